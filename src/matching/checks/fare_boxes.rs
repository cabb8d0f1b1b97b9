//! Finds where taps are missing, so that having none is not taken for having no riders.

use crate::{
    matching::{by_vehicle, ledger::Ledger},
    model::{books::Entry, day::*, ids::RouteId, notice::Code},
};
use std::{collections::BTreeMap, ops::Range};

/// A bus that opens this often and has no tap has not delivered them.
const OPENINGS_WITHOUT_TAPS: usize = 12;
/// A halt this long had riders, where no door is logged.
const SHORTEST_HALT_S: f64 = 5.0;
/// A working fare box has a silence this unlikely once in some years of a large fleet.
const UNLIKELY: f64 = 1e-7;
/// Quiet hours have fewer taps than the day's mean,
/// so the chance of a tap is taken as at most this.
const HIGHEST_CHANCE: f64 = 0.7;

/// Likewise the chance that a whole trip has no tap is taken as at least this.
const LEAST_CHANCE_OF_EMPTY_TRIP: f64 = 0.015;
/// A route's share of such trips is drawn toward the fleet's as if by this many more.
const FLEET_TRIPS: f64 = 10.0;
/// A day's first and last trips may well be empty, so a silence of the whole fleet has to cover this
/// share of its trips.
const LEAST_SILENT_SHARE: f64 = 0.05;

/// Some visits of one trip at which somebody should have tapped.
struct Occasion {
    trip: usize,
    route: RouteId,
    visits: Range<usize>,
    is_tapped: bool,
}

/// The openings of a bus's entry door or, where those are not logged, its whole trips.
struct Occasions {
    are_openings: bool,
    list: Vec<Occasion>,
}

impl Occasions {
    fn of(duty: &[Trip]) -> Self {
        let are_openings = duty
            .iter()
            .flat_map(|trip| &trip.visits)
            .any(|visit| visit.entry.opened());
        let mut list = Vec::new();
        for (index, trip) in duty.iter().enumerate() {
            if !are_openings {
                list.push(Occasion {
                    trip: index,
                    route: trip.route,
                    visits: 0..trip.visits.len(),
                    is_tapped: !trip.rides.is_empty(),
                });
                continue;
            }
            for (call, visit) in trip.visits.iter().enumerate() {
                let is_tapped = trip
                    .rides
                    .binary_search_by_key(&call, |ride| ride.origin)
                    .is_ok();
                // At a terminal the door opens whether or not anybody waits.
                let is_inner = call > 0 && call + 1 < trip.visits.len();
                if is_tapped || (is_inner && visit.entry.opened()) {
                    list.push(Occasion {
                        trip: index,
                        route: trip.route,
                        visits: call..call + 1,
                        is_tapped,
                    });
                }
            }
        }
        Self { are_openings, list }
    }

    /// From the first tap to the last, when the fare box is known to have been on.
    fn while_working(&self) -> &[Occasion] {
        let first = self
            .list
            .iter()
            .position(|occasion| occasion.is_tapped)
            .unwrap_or(0);
        let end = self
            .list
            .iter()
            .rposition(|occasion| occasion.is_tapped)
            .map_or(0, |last| last + 1);
        &self.list[first..end]
    }
}

/// How often an occasion goes without a tap while the fare box works.
struct Silences {
    at_an_opening: f64,
    on_a_trip: f64,
    /// The trips with no tap, and all trips.
    by_route: BTreeMap<RouteId, (f64, f64)>,
}

impl Silences {
    fn of(fleet: &[Occasions]) -> Self {
        let mut openings = (0.0, 0.0);
        let mut trips = (0.0, 0.0);
        let mut by_route = BTreeMap::new();
        for bus in fleet {
            for occasion in bus.while_working() {
                let count = |(silent, all): &mut (f64, f64)| {
                    *silent += f64::from(!occasion.is_tapped);
                    *all += 1.0;
                };
                if bus.are_openings {
                    count(&mut openings);
                } else {
                    count(&mut trips);
                    count(by_route.entry(occasion.route).or_default());
                }
            }
        }
        let share = |(silent, all): (f64, f64)| (silent + 1.0) / (all + 1.0);
        Self {
            at_an_opening: share(openings).max(1.0 - HIGHEST_CHANCE),
            on_a_trip: share(trips),
            by_route,
        }
    }

    fn chance_on(&self, route: RouteId) -> f64 {
        let (silent, all) = self.by_route.get(&route).copied().unwrap_or_default();
        ((silent + FLEET_TRIPS * self.on_a_trip) / (all + FLEET_TRIPS))
            .max(LEAST_CHANCE_OF_EMPTY_TRIP)
    }

    fn chance_of(&self, silence: &[Occasion], are_openings: bool) -> f64 {
        let of_one = |occasion: &Occasion| {
            if are_openings {
                self.at_an_opening
            } else {
                self.chance_on(occasion.route)
            }
        };
        silence.iter().map(of_one).product()
    }
}

fn is_counted(trip: &Trip) -> bool {
    trip.visits.iter().any(|visit| visit.counted_on.is_some())
}

