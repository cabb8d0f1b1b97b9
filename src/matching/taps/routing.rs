//! Finds the bus of each tap: by its vehicle, else by its trip, else by its stop and time.

use crate::{
    matching::{Reference, ledger::Ledger},
    model::{
        day::{Relief, Trip},
        ids::*,
        notice::Code,
        records::Tap,
        time::Instant,
    },
};
use rustc_hash::FxHashMap;

/// How far from a visit's time a tap that names the stop may be.
pub const NAMED_STOP_REACH_S: f64 = 300.0;

pub struct Routed {
    pub tap: Tap,
    /// The trip that it names, as an index into its bus's trips.
    pub trip: Option<usize>,
}

#[derive(Clone, Copy)]
struct TripAt {
    duty: usize,
    trip: usize,
}

/// A bus that left some stop.
struct Leaving {
    time: Instant,
    duty: usize,
}

/// For each of `duties`, its taps in their order.
pub fn by_bus(
    taps: Vec<Tap>,
    duties: &[&mut [Trip]],
    reference: &Reference,
    ledger: &mut Ledger,
) -> Vec<Vec<Routed>> {
    let mut by_vehicle = FxHashMap::default();
    // A fare box may know a trip by our id, by the log's or by the timetable's.
    let mut by_trip: FxHashMap<TripId, Vec<TripAt>> = FxHashMap::default();
    let mut reliefs: Vec<(Relief, TripAt)> = Vec::new();
    let mut by_planned: FxHashMap<TripId, Vec<TripAt>> = FxHashMap::default();
    for (duty, trips) in duties.iter().enumerate() {
        by_vehicle.extend(trips[0].vehicle.map(|vehicle| (vehicle, duty)));
        for (index, trip) in trips.iter().enumerate() {
            let at = TripAt { duty, trip: index };
            reliefs.extend(trip.relief.map(|relief| (relief, at)));
            by_trip
                .entry(trip.logged_id.unwrap_or(trip.id))
                .or_default()
                .push(at);
            by_planned
                .entry(trip.planned_id.unwrap_or(trip.id))
                .or_default()
                .push(at);
        }
    }
    for (id, trips) in by_planned {
        by_trip.entry(id).or_insert(trips);
    }
    let trip_ids = Joiner::new(by_trip.keys().copied());
    let vehicle_ids = Joiner::new(by_vehicle.keys().copied());
    let mut by_stop: FxHashMap<StopId, Vec<Leaving>> = FxHashMap::default();
    let mut routed: Vec<Vec<Routed>> = duties.iter().map(|_| Vec::new()).collect();
    for tap in taps {
        let place = (tap.file, tap.line);
        let bus = tap
            .vehicle_id
            .and_then(|id| ledger.join("bus", id, &vehicle_ids, place))
            .map(|id| by_vehicle[&id]);
        let has_taken_over = |(relief, at): &&(Relief, TripAt)| {
            let is_own = tap
                .vehicle_id
                .is_some_and(|id| as_number(id.as_str()) == as_number(relief.vehicle.as_str()));
            let from = relief.from.plus_seconds(-NAMED_STOP_REACH_S);
            is_own && (from..duties[at.duty][at.trip].end()).contains(&tap.time)
        };
        let bus = reliefs
            .iter()
            .find(has_taken_over)
            .map(|(_, at)| at.duty)
            .or(bus);
        let named = tap
            .trip_id
            .and_then(|id| ledger.join("trip", id, &trip_ids, place));
        let named = named.map_or(&[][..], |id| &by_trip[&id]);
        let of_bus = named
            .iter()
            .filter(|at| bus.is_none_or(|duty| duty == at.duty));
        let trip = of_bus.min_by_key(|at| ms_outside(&duties[at.duty][at.trip], tap.time));
        let duty = bus.or(trip.map(|at| at.duty)).or_else(|| {
            let stop = tap
                .stop_id
                .filter(|_| tap.vehicle_id.is_none() || by_vehicle.is_empty())?;
            let leavings = by_stop
                .entry(stop)
                .or_insert_with(|| leavings_of(stop, duties, reference));
            let nearest = leavings
                .iter()
                .min_by_key(|leaving| (leaving.time.0 - tap.time.0).abs())?;
            (nearest.time.seconds_since(tap.time).abs() <= NAMED_STOP_REACH_S)
                .then_some(nearest.duty)
        });
        if let Some(duty) = duty {
            // Where an id covers several of a bus's trips, time tells them apart better.
            let trip = trip
                .filter(|_| named.len() == 1 || bus.is_none())
                .map(|at| at.trip);
            routed[duty].push(Routed { tap, trip });
            continue;
        }
        let cause = match (tap.vehicle_id, tap.trip_id, tap.stop_id) {
            _ if duties.is_empty() => "there is no vehicle log for this day",
            (Some(_), None, None) if by_vehicle.is_empty() => {
                "it names a bus, and the vehicle log has no `vehicle_id`"
            }
            (Some(_), ..) if !by_vehicle.is_empty() => {
                ledger.taps_of_other_buses += 1;
                "its bus is not in this day's log"
            }
            (_, Some(_), _) => "its trip is not in this day's log",
            (_, _, Some(_)) => "no bus was at its stop then",
            _ => "it names no bus, trip or stop",
        };
        ledger.leave_out(Code::UnmatchedTap, place, 1, cause.to_owned());
    }
    routed
}

fn ms_outside(trip: &Trip, time: Instant) -> i64 {
    (trip.start().0 - time.0).max(time.0 - trip.end().0)
}

fn leavings_of(stop: StopId, duties: &[&mut [Trip]], reference: &Reference) -> Vec<Leaving> {
    let mut leavings = Vec::new();
    for (duty, trips) in duties.iter().enumerate() {
        for visit in trips
            .iter()
            .flat_map(|trip| &trip.visits[..trip.visits.len() - 1])
        {
            if !visit.passed && reference.stops.agree(stop, visit.stop) {
                leavings.push(Leaving {
                    time: visit.leaves(),
                    duty,
                });
            }
        }
    }
    leavings
}
