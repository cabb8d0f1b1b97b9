//! What follows the days: notices about whole files, the retention of cards, and the night's flags.

use super::{Stage, job::Job, summary::Summary};
use crate::{
    deliveries::Holdings,
    error::Result,
    model::{
        flag::{Extent, Flag, FlagCode},
        notice::Notice,
        time::ServiceDate,
    },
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
    let mut flags = manifest.untold.flags.clone();
    let holdings = Holdings::of(&manifest.deliveries);
    for &date in &job.request.dates.dates {
        if holdings.on(date).is_empty() {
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

    // Days that were only matched are judged as if they had been stored.
    let mut judged = manifest.clone();
    for (&date, counts) in &summary.days {
        let day = judged.days.entry(date).or_default();
        day.counts = counts.clone();
        day.is_holiday = job.is_holiday(manifest, date);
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
    flags.extend(dates.iter().flat_map(|&date| judged.flags_of(date)));
    summary.status.flags = flags;

    let latest = judged
        .days
        .keys()
        .rev()
        .take(job.pipeline.window_days.into());
    let earlier = latest.rev().filter(|date| !dates.contains(date));
    summary.earlier_flags = earlier.flat_map(|&date| judged.flags_of(date)).collect();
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
        manifest
            .untold
            .flags
            .retain(|flag| !told.flags.contains(flag));
        if !told.dates.is_empty() {
            manifest.last_told = told.dates.clone();
        }
        Ok(())
    })?;
    Ok(())
}
