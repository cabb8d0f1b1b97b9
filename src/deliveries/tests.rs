//! The rules of reconciliation, each on a few rows.

use super::*;
use crate::model::{
    ids::{CardHash, Id, VehicleId},
    notice::Code,
    records::{Records, Tap},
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
fn a_correction_that_removes_more_than_a_trifle_says_how_much() {
    for (every, removed) in [(100, None), (6, Some((17, 100)))] {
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
    drop_cards(expired.iter_mut());
    assert_eq!(
        reconcile(named_apart(&[expired, pair])).records.taps.len(),
        2
    );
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
