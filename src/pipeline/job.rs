//! What every stage of one run is given.

use super::{
    Request, Stage, Watcher, config::Pipeline, ingest::Sources, survey::Surveys,
    timetable::files::TimetableFiles,
};
use crate::{
    estimate::{Given, Method},
    matching::RearEntry,
    model::{digest::digest, time::ServiceDate},
    read::formats::Format,
    store::{Writer, manifest::Manifest},
};

pub struct Job<'a> {
    pub pipeline: &'a Pipeline,
    pub request: &'a Request,
    pub watcher: &'a dyn Watcher,
    pub writer: &'a Writer,
    pub sources: &'a Sources<'a>,
    pub timetable_files: &'a TimetableFiles,
    pub surveys: &'a Surveys,
    pub method: Method,
    pub given: Given,
    /// In the pipeline's time zone.
    pub today: ServiceDate,
}

impl Job<'_> {
    pub fn wants(&self, stage: Stage) -> bool {
        self.request.stages.is_empty() || self.request.stages.contains(&stage)
    }

    /// A digest of the settings that every day depends on.
    pub fn settings_digest(&self) -> String {
        let mut usual = digest(&(
            self.pipeline.zone,
            self.given.tapped_share,
            self.given.timing,
            self.method,
        ));
        // A key that is not given leaves the digest as earlier releases had it,
        // and so no day falls due.
        if self.pipeline.partial_log {
            usual = digest(&(usual, "partial_log"));
        }
        let lines = &self.pipeline.lines;
        let has_totals = self
            .pipeline
            .sources
            .iter()
            .any(|source| source.settings.format == Format::FareTotals);
        if !lines.tapped_shares.is_empty() || (has_totals && !lines.of_routes.is_empty()) {
            usual = digest(&(usual, &lines.of_routes, &lines.tapped_shares));
        }
        match &self.pipeline.rear_entry {
            RearEntry::FromTaps => usual,
            given => digest(&(usual, given)),
        }
    }

    pub fn is_holiday(&self, manifest: &Manifest, date: ServiceDate) -> bool {
        let feeds = manifest.feeds.covering(date);
        let by_feed = if feeds.is_empty() {
            manifest.timetable.holidays.contains(&date)
        } else {
            feeds.iter().any(|feed| feed.holidays.contains(&date))
        };
        self.pipeline.holidays.contains(&date) || by_feed
    }

    /// The number of rounds is not known ahead, so the bar never quite fills.
    pub fn show_round(&self, round: usize) {
        const USUAL_ROUNDS: usize = 10;
        self.watcher
            .progress("calibrating", round, USUAL_ROUNDS.max(round + 1));
    }
}
