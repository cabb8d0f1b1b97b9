//! Midnight as a filler. Many systems write `00:00:00` where they have no time.

use crate::{
    matching::{Setting, ledger::Ledger, trips::VehicleLog},
    model::{
        ids::{TripId, VehicleId},
        notice::{Code, Place},
        records::StopEvent,
        time::{DAY_MS, Instant},
    },
};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// A bus that really logs something at midnight logs something else within this time of it.
const NEAR_MS: i64 = 1_800_000;

type Working = (TripId, Option<VehicleId>);

/// The midnights at which each bus, on each trip, was really running.
struct Midnights {
    start: Instant,
    real: FxHashSet<(Working, i64)>,
}

impl Midnights {
    /// The nearest midnight, in days from the day's start, and the milliseconds from it.
    fn nearest(&self, time: Instant) -> (i64, i64) {
        let since_ms = time.0 - self.start.0;
        let midnight = (since_ms + DAY_MS / 2).div_euclid(DAY_MS);
        (midnight, (since_ms - midnight * DAY_MS).abs())
    }

    fn note(&mut self, working: Working, time: Instant) {
        let (midnight, away_ms) = self.nearest(time);
        if (1..=NEAR_MS).contains(&away_ms) {
            self.real.insert((working, midnight));
        }
    }

    fn is_filler(&self, working: Working, time: Instant) -> bool {
        let (midnight, away_ms) = self.nearest(time);
        away_ms == 0 && !self.real.contains(&(working, midnight))
    }

    /// Returns whether any of the times was a filler.
    fn clear<const N: usize>(&self, working: Working, times: [&mut Option<Instant>; N]) -> bool {
        let mut has_cleared = false;
        for time in times {
            has_cleared |= time
                .take_if(|time| self.is_filler(working, *time))
                .is_some();
        }
        has_cleared
    }
}

/// The numbered visits in mid-trip that have no other time. Their events stay, since they tell of the
/// stop, and their times are later found to be out of order.
fn visits_of_fillers_alone(
    events: &[StopEvent],
    midnights: &Midnights,
) -> FxHashSet<(Working, Option<u32>)> {
    let visit_of = |event: &StopEvent| ((event.trip_id, event.vehicle_id), event.stop_sequence);
    let is_filler = |event: &&StopEvent| midnights.is_filler(visit_of(event).0, event.time);
    let mut visits: FxHashSet<_> = events.iter().filter(is_filler).map(visit_of).collect();
    if visits.is_empty() {
        return visits;
    }
    let timed: BTreeSet<_> = events
        .iter()
        .filter(|event| !is_filler(event))
        .map(visit_of)
        .collect();
    visits.retain(|visit| {
        let neighbours = [
            timed.range(..visit).next_back(),
            timed.range(visit..).next(),
        ];
        let is_of_its_trip =
            |other: &Option<&(Working, _)>| other.is_some_and(|other| other.0 == visit.0);
        !timed.contains(visit) && neighbours.iter().all(is_of_its_trip)
    });
    visits
}

/// Takes the fillers out. A row that has then neither a time nor a number has no place in its trip.
pub fn clear(log: &mut VehicleLog, setting: &Setting, ledger: &mut Ledger) {
    let mut midnights = Midnights {
        start: setting.start,
        real: FxHashSet::default(),
    };
    for event in &log.events {
        midnights.note((event.trip_id, event.vehicle_id), event.time);
    }
    for row in &log.stop_rows {
        for time in [row.logged_time(), row.departure].into_iter().flatten() {
            midnights.note((row.trip_id, row.vehicle_id), time);
        }
    }
    for row in &log.visit_records {
        for time in [row.arrival, row.door_open, row.departure]
            .into_iter()
            .flatten()
        {
            midnights.note((row.trip_id, None), time);
        }
    }

    let mut say = |place: Place, is_left_out: bool| {
        let cause = "its time is 00:00:00, far from the others of its trip".to_owned();
        ledger.leave_out(
            Code::PlaceholderTime,
            place,
            usize::from(is_left_out),
            cause,
        );
    };
    let stand_alone = visits_of_fillers_alone(&log.events, &midnights);
    log.events.retain(|event| {
        let working = (event.trip_id, event.vehicle_id);
        let is_filler = midnights.is_filler(working, event.time)
            && !stand_alone.contains(&(working, event.stop_sequence));
        if is_filler {
            say((event.file, event.line), true);
        }
        !is_filler
    });
    log.stop_rows.retain_mut(|row| {
        let times = [
            &mut row.arrival,
            &mut row.departure,
            &mut row.entry_open,
            &mut row.entry_close,
            &mut row.exit_open,
            &mut row.exit_close,
            &mut row.doors_open,
            &mut row.doors_close,
        ];
        if !midnights.clear((row.trip_id, row.vehicle_id), times) {
            return true;
        }
        let has_a_place =
            row.logged_time().or(row.scheduled).is_some() || row.stop_sequence.is_some();
        say((row.file, row.line), !has_a_place);
        has_a_place
    });
    for row in &mut log.visit_records {
        let times = [
            &mut row.arrival,
            &mut row.departure,
            &mut row.door_open,
            &mut row.door_close,
        ];
        if midnights.clear((row.trip_id, None), times) {
            say((row.file, row.line), false);
        }
    }
}
