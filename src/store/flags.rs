//! A stored day's flags, from its own counts and those of the days before it.

use super::manifest::{DayCounts, Manifest};
use crate::model::{
    flag::{Extent, Flag, FlagCode},
    notice::Code,
    time::ServiceDate,
};

/// A day is flagged under this share of the median of its kind over the last five weeks.
const FAR_FEWER: f64 = 0.6;
/// Or where its taps for each trip are this many times the usual.
const FAR_MORE: f64 = 1.6;
/// Or where this share of its taps fit no trip, and usually under half as many do.
const MOST_TAPS_WITHOUT_TRIPS: f64 = 0.06;
/// Shares and rates of fewer taps than this are mostly chance.
const FEWEST_TAPS: u64 = 100;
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
        doubts.extend(self.unusual_taps(date, day));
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

    fn unusual_taps(&self, date: ServiceDate, day: &DayCounts) -> Vec<(FlagCode, Extent)> {
        let mut doubts = Vec::new();
        let usual = |measure: fn(&DayCounts) -> f64| {
            self.median(date, |other| {
                (other.taps >= FEWEST_TAPS).then(|| measure(other))
            })
        };
        if let Some(for_a_trip) = usual(|day| day.taps_matched as f64 / day.trips as f64) {
            // A day with only its busiest trips has many taps for each, and no more in all.
            let trips = day.trips.max(self.usual(date, |day| day.trips));
            let expected = for_a_trip * trips as f64;
            if day.taps_matched as f64 > FAR_MORE * expected {
                doubts.push((
                    FlagCode::ManyTaps,
                    Extent {
                        part: day.taps_matched,
                        whole: expected as u64,
                    },
                ));
            }
        }
        let is_usually_whole = usual(|day| unmatched(day).share())
            .is_some_and(|share| share < MOST_TAPS_WITHOUT_TRIPS / 2.0);
        if is_usually_whole && unmatched(day).share() > MOST_TAPS_WITHOUT_TRIPS {
            doubts.push((FlagCode::TapsWithoutTrips, unmatched(day)));
        }
        doubts
    }

    /// 0 if there are no earlier days.
    fn usual(&self, date: ServiceDate, measure: impl Fn(&DayCounts) -> u64) -> u64 {
        self.median(date, |day| Some(measure(day) as f64))
            .unwrap_or(0.0) as u64
    }

    /// Over the earlier days of the same kind.
    fn median(
        &self,
        date: ServiceDate,
        measure: impl Fn(&DayCounts) -> Option<f64>,
    ) -> Option<f64> {
        let mut values = Vec::new();
        for (&other, day) in self.days.range(date.plus_days(-USUAL_WITHIN_DAYS)..date) {
            if self.kind_of(other) == self.kind_of(date) && day.counts.trips > 0 {
                values.extend(measure(&day.counts));
            }
        }
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    }
}

fn unmatched(day: &DayCounts) -> Extent {
    Extent {
        part: day.taps.saturating_sub(day.taps_matched),
        whole: day.taps,
    }
}
