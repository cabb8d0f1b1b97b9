//! Rides with no boarding time, as when a numbered ticket shows only the stop and the rider pays on leaving.

use super::{
    Unplaced,
    rides::{Boarder, ReaderClock, seconds_outside},
};
use crate::{
    matching::{Reference, ledger::Ledger},
    model::{
        books::Entry,
        day::Trip,
        ids::{Id, VehicleId, as_number},
        records::Tap,
    },
};
use std::collections::BTreeMap;

/// A rider pays within this time of the bus's halt, given a card reader's clock.
const REACH_S: f64 = 300.0;
/// A trip that only the timetable tells of may be this late.
const REACH_TO_PLAN_S: f64 = 1_800.0;

/// A trip and one of its visits.
#[derive(Clone, Copy)]
struct Boarding {
    trip: usize,
    origin: usize,
    /// From the payment to the halt at which the rider left.
    misfit_s: f64,
}

/// Puts each ride on the trip that came from its boarding stop, and halted when it was paid for.
pub fn place(
    rides: Vec<Tap>,
    trips: &mut [Trip],
    clocks: &BTreeMap<VehicleId, Vec<ReaderClock>>,
    reference: &Reference,
    ledger: &mut Ledger,
) {
    let mut boarder = Boarder::new(trips.len(), reference);
    for mut tap in rides {
        let own_clocks = tap.vehicle_id.and_then(|bus| clocks.get(&bus));
        let clock =
            own_clocks.and_then(|all| all.iter().rfind(|own| own.from <= tap.time).or(all.first()));
        boarder.clock = clock.copied().unwrap_or_default();
        let Some(found) = best_boarding(&tap, boarder.clock, trips, reference) else {
            let cause = "it has no boarding time, and no trip came from its stop about when it was paid for";
            let fate = Entry::TapsOffTrips;
            Unplaced { tap, fate, cause }.leave_out(ledger);
            continue;
        };
        tap.alighting_time = Some(tap.time);
        tap.time = trips[found.trip].visits[found.origin]
            .time
            .plus_seconds(boarder.clock.offset_s);
        boarder.board(
            &tap,
            "the end of its ride",
            trips,
            found.trip,
            found.origin,
            ledger,
        );
        // That time is made up, so it must not be taken for a sign of how long boarding took.
        trips[found.trip].taps_timed = false;
        trips[found.trip]
            .rides
            .sort_by_key(|ride| (ride.origin, ride.time));
    }
}

fn best_boarding(
    tap: &Tap,
    clock: ReaderClock,
    trips: &[Trip],
    reference: &Reference,
) -> Option<Boarding> {
    let boarding_stop = tap.stop_id?;
    let paid = tap.time.plus_seconds(-clock.offset_s);
    let stops = &reference.stops;
    let named_trip = tap.planned_trip().and_then(|id| reference.trips.find(id));
    let mut best: Option<Boarding> = None;
    for (index, trip) in trips.iter().enumerate() {
        let reach_s = if trip.unobserved {
            REACH_TO_PLAN_S
        } else {
            REACH_S
        };
        let is_running = paid >= trip.start() && paid.seconds_since(trip.end()) <= reach_s;
        let buses = tap.bus().zip(trip.vehicle);
        let is_other_bus = buses.is_some_and(|(own, its)| own != as_number(its.as_str()));
        let is_other_trip =
            trip.unobserved && named_trip.is_some() && named_trip != trip.planned_id;
        if !is_running || is_other_bus || is_other_trip {
            continue;
        }
        let mut origin = None;
        for (place, visit) in trip.visits.iter().enumerate() {
            let may_be_end = tap
                .alighting_stop_id
                .is_none_or(|stop| stops.poles(stop).is_empty() || stops.agree(stop, visit.stop));
            let misfit_s = seconds_outside(visit, paid);
            if let Some(origin) = origin
                && may_be_end
                && misfit_s < best.map_or(reach_s, |best| best.misfit_s.min(reach_s))
            {
                best = Some(Boarding {
                    trip: index,
                    origin,
                    misfit_s,
                });
            }
            if stops.agree(boarding_stop, visit.stop) {
                origin = Some(place);
            }
        }
    }
    best
}
