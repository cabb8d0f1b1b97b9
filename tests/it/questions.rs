//! Planners' questions, on a street small enough to work out by hand. Its stops are 400 m apart.

use crate::{logs::*, support::*, town::*};
use serde_json::Value;

/// One entry a day: the riders who go from A to E on each trip north,
/// and the seconds that the bus loses on each link.
fn days(days: &[(u32, u32)]) -> Site {
    let site = Site::new();
    write_feed(&site, "gtfs", "20250101,20251231", 0);
    site.write("pipeline.toml", "timezone = 'Asia/Tokyo'\ngtfs = 'gtfs'\n[[source]]\nformat = 'stop-log'\npath = 'stops.csv'\n");
    let mut rows = "service_date,vehicle_id,trip_id,stop_id,arrival_time,departure_time,boardings,alightings\n".to_owned();
    for (&(riders, lost_s), day) in days.iter().zip(14..) {
        for trip in 0..4 {
            for (station, number) in STATIONS.into_iter().zip(0..) {
                let leaves_s = EIGHT + trip * HEADWAY_S + number * (LINK_S + lost_s);
                let on = if number == 0 { riders } else { 0 };
                let off = if number == 4 { riders } else { 0 };
                let times = format!("{},{}", clock(leaves_s - 10), clock(leaves_s));
                rows += &format!("2025-04-{day},{trip},N{trip},{station}_1,{times},{on},{off}\n");
            }
        }
    }
    site.write("stops.csv", rows);
    site.alight("run pipeline.toml --store store").ok();
    site
}

fn answer(site: &Site, command: &str) -> Value {
    site.alight(&format!("{command} --store store --json"))
        .ok()
        .json()
}

#[test]
fn passenger_km_are_riders_times_the_distance() {
    let site = days(&[(5, 0), (10, 0)]);
    let summary = answer(&site, "summary --by line,month");
    let row = &summary["rows"][0];
    assert_eq!([&row["line"], &row["month"]], ["Main", "2025-04"]);
    // 60 riders and 8 buses each go 1.6 km.
    for (name, expected) in [
        ("boardings", 60.0),
        ("passenger_km", 96.0),
        ("bus_km", 12.8),
        ("mean_ride_km", 1.6),
        ("mean_load_by_km", 7.5),
    ] {
        assert_eq!(row[name], expected, "{name}");
    }
    assert_eq!(summary["trips_measured"]["in_straight_lines"], 8);
    let stations = answer(&site, "summary --by station --line Main --sort alightings");
    assert_eq!(stations["rows"][0]["station"], "E町");
    let trip = &answer(&site, "summary --by trip --capacity 7")["rows"][1];
    assert_eq!(
        [&trip["departure"], &trip["destination"], &trip["trip_id"]],
        ["08:10", "E町", "N1"]
    );
    assert_eq!(
        [&trip["mean_peak_load"], &trip["over_capacity_share"]],
        [7.5, 0.5]
    );
    site.alight("summary --store store --line Mian")
        .ends(2, &["did you mean `Main`", "ran on the chosen days"]);
    site.alight("ride-checks --store store")
        .ends(0, &["these days: 2025-04-14, 2025-04-15"]);
}

#[test]
fn a_change_is_set_against_day_to_day_scatter() {
    let site = days(&[(4, 0), (6, 0), (9, 0), (11, 0)]);
    let row = &answer(&site, "summary --by line --against 2025-04-14..2025-04-15")["rows"][0];
    // Each period's mean has a variance of 16, and t for one degree of freedom is 6.314.
    assert_eq!(
        [&row["boardings_change"], &row["boardings_margin"]],
        [20.0, 35.7]
    );
}

#[test]
fn punctuality_counts_departures_but_not_the_last_stop() {
    // They leave 0, 70, 140 and 210 s late.
    let site = days(&[(5, 70)]);
    let all = answer(&site, "punctuality --by stop");
    assert_eq!(all["departures"], 16);
    assert_eq!(
        [
            &all["on_time_share"],
            &all["early_share"],
            &all["late_share"]
        ],
        [0.75, 0.0, 0.25]
    );
    assert_eq!(all["rows"][2]["added_delay_s"], 70.0);
    assert_eq!(answer(&site, "punctuality --late 70")["late_share"], 0.5);
}

