//! The store keeps what it was given, whatever slips around it.

use crate::{logs::*, support::*, town::*};
use serde_json::json;
use std::fs;

const NOON: u32 = 12 * 3_600;

/// Three days, of which only the last is still on disk.
fn three_nights_under_one_name() -> Site {
    let site = usual();
    site.edit("pipeline.toml", "'doors'", "'doors/*.csv'");
    site.edit("pipeline.toml", "'taps'", "'taps/*.csv'");
    site.run().ok();
    for (before, after) in [("04-15", "04-16"), ("04-16", "04-17")] {
        site.edit("doors/1.csv", before, after);
        site.edit("taps/1.csv", before, after);
        site.run().ok();
    }
    site
}

fn tapped(site: &Site) -> f64 {
    total(&site.table("store/alightings"), "tapped")
}

#[test]
fn a_pattern_that_matches_nothing_changes_no_day() {
    let site = three_nights_under_one_name();
    let before = site.table("store/alightings");
    assert_eq!(total(&before, "tapped"), 9.0);
    for (from, to) in [("*.csv", "*.cvs"), ("*.cvs", "*.csv")] {
        site.edit("pipeline.toml", from, to);
        site.run();
        assert_eq!(site.table("store/alightings"), before);
    }
}

#[test]
fn a_file_that_leaves_the_pipeline_comes_back_with_all_its_days() {
    let site = three_nights_under_one_name();
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", tap(EIGHT + 204, "9004")),
    );
    site.edit("pipeline.toml", "taps/*.csv", "taps/2.csv");
    site.run().ok();
    assert_eq!(tapped(&site), 1.0);
    site.edit("pipeline.toml", "taps/2.csv", "taps/*.csv");
    site.run().ok();
    assert_eq!(tapped(&site), 10.0);
}

#[cfg(unix)]
#[test]
fn a_folder_that_cannot_be_listed_is_named_and_changes_nothing() {
    use std::os::unix::{fs::PermissionsExt, process::CommandExt};
    const NOBODY: u32 = 65_534;
    let site = three_nights_under_one_name();
    let before = site.table("store/alightings");
    let set_mode = |mode| fs::set_permissions(site.path("taps"), PermissionsExt::from_mode(mode));
    set_mode(0o000).unwrap();
    fs::copy(env!("CARGO_BIN_EXE_alight"), site.path("alight")).unwrap();
    let mut command = std::process::Command::new("sh");
    command.args(["-c", "./alight run pipeline.toml --store store"]);
    command.current_dir(site.path(""));
    // No folder is closed to root, so root runs the command as somebody else.
    if site.path("taps").read_dir().is_ok() {
        let mut chown = std::process::Command::new("chown");
        chown.args(["-R", &NOBODY.to_string()]).arg(site.path(""));
        assert!(chown.status().unwrap().success());
        command.uid(NOBODY);
    }
    let ran = finish(command);
    set_mode(0o755).unwrap();
    ran.ends(1, &["taps cannot be listed"]);
    assert_eq!(site.table("store/alightings"), before);
}

#[test]
fn the_afternoons_taps_under_the_mornings_name_are_both_kept() {
    let doors = trip("T1", EIGHT, "ABCD") + &trip("T2", NOON, "ABCD");
    let site = site(&doors, &usual_taps(EIGHT));
    site.run().ok();
    site.write("taps/1.csv", format!("{TAP_HEADER}{}", usual_taps(NOON)));
    assert_eq!(
        column(&site.visits(), "tapped"),
        [2.0, 1.0, 0.0, 0.0].repeat(2)
    );
}

#[test]
fn a_file_that_comes_again_cut_short_loses_no_row() {
    let taps: Vec<String> = (0..20)
        .map(|rider| tap(EIGHT + 2 + rider / 4, &format!("c{rider}")))
        .collect();
    let site = site(&trip("T1", EIGHT, "ABCD"), &taps.concat());
    site.run().ok();
    site.write("taps/1.csv", format!("{TAP_HEADER}{}", taps[..16].concat()));
    site.run().ok();
    assert_eq!(tapped(&site), 20.0);
}

