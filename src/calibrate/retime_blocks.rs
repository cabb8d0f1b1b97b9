//! Keeps a block's trips apart once their times have changed, since one bus runs them all.

use super::retime::{Proposal, end_by};
use crate::model::{
    ids::{BlockId, RouteId, TripId},
    timetable::{PlannedTrip, Timetable},
};
use serde::Serialize;
use std::collections::BTreeMap;

const MINUTE_S: u32 = 60;

#[derive(Default, Serialize)]
pub struct BlockChanges {
    /// They now leave later, when their bus is there.
    pub trips_put_back: usize,
    /// They keep less time than they need, since the next trip may not move.
    pub trips_held_short: usize,
}

/// `may_move` says whether a route's trips may leave later.
pub fn keep_apart(
    proposal: &mut Proposal,
    feed: &Timetable,
    may_move: impl Fn(RouteId) -> bool,
) -> BlockChanges {
    let mut blocks: BTreeMap<BlockId, Vec<(u32, TripId)>> = BTreeMap::new();
    for (&id, trip) in feed
        .trips
        .iter()
        .filter(|(_, trip)| trip.repeats_s.is_empty())
    {
        if let Some((block, start_s)) = trip.block.zip(trip.start_s()) {
            blocks.entry(block).or_default().push((start_s, id));
        }
    }
    let together = feed.calendar.services_that_meet();
    let mut changes = BlockChanges::default();
    for mut block in blocks.into_values() {
        block.sort_unstable();
        for (place, &(start_s, id)) in block.iter().enumerate() {
            let trip = &feed.trips[&id];
            let is_ahead = |other: &PlannedTrip| {
                together.contains(&(other.service, trip.service)) && other.end_s() <= Some(start_s)
            };
            let earlier = block[..place].iter().map(|&(_, other)| other);
            let mut late = Vec::from_iter(earlier.filter(|other| is_ahead(&feed.trips[other])));
            late.retain(|&other| new_end_s(other, proposal, feed) > start_s);
            let Some(free_s) = late
                .iter()
                .map(|&other| new_end_s(other, proposal, feed))
                .max()
            else {
                continue;
            };
            if may_move(trip.route) {
                let later_s = (free_s - start_s).next_multiple_of(MINUTE_S) as i32;
                for shift_s in proposal
                    .0
                    .entry(id)
                    .or_insert_with(|| vec![0; trip.stops.len()])
                {
                    *shift_s = later_s.max(*shift_s);
                }
                changes.trips_put_back += 1;
                continue;
            }
            for other in late {
                if let Some(shifts_s) = proposal.0.get_mut(&other) {
                    end_by(start_s.into(), &feed.trips[&other], shifts_s);
                    changes.trips_held_short += 1;
                }
            }
        }
    }
    changes
}

fn new_end_s(id: TripId, proposal: &Proposal, feed: &Timetable) -> u32 {
    let shift_s = proposal.0.get(&id).and_then(|shifts_s| shifts_s.last());
    let old_s = feed.trips[&id].end_s().unwrap_or(0);
    old_s.saturating_add_signed(shift_s.copied().unwrap_or(0))
}
