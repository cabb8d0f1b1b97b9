//! What stored days have shown: each day's own statistics, and their faded sum (eq. 19).

use super::statistics::Statistics;
use crate::estimate::{
    network::Network, settings::KEPT_EACH_DAY, sums::Additive, trip::ThroughTrip,
};
use serde::{Deserialize, Serialize};

/// The statistics of one day or of many, with the ids that they belong to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    pub(in crate::estimate) network: Network,
    pub(in crate::estimate) statistics: Statistics,
}

impl Memory {
    /// Keeps only what that day's `trips` used,
    /// so that the result does not depend on other days' ids.
    pub(in crate::estimate) fn of_day(
        trips: &[ThroughTrip],
        statistics: &Statistics,
        network: &Network,
    ) -> Self {
        let mut memory = Self::default();
        memory.statistics.fleet = statistics.fleet.clone();
        memory.statistics.ride_lengths = statistics.ride_lengths;
        let mut is_taken = vec![false; network.route_stops.len()];
        for trip in trips {
            if memory
                .network
                .crews
                .find(network.crews[trip.crew])
                .is_none()
            {
                memory.network.crews.number(network.crews[trip.crew]);
                memory
                    .statistics
                    .crews
                    .push(statistics.crews[trip.crew].clone());
            }
            for call in &trip.calls {
                if !std::mem::replace(&mut is_taken[call.route_stop], true) {
                    memory.network.adopt(network, call.route_stop);
                    memory
                        .statistics
                        .route_stops
                        .push(statistics.route_stops[call.route_stop].clone());
                }
            }
        }
        memory
    }

    /// Fades what is here, and adds a later day (eq. 19).
    pub fn add_day(&mut self, day: &Self) {
        self.fade(1);
        self.statistics.fleet.add_all(&day.statistics.fleet);
        self.statistics
            .ride_lengths
            .add_all(&day.statistics.ride_lengths);
        for (theirs, of_stop) in day.statistics.route_stops.iter().enumerate() {
            let own = self.network.adopt(&day.network, theirs);
            self.statistics.extend_to(&self.network);
            self.statistics.route_stops[own].add_all(of_stop);
        }
        for (&crew, of_crew) in day.network.crews.iter().zip(&day.statistics.crews) {
            let own = self.network.crews.number(crew);
            self.statistics.extend_to(&self.network);
            self.statistics.crews[own].add_all(of_crew);
        }
    }

    pub(in crate::estimate) fn fade(&mut self, days: usize) {
        let mut faded = Statistics::empty(&self.network);
        faded.add_scaled(&self.statistics, KEPT_EACH_DAY.powi(days as i32));
        self.statistics = faded;
    }

    /// Whether every number in it points at something, as it must in a file that was read.
    pub fn is_whole(&self) -> bool {
        self.network.is_whole()
            && self.statistics.route_stops.len() == self.network.route_stops.len()
            && self.statistics.crews.len() == self.network.crews.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Days fade by their order, so no date, however wrong, can stop that.
    #[test]
    fn a_day_counts_half_after_five_weeks() {
        let mut day = Memory::default();
        day.statistics.fleet.demand.elderly.add(1.0, 1.0);
        let mut sum = Memory::default();
        sum.add_day(&day);
        for _ in 0..35 {
            sum.add_day(&Memory::default());
        }
        assert!((sum.statistics.fleet.demand.elderly.weight - 0.5).abs() < 0.01);
    }
}
