//! Finding trips and stops in logs that do not use the timetable's ids.

use crate::{
    logs::{EIGHT, clock},
    support::*,
    town::*,
};

const PASSES: &str = "date,vehicle_id,stop_name,passing_time\n";
const IDS: [&str; 2] = ["trip_id_performed", "trip_id_scheduled"];

fn passes(bus: &str, start_s: u32, stations: &str) -> String {
    run(start_s, stations, |station, time_s| {
        format!("2025-04-15,{bus},{station}町,{}", clock(time_s + 7))
    })
}

/// Rows with each door's seconds. The doors open only if the run `takes_riders`.
fn halts(start_s: u32, stations: &str, takes_riders: bool) -> String {
    run(start_s, stations, |station, time_s| {
        let entry_s = 9 * u32::from(takes_riders && !stations.ends_with(station));
        let exit_s = 8 * u32::from(takes_riders && !stations.starts_with(station));
        format!(
            "2025-04-15,1,st{station},{},{},{entry_s},{exit_s}",
            clock(time_s - 9),
            clock(time_s + 3)
        )
    })
}

const HALTS: &str =
    "date,vehicle_id,stop_id,arrival_time,departure_time,entry_door_s,exit_door_s\n";

fn logged(header: &str, rows: &[String]) -> Site {
    let site = town(&["stop-log"]);
    site.write("stop-log/20250415.csv", header.to_owned() + &rows.concat());
    site
}

#[test]
fn a_day_by_stop_names_is_cut_into_planned_trips_with_their_poles() {
    let site = logged(
        PASSES,
        &[
            passes("1", EIGHT, "ABCDE"),
            passes("1", EIGHT + BACK_S, "EDCBA"),
        ],
    );
    assert_eq!(site.trips(&IDS), "N0 N0, S0 S0");
    let visits = site.table("store/alightings");
    assert_eq!(
        cells(&visits, &["stop_id"]),
        "A_1, B_1, C_1, D_1, E_1, E_2, D_2, C_2, B_2, A_2"
    );
    assert_eq!(
        cells(&visits[5..7], &["trip_stop_sequence", "direction_id"]),
        "1 1, 2 1"
    );
    assert!(
        visits[5]
            .text("schedule_departure_time")
            .contains("08:11:40")
    );
}

#[test]
fn a_late_bus_is_not_the_next_trip() {
    // Bus 1 is nine minutes late, and so only one minute early for the trip that bus 2 runs.
    let site = logged(
        PASSES,
        &[
            passes("1", EIGHT + 540, "ABCDE"),
            passes("2", EIGHT + HEADWAY_S + 30, "ABCDE"),
        ],
    );
    assert_eq!(
        site.trips(&["vehicle_id", "trip_id_scheduled"]),
        "1 N0, 2 N1"
    );
}

#[test]
fn one_row_at_a_terminal_ends_one_trip_and_starts_the_next() {
    let turn = format!(
        "2025-04-15,1,stE,{},{},9,8\n",
        clock(EIGHT + 400),
        clock(EIGHT + BACK_S + 3)
    );
    let site = logged(
        HALTS,
        &[
            halts(EIGHT, "ABCD", true),
            turn,
            halts(EIGHT + BACK_S + LINK_S, "DCBA", true),
        ],
    );
    assert_eq!(site.trips(&IDS), "N0 N0, S0 S0");
    let visits = site.table("store/alightings");
    assert_eq!(
        cells(&visits[4..6], &["stop_id", "entry_door_s", "exit_door_s"]),
        "E_1  8.0, E_2 9.0 "
    );
    assert_eq!(visits[1].text("door_open"), "");
}

#[test]
fn what_fits_no_planned_trip_is_added_if_it_has_riders_and_out_of_service_if_not() {
    let site = logged(
        HALTS,
        &[
            halts(EIGHT, "ABCDE", true),
            halts(EIGHT + 20_000, "EDCBA", false),
            halts(EIGHT + 21_600, "ABCDE", true),
        ],
    );
    assert_eq!(site.trips(&IDS), "N0 N0, 1@14:00 ");
    assert_eq!(site.table("store/alightings")[6].text("stop_id"), "B_1");
    assert_eq!(
        site.notices("out_of_service")[0].number("rows_left_out"),
        5.0
    );
}

#[test]
fn a_duty_given_as_the_trip_is_mended_and_a_vendors_own_number_stays() {
    let header = "date,trip_id,stop_name,passing_time\n";
    let duty = logged(
        header,
        &[
            passes("71", EIGHT, "ABCDE"),
            passes("71", EIGHT + BACK_S, "EDCBA"),
        ],
    );
    assert_eq!(duty.trips(&IDS), "N0 N0, S0 S0");
    assert_eq!(duty.notices("duty_as_trip").len(), 1);
    let own = logged(
        header,
        &[
            passes("71", EIGHT, "ABCDE"),
            passes("72", EIGHT + BACK_S, "EDCBA"),
        ],
    );
    assert_eq!(own.trips(&IDS), "71 N0, 72 S0");
}

#[test]
fn ids_that_are_the_timetables_only_by_chance_are_not_believed() {
    let header = "date,trip_id,stop_name,passing_time\n";
    let site = logged(
        header,
        &[
            passes("S2", EIGHT, "ABCDE"),
            passes("N3", EIGHT + BACK_S, "EDCBA"),
        ],
    );
    assert_eq!(site.trips(&IDS), "S2 N0, N3 S0");
}