pub fn mark_missing(trips: &mut [Trip], ledger: &mut Ledger) {
    let none_at_all = trips.iter().all(|trip| trip.rides.is_empty());
    let occasions: Vec<Occasions> = by_vehicle(trips).map(|duty| Occasions::of(duty)).collect();
    let silences = Silences::of(&occasions);
    for (duty, occasions) in by_vehicle(trips).zip(&occasions) {
        if duty.iter().any(is_counted) {
            continue;
        }
        if duty.iter().all(|trip| trip.rides.is_empty()) {
            mark_whole_day(duty, none_at_all, ledger);
            ledger.enter(Entry::BusesWithoutTaps, 1, 1);
            continue;
        }
        ledger.enter(Entry::BusesWithoutTaps, 0, 1);
        let mut has_stopped = false;
        for silence in occasions.list.split(|occasion| occasion.is_tapped) {
            if silences.chance_of(silence, occasions.are_openings) < UNLIKELY {
                mark_silence(duty, silence, occasions.are_openings, ledger);
                has_stopped = true;
            }
        }
        ledger.enter(Entry::FareBoxesStopped, has_stopped.into(), 1);
    }
    mark_silence_of_fleet(trips, &silences, ledger);
    let lacks_fares =
        |trip: &&Trip| trip.fares_missing || trip.visits.iter().any(|visit| visit.fares_missing);
    ledger.enter(
        Entry::TripsLackingTaps,
        trips.iter().filter(lacks_fares).count(),
        trips.len(),
    );
    if !trips.is_empty() && trips.iter().all(|trip| trip.fares_missing) {
        ledger.note(
            Code::NoBoardings,
            trips[0].source,
            "no bus has taps or counted boardings".to_owned(),
        );
    }
}

/// A file of taps that is cut short silences every bus at once, though each for only a few trips.
fn mark_silence_of_fleet(trips: &mut [Trip], silences: &Silences, ledger: &mut Ledger) {
    let has_no_door = |trip: &Trip| !trip.visits.iter().any(|visit| visit.entry.opened());
    let mut in_order: Vec<&mut Trip> = trips.iter_mut().filter(|trip| !is_counted(trip)).collect();
    in_order.sort_by_key(|trip| trip.start());
    let fewest = LEAST_SILENT_SHARE * in_order.len() as f64;
    for silent in in_order.split_mut(|trip| !trip.rides.is_empty()) {
        let unexplained = || {
            silent
                .iter()
                .filter(|trip| !trip.fares_missing && has_no_door(trip))
        };
        let chance: f64 = unexplained()
            .map(|trip| silences.chance_on(trip.route))
            .product();
        if chance >= UNLIKELY * UNLIKELY || (silent.len() as f64) < fewest {
            continue;
        }
        let cause = format!(
            "no bus has a tap over {} trips, from trip {} on",
            silent.len(),
            silent[0].id
        );
        ledger.note(Code::FareBoxStopped, silent[0].source, cause);
        ledger.enter(Entry::FareBoxesStopped, 1, 1);
        for visit in silent.iter_mut().flat_map(|trip| &mut trip.visits) {
            visit.fares_missing = true;
        }
    }
}

fn mark_whole_day(duty: &mut [Trip], none_at_all: bool, ledger: &mut Ledger) {
    let may_board = |visit: &&Visit| {
        let is_unwatched = visit.entry == DoorLog::Silent
            && visit.doors == DoorLog::Silent
            && visit.stay_s().is_none();
        visit.entry.opened()
            || visit.doors.opened()
            || visit.stay_s() > Some(SHORTEST_HALT_S)
            || (is_unwatched && duty.len() > 2)
    };
    let openings = duty
        .iter()
        .flat_map(|trip| &trip.visits)
        .filter(may_board)
        .count();
    if none_at_all || openings >= OPENINGS_WITHOUT_TAPS {
        let cause = format!(
            "{} has no taps and no counted boardings",
            duty[0].bus_name()
        );
        ledger.note(Code::NoTaps, duty[0].source, cause);
        for trip in duty {
            trip.fares_missing = true;
        }
    }
}

fn mark_silence(duty: &mut [Trip], silence: &[Occasion], are_openings: bool, ledger: &mut Ledger) {
    let first = &silence[0];
    let last = &silence[silence.len() - 1];
    for (index, trip) in duty
        .iter_mut()
        .enumerate()
        .take(last.trip + 1)
        .skip(first.trip)
    {
        let from = if index == first.trip {
            first.visits.start
        } else {
            0
        };
        let end = if index == last.trip {
            last.visits.end
        } else {
            trip.visits.len()
        };
        for visit in &mut trip.visits[from..end] {
            visit.fares_missing = true;
        }
    }
    let trip = &duty[first.trip];
    let what = if are_openings {
        "openings of its entry door"
    } else {
        "trips"
    };
    let cause = format!(
        "{} has no tap over {} {what}, from trip {} on",
        trip.bus_name(),
        silence.len(),
        trip.id
    );
    ledger.note(
        Code::FareBoxStopped,
        trip.visits[first.visits.start]
            .source
            .unwrap_or(trip.source),
        cause,
    );
}
