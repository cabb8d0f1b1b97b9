//! What a file that comes again under its name takes the place of.

use super::{
    batch::{Batch, Fate},
    identity::{Identity, key},
    pairing::{Mark, SAME_TIME, Unpaired, pair},
};
use crate::model::time::DAY_MS;

/// A correction has at least this share of the earlier rows, give or take one value in each.
/// With fewer, the name was used again for other rows.
const LEAST_RETURNING_SHARE: f64 = 0.5;
/// A file that strikes out more than this share is more likely a failed export than a correction.
const MOST_REMOVED_SHARE: f64 = 0.2;
/// So many rows that are gone from one end, or this share of a short file,
/// were cut off or rolled away. Nobody struck them out.
const FEWEST_AT_AN_END: usize = 3;
const LEAST_SHARE_AT_AN_END: f64 = 0.2;

/// A shorter overlap of two files says nothing about the later one.
pub const FEWEST_IN_OVERLAP: usize = 20;

/// How a correction's rows that were not read compare with the earlier file's.
#[derive(Clone, Copy, Default)]
pub struct Unread {
    /// So many more are unreadable.
    pub newly_unreadable: u64,
    /// So many more are marked as no ride, in a file that is as long as it was.
    pub newly_ignored: u64,
}

/// What a correction did about the earlier rows that it lacks.
#[derive(Default)]
pub struct Lacking {
    pub removed: usize,
    pub kept: usize,
}

/// Sets aside the rows of `earlier` that `later` replaces or removes. Rows that are gone stay in
/// use if they may be among the unreadable ones.
pub fn correct<R: Identity>(earlier: &mut Batch<R>, later: &Batch<R>, unread: Unread) -> Lacking {
    let in_use = earlier.with_fate(Fate::Used);
    // A file that has lost its seconds or cards is a worse copy, and corrects nothing.
    if in_use.is_empty() || later.detail < earlier.detail {
        return Lacking::default();
    }
    let Unpaired {
        left: gone,
        right: new,
    } = rows_without_a_match(earlier, later, in_use.clone());
    let returning = in_use.len() - gone.len();
    // A file that rolls on can only bring back the rows of the hours that it still covers.
    let overlap = rows_within(earlier, &in_use, later).max(FEWEST_IN_OVERLAP);
    let comparable = if new.is_empty() {
        in_use.len()
    } else {
        overlap.min(in_use.len())
    };
    let is_struck_out = new.is_empty() && unread.newly_ignored >= gone.len() as u64;
    let is_correction =
        is_struck_out || returning as f64 >= LEAST_RETURNING_SHARE * comparable as f64;
    // Files that merely overlap are nothing to speak of. A remnant of the earlier one is.
    let is_remnant = returning > 0 && new.is_empty();
    if !is_correction && !is_remnant {
        return Lacking::default();
    }
    for &row in &in_use {
        earlier.fates[row] = if is_correction {
            Fate::Replaced
        } else {
            Fate::Used
        };
    }
    for &row in &gone {
        earlier.fates[row] = Fate::Removed;
    }

    if is_struck_out {
        return Lacking {
            removed: gone.len(),
            kept: 0,
        };
    }

    let mut by_time = in_use.clone();
    by_time.sort_by_key(|&row| earlier.rows[row].time());
    let mut kept = gone_from_the_ends(earlier, &in_use, !new.is_empty());
    kept.extend(gone_from_the_ends(earlier, &by_time, !new.is_empty()));
    // Damage may run two rows into one.
    if 2 * unread.newly_unreadable >= gone.len() as u64 {
        kept = gone.clone();
    }
    for row in kept {
        earlier.fates[row] = Fate::Used;
    }

    let mut removed = gone.clone();
    removed.retain(|&row| earlier.fates[row] == Fate::Removed);
    if !is_correction || removed.len() as f64 > MOST_REMOVED_SHARE * in_use.len() as f64 {
        for row in removed.drain(..) {
            earlier.fates[row] = Fate::Used;
            earlier.disputed.push(row);
        }
    }
    Lacking {
        removed: removed.len(),
        kept: gone.len() - removed.len(),
    }
}

