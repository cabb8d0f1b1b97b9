//! What a run did, for people and for monitoring.

use super::intake::Intake;
use crate::{
    error::Error,
    model::{
        flag::{Flag, Status},
        notice::{Code, Notice, Severity},
        tally::DayCounts,
        time::ServiceDate,
    },
    store::manifest::Untold,
};
use serde::Serialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Instant,
};

/// Raise this when a field changes its meaning.
pub const VERSION: u32 = 1;
/// The `notices` table has the rest.
const MOST_CAUSES: usize = 5;

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub version: u32,
    #[serde(flatten)]
    pub status: Status,
    /// Those of the other days that the report covers. Earlier runs have raised them.
    pub earlier_flags: Vec<Flag>,
    /// What was mended in the store, and what the settings or a master table need.
    pub remarks: Vec<String>,
    /// What this summary is the first to tell.
    #[serde(skip)]
    pub told: Untold,
    #[serde(skip)]
    pub causes_told: BTreeSet<String>,
    pub exit_status: u8,
    pub pipeline_changed: bool,
    pub files_read: usize,
    /// Over the days of this run.
    #[serde(flatten)]
    pub totals: DayCounts,
    pub days: BTreeMap<ServiceDate, DayCounts>,

    pub tapped_share: Option<f64>,
    pub stage_seconds: BTreeMap<&'static str, f64>,
    /// Where the system tells it.
    pub peak_memory_mb: Option<u64>,
}

/// Adds up the time of each stage.
pub struct Stopwatch {
    last_lap: Instant,
    laps_s: BTreeMap<&'static str, f64>,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self {
            last_lap: Instant::now(),
            laps_s: BTreeMap::new(),
        }
    }

    /// Books the time since the last lap to this stage.
    pub fn lap(&mut self, stage: &'static str) {
        *self.laps_s.entry(stage).or_default() += self.last_lap.elapsed().as_secs_f64();
        self.last_lap = Instant::now();
    }

    pub fn into_laps_s(self) -> BTreeMap<&'static str, f64> {
        self.laps_s
    }
}

/// Only Linux has this file.
fn peak_memory_mb() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: u64 = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()?;
    Some(kilobytes * 1_024 / 1_000_000)
}

impl Summary {
    pub(super) fn add_intake(&mut self, intake: &Intake) {
        let readings = &intake.readings;
        self.pipeline_changed = intake.pipeline_changed;
        self.files_read = readings.files_read;
        self.totals.rows.read += readings.copied_rows;
        self.totals.rows.merged += readings.copied_rows;
        for error in &readings.errors {
            self.status.errors.push(error.to_string());
        }
    }

    pub fn add_day(&mut self, date: ServiceDate, counts: &DayCounts) {
        if counts.rows.read > 0 {
            self.totals.add(counts);
            self.days.insert(date, counts.clone());
        }
    }

    /// Counts notices that belong to no day.
    pub fn add_notices(&mut self, notices: &[Notice]) {
        self.totals.count_notices(notices);
        self.add_remarks(notices);
        for notice in notices {
            notice.log();
            if notice.severity == Severity::Error {
                self.status.errors.push(notice.to_string());
            }
            self.totals.rows.read += u64::from(notice.rows_left_out);
            self.totals.rows.noticed += u64::from(notice.rows_left_out);
        }
    }

    /// Repeats the notices that only the user can settle.
    pub fn add_remarks(&mut self, notices: &[Notice]) {
        for notice in notices {
            let is_remark = match notice.code {
                Code::MendedStore | Code::SettingsNotApplied => true,
                Code::OtherTimezone | Code::CodeNotInMaster => {
                    self.causes_told.len() < MOST_CAUSES
                        && self.causes_told.insert(notice.message.to_string())
                }
                _ => false,
            };
            if is_remark {
                self.remarks.push(notice.to_string());
            }
        }
    }

    /// Sets the exit status. `stopped_by` is the error that ended the run early, if one did.
    pub fn conclude(&mut self, stopped_by: Option<Error>, strict: bool) {
        self.peak_memory_mb = peak_memory_mb();
        let fails_on_flags = strict && !self.status.flags.is_empty();
        self.exit_status = u8::from(!self.status.errors.is_empty() || fails_on_flags);
        if let Some(error) = stopped_by {
            self.exit_status = error.exit_status();
            self.status.errors.push(error.to_string());
        }
    }
}
