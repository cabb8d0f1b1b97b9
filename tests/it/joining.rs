//! Exports join to the operator's feed.

use crate::{logs::*, support::*, town::*};

fn exported(site: &Site, format: &str, file: &str, columns: &[&str]) -> String {
    site.run().ok();
    site.alight(&format!("export {format} --store store --to out"))
        .ok();
    cells(&site.csv(&format!("out/{file}")), columns)
}

#[test]
fn ids_keep_the_feeds_spelling_and_the_route_is_the_feeds() {
    let doors = trip("N0", EIGHT, "ABCDE").replace(",R,", ",10,");
    let site = street(&doors, &usual_taps(EIGHT));
    site.edit("gtfs/routes.txt", "R,1", "系統（１）,1");
    site.edit("gtfs/trips.txt", "R,daily", "系統（１）,daily");
    for (file, from, to) in [
        ("stops", "A_1", "Ａ＿１"),
        ("stop_times", "A_1", "Ａ＿１"),
        ("trips", "N0", "Ｎ０"),
        ("stop_times", "N0", "Ｎ０"),
    ] {
        site.edit(&format!("gtfs/{file}.txt"), from, to);
    }
    let columns = ["date", "agency_id", "route_id", "trip_id", "stop_id"];
    let rows = exported(&site, "mobilys", "stop_counts.csv", &columns);
    assert!(
        rows.starts_with("20250415 1 系統（１） Ｎ０ Ａ＿１, "),
        "{rows}"
    );
}

#[test]
fn an_added_stop_is_marked_and_shares_no_sequence() {
    let site = street(&trip("N0", EIGHT, "ABXCDE"), &usual_taps(EIGHT));
    let columns = ["stop_id", "stop_sequence", "schedule_relationship"];
    assert_eq!(
        exported(&site, "gtfs-ride", "board_alight.txt", &columns),
        "A_1 0 0, B_1 1 0, X 1000003 7, C_1 2 0, D_1 3 0, E_1 4 0"
    );
    let relationships = exported(
        &site,
        "tides",
        "stop_visits.csv",
        &["schedule_relationship"],
    );
    assert_eq!(
        relationships.split(", ").position(|own| own == "Added"),
        Some(2)
    );
    assert_eq!(
        exported(
            &site,
            "tides",
            "trips_performed.csv",
            &["trip_type", "schedule_relationship"]
        ),
        "In service Scheduled"
    );
}

#[test]
fn tides_numbers_a_trips_stops_without_gaps() {
    let doors = trip("T1", EIGHT, "ABC").replace(",3,C,", ",5,C,");
    let site = site(&doors, &usual_taps(EIGHT));
    assert_eq!(
        exported(&site, "tides", "stop_visits.csv", &["trip_stop_sequence"]),
        "1, 2, 3"
    );
}
