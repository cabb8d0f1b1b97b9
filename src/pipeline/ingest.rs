//! Enters tonight's files in the register of deliveries.

use super::{
    config::{Pipeline, Source},
    job::Job,
};
use crate::{
    deliveries::{DeliveryId, Register, Sighting, Standing},
    error::{Error, Result},
    model::notice::{Code, Notice},
    read::{
        discover::{self, Found},
        formats::Format,
    },
    store::{manifest::Manifest, recognise_older},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

pub type Sources<'a> = [(&'a Source, Vec<Found>)];

/// What is on disk tonight.
#[derive(Default)]
pub struct Arrivals<'a> {
    pub files: BTreeMap<DeliveryId, (&'a Source, &'a Found)>,
    /// Deliveries from before format version 3 whose files were found for the first time.
    pub older: BTreeSet<DeliveryId>,
    pub notices: Vec<Notice>,
}

/// Each source's files. A path that has never had a file and cannot get one is a mistake in the
/// pipeline file.
pub fn find_files<'a>(
    pipeline: &'a Pipeline,
    store: &Path,
    known_sources: &[String],
) -> Result<Vec<(&'a Source, Vec<Found>)>> {
    let find = |source: &'a Source| {
        let mut files = discover::discover(&pipeline.folder, &source.path, Some(store))?;
        // A master table may lie among the files that it explains.
        files.retain(|file| !pipeline.is_master_table(&file.path));
        if source.settings.format == Format::GtfsRealtime {
            files = discover::bundle_snapshots(files);
        }
        if files.is_empty()
            && !known_sources.contains(&source.path)
            && !discover::folder_exists(&pipeline.folder, &source.path)
        {
            return Err(Error::usage(format!(
                "the {} source: {}",
                source.settings.format.name(),
                discover::nothing_at(&pipeline.folder, &source.path)
            )));
        }
        Ok((source, files))
    };
    pipeline.sources.iter().map(find).collect()
}

pub fn receive<'a>(job: &Job<'a>, manifest: &mut Manifest) -> Arrivals<'a> {
    let mut arrivals = Arrivals::default();
    for (source, files) in job.sources {
        if manifest.sources.contains(&source.path) {
            continue;
        }
        if files.is_empty() {
            let cause = discover::nothing_at(&job.pipeline.folder, &source.path);
            arrivals.notices.push(Notice::new(Code::NoFiles, cause));
        } else {
            manifest.sources.push(source.path.clone());
        }
    }

    let register = &mut manifest.deliveries;
    let by_name = register.by_name();
    let mut listed = BTreeSet::new();
    let mut files = Vec::new();
    let mut sightings = Vec::new();
    for (source, found) in job.sources {
        // A file that two sources name belongs to the first.
        for file in found
            .iter()
            .filter(|file| listed.insert(file.name.as_str()))
        {
            let known = by_name.get(&file.name).copied();
            match look_at(file, known, register, job.request.force) {
                Ok(sighting) => {
                    sightings.push(sighting);
                    files.push((*source, file));
                }
                Err(cause) => arrivals.notices.push(file.unreadable(cause)),
            }
        }
    }
    let hashed = sightings
        .iter()
        .filter_map(|own| Some((own.name, own.bytes.as_deref()?)));
    arrivals.older = recognise_older(register, &hashed.collect::<Vec<_>>());

    let sighted: BTreeSet<&str> = sightings.iter().map(|own| own.name).collect();
    let is_unlisted =
        |name: &str| !sighted.contains(name) && job.pipeline.folder.join(name).exists();
    let ids = register.receive(&sightings, is_unlisted, job.today);
    arrivals.files = ids.into_iter().zip(files).collect();
    settle_standing(job, &listed, manifest);
    arrivals
}

/// A file is hashed unless its size and its time of change are as the store knows them.
fn look_at<'a>(
    file: &'a Found,
    known: Option<DeliveryId>,
    register: &Register,
    force: bool,
) -> std::io::Result<Sighting<'a>> {
    let stat = file.stat()?;
    let known = known.map(|id| register.get(id));
    let is_untouched =
        known.is_some_and(|known| known.stat == Some(stat) && !known.bytes.is_empty());
    let bytes = if is_untouched && !force {
        None
    } else {
        Some(file.content_hash()?)
    };
    Ok(Sighting {
        name: &file.name,
        stat,
        bytes,
    })
}

/// A file that is still on disk and in no source has been withdrawn: its rows leave the results
/// until a source names it again. One that is gone was only rotated away.
fn settle_standing(job: &Job, listed: &BTreeSet<&str>, manifest: &mut Manifest) {
    // A pattern that matches nothing may be a slip, so the files that it may have meant are left alone.
    let mut has_new_empty_source = false;
    let mut settings_of_empty_sources = Vec::new();
    for (source, _) in job.sources.iter().filter(|(_, files)| files.is_empty()) {
        has_new_empty_source |= !manifest.sources.contains(&source.path);
        settings_of_empty_sources.push(source.settings.digest());
    }
    for delivery in &mut manifest.deliveries.0 {
        let name = delivery.name();
        let may_be_meant =
            has_new_empty_source || settings_of_empty_sources.contains(&delivery.settings);
        let is_listed = listed.contains(name);
        let would_be_found = || {
            job.sources
                .iter()
                .any(|(source, _)| discover::would_find(&source.path, name))
        };
        match delivery.standing {
            Standing::Withdrawn if is_listed || would_be_found() => {
                delivery.standing = Standing::Counts
            }
            Standing::Counts
                if !is_listed && !may_be_meant && job.pipeline.folder.join(name).exists() =>
            {
                delivery.standing = Standing::Withdrawn
            }
            _ => {}
        }
    }
}
