//! The Kolmogorov–Smirnov test, for distributions whose parameters were fitted to the same values.

use super::{distribution::Distribution, likelihood::refit, sample::Sample};
use crate::model::random::Stream;
use rand::RngExt;

/// Drawing stops at this many samples that fit worse.
/// The p-value stays exact (Besag and Clifford, 1991).
const ENOUGH_WORSE: u32 = 50;
/// The scaled statistic has reached its limiting distribution by this size,
/// so larger samples are not drawn whole.
const LARGEST_DRAWN: u64 = 1_000;
const MOST_BINS: f64 = 2_000.0;

/// The largest distance between the two distribution functions.
/// With rounded values only the bins' edges count.
pub fn statistic(distribution: &Distribution, sample: &Sample) -> f64 {
    distance(distribution, sample, sample.resolution.unwrap_or(0.0) / 2.0)
}

fn distance(distribution: &Distribution, sample: &Sample, half_bin: f64) -> f64 {
    let size = sample.size() as f64;
    let mut below = 0.0;
    let mut largest = 0.0f64;
    for &(value, count) in &sample.bins {
        let low = distribution.cdf(value - half_bin);
        let high = if half_bin > 0.0 {
            distribution.cdf(value + half_bin)
        } else {
            low
        };
        largest = largest
            .max((low - below / size).abs())
            .max((high - (below + count) / size).abs());
        below += count;
    }
    largest
}

/// √n × the distance, corrected for small n (Vrbik, 2018).
fn scaled(distance: f64, size: u64) -> f64 {
    let root = (size as f64).sqrt();
    root * distance + 1.0 / (6.0 * root) + (root * distance - 1.0) / (4.0 * size as f64)
}

/// The p-value if the parameters had been known beforehand and nothing were rounded.
pub fn textbook_p(distribution: &Distribution, sample: &Sample) -> f64 {
    let x = scaled(distance(distribution, sample, 0.0), sample.size()).max(0.1);
    let terms = (1..100).map(|k| (-1f64).powi(k - 1) * (-2.0 * (f64::from(k) * x).powi(2)).exp());
    (2.0 * terms.sum::<f64>()).clamp(0.0, 1.0)
}

/// The share of samples from the distribution that, rounded and fitted again, fit as badly.
pub fn bootstrap_p(
    distribution: &Distribution,
    sample: &Sample,
    replicates: u32,
    rng: &mut Stream,
) -> f64 {
    let seen = scaled(statistic(distribution, sample), sample.size());
    let mut worse = 0;
    let bins = sample
        .resolution
        .and_then(|step| bin_chances(distribution, step));
    for drawn in 1..=replicates {
        let replica = match &bins {
            Some(bins) => Sample {
                bins: draw_counts(bins, sample.size(), rng),
                resolution: sample.resolution,
            },
            None => {
                let values = (0..sample.size().min(LARGEST_DRAWN)).map(|_| distribution.draw(rng));
                Sample::new(values.collect(), sample.resolution)
            }
        };
        worse += u32::from(
            scaled(
                statistic(&refit(distribution, &replica), &replica),
                replica.size(),
            ) >= seen - 1e-9,
        );
        if worse == ENOUGH_WORSE {
            return f64::from(worse) / f64::from(drawn);
        }
    }
    f64::from(worse + 1) / f64::from(replicates + 1)
}

/// Each bin's value, and its chance given that no lower bin was drawn.
/// `None` if there are very many.
fn bin_chances(distribution: &Distribution, step: f64) -> Option<Vec<(f64, f64)>> {
    let [first, last] = [1e-7, 1.0 - 1e-7].map(|p| (distribution.quantile(p) / step).round());
    let count = Some(last - first).filter(|count| *count < MOST_BINS)? as u32;
    let mut left = 1.0;
    let chances = (0..=count).map(|bin| {
        let value = (first + f64::from(bin)) * step;
        let above = if bin == count {
            0.0
        } else {
            distribution.tails(value + step / 2.0)[1]
        };
        (
            value,
            1.0 - above / std::mem::replace(&mut left, above).max(f64::MIN_POSITIVE),
        )
    });
    Some(chances.collect())
}

fn draw_counts(bins: &[(f64, f64)], mut left: u64, rng: &mut Stream) -> Vec<(f64, f64)> {
    let counts = bins.iter().map_while(|&(value, chance)| {
        let count = rng.sample(
            rand_distr::Binomial::new(left, chance.clamp(0.0, 1.0))
                .ok()
                .filter(|_| left > 0)?,
        );
        left -= count;
        Some((value, count as f64))
    });
    counts.filter(|bin| bin.1 > 0.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        fit::{distribution::Family, likelihood::fit},
        model::random::stream,
    };

    /// In how many of 100 gamma samples a family is rejected at 5%: by the bootstrap,
    /// and by the textbook.
    fn rejections(family: Family, size: usize, resolution: Option<f64>) -> [usize; 2] {
        let truth = Distribution::new(Family::Gamma, &[7.69, 0.78]);
        let p_values = (0..100).map(|group| {
            let rng = &mut stream(3, &[group]);
            let sample = Sample::new((0..size).map(|_| truth.draw(rng)).collect(), resolution);
            let fitted = fit(family, &sample).unwrap().distribution;
            [
                bootstrap_p(&fitted, &sample, 59, rng),
                textbook_p(&fitted, &sample),
            ]
        });
        p_values.fold([0, 0], |sums, p| {
            [0, 1].map(|i| sums[i] + usize::from(p[i] <= 0.05))
        })
    }

    #[test]
    fn the_bootstrap_holds_its_level_where_the_textbook_does_not() {
        let [bootstrap, textbook] = rejections(Family::Gamma, 300, Some(1.0));
        assert!(
            (1..=12).contains(&bootstrap) && textbook > 95,
            "rounded: {bootstrap}, {textbook}"
        );
        let [bootstrap, textbook] = rejections(Family::Gamma, 60, None);
        assert!(
            (1..=12).contains(&bootstrap) && textbook <= 1,
            "continuous: {bootstrap}, {textbook}"
        );
    }

    #[test]
    fn a_wrong_family_is_rejected() {
        assert!(rejections(Family::Exponential, 300, Some(1.0))[0] >= 99);
    }

    /// `scipy.stats.kstest` of 1, 2, ..., 30 against an exponential with mean 14.
    #[test]
    fn the_textbook_value_matches_scipy() {
        let sample = Sample::new((1..=30).map(f64::from).collect(), None);
        let exponential = Distribution::new(Family::Exponential, &[1.0 / 14.0]);
        assert!((statistic(&exponential, &sample) - 0.2108726).abs() < 1e-6);
        assert!((textbook_p(&exponential, &sample) - 0.11958).abs() < 1e-3);
    }
}
