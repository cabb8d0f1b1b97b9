//! The three shapes of a link's run time (Takagishi and Tomatsu, figure 4): normal on a quiet
//! street, gamma on a busy one, and two peaks where there is a signal.

use super::{
    distribution::{Distribution, Family},
    ks,
    likelihood::{log_likelihood, plain_fit},
    moments::{Moments, median},
    sample::Sample,
};

/// Two peaks take five parameters, which fewer runs than this do not settle.
const FEWEST_FOR_TWO_PEAKS: u64 = 40;
/// A peak with fewer runs than this is only an outlier.
const FEWEST_IN_PEAK: f64 = 3.0;
/// Logs carry whole seconds.
const RESOLUTION_S: f64 = 1.0;
/// No peak is taken to be narrower than the logs can show.
const NARROWEST_S: f64 = RESOLUTION_S;
/// A gamma density cannot take zero, so a time logged as zero counts as this.
const SHORTEST_S: f64 = 0.25;
/// This limit only ends an iteration that does not settle.
const MOST_ITERATIONS: usize = 60;
/// The iteration has settled when the share moves by less than this,
/// and the first peak's standard deviation by less than this share of itself.
const SETTLED_SHARE: f64 = 1e-3;
const SETTLED_SD_SHARE: f64 = 0.01;
/// This is a guard against overflow.
const LARGEST_EXPONENT: f64 = 200.0;
/// A deviation counts for at most this many medians and seconds,
/// so that a breakdown does not widen the range that should exclude it.
const DEVIATION_CAP_MEDIANS: f64 = 2.0;
const DEVIATION_CAP_EXTRA_S: f64 = 60.0;
/// The usual range ends this many mean deviations and seconds above the median.
/// It is wide, because queues belong in the run times.
const USUAL_DEVIATIONS: f64 = 10.0;
const USUAL_EXTRA_S: f64 = 120.0;

pub struct Shape {
    pub distribution: Distribution,
    pub ks_statistic: f64,
}

/// The shape with the lowest BIC. `None` if the times are too few or all equal.
pub fn choose(times_s: Vec<f64>) -> Option<Shape> {
    let rounded = Sample::checked(times_s, Some(RESOLUTION_S)).ok()?;
    // Run times spread over many seconds, so their densities stand in for the intervals.
    let sample = rounded.transformed(|time_s| time_s.max(SHORTEST_S));
    let candidates = [
        plain_fit(Family::Normal, &sample),
        plain_fit(Family::Gamma, &sample),
        two_peaks(&sample),
    ];
    let mut best = None;
    let mut lowest_bic = f64::INFINITY;
    for candidate in candidates.into_iter().flatten() {
        let penalty = candidate.parameters().len() as f64 * (sample.size() as f64).ln();
        let bic = penalty - 2.0 * log_likelihood(&candidate, &sample);
        if bic.is_finite() && bic < lowest_bic {
            best = Some(candidate);
            lowest_bic = bic;
        }
    }
    let distribution = best?;
    Some(Shape {
        ks_statistic: ks::statistic(&distribution, &rounded),
        distribution,
    })
}

#[derive(Clone, Copy, Default)]
struct Peak {
    mean_s: f64,
    sd_s: f64,
}

impl Peak {
    fn squared_z_score(self, time_s: f64) -> f64 {
        ((time_s - self.mean_s) / self.sd_s).powi(2)
    }
}

/// Weighted sums of the run times that are put down to one peak.
#[derive(Default)]
struct PeakSums {
    runs: f64,
    times_s: f64,
    squares: f64,
}

impl PeakSums {
    fn add(&mut self, time_s: f64, runs: f64) {
        self.runs += runs;
        self.times_s += runs * time_s;
        self.squares += runs * time_s * time_s;
    }

