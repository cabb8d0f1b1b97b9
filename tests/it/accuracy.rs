//! Against the known truth of a simulated operator.

use crate::support::*;

fn scores(site: &Site, store: &str) -> serde_json::Value {
    site.alight(&format!(
        "validate --store {store} --counts dumps/truth/visits.csv.gz --json"
    ))
    .ok()
    .json()["all"]
        .clone()
}

fn number(scores: &serde_json::Value, name: &str) -> f64 {
    scores[name].as_f64().unwrap()
}

#[test]
fn accuracy_and_coverage_do_not_regress() {
    let site = Site::week();
    let found = scores(&site, "store");
    assert!(
        number(&found, "rmse") < 0.56
            && number(&found, "stop_wape") < 0.075
            && number(&found, "bias").abs() < 0.07,
        "{found}"
    );
    assert!(
        (0.90..0.98).contains(&number(&found, "coverage")) && number(&found, "width") < 0.9,
        "{found}"
    );
    let key = |row: &Row, time: &str| {
        (
            row.text("service_date").to_owned(),
            row.text("trip_id_performed").to_owned(),
            time.to_owned(),
        )
    };
    let truth: std::collections::BTreeMap<_, _> = site
        .csv("dumps/truth/rides.csv.gz")
        .into_iter()
        .map(|row| (key(&row, &row.text("tap_time")[11..19]), row))
        .collect();
    let rides = site.table("store/rides");
    let right = |column: &str| {
        rides
            .iter()
            .filter(|ride| {
                truth
                    .get(&key(ride, &ride.text("tap_time")[11..19]))
                    .is_some_and(|row| row.text(column) == ride.text(column))
            })
            .count() as f64
            / rides.len() as f64
    };
    assert!(right("origin_sequence") > 0.99 && right("destination_sequence") > 0.9);
}

#[test]
fn validate_agrees_with_a_direct_calculation() {
    let site = Site::week();
    let key = |row: &Row| {
        ["service_date", "trip_id_performed", "trip_stop_sequence"]
            .map(|name| row.text(name).to_owned())
    };
    let truth: std::collections::BTreeMap<_, _> = site
        .csv("dumps/truth/visits.csv.gz")
        .iter()
        .map(|row| (key(row), row.number("alightings")))
        .collect();
    let squares: f64 = site
        .table("store/alightings")
        .iter()
        .map(|row| (row.number("alightings") - truth[&key(row)]).powi(2))
        .sum();
    assert!(
        (number(&scores(&site, "store"), "rmse") - (squares / truth.len() as f64).sqrt()).abs()
            < 1e-3
    );
}

#[test]
fn the_joint_model_beats_both_baselines() {
    let site = Site::week();
    for method in ["inversion", "chaining"] {
        site.alight(&format!(
            "run dumps/pipeline.toml --store {method} --method {method}"
        ))
        .ok();
        assert!(
            number(&scores(&site, "store"), "rmse") < 0.7 * number(&scores(&site, method), "rmse"),
            "{method}"
        );
    }
}

#[test]
fn whole_counts_balance_each_trip_and_the_tables_agree() {
    let site = Site::week();
    let visits = site.table("store/alightings");
    for trip in visits.chunk_by(|_, next| next.text("trip_stop_sequence") != "1") {
        let mut load = 0.0;
        for visit in trip {
            load -= visit.number("alightings_count");
            assert!(
                load >= 0.0 && visit.number("alightings_low") <= visit.number("alightings_high"),
                "{visit:?}"
            );
            load += visit.number("boardings_count");
        }
        assert!(load == 0.0 && (total(trip, "boardings") - total(trip, "alightings")).abs() < 1e-3);
    }
    for (table, column) in [
        ("od", "riders"),
        ("trips", "riders"),
        ("stop_totals", "alightings"),
        ("route_totals", "riders"),
    ] {
        assert!(
            (total(&site.table(&format!("store/{table}")), column) / total(&visits, "boardings")
                - 1.0)
                .abs()
                < 1e-5,
            "{table}"
        );
    }
}

/// The second store also has another key.
#[test]
fn results_are_the_same_on_one_thread_and_two() {
    let site = Site::simulated("--days 2 --taps 4000");
    for threads in ["1", "2"].iter() {
        drop(
            site.alight(&format!(
                "run dumps/pipeline.toml --store {threads} --threads {threads}"
            ))
            .ok(),
        )
    }
    for table in ["alightings", "rides", "od", "trips"] {
        assert!(
            site.table(&format!("1/{table}")) == site.table(&format!("2/{table}")),
            "{table}"
        );
    }
    assert_eq!(
        site.read("1/parameters.json"),
        site.read("2/parameters.json")
    );
}

#[test]
fn counts_on_some_trips_improve_the_others_and_validate_warns_of_them() {
    let site = Site::week();
    let truth = site.read("dumps/truth/visits.csv.gz");
    let (header, rows) = truth.split_once('\n').unwrap();
    for (name, is_counted) in [("used.csv", true), ("other.csv", false)] {
        let rows = rows
            .lines()
            .filter(|row| row.starts_with("2025-04-08") == is_counted);
        site.write(
            &format!("dumps/{name}"),
            [header]
                .into_iter()
                .chain(rows)
                .collect::<Vec<_>>()
                .join("\n"),
        );
    }
    let error = || {
        number(
            &site
                .alight("validate --store store --counts dumps/other.csv --json")
                .ok()
                .json()["all"],
            "stop_wape",
        )
    };
    let before = error();
    site.write(
        "dumps/pipeline.toml",
        site.read("dumps/pipeline.toml") + "\n[[source]]\nformat = 'counts'\npath = 'used.csv'\n",
    );
    site.alight("run dumps/pipeline.toml --store store --force")
        .ok();
    assert!(error() < before, "{} against {before}", error());
    site.alight("validate --store store --counts dumps/used.csv")
        .ends(0, &["the run used counts"]);
}

/// The prior sends most of the crowd to the first stop whose door opens, which had time for one.
#[test]
fn a_crowd_cannot_leave_through_a_door_that_was_open_for_seconds() {
    use crate::logs::*;
    let doors = trip("T1", EIGHT, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    let doors: String = doors
        .lines()
        .filter(|row| !row.contains("rear") || [",D,", ",Z,"].iter().any(|stop| row.contains(stop)))
        .map(|row| format!("{row}\n"))
        .collect();
    let site = site(&doors, "");
    site.write(
        "taps/1.csv",
        format!(
            "time,vehicle_id,card_id,riders\n{}",
            tap(EIGHT + 4, "9001,150")
        ),
    );
    assert!(site.visits()[3].number("alightings") < 22.0);
}
