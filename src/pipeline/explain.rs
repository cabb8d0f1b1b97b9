//! What `-v` says about a day once a stage has finished with it.
//!
//! Nothing here may name a card, not even by its hash: logs are mailed and kept.

use crate::{
    matching::Matched,
    model::tally::DayCounts,
    model::{
        day::{Day, DoorLog, Trip, Visit},
        results::VehicleDay,
        time::{Instant, ServiceDate},
    },
};
use tracing::{Level, debug, enabled, info};

pub fn matching(days: &[Matched]) {
    if !enabled!(Level::INFO) {
        return;
    }
    for matched in days {
        let day = &matched.day;
        let rows = matched.rows;
        info!(
            "{}: {} rows make {} trips; {} rows were used, {} were repeats and {} were left out",
            day.date,
            rows.read,
            day.trips.len(),
            rows.used,
            rows.merged,
            rows.noticed
        );
        for bus in &matched.vehicles {
            explain_bus(day.date, bus);
        }
        for trip in &day.trips {
            explain_trip(day, trip, matched.has_timetable);
        }
    }
}

fn explain_bus(date: ServiceDate, bus: &VehicleDay) {
    let mut clock = match bus.clock_offset_s {
        Some(offset_s) => {
            format!("its card reader's clock is {offset_s:+.0} s from the vehicle log's")
        }
        None => "its card reader's clock is not known".to_owned(),
    };
    if let Some(later_s) = bus.later_clock_offset_s {
        clock += &format!(" at first, and {later_s:+.0} s after it has jumped");
    }
    info!(
        "{date} bus {}: {} trips, {} taps; {clock}",
        bus.vehicle_id, bus.trips, bus.taps
    );
}

fn explain_trip(day: &Day, trip: &Trip, has_timetable: bool) {
    let found = match trip.planned_id {
        Some(planned) if trip.unobserved => {
            format!("it is planned trip {planned}, which no vehicle log confirms")
        }
        Some(planned) if trip.plan_is_named => format!("the log names planned trip {planned}"),
        Some(planned) => format!("its stops and times fit planned trip {planned}"),
        None if has_timetable => "it was matched to no planned trip".to_owned(),
        None => "there is no timetable to match it to".to_owned(),
    };
    let mut facts = vec![found];
    let delay_s = trip
        .visits
        .iter()
        .find_map(|visit| Some(visit.leaves().seconds_since(visit.scheduled?)));
    if let Some(delay_s) = delay_s.filter(|_| !trip.unobserved) {
        facts.push(format!("it set out {delay_s:+.0} s from its planned time"));
    }
    facts.push(format!(
        "it has {} taps and {} stops",
        trip.rides.len(),
        trip.visits.len()
    ));
    let counts: Vec<u32> = trip
        .visits
        .iter()
        .filter_map(|visit| visit.counted_on)
        .collect();
    if !counts.is_empty() {
        let counted: u64 = counts.iter().copied().map(u64::from).sum();
        facts.push(format!("{counted} boardings were counted"));
    } else if trip.fares_missing {
        facts.push(
            "there are no fare records for its bus, so its boardings are estimated".to_owned(),
        );
    }
    if trip.continues {
        facts.push("its riders may stay on for the next trip".to_owned());
    }
    let (file, line) = trip.source;
    info!(
        "{} trip {} (route {}, {}, {}, {file}:{line}): {}",
        day.date,
        trip.id,
        trip.route,
        trip.bus_name(),
        clock_time(day, trip.start()),
        facts.join("; ")
    );
    for visit in &trip.visits {
        debug!(
            "{} trip {} stop {} ({}) at {} ({}): {}",
            day.date,
            trip.id,
            visit.sequence,
            visit.stop,
            clock_time(day, visit.time),
            visit.time_source.name(),
            doors_of(visit)
        );
    }
}

fn doors_of(visit: &Visit) -> String {
    if visit.passed {
        return "the bus did not halt".to_owned();
    }
    let mut facts = Vec::new();
    for (name, door) in [
        ("the entry door", visit.entry),
        ("the exit door", visit.exit),
        ("the doors", visit.doors),
    ] {
        match door {
            DoorLog::Silent => {}
            DoorLog::Shut => facts.push(format!("{name} stayed shut")),
            DoorLog::Untimed => facts.push(format!("{name} opened for an unknown time")),
            DoorLog::Opened(opening) => {
                facts.push(format!("{name} opened for {:.1} s", opening.longest_s))
            }
        }
    }
    if facts.is_empty() {
        return "no door was logged".to_owned();
    }
    facts.join("; ")
}

/// As a timetable gives it, so that a time after midnight is past 24:00.
fn clock_time(day: &Day, time: Instant) -> String {
    let seconds = time.seconds_since(day.start).abs().round() as u64;
    let sign = if time < day.start { "-" } else { "" };
    format!(
        "{sign}{:02}:{:02}:{:02}",
        seconds / 3_600,
        seconds / 60 % 60,
        seconds % 60
    )
}

pub fn estimate(date: ServiceDate, counts: &DayCounts) {
    if counts.trips == 0 {
        info!("{date} has no trips, so only its notices are stored");
        return;
    }
    info!(
        "{date}: stored {} riders, from {} matched taps of {}",
        counts.riders, counts.taps_matched, counts.taps
    );
}
