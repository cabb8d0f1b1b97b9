//! What is known of a stored day without opening its tables.

use super::{
    books::Books,
    diagnostics::Diagnostics,
    flag::{Extent, FlagCode},
    notice::{Code, Notice, RowCounts, Severity},
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DayCounts {
    pub trips: u64,
    pub visits: u64,
    pub taps: u64,
    pub taps_matched: u64,
    pub riders: f64,
    pub rows: RowCounts,
    /// Of the rows left out, those that hold nothing of use,
    /// such as top-ups and idle buses' positions.
    #[serde(default)]
    pub rows_not_needed: u64,
    pub notices: BTreeMap<Code, u64>,
    /// Empty for a day from before format version 3.
    #[serde(default, skip_serializing_if = "Books::is_empty")]
    pub books: Books,
    /// The balances that do not close. The flags say it in words.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub doubts: BTreeMap<FlagCode, Extent>,
    /// Of a sum of days, the last one's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diagnostics: Option<Diagnostics>,
}

impl DayCounts {
    /// Of the distinct taps on boarding, those that are on no trip.
    pub fn unplaced_taps(&self) -> Extent {
        Extent {
            part: self.taps.saturating_sub(self.taps_matched),
            whole: self.taps,
        }
    }

    pub fn count_notices(&mut self, notices: &[Notice]) {
        for notice in notices {
            *self.notices.entry(notice.code).or_default() += u64::from(notice.count);
            if notice.severity == Severity::Info {
                self.rows_not_needed += u64::from(notice.rows_left_out);
            }
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.trips += other.trips;
        self.visits += other.visits;
        self.taps += other.taps;
        self.taps_matched += other.taps_matched;
        self.riders += other.riders;
        self.diagnostics = other.diagnostics.clone().or(self.diagnostics.take());
        self.books.add(&other.books);
        self.rows += other.rows;
        self.rows_not_needed += other.rows_not_needed;
        for (&code, count) in &other.notices {
            *self.notices.entry(code).or_default() += count;
        }
    }
}
