//! Which planned trip each run of a bus was.

mod align;
mod assignment;
mod chains;
mod choice;
mod doubles;
mod from_positions;
pub mod from_taps;
mod from_visits;
mod ids;
mod named;
pub mod patterns;
mod plan;
pub mod terminals;
pub mod timing;
mod turns;

use super::{
    Setting,
    checks::{doubts, habits, running, times, unplanned},
    draft::Draft,
    ledger::{Cancellation, Ledger},
    taps::TapTimes,
    visits::{events, placeholders, signed_out, stop_rows, visit_records},
};
use crate::model::{
    day::Trip, ids::TripId, limits, notice::Code, records::*, timetable::PlannedRun,
};
use rustc_hash::FxHashSet;

/// Every row that says what the buses did.
pub struct VehicleLog {
    pub events: Vec<StopEvent>,
    pub stop_rows: Vec<StopRow>,
    pub visit_records: Vec<VisitRecord>,
    pub trip_records: Vec<TripRecord>,
    pub pings: Vec<Ping>,
}

/// The day's trips, by vehicle and time. `taps` help to tell a trip from a run out of service.
pub fn from_log(
    mut log: VehicleLog,
    taps: &[Tap],
    setting: &Setting,
    ledger: &mut Ledger,
) -> Vec<Trip> {
    use_timetables_words(&mut log, setting, ledger);
    placeholders::clear(&mut log, setting, ledger);
    visit_records::name_as_performed(&mut log.events, &log.trip_records);
    signed_out::adopt(&mut log.events, &log.visit_records, &log.trip_records);
    times::settle_clock_change(&mut log, setting, ledger);
    let tap_times = TapTimes::new(taps);
    let mut drafts = events::into_drafts(log.events, ledger);
    visit_records::merge(log.visit_records, &mut drafts, ledger);
    drafts.extend(stop_rows::into_drafts(log.stop_rows, ledger));
    let tracked = from_positions::find(
        &log.pings,
        &drafts,
        &log.trip_records,
        &tap_times,
        setting,
        ledger,
    );
    drop(log.pings);
    drafts.extend(tracked);
    let idle = Idle::of(&log.trip_records);
    enter_cancellations(&log.trip_records, setting, ledger);
    if setting.taps_alone {
        // They have told the taps their planned trips.
        ledger.rows.used += log.trip_records.len() as u64;
    } else {
        visit_records::describe_trips(log.trip_records, &mut drafts, ledger);
    }
    drafts.retain(|draft| idle.admits(draft, ledger));
    for draft in &mut drafts {
        doubts::untime_minutes(&mut draft.trip, ledger);
        timing::settle_logged(&mut draft.trip, ledger);
    }
    habits::settle_passing_times(&mut drafts, ledger);
    for draft in &mut drafts {
        times::drop_out_of_order(&mut draft.trip, ledger);
        timing::place_visits(&mut draft.trip.visits, setting.start);
    }
    doubles::drop_copies(&mut drafts, setting.reference, ledger);
    doubles::join_reliefs(&mut drafts, ledger);
    named::join(&mut drafts, setting, ledger);
    let (mut drafts, idle_visits) = from_visits::find(drafts, &tap_times, setting, ledger);
    ids::assign(&mut drafts, setting, ledger);
    drafts.retain(|draft| count_as_used(draft, ledger));
    let mut trips = plan::complete(drafts, setting, ledger);
    habits::settle_timepoints(&mut trips, &setting.reference.timetable, ledger);
    if setting.reference.has_trips() {
        unplanned::check_visits(&trips, &idle_visits, ledger);
    }
    running::check_delays(&trips, ledger);
    running::check_overlaps(&trips, ledger);
    super::checks::repeats::check_trips(&trips, ledger);
    trips
}

/// A planned trip that another bus ran after all is not cancelled.
fn enter_cancellations(records: &[TripRecord], setting: &Setting, ledger: &mut Ledger) {
    let planned_id = |record: &TripRecord| {
        setting
            .reference
            .trips
            .find(record.trip_id_scheduled.unwrap_or(record.trip_id))
    };
    let (cancelled, others): (Vec<_>, Vec<_>) = records
        .iter()
        .partition(|record| record.cancelled == Some(true));
    let ran: FxHashSet<TripId> = others.into_iter().filter_map(planned_id).collect();
    for record in cancelled {
        let Some(trip) = planned_id(record) else {
            continue;
        };
        let planned = &setting.reference.timetable.trips[&trip];
        let is_repeated = !planned.repeats_s.is_empty();
        let is_meant =
            |run: &PlannedRun| !is_repeated || Some(planned.leaves_s(*run)) == record.start_s;
        if is_repeated || !ran.contains(&trip) {
            ledger.cancelled.push(Cancellation {
                trip,
                run: planned.runs(trip).into_iter().find(is_meant),
            });
        }
    }
}

/// Puts in each row's `stop_id` the word that the timetable knows its stop by.
fn use_timetables_words(log: &mut VehicleLog, setting: &Setting, ledger: &mut Ledger) {
    let stops = &setting.reference.stops;
    for rows in log
        .events
        .chunk_by_mut(|a, b| a.stop_id == b.stop_id && a.stop_name == b.stop_name)
    {
        let first = &rows[0];
        let word = stops.word_for(
            first.stop_id,
            first.stop_name,
            (first.file, first.line),
            ledger,
        );
        for row in rows {
            row.stop_id = word;
        }
    }
    for row in &mut log.stop_rows {
        row.stop_id = stops.word_for(row.stop_id, row.stop_name, (row.file, row.line), ledger);
    }
    for row in &mut log.visit_records {
        row.stop_id = stops.word_for(row.stop_id, None, (row.file, row.line), ledger);
    }
}

/// The trips that, by their own records, took no riders.
#[derive(Default)]
struct Idle {
    cancelled: FxHashSet<TripId>,
    not_in_service: FxHashSet<TripId>,
}

impl Idle {
    fn of(records: &[TripRecord]) -> Self {
        let mut idle = Self::default();
        for record in records {
            if record.cancelled == Some(true) {
                idle.cancelled.insert(record.trip_id);
            }
            if record.in_service == Some(false) {
                idle.not_in_service.insert(record.trip_id);
            }
        }
        idle
    }

    fn admits(&self, draft: &Draft, ledger: &mut Ledger) -> bool {
        let trip = &draft.trip;
        let never_ran = || {
            trip.visits
                .iter()
                .all(|visit| visit.arrival.or(visit.departure).is_none())
        };
        let what = if self.not_in_service.contains(&trip.id) {
            "not in service"
        } else if self.cancelled.contains(&trip.id) && never_ran() {
            "cancelled"
        } else {
            return true;
        };
        ledger.leave_out(
            Code::IgnoredRow,
            trip.source,
            draft.rows,
            format!("trip {} was {what}", trip.id),
        );
        false
    }
}

/// Returns false for a trip that is past the limit.
fn count_as_used(draft: &Draft, ledger: &mut Ledger) -> bool {
    let trip = &draft.trip;
    if trip.visits.len() > limits::STOPS_IN_TRIP {
        let cause = format!(
            "trip {} has more than {} stops, the limit",
            trip.id,
            limits::STOPS_IN_TRIP
        );
        ledger.leave_out(Code::TripTooLarge, trip.source, draft.rows, cause);
        return false;
    }
    ledger.rows.used += draft.rows as u64;
    true
}