#[test]
fn a_corrected_feed_corrects_a_stops_position() {
    let site = street(&trip("N0", EIGHT, "ABCDE"), &usual_taps(EIGHT));
    site.run().ok();
    site.edit("gtfs/stops.txt", "137.9999,stB", "137.9997,stB");
    site.run().ok();
    let stops = parquet_rows(&site.path("store/stops.parquet"));
    let stop = stops.iter().find(|stop| stop.text("stop_id") == "B_1");
    assert_eq!(stop.unwrap().number("stop_lon"), 137.9997);
}

/// The state is that of a crash after the first of a day's renames.
#[test]
fn a_half_replaced_day_is_read_as_new_and_finished_by_the_next_run() {
    let site = usual();
    site.run().ok();
    site.copy(&site.path("store"), "newer");
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", tap(EIGHT + 204, "9004")),
    );
    site.alight("run pipeline.toml --store newer").ok();
    let mut moves = Vec::new();
    for (index, path) in files(&site.path("newer")).iter().enumerate() {
        let to = path.strip_prefix(site.path("newer")).unwrap();
        let from = format!("_state/scratch/{index}");
        let is_moved = to.starts_with("trips");
        let place = if is_moved {
            to.to_str().unwrap()
        } else {
            &from
        };
        site.write(&format!("store/{place}"), fs::read(path).unwrap());
        if to.extension().is_some_and(|end| end != "lock") {
            moves.push(json!({ "from": from, "to": to }));
        }
    }
    let journal = json!({ "service_dates": ["2025-04-15"], "moves": moves, "removals": [] });
    site.write("store/replacing.json", journal.to_string());
    site.alight("export csv --store store --to sheets").ok();
    assert_eq!(total(&site.csv("sheets/alightings.csv"), "tapped"), 4.0);
    assert_eq!(tapped(&site), 3.0, "a reader changes nothing");
    site.run().ok();
    assert_eq!(tapped(&site), 4.0);
    assert!(!site.path("store/replacing.json").exists());
}

#[test]
fn a_folder_that_the_manifest_does_not_name_is_no_day() {
    let site = usual();
    site.run().ok();
    site.copy(
        &site.path("store/alightings/service_date=2025-04-15"),
        "store/alightings/service_date=2025-04-16",
    );
    site.alight("export csv --store store --to sheets").ok();
    assert_eq!(total(&site.csv("sheets/alightings.csv"), "tapped"), 3.0);
}

#[test]
fn the_scheduled_jobs_name_the_program_where_cargo_installs_it() {
    for name in ["pipelines/crontab", "pipelines/alight.service"] {
        let text = fs::read_to_string(repository(name)).unwrap();
        let job = text.lines().find(|line| line.contains("alight run"));
        assert!(job.unwrap().contains("/.cargo/bin/alight run"), "{name}");
    }
}

#[test]
fn a_file_that_was_moved_is_still_corrected() {
    let site = usual();
    site.run().ok();
    fs::rename(site.path("taps/1.csv"), site.path("taps/moved.csv")).unwrap();
    site.run().ok();
    site.write(
        "taps/moved.csv",
        format!("{TAP_HEADER}{}", usual_taps(EIGHT + 2)),
    );
    site.run().ok();
    assert_eq!(tapped(&site), 3.0);
}

#[test]
fn rows_that_come_again_unreadable_stay_and_rows_that_are_taken_out_go_with_a_notice() {
    for (in_their_place, left, code) in [
        ("########,0101,1\n", 20.0, "kept_both"),
        ("", 17.0, "rows_removed"),
    ] {
        let mut taps: Vec<String> = (0..20)
            .map(|rider| {
                tap(
                    EIGHT + 100 * (rider / 7) + 2 + rider % 7,
                    &format!("c{rider}"),
                )
            })
            .collect();
        let site = site(&trip("T1", EIGHT, "ABCD"), &taps.concat());
        site.run().ok();
        for index in [4, 9, 14] {
            taps[index] = in_their_place.to_owned();
        }
        site.write("taps/1.csv", format!("{TAP_HEADER}{}", taps.concat()));
        site.run().ok();
        assert_eq!((tapped(&site), site.notices(code).len()), (left, 1));
    }
}
