//! The pipeline file, and the nightly order of stages.

mod batch;
pub mod config;
mod corrections;
mod days;
pub mod discover;
pub mod draft;
mod ingest;
mod learned;
mod publish;
mod retention;
pub mod stored;
pub mod summary;
mod survey;
mod timetable;
mod withdrawal;

use crate::{
    error::{Error, Result},
    estimate::{Given, Method},
    matching::RearEntry,
    model::{
        flag::FlagCode,
        notice::{Notice, Severity},
        time::ServiceDate,
    },
    read::formats::Format,
    store::{
        Access, DateChoice, SUMMARY, Store, Writer,
        manifest::{Manifest, Part, digest},
    },
};
use config::Pipeline;
use days::Rules;
use std::{
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering},
    time::Instant,
};
use summary::Summary;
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

/// One run in progress.
struct Night<'a> {
    pipeline: &'a Pipeline,
    request: &'a Request,
    watcher: &'a dyn Watcher,
    writer: Writer,
    manifest: Manifest,
    method: Method,
    given: Given,
    surveys: Surveys,
    rules: Rules,
    has_new_rows: bool,
    due: Vec<ServiceDate>,
    /// Those that belong to no day.
    notices: Vec<Notice>,
    summary: Summary,
    lap: Instant,
}

/// Runs the pipeline. Whatever happens after the store has opened is in the summary, and in the store's `summary.json`.
pub fn run(pipeline: &Pipeline, request: &Request, watcher: &dyn Watcher) -> Result<Summary> {
    let (lap, started) = (Instant::now(), chrono::Utc::now());
    if request
        .dates
        .since
        .zip(request.dates.until)
        .is_some_and(|(since, until)| since > until)
    {
        return Err(Error::usage("`--since` is after `--until`"));
    }
    let known = if request.store.join("store.json").exists() {
        Store::glance(&request.store)?.manifest()?
    } else {
        Manifest::default()
    };
    let sources = ingest::find_files(pipeline, &request.store, &known.sources)?;
    let timetable = TimetableFiles::find(pipeline, &known)?;
    let mut surveys = Surveys::read(pipeline)?;
    let access = if request.fixed_parameters {
        Access::Shared
    } else {
        Access::Alone
    };
    let writer = Writer::open(&request.store, pipeline.zone, access, || {
        watcher.waiting_for_other_run()
    })?;
    let mut night = Night {
        manifest: writer.store.manifest()?,
        method: request.method.unwrap_or(pipeline.method),
        given: Given {
            tapped_share: pipeline.tapped_share,
            timing: surveys.prior(),
        },
        rules: Rules {
            zone: pipeline.zone,
            settings: String::new(),
            taps_alone: false,
        },
        has_new_rows: false,
        due: Vec::new(),
        notices: std::mem::take(&mut surveys.notices),
        surveys,
        summary: Summary::default(),
        pipeline,
        request,
        watcher,
        writer,
        lap,
    };
    night.summary.status.started = started.to_rfc3339_opts(chrono::SecondsFormat::Secs, true);
    let today = ServiceDate(started.with_timezone(&pipeline.zone).date_naive());
    let outcome = night.run_stages(&sources, &timetable, today);
    let Night {
        mut summary,
        writer,
        ..
    } = night;
    summary
        .status
        .errors
        .extend(outcome.as_ref().err().map(Error::to_string));
    summary.peak_memory_mb = summary::peak_memory_mb();
    summary.exit_status = match outcome {
        Err(Error::Usage(_)) => 2,
        _ => u8::from(
            !summary.status.errors.is_empty()
                || (request.strict && !summary.status.flags.is_empty()),
        ),
    };
    for name in [
        format!("runs/{}.json", started.format("%Y%m%dT%H%M%S%.6fZ")),
        SUMMARY.to_owned(),
    ] {
        if let Err(error) = writer.write_json(&name, &summary) {
            summary.status.errors.push(error.to_string());
            summary.exit_status = summary.exit_status.max(1);
        }
    }
    Ok(summary)
}

