//! Each stage alone, through the command. `cargo bench --bench stages`

mod support;

use divan::{Bencher, counter::ItemsCount};
use std::{fmt::Write, fs, path::Path, sync::LazyLock};
use support::alight;
use tempfile::TempDir;

/// Three days of 30,000 taps, run once.
static SITE: LazyLock<TempDir> = LazyLock::new(|| {
    let site = TempDir::new().unwrap();
    alight(site.path(), "synth dumps --days 3 --taps 30000");
    alight(site.path(), "run dumps/pipeline.toml --store store");
    site
});

fn main() {
    divan::Divan::default()
        .sample_count(5)
        .sample_size(1)
        .config_with_args()
        .main();
}

/// `estimate` includes `match`.
#[divan::bench(args = ["ingest", "match", "estimate", "fit", "report"])]
fn stage(bencher: Bencher, name: &str) {
    let site = SITE.path();
    bencher.bench(|| {
        alight(
            site,
            &format!("run dumps/pipeline.toml --store store --force --stage {name}"),
        )
    });
}

fn with_file(name: &str, text: &str) -> TempDir {
    let site = TempDir::new().unwrap();
    fs::write(site.path().join(name), text).unwrap();
    site
}

/// 100 groups of 300 whole-second times, five families each, with the bootstrap.
#[divan::bench]
fn fit_groups(bencher: Bencher) {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let gamma = rand_distr::Gamma::new(7.69, 0.78).unwrap();
    let rows: String = (0..30_000)
        .map(|row| format!("{},{:.0}\n", row / 300, rng.sample::<f64, _>(gamma)))
        .collect();
    let site = with_file("times.csv", &format!("group,seconds\n{rows}"));
    bencher.counter(ItemsCount::new(100u32)).bench(|| {
        alight(
            site.path(),
            "fit times.csv --column seconds --by group --resolution 1",
        )
    });
}

/// Runs a second: 35 stops, 3 hours, a bus every 5 minutes, and 1,400 riders an hour.
#[divan::bench(args = ["none", "auto"])]
fn simulate(bencher: Bencher, control: &str) {
    let mut text =
        "start = '07:00'\nend = '10:00'\n[dispatch]\nheadway_s = 300\nsd_s = 30\n".to_owned();
    for s in 0..35 {
        writeln!(
            text,
            "[[stop]]\nid = '{s}'\narrivals_per_hour = 41\nalighting_share = 0.12"
        )
        .unwrap()
    }
    for s in 1..35 {
        writeln!(
            text,
            "[[link]]\nfrom = '{}'\nto = '{s}'\nmean_s = 70\nsd_s = 18\nshape = 'gamma'",
            s - 1
        )
        .unwrap()
    }
    let site = with_file("route.toml", &text);
    bencher.counter(ItemsCount::new(1_000u32)).bench(|| {
        alight(
            site.path(),
            &format!("simulate route.toml --runs 1000 --control {control}"),
        )
    });
}

/// A square grid with a terminal at every second node of its edge, and riders between all nodes.
fn grid(side: usize, folder: &Path) {
    let nodes = side * side;
    let mut files = [
        "id,lat,lon,terminal\n",
        "from,to,travel_time\n",
        "from,to,demand\n",
    ]
    .map(str::to_owned);
    for a in 0..nodes {
        let is_terminal = a % 2 == 0
            && [a / side, a % side]
                .iter()
                .any(|&at| at == 0 || at == side - 1);
        writeln!(
            files[0],
            "{a},{},{},{}",
            35.0 + 0.01 * (a / side) as f64,
            135.0 + 0.012 * (a % side) as f64,
            u8::from(is_terminal)
        )
        .unwrap();
        for b in (a + 1..nodes).filter(|&b| b == a + side || (b == a + 1 && b % side > 0)) {
            writeln!(files[1], "{a},{b},4").unwrap();
        }
        for b in 0..nodes {
            writeln!(files[2], "{a},{b},{}", (a * 7 + b * 13) % 23).unwrap();
        }
    }
    for (name, text) in ["nodes.csv", "links.csv", "demand.csv"].iter().zip(files) {
        fs::write(folder.join(name), text).unwrap();
    }
}

/// The three submodels on 49 nodes.
#[divan::bench]
fn design_by_coverage(bencher: Bencher) {
    let site = TempDir::new().unwrap();
    grid(7, site.path());
    bencher.bench(|| alight(site.path(), "design ."));
}

/// Steps a second on 121 nodes and 40 routes. A step scores up to 86 changed route sets.
#[divan::bench]
fn evaluate_routes(bencher: Bencher) {
    let site = TempDir::new().unwrap();
    grid(11, site.path());
    let arguments = "design . --objective travel-time --routes 40 --max-stops 25 --iterations 2000";
    bencher
        .counter(ItemsCount::new(4_000u32))
        .bench(|| alight(site.path(), arguments));
}
