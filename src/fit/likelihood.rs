//! Maximum likelihood. Rounded values are intervals,
//! so the cost follows the histogram and not the rows.

use super::{
    distribution::{Distribution, Family, MOST_PARAMETERS, Tails},
    linear::invert,
    optimise,
    sample::{Bin, Sample},
};
use statrs::function::gamma::digamma;

/// Neighbouring bins are one step apart. The extra half step is a guard against rounding.
const NEIGHBOUR_STEPS: f64 = 1.5;
/// A bin's probability is close to underflow below this, so the density stands in for it.
const LEAST_BIN_PROBABILITY: f64 = 1e-280;
/// A climb ends at a gain in log-likelihood that is too small to show in the parameters.
const CLIMB_TOLERANCE: f64 = 1e-7;
/// Likelihoods that need a search are flatter, so their climb may end sooner.
const CLIMB_TOLERANCE_AFTER_SEARCH: f64 = 1e-6;
/// The bootstrap refits many samples and needs only their distances, so its climb is rough.
const REFIT_TOLERANCE: f64 = 0.02;
/// A smaller gap between ln(mean) and the mean logarithm is only rounding.
const LEAST_GAMMA_GAP: f64 = 1e-14;
/// Below this gap the shape is so large that its asymptote serves.
const ASYMPTOTIC_GAMMA_GAP: f64 = 1e-6;
/// The logarithm of a Weibull variable has a standard deviation of π/√6 over the shape.
const WEIBULL_SHAPE_TIMES_LOG_SD: f64 = 1.283;
/// The logarithm of the shape is sought close to its guess first, which takes fewer steps.
const WEIBULL_NEAR_BELOW: f64 = 1.0;
const WEIBULL_NEAR_ABOVE: f64 = 0.7;
const WEIBULL_FAR: f64 = 12.0;
/// Zero has no logarithm. It is taken at the middle of its bin's positive half.
const ZERO_IN_STEPS: f64 = 0.25;
/// This stands in for the resolution of unrounded values, to keep logarithms finite.
const FINEST_RESOLUTION: f64 = 1e-9;
/// A shift lies below the lowest value, so it starts from these shares of that value.
const START_SHIFT_SHARES: [f64; 2] = [0.3, 0.8];
/// The logarithm of a positive parameter stays within this, as a guard against overflow.
const LARGEST_LOG_PARAMETER: f64 = 60.0;

/// A first guess at a mixture. Each part is centred on a quantile of the sample,
/// and its standard deviation is a multiple of the sample's.
struct MixtureStart {
    first_quantile: f64,
    first_sd_ratio: f64,
    second_quantile: f64,
    second_sd_ratio: f64,
    second_share: f64,
}

/// This start suits one peak with a long tail.
const PEAK_AND_TAIL: MixtureStart = MixtureStart {
    first_quantile: 0.5,
    first_sd_ratio: 0.6,
    second_quantile: 0.9,
    second_sd_ratio: 1.5,
    second_share: 0.1,
};

/// This start suits two separate peaks.
const TWO_PEAKS: MixtureStart = MixtureStart {
    first_quantile: 0.25,
    first_sd_ratio: 0.5,
    second_quantile: 0.9,
    second_sd_ratio: 0.5,
    second_share: 0.3,
};

pub struct Fitted {
    pub distribution: Distribution,
    pub log_likelihood: f64,
    pub converged: bool,
}

pub fn log_likelihood(distribution: &Distribution, sample: &Sample) -> f64 {
    if let Some(step) = sample.resolution {
        return log_likelihood_of_rounded(distribution, &sample.bins, step);
    }
    let mut total = 0.0;
    for bin in &sample.bins {
        total += bin.count * distribution.ln_density(bin.value);
    }
    total
}

