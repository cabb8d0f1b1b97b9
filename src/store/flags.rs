//! A stored day's flags, from its own counts and those of the days before it.

use super::manifest::{DayCounts, Manifest};
use crate::model::{
    flag::{Extent, Flag, FlagCode},
    notice::Code,
    time::ServiceDate,
};

/// A day is flagged under this share of the median of its kind over the last five weeks.
const FAR_FEWER: f64 = 0.6;
const USUAL_WITHIN_DAYS: i64 = 35;
/// A day is flagged if more than this share of its rows were left out for a fault.
const MOST_ROWS_LEFT_OUT: f64 = 0.05;
/// One of these notices is enough for its flag.
const FLAGGED_NOTICES: [(Code, FlagCode); 4] = [
    (Code::NoBoardings, FlagCode::NoBoardings),
    (Code::MinuteDoors, FlagCode::MinuteDoors),
    (Code::SwappedDoors, FlagCode::SwappedDoors),
    (Code::OutsideTimetable, FlagCode::OutsideTimetable),
];

impl Manifest {
    pub fn flags_of(&self, date: ServiceDate) -> Vec<Flag> {
        let Some(day) = self
            .days
            .get(&date)
            .map(|day| &day.counts)
            .filter(|day| day.rows.read > 0)
        else {
            return Vec::new();
        };
        let mut doubts = day.doubts.clone();
        for (code, part, whole) in [
            (
                FlagCode::FewTrips,
                day.trips,
                self.usual(date, |day| day.trips),
            ),
            (
                FlagCode::FewTaps,
                day.taps_matched,
                self.usual(date, |day| day.taps_matched),
            ),
        ] {
            if (part as f64) < FAR_FEWER * whole as f64 {
                doubts.insert(code, Extent { part, whole });
            }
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
        // Format version 1 counted only the notices of rows that were not needed.
        let not_needed = day
            .rows_not_needed
            .max(day.notices.get(&Code::IgnoredRow).copied().unwrap_or(0));
        let left_out = Extent {
            part: day.rows.noticed.saturating_sub(not_needed),
            whole: day.rows.read,
        };
        if left_out.share() > MOST_ROWS_LEFT_OUT {
            doubts.insert(FlagCode::ManyRowsLeftOut, left_out);
        }
        doubts
            .into_iter()
            .map(|(code, extent)| Flag::new(code, Some(date), extent))
            .collect()
    }

    /// The median over the earlier days of the same kind; 0 if there are none.
    fn usual(&self, date: ServiceDate, measure: impl Fn(&DayCounts) -> u64) -> u64 {
        let mut values = Vec::new();
        for (&other, day) in self.days.range(date.plus_days(-USUAL_WITHIN_DAYS)..date) {
            if self.kind_of(other) == self.kind_of(date) && day.counts.trips > 0 {
                values.push(measure(&day.counts));
            }
        }
        values.sort_unstable();
        values.get(values.len() / 2).copied().unwrap_or(0)
    }
}
