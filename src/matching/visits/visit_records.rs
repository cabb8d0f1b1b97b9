//! TIDES stop_visits and trips_performed join the trips that events have built, or make their own.

use super::doors;
use crate::matching::{draft::Draft, ledger::Ledger};
use crate::model::{
    day::*,
    ids::*,
    notice::Code,
    records::{StopEvent, TripRecord, VisitRecord},
    results::TimeSource,
};
use rustc_hash::FxHashMap;

/// The first draft with each id.
fn index_of(drafts: &[Draft]) -> FxHashMap<TripId, usize> {
    let ids = drafts.iter().enumerate().rev();
    ids.map(|(index, draft)| (draft.trip.id, index)).collect()
}

pub fn merge(mut records: Vec<VisitRecord>, drafts: &mut Vec<Draft>, ledger: &mut Ledger) {
    let known = index_of(drafts);
    records.sort_by_key(|record| (record.trip_id, record.stop_sequence));
    for records in records.chunk_by(|a, b| a.trip_id == b.trip_id) {
        let first = &records[0];
        let times_doors = records.iter().any(|record| record.door_open.is_some());
        let mut visits = Vec::new();
        for same_stop in records.chunk_by(|a, b| a.stop_sequence == b.stop_sequence) {
            visits.push(build_visit(same_stop, times_doors, ledger));
        }
        let index = known.get(&first.trip_id).copied().unwrap_or_else(|| {
            let trip = Trip {
                id: first.trip_id,

                source: (first.file, first.line),
                ..Trip::default()
            };
            drafts.push(Draft::logged(trip));
            drafts.len() - 1
        });
        let draft = &mut drafts[index];
        draft.rows += records.len();
        draft.numbered = true;
        draft.trip.vehicle = draft
            .trip
            .vehicle
            .or(records.iter().find_map(|record| record.vehicle_id));
        let is_relief = |record: &&VisitRecord| {
            record.vehicle_id.is_some() && record.vehicle_id != draft.trip.vehicle
        };
        draft.trip.relief = records.iter().filter(is_relief).find_map(|record| {
            Some(Relief {
                vehicle: record.vehicle_id?,
                from: record.arrival.or(record.departure)?,
            })
        });
        draft.trip.visits = overlay(visits, std::mem::take(&mut draft.trip.visits));
    }
}

/// Several rows for one stop are one visit.
fn build_visit(records: &[VisitRecord], times_doors: bool, ledger: &mut Ledger) -> Visit {
    let first = &records[0];
    let mut visit = Visit {
        source: Some((first.file, first.line)),
        source_sequence: Some(first.stop_sequence),
        ..Visit::default()
    };
    for record in records.iter().rev() {
        let sum =
            |a: Option<u32>, b: Option<u32>| a.zip(b).map(|(a, b)| a.saturating_add(b)).or(a).or(b);
        visit.stop = record.stop_id.unwrap_or(visit.stop);
        visit.scheduled = visit.scheduled.or(record.scheduled);
        visit.timepoint = visit.timepoint.or(record.timepoint);
        visit.planned_sequence = visit.planned_sequence.or(record.scheduled_sequence);
        visit.relationship = visit.relationship.or(record.relationship);
        visit.back_opened = visit.back_opened.max(record.back_opened);
        visit.arrival = [visit.arrival, record.arrival].into_iter().flatten().min();
        visit.departure = visit.departure.max(record.departure);
        visit.counted_on = sum(visit.counted_on, record.boardings);
        visit.counted_off = sum(visit.counted_off, record.alightings);
        let mut fault = |code, what: &str| {
            ledger.note(
                code,
                (record.file, record.line),
                format!(
                    "on trip {}, stop {}, {what}",
                    record.trip_id, record.stop_sequence
                ),
            );
            DoorLog::Untimed
        };
        visit.doors = match (record.door_open, record.door_close, record.doors_opened) {
            (_, _, Some(false)) | (None, None, None) if visit.doors.opened() => visit.doors,
            (_, _, Some(false)) => DoorLog::Shut,
            (None, None, None) if times_doors && record.arrival.or(record.departure).is_some() => {
                DoorLog::Shut
            }
            (None, None, None) => DoorLog::Silent,
            (None, None, Some(true)) => DoorLog::Untimed,
            (Some(open), Some(close), _) if close >= open => {
                doors::with_opening(visit.doors, open, close)
            }
            (Some(_), Some(_), _) => {
                fault(Code::BackwardsClock, "the doors close before they open")
            }
            _ => fault(
                Code::UnpairedDoorEvent,
                "only one of `door_open` and `door_close` is given",
            ),
        };
    }
    visit.passed = records.iter().all(|record| record.skipped) && !visit.doors.opened();
    if visit.arrival.or(visit.departure).is_some() || visit.openings().next().is_some() {
        visit.time_source = TimeSource::Logged;
    }
    visit.rows = records.len() as u32;
    visit
}

