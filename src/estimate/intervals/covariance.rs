//! How uncertain a trip's counts are together (eq. 28).
//!
//! Belief propagation misses that a rider more at one stop is one fewer at another. This puts that
//! back by linear response: the riders' covariance,
//! conditioned on each count's factor as if it were normal.

use crate::estimate::{inference::Inference, settings::MOST_WIDENING, trip::ThroughTrip};

/// Variances are kept above this, so that they have a reciprocal.
const LEAST_VARIANCE: f64 = 1e-4;
/// Probabilities and covariances under this are skipped, for speed.
const NEGLIGIBLE: f64 = 1e-4;

/// An uncertain change of the load: the alighters at a call, or its untapped boarders.
#[derive(Clone, Copy)]
pub struct Change {
    pub call: usize,
    pub is_boarding: bool,
}

impl Change {
    pub fn sign(self) -> f64 {
        if self.is_boarding { 1.0 } else { -1.0 }
    }
}

/// Of a trip's changes, in order along the route.
#[derive(Default)]
pub struct Covariance {
    pub changes: Vec<Change>,
    /// Row by row.
    cells: Vec<f64>,
}

impl Covariance {
    /// For a trip that has just been inferred.
    pub fn of(trip: &ThroughTrip, inference: &Inference) -> Self {
        let mut changes = Vec::new();
        for (call, boarders) in inference.riders.boarders.iter().enumerate() {
            if trip.calls[call].can_alight {
                changes.push(Change {
                    call,
                    is_boarding: false,
                });
            }
            if !boarders.possible.is_empty() {
                changes.push(Change {
                    call,
                    is_boarding: true,
                });
            }
        }
        let mut covariance = Self {
            cells: vec![0.0; changes.len().pow(2)],
            changes,
        };
        covariance.add_independent_riders(inference);

        let mut precisions = Vec::new();
        let mut limits = Vec::new();
        for (number, change) in covariance.changes.iter().enumerate() {
            let call = &trip.calls[change.call];
            let with_factor = if change.is_boarding {
                call.untapped.variance
            } else {
                call.alightings.variance
            };
            let without = covariance.variance(number);
            limits.push(MOST_WIDENING * with_factor.max(without) + LEAST_VARIANCE);
            precisions
                .push(1.0 / (with_factor + LEAST_VARIANCE) - 1.0 / (without + LEAST_VARIANCE));
        }
        // Factors that narrow go first, which keeps the matrix positive when clustering widens it.
        for narrows in [true, false] {
            for (change, &precision) in precisions.iter().enumerate() {
                if (precision > 0.0) == narrows {
                    covariance.condition(change, precision, &limits);
                }
            }
        }
        covariance
    }

    pub fn row(&self, change: usize) -> &[f64] {
        &self.cells[change * self.changes.len()..][..self.changes.len()]
    }

    pub fn variance(&self, change: usize) -> f64 {
        self.row(change)[change].max(0.0)
    }

    /// Adds each rider's multinomial covariance, by their posterior.
    fn add_independent_riders(&mut self, inference: &Inference) {
        let size = self.changes.len();
        let of_exits: Vec<usize> = (0..size)
            .filter(|&change| !self.changes[change].is_boarding)
            .collect();
        let mut chances = vec![0.0; size];
        for (origin, boarders) in inference.riders.boarders.iter().enumerate() {
            let first = self
                .changes
                .partition_point(|change| (change.call, change.is_boarding) < (origin, true));
            for rider in boarders.all.clone() {
                chances.fill(0.0);
                for at in inference.riders.exits_after(origin) {
                    chances[of_exits[at.exit]] = inference.messages.posterior(at.exit, rider);
                }
                let boarding = boarders.possible.contains(&rider).then_some(first);
                if let Some(boarding) = boarding {
                    chances[boarding] = inference.messages.existence(rider);
                }
                self.add_rider(&chances, first, boarding);
            }
        }
    }

    /// `chances` are zero before the change `first`.
    /// A rider who may not exist has a `boarding` change too.
    fn add_rider(&mut self, chances: &[f64], first: usize, boarding: Option<usize>) {
        let size = chances.len();
        for (change, &chance) in chances.iter().enumerate().skip(first) {
            if chance <= NEGLIGIBLE {
                continue;
            }
            let row = &mut self.cells[change * size..][..size];
            row[change] += chance;
            for (cell, other) in row[first..].iter_mut().zip(&chances[first..]) {
                *cell -= chance * other;
            }
            // Whoever leaves has boarded.
            if let Some(boarding) = boarding.filter(|&boarding| boarding != change) {
                row[boarding] += chance;
                self.cells[boarding * size + change] += chance;
            }
        }
    }

    /// The update for a normal factor with that precision on one change.
    /// No variance passes its limit.
    fn condition(&mut self, change: usize, precision: f64, limits: &[f64]) {
        let with_change = self.row(change).to_vec();
        let mut gain =
            precision / (1.0 + precision * self.variance(change)).max(1.0 / MOST_WIDENING);
        for (other, limit) in limits.iter().enumerate() {
            let room = (limit - self.variance(other)).max(0.0);
            gain = gain.max(-room / (with_change[other].powi(2) + f64::MIN_POSITIVE));
        }
        for (row, &own) in self.cells.chunks_mut(with_change.len()).zip(&with_change) {
            if own.abs() > NEGLIGIBLE / 10.0 {
                for (cell, other) in row.iter_mut().zip(&with_change) {
                    *cell -= gain * own * other;
                }
            }
        }
    }

    /// Adds what is unknown of each call's log-attraction, given by call (eq. 30).
    /// The change of any count with one log-attraction is its covariance with the alighters there.
    pub fn add_parameter_error(&mut self, variances: &[f64]) {
        let size = self.changes.len();
        let slopes = self.cells.clone();
        for (change, with_change) in self.changes.iter().zip(slopes.chunks(size.max(1))) {
            if change.is_boarding {
                continue;
            }
            for (row, &own) in self.cells.chunks_mut(size).zip(with_change) {
                let scale = variances[change.call] * own;
                if scale.abs() > NEGLIGIBLE {
                    for (cell, other) in row.iter_mut().zip(with_change) {
                        *cell += scale * other;
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_that_is_seen_leaves_the_others_to_share_the_rest() {
        let changes = (0..3)
            .map(|call| Change {
                call,
                is_boarding: false,
            })
            .collect();
        let mut covariance = Covariance {
            changes,
            cells: vec![0.0; 9],
        };
        for _ in 0..12 {
            covariance.add_rider(&[1.0 / 3.0; 3], 0, None);
        }
        covariance.condition(0, 1e9, &[f64::INFINITY; 3]);
        // The eight who remain are binomial with a chance of a half.
        assert!((covariance.variance(1) - 2.0).abs() < 1e-6);
        assert!((covariance.row(1)[2] + 2.0).abs() < 1e-6);
    }
}
