//! Days stored in format version 1, which kept no feed and stored ids in their folded form.

use crate::{
    error::Result,
    model::{
        results::{Alighting, StopTotal, TripEstimate},
        spelling::folded,
        time::ServiceDate,
        timetable::*,
    },
    store::Store,
};
use rustc_hash::FxHashMap;

/// Where a day's feed is gone, its own rows still tell its plan.
pub fn rebuild(store: &Store, date: ServiceDate) -> Result<Timetable> {
    let mut timetable = Timetable::default();
    for stop in store.read_undated()? {
        timetable.add_stop(stop);
    }
    for route in store.read_undated()? {
        timetable.add_route(route);
    }
    let trips = store.read::<TripEstimate>(date)?;
    let planned_ids: FxHashMap<_, _> = trips
        .iter()
        .filter_map(|trip| Some((trip.trip_id_performed, trip.trip_id_scheduled?)))
        .collect();
    let start = date.start(store.zone);
    let visits = store.read::<Alighting>(date)?;
    for visits in visits.chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed) {
        let first = &visits[0];
        let mut trip = PlannedTrip {
            route: folded(first.route_id),
            direction: Some(first.direction_id),
            ..PlannedTrip::default()
        };
        for visit in visits {
            let Some(sequence) = visit.scheduled_stop_sequence else {
                continue;
            };
            let departure_s = visit
                .schedule_departure_time
                .map(|time| time.seconds_since(start) as u32);
            trip.stops.push(PlannedStop {
                sequence,
                stop: folded(visit.stop_id),
                departure_s,
                ..PlannedStop::default()
            });
        }
        if let Some(&id) = planned_ids
            .get(&first.trip_id_performed)
            .filter(|_| !trip.stops.is_empty())
        {
            timetable
                .calendar
                .services
                .entry(trip.service)
                .or_default()
                .trips += 1;
            timetable
                .trips
                .entry(timetable.spellings.trips.fold(id))
                .or_insert(trip);
        }
    }
    Ok(timetable)
}

/// Whether a day has ids that are now stored as the feed has them, and would so become a second
/// route or stop. The log's own route ids count only if it `is_own_feed`.
pub fn has_other_ids(
    store: &Store,
    date: ServiceDate,
    timetable: &Timetable,
    is_own_feed: bool,
) -> Result<bool> {
    let spellings = &timetable.spellings;
    if is_own_feed {
        for trip in store.read::<TripEstimate>(date)? {
            let Some((&id, planned)) = trip
                .trip_id_scheduled
                .and_then(|id| timetable.trips.get_key_value(&id))
            else {
                continue;
            };
            if spellings.trips.of(id) != id || planned.route != folded(trip.route_id) {
                return Ok(true);
            }
        }
    }
    if spellings.is_empty() {
        return Ok(false);
    }
    let is_folded = |total: &StopTotal| {
        spellings.stops.of(total.stop_id) != total.stop_id
            || spellings.routes.of(total.route_id) != total.route_id
    };
    Ok(store.read::<StopTotal>(date)?.iter().any(is_folded))
}
