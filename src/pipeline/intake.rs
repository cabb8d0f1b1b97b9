//! The first stage: brings the store up to date with the pipeline file and its sources.

use super::{
    Stage,
    ingest::{self, Ingested},
    job::Job,
};
use crate::{
    error::Result,
    store::manifest::{Manifest, digest},
};
use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Default)]
pub struct Intake {
    pub ingested: Ingested,
    /// Its settings differ from those of the last run.
    pub pipeline_changed: bool,
}

pub fn read_new_files(job: &Job, known: &Manifest) -> Result<Intake> {
    if !job.wants(Stage::Ingest) {
        return Ok(Intake::default());
    }
    let mut source_settings = Vec::new();
    for source in &job.pipeline.sources {
        source_settings.push((&source.path, source.settings()));
    }
    let settings = digest(&(job.settings_digest(), source_settings));
    let pipeline_changed = !known.pipeline.is_empty() && known.pipeline != settings;

    let files_done = AtomicUsize::new(0);
    let on_file = |total| {
        let done = files_done.fetch_add(1, Ordering::Relaxed) + 1;
        job.watcher.progress("reading", done, total);
    };
    let (_, ingested) = job.writer.update(|manifest| {
        manifest.pipeline = settings;
        manifest.report_due |= manifest.lines != job.pipeline.lines;
        manifest.lines = job.pipeline.lines.clone();
        ingest::ingest(
            job.pipeline,
            job.sources,
            job.writer,
            manifest,
            job.request.force,
            &on_file,
        )
    })?;
    Ok(Intake {
        ingested,
        pipeline_changed,
    })
}
