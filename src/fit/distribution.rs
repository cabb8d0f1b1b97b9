//! The families of distributions.

use crate::model::{parameters::Figures, random::Stream};
use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use statrs::function::{
    erf::erfc,
    gamma::{checked_gamma_lr, checked_gamma_ur, ln_gamma},
};
use std::f64::consts::SQRT_2;

const LN_SQRT_2_PI: f64 = 0.918_938_533_204_672_7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Normal,
    Lognormal,
    Weibull,
    Gamma,
    Exponential,
    ShiftedLognormal,
    LognormalMixture,
    ShiftedMixture,
    NormalMixture,
}

impl Family {
    pub const ALL: [Self; 9] = [
        Self::Normal,
        Self::Lognormal,
        Self::Weibull,
        Self::Gamma,
        Self::Exponential,
        Self::ShiftedLognormal,
        Self::LognormalMixture,
        Self::ShiftedMixture,
        Self::NormalMixture,
    ];

    /// Table 5 of Suzuki, Yanagihara and Oneyama.
    pub const FIVE: [Self; 5] = [
        Self::Normal,
        Self::Lognormal,
        Self::Weibull,
        Self::Gamma,
        Self::Exponential,
    ];

    pub fn name(self) -> &'static str {
        self.names().0
    }

    pub fn parameter_names(self) -> &'static [&'static str] {
        self.names().1
    }

    /// In a mixture, `share` is the weight of the second part.
    fn names(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Normal => ("normal", &["mean", "sd"]),
            Self::Lognormal => ("lognormal", &["meanlog", "sdlog"]),
            Self::Weibull => ("weibull", &["shape", "scale"]),
            Self::Gamma => ("gamma", &["shape", "scale"]),
            Self::Exponential => ("exponential", &["rate"]),
            Self::ShiftedLognormal => ("shifted_lognormal", &["meanlog", "sdlog", "shift"]),
            Self::LognormalMixture => (
                "lognormal_mixture",
                &["meanlog", "sdlog", "meanlog_2", "sdlog_2", "share"],
            ),
            Self::ShiftedMixture => (
                "shifted_mixture",
                &["meanlog", "sdlog", "meanlog_2", "sdlog_2", "share", "shift"],
            ),
            Self::NormalMixture => ("normal_mixture", &["mean", "sd", "mean_2", "sd_2", "share"]),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Distribution {
    pub family: Family,
    /// In the order of the family's names.
    values: [f64; 6],
}

/// The probability below z, and above it, each exact in its own tail.
pub fn normal_tails(z: f64) -> [f64; 2] {
    let tail = 0.5 * erfc(z.abs() / SQRT_2);
    if z < 0.0 {
        [tail, 1.0 - tail]
    } else {
        [1.0 - tail, tail]
    }
}

impl Distribution {
    pub fn new(family: Family, parameters: &[f64]) -> Self {
        Self {
            family,
            values: std::array::from_fn(|i| parameters.get(i).copied().unwrap_or(0.0)),
        }
    }

    /// The gamma distribution with this mean and standard deviation.
    pub fn gamma(mean: f64, sd: f64) -> Self {
        Self::new(Family::Gamma, &[(mean / sd).powi(2), sd * sd / mean])
    }

    pub fn from_named(family: &str, figures: &Figures) -> Option<Self> {
        let family = Family::ALL
            .into_iter()
            .find(|known| known.name() == family)?;
        let values: Option<Vec<f64>> = family
            .parameter_names()
            .iter()
            .map(|name| figures.get(name))
            .collect();
        Some(Self::new(family, &values?))
    }

    pub fn parameters(&self) -> &[f64] {
        &self.values[..self.family.parameter_names().len()]
    }

    pub fn named(&self) -> Figures {
        Figures::of(self.family.parameter_names(), self.parameters())
    }

    /// Every family but Weibull, gamma and exponential is one or two normal parts,
    /// of x or of ln(x - shift).
    /// Returns the second part's share, and the shift where the scale is logarithmic.
    fn normal_parts(&self) -> (f64, Option<f64>) {
        match self.family {
            Family::Lognormal | Family::ShiftedLognormal => (0.0, Some(self.values[2])),
            Family::LognormalMixture | Family::ShiftedMixture => {
                (self.values[4], Some(self.values[5]))
            }
            _ => (self.values[4], None),
        }
    }

    pub fn ln_density(&self, x: f64) -> f64 {
        let [a, b, mean_2, sd_2, ..] = self.values;
        match self.family {
            Family::Exponential if x >= 0.0 => a.ln() - a * x,
            Family::Weibull if x > 0.0 => (a / b).ln() + (a - 1.0) * (x / b).ln() - (x / b).powf(a),
            Family::Gamma if x > 0.0 => (a - 1.0) * (x / b).ln() - x / b - b.ln() - ln_gamma(a),
            Family::Exponential | Family::Weibull | Family::Gamma => f64::NEG_INFINITY,
            _ => {
                let (share, shift) = self.normal_parts();
                if shift.is_some_and(|shift| x <= shift) {
                    return f64::NEG_INFINITY;
                }
                let y = shift.map_or(x, |shift| (x - shift).ln());
                let part = |mean: f64, sd: f64, weight: f64| {
                    (weight / sd).ln() - 0.5 * ((y - mean) / sd).powi(2)
                };
                let mut sum = part(a, b, 1.0 - share);
                if share > 0.0 {
                    let second = part(mean_2, sd_2, share);
                    sum = sum.max(second) + (-(sum - second).abs()).exp().ln_1p();
                }
                sum - LN_SQRT_2_PI - shift.map_or(0.0, |_| y)
            }
        }
    }

    /// The probability below x, and above it.
    pub fn tails(&self, x: f64) -> [f64; 2] {
        let [a, b, mean_2, sd_2, ..] = self.values;
        let from_hazard = |hazard: f64| [-(-hazard).exp_m1(), (-hazard).exp()];
        match self.family {
            Family::Exponential | Family::Weibull | Family::Gamma if x <= 0.0 => [0.0, 1.0],
            Family::Exponential => from_hazard(a * x),
            Family::Weibull => from_hazard((x / b).powf(a)),
            // The series would take millions of terms; this is Wilson and Hilferty's cube root.
            Family::Gamma if a > 1e5 => {
                normal_tails(((x / b / a).cbrt() - 1.0 + 1.0 / (9.0 * a)) * 3.0 * a.sqrt())
            }
            Family::Gamma if x / b < a => {
                checked_gamma_lr(a, x / b).map_or([0.0, 1.0], |p| [p, 1.0 - p])
            }
            Family::Gamma if x / b < 1e12 => {
                checked_gamma_ur(a, x / b).map_or([1.0, 0.0], |q| [1.0 - q, q])
            }
            Family::Gamma => [1.0, 0.0],
            _ => {
                let (share, shift) = self.normal_parts();
                let y = shift.map_or(x, |shift| (x - shift).max(0.0).ln());
                let first = normal_tails((y - a) / b);
                let second = if share > 0.0 {
                    normal_tails((y - mean_2) / sd_2)
                } else {
                    first
                };
                [0, 1].map(|side| first[side] * (1.0 - share) + second[side] * share)
            }
        }
    }

    pub fn cdf(&self, x: f64) -> f64 {
        self.tails(x)[0]
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        let mut low = -1.0;
        let mut high = 1.0;
        while self.cdf(high) < probability && high < 1e300 {
            low = high;
            high *= 4.0;
        }
        while self.cdf(low) > probability && low > -1e300 {
            (low, high) = (low * 4.0, low);
        }
        for _ in 0..40 {
            let middle = (low + high) / 2.0;
            *if self.cdf(middle) < probability {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        (low + high) / 2.0
    }

    pub fn draw(&self, rng: &mut Stream) -> f64 {
        let [a, b, mean_2, sd_2, ..] = self.values;
        match self.family {
            Family::Exponential => rng.sample::<f64, _>(Exp1) / a,
            Family::Weibull => b * rng.sample::<f64, _>(Exp1).powf(1.0 / a),
            Family::Gamma => rand_distr::Gamma::new(a, b).map_or(a * b, |gamma| rng.sample(gamma)),
            _ => {
                let (share, shift) = self.normal_parts();
                let (mean, sd) = if rng.random::<f64>() < share {
                    (mean_2, sd_2)
                } else {
                    (a, b)
                };
                let y = mean + sd * rng.sample::<f64, _>(StandardNormal);
                shift.map_or(y, |shift| shift + y.exp())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random::stream;

    #[test]
    fn density_distribution_quantile_and_draws_agree_in_every_family() {
        for family in Family::ALL {
            let size = family.parameter_names().len();
            let distribution = Distribution::new(family, &[1.5, 0.6, 2.5, 0.3, 0.25, 1.0][..size]);
            let x = distribution.quantile(0.7);
            let slope = (distribution.cdf(x + 1e-4) - distribution.cdf(x - 1e-4)) / 2e-4;
            assert!(
                (slope / distribution.ln_density(x).exp() - 1.0).abs() < 1e-4,
                "{family:?}"
            );
            let rng = &mut stream(1, &[]);
            let below = (0..10_000).filter(|_| distribution.draw(rng) < x).count();
            assert!((6_850..7_150).contains(&below), "{family:?}: {below}");
        }
    }
}
