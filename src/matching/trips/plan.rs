//! Completes logged trips from the timetable: poles, planned times, and stops that the log lacks.

use super::{
    align::{Pair, align},
    timing,
};
use crate::{
    matching::{Setting, draft::Draft, ledger::Ledger, visits::doors},
    model::{
        books::Entry, day::*, ids::*, limits, misplaced::misplaced, notice::Code,
        results::Relationship, time::Instant, timetable::*,
    },
};
use rustc_hash::FxHashSet;

/// The log's stops are filled in from the plan only if at least this share of them are in it.
const LEAST_ALIGNED_SHARE: f64 = 0.8;
/// A bus ran stops that its log lacks if it had this share of their planned time to do so.
const LEAST_TIME_SHARE: f64 = 0.7;

/// How to read a planned trip's times for one of its runs.
#[derive(Clone, Copy)]
struct RunTimes {
    /// What they count from.
    zero: Instant,
    are_exact: bool,
}

impl RunTimes {
    fn of(run: PlannedRun, planned: &PlannedTrip, setting: &Setting) -> Self {
        Self {
            zero: setting.start.plus_seconds(run.shift_s.into()),
            are_exact: planned.has_exact_times(run),
        }
    }
}

/// A planned run, as nothing but the timetable tells it.
pub fn as_planned(run: PlannedRun, setting: &Setting) -> Trip {
    let planned = &setting.reference.timetable.trips[&run.trip];
    let origin = RunTimes::of(run, planned, setting);
    let mut visits = Vec::new();
    for (stop, sequence) in planned.stops.iter().zip(1..) {
        let position = setting.reference.position(stop.stop);
        visits.push(Visit {
            sequence,
            position,
            relationship: Some(Relationship::Missing),
            ..unlogged(stop, origin)
        });
    }
    Trip {
        id: planned.id_of(run),
        planned_id: Some(run.trip),
        run: Some(run),
        route: planned.route,
        direction: planned.direction,
        relationship: Some(Relationship::Scheduled),
        visits,
        ..Trip::default()
    }
}

/// Returns the trips by vehicle and time.
pub fn complete(mut drafts: Vec<Draft>, setting: &Setting, ledger: &mut Ledger) -> Vec<Trip> {
    let reference = setting.reference;
    drafts.sort_by_key(|draft| (draft.trip.vehicle, draft.trip.start(), draft.trip.id));
    let records_omit_passes = records_omit_passes(&drafts, &reference.timetable);
    let free_times: Vec<FreeTime> = (0..drafts.len())
        .map(|index| FreeTime::around(index, &drafts, setting))
        .collect();
    let mut unknown_stops = FxHashSet::default();
    let mut misplaced_stops = FxHashSet::default();
    let mut trips = Vec::new();
    for (mut draft, free) in drafts.into_iter().zip(free_times) {
        if draft.numbered {
            draft.omits_passes = records_omit_passes;
        }
        let planned = draft.run.map(|run| &reference.timetable.trips[&run.trip]);
        join_repeated_visits(&mut draft.trip.visits, planned, setting);
        let logged = draft.trip.visits.len();
        if let Some(planned) =
            planned.filter(|planned| planned.stops.len() <= limits::STOPS_IN_TRIP)
        {
            follow_plan(&mut draft, planned, free, setting, ledger);
        }
        number(&mut draft, logged);
        let mut trip = draft.trip;
        trip.run = draft.run;
        timing::place_visits(&mut trip.visits, setting.start);
        if trip.planned_id.is_none() && reference.has_trips() {
            ledger.note(
                Code::UnknownTrip,
                trip.source,
                format!("trip {} is not in the timetable", trip.id),
            );
        }
        if trip
            .visits
            .iter()
            .all(|visit| !timing::is_timed(visit) && visit.scheduled.is_none())
        {
            ledger.note(
                Code::UntimedTrip,
                trip.source,
                format!("trip {} has no times", trip.id),
            );
        }
        for visit in trip
            .visits
            .iter_mut()
            .filter(|visit| visit.stop != StopId::default())
        {
            if let [only] = reference.stops.poles(visit.stop) {
                visit.stop = *only;
            }
            visit.position = reference.position(visit.stop);
            let is_unknown = reference.stops.poles(visit.stop).is_empty()
                && !reference.timetable.stops.is_empty();
            if is_unknown && unknown_stops.insert(visit.stop) {
                let cause = format!(
                    "stop {} is not in the timetable or the stops table",
                    visit.stop
                );
                ledger.note(
                    Code::UnknownStop,
                    visit.source.unwrap_or(trip.source),
                    cause,
                );
            }
        }
        unplace_misplaced(&mut trip, &mut misplaced_stops, ledger);
        relate_to_plan(&mut trip, draft.run.is_some(), reference.has_trips());
        trips.push(trip);
    }
    trips
}

