//! The rules of reconciliation, each on a few rows.

use super::*;
use crate::model::{
    ids::{CardHash, Id, VehicleId},
    notice::Code,
    records::{Ping, Records, Tap},
    time::{DAY_MS, Instant},
};
use proptest::prelude::*;

/// Card 0 is cash.
fn tap(card: u64, time_s: i64) -> Tap {
    Tap {
        card_hash: (card > 0).then_some(CardHash(card)),
        time: Instant(time_s * 1_000),
        vehicle_id: Some(VehicleId::new("0101")),
        riders: 1,
        ..Tap::default()
    }
}

/// A hundred riders, 70 s apart.
fn morning() -> Vec<Tap> {
    (1..=100)
        .map(|card| tap(card, 70 * card as i64 + 1))
        .collect()
}

fn of_taps(taps: Vec<Tap>) -> Records {
    Records {
        taps,
        ..Records::default()
    }
}

fn named_apart(files: &[Vec<Tap>]) -> Vec<Delivered> {
    let delivered = |taps: &Vec<Tap>| Delivered {
        records: of_taps(taps.clone()),
        ..Delivered::default()
    };
    files.iter().map(delivered).collect()
}

fn under_one_name(files: &[Vec<Tap>]) -> Vec<Delivered> {
    let mut deliveries = named_apart(files);
    for (place, delivered) in deliveries.iter_mut().enumerate() {
        delivered.follows = (0..place).collect();
    }
    deliveries
}

fn without(taps: &[Tap], is_gone: impl Fn(usize) -> bool) -> Vec<Tap> {
    let kept = (0..taps.len()).filter(|&row| !is_gone(row));
    kept.map(|row| taps[row].clone()).collect()
}

fn to_the_minute(taps: &[Tap]) -> Vec<Tap> {
    let cut = |tap: &Tap| Tap {
        time: Instant(tap.time.minute() * 60_000),
        ..tap.clone()
    };
    taps.iter().map(cut).collect()
}

fn codes(day: &Reconciled) -> Vec<Code> {
    day.records
        .notices
        .iter()
        .map(|notice| notice.code)
        .collect()
}

#[test]
fn cash_riders_of_one_second_count_within_a_file_and_pair_off_across_files() {
    let day = reconcile(named_apart(&[vec![tap(0, 5); 2], vec![tap(0, 5); 3]]));
    assert_eq!(day.records.taps.len(), 3);
    assert_eq!((day.tallies[1].used, day.tallies[1].repeated), (1, 2));
}

#[test]
fn a_correction_replaces_a_time_a_bus_or_a_card() {
    let mut mended = morning();
    mended[10].time.0 += 90_000;
    mended[20].vehicle_id = Some(VehicleId::new("0202"));
    mended[30].card_hash = Some(CardHash(777));
    let day = reconcile(under_one_name(&[morning(), mended.clone()]));
    assert_eq!((&day.records.taps, day.removed), (&mended, None));
    assert_eq!(day.tallies[0].superseded, 100);
    assert_eq!(
        reconcile(named_apart(&[morning(), mended]))
            .records
            .taps
            .len(),
        103
    );
}

#[test]
fn a_correction_that_removes_rows_says_how_many() {
    for (every, removed) in [(100, Some((1, 100))), (6, Some((17, 100)))] {
        let thinned = without(&morning(), |row| row % every == 3);
        let day = reconcile(under_one_name(&[morning(), thinned.clone()]));
        assert_eq!(day.records.taps, thinned);
        assert_eq!(
            day.removed.map(|extent| (extent.part, extent.whole)),
            removed
        );
        assert_eq!(codes(&day), [Code::RowsRemoved]);
    }
}

#[test]
fn rows_that_a_third_delivery_brings_back_are_no_loss() {
    let thinned = without(&morning(), |row| row % 6 == 3);
    let day = reconcile(under_one_name(&[morning(), thinned, morning()]));
    assert_eq!((day.records.taps, day.removed), (morning(), None));
}

#[test]
fn a_file_that_is_cut_rolled_or_mostly_gone_removes_nothing() {
    let lacks: [fn(usize) -> bool; 3] = [|row| row >= 90, |row| row < 30, |row| row % 3 > 0];
    for is_gone in lacks {
        let day = reconcile(under_one_name(&[morning(), without(&morning(), is_gone)]));
        assert_eq!((day.records.taps.len(), day.removed), (100, None));
        assert_eq!(codes(&day), [Code::KeptBoth]);
        assert_eq!(
            day.disputed.is_some(),
            is_gone(50),
            "only gaps within it are in doubt"
        );
    }
}

