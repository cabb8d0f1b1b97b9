//! Vehicle logs that are well formed and still cannot be taken at their word.

use crate::{logs::*, support::*, town::*};

fn first_trip() -> Site {
    let site = street(&trip("N0", EIGHT, "ABCDE"), &usual_taps(EIGHT));
    site.edit("pipeline.toml", "timezone", "partial_log = true\ntimezone");
    site
}

fn worst_delay_s(visits: &[Row]) -> i64 {
    let delay_s = |visit: &Row| {
        let [actual, planned] = ["actual_departure_time", "schedule_departure_time"]
            .map(|name| chrono::DateTime::parse_from_rfc3339(visit.text(name)).unwrap());
        (actual - planned).num_seconds().abs()
    };
    visits.iter().map(delay_s).max().unwrap()
}

#[test]
fn a_journey_that_is_logged_twice_is_one_trip() {
    let doors = trip("T1", EIGHT, "ABCD") + &trip("T9", EIGHT, "ABCD");
    let site = site(&doors, &usual_taps(EIGHT));
    assert_eq!(column(&site.visits(), "boardings"), [2.0, 1.0, 0.0, 0.0]);
    assert_eq!(site.notices("repeated_trip").len(), 1);
}

#[test]
fn a_bus_that_runs_two_trips_at_once_is_flagged() {
    let doors = trip("T1", EIGHT, "ABCD") + &trip("T2", EIGHT + 50, "WXYZ");
    let site = site(&doors, &usual_taps(EIGHT));
    site.run().ok();
    assert_eq!(site.flags(), ["two_trips_at_once"]);
}

#[test]
fn a_bus_that_is_swapped_part_way_runs_one_trip() {
    let site = site(&trip("T1", EIGHT, "ABCDE"), &usual_taps(EIGHT));
    for sequence in [4, 5] {
        site.edit(
            "doors/1.csv",
            &format!("0101,R,T1,{sequence}"),
            &format!("0202,R,T1,{sequence}"),
        );
    }
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}2025-04-15 08:05:04,0202,9004\n"),
    );
    assert_eq!(
        column(&site.visits(), "boardings"),
        [2.0, 1.0, 0.0, 1.0, 0.0]
    );
    assert_eq!(site.table("store/trips").len(), 1);
}

#[test]
fn a_time_that_is_out_of_order_is_not_used() {
    let site = usual();
    for time in ["08:03:20", "08:03:21", "08:03:30", "08:03:31", "08:03:33"] {
        site.edit("doors/1.csv", time, "00:00:00");
    }
    let visits = site.visits();
    assert_eq!(cells(&visits, &["stop_id"]), "A, B, C, D");
    assert_eq!(visits[2].text("actual_arrival_time"), "");
    assert_eq!(site.notices("backwards_clock").len(), 1);
}

#[test]
fn night_service_past_three_stays_on_its_service_date() {
    let starts_s = [23, 24, 25, 26, 27, 28].map(|hour| hour * 3_600 + 1_800);
    let doors = starts_s.map(|start_s| trip(&format!("T{start_s}"), start_s % 86_400, "ABCD"));
    let site = site(&doors.concat(), &starts_s.map(usual_taps).concat());
    let visits = site.visits();
    assert_eq!(column(&visits, "tapped"), [2.0, 1.0, 0.0, 0.0].repeat(6));
    assert!(
        visits
            .iter()
            .all(|visit| visit.text("service_date") == "2025-04-15")
    );
    assert!(
        visits[20]
            .text("actual_arrival_time")
            .starts_with("2025-04-16T04:30")
    );
}

#[test]
fn a_trip_that_is_logged_under_two_buses_is_flagged() {
    let doors = trip("T1", EIGHT + 1, "ABCD");
    let site = site(
        &(doors.replace("0101", "0202") + &doors),
        &usual_taps(EIGHT),
    );
    site.run().ok();
    assert_eq!(site.flags(), ["repeated_rows"]);
}

#[test]
fn times_may_be_dotted_or_seconds_since_midnight() {
    let spellings: [fn(u32) -> String; 2] = [
        |time_s| clock(time_s).replace(':', "."),
        |time_s| time_s.to_string(),
    ];
    for spell in spellings {
        let site = usual();
        let mut doors = site.read("doors/1.csv");
        for time_s in EIGHT..EIGHT + 400 {
            doors = doors.replace(&clock(time_s), &spell(time_s));
        }
        site.write("doors/1.csv", doors);
        assert_same_estimates(&site.visits(), &usual().visits());
    }
}

