//! Each kind of file in a store is deleted, cut and overwritten in turn.

use crate::{logs::*, support::*, town::*};
use rayon::prelude::*;
use std::{collections::BTreeMap, fs, path::Path};

const RUN: &str = "run pipeline.toml --store store";
const EXPORT: &str = "export csv --store store --to sheets";

type Harm = fn(&Path);

const HARMS: [(&str, Harm); 3] = [
    ("deleted", |path| fs::remove_file(path).unwrap()),
    ("cut", |path| {
        let bytes = fs::read(path).unwrap();
        fs::write(path, &bytes[..bytes.len() / 2]).unwrap();
    }),
    ("overwritten", |path| {
        let mut bytes = fs::read(path).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle..middle + 8].fill(0);
        fs::write(path, bytes).unwrap();
    }),
];

/// A stored day with a feed, whose logs have been moved to `gone`.
fn stored() -> Site {
    let site = street(&trip("N0", EIGHT, "ABCDE"), &usual_taps(EIGHT));
    site.run().ok();
    for folder in ["doors", "taps"] {
        site.write(
            &format!("gone/{folder}.csv"),
            site.read(&format!("{folder}/1.csv")),
        );
        fs::remove_file(site.path(&format!("{folder}/1.csv"))).unwrap();
    }
    site
}

fn copy_of(site: &Site) -> Site {
    let copy = Site::new();
    copy.copy(&site.path(""), ".");
    for folder in ["doors", "taps"] {
        fs::create_dir(copy.path(folder)).unwrap();
    }
    copy
}

fn deliver_again(site: &Site) {
    for folder in ["doors", "taps"] {
        site.write(
            &format!("{folder}/1.csv"),
            site.read(&format!("gone/{folder}.csv")),
        );
    }
}

/// One file of each kind, by its path within the site.
fn kinds_of_file(site: &Site) -> Vec<String> {
    let mut by_kind = BTreeMap::new();
    for path in files(&site.path("store")) {
        let name = path
            .strip_prefix(site.path(""))
            .unwrap()
            .to_string_lossy()
            .replace('\\', "/");
        let kind: String = name
            .chars()
            .filter(|letter| !letter.is_ascii_hexdigit())
            .collect();
        if !name.ends_with(".lock") && !name.contains("/runs/") {
            by_kind.insert(kind, name);
        }
    }
    by_kind.into_values().collect()
}

fn first_in(site: &Site, folder: &str) -> std::path::PathBuf {
    files(&site.path(folder)).remove(0)
}

fn given(site: &Site) -> String {
    let columns = [
        "stop_id",
        "actual_arrival_time",
        "schedule_departure_time",
        "tapped",
    ];
    cells(&site.table("store/alightings"), &columns)
}

#[test]
fn any_file_is_mended_aloud_or_named_with_a_step_that_works() {
    let sound = stored();
    let names = kinds_of_file(&sound);
    assert!(names.len() >= 24, "{names:?}");
    let trials = names
        .par_iter()
        .flat_map(|name| HARMS.par_iter().map(move |harm| (name, harm)));
    trials.for_each(|(name, (harm, apply))| {
        let site = copy_of(&sound);
        apply(&site.path(name));
        let in_store = name.strip_prefix("store/").unwrap();
        let story = format!("{name} was {harm}");

        let read = site.alight(EXPORT);
        if read.code == 0 {
            assert_eq!(site.csv("sheets/alightings.csv").len(), 5, "{story}");
        } else {
            read.ends(1, &["missing or damaged", "alight run"]);
        }

        let ran = site.alight(RUN);
        let is_always_written =
            ["summary.json", "report.html", "parameters.json"].contains(&in_store);
        let file = in_store.rsplit('/').next().unwrap();
        assert!(
            is_always_written || ran.err.contains(file),
            "{story}: {}",
            ran.err
        );
        if in_store.contains("card.key") {
            ran.ends(1, &["restore it"]);
            site.write(name, fs::read(sound.path(name)).unwrap());
        } else if in_store.contains("deliveries/") {
            ran.ends(1, &["deliver", "again"]);
            deliver_again(&site);
        } else {
            assert_eq!(ran.code, 0, "{story}: {}", ran.err);
        }

        let again = site.alight(&format!("{RUN} --force")).ok();
        assert!(!again.err.contains("damaged"), "{story}: {}", again.err);
        assert!(
            site.path(name).exists() || name.contains("statistics"),
            "{story}"
        );
        assert_eq!(given(&site), given(&sound), "{story}");
        site.alight(EXPORT).ok();
    });
}

