//! Some days from staged rows to committed results: match, calibrate, estimate, commit.

use super::{
    days::{self, Rules},
    job::Job,
    learned,
    timetable::{Choice, Timetables},
};
use crate::{
    audit::{self, Closed, Terms},
    error::{Error, Result, listing},
    estimate::{DayEstimate, Estimator, MEMORY_DAYS, Method, Settled, StoredRides},
    matching::{self, Matched, Reference, Setting},
    model::{
        day::Day,
        notice::{Code, Notice},
        results::VehicleDay,
        spelling::Spellings,
        tally::DayCounts,
        time::ServiceDate,
    },
    store::{
        DayFiles,
        manifest::{DayEntry, Manifest},
    },
};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub struct MatchedDays {
    pub days: Vec<Matched>,
    /// The books of each.
    pub books: Vec<Closed>,
    /// One for each day whose rows could not be loaded.
    pub failed: Vec<Notice>,
}

impl MatchedDays {
    /// A trip past the limits fails the run, though the rest of its day is stored.
    pub fn errors(&self) -> Vec<String> {
        let mut errors = Vec::new();
        for day in &self.days {
            let too_large = day
                .notices
                .iter()
                .find(|notice| notice.code == Code::TripTooLarge);
            errors.extend(too_large.map(Notice::to_string));
        }
        errors
    }
}

/// What matching hands past the estimator, to be stored with its results.
pub struct Findings {
    vehicles: Vec<VehicleDay>,
    notices: Vec<Notice>,
    spellings: Spellings,
    books: Closed,
}

/// A day whose files have been written aside.
pub struct PreparedDay {
    date: ServiceDate,
    files: DayFiles,
    counts: DayCounts,
    statistics: Option<String>,
}

pub struct Committed {
    pub manifest: Manifest,
    pub counts: BTreeMap<ServiceDate, DayCounts>,
}

/// A day whose rows cannot be loaded is reported, and the others go on.
pub fn match_days(
    job: &Job,
    manifest: &Manifest,
    rules: &Rules,
    dates: &[ServiceDate],
    timetables: &mut Timetables,
) -> MatchedDays {
    let mut references = Vec::new();
    for &date in dates {
        let choice = timetables.choice(manifest, date);
        match &choice {
            Choice::Covering(feeds) => {
                tracing::info!("{date} takes its timetable from {}", listing(feeds))
            }
            Choice::Nearest(feeds) => {
                tracing::info!(
                    "{date} is in no feed, and takes the nearest: {}",
                    listing(feeds)
                )
            }
            Choice::Rebuilt(_) => {
                tracing::info!("{date} takes its timetable from its own stored trips")
            }
            Choice::NoFeed => tracing::info!("{date} has no timetable"),
        }
        references.push(timetables.reference(&choice, &job.writer.store, date));
    }
    let timetables = &*timetables;
    let outcomes: Vec<Result<(Matched, Closed)>> = references
        .into_par_iter()
        .zip(dates)
        .with_max_len(1)
        .map(|(reference, &date)| {
            let choice = timetables.choice(manifest, date);
            match_day(job, manifest, rules, date, choice, &*reference?)
        })
        .collect();

    let mut matched = MatchedDays {
        days: Vec::new(),
        books: Vec::new(),
        failed: Vec::new(),
    };
    for (date, outcome) in dates.iter().zip(outcomes) {
        match outcome {
            Ok((day, books)) => {
                matched.days.push(day);
                matched.books.push(books);
            }
            Err(error) => {
                let cause = format!("{date}: {error}");
                matched.failed.push(Notice::new(Code::FailedDay, cause));
            }
        }
    }
    matched
}

fn match_day(
    job: &Job,
    manifest: &Manifest,
    rules: &Rules,
    date: ServiceDate,
    choice: Choice,
    reference: &Reference,
) -> Result<(Matched, Closed)> {
    let setting = Setting {
        date,
        kind: date.kind(job.is_holiday(manifest, date)),
        start: date.start(rules.zone),
        clock_change: date.clock_change(rules.zone),
        partial_log: job.pipeline.partial_log,
        reference,
        taps_alone: rules.taps_alone,
        rear_entry: &job.pipeline.rear_entry,
        lines: &job.pipeline.lines,
    };
    let reconciled = days::load(&job.writer.store, manifest, date, rules)?;
    let mut matched = matching::match_day(reconciled, &setting);
    let outside = match choice {
        Choice::Nearest(feeds) => Some(format!(
            "no feed covers {date}; the nearest is {}",
            listing(feeds)
        )),
        Choice::NoFeed if !job.pipeline.gtfs.is_empty() => {
            Some("`gtfs` matches no file".to_owned())
        }
        _ => None,
    };
    if let Some(cause) = outside
        && matched.rows.read > 0
    {
        matched
            .notices
            .push(Notice::new(Code::OutsideTimetable, cause));
    }
    let mut feed_zones = reference
        .timetable
        .agencies
        .iter()
        .filter_map(|agency| agency.zone);
    if let Some(zone) = feed_zones.find(|&zone| date.start(zone) != setting.start) {
        let cause = format!(
            "the feed's times are in {zone}, and the pipeline's `timezone` is {}",
            rules.zone
        );
        matched
            .notices
            .push(Notice::new(Code::OtherTimezone, cause));
    }
    let terms = Terms {
        partial_log: job.pipeline.partial_log,
        tapped_share: job.pipeline.tapped_share,
    };
    let books = audit::close(&matched, &reference.timetable, terms);
    Ok((matched, books))
}

