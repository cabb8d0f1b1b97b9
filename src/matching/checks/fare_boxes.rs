//! Finds where taps are missing, so that having none is not taken for having no riders.

use crate::{
    matching::{by_vehicle, ledger::Ledger},
    model::{
        day::*,
        flag::{Extent, FlagCode},
        notice::Code,
    },
};
use std::ops::Range;

/// A bus that opens this often and has no tap has not delivered them.
const OPENINGS_WITHOUT_TAPS: usize = 12;
/// A halt this long had riders, where no door is logged.
const SHORTEST_HALT_S: f64 = 5.0;
/// A working fare box has a silence this unlikely once in some years of a large fleet.
const UNLIKELY: f64 = 1e-7;
/// Quiet hours have fewer taps than the day's mean,
/// so the chance of a tap is taken as at most this.
const HIGHEST_CHANCE: f64 = 0.7;
/// The day is flagged if whole buses without taps ran more than this share of its trips.
const MOST_TRIPS_WITHOUT_TAPS: f64 = 0.2;

/// Some visits of one trip at which somebody should have tapped.
struct Occasion {
    trip: usize,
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

pub fn mark_missing(trips: &mut [Trip], ledger: &mut Ledger) {
    let none_at_all = trips.iter().all(|trip| trip.rides.is_empty());
    let occasions: Vec<Occasions> = by_vehicle(trips).map(|duty| Occasions::of(duty)).collect();
    let chances = [false, true].map(|are_openings| {
        let alike = occasions
            .iter()
            .filter(|own| own.are_openings == are_openings);
        let seen: Vec<&Occasion> = alike.flat_map(Occasions::while_working).collect();
        let tapped = seen.iter().filter(|occasion| occasion.is_tapped).count();
        (tapped as f64 / (seen.len() + 1) as f64).min(HIGHEST_CHANCE)
    });
    let mut has_stopped = false;
    for (duty, occasions) in by_vehicle(trips).zip(&occasions) {
        if duty
            .iter()
            .flat_map(|trip| &trip.visits)
            .any(|visit| visit.counted_on.is_some())
        {
            continue;
        }
        if duty.iter().all(|trip| trip.rides.is_empty()) {
            mark_whole_day(duty, none_at_all, ledger);
            continue;
        }
        let chance = chances[usize::from(occasions.are_openings)];
        for silence in occasions.list.split(|occasion| occasion.is_tapped) {
            if (1.0 - chance).powi(silence.len() as i32) < UNLIKELY {
                mark_silence(duty, silence, occasions.are_openings, ledger);
                has_stopped = true;
            }
        }
    }
    let lacks_fares =
        |trip: &&Trip| trip.fares_missing || trip.visits.iter().any(|visit| visit.fares_missing);
    let lacking = Extent::new(trips.iter().filter(lacks_fares).count(), trips.len());
    if !trips.is_empty() && trips.iter().all(|trip| trip.fares_missing) {
        ledger.note(
            Code::NoBoardings,
            trips[0].source,
            "no bus has taps or counted boardings".to_owned(),
        );
    } else if has_stopped || lacking.share() > MOST_TRIPS_WITHOUT_TAPS {
        ledger.doubt(FlagCode::FaresMissing, lacking);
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

/// Only an entry door's times or a counter can show the riders who do not tap.
pub fn check_tapped_share(trips: &[Trip], ledger: &mut Ledger) {
    let shows_untapped =
        |visit: &Visit| visit.entry.opening().is_some() || visit.counted_on.is_some();
    let mut taps = 0;
    let mut blind = 0;
    for trip in trips {
        taps += trip.rides.len();
        if !trip.visits.iter().any(shows_untapped) {
            blind += trip.rides.len();
        }
    }
    if 2 * blind > taps {
        ledger.doubt(FlagCode::GuessedTappedShare, Extent::new(blind, taps));
    }
}
