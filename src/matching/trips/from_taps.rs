//! Trips that only the timetable and the taps tell of. With no vehicle log, every planned trip is
//! taken to have run. Beside one, a trip that it lacks has run if it has taps.

use super::{
    chains::{self, Costs, Sighting},
    choice::{self, Candidate, Earliness},
    patterns::DayPlan,
    plan, timing,
};
use crate::{
    matching::{
        Reference, Setting,
        ledger::Ledger,
        taps::{Unplaced, rides::Boarder},
    },
    model::{
        books::Entry,
        day::*,
        ids::*,
        notice::{Code, Place},
        records::Tap,
        results::TimeSource,
        timetable::{PlannedRun, PlannedStop, Running},
    },
};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// What a chain gains for each halt with taps. It outweighs any delay that a first round allows.
const HALT_GAIN: f64 = 16.0;
const COSTS: Costs = Costs {
    // Nobody taps at most stops.
    missed_stop: 0.0,
    missed_end_stop: 0.0,
    stray_sighting: HALT_GAIN,
    other_route: HALT_GAIN / 2.0,
    // A long pause between taps is the bus's next trip.
    seconds_a_point: 60.0,
    long_pause: f64::MAX,
    boardings_only: true,
    streets: None,
};
/// A pause may be a jam or the turn at a terminal.
/// So chains that end at every pause are offered too.
const WITHOUT_PAUSES: Costs = Costs {
    seconds_a_point: 1.0,
    ..COSTS
};
/// Taps at one stop that are further apart than this belong to two halts.
const LONGEST_HALT_S: f64 = 600.0;
/// Riders tap up to this long before a punctual bus leaves.
const BOARDING_LEAD_S: f64 = 30.0;
/// A tap that no chain explains takes the nearest trip up to this cost of delay:
/// about an hour late.
const HIGHEST_COST: f64 = 45.0;
/// What such a tap pays for a trip that another bus has run, or that is on another route.
const OTHER_BUS_COST: f64 = 6.0;
const OTHER_ROUTE_COST: f64 = 12.0;

/// A stop of one of the day's departures.
#[derive(Clone, Copy)]
struct Boarding {
    departure: usize,
    stop: usize,
}

/// One bus's taps in order of time, by halt.
type Halts<'a> = Vec<&'a [Tap]>;

/// The day's planned trips with their riders, by vehicle and time.
pub fn planned_trips(
    taps: Vec<Tap>,
    source: Place,
    setting: &Setting,
    ledger: &mut Ledger,
) -> Vec<Trip> {
    // A trip that riders name has run, at least in part.
    let reference = setting.reference;
    let named: FxHashSet<TripId> = taps
        .iter()
        .filter_map(|tap| reference.trips.find(tap.planned_trip()?))
        .collect();
    let unnamed = ledger
        .cancelled
        .iter()
        .filter(|own| !named.contains(&own.trip));
    let cancelled: FxHashSet<PlannedRun> = unnamed.filter_map(|own| own.run).collect();
    let (mut trips, unplaced) = share_out(taps, source, &cancelled, |_| true, setting, ledger);
    trips.retain(|trip| trip.run.is_none_or(|run| !cancelled.contains(&run)));
    for tap in unplaced {
        let (fate, cause) = why_unmatched(&tap, setting.reference);
        Unplaced { tap, fate, cause }.leave_out(ledger);
    }
    trips.sort_by_key(|trip| (trip.vehicle, trip.start(), trip.id));
    trips
}

/// A trip on demand has run only if it has riders.
pub fn drop_unbooked(trips: &mut Vec<Trip>, reference: &Reference) {
    let must_run =
        |run: PlannedRun| reference.timetable.trips[&run.trip].running == Running::Regular;
    trips.retain(|trip| !trip.rides.is_empty() || trip.run.is_none_or(must_run));
}

