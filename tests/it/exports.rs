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

/// Two of three simulated routes are made one line, `Both`.
fn with_a_line_of_two_routes() -> Site {
    let site = Site::simulated("--days 2 --taps 6000");
    let pipeline = site.read("dumps/pipeline.toml") + "\n[lines]\nBoth = ['R01', 'R03']\n";
    site.write("dumps/pipeline.toml", pipeline);
    site.alight("run dumps/pipeline.toml --store store").ok();
    site
}

#[test]
fn a_lines_export_is_its_rows_of_the_full_export() {
    let site = with_a_line_of_two_routes();
    let mut own_ids = vec!["R01".to_owned(), "R03".to_owned()];
    for trip in site.table("store/trips") {
        if ["R01", "R03"].contains(&trip.text("route_id")) {
            own_ids.push(trip.text("trip_id_performed").to_owned());
            own_ids.push(trip.text("trip_id_scheduled").to_owned());
        }
    }
    for format in ["csv", "tides", "gtfs-ride", "mobilys", "geojson"] {
        let export = format!("export {format} --store store");
        site.alight(&format!("{export} --to all/{format}")).ok();
        site.alight(&format!("{export} --to one/{format} --line Both"))
            .ok();
    }
    for (file, id_columns) in [
        ("csv/alightings.csv", &["route_id"][..]),
        ("csv/trips.csv", &["route_id"]),
        ("csv/stop_totals.csv", &["route_id"]),
        ("csv/route_totals.csv", &["route_id"]),
        ("csv/od.csv", &["route_id"]),
        ("csv/transfers.csv", &["from_route_id", "to_route_id"]),
        ("csv/rides.csv", &["trip_id_performed"]),
        ("tides/stop_visits.csv", &["trip_id_performed"]),
        ("tides/trips_performed.csv", &["route_id"]),
        ("gtfs-ride/board_alight.txt", &["trip_id"]),
        ("mobilys/stop_counts.csv", &["route_id"]),
        ("mobilys/od.csv", &["route_id"]),
    ] {
        let mut expected = site.csv(&format!("all/{file}"));
        expected.retain(|row| {
            id_columns
                .iter()
                .any(|&column| own_ids.contains(&row.0[column]))
        });
        assert!(!expected.is_empty(), "{file}");
        assert!(site.csv(&format!("one/{file}")) == expected, "{file}");
    }
    let links = site.json("one/geojson/links.geojson");
    let links = links["features"].as_array().unwrap();
    assert!(!links.is_empty());
    assert!(
        links
            .iter()
            .all(|link| link["properties"]["lines"] == "Both")
    );
    site.alight("export csv --store store --to one --line Both")
        .ends(0, &["journeys.csv", "of the whole network"]);
    site.alight("export csv --store store --to none --line Bath")
        .ends(2, &["Both"]);
}

#[test]
fn a_lines_validation_adds_up_its_routes() {
    let site = with_a_line_of_two_routes();
    let validate = "validate --store store --counts dumps/truth/visits.csv.gz --json";
    let all = site.alight(validate).ok().json();
    let line = site.alight(&format!("{validate} --line Both")).ok().json();
    let routes = [&all["routes"][0], &all["routes"][2]];
    assert_eq!(line["routes"], serde_json::json!(routes));
    let counted: f64 = routes
        .iter()
        .map(|route| route["counted"].as_f64().unwrap())
        .sum();
    assert_eq!(line["all"]["counted"], counted);
    assert_eq!(line["unmatched_counts"], all["unmatched_counts"]);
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
