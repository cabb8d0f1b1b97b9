//! The pipeline file, and the nightly order of stages.

mod batch;
pub mod config;
mod corrections;
mod days;
pub mod discover;
pub mod draft;
mod ingest;
mod publish;
mod retention;
pub mod stored;
pub mod summary;
mod survey;
mod timetable;

use crate::{
    error::{Error, Result, listing},
    estimate::{Given, Method, Model},
    matching::Reference,
    model::{
        flag::FlagCode,
        notice::{Notice, Severity},
        time::ServiceDate,
    },
    store::{
        Access, DateChoice, SUMMARY, Store, Writer,
        manifest::{Manifest, digest},
    },
};
use config::Pipeline;
use std::{
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering},
    time::Instant,
};
use summary::Summary;
use survey::Surveys;
use timetable::TimetableFiles;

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
    /// A digest of the settings that every day depends on.
    settings: String,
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
    let known_sources = if request.store.join("store.json").exists() {
        Store::open(&request.store)?.manifest()?.sources
    } else {
        Vec::new()
    };
    let (sources, timetable) = (
        ingest::find_files(pipeline, &request.store, &known_sources)?,
        TimetableFiles::find(pipeline)?,
    );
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
        settings: String::new(),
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
        self.settings = digest(&(
            self.pipeline.zone,
            self.given.tapped_share,
            self.given.timing,
            self.method,
        ));
        // The timetable is read beside the logs when it is sure to be needed.
        let is_new = timetable.content != self.manifest.timetable.content;
        let pipeline = self.pipeline;
        let (loaded, ingested) = rayon::join(
            || is_new.then(|| timetable.load(pipeline)),
            || self.ingest(sources),
        );
        ingested?;
        self.lap(Stage::Ingest);
        let mut model = None;
        if self.wants(Stage::Estimate) || self.wants(Stage::Match) {
            self.choose_days();
            let loaded =
                loaded.or_else(|| (!self.due.is_empty()).then(|| timetable.load(pipeline)));
            match loaded {
                Some(Ok((loaded, notices))) => {
                    self.notices
                        .extend(notices.into_iter().map(|notice| notice.leaving_out(0)));
                    if is_new {
                        timetable::publish(&loaded, &self.writer)?;
                        self.manifest.timetable =
                            timetable.entry(&loaded, &self.manifest.timetable);
                        self.choose_days();
                    }
                    model = self.process_days(&Reference::new(loaded))?;
                }
                Some(Err(notice)) => self.notices.push(notice),
                None => {}
            }
        }
        self.close_books(today)?;
        self.publish(model)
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
            &self.settings,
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
        self.pipeline.holidays.contains(&date) || self.manifest.timetable.holidays.contains(&date)
    }

    fn choose_days(&mut self) {
        let is_due = |date: &ServiceDate| {
            self.request.force
                || self.manifest.kind_of(*date) != date.kind(self.is_holiday(*date))
                || days::is_due(&self.manifest, *date, self.pipeline.zone, &self.settings)
        };
        self.due = self
            .manifest
            .parts
            .keys()
            .copied()
            .filter(|&date| self.request.dates.admits(date))
            .filter(is_due)
            .collect();
    }

    /// Returns the model, if it was needed.
    fn process_days(&mut self, reference: &Reference) -> Result<Option<Model>> {
        let timetable = self.manifest.timetable.clone();
        self.writer
            .update(|manifest| Ok(std::mem::replace(&mut manifest.timetable, timetable)))?;
        if self.due.is_empty() {
            return Ok(None);
        }
        let mut model = self.stored_model()?;
        let alone = |date: &ServiceDate| vec![*date];
        let batches = if self.request.fixed_parameters {
            self.due.iter().map(alone).collect()
        } else {
            days::batches(&self.manifest, &self.due)
        };
        for dates in batches {
            self.watcher
                .progress("matching", self.summary.days.len(), self.due.len());
            let matched = self.match_days(&dates, reference);
            if !self.wants(Stage::Estimate) {
                matched
                    .iter()
                    .for_each(|day| self.summary.add_day(day.day.date, &batch::counts_of(day)));
            } else if self.request.fixed_parameters {
                self.estimate_days(matched, &mut model.clone())?;
            } else {
                self.estimate_days(matched, &mut model)?;
            }
        }
        self.summary.tapped_share = model.tapped_share().filter(|_| self.wants(Stage::Estimate));
        Ok(Some(model))
    }

    fn stored_model(&self) -> Result<Model> {
        // Doing every day again starts from nothing, and so gives what a new store would.
        let starts_over = !self.request.fixed_parameters
            && self
                .manifest
                .days
                .keys()
                .all(|date| self.due.contains(date));
        let stored = if starts_over {
            None
        } else {
            self.writer.read_model::<Model>(&self.manifest)?
        };
        match stored {
            Some(model) if model.is_whole() => Ok(model),
            Some(_) => Err(Error::failed(
                "the store's model file is damaged; `--force` learns it again",
            )),
            None if self.request.fixed_parameters => Err(Error::usage(
                "`--fixed-parameters` needs a store that has learned some; first run a few days without it",
            )),
            None => Ok(Model::new(&self.given)),
        }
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
            let message = format!(
                "there is no input for {date}; the days with input, latest first: {}",
                listing(self.manifest.parts.keys().rev())
            );
            self.summary.flag(FlagCode::NoSuchDate, Some(date), message);
        }
        if !self.has_new_rows && self.summary.days.is_empty() && self.wants(Stage::Ingest) {
            self.summary.flag(
                FlagCode::NoNewInput,
                None,
                "there is no new input".to_owned(),
            );
        }
        let flags: Vec<_> = self
            .summary
            .days
            .keys()
            .flat_map(|&date| summary::flags_of(date, &self.manifest))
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
