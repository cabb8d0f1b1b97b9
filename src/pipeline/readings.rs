//! Brings each delivery's staged rows up to date with today's settings, from its file if that is
//! still there, and otherwise from its transcript.

use super::{
    config::Source,
    ingest::Arrivals,
    job::Job,
    staging::{self, Staged},
};
use crate::{
    deliveries::{Delivery, DeliveryId, Part, Standing},
    error::Result,
    model::{
        ids::{CardKey, FileName, Id},
        notice::{Code, Notice},
    },
    read::{
        discover::{self, Found},
        file_name,
        settings::Settings,
    },
    store::{files::Pending, manifest::Manifest},
};
use rayon::prelude::*;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::atomic::{AtomicUsize, Ordering},
};

#[derive(Default)]
pub struct Readings {
    pub files_read: usize,
    /// Not all of those files were empty.
    pub has_rows: bool,
    /// Rows in files that were copies of files already read.
    pub copied_rows: u64,
    /// About files that gave no day to file them under.
    pub notices: Vec<Notice>,
    /// Errors that were staged with their day.
    pub errors: Vec<Notice>,
    /// Files that are gone, and to which a change of settings could not be applied.
    files_left_as_they_were: u64,
}

/// A delivery that has to be read.
struct Task<'a> {
    id: DeliveryId,
    settings: Settings,
    file: Option<&'a Found>,
    /// Its staged rows are up to date, and it only lacks a transcript.
    keeps_parts: bool,
    /// Another delivery with the same bytes, whose reading serves for both.
    twin: Option<DeliveryId>,
}

/// `damaged` are the deliveries that have lost some of their staged rows.
pub fn update(
    job: &Job,
    arrivals: &Arrivals,
    damaged: &BTreeSet<DeliveryId>,
    manifest: &mut Manifest,
    written: &mut Vec<Pending>,
) -> Result<Readings> {
    let key = job.writer.card_key(manifest)?;
    let mut tasks = plan(job, arrivals, damaged, manifest);
    find_twins(&mut tasks, manifest);
    let mut staged = read_all(job, &tasks, manifest, key)?;

    let mut readings = Readings::default();
    for task in &tasks {
        let own = staged.remove(&task.id);
        if let Some(mut own) = own {
            written.append(&mut own.files);
            readings.take(own, task, manifest.deliveries.get_mut(task.id));
        } else if let Some(twin) = task.twin {
            let twin = manifest.deliveries.get(twin).clone();
            readings.share(twin, manifest.deliveries.get_mut(task.id));
        }
        manifest
            .settings
            .insert(task.settings.digest(), task.settings.clone());
    }
    manifest.untold.files_on_earlier_settings += readings.files_left_as_they_were;
    Ok(readings)
}

