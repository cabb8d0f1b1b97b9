//! Whether a file's nameless rows are those of earlier files again, or other riders at the same times.
//!
//! No one row can tell. But a copy, a part or a longer export agrees with the earlier files
//! throughout the time that they share, and another fare box's file does not.

use super::identity::Identity;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Files of the same riders have at least this share of the shorter one's rows in common.
/// A tenth of a day's taps, stamped to the minute, has three quarters in common with the rest.
const LEAST_COMMON_SHARE: f64 = 0.9;
/// Fewer rows could differ by chance.
const FEWEST_ROWS: u32 = 20;

/// How many rows each bus has at each time.
#[derive(Default)]
pub struct Census(FxHashMap<Option<&'static str>, BTreeMap<i64, u32>>);

impl Census {
    pub fn add(&mut self, row: &impl Identity) {
        if let Some(time) = row.time() {
            let of_bus = self.0.entry(row.bus()).or_default();
            *of_bus.entry(time.0).or_default() += 1;
        }
    }

    pub fn is_stranger_to(&self, known: &Self) -> bool {
        let mut own_rows = 0;
        let mut known_rows = 0;
        let mut common = 0;
        for (bus, own) in &self.0 {
            let Some(known) = known.0.get(bus) else {
                continue;
            };
            known_rows += within(known, own).map(|(_, count)| count).sum::<u32>();
            for (time, &count) in within(own, known) {
                own_rows += count;
                common += count.min(known.get(time).copied().unwrap_or(0));
            }
        }
        let fewer = own_rows.min(known_rows);
        fewer >= FEWEST_ROWS && f64::from(common) < LEAST_COMMON_SHARE * f64::from(fewer)
    }
}

/// The counts between the first and the last time of `other`.
fn within<'a>(
    counts: &'a BTreeMap<i64, u32>,
    other: &BTreeMap<i64, u32>,
) -> impl Iterator<Item = (&'a i64, &'a u32)> {
    let mut times = other.keys().copied();
    let first = times.next().unwrap_or(0);
    counts.range(first..=times.next_back().unwrap_or(first))
}
