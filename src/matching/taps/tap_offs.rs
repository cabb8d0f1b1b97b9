//! Joins each tap on leaving to the same card's tap on boarding.

use crate::{
    matching::ledger::Ledger,
    model::{books::Entry, notice::Code, records::Tap, time::HOUR_S},
};
use rustc_hash::FxHashMap;

/// No ride on a local bus takes longer.
const LONGEST_RIDE_S: f64 = 4.0 * HOUR_S;

/// Both lists are in order of time. Returns the taps on leaving that are a ride's only record.
pub fn pair(boardings: &mut [Tap], offs: Vec<Tap>, ledger: &mut Ledger) -> Vec<Tap> {
    // For each card and bus, the boardings so far that have no tap-off.
    // One card may pay for several.
    let mut on_board: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    let mut next = 0;
    let mut unpaired = Vec::new();
    let mut whole_rides = Vec::new();
    for off in &offs {
        while let Some(boarding) = boardings
            .get(next)
            .filter(|boarding| boarding.time <= off.time)
        {
            on_board
                .entry((boarding.card_hash, boarding.bus()))
                .or_default()
                .push(next);
            next += 1;
        }
        let riding = on_board.entry((off.card_hash, off.bus())).or_default();
        let is_recent =
            |index: &&usize| off.time.seconds_since(boardings[**index].time) <= LONGEST_RIDE_S;
        let mut recent = riding.iter().rev().take_while(is_recent);
        let Some(from_the_end) = recent.position(|&index| may_end(off, &boardings[index])) else {
            if off.names_boarding == Some(true) {
                whole_rides.push(off.clone());
            } else {
                unpaired.push(off);
            }
            continue;
        };
        let index = riding.remove(riding.len() - 1 - from_the_end);
        ledger.book(off, Entry::TapsOnLeaving);
        let boarding = &mut boardings[index];
        tracing::debug!(
            "{}:{}: the tap ends the ride of {}:{}",
            off.file,
            off.line,
            boarding.file,
            boarding.line
        );
        boarding.alighting_time = Some(off.time);
        let is_at_own_stop = off.names_boarding != Some(true);
        boarding.alighting_stop_id = off
            .alighting_stop_id
            .or(off.stop_id.filter(|_| is_at_own_stop));
        boarding.alighting_stop_name = off
            .alighting_stop_name
            .or(off.stop_name.filter(|_| is_at_own_stop));
        // Where fares go by distance, they are taken on leaving.
        if boarding.fare.is_none_or(|fare| fare == 0.0) {
            boarding.fare = off.fare.or(boarding.fare);
        }
        ledger.rows.used += 1;
    }
    for off in unpaired {
        ledger.book(off, Entry::TapsOnLeaving);
        // Without a card it can never be paired, and its rider is counted on boarding all the same.
        let code = if off.card_hash.is_some() {
            Code::UnmatchedTap
        } else {
            Code::UnmatchedTapOff
        };
        let cause = "it is a tap on leaving, and its card has no tap on boarding that bus";
        ledger.leave_out(code, (off.file, off.line), 1, cause.to_owned());
    }
    whole_rides
}

/// For two taps of one card and bus. With no card, only the boarding stop can tie them together.
fn may_end(off: &Tap, boarding: &Tap) -> bool {
    if off.names_boarding != Some(true) {
        return off.card_hash.is_some();
    }
    let has_ended = boarding.alighting_time.is_some() || boarding.alighting_stop_id.is_some();
    let own_stop = boarding.stop_id.or(boarding.stop_name);
    let is_same_stop = own_stop == off.stop_id.or(off.stop_name);
    !has_ended && (is_same_stop || (off.card_hash.is_some() && own_stop.is_none()))
}
