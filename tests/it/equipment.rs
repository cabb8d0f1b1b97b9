//! What doors, card readers and counters do wrong, and the right result for each.

use crate::{logs::*, support::*};

const EXIT_CLOSE_AT_C: &str = "2025-04-15,0101,R,T1,3,C,close,rear,08:03:30\n";

#[test]
fn files_that_come_twice_or_overlap_count_once() {
    let site = usual();
    let clean = usual().visits();
    site.write("doors/2.csv", site.read("doors/1.csv"));
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", tap(EIGHT + 7, "9002")),
    );
    assert_eq!(site.run().ok().rows(), [44, 23, 21, 0]);
    assert_same_estimates(&site.table("store/alightings"), &clean);
}

fn boardings_at_a(rows: &[(u32, &str, &str, &str)]) -> f64 {
    let site = usual();
    let rows: String = rows
        .iter()
        .map(|(after_s, card, id, riders)| tap(EIGHT + after_s, &format!("{card},{id},{riders}")))
        .collect();
    site.write(
        "taps/1.csv",
        format!("time,vehicle_id,card_id,transaction_id,riders\n{rows}"),
    );
    site.visits()[0].number("boardings")
}

#[test]
fn repeated_taps_are_told_from_further_riders() {
    assert_eq!(
        boardings_at_a(&[(4, "9001", "1", ""), (4, "9001", "2", "")]),
        1.0,
        "one card, bus and second"
    );
    assert_eq!(
        boardings_at_a(&[(4, "9001", "1", ""), (4, "9002", "1", "")]),
        2.0,
        "one id on two taps"
    );
    assert_eq!(
        boardings_at_a(&[(4, "", "1", ""), (4, "", "2", "")]),
        2.0,
        "no card, two ids"
    );
    assert_eq!(
        boardings_at_a(&[(4, "9001", "1", "3")]),
        3.0,
        "a rider count"
    );
    assert_eq!(
        boardings_at_a(&[(4, "9001", "1", ""), (6, "9001", "2", "")]),
        2.0,
        "one card, seconds apart"
    );
}

#[test]
fn a_stop_that_the_stops_table_lacks_is_estimated_with_one_notice() {
    let site = site(
        &(trip("T1", EIGHT, "ABCD") + &trip("T2", EIGHT + 3_600, "ABCD")),
        &usual_taps(EIGHT),
    );
    site.write(
        "stops.csv",
        "stop_id,stop_lat,stop_lon\nA,35,135\nB,35.01,135\nD,35.03,135\n",
    );
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "stops = 'stops.csv'\ntapped_share",
    );
    assert_eq!(site.visits()[2].number("alightings_count"), 1.0);
    assert_eq!(site.notices("unknown_stop").len(), 1);
}

/// Six trips at uneven times, with the card reader this far ahead.
fn morning(offset_s: u32) -> Site {
    let starts_s = [0, 710, 1_530, 2_200, 3_130, 3_790].map(|after_s| EIGHT + after_s);
    let doors: String = starts_s
        .iter()
        .zip(1..)
        .map(|(&start_s, number)| trip(&format!("T{number}"), start_s, "ABCD"))
        .collect();
    site(
        &doors,
        &starts_s
            .map(|start_s| usual_taps(start_s + offset_s) + &tap(start_s + offset_s + 204, "9004"))
            .concat(),
    )
}

#[test]
fn a_readers_clock_offset_is_found_and_reported() {
    let site = morning(170);
    assert_eq!(
        column(&site.visits(), "boardings"),
        [2.0, 1.0, 1.0, 0.0].repeat(6)
    );
    assert!((site.table("store/vehicles")[0].number("clock_offset_s") - 170.0).abs() <= 2.0);
    assert_eq!(site.notices("clock_offset").len(), 1);
    assert!(
        site.table("store/rides")[0]
            .text("tap_time")
            .contains("08:02:54"),
        "taps keep the reader's time"
    );
}

#[test]
fn taps_stamped_to_the_minute_are_shared_among_the_visits_that_fit() {
    let doors = trip("T1", EIGHT, "ABCD")
        .replace("08:01:4", "08:00:3")
        .replace("08:01:5", "08:00:4");
    let site = site(
        &doors,
        &["1", "2", "3", "4"]
            .map(|card| format!("2025/4/15 8:00,0101,900{card}\n"))
            .concat(),
    );
    assert_eq!(column(&site.visits(), "boardings"), [2.0, 2.0, 0.0, 0.0]);
    assert_eq!(site.notices("minute_taps").len(), 1);
}

