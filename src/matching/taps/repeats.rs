//! Tells a tap that was delivered again from a second rider.

use crate::matching::ledger::Ledger;
use crate::model::records::Tap;
use rustc_hash::{FxHashMap, FxHashSet};

/// Keeps one of each tap, in order of time.
///
/// One card, bus and second is one tap. Rows with no card are told apart by their ids. Rows with
/// neither are separate riders within a file, and the same riders across files.
pub fn distinct_taps(mut taps: Vec<Tap>, ledger: &mut Ledger) -> Vec<Tap> {
    let before = taps.len();
    // Both sorts are stable, so a first delivery stays ahead of its resend, and is the one kept.
    taps.sort_by_key(|tap| tap.time);
    backdate_resends(taps.iter_mut());
    // Taps whose card was dropped come first, so that each can absorb its own second delivery.
    taps.sort_by_key(|tap| (tap.time, !tap.card_dropped));
    let mut second = None;
    let mut named = FxHashSet::default();
    let mut unnamed: FxHashMap<_, (u32, FxHashMap<_, u32>)> = FxHashMap::default();
    let mut dropped: FxHashMap<_, u32> = FxHashMap::default();
    let mut is_first_delivery = |tap: &Tap| {
        if second.replace(tap.time.0.div_euclid(1_000)) != Some(tap.time.0.div_euclid(1_000)) {
            named.clear();
            unnamed.clear();
            dropped.clear();
        }
        let bus = tap.bus();
        let visit = (tap.trip_id, tap.stop_sequence, tap.stop_id);
        if tap.card_dropped {
            let is_new = named.insert((bus, tap.record_hash.unwrap_or(0), None));
            *dropped.entry(bus).or_default() += u32::from(is_new);
            return is_new;
        }
        match (tap.card_hash, tap.record_hash) {
            (Some(card), _) => {
                named.insert((bus, card.0, None))
                    && dropped
                        .get_mut(&bus)
                        .filter(|left| **left > 0)
                        .map(|left| *left -= 1)
                        .is_none()
            }
            (None, Some(id)) => named.insert((bus, id, Some(visit))),
            (None, None) => {
                let (kept, by_file) = unnamed.entry((bus, visit, tap.riders)).or_default();
                let in_file = by_file.entry(tap.file).or_default();
                *in_file += 1;
                std::mem::replace(kept, (*kept).max(*in_file)) < *in_file
            }
        }
    };
    taps.retain(|tap| {
        let is_first = is_first_delivery(tap);
        if !is_first {
            tracing::debug!(
                "{}:{}: the tap repeats another, and is not counted again",
                tap.file,
                tap.line
            );
        }
        is_first
    });
    ledger.rows.merged += (before - taps.len()) as u64;
    taps
}

/// A record that is sent again may be stamped anew.
/// With one id, card and bus it gets the first stamp back.
fn backdate_resends<'a>(taps: impl Iterator<Item = &'a mut Tap>) {
    /// Ids that count rows start over in each file, and may meet the same card on a later ride.
    const LONGEST_RESEND_S: f64 = 600.0;
    let mut taps: Vec<&mut Tap> = taps
        .filter(|tap| tap.record_hash.is_some() && tap.card_hash.is_some())
        .collect();
    taps.sort_by_key(|tap| tap.time);
    let mut first_stamps = FxHashMap::default();
    for tap in taps {
        let bus = tap.bus();
        let first = first_stamps
            .entry((
                tap.record_hash,
                tap.card_hash,
                bus,
                tap.is_tap_off == Some(true),
                tap.is_void == Some(true),
            ))
            .or_insert(tap.time);
        if tap.time.seconds_since(*first) > LONGEST_RESEND_S {
            *first = tap.time;
        }
        tap.time = *first;
    }
}

/// Drops the card hashes. Each tap keeps its number among its bus's cards in that second,
/// so that repeats are still found.
pub fn drop_cards<'a>(taps: impl Iterator<Item = &'a mut Tap>) {
    let mut taps: Vec<&mut Tap> = taps.collect();
    backdate_resends(taps.iter_mut().map(|tap| &mut **tap));
    let mut cards: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for tap in taps {
        let Some(card) = tap.card_hash.take() else {
            continue;
        };
        let same_second = cards
            .entry((tap.bus(), tap.time.0.div_euclid(1_000)))
            .or_default();
        if !same_second.contains(&card) {
            same_second.push(card);
        }
        tap.card_dropped = true;
        tap.record_hash = same_second
            .iter()
            .position(|&other| other == card)
            .map(|rank| rank as u64);
    }
}