/// Parts what the estimator needs from what is only stored.
pub fn separate(matched: Vec<Matched>, books: Vec<Closed>) -> (Vec<Day>, Vec<Findings>) {
    let mut days = Vec::new();
    let mut findings = Vec::new();
    for (own, books) in matched.into_iter().zip(books) {
        findings.push(Findings {
            books,
            vehicles: own.vehicles,
            notices: own.notices,
            spellings: own.spellings,
        });
        days.push(own.day);
    }
    (days, findings)
}

/// Learns from `days`, and from the stored days that `is_settled` picks.
pub fn calibrate<'a>(
    job: &Job,
    manifest: &Manifest,
    days: &'a [Day],
    is_settled: impl Fn(ServiceDate) -> bool + Sync,
) -> Result<Settled<'a>> {
    if job.request.fixed_parameters {
        let Some(past) = learned::sum_of_days(job.writer, manifest, |_| true)? else {
            return Err(Error::usage(
                "`--fixed-parameters` needs a store that has learned some; first run a few days without it",
            ));
        };
        return Ok(Estimator::new(days, past, &[], job.given).apply());
    }
    let (past, rides) = rayon::join(
        || learned::sum_of_days(job.writer, manifest, &is_settled),
        || stored_rides(job, manifest, days, &is_settled),
    );
    let estimator = Estimator::new(days, past?.unwrap_or_default(), &rides?, job.given);
    Ok(estimator.learn(|round| job.show_round(round)))
}

/// The card rides of the settled days around the batch.
fn stored_rides(
    job: &Job,
    manifest: &Manifest,
    days: &[Day],
    is_settled: impl Fn(ServiceDate) -> bool,
) -> Result<Vec<StoredRides>> {
    let mut dates = Vec::new();
    for &other in manifest.days.keys() {
        let is_near = days
            .iter()
            .any(|day| day.date.days_since(other).abs() <= MEMORY_DAYS);
        if is_near && is_settled(other) {
            dates.push(other);
        }
    }
    let read = |date| {
        let rides = job.writer.read_card_rides(date)?;
        Ok(StoredRides { date, rides })
    };
    dates.into_par_iter().map(read).collect()
}

/// Draws each day's results from the settled estimator, and writes them aside.
pub fn estimate(
    job: &Job,
    settled: Settled,
    days: &[Day],
    findings: &[Findings],
) -> Result<Vec<PreparedDay>> {
    job.watcher.progress("estimating", 0, 1);
    let prepared = settled.conclude(job.method, |day, estimate| {
        prepare(job, days[day].date, estimate, &findings[day])
    });
    prepared.into_iter().collect()
}

fn prepare(
    job: &Job,
    date: ServiceDate,
    estimate: DayEstimate,
    findings: &Findings,
) -> Result<PreparedDay> {
    let DayEstimate {
        mut results,
        diagnostics,
        disputes,
        memory,
    } = estimate;
    findings.spellings.restore(&mut results);
    let ran = !results.trips.is_empty();
    let diagnostics = (ran && job.method == Method::Joint).then_some(diagnostics);
    let books = &findings.books;
    let counts = books.with_estimates(&results.trips, diagnostics, &disputes);
    let mut notices = findings.notices.clone();
    notices.extend(disputes.iter().map(audit::notice_of_dispute));
    let lines = books.lines(&counts.books);
    let files = job.writer.prepare_day(
        date,
        &results,
        &findings.vehicles,
        &notices,
        &lines,
        &books.planned_trips,
    )?;
    let mut statistics = None;
    if ran && !job.request.fixed_parameters {
        statistics = Some(job.writer.write_statistics(date, &memory)?);
    }
    Ok(PreparedDay {
        date,
        files,
        counts,
        statistics,
    })
}

/// Puts the days in the store, all of them or none. `manifest` is what they were computed from.
pub fn commit(
    job: &Job,
    manifest: &Manifest,
    rules: &Rules,
    timetables: &Timetables,
    prepared: Vec<PreparedDay>,
) -> Result<Committed> {
    let mut files = Vec::new();
    let mut entries = BTreeMap::new();
    let mut counts = BTreeMap::new();
    for day in prepared {
        let choice = timetables.choice(manifest, day.date);
        let entry = DayEntry {
            inputs: days::inputs_digest(day.date, rules),
            timetable: timetables.digest(&choice),
            timetable_kept: !matches!(choice, Choice::Rebuilt(_)),
            is_holiday: job.is_holiday(manifest, day.date),
            statistics: day.statistics,
            counts: day.counts.clone(),
        };
        files.push(day.files);
        entries.insert(day.date, entry);
        counts.insert(day.date, day.counts);
    }
    let manifest = job.writer.replace_days(files, |manifest| {
        for (date, mut entry) in entries {
            // Other runs may be reading the model, so what this day once taught stays in it.
            if job.request.fixed_parameters {
                let before = manifest.days.remove(&date);
                entry.statistics = before.and_then(|before| before.statistics);
            }
            manifest.days.insert(date, entry);
            manifest.untold.dates.insert(date);
        }
        manifest.fit_due = true;
        manifest.report_due = true;
    })?;
    Ok(Committed { manifest, counts })
}