#[test]
fn a_tap_in_the_layover_goes_to_the_departing_trip_and_a_bay_is_two_visits() {
    let site = site(
        &(trip("T1", EIGHT, "ABCD") + &trip("T2", EIGHT + 600, "DCBA")),
        &(usual_taps(EIGHT) + &tap(EIGHT + 400, "9004")),
    );
    assert_eq!(
        column(&site.visits(), "boardings"),
        [2.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]
    );
}

#[test]
fn a_loop_keeps_both_visits_to_its_stop() {
    let visits = site(&trip("T1", EIGHT, "ABCA"), &usual_taps(EIGHT)).visits();
    assert_eq!(
        (
            column(&visits, "trip_stop_sequence"),
            column(&visits, "alightings_count")
        ),
        (vec![1.0, 2.0, 3.0, 4.0], vec![0.0, 1.0, 1.0, 1.0])
    );
}

#[test]
fn a_door_that_reopens_is_one_visit_with_its_openings() {
    let site = usual();
    site.edit("doors/1.csv", EXIT_CLOSE_AT_C, &format!("{EXIT_CLOSE_AT_C}2025-04-15,0101,R,T1,3,C,open,rear,08:03:31\n2025-04-15,0101,R,T1,3,C,close,rear,08:03:33\n"));
    let visits = site.visits();
    assert!(
        visits.len() == 4
            && visits[2].number("exit_door_s") == 9.0
            && visits[2].text("door_close").contains("08:03:33")
    );
}

#[test]
fn a_lost_close_or_a_backward_clock_is_no_evidence_that_nobody_alighted() {
    for (broken, code) in [
        (String::new(), "unpaired_door_event"),
        (
            EXIT_CLOSE_AT_C.replace("08:03:30", "08:03:05"),
            "backwards_clock",
        ),
    ] {
        let site = usual();
        site.edit("doors/1.csv", EXIT_CLOSE_AT_C, &broken);
        let visit = &site.visits()[2];
        assert!(
            visit.text("exit_door_s").is_empty()
                && visit.text("evidence") != "door_time"
                && visit.number("alightings") > 0.8,
            "{visit:?}"
        );
        assert_eq!(site.notices(code).len(), 1, "{code}");
    }
}

#[test]
fn a_dead_switch_is_no_evidence_either() {
    let dead: String = trip("T1", EIGHT, "ABCDEFGHIJ")
        .lines()
        .filter(|row| !row.contains("rear"))
        .map(|row| format!("{row}\n"))
        .collect();
    let site = site(
        &(dead + &trip("T2", EIGHT + 2_000, "ABCD").replace("0101", "0202")),
        &usual_taps(EIGHT),
    );
    let visits = site.visits();
    assert!(
        visits[1..9]
            .iter()
            .all(|visit| visit.number("alightings") > 0.0 && visit.text("evidence") != "door_shut"),
        "{visits:?}"
    );
    assert!(total(&visits[1..9], "alightings") > 1.0);
    assert_eq!(site.notices("dead_door_switch").len(), 1);
}

#[test]
fn riders_who_stay_on_through_a_terminal_are_carried() {
    let shut_in: String = trip("T1", EIGHT, "ABC")
        .lines()
        .filter(|row| !row.contains("rear"))
        .map(|row| format!("{row}\n"))
        .collect();
    let site = site(
        &(shut_in + &trip("T2", EIGHT + 300, "CDEF")),
        &usual_taps(EIGHT),
    );
    assert_eq!(
        column(&site.visits(), "departure_load")
            .iter()
            .map(|load| load.round())
            .collect::<Vec<_>>(),
        [2.0, 3.0, 3.0, 3.0, 2.0, 1.0, 0.0]
    );
    assert_eq!(
        site.table("store/rides")[0].text("destination_trip_id"),
        "T2"
    );
}