#[test]
fn retime_gives_a_feed_that_the_same_buses_would_keep() {
    // Each link takes 180 s, where 100 are planned.
    let site = days(&[(5, 80); 5]);
    let outcome = answer(&site, "retime --to new.zip --until 2025-04-16");
    let check = &outcome["check"];
    assert_eq!(
        [&check["old_times"], &check["new_times"]].map(|fit| &fit["mean_absolute_delay_s"]),
        [120.0, 0.0]
    );
    let first = &site.csv("new.changes.csv")[0];
    assert_eq!(
        [first.text("old_time"), first.text("new_time")],
        ["08:01:40", "08:03:00"]
    );

    site.edit("pipeline.toml", "gtfs = 'gtfs'", "gtfs = 'new.zip'");
    site.alight("run pipeline.toml --store retimed").ok();
    let punctuality = site
        .alight("punctuality --store retimed --early 0 --late 0 --json")
        .ok()
        .json();
    assert_eq!(punctuality["on_time_share"], 1.0);
}

#[test]
fn a_lines_headways_count_the_buses_of_all_its_patterns() {
    let site = days(&[(5, 0)]);
    site.write(
        "gtfs/routes.txt",
        "route_id,route_short_name,jp_parent_route_id\nR,1,本線\nQ,2,本線\n",
    );
    for trip in ["N1", "N3"] {
        site.edit(
            "gtfs/trips.txt",
            &format!("R,daily,{trip}"),
            &format!("Q,daily,{trip}"),
        );
    }
    site.alight("run pipeline.toml --store store").ok();
    assert_eq!(
        answer(&site, "headways --line 本線")["stops"][1]["headway_mean_s"],
        600.0
    );
    assert_eq!(
        answer(&site, "summary --by line")["rows"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
    assert_eq!(
        answer(&site, "summary --by route")["rows"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[test]
fn the_map_has_each_links_daily_riders() {
    let site = days(&[(5, 0), (10, 0)]);
    site.alight("export geojson --store store --to map").ok();
    let links = site.json("map/links.geojson");
    assert_eq!(links["features"].as_array().unwrap().len(), 4);
    let link = &links["features"][0];
    assert_eq!(
        [
            &link["properties"]["riders_a_day"],
            &link["properties"]["buses_a_day"]
        ],
        [30.0, 4.0]
    );
    assert_eq!(
        link["geometry"]["coordinates"][0],
        serde_json::json!([137.9999, 36.0])
    );
    assert_eq!(
        site.json("map/stops.geojson")["features"][4]["properties"]["alightings_a_day"],
        30.0
    );
}

#[test]
fn every_exported_column_has_a_japanese_header_of_its_own() {
    let site = days(&[(5, 0)]);
    site.alight("export csv --store store --to sheets --japanese")
        .ok();
    std::fs::remove_file(site.path("sheets/verdict.json")).unwrap();
    for path in files(&site.path("sheets")) {
        let text = std::fs::read_to_string(&path).unwrap();
        let header: Vec<_> = text
            .lines()
            .next()
            .unwrap()
            .trim_start_matches('\u{feff}')
            .split(',')
            .collect();
        assert!(header.iter().all(|name| !name.is_ascii()), "{header:?}");
        assert_eq!(
            header
                .iter()
                .collect::<std::collections::BTreeSet<_>>()
                .len(),
            header.len()
        );
    }
}

#[test]
fn the_tutorials_commands_run() {
    for (page, report) in [
        ("docs/tutorial.md", "april.html"),
        ("docs/tutorial.ja.md", "4月.html"),
    ] {
        let site = Site::new();
        let page = std::fs::read_to_string(repository(page)).unwrap();
        for block in page.split("```sh\n").skip(1) {
            for command in block.lines().take_while(|line| *line != "```") {
                site.alight(command.strip_prefix("alight ").unwrap()).ok();
            }
        }
        assert!(site.path(report).exists());
    }
}

#[test]
fn riders_on_a_row_with_no_time_are_not_lost_in_silence() {
    let site = days(&[(5, 0)]);
    let rows = "service_date,trip_id,stop_sequence,stop_id,departure_time,boardings\n\
                2025-04-15,N0,1,A_1,08:00:00,2\n2025-04-15,N0,2,B_1,,7\n2025-04-15,N0,3,C_1,08:03:20,0\n";
    site.write("stops.csv", rows);
    site.alight("run pipeline.toml --store other --strict")
        .ends(1, &["were left out"]);
}

/// Route R goes north from A to C, and Q on from C to E.
/// Every rider taps, and the counts fix where they leave.
fn two_lines() -> Site {
    let site = town(&["stop-log", "tap-log"]);
    let mut visits = "service_date,vehicle_id,route_id,trip_id,stop_id,arrival_time,departure_time,boardings,alightings\n".to_owned();
    for (bus, route, start_s, stations, riders) in [
        (1, "R", 0, "ABC", 3),
        (2, "Q", 540, "CDE", 1),
        (3, "P", 600, "CBA", 1),
        (4, "Q", 2_000, "CDE", 1),
    ] {
        for (station, number) in stations.chars().zip(0..) {
            let leaves_s = EIGHT + 7_200 + start_s + number * LINK_S;
            let times = format!("{},{}", clock(leaves_s - 20), clock(leaves_s));
            let on = if number == 0 { riders } else { 0 };
            let off = if number == 2 { riders } else { 0 };
            visits += &format!("2025-04-07,{bus},{route},T{bus},{station}_1,{times},{on},{off}\n");
        }
    }
    site.write("stop-log/1.csv", visits);
    let mut taps = "card_id,vehicle_id,tap_time\n".to_owned();
    // The first card changes buses. The second turns back, and the third lets a bus go by.
    for (card, bus, start_s) in [
        (1, 1, 0),
        (2, 1, 0),
        (3, 1, 0),
        (1, 2, 540),
        (2, 3, 600),
        (3, 4, 2_000),
    ] {
        let time = clock(EIGHT + 7_200 + start_s - 18 + 3 * card);
        taps += &format!("card{card},{bus},2025-04-07 {time}\n");
    }
    site.write("tap-log/1.csv", taps);
    site.edit(
        "pipeline.toml",
        "gtfs = 'gtfs'",
        "stops = 'gtfs/stops.txt'\nlines = { North = ['Q'] }",
    );
    site.run().ok();
    site
}

#[test]
fn a_change_of_bus_is_a_transfer_and_a_way_back_or_an_errand_is_not() {
    let site = two_lines();
    let expected = serde_json::json!([{
        "station": "C町", "from_line": "R", "to_line": "North",
        "transfers": 1.0, "transfers_a_day": 1.0, "seen_on_cards": 1, "mean_wait_minutes": 6.0,
    }]);
    assert_eq!(answer(&site, "summary --transfers")["rows"], expected);
    let journeys = answer(&site, "summary --journeys");
    let describe = |row: &Value| {
        format!(
            "{}{} {}",
            row["origin"], row["destination"], row["journeys"]
        )
        .replace(['"', '町'], "")
    };
    let journeys: Vec<_> = journeys["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(describe)
        .collect();
    assert_eq!(journeys, ["AC 2.0", "AE 1.0", "CA 1.0", "CE 1.0"]);
    assert!(
        !site.table("store/journeys")[0]
            .0
            .keys()
            .any(|column| column.contains("card"))
    );
}

#[test]
fn simulated_transfers_are_found_and_no_rider_is_lost() {
    let site = Site::week();
    let truth = site.json("dumps/truth/parameters.json")["transfers"]
        .as_f64()
        .unwrap();
    let found = total(&site.table("store/transfers"), "riders");
    assert!(
        truth > 500.0 && (found / truth - 1.0).abs() < 0.1,
        "{found} against {truth}"
    );
    let rides = total(&site.table("store/od"), "riders");
    let journeys = total(&site.table("store/journeys"), "riders");
    assert!(((journeys + found) / rides - 1.0).abs() < 0.002);
}

#[test]
fn rides_without_card_numbers_are_not_taken_for_rides_without_transfers() {
    days(&[(5, 0)])
        .alight("summary --store store --journeys")
        .ends(0, &["no card numbers"]);
    let site = two_lines();
    site.write(
        "tap-log/1.csv",
        site.read("tap-log/1.csv").replace("card2,3", ",3"),
    );
    site.edit("pipeline.toml", "['Q']", "['Q', 'Z']");
    site.run().ends(0, &["`lines`", "Z"]);
    site.alight("summary --store store --transfers")
        .ends(0, &["17% of the rides"]);
}
