//! A link's scatter as a function of a normal score,
//! so that any shape can be correlated with any other.

use crate::{
    fit::distribution::{Distribution, Family, normal_tails},
    simulate::scenario::{Link, SecondPeak, Shape},
};

/// Quantiles are slow to compute, so they are tabled at this many scores, an eighth apart.
const KNOTS: usize = 57;
/// The table reaches this far on either side of zero. The rare scores beyond it get its ends.
const LARGEST_SCORE: f64 = 3.5;
/// A score is kept just short of the table's end, so that a knot always follows it.
const LARGEST_SHARE_OF_TABLE: f64 = 1.0 - 1e-12;
/// This guards against dividing by the mean of a link that takes no time.
const LEAST_MEAN_S: f64 = 1e-3;
/// Each peak keeps this variance, even where the gap between the peaks explains all the scatter.
const LEAST_PEAK_VARIANCE_S2: f64 = 0.01;
/// The cube approximates a very skewed gamma badly, so the coefficient of variation is capped.
const LARGEST_GAMMA_CV: f64 = 1.5;

pub struct RunTime {
    /// Seconds from the mean, at evenly spaced scores.
    knots_s: [f64; KNOTS],
}

impl RunTime {
    pub fn new(link: &Link, spread: f64) -> Self {
        let means_s = link.mean_s.values();
        let mean_s = (means_s.iter().sum::<f64>() / means_s.len() as f64).max(LEAST_MEAN_S);
        let mut knots_s = [0.0; KNOTS];
        for (knot, knot_s) in knots_s.iter_mut().enumerate() {
            let score = LARGEST_SCORE * (2.0 * knot as f64 / (KNOTS - 1) as f64 - 1.0);
            let off_mean_s = match link.second_peak {
                Some(peak) => two_peaks_off_mean_s(peak, link.sd_s, score),
                None if link.shape == Shape::Gamma => gamma_off_mean_s(mean_s, link.sd_s, score),
                None => link.sd_s * score,
            };
            *knot_s = spread * off_mean_s;
        }
        Self { knots_s }
    }

    /// Interpolates between the knots on either side of a score.
    #[inline]
    pub fn off_mean_s(&self, score: f64) -> f64 {
        let share_of_table = (score / LARGEST_SCORE + 1.0) / 2.0;
        let at = share_of_table.clamp(0.0, LARGEST_SHARE_OF_TABLE) * (KNOTS - 1) as f64;
        let knot = at as usize;
        let below_s = self.knots_s[knot];
        let above_s = self.knots_s[knot + 1];
        below_s + (above_s - below_s) * (at - knot as f64)
    }
}

/// Two normal peaks of equal width, placed so that the mixture has a mean of zero.
fn two_peaks_off_mean_s(peak: SecondPeak, sd_s: f64, score: f64) -> f64 {
    let between_variance_s2 = peak.share * (1.0 - peak.share) * peak.later_s.powi(2);
    let within_variance_s2 = (sd_s * sd_s - between_variance_s2).max(LEAST_PEAK_VARIANCE_S2);
    let within_sd_s = within_variance_s2.sqrt();
    let first_s = -peak.share * peak.later_s;
    let second_s = first_s + peak.later_s;
    let parameters = [first_s, within_sd_s, second_s, within_sd_s, peak.share];
    let [share_below, _] = normal_tails(score);
    Distribution::new(Family::NormalMixture, &parameters).quantile(share_below)
}

/// Wilson and Hilferty: a gamma variable is nearly the cube of a normal one.
fn gamma_off_mean_s(mean_s: f64, sd_s: f64, score: f64) -> f64 {
    let root_sd = (sd_s / mean_s).min(LARGEST_GAMMA_CV) / 3.0;
    let cube_root = (1.0 - root_sd * root_sd + root_sd * score).max(0.0);
    mean_s * (cube_root.powi(3) - 1.0)
}