/// The timetable has T1 from A to F.
fn with_timetable(site: Site) -> Site {
    let stops: String = "ABCDEF"
        .chars()
        .zip(0..)
        .map(|(stop, i)| format!("{stop},{stop},35.0{i},135\n"))
        .collect();
    let times: String = "ABCDEF"
        .chars()
        .zip(0..)
        .map(|(stop, i)| format!("T1,{0},{0},{stop},{1}\n", clock(EIGHT + 100 * i), i + 1))
        .collect();
    site.write(
        "gtfs/stops.txt",
        format!("stop_id,stop_name,stop_lat,stop_lon\n{stops}"),
    );
    site.write("gtfs/trips.txt", "route_id,service_id,trip_id\nR,all,T1\n");
    site.write(
        "gtfs/stop_times.txt",
        format!("trip_id,arrival_time,departure_time,stop_id,stop_sequence\n{times}"),
    );
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "gtfs = 'gtfs'\ntapped_share",
    );
    site
}

#[test]
fn a_tuesday_that_runs_sundays_timetable_is_a_holiday() {
    for (borrowed, kind) in [("sun", "sunday"), ("listed", "sunday"), ("fair", "weekday")] {
        let site = with_timetable(usual());
        site.write(
            "gtfs/trips.txt",
            "route_id,service_id,trip_id\nR,sun,T1\nR,week,T2\nR,fair,T3\nR,listed,T4\n",
        );
        site.write(
            "gtfs/calendar.txt",
            "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n\
             week,1,1,1,1,1,0,0,20250401,20250430\nsun,0,0,0,0,0,1,1,20250401,20250430\n",
        );
        let exceptions =
            format!("service_id,date,exception_type\nweek,20250415,2\n{borrowed},20250415,1\n");
        site.write(
            "gtfs/calendar_dates.txt",
            exceptions + "listed,20250406,1\nlisted,20250413,1\nlisted,20250420,1\n",
        );
        site.run().ok();
        site.alight("summary --store store --by day-kind --csv kinds.csv")
            .ok();
        assert!(
            site.read("kinds.csv")
                .lines()
                .nth(1)
                .unwrap()
                .starts_with(kind),
            "{borrowed}"
        );
    }
}

#[test]
fn a_trip_logged_in_part_goes_on_but_a_short_turn_ends() {
    let partial = with_timetable(site(
        &trip("T1", EIGHT, "ABCD")
            .lines()
            .filter(|row| !row.contains(",4,D,"))
            .map(|row| format!("{row}\n"))
            .collect::<String>(),
        &usual_taps(EIGHT),
    ));
    let visits = partial.visits();
    assert!(
        visits.len() == 6
            && visits[2].number("departure_load") > 0.3
            && partial.notices("partial_trip").len() == 1
    );
    let turned = with_timetable(site(
        &(trip("T1", EIGHT, "ABC") + &trip("T2", EIGHT + 260, "CBA")),
        &usual_taps(EIGHT),
    ));
    let visits = turned.visits();
    assert!(
        visits.len() == 6
            && visits[2].number("departure_load") == 0.0
            && turned.notices("short_turn").len() == 1
    );
}

#[test]
fn a_counters_65535_is_no_count() {
    let site = usual();
    site.write(
        "counts.csv",
        "service_date,trip_id,stop_sequence,alightings\n2025-04-15,T1,2,65535\n2025-04-15,T1,3,2\n",
    );
    site.write(
        "pipeline.toml",
        site.read("pipeline.toml") + "[[source]]\nformat = 'counts'\npath = 'counts.csv'\n",
    );
    let visits = site.visits();
    assert_eq!(
        [1, 2].map(|i| (
            visits[i].text("counted_alightings"),
            visits[i].text("evidence")
        )),
        [("", "door_time"), ("2", "count")]
    );
    assert_eq!(site.notices("bad_count")[0].text("line"), "2");
}

#[test]
fn a_bad_row_or_a_truncated_file_does_not_stop_the_rest() {
    let site = usual();
    site.edit("taps/1.csv", "08:00:07", "eight");
    let packed =
        crate::saving::gzip(format!("{DOOR_HEADER}{}", trip("T2", EIGHT + 900, "ABCD")).as_bytes());
    site.write("doors/2.csv.gz", &packed[..packed.len() - 20]);
    site.run().ends(1, &["doors/2.csv.gz"]);
    let bad: Vec<_> = site
        .notices("bad_row")
        .into_iter()
        .filter(|row| row.text("file") == "taps/1.csv")
        .collect();
    assert_eq!((bad.len(), bad[0].text("line")), (1, "3"));
    assert_eq!(
        column(&site.table("store/alightings")[..4], "boardings"),
        [1.0, 1.0, 0.0, 0.0]
    );
}
