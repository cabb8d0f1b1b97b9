//! Riders do not choose their stops independently (eq. 4).
//!
//! Some travel in parties, and a stop's demand differs from one trip to the next. Both make a crowd
//! at one stop likelier than independent riders would.

use crate::estimate::distribution::Moments;

/// Far from the expected count the factor must not outweigh the riders themselves.
const WIDEST_RATIO: f64 = 1e5;

/// A count with the mean μ has the variance μ + parties × μ + scatter × μ².
#[derive(Clone, Copy, Debug)]
pub struct Clustering {
    pub parties: f64,
    pub scatter: f64,
}

impl Clustering {
    /// How many times the variance of independent riders the count has (eq. 4).
    pub fn inflation(&self, expected: Moments) -> f64 {
        let size = self.shape(expected.mean) + expected.mean;
        size / (size - expected.variance).max(f64::MIN_POSITIVE)
    }

    /// The shape k of the gamma distribution that the stop's attraction is multiplied by.
    fn shape(&self, mean: f64) -> f64 {
        1.0 / (self.scatter + self.parties / mean.max(1e-9))
    }

    /// Writes the factor for 0, 1, 2, ...
    /// alighters, scaled so that the largest is at most 1 (eq. 4).
    /// `expected` is the count by all other evidence, were riders independent.
    pub fn write_factors(&self, expected: Moments, factors: &mut [f64]) {
        let shape = self.shape(expected.mean);
        let neutral = shape + self.neutral_count(expected);
        let mut factor = 1.0;
        let mut least = 1.0;
        for (count, entry) in factors.iter_mut().enumerate() {
            least = f64::min(least, factor);
            *entry = factor;
            factor = (factor * (shape + count as f64) / neutral).clamp(1e-150, 1e150);
        }
        let ceiling = least * WIDEST_RATIO;
        for factor in factors {
            *factor = factor.min(ceiling) / ceiling;
        }
    }

    /// The centre c in eq. 4: the count at which one rider more costs nothing. It is set so that
    /// the factor leaves the expected count as it is, which is a little below that count where the
    /// riders are few.
    fn neutral_count(&self, expected: Moments) -> f64 {
        if expected.mean <= 0.0 {
            return 0.0;
        }
        let own_chance = 1.0 - expected.variance / expected.mean;
        let others_share = (1.0 - own_chance / expected.mean).max(0.0);
        let inflation = 1.0 + (self.inflation(expected) - 1.0) * others_share;
        (expected.mean - own_chance * inflation).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::distribution::{moments, normalise};
    use statrs::distribution::{Binomial, Discrete};

    fn clustered(riders: u64, chance: f64, clustering: Clustering) -> Moments {
        let mean = riders as f64 * chance;
        let mut weights = vec![0.0; riders.min(60) as usize + 1];
        clustering.write_factors(
            Moments {
                mean,
                variance: mean * (1.0 - chance),
            },
            &mut weights,
        );
        let independent = Binomial::new(chance, riders).unwrap();
        for (count, weight) in weights.iter_mut().enumerate() {
            *weight *= independent.pmf(count as u64);
        }
        normalise(&mut weights);
        moments(&weights)
    }

    #[test]
    fn the_factor_leaves_the_mean_as_it_is() {
        for (riders, chance) in [(1, 0.3), (5, 0.7), (20, 0.5), (40, 0.1)] {
            let found = clustered(
                riders,
                chance,
                Clustering {
                    parties: 0.2,
                    scatter: 0.1,
                },
            );
            assert!(
                (found.mean / (riders as f64 * chance) - 1.0).abs() < 0.02,
                "{riders}: {found:?}"
            );
        }
    }

    #[test]
    fn among_many_riders_the_count_is_negative_binomial() {
        let found = clustered(
            100_000,
            4e-5,
            Clustering {
                parties: 0.2,
                scatter: 0.05,
            },
        );
        assert!(
            (found.variance - (4.0 + 0.2 * 4.0 + 0.05 * 16.0)).abs() < 0.1,
            "{found:?}"
        );
    }
}
