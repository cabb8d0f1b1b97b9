//! The trips that a plan may add: copies of today's, in the middle of their gaps.

use super::{
    MINUTE_S, Rules,
    demand::TripDemand,
    schedule::{Edit, Trip, patterns},
};
use crate::model::{
    ids::{Id, TripId},
    time::feed_clock,
};

/// Riders gain little from a bus in a shorter gap.
const SHORTEST_GAP_S: i32 = 8 * MINUTE_S;
/// Nobody is known to wish for the middle of a longer one.
const LONGEST_GAP_S: i32 = 120 * MINUTE_S;
/// For each of today's trips. The search is slower with more, and seldom adds as many.
const SPARES_FOR_A_TRIP: f64 = 0.25;
const FEWEST_SPARES: usize = 50;

/// The most promising ones.
pub fn propose(today: &[Trip], recorded: &[TripDemand], rules: &Rules) -> Vec<Trip> {
    let mut spares = Vec::new();
    for pattern in patterns(today) {
        for pair in pattern.windows(2) {
            let model = &today[pair[0]];
            let gap_s = today[pair[1]].start_s() - model.start_s();
            if !(SHORTEST_GAP_S..=LONGEST_GAP_S).contains(&gap_s)
                || !rules.covers(&model.line)
                || rules.pinned_lines.contains(&model.line)
            {
                continue;
            }
            let shift_s = gap_s / 2 / MINUTE_S * MINUTE_S;
            let mut spare = model.edited(Edit {
                shift_s,
                ..model.whole()
            });
            spare.is_new = true;
            spare.id = TripId::new(&format!(
                "{}+{}",
                model.run.trip,
                feed_clock(spare.start_s() as u32).replace(':', "")
            ));
            let riders = recorded[pair[0]].mean_riders() + recorded[pair[1]].mean_riders();
            let promise =
                riders * f64::from(gap_s) / f64::from(model.end_s() - model.start_s() + MINUTE_S);
            spares.push((promise, spare));
        }
    }
    spares.sort_by(|a, b| b.0.total_cmp(&a.0));
    spares.truncate(FEWEST_SPARES.max((SPARES_FOR_A_TRIP * today.len() as f64) as usize));
    spares.into_iter().map(|(_, spare)| spare).collect()
}