#[test]
fn one_minute_stamped_row_cannot_stand_for_two_riders() {
    let pairs: Vec<Tap> = (1..=100)
        .map(|card| tap(card, 60 * (card as i64 / 2)))
        .collect();
    let day = reconcile(under_one_name(&[
        pairs.clone(),
        without(&pairs, |row| row % 4 == 1),
    ]));
    assert_eq!(day.disputed.map(|extent| extent.part), Some(25));
    assert_eq!(day.records.taps.len(), 100);
}

#[test]
fn a_copy_without_seconds_or_cards_yields_to_the_original_in_either_order() {
    let cardless = |taps: Vec<Tap>| {
        taps.into_iter()
            .map(|tap| Tap {
                card_hash: None,
                ..tap
            })
            .collect()
    };
    let coarse = to_the_minute(&morning());
    for copy in [coarse.clone(), cardless(coarse), cardless(morning())] {
        for files in [[morning(), copy.clone()], [copy, morning()]] {
            assert_eq!(reconcile(named_apart(&files)).records.taps, morning());
            assert_eq!(reconcile(under_one_name(&files)).records.taps, morning());
        }
    }
}

#[test]
fn rows_whose_date_was_mended_leave_the_wrong_day() {
    let next_day = |tap: &Tap| Tap {
        time: Instant(tap.time.0 + DAY_MS),
        ..tap.clone()
    };
    let moved: Vec<Tap> = morning().iter().map(next_day).collect();
    for (elsewhere, left) in [(&moved[..], 0), (&moved[..2], 100)] {
        let mut deliveries = named_apart(&[morning()]);
        deliveries[0].redated = newly_in(of_taps(elsewhere.to_vec()), Records::default());
        deliveries[0].shortfall = 100;
        assert_eq!(reconcile(deliveries).records.taps.len(), left);
    }
    assert!(
        newly_in(of_taps(moved.clone()), of_taps(moved))
            .taps
            .is_empty()
    );
}

#[test]
fn taps_whose_cards_were_dropped_still_absorb_their_repeats() {
    let pair = vec![tap(1, 5), tap(2, 5)];
    let mut expired = pair.clone();
    drop_cards(&mut [&mut expired]);
    assert_eq!(
        reconcile(named_apart(&[expired, pair])).records.taps.len(),
        2
    );
}

/// Riders in threes, whom a fare box stamps to the minute.
fn crowds(has_cards: bool) -> Vec<Tap> {
    let rider = |number: u64| {
        tap(
            if has_cards { number + 1 } else { 0 },
            60 * (number as i64 / 3),
        )
    };
    (0..300).map(rider).collect()
}

#[test]
fn nameless_riders_of_another_fare_box_add_up_and_a_copy_of_them_does_not() {
    for has_cards in [false, true] {
        let all = crowds(has_cards);
        let is_late = |row: usize| row % 9 < 2 || row % 9 == 4;
        let mut first = without(&all, is_late);
        drop_cards(&mut [&mut first]);
        let late = without(&all, |row| !is_late(row));
        let count = |files: &[Vec<Tap>]| reconcile(named_apart(files)).records.taps.len();
        assert_eq!(count(&[first.clone(), late.clone()]), 300);
        assert_eq!(count(&[first.clone(), late, all.clone()]), 300);
        assert_eq!(count(&[first, all]), 300);
    }
}

#[test]
fn a_file_that_rolls_on_with_a_mended_clock_replaces_the_overlap() {
    let mut rolled = without(&morning(), |row| row < 50);
    for tap in &mut rolled {
        tap.time.0 += 4_000;
    }
    let day = reconcile(under_one_name(&[
        without(&morning(), |row| row >= 75),
        rolled,
    ]));
    assert_eq!(
        (day.records.taps.len(), day.removed, day.disputed),
        (100, None, None)
    );
}

#[test]
fn rows_that_a_correction_marks_as_no_rides_go_even_at_its_end() {
    let mut deliveries = under_one_name(&[morning(), without(&morning(), |row| row >= 40)]);
    deliveries[0].file_rows = 100;
    deliveries[1].file_rows = 100;
    deliveries[1].ignored_rows = 60;
    let day = reconcile(deliveries);
    assert_eq!(
        (
            day.records.taps.len(),
            day.removed.map(|extent| extent.part)
        ),
        (40, Some(60))
    );
}

