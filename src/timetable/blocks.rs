//! Each bus's work for a day, and what it asks of its drivers.

use super::{
    fleet::{Fleet, Turning},
    hours,
    schedule::Trip,
};
use crate::model::{
    ids::{BlockId, Id, TripId},
    time::feed_clock,
};
use serde::Serialize;
use std::collections::BTreeMap;

/// Blocks are reported against these, and not built to them.
#[derive(Clone, Copy)]
pub struct Limits {
    pub spread_s: i32,
    pub driving_s: i32,
    /// The shortest wait that counts as a break.
    pub break_s: i32,
}

#[derive(Serialize)]
pub struct Block {
    pub block_id: BlockId,
    pub trips: Vec<TripId>,
    pub starts: String,
    pub ends: String,
    pub spread_hours: f64,
    pub service_hours: f64,
    pub empty_hours: f64,
    /// Short waits included.
    pub longest_driving_hours: f64,
    pub is_over_spread: bool,
    pub is_over_driving: bool,
    /// Turns that absorb under nine in ten of the recorded delays.
    pub tight_turns: usize,
    /// Turns that leave less than the layover. Only a feed's own blocks can have these.
    pub short_turns: usize,
}

/// Gives every trip a block, with ids that start with `prefix`.
pub fn chain(trips: &mut [Trip], turning: &Turning, limits: Limits, prefix: &str) {
    let wanted_s = Vec::from_iter(
        trips
            .iter()
            .map(|trip| turning.safe_layover_s(trip).max(limits.break_s)),
    );
    let mut chains = Fleet::new(trips, turning, |_| false).chains(&wanted_s);
    chains.sort_by_key(|chain| trips[chain[0]].start_s());
    for (chain, number) in chains.into_iter().zip(1..) {
        for trip in chain {
            trips[trip].block = Some(BlockId::new(&format!("{prefix}-{number:03}")));
        }
    }
}

pub fn describe(trips: &[Trip], turning: &Turning, limits: Limits) -> Vec<Block> {
    let mut blocks: BTreeMap<BlockId, Vec<&Trip>> = BTreeMap::new();
    for trip in trips {
        blocks
            .entry(trip.block.unwrap_or_default())
            .or_default()
            .push(trip);
    }
    let mut described = Vec::new();
    for (block_id, mut own) in blocks {
        own.sort_by_key(|trip| trip.start_s());
        described.push(describe_one(block_id, &own, turning, limits));
    }
    described
}

fn describe_one(block_id: BlockId, trips: &[&Trip], turning: &Turning, limits: Limits) -> Block {
    let start_s = trips[0].start_s();
    let end_s = trips[trips.len() - 1].end_s();
    let mut driving_since_s = start_s;
    let mut longest_s = trips[0].end_s() - start_s;
    let mut all_empty_s = 0;
    let mut tight_turns = 0;
    let mut short_turns = 0;
    for pair in trips.windows(2) {
        let (before, after) = (pair[0], pair[1]);
        let empty_s = turning.empty_s(before.last(), after.first()).unwrap_or(0);
        let wait_s = after.start_s() - before.end_s() - empty_s;
        all_empty_s += i64::from(empty_s);
        tight_turns += usize::from(wait_s < turning.safe_layover_s(before));
        short_turns += usize::from(wait_s < turning.layover_s(before));
        if wait_s >= limits.break_s {
            driving_since_s = after.start_s() - empty_s;
        }
        longest_s = longest_s.max(after.end_s() - driving_since_s);
    }
    Block {
        block_id,
        trips: trips.iter().map(|trip| trip.id).collect(),
        starts: feed_clock(start_s as u32),
        ends: feed_clock(end_s as u32),
        spread_hours: hours((end_s - start_s).into()),
        service_hours: hours(trips.iter().map(|trip| trip.service_s(trip.whole())).sum()),
        empty_hours: hours(all_empty_s),
        longest_driving_hours: hours(longest_s.into()),
        is_over_spread: end_s - start_s > limits.spread_s,
        is_over_driving: longest_s > limits.driving_s,
        tight_turns,
        short_turns,
    }
}