fn plan<'a>(
    job: &Job,
    arrivals: &Arrivals<'a>,
    damaged: &BTreeSet<DeliveryId>,
    manifest: &mut Manifest,
) -> Vec<Task<'a>> {
    let mut tasks = Vec::new();
    // By a source, and the digest of the settings that its delivery was last read with.
    let mut wanted_after = BTreeMap::new();
    for delivery in &mut manifest.deliveries.0 {
        if delivery.standing != Standing::Counts {
            continue;
        }
        let on_disk = arrivals.files.get(&delivery.id);
        let source = on_disk
            .map(|own| own.0)
            .or_else(|| source_of_gone(job, delivery));
        let last_settings = manifest.settings.get(&delivery.settings);
        let wanted = match (source, last_settings) {
            (Some(source), _) => {
                delivery.source.clone_from(&source.path);
                let wanted = || match last_settings {
                    Some(last) => source.settings.clone().keeping_dropped_codes(last),
                    None => source.settings.clone(),
                };
                let key = (
                    &source.path,
                    source.settings.digest(),
                    delivery.settings.clone(),
                );
                wanted_after.entry(key).or_insert_with(wanted).clone()
            }
            (None, Some(last)) => Settings {
                zone: job.pipeline.zone,
                ..last.clone()
            },
            (None, None) => continue,
        };
        let digest = wanted.digest();
        let fields_in_name = wanted.vendor.fields_in(&delivery.read_as);
        let is_renamed = !fields_in_name.is_empty() && fields_in_name != delivery.fields_in_name;
        let is_outdated = digest != delivery.settings || is_renamed;
        let is_untried = std::mem::replace(&mut delivery.tried, digest) != delivery.tried;
        let is_damaged = damaged.contains(&delivery.id);
        let mut task = Task {
            id: delivery.id,
            settings: wanted,
            file: on_disk.map(|own| own.1),
            keeps_parts: false,
            twin: None,
        };
        let is_due = if on_disk.is_some() {
            let lacks_rows = delivery.fault.is_some() || delivery.is_incomplete;
            let is_due = is_outdated || lacks_rows || is_damaged || job.request.force;
            let lacks_transcript = arrivals.older.contains(&delivery.id)
                || delivery.transcripts.iter().any(|kept| kept.is_damaged);
            task.keeps_parts = !is_due;
            is_due || lacks_transcript
        } else if is_outdated && is_untried {
            true
        } else {
            if let Some(last) = last_settings {
                task.settings = last.clone();
            }
            let mut parts = delivery.parts.iter().filter(|part| !part.is_original);
            is_damaged
                || (job.request.force && parts.any(|part| job.request.dates.admits(part.date)))
        };
        if is_due {
            tasks.push(task);
        } else if on_disk.is_some() {
            tracing::debug!("{}: unchanged, and not read again", delivery.name());
        }
    }
    tasks
}

/// The source that would name the file if it were there, or else the one that has taken over from
/// its last: under the same path, or with the same settings.
fn source_of_gone<'a>(job: &Job<'a>, delivery: &Delivery) -> Option<&'a Source> {
    let sources = || job.pipeline.sources.iter();
    sources()
        .find(|source| discover::would_find(&source.path, delivery.name()))
        .or_else(|| sources().find(|source| source.path == delivery.source))
        .or_else(|| sources().find(|source| source.settings.digest() == delivery.settings))
}

/// Spares a file its reading where the same bytes have been read, or will be, with the same settings.
fn find_twins(tasks: &mut [Task], manifest: &Manifest) {
    let due: BTreeSet<DeliveryId> = tasks.iter().map(|task| task.id).collect();
    let mut read = BTreeMap::new();
    for delivery in &manifest.deliveries.0 {
        let is_whole =
            delivery.fault.is_none() && !delivery.is_incomplete && !delivery.parts.is_empty();
        let has_transcript = delivery.parts.iter().all(|part| !part.is_original)
            && delivery.transcripts.iter().all(|kept| !kept.is_damaged);
        if is_whole && has_transcript && !due.contains(&delivery.id) {
            let reading = (
                &delivery.content,
                delivery.settings.clone(),
                delivery.fields_in_name.clone(),
            );
            read.insert(reading, delivery.id);
        }
    }
    let mut to_be_read = BTreeMap::new();
    for task in tasks.iter_mut().filter(|task| task.file.is_some()) {
        let delivery = manifest.deliveries.get(task.id);
        if !delivery.parts.is_empty() || delivery.fault.is_some() {
            continue;
        }
        let reading = (
            &delivery.content,
            task.settings.digest(),
            task.settings.vendor.fields_in(&delivery.read_as),
        );
        let date = file_name::date_in(&delivery.read_as);
        let first = *to_be_read.entry((reading.clone(), date)).or_insert(task.id);
        task.twin = read
            .get(&reading)
            .copied()
            .or((first != task.id).then_some(first));
    }
}

