//! Maximum likelihood. Rounded values are intervals,
//! so the cost follows the histogram and not the rows.

use super::{
    distribution::{Distribution, Family},
    linear::invert,
    optimise,
    sample::Sample,
};
use statrs::function::gamma::digamma;

pub struct Fitted {
    pub distribution: Distribution,
    pub log_likelihood: f64,
    pub converged: bool,
}

pub fn log_likelihood(distribution: &Distribution, sample: &Sample) -> f64 {
    let Some(step) = sample.resolution else {
        return sample
            .bins
            .iter()
            .map(|&(value, count)| count * distribution.ln_density(value))
            .sum();
    };
    let mut edge = (f64::MIN, [0.0, 1.0]);
    let terms = sample.bins.iter().map(|&(value, count)| {
        // Neighbouring bins share an edge.
        let low = if value - edge.0 < 1.5 * step {
            edge.1
        } else {
            distribution.tails(value - step / 2.0)
        };
        edge = (value, distribution.tails(value + step / 2.0));
        let mass = if low[0] < 0.5 {
            edge.1[0] - low[0]
        } else {
            low[1] - edge.1[1]
        };
        count
            * if mass > 1e-280 {
                mass.ln()
            } else {
                distribution.ln_density(value) + step.ln()
            }
    });
    terms.sum()
}

pub fn fit(family: Family, sample: &Sample) -> Result<Fitted, &'static str> {
    let holds_zero = matches!(
        family,
        Family::Normal | Family::Exponential | Family::NormalMixture
    );
    if sample.resolution.is_none() && !holds_zero && sample.bins[0].0 <= 0.0 {
        return Err(
            "it cannot give a value of exactly zero; if the values are rounded, give their resolution",
        );
    }
    let mut best: Option<Fitted> = None;
    for start in starts(family, sample) {
        let mut distribution = start;
        let mut converged = true;
        if !has_closed_form(family, sample) {
            let scales = Scales::around(&start);
            let function = |free: &[f64]| log_likelihood(&scales.distribution(free), sample);
            let mut free = scales.free(&start);
            converged =
                Family::FIVE.contains(&family) && optimise::climb(&function, &mut free, 1e-7);
            if !converged {
                free = optimise::search(&function, &scales.free(&start)).unwrap_or(free);
                converged = optimise::climb(&function, &mut free, 1e-6);
            }
            distribution = scales.distribution(&free);
        }
        let log_likelihood = log_likelihood(&distribution, sample);
        let is_finite =
            log_likelihood.is_finite() && distribution.parameters().iter().all(|p| p.is_finite());
        if is_finite
            && best.as_ref().is_none_or(|best| {
                (converged, log_likelihood) > (best.converged, best.log_likelihood)
            })
        {
            // Any distribution narrow enough gives two neighbouring bins the same likelihood.
            let identified =
                sample.resolution.is_none() || sample.bins.len() > family.parameter_names().len();
            best = Some(Fitted {
                distribution,
                log_likelihood,
                converged: converged && identified,
            });
        }
    }
    best.ok_or("the fit did not converge")
}

/// A quick fit to a sample that was drawn from `parent`.
pub fn refit(parent: &Distribution, sample: &Sample) -> Distribution {
    if has_closed_form(parent.family, sample) {
        return plain_fit(parent.family, sample).unwrap_or(*parent);
    }
    let scales = Scales::around(parent);
    let mut free = scales.free(parent);
    optimise::climb(
        &|free| log_likelihood(&scales.distribution(free), sample),
        &mut free,
        0.02,
    );
    scales.distribution(&free)
}

/// From the curvature of the likelihood; `None` where it has no peak.
pub fn standard_errors(distribution: &Distribution, sample: &Sample) -> Option<Vec<f64>> {
    let scales = Scales::around(distribution);
    let (free, function) = (scales.free(distribution), |free: &[f64]| {
        log_likelihood(&scales.distribution(free), sample)
    });
    let covariance = invert(
        optimise::slopes(&function, &free, function(&free)).1,
        free.len(),
    )?;
    let errors = scales
        .domains
        .iter()
        .zip(distribution.parameters())
        .enumerate()
        .map(|(i, (domain, &value))| {
            let slope = match domain {
                Domain::Location(unit) => *unit,
                Domain::Positive => value,
                Domain::Share => value * (1.0 - value),
            };
            Some(slope * covariance[i * free.len() + i].sqrt()).filter(|error| error.is_finite())
        });
    errors.collect()
}

fn has_closed_form(family: Family, sample: &Sample) -> bool {
    sample.resolution.is_none() && Family::FIVE.contains(&family)
}

