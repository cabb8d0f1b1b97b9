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
    let (simulated, observed) = (
        site.alight("simulate route.toml --runs 20 --json")
            .ok()
            .json(),
        site.alight(&format!("headways {line} --json")).ok().json(),
    );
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
