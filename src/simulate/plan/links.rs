//! A link's scatter as a function of a normal score,
//! so that any shape can be correlated with any other.

use crate::{
    fit::distribution::{Distribution, Family, normal_tails},
    simulate::scenario::{Link, Shape},
};

const KNOTS: usize = 57;
const REACH: f64 = 3.5;

/// Seconds from the mean, at evenly spaced scores.
pub struct RunTime([f64; KNOTS]);

impl RunTime {
    pub fn new(link: &Link, spread: f64) -> Self {
        let means_s = link.mean_s.values();
        let mean_s = (means_s.iter().sum::<f64>() / means_s.len() as f64).max(1e-3);
        let sd_s = link.sd_s;
        let from_mean_s = |z: f64| match link.second_peak {
            Some(peak) => {
                let within_s = (sd_s * sd_s
                    - peak.share * (1.0 - peak.share) * peak.later_s.powi(2))
                .max(0.01)
                .sqrt();
                let first_s = -peak.share * peak.later_s;
                let parameters = [
                    first_s,
                    within_s,
                    first_s + peak.later_s,
                    within_s,
                    peak.share,
                ];
                Distribution::new(Family::NormalMixture, &parameters).quantile(normal_tails(z)[0])
            }
            // Wilson and Hilferty: a gamma variable is nearly the cube of a normal one.
            None if link.shape == Shape::Gamma => {
                let third = (sd_s / mean_s).min(1.5) / 3.0;
                mean_s * ((1.0 - third * third + third * z).max(0.0).powi(3) - 1.0)
            }
            None => sd_s * z,
        };
        Self(std::array::from_fn(|knot| {
            spread * from_mean_s(REACH * (2.0 * knot as f64 / (KNOTS - 1) as f64 - 1.0))
        }))
    }

    #[inline]
    pub fn off_mean_s(&self, score: f64) -> f64 {
        let at = ((score / REACH + 1.0) / 2.0).clamp(0.0, 1.0 - 1e-12) * (KNOTS - 1) as f64;
        let knot = at as usize;
        self.0[knot] + (self.0[knot + 1] - self.0[knot]) * (at - knot as f64)
    }
}
