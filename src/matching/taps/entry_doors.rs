//! Finds the routes on which riders board by the door that the rest of the fleet leaves by.

use super::{
    TapTimes, offset,
    windows::{self, Window, WindowBasis},
};
use crate::{
    matching::{by_vehicle, ledger::Ledger},
    model::{day::*, ids::*, notice::Code, records::Tap},
};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A visit at which one door opened and riders boarded points to the right door nine times in ten.
const VOTE_ODDS: f64 = 9.0;
/// This many more votes one way than the other settle a route by themselves.
const DECISIVE_VOTES: i64 = 8;
/// The odds of a route with rear entry, in a fleet that has shown none.
const FIRST_ROUTE_ODDS: f64 = 0.001;

/// Which routes board at the door that the pipeline file calls the exit.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub enum RearEntry {
    #[default]
    FromTaps,
    Routes(Vec<RouteId>),
}

/// Visits that speak for rear entry, less those that speak against it.
#[derive(Clone, Copy, Default)]
struct Votes {
    /// Riders only board at a trip's first stop, and only leave at its last.
    terminals: i64,
    taps: i64,
}

/// Exchanges the two doors on those routes.
pub fn settle(trips: &mut [Trip], taps: &[Tap], given: &RearEntry, ledger: &mut Ledger) {
    let routes = match given {
        RearEntry::FromTaps => find(trips, taps),
        RearEntry::Routes(routes) => {
            let known = Joiner::new(trips.iter().map(|trip| trip.route));
            routes
                .iter()
                .filter_map(|&route| known.find(route))
                .collect()
        }
    };
    let mut noted = BTreeSet::new();
    for trip in trips.iter_mut().filter(|trip| routes.contains(&trip.route)) {
        for visit in &mut trip.visits {
            std::mem::swap(&mut visit.entry, &mut visit.exit);
        }
        if noted.insert(trip.route) {
            let cause = format!(
                "on route {}, riders board by the door listed as `exit_door`",
                trip.route
            );
            ledger.note(Code::RearEntry, trip.source, cause);
        }
    }
}

/// 1 if only the exit door opened, -1 if only the entry door did, and otherwise 0.
fn exit_alone(visit: &Visit) -> i64 {
    let alone = |door: DoorLog, other: DoorLog| i64::from(door.opened() && other == DoorLog::Shut);
    alone(visit.exit, visit.entry) - alone(visit.entry, visit.exit)
}

fn find(trips: &mut [Trip], taps: &[Tap]) -> BTreeSet<RouteId> {
    let mut votes: BTreeMap<RouteId, Votes> = BTreeMap::new();
    for trip in trips
        .iter()
        .filter(|trip| trip.visits.iter().any(|visit| exit_alone(visit) != 0))
    {
        let last = &trip.visits[trip.visits.len() - 1];
        votes.entry(trip.route).or_default().terminals +=
            exit_alone(&trip.visits[0]) - exit_alone(last);
    }
    // Where the terminals show the doors to be as listed, taps at the exit are those of riders who
    // pay on leaving. That is flagged elsewhere, and must not be mended here.
    let usual_routes = votes.len();
    votes.retain(|_, votes| votes.terminals >= 0);
    let usual_routes = usual_routes - votes.len();
    if votes.is_empty() {
        return BTreeSet::new();
    }
    let times = TapTimes::new(taps);
    let duties: Vec<_> = by_vehicle(trips)
        .filter(|duty| duty.iter().any(|trip| votes.contains_key(&trip.route)))
        .collect();
    for (route, vote) in duties
        .par_iter()
        .flat_map_iter(|duty| tap_votes(duty, &times))
        .collect::<Vec<_>>()
    {
        votes.entry(route).and_modify(|votes| votes.taps += vote);
    }
    // A route with few trips follows the fleet's habit.
    let total = |votes: &Votes| votes.terminals + votes.taps;
    let rear = votes
        .values()
        .filter(|votes| total(votes) >= DECISIVE_VOTES)
        .count();
    let front = usual_routes
        + votes
            .values()
            .filter(|votes| total(votes) <= -DECISIVE_VOTES)
            .count();
    let prior_odds = (rear as f64).max(FIRST_ROUTE_ODDS) / (front as f64).max(0.5);
    let is_likely = |votes: &Votes| prior_odds.ln() + total(votes) as f64 * VOTE_ODDS.ln() > 0.0;
    // Clear terminals outweigh the taps here too,
    // so that paying on leaving is flagged on either kind of route.
    votes.retain(|_, votes| votes.terminals >= DECISIVE_VOTES || is_likely(votes));
    votes.into_keys().collect()
}

/// A vote for each visit with taps. The reader's clock is fitted to the openings of either door.
fn tap_votes(duty: &[Trip], times: &TapTimes) -> Vec<(RouteId, i64)> {
    let mut windows = Vec::new();
    for (trip, own) in duty.iter().enumerate() {
        for (visit, halt) in own.visits.iter().enumerate() {
            let from = halt.openings().map(|opening| opening.open).min();
            let to = halt.openings().map(|opening| opening.close).max();
            if let Some((from, to)) = from.zip(to) {
                windows.push(Window::new(trip, visit, from, to, WindowBasis::Door));
            }
        }
    }
    windows.sort_by_key(|window| window.from);
    let times = times.of(duty[0].vehicle);
    let fit = offset::fit(times, &windows);
    let mut tapped: Vec<usize> = times
        .iter()
        .filter_map(|time| windows::nearest(&windows, time.plus_seconds(-fit.coarse_s)))
        .collect();
    tapped.dedup();
    let vote = |window: usize| {
        let trip = &duty[windows[window].trip];
        (trip.route, exit_alone(&trip.visits[windows[window].visit]))
    };
    tapped.into_iter().map(vote).collect()
}
