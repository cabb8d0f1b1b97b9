//! Delivered files are facts: they can be read again, listed and taken back.

use crate::{logs::*, support::*};
use serde_json::Value;
use std::fs;

const STRICT: &str = "run pipeline.toml --store store --strict";
const CARD: &str = "48151623420011";

/// Thirty riders on one trip, ten at each of A, B and C.
fn rows() -> Vec<String> {
    let row = |rider: u32| {
        tap(
            EIGHT + 100 * (rider / 10) + 1 + rider % 10,
            &format!("c{rider}"),
        )
    };
    (0..30).map(row).collect()
}

fn crowded() -> Site {
    let site = site(&trip("T1", EIGHT, "ABCD"), &rows().concat());
    site.alight(STRICT).ok();
    site
}

/// Sends the taps again without one row in six.
fn thin_out(site: &Site) {
    let kept = rows().into_iter().enumerate().filter(|own| own.0 % 6 != 3);
    let kept: String = kept.map(|own| own.1).collect();
    site.write("taps/1.csv", format!("{TAP_HEADER}{kept}"));
}

fn tapped(site: &Site) -> f64 {
    total(&site.table("store/alightings"), "tapped")
}

fn delete_dumps(site: &Site) {
    for path in [files(&site.path("doors")), files(&site.path("taps"))].concat() {
        fs::remove_file(path).unwrap();
    }
}

fn set_for_taps(site: &Site, settings: &str) {
    let pipeline = format!("timezone = 'Asia/Tokyo'\ntapped_share = 1.0\n{SOURCES}{settings}\n");
    site.write("pipeline.toml", pipeline);
}

