//! From a store to a scenario and a network.

use crate::{logs::*, support::*};

#[test]
fn headways_match_a_calculation_by_hand() {
    let doors: String = [0, 60, 600, 1_200]
        .iter()
        .zip(1..)
        .map(|(after_s, n)| {
            trip(&format!("T{n}"), EIGHT + after_s, "ABC").replace("0101", &format!("010{n}"))
        })
        .collect();
    let site = site(&doors, &usual_taps(EIGHT));
    site.run().ok();
    let stop = &site
        .alight("headways --store store --route R --json")
        .ok()
        .json()["stops"][1];
    // Gaps of 60, 540 and 600 s: a random rider waits 273 s, and 200 s if they were even.
    assert_eq!(
        [
            "headway_mean_s",
            "headway_sd_s",
            "bunched_share",
            "excess_wait_s"
        ]
        .map(|name| stop[name].as_f64().unwrap()),
        [400.0, 296.0, 0.3333, 73.0]
    );
}

#[test]
fn a_calibrated_scenario_reproduces_its_routes_riders_and_headways() {
    let site = Site::week();
    let route = site.table("store/trips")[0].text("route_id").to_owned();
    site.alight(&format!(
        "calibrate --store store --route {route} --scenario route.toml"
    ))
    .ends(2, &["--direction", "0, 1"]);
    let line = format!("--store store --route {route} --direction 0 --hours 7-19");
    site.alight(&format!("calibrate {line} --scenario route.toml"))
        .ok();
    let simulated = site
        .alight("simulate route.toml --runs 20 --json")
        .ok()
        .json();
    let observed = site.alight(&format!("headways {line} --json")).ok().json();
    let mean = |stops: &serde_json::Value, name: &str| {
        stops
            .as_array()
            .unwrap()
            .iter()
            .map(|stop| stop[name].as_f64().unwrap())
            .sum::<f64>()
            / stops.as_array().unwrap().len() as f64
    };
    for (name, tolerance) in [("headway_mean_s", 0.03), ("headway_sd_s", 0.15)] {
        assert!(
            (mean(&simulated["stops"], name) / mean(&observed["stops"], name) - 1.0).abs()
                < tolerance,
            "{name}"
        );
    }
    let in_hours = |row: &Row| {
        row.text("route_id") == route
            && row.text("direction_id") == "0"
            && (7.0..19.0).contains(&row.number("hour"))
    };
    let riders = total(
        &site
            .table("store/alightings")
            .into_iter()
            .filter(in_hours)
            .collect::<Vec<_>>(),
        "boardings",
    ) / 5.0;
    assert!((simulated["riders"].as_f64().unwrap() / riders - 1.0).abs() < 0.08);
    let express = site
        .alight("express route.toml --runs 5 --json")
        .ok()
        .json();
    assert!(
        express["best"]["mean_journey_s"].as_f64()
            <= express["baseline"]["mean_journey_s"].as_f64()
    );
}

#[test]
fn a_simulation_is_the_same_at_any_thread_count_and_compares_changes() {
    let site = Site::new();
    site.copy(&repository("scenarios"), ".");
    let [one, two] = [1, 2].map(|threads| {
        site.alight(&format!(
            "simulate kyoto.toml --runs 8 --control all --json --threads {threads}"
        ))
        .ok()
    });
    assert!(one.out == two.out && one.json()["alternatives"].as_array().unwrap().len() == 5);
    for change in ["--boarder-s 1", "--bus-lane 15..24", "--headway 240"] {
        let found = site
            .alight(&format!("simulate kyoto.toml --runs 20 --json {change}"))
            .ok()
            .json();
        assert!(
            found["change"]["journey_s"].as_f64().unwrap()
                + found["change"]["journey_ci_s"].as_f64().unwrap()
                < 0.0,
            "{change}"
        );
    }
    site.alight("simulate kyoto.toml --boarder-s 30")
        .ends(2, &["stop `1`", "aλ"]);
}