/// The gamma fit depends on the data only through these two means.
pub fn gamma_from_means(mean: f64, mean_log: f64) -> Option<Distribution> {
    let gap = Some(mean.ln() - mean_log).filter(|gap| *gap > 1e-14)?;
    // ln k - ψ(k) lies between 1/(2k) and 1/k.
    let shape = if gap < 1e-6 {
        0.5 / gap
    } else {
        optimise::root(|k| k.ln() - digamma(k) - gap, 0.4 / gap, 1.1 / gap)?
    };
    Some(Distribution::new(Family::Gamma, &[shape, mean / shape]))
}

/// The exact fit of one of the five families, taking the values as they stand.
pub fn plain_fit(family: Family, sample: &Sample) -> Option<Distribution> {
    let floor = sample
        .resolution
        .map_or(f64::MIN_POSITIVE, |step| step / 4.0);
    let plain = || sample.moments_of(|x| x);
    let logs = || sample.moments_of(|x| x.max(floor).ln());
    let parameters = match family {
        Family::Gamma => {
            return gamma_from_means(sample.moments_of(|x| x.max(floor)).mean, logs().mean);
        }
        Family::Exponential => [1.0 / plain().mean, 0.0],
        Family::Weibull => weibull(
            &sample
                .bins
                .iter()
                .map(|&(x, count)| (x.max(floor).ln(), count))
                .collect::<Vec<_>>(),
            &logs(),
        )?,
        _ => {
            let moments = if family == Family::Normal {
                plain()
            } else {
                logs()
            };
            [moments.mean, moments.population_variance().sqrt()]
        }
    };
    Some(Distribution::new(family, &parameters))
}

fn weibull(log_bins: &[(f64, f64)], logs: &super::moments::Moments) -> Option<[f64; 2]> {
    // Powers are taken relative to the largest value, so that none overflows.
    let top = log_bins.last()?.0;
    let sums = |shape: f64| {
        let powers = log_bins
            .iter()
            .map(|&(log, count)| (count * (shape * (log - top)).exp(), log));
        powers.fold((0.0, 0.0), |sums, (power, log)| {
            (sums.0 + power, sums.1 + power * (log - logs.mean))
        })
    };
    let score = |log_shape: f64| {
        let (total, weighted) = sums(log_shape.exp());
        weighted / total * log_shape.exp() - 1.0
    };
    let guess = (1.283 / logs.sd()).ln();
    let shape = optimise::root(score, guess - 1.0, guess + 0.7)
        .or_else(|| optimise::root(score, guess - 12.0, guess + 12.0))?
        .exp();
    Some([
        shape,
        (top + (sums(shape).0 / logs.count).ln() / shape).exp(),
    ])
}

/// Likelihoods of shifts and mixtures have several peaks, so they get several starts.
fn starts(family: Family, sample: &Sample) -> Vec<Distribution> {
    let lowest = sample.bins[0].0;
    let around = |shift: Option<f64>| {
        let on_scale = |x: f64| {
            shift.map_or(x, |shift| {
                (x - shift)
                    .max(sample.resolution.unwrap_or(1e-9) / 4.0)
                    .ln()
            })
        };
        let sd = sample.moments_of(on_scale).sd();
        let [low, middle, high] = [0.25, 0.5, 0.9].map(|p| on_scale(sample.quantile(p)));
        let shift = shift.unwrap_or(0.0);
        let size = family.parameter_names().len();
        let guesses = match family {
            Family::ShiftedLognormal => vec![[middle, sd, shift, 0.0, 0.0, 0.0]],
            _ => vec![
                [middle, 0.6 * sd, high, 1.5 * sd, 0.1, shift],
                [low, 0.5 * sd, high, 0.5 * sd, 0.3, shift],
            ],
        };
        guesses
            .into_iter()
            .map(move |guess| Distribution::new(family, &guess[..size]))
    };
    match family {
        Family::NormalMixture => around(None).collect(),
        Family::LognormalMixture => around(Some(0.0)).collect(),
        Family::ShiftedLognormal | Family::ShiftedMixture => [0.3, 0.8]
            .iter()
            .flat_map(|part| around(Some(part * lowest)))
            .collect(),
        _ => plain_fit(family, sample).into_iter().collect(),
    }
}

#[derive(Clone, Copy)]
enum Domain {
    /// With the distance over which it matters.
    Location(f64),
    Positive,
    Share,
}

/// Maps parameters to variables that have no bounds and like sizes.
struct Scales {
    family: Family,
    domains: Vec<Domain>,
}

impl Scales {
    fn around(distribution: &Distribution) -> Self {
        let family = distribution.family;
        let values = distribution.parameters();
        let domains = family
            .parameter_names()
            .iter()
            .enumerate()
            .map(|(i, &name)| match name {
                "share" => Domain::Share,
                "shift" => Domain::Location(values[0].exp() * values[1]),
                _ if name.starts_with("mean") => Domain::Location(values[i + 1]),
                _ => Domain::Positive,
            });
        Self {
            family,
            domains: domains.collect(),
        }
    }

