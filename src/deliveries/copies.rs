//! Copies of a log that went through a spreadsheet, and lost their seconds or their card numbers.

use super::{
    batch::{Batch, Fate},
    identity::{Identity, Key, key},
    pairing::{Mark, SAME_TIME, Unpaired},
};
use crate::model::time::MINUTE_MS;
use rustc_hash::FxHashMap;

/// With no cards to go by, a copy has as many taps as the original in this share of a bus's minutes.
/// Another fare box's file agrees in far fewer.
const LEAST_AGREEING_SHARE: f64 = 0.8;
/// Fewer minutes could agree by chance.
const FEWEST_MINUTES: usize = 20;

/// Marks the rows of `poorer` that repeat those of `richer`, and returns how many they are.
pub fn mark_copied<R: Identity>(poorer: &mut Batch<R>, richer: &Batch<R>) -> usize {
    let mut unpaired = Unpaired {
        left: poorer.with_fate(Fate::Used),
        right: (0..richer.rows.len()).collect(),
    };
    let mut pairs = Vec::new();
    if richer.detail.has_seconds && !poorer.detail.has_seconds {
        // Most programs cut the seconds off, and some round them.
        for lead_ms in [0..=MINUTE_MS - 1, -MINUTE_MS / 2..=0] {
            let own = |row| poorer.by_subject(row);
            pairs.extend(unpaired.pair_off(own, |row| richer.by_subject(row), lead_ms));
        }
    }
    let step_ms = if poorer.detail.has_seconds && richer.detail.has_seconds {
        1
    } else {
        MINUTE_MS
    };
    if richer.detail.has_cards
        && !unpaired.left.is_empty()
        && agree_in_number(poorer, richer, step_ms)
    {
        let own = |row| slot(poorer, row, step_ms);
        pairs.extend(unpaired.pair_off(own, |row| slot(richer, row, step_ms), SAME_TIME));
    }
    for &(row, _) in &pairs {
        poorer.fates[row] = Fate::Repeated;
    }
    pairs.len()
}

/// The row's bus, and its time as finely as both files tell it.
fn slot<R: Identity>(batch: &Batch<R>, row: usize, step_ms: i64) -> Option<Mark> {
    let own = &batch.rows[row];
    Some(Mark {
        key: key(own.bus()),
        time_ms: own.time()?.0.div_euclid(step_ms),
        row,
    })
}

fn rows_by_slot<R: Identity>(batch: &Batch<R>, step_ms: i64) -> FxHashMap<(Key, i64), u32> {
    let mut counts = FxHashMap::default();
    for row in 0..batch.rows.len() {
        if let Some(mark) = slot(batch, row, step_ms) {
            *counts.entry((mark.key, mark.time_ms)).or_default() += 1;
        }
    }
    counts
}

/// Whether the two have equally many rows at most times, while `richer` has the bus at all.
fn agree_in_number<R: Identity>(poorer: &Batch<R>, richer: &Batch<R>, step_ms: i64) -> bool {
    let known = rows_by_slot(richer, step_ms);
    let mut spans: FxHashMap<Key, (i64, i64)> = FxHashMap::default();
    for &(bus, time) in known.keys() {
        let (first, last) = spans.entry(bus).or_insert((time, time));
        *first = time.min(*first);
        *last = time.max(*last);
    }
    let mut compared = 0;
    let mut agreeing = 0;
    for ((bus, time), count) in rows_by_slot(poorer, step_ms) {
        if spans
            .get(&bus)
            .is_some_and(|&(first, last)| (first..=last).contains(&time))
        {
            compared += 1;
            agreeing += usize::from(known.get(&(bus, time)) == Some(&count));
        }
    }
    compared >= FEWEST_MINUTES && agreeing as f64 >= LEAST_AGREEING_SHARE * compared as f64
}