    fn peak(&self) -> Peak {
        let mean_s = self.times_s / self.runs;
        let variance = (self.squares / self.runs - mean_s.powi(2)).max(0.0);
        Peak {
            mean_s,
            sd_s: variance.sqrt().max(NARROWEST_S),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct TwoPeaks {
    first: Peak,
    second: Peak,
    second_share: f64,
}

impl TwoPeaks {
    /// The maximisation step, from each bin's chance of belonging to the second peak.
    fn fit(sample: &Sample, second_chances: &[f64], runs: f64) -> Option<Self> {
        let mut first = PeakSums::default();
        let mut second = PeakSums::default();
        for (bin, chance) in sample.bins.iter().zip(second_chances) {
            first.add(bin.value, bin.count * (1.0 - chance));
            second.add(bin.value, bin.count * chance);
        }
        if first.runs.min(second.runs) < FEWEST_IN_PEAK {
            return None;
        }
        Some(Self {
            first: first.peak(),
            second: second.peak(),
            second_share: second.runs / runs,
        })
    }

    /// The expectation step, which gives each bin's chance of belonging to the second peak.
    fn update_chances(&self, sample: &Sample, second_chances: &mut [f64]) {
        let Self {
            first,
            second,
            second_share,
        } = *self;
        let height_ratio = (1.0 - second_share) * second.sd_s / (second_share * first.sd_s);
        for (chance, bin) in second_chances.iter_mut().zip(&sample.bins) {
            let exponent =
                0.5 * (second.squared_z_score(bin.value) - first.squared_z_score(bin.value));
            let odds_of_first = height_ratio * exponent.min(LARGEST_EXPONENT).exp();
            *chance = 1.0 / (1.0 + odds_of_first);
        }
    }

    fn has_settled_since(&self, before: &Self) -> bool {
        let share_change = (before.second_share - self.second_share).abs();
        let sd_change_s = (before.first.sd_s - self.first.sd_s).abs();
        share_change < SETTLED_SHARE && sd_change_s < SETTLED_SD_SHARE * self.first.sd_s
    }

    fn distribution(&self) -> Distribution {
        let parameters = [
            self.first.mean_s,
            self.first.sd_s,
            self.second.mean_s,
            self.second.sd_s,
            self.second_share,
        ];
        Distribution::new(Family::NormalMixture, &parameters)
    }
}

/// Expectation–maximisation from a split at the mean.
fn two_peaks(sample: &Sample) -> Option<Distribution> {
    let all = sample.moments_of(|time_s| time_s);
    if all.count < FEWEST_FOR_TWO_PEAKS as f64 {
        return None;
    }
    let mut second_chances: Vec<f64> = sample
        .bins
        .iter()
        .map(|bin| f64::from(bin.value > all.mean))
        .collect();
    let mut peaks = TwoPeaks::default();
    for _ in 0..MOST_ITERATIONS {
        let before = peaks;
        peaks = TwoPeaks::fit(sample, &second_chances, all.count)?;
        if peaks.has_settled_since(&before) {
            break;
        }
        peaks.update_chances(sample, &mut second_chances);
    }
    Some(peaks.distribution())
}

/// The times without those of breakdowns and logging faults:
/// further from the median than any queue explains.
pub fn usual_range_s(times_s: &mut [f64]) -> std::ops::RangeInclusive<f64> {
    let median_s = median(times_s).unwrap_or(0.0);
    let cap_s = DEVIATION_CAP_MEDIANS * median_s + DEVIATION_CAP_EXTRA_S;
    let mut deviations_s = Moments::default();
    for time_s in times_s.iter() {
        deviations_s.add((time_s - median_s).abs().min(cap_s));
    }
    let longest_s = median_s + USUAL_DEVIATIONS * deviations_s.mean + USUAL_EXTRA_S;
    0.0..=longest_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random::stream;

    #[test]
    fn each_of_the_three_shapes_is_told_from_the_others() {
        for truth in [
            Distribution::new(Family::Normal, &[48.6, 8.0]),
            Distribution::new(Family::Gamma, &[5.0, 12.0]),
            Distribution::new(Family::NormalMixture, &[50.0, 5.0, 90.0, 9.0, 0.4]),
        ] {
            let rng = &mut stream(1, &[]);
            let shape = choose((0..1_000).map(|_| truth.draw(rng)).collect()).unwrap();
            assert_eq!(shape.distribution.family, truth.family);
            assert!(
                shape
                    .distribution
                    .parameters()
                    .iter()
                    .zip(truth.parameters())
                    .all(|(a, b)| (a / b - 1.0).abs() < 0.12)
            );
        }
    }
}
