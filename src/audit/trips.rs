//! Planned trips = logged + cancelled + made from taps + unlogged.

use crate::{
    matching::Matched,
    model::{
        books::{Books, Entry, Outcome, PlannedTripOutcome},
        day::Trip,
        flag::Extent,
        time::HOUR_S,
        timetable::{PlannedRun, Running, Timetable},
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
            if planned.running != Running::Regular && !seen.contains_key(&run) {
                continue;
            }
            let outcome = seen.get(&run).copied().unwrap_or_else(|| {
                // A trip that repeats is cancelled once for each record that says so.
                let record = cancelled.iter().position(|own| own.may_be_of(run));
                record
                    .map(|record| cancelled.swap_remove(record))
                    .map_or(Outcome::Unlogged, |_| Outcome::Cancelled)
            });
            let leaves_s = f64::from(start_s) + f64::from(run.shift_s);
            planned_trips.push(PlannedTripOutcome {
                trip_id_scheduled: spellings.trips.of(id),
                route_id: spellings.routes.of(planned.route),
                direction_id: matched.directions.of(planned),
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
    enter_idle_agencies(&day.trips, timetable, books);
    planned_trips
}

/// An agency whose trips have under this share of the busiest one's taps is not the one that gave the taps.
const IDLE_SHARE: f64 = 0.1;

/// With no vehicle log, nothing else would show that a feed has other operators' trips.
fn enter_idle_agencies(trips: &[Trip], timetable: &Timetable, books: &mut Books) {
    if !trips.iter().all(|trip| trip.unobserved) {
        return;
    }
    let routes = timetable.routes.iter();
    let agencies: FxHashMap<_, _> = routes
        .map(|route| (route.route_id, &route.agency_id))
        .collect();
    let mut taps_and_trips: FxHashMap<_, Extent> = FxHashMap::default();
    for trip in trips {
        let own = taps_and_trips.entry(agencies.get(&trip.route)).or_default();
        own.part += trip.rides.len() as u64;
        own.whole += 1;
    }
    if taps_and_trips.len() > 1 {
        let busiest = taps_and_trips
            .values()
            .map(|own| own.share())
            .fold(0.0, f64::max);
        let idle = taps_and_trips
            .values()
            .filter(|own| own.share() < IDLE_SHARE * busiest);
        let idle_trips: u64 = idle.map(|own| own.whole).sum();
        books.enter(
            Entry::TripsOfIdleAgencies,
            Extent::new(idle_trips as usize, trips.len()),
        );
    }
}
