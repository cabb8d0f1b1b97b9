//! What spreadsheets and people do to files that still read well.

use crate::{logs::*, support::*};

/// Twelve trips, with 36 taps in 24 minutes.
fn busy() -> Site {
    let starts = || (0..12).map(|t| EIGHT + 600 * t);
    let doors: String = starts()
        .map(|start_s| trip(&format!("T{start_s}"), start_s, "ABCD"))
        .collect();
    site(&doors, &starts().map(usual_taps).collect::<String>())
}

fn without_seconds(text: &str) -> String {
    let cut = |cell: &str| {
        cell.rsplit_once(':')
            .map_or(cell, |parts| parts.0)
            .to_owned()
    };
    text.lines()
        .map(|row| row.split(',').map(cut).collect::<Vec<_>>().join(",") + "\n")
        .collect()
}

#[test]
fn a_tap_file_that_a_spreadsheet_saved_again_counts_once() {
    let clean = busy().visits();
    let taps = busy().read("taps/1.csv");
    let mangled = ["9001", "9002", "9003"]
        .iter()
        .fold(taps.clone(), |text, card| text.replace(card, "7.3E+15"));
    for copy in [
        without_seconds(&taps).replace(",0101,", ",101,"),
        without_seconds(&mangled),
        mangled,
    ] {
        let site = busy();
        site.write("taps/2.csv", copy);
        assert_same_estimates(&site.visits(), &clean);
        assert_eq!(site.notices("resaved_copy").len(), 1);
    }
    let site = busy();
    site.run().ok();
    site.write("taps/1.csv", without_seconds(&taps).replace(",900", ",800"));
    assert_eq!(total(&site.visits(), "boardings"), 36.0);
}

#[test]
fn another_fare_boxs_coarser_file_is_no_copy() {
    let site = busy();
    let cash: String = (0..12)
        .flat_map(|t| [5, 104, 204].map(|after_s| tap(EIGHT + 600 * t + after_s, "")))
        .collect();
    site.write("taps/2.csv", format!("{TAP_HEADER}{cash}"));
    assert_eq!(total(&site.visits(), "boardings").round(), 72.0);
}

#[test]
fn door_times_without_seconds_are_not_used() {
    let site = usual();
    let coarse = without_seconds(&site.read("doors/1.csv"));
    site.write("doors/2.csv", &coarse);
    assert_same_estimates(&site.visits(), &usual().visits());
    let site = usual();
    site.write("doors/1.csv", coarse);
    assert_eq!(site.run().ok().json()["flags"][0]["code"], "minute_doors");
    assert!(
        site.table("store/alightings")[1..]
            .iter()
            .all(|visit| visit.text("exit_door_s").is_empty())
    );
    assert_eq!(
        total(&site.table("store/alightings"), "alightings").round(),
        3.0
    );
}

#[test]
fn doors_that_are_listed_the_wrong_way_round_are_exchanged() {
    let site = Site::simulated("--days 1 --taps 2000");
    site.alight("run dumps/pipeline.toml --store right --strict")
        .ok();
    for (from, to) in [
        ("entry_door", "swapped"),
        ("exit_door", "entry_door"),
        ("swapped", "exit_door"),
    ] {
        site.edit("dumps/pipeline.toml", from, to);
    }
    site.alight("run dumps/pipeline.toml --store store")
        .ends(0, &["rear_entry"]);
    assert_same_estimates(
        &site.table("store/alightings"),
        &site.table("right/alightings"),
    );
}

#[test]
fn riders_who_pay_on_leaving_are_flagged() {
    let site = Site::simulated("--days 1 --taps 3000 --shape mixed-fleet");
    let taps = site.read("dumps/taps/20250407.csv.gz");
    let on_leaving = taps
        .lines()
        .filter(|row| !row.ends_with(",乗車"))
        .collect::<Vec<_>>()
        .join("\n");
    site.write(
        "dumps/taps/20250407.csv.gz",
        on_leaving.replace(",降車", ",乗車"),
    );
    site.alight("run dumps/pipeline.toml --store store --strict")
        .ends(1, &["tap at the exit door"]);
}

#[test]
fn one_trip_number_there_and_back_is_two_trips() {
    // The way back starts before the doors of the way there have closed.
    let legs = [
        (0, EIGHT, "ABCD"),
        (1, EIGHT + 305, "DCBA"),
        (0, EIGHT + 900, "ABCD"),
    ];
    let rows = legs.map(|(direction, start_s, stops)| {
        trip("T1", start_s, stops).replace(",R,", &format!(",{direction},"))
    });
    let site = site(&rows.concat(), &usual_taps(EIGHT));
    site.edit(
        "doors/1.csv",
        "route_id,trip_id,stop_sequence",
        "direction_id,trip_id,note",
    );
    let visits = site.visits();
    assert_eq!(
        visits
            .iter()
            .map(|visit| visit.text("stop_id"))
            .collect::<String>(),
        "ABCDDCBAABCD"
    );
    assert_eq!(site.table("store/trips").len(), 3);
}

