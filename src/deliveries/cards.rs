//! What a tap's card and record id tell about repeats, and how that outlives the card's retention.

use super::{identity::Identity, strangers::Census};
use crate::model::{ids::CardHash, records::Tap};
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

/// Drops the card hashes from a day's files. In place of its record's id, each tap gets its card's
/// rank among those that tapped on its bus in that second. So a repeat is still told from a second
/// rider.
///
/// A file may come when others have lost their cards already. Its taps then take the same ranks as
/// theirs, or the next ones if it is a stranger to them.
pub fn drop_cards(files: &mut [&mut Vec<Tap>]) {
    backdate_resends(files.iter_mut().flat_map(|taps| taps.iter_mut()));
    // The card of each rank, or `None` where it is no longer known.
    let mut cards_by_second: FxHashMap<_, Vec<Option<CardHash>>> = FxHashMap::default();
    let mut dropped = Census::default();
    for tap in files.iter().flat_map(|taps| taps.iter()) {
        let Some(rank) = tap.record_hash.filter(|_| tap.card_dropped) else {
            continue;
        };
        let cards = cards_by_second.entry((tap.bus(), tap.time())).or_default();
        while cards.len() as u64 <= rank {
            cards.push(None);
            dropped.add(tap);
        }
    }
    for taps in files {
        let mut own = Census::default();
        for tap in taps.iter().filter(|tap| tap.card_hash.is_some()) {
            own.add(tap);
        }
        let is_stranger = own.is_stranger_to(&dropped);
        for tap in taps.iter_mut() {
            let Some(card) = tap.card_hash.take() else {
                continue;
            };
            let cards = cards_by_second.entry((tap.bus(), tap.time())).or_default();
            let own_rank = cards.iter().position(|&other| other == Some(card));
            let unknown_rank = cards
                .iter()
                .position(Option::is_none)
                .filter(|_| !is_stranger);
            let rank = own_rank.or(unknown_rank).unwrap_or(cards.len());
            cards.resize(cards.len().max(rank + 1), None);
            cards[rank] = Some(card);
            tap.card_dropped = true;
            tap.record_hash = Some(rank as u64);
        }
    }
}
