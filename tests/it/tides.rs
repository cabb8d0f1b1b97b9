//! The ways in which agencies' TIDES tables differ.

use crate::{logs::*, support::*};

const VISITS: &str = "service_date,trip_id_performed,vehicle_id,trip_stop_sequence,stop_id,actual_arrival_time,\
    actual_departure_time,dwell,door_open,door_close,boarding_1,alighting_1\n";

/// Stops are 100 s apart, and the doors are open for 12 s.
/// `counts` gives `boarding_1,alighting_1` at a stop.
fn visits(
    trip: &str,
    bus: &str,
    start_s: u32,
    stops: &str,
    counts: impl Fn(char) -> &'static str,
) -> String {
    let row = |(stop, i): (char, u32)| {
        let [from, to] =
            [7, 19].map(|after_s| format!("2025-04-15T{}", clock(start_s + 100 * i + after_s)));
        format!(
            "2025-04-15,{trip},{bus},{},{stop},{from},{to},12,{from},{to},{}\n",
            i + 1,
            counts(stop)
        )
    };
    stops.chars().zip(0..).map(row).collect()
}

fn two_board(stop: char) -> &'static str {
    if stop == 'D' { "0," } else { "2," }
}

fn agency(rows: &str) -> Site {
    let site = Site::new();
    site.write(
        "pipeline.toml",
        "timezone = 'Asia/Tokyo'\ntapped_share = 1.0\n[[source]]\nformat = 'tides'\npath = 't'\n",
    );
    site.write("t/stop_visits.csv", format!("{VISITS}{rows}"));
    site
}

/// Counted trips of route R, every ten minutes in each of the hours.
fn service(hours: &[u32]) -> Site {
    let starts = || {
        hours
            .iter()
            .flat_map(|hour| (0..6).map(move |n| hour * 3_600 + n * 600))
    };
    let site = agency(
        &starts()
            .map(|s| visits(&format!("T{s}"), "1", s, "ABCD", two_board))
            .collect::<String>(),
    );
    let trips: String = starts()
        .map(|s| format!("2025-04-15,T{s},R,P{s},In service\n"))
        .collect();
    site.write(
        "t/trips_performed.csv",
        format!("service_date,trip_id_performed,route_id,trip_id_scheduled,trip_type\n{trips}"),
    );
    site
}

fn boardings_of(visits: &[Row], trip: &str) -> f64 {
    visits
        .iter()
        .filter(|row| row.text("trip_id_performed").starts_with(trip))
        .map(|row| row.number("boardings"))
        .sum()
}

fn uncounted() -> String {
    (0..6)
        .map(|n| {
            visits(
                &format!("U{n}"),
                "2",
                EIGHT + 300 + n * 600,
                "ABCD",
                |_| ",",
            )
        })
        .collect()
}

#[test]
fn a_bus_without_a_counter_has_riders_like_the_others() {
    let site = service(&[8, 9, 10]);
    site.write(
        "t/stop_visits.csv",
        site.read("t/stop_visits.csv") + &uncounted(),
    );
    // Six trips with the doors of trips that had six riders.
    assert!((boardings_of(&site.visits(), "U") / 36.0 - 1.0).abs() < 0.3);
}

#[test]
fn a_bus_with_no_fares_whose_doors_never_open_has_no_riders() {
    let site = service(&[8, 9, 10]);
    let row = |(stop, i): (char, u32)| {
        let time = clock(EIGHT + 307 + 100 * i);
        format!(
            "2025-04-15,U,2,{},{stop},2025-04-15T{time},2025-04-15T{time},0,,,,\n",
            i + 1
        )
    };
    let rows: String = "ABCD".chars().zip(0..).map(row).collect();
    site.write("t/stop_visits.csv", site.read("t/stop_visits.csv") + &rows);
    let visits = site.visits();
    assert_eq!((visits.len(), boardings_of(&visits, "U")), (19 * 4, 0.0));
}