/// `noted` are the stops that have had their notice.
fn unplace_misplaced(trip: &mut Trip, noted: &mut FxHashSet<StopId>, ledger: &mut Ledger) {
    let placed: Vec<_> = trip
        .visits
        .iter()
        .map(|visit| (visit.position, visit.time))
        .collect();
    let mut count = 0;
    for (visit, is_misplaced) in trip.visits.iter_mut().zip(misplaced(&placed)) {
        if !is_misplaced {
            continue;
        }
        visit.position = None;
        count += 1;
        if noted.insert(visit.stop) {
            let cause = format!(
                "stop {} is further from its neighbours on trip {} than a bus could go",
                visit.stop, trip.id
            );
            ledger.note(
                Code::MisplacedStop,
                visit.source.unwrap_or(trip.source),
                cause,
            );
        }
    }
    ledger.enter(Entry::VisitsAtMisplacedStops, count, trip.visits.len());
}

/// What the source has said of the trip and its visits stays.
fn relate_to_plan(trip: &mut Trip, is_planned: bool, has_timetable: bool) {
    if trip.planned_id.is_some() {
        trip.relationship.get_or_insert(Relationship::Scheduled);
    } else if has_timetable {
        trip.relationship.get_or_insert(Relationship::Added);
    }
    for visit in &mut trip.visits {
        if is_planned {
            visit
                .relationship
                .get_or_insert(match visit.planned_sequence {
                    None => Relationship::Added,
                    Some(_) if visit.source.is_none() && !visit.passed => Relationship::Missing,
                    Some(_) => Relationship::Scheduled,
                });
        } else if has_timetable {
            visit.planned_sequence = None;
        }
    }
}

/// Visit records have no row for a pass, so their habit shows in whether most trips are whole.
fn records_omit_passes(drafts: &[Draft], timetable: &Timetable) -> bool {
    let mut whole = 0;
    let mut partial = 0;
    for draft in drafts.iter().filter(|draft| draft.numbered) {
        match draft.run {
            Some(run) if draft.trip.visits.len() >= timetable.trips[&run.trip].stops.len() => {
                whole += 1
            }
            Some(_) => partial += 1,
            None => {}
        }
    }
    whole <= partial
}

/// The seconds that a bus had before and after a trip's log, in which it could have run the rest.
#[derive(Clone, Copy)]
struct FreeTime {
    before_s: f64,
    after_s: f64,
}

impl FreeTime {
    fn around(index: usize, drafts: &[Draft], setting: &Setting) -> Self {
        let between_s = |earlier: Option<&Draft>, later: Option<&Draft>| {
            let earlier = &earlier?.trip;
            let later = &later?.trip;
            if earlier.vehicle.is_none() || earlier.vehicle != later.vehicle {
                return None;
            }
            // A bus that turns round on the spot has run nothing more.
            let on_the_spot = setting
                .reference
                .together(earlier.visits.last()?.stop, later.visits.first()?.stop);
            Some(if on_the_spot {
                0.0
            } else {
                later.start().seconds_since(earlier.end())
            })
        };
        let before = index.checked_sub(1).and_then(|index| drafts.get(index));
        Self {
            before_s: between_s(before, drafts.get(index)).unwrap_or(f64::MAX),
            after_s: between_s(drafts.get(index), drafts.get(index + 1)).unwrap_or(f64::MAX),
        }
    }
}

/// A bus that moves up at a stop may be logged as arriving again. That is one visit, unless the
/// log numbers the two apart or the plan has two calls there.
fn join_repeated_visits(visits: &mut Vec<Visit>, planned: Option<&PlannedTrip>, setting: &Setting) {
    let calls_twice = |word: StopId| {
        let poles = setting.reference.stops.poles(word);
        let mut links = planned
            .into_iter()
            .flat_map(|planned| planned.stops.windows(2));
        links.any(|link| link.iter().all(|call| poles.contains(&call.stop)))
    };
    visits.dedup_by(|later, visit| {
        let is_repeat = later.stop == visit.stop
            && later.source_sequence == visit.source_sequence
            && !calls_twice(visit.stop);
        if is_repeat {
            doors::join_halts(visit, later);
        }
        is_repeat
    });
}

