//! Tells a file that was corrected or extended from one whose name was used again for other rows.

use crate::{
    error::Result,
    model::{
        notice::{Code, Notice},
        records::*,
        table::Table,
        time::{Instant, ServiceDate},
    },
    store::{Writer, manifest::Part},
};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::{BuildHasher, Hash};

/// A correction has at least this share of the earlier rows, give or take their values.
const KEPT_SHARE: f64 = 0.8;
/// A corrected time is within this of the wrong one.
/// The same card on the same bus later is another ride.
const NEAR_MS: i64 = 600_000;
/// This many rows in a row that are gone from one end were cut off or rolled away,
/// and not corrected.
const FEWEST_AT_AN_END: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// The new rows take the place of the old.
    Corrects { rows_gone: usize },
    /// Both are kept, and matching merges the rows that they share.
    Unrelated,
    /// As `Unrelated`, though most rows are the same.
    LacksAnEnd,
    /// The same, where the rows that are gone may be those that can no longer be read.
    Damaged,
}

impl Verdict {
    pub fn notice(self, date: ServiceDate) -> Option<Notice> {
        let (code, lack) = match self {
            Self::Unrelated | Self::Corrects { rows_gone: 0 } => return None,
            Self::Corrects { rows_gone } => (Code::RowsRemoved, rows_gone.to_string()),
            Self::LacksAnEnd => (Code::KeptBoth, "the first or last".to_owned()),
            Self::Damaged => (Code::KeptBoth, "a readable form of some".to_owned()),
        };
        Some(Notice::new(
            code,
            format!("it lacks {lack} of the rows that it had for {date}"),
        ))
    }
}

/// What a row can be known again by, whichever one of its values was corrected.
struct Mark {
    time: Instant,
    /// Hashes of the values that, with the same time, make it the same row.
    at_same_time: [Option<u64>; 2],
    /// The same, with a time that is only near.
    at_near_time: Option<u64>,
}

fn hash(values: impl Hash) -> u64 {
    FxBuildHasher.hash_one(values)
}

impl Mark {
    /// For rows of which a day has one for each key.
    fn untimed(key: impl Hash) -> Self {
        Self {
            time: Instant::default(),
            at_same_time: [Some(hash(key)), None],
            at_near_time: None,
        }
    }

    fn of_tap(tap: &Tap) -> Self {
        Self {
            time: tap.time,
            at_same_time: [Some(hash(tap.vehicle_id)), tap.card_hash.map(hash)],
            at_near_time: tap.card_hash.map(|card| hash((card, tap.vehicle_id))),
        }
    }

    fn of_event(event: &StopEvent) -> Self {
        let stop = event.stop_id.or(event.stop_name);
        Self {
            time: event.time,
            at_same_time: [
                event.vehicle_id.map(hash),
                Some(hash((event.trip_id, stop))),
            ],
            at_near_time: Some(hash((
                event.trip_id,
                event.vehicle_id,
                event.stop_sequence,
                stop,
            ))),
        }
    }

    fn of_stop_row(row: &StopRow) -> Self {
        let stop = row.stop_id.or(row.stop_name);
        Self {
            time: row.logged_time().or(row.scheduled).unwrap_or_default(),
            at_same_time: [row.vehicle_id.map(hash), Some(hash((row.trip_id, stop)))],
            at_near_time: Some(hash((row.trip_id, row.vehicle_id, row.stop_sequence, stop))),
        }
    }

    fn of_ping(ping: &Ping) -> Self {
        Self {
            time: ping.time,
            ..Self::untimed(ping.vehicle_id)
        }
    }
}

/// In the order of the file.
fn marks(writer: &Writer, date: ServiceDate, part: &Part) -> Result<Vec<Mark>> {
    fn of<T: Table>(
        writer: &Writer,
        date: ServiceDate,
        part: &Part,
        mark: impl Fn(&T) -> Mark,
    ) -> Result<Vec<Mark>> {
        Ok(writer
            .read_staged::<T>(date, std::slice::from_ref(part))?
            .iter()
            .map(mark)
            .collect())
    }
    let mut marks = of(writer, date, part, Mark::of_tap)?;
    marks.extend(of(writer, date, part, Mark::of_event)?);
    marks.extend(of(writer, date, part, Mark::of_stop_row)?);
    marks.extend(of(writer, date, part, Mark::of_ping)?);
    marks.extend(of(writer, date, part, |row: &VisitRecord| {
        Mark::untimed((row.trip_id, row.stop_sequence))
    })?);
    marks.extend(of(writer, date, part, |row: &TripRecord| {
        Mark::untimed(row.trip_id)
    })?);
    marks.extend(of(writer, date, part, |row: &CountRecord| {
        Mark::untimed((row.trip_id, row.stop_sequence, row.stop_id))
    })?);
    Ok(marks)
}

/// Rows that cannot be read now may be readable later, so they are never given up.
pub fn judge(
    writer: &Writer,
    date: ServiceDate,
    new: &Part,
    old: &Part,
    bad_rows: usize,
) -> Verdict {
    match (marks(writer, date, new), marks(writer, date, old)) {
        (Ok(new), Ok(old)) => compare(&new, &old, bad_rows),
        _ => Verdict::Unrelated,
    }
}

fn compare(new: &[Mark], old: &[Mark], bad_rows: usize) -> Verdict {
    let mut times: FxHashMap<u64, Vec<Instant>> = FxHashMap::default();
    for mark in new {
        for key in mark
            .at_same_time
            .into_iter()
            .chain([mark.at_near_time])
            .flatten()
        {
            times.entry(key).or_default().push(mark.time);
        }
    }
    for own in times.values_mut() {
        own.sort_unstable();
    }
    let has = |key: u64, time: Instant, within_ms: i64| {
        let own = times.get(&key).map_or(&[][..], Vec::as_slice);
        let next = own.partition_point(|other| other.0 < time.0 - within_ms);
        own.get(next)
            .is_some_and(|other| other.0 <= time.0 + within_ms)
    };
    let is_gone = |mark: &&Mark| {
        let is_same = mark
            .at_same_time
            .into_iter()
            .flatten()
            .any(|key| has(key, mark.time, 0));
        !is_same
            && !mark
                .at_near_time
                .is_some_and(|key| has(key, mark.time, NEAR_MS))
    };
    let gone = old.iter().filter(is_gone).count();
    if ((old.len() - gone) as f64) < KEPT_SHARE * old.len() as f64 {
        return Verdict::Unrelated;
    }
    let at_ends = |rows: &[&Mark]| {
        rows.iter()
            .copied()
            .take_while(is_gone)
            .count()
            .max(rows.iter().copied().rev().take_while(is_gone).count())
    };
    let mut rows: Vec<&Mark> = old.iter().collect();
    let in_file = at_ends(&rows);
    rows.sort_by_key(|mark| mark.time);
    if in_file.max(at_ends(&rows)) >= FEWEST_AT_AN_END {
        Verdict::LacksAnEnd
    } else if gone >= FEWEST_AT_AN_END && 2 * bad_rows >= gone {
        Verdict::Damaged
    } else {
        Verdict::Corrects { rows_gone: gone }
    }
}
