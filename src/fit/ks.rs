//! The Kolmogorov–Smirnov test, for distributions whose parameters were fitted to the same values.

use super::{
    distribution::Distribution,
    likelihood::refit,
    sample::{Bin, Sample},
};
use crate::model::random::Stream;
use rand::RngExt;

/// Drawing stops at this many samples that fit worse.
/// The p-value stays exact (Besag and Clifford, 1991).
const ENOUGH_WORSE: u32 = 50;
/// The scaled statistic has reached its limiting distribution by this size,
/// so larger samples are not drawn whole.
const LARGEST_DRAWN: u64 = 1_000;
/// With more bins than this, it is quicker to draw values than a count for each bin.
const MOST_BINS: f64 = 2_000.0;
/// A tail this thin is hardly ever drawn, so it joins the outermost bin.
const NEGLIGIBLE_TAIL: f64 = 1e-7;
/// Rounded samples often tie. This guard against rounding counts a tie as fitting as badly.
const TIE_TOLERANCE: f64 = 1e-9;
/// Below this statistic the p-value is 1, and Kolmogorov's series converges slowly.
const LEAST_SCALED_STATISTIC: f64 = 0.1;
/// Further terms of the series vanish, even at the least statistic.
const SERIES_TERMS: i32 = 99;

/// The largest distance between the two distribution functions.
/// With rounded values only the bins' edges count.
pub fn statistic(distribution: &Distribution, sample: &Sample) -> f64 {
    let half_bin = sample.resolution.unwrap_or(0.0) / 2.0;
    distance(distribution, sample, half_bin)
}

fn distance(distribution: &Distribution, sample: &Sample, half_bin: f64) -> f64 {
    let size = sample.size() as f64;
    let mut below = 0.0;
    let mut largest = 0.0f64;
    for &Bin { value, count } in &sample.bins {
        let low = distribution.cdf(value - half_bin);
        let high = if half_bin > 0.0 {
            distribution.cdf(value + half_bin)
        } else {
            low
        };
        let distance_before = (low - below / size).abs();
        let distance_after = (high - (below + count) / size).abs();
        largest = largest.max(distance_before).max(distance_after);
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
    let distance = distance(distribution, sample, 0.0);
    let x = scaled(distance, sample.size()).max(LEAST_SCALED_STATISTIC);
    let mut series = 0.0;
    for k in 1..=SERIES_TERMS {
        let sign = (-1f64).powi(k - 1);
        series += sign * (-2.0 * (f64::from(k) * x).powi(2)).exp();
    }
    (2.0 * series).clamp(0.0, 1.0)
}

/// The share of samples from the distribution that, rounded and fitted again, fit as badly.
pub fn bootstrap_p(
    distribution: &Distribution,
    sample: &Sample,
    replicates: u32,
    rng: &mut Stream,
) -> f64 {
    let observed = scaled(statistic(distribution, sample), sample.size());
    let chances = sample
        .resolution
        .and_then(|step| bin_chances(distribution, step));
    let mut worse = 0;
    for drawn in 1..=replicates {
        let replica = match &chances {
            Some(chances) => Sample {
                bins: draw_counts(chances, sample.size(), rng),
                resolution: sample.resolution,
            },
            None => {
                let size = sample.size().min(LARGEST_DRAWN);
                let values = (0..size).map(|_| distribution.draw(rng)).collect();
                Sample::new(values, sample.resolution)
            }
        };
        let refitted = refit(distribution, &replica);
        let replicated = scaled(statistic(&refitted, &replica), replica.size());
        if replicated >= observed - TIE_TOLERANCE {
            worse += 1;
        }
        if worse == ENOUGH_WORSE {
            return f64::from(worse) / f64::from(drawn);
        }
    }
    f64::from(worse + 1) / f64::from(replicates + 1)
}

struct BinChance {
    value: f64,
    /// The chance of this bin, given that no lower bin was drawn.
    chance: f64,
}

/// `None` if there are very many bins.
fn bin_chances(distribution: &Distribution, step: f64) -> Option<Vec<BinChance>> {
    let first_step = (distribution.quantile(NEGLIGIBLE_TAIL) / step).round();
    let last_step = (distribution.quantile(1.0 - NEGLIGIBLE_TAIL) / step).round();
    let steps = last_step - first_step;
    if steps.is_nan() || steps >= MOST_BINS {
        return None;
    }
    let last_bin = steps as u32;
    let mut chances = Vec::new();
    let mut above_previous = 1.0f64;
    for bin in 0..=last_bin {
        let value = (first_step + f64::from(bin)) * step;
        let above = if bin == last_bin {
            0.0
        } else {
            distribution.tails(value + step / 2.0).above
        };
        let chance = 1.0 - above / above_previous.max(f64::MIN_POSITIVE);
        chances.push(BinChance { value, chance });
        above_previous = above;
    }
    Some(chances)
}

/// Draws a multinomial sample as one binomial count after another.
fn draw_counts(chances: &[BinChance], size: u64, rng: &mut Stream) -> Vec<Bin> {
    let mut bins = Vec::new();
    let mut left = size;
    for &BinChance { value, chance } in chances {
        if left == 0 {
            break;
        }
        let Ok(binomial) = rand_distr::Binomial::new(left, chance.clamp(0.0, 1.0)) else {
            break;
        };
        let count = rng.sample(binomial);
        left -= count;
        if count > 0 {
            bins.push(Bin {
                value,
                count: count as f64,
            });
        }
    }
    bins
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
