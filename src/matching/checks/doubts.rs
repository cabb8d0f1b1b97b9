//! Door logs that read well and would still mislead the estimator.

use crate::matching::ledger::Ledger;
use crate::model::{
    day::*,
    ids::RouteId,
    notice::{Code, Place},
    time::Instant,
};
use std::collections::BTreeMap;

/// This many openings and stays do not all start and end on whole minutes by chance.
const FEWEST_SPANS: usize = 3;
/// Visits with taps and only the exit door open: the fewest that show a swap,
/// and how many for each that is the right way.
const FEWEST_WRONG: usize = 20;
const WRONG_FOR_RIGHT: usize = 3;

/// How many spans there are, if none has seconds.
fn all_on_the_minute(spans: impl Iterator<Item = (Instant, Instant)>) -> Option<usize> {
    spans
        .map(|(from, to)| (from.is_on_the_minute() && to.is_on_the_minute()).then_some(1))
        .sum()
}

/// Times without seconds make every opening and stay 0 or 60 s long.
pub fn untime_minutes(trip: &mut Trip, ledger: &mut Ledger) {
    let doors = trip
        .visits
        .iter()
        .flat_map(|visit| [visit.entry, visit.exit, visit.doors]);
    let openings = all_on_the_minute(
        doors
            .filter_map(DoorLog::opening)
            .map(|opening| (opening.open, opening.close)),
    );
    let stays = all_on_the_minute(
        trip.visits
            .iter()
            .filter_map(|visit| visit.arrival.zip(visit.departure)),
    );
    if openings.is_none_or(|openings| openings + stays.unwrap_or(0) < FEWEST_SPANS) {
        return;
    }
    for visit in trip.visits.iter_mut().filter(|visit| !visit.passed) {
        visit.departure = visit
            .departure
            .filter(|_| visit.arrival.is_none() || stays.is_none());
        for door in [&mut visit.entry, &mut visit.exit, &mut visit.doors]
            .into_iter()
            .filter(|door| door.opened())
        {
            // A timed stay says more than a door that is only known to have opened.
            *door = if stays.is_none() {
                DoorLog::Silent
            } else {
                DoorLog::Untimed
            };
        }
    }
    ledger.note(
        Code::MinuteDoors,
        trip.source,
        format!("the times of trip {} have no seconds", trip.id),
    );
}

/// Visits with taps at which only one door opened.
#[derive(Default)]
struct TappedVisits {
    at_entry: usize,
    at_exit: usize,
    first_at_exit: Option<Place>,
}

/// Riders tap at the door that they board by. One route may be wrong, or a small fleet as a whole.
pub fn note_swap(trips: &[Trip], ledger: &mut Ledger) {
    let mut by_route: BTreeMap<Option<RouteId>, TappedVisits> = BTreeMap::new();
    for trip in trips {
        for scope in [None, Some(trip.route)] {
            let tapped = by_route.entry(scope).or_default();
            for rides in trip.rides.chunk_by(|a, b| a.origin == b.origin) {
                let visit = &trip.visits[rides[0].origin];
                tapped.at_entry += usize::from(visit.entry.opened() && visit.exit == DoorLog::Shut);
                if visit.exit.opened() && visit.entry == DoorLog::Shut {
                    tapped.at_exit += 1;
                    tapped.first_at_exit = tapped.first_at_exit.or(visit.source);
                }
            }
        }
    }
    for (
        route,
        TappedVisits {
            at_entry,
            at_exit,
            first_at_exit,
        },
    ) in by_route
    {
        let Some(place) =
            first_at_exit.filter(|_| at_exit >= FEWEST_WRONG.max(WRONG_FOR_RIGHT * at_entry))
        else {
            continue;
        };
        let scope = route.map_or(String::new(), |route| format!("on route {route}, "));
        let cause = format!(
            "{scope}riders tap at {at_exit} visits where only the exit door opened, and {at_entry} where only the entry door did"
        );
        ledger.note(Code::SwappedDoors, place, cause);
        if route.is_none() {
            return;
        }
    }
}
