//! Holds each day's riders to its taps over the tapped share (eq. 27).

use crate::estimate::{evidence::entry_door::Entry, parameters::Fleet, trip::ThroughTrip};

/// One day's riders at the visits where the fare box worked, and nobody counted.
#[derive(Default)]
pub struct Total {
    /// The taps over the share.
    pub required: f64,
    pub found: f64,
    variance: f64,
}

impl Total {
    pub fn of(trips: &[ThroughTrip], fleet: &Fleet) -> Self {
        let share = fleet.untapped.overall_tapped_share();
        let mut total = Self::default();
        for trip in trips.iter().filter(|trip| fleet.fixes_total_of(trip)) {
            for call in &trip.calls {
                if matches!(call.entry, Entry::Uncertain(entry) if !entry.fares_missing) {
                    total.required += f64::from(call.tapped) / share;
                    total.found += call.boardings();
                    total.variance += call.untapped.variance;
                }
            }
        }
        total
    }

    /// The change of the day's tilt that would close the gap.
    pub fn newton_step(&self) -> f64 {
        (self.required - self.found) / self.variance.max(1e-9)
    }
}
