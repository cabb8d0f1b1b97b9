//! What follows the days: notices about whole files, the retention of cards, and the night's flags.

use super::{Stage, job::Job, summary::Summary};
use crate::{
    audit::{self, Night},
    deliveries::Holdings,
    error::Result,
    model::{notice::Notice, time::ServiceDate},
    store::manifest::{Manifest, Untold},
};
use std::collections::BTreeSet;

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
        Ok(())
    })?;
    match job.pipeline.card_retention_days {
        Some(days) => job
            .writer
            .expire_cards(job.today.plus_days(-i64::from(days))),
        None => Ok(manifest),
    }
}

/// Adds what is unusual about the run, and about each day that it answers for: those that it
/// computed, and those of a run that was cut short. With neither, it repeats the last run's.
pub fn raise_flags(job: &Job, manifest: &Manifest, summary: &mut Summary, has_new_rows: bool) {
    let holdings = Holdings::of(&manifest.deliveries);
    let mut absent_dates = job.request.dates.dates.clone();
    absent_dates.retain(|&date| holdings.on(date).is_empty());
    let mut flags = audit::flags_of_night(&Night {
        is_idle: job.wants(Stage::Ingest) && !has_new_rows && summary.days.is_empty(),
        absent_dates,
        files_on_earlier_settings: manifest.untold.files_on_earlier_settings,
    });

    // Days that were only matched are judged as if they had been stored.
    let mut history = manifest.history();
    for (&date, counts) in &summary.days {
        history
            .0
            .insert(date, (date.kind(job.is_holiday(manifest, date)), counts));
    }
    let mut dates: BTreeSet<ServiceDate> = summary.days.keys().copied().collect();
    dates.extend(&manifest.untold.dates);
    if dates.is_empty() {
        dates.extend(
            manifest
                .last_told
                .iter()
                .filter(|&&date| job.request.dates.admits(date)),
        );
    }
    flags.extend(
        dates
            .iter()
            .flat_map(|&date| audit::flags_of_day(&history, date)),
    );
    summary.status.flags = flags;

    let latest = history.0.keys().rev().take(job.pipeline.window_days.into());
    let earlier = latest.rev().filter(|date| !dates.contains(date));
    summary.earlier_flags = earlier
        .flat_map(|&date| audit::flags_of_day(&history, date))
        .collect();
    summary.told = manifest.untold.clone();
}

/// Call this once the summary is on disk. Until then, the next run raises the same flags.
pub fn mark_as_told(job: &Job, told: &Untold) -> Result<()> {
    if *told == Untold::default() {
        return Ok(());
    }
    job.writer.update(|manifest| {
        manifest
            .untold
            .dates
            .retain(|date| !told.dates.contains(date));
        let files = &mut manifest.untold.files_on_earlier_settings;
        *files = files.saturating_sub(told.files_on_earlier_settings);
        if !told.dates.is_empty() {
            manifest.last_told = told.dates.clone();
        }
        Ok(())
    })?;
    Ok(())
}
