//! A store that a release wrote opens whole in every later one.

use crate::{logs::*, support::*, town::cells};

/// Never regenerate it. A new format version gets a folder of its own beside it.
fn version_1() -> Site {
    let site = Site::new();
    site.copy(&repository("tests/stores/version-1"), ".");
    site
}

#[test]
fn a_version_1_store_opens_whole() {
    let site = version_1();
    site.alight("export csv --store store --to sheets").ok();
    let sizes = [
        "alightings",
        "trips",
        "stop_totals",
        "od",
        "rides",
        "vehicles",
        "notices",
    ]
    .map(|table| site.csv(&format!("sheets/{table}.csv")).len());
    assert_eq!(sizes, [4, 1, 4, 5, 3, 1, 1]);
    assert_eq!(
        column(&site.csv("sheets/alightings.csv"), "alightings_count"),
        [0.0, 1.0, 1.0, 1.0]
    );
    site.alight("report --store store").ok();
}

#[test]
fn a_version_1_store_takes_a_late_tap_with_its_own_key_and_staged_rows() {
    let site = version_1();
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
fn a_version_1_model_estimates_a_new_day() {
    let site = version_1();
    site.write(
        "doors/2.csv",
        format!("{DOOR_HEADER}{}", trip("T1", EIGHT, "ABCD")).replace("04-15", "04-16"),
    );
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", usual_taps(EIGHT)).replace("04-15", "04-16"),
    );
    let visits = site.visits();
    assert_eq!(
        (
            column(&visits, "boardings"),
            total(&visits, "alightings_count")
        ),
        ([2.0, 1.0, 0.0, 0.0].repeat(2), 6.0)
    );
}

#[test]
fn a_version_1_model_is_learned_again_without_changing_its_days() {
    for options in ["", " --fixed-parameters"] {
        let site = version_1();
        let day = site.path("store/alightings/service_date=2025-04-15/part-0.parquet");
        let before = std::fs::read(&day).unwrap();
        let doors = format!("{DOOR_HEADER}{}", trip("T1", EIGHT, "ABCD"));
        site.write("doors/2.csv", doors.replace("04-15", "04-16"));
        site.alight(&format!("run pipeline.toml --store store{options}"))
            .ok();
        let manifest = site.json("store/_state/manifest.json");
        assert!(manifest["days"]["2025-04-15"]["statistics"].is_string());
        assert!(manifest["days"]["2025-04-16"].is_object());
        assert_eq!(std::fs::read(&day).unwrap(), before);
    }
}

#[test]
fn a_newer_store_is_refused_by_name_and_left_alone() {
    let site = version_1();
    site.edit(
        "store/store.json",
        "\"format_version\": 1",
        "\"format_version\": 99",
    );
    let before = files(&site.path("store"));
    for command in ["run pipeline.toml", "report", "summary"] {
        site.alight(&format!("{command} --store store"))
            .ends(2, &["format version 99"]);
    }
    assert_eq!(files(&site.path("store")), before);
}

#[test]
fn a_store_of_each_version_is_computed_again_without_its_dumps() {
    for version in [1, 2] {
        let site = Site::new();
        site.copy(&repository(&format!("tests/stores/version-{version}")), ".");
        let before = site.table("store/alightings");
        site.alight("run pipeline.toml --store store --force").ok();
        let columns = [
            "trip_id_performed",
            "stop_id",
            "actual_arrival_time",
            "tapped",
        ];
        assert_eq!(
            cells(&site.table("store/alightings"), &columns),
            cells(&before, &columns)
        );
        assert_eq!(total(&before, "tapped"), 3.0);
    }
}

#[test]
fn a_version_1_day_with_folded_ids_does_not_become_a_second_route_or_stop() {
    let site = Site::new();
    site.copy(&repository("tests/stores/version-1-full-width"), ".");
    let ids = ["route_id", "stop_id"];
    let folded = cells(&site.table("store/alightings"), &ids);
    assert_eq!(folded, "系統(1) A, 系統(1) B");
    let doors = trip("T1", EIGHT, "AB").replace("04-15", "04-16");
    site.write("doors/2.csv", format!("{DOOR_HEADER}{doors}"));
    let spelled = ["系統（１） Ａ, 系統（１） B"; 2].join(", ");
    assert_eq!(cells(&site.visits(), &ids), spelled);
    assert_eq!(parquet_rows(&site.path("store/routes.parquet")).len(), 1);
    assert_eq!(parquet_rows(&site.path("store/stops.parquet")).len(), 2);
}

/// Two days with statistics and a feed. Their taps came under one name, and the last as a copy too.
fn version_2_with_statistics() -> Site {
    let site = Site::new();
    site.copy(&repository("tests/stores/version-2-statistics"), ".");
    site
}

#[test]
fn a_version_2_store_takes_a_new_night_with_what_it_has_learned_and_changes_no_day() {
    let site = version_2_with_statistics();
    let kept = |folder: &str| {
        let paths = files(&site.path(folder)).into_iter();
        paths
            .take(2)
            .map(|path| std::fs::read(path).unwrap())
            .collect::<Vec<_>>()
    };
    let before = ["store/alightings", "store/_state/statistics"].map(kept);
    site.alight("summary --store store").ok();
    let doors = format!("{DOOR_HEADER}{}", trip("T1", EIGHT, "ABCD"));
    let taps = format!("{TAP_HEADER}{}", usual_taps(EIGHT));
    site.write("doors/16.csv", doors.replace("04-15", "04-16"));
    site.write("taps/today.csv", taps.replace("04-15", "04-16"));
    // These parameters can come from the stored statistics alone.
    let ran = site
        .alight("run pipeline.toml --store store --strict --fixed-parameters")
        .ok();
    assert!(ran.out.contains("1 (2025-04-16)") && !ran.err.contains("damaged"));
    site.run().ok();
    assert_eq!(
        ["store/alightings", "store/_state/statistics"].map(kept),
        before
    );
    assert_eq!(total(&site.table("store/alightings"), "tapped"), 9.0);
    assert_eq!(site.json("store/store.json")["format_version"], 3);
}

#[test]
fn a_version_2_store_knows_its_files_again_and_then_keeps_their_text() {
    let site = version_2_with_statistics();
    site.write(
        "taps/today.csv",
        format!("{TAP_HEADER}{}", usual_taps(EIGHT)),
    );
    assert_eq!(site.run().ok().json()["days"], serde_json::json!({}));
    let list = site.alight("deliveries --store store --json").ok().json();
    assert_eq!(list["deliveries"].as_array().unwrap().len(), 5);

    std::fs::remove_file(site.path("taps/today.csv")).unwrap();
    site.edit("pipeline.toml", "'taps'", "'taps'\ndate_order = 'ymd'");
    site.run().ends(0, &["that are gone (2 in all)"]);
    assert_eq!(total(&site.table("store/alightings"), "tapped"), 6.0);
}
