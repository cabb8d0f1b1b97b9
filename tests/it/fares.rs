//! Which fare rows are riders, and where they boarded when the fare box is at fault.

use crate::{logs::*, support::*, town::cells};

/// The usual trip, with fare rows given as seconds after eight and the cells after the bus.
fn fares(headers: &str, rows: &[(u32, &str)]) -> Site {
    let site = usual();
    let rows: String = rows
        .iter()
        .map(|(after_s, rest)| tap(EIGHT + after_s, rest))
        .collect();
    site.write("taps/1.csv", format!("time,vehicle_id,{headers}\n{rows}"));
    site
}

#[test]
fn tap_offs_are_no_riders_and_give_destinations() {
    for (header, on, off) in [("action", "on", "off"), ("乗降区分", "乗車", "降車")] {
        let rows = [
            (4, format!("1,{on}")),
            (7, format!("2,{on}")),
            (103, format!("1,{off}")),
            (203, format!("2,{off}")),
        ];
        let rows = rows
            .each_ref()
            .map(|(after_s, rest)| (*after_s, rest.as_str()));
        let site = fares(&format!("card_id,{header}"), &rows);
        assert_eq!(column(&site.visits(), "alightings"), [0.0, 1.0, 1.0, 0.0]);
        assert!(site.flags().is_empty());
    }
}

#[test]
fn denied_cancelled_and_resent_taps_are_not_riders() {
    for (headers, rows) in [
        (
            "card_id,result",
            [(3, "1,deny"), (5, "1,allow"), (7, "2,allow"), (8, "3,deny")],
        ),
        (
            "card_id,処理区分",
            [(3, "1,乗車"), (5, "1,取消"), (7, "1,乗車"), (8, "2,乗車")],
        ),
        (
            "card_id,取消フラグ",
            [(3, "1,0"), (5, "1,1"), (7, "2,0"), (8, "3,0")],
        ),
        (
            "card_id,transaction_id",
            [(3, "1,a"), (6, "1,a"), (7, "2,b"), (104, "2,b")],
        ),
    ] {
        let site = fares(headers, &rows);
        assert_eq!(
            column(&site.visits(), "boardings"),
            [2.0, 0.0, 0.0, 0.0],
            "{headers}"
        );
        assert!(site.flags().is_empty(), "{headers}");
    }
}

#[test]
fn a_void_in_tides_cancels_its_boarding() {
    let site = usual();
    site.edit("pipeline.toml", "'tap-log'", "'tides'");
    let mut text =
        "transaction_id,service_date,event_timestamp,vehicle_id,token_id,fare_action\n".to_owned();
    for (second, card, action) in [(3, 1, "Enter"), (5, 1, "Void"), (7, 2, "Enter")] {
        text += &format!("t{second},2025-04-15,2025-04-15T08:00:0{second},0101,{card},{action}\n");
    }
    std::fs::remove_file(site.path("taps/1.csv")).unwrap();
    site.write("taps/fare_transactions.csv", text);
    assert_eq!(total(&site.visits(), "boardings"), 1.0);
}

#[test]
fn unknown_codes_are_flagged_until_they_are_explained() {
    let site = fares("card_id,乗降区分", &[(4, "1,1"), (7, "2,1"), (203, "1,2")]);
    site.alight("init . --to draft.toml");
    let draft = site.read("draft.toml");
    assert!(
        draft
            .lines()
            .any(|line| line.contains("CHECK") && line.contains("乗降区分")),
        "{draft}"
    );
    site.alight("run pipeline.toml --store store --strict")
        .ends(1, &[]);
    assert_eq!(site.flags(), ["unknown_code"]);
    let explained = site.read("pipeline.toml") + "values = { boarding = ['1'], tap_off = ['2'] }\n";
    site.write("pipeline.toml", explained);
    assert_eq!(total(&site.visits(), "boardings"), 2.0);
    assert!(site.flags().is_empty());
}

#[test]
fn a_filler_is_no_card() {
    let rows = [(4, "NULL,a"), (4, "NULL,b"), (4, "NULL,c"), (4, "NULL,d")];
    let site = fares("card_id,transaction_id", &rows);
    assert_eq!(total(&site.visits(), "boardings"), 4.0);
    assert!(site.table("store/_state/cards").is_empty());
}

#[test]
fn an_empty_file_has_a_notice() {
    let site = usual();
    site.write("taps/2.csv", "");
    site.run().ok();
    assert_eq!(cells(&site.notices("empty_file"), &["file"]), "taps/2.csv");
}

#[test]
fn a_byte_that_cannot_be_decoded_spoils_only_its_cell() {
    let site = fares(
        "card_id,rider_category",
        &[(4, "1,普通"), (7, "2,敬老"), (105, "3,普通?")],
    );
    let mut bytes = site.read("taps/1.csv").into_bytes();
    let last = bytes.len() - 2;
    bytes[last] = 0xff;
    site.write("taps/1.csv", bytes);
    site.edit(
        "pipeline.toml",
        "tapped_share",
        "encoding = 'utf-8'\ntapped_share",
    );
    assert_eq!(column(&site.visits(), "boardings"), [2.0, 1.0, 0.0, 0.0]);
}

