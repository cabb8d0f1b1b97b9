//! Which days are due, and loading their staged rows.

use super::{Stage, job::Job, timetable::Timetables};
use crate::{
    error::Result,
    model::{
        overhang::{Overhang, shift_days},
        records::{Ping, Records, Tap},
        time::{HOUR_S, NIGHT_ENDS_S, ServiceDate},
    },
    read::formats::Format,
    store::{
        Writer,
        manifest::{Manifest, Part, digest},
    },
};
use chrono_tz::Tz;

/// Small days are estimated together, so that a first run learns from all of them.
/// Memory follows this many rows, or one day.
const BATCH_ROWS: u64 = 1_500_000;
const BATCH_DAYS: usize = 14;

/// Matching turns about this many positions into what one row of another log gives.
const POSITIONS_A_ROW: u64 = 6;

/// What every day of a run is computed under.
pub struct Rules {
    pub zone: Tz,
    /// A digest of the pipeline's settings.
    pub settings: String,
    /// With no vehicle log, only the hour can tell which service day a tap belongs to.
    pub taps_alone: bool,
}

impl Rules {
    pub fn new(job: &Job, manifest: &Manifest) -> Self {
        let pipeline = job.pipeline;
        let has_vehicle_rows = manifest.parts.values().flatten().any(Part::logs_vehicles);
        let has_vehicle_log = pipeline.sources.iter().any(|source| match source.format {
            // A folder of TIDES tables may hold nothing but fares.
            Format::Tides => has_vehicle_rows || pipeline.gtfs.is_empty(),
            format => format.logs_vehicles(),
        });
        let taps_alone = !has_vehicle_log;
        let mut settings = job.settings_digest();
        if taps_alone {
            settings = digest(&(settings, taps_alone));
        }
        Self {
            zone: pipeline.zone,
            settings,
            taps_alone,
        }
    }
}

/// The days that this run has to compute.
pub fn due(
    job: &Job,
    manifest: &Manifest,
    rules: &Rules,
    timetables: &Timetables,
) -> Vec<ServiceDate> {
    let mut due = Vec::new();
    if !job.wants(Stage::Estimate) && !job.wants(Stage::Match) {
        return due;
    }
    for &date in manifest.parts.keys() {
        if job.request.dates.admits(date)
            && let Some(reason) = why_due(job, manifest, rules, timetables, date)
        {
            tracing::info!("{date} is computed, since {reason}");
            due.push(date);
        }
    }
    tracing::info!(
        "{} of the store's {} days are due",
        due.len(),
        manifest.parts.len()
    );
    due
}

/// `None` if the stored day is up to date.
fn why_due(
    job: &Job,
    manifest: &Manifest,
    rules: &Rules,
    timetables: &Timetables,
    date: ServiceDate,
) -> Option<&'static str> {
    let Some(day) = manifest.days.get(&date) else {
        return Some("it is new");
    };
    if job.request.force {
        Some("`--force` was given")
    } else if manifest.kind_of(date) != date.kind(job.is_holiday(manifest, date)) {
        Some("the holidays have changed")
    } else if day.inputs != inputs_digest(manifest, date, rules) {
        Some("its rows or the pipeline's settings have changed")
    } else if day.timetable != timetables.digest(timetables.choice(manifest, date)) {
        Some("its timetable has changed")
    } else {
        None
    }
}

/// Staged rows that may hold taps of a service day.
struct TapParts {
    /// From the service day to the date that they are filed under.
    days_later: i64,
    parts: Vec<Part>,
}

