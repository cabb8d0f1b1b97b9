//! How uncertain a trip's loads are, and the highest of them (eq. 30).

use super::covariance::Covariance;
use crate::estimate::distribution::{Moments, StandardNormal};

/// A load this many standard deviations under the peak so far cannot be the peak.
const FAR_UNDER_SDS: f64 = 4.0;

/// Of the loads on leaving each pair of calls.
pub struct LoadCovariance {
    calls: usize,
    /// Row by row.
    cells: Vec<f64>,
}

impl LoadCovariance {
    /// A load is the running sum of the changes.
    pub fn of(covariance: &Covariance, calls: usize) -> Self {
        let mut cells = vec![0.0; calls * calls];
        for (number, own) in covariance.changes.iter().enumerate() {
            for (other, cell) in covariance.changes.iter().zip(covariance.row(number)) {
                cells[own.call * calls + other.call] += own.sign() * other.sign() * cell;
            }
        }
        for row in cells.chunks_mut(calls) {
            for call in 1..calls {
                row[call] += row[call - 1];
            }
        }
        for cell in calls..calls * calls {
            cells[cell] += cells[cell - calls];
        }
        Self { calls, cells }
    }

    pub fn variance(&self, call: usize) -> f64 {
        self.cells[call * self.calls + call].max(0.0)
    }

    /// The highest of `loads`, which start at the call `first` (Clark, 1961).
    pub fn peak(&self, first: usize, loads: &[f64]) -> Moments {
        let row = |call: usize| &self.cells[(first + call) * self.calls + first..][..loads.len()];
        let mut peak = Moments {
            mean: loads[0],
            variance: self.variance(first),
        };
        let mut with_peak = row(0).to_vec();
        for (call, &load) in loads.iter().enumerate().skip(1) {
            let variance = self.variance(first + call);
            let difference_sd = (peak.variance + variance - 2.0 * with_peak[call])
                .max(1e-9)
                .sqrt();
            let z = (peak.mean - load) / difference_sd;
            if z > FAR_UNDER_SDS {
                continue;
            }
            let StandardNormal {
                density,
                below: stays,
            } = StandardNormal::at(z);
            // Measured from the new load, so that large loads lose no digits.
            let ahead = peak.mean - load;
            let mean = ahead * stays + difference_sd * density;
            let square = (ahead.powi(2) + peak.variance) * stays
                + variance * (1.0 - stays)
                + ahead * difference_sd * density;
            peak = Moments {
                mean: load + mean,
                variance: (square - mean * mean).max(0.0),
            };
            for (with_peak, with_load) in with_peak.iter_mut().zip(row(call)) {
                *with_peak = *with_peak * stays + with_load * (1.0 - stays);
            }
        }
        peak
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::PI;

    #[test]
    fn the_larger_of_two_standard_normals_has_its_known_moments() {
        let peak = LoadCovariance {
            calls: 2,
            cells: vec![1.0, 0.0, 0.0, 1.0],
        }
        .peak(0, &[10.0, 10.0]);
        assert!((peak.mean - 10.0 - 1.0 / PI.sqrt()).abs() < 1e-4);
        assert!((peak.variance - (1.0 - 1.0 / PI)).abs() < 1e-4);
    }
}
