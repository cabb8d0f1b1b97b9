//! Finds the bus of each tap: by its vehicle, else by its trip, else by its stop and time.

use crate::{
    matching::{Reference, ledger::Ledger},
    model::{
        books::Entry,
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

/// Riders may sit in a bus this long before it leaves its first stop.
pub const LONGEST_LAYOVER_S: f64 = 1_800.0;
/// They pay at the latest this long after it has left.
const LATEST_PAYMENT_S: f64 = 60.0;

/// A tap that no logged trip can take.
pub struct Unplaced {
    pub tap: Tap,
    pub fate: Entry,
    pub cause: &'static str,
}

impl Unplaced {
    pub fn leave_out(&self, ledger: &mut Ledger) {
        let place = (self.tap.file, self.tap.line);
        ledger.leave_out(Code::UnmatchedTap, place, 1, self.cause.to_owned());
        ledger.book(&self.tap, self.fate);
    }
}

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
    is_first_stop: bool,
}

/// The bus that a tap at a stop is for: at a first stop the next to leave, and elsewhere the nearest in time.
fn bus_leaving(leavings: &[Leaving], time: Instant) -> Option<usize> {
    let wait_s = |leaving: &Leaving| leaving.time.seconds_since(time);
    let fits = |leaving: &&Leaving| match leaving.is_first_stop {
        true => (-LATEST_PAYMENT_S..=LONGEST_LAYOVER_S).contains(&wait_s(leaving)),
        false => wait_s(leaving).abs() <= NAMED_STOP_REACH_S,
    };
    let nearer = |a: &&Leaving, b: &&Leaving| wait_s(a).abs().total_cmp(&wait_s(b).abs());
    let is_near = |leaving: &&Leaving| wait_s(leaving).abs() <= NAMED_STOP_REACH_S;
    let best = leavings.iter().filter(fits).min_by(nearer);
    best.or_else(|| leavings.iter().filter(is_near).min_by(nearer))
        .map(|leaving| leaving.duty)
}

/// For each of `duties`, its taps in their order.
pub fn by_bus(
    taps: Vec<Tap>,
    duties: &[&mut [Trip]],
    reference: &Reference,
    unplaced: &mut Vec<Unplaced>,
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
        let mut own_ids = [tap.trip_id, tap.trip_id_scheduled].into_iter().flatten();
        let named = own_ids.find_map(|id| ledger.join("trip", id, &trip_ids, place));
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
            bus_leaving(leavings, tap.time)
        });
        if let Some(duty) = duty {
            // Where an id covers several of a bus's trips, time tells them apart better.
            let trip = trip
                .filter(|_| named.len() == 1 || bus.is_none())
                .map(|at| at.trip);
            routed[duty].push(Routed { tap, trip });
            continue;
        }
        let (fate, cause) = match (tap.vehicle_id, tap.planned_trip(), tap.stop_id) {
            _ if duties.is_empty() => (Entry::TapsOffTrips, "there is no vehicle log for this day"),
            (Some(_), None, None) if by_vehicle.is_empty() => (
                Entry::TapsWithoutClues,
                "it names a bus, and the vehicle log has no `vehicle_id`",
            ),
            (Some(_), ..) if !by_vehicle.is_empty() => (
                Entry::TapsOfUnknownBuses,
                "its bus is not in this day's log",
            ),
            (_, Some(_), _) => (Entry::TapsOffTrips, "its trip is not in this day's log"),
            (_, _, Some(_)) => (Entry::TapsOffTrips, "no bus was at its stop then"),
            _ => (Entry::TapsWithoutClues, "it names no bus, trip or stop"),
        };
        unplaced.push(Unplaced { tap, fate, cause });
    }
    routed
}

fn ms_outside(trip: &Trip, time: Instant) -> i64 {
    (trip.start().0 - time.0).max(time.0 - trip.end().0)
}

fn leavings_of(stop: StopId, duties: &[&mut [Trip]], reference: &Reference) -> Vec<Leaving> {
    let mut leavings = Vec::new();
    for (duty, trips) in duties.iter().enumerate() {
        let calls = trips
            .iter()
            .flat_map(|trip| trip.visits[..trip.visits.len() - 1].iter().enumerate());
        for (call, visit) in calls {
            if !visit.passed && reference.stops.agree(stop, visit.stop) {
                leavings.push(Leaving {
                    time: visit.leaves(),
                    duty,
                    is_first_stop: call == 0,
                });
            }
        }
    }
    leavings
}
