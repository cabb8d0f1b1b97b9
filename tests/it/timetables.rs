//! New timetables for the simulated week, read back from the feeds that are written.

use crate::support::*;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

const PLAN: &str = "timetable --store store --until 2025-04-09 --starts 2025-04-14 --json";

fn seconds(time: &str) -> i64 {
    time.split(':')
        .fold(0, |sum, part| 60 * sum + part.parse::<i64>().unwrap())
}

/// Each trip's times by its stops' sequence.
fn times(stop_times: &[Row]) -> BTreeMap<String, BTreeMap<i64, i64>> {
    let mut trips: BTreeMap<String, BTreeMap<i64, i64>> = BTreeMap::new();
    for row in stop_times {
        trips
            .entry(row.text("trip_id").to_owned())
            .or_default()
            .insert(
                row.number("stop_sequence") as i64,
                seconds(row.text("departure_time")),
            );
    }
    trips
}

fn span(times: &BTreeMap<i64, i64>) -> (i64, i64) {
    (
        *times.values().min().unwrap(),
        *times.values().max().unwrap(),
    )
}

fn figure(kind: &Value, path: &str) -> f64 {
    kind.pointer(path).and_then(Value::as_f64).unwrap()
}

#[test]
fn a_plan_saves_its_hours_in_blocks_that_can_be_run_and_is_judged_alike_as_a_draft() {
    let site = Site::week();
    let old = times(&site.csv("dumps/gtfs/stop_times.txt"));
    let pinned = old.keys().nth(7).unwrap();
    let plan = site
        .alight(&format!(
            "{PLAN} --save 10% --save-buses 1 --absorb 50% --capacity 200 --pin-trip {pinned} --to new.zip"
        ))
        .ok()
        .json();
    let kind = &plan["kinds_of_day"][0];
    assert_eq!(
        kind["checked_on"],
        serde_json::json!(["2025-04-10", "2025-04-11"])
    );

    let new = times(&site.unzipped("new.zip", "stop_times.txt"));
    let mut blocks: BTreeMap<String, BTreeSet<(i64, i64)>> = BTreeMap::new();
    for trip in site
        .unzipped("new.zip", "trips.txt")
        .iter()
        .filter(|trip| trip.text("block_id").starts_with("weekday"))
    {
        let (own, before) = (&new[trip.text("trip_id")], &old[trip.text("trip_id")]);
        let shifts_s = BTreeSet::from_iter(own.iter().map(|(stop, time_s)| time_s - before[stop]));
        assert!(
            shifts_s.len() == 1
                && shifts_s
                    .iter()
                    .all(|shift_s| shift_s % 60 == 0 && shift_s.abs() <= 600)
        );
        blocks
            .entry(trip.text("block_id").to_owned())
            .or_default()
            .insert(span(own));
    }
    assert_eq!(new[pinned], old[pinned]);
    assert!((blocks.len() as f64) < figure(kind, "/today/buses"));
    for block in blocks.values() {
        assert!(
            block
                .iter()
                .zip(block.iter().skip(1))
                .all(|(trip, next)| trip.1 + 180 <= next.0)
        );
    }
    let hours = blocks
        .values()
        .flatten()
        .map(|(start_s, end_s)| end_s - start_s)
        .sum::<i64>() as f64
        / 3_600.0;
    assert!(
        (0.88..=0.9).contains(&(hours / figure(kind, "/today/service_hours"))),
        "{hours}"
    );

    let judged = site
        .alight("timetable --store store --until 2025-04-09 --draft new.zip --absorb 50% --japanese --json")
        .ok()
        .json();
    for path in [
        "/riders/added_minutes",
        "/checked/added_minutes",
        "/plan/service_hours",
    ] {
        assert!(
            (figure(&judged["kinds_of_day"][0], path) - figure(kind, path)).abs() < 0.01,
            "{path}"
        );
    }

    let before = site.table("store/alightings");
    site.edit(
        "dumps/pipeline.toml",
        "gtfs = \"gtfs\"",
        "gtfs = ['gtfs', '../new.zip']",
    );
    site.alight("run dumps/pipeline.toml --store store").ok();
    assert_eq!(site.table("store/alightings"), before);
}

