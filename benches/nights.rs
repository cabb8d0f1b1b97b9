//! Sixty nights, each with a new day whose dumps are then deleted.
//! Time and memory should stay flat. `cargo bench --bench nights -- 30000` gives the taps a day.

mod support;

use std::{fs, path::Path, time::Instant};
use support::alight;

const NIGHTS: usize = 60;
const NIGHTS_A_LINE: usize = 10;
const USUAL_TAPS: u32 = 10_000;

fn bytes_in(path: &Path) -> u64 {
    match path.read_dir() {
        Ok(entries) => entries.flatten().map(|entry| bytes_in(&entry.path())).sum(),
        Err(_) => path.metadata().map_or(0, |file| file.len()),
    }
}

fn main() {
    let given = std::env::args().find_map(|argument| argument.parse().ok());
    let site = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let home = site.path();
    alight(
        home,
        &format!(
            "synth dumps --days {NIGHTS} --taps {}",
            given.unwrap_or(USUAL_TAPS)
        ),
    );
    let mut names = Vec::new();
    for folder in ["doors", "taps"] {
        fs::rename(home.join("dumps").join(folder), home.join(folder)).unwrap();
        fs::create_dir(home.join("dumps").join(folder)).unwrap();
    }
    names.extend(
        home.join("taps")
            .read_dir()
            .unwrap()
            .flatten()
            .map(|file| file.file_name()),
    );
    names.sort();

    println!(
        "{:>7} {:>15} {:>8} {:>9}",
        "nights", "median seconds", "peak MB", "store MB"
    );
    for (line, names) in names.chunks(NIGHTS_A_LINE).enumerate() {
        let mut seconds = Vec::new();
        let mut peak_mb = 0;
        for name in names {
            let dumps = ["doors", "taps"].map(|folder| Path::new(folder).join(name));
            for dump in &dumps {
                fs::rename(home.join(dump), home.join("dumps").join(dump)).unwrap();
            }
            let started = Instant::now();
            let summary = alight(home, "run dumps/pipeline.toml --store store --json");
            seconds.push(started.elapsed().as_secs_f64());
            let summary: serde_json::Value = serde_json::from_slice(&summary).unwrap();
            peak_mb = peak_mb.max(summary["peak_memory_mb"].as_u64().unwrap_or(0));
            for dump in &dumps {
                fs::remove_file(home.join("dumps").join(dump)).unwrap();
            }
        }
        seconds.sort_by(f64::total_cmp);
        let store_mb = bytes_in(&home.join("store")) as f64 / 1e6;
        let last = (line + 1) * NIGHTS_A_LINE;
        println!(
            "{last:>7} {:>15.2} {peak_mb:>8} {store_mb:>9.1}",
            seconds[seconds.len() / 2]
        );
    }
}