impl Night<'_> {
    fn wants(&self, stage: Stage) -> bool {
        self.request.stages.is_empty() || self.request.stages.contains(&stage)
    }

    fn run_stages(
        &mut self,
        sources: &ingest::Sources,
        timetable: &TimetableFiles,
        today: ServiceDate,
    ) -> Result<()> {
        let mut timetables = Timetables::new(self.pipeline, timetable);
        let known = self.manifest.clone();
        // New feeds are read beside the logs.
        let (feeds, ingested) = rayon::join(|| timetables.survey(&known), || self.ingest(sources));
        ingested?;
        self.rules = self.rules();

        match feeds {
            // The days may be that feed's, so they wait for it.
            Err(notice) => self.notices.push(notice),
            Ok(feeds) => {
                let take_in =
                    |manifest: &mut Manifest| timetables.take_in(&feeds, &self.writer, manifest);
                (self.manifest, ()) = self.writer.update(take_in)?;
                self.lap(Stage::Ingest);
                if self.wants(Stage::Estimate) || self.wants(Stage::Match) {
                    self.due = self.due_days(&timetables);
                }
                let estimates = self.wants(Stage::Estimate) && !self.due.is_empty();
                if self.manifest.model != 0 && (estimates || self.fit_is_due()) {
                    self.learn_stored_days_again(&mut timetables)?;
                }
                self.process_days(&mut timetables)?;
            }
        }
        self.notices.append(&mut timetables.notices);
        self.close_books(today)?;
        self.publish()
    }

    /// A digest of the settings that every day depends on.
    fn settings(&self) -> String {
        let usual = digest(&(
            self.pipeline.zone,
            self.given.tapped_share,
            self.given.timing,
            self.method,
        ));
        // A key that is not given leaves the digest as earlier releases had it, and so no day falls due.
        match &self.pipeline.rear_entry {
            RearEntry::FromTaps => usual,
            given => digest(&(usual, given)),
        }
    }

    fn rules(&self) -> Rules {
        // A folder of TIDES tables may hold nothing but fares.
        let has_vehicle_rows = self
            .manifest
            .parts
            .values()
            .flatten()
            .any(Part::logs_vehicles);
        let logs_vehicles = |source: &config::Source| match source.format {
            Format::Tides => has_vehicle_rows || self.pipeline.gtfs.is_empty(),
            format => format.logs_vehicles(),
        };
        let taps_alone = !self.pipeline.sources.iter().any(logs_vehicles);
        let settings = if taps_alone {
            digest(&(self.settings(), taps_alone))
        } else {
            self.settings()
        };
        Rules {
            zone: self.pipeline.zone,
            settings,
            taps_alone,
        }
    }

    fn ingest(&mut self, sources: &ingest::Sources) -> Result<()> {
        if !self.wants(Stage::Ingest) {
            return Ok(());
        }
        let done = AtomicUsize::new(0);
        let on_file = |total| {
            self.watcher
                .progress("reading", done.fetch_add(1, Ordering::Relaxed) + 1, total)
        };
        let settings = digest(&(
            self.settings(),
            self.pipeline
                .sources
                .iter()
                .map(|s| (&s.path, s.settings()))
                .collect::<Vec<_>>(),
        ));
        self.summary.pipeline_changed =
            !self.manifest.pipeline.is_empty() && self.manifest.pipeline != settings;
        let (manifest, ingested) = self.writer.update(|manifest| {
            manifest.pipeline = settings;
            manifest.report_due |= manifest.lines != self.pipeline.lines;
            manifest.lines = self.pipeline.lines.clone();
            ingest::ingest(
                self.pipeline,
                sources,
                &self.writer,
                manifest,
                self.request.force,
                &on_file,
            )
        })?;
        self.manifest = manifest;
        (self.summary.files_read, self.has_new_rows) = (ingested.files_read, ingested.has_rows);
        self.summary.totals.rows.read += ingested.copied_rows;
        self.summary.totals.rows.merged += ingested.copied_rows;
        self.summary
            .status
            .errors
            .extend(ingested.errors.iter().map(Notice::to_string));
        self.notices.extend(ingested.notices);
        Ok(())
    }

    fn is_holiday(&self, date: ServiceDate) -> bool {
        let by_feed = match self.manifest.feeds.covering(date) {
            Some(feed) => &feed.holidays,
            None => &self.manifest.timetable.holidays,
        };
        self.pipeline.holidays.contains(&date) || by_feed.contains(&date)
    }

    fn due_days(&self, timetables: &Timetables) -> Vec<ServiceDate> {
        let manifest = &self.manifest;
        let is_due = |&date: &ServiceDate| {
            let Some(day) = manifest.days.get(&date) else {
                return true;
            };
            self.request.force
                || manifest.kind_of(date) != date.kind(self.is_holiday(date))
                || day.inputs != days::inputs_digest(manifest, date, &self.rules)
                || day.timetable != timetables.digest(timetables.choice(manifest, date))
        };
        let wanted = manifest
            .parts
            .keys()
            .copied()
            .filter(|&date| self.request.dates.admits(date));
        wanted.filter(is_due).collect()
    }

    fn process_days(&mut self, timetables: &mut Timetables) -> Result<()> {
        let batches = if self.request.fixed_parameters {
            self.due.iter().map(|&date| vec![date]).collect()
        } else {
            days::batches(&self.manifest, &self.due)
        };
        for dates in batches {
            self.watcher
                .progress("matching", self.summary.days.len(), self.due.len());
            let matched = self.match_days(&dates, timetables);
            if self.wants(Stage::Estimate) {
                self.estimate_days(matched, timetables)?;
            } else {
                for day in &matched {
                    self.summary.add_day(day.day.date, &batch::counts_of(day));
                }
            }
        }
        Ok(())
    }

    /// Stores the notices about whole files, applies the retention, and flags what is unusual.
    fn close_books(&mut self, today: ServiceDate) -> Result<()> {
        let worked = self.summary.files_read > 0 || !self.summary.days.is_empty();
        self.summary.status.errors.extend(
            self.notices
                .iter()
                .filter(|notice| notice.severity == Severity::Error)
                .map(Notice::to_string),
        );
        self.summary.add_notices(&self.notices);
        (self.manifest, _) = self.writer.update(|manifest| {
            if self.wants(Stage::Ingest)
                && (worked || !self.notices.is_empty() || manifest.input_errors)
            {
                let date = manifest.days.keys().next_back().copied().unwrap_or(today);
                self.writer
                    .write_input_notices(manifest, date, &self.notices)?;
                manifest.input_errors = !self.summary.status.errors.is_empty();
            }
            self.pipeline.card_retention_days.map_or(Ok(()), |days| {
                retention::expire(&self.writer, manifest, today.plus_days(-i64::from(days)))
            })
        })?;
        for &date in self
            .request
            .dates
            .dates
            .iter()
            .filter(|date| !self.manifest.parts.contains_key(date))
        {
            self.summary.flag(FlagCode::NoSuchDate, Some(date));
        }
        if !self.has_new_rows && self.summary.days.is_empty() && self.wants(Stage::Ingest) {
            self.summary.flag(FlagCode::NoNewInput, None);
        }
        let flags: Vec<_> = self
            .summary
            .days
            .keys()
            .flat_map(|&date| self.manifest.flags_of(date))
            .collect();
        self.summary.status.flags.extend(flags);
        Ok(())
    }

    fn lap(&mut self, stage: Stage) {
        self.lap_named(["ingest", "match", "estimate", "fit", "report"][stage as usize]);
    }

    fn lap_named(&mut self, name: &'static str) {
        let seconds = std::mem::replace(&mut self.lap, Instant::now())
            .elapsed()
            .as_secs_f64();
        *self.summary.stage_seconds.entry(name).or_default() += seconds;
    }
}
