//! Joins each tap on leaving to the same card's tap on boarding.

use crate::{
    matching::ledger::Ledger,
    model::{notice::Code, records::Tap, time::HOUR_S},
};
use rustc_hash::FxHashMap;

/// No ride on a local bus takes longer.
const LONGEST_RIDE_S: f64 = 4.0 * HOUR_S;

/// Both lists are in order of time.
pub fn pair(boardings: &mut [Tap], offs: Vec<Tap>, ledger: &mut Ledger) {
    let rider = |tap: &Tap| Some((tap.card_hash?, tap.bus()));
    // For each card and bus, the boardings so far that have no tap-off.
    // One card may pay for several.
    let mut on_board: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    let mut next = 0;
    let mut unpaired = Vec::new();
    for off in &offs {
        while let Some(boarding) = boardings
            .get(next)
            .filter(|boarding| boarding.time <= off.time)
        {
            if let Some(rider) = rider(boarding) {
                on_board.entry(rider).or_default().push(next);
            }
            next += 1;
        }
        let latest = rider(off).and_then(|rider| on_board.get_mut(&rider)?.pop());
        let Some(index) =
            latest.filter(|&index| off.time.seconds_since(boardings[index].time) <= LONGEST_RIDE_S)
        else {
            unpaired.push(off);
            continue;
        };
        let boarding = &mut boardings[index];
        tracing::debug!(
            "{}:{}: the tap ends the ride of {}:{}",
            off.file,
            off.line,
            boarding.file,
            boarding.line
        );
        boarding.alighting_time = Some(off.time);
        boarding.alighting_stop_id = off.alighting_stop_id.or(off.stop_id);
        boarding.alighting_stop_name = off.alighting_stop_name.or(off.stop_name);
        ledger.rows.used += 1;
    }
    for off in unpaired {
        // Without a card it can never be paired, and its rider is counted on boarding all the same.
        let code = if off.card_hash.is_some() {
            Code::UnmatchedTap
        } else {
            Code::UnmatchedTapOff
        };
        let cause = "it is a tap on leaving, and its card has no tap on boarding that bus";
        ledger.leave_out(code, (off.file, off.line), 1, cause.to_owned());
    }
}