fn log_likelihood_of_rounded(distribution: &Distribution, bins: &[Bin], step: f64) -> f64 {
    let mut total = 0.0;
    let mut previous_value = f64::MIN;
    let mut previous_upper_edge = Tails::ALL_ABOVE;
    for &Bin { value, count } in bins {
        // Neighbouring bins share an edge.
        let lower_edge = if value - previous_value < NEIGHBOUR_STEPS * step {
            previous_upper_edge
        } else {
            distribution.tails(value - step / 2.0)
        };
        let upper_edge = distribution.tails(value + step / 2.0);
        // The smaller tails keep more digits when they are subtracted.
        let probability = if lower_edge.below < 0.5 {
            upper_edge.below - lower_edge.below
        } else {
            lower_edge.above - upper_edge.above
        };
        let ln_probability = if probability > LEAST_BIN_PROBABILITY {
            probability.ln()
        } else {
            distribution.ln_density(value) + step.ln()
        };
        total += count * ln_probability;
        previous_value = value;
        previous_upper_edge = upper_edge;
    }
    total
}

impl Fitted {
    fn is_finite(&self) -> bool {
        let parameters = self.distribution.parameters();
        self.log_likelihood.is_finite() && parameters.iter().all(|value| value.is_finite())
    }

    /// Convergence counts first, and then the likelihood.
    fn is_better_than(&self, other: &Self) -> bool {
        (self.converged, self.log_likelihood) > (other.converged, other.log_likelihood)
    }
}

pub fn fit(family: Family, sample: &Sample) -> Result<Fitted, &'static str> {
    let holds_zero = matches!(
        family,
        Family::Normal | Family::Exponential | Family::NormalMixture
    );
    if sample.resolution.is_none() && !holds_zero && sample.lowest() <= 0.0 {
        return Err(
            "it cannot give a value of exactly zero; if the values are rounded, give their resolution",
        );
    }
    // Any distribution narrow enough gives two neighbouring bins the same likelihood.
    let is_identified =
        sample.resolution.is_none() || sample.bins.len() > family.parameter_names().len();
    let mut best: Option<Fitted> = None;
    for start in starts(family, sample) {
        let fitted = fit_from(start, sample);
        let is_best = best.as_ref().is_none_or(|best| fitted.is_better_than(best));
        if fitted.is_finite() && is_best {
            best = Some(fitted);
        }
    }
    let mut best = best.ok_or("the fit did not converge")?;
    best.converged &= is_identified;
    Ok(best)
}

/// The peak of the likelihood that is reached from one start.
fn fit_from(start: Distribution, sample: &Sample) -> Fitted {
    let mut distribution = start;
    let mut converged = true;
    if !has_closed_form(start.family, sample) {
        let scales = Scales::around(&start);
        let function = |free: &[f64]| log_likelihood(&scales.distribution(free), sample);
        let mut free = scales.free(&start);
        // Only the five plain families start near enough for Newton's method alone.
        converged = Family::FIVE.contains(&start.family)
            && optimise::climb(&function, &mut free, CLIMB_TOLERANCE);
        if !converged {
            free = optimise::search(&function, &scales.free(&start)).unwrap_or(free);
            converged = optimise::climb(&function, &mut free, CLIMB_TOLERANCE_AFTER_SEARCH);
        }
        distribution = scales.distribution(&free);
    }
    Fitted {
        distribution,
        log_likelihood: log_likelihood(&distribution, sample),
        converged,
    }
}

/// A quick fit to a sample that was drawn from `parent`.
pub fn refit(parent: &Distribution, sample: &Sample) -> Distribution {
    if has_closed_form(parent.family, sample) {
        return plain_fit(parent.family, sample).unwrap_or(*parent);
    }
    let scales = Scales::around(parent);
    let function = |free: &[f64]| log_likelihood(&scales.distribution(free), sample);
    let mut free = scales.free(parent);
    optimise::climb(&function, &mut free, REFIT_TOLERANCE);
    scales.distribution(&free)
}

/// From the curvature of the likelihood; `None` where it has no peak.
pub fn standard_errors(distribution: &Distribution, sample: &Sample) -> Option<Vec<f64>> {
    let scales = Scales::around(distribution);
    let function = |free: &[f64]| log_likelihood(&scales.distribution(free), sample);
    let free = scales.free(distribution);
    let size = free.len();
    let slopes = optimise::slopes(&function, &free, function(&free));
    let covariance = invert(slopes.curvature, size)?;
    let mut errors = Vec::new();
    for (i, &value) in distribution.parameters().iter().enumerate() {
        // The delta method carries the free variable's error over to the parameter.
        let slope = match scales.domains[i] {
            Domain::Location { unit } => unit,
            Domain::Positive => value,
            Domain::Share => value * (1.0 - value),
        };
        let error = slope * covariance[i * size + i].sqrt();
        if !error.is_finite() {
            return None;
        }
        errors.push(error);
    }
    Some(errors)
}

