//! The pipeline file, and the nightly order of stages.
//!
//! Each stage is given the `Job`, which nothing changes, and returns what it found or made.
//! Only `run_stages` knows their order, and only it adds their results to the summary.

mod batch;
mod closing;
pub mod config;
mod days;
mod explain;
mod ingest;
mod intake;
mod job;
mod learned;
mod mending;
mod publish;
mod readings;
mod staging;
pub mod summary;
mod survey;
mod timetable;
pub mod trial;

use crate::{
    error::{Error, Result},
    estimate::{Given, Method},
    model::{notice::Notice, time::ServiceDate},
    store::{Access, DateChoice, SUMMARY, Store, Writer, manifest::Manifest},
};
use chrono::{DateTime, SecondsFormat, Utc};
use config::Pipeline;
use days::Rules;
use job::Job;
use std::path::PathBuf;
use summary::{Stopwatch, Summary};
use survey::Surveys;
use timetable::{Timetables, files::TimetableFiles};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// Read new files into the store.
    Ingest,
    /// Match the days that are due and count the result, without estimating.
    Match,
    /// Match, calibrate and estimate the days that are due.
    Estimate,
    /// Write parameters.json.
    Fit,
    /// Write report.html.
    Report,
}

#[derive(Debug, Default)]
pub struct Request {
    pub store: PathBuf,
    pub dates: DateChoice,
    /// None means all.
    pub stages: Vec<Stage>,
    pub method: Option<Method>,
    pub force: bool,
    pub strict: bool,
    pub fixed_parameters: bool,
}

