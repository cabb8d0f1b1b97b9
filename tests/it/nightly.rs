//! Night after night, with nobody watching.

use crate::{logs::*, support::*};
use std::{fs, process::Stdio};

const RUN: &str = "run dumps/pipeline.toml --store store --json";

fn days_of(ran: &Ran) -> Vec<String> {
    ran.json()["days"]
        .as_object()
        .unwrap()
        .keys()
        .cloned()
        .collect()
}

fn flags_of(ran: &Ran) -> Vec<String> {
    ran.json()["flags"]
        .as_array()
        .unwrap()
        .iter()
        .map(|flag| flag["code"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn only_what_changed_is_done_again() {
    let site = Site::week();
    let idle = site.alight(RUN).ok();
    assert_eq!(
        (days_of(&idle).len(), flags_of(&idle)),
        (0, vec!["no_new_input".to_owned()])
    );
    assert!(
        site.read("store/report.html")
            .contains(r#""code":"no_new_input""#)
    );
    assert_eq!(
        site.alight(&format!("{RUN} --strict")).ends(1, &[]).json()["exit_status"],
        site.json("store/summary.json")["exit_status"]
    );
    assert_eq!(
        days_of(
            &site
                .alight(&format!("{RUN} --force --date 2025-04-09"))
                .ok()
        ),
        ["2025-04-09"]
    );
    site.edit(
        "dumps/pipeline.toml",
        "gtfs = ",
        "tapped_share = 0.9\ngtfs = ",
    );
    assert_eq!(
        days_of(&site.alight(RUN).ends(0, &["pipeline file has changed"])).len(),
        5
    );
}

#[test]
fn a_late_tap_joins_a_day_whose_dumps_are_gone() {
    let site = usual();
    site.run().ok();
    for name in ["doors/1.csv", "taps/1.csv"].iter() {
        fs::remove_file(site.path(name)).unwrap();
    }
    assert_eq!(column(&site.visits(), "boardings"), [2.0, 1.0, 0.0, 0.0]);
    site.write(
        "taps/late.csv",
        format!(
            "{TAP_HEADER}{}{}",
            tap(EIGHT + 204, "9004"),
            tap(EIGHT + 4, "9001")
        ),
    );
    assert_eq!(column(&site.visits(), "boardings"), [2.0, 1.0, 1.0, 0.0]);
}

#[test]
fn a_night_of_empty_files_is_flagged() {
    let site = usual();
    site.run().ok();
    site.write("doors/2.csv", "");
    site.write("taps/2.csv", TAP_HEADER);
    assert_eq!(flags_of(&site.run().ok()), ["no_new_input"]);
}

#[test]
fn a_thin_night_is_flagged_unless_it_is_a_holiday() {
    let site = Site::week();
    let few = |name: &str| {
        site.read(name)
            .replace("2025/04/07", "2025/04/14")
            .lines()
            .take(200)
            .map(|line| format!("{line}\n"))
            .collect::<String>()
    };
    for folder in ["doors", "taps"].iter() {
        site.write(
            &format!("dumps/{folder}/20250414.csv.gz"),
            few(&format!("dumps/{folder}/20250407.csv.gz")),
        )
    }
    assert_eq!(flags_of(&site.alight(RUN).ok()), ["trips_unlogged"]);
    site.edit(
        "dumps/pipeline.toml",
        "timezone",
        "partial_log = true\ntimezone",
    );
    assert_eq!(flags_of(&site.alight(RUN).ok()), ["few_trips", "few_taps"]);
    site.edit(
        "dumps/pipeline.toml",
        "timezone",
        "holidays = [2025-04-14, '2025/4/29']\ntimezone",
    );
    let ran = site.alight(RUN).ok();
    assert_eq!(days_of(&ran), ["2025-04-14"]);
    assert!(flags_of(&ran).is_empty(), "it is the first Sunday");
}

#[test]
fn stages_run_alone_give_the_whole_runs_result() {
    let site = usual();
    for (stage, made) in [
        ("ingest", "store.json"),
        ("match", "summary.json"),
        ("estimate", "alightings"),
        ("fit", "parameters.json"),
        ("report", "report.html"),
    ] {
        assert!(stage == "match" || !site.path(&format!("store/{made}")).exists());
        site.alight(&format!("run pipeline.toml --store store --stage {stage}"))
            .ok();
        assert!(site.path(&format!("store/{made}")).exists());
    }
    assert_same_estimates(&site.table("store/alightings"), &usual().visits());
}

#[test]
fn a_killed_run_leaves_whole_files_and_the_next_finishes_it() {
    let site = Site::simulated("--days 3 --taps 1000");
    site.alight("run dumps/pipeline.toml --store whole").ok();
    let expected = site.table("whole/alightings");
    let all_files = files(&site.path("whole")).len();
    for written in (1..all_files).step_by(5) {
        let mut child = site
            .command(RUN)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while files(&site.path("store")).len() < written && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        child.kill().and_then(|()| child.wait()).unwrap();
        for path in files(&site.path("store"))
            .iter()
            .filter(|path| path.extension().is_some_and(|end| end == "parquet"))
        {
            drop(parquet_rows(path));
        }
        site.alight(RUN).ok();
        assert_same_estimates(&site.table("store/alightings"), &expected);
        assert_eq!(
            site.read("store/parameters.json"),
            site.read("whole/parameters.json")
        );
        fs::remove_dir_all(site.path("store")).unwrap();
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_keeps_the_old_day_and_the_next_run_finishes() {
    let site = Site::week();
    let before = site.table("store/alightings");
    site.write(
        "dumps/taps/late.csv.gz",
        site.read("dumps/taps/20250409.csv.gz")
            .lines()
            .take(2)
            .map(|line| {
                format!(
                    "{}\n",
                    line.replace(",普通", "7,普通").replace(",敬老", "7,敬老")
                )
            })
            .collect::<String>(),
    );
    site.alight_limited(
        "trap '' XFSZ; ulimit -f 100",
        "run dumps/pipeline.toml --store store",
    )
    .ends(1, &["too large"]);
    assert_eq!(site.table("store/alightings"), before);
    site.alight(RUN).ok();
    assert_eq!(
        total(&site.table("store/alightings"), "tapped"),
        total(&before, "tapped") + 1.0
    );
}

#[test]
fn two_runs_at_once_give_one_runs_store() {
    let site = Site::simulated("--days 2 --taps 1000");
    let children = [(); 2].map(|()| {
        site.command(RUN)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    });
    assert!(children.map(|mut child| child.wait().unwrap().success()) == [true; 2]);
    site.alight("run dumps/pipeline.toml --store alone").ok();
    assert_same_estimates(
        &site.table("store/alightings"),
        &site.table("alone/alightings"),
    );
}

#[test]
fn backfills_side_by_side_equal_one_after_the_other() {
    let site = Site::simulated("--days 4 --taps 1000");
    for store in ["store", "serial"].iter() {
        drop(
            site.alight(&format!(
                "run dumps/pipeline.toml --store {store} --date 2025-04-07"
            ))
            .ok(),
        )
    }
    let children = ["08", "09", "10"].map(|day| {
        site.command(&format!("{RUN} --fixed-parameters --date 2025-04-{day}"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    });
    assert!(children.map(|mut child| child.wait().unwrap().success()) == [true; 3]);
    site.alight("run dumps/pipeline.toml --store serial --fixed-parameters")
        .ok();
    assert_same_estimates(
        &site.table("store/alightings"),
        &site.table("serial/alightings"),
    );
    assert!(days_of(&site.alight(RUN).ok()).is_empty());
    assert_eq!(
        site.json("store/parameters.json")["service_dates"]
            .as_array()
            .unwrap()
            .len(),
        4
    );
}

#[test]
fn the_log_says_what_became_of_each_trip_and_tap() {
    let taps = [tap(EIGHT + 4, "1"), tap(EIGHT + 7_200, "2")];
    let site = site(&trip("T1", EIGHT, "ABCD"), &taps.concat());
    let quiet = site.run().ok();
    let decisions = [
        "is computed, since it is new",
        "trip T1",
        "it has 1 taps and 4 stops",
        ":3: its bus was on no logged trip",
    ];
    let logged = site
        .alight("run pipeline.toml --store logged --json -v")
        .ends(0, &decisions);
    assert_eq!(logged.json()["days"], quiet.json()["days"]);
    assert!(!quiet.err.contains("trip T1") && !logged.err.contains("the tap boards"));

    let before = site.read("store/_state/manifest.json");
    site.alight("run pipeline.toml --store store --stage match --force -vv")
        .ends(0, &[":2: by its time, the tap boards trip T1 at stop 1"]);
    assert_eq!(site.read("store/_state/manifest.json"), before);
}

#[test]
fn a_windows_path_in_double_quotes_is_explained() {
    let site = Site::new();
    for path in [r"new\taps", r"C:\dumps"] {
        let source = format!("[[source]]\nformat = 'door-log'\npath = \"{path}\"\n");
        site.write(
            "pipeline.toml",
            format!("timezone = 'Asia/Tokyo'\n{source}"),
        );
        site.run().ends(2, &["single quotes"]);
    }
}

#[test]
fn no_card_number_leaves_the_dumps() {
    const CARD: &str = "4815162342001122";
    let taps = [
        tap(EIGHT + 4, CARD),
        format!("{CARD},0101,{CARD}\n"),
        format!("2025-04-15 08:00:05,{CARD},0101\n"),
        tap(3, CARD),
        format!("{CARD},,,,{CARD}\n"),
    ];
    let site = site(&trip("T1", EIGHT, "ABCD"), &taps.concat());
    site.write("taps/headless.csv", tap(EIGHT + 5, CARD));
    let ran = site.run().ends(1, &["headless.csv"]);
    let logged = site
        .alight("run pipeline.toml --store logged -vv")
        .ends(1, &["the tap boards"]);
    let mut texts = vec![ran.out, ran.err, logged.err];
    for path in files(&site.path("store")) {
        let is_table = path.extension().is_some_and(|end| end == "parquet");
        texts.push(format!(
            "{path:?} {}",
            if is_table {
                format!("{:?}", parquet_rows(&path))
            } else {
                String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned()
            }
        ));
    }
    assert_eq!(texts.iter().find(|text| text.contains(CARD)), None);
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(
            &site
                .path("store/_state/card.key")
                .metadata()
                .unwrap()
                .permissions()
        ) & 0o777,
        0o600
    );
}

#[test]
fn retention_drops_the_hashes_and_keeps_the_riders() {
    let site = usual();
    let hashes = |site: &Site| {
        let tables = files(&site.path("store/_state"))
            .into_iter()
            .filter(|path| path.extension().is_some_and(|end| end == "parquet"));
        tables
            .flat_map(|path| parquet_rows(&path))
            .filter(|row| row.0.get("card_hash").is_some_and(|hash| !hash.is_empty()))
            .count()
    };
    let before = site.visits();
    assert!(hashes(&site) >= 3);
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "card_retention_days = 30\ntapped_share",
    );
    assert_same_estimates(&site.visits(), &before);
    assert_eq!(hashes(&site), 0);
    site.write("taps/again.csv", site.read("taps/1.csv") + "\n");
    assert_eq!(
        (column(&site.visits(), "boardings"), hashes(&site)),
        (vec![2.0, 1.0, 0.0, 0.0], 0)
    );
}

#[test]
fn a_reused_file_name_adds_rows_and_a_correction_replaces_them() {
    let site = usual();
    let boardings = |taps: &str| {
        site.write("taps/1.csv", format!("{TAP_HEADER}{taps}"));
        column(&site.visits(), "boardings")
    };
    assert_eq!(boardings(&usual_taps(EIGHT)), [2.0, 1.0, 0.0, 0.0]);
    assert_eq!(
        boardings(&usual_taps(EIGHT).replace("08:01:45", "08:03:25")),
        [2.0, 0.0, 1.0, 0.0],
        "a corrected time"
    );
    std::fs::rename(site.path("taps/1.csv"), site.path("taps/1.1.csv")).unwrap();
    assert_eq!(
        boardings(&(tap(EIGHT + 104, "9004") + &tap(EIGHT + 107, "9005"))),
        [2.0, 2.0, 1.0, 0.0],
        "a rotated log"
    );
}

#[test]
fn reading_a_reused_name_again_keeps_its_earlier_days_until_they_are_forgotten() {
    let site = usual();
    site.run().ok();
    for name in ["doors/1.csv", "taps/1.csv"].iter() {
        site.edit(name, "04-15", "04-16");
    }
    site.run().ok();
    site.alight("run pipeline.toml --store store --force --date 2025-04-16")
        .ok();
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "encoding = 'utf-8'\ntapped_share",
    );
    assert_eq!(
        column(&site.visits(), "boardings"),
        [2.0, 1.0, 0.0, 0.0].repeat(2)
    );
    site.alight("forget --store store --date 2025-04-15").ok();
    assert!(
        site.visits()
            .iter()
            .map(|visit| visit.text("service_date"))
            .eq(["2025-04-16"; 4])
    );
}