/// Events tell the doors apart, so they win on doors. The records win on the rest.
fn overlay(mut visits: Vec<Visit>, from_events: Vec<Visit>) -> Vec<Visit> {
    if from_events.is_empty() {
        return visits;
    }
    let fitted = |door: fn(&Visit) -> DoorLog| {
        if from_events.iter().any(|v| door(v) != DoorLog::Silent) {
            DoorLog::Shut
        } else {
            DoorLog::Silent
        }
    };
    let unopened = (fitted(|v| v.entry), fitted(|v| v.exit), fitted(|v| v.doors));
    let zeros = (
        from_events[0].counted_on.map(|_| 0),
        from_events[0].counted_off.map(|_| 0),
    );
    let mut events: FxHashMap<_, _> = from_events
        .into_iter()
        .map(|visit| (visit.source_sequence, visit))
        .collect();
    for visit in &mut visits {
        let Some(logged) = events.remove(&visit.source_sequence) else {
            if !visit.doors.opened() {
                visit.entry = unopened.0;
                visit.exit = unopened.1;
                visit.doors = if visit.doors == DoorLog::Silent {
                    unopened.2
                } else {
                    visit.doors
                };
            }
            visit.counted_on = visit.counted_on.or(zeros.0);
            visit.counted_off = visit.counted_off.or(zeros.1);
            continue;
        };
        visit.entry = logged.entry;
        visit.exit = logged.exit;
        visit.time = logged.time;
        visit.time_source = logged.time_source;
        visit.rows += logged.rows;
        if logged.doors.opened() || visit.doors == DoorLog::Silent {
            visit.doors = logged.doors;
        }
        if visit.stop == StopId::default() {
            visit.stop = logged.stop;
        }
        visit.arrival = visit.arrival.or(logged.arrival);
        visit.departure = visit.departure.or(logged.departure);
        visit.counted_on = visit.counted_on.or(logged.counted_on);
        visit.counted_off = visit.counted_off.or(logged.counted_off);
    }
    visits.extend(events.into_values());
    visits.sort_by_key(|visit| (visit.source_sequence, visit.time));
    visits
}

pub fn describe_trips(records: Vec<TripRecord>, drafts: &mut [Draft], ledger: &mut Ledger) {
    let index = index_of(drafts);
    let known = Joiner::new(drafts.iter().map(|draft| draft.trip.id));
    for record in records {
        let place = (record.file, record.line);
        let Some(id) = ledger.join("trip", record.trip_id, &known, place) else {
            let (code, what) = match record.cancelled {
                Some(true) => (Code::IgnoredRow, "was cancelled"),
                _ => (Code::UnmatchedRow, "has no stop visits"),
            };
            ledger.leave_out(code, place, 1, format!("trip {} {what}", record.trip_id));
            continue;
        };
        let draft = &mut drafts[index[&id]];
        draft.rows += 1;
        draft.names_plan |= record.trip_id_scheduled.is_some();
        let trip = &mut draft.trip;
        trip.planned_id = record.trip_id_scheduled.or(trip.planned_id);
        trip.route = record.route_id.unwrap_or(trip.route);
        trip.direction = record.direction_id.or(trip.direction);
        trip.vehicle = trip.vehicle.or(record.vehicle_id);
        trip.driver = trip.driver.or(record.driver_id);
        trip.relationship = record.relationship.or(trip.relationship);
    }
}

/// TIDES events may name only the timetable's trip.
pub fn name_as_performed(events: &mut [StopEvent], trips: &[TripRecord]) {
    let mut performed: FxHashMap<_, Vec<&TripRecord>> = FxHashMap::default();
    for trip in trips.iter() {
        performed
            .entry(trip.trip_id_scheduled)
            .or_default()
            .push(trip)
    }
    for trip in trips.iter() {
        _ = performed.remove(&Some(trip.trip_id));
    }
    for event in events.iter_mut().take_while(|_| !performed.is_empty()) {
        let runs = performed
            .get(&Some(event.trip_id))
            .map_or(&[][..], Vec::as_slice);
        event.trip_id = runs
            .iter()
            .find(|trip| trip.vehicle_id == event.vehicle_id)
            .or(runs.first())
            .map_or(event.trip_id, |trip| trip.trip_id);
    }
}
