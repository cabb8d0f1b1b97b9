//! What the stored days have taught the estimator.
//!
//! Each day has a file of its own statistics, and the model is their faded sum. So a day that is
//! forgotten, or computed again, leaves nothing behind.

use super::{
    batch,
    days::{self, Rules},
    job::Job,
    timetable::Timetables,
};
use crate::{
    error::{Error, Result},
    estimate::{Estimator, Memory},
    model::time::ServiceDate,
    store::{Writer, manifest::Manifest},
};
use serde::{Deserialize, Serialize};

/// The kept sum leaves out this many of the latest days, since late files often change them.
const DAYS_LEFT_OUT_OF_SUM: usize = 3;
/// A store from before days had statistics learns again from this many of its latest days.
const DAYS_LEARNED_AGAIN: usize = 14;

/// Spares each night the reading of every day's file.
/// It is used only while its days are still the store's first.
#[derive(Default, Serialize, Deserialize)]
struct KeptSum {
    files: Vec<String>,
    memory: Memory,
}

/// The sum over the stored days that `is_wanted` picks; `None` if none of them has statistics.
pub fn sum_of_days(
    writer: &Writer,
    manifest: &Manifest,
    is_wanted: impl Fn(ServiceDate) -> bool,
) -> Result<Option<Memory>> {
    let wanted_days = manifest.days.iter().filter(|(date, _)| is_wanted(**date));
    let files: Vec<String> = wanted_days
        .filter_map(|(_, day)| day.statistics.clone())
        .collect();
    if files.is_empty() {
        return Ok(None);
    }
    let is_usable = |kept: &KeptSum| files.starts_with(&kept.files) && kept.memory.is_whole();
    let mut sum = writer
        .read_statistics_sum()
        .filter(is_usable)
        .unwrap_or_default();
    let settled = files.len().saturating_sub(DAYS_LEFT_OUT_OF_SUM);
    for file in &files[sum.files.len()..] {
        let day = writer.read_statistics(file)?.filter(Memory::is_whole).ok_or_else(|| {
            Error::failed(format!(
                "the store's statistics file {file} is missing or damaged; `--force` learns it again"
            ))
        })?;
        sum.memory.add_day(&day);
        sum.files.push(file.clone());
        if sum.files.len() == settled {
            writer.write_statistics_sum(&sum)?;
        }
    }
    Ok(Some(sum.memory))
}

/// Replaces the one model file of an older store with statistics for its latest days, learned
/// from their staged rows. Their tables stay as they are. Returns the new manifest.
pub fn learn_stored_days_again(
    job: &Job,
    manifest: &Manifest,
    rules: &Rules,
    due: &[ServiceDate],
    timetables: &mut Timetables,
) -> Result<Manifest> {
    let mut stored: Vec<ServiceDate> = manifest.days.keys().copied().collect();
    if !job.request.fixed_parameters {
        // This run will learn from these in any case.
        stored.retain(|date| !due.contains(date));
    }
    let latest = &stored[stored.len().saturating_sub(DAYS_LEARNED_AGAIN)..];
    tracing::info!(
        "the store has a version 1 model, so {} stored days are learned again",
        latest.len()
    );
    let mut past = Memory::default();
    let mut files = Vec::new();
    for dates in days::batches(rules, latest) {
        // A day that cannot be loaded teaches nothing, and is reported if it ever falls due.
        let matched = batch::match_days(job, manifest, rules, &dates, timetables);
        let mut days: Vec<_> = matched
            .days
            .into_iter()
            .map(|matched| matched.day)
            .collect();
        days.retain(|day| !day.trips.is_empty());
        let estimator = Estimator::new(&days, past.clone(), &[], job.given);
        let settled = estimator.learn(|round| job.show_round(round));
        for (day, memory) in days.iter().zip(settled.memories()) {
            files.push((day.date, job.writer.write_statistics(day.date, &memory)?));
            past.add_day(&memory);
        }
    }
    let (manifest, ()) = job.writer.update(|manifest| {
        for (date, file) in files {
            if let Some(day) = manifest.days.get_mut(&date) {
                day.statistics = Some(file);
            }
        }
        manifest.model = 0;
        Ok(())
    })?;
    Ok(manifest)
}