#[test]
fn a_store_becomes_a_network_and_a_design() {
    let site = Site::week();
    site.alight("network --store store --to network").ok();
    let riders = total(&site.csv("network/demand.csv"), "demand");
    let found = site
        .alight("design network --geojson routes.json --json")
        .ok()
        .json();
    assert!(
        riders > 50.0
            && found["service"]["transfer_share"].as_f64() <= Some(0.15)
            && found["today"]["travel_time"]["unreachable_share"] == 0.0
    );
    assert_eq!(
        site.json("routes.json")["features"]
            .as_array()
            .unwrap()
            .len(),
        found["routes"].as_array().unwrap().len()
    );
    let [one, two] = [1, 2].map(|threads| {
        site.alight(&format!(
            "design network --objective travel-time --routes 2 --iterations 50 --json --threads {threads}"
        ))
        .ok()
        .out
    });
    assert_eq!(one, two);
    site.write(
        "network/links.csv",
        site.read("network/links.csv")
            + &site
                .read("network/links.csv")
                .lines()
                .nth(1)
                .unwrap()
                .split(',')
                .take(2)
                .chain(["99\n"])
                .collect::<Vec<_>>()
                .join(","),
    );
    site.alight("design network")
        .ends(2, &["links.csv", "line 2 gives this link another time"]);
    site.alight("network --store store --to network").ok();
    assert!(site.read("network/links.csv.bak").ends_with(",99\n"));
    site.write("network/demand.csv", "from,to,demand\nnowhere,else,3\n");
    site.alight("design network")
        .ends(2, &["demand.csv:2", "`nowhere`", "not a node"]);
}

/// Thirty trips from A to D on each of two days, about 600 s apart and with no timetable.
/// One trip's log skips B and C.
fn irregular_days() -> Site {
    let mut rows =
        "service_date,vehicle_id,route_id,trip_id,stop_id,arrival_time,boardings,alightings\n"
            .to_owned();
    for day in [7, 8] {
        for trip in 0..30 {
            let start_s = EIGHT + trip * 600 + trip * 7 % 5 * 60;
            let link_s = 200 + 20 * (trip / 4 % 3) + 15 * (day - 7);
            for (stop, number) in "ABCD".chars().zip(0..) {
                let time = clock(start_s + number * link_s);
                let counts = ["4,0", "0,0", "0,0", "0,4"][number as usize];
                if (day, trip) != (7, 9) || "AD".contains(stop) {
                    rows += &format!("2025-04-0{day},{trip},R,T{trip},{stop},{time},{counts}\n");
                }
            }
        }
    }
    let site = Site::new();
    site.write("stops.csv", rows);
    site.write(
        "pipeline.toml",
        "timezone = 'Asia/Tokyo'\n[[source]]\nformat = 'stop-log'\npath = 'stops.csv'\n",
    );
    site.run().ok();
    site
}

#[test]
fn calibration_plans_even_departures_and_matches_trip_times() {
    let site = irregular_days();
    site.alight("calibrate --store store --route R --hours 8-13 --scenario route.toml")
        .ok();
    let scenario: toml::Table = site.read("route.toml").parse().unwrap();
    let seconds = |clock: &toml::Value| {
        let parts = clock.as_str().unwrap().split(':').zip([3_600.0, 60.0, 1.0]);
        parts
            .map(|(part, unit)| part.parse::<f64>().unwrap() * unit)
            .sum::<f64>()
    };
    let departures_s: Vec<f64> = scenario["pattern"][0]["departures"]
        .as_array()
        .unwrap()
        .iter()
        .map(seconds)
        .collect();
    // The logged gaps are 420 and 720 s.
    for pair in departures_s[3..27].windows(2) {
        assert!((pair[1] - pair[0] - 600.0).abs() < 40.0, "{departures_s:?}");
    }
    // Trips take 600, 660 or 720 s, and 45 s more on the second day.
    let simulated = site.alight("simulate route.toml --json").ok().json();
    assert!((simulated["trip_time_mean_s"].as_f64().unwrap() / 674.5 - 1.0).abs() < 0.03);
    assert!((simulated["trip_time_sd_s"].as_f64().unwrap() / 53.4 - 1.0).abs() < 0.15);
}