/// The neighbouring dates that may hold taps of this service day.
fn spills(manifest: &Manifest, date: ServiceDate, rules: &Rules) -> Vec<TapParts> {
    let undated_taps = |days_later| {
        let mut parts = manifest.parts_on(date.plus_days(days_later)).to_vec();
        parts.retain(|part| part.undated_taps);
        TapParts { days_later, parts }
    };
    let overhang = manifest.overhang_on(date);
    let mut spills = Vec::new();
    if !overhang.first.is_empty() {
        spills.push(undated_taps(-1));
    }
    // A change of the clocks moves midnight by up to an hour against the day's start.
    let earliest_midnight = date.plus_days(1).start(rules.zone).plus_seconds(-HOUR_S);
    if rules.taps_alone || overhang.reaches(earliest_midnight) {
        spills.push(undated_taps(1));
    }
    spills
}

fn overhangs_around(manifest: &Manifest, date: ServiceDate) -> [Overhang; 3] {
    [-1, 0, 1].map(|side| manifest.overhang_on(date.plus_days(side)))
}

/// A digest of everything that the day is computed from, but for the timetable.
pub fn inputs_digest(manifest: &Manifest, date: ServiceDate, rules: &Rules) -> String {
    let ids = |parts: &[Part]| parts.iter().map(|part| part.id.clone()).collect::<Vec<_>>();
    let spilled: Vec<_> = spills(manifest, date, rules)
        .iter()
        .flat_map(|spill| ids(&spill.parts))
        .collect();
    let [before, _, after] = overhangs_around(manifest, date);
    let claims = manifest
        .parts_on(date)
        .iter()
        .any(|part| part.undated_taps)
        .then_some((before.last, after.first));
    digest(&(
        &rules.settings,
        ids(manifest.parts_on(date)),
        spilled,
        claims,
    ))
}

pub fn batches(manifest: &Manifest, dates: &[ServiceDate]) -> Vec<Vec<ServiceDate>> {
    let mut batches: Vec<Vec<ServiceDate>> = Vec::new();
    let mut rows = 0;
    for &date in dates {
        let weight = |part: &Part| {
            if part.has::<Ping>() {
                part.rows / POSITIONS_A_ROW
            } else {
                part.rows
            }
        };
        let own: u64 = manifest.parts_on(date).iter().map(weight).sum();
        rows += own;
        match batches.last_mut() {
            Some(batch) if rows <= BATCH_ROWS && batch.len() < BATCH_DAYS => batch.push(date),
            _ => {
                batches.push(vec![date]);
                rows = own;
            }
        }
    }
    batches
}

pub fn load(
    writer: &Writer,
    manifest: &Manifest,
    date: ServiceDate,
    rules: &Rules,
) -> Result<Records> {
    let parts = manifest.parts_on(date);
    let (events, taps) = rayon::join(
        || writer.read_staged(date, parts),
        || load_taps(writer, manifest, date, rules),
    );
    Ok(Records {
        events: events?,
        taps: taps?,
        stop_rows: writer.read_staged(date, parts)?,
        pings: writer.read_staged(date, parts)?,
        visits: writer.read_staged(date, parts)?,
        trips: writer.read_staged(date, parts)?,
        counts: writer.read_staged(date, parts)?,
        notices: writer.read_staged(date, parts)?,
    })
}

fn load_taps(
    writer: &Writer,
    manifest: &Manifest,
    date: ServiceDate,
    rules: &Rules,
) -> Result<Vec<Tap>> {
    let mut taps = Vec::new();
    let own = TapParts {
        days_later: 0,
        parts: manifest.parts_on(date).to_vec(),
    };
    for TapParts { days_later, parts } in std::iter::once(own).chain(spills(manifest, date, rules))
    {
        let filed = date.plus_days(days_later);
        let [before, same, after] = &overhangs_around(manifest, filed);
        let night_ends = filed.start(rules.zone).plus_seconds(NIGHT_ENDS_S);
        for tap in writer.read_staged::<Tap>(filed, &parts)? {
            let shift = if rules.taps_alone {
                -i64::from(!tap.dated && tap.time < night_ends)
            } else {
                shift_days(&tap, [before, same, after])
            };
            if shift == -days_later {
                taps.push(tap);
            }
        }
    }
    Ok(taps)
}