#[test]
fn local_times_that_are_marked_as_utc_are_flagged_in_both_languages() {
    let site = first_trip();
    let doors = site.read("doors/1.csv").replace(",08:", ",2025-04-15T08:");
    site.write(
        "doors/1.csv",
        doors.replace('\n', "Z\n").replacen('Z', "", 1),
    );
    site.write(
        "taps/1.csv",
        format!("{TAP_HEADER}2025-04-15T08:00:04Z,0101,1\n"),
    );
    site.alight("run pipeline.toml --store store --strict")
        .ends(1, &[]);
    assert_eq!(site.flags(), ["far_from_timetable"]);
    let report = site.read("store/report.html");
    assert!(report.contains("1 of 1 trips run over 30") && report.contains("1 便のうち 1 便"));
}

/// In London 01:30 came twice on 26 October 2025. The second is 26:30 by the timetable's count.
#[test]
fn the_timetable_settles_the_hour_that_comes_twice() {
    for planned_s in [25 * 3_600 + 1_800, 26 * 3_600 + 1_800] {
        let doors = trip("N0", 25 * 3_600 + 1_800, "ABCDE").replace("04-15", "10-25");
        let site = street(&doors, "");
        site.edit("pipeline.toml", "Asia/Tokyo", "Europe/London");
        write_feed(&site, "gtfs", "20251001,20251031", planned_s - EIGHT);
        site.edit("gtfs/agency.txt", "Asia/Tokyo", "Europe/London");
        assert_eq!(worst_delay_s(&site.visits()), 13);
    }
}

#[test]
fn a_total_that_rests_on_a_guessed_share_is_flagged() {
    let site = first_trip();
    let doors = site.read("doors/1.csv");
    let no_doors = doors
        .split_inclusive('\n')
        .filter(|row| !row.contains("front") && !row.contains("rear"));
    site.write("doors/1.csv", no_doors.collect::<String>());
    site.run().ok();
    assert!(site.flags().is_empty());
    site.edit("pipeline.toml", "tapped_share = 1.0", "");
    site.run().ok();
    assert_eq!(site.flags(), ["guessed_tapped_share"]);
}

/// TIDES visits of bus 1, 12 s long. Each is its seconds after eight and its cells for `headers`.
fn tides(headers: &str, rows: &[(u32, &str)]) -> Site {
    let site = town(&["tides"]);
    let mut text = format!(
        "service_date,vehicle_id,actual_arrival_time,actual_departure_time,trip_id_performed,trip_stop_sequence,{headers}\n"
    );
    for (after_s, rest) in rows {
        let [from, to] = [0, 12].map(|stay_s| clock(EIGHT + after_s + stay_s));
        text += &format!("2025-04-15,1,2025-04-15T{from},2025-04-15T{to},{rest}\n");
    }
    site.write("tides/stop_visits.csv", text);
    site
}

#[test]
fn a_count_of_255_in_a_short_halt_is_no_count() {
    let rows = [
        (0, "N0,1,A_1,2"),
        (100, "N0,2,B_1,255"),
        (200, "N0,3,C_1,2"),
        (400, "N0,4,E_1,0"),
    ];
    let site = tides("stop_id,boarding_1", &rows);
    assert!(total(&site.visits(), "boardings") < 12.0);
    assert_eq!(site.notices("bad_count").len(), 1);
}

#[test]
fn the_scheduled_sequence_names_the_stop() {
    let rows = [(0, "N0,1,0,2"), (300, "N0,2,3,7"), (400, "N0,3,4,0")];
    let site = tides("scheduled_stop_sequence,boarding_1", &rows);
    assert_eq!(
        column(&site.visits(), "boardings"),
        [2.0, 0.0, 0.0, 7.0, 0.0]
    );
}

#[test]
fn nobody_leaves_where_the_back_doors_stay_shut() {
    let rows = [
        (0, "N0,1,A_1,12,All doors opened"),
        (100, "N0,2,B_1,1,All doors opened"),
        (
            200,
            "N0,3,C_1,3,Front door opened and back doors remain closed",
        ),
        (400, "N0,4,E_1,0,All doors opened"),
    ];
    let site = tides("stop_id,boarding_1,door_status", &rows);
    assert!(site.visits()[2].number("alightings") < 0.3);
}

#[test]
fn riders_who_are_counted_before_the_driver_signs_in_join_the_trip() {
    let site = town(&["tides"]);
    let mut text = "passenger_event_id,service_date,event_timestamp,vehicle_id,trip_id_performed,trip_stop_sequence,stop_id,event_type,event_count\n".to_owned();
    for (time, place, event) in [
        ("07:58:00", ",,A_1", "Passenger boarded,4"),
        ("08:00:00", "N0,1,A_1", "Passenger boarded,1"),
        ("08:01:40", "N0,2,B_1", "Passenger alighted,2"),
        ("08:06:40", "N0,5,E_1", "Passenger alighted,3"),
    ] {
        text += &format!("{time},2025-04-15,2025-04-15T{time},1,{place},{event}\n");
    }
    site.write("tides/passenger_events.csv", text);
    assert_eq!(site.visits()[0].number("boardings"), 5.0);
}
