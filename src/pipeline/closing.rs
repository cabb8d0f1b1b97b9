//! What follows the days: notices about whole files, the retention of cards, and the night's flags.

use super::{Stage, job::Job, retention, summary::Summary};
use crate::{
    error::Result,
    model::{
        flag::{Extent, Flag, FlagCode},
        notice::Notice,
    },
    store::manifest::Manifest,
};

/// `notices` are those that belong to no day. They are filed under the latest one.
pub fn store_notices_and_expire_cards(
    job: &Job,
    notices: &[Notice],
    summary: &Summary,
) -> Result<Manifest> {
    let did_work = summary.files_read > 0 || !summary.days.is_empty();
    let (manifest, ()) = job.writer.update(|manifest| {
        let has_news = did_work || !notices.is_empty() || manifest.input_errors;
        if job.wants(Stage::Ingest) && has_news {
            let latest_day = manifest.days.keys().next_back().copied();
            job.writer
                .write_input_notices(manifest, latest_day.unwrap_or(job.today), notices)?;
            manifest.input_errors = !summary.status.errors.is_empty();
        }
        if let Some(days) = job.pipeline.card_retention_days {
            let first_kept = job.today.plus_days(-i64::from(days));
            retention::expire(job.writer, manifest, first_kept)?;
        }
        Ok(())
    })?;
    Ok(manifest)
}

/// What is unusual about the run, and about each day that it computed.
pub fn flags(job: &Job, manifest: &Manifest, summary: &Summary, has_new_rows: bool) -> Vec<Flag> {
    let mut flags = Vec::new();
    for &date in &job.request.dates.dates {
        if !manifest.parts.contains_key(&date) {
            flags.push(Flag::new(
                FlagCode::NoSuchDate,
                Some(date),
                Extent::default(),
            ));
        }
    }
    if job.wants(Stage::Ingest) && !has_new_rows && summary.days.is_empty() {
        flags.push(Flag::new(FlagCode::NoNewInput, None, Extent::default()));
    }
    for &date in summary.days.keys() {
        flags.extend(manifest.flags_of(date));
    }
    flags
}