fn follow_plan(
    draft: &mut Draft,
    planned: &PlannedTrip,
    free: FreeTime,
    setting: &Setting,
    ledger: &mut Ledger,
) {
    let Some(origin) = draft.run.map(|run| RunTimes::of(run, planned, setting)) else {
        return;
    };
    let trip = &mut draft.trip;
    // The feed's own route and direction, so that results join to it.
    trip.route = planned.route;
    trip.direction = planned.direction.or(trip.direction);
    let pairs = align(&trip.visits, &planned.stops, &setting.reference.stops);
    for visit in &mut trip.visits {
        visit.planned_sequence = None;
    }
    for pair in &pairs {
        apply(
            &mut trip.visits[pair.visit],
            &planned.stops[pair.stop],
            origin,
        );
        // A feed may list a stop twice, once to set down and once to pick up, where the bus halts once.
        let stop = planned.stops[pair.stop].stop;
        let neighbours =
            &planned.stops[pair.stop.saturating_sub(1)..planned.stops.len().min(pair.stop + 2)];
        for twin in neighbours.iter().filter(|other| other.stop == stop) {
            trip.visits[pair.visit].no_pickup &= twin.no_pickup;
            trip.visits[pair.visit].no_drop_off &= twin.no_drop_off;
        }
    }
    let (Some(&first), Some(&last)) = (pairs.first(), pairs.last()) else {
        return;
    };
    if pairs.len() == planned.stops.len()
        || (pairs.len() as f64) < LEAST_ALIGNED_SHARE * trip.visits.len() as f64
    {
        return;
    }
    let end = planned.stops.len() - 1;
    let times_s = timing::planned_times_s(planned.stops.iter().map(|stop| stop.departure_s));
    let had_time = |free_s: f64, from: usize, to: usize| {
        let planned_s = times_s
            .as_ref()
            .map_or(0.0, |times_s| times_s[to] - times_s[from]);
        free_s > LEAST_TIME_SHARE * planned_s
    };
    let lacks_head = first.visit == 0 && first.stop > 0;
    let lacks_tail = last.visit + 1 == trip.visits.len() && last.stop < end;
    let head = if lacks_head && had_time(free.before_s, 0, first.stop) {
        0
    } else {
        first.stop
    };
    let tail = if lacks_tail && had_time(free.after_s, last.stop, end) {
        end
    } else {
        last.stop
    };
    let mut visits: Vec<Visit> = planned.stops[head..first.stop]
        .iter()
        .map(|stop| unlogged(stop, origin))
        .collect();
    for (index, visit) in std::mem::take(&mut trip.visits).into_iter().enumerate() {
        visits.push(visit);
        for stop in skipped_after(index, &pairs) {
            visits.push(Visit {
                passed: draft.omits_passes,
                ..unlogged(&planned.stops[stop], origin)
            });
        }
    }
    visits.extend(
        planned.stops[last.stop + 1..=tail]
            .iter()
            .map(|stop| unlogged(stop, origin)),
    );
    let lost = visits
        .iter()
        .filter(|visit| visit.source.is_none() && !visit.passed)
        .count();
    if lost > 0 {
        ledger.note(
            Code::PartialTrip,
            trip.source,
            format!("the log lacks {lost} of the stops of trip {}", trip.id),
        );
    }
    if (lacks_head && head > 0) || (lacks_tail && tail < end) {
        ledger.note(
            Code::ShortTurn,
            trip.source,
            format!("trip {} ran only part of its planned way", trip.id),
        );
    }
    trip.visits = visits;
}

/// The planned stops between a visit and the next. A logged stop that the plan lacks may stand in
/// for a planned one, so both visits must be in the plan.
fn skipped_after(visit: usize, pairs: &[Pair]) -> std::ops::Range<usize> {
    let link = pairs
        .windows(2)
        .find(|link| link[0].visit == visit && link[1].visit == visit + 1);
    link.map_or(0..0, |link| link[0].stop + 1..link[1].stop)
}

fn unlogged(planned: &PlannedStop, origin: RunTimes) -> Visit {
    let mut visit = Visit::default();
    apply(&mut visit, planned, origin);
    visit
}

fn apply(visit: &mut Visit, planned: &PlannedStop, origin: RunTimes) {
    let instant = |seconds: u32| origin.zero.plus_seconds(seconds.into());
    visit.stop = planned.stop;
    visit.planned_sequence = Some(planned.sequence);
    // Where the log has a planned time of its own, the feed says nothing about it.
    if visit.scheduled.is_none() || visit.scheduled == planned.departure_s.map(instant) {
        visit.scheduled = planned.departure_s.map(instant);
        visit.scheduled_arrival = planned.arrival_s().map(instant);
    }
    if planned.departure_s.is_some() {
        visit
            .timepoint
            .get_or_insert(origin.are_exact && !planned.is_approximate);
    }
    visit.no_pickup = planned.no_pickup;
    visit.no_drop_off = planned.no_drop_off;
}

/// Counts from 1. Where the source counts in ones, its gaps are kept,
/// so that a lost row shifts no other.
fn number(draft: &mut Draft, logged: usize) {
    let visits = &mut draft.trip.visits;
    let numbers: Option<Vec<u32>> = visits.iter().map(|visit| visit.source_sequence).collect();
    let numbers = numbers.filter(|n| visits.len() == logged && n.is_sorted_by(|a, b| a < b));
    let kept =
        numbers.filter(|n| draft.numbered || n.windows(2).any(|pair| pair[1] == pair[0] + 1));
    for (index, visit) in visits.iter_mut().enumerate() {
        visit.sequence = match &kept {
            Some(numbers) if draft.numbered && numbers[0] > 0 => numbers[index],
            Some(numbers) => numbers[index] - numbers[0] + 1,
            None => index as u32 + 1,
        };
    }
}