#[test]
fn a_log_with_no_bus_and_no_date_takes_its_date_from_the_name_and_its_trip_from_the_planned_time() {
    let header = "ダイヤＩＤ,系統コード,上下,所定発時刻,実績発時刻,停留所コード,並び順\n";
    let rows = |start_s, late_s: u32| {
        run(start_s, "ABCDE", move |station, time_s| {
            let number = (time_s - start_s) / LINK_S + 1;
            format!(
                "1,40,下,{},{},{station},{number} ",
                clock(time_s),
                clock(time_s + late_s)
            )
        })
    };
    let site = logged(header, &[rows(EIGHT, 610), rows(EIGHT + 2 * HEADWAY_S, 5)]);
    assert_eq!(
        site.trips(&["service_date", "trip_id_scheduled"]),
        "2025-04-15 N0, 2025-04-15 N2"
    );
}

#[test]
fn a_log_that_does_not_fit_its_timetable_is_flagged() {
    let site = logged(PASSES, &[passes("1", EIGHT, "VWXYZ")]);
    site.run().ok();
    assert!(site.flags().contains(&"unplanned_running".to_owned()));
}

#[test]
fn with_no_timetable_a_day_is_cut_at_its_terminals() {
    let site = logged(
        PASSES,
        &[
            passes("1", EIGHT, "ABCDE"),
            passes("1", EIGHT + BACK_S, "EDCBA"),
            passes("1", EIGHT + 1_500, "BCDE"),
        ],
    );
    site.edit("pipeline.toml", "gtfs = 'gtfs'", "");
    site.run().ok();
    let visits = site.table("store/alightings");
    let trips = visits.chunk_by(|a, b| a.text("trip_id_performed") == b.text("trip_id_performed"));
    let ways: Vec<String> = trips
        .map(|trip| cells(trip, &["stop_id"]).replace(['町', ',', ' '], ""))
        .collect();
    assert_eq!(ways, ["ABCDE", "EDCBA", "ABCDE"]);
}

#[test]
fn a_stop_that_nothing_timed_is_placed_by_the_timetable_and_stored() {
    let row = |station: char, time_s| format!("2025-04-15,1,{station}町,{}\n", clock(time_s));
    let site = logged(
        PASSES,
        &[
            row('A', EIGHT + 1),
            row('B', EIGHT + 101),
            row('D', EIGHT + 401),
            row('E', EIGHT + 501),
        ],
    );
    let skipped = &site.visits()[2];
    assert_eq!(
        (
            skipped.text("time_source"),
            skipped.text("actual_departure_time")
        ),
        ("interpolated", "")
    );
    assert!(skipped.text("visit_time").contains("08:04:11"));
}

#[test]
fn a_tap_off_in_columns_ends_the_ride_by_pole_station_or_name() {
    let site = town(&["stop-log", "tap-log"]);
    site.write(
        "stop-log/1.csv",
        PASSES.to_owned() + &passes("1", EIGHT, "ABCDE"),
    );
    let ends = ["D_1,,", "stD,,", "9004,D町,", ",,08:05:03"];
    let taps: String = ends
        .iter()
        .zip(1..)
        .map(|(end, card)| format!("2025-04-15 08:00:0{card},1,{card},{end}\n"))
        .collect();
    site.write(
        "tap-log/1.csv",
        format!(
            "time,vehicle_id,card_id,alighting_stop_id,alighting_stop_name,alighting_time\n{taps}"
        ),
    );
    assert_eq!(
        crate::logs::column(&site.visits(), "alightings"),
        [0.0, 0.0, 0.0, 4.0, 0.0]
    );
}

#[test]
fn with_taps_alone_every_planned_trip_has_rows_and_says_that_nobody_saw_it() {
    let site = town(&["tap-log"]);
    let taps = "time,card_id,stop_name,vehicle_id\n2025-04-15 08:10:20,1,A町,7\n2025-04-15 08:14:00,2,C町,7\n2025-04-15 08:23:30,3,D町,7\n";
    site.write("tap-log/1.csv", taps);
    let visits = site.visits();
    assert_eq!(visits.len(), 40);
    assert!(
        visits
            .iter()
            .all(|visit| visit.text("evidence") == "timetable"
                && visit.text("actual_departure_time").is_empty())
    );
    assert_eq!(
        cells(
            &site.table("store/rides"),
            &["trip_id_performed", "origin_stop_id"]
        ),
        "N1 A_1, N1 C_1, S1 D_2"
    );
}

#[test]
fn init_does_not_recommend_a_draft_that_cannot_run() {
    let cases = [
        (
            "vehicle_id,time,lat,lon\n1,2025-04-15 08:00:00,36,138\n",
            "only with a timetable",
        ),
        (
            "vehicle_id,stop_id,passing_time\n1,A,08:00:00\n",
            "nor the file's name has a date",
        ),
        (
            "vehicle_id,stop_id,event,time\n1,A,7,2025-04-15 08:00:00\n",
            "listed in `values`",
        ),
        (
            "card_id,vehicle_id,time\n1,1,2025-04-15 08:00:00\n",
            "no trips to estimate",
        ),
    ];
    for (log, cause) in cases {
        let site = Site::new();
        site.write("log.csv", log);
        let out = site.alight("init .").ok().out;
        assert!(out.contains(cause) && !out.contains("Next:"), "{out}");
    }
}

#[test]
fn seconds_may_carry_their_unit() {
    let plain = halts(EIGHT, "ABCDE", true);
    let with_units = plain.replace(",9,", ",9秒,").replace(",8\n", ",8 s\n");
    let [plain, with_units] = [plain, with_units].map(|rows| logged(HALTS, &[rows]).visits());
    assert_eq!(with_units, plain);
}
