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
/// The shifted mixture has this many parameters, and no family has more.
pub const MOST_PARAMETERS: usize = 6;
/// Above this shape the gamma function's series is too slow, so an approximation is used.
const LARGEST_EXACT_GAMMA_SHAPE: f64 = 1e5;
/// This many scales out, nothing is left of a gamma distribution's upper tail.
const FARTHEST_GAMMA_SCALES: f64 = 1e12;
/// The bracket around a quantile grows by this factor, so it reaches any size in a few steps.
const BRACKET_GROWTH: f64 = 4.0;
/// The bracket stops growing here, short of overflow.
const WIDEST_BRACKET: f64 = 1e300;
/// This many halvings narrow the bracket to about 1e-12 of its width.
const BISECTIONS: usize = 40;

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
        let (name, _) = self.names();
        name
    }

    pub fn parameter_names(self) -> &'static [&'static str] {
        let (_, parameter_names) = self.names();
        parameter_names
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
    values: [f64; MOST_PARAMETERS],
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

/// The probability on each side of a value. Both are kept, as 1 - p loses a small tail.
#[derive(Clone, Copy, Debug)]
pub struct Tails {
    pub below: f64,
    pub above: f64,
}

impl Tails {
    pub const ALL_ABOVE: Self = Self {
        below: 0.0,
        above: 1.0,
    };
    const ALL_BELOW: Self = Self {
        below: 1.0,
        above: 0.0,
    };

    fn of_normal(z: f64) -> Self {
        let [below, above] = normal_tails(z);
        Self { below, above }
    }

    fn of_cumulative_hazard(hazard: f64) -> Self {
        Self {
            below: -(-hazard).exp_m1(),
            above: (-hazard).exp(),
        }
    }

    /// `x` is positive, and measured in units of the scale.
    fn of_gamma(shape: f64, x: f64) -> Self {
        if shape > LARGEST_EXACT_GAMMA_SHAPE {
            // The cube root is nearly normal (Wilson and Hilferty).
            let centred = (x / shape).cbrt() - 1.0 + 1.0 / (9.0 * shape);
            Self::of_normal(centred * 3.0 * shape.sqrt())
        } else if x < shape {
            match checked_gamma_lr(shape, x) {
                Ok(below) => Self {
                    below,
                    above: 1.0 - below,
                },
                Err(_) => Self::ALL_ABOVE,
            }
        } else if x < FARTHEST_GAMMA_SCALES {
            match checked_gamma_ur(shape, x) {
                Ok(above) => Self {
                    below: 1.0 - above,
                    above,
                },
                Err(_) => Self::ALL_BELOW,
            }
        } else {
            Self::ALL_BELOW
        }
    }
}

#[derive(Clone, Copy)]
struct NormalPart {
    mean: f64,
    sd: f64,
}

impl NormalPart {
    fn z_score(self, y: f64) -> f64 {
        (y - self.mean) / self.sd
    }

    /// The logarithm of weight × density, without the constant that all parts share.
    fn ln_weighted_density(self, y: f64, weight: f64) -> f64 {
        (weight / self.sd).ln() - 0.5 * self.z_score(y).powi(2)
    }
}

/// Every family but Weibull, gamma and exponential is one or two normal parts of a variable y.
struct NormalParts {
    first: NormalPart,
    second: NormalPart,
    /// This is zero where there is only one part.
    second_share: f64,
    /// With a shift, y is ln(x - shift). Without one, y is x.
    shift: Option<f64>,
}

impl NormalParts {
    fn ln_density(&self, x: f64) -> f64 {
        let y = match self.shift {
            Some(shift) if x <= shift => return f64::NEG_INFINITY,
            Some(shift) => (x - shift).ln(),
            None => x,
        };
        let mut ln_sum = self.first.ln_weighted_density(y, 1.0 - self.second_share);
        if self.second_share > 0.0 {
            let ln_second = self.second.ln_weighted_density(y, self.second_share);
            // The parts are added as logarithms, since both densities may underflow.
            let smaller_over_larger = (-(ln_sum - ln_second).abs()).exp();
            ln_sum = ln_sum.max(ln_second) + smaller_over_larger.ln_1p();
        }
        let ln_jacobian = if self.shift.is_some() { y } else { 0.0 };
        ln_sum - LN_SQRT_2_PI - ln_jacobian
    }

    fn tails(&self, x: f64) -> Tails {
        let y = match self.shift {
            Some(shift) => (x - shift).max(0.0).ln(),
            None => x,
        };
        let share = self.second_share;
        let first = Tails::of_normal(self.first.z_score(y));
        let second = if share > 0.0 {
            Tails::of_normal(self.second.z_score(y))
        } else {
            first
        };
        Tails {
            below: first.below * (1.0 - share) + second.below * share,
            above: first.above * (1.0 - share) + second.above * share,
        }
    }

    fn draw(&self, rng: &mut Stream) -> f64 {
        let is_second = rng.random::<f64>() < self.second_share;
        let part = if is_second { self.second } else { self.first };
        let y = part.mean + part.sd * rng.sample::<f64, _>(StandardNormal);
        match self.shift {
            Some(shift) => shift + y.exp(),
            None => y,
        }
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

    fn normal_parts(&self) -> NormalParts {
        let [mean, sd, mean_2, sd_2, share, mixture_shift] = self.values;
        let (second_share, shift) = match self.family {
            Family::Lognormal | Family::ShiftedLognormal => {
                let [_, _, shift, ..] = self.values;
                (0.0, Some(shift))
            }
            Family::LognormalMixture | Family::ShiftedMixture => (share, Some(mixture_shift)),
            _ => (share, None),
        };
        NormalParts {
            first: NormalPart { mean, sd },
            second: NormalPart {
                mean: mean_2,
                sd: sd_2,
            },
            second_share,
            shift,
        }
    }

    pub fn ln_density(&self, x: f64) -> f64 {
        match (self.family, self.values) {
            (Family::Exponential, [rate, ..]) if x >= 0.0 => rate.ln() - rate * x,
            (Family::Weibull, [shape, scale, ..]) if x > 0.0 => {
                let scaled = x / scale;
                (shape / scale).ln() + (shape - 1.0) * scaled.ln() - scaled.powf(shape)
            }
            (Family::Gamma, [shape, scale, ..]) if x > 0.0 => {
                let scaled = x / scale;
                (shape - 1.0) * scaled.ln() - scaled - scale.ln() - ln_gamma(shape)
            }
            (Family::Exponential | Family::Weibull | Family::Gamma, _) => f64::NEG_INFINITY,
            _ => self.normal_parts().ln_density(x),
        }
    }

    pub fn tails(&self, x: f64) -> Tails {
        match (self.family, self.values) {
            (Family::Exponential | Family::Weibull | Family::Gamma, _) if x <= 0.0 => {
                Tails::ALL_ABOVE
            }
            (Family::Exponential, [rate, ..]) => Tails::of_cumulative_hazard(rate * x),
            (Family::Weibull, [shape, scale, ..]) => {
                Tails::of_cumulative_hazard((x / scale).powf(shape))
            }
            (Family::Gamma, [shape, scale, ..]) => Tails::of_gamma(shape, x / scale),
            _ => self.normal_parts().tails(x),
        }
    }

    pub fn cdf(&self, x: f64) -> f64 {
        self.tails(x).below
    }

    /// Widens a bracket until it holds the quantile, and then bisects it.
    pub fn quantile(&self, probability: f64) -> f64 {
        let mut low = -1.0;
        let mut high = 1.0;
        while self.cdf(high) < probability && high < WIDEST_BRACKET {
            low = high;
            high *= BRACKET_GROWTH;
        }
        while self.cdf(low) > probability && low > -WIDEST_BRACKET {
            high = low;
            low *= BRACKET_GROWTH;
        }
        for _ in 0..BISECTIONS {
            let middle = (low + high) / 2.0;
            if self.cdf(middle) < probability {
                low = middle;
            } else {
                high = middle;
            }
        }
        (low + high) / 2.0
    }

    pub fn draw(&self, rng: &mut Stream) -> f64 {
        match (self.family, self.values) {
            (Family::Exponential, [rate, ..]) => rng.sample::<f64, _>(Exp1) / rate,
            (Family::Weibull, [shape, scale, ..]) => {
                scale * rng.sample::<f64, _>(Exp1).powf(1.0 / shape)
            }
            (Family::Gamma, [shape, scale, ..]) => match rand_distr::Gamma::new(shape, scale) {
                Ok(gamma) => rng.sample(gamma),
                Err(_) => shape * scale,
            },
            _ => self.normal_parts().draw(rng),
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
