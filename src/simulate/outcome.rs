//! What one run measures.

use super::{board::Board, plan::Plan, riders::Party};
use crate::{fit::moments::Moments, model::parameters::BUNCHED_WITHIN};

/// Sums over the riders who came within the scenario's hours.
#[derive(Clone, Default)]
pub struct Outcome {
    /// arrived = delivered + unserved.
    pub arrived: f64,
    pub delivered: f64,
    /// Still waiting after the last bus.
    pub unserved: f64,
    pub ride_s: f64,
    pub formula_wait_s: f64,
    pub holds: f64,
    pub held_s: f64,
    pub cut_offs: f64,
    pub detours: f64,
    /// Trips that had to wait for their bus.
    pub late_starts: f64,
    /// For each trip, from its first stop to its last; `None` if it was missed.
    pub trip_times_s: Vec<Option<f64>>,
    pub stops: Vec<StopOutcome>,
}

#[derive(Clone, Default)]
pub struct StopOutcome {
    pub boarded: f64,
    pub wait_s: f64,
    pub left_behind: f64,
    pub unserved: f64,
    pub bunched: f64,
    pub headways: Moments,
    pub loads: Moments,
}

impl Outcome {
    pub fn new(plan: &Plan) -> Self {
        Self {
            stops: vec![StopOutcome::default(); plan.stops()],
            ..Self::default()
        }
    }

    pub(super) fn add_boarding(
        &mut self,
        stop: usize,
        party: &Party,
        starts_s: f64,
        formula_wait_s: f64,
    ) {
        let own = &mut self.stops[stop];
        own.boarded += party.riders * f64::from(!party.put_off);
        own.left_behind += party.riders * f64::from(party.left_behind);
        own.wait_s += party.riders * (starts_s - party.arrival_s);
        self.formula_wait_s += party.riders * formula_wait_s;
        // The time of alighting is added later.
        self.ride_s -= party.riders * starts_s;
    }

    pub(super) fn add_headways(&mut self, plan: &Plan, board: &Board) {
        let mut times_s = vec![Vec::with_capacity(board.buses.len()); plan.stops()];
        for (bus, seen) in board.buses.iter().enumerate() {
            let visits = seen
                .visits
                .iter()
                .map(|visit| (plan.path(bus).stops[visit.position], visit));
            for (stop, visit) in visits.filter(|(stop, _)| plan.path(bus).serves[*stop]) {
                // At its first stop a bus may stand long, and what counts is when it leaves.
                times_s[stop].push(
                    visit
                        .departure_s
                        .filter(|_| visit.position == 0)
                        .unwrap_or(visit.arrival_s),
                );
            }
        }
        for (own, times_s) in self.stops.iter_mut().zip(&mut times_s) {
            times_s.sort_unstable_by(f64::total_cmp);
            let gaps_s = times_s
                .windows(2)
                .filter(|pair| plan.measures(pair[1]))
                .map(|pair| pair[1] - pair[0]);
            own.headways = gaps_s.clone().collect();
            own.bunched = gaps_s
                .filter(|&gap_s| gap_s < BUNCHED_WITHIN * own.headways.mean)
                .count() as f64;
        }
    }

    pub(super) fn add_trip_times(&mut self, board: &Board) {
        for seen in &board.buses {
            let left_s = seen.visits.first().and_then(|visit| visit.departure_s);
            let arrived_s = seen.visits.last().map(|visit| visit.arrival_s);
            self.trip_times_s.push(
                left_s
                    .zip(arrived_s)
                    .map(|(left_s, arrived_s)| arrived_s - left_s),
            );
        }
    }

    pub fn means(&self) -> RiderMeans {
        let for_each = |seconds: f64| {
            if self.delivered > 0.0 {
                seconds / self.delivered
            } else {
                0.0
            }
        };
        let wait_s = for_each(self.stops.iter().map(|stop| stop.wait_s).sum());
        let ride_s = for_each(self.ride_s);
        RiderMeans {
            are_known: self.delivered > 0.0 || self.arrived == 0.0,
            wait_s,
            ride_s,
            journey_s: wait_s + ride_s,
            formula_wait_s: for_each(self.formula_wait_s),
        }
    }
}

/// Over the riders who reached their stop.
#[derive(Clone, Copy)]
pub struct RiderMeans {
    /// They are not if riders came and none was carried.
    pub are_known: bool,
    pub wait_s: f64,
    pub ride_s: f64,
    pub journey_s: f64,
    /// The wait by eq. 21 of Takagishi and Tomatsu.
    pub formula_wait_s: f64,
}
