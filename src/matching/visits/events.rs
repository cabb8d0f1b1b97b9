//! Stop events become trips of visits.

use super::{
    doors::{self, Switches},
    runs::{self, Numbered},
};
use crate::{
    matching::{draft::Draft, ledger::Ledger},
    model::{
        day::*,
        ids::*,
        notice::Code,
        records::{Door, EventKind, StopEvent},
        results::TimeSource,
        time::Instant,
    },
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

const DOORS: [Door; 3] = [Door::Entry, Door::Exit, Door::All];

/// At a turn, the last events of one run may come this long after the first of the next.
const TURN_S: f64 = 120.0;

/// One draft for each trip id and bus, or for each run of it that the stop numbers show.
pub fn into_drafts(events: Vec<StopEvent>, ledger: &mut Ledger) -> Vec<Draft> {
    let mut groups: FxHashMap<_, Vec<&StopEvent>> = FxHashMap::default();
    let mut switches: FxHashMap<_, Switches> = FxHashMap::default();
    let mut fleet = Switches::default();
    // Overlapping files may spell an id with and without its leading zeros.
    let bus = |event: &StopEvent| event.vehicle_id.map(|id| as_number(id.as_str()));
    let owner = |event: &StopEvent| (event.trip_id, event.vehicle_id, event.duty_id);
    for rows in events.chunk_by(|a, b| owner(a) == owner(b)) {
        let first = &rows[0];
        let duty = first.duty_id.filter(|_| first.vehicle_id.is_none());
        groups
            .entry((as_number(first.trip_id.as_str()), bus(first), duty))
            .or_default()
            .extend(rows);
        let own = switches.entry(bus(first)).or_default();
        for event in rows.iter().filter(|event| is_door(event)) {
            own.0[event.door as usize] = true;
            fleet.0[event.door as usize] = true;
        }
    }
    let groups: Vec<_> = groups.into_values().collect();
    let mut runs: Vec<Vec<&StopEvent>> = groups.into_par_iter().flat_map_iter(split_runs).collect();
    runs.sort_by_key(|run| (run[0].time, owner(run[0])));
    let omits_passes = events.iter().all(|event| event.event != EventKind::Pass);
    let build = |mut run: Vec<&StopEvent>| {
        let fitted = switches[&bus(run[0])].fitted(fleet);
        let mut own = Ledger::default();
        order_by_visit(&mut run);
        let mut draft = Draft::logged(build_trip(&run, fitted, &mut own));
        if let Some(id) = run.iter().find_map(|event| event.trip_id_scheduled) {
            draft.trip.planned_id = Some(id);
            draft.names_plan = true;
        }
        (
            Draft {
                omits_passes,
                ..draft
            },
            own,
        )
    };
    let mut drafts = Vec::new();
    for (draft, own) in runs.into_par_iter().map(build).collect::<Vec<_>>() {
        ledger.absorb(own);
        drafts.push(draft);
    }
    drafts
}

fn is_door(event: &StopEvent) -> bool {
    matches!(event.event, EventKind::Open | EventKind::Close)
}

/// Sorts by time, and cuts where the trip starts over.
fn split_runs(mut events: Vec<&StopEvent>) -> Vec<Vec<&StopEvent>> {
    events.sort_by_key(|event| (event.time, event.stop_sequence));
    if events.iter().all(|event| event.stop_sequence.is_none()) {
        return split_at_turns(events);
    }
    let mut visits: Vec<Numbered> = Vec::new();
    let mut visit_of_event = Vec::with_capacity(events.len());
    for event in &events {
        let is_own = |&index: &usize| {
            let visit = &visits[index];
            let is_last = index + 1 == visits.len();
            event
                .stop_sequence
                .is_none_or(|sequence| sequence == visit.sequence)
                && event
                    .stop_id
                    .zip(visit.stop)
                    .is_none_or(|(own, its)| own == its)
                && (is_last || event.time.seconds_since(visits[index + 1].time) < TURN_S)
        };
        let known = (0..visits.len()).rev().take(2).find(is_own);
        visit_of_event.push(known.unwrap_or(visits.len()));
        if known.is_none() {
            visits.push(Numbered {
                sequence: event.stop_sequence.unwrap_or(0),
                stop: event.stop_id,
                route: event.route_id,
                direction: event.direction_id,
                time: event.time,
                place: (event.file, event.line),
            });
        }
    }
    if events[0].trip_id != TripId::default() && !runs::reuses_a_number(&visits) {
        return vec![events];
    }
    let run_of_visit = runs::of_one_bus(&visits);
    let run_of_event: Vec<usize> = visit_of_event
        .iter()
        .map(|&visit| run_of_visit[visit])
        .collect();
    runs::gather(events, &run_of_event)
}

/// Without stop numbers, only the direction shows that a trip id is used for the way back too.
fn split_at_turns(events: Vec<&StopEvent>) -> Vec<Vec<&StopEvent>> {
    let mut runs: Vec<(Option<u8>, Vec<&StopEvent>)> = Vec::new();
    for event in events {
        let goes_on = |run: &(Option<u8>, _)| {
            run.0
                .zip(event.direction_id)
                .is_none_or(|(own, its)| own == its)
        };
        let run = match &runs[..] {
            [.., last] if goes_on(last) => Some(runs.len() - 1),
            [.., _, last] if event.time.seconds_since(last.1[0].time) < TURN_S => {
                Some(runs.len() - 2)
            }
            _ => None,
        };
        match run.map(|index| &mut runs[index]) {
            Some((direction, run)) => {
                *direction = direction.or(event.direction_id);
                run.push(event);
            }
            None => runs.push((event.direction_id, vec![event])),
        }
    }
    runs.into_iter().map(|run| run.1).collect()
}

fn is_numbered(events: &[&StopEvent]) -> bool {
    events.iter().all(|event| event.stop_sequence.is_some())
}

fn order_by_visit(events: &mut [&StopEvent]) {
    let numbered = is_numbered(events);
    let key = |event: &StopEvent| {
        let stop = event.stop_id.filter(|_| !numbered);
        (
            event.stop_sequence.filter(|_| numbered),
            event.time,
            stop,
            event.event,
            event.door,
            event.device,
        )
    };
    events.sort_by_key(|event| key(event));
    if !numbered {
        order_ties(events);
    }
}

/// Events at two stops may share a second, or a minute.
/// Then the file's order tells which came first.
fn order_ties(events: &mut [&StopEvent]) {
    for tied in events.chunk_by_mut(|a, b| a.time == b.time) {
        if tied.iter().any(|event| event.stop_id != tied[0].stop_id) {
            tied.sort_by_key(|event| (event.file, event.line));
        }
    }
}

/// Without stop numbers, a visit ends at another stop, or when a bus that has left arrives anew.
fn same_visit(before: &StopEvent, event: &StopEvent) -> bool {
    let had_left = matches!(before.event, EventKind::Depart | EventKind::Pass);
    let arrives = event.event == EventKind::Arrive && event.time > before.time;
    let passes = event.event == EventKind::Pass && event.time > before.time;
    before.stop_id == event.stop_id && !(had_left && (arrives || passes))
}

fn build_trip(events: &[&StopEvent], fitted: [bool; 3], ledger: &mut Ledger) -> Trip {
    let numbered = is_numbered(events);
    let counted = |kind| events.iter().any(|event| event.event == kind).then_some(0);
    let blank = Visit {
        counted_on: counted(EventKind::Boarded),
        counted_off: counted(EventKind::Alighted),
        time_source: TimeSource::Logged,
        ..Visit::default()
    };
    let mut scratch = Vec::new();
    let visits = events
        .chunk_by(|a, b| {
            if numbered {
                a.stop_sequence == b.stop_sequence
            } else {
                same_visit(a, b)
            }
        })
        .map(|events| build_visit(events, blank.clone(), fitted, &mut scratch, ledger));
    Trip {
        id: events[0].trip_id,
        route: events
            .iter()
            .find_map(|event| event.route_id)
            .unwrap_or_default(),
        direction: events.iter().find_map(|event| event.direction_id),
        vehicle: events[0].vehicle_id,
        driver: events.iter().find_map(|event| event.driver_id),
        visits: visits.collect(),
        source: (events[0].file, events[0].line),
        ..Trip::default()
    }
}

fn build_visit(
    events: &[&StopEvent],
    mut visit: Visit,
    fitted: [bool; 3],
    scratch: &mut Vec<(u32, bool, Instant)>,
    ledger: &mut Ledger,
) -> Visit {
    let first = events[0];
    visit.source = Some((first.file, first.line));
    visit.source_sequence = first.stop_sequence;
    visit.planned_sequence = first.scheduled_sequence;
    visit.stop = events
        .iter()
        .find_map(|event| event.stop_id)
        .unwrap_or_default();
    visit.logged_route = first.route_id;
    visit.logged_driver = first.driver_id;
    visit.rows = events.len() as u32;
    visit.time = first.time;
    visit.passed = events.iter().all(|event| event.event == EventKind::Pass);
    for event in events {
        let add = |count: &mut Option<u32>| {
            *count = count
                .zip(event.riders)
                .map(|(sum, riders)| sum.saturating_add(riders))
        };
        match event.event {
            EventKind::Arrive => visit.arrival = visit.arrival.or(Some(event.time)),
            EventKind::Depart => visit.departure = Some(event.time),
            EventKind::Pass if visit.passed => {
                (visit.arrival, visit.departure) = (Some(event.time), Some(event.time))
            }
            EventKind::Boarded => add(&mut visit.counted_on),
            EventKind::Alighted => add(&mut visit.counted_off),
            EventKind::Pass | EventKind::Open | EventKind::Close => {}
        }
    }
    [visit.entry, visit.exit, visit.doors] = DOORS.map(|door| {
        let of_door = || {
            events
                .iter()
                .filter(|event| is_door(event) && event.door == door)
        };
        let Some(first) = of_door().next() else {
            return if fitted[door as usize] {
                DoorLog::Shut
            } else {
                DoorLog::Silent
            };
        };
        scratch.clear();
        scratch.extend(
            of_door().map(|event| (event.device, event.event == EventKind::Open, event.time)),
        );
        let (log, fault) = doors::pair(scratch);
        if let Some(code) = fault {
            let what = if code == Code::BackwardsClock {
                "closes before it opens"
            } else {
                "has an opening or a closing without the other"
            };
            ledger.note(
                code,
                (first.file, first.line),
                format!(
                    "{}, the {} door {what}",
                    doors::at_stop(first.trip_id, visit.stop),
                    door.name()
                ),
            );
        }
        log
    });
    // An event that names no door may have been either of them.
    if visit.doors.opened() {
        for door in [&mut visit.entry, &mut visit.exit]
            .into_iter()
            .filter(|door| **door == DoorLog::Shut)
        {
            *door = DoorLog::Silent;
        }
    }
    visit
}
