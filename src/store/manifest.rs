//! What the store has read and what it has computed.
//! Replacing this file is the commit point of a run.

use super::feeds::Feeds;
use crate::model::{
    diagnostics::Diagnostics,
    flag::{Extent, FlagCode},
    notice::{Code, RowCounts},
    overhang::Overhang,
    records::{Ping, StopEvent, StopRow, VisitRecord},
    table::Table,
    time::{DayKind, ServiceDate},
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// By name, relative to the pipeline file. Files that were rotated away stay listed.
    pub files: BTreeMap<String, FileEntry>,
    /// The staged rows of each day.
    pub parts: BTreeMap<ServiceDate, Vec<Part>>,
    /// Those of files that have left the pipeline file. They come back with their files.
    #[serde(default)]
    pub withdrawn: BTreeMap<ServiceDate, Vec<Part>>,
    pub days: BTreeMap<ServiceDate, DayEntry>,
    /// Numbers the one model file of an older store.
    /// It is 0 once its days have statistics of their own.
    pub model: u64,
    /// A digest of the pipeline file's settings at the last run.
    pub pipeline: String,
    /// Sources that have had a file at some time.
    pub sources: Vec<String>,
    pub timetable: TimetableEntry,
    #[serde(default)]
    pub feeds: Feeds,
    /// The lines that the pipeline file gives to routes, by their folded ids.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub lines: BTreeMap<String, String>,
    /// The day under which the notices about whole files are stored.
    pub input_notices: Option<ServiceDate>,
    /// Some of them are errors, which go when their cause does.
    pub input_errors: bool,
    /// Days have changed since `parameters.json` and the report were written.
    pub fit_due: bool,
    pub report_due: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FileEntry {
    /// Size and time of change, which spare hashing an untouched file.
    pub stat: (u64, u64),
    /// A digest of the settings that it was read with.
    pub settings: String,
    /// A digest of those settings and its bytes.
    pub content: String,
    pub rows: u64,
    /// It was on disk and in no source.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub withdrawn: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimetableEntry {
    /// A digest of the feeds and the stops table that `stops.parquet` and `routes.parquet` are
    /// from.
    pub content: String,
    /// The entries of `gtfs` that have matched a file at some time.
    #[serde(default)]
    pub patterns: Vec<String>,
    /// Those of the feeds that format version 1 read and did not keep.
    #[serde(default)]
    pub holidays: BTreeSet<ServiceDate>,
}

/// One file's rows for one day.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub id: String,
    pub file: String,
    /// The file that it was read from, if `file` is a copy of that one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read_from: Option<String>,
    /// The staged tables that it has rows in.
    pub tables: Vec<String>,
    pub rows: u64,
    /// It holds taps filed by calendar date, which may belong to a neighbouring service day.
    pub undated_taps: bool,
    pub has_cards: bool,
    pub overhang: Overhang,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DayEntry {
    /// A digest of the settings and parts that it was computed from.
    pub inputs: String,
    /// A digest of its feed and of the stops table.
    pub timetable: String,
    /// False for a day of format version 1, whose feed the store may not have.
    #[serde(default)]
    pub timetable_kept: bool,
    #[serde(default)]
    pub is_holiday: bool,
    /// The file of what the estimator learned from this day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub statistics: Option<String>,
    pub counts: DayCounts,
}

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
    /// What matching and the estimator found doubtful. The flags say it in words.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub doubts: BTreeMap<FlagCode, Extent>,
    /// Of a sum of days, the last one's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diagnostics: Option<Diagnostics>,
}

impl FileEntry {
    pub fn part_id(&self, name: &str) -> String {
        digest(&(name, &self.content))
    }
}

impl Part {
    /// Whether it holds rows of its file as that now is, and not of an earlier file of the name.
    pub fn is_of(&self, file: &FileEntry) -> bool {
        self.id == file.part_id(self.read_from.as_ref().unwrap_or(&self.file))
    }

    pub fn hand_to(&mut self, copy: &str) {
        let original = std::mem::replace(&mut self.file, copy.to_owned());
        self.read_from.get_or_insert(original);
    }

    pub fn has<T: Table>(&self) -> bool {
        self.tables.iter().any(|table| table == T::NAME)
    }

    /// Whether it says what some bus did.
    pub fn logs_vehicles(&self) -> bool {
        self.has::<StopEvent>()
            || self.has::<StopRow>()
            || self.has::<VisitRecord>()
            || self.has::<Ping>()
    }
}

impl DayCounts {
    pub fn add(&mut self, other: &Self) {
        self.trips += other.trips;
        self.visits += other.visits;
        self.taps += other.taps;
        self.taps_matched += other.taps_matched;
        self.riders += other.riders;
        self.diagnostics = other.diagnostics.clone().or(self.diagnostics.take());
        self.rows += other.rows;
        self.rows_not_needed += other.rows_not_needed;
        for (&code, count) in &other.notices {
            *self.notices.entry(code).or_default() += count;
        }
    }
}

impl Manifest {
    /// The kind of day that the date was computed as.
    pub fn kind_of(&self, date: ServiceDate) -> DayKind {
        date.kind(self.days.get(&date).is_some_and(|day| day.is_holiday))
    }

    pub fn parts_on(&self, date: ServiceDate) -> &[Part] {
        self.parts.get(&date).map_or(&[], Vec::as_slice)
    }

    /// Every staged part, withdrawn or not.
    pub fn all_parts(&self) -> impl Iterator<Item = (ServiceDate, &Part)> {
        let days = self.parts.iter().chain(&self.withdrawn);
        days.flat_map(|(&date, parts)| parts.iter().map(move |part| (date, part)))
    }

    /// A copy of a file is not staged.
    /// So before that file changes or leaves, the copy takes over its rows.
    pub fn hand_to_copy(&mut self, name: &str, is_wanted: impl Fn(&str) -> bool) {
        let Some(file) = self.files.get(name) else {
            return;
        };
        let is_copy = |(other, own): &(&String, &FileEntry)| {
            *other != name && !own.withdrawn && own.content == file.content && is_wanted(other)
        };
        let Some((copy, _)) = self.files.iter().find(is_copy) else {
            return;
        };
        for part in self
            .parts
            .values_mut()
            .flatten()
            .filter(|part| part.file == name && part.is_of(file))
        {
            part.hand_to(copy);
        }
    }

    pub fn overhang_on(&self, date: ServiceDate) -> Overhang {
        let mut all = Overhang::default();
        for part in self.parts_on(date).iter() {
            all.absorb(&part.overhang);
        }
        all
    }
}

/// A short digest of anything that can be serialised.
pub fn digest(value: &impl Serialize) -> String {
    let mut hasher = blake3::Hasher::new();
    // Writing to a hasher cannot fail.
    let _ = serde_json::to_writer(&mut hasher, value);
    hasher.finalize().to_hex()[..16].to_owned()
}
