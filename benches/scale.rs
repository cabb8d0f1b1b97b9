//! A whole run of one day at several sizes, as the median of three. `cargo bench --bench scale -- 60000 600000`

mod support;

use std::time::Instant;
use support::alight;

fn main() {
    let given: Vec<u32> = std::env::args()
        .filter_map(|argument| argument.parse().ok())
        .collect();
    println!(
        "{:>10} {:>10} {:>9} {:>9}",
        "taps", "visits", "seconds", "peak MB"
    );
    for taps in if given.is_empty() {
        vec![6_000, 60_000, 600_000]
    } else {
        given
    } {
        let site = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        alight(site.path(), &format!("synth dumps --days 1 --taps {taps}"));
        let mut runs = [1, 2, 3].map(|store| {
            let started = Instant::now();
            let summary = alight(
                site.path(),
                &format!("run dumps/pipeline.toml --store {store} --json"),
            );
            (
                started.elapsed(),
                serde_json::from_slice::<serde_json::Value>(&summary).unwrap(),
            )
        });
        runs.sort_by_key(|run| run.0);
        let [taps, visits, memory] =
            ["taps", "visits", "peak_memory_mb"].map(|name| runs[1].1[name].to_string());
        println!(
            "{taps:>10} {visits:>10} {:>9.2} {memory:>9}",
            runs[1].0.as_secs_f64()
        );
    }
}
