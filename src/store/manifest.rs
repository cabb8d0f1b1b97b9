//! What the store has read and what it has computed.
//! Replacing this file is the commit point of a run.

use super::{feeds::Feeds, inventory::Seals};
use crate::{
    audit::History,
    deliveries::Register,
    model::{
        feed_scope::FeedScope,
        ids::StopId,
        tally::DayCounts,
        time::{DayKind, ServiceDate},
    },
    read::settings::Settings,
};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// Versions 1 and 2 did not say.
    #[serde(default)]
    pub format_version: u32,
    #[serde(default)]
    pub zone: Option<Tz>,
    /// Tells the store's card key from any other.
    #[serde(default)]
    pub key_check: Option<u64>,
    #[serde(default)]
    pub deliveries: Register,
    /// What deliveries were read with, by digest.
    #[serde(default)]
    pub settings: BTreeMap<String, Settings>,
    #[serde(default)]
    pub seals: Seals,
    #[serde(default)]
    pub untold: Untold,
    /// The days whose flags the last run to store any has raised.
    #[serde(default)]
    pub last_told: BTreeSet<ServiceDate>,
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

/// What has been stored, and is in no saved summary yet.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Untold {
    pub dates: BTreeSet<ServiceDate>,
    /// Files that are gone, and to which a change of settings could not be applied.
    #[serde(default)]
    pub files_on_earlier_settings: u64,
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
    #[serde(default)]
    pub scope: FeedScope,
    /// The stops of a feed that the `stops` table overrides.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub stops_given: BTreeSet<StopId>,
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

impl Manifest {
    pub fn history(&self) -> History<'_> {
        let days = self.days.iter();
        History(
            days.map(|(&date, day)| (date, (self.kind_of(date), &day.counts)))
                .collect(),
        )
    }

    /// The kind of day that the date was computed as.
    pub fn kind_of(&self, date: ServiceDate) -> DayKind {
        date.kind(self.days.get(&date).is_some_and(|day| day.is_holiday))
    }
}
