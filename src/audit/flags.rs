//! The flags of a stored day and of a run, and the verdict on several days.

use super::{History, causes};
use crate::model::{
    books::{Entry, Verdict},
    flag::{Extent, Flag, FlagCode},
    notice::Code,
    tally::DayCounts,
    time::ServiceDate,
};
use std::collections::BTreeMap;

/// A day is flagged if more than this share of its rows were left out for a fault.
const MOST_ROWS_LEFT_OUT: f64 = 0.05;
/// One of these notices is enough for its flag.
const FLAGGED_NOTICES: [(Code, FlagCode); 5] = [
    (Code::OtherTimezone, FlagCode::OtherTimezone),
    (Code::NoBoardings, FlagCode::NoBoardings),
    (Code::MinuteDoors, FlagCode::MinuteDoors),
    (Code::SwappedDoors, FlagCode::SwappedDoors),
    (Code::OutsideTimetable, FlagCode::OutsideTimetable),
];

/// What a run has found, apart from its days.
#[derive(Default)]
pub struct Night {
    /// It looked for files, found no rows, and computed no day.
    pub is_idle: bool,
    /// Those that were asked for, and have no input.
    pub absent_dates: Vec<ServiceDate>,
    /// Files that are gone, and to which a change of settings could not be applied.
    pub files_on_earlier_settings: u64,
}

pub fn flags_of_night(night: &Night) -> Vec<Flag> {
    let mut flags = Vec::new();
    if night.files_on_earlier_settings > 0 {
        let files = Extent {
            part: night.files_on_earlier_settings,
            whole: 0,
        };
        flags.push(Flag::new(FlagCode::SettingsNotApplied, None, files, None));
    }
    for &date in &night.absent_dates {
        flags.push(Flag::new(
            FlagCode::NoSuchDate,
            Some(date),
            Extent::default(),
            None,
        ));
    }
    if night.is_idle {
        flags.push(Flag::new(
            FlagCode::NoNewInput,
            None,
            Extent::default(),
            None,
        ));
    }
    flags
}

/// One for each cause, with its size.
pub fn flags_of_day(history: &History, date: ServiceDate) -> Vec<Flag> {
    let Some(day) = history.day(date).filter(|day| day.rows.read > 0) else {
        return Vec::new();
    };
    let mut doubts: BTreeMap<FlagCode, Extent> = history.doubts(date).into_iter().collect();
    let left_out = rows_left_out(day);
    if left_out.share() > MOST_ROWS_LEFT_OUT {
        doubts.insert(FlagCode::ManyRowsLeftOut, left_out);
    }
    for (notice, code) in FLAGGED_NOTICES {
        if let Some(&part) = day.notices.get(&notice) {
            doubts.insert(
                code,
                Extent {
                    part,
                    whole: day.trips,
                },
            );
        }
    }
    doubts.extend(&day.doubts);
    causes::drop_symptoms(&mut doubts, day);
    let flag = |(code, extent)| {
        Flag::new(
            code,
            Some(date),
            extent,
            causes::riders_in_doubt(code, extent, day),
        )
    };
    doubts.into_iter().map(flag).collect()
}

/// Taps that found no trip have a balance of their own, on a day that has books.
fn rows_left_out(day: &DayCounts) -> Extent {
    // Format version 1 counted only the notices of rows that were not needed.
    let ignored = day.notices.get(&Code::IgnoredRow).copied().unwrap_or(0);
    let not_needed = day.rows_not_needed.max(ignored);
    let unplaced = day.books.sum(&Entry::UNPLACED_TAPS);
    Extent {
        part: day.rows.noticed.saturating_sub(not_needed + unplaced),
        whole: day.rows.read,
    }
}

pub fn verdict(history: &History, dates: &[ServiceDate]) -> Verdict {
    let mut verdict = Verdict {
        days: dates.len(),
        ..Verdict::default()
    };
    let unknown = DayCounts::default();
    for &date in dates {
        let day = history.day(date).unwrap_or(&unknown);
        verdict.days_without_books += usize::from(day.books.is_empty());
        verdict.trips_planned += day.books.sum(&Entry::OF_PLANNED_TRIPS);
        verdict.trips_logged += day.books.get(Entry::TripsLogged).part;
        verdict.trips_cancelled += day.books.get(Entry::TripsCancelled).part;
        verdict.taps += day.taps;
        verdict.taps_placed += day.taps_matched;
        let codes: Vec<FlagCode> = flags_of_day(history, date)
            .iter()
            .map(|flag| flag.code)
            .collect();
        if !codes.is_empty() {
            verdict.flagged_days.insert(date, codes);
        }
    }
    verdict
}
