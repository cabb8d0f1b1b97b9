//! How a log is kept, where its columns alone would mislead. Each habit has to hold all day.

use crate::{
    matching::{by_vehicle, draft::Draft, ledger::Ledger},
    model::{
        day::{DoorLog, Trip, Visit},
        ids::{RouteId, StopId, VehicleId},
        notice::Code,
        timetable::Timetable,
    },
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// A habit holds in at least this share of the cases.
const NEARLY_ALWAYS: f64 = 0.95;
/// Fewer visits or trips than these show no habit.
const FEWEST_VISITS: usize = 8;
const FEWEST_TRIPS: usize = 20;
/// A log of timepoints leaves out at least this share of the stops.
const LEAST_NEVER_LOGGED: f64 = 0.3;
/// Running totals show only on a trip with some stops and some riders.
const FEWEST_STOPS_FOR_TOTALS: usize = 5;
const FEWEST_RIDERS_FOR_TOTALS: u32 = 3;
/// Riders leave at a stop against the feed's word if they do so this often, and on this share of its visits.
const FEWEST_CONTRADICTIONS: usize = 2;
const LEAST_CONTRADICTED_SHARE: f64 = 0.2;

fn is_nearly_all(part: usize, whole: usize) -> bool {
    part as f64 >= NEARLY_ALWAYS * whole as f64
}

fn inner(trip: &Trip) -> &[Visit] {
    trip.visits
        .get(1..trip.visits.len().saturating_sub(1))
        .unwrap_or_default()
}

/// A bus whose arrival always equals its departure has one time a stop. It does halt.
pub fn settle_passing_times(drafts: &mut [Draft], ledger: &mut Ledger) {
    // By bus: the stays of no length, and all stays.
    let mut stays: BTreeMap<Option<VehicleId>, (usize, usize)> = BTreeMap::new();
    for draft in drafts.iter().filter(|draft| !draft.tracked) {
        let (instant, all) = stays.entry(draft.trip.vehicle).or_default();
        // Without seconds, most real stays have no length either.
        let is_telling = |visit: &&Visit| !visit.passed && !visit.time.is_on_the_minute();
        for stay_s in inner(&draft.trip)
            .iter()
            .filter(is_telling)
            .filter_map(Visit::stay_s)
        {
            *instant += usize::from(stay_s == 0.0);
            *all += 1;
        }
    }
    stays.retain(|_, &mut (instant, all)| all >= FEWEST_VISITS && is_nearly_all(instant, all));
    let mut noted = FxHashSet::default();
    for trip in drafts.iter_mut().map(|draft| &mut draft.trip) {
        if !stays.contains_key(&trip.vehicle) {
            continue;
        }
        for visit in trip
            .visits
            .iter_mut()
            .filter(|visit| !visit.passed && visit.stay_s() == Some(0.0))
        {
            visit.arrival = None;
        }
        if noted.insert(trip.vehicle) {
            let cause = format!(
                "{} arrives and departs in the same second at every stop",
                trip.bus_name()
            );
            ledger.note(Code::PassingTimes, trip.source, cause);
        }
    }
}

/// A log that has only the timepoints says nothing about the stops between, so those were not passed.
/// The feed shows such a log, or else its having the same stops on every trip.
pub fn settle_timepoints(trips: &mut [Trip], timetable: &Timetable, ledger: &mut Ledger) {
    let is_taken_for_a_pass = |visit: &Visit| visit.source.is_none() && visit.passed;
    // By stop of a route: the visits that the log has, and all of them.
    let mut stops: FxHashMap<(RouteId, StopId), (usize, usize)> = FxHashMap::default();
    let mut as_the_feed_says = 0;
    let mut visits = 0;
    let mut left_out = 0;
    for trip in trips.iter() {
        let Some(run) = trip.run else { continue };
        let planned = &timetable.trips[&run.trip].stops;
        for visit in inner(trip) {
            let is_logged = visit.source.is_some();
            let (logged, all) = stops.entry((trip.route, visit.stop)).or_default();
            *logged += usize::from(is_logged);
            *all += 1;
            let call =
                planned.binary_search_by_key(&visit.planned_sequence, |call| Some(call.sequence));
            as_the_feed_says +=
                usize::from(call.is_ok_and(|call| planned[call].is_approximate != is_logged));
            left_out += usize::from(is_taken_for_a_pass(visit));
            visits += 1;
        }
    }
    let is_steady = |&&(logged, all): &&(usize, usize)| all > 1 && (logged == 0 || logged == all);
    let steady: usize = stops.values().filter(is_steady).map(|&(_, all)| all).sum();
    let is_regular = trips.len() >= FEWEST_TRIPS && is_nearly_all(steady, visits);
    let has_timepoints = visits >= FEWEST_VISITS
        && left_out as f64 >= LEAST_NEVER_LOGGED * visits as f64
        && (is_regular || is_nearly_all(as_the_feed_says, visits));
    if !has_timepoints {
        return;
    }
    for visit in trips.iter_mut().flat_map(|trip| &mut trip.visits) {
        if is_taken_for_a_pass(visit) {
            visit.passed = false;
            visit.relationship = Some(crate::model::results::Relationship::Missing);
        }
    }
    let cause = format!("the log lacks {left_out} of {visits} visits, always at the same stops");
    ledger.note(Code::TimepointsOnly, trips[0].source, cause);
}

/// A counter whose counts never fall along a trip writes the trip's totals so far.
pub fn settle_running_totals(trips: &mut [Trip], ledger: &mut Ledger) {
    fn so_far(trip: &Trip, count: fn(&Visit) -> Option<u32>) -> Option<bool> {
        let counts: Vec<u32> = trip.visits.iter().filter_map(count).collect();
        let is_telling = counts.len() >= FEWEST_STOPS_FOR_TOTALS
            && counts.iter().any(|&own| own >= FEWEST_RIDERS_FOR_TOTALS);
        is_telling.then(|| counts.is_sorted() && counts.first() < counts.last())
    }
    for duty in by_vehicle(trips) {
        // Alightings may well grow towards the last stop. Boardings cannot.
        let votes: Vec<bool> = duty
            .iter()
            .filter_map(|trip| so_far(trip, |visit| visit.counted_on))
            .collect();
        if votes.is_empty()
            || !is_nearly_all(votes.iter().filter(|&&vote| vote).count(), votes.len())
        {
            continue;
        }
        let cause = format!(
            "the counts of {} never fall along a trip",
            duty[0].bus_name()
        );
        ledger.note(Code::RunningTotals, duty[0].source, cause);
        for trip in duty {
            let mut before = [0; 2];
            for visit in &mut trip.visits {
                for (count, before) in [&mut visit.counted_on, &mut visit.counted_off]
                    .into_iter()
                    .zip(&mut before)
                {
                    if let Some(total) = *count {
                        *count = Some(total.saturating_sub(*before));
                        *before = total;
                    }
                }
            }
        }
    }
}

/// Where the feed lets nobody off, and riders keep getting off, the feed is wrong.
pub fn settle_drop_offs(trips: &mut [Trip], ledger: &mut Ledger) {
    // By stop of a route: the visits that show riders leaving, and all of them.
    let mut stops: BTreeMap<(RouteId, StopId), (usize, usize)> = BTreeMap::new();
    for trip in trips.iter() {
        for visit in inner(trip).iter().filter(|visit| visit.no_drop_off) {
            // A driver may open all doors for those who board.
            let opens_to_let_off = visit.exit.opened() && visit.entry == DoorLog::Shut;
            let (leaving, all) = stops.entry((trip.route, visit.stop)).or_default();
            *leaving += usize::from(opens_to_let_off || visit.counted_off > Some(0));
            *all += 1;
        }
    }
    stops.retain(|_, &mut (leaving, all)| {
        leaving >= FEWEST_CONTRADICTIONS && leaving as f64 >= LEAST_CONTRADICTED_SHARE * all as f64
    });
    let mut noted = FxHashSet::default();
    for trip in trips {
        for visit in trip.visits.iter_mut().filter(|visit| visit.no_drop_off) {
            let place = (trip.route, visit.stop);
            let Some((leaving, all)) = stops.get(&place) else {
                continue;
            };
            visit.no_drop_off = false;
            if noted.insert(place) {
                let cause = format!(
                    "the feed lets nobody off route {} at stop {}, but riders leave on {leaving} of {all} visits",
                    trip.route, visit.stop
                );
                ledger.note(
                    Code::WrongDropOff,
                    visit.source.unwrap_or(trip.source),
                    cause,
                );
            }
        }
    }
}
