//! Stop events become trips of visits.

use super::doors;
use crate::matching::{Draft, ledger::Ledger, resaved};
use crate::model::{
    day::*,
    ids::*,
    notice::Code,
    records::{Door, EventKind, StopEvent},
    time::Instant,
};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

const DOORS: [Door; 3] = [Door::Entry, Door::Exit, Door::All];

/// A stop number that comes again after this long belongs to another run under the same trip id.
const REPEAT_AFTER_S: f64 = 300.0;
const TURN_S: f64 = 120.0;

/// Also says whether the system logs the stops that buses pass.
pub fn into_trips(events: Vec<StopEvent>, ledger: &mut Ledger) -> (Vec<Draft>, bool) {
    let mut groups: FxHashMap<_, Vec<&StopEvent>> = FxHashMap::default();
    let mut switches: FxHashMap<_, [bool; 3]> = FxHashMap::default();
    let mut fleet = [false; 3];
    // Overlapping files may spell an id with and without its leading zeros.
    let number = |event: &StopEvent| event.vehicle_id.map(|id| as_number(id.as_str()));
    for run in events.chunk_by(|a, b| (a.trip_id, a.vehicle_id) == (b.trip_id, b.vehicle_id)) {
        groups
            .entry((as_number(run[0].trip_id.as_str()), number(&run[0])))
            .or_default()
            .extend(run);
        let vehicle = switches.entry(number(&run[0])).or_default();
        for event in run.iter().filter(|event| is_door(event)) {
            (vehicle[event.door as usize], fleet[event.door as usize]) = (true, true);
        }
    }
    let mut runs: Vec<Vec<&StopEvent>> = Vec::from_iter(groups.into_values())
        .into_par_iter()
        .flat_map_iter(split_repeats)
        .collect();
    ledger.rows.merged += (events.len() - runs.iter().map(Vec::len).sum::<usize>()) as u64;
    runs.sort_by_key(|run| (run[0].time, run[0].trip_id, run[0].vehicle_id));
    let build = |mut run: Vec<&StopEvent>| {
        let [entry, exit, all] = switches[&number(run[0])];
        let apart = entry || exit || (!all && (fleet[0] || fleet[1]));
        let fitted = [apart && fleet[0], apart && fleet[1], !apart && fleet[2]];
        let before = run.len();
        drop_repeats(&mut run);
        let mut own = Ledger::default();
        own.rows.merged = (before - run.len()) as u64;
        (build_trip(&run, fitted, &mut own), run.len(), own)
    };
    let (mut taken, mut drafts) = (FxHashSet::default(), Vec::new());
    for (mut trip, rows, own) in runs.into_par_iter().map(build).collect::<Vec<_>>() {
        ledger.absorb(own);
        let logged_id = trip.id;
        for copy in 2.. {
            if taken.insert(trip.id) {
                break;
            }
            trip.id = TripId::new(&format!("{logged_id}#{copy}"));
        }
        if trip.id != logged_id {
            ledger.note(
                Code::SharedTripId,
                trip.source,
                format!(
                    "trip {logged_id} ran more than once; this run is {}",
                    trip.id
                ),
            );
        }
        drafts.push(Draft {
            trip,
            rows,
            ..Draft::default()
        });
    }
    (
        drafts,
        events.iter().any(|event| event.event == EventKind::Pass),
    )
}

fn is_door(event: &StopEvent) -> bool {
    matches!(event.event, EventKind::Open | EventKind::Close)
}

/// Sorts by time, and cuts where the trip starts over.
fn split_repeats(mut events: Vec<&StopEvent>) -> Vec<Vec<&StopEvent>> {
    resaved::drop_copied_events(&mut events);
    events.sort_by_key(|event| (event.time, event.stop_sequence));
    if events.iter().all(|event| event.stop_sequence.is_none()) {
        return split_at_turns(events);
    }
    let mut runs: Vec<Vec<&StopEvent>> = Vec::new();
    let mut start = 0;
    for (index, pair) in events.windows(2).enumerate() {
        let (first, next) = (events[start], pair[1]);
        let falls_back =
            next.stop_sequence < pair[0].stop_sequence && next.stop_sequence <= first.stop_sequence;
        let starts_over = falls_back
            && next.stop_sequence == first.stop_sequence
            && next.time.seconds_since(first.time) > REPEAT_AFTER_S;
        if starts_over
            && events
                .get(index + 2)
                .is_some_and(|after| after.stop_sequence < pair[0].stop_sequence)
        {
            runs.push(events[start..=index].to_vec());
            start = index + 1;
        }
    }
    events.drain(..start);
    runs.push(events);
    runs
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
        // At the turn, the last events of one run may come after the first of the next.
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

/// Orders a trip's events by visit, and keeps one of each. Counted riders may repeat within a file.
fn drop_repeats(events: &mut Vec<&StopEvent>) {
    let numbered = events.iter().all(|event| event.stop_sequence.is_some());
    let key = |e: &StopEvent| {
        (
            e.stop_sequence.filter(|_| numbered),
            e.time,
            e.event,
            e.door,
            e.device,
        )
    };
    events.sort_by_key(|event| key(event));
    events.dedup_by(|later, kept| {
        let is_count = matches!(kept.event, EventKind::Boarded | EventKind::Alighted);
        key(later) == key(kept)
            && (numbered || later.stop_id == kept.stop_id)
            && !(is_count && later.file == kept.file)
    });
}

fn build_trip(events: &[&StopEvent], fitted: [bool; 3], ledger: &mut Ledger) -> Trip {
    let numbered = events.iter().all(|event| event.stop_sequence.is_some());
    let counted = |kind| events.iter().any(|event| event.event == kind).then_some(0);
    let blank = Visit {
        counted_on: counted(EventKind::Boarded),
        counted_off: counted(EventKind::Alighted),
        ..Visit::default()
    };
    let mut scratch = Vec::new();
    let visits = events
        .chunk_by(|a, b| {
            if numbered {
                a.stop_sequence == b.stop_sequence
            } else {
                a.stop_id == b.stop_id
            }
        })
        .map(|events| build_visit(events, blank.clone(), fitted, &mut scratch, ledger));
    Trip {
        id: events[0].trip_id,
        planned_id: Some(events[0].trip_id),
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
    visit.stop = events
        .iter()
        .find_map(|event| event.stop_id)
        .unwrap_or_default();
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
                    "on trip {}, stop {}, the {} door {what}",
                    first.trip_id,
                    visit.stop,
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
