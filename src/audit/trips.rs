//! Planned trips = logged + cancelled + made from taps + unlogged.

use crate::{
    matching::Matched,
    model::{
        books::{Books, Entry, Outcome, PlannedTripOutcome},
        flag::Extent,
        time::HOUR_S,
        timetable::{PlannedRun, Timetable},
    },
};
use rustc_hash::FxHashMap;

/// Returns the day's planned trips in order of departure.
pub fn enter(
    matched: &Matched,
    timetable: &Timetable,
    books: &mut Books,
) -> Vec<PlannedTripOutcome> {
    let day = &matched.day;
    // Such a date is only the neighbour of a day, or has had all its files taken back.
    if day.trips.is_empty() && matched.taps == 0 && matched.cancelled.is_empty() {
        return Vec::new();
    }
    let mut seen: FxHashMap<PlannedRun, Outcome> = FxHashMap::default();
    for trip in &day.trips {
        let outcome = if trip.unobserved {
            Outcome::FromTaps
        } else {
            Outcome::Logged
        };
        seen.extend(trip.run.map(|run| (run, outcome)));
    }
    let mut cancelled = matched.cancelled.clone();
    let running = timetable.calendar.running(day.date);
    let spellings = &timetable.spellings;
    let mut planned_trips = Vec::new();
    for (&id, planned) in &timetable.trips {
        let ([_, .., last], Some(start_s)) = (&planned.stops[..], planned.start_s()) else {
            continue;
        };
        if !running.contains(&planned.service) {
            continue;
        }
        for run in planned.runs(id) {
            let outcome = seen.get(&run).copied().unwrap_or_else(|| {
                // A trip that repeats is cancelled once for each record that says so.
                let record = cancelled.iter().position(|&own| own == id);
                record
                    .map(|record| cancelled.swap_remove(record))
                    .map_or(Outcome::Unlogged, |_| Outcome::Cancelled)
            });
            let leaves_s = f64::from(start_s) + f64::from(run.shift_s);
            planned_trips.push(PlannedTripOutcome {
                trip_id_scheduled: spellings.trips.of(id),
                route_id: spellings.routes.of(planned.route),
                direction_id: planned.direction.unwrap_or(0),
                schedule_departure_time: day.start.plus_seconds(leaves_s),
                hour: (leaves_s / HOUR_S).floor() as i32,
                destination_stop_id: spellings.stops.of(last.stop),
                outcome,
                office: planned.office,
            });
        }
    }
    planned_trips.sort_by_key(|trip| (trip.schedule_departure_time, trip.trip_id_scheduled));

    let count = |outcome| {
        planned_trips
            .iter()
            .filter(|trip| trip.outcome == outcome)
            .count()
    };
    for (entry, &outcome) in Entry::OF_PLANNED_TRIPS.into_iter().zip(Outcome::ALL) {
        books.enter(entry, Extent::new(count(outcome), planned_trips.len()));
    }
    if !timetable.trips.is_empty() {
        let unplanned = day.trips.len() - count(Outcome::Logged) - count(Outcome::FromTaps);
        books.enter(
            Entry::TripsUnplanned,
            Extent::new(unplanned, day.trips.len()),
        );
    }
    planned_trips
}
