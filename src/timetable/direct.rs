//! The buses that run from one station to another with no change.

use super::schedule::Trip;
use rustc_hash::FxHashMap;

/// A ride on one trip.
#[derive(Clone, Copy)]
pub struct Leg {
    pub trip: u32,
    /// The calls at which it starts and ends.
    pub from: u16,
    pub to: u16,
    pub leaves_s: i32,
    pub ride_s: i32,
}

impl Leg {
    pub fn on(trip: &Trip, number: usize, from: usize, to: usize) -> Self {
        let leaves_s = trip.calls[from].leaves_s;
        Self {
            trip: number as u32,
            from: from as u16,
            to: to as u16,
            leaves_s,
            ride_s: trip.calls[to].arrives_s - leaves_s,
        }
    }

    /// The ride, and how much earlier or later than wished it starts.
    pub fn cost_s(&self, wish_s: i32) -> i32 {
        (self.leaves_s - wish_s).abs() + self.ride_s
    }

    pub fn links(&self) -> std::ops::Range<usize> {
        self.from.into()..self.to.into()
    }
}

pub struct Direct(FxHashMap<(usize, usize), Vec<Leg>>);

impl Direct {
    pub fn new(trips: &[Trip]) -> Self {
        let mut pairs: FxHashMap<_, Vec<Leg>> = FxHashMap::default();
        for (number, trip) in trips.iter().enumerate() {
            for (from, origin) in trip
                .calls
                .iter()
                .enumerate()
                .filter(|(_, call)| call.can_board)
            {
                for (to, end) in trip.calls.iter().enumerate().skip(from + 1) {
                    if end.can_alight {
                        pairs
                            .entry((origin.station, end.station))
                            .or_default()
                            .push(Leg::on(trip, number, from, to));
                    }
                }
            }
        }
        for legs in pairs.values_mut() {
            legs.sort_by_key(|leg| leg.leaves_s);
        }
        Self(pairs)
    }

    /// In order of departure.
    pub fn between(&self, origin: usize, destination: usize) -> &[Leg] {
        self.0
            .get(&(origin, destination))
            .map_or(&[], Vec::as_slice)
    }

    /// Those that leave within `reach_s` of a time.
    pub fn near(&self, origin: usize, destination: usize, time_s: i32, reach_s: i32) -> &[Leg] {
        let legs = self.between(origin, destination);
        let first = legs.partition_point(|leg| leg.leaves_s < time_s - reach_s);
        let end = legs.partition_point(|leg| leg.leaves_s <= time_s + reach_s);
        &legs[first..end.max(first)]
    }
}
