//! Reports that say which stop a bus stands at or is heading for, and have no coordinates.
//! They give one time for each stop, which is never a dwell.

use super::Dated;
use crate::model::{
    ids::{RouteId, StopId, TripId, VehicleId},
    notice::Place,
    records::StopRow,
    time::{Instant, ServiceDate},
};
use rustc_hash::FxHashSet;

/// After a longer silence, a report says nothing about when the bus left the stop before.
const LONGEST_SILENCE_S: f64 = 330.0;

#[derive(Clone, Copy)]
pub struct StopReport {
    pub place: Place,
    pub date: ServiceDate,
    pub vehicle_id: VehicleId,
    pub time: Instant,
    pub trip_id: Option<TripId>,
    pub route_id: Option<RouteId>,
    pub stop_id: Option<StopId>,
    /// The timetable's number for the stop.
    pub stop_sequence: Option<u32>,
    pub is_standing: bool,
    /// When its trip was to leave the first stop.
    pub run_starts: Option<Instant>,
}

impl StopReport {
    fn is_of_the_run(&self, other: &Self) -> bool {
        (self.date, self.vehicle_id, self.trip_id) == (other.date, other.vehicle_id, other.trip_id)
            && self.run_starts == other.run_starts
    }
}

/// Adds the visits of the buses that have no position on their day. Positions tell more.
pub fn add_visits(mut reports: Vec<StopReport>, days: &mut Dated) {
    let mut tracked = FxHashSet::default();
    for (&date, day) in days.0.iter().filter(|_| !reports.is_empty()) {
        tracked.extend(day.pings.iter().map(|ping| (date, ping.vehicle_id)));
    }
    reports.retain(|report| !tracked.contains(&(report.date, report.vehicle_id)));
    reports.sort_by_key(|report| (report.date, report.vehicle_id, report.time));
    let same_stop = |a: &StopReport, b: &StopReport| {
        a.is_of_the_run(b) && (a.stop_id, a.stop_sequence) == (b.stop_id, b.stop_sequence)
    };
    let mut stops = reports.chunk_by(same_stop).peekable();
    while let Some(own) = stops.next() {
        let last = &own[own.len() - 1];
        let next = stops.peek().map(|next| &next[0]);
        let next = next.filter(|next| {
            next.is_of_the_run(last) && next.time.seconds_since(last.time) <= LONGEST_SILENCE_S
        });
        let passed = match next {
            Some(next) => last.time.midway_to(next.time),
            // At the end of a run it is the arrival that counts.
            None => {
                own.iter()
                    .find(|report| report.is_standing)
                    .unwrap_or(last)
                    .time
            }
        };
        let (file, line) = last.place;
        days.0
            .entry(last.date)
            .or_default()
            .stop_rows
            .push(StopRow {
                file,
                line,
                trip_id: last.trip_id.unwrap_or_default(),
                vehicle_id: Some(last.vehicle_id),
                route_id: last.route_id,
                stop_sequence: last.stop_sequence,
                stop_id: last.stop_id,
                departure: Some(passed),
                run_starts: last.run_starts,
                ..StopRow::default()
            });
    }
}
