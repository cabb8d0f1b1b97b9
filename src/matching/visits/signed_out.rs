//! Events that a bus logged at a stop while its driver was not signed in to any trip.

use crate::model::{ids::*, records::*, time::Instant};
use rustc_hash::{FxHashMap, FxHashSet};

/// Riders board up to this long before the trip is first logged at the stop,
/// or leave this long after.
const LONGEST_WAIT_S: f64 = 900.0;

/// A stop of a trip that the log does name.
#[derive(Clone, Copy)]
struct Call {
    trip: TripId,
    sequence: Option<u32>,
    stop: Option<StopId>,
    time: Instant,
}

/// Gives each such event to the trip that leaves that stop next or, for riders getting off,
/// that last came to it.
pub fn adopt(events: &mut [StopEvent], visits: &[VisitRecord], trips: &[TripRecord]) {
    let is_signed_out = |event: &StopEvent| event.trip_id == TripId::default();
    let buses: FxHashSet<VehicleId> = events
        .iter()
        .filter(|event| is_signed_out(event))
        .filter_map(|event| event.vehicle_id)
        .collect();
    if buses.is_empty() {
        return;
    }
    let mut calls: FxHashMap<VehicleId, Vec<Call>> = FxHashMap::default();
    let bus_of: FxHashMap<TripId, VehicleId> = trips
        .iter()
        .filter_map(|trip| Some((trip.trip_id, trip.vehicle_id?)))
        .collect();
    for visit in visits {
        let bus = visit
            .vehicle_id
            .or_else(|| bus_of.get(&visit.trip_id).copied());
        if let Some((bus, time)) = bus.zip(visit.departure.or(visit.arrival).or(visit.door_open)) {
            let call = Call {
                trip: visit.trip_id,
                sequence: Some(visit.stop_sequence),
                stop: visit.stop_id,
                time,
            };
            calls.entry(bus).or_default().push(call);
        }
    }
    for event in events.iter().filter(|event| !is_signed_out(event)) {
        if let Some(bus) = event.vehicle_id.filter(|bus| buses.contains(bus)) {
            let call = Call {
                trip: event.trip_id,
                sequence: event.stop_sequence,
                stop: event.stop_id,
                time: event.time,
            };
            calls.entry(bus).or_default().push(call);
        }
    }
    for own in calls.values_mut() {
        own.sort_by_key(|call| call.time);
    }
    for event in events.iter_mut().filter(|event| is_signed_out(event)) {
        let own = event.vehicle_id.and_then(|bus| calls.get(&bus));
        if let Some(call) = own.and_then(|calls| call_for(event, calls)) {
            event.trip_id = call.trip;
            event.stop_sequence = call.sequence;
        }
    }
}

fn call_for(event: &StopEvent, calls: &[Call]) -> Option<Call> {
    let next = calls.partition_point(|call| call.time < event.time);
    let is_near = |call: &&Call| call.time.seconds_since(event.time).abs() <= LONGEST_WAIT_S;
    let before = calls[..next].last().filter(is_near);
    let after = calls.get(next).filter(is_near);
    let is_leaving = event.event == EventKind::Alighted || event.door == Door::Exit;
    let in_turn = if is_leaving {
        [before, after]
    } else {
        [after, before]
    };
    if let Some(call) = in_turn
        .into_iter()
        .flatten()
        .find(|call| call.stop == event.stop_id)
    {
        return Some(*call);
    }
    // The log may have nothing else for the trip's first stop.
    let second = after.filter(|call| {
        event.event == EventKind::Boarded && before.is_none_or(|before| before.trip != call.trip)
    })?;
    let sequence = second.sequence.filter(|&sequence| sequence > 1)? - 1;
    Some(Call {
        sequence: Some(sequence),
        ..*second
    })
}
