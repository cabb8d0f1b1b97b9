//! Gives a direction to the trips that neither the feed nor the log gives one.

use crate::model::{
    day::Trip,
    directions::of_unplanned,
    ids::RouteId,
    timetable::{PlannedTrip, Timetable},
};
use rustc_hash::FxHashMap;

/// What the log calls each route's inferred directions, where it has numbers of its own.
#[derive(Default)]
pub struct Directions(FxHashMap<(RouteId, Option<u8>), u8>);

impl Directions {
    pub fn of(&self, planned: &PlannedTrip) -> u8 {
        let logged = self.0.get(&(planned.route, planned.inferred_direction));
        planned
            .direction
            .or(logged.copied())
            .unwrap_or(planned.direction_id())
    }
}

pub fn settle(trips: &mut [Trip], timetable: &Timetable) -> Directions {
    let planned_of = |trip: &Trip| timetable.trips.get(&trip.run?.trip);
    let mut directions = Directions::default();
    for trip in trips.iter() {
        if let Some((planned, logged)) = planned_of(trip).zip(trip.direction) {
            directions
                .0
                .insert((planned.route, planned.inferred_direction), logged);
        }
    }
    for trip in trips.iter_mut().filter(|trip| trip.direction.is_none()) {
        trip.inferred_direction = match planned_of(trip) {
            Some(planned) => Some(directions.of(planned)),
            None => {
                let stops = Vec::from_iter(trip.visits.iter().map(|visit| visit.stop));
                of_unplanned(trip.route, &stops, timetable)
            }
        };
    }
    directions
}
