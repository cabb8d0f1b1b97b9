//! Format version 1 kept no feed. Where one is gone, a stored day's own rows still tell its plan.

use crate::{
    error::Result,
    model::{
        results::{Alighting, TripEstimate},
        time::ServiceDate,
        timetable::*,
    },
    store::Store,
};
use rustc_hash::FxHashMap;

pub fn from_stored_day(store: &Store, date: ServiceDate) -> Result<Timetable> {
    let mut timetable = Timetable {
        stops: store.places()?.stops,
        ..Timetable::default()
    };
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
            route: first.route_id,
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
                stop: visit.stop_id,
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
            timetable.trips.entry(id).or_insert(trip);
        }
    }
    Ok(timetable)
}