    fn free(&self, distribution: &Distribution) -> Vec<f64> {
        let free = |(domain, &value): (&Domain, &f64)| match domain {
            Domain::Location(unit) => value / unit,
            Domain::Positive => value.ln(),
            Domain::Share => (value / (1.0 - value)).ln(),
        };
        self.domains
            .iter()
            .zip(distribution.parameters())
            .map(free)
            .collect()
    }

    fn distribution(&self, free: &[f64]) -> Distribution {
        let mut values = [0.0; 6];
        for ((value, domain), &free) in values.iter_mut().zip(&self.domains).zip(free) {
            *value = match domain {
                Domain::Location(unit) => free * unit,
                Domain::Positive => free.clamp(-60.0, 60.0).exp(),
                Domain::Share => 1.0 / (1.0 + (-free).exp()),
            };
        }
        Distribution::new(self.family, &values)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a / b - 1.0).abs() < tolerance),
            "{found:?}, not {expected:?}"
        );
    }

    fn check(sample: &Sample, references: [&[f64]; 5]) {
        for (family, reference) in Family::FIVE.into_iter().zip(references) {
            let fitted = fit(family, sample).unwrap();
            assert!(fitted.converged);
            assert_near(
                &[fitted.distribution.parameters(), &[fitted.log_likelihood]].concat(),
                reference,
                1e-4,
            );
        }
    }

    fn continuous() -> Sample {
        Sample::new(
            vec![
                0.9, 1.1, 1.2, 1.3, 1.35, 1.4, 1.55, 1.6, 1.7, 1.85, 1.9, 2.05, 2.2, 2.4, 2.45,
                2.8, 3.1, 3.6, 4.4, 6.2,
            ],
            None,
        )
    }

    /// Parameters and log-likelihoods from `scipy.stats`, with the location fixed at 0.
    #[test]
    fn continuous_fits_match_scipy() {
        check(
            &continuous(),
            [
                &[2.252500, 1.252146, -32.875943],
                &[0.689655, 0.474843, -27.276435],
                &[1.945837, 2.558262, -30.195718],
                &[4.244982, 0.530626, -28.496897],
                &[0.443951, -36.240814],
            ],
        );
    }

    /// As above, with `scipy.stats.CensoredData`.
    #[test]
    fn rounded_fits_match_scipy() {
        let bins = [4.0, 31.0, 42.0, 25.0, 12.0, 5.0, 0.0, 2.0]
            .into_iter()
            .zip(0..)
            .map(|(n, x)| (f64::from(x), n));
        check(
            &Sample {
                bins: bins.filter(|bin| bin.1 > 0.0).collect(),
                resolution: Some(1.0),
            },
            [
                &[2.289864, 1.269696, -203.573041],
                &[0.667063, 0.595108, -198.621133],
                &[1.884017, 2.579889, -195.666830],
                &[3.155668, 0.725053, -194.970902],
                &[0.442144, -223.479485],
            ],
        );
    }

    #[test]
    fn standard_errors_follow_theory() {
        let sample = continuous();
        let n = 20f64;
        let normal = fit(Family::Normal, &sample).unwrap().distribution;
        let sd = normal.parameters()[1];
        assert_near(
            &standard_errors(&normal, &sample).unwrap(),
            &[sd / n.sqrt(), sd / (2.0 * n).sqrt()],
            1e-4,
        );
        let exponential = fit(Family::Exponential, &sample).unwrap().distribution;
        assert_near(
            &standard_errors(&exponential, &sample).unwrap(),
            &[exponential.parameters()[0] / n.sqrt()],
            1e-4,
        );
    }

    /// Mean, mean logarithm, shape, scale.
    /// The elderly closing row is left out: its printed fit does not follow.
    #[test]
    fn gamma_rows_of_suzukis_table_6_follow_from_its_means() {
        for [mean, mean_log, shape, scale] in [
            [3.025622, 0.933685, 3.038545, 0.995669],
            [2.189172, 0.588678, 2.722066, 0.804241],
            [2.185674, 0.620056, 3.24771, 0.67307],
            [1.622245, 0.351468, 3.935683, 0.412172],
            [6.002175, 1.725677, 7.689576, 0.780832],
        ] {
            assert_near(
                gamma_from_means(mean, mean_log).unwrap().parameters(),
                &[shape, scale],
                1e-3,
            );
        }
        assert_near(
            gamma_from_means(6.782775, 1.783157).unwrap().parameters(),
            &[3.97],
            2e-3,
        );
    }
}
