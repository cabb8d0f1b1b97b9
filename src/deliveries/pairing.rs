//! Matches two lists of rows one to one.

use super::identity::Key;
use std::ops::RangeInclusive;

/// A row, as one round of matching sees it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Mark {
    pub key: Key,
    pub time_ms: i64,
    pub row: usize,
}

pub const SAME_TIME: RangeInclusive<i64> = 0..=0;

/// Pairs rows of one key whose times differ by a `lead_ms` of the right one over the left.
/// No row is in two pairs, and the earliest rows pair first.
pub fn pair(
    mut left: Vec<Mark>,
    mut right: Vec<Mark>,
    lead_ms: RangeInclusive<i64>,
) -> Vec<(usize, usize)> {
    left.sort_unstable();
    right.sort_unstable();
    let mut pairs = Vec::new();
    let mut right = right.into_iter().peekable();
    for own in left {
        let lead = |other: &Mark| other.time_ms - own.time_ms;
        let is_behind = |other: &Mark| {
            other.key < own.key || (other.key == own.key && lead(other) < *lead_ms.start())
        };
        while right.next_if(is_behind).is_some() {}
        let fits = |other: &Mark| other.key == own.key && lead_ms.contains(&lead(other));
        if let Some(other) = right.next_if(fits) {
            pairs.push((own.row, other.row));
        }
    }
    pairs
}

/// Rows of two lists that are paired off round by round, each round less strict than the last.
pub struct Unpaired {
    pub left: Vec<usize>,
    pub right: Vec<usize>,
}

impl Unpaired {
    /// Takes out the rows that pair. A row that has no mark sits the round out.
    pub fn pair_off(
        &mut self,
        left_mark: impl Fn(usize) -> Option<Mark>,
        right_mark: impl Fn(usize) -> Option<Mark>,
        lead_ms: RangeInclusive<i64>,
    ) -> Vec<(usize, usize)> {
        if self.left.is_empty() || self.right.is_empty() {
            return Vec::new();
        }
        let left = self.left.iter().filter_map(|&row| left_mark(row)).collect();
        let right = self
            .right
            .iter()
            .filter_map(|&row| right_mark(row))
            .collect();
        let pairs = pair(left, right, lead_ms);
        remove(&mut self.left, pairs.iter().map(|pair| pair.0).collect());
        remove(&mut self.right, pairs.iter().map(|pair| pair.1).collect());
        pairs
    }
}

fn remove(rows: &mut Vec<usize>, mut paired: Vec<usize>) {
    paired.sort_unstable();
    rows.retain(|row| paired.binary_search(row).is_err());
}

#[cfg(test)]
mod tests {
    use super::*;

    fn marks(rows: &[(Key, i64)]) -> Vec<Mark> {
        let mark = |(row, &(key, time_ms))| Mark { key, time_ms, row };
        rows.iter().enumerate().map(mark).collect()
    }

    #[test]
    fn a_row_pairs_once_with_its_own_key_and_within_the_lead() {
        let left = marks(&[(1, 0), (1, 0), (1, 0), (2, 50), (3, 0)]);
        let right = marks(&[(2, 39), (1, 10), (1, -10), (3, 11), (4, 0)]);
        assert_eq!(pair(left, right, -10..=10), [(0, 2), (1, 1)]);
    }
}