#[test]
fn a_day_with_no_record_of_boardings_is_flagged_and_stays_modest() {
    let site = agency(&uncounted());
    assert_eq!(site.run().ok().json()["flags"][0]["code"], "no_boardings");
    // Twelve seconds are too short for more than five riders.
    assert!(boardings_of(&site.table("store/alightings"), "U") < 18.0 * 5.0);
}

#[test]
fn a_counter_that_logs_only_zeros_is_not_believed() {
    let site = usual();
    let clean = usual().visits();
    let zeros: String = "ABCD"
        .chars()
        .map(|stop| format!("2025-04-15,T1,{stop},0,0\n"))
        .collect();
    site.write(
        "counts.csv",
        format!("service_date,trip_id,stop_id,boardings,alightings\n{zeros}"),
    );
    site.write(
        "pipeline.toml",
        site.read("pipeline.toml") + "[[source]]\nformat = 'counts'\npath = 'counts.csv'\n",
    );
    assert_same_estimates(&site.visits(), &clean);
    assert_eq!(site.notices("dead_counter").len(), 2);
}

#[test]
fn counts_may_write_the_date_and_trip_once() {
    let site = usual();
    site.run().ok();
    site.write(
        "counts.csv",
        "調査日,ダイヤ,停留所,降車\n2025-04-15,T1,B,1\n,,C,1\n,,D,1\n",
    );
    let found = site
        .alight("validate --store store --counts counts.csv --columns trip_id=ダイヤ --json")
        .ok()
        .json();
    assert_eq!(found["all"]["visits"], 3);
}

#[test]
fn the_timetable_adds_the_stops_that_the_bus_passed() {
    let site = agency(&visits("T1", "1", EIGHT, "ACD", two_board));
    site.edit("pipeline.toml", "tapped", "gtfs = 'gtfs'\ntapped");
    site.write(
        "gtfs/stops.txt",
        "stop_id,stop_lat,stop_lon\nA,35,135\nB,35.01,135\nC,35.02,135\nD,35.03,135\n",
    );
    site.write("gtfs/trips.txt", "route_id,service_id,trip_id\nR,S,T1\n");
    site.write("gtfs/routes.txt", "route_id\nR\n");
    let times: String = "ABCD"
        .chars()
        .zip(1..)
        .map(|(stop, n)| format!("T1,08:0{n}:00,08:0{n}:00,{stop},{n}\n"))
        .collect();
    site.write(
        "gtfs/stop_times.txt",
        format!("trip_id,arrival_time,departure_time,stop_id,stop_sequence\n{times}"),
    );
    let visits = site.visits();
    assert_eq!(
        visits
            .iter()
            .map(|visit| visit.text("stop_id"))
            .collect::<String>(),
        "ABCD"
    );
    assert_eq!(
        (column(&visits, "boardings"), visits[1].number("alightings")),
        (vec![2.0, 0.0, 2.0, 0.0], 0.0)
    );
}

#[test]
fn buses_that_pass_a_stop_untimed_still_count_in_its_headways() {
    let site = service(&[8]);
    let header = VISITS.replace('\n', ",schedule_departure_time\n");
    // A bus every ten minutes, on time. Every second one is timed only at S1 and S3.
    let row = |bus: u32, i: u32| {
        let start_s = EIGHT + 600 * bus;
        let planned = format!(
            "2025-04-15T{}",
            clock(start_s + [5, 100, 130, 400, 500][i as usize])
        );
        let actual = if (bus % 2, i % 2) == (1, 0) {
            ""
        } else {
            &planned
        };
        format!(
            "2025-04-15,T{start_s},{bus},{},S{i},{actual},{actual},,,,0,,{planned}\n",
            i + 1
        )
    };
    site.write(
        "t/stop_visits.csv",
        header + &(0..30).map(|n| row(n / 5, n % 5)).collect::<String>(),
    );
    site.run().ok();
    let found = site
        .alight("headways --store store --route R --json")
        .ok()
        .json();
    let stops = found["stops"].as_array().unwrap();
    assert_eq!(stops.len(), 5);
    for stop in stops {
        assert_eq!(
            (
                stop["headway_mean_s"].as_f64(),
                stop["headway_sd_s"].as_f64()
            ),
            (Some(600.0), Some(0.0))
        );
    }
}