/// A tap whose trip is not in the log is still a rider. If it names its stop or its trip, and the
/// planned trip that suits it best is one that the log lacks, that trip is added.
pub fn add_unlogged(
    unplaced: Vec<Unplaced>,
    trips: &mut Vec<Trip>,
    setting: &Setting,
    ledger: &mut Ledger,
) {
    let logged: FxHashSet<_> = trips.iter().filter_map(|trip| trip.run).collect();
    let ids: FxHashSet<TripId> = trips.iter().map(|trip| trip.id).collect();
    let cancelled = ledger.cancelled.clone();
    let is_unlogged = |trip: &Trip| {
        !ids.contains(&trip.id)
            && trip.run.is_some_and(|run| {
                !logged.contains(&run) && !cancelled.iter().any(|own| own.may_be_of(run))
            })
    };
    // Until the vehicle log of a day arrives, its taps wait for it.
    let may_be_placed = |own: &Unplaced| {
        let tap = &own.tap;
        !logged.is_empty()
            && !setting.partial_log
            && (tap.stop_id.is_some() || tap.planned_trip().is_some())
    };
    let (hopeful, hopeless): (Vec<_>, Vec<_>) = unplaced.into_iter().partition(may_be_placed);
    let taps = hopeful.iter().map(|own| own.tap.clone()).collect();
    let (mut added, left) = match hopeful.first() {
        Some(first) => {
            let source = (first.tap.file, first.tap.line);
            share_out(
                taps,
                source,
                &FxHashSet::default(),
                is_unlogged,
                setting,
                ledger,
            )
        }
        None => Default::default(),
    };

    let mut left: Vec<_> = left
        .iter()
        .map(|tap| (tap.file, tap.line, tap.time))
        .collect();
    left.sort_unstable();
    let mut reasons: FxHashMap<_, &Unplaced> = FxHashMap::default();
    reasons.extend(
        hopeful
            .iter()
            .map(|own| ((own.tap.file, own.tap.line, own.tap.time), own)),
    );
    for own in hopeless.iter().chain(left.iter().map(|tap| reasons[tap])) {
        own.leave_out(ledger);
    }

    added.retain(|trip| !trip.rides.is_empty());
    for trip in &added {
        let cause = format!(
            "trip {} is not in the vehicle log, and has {} taps",
            trip.id,
            trip.rides.len()
        );
        ledger.note(Code::TripFromTaps, trip.source, cause);
    }
    if !added.is_empty() {
        trips.extend(added);
        trips.sort_by_key(|trip| (trip.vehicle, trip.start(), trip.id));
    }
}

/// Returns all of the day's planned trips, and the taps that found none that `takes_riders`.
fn share_out(
    mut taps: Vec<Tap>,
    source: Place,
    cancelled: &FxHashSet<PlannedRun>,
    takes_riders: impl Fn(&Trip) -> bool,
    setting: &Setting,
    ledger: &mut Ledger,
) -> (Vec<Trip>, Vec<Tap>) {
    let reference = setting.reference;

    let plan = DayPlan::new(setting);
    let mut trips = Vec::new();
    for departure in &plan.departures {
        trips.push(Trip {
            unobserved: true,
            source,
            ..plan::as_planned(departure.run, setting)
        });
    }
    for tap in &mut taps {
        tap.stop_id = tap.stop_id.or_else(|| stop_on_named_trip(tap, setting));
    }
    taps.sort_by_key(Tap::bus);
    let same_halt =
        |a: &Tap, b: &Tap| a.stop_id == b.stop_id && b.time.seconds_since(a.time) <= LONGEST_HALT_S;
    let buses = taps.chunk_by(|a, b| a.vehicle_id.is_some() && a.bus() == b.bus());
    let buses: Vec<Halts> = buses.map(|own| own.chunk_by(same_halt).collect()).collect();
    let chained = follow_buses(&buses, &plan, cancelled, reference);
    for (halts, boardings) in buses.iter().zip(&chained) {
        for (&halt, boarding) in boardings {
            let trip = &mut trips[boarding.departure];
            trip.vehicle = halts[0][0].vehicle_id;
            trip.visits[boarding.stop].time = halts[halt][halts[halt].len() - 1].time;
            trip.visits[boarding.stop].time_source = TimeSource::Taps;
        }
    }
    for trip in &mut trips {
        timing::place_visits(&mut trip.visits, setting.start);
    }
    let mut boarder = Boarder::new(trips.len(), reference);
    let mut unplaced = Vec::new();
    for (halts, boardings) in buses.iter().zip(&chained) {
        for (index, halt) in halts.iter().enumerate() {
            for tap in *halt {
                let chained = boardings.get(&index).copied();
                let found =
                    chained.or_else(|| nearest_trip(tap, &plan, &trips, cancelled, reference));
                match found.filter(|at| takes_riders(&trips[at.departure])) {
                    Some(at) => boarder.board(
                        tap,
                        "the timetable",
                        &mut trips,
                        at.departure,
                        at.stop,
                        ledger,
                    ),
                    None => unplaced.push(tap.clone()),
                }
            }
        }
    }
    for trip in &mut trips {
        trip.rides.sort_by_key(|ride| (ride.origin, ride.time));
    }
    (trips, unplaced)
}

/// The stop of a tap that names only its trip: by the stop's number, or else by the planned times.
fn stop_on_named_trip(tap: &Tap, setting: &Setting) -> Option<StopId> {
    let reference = setting.reference;
    let planned = &reference.timetable.trips[&reference.trips.find(tap.planned_trip()?)?];
    if let (None, Some(driven), Some(true)) = (
        tap.scheduled_sequence,
        tap.stop_sequence,
        tap.is_driven_sequence,
    ) {
        return Some(planned.stops.get((driven as usize).checked_sub(1)?)?.stop);
    }
    if let Some(sequence) = tap.scheduled_sequence.or(tap.stop_sequence) {
        let mut stops = planned.stops.iter();
        return stops
            .find(|stop| stop.sequence == sequence)
            .map(|stop| stop.stop);
    }
    // Buses are late far more often than early, so it is the last stop that was due.
    let tapped_s = tap.time.seconds_since(setting.start) + BOARDING_LEAD_S;
    let (_, boarding_stops) = planned
        .stops
        .split_last()
        .filter(|_| planned.repeats_s.is_empty())?;
    let was_due = |stop: &&PlannedStop| {
        stop.departure_s
            .is_some_and(|due_s| f64::from(due_s) <= tapped_s)
    };
    let stop = boarding_stops
        .iter()
        .rfind(was_due)
        .or(boarding_stops.first())?;
    Some(stop.stop)
}