/// Each delivery as "file status used repeated superseded left_out".
fn listed(site: &Site) -> Vec<String> {
    let list = site.alight("deliveries --store store --json").ok().json();
    let line = |own: &Value| {
        let cells = [
            "file",
            "status",
            "used",
            "repeated",
            "superseded",
            "left_out",
        ];
        cells
            .map(|name| own[name].to_string())
            .join(" ")
            .replace('"', "")
    };
    list["deliveries"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

/// The text in all of the store's transcripts, which are zstd within zstd.
fn transcribed(site: &Site) -> String {
    fn unpack(bytes: &[u8], into: &mut Vec<u8>) {
        into.extend(bytes);
        for start in memchr::memmem::find_iter(bytes, &[0x28, 0xb5, 0x2f, 0xfd]) {
            let size = zstd::zstd_safe::find_frame_compressed_size(&bytes[start..]).unwrap_or(0);
            if let Ok(inner) = zstd::decode_all(&bytes[start..start + size]) {
                unpack(&inner, into);
            }
        }
    }
    let mut text = Vec::new();
    for path in files(&site.path("store/_state/deliveries")) {
        unpack(&fs::read(path).unwrap(), &mut text);
    }
    String::from_utf8_lossy(&text).into_owned()
}

#[test]
fn the_list_accounts_for_every_row_of_every_file() {
    let site = crowded();
    site.write(
        "taps/2.csv",
        format!(
            "{TAP_HEADER}{}{}soon,0101,9\n",
            rows()[0],
            tap(EIGHT + 5, "late")
        ),
    );
    site.write("doors/2.csv", site.read("doors/1.csv"));
    thin_out(&site);
    site.run().ok();
    assert_eq!(
        listed(&site),
        [
            "doors/1.csv read 20 0 0 0",
            "taps/1.csv read 0 0 30 0",
            "doors/2.csv read 0 20 0 0",
            "taps/1.csv read 25 0 0 0",
            "taps/2.csv read 1 1 0 1",
        ]
    );
    assert!(
        site.alight("deliveries --store store")
            .ok()
            .out
            .contains("2025-04-15")
    );
}

#[test]
fn bytes_that_arrive_twice_are_stored_once_and_make_no_day_due() {
    let site = crowded();
    let facts = || {
        ["deliveries", "staged"].map(|folder| files(&site.path(&format!("store/_state/{folder}"))))
    };
    let before = facts();
    site.write("taps/again.csv", site.read("taps/1.csv"));
    fs::rename(site.path("doors/1.csv"), site.path("doors/moved.csv")).unwrap();
    assert_eq!(site.run().ok().json()["days"], serde_json::json!({}));
    assert_eq!(facts(), before);
}

#[test]
fn a_flagged_correction_is_settled_by_taking_back_either_file() {
    for (wrong, left) in [("taps/1.csv", 30.0), ("2", 25.0)] {
        let site = crowded();
        thin_out(&site);
        site.alight(STRICT)
            .ends(1, &["without 5 of 30 rows", "forget --delivery"]);
        assert_eq!(tapped(&site), 25.0);
        site.alight(&format!("forget --store store --delivery {wrong}"))
            .ok();
        site.alight(STRICT).ok();
        assert_eq!(tapped(&site), left);
    }
}

#[test]
fn a_file_that_was_taken_back_is_ignored_until_its_bytes_change() {
    let site = crowded();
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", tap(EIGHT + 5, "late")),
    );
    site.run().ok();
    site.alight("forget --store store --delivery 2.csv").ok();
    site.alight("forget --store store --delivery 2.csv")
        .ends(2, &["already"]);
    site.alight("forget --store store --delivery 1.csv")
        .ends(2, &["doors/1.csv, taps/1.csv"]);
    fs::rename(site.path("taps/2.csv"), site.path("taps/3.csv")).unwrap();
    site.alight("run pipeline.toml --store store --force").ok();
    assert_eq!(tapped(&site), 30.0);
    site.write("taps/3.csv", site.read("taps/3.csv") + "\n");
    site.run().ok();
    assert_eq!(tapped(&site), 31.0);
}

#[test]
fn a_copy_with_shifted_times_goes_when_its_flags_advice_is_followed() {
    let site = crowded();
    let shifted = rows()
        .concat()
        .replace(":00:", ":20:")
        .replace(":01:", ":21:")
        .replace(":03:", ":23:");
    site.write("taps/2.csv", format!("{TAP_HEADER}{shifted}"));
    site.alight(STRICT)
        .ends(1, &["look like copies", "forget --delivery"]);
    site.alight("forget --store store --delivery taps/2.csv")
        .ok();
    site.alight(STRICT).ok();
}

#[test]
fn the_first_file_sent_once_more_undoes_a_correction_and_a_stale_copy_does_not() {
    let site = crowded();
    let first = site.read("taps/1.csv");
    thin_out(&site);
    site.run().ok();
    site.write("taps/backup.csv", &first);
    site.run().ok();
    assert_eq!(tapped(&site), 25.0);
    site.write("taps/1.csv", &first);
    site.alight(STRICT).ok();
    assert_eq!(tapped(&site), 30.0);
}

#[test]
fn taps_whose_date_is_corrected_leave_the_wrong_day() {
    let site = crowded();
    let next_day = |rows: &str| rows.replace("04-15", "04-16").replace(",c", ",d");
    site.write(
        "doors/2.csv",
        next_day(&site.read("doors/1.csv")).replace(",dlose", ",close"),
    );
    let right = next_day(&rows().concat());
    site.write(
        "taps/2.csv",
        format!("{TAP_HEADER}{}", right.replacen("04-16", "04-15", 4)),
    );
    site.run().ok();
    site.write("taps/2.csv", format!("{TAP_HEADER}{right}"));
    site.alight(STRICT).ok();
    assert_eq!(
        column(&site.table("store/alightings"), "tapped"),
        [10.0, 10.0, 10.0, 0.0].repeat(2)
    );
}

#[test]
fn a_file_that_grows_by_a_day_leaves_its_earlier_days_alone() {
    let site = crowded();
    for name in ["doors/1.csv", "taps/1.csv"] {
        let text = site.read(name);
        let (_, rows) = text.split_once('\n').unwrap();
        site.write(name, format!("{text}{}", rows.replace("04-15", "04-16")));
    }
    let summary = site.run().ok().json();
    assert!(
        summary["days"]
            .as_object()
            .unwrap()
            .keys()
            .eq(["2025-04-16"])
    );
    assert_eq!(tapped(&site), 60.0);
}

/// Three riders, a refused card, and a remark that differs on each row.
fn with_codes() -> Site {
    let site = usual();
    let row = |(after_s, kind)| {
        tap(
            EIGHT + after_s,
            &format!("{after_s},{kind},no. {after_s}0000"),
        )
    };
    let rows = [(4, "A"), (6, "B"), (7, "A"), (105, "A")].map(row).concat();
    site.write(
        "taps/1.csv",
        format!("time,vehicle_id,card_id,kind,remark\n{rows}"),
    );
    site
}

#[test]
fn codes_and_the_zone_can_be_changed_after_the_dumps_are_gone() {
    let site = with_codes();
    site.run().ok();
    delete_dumps(&site);
    for (values, riders) in [
        ("ignore = ['A'], boarding = ['B']", 1.0),
        ("ignore = ['B'], boarding = ['A']", 3.0),
    ] {
        set_for_taps(
            &site,
            &format!("columns = {{ action = 'kind' }}\nvalues = {{ {values} }}"),
        );
        site.alight(STRICT).ok();
        assert_eq!(tapped(&site), riders);
    }
    site.edit("pipeline.toml", "Asia/Tokyo", "Europe/Paris");
    assert_eq!(
        site.visits()[0].text("actual_arrival_time"),
        "2025-04-15T08:00:00+02:00"
    );
    assert_eq!(tapped(&site), 3.0);
}

#[test]
fn a_file_with_ambiguous_dates_waits_in_the_store_for_their_order() {
    let site = usual();
    site.edit("doors/1.csv", "04-15", "04-05");
    site.edit("taps/1.csv", "2025-04-15", "05/04/2025");
    site.run().ends(1, &["date_order"]);
    delete_dumps(&site);
    assert_eq!(listed(&site)[1], "taps/1.csv unreadable 0 0 0 3");
    for (order, riders) in [("mdy", 0.0), ("dmy", 3.0)] {
        set_for_taps(&site, &format!("date_order = '{order}'"));
        site.run().ok();
        assert_eq!(tapped(&site), riders);
    }
}

#[test]
fn a_change_that_needs_a_column_which_was_not_kept_says_so_until_the_file_returns() {
    let site = with_codes();
    let dump = site.read("taps/1.csv");
    site.run().ok();
    delete_dumps(&site);
    set_for_taps(
        &site,
        "columns = { action = 'remark' }\nvalues = { ignore = ['no. 60000'] }",
    );
    site.alight(STRICT)
        .ends(1, &["that are gone (1 in all)", "`remark` was not kept"]);
    assert_eq!(listed(&site)[1], "taps/1.csv earlier_settings 4 0 0 0");
    site.run().ok();
    assert_eq!(
        (tapped(&site), site.flags()),
        (4.0, vec!["no_new_input".to_owned()])
    );
    site.write("taps/1.csv", dump);
    site.run().ok();
    assert_eq!(listed(&site)[1], "taps/1.csv read 3 0 0 1");
}

#[test]
fn a_slip_that_unmaps_the_cards_does_not_lose_them() {
    let site = crowded();
    let list = listed(&site);
    set_for_taps(&site, "columns = { card_id = '' }");
    site.run().ok();
    delete_dumps(&site);
    set_for_taps(&site, "");
    site.write("taps/2.csv", format!("{TAP_HEADER}{}", rows()[0]));
    site.alight(STRICT).ok();
    assert_eq!((tapped(&site), &listed(&site)[..2]), (30.0, &list[..]));
}

#[test]
fn rows_read_from_the_store_are_those_read_from_the_file() {
    let site = Site::simulated("--days 1 --taps 600 --shape mixed-fleet");
    let name = "dumps/taps/20250407.csv.gz";
    let faults =
        "\"open,1,2\nsoon,0101,77,普通\n合計,3\n1,2,3,4,5,6,7,8,9,10,11,12\n2025/04/07 09:00:00";
    site.write(name, site.read(name) + faults);
    site.alight("run dumps/pipeline.toml --store store --stage ingest")
        .ok();
    let staged = files(&site.path("store/_state/staged"));
    for folder in ["dumps/doors", "dumps/taps"] {
        fs::remove_dir_all(site.path(folder)).unwrap();
    }
    site.alight("run dumps/pipeline.toml --store store --stage ingest --force -v")
        .ends(0, &["again from the store"]);
    assert_eq!(
        files(&site.path("store/_state/staged")),
        staged,
        "their names follow from their rows"
    );
}

#[test]
fn no_transcript_has_a_card_number_wherever_it_stands() {
    let site = usual();
    let time = "2025-04-15 08:00:04";
    let slipped = [
        format!("{time},0101,{CARD},plain"),
        format!("{CARD},0101,,plain"),
        format!("{time},{CARD},0101,plain"),
        format!("{time},0101,7,{CARD}"),
        format!("\"{time},0101,{CARD},plain"),
        format!("{time},0101,,plain,{CARD}"),
    ];
    for (name, card_header) in [("taps/1.csv", "card_id"), ("taps/2.csv", "媒体")] {
        let rows = if card_header == "card_id" {
            &slipped[..]
        } else {
            &slipped[..1]
        };
        let header = format!("time,vehicle_id,{card_header},rider_category");
        site.write(name, format!("{header}\n{}\n", rows.join("\n")));
    }
    site.run().ok();
    let text = transcribed(&site);
    assert!(
        text.contains("plain") && text.contains(time),
        "the search sees the rows"
    );
    assert!(!text.contains(CARD));
}

/// One file of taps for two days, which a correction has superseded.
fn two_days_in_one_file() -> Site {
    let site = usual();
    let doors = trip("T1", EIGHT, "ABCD").replace("04-15", "04-16");
    site.write("doors/2.csv", format!("{DOOR_HEADER}{doors}"));
    for start_s in [EIGHT, EIGHT + 1] {
        let taps = usual_taps(start_s) + &usual_taps(start_s + 86_400);
        site.write("taps/1.csv", format!("{TAP_HEADER}{taps}"));
        site.run().ok();
    }
    site
}

#[test]
fn forgetting_a_day_deletes_its_superseded_rows_too_and_no_others() {
    let site = two_days_in_one_file();
    delete_dumps(&site);
    site.alight("forget --store store --date 2025-04-15").ok();
    let text = transcribed(&site);
    assert!(!text.contains("2025-04-15") && text.contains("2025-04-16 08:00:04"));
    assert!(files(&site.path("store/_state/staged/2025-04-15")).is_empty());
    set_for_taps(&site, "date_order = 'ymd'");
    site.alight("run pipeline.toml --store store --force --strict")
        .ok();
    assert_eq!(tapped(&site), 3.0);
}

#[test]
fn a_forgotten_day_comes_back_from_the_files_that_are_still_there() {
    let site = two_days_in_one_file();
    site.alight("forget --store store --date 2025-04-15").ok();
    assert_eq!(tapped(&site), 3.0);
    site.alight(STRICT).ok();
    assert_eq!(tapped(&site), 6.0);
}

#[test]
fn retention_deletes_the_transcribed_hashes_of_its_days_only() {
    let site = two_days_in_one_file();
    delete_dumps(&site);
    let second_day = chrono::NaiveDate::from_ymd_opt(2025, 4, 16).unwrap();
    let today = chrono::Utc::now()
        .with_timezone(&chrono_tz::Asia::Tokyo)
        .date_naive();
    let retention = format!(
        "card_retention_days = {}\ntimezone",
        (today - second_day).num_days()
    );
    site.edit("pipeline.toml", "timezone", &retention);
    site.run().ok();
    let text = transcribed(&site);
    assert!(!text.contains("2025-04-15 08:00") && text.contains("2025-04-16 08:00"));
    site.alight("run pipeline.toml --store store --force --strict")
        .ok();
    assert_eq!(tapped(&site), 6.0);
}

#[test]
fn a_flag_is_raised_by_a_check_a_second_run_and_the_night_after_a_crash() {
    let site = crowded();
    thin_out(&site);
    site.alight(&format!("{STRICT} --stage ingest,match"))
        .ends(1, &["without 5 of 30 rows"]);

    // A run that cannot save its summary has told nobody, like one that was killed.
    fs::rename(site.path("store/runs"), site.path("runs")).unwrap();
    site.write("store/runs", "");
    site.run().ends(1, &["runs"]);
    fs::remove_file(site.path("store/runs")).unwrap();
    let add_day = |day: &str| {
        for (folder, header, rows) in [
            ("doors", DOOR_HEADER, trip("T1", EIGHT, "ABCD")),
            ("taps", TAP_HEADER, rows().concat()),
        ] {
            site.write(
                &format!("{folder}/{day}.csv"),
                format!("{header}{}", rows.replace("04-15", day)),
            );
        }
    };
    add_day("04-16");
    for options in ["", " --stage report", ""] {
        site.alight(&format!("{STRICT}{options}"))
            .ends(1, &["2025-04-15: a file came again"]);
    }
    add_day("04-17");
    let later = site.alight(&format!("{STRICT} --json")).ok().json();
    assert_eq!(later["earlier_flags"][0]["code"], "rows_removed");
}

#[test]
fn a_card_number_in_a_column_of_ids_is_not_stored() {
    let site = crate::logs::usual();
    let rows = "2025-04-15 08:00:09,0101,481516234200\n2025-04-15 08:00:11,481516234299,0101\n";
    site.write("taps/2.csv", format!("{}{rows}", crate::logs::TAP_HEADER));
    site.run().ok();
    assert_eq!(site.notices("bad_row").len(), 1);

    site.edit(
        "pipeline.toml",
        "'taps'",
        "'taps'\ncolumns = { trip_id = 'card_id' }",
    );
    site.alight(STRICT).ends(1, &["column of card numbers"]);
}
