//! What a run did, for people and for monitoring.

use crate::{
    model::{
        flag::{Flag, FlagCode, Status},
        notice::{Code, Notice, Severity},
        time::ServiceDate,
    },
    store::manifest::{DayCounts, Manifest},
};
use serde::Serialize;
use std::collections::BTreeMap;

/// A day is flagged under this share of what is usual.
const FAR_FEWER: f64 = 0.6;
const USUAL_WITHIN_DAYS: i64 = 35;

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

    pub fn flag(&mut self, code: FlagCode, service_date: Option<ServiceDate>, message: String) {
        self.status.flags.push(Flag {
            code,
            service_date,
            message,
        });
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

/// Compares a day with the median of the earlier days of its kind.
pub fn flags_of(date: ServiceDate, manifest: &Manifest) -> Vec<Flag> {
    let Some(day) = manifest
        .days
        .get(&date)
        .map(|day| &day.counts)
        .filter(|day| day.rows.read > 0)
    else {
        return Vec::new();
    };
    let earlier = manifest
        .days
        .range(date.plus_days(-USUAL_WITHIN_DAYS)..date);
    let alike: Vec<_> = earlier
        .filter(|(other, day)| {
            manifest.kind_of(**other) == manifest.kind_of(date) && day.counts.trips > 0
        })
        .map(|(_, day)| &day.counts)
        .collect();
    let mut flags = Vec::new();
    let mut flag = |code, message| {
        flags.push(Flag {
            code,
            service_date: Some(date),
            message,
        })
    };
    let trips: fn(&DayCounts) -> u64 = |day| day.trips;
    let measures = [
        (FlagCode::FewTrips, "trips", trips),
        (FlagCode::FewTaps, "matched taps", |day| day.taps_matched),
    ];
    for (code, what, measure) in measures {
        let mut usual: Vec<u64> = alike.iter().map(|day| measure(day)).collect();
        usual.sort_unstable();
        if let Some(&usual) = usual
            .get(usual.len() / 2)
            .filter(|&&usual| (measure(day) as f64) < FAR_FEWER * usual as f64)
        {
            flag(
                code,
                format!("{date} has {} {what}, where {usual} is usual", measure(day)),
            );
        }
    }
    let count = |code| day.notices.get(&code).copied().unwrap_or(0);
    if count(Code::NoBoardings) > 0 {
        flag(
            FlagCode::NoBoardings,
            format!("{date} has no taps and no counted boardings, so its riders are a rough guess"),
        );
    }
    if count(Code::MinuteDoors) > 0 {
        let trips = count(Code::MinuteDoors);
        flag(
            FlagCode::MinuteDoors,
            format!(
                "on {date}, the door times of {trips} trips have no seconds; did a spreadsheet save the log?"
            ),
        );
    }
    if count(Code::SwappedDoors) > 0 {
        let advice =
            "if they pay on entry, check `entry_door`, `exit_door` and `rear_entry_routes`";
        flag(
            FlagCode::SwappedDoors,
            format!("on {date}, riders tap at the exit door; {advice}"),
        );
    }
    if count(Code::UnplannedRunning) > 0 {
        let advice = "check that `gtfs` is this operator's feed for that day, and that the log's stops and time zone are the feed's";
        flag(
            FlagCode::UnplannedRunning,
            format!("on {date}, much of the vehicle log fits no planned trip; {advice}"),
        );
    }
    if count(Code::OutsideTimetable) > 0 {
        flag(
            FlagCode::OutsideTimetable,
            format!(
                "no feed covers {date}, so the nearest was used; add that day's feed to `gtfs`"
            ),
        );
    }
    let lost = day.rows.noticed.saturating_sub(day.rows_not_needed);
    if lost * 20 > day.rows.read {
        flag(
            FlagCode::ManyRowsLeftOut,
            format!(
                "{lost} of the {} rows of {date} were left out",
                day.rows.read
            ),
        );
    }
    flags
}
