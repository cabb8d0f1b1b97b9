//! What a tap's card and record id tell about repeats, and how that outlives the card's retention.

use super::identity::Identity;
use crate::model::records::Tap;
use rustc_hash::FxHashMap;

/// Ids that count rows start over in each file, and may meet the same card on a later ride.
const LONGEST_RESEND_S: f64 = 600.0;

/// A record that a fare box sends again may be stamped anew.
/// With one id, card and bus it gets its first stamp back.
pub fn backdate_resends<'a>(taps: impl Iterator<Item = &'a mut Tap>) {
    let is_named = |tap: &&mut Tap| tap.record_hash.is_some() && tap.card_hash.is_some();
    let mut taps: Vec<&mut Tap> = taps.filter(is_named).collect();
    taps.sort_by_key(|tap| tap.time);
    let mut first_stamps = FxHashMap::default();
    for tap in taps {
        let record = (tap.record_hash, tap.subject());
        let first = first_stamps.entry(record).or_insert(tap.time);
        if tap.time.seconds_since(*first) > LONGEST_RESEND_S {
            *first = tap.time;
        }
        tap.time = *first;
    }
}

/// Drops the card hashes. In place of its record's id, each tap gets its card's rank among those
/// that tapped on its bus in that second. So a repeat is still told from a second rider.
pub fn drop_cards<'a>(taps: impl Iterator<Item = &'a mut Tap>) {
    let mut taps: Vec<&mut Tap> = taps.collect();
    backdate_resends(taps.iter_mut().map(|tap| &mut **tap));
    let mut cards_by_second: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for tap in taps {
        let Some(card) = tap.card_hash.take() else {
            continue;
        };
        let cards = cards_by_second.entry((tap.bus(), tap.time())).or_default();
        let rank = cards
            .iter()
            .position(|&other| other == card)
            .unwrap_or(cards.len());
        if rank == cards.len() {
            cards.push(card);
        }
        tap.card_dropped = true;
        tap.record_hash = Some(rank as u64);
    }
}
