//! How many riders board without tapping, given the taps at a visit (eq. 5).

use crate::estimate::{distribution::Moments, settings::MOST_UNTAPPED};

/// The prior is followed until its weight falls to this share of its largest.
const NEGLIGIBLE: f64 = 3e-4;
/// It has at least this many counts, so that a door can overrule it,
/// and twice as many with no fares.
const FEWEST_COUNTS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Untapped {
    /// The share of riders who tap, companions aside.
    pub tapped_share: f64,
    /// Untapped riders who come with each tap, such as children.
    pub companions: f64,
    /// The gamma shape of a visit's demand around its stop's rate.
    pub shape: f64,
    /// How much parties multiply the variance of the untapped riders.
    pub clumping: f64,
}

/// What is known of a visit before its doors are looked at.
#[derive(Clone, Copy)]
pub struct Demand {
    pub tapped: u32,
    pub usual_boardings: f64,
    pub fares_missing: bool,
}

impl Untapped {
    /// The share of all riders who tap.
    pub fn overall_tapped_share(&self) -> f64 {
        1.0 / (1.0 / self.tapped_share + self.companions)
    }

    /// With `factor` times as many untapped riders for each tap.
    #[inline]
    pub fn scaled(&self, factor: f64) -> Self {
        Self {
            tapped_share: 1.0 / (1.0 + factor * (1.0 / self.tapped_share - 1.0)),
            companions: factor * self.companions,
            ..*self
        }
    }

    /// The moments of eq. 5, if each untapped rider came alone.
    pub fn moments(&self, demand: Demand) -> Moments {
        let tapped_share = if demand.fares_missing {
            0.0
        } else {
            self.tapped_share
        };
        let tapped = f64::from(demand.tapped);
        let usual_untapped = (1.0 - tapped_share) * demand.usual_boardings;
        let odds = usual_untapped / (self.shape + tapped_share * demand.usual_boardings);
        let strangers = (self.shape + tapped) * odds;
        let companions = self.companions * tapped;
        Moments {
            mean: strangers + companions,
            variance: strangers * (1.0 + odds) + companions,
        }
    }

    /// Writes the negative binomial weights of 0, 1, 2, ... untapped riders (eq. 5), each rider
    /// multiplied by `tilt` (eq. 27).
    pub fn write_weights(&self, demand: Demand, tilt: f64, weights: &mut Vec<f64>) {
        let Moments { mean, variance } = self.moments(demand);
        let ratio = (1.0 - mean / (variance * self.clumping)).max(1e-9);
        let size = mean * (1.0 - ratio) / ratio;
        let fewest = FEWEST_COUNTS * if demand.fares_missing { 2 } else { 1 };
        let mut weight = 1.0;
        let mut largest = 1.0;
        let mut tilted = 1.0;
        weights.clear();
        for count in 0..MOST_UNTAPPED {
            if count >= fewest && weight < NEGLIGIBLE * largest {
                break;
            }
            weights.push(weight * tilted);
            weight *= ratio * (size + count as f64) / (count as f64 + 1.0);
            largest = weight.max(largest);
            tilted *= tilt;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::distribution::{moments, normalise};

    #[test]
    fn a_visit_with_its_usual_taps_has_its_usual_untapped_riders() {
        let prior = Untapped {
            tapped_share: 0.25,
            companions: 0.0,
            shape: 3.0,
            clumping: 1.0,
        };
        let demand = Demand {
            tapped: 2,
            usual_boardings: 8.0,
            fares_missing: false,
        };
        let mut weights = Vec::new();
        prior.write_weights(demand, 1.0, &mut weights);
        normalise(&mut weights);
        // The demand is gamma with shape 5 and mean 8, so the variance is 6 + 6² / 5.
        let found = moments(&weights);
        assert!(
            (found.mean - 6.0).abs() < 0.01 && (found.variance - 13.2).abs() < 0.1,
            "{found:?}"
        );
    }
}