#[test]
fn rows_that_are_lost_in_both_forms_are_named_until_one_of_three_steps_is_taken() {
    let sound = stored();
    let steps: [fn(&Site, &Site); 3] = [
        |site, sound| site.copy(&sound.path("store/_state/staged"), "store/_state/staged"),
        |site, _| deliver_again(site),
        |site, _| {
            for number in [1, 2] {
                site.alight(&format!("forget --store store --delivery {number}"))
                    .ok();
            }
        },
    ];
    for step in steps {
        let site = copy_of(&sound);
        for folder in ["deliveries", "staged"] {
            fs::remove_dir_all(site.path(&format!("store/_state/{folder}"))).unwrap();
        }
        for _ in 0..2 {
            site.alight(RUN)
                .ends(1, &["taps.parquet is missing", "forget --delivery 2"]);
        }
        assert_eq!(given(&site), given(&sound));
        step(&site, &sound);
        site.alight(&format!("{RUN} --force")).ok();
    }
}

#[test]
fn the_copy_of_a_feed_that_is_gone_is_named_until_the_feed_returns_or_is_forgotten() {
    let sound = stored();
    for is_put_back in [true, false] {
        let site = copy_of(&sound);
        fs::remove_dir_all(site.path("gtfs")).unwrap();
        fs::remove_file(first_in(&site, "store/_state/timetables")).unwrap();
        let error = site.alight(RUN).ends(1, &["Put that feed back"]).err;
        if is_put_back {
            site.copy(&sound.path("gtfs"), "gtfs");
        } else {
            let advice = error
                .split("`alight ")
                .nth(1)
                .unwrap()
                .split('`')
                .next()
                .unwrap();
            site.alight(&format!("{advice} --store store")).ok();
        }
        site.alight(&format!("{RUN} --force")).ok();
    }
}

#[test]
fn a_store_without_manifest_and_spare_is_left_alone_until_one_is_restored() {
    let sound = stored();
    let site = copy_of(&sound);
    for name in ["manifest.json", "manifest.spare"] {
        fs::remove_file(site.path(&format!("store/_state/{name}"))).unwrap();
    }
    site.alight(RUN)
        .ends(1, &["manifest.json is missing", "Restore it"]);
    site.write(
        "store/_state/manifest.json",
        sound.read("store/_state/manifest.json"),
    );
    site.alight(&format!("{RUN} --force")).ok();
    assert_eq!(given(&site), given(&sound));
}

#[test]
fn a_copy_without_its_state_is_read_and_still_misses_a_lost_day() {
    let site = stored();
    fs::remove_dir_all(site.path("store/_state")).unwrap();
    site.alight("summary --store store").ok();
    fs::remove_dir_all(site.path("store/alightings")).unwrap();
    site.alight("summary --store store")
        .ends(1, &["2025-04-15", "missing"]);
}

#[test]
fn a_damaged_journal_can_be_deleted() {
    let site = stored();
    site.write("store/replacing.json", "{\"moves\": [");
    site.alight(RUN).ends(1, &["replacing.json", "Delete it"]);
    fs::remove_file(site.path("store/replacing.json")).unwrap();
    site.alight(RUN).ok();
}

#[test]
fn damage_that_keeps_size_and_time_is_found_by_the_advice_of_whoever_meets_it() {
    let site = stored();
    let path = first_in(&site, "store/_state/staged");
    HARMS[2].1(&path);
    let file = fs::File::options().write(true).open(path).unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", tap(EIGHT + 204, "9004")),
    );
    site.alight(RUN)
        .ends(1, &["alight run --force --date 2025-04-15"]);
    site.alight(&format!("{RUN} --force --date 2025-04-15"))
        .ok();
    assert_eq!(total(&site.table("store/alightings"), "tapped"), 4.0);
}
