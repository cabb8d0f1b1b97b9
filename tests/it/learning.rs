//! What the estimator learns from night to night, and its own checks of that.
//! All days are simulated.

use crate::support::*;
use serde_json::Value;

const RUN: &str = "run dumps/pipeline.toml --json";

fn scores(site: &Site, options: &str) -> Value {
    let command = format!("validate --counts dumps/truth/visits.csv.gz --json --store {options}");
    site.alight(&command).ok().json()["all"].clone()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn flags(summary: &Value) -> Vec<&str> {
    let flags = summary["flags"].as_array().unwrap();
    flags
        .iter()
        .map(|flag| flag["code"].as_str().unwrap())
        .collect()
}

/// Runs these days of April one night at a time, and returns the last summary.
fn nights(site: &Site, store: &str, days: impl IntoIterator<Item = u32>) -> Value {
    let mut summary = Value::Null;
    for day in days {
        summary = site
            .alight(&format!("{RUN} --store {store} --date 2025-04-{day:02}"))
            .ok()
            .json();
    }
    summary
}

/// Rewrites one of the dumps, row by row.
fn rewrite(site: &Site, name: &str, mut change: impl FnMut(&str) -> String) {
    let text = site.read(name);
    let (header, rows) = text.split_once('\n').unwrap();
    let rows: Vec<String> = rows.lines().map(&mut change).collect();
    let text = format!("{header}\n{}\n", rows.join("\n"));
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, &encoding_rs::SHIFT_JIS.encode(&text).0).unwrap();
    site.write(name, encoder.finish().unwrap());
}

fn swap_doors(row: &str) -> String {
    row.replace("前扉", "x")
        .replace("中扉", "前扉")
        .replace('x', "中扉")
}

fn assert_same_day(site: &Site, stores: [&str; 2], date: &str) {
    let [one, other] = stores.map(|store| {
        site.path(&format!(
            "{store}/alightings/service_date={date}/part-0.parquet"
        ))
    });
    assert!(parquet_rows(&one) == parquet_rows(&other));
}

/// It is old enough to be in the kept sum by the time that it is forgotten.
#[test]
fn a_forgotten_day_leaves_nothing_in_the_next_days_estimates() {
    let site = Site::simulated("--days 7 --taps 1500");
    rewrite(&site, "dumps/doors/20250409.csv.gz", swap_doors);
    nights(&site, "never", [7, 8, 13]);
    nights(&site, "forgot", 7..=12);
    site.alight("forget --store forgot --date 2025-04-09,2025-04-10,2025-04-11,2025-04-12")
        .ok();
    nights(&site, "forgot", [13]);
    assert_same_day(&site, ["never", "forgot"], "2025-04-13");
    assert_eq!(
        site.read("never/parameters.json"),
        site.read("forgot/parameters.json")
    );
}

#[test]
fn a_corrected_day_counts_once_and_as_corrected() {
    let site = Site::simulated("--days 3 --taps 1500");
    nights(&site, "clean", 7..=9);
    rewrite(&site, "dumps/doors/20250408.csv.gz", swap_doors);
    nights(&site, "corrected", 7..=8);
    rewrite(&site, "dumps/doors/20250408.csv.gz", swap_doors);
    nights(&site, "corrected", 8..=9);
    assert_same_day(&site, ["clean", "corrected"], "2025-04-09");
}

#[test]
fn the_kept_sum_changes_nothing_and_a_damaged_days_statistics_are_named() {
    let site = Site::simulated("--days 7 --taps 1000");
    nights(&site, "kept", 7..=11);
    site.copy(&site.path("kept"), "damaged");
    assert!(site.path("kept/_state/statistics/sum.bin").exists());
    site.write("damaged/_state/statistics/sum.bin", "x");
    for store in ["kept", "damaged"] {
        nights(&site, store, [12]);
    }
    assert_same_day(&site, ["kept", "damaged"], "2025-04-12");

    for path in files(&site.path("damaged/_state/statistics")) {
        std::fs::write(path, "x").unwrap();
    }
    site.alight("run dumps/pipeline.toml --store damaged")
        .ends(0, &["2025-04-07-", "damaged", "computed again"]);
}

/// The quick part of `benches/accuracy.rs`.
#[test]
fn thin_logs_keep_their_total_and_beat_chaining() {
    for shape in ["exit-door", "dwell", "departures", "passing-times"] {
        let site = Site::simulated(&format!(
            "--days 3 --taps 3000 --shape {shape} --cardholders 0.3"
        ));
        let summary = nights(&site, "store", 7..=9);
        assert_eq!(flags(&summary), [""; 0], "{shape}");
        site.alight(&format!("{RUN} --store chaining --method chaining"))
            .ok();
        let found = scores(&site, "store");
        assert!(number(&found["bias"]).abs() < 0.02, "{shape}: {found}");
        assert!(number(&found["load_bias"]).abs() < 0.12, "{shape}: {found}");
        assert!(number(&found["coverage"]) > 0.88, "{shape}: {found}");
        assert!(
            number(&found["rmse"]) < 0.9 * number(&scores(&site, "chaining")["rmse"]),
            "{shape}: {found}"
        );
    }
}