#[test]
fn a_tap_between_two_calendar_days_trips_joins_the_nearer() {
    let next = trip("T2", 1_260, "DCBA").replace("04-15", "04-16");
    // T1 ends at 00:15:13, and T2 is at its first stop at 00:21.
    // One rider boards during the layover.
    let site = site(
        &(next + &trip("T1", 87_000, "ABCD")),
        &(usual_taps(87_000) + &usual_taps(87_660) + &tap(87_570, "9")),
    );
    assert_eq!(
        column(&site.visits(), "boardings"),
        [2.0, 1.0, 0.0, 0.0, 3.0, 1.0, 0.0, 0.0]
    );
}

#[test]
fn a_column_that_matters_is_missed_aloud() {
    let site = usual();
    site.edit("taps/1.csv", "card_id", "媒体識別子");
    site.run().ok();
    let notices = site.notices("missing_column");
    assert!(
        ["`card_id`", "媒体識別子"]
            .iter()
            .all(|word| notices[0].text("message").contains(word))
    );
    site.edit(
        "pipeline.toml",
        "'taps'",
        "'taps'\ncolumns = { card_id = '' }",
    );
    site.run().ok();
    assert!(site.notices("missing_column").is_empty());
}

#[test]
fn taps_name_the_vehicle_column_that_the_door_log_lacks() {
    let site = usual();
    site.edit("doors/1.csv", "vehicle_id", "note");
    site.run().ok();
    assert!(
        site.notices("unmatched_tap")[0]
            .text("message")
            .contains("no `vehicle_id`")
    );
}

#[test]
fn top_ups_are_no_riders() {
    let site = usual();
    let rows = [(4, "1,乗車"), (6, "2,チャージ"), (8, "3,07")]
        .map(|(after_s, rest)| tap(EIGHT + after_s, rest));
    site.write(
        "taps/1.csv",
        format!("time,vehicle_id,card_id,処理区分\n{}", rows.concat()),
    );
    assert_eq!(site.visits()[0].number("boardings"), 2.0);
    site.edit(
        "pipeline.toml",
        "'taps'",
        "'taps'\nvalues = { ignore = ['チャージ', '07'] }",
    );
    assert_eq!(site.visits()[0].number("boardings"), 1.0);
}

#[test]
fn a_mistyped_year_makes_no_service_day() {
    let site = busy();
    site.write(
        "doors/1.csv",
        site.read("doors/1.csv").replacen("2025", "2052", 1),
    );
    assert!(
        site.visits()
            .iter()
            .all(|visit| visit.text("service_date") == "2025-04-15")
    );
    let notices = site.notices("bad_row");
    assert!(notices[0].text("line") == "2" && notices[0].text("message").contains("2052-04-15"));
}

#[test]
fn a_survey_reads_minutes_and_seconds_and_its_own_headers() {
    let site = Site::new();
    let header = "door_open,step_off,age_group\n";
    site.write(
        "clock.csv",
        format!("{header}6:59:58.5,7:00:01.0,elderly\n7:22:06.6,7:22:09.7,elderly\n"),
    );
    site.write(
        "watch.csv",
        "開,step_off,age_group\n59:58.5,00:01.0,高\n22:06.6,22:09.7,高\n",
    );
    for arguments in [
        "clock.csv",
        "watch.csv --columns door_open=開 --values elderly=高",
    ] {
        let mean_s = site
            .alight(&format!("survey {arguments} --json"))
            .ok()
            .json()["by_age"][0]["groups"][0]["mean_s"]
            .as_f64();
        assert!((mean_s.unwrap() - 2.8).abs() < 1e-6, "{arguments}");
    }
    site.alight("survey watch.csv --columns door_opens=開")
        .ends(2, &["door_opens", "door_open"]);
    site.write("cut.csv", format!("{header}7:22,7:22,other\n"));
    site.alight("survey cut.csv")
        .ends(2, &["lost their seconds"]);
}

#[test]
fn a_page_never_replaces_data_and_an_average_is_no_data() {
    let site = Site::new();
    let table = "name,seconds\na,2\na,3\na,5\na,4\na,6.5\n平均,4.1\n";
    site.write("times.csv", table);
    site.alight("fit times.csv --column seconds --report times.csv")
        .ends(2, &["no HTML page"]);
    assert_eq!(site.read("times.csv"), table);
    site.alight("fit times.csv --column seconds --by name").ok();
}

#[test]
fn slips_in_a_scenario_are_named() {
    let site = Site::new();
    let scenario = std::fs::read_to_string(repository("scenarios/kyoto.toml")).unwrap();
    site.write(
        "twice.toml",
        scenario.replace(
            "link = [",
            "link = [{ from = '9', to = '10', mean_s = 5, sd_s = 1 },",
        ),
    );
    site.alight("simulate twice.toml")
        .ends(2, &["from `9` to `10` is given twice"]);
    site.write("wide.toml", "start =\u{3000}'07:00'\n");
    site.alight("simulate wide.toml")
        .ends(2, &["wide.toml:1", "full-width space"]);
}