fn has_closed_form(family: Family, sample: &Sample) -> bool {
    sample.resolution.is_none() && Family::FIVE.contains(&family)
}

/// The gamma fit depends on the data only through these two means.
pub fn gamma_from_means(mean: f64, mean_log: f64) -> Option<Distribution> {
    let gap = mean.ln() - mean_log;
    if gap.is_nan() || gap <= LEAST_GAMMA_GAP {
        return None;
    }
    // ln k - ψ(k) lies between 1/(2k) and 1/k, and the bracket is a little wider than that.
    let shape = if gap < ASYMPTOTIC_GAMMA_GAP {
        0.5 / gap
    } else {
        optimise::root(|k| k.ln() - digamma(k) - gap, 0.4 / gap, 1.1 / gap)?
    };
    Some(Distribution::new(Family::Gamma, &[shape, mean / shape]))
}

/// The exact fit of one of the five families, taking the values as they stand.
pub fn plain_fit(family: Family, sample: &Sample) -> Option<Distribution> {
    let floor = match sample.resolution {
        Some(step) => step * ZERO_IN_STEPS,
        None => f64::MIN_POSITIVE,
    };
    let floored_log = |x: f64| x.max(floor).ln();
    match family {
        Family::Gamma => {
            let mean = sample.moments_of(|x| x.max(floor)).mean;
            let mean_log = sample.moments_of(floored_log).mean;
            gamma_from_means(mean, mean_log)
        }
        Family::Exponential => {
            let rate = 1.0 / sample.moments_of(|x| x).mean;
            Some(Distribution::new(family, &[rate]))
        }
        Family::Weibull => weibull_from_logs(&sample.transformed(floored_log)),
        _ => {
            let moments = match family {
                Family::Normal => sample.moments_of(|x| x),
                _ => sample.moments_of(floored_log),
            };
            let sd = moments.population_variance().sqrt();
            Some(Distribution::new(family, &[moments.mean, sd]))
        }
    }
}

/// Solves the likelihood equation for the shape, from which the scale follows.
fn weibull_from_logs(logs: &Sample) -> Option<Distribution> {
    let moments = logs.moments_of(|log| log);
    // Powers are taken relative to the largest value, so that none overflows.
    let largest_log = logs.bins.last()?.value;
    let power = |bin: &Bin, shape: f64| bin.count * (shape * (bin.value - largest_log)).exp();
    let score = |log_shape: f64| {
        let shape = log_shape.exp();
        let mut powers = 0.0;
        let mut weighted_logs = 0.0;
        for bin in &logs.bins {
            let power = power(bin, shape);
            powers += power;
            weighted_logs += power * (bin.value - moments.mean);
        }
        weighted_logs / powers * shape - 1.0
    };
    let guess = (WEIBULL_SHAPE_TIMES_LOG_SD / moments.sd()).ln();
    let log_shape = optimise::root(
        score,
        guess - WEIBULL_NEAR_BELOW,
        guess + WEIBULL_NEAR_ABOVE,
    )
    .or_else(|| optimise::root(score, guess - WEIBULL_FAR, guess + WEIBULL_FAR))?;
    let shape = log_shape.exp();
    let powers: f64 = logs.bins.iter().map(|bin| power(bin, shape)).sum();
    let scale = (largest_log + (powers / moments.count).ln() / shape).exp();
    Some(Distribution::new(Family::Weibull, &[shape, scale]))
}

/// Likelihoods of shifts and mixtures have several peaks, so they get several starts.
fn starts(family: Family, sample: &Sample) -> Vec<Distribution> {
    let lowest = sample.lowest();
    match family {
        Family::NormalMixture => starts_at_shift(family, sample, None),
        Family::LognormalMixture => starts_at_shift(family, sample, Some(0.0)),
        Family::ShiftedLognormal | Family::ShiftedMixture => {
            let mut starts = Vec::new();
            for share in START_SHIFT_SHARES {
                starts.extend(starts_at_shift(family, sample, Some(share * lowest)));
            }
            starts
        }
        _ => plain_fit(family, sample).into_iter().collect(),
    }
}

