//! The books, the verdict that goes with every figure, and a quick share of the troubles.

use crate::{
    logs::{DOOR_HEADER, EIGHT, TAP_HEADER, trip, usual_taps},
    support::{Site, total},
    town::{BACK_S, HEADWAY_S, street},
    troubles::{self, TROUBLES, Trial},
};
use rayon::prelude::*;

fn assert_all_pass(trials: &[&Trial]) {
    let faults: Vec<String> = trials
        .par_iter()
        .filter_map(|trial| trial.fault())
        .collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_sound_day_is_right_and_unflagged_in_every_shape_of_log() {
    assert_all_pass(&troubles::sound_days().iter().collect::<Vec<_>>());
}

#[test]
fn troubles_are_repaired_or_flagged_by_their_cause() {
    assert!(TROUBLES.len() >= 40);
    // Seven is no multiple of the number of shapes, so each has its turn.
    let singles = troubles::singles();
    let pairs = troubles::pairs(10);
    assert_all_pass(&singles.iter().step_by(7).chain(&pairs).collect::<Vec<_>>());
}

/// The street's eight planned trips, with three riders each, on each day of April from the 14th.
/// Each day logs only so many of them.
fn days_with(trips_logged: &[u32]) -> Site {
    let site = street("", "");
    for (day, &logged) in (14..).zip(trips_logged) {
        let mut doors = DOOR_HEADER.to_owned();
        let mut taps = TAP_HEADER.to_owned();
        for number in 0..logged {
            let (name, stops, later_s) =
                [('N', "ABCDE", 0), ('S', "EDCBA", BACK_S)][number as usize / 4];
            let start_s = EIGHT + number % 4 * HEADWAY_S + later_s;
            let bus = format!(",020{number},");
            doors +=
                &trip(&format!("{name}{}", number % 4), start_s, stops).replace(",0101,", &bus);
            taps += &usual_taps(start_s).replace(",0101,", &format!("{bus}{number}"));
        }
        for stop in 'A'..='E' {
            doors = doors.replace(&format!(",{stop},"), &format!(",st{stop},"));
        }
        for (folder, rows) in [("doors", doors), ("taps", taps)] {
            site.write(
                &format!("{folder}/{day}.csv"),
                rows.replace("04-15", &format!("04-{day}")),
            );
        }
    }
    site.run().ok();
    site
}

#[test]
fn the_books_add_up_and_the_verdict_goes_with_every_figure() {
    let site = days_with(&[8, 5]);
    let mut lines = site.table("store/books");
    lines.retain(|line| line.text("entry") == "trips_unlogged");
    assert_eq!(
        [total(&lines, "count"), total(&lines, "out_of")],
        [3.0, 16.0]
    );

    let flagged = ["2025-04-15 (trips_unlogged)", "81.2% of 16"];
    let summary = site
        .alight("summary --store store --by direction --json")
        .ends(0, &flagged)
        .json();
    let figures = |row: &serde_json::Value| {
        [
            "boardings",
            "boardings_low",
            "boardings_high",
            "trips_planned",
            "trips_logged",
            "flagged_days",
        ]
        .map(|name| row[name].as_f64().unwrap())
    };
    assert_eq!(
        figures(&summary["rows"][1]),
        [15.0, 15.0, 15.0, 8.0, 5.0, 1.0]
    );
    assert_eq!(
        figures(&summary["total"]),
        [39.0, 39.0, 39.0, 16.0, 13.0, 1.0]
    );
    assert_eq!(
        summary["verdict"]["flagged_days"]["2025-04-15"][0],
        "trips_unlogged"
    );

    site.alight("export tides --store store --to out")
        .ends(0, &flagged);
    assert_eq!(site.json("out/verdict.json"), summary["verdict"]);
    assert_eq!(
        site.json("store/parameters.json")["verdict"],
        summary["verdict"]
    );
    site.alight("punctuality --store store").ends(0, &flagged);
}

#[test]
fn a_comparison_does_not_report_missing_logs_as_lost_riders() {
    let site = days_with(&[8, 8, 8, 5]);
    let compare = |since: u32| {
        let days = format!("--since 2025-04-{since} --against 2025-04-14..2025-04-15");
        site.alight(&format!(
            "summary --store store --by direction --json {days}"
        ))
        .ok()
        .json()
    };
    let with_a_sound_day = compare(16);
    assert_eq!(with_a_sound_day["days_left_out"][0], "2025-04-17");
    assert_eq!(with_a_sound_day["total"]["boardings_change"], 0.0);
    assert!(compare(17)["total"]["boardings_change"].is_null());

    site.edit("pipeline.toml", "timezone", "partial_log = true\ntimezone");
    site.run().ok();
    let unflagged = compare(17);
    assert_eq!(unflagged["rows"][0]["boardings_change"], 0.0);
    assert!(unflagged["rows"][1]["boardings_change"].is_null());
}
