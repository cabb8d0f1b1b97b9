//! What a run did, for people and for monitoring.

use crate::{
    model::{
        flag::{Extent, Flag, FlagCode, Status},
        notice::{Notice, Severity},
        time::ServiceDate,
    },
    store::manifest::DayCounts,
};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    #[serde(flatten)]
    pub status: Status,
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

pub fn peak_memory_mb() -> Option<u64> {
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
    pub fn add_day(&mut self, date: ServiceDate, counts: &DayCounts) {
        if counts.rows.read > 0 {
            self.totals.add(counts);
            self.days.insert(date, counts.clone());
        }
    }

    /// Counts notices that belong to no day.
    pub fn add_notices(&mut self, notices: &[Notice]) {
        count_notices(notices, &mut self.totals);
        let rows: u64 = notices
            .iter()
            .map(|notice| u64::from(notice.rows_left_out))
            .sum();
        self.totals.rows.read += rows;
        self.totals.rows.noticed += rows;
    }

    pub fn flag(&mut self, code: FlagCode, service_date: Option<ServiceDate>) {
        self.status
            .flags
            .push(Flag::new(code, service_date, Extent::default()));
    }
}

pub fn count_notices(notices: &[Notice], counts: &mut DayCounts) {
    for notice in notices {
        *counts.notices.entry(notice.code).or_default() += u64::from(notice.count);
        if notice.severity == Severity::Info {
            counts.rows_not_needed += u64::from(notice.rows_left_out);
        }
    }
}