const TRIPS: u32 = 16;

/// The gaps are uneven, so that only one offset fits.
fn start_s(number: u32) -> u32 {
    EIGHT + 1_500 * number + 37 * (number * number % 11)
}

/// A day of one bus. Two riders board at each of A, B and C,
/// and `stamp` says what the fare box logs.
fn day(stamp: impl Fn(u32) -> Option<u32>) -> Site {
    let mut doors = String::new();
    let mut taps = String::new();
    for number in 0..TRIPS {
        doors += &trip(&format!("T{number:02}"), start_s(number), "ABCD");
        for after_s in [4, 7, 104, 107, 204, 207] {
            if let Some(time_s) = stamp(start_s(number) + after_s) {
                taps += &tap(time_s, &format!("c{number}-{after_s}"));
            }
        }
    }
    site(&doors, &taps)
}

fn assert_all_at_their_stops(site: &Site) {
    assert_eq!(
        column(&site.visits(), "tapped"),
        [2.0, 2.0, 2.0, 0.0].repeat(TRIPS as usize)
    );
    assert!(site.flags().is_empty());
}

#[test]
fn a_reader_an_hour_early_is_put_right() {
    let site = day(|time_s| Some(time_s - 3_600));
    assert_all_at_their_stops(&site);
    let bus = &site.table("store/vehicles")[0];
    assert!((bus.number("clock_offset_s") + 3_600.0).abs() < 4.0);
}

#[test]
fn a_reader_that_jumps_gets_two_offsets() {
    let site = day(|time_s| Some(time_s + if time_s > start_s(9) { 140 } else { 0 }));
    assert_all_at_their_stops(&site);
    let bus = &site.table("store/vehicles")[0];
    assert!(bus.number("clock_offset_s").abs() < 4.0);
    assert!((bus.number("later_clock_offset_s") - 140.0).abs() < 4.0);
}

#[test]
fn the_riders_of_a_fare_box_that_dies_come_from_the_doors() {
    let site = day(|time_s| (time_s < start_s(8)).then_some(time_s));
    let visits = site.visits();
    let [morning, afternoon] = [&visits[..32], &visits[32..]].map(|half| total(half, "boardings"));
    assert!(
        (morning - 48.0).abs() < 0.01 && (afternoon - 48.0).abs() < 12.0,
        "{morning} {afternoon}"
    );
    assert_eq!(site.flags(), ["fares_missing"]);
}

#[test]
fn taps_that_fit_no_opening_are_flagged() {
    let site = day(|time_s| Some(time_s + time_s * 53 % 89));
    site.run().ok();
    assert!(site.flags().contains(&"taps_fit_badly".to_owned()));
}

#[test]
fn taps_of_buses_that_have_no_log_are_flagged_unless_the_log_is_partial() {
    let site = day(Some);
    site.write(
        "taps/2.csv",
        site.read("taps/1.csv").replace(",0101,c", ",0202,d"),
    );
    site.run().ok();
    assert_eq!(site.flags(), ["taps_without_trips"]);
    site.edit("pipeline.toml", "timezone", "partial_log = true\ntimezone");
    assert_all_at_their_stops(&site);
}

#[test]
fn rows_that_another_column_shows_to_be_no_rides_are_flagged() {
    for (header, usual, odd) in [
        ("備考", "", "取消"),
        ("種別", "乗車", "チャージ"),
        ("運賃", "210", "-210"),
        ("valid", "1", "0"),
        ("判定", "正常", ""),
    ] {
        let rests = [
            format!("1,{usual}"),
            format!("2,{usual}"),
            format!("3,{odd}"),
        ];
        let site = fares(
            &format!("card_id,{header}"),
            &[(3, &rests[0]), (5, &rests[1]), (7, &rests[2])],
        );
        site.run().ok();
        assert_eq!(site.flags(), ["unknown_code"], "{header}");
    }
}

#[test]
fn a_copy_with_shifted_times_or_masked_cards_is_flagged() {
    let shifted = day(|time_s| Some(time_s + 2)).read("taps/1.csv");
    let masked = day(Some).read("taps/1.csv").replace(",0101,c", ",0101,x");
    for copy in [shifted, masked] {
        let site = day(Some);
        site.write("taps/2.csv", copy);
        site.run().ok();
        assert_eq!(site.flags(), ["repeated_rows"]);
    }
}

#[test]
fn a_day_unlike_the_days_before_it_is_flagged() {
    for (bus, flag) in [("0101", "many_taps"), ("0202", "taps_without_trips")] {
        let site = day(Some);
        let taps = site.read("taps/1.csv");
        let few_more: String = (0..8)
            .map(|number| tap(start_s(number) + 9, "more"))
            .collect();
        site.write("taps/1.csv", format!("{taps}{few_more}"));
        site.write(
            "doors/2.csv",
            site.read("doors/1.csv").replace("04-15", "04-16"),
        );
        let others = day(|time_s| Some(time_s + 1))
            .read("taps/1.csv")
            .replace(",0101,c", &format!(",{bus},d"));
        site.write("taps/2.csv", (taps + &others).replace("04-15", "04-16"));
        site.run().ok();
        assert_eq!(site.flags(), [flag]);
    }
}
