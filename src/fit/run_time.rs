//! The three shapes of a link's run time (Takagishi and Tomatsu, figure 4): normal on a quiet
//! street, gamma on a busy one, and two peaks where there is a signal.

use super::{
    distribution::{Distribution, Family},
    ks,
    likelihood::{log_likelihood, plain_fit},
    moments::Moments,
    sample::Sample,
};

const FEWEST_FOR_TWO_PEAKS: u64 = 40;
/// Logs carry whole seconds, so no peak is taken to be narrower.
const NARROWEST_S: f64 = 1.0;

pub struct Shape {
    pub distribution: Distribution,
    pub ks_statistic: f64,
}

/// The shape with the lowest BIC. `None` if the times are too few or all equal.
pub fn choose(times_s: Vec<f64>) -> Option<Shape> {
    let rounded = Sample::checked(times_s, Some(1.0)).ok()?;
    // Run times spread over many seconds, so their densities stand in for the intervals.
    let sample = Sample {
        bins: rounded
            .bins
            .iter()
            .map(|&(x, count)| (x.max(0.25), count))
            .collect(),
        resolution: None,
    };
    let bic = |candidate: &Distribution| {
        candidate.parameters().len() as f64 * (sample.size() as f64).ln()
            - 2.0 * log_likelihood(candidate, &sample)
    };
    let candidates = [
        plain_fit(Family::Normal, &sample),
        plain_fit(Family::Gamma, &sample),
        two_peaks(&sample),
    ];
    let scored = candidates
        .into_iter()
        .flatten()
        .map(|candidate| (bic(&candidate), candidate));
    let (_, distribution) = scored
        .filter(|scored| scored.0.is_finite())
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(Shape {
        ks_statistic: ks::statistic(&distribution, &rounded),
        distribution,
    })
}

/// Expectation–maximisation from a split at the mean.
fn two_peaks(sample: &Sample) -> Option<Distribution> {
    let all =
        Some(sample.moments_of(|x| x)).filter(|all| all.count >= FEWEST_FOR_TWO_PEAKS as f64)?;
    let mut seconds: Vec<f64> = sample
        .bins
        .iter()
        .map(|bin| f64::from(bin.0 > all.mean))
        .collect();
    let mut parameters = [0.0; 5];
    for _ in 0..60 {
        let mut sums = [[0.0; 3]; 2];
        for (&(value, count), second) in sample.bins.iter().zip(&seconds) {
            for (sums, weight) in sums
                .iter_mut()
                .zip([count * (1.0 - second), count * second])
            {
                *sums = [
                    sums[0] + weight,
                    sums[1] + weight * value,
                    sums[2] + weight * value * value,
                ];
            }
        }
        if sums[0][0].min(sums[1][0]) < 3.0 {
            return None;
        }
        let [[mean, sd], [mean_2, sd_2]] = sums.map(|[n, sum, squares]| {
            [
                sum / n,
                (squares / n - (sum / n).powi(2))
                    .max(0.0)
                    .sqrt()
                    .max(NARROWEST_S),
            ]
        });
        let share = sums[1][0] / all.count;
        let before = std::mem::replace(&mut parameters, [mean, sd, mean_2, sd_2, share]);
        if (before[4] - share).abs() < 1e-3 && (before[1] - sd).abs() < 0.01 * sd {
            break;
        }
        let odds = (1.0 - share) * sd_2 / (share * sd);
        for (second, &(value, _)) in seconds.iter_mut().zip(&sample.bins) {
            let exponent =
                0.5 * (((value - mean_2) / sd_2).powi(2) - ((value - mean) / sd).powi(2));
            *second = 1.0 / (1.0 + odds * exponent.min(200.0).exp());
        }
    }
    Some(Distribution::new(Family::NormalMixture, &parameters))
}

/// The times without those of breakdowns and logging faults:
/// further from the median than any queue explains.
pub fn usual_range_s(times_s: &mut [f64]) -> std::ops::RangeInclusive<f64> {
    let middle_s = super::moments::median(times_s).unwrap_or(0.0);
    let spread: Moments = times_s
        .iter()
        .map(|time_s| (time_s - middle_s).abs().min(2.0 * middle_s + 60.0))
        .collect();
    0.0..=middle_s + 10.0 * spread.mean + 120.0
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