#[test]
fn thirty_nights_with_an_exit_door_and_few_cards_do_not_drift() {
    let site = Site::simulated(
        "--days 30 --taps 1500 --start 2025-04-01 --shape exit-door --cardholders 0.35",
    );
    for day in 1..=30 {
        let command =
            format!("{RUN} --store store --stage ingest,estimate --date 2025-04-{day:02}");
        assert_eq!(
            site.alight(&command).ok().json()["diagnostics"]["convergence"]["converged"],
            true,
            "{day}"
        );
    }
    let first = scores(&site, "store --until 2025-04-07");
    let last = scores(&site, "store --since 2025-04-24");
    assert!(
        number(&last["bias"]).abs() < 0.05 && number(&last["load_bias"]).abs() < 0.1,
        "{last}"
    );
    assert!(
        number(&last["rmse"]) < 1.05 * number(&first["rmse"]),
        "{last} against {first}"
    );
}

#[test]
fn a_given_share_fixes_the_total_whatever_the_entry_door_says() {
    let site = Site::simulated("--days 1 --taps 3000");
    site.edit(
        "dumps/pipeline.toml",
        "timezone",
        "tapped_share = 0.75\ntimezone",
    );
    let summary = nights(&site, "store", [7]);
    assert!(
        (number(&summary["taps_matched"]) / number(&summary["riders"]) - 0.75).abs() < 0.003,
        "{summary}"
    );
}

#[test]
fn a_share_that_the_doors_rule_out_is_flagged() {
    let site = Site::simulated("--days 1 --taps 3000");
    site.edit(
        "dumps/pipeline.toml",
        "timezone",
        "tapped_share = 0.95\ntimezone",
    );
    let summary = nights(&site, "store", [7]);
    assert!(
        flags(&summary).contains(&"tapped_share_disagrees"),
        "{summary}"
    );
}

#[test]
fn on_clean_days_the_checks_come_out_as_theory_says() {
    let site = Site::week();
    let summary = site.json("store/summary.json");
    assert_eq!(flags(&summary), [""; 0]);
    let checks = &summary["days"]["2025-04-08"]["diagnostics"];
    for tail in ["too_short_share", "too_long_share"] {
        assert!(
            (0.02..0.08).contains(&number(&checks["door_times"][tail])),
            "{checks}"
        );
    }
    for way in ["doors_predict_cards", "cards_predict_doors"] {
        let agreement = &checks["doors_and_cards"][way];
        assert!(
            number(&agreement["found"]) > number(&agreement["by_chance"]),
            "{checks}"
        );
    }
    let share = &site.json("store/parameters.json")["tapped_share"];
    let error =
        number(&share["value"]) - number(&site.json("dumps/truth/parameters.json")["tapped_share"]);
    assert!(
        error.abs() < 2.0 * number(&share["standard_error"]),
        "{share}"
    );
}

/// A vendor's update keeps the exit door's signal up until the bus leaves, and for a while after.
#[test]
fn door_times_that_change_their_meaning_are_flagged() {
    let site = Site::simulated("--days 4 --taps 4000");
    rewrite(&site, "dumps/doors/20250410.csv.gz", |row| {
        let (cells, time) = row.rsplit_once(',').unwrap();
        if !cells.ends_with("閉扉,中扉") {
            return row.to_owned();
        }
        let seconds = time
            .split(':')
            .fold(0, |sum, part| 60 * sum + part.parse::<u32>().unwrap());
        format!("{cells},{}", crate::logs::clock(seconds + 10))
    });
    assert_eq!(flags(&nights(&site, "store", 7..=9)), [""; 0]);
    let summary = nights(&site, "store", [10]);
    assert!(flags(&summary).contains(&"door_times_misfit"), "{summary}");
}

#[test]
fn routes_summed_loads_lie_within_their_intervals() {
    let site = Site::week();
    let key = |row: &Row| {
        let direction = &row.text("trip_id_performed")[4..5];
        [row.text("service_date"), row.text("route_id"), direction].join(" ")
    };
    let mut truth = std::collections::BTreeMap::<String, f64>::new();
    let mut load = 0.0;
    for visit in site.csv("dumps/truth/visits.csv.gz") {
        load += visit.number("boardings") - visit.number("alightings");
        *truth.entry(key(&visit)).or_default() += load;
    }
    let routes = site.table("store/route_totals");
    let mut covered = 0;
    for route in &routes {
        let real = truth[&["service_date", "route_id", "direction_id"]
            .map(|name| route.text(name))
            .join(" ")];
        let interval = route.number("summed_load_low")..route.number("summed_load_high");
        covered += usize::from(interval.contains(&real));
        assert!(interval.end - interval.start < 0.3 * real, "{route:?}");
    }
    assert!(
        covered >= routes.len() * 7 / 10,
        "{covered} of {}",
        routes.len()
    );
}

#[test]
fn inversion_ignores_a_held_door_and_sends_nobody_off_an_empty_bus() {
    use crate::logs::*;
    let held = trip("T1", EIGHT, "ABCD").replace(
        &format!("close,rear,{}", clock(EIGHT + 110)),
        &format!("close,rear,{}", clock(EIGHT + 180)),
    );
    let site = site(&held, &usual_taps(EIGHT));
    site.alight("run pipeline.toml --store store --method inversion")
        .ok();
    let alightings = column(&site.table("store/alightings"), "alightings");
    assert!(
        alightings[1..]
            .iter()
            .all(|riders| (riders - 1.0).abs() < 0.3),
        "{alightings:?}"
    );
    assert!((total(&site.table("store/alightings"), "alightings") - 3.0).abs() < 1e-6);
}
