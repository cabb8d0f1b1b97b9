//! One journey that the log has as two trips: under two ids, or on two buses in turn.

use crate::{
    matching::{Reference, draft::Draft, ledger::Ledger, visits::doors},
    model::{day::*, ids::*, notice::Code, results::TimeSource, time::Instant},
};
use rustc_hash::{FxHashMap, FxHashSet};

/// A copy has this share of its visits at the very stops and times of the original.
const LEAST_SHARED: f64 = 0.8;
/// A relief bus takes over within this time.
const LONGEST_HANDOVER_S: f64 = 3_600.0;

/// Of trips on which one bus is at the same stops at the same times,
/// keeps the timetable's or the first.
pub fn drop_copies(drafts: &mut Vec<Draft>, reference: &Reference, ledger: &mut Ledger) {
    let is_planned = |trip: &Trip| {
        trip.planned_id
            .and_then(|id| reference.trips.find(id))
            .is_some()
    };
    let mut order: Vec<usize> = (0..drafts.len()).collect();
    order.sort_by_key(|&index| {
        let trip = &drafts[index].trip;
        (
            trip.vehicle,
            !is_planned(trip),
            std::cmp::Reverse(trip.visits.len()),
            trip.id,
        )
    });
    let mut copies = FxHashSet::default();
    let mut seen: FxHashMap<(StopId, Instant), TripId> = FxHashMap::default();
    for of_bus in order.chunk_by(|&a, &b| drafts[a].trip.vehicle == drafts[b].trip.vehicle) {
        seen.clear();
        for &index in of_bus {
            let trip = &drafts[index].trip;
            // With no bus, two trips may well share a stop and a minute.
            let is_telling = |visit: &&Visit| {
                visit.time_source == TimeSource::Logged
                    && (trip.vehicle.is_some() || !visit.time.is_on_the_minute())
            };
            let calls = || {
                trip.visits
                    .iter()
                    .filter(is_telling)
                    .map(|visit| (visit.stop, visit.time))
            };
            let originals: Vec<TripId> = calls()
                .filter_map(|call| seen.get(&call).copied())
                .collect();
            if originals.len() < 2
                || (originals.len() as f64) < LEAST_SHARED * trip.visits.len() as f64
            {
                seen.extend(calls().map(|call| (call, trip.id)));
                continue;
            }
            let cause = format!(
                "trip {} has the bus, stops and times of trip {}",
                trip.id, originals[1]
            );
            ledger.note(Code::RepeatedTrip, trip.source, cause);
            ledger.rows.merged += drafts[index].rows as u64;
            copies.insert(index);
        }
    }
    let mut indices = 0..;
    drafts.retain(|_| indices.next().is_none_or(|index| !copies.contains(&index)));
}

/// Joins the parts of a trip that one bus began and another finished.
pub fn join_reliefs(drafts: &mut Vec<Draft>, ledger: &mut Ledger) {
    drafts.sort_by_key(|draft| (draft.trip.id, draft.trip.start()));
    drafts.dedup_by(|second, first| {
        let Some(vehicle) = second
            .trip
            .vehicle
            .filter(|_| takes_over(&first.trip, &second.trip))
        else {
            return false;
        };
        let cause = format!(
            "bus {vehicle} took trip {} over from {}",
            first.trip.id,
            first.trip.bus_name()
        );
        ledger.note(Code::BusSwapped, second.trip.source, cause);
        first.trip.relief = Some(Relief {
            vehicle,
            from: second.trip.start(),
        });
        first.rows += second.rows;
        for visit in second.trip.visits.drain(..) {
            match first
                .trip
                .visits
                .last_mut()
                .filter(|last| is_same_call(last, &visit))
            {
                Some(last) => doors::join_halts(last, &visit),
                None => first.trip.visits.push(visit),
            }
        }
        true
    });
}

fn is_same_call(a: &Visit, b: &Visit) -> bool {
    a.stop == b.stop && a.source_sequence == b.source_sequence
}

fn takes_over(first: &Trip, second: &Trip) -> bool {
    let is_same_trip =
        first.logged_id.is_some() && first.id == second.id && first.route == second.route;
    let (Some(end), Some(start)) = (first.visits.last(), second.visits.first()) else {
        return false;
    };
    if !is_same_trip
        || first.vehicle.is_none()
        || first.vehicle == second.vehicle
        || first.relief.is_some()
    {
        return false;
    }
    let goes_on = match end.source_sequence.zip(start.source_sequence) {
        Some((ended, starts)) => starts >= ended,
        None => {
            second.visits[1..]
                .iter()
                .all(|visit| first.visits.iter().all(|done| done.stop != visit.stop))
                && first.direction == second.direction
        }
    };
    goes_on
        && second.end() > first.end()
        && start.time.seconds_since(end.leaves()) <= LONGEST_HANDOVER_S
}
