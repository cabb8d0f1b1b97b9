//! The first stage: brings the store up to date with the pipeline file and its sources.

use super::{
    Stage, ingest,
    job::Job,
    mending::Damage,
    readings::{self, Readings},
};
use crate::{error::Result, model::digest::digest, store::manifest::Manifest};

#[derive(Default)]
pub struct Intake {
    pub readings: Readings,
    /// Its settings differ from those of the last run.
    pub pipeline_changed: bool,
}

pub fn read_new_files(job: &Job, known: &Manifest, damage: &Damage) -> Result<Intake> {
    if !job.wants(Stage::Ingest) {
        return Ok(Intake::default());
    }
    let mut source_settings = Vec::new();
    for source in &job.pipeline.sources {
        source_settings.push((&source.path, source.settings.fields()));
    }
    let settings = digest(&(job.settings_digest(), source_settings));
    let pipeline_changed = !known.pipeline.is_empty() && known.pipeline != settings;

    let (_, readings) = job.writer.commit(|manifest, written| {
        manifest.pipeline = settings;
        manifest.report_due |= manifest.lines != job.pipeline.lines.of_routes;
        manifest.lines = job.pipeline.lines.of_routes.clone();
        let arrivals = ingest::receive(job, manifest);
        let mut readings =
            readings::update(job, &arrivals, &damage.deliveries(), manifest, written)?;
        readings.notices.splice(..0, arrivals.notices);
        Ok(readings)
    })?;
    Ok(Intake {
        readings,
        pipeline_changed,
    })
}