fn sightings_of(halts: &Halts, reference: &Reference) -> Vec<Sighting> {
    let mut sightings = Vec::new();
    for (source, halt) in halts.iter().enumerate() {
        let first = &halt[0];
        let last = &halt[halt.len() - 1];
        for &pole in reference.stops.poles(first.stop_id.unwrap_or_default()) {
            sightings.push(Sighting {
                pole,
                source,
                came: first.time,
                left: last.time,
                due: last.time,
                route: last.route_id.and_then(|route| reference.routes.find(route)),
                trip: last
                    .planned_trip()
                    .and_then(|trip| reference.trips.find(trip)),
                gain: HALT_GAIN,
                ..Sighting::default()
            });
        }
    }
    sightings
}

/// For each bus, where in the plan its halts were, by the order of their stops and their times.
fn follow_buses(
    buses: &[Halts],
    plan: &DayPlan,
    cancelled: &FxHashSet<PlannedRun>,
    reference: &Reference,
) -> Vec<BTreeMap<usize, Boarding>> {
    let patterns = reference.patterns();
    let candidates_of = |halts: &Halts| {
        let has_bus = halts[0][0].vehicle_id.is_some();
        let sightings = if has_bus {
            sightings_of(halts, reference)
        } else {
            Vec::new()
        };
        let mut candidates = Vec::new();
        let mut found = chains::find(&sightings, patterns, &COSTS);
        found.extend(chains::find(&sightings, patterns, &WITHOUT_PAUSES));
        let mut seen = FxHashSet::default();
        found.retain(|chain| {
            seen.insert((chain.pattern, chain.first().sighting, chain.last().sighting))
        });
        for chain in found {
            let candidate =
                Candidate::new(chain, &sightings, false, plan, Earliness::BY_READER_CLOCK);
            candidates.push(candidate.keeping_its_ends());
        }
        (sightings, candidates)
    };
    let (sightings, candidates): (Vec<_>, Vec<_>) = buses.par_iter().map(candidates_of).unzip();
    let mut all = Vec::new();
    for (found, sightings) in choice::choose(&candidates, plan, cancelled)
        .iter()
        .zip(&sightings)
    {
        let mut boardings = BTreeMap::new();
        for trip in found {
            let Some(departure) = trip.departure else {
                continue;
            };
            for own in &trip.chain.matches {
                boardings.insert(
                    sightings[own.sighting].source,
                    Boarding {
                        departure,
                        stop: own.stop,
                    },
                );
            }
        }
        all.push(boardings);
    }
    all
}

fn nearest_trip(
    tap: &Tap,
    plan: &DayPlan,
    trips: &[Trip],
    cancelled: &FxHashSet<PlannedRun>,
    reference: &Reference,
) -> Option<Boarding> {
    let route = tap.route_id.and_then(|route| reference.routes.find(route));
    let named = tap
        .planned_trip()
        .and_then(|trip| reference.trips.find(trip));
    let calls = reference
        .stops
        .poles(tap.stop_id?)
        .iter()
        .flat_map(|&pole| reference.patterns().calls_at(pole));
    let mut least_cost = HIGHEST_COST;
    let mut nearest = None;
    for call in calls.filter(|call| call.takes_riders) {
        for departure in plan.of_pattern(call.pattern) {
            if cancelled.contains(&plan.departures[departure].run) {
                continue;
            }
            let trip = &trips[departure];
            let mut cost = Earliness::BY_READER_CLOCK
                .cost(tap.time.seconds_since(trip.visits[call.stop].time));
            if trip
                .vehicle
                .zip(tap.vehicle_id)
                .is_some_and(|(own, its)| own != its)
            {
                cost += OTHER_BUS_COST;
            }
            if route.is_some_and(|route| route != trip.route) {
                cost += OTHER_ROUTE_COST;
            }
            if named.is_some() && named == trip.planned_id {
                cost -= HIGHEST_COST;
            }
            if cost < least_cost {
                least_cost = cost;
                nearest = Some(Boarding {
                    departure,
                    stop: call.stop,
                });
            }
        }
    }
    nearest
}

fn why_unmatched(tap: &Tap, reference: &Reference) -> (Entry, &'static str) {
    match tap.stop_id {
        None => (
            Entry::TapsWithoutClues,
            "it names no stop, and there is no vehicle log to find one by",
        ),
        Some(stop) if reference.stops.poles(stop).is_empty() => {
            (Entry::TapsWithoutClues, "its stop is not in the timetable")
        }
        Some(_) => (
            Entry::TapsOffTrips,
            "no trip is planned to leave its stop about then",
        ),
    }
}
