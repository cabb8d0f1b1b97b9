//! Which days are due, and loading their staged rows.

use super::{Stage, job::Job, timetable::Timetables};
use crate::{
    deliveries::{Held, Holdings, Part, Reconciled, Register, Step, reconcile},
    error::Result,
    model::{
        digest::digest,
        overhang::{Overhang, shift_days},
        records::{Ping, Tap},
        time::{HOUR_S, NIGHT_ENDS_S, ServiceDate},
    },
    read::formats::Format,
    store::{Store, manifest::Manifest},
};
use chrono_tz::Tz;
use std::collections::{BTreeMap, BTreeSet};

/// Small days are estimated together, so that a first run learns from all of them.
/// Memory follows this many rows, or one day.
const BATCH_ROWS: u64 = 1_500_000;
const BATCH_DAYS: usize = 14;

/// Matching turns about this many positions into what one row of another log gives.
const POSITIONS_A_ROW: u64 = 6;

/// What every day of a run is computed under.
pub struct Rules<'a> {
    pub holdings: Holdings<'a>,
    pub zone: Tz,
    /// A digest of the pipeline's settings.
    pub settings: String,
    /// With no vehicle log, only the hour can tell which service day a tap belongs to.
    pub taps_alone: bool,
}

impl<'a> Rules<'a> {
    pub fn new(job: &Job, register: &'a Register) -> Self {
        let pipeline = job.pipeline;
        let holdings = Holdings::of(register);
        let has_vehicle_rows = holdings
            .dates()
            .flat_map(|date| holdings.on(date))
            .any(|held| held.part.logs_vehicles());
        let has_vehicle_log = pipeline
            .sources
            .iter()
            .any(|source| match source.settings.format {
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
            holdings,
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
    // A stored day may have lost all its deliveries.
    let mut dates: BTreeSet<ServiceDate> = rules.holdings.dates().collect();
    dates.extend(manifest.days.keys());
    for &date in &dates {
        if job.request.dates.admits(date)
            && let Some(reason) = why_due(job, manifest, rules, timetables, date)
        {
            tracing::info!("{date} is computed, since {reason}");
            due.push(date);
        }
    }
    tracing::info!("{} of the store's {} days are due", due.len(), dates.len());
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
    } else if day.inputs != inputs_digest(date, rules) {
        Some("its rows or the pipeline's settings have changed")
    } else if day.timetable != timetables.digest(timetables.choice(manifest, date)) {
        Some("its timetable has changed")
    } else {
        None
    }
}

/// The parts of neighbouring dates that may hold taps of this service day.
fn spills<'a>(date: ServiceDate, rules: &Rules<'a>) -> Vec<Held<'a>> {
    let overhang = rules.holdings.overhang_on(date);
    let mut spills = Vec::new();
    if !overhang.first.is_empty() {
        spills.extend(rules.holdings.on(date.plus_days(-1)));
    }
    // A change of the clocks moves midnight by up to an hour against the day's start.
    let earliest_midnight = date.plus_days(1).start(rules.zone).plus_seconds(-HOUR_S);
    if rules.taps_alone || overhang.reaches(earliest_midnight) {
        spills.extend(rules.holdings.on(date.plus_days(1)));
    }
    spills.retain(|held: &Held| held.part.undated_taps);
    spills
}

fn overhangs_around(date: ServiceDate, rules: &Rules) -> [Overhang; 3] {
    [-1, 0, 1].map(|side| rules.holdings.overhang_on(date.plus_days(side)))
}

fn steps<'a>(date: ServiceDate, rules: &Rules<'a>) -> Vec<Step<'a>> {
    let mut parts = rules.holdings.on(date).to_vec();
    parts.extend(spills(date, rules));
    Holdings::steps(&parts)
}

/// A digest of everything that the day is computed from, but for the timetable.
pub fn inputs_digest(date: ServiceDate, rules: &Rules) -> String {
    let steps = steps(date, rules);
    let ids_on = |days_later| {
        let parts = steps.iter().flat_map(|step| &step.parts);
        let own = parts.filter(|part| part.date == date.plus_days(days_later));
        own.map(|part| &part.id).collect::<Vec<_>>()
    };
    let [before, _, after] = overhangs_around(date, rules);
    let has_undated_taps = rules
        .holdings
        .on(date)
        .iter()
        .any(|held| held.part.undated_taps);
    let claims = has_undated_taps.then_some((before.last, after.first));
    let spilled = [ids_on(-1), ids_on(1)].concat();
    let rows = digest(&(&rules.settings, ids_on(0), spilled, claims));

    let mut corrections = Vec::new();
    for (place, step) in steps.iter().enumerate() {
        let redating = rules.holdings.redating(step.delivery, date);
        let grown = redating.into_iter().flat_map(|own| own.grown);
        let redated: Vec<&String> = grown.map(|(_, after)| &after.id).collect();
        if !step.follows.is_empty() || !redated.is_empty() {
            corrections.push((place, &step.follows, redated));
        }
    }
    // A day without corrections keeps the digest that earlier releases gave it, and so is not due.
    if corrections.is_empty() {
        rows
    } else {
        digest(&(rows, corrections))
    }
}

pub fn batches(rules: &Rules, dates: &[ServiceDate]) -> Vec<Vec<ServiceDate>> {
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
        let own: u64 = Holdings::steps(rules.holdings.on(date))
            .into_iter()
            .flat_map(|step| step.parts)
            .map(weight)
            .sum();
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

/// The day's rows, each once.
pub fn load(
    store: &Store,
    manifest: &Manifest,
    date: ServiceDate,
    rules: &Rules,
) -> Result<Reconciled> {
    let filing_dates = [-1, 0, 1].map(|side| date.plus_days(side));
    let overhangs =
        BTreeMap::from(filing_dates.map(|filed| (filed, overhangs_around(filed, rules))));
    let night_ends = BTreeMap::from(
        filing_dates.map(|filed| (filed, filed.start(rules.zone).plus_seconds(NIGHT_ENDS_S))),
    );
    let is_of_the_day = |tap: &Tap, filed: ServiceDate| {
        let shift = if rules.taps_alone {
            -i64::from(!tap.dated && tap.time < night_ends[&filed])
        } else {
            shift_days(tap, overhangs[&filed].each_ref())
        };
        shift == date.days_since(filed)
    };
    let steps = steps(date, rules);
    let delivered = store.delivered(manifest, &rules.holdings, &steps, date, is_of_the_day)?;
    Ok(reconcile(delivered))
}
