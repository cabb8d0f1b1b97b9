//! One delivery's rows of one kind, and what has become of each.

use super::{
    identity::{Identity, Key},
    pairing::Mark,
    strangers::Census,
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Used,
    /// Another row says the same.
    Repeated,
    /// A correction has the row too, as it was or mended.
    Replaced,
    /// A correction has nothing in its place.
    Removed,
}

/// How much a delivery tells. A spreadsheet that saves a log again loses one or the other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Detail {
    pub has_seconds: bool,
    pub has_cards: bool,
}

pub struct Batch<R> {
    /// In the order of the file.
    pub rows: Vec<R>,
    pub fates: Vec<Fate>,
    pub identities: Vec<Key>,
    pub detail: Detail,
    /// Rows that stay in use although a later file under the name has struck them out.
    pub disputed: Vec<usize>,
}

impl<R: Identity> Batch<R> {
    pub fn new(rows: Vec<R>) -> Self {
        let mut times = rows.iter().filter_map(Identity::time);
        let cards = rows.iter().filter(|row| row.has_card()).count();
        Self {
            detail: Detail {
                has_seconds: times.any(|time| !time.is_on_the_minute()),
                has_cards: 2 * cards > rows.len(),
            },
            fates: vec![Fate::Used; rows.len()],
            identities: rows.par_iter().map(Identity::identity).collect(),
            rows,
            disputed: Vec::new(),
        }
    }

    pub fn with_fate(&self, fate: Fate) -> Vec<usize> {
        let rows = 0..self.rows.len();
        rows.filter(|&row| self.fates[row] == fate).collect()
    }

    pub fn count(&self, fate: Fate) -> usize {
        self.fates.iter().filter(|&&own| own == fate).count()
    }

    fn nameless(&self) -> Census {
        let mut census = Census::default();
        for (row, &fate) in self.rows.iter().zip(&self.fates) {
            if fate == Fate::Used && row.may_recur() {
                census.add(row);
            }
        }
        census
    }

    pub fn mark(&self, row: usize, key: Key) -> Mark {
        let time_ms = self.rows[row].time().unwrap_or_default().0;
        Mark { key, time_ms, row }
    }

    pub fn by_identity(&self, row: usize) -> Option<Mark> {
        Some(self.mark(row, self.identities[row]))
    }

    pub fn by_subject(&self, row: usize) -> Option<Mark> {
        Some(self.mark(row, self.rows[row].subject()))
    }
}

/// Of the rows in use that have one identity, leaves the first in use.
/// Rows that may recur are matched in turn: a file's second with another file's second.
/// Those of a file that is a stranger to the earlier ones take the turns after theirs.
pub fn mark_repeats<R: Identity>(batches: &mut [Batch<R>]) {
    let longest = batches.iter().map(|batch| batch.rows.len()).max();
    let mut firsts: FxHashMap<Key, (u32, u32)> = FxHashMap::default();
    firsts.reserve(longest.unwrap_or(0));
    let mut known = Census::default();
    let mut turns_taken: FxHashMap<Key, u64> = FxHashMap::default();
    for own in 0..batches.len() {
        let is_stranger = own > 0 && batches[own].nameless().is_stranger_to(&known);
        let mut turns = if is_stranger {
            turns_taken.clone()
        } else {
            FxHashMap::default()
        };
        for row in batches[own].with_fate(Fate::Used) {
            let mut identity = batches[own].identities[row];
            if batches[own].rows[row].may_recur() {
                let turn = turns.entry(identity).or_default();
                *turn += 1;
                identity = super::identity::key((identity, *turn));
            }
            match firsts.entry(identity) {
                Entry::Vacant(entry) => {
                    entry.insert((own as u32, row as u32));
                    if batches.len() > 1 && batches[own].rows[row].may_recur() {
                        known.add(&batches[own].rows[row]);
                        *turns_taken.entry(batches[own].identities[row]).or_default() += 1;
                    }
                }
                Entry::Occupied(entry) => {
                    let (first_batch, first_row) = *entry.get();
                    let later = batches[own].rows[row].clone();
                    let (file, line) = later.place();
                    tracing::debug!(
                        "{file}:{line}: the row repeats another, and is not counted again"
                    );
                    batches[first_batch as usize].rows[first_row as usize].update(&later);
                    batches[own].fates[row] = Fate::Repeated;
                }
            }
        }
    }
}