/// Told how the run is going.
pub trait Watcher: Sync {
    fn progress(&self, what: &'static str, done: usize, total: usize);
    fn waiting_for_other_run(&self);
}

/// Runs the pipeline. Whatever happens after the store has opened is in the summary,
/// and in the store's `summary.json`.
pub fn run(pipeline: &Pipeline, request: &Request, watcher: &dyn Watcher) -> Result<Summary> {
    let mut stopwatch = Stopwatch::start();
    let started = Utc::now();
    if let (Some(since), Some(until)) = (request.dates.since, request.dates.until)
        && since > until
    {
        return Err(Error::usage("`--since` is after `--until`"));
    }

    // A mistake in the pipeline file is found before a store is made or changed.
    let known = if Store::exists(&request.store) {
        Store::glance(&request.store)?.manifest()?
    } else {
        Manifest::default()
    };
    let sources = ingest::find_files(pipeline, &request.store, &known.sources)?;
    let timetable_files = TimetableFiles::find(pipeline, &known)?;
    let surveys = Surveys::read(pipeline)?;

    let access = if request.fixed_parameters {
        Access::Shared
    } else {
        Access::Alone
    };
    let writer = Writer::open(&request.store, pipeline.zone, access, || {
        watcher.waiting_for_other_run()
    })?;
    let job = Job {
        pipeline,
        request,
        watcher,
        writer: &writer,
        sources: &sources,
        timetable_files: &timetable_files,
        surveys: &surveys,
        method: request.method.unwrap_or(pipeline.method),
        given: Given {
            tapped_share: pipeline.tapped_share,
            timing: surveys.prior(),
        },
        today: ServiceDate(started.with_timezone(&pipeline.zone).date_naive()),
    };

    let mut summary = Summary {
        version: summary::VERSION,
        ..Summary::default()
    };
    summary.status.started = started.to_rfc3339_opts(SecondsFormat::Secs, true);
    let outcome = run_stages(&job, &mut summary, &mut stopwatch);
    summary.stage_seconds = stopwatch.into_laps_s();
    summary.conclude(outcome.err(), request.strict);
    Ok(save(summary, &job, started))
}

/// The summary is filled in stage by stage, so that it tells how far a failed run came.
fn run_stages(job: &Job, summary: &mut Summary, stopwatch: &mut Stopwatch) -> Result<()> {
    let mut timetables = Timetables::new(job.pipeline, job.timetable_files);
    let (known, damage) = job
        .writer
        .update(|manifest| mending::inspect(job, manifest))?;

    // New feeds are read beside the logs.
    let (feeds, intake) = rayon::join(
        || timetables.survey(&known),
        || intake::read_new_files(job, &known, &damage),
    );
    let intake = intake?;
    summary.add_intake(&intake);

    // These are the notices that belong to no day.
    let mut notices = job.surveys.notices.clone();
    notices.extend(intake.readings.notices);
    notices.extend(damage.into_notices(job, &job.writer.store.manifest()?));

    match feeds {
        Ok(feeds) => {
            let (manifest, ()) = job.writer.commit(|manifest, written| {
                timetables.take_in(&feeds, job.writer, manifest, written)
            })?;
            stopwatch.lap("ingest");
            let failed_days = compute_days(job, manifest, &mut timetables, summary, stopwatch)?;
            notices.extend(failed_days);
        }
        // The days may be that feed's, so they wait for it.
        Err(unreadable_feed) => notices.push(unreadable_feed),
    }
    notices.append(&mut timetables.notices);
    summary.add_notices(&notices);

    let manifest = closing::store_notices_and_expire_cards(job, &notices, summary)?;
    closing::raise_flags(job, &manifest, summary, intake.readings.has_rows);

    let Some(fitted) = publish::fit(job, &manifest)? else {
        return publish::restate_report(job, &summary.status);
    };
    stopwatch.lap("fit");
    publish::write_report(job, fitted, &summary.status)?;
    stopwatch.lap("report");
    Ok(())
}

/// Matches, calibrates and estimates the days that are due, a batch at a time.
/// Returns a notice for each day whose rows could not be loaded.
fn compute_days(
    job: &Job,
    mut manifest: Manifest,
    timetables: &mut Timetables,
    summary: &mut Summary,
    stopwatch: &mut Stopwatch,
) -> Result<Vec<Notice>> {
    let register = manifest.deliveries.clone();
    let rules = Rules::new(job, &register, &manifest.feeds);
    let due = days::due(job, &manifest, &rules, timetables);

    let has_version_1_model = manifest.model != 0;
    let will_estimate = job.wants(Stage::Estimate) && !due.is_empty();
    if has_version_1_model && (will_estimate || publish::fit_is_due(job, &manifest)) {
        manifest = learned::learn_stored_days_again(job, &manifest, &rules, &due, timetables)?;
        stopwatch.lap("calibrate");
    }

    let batches = if job.request.fixed_parameters {
        due.iter().map(|&date| vec![date]).collect()
    } else {
        days::batches(&rules, &due)
    };
    let mut failed_days = Vec::new();
    for dates in batches {
        job.watcher
            .progress("matching", summary.days.len(), due.len());
        let matched = batch::match_days(job, &manifest, &rules, &dates, timetables);
        stopwatch.lap("match");
        explain::matching(&matched.days);
        summary.status.errors.extend(matched.errors());
        for day in &matched.days {
            summary.add_remarks(&day.notices);
        }
        failed_days.extend(matched.failed);
        if !job.wants(Stage::Estimate) {
            for (day, books) in matched.days.iter().zip(&matched.books) {
                summary.add_day(day.day.date, &books.counts);
            }
            continue;
        }

        // Learning from a day that is still due would make the result depend on
        // where a run was interrupted.
        let is_settled = |date| !due.contains(&date) || summary.days.contains_key(&date);
        let (days, findings) = batch::separate(matched.days, matched.books);
        let settled = batch::calibrate(job, &manifest, &days, is_settled)?;
        summary.tapped_share = settled.tapped_share();
        stopwatch.lap("calibrate");

        let prepared = batch::estimate(job, settled, &days, &findings)?;
        let committed = batch::commit(job, &manifest, &rules, timetables, prepared)?;
        for (date, counts) in &committed.counts {
            explain::estimate(*date, counts);
            summary.add_day(*date, counts);
        }
        manifest = committed.manifest;
        stopwatch.lap("estimate");
    }
    Ok(failed_days)
}

/// Writes the summary among the store's past runs, and as its latest.
fn save(mut summary: Summary, job: &Job, started: DateTime<Utc>) -> Summary {
    let own_name = format!("runs/{}.json", started.format("%Y%m%dT%H%M%S%.6fZ"));
    let outcome = job.writer.write_json(&own_name, &summary);
    let outcome = job.writer.write_json(SUMMARY, &summary).and(outcome);
    if let Err(error) = outcome.and_then(|()| closing::mark_as_told(job, &summary.told)) {
        summary.status.errors.push(error.to_string());
        summary.exit_status = summary.exit_status.max(1);
    }
    summary
}