fn read_all(
    job: &Job,
    tasks: &[Task],
    manifest: &Manifest,
    key: CardKey,
) -> Result<BTreeMap<DeliveryId, Staged>> {
    // One file to a thread at a time bounds memory. The largest go first, so that the threads end together.
    let mut by_size: Vec<&Task> = tasks.iter().filter(|task| task.twin.is_none()).collect();
    by_size.sort_by_key(|task| std::cmp::Reverse(manifest.deliveries.get(task.id).stat));
    let files_done = AtomicUsize::new(0);
    let read = |task: &&Task| {
        let delivery = manifest.deliveries.get(task.id);
        let staged = match task.file {
            Some(file) => staging::from_file(job.writer, delivery, file, &task.settings, key)?,
            None => staging::from_transcripts(job.writer, delivery, &task.settings, key)?,
        };
        let done = files_done.fetch_add(1, Ordering::Relaxed) + 1;
        job.watcher.progress("reading", done, by_size.len());
        Ok((task.id, staged))
    };
    by_size.iter().par_bridge().map(read).collect()
}

fn rows_in(parts: &[Part]) -> u64 {
    parts.iter().map(|part| part.rows).sum()
}

impl Readings {
    /// A reading that fails never takes the place of one that did better.
    fn take(&mut self, mut staged: Staged, task: &Task, delivery: &mut Delivery) {
        if let Some(transcript) = staged.transcript.take() {
            delivery
                .transcripts
                .retain(|kept| kept.id != transcript.id && !kept.is_damaged);
            delivery.transcripts.push(transcript);
        }
        if task.keeps_parts {
            let is_transcribed = staged.fault.is_none() && !delivery.transcripts.is_empty();
            for part in &mut delivery.parts {
                part.is_original &= !is_transcribed;
            }
            return;
        }
        let is_no_worse = match (&staged.fault, &delivery.fault) {
            (None, _) => staged.rows > 0,
            (Some(_), Some(_)) => rows_in(&staged.parts) >= rows_in(&delivery.parts),
            (Some(_), None) => false,
        };
        let is_adopted = is_no_worse || delivery.parts.is_empty();
        if task.file.is_some() {
            self.files_read += usize::from(staged.fault.is_none() || !staged.parts.is_empty());
            self.has_rows |= !staged.parts.is_empty();
            self.notices.append(&mut staged.undated);
            self.errors.append(&mut staged.errors);
        } else if task.settings.digest() != delivery.settings && !delivery.parts.is_empty() {
            self.note_what_stays(delivery, staged.fault.as_deref().filter(|_| !is_adopted));
        }
        if !is_adopted || (task.file.is_none() && delivery.transcripts.is_empty()) {
            return;
        }
        if task.file.is_some() {
            delivery.parts.clear();
            delivery.is_incomplete = false;
        } else {
            delivery.parts.retain(|part| part.is_original);
            // A table that had no header to go by was not transcribed.
            delivery.is_incomplete |= delivery.fault.is_some();
        }
        delivery.rows = staged.rows + rows_in(&delivery.parts);
        delivery.parts.extend(staged.parts);
        delivery.unreadable_rows = staged.unreadable_rows;
        delivery.fault = staged.fault;
        delivery.settings = task.settings.digest();
        delivery.fields_in_name = task.settings.vendor.fields_in(&delivery.read_as);
    }

    /// Says so if some of a file that is gone keeps its earlier reading.
    fn note_what_stays(&mut self, delivery: &Delivery, fault: Option<&str>) {
        let has_originals = delivery.parts.iter().any(|part| part.is_original);
        let Some(why) =
            fault.or(has_originals.then_some("some of its days are no longer kept as text"))
        else {
            return;
        };
        let cause = format!("it is gone, and the new settings cannot be applied to it: {why}");
        let notice = Notice::new(Code::SettingsNotApplied, cause);
        self.notices
            .push(notice.in_file(FileName::new(delivery.name())));
        self.files_left_as_they_were += 1;
    }

    fn share(&mut self, twin: Delivery, delivery: &mut Delivery) {
        tracing::info!(
            "{}: it has the same bytes as {}",
            delivery.name(),
            twin.name()
        );
        self.copied_rows += twin.rows;
        delivery.settings = twin.settings;
        delivery.fields_in_name = twin.fields_in_name;
        delivery.fault = twin.fault;
        delivery.is_incomplete = false;
        delivery.rows = twin.rows;
        delivery.unreadable_rows = twin.unreadable_rows;
        delivery.transcripts = twin.transcripts;
        delivery.parts = twin.parts;
    }
}
