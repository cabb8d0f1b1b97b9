//! Scores the estimator on simulated operators, by kind of log, share of cardholders, and way of running.
//!
//! `cargo bench --bench accuracy` runs them all. Names of shapes after `--` pick some.

mod support;

use serde_json::Value;
use std::path::Path;
use support::alight;

const SHAPES: [&str; 6] = [
    "events",
    "exit-door",
    "dwell",
    "departures",
    "passing-times",
    "taps-only",
];
const CARDHOLDERS: [f64; 3] = [0.87, 0.5, 0.25];
const DATES: [&str; 5] = [
    "2025-04-07",
    "2025-04-08",
    "2025-04-09",
    "2025-04-10",
    "2025-04-11",
];
const SCORES: [&str; 6] = [
    "rmse",
    "stop_wape",
    "bias",
    "load_bias",
    "coverage",
    "width",
];

fn main() {
    let picked: Vec<String> = std::env::args()
        .filter(|name| SHAPES.contains(&name.as_str()))
        .collect();
    print!("{:14}{:>6} {:10}", "log", "cards", "run");
    for name in SCORES {
        print!("{name:>10}");
    }
    println!();
    for shape in SHAPES {
        if picked.is_empty() || picked.iter().any(|name| name == shape) {
            for cardholders in CARDHOLDERS {
                score_operator(shape, cardholders);
            }
        }
    }
}

fn score_operator(shape: &str, cardholders: f64) {
    let site = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let site = site.path();
    alight(
        site,
        &format!("synth dumps --taps 12000 --shape {shape} --cardholders {cardholders}"),
    );
    for date in DATES {
        alight(
            site,
            &format!("run dumps/pipeline.toml --store nightly --until {date}"),
        );
    }
    alight(site, "run dumps/pipeline.toml --store batch");
    for method in ["inversion", "chaining"] {
        alight(
            site,
            &format!("run dumps/pipeline.toml --store {method} --method {method}"),
        );
    }
    for store in ["nightly", "batch", "inversion", "chaining"] {
        print!("{shape:14}{cardholders:6.2} {store:10}");
        print_scores(site, store);
    }
}

fn print_scores(site: &Path, store: &str) {
    let printed = alight(
        site,
        &format!("validate --store {store} --counts dumps/truth/visits.csv.gz --json"),
    );
    let validation: Value = serde_json::from_slice(&printed).unwrap();
    for name in SCORES {
        print!(
            "{:10.3}",
            validation["all"][name].as_f64().unwrap_or(f64::NAN)
        );
    }
    println!();
}