#[test]
fn an_outdated_copy_that_undoes_a_correction_is_disputed() {
    let mut deliveries = under_one_name(&[morning(), without(&morning(), |row| row % 10 == 3)]);
    deliveries.extend(named_apart(&[morning()]));
    assert_eq!(
        reconcile(deliveries).disputed.map(|extent| extent.part),
        Some(10)
    );
}

#[test]
fn a_whole_file_that_comes_again_with_another_date_is_disputed() {
    let mut moved = morning();
    for tap in &mut moved {
        tap.time.0 += DAY_MS;
    }
    let mut next_night = moved.clone();
    next_night[7].time.0 += 1_000;
    for (elsewhere, disputed) in [(moved, Some(100)), (next_night, None)] {
        let mut deliveries = named_apart(&[morning()]);
        deliveries[0].redated = of_taps(elsewhere);
        deliveries[0].is_redated_whole = true;
        let day = reconcile(deliveries);
        assert_eq!(
            (
                day.records.taps.len(),
                day.disputed.map(|extent| extent.part)
            ),
            (100, disputed)
        );
    }
}

#[test]
fn positions_of_other_buses_in_the_same_second_are_no_correction() {
    let ping = |bus: i64, time_s: i64| Ping {
        vehicle_id: VehicleId::new(&bus.to_string()),
        time: Instant(time_s * 1_000),
        latitude: bus as f64,
        ..Ping::default()
    };
    let mut deliveries = under_one_name(&[Vec::new(), Vec::new()]);
    for (bus, delivered) in (1..).zip(&mut deliveries) {
        delivered.records.pings = (0..50).map(|time_s| ping(bus, time_s)).collect();
    }
    assert_eq!(reconcile(deliveries).records.pings.len(), 100);
}

/// Plays nights, each with its files' names and bytes. Gives the deliveries of the last night.
fn receive(register: &mut Register, files: &[(&str, &str)]) -> Vec<u32> {
    let mut sightings = Vec::new();
    for &(name, bytes) in files {
        sightings.push(Sighting {
            name,
            stat: (0, 0),
            bytes: Some(bytes.to_owned()),
        });
    }
    let ids = register.receive(&sightings, |_| false, "2025-04-15".parse().unwrap());
    ids.into_iter().map(|id| id.0).collect()
}

#[test]
fn a_move_is_no_new_delivery_and_a_copy_or_a_return_is() {
    let mut register = Register::default();
    assert_eq!(receive(&mut register, &[("a", "x")]), [1]);
    assert_eq!(
        receive(&mut register, &[("a", "y"), ("old/a", "x")]),
        [2, 1]
    );
    assert_eq!(receive(&mut register, &[("a", "y"), ("b", "y")]), [2, 3]);
    assert_eq!(receive(&mut register, &[("a", "x"), ("b", "y")]), [4, 3]);
    assert_eq!(register.0[3].content, register.0[0].content);
}

#[test]
fn the_same_bytes_under_another_date_are_other_rows() {
    let mut register = Register::default();
    receive(&mut register, &[("20250401.csv", "x")]);
    assert_eq!(receive(&mut register, &[("20250402.csv", "x")]), [2]);
    assert_ne!(register.0[0].content, register.0[1].content);
}

proptest! {
    #![proptest_config(crate::testing::seeded())]

    #[test]
    fn any_cover_of_a_day_gives_each_tap_once(spans in prop::collection::vec((0..100_usize, 1..60_usize, any::<bool>()), 0..6)) {
        let mut files = Vec::new();
        for (start, length, is_coarse) in spans {
            let taps = without(&morning(), |row| !(start..start + length).contains(&row));
            files.push(if is_coarse { to_the_minute(&taps) } else { taps });
        }
        files.insert(files.len() / 2, morning());
        let delivered: u64 = files.iter().map(|taps| taps.len() as u64).sum();
        let mut day = reconcile(named_apart(&files));
        day.records.taps.sort_by_key(|tap| tap.time);
        prop_assert_eq!(day.records.taps, morning());
        prop_assert_eq!(day.tallies.iter().map(|tally| tally.used + tally.repeated).sum::<u64>(), delivered);
    }
}