/// With a shift, the family's normal parts describe ln(x - shift). Without one, they describe x.
fn starts_at_shift(family: Family, sample: &Sample, shift: Option<f64>) -> Vec<Distribution> {
    let floor = sample.resolution.unwrap_or(FINEST_RESOLUTION) * ZERO_IN_STEPS;
    let on_scale = |x: f64| match shift {
        Some(shift) => (x - shift).max(floor).ln(),
        None => x,
    };
    let quantile = |probability: f64| on_scale(sample.quantile(probability));
    let sd = sample.moments_of(on_scale).sd();
    let shift = shift.unwrap_or(0.0);
    if family == Family::ShiftedLognormal {
        return vec![Distribution::new(family, &[quantile(0.5), sd, shift])];
    }
    let size = family.parameter_names().len();
    let mut starts = Vec::new();
    for start in [PEAK_AND_TAIL, TWO_PEAKS] {
        let parameters = [
            quantile(start.first_quantile),
            start.first_sd_ratio * sd,
            quantile(start.second_quantile),
            start.second_sd_ratio * sd,
            start.second_share,
            shift,
        ];
        starts.push(Distribution::new(family, &parameters[..size]));
    }
    starts
}

/// The values that a parameter may take.
#[derive(Clone, Copy)]
enum Domain {
    /// The unit is the distance over which a change matters.
    Location {
        unit: f64,
    },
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
        let mut domains = Vec::new();
        for (i, &name) in family.parameter_names().iter().enumerate() {
            let domain = match name {
                "share" => Domain::Share,
                "shift" => {
                    // This is roughly the first part's spread, on the scale of the values.
                    let meanlog = values[0];
                    let sdlog = values[1];
                    Domain::Location {
                        unit: meanlog.exp() * sdlog,
                    }
                }
                // Each mean is followed by its standard deviation.
                _ if name.starts_with("mean") => Domain::Location {
                    unit: values[i + 1],
                },
                _ => Domain::Positive,
            };
            domains.push(domain);
        }
        Self { family, domains }
    }

    fn free(&self, distribution: &Distribution) -> Vec<f64> {
        let mut free = Vec::with_capacity(self.domains.len());
        for (domain, &value) in self.domains.iter().zip(distribution.parameters()) {
            let variable = match domain {
                Domain::Location { unit } => value / unit,
                Domain::Positive => value.ln(),
                Domain::Share => (value / (1.0 - value)).ln(),
            };
            free.push(variable);
        }
        free
    }

    fn distribution(&self, free: &[f64]) -> Distribution {
        let mut values = [0.0; MOST_PARAMETERS];
        for (i, &variable) in free.iter().enumerate() {
            values[i] = match self.domains[i] {
                Domain::Location { unit } => variable * unit,
                Domain::Positive => variable
                    .clamp(-LARGEST_LOG_PARAMETER, LARGEST_LOG_PARAMETER)
                    .exp(),
                Domain::Share => 1.0 / (1.0 + (-variable).exp()),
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
            .map(|(count, value)| Bin {
                value: f64::from(value),
                count,
            });
        check(
            &Sample {
                bins: bins.filter(|bin| bin.count > 0.0).collect(),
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

    /// No distribution is likelier than the sample's own shares, and a mixture can match those of three bins.
    #[test]
    fn a_fit_with_too_few_bins_keeps_its_best_start_and_is_not_called_converged() {
        for counts in [[30.0, 50.0, 20.0], [60.0, 10.0, 30.0], [10.0, 20.0, 70.0]] {
            let mut bins = Vec::new();
            let mut highest = 0.0;
            for (value, count) in [4.0, 5.0, 6.0].into_iter().zip(counts) {
                bins.push(Bin { value, count });
                highest += count * (count / 100.0).ln();
            }
            let resolution = Some(1.0);
            let sample = Sample { bins, resolution };
            for family in [Family::NormalMixture, Family::ShiftedMixture] {
                let fitted = fit(family, &sample).unwrap();
                assert!(!fitted.converged);
                assert_near(&[fitted.log_likelihood], &[highest], 1e-3);
            }
        }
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