#[test]
fn a_trip_that_starts_after_the_clocks_went_back_is_in_the_second_hour() {
    let rows = visits("T1", "1", 2 * 3_600 + 3_000, "ABCD", two_board)
        + &visits("T2", "2", 2 * 3_600 + 60, "ABCD", two_board);
    let site = agency(&rows.replace("2025-04-15", "2025-10-26"));
    site.edit("pipeline.toml", "Asia/Tokyo", "Europe/Zurich");
    let visits = site.visits();
    assert!(visits[0].text("door_open").ends_with("02:50:07+02:00"));
    assert!(visits[4].text("door_open").ends_with("02:01:07+01:00"));
}

#[test]
fn visits_without_seconds_yield_to_the_original_and_keep_their_dwell() {
    let rows = visits("T1", "1", EIGHT, "ABCD", two_board);
    let cut = |cell: &str| {
        cell.rsplit_once(':')
            .map_or(cell, |parts| parts.0)
            .to_owned()
    };
    let coarse: String = rows
        .lines()
        .map(|row| row.split(',').map(cut).collect::<Vec<_>>().join(",") + "\n")
        .collect();
    let site = agency(&rows);
    site.write("t/stop_visits - Copy.csv", format!("{VISITS}{coarse}"));
    assert!(
        site.visits()[1]
            .text("actual_arrival_time")
            .contains("08:01:47")
    );
    let visits = agency(&coarse).visits();
    assert!(
        visits[1].text("actual_departure_time").contains("08:01:12")
            && visits[1].text("evidence") == "dwell"
    );
}

#[test]
fn a_deadhead_is_no_trip_and_the_planned_trip_is_kept_without_a_timetable() {
    let site = service(&[8]);
    site.edit(
        "t/trips_performed.csv",
        "P28800,In service",
        "P28800,Deadhead",
    );
    site.run().ok();
    let trips = site.table("store/trips");
    assert_eq!(
        (trips.len(), trips[0].text("trip_id_scheduled")),
        (5, "P29400")
    );
    site.alight("export mobilys --store store --to out")
        .ends(0, &["--agency-id"]);
}

#[test]
fn a_break_in_the_service_is_no_headway() {
    let site = service(&[7, 8, 16]);
    site.run().ok();
    assert!(
        site.alight("calibrate --store store --route R --scenario r.toml")
            .ok()
            .out
            .contains("hours 7-9")
    );
    let wait_s = site.alight("simulate r.toml --runs 100 --json").ok().json()["mean_wait_s"]
        .as_f64()
        .unwrap();
    assert!((wait_s - 300.0).abs() < 30.0, "{wait_s}");
}

#[test]
fn missing_times_and_routes_are_named() {
    let site = agency("2025-04-15,T1,1,1,A,,,,,,9,\n2025-04-15,T1,1,2,B,,,,,,0,\n");
    site.run().ok();
    assert_eq!(site.notices("untimed_trip").len(), 1);
    site.alight("network --store store --to network")
        .ends(0, &["1 links were never timed"]);
    site.alight("headways --store store --route R")
        .ends(2, &["names no routes"]);
}

#[test]
fn folders_of_a_partitioned_table_are_columns() {
    let site = service(&[8]);
    site.run().ok();
    // The store's own visits are such a table. Two days have the very same bytes.
    let bytes = std::fs::read(&files(&site.path("store/alightings"))[0]).unwrap();
    let other = Site::new();
    other.write("pipeline.toml", site.read("pipeline.toml"));
    other.write("t/stop_visits/service_date=2025-04-15/0.parquet", &bytes);
    assert_eq!(other.visits().len(), 24);
    other.write("t/stop_visits/service_date=2025-04-16/0.parquet", &bytes);
    assert_eq!(other.visits().len(), 48);
}
