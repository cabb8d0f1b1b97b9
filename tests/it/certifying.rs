//! Ride checks drawn at random, and the totals that they certify.

use crate::support::*;
use serde_json::Value;
use std::collections::BTreeMap;

/// Fills the field sheet from the truth, but for the trips that `is_missed` picks.
fn count(site: &Site, is_missed: impl Fn(&str) -> bool) {
    let mut truth = BTreeMap::new();
    for visit in site.csv("dumps/truth/visits.csv.gz") {
        let key = ["service_date", "trip_id_performed", "trip_stop_sequence"]
            .map(|column| visit.text(column));
        // After the first stop, a checker writes nothing where nobody gets on or off.
        let cells = ["boardings", "alightings"].map(|column| match visit.text(column) {
            "0" if key[2] != "1" => "",
            count => count,
        });
        truth.insert(key.join(" "), cells.join(","));
    }
    let sheet = site.read("plan-sheet.csv");
    let fill = |row: &str| {
        let cells: Vec<&str> = row.split(',').collect();
        match truth.get(&[cells[0], cells[1], cells[4]].join(" ")) {
            Some(counts) if !is_missed(cells[1]) => format!("{},{counts}\n", cells[..7].join(",")),
            _ => format!("{row}\n"),
        }
    };
    site.write("counts.csv", sheet.lines().map(fill).collect::<String>());
}

fn certify(site: &Site) -> Value {
    let ran = site.alight("validate --store store --counts counts.csv --plan plan.csv --json");
    ran.ok().json()["certified"].clone()
}

fn true_riders(site: &Site, since: &str) -> f64 {
    let mut visits = site.csv("dumps/truth/visits.csv.gz");
    visits.retain(|visit| visit.text("service_date") >= since);
    total(&visits, "boardings")
}

fn holds(total: &Value, truth: f64) -> bool {
    (total["low"].as_f64().unwrap()..=total["high"].as_f64().unwrap()).contains(&truth)
}

#[test]
fn a_census_gives_the_truth_and_a_sample_with_missed_trips_holds_it() {
    let site = Site::week();
    site.alight("ride-checks --store store --sample 99999 --to plan.csv")
        .ok();
    count(&site, |_| false);
    let census = certify(&site);
    assert_eq!(census["trips_missed"], 0);
    for end in ["estimate", "low", "high"] {
        assert_eq!(census["boardings"][end], true_riders(&site, ""));
    }

    let drawn = site
        .alight("ride-checks --store store --sample 120 --seed 3 --to plan.csv --japanese --json")
        .ok()
        .json();
    assert!(drawn["expected_precision"].as_f64().unwrap() < 0.06);
    count(&site, |trip| trip.ends_with('3'));
    let sample = certify(&site);
    assert!(sample["trips_missed"].as_u64().unwrap() > 0 && !sample["lines"][0].is_null());
    for name in ["boardings", "passenger_km"] {
        assert!(
            holds(&sample[name], census[name]["estimate"].as_f64().unwrap()),
            "{sample}"
        );
    }
    assert_eq!(sample["ratio_to"], "model");
}

#[test]
fn counts_with_their_columns_swapped_certify_nothing() {
    let site = Site::week();
    site.alight("ride-checks --store store --sample 60 --to plan.csv")
        .ok();
    count(&site, |_| false);
    site.edit("counts.csv", "boardings,alightings", "alightings,boardings");
    site.alight("validate --store store --counts counts.csv --plan plan.csv")
        .ends(1, &["empty or swapped"]);
}

#[test]
fn checks_that_the_run_has_used_do_not_flatter_the_interval() {
    let site = Site::week();
    site.alight("ride-checks --store store --sample 60 --since 2025-04-11 --to plan.csv")
        .ok();
    count(&site, |_| false);
    site.write("dumps/counts.csv", site.read("counts.csv"));
    site.write(
        "dumps/pipeline.toml",
        site.read("dumps/pipeline.toml") + "\n[[source]]\nformat = 'counts'\npath = 'counts.csv'\n",
    );
    site.alight("run dumps/pipeline.toml --store store").ok();
    let certified = certify(&site);
    assert_eq!(
        (certified["ratio_to"].as_str(), certified["days"].as_u64()),
        (Some("taps"), Some(1))
    );
    assert!(
        holds(&certified["boardings"], true_riders(&site, "2025-04-11")),
        "{certified}"
    );
}

#[test]
fn coming_days_are_drawn_from_the_timetable_for_a_wanted_precision() {
    let site = Site::week();
    let draw = |precision: &str| {
        let options =
            format!("--until 2025-04-09 --coming 2025-04-10..2025-04-11 --precision {precision}");
        site.alight(&format!(
            "ride-checks --store store {options} --to plan.csv --json"
        ))
        .ok()
        .json()
    };
    let [fine, rough] = ["1%", "3%"].map(draw);
    assert!(
        fine["sample"].as_u64() > rough["sample"].as_u64()
            && rough["expected_precision"].as_f64() <= Some(0.03)
    );
    count(&site, |_| false);
    assert!(holds(
        &certify(&site)["boardings"],
        true_riders(&site, "2025-04-10")
    ));

    site.write("plan-sheet.csv", site.read("counts.csv"));
    site.alight("ride-checks --store store --sample 9 --to plan.csv")
        .ends(2, &["has counts in it"]);
}