#[test]
fn a_network_has_the_links_and_the_buses_that_ran() {
    let site = irregular_days();
    site.alight("network --store store --hours 8-13 --to network")
        .ok();
    let links = crate::town::cells(&site.csv("network/links.csv"), &["from", "to", "one_way"]);
    assert_eq!(links, "A B 1, B C 1, C D 1");
    for objective in [
        "service --iterations 3",
        "coverage --min-links 1",
        "travel-time --routes 1 --iterations 3",
    ] {
        let found = site
            .alight(&format!("design network --json --objective {objective}"))
            .ok()
            .json();
        let today = &found["today"];
        assert_eq!(
            today["lines"],
            serde_json::json!([{"nodes": ["A", "B", "C", "D"], "buses_per_hour": 6.0}])
        );
        // Six trips an hour of about 674 s.
        assert!((today["measures"]["bus_minutes"].as_f64().unwrap() - 67.4).abs() < 2.0);
        assert!(
            today["service"].is_null()
                || (today["service"]["bus_minutes"].as_f64().unwrap() - 67.4).abs() < 2.0
        );
        assert_eq!(
            found["lines"].as_array().unwrap().len(),
            1,
            "nothing runs against the one-way links"
        );
        assert_eq!(found["effects"]["riders_losing_service"], 0.0);
    }
}

#[test]
fn a_plan_is_written_as_a_feed_with_its_frequencies() {
    let site = Site::week();
    site.alight("network --store store --to network").ok();
    let plan = site
        .alight("design network --objective service --iterations 10 --gtfs plan.zip --json")
        .ok()
        .json();
    let mut feed =
        zip::ZipArchive::new(std::fs::File::open(site.path("plan.zip")).unwrap()).unwrap();
    feed.extract(site.path("plan")).unwrap();
    let lines = plan["lines"].as_array().unwrap();
    let frequencies = site.csv("plan/frequencies.txt");
    assert_eq!(frequencies.len(), lines.len());
    for (row, line) in frequencies.iter().zip(lines) {
        assert!(
            (row.number("headway_secs") - 3_600.0 / line["buses_per_hour"].as_f64().unwrap()).abs()
                <= 0.5
        );
    }
    let calls: usize = lines
        .iter()
        .map(|line| line["nodes"].as_array().unwrap().len())
        .sum();
    assert_eq!(site.csv("plan/stop_times.txt").len(), calls);
}

#[test]
fn a_round_trip_needs_the_buses_that_ran_it() {
    let site = Site::week();
    site.alight("calibrate --store store --route R01 --round-trip --scenario both.toml")
        .ok();
    let simulated = site
        .alight("simulate both.toml --runs 20 --json")
        .ok()
        .json();
    // The simulated operator runs each route with four buses.
    assert!((3..=4).contains(&simulated["buses_needed"].as_u64().unwrap()));
    let fewer = site
        .alight("simulate both.toml --runs 20 --buses 2 --json")
        .ok()
        .json();
    assert!(
        fewer["late_start_share"].as_f64() > Some(0.5)
            && fewer["change"]["wait_share"].as_f64() > Some(0.2)
    );
}

#[test]
fn a_service_that_carries_nobody_saves_nobody_time() {
    let site = Site::new();
    let scenario = "start = '07:00'\nend = '09:00'\n\
        stop = [{ id = 'A', arrivals_per_hour = 120 }, { id = 'B' }]\n\
        link = [{ from = 'A', to = 'B', mean_s = 1200, sd_s = 0 }]\n\
        bus = { capacity = 40 }\ndispatch = { headway_s = 600 }\n";
    site.write("route.toml", scenario);
    let overloaded = site
        .alight("simulate route.toml --demand 10 --runs 2 --json")
        .ok()
        .json();
    assert!(overloaded["mean_wait_s"].is_null() && overloaded["change"].is_null());
    for change in ["--demand 10", "--demand 0", "--headway 3600"] {
        let ran = site
            .alight(&format!("simulate route.toml {change} --runs 2"))
            .ok();
        assert!(
            !ran.out.contains("saves") && !ran.out.contains("NaN"),
            "{}",
            ran.out
        );
    }
    site.alight("experiment route.toml --demand 3")
        .ends(0, &["full buses leave"]);
}

#[test]
fn a_route_that_is_one_way_on_some_rows_only_is_refused() {
    let site = Site::new();
    site.write("network/nodes.csv", "id\nA\nB\n");
    site.write("network/links.csv", "from,to,travel_time\nA,B,5\n");
    site.write("network/demand.csv", "from,to,demand\nA,B,10\n");
    site.write("network/routes.csv", "route_id,node,one_way\nR,A,\nR,B,1\n");
    site.alight("design network --objective service")
        .ends(2, &["routes.csv:3", "one_way"]);
}
