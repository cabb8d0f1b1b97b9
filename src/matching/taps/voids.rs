//! A row that cancels a tap takes its rider away.

use crate::{
    matching::ledger::Ledger,
    model::{books::Entry, notice::Code, records::Tap},
};

/// A driver cancels a card's tap within this time, and a cash fare almost at once.
const LONGEST_FOR_CARD_S: f64 = 600.0;
const LONGEST_FOR_CASH_S: f64 = 60.0;

/// Both lists are in order of time. A void with no boarding before it has cancelled itself.
pub fn cancel(boardings: &mut Vec<Tap>, voids: Vec<Tap>, ledger: &mut Ledger) {
    let mut is_cancelled = vec![false; boardings.len()];
    for void in voids {
        let has_card = void.card_hash.is_some() || void.card_dropped;
        let longest_s = if has_card {
            LONGEST_FOR_CARD_S
        } else {
            LONGEST_FOR_CASH_S
        };
        let earlier = (0..boardings.partition_point(|tap| tap.time <= void.time)).rev();
        let mut recent = earlier
            .take_while(|&index| void.time.seconds_since(boardings[index].time) <= longest_s);
        let cancelled = recent.find(|&index| {
            let tap = &boardings[index];
            let is_same_card =
                tap.card_hash == void.card_hash && tap.card_dropped == void.card_dropped;
            !is_cancelled[index] && is_same_card && tap.bus() == void.bus()
        });
        let mut rows = 1;
        ledger.book(&void, Entry::TapsVoid);
        if let Some(index) = cancelled {
            is_cancelled[index] = true;
            let tap = &boardings[index];
            tracing::debug!(
                "{}:{}: the tap is cancelled by {}:{}",
                tap.file,
                tap.line,
                void.file,
                void.line
            );
            ledger.book(tap, Entry::TapsVoid);
            rows += 1;
        }
        ledger.leave_out(
            Code::VoidedTap,
            (void.file, void.line),
            rows,
            "the tap was cancelled".to_owned(),
        );
    }
    let mut is_cancelled = is_cancelled.into_iter();
    boardings.retain(|_| is_cancelled.next() != Some(true));
}
