//! Timetable revisions, and what a feed may hold.

use crate::{
    logs::{EIGHT, clock},
    support::*,
    town::*,
};

fn log(site: &Site, date: &str, runs: &[(&str, u32)]) {
    let mut rows = "date,vehicle_id,trip_id,stop_sequence,stop_id,passing_time\n".to_owned();
    for &(trip, start_s) in runs {
        rows += &run(start_s, "ABCDE", |station, time_s| {
            format!(
                "{date},1,{trip},{},{station}_1,{}",
                (time_s - start_s) / LINK_S,
                clock(time_s + 7)
            )
        });
    }
    site.write(&format!("stop-log/{date}.csv"), rows);
}

fn tap(site: &Site, date: &str, time: &str) {
    site.write(
        &format!("tap-log/{date}.csv"),
        format!("time,vehicle_id,card_id\n{date} {time},1,9\n"),
    );
}

/// The planned departure of each trip from its first stop.
fn planned_starts(site: &Site) -> Vec<String> {
    let visits = site.visits();
    let firsts = visits
        .iter()
        .filter(|visit| visit.text("trip_stop_sequence") == "1");
    firsts
        .map(|visit| visit.text("schedule_departure_time")[5..16].to_owned())
        .collect()
}

#[test]
fn each_day_has_the_feed_with_the_latest_start_that_covers_it() {
    for gtfs in ["'feeds'", "'feeds/*'", "['feeds/new', 'feeds/old']"] {
        let site = town(&["stop-log"]);
        write_feed(&site, "feeds/old", "20250301,20260331", 0);
        write_feed(&site, "feeds/new", "20250101,20260331", 120);
        site.write(
            "feeds/new/feed_info.txt",
            "feed_start_date,feed_end_date\n20250416,20250416\n",
        );
        site.edit("pipeline.toml", "'gtfs'", gtfs);
        for date in ["2025-04-15", "2025-04-16", "2025-04-17"] {
            log(&site, date, &[("N0", EIGHT + 120)]);
        }
        assert_eq!(
            planned_starts(&site),
            ["04-15T08:00", "04-16T08:02", "04-17T08:00"]
        );
    }
}

#[test]
fn a_late_tap_finds_the_old_feed_after_its_file_is_replaced_or_gone() {
    let site = town(&["stop-log", "tap-log"]);
    log(&site, "2025-04-15", &[("N0", EIGHT)]);
    tap(&site, "2025-04-14", "08:00:03");
    site.run().ok();
    write_feed(&site, "gtfs", "20250501,20250531", 120);
    tap(&site, "2025-04-15", "08:00:03");
    assert_eq!(planned_starts(&site), ["04-15T08:00"]);
    assert_eq!(site.table("store/rides").len(), 1);
    std::fs::remove_dir_all(site.path("gtfs")).unwrap();
    log(&site, "2025-05-15", &[("N0", EIGHT + 120)]);
    assert_eq!(planned_starts(&site), ["04-15T08:00", "05-15T08:02"]);
}

#[test]
fn a_corrected_feed_replaces_its_days_and_a_wrong_one_can_be_forgotten() {
    let site = town(&["stop-log"]);
    log(&site, "2025-04-15", &[("N0", EIGHT)]);
    site.run().ok();
    write_feed(&site, "gtfs", "20250401,20250430", 60);
    assert_eq!(planned_starts(&site), ["04-15T08:01"]);
    write_feed(&site, "gtfs/wrong", "20250410,20250430", 300);
    assert_eq!(planned_starts(&site), ["04-15T08:05"]);
    std::fs::remove_dir_all(site.path("gtfs/wrong")).unwrap();
    site.alight("forget --store store --feed gtfs/wrong").ok();
    assert_eq!(planned_starts(&site), ["04-15T08:01"]);
}

#[test]
fn a_day_that_no_feed_covers_is_flagged() {
    let site = town(&["stop-log"]);
    log(&site, "2025-05-15", &[("N0", EIGHT)]);
    assert_eq!(planned_starts(&site), ["05-15T08:00"]);
    assert!(site.flags().contains(&"outside_timetable".to_owned()));
}

#[test]
fn each_run_of_a_repeated_trip_has_its_own_times_whether_or_not_the_log_names_it() {
    for trip in ["N0", ""] {
        let site = town(&["stop-log"]);
        site.write(
            "gtfs/frequencies.txt",
            "trip_id,start_time,end_time,headway_secs\nN0,10:00:00,11:00:00,1200\n",
        );
        log(&site, "2025-04-15", &[(trip, 36_030), (trip, 38_500)]);
        assert_eq!(planned_starts(&site), ["04-15T10:00", "04-15T10:40"]);
        assert_eq!(
            site.trips(&["trip_id_performed", "trip_id_scheduled"]),
            "N0@10:00:00 N0, N0@10:40:00 N0"
        );
    }
}

#[test]
fn nobody_is_guessed_to_board_where_the_timetable_takes_nobody_on() {
    let site = town(&["stop-log", "tap-log"]);
    site.edit(
        "gtfs/stop_times.txt",
        "stop_sequence",
        "stop_sequence,pickup_type",
    );
    site.edit("gtfs/stop_times.txt", "C_1,2", "C_1,2,1");
    site.edit("pipeline.toml", "1.0", "0.5");
    log(&site, "2025-04-15", &[("N0", EIGHT)]);
    tap(&site, "2025-04-15", "08:00:03");
    let visits = site.visits();
    assert!(visits[1].number("boardings") > 0.0 && visits[2].number("boardings") == 0.0);
}