/// How many of the `rows` of `earlier` fall between the first and the last time of `later`.
fn rows_within<R: Identity>(earlier: &Batch<R>, rows: &[usize], later: &Batch<R>) -> usize {
    let times = || later.rows.iter().map(Identity::time);
    let span = times().min().flatten()..=times().max().flatten();
    let within = rows
        .iter()
        .filter(|&&row| span.contains(&earlier.rows[row].time()));
    within.count()
}

/// Those of the `rows` of `earlier` that `later` has in no form, and those that are new in `later`.
fn rows_without_a_match<R: Identity>(
    earlier: &Batch<R>,
    later: &Batch<R>,
    rows: Vec<usize>,
) -> Unpaired {
    let mut unpaired = Unpaired {
        left: rows,
        right: later.with_fate(Fate::Used),
    };
    unpaired.pair_off(
        |row| earlier.by_identity(row),
        |row| later.by_identity(row),
        SAME_TIME,
    );

    // The time was corrected.
    let near_ms = -R::corrected_within_ms()..=R::corrected_within_ms();
    let by_name =
        |batch: &Batch<R>, row: usize| batch.by_subject(row).filter(|_| batch.rows[row].is_named());
    unpaired.pair_off(
        |row| by_name(earlier, row),
        |row| by_name(later, row),
        near_ms,
    );

    // The bus was corrected.
    let by_topic =
        |batch: &Batch<R>, row: usize| Some(batch.mark(row, batch.rows[row].apart_from_bus()));
    unpaired.pair_off(
        |row| by_topic(earlier, row),
        |row| by_topic(later, row),
        SAME_TIME,
    );

    // Something else was. Only a time with seconds is telling enough for that.
    let by_bus = |batch: &Batch<R>, row: usize| {
        let bus = batch.rows[row].bus().filter(|_| batch.detail.has_seconds)?;
        Some(batch.mark(row, key(bus)))
    };
    unpaired.pair_off(
        |row| by_bus(earlier, row),
        |row| by_bus(later, row),
        SAME_TIME,
    );
    unpaired
}

/// The removed rows at the start and at the end of `order`, where they are many enough,
/// or where the file `has_moved_on` to new rows.
fn gone_from_the_ends<R>(earlier: &Batch<R>, order: &[usize], has_moved_on: bool) -> Vec<usize> {
    let is_gone = |row: &usize| earlier.fates[*row] == Fate::Removed;
    let first: Vec<usize> = order.iter().copied().take_while(is_gone).collect();
    let last: Vec<usize> = order.iter().copied().rev().take_while(is_gone).collect();
    let mut rows = Vec::new();
    for end in [first, last] {
        let share = end.len() as f64 / order.len() as f64;
        if has_moved_on || end.len() >= FEWEST_AT_AN_END || share > LEAST_SHARE_AT_AN_END {
            rows.extend(end);
        }
    }
    rows
}

/// Sets aside rows whose date was corrected. `elsewhere` are the rows that a correction has newly
/// on other days, and `shortfall` is how many fewer it has on this one.
///
/// If the later file `is_unrelated`, having no day in common with the earlier one, it may as well
/// be the next night's. Then its rows are only disputed, and only if every one of them recurs.
pub fn redate<R: Identity>(
    earlier: &mut Batch<R>,
    elsewhere: &[R],
    shortfall: u64,
    is_unrelated: bool,
) {
    let by_time_of_day = |row: usize, own: &R| {
        let time_ms = own.time()?.0.rem_euclid(DAY_MS);
        Some(Mark {
            key: own.subject(),
            time_ms,
            row,
        })
    };
    if elsewhere.is_empty() {
        return;
    }
    let in_use = earlier.with_fate(Fate::Used).into_iter();
    let here = in_use.filter_map(|row| by_time_of_day(row, &earlier.rows[row]));
    let there = elsewhere.iter().enumerate();
    let there = there.filter_map(|(row, own)| by_time_of_day(row, own));
    let pairs = pair(here.collect(), there.collect(), SAME_TIME);
    if is_unrelated {
        let rows = earlier.count(Fate::Used);
        if earlier.detail.has_seconds && pairs.len() == rows && rows >= FEWEST_IN_OVERLAP {
            earlier.disputed = earlier.with_fate(Fate::Used);
        }
        return;
    }
    // Now and then a commuter taps in the very second of the day before.
    if pairs.len() as f64 >= LEAST_RETURNING_SHARE * shortfall as f64 {
        for (row, _) in pairs {
            earlier.fates[row] = Fate::Replaced;
        }
    }
}
