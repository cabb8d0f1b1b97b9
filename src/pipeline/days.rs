//! Which days are due, and loading their staged rows.

use super::{Stage, job::Job, timetable::Timetables};
use crate::{
    deliveries::{Held, Holdings, Part, Reconciled, Register, Step, reconcile},
    error::Result,
    model::{
        digest::digest,
        overhang::{Overhang, shift_days},
        records::{Ping, Records, Tap},
        time::{HOUR_S, Instant, NIGHT_ENDS_S, ServiceDate},
    },
    read::formats::Format,
    store::{Store, feeds::Feeds, manifest::Manifest},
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
    feeds: Feeds,
}

impl<'a> Rules<'a> {
    pub fn new(job: &Job, register: &'a Register, feeds: &Feeds) -> Self {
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
            feeds: feeds.clone(),
        }
    }

    /// When the service day before `date` ends, if the timetable puts that at another time than 03:00.
    /// It matters only to rows that nothing but the clock gives a day.
    fn moved_night_end(&self, date: ServiceDate) -> Option<Instant> {
        let before = self.holdings.on(date.plus_days(-1));
        let mut around = before.iter().chain(self.holdings.on(date));
        if !self.taps_alone && !around.any(|held| held.part.undated_pings) {
            return None;
        }
        let ends_s = self.feeds.night_ends_s(date);
        let is_moved = ends_s < NIGHT_ENDS_S || (ends_s > NIGHT_ENDS_S && !before.is_empty());
        is_moved.then(|| date.start(self.zone).plus_seconds(ends_s))
    }

    /// The dates that have rows, filed under them or under the day before.
    fn dates(&self) -> BTreeSet<ServiceDate> {
        let mut dates = BTreeSet::new();
        for date in self.holdings.dates() {
            dates.insert(date);
            let next = date.plus_days(1);
            let night_end = self.moved_night_end(next);
            if night_end.is_some_and(|end| self.holdings.overhang_on(date).reaches(end)) {
                dates.insert(next);
            }
        }
        dates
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
    let mut dates = rules.dates();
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
    } else if day.timetable != timetables.digest(&timetables.choice(manifest, date)) {
        Some("its timetable has changed")
    } else {
        None
    }
}

/// The parts of neighbouring dates that may hold taps or positions of this service day.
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
    for (night, side) in [(date, -1), (date.plus_days(1), 1)] {
        if rules.moved_night_end(night).is_none() {
            continue;
        }
        for held in rules.holdings.on(date.plus_days(side)) {
            let may_spill = held.part.undated_pings || (side == 1 && held.part.undated_taps);
            if may_spill
                && !spills
                    .iter()
                    .any(|known| std::ptr::eq(known.part, held.part))
            {
                spills.push(*held);
            }
        }
    }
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
    let mut rows = digest(&(&rules.settings, ids_on(0), spilled, claims));
    let night_ends = [date, date.plus_days(1)].map(|night| rules.moved_night_end(night));
    if night_ends != [None, None] {
        rows = digest(&(rows, night_ends));
    }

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
            // The estimator knows one position for each stop, and another feed may move it.
            Some(batch)
                if rows <= BATCH_ROWS
                    && batch.len() < BATCH_DAYS
                    && rules.feeds.of_day(batch[0]) == rules.feeds.of_day(date) =>
            {
                batch.push(date)
            }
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
    let nights = [-1, 0, 1, 2].map(|side| date.plus_days(side));
    let moved_ends = BTreeMap::from(nights.map(|night| (night, rules.moved_night_end(night))));
    let keep_the_days = |records: &mut Records, filed: ServiceDate| {
        let shift_wanted = date.days_since(filed);
        let night_end = moved_ends[&filed];
        let next_night_end = moved_ends[&filed.plus_days(1)];
        let usual_end = filed.start(rules.zone).plus_seconds(NIGHT_ENDS_S);
        let shift_of_tap = |tap: &Tap| match night_end.or(rules.taps_alone.then_some(usual_end)) {
            Some(end) => -i64::from(!tap.dated && tap.time < end),
            None => shift_days(tap, overhangs[&filed].each_ref()),
        };
        let shift_of_ping = |ping: &Ping| match ping.dated {
            Some(false) if night_end.is_some_and(|end| ping.time < end) => -1,
            Some(false) if next_night_end.is_some_and(|end| ping.time >= end) => 1,
            _ => 0,
        };
        records.taps.retain(|tap| shift_of_tap(tap) == shift_wanted);
        records
            .pings
            .retain(|ping| shift_of_ping(ping) == shift_wanted);
    };
    let steps = steps(date, rules);
    let delivered = store.delivered(manifest, &rules.holdings, &steps, date, keep_the_days)?;
    Ok(reconcile(delivered))
}
