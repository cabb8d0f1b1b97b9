//! Exports, summaries and the report.

use crate::{logs::*, support::*};

#[test]
fn each_exports_totals_match_the_stores() {
    let site = Site::week();
    let riders = total(&site.table("store/alightings"), "boardings");
    for (format, sums) in [
        (
            "csv",
            &[
                ("alightings.csv", "boardings"),
                ("alightings.csv", "alightings"),
                ("od.csv", "riders"),
            ][..],
        ),
        (
            "tides",
            &[
                ("stop_visits.csv", "boarding_1"),
                ("stop_visits.csv", "alighting_1"),
            ],
        ),
        (
            "gtfs-ride",
            &[
                ("board_alight.txt", "boardings"),
                ("board_alight.txt", "alightings"),
            ],
        ),
        (
            "mobilys",
            &[
                ("stop_counts.csv", "count_geton"),
                ("stop_counts.csv", "count_getoff"),
                ("od.csv", "count"),
            ],
        ),
    ] {
        site.alight(&format!("export {format} --store store --to {format}"))
            .ok();
        for (file, column) in sums.iter() {
            assert!(
                (total(&site.csv(&format!("{format}/{file}")), column) - riders).abs() <= 1.0,
                "{format} {column}"
            )
        }
    }
    let mut owed = std::collections::BTreeMap::<String, f64>::new();
    for (row, whole) in site
        .table("store/alightings")
        .iter()
        .zip(site.csv("tides/stop_visits.csv"))
    {
        *owed.entry(row.text("stop_id").to_owned()).or_default() +=
            row.number("alightings") - whole.number("alighting_1");
    }
    assert!(owed.values().all(|riders| riders.abs() < 4.0), "{owed:?}");
    assert_eq!(
        site.read("gtfs-ride/ride_feed_info.txt"),
        "ride_files,ride_start_date,ride_end_date\n0,20250407,20250411\n"
    );
}

#[test]
fn the_tides_export_read_back_gives_the_same_visits_and_counts() {
    let site = Site::week();
    site.alight("export tides --store store --to tides --date 2025-04-08")
        .ok();
    site.write(
        "back.toml",
        "timezone = 'Asia/Tokyo'\n[[source]]\nformat = 'tides'\npath = 'tides'\n",
    );
    site.alight("run back.toml --store back").ok();
    let visits = |rows: Vec<Row>, counts: [&str; 2]| {
        let columns = [
            "trip_id_performed",
            "trip_stop_sequence",
            "stop_id",
            "actual_arrival_time",
            "door_close",
            counts[0],
            counts[1],
        ];
        rows.iter()
            .map(|row| columns.map(|column| row.text(column).to_owned()))
            .collect::<std::collections::BTreeSet<_>>()
    };
    let exported = visits(
        site.csv("tides/stop_visits.csv"),
        ["boarding_1", "alighting_1"],
    );
    assert!(
        exported.len() > 1_000
            && exported
                == visits(
                    site.table("back/alightings"),
                    ["counted_boardings", "counted_alightings"]
                )
    );
    assert!(
        exported
            == visits(
                site.table("back/alightings"),
                ["boardings_count", "alightings_count"]
            )
    );
}

#[test]
fn users_text_stays_text() {
    let site = usual();
    site.write(
        "stops.csv",
        "stop_id,stop_name,stop_lat,stop_lon\nA,=1+1,35,135\nB,</script><script>,35,135\nC,髙島屋,35,135\n",
    );
    site.edit("doors/1.csv", ",R,T1,", ",@R/..,-T1,");
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "stops = 'stops.csv'\ntapped_share",
    );
    site.run().ok();
    site.alight("export csv --store store --to .").ok();
    site.alight("summary --store store --by route,stop --csv summary.csv")
        .ok();
    for file in ["alightings.csv", "summary.csv"] {
        let rows = site.csv(file);
        assert!(site.read(file).starts_with('\u{feff}') && site.read(file).ends_with("\r\n"));
        assert_eq!(
            [
                rows[0].text("stop_name"),
                rows[2].text("stop_name"),
                rows[0].text("route_id")
            ],
            ["'=1+1", "髙島屋", "'@R/.."]
        );
    }
    assert!(
        site.read("store/report.html")
            .contains(r"\u003c/script>\u003cscript>")
    );
}

#[test]
fn drivers_are_named_only_on_request() {
    let site = Site::week();
    let driver = site.json("store/parameters.json")["drivers"][0]["driver_id"].to_string();
    site.alight("report --store store --driver-ids --to named.html")
        .ok();
    assert_eq!(
        ["store/report.html", "named.html"]
            .map(|page| site.read(page).contains(&format!("[{driver},{{"))),
        [false, true]
    );
}

#[test]
fn a_summary_equals_sums_over_the_store() {
    let site = Site::week();
    site.alight("summary --store store --by hour,day-kind --since 2025-04-08 --until 2025-04-10 --csv summary.csv")
        .ok();
    let wanted = |row: &Row| {
        row.text("hour") == "8" && ("2025-04-08".."2025-04-11").contains(&row.text("service_date"))
    };
    let rows: Vec<_> = site
        .table("store/alightings")
        .into_iter()
        .filter(wanted)
        .collect();
    let found = site
        .csv("summary.csv")
        .into_iter()
        .find(|row| row.text("hour") == "8")
        .unwrap();
    let highest = rows
        .iter()
        .map(|row| row.number("departure_load"))
        .fold(0.0, f64::max);
    for (column, expected) in [
        ("days", 3.0),
        ("boardings_a_day", total(&rows, "boardings") / 3.0),
        (
            "mean_load",
            total(&rows, "departure_load") / rows.len() as f64,
        ),
        ("max_load", highest),
    ] {
        assert!((found.number(column) - expected).abs() < 0.01, "{column}");
    }
}

#[test]
fn an_empty_store_or_an_unknown_route_or_date_lists_what_there_is() {
    let site = usual();
    site.alight("report --store .")
        .ends(2, &["not a store", "doors"]);
    site.alight("run pipeline.toml --store store --stage ingest")
        .ok();
    site.alight("export csv --store store --to out")
        .ends(2, &["no estimates yet"]);
    site.run().ok();
    site.alight("summary --store store --date 2025-04-16")
        .ends(2, &["2025-04-16", "2025-04-15"]);
    site.alight("headways --store store --route 9")
        .ends(2, &["no route `9`", "routes are: R"]);
}