#[test]
fn an_impossible_saving_writes_nothing_and_names_the_rule() {
    let site = Site::week();
    site.alight(&format!(
        "{PLAN} --save 20% --max-gap 1 --max-shift 0 --to new.zip"
    ))
    .ends(2, &["the search can save", "--max-gap"]);
    assert!(!site.path("new.zip").exists());
}

#[test]
fn a_draft_that_drops_a_stop_costs_its_riders_a_walk() {
    let site = Site::week();
    site.copy(&site.path("dumps/gtfs"), "draft");
    let judge = || {
        site.alight("timetable --store store --draft draft --json")
            .ok()
            .json()["kinds_of_day"][0]
            .clone()
    };
    assert_eq!(figure(&judge(), "/riders/added_minutes"), 0.0);

    let trips = site.read("draft/trips.txt");
    let service = site.csv("draft/trips.txt")[0].text("service_id").to_owned();
    site.write(
        "draft/trips.txt",
        trips.replacen(&format!(",{service},"), ",slip,", 1),
    );
    site.alight("timetable --store store --draft draft")
        .ends(2, &["`slip` is in no calendar"]);
    site.write("draft/trips.txt", trips);

    let stop_times = site.read("draft/stop_times.txt");
    let kept = stop_times.lines().filter(|row| !row.contains(",104_"));
    site.write("draft/stop_times.txt", kept.collect::<Vec<_>>().join("\n"));
    let mut visits = site.table("store/alightings");
    visits.retain(|visit| visit.text("stop_id").starts_with("104_"));
    let riders = (total(&visits, "boardings") + total(&visits, "alightings")) / 5.0;
    let kind = judge();
    assert!(
        (figure(&kind, "/riders/riders_walking") / riders - 1.0).abs() < 0.1,
        "{riders} {}",
        kind["riders"]["riders_walking"]
    );
    assert_eq!(
        kind["cautions"]["stations_unserved"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn a_daily_service_keeps_its_sundays_when_its_weekdays_are_cut() {
    let site = crate::town::town(&["tap-log"]);
    site.write(
        "tap-log/1.csv",
        "time,stop_id\n2025-04-15 08:00:00,A_1\n2025-04-15 08:30:00,A_1\n",
    );
    site.write(
        "gtfs/trips.txt",
        site.read("gtfs/trips.txt") + "R,sundays,X,0\n",
    );
    site.write(
        "gtfs/stop_times.txt",
        site.read("gtfs/stop_times.txt") + "X,12:00:00,A_1,1\nX,12:07:00,E_1,2\n",
    );
    site.write(
        "gtfs/calendar.txt",
        site.read("gtfs/calendar.txt") + "sundays,0,0,0,0,0,0,1,20250401,20250430\n",
    );
    site.write(
        "gtfs/transfers.txt",
        "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nE_1,E_2,N1,S1,1\n",
    );
    site.run().ok();
    site.alight(
        "timetable --store store --save 25% --no-short-turns --starts 2025-04-21 --to new.zip",
    )
    .ok();
    let trips_on = |date: &str| {
        let mut dates = site.unzipped("new.zip", "calendar_dates.txt");
        dates.retain(|row| row.text("date") == date);
        let trips = site.unzipped("new.zip", "trips.txt").into_iter();
        trips
            .filter(|trip| {
                dates
                    .iter()
                    .any(|row| row.text("service_id") == trip.text("service_id"))
            })
            .count()
    };
    assert!(trips_on("20250422") <= 6 && trips_on("20250422") >= 4);
    assert_eq!(trips_on("20250427"), 8);
    let transfers = site.unzipped("new.zip", "transfers.txt");
    assert!(
        transfers
            .iter()
            .any(|row| row.text("from_trip_id").starts_with("N1")
                && row.text("to_trip_id").starts_with("S1"))
    );
}
