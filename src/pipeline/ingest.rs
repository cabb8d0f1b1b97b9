//! Reads new and changed files, and stages their rows by day.

use super::{
    config::{Pipeline, Source},
    discover::{self, Found},
};
use crate::{
    error::{Error, Result},
    model::{
        ids::CardKey,
        notice::{Code, Notice, Severity},
        overhang::Overhang,
        time::ServiceDate,
    },
    read::{
        file_name,
        formats::{Dated, Format},
    },
    store::{
        Writer,
        manifest::{FileEntry, Manifest, Part, digest},
    },
};
use rayon::prelude::*;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

pub type Sources<'a> = [(&'a Source, Vec<Found>)];

/// Each source's files. A path that has never had a file and cannot get one is a mistake in the pipeline file.
pub fn find_files<'a>(
    pipeline: &'a Pipeline,
    store: &Path,
    known_sources: &[String],
) -> Result<Vec<(&'a Source, Vec<Found>)>> {
    let find = |source: &'a Source| {
        let mut files = discover::discover(&pipeline.folder, &source.path, Some(store))
            .map_err(Error::Usage)?;
        if source.format == Format::GtfsRealtime {
            files = discover::bundle_snapshots(files);
        }
        if files.is_empty()
            && !known_sources.contains(&source.path)
            && !discover::folder_exists(&pipeline.folder, &source.path)
        {
            return Err(Error::usage(format!(
                "the {} source: {}",
                source.format.name(),
                discover::nothing_at(&pipeline.folder, &source.path)
            )));
        }
        Ok((source, files))
    };
    pipeline.sources.iter().map(find).collect()
}

#[derive(Default)]
pub struct Ingested {
    pub files_read: usize,
    /// Not all of them were empty.
    pub has_rows: bool,
    /// Rows in files that were copies of files already read.
    pub copied_rows: u64,
    /// About files that gave no day to file them under.
    pub notices: Vec<Notice>,
    /// Errors that were staged with their day.
    pub errors: Vec<Notice>,
}

struct Fresh<'a> {
    source: &'a Source,
    file: &'a Found,
    entry: FileEntry,
}

pub fn ingest(
    pipeline: &Pipeline,
    sources: &Sources,
    writer: &Writer,
    manifest: &mut Manifest,
    force: bool,
    on_file: &(dyn Fn(usize) + Sync),
) -> Result<Ingested> {
    let mut ingested = Ingested::default();
    for (source, files) in sources
        .iter()
        .filter(|(source, _)| !manifest.sources.contains(&source.path))
        .collect::<Vec<_>>()
    {
        match files.is_empty() {
            true => ingested.notices.push(Notice::new(
                Code::NoFiles,
                discover::nothing_at(&pipeline.folder, &source.path),
            )),
            false => manifest.sources.push(source.path.clone()),
        }
    }
    forget_unlisted(pipeline, sources, manifest);
    let fresh = fresh_files(sources, manifest, force, &mut ingested);
    let key = writer.card_key(manifest)?;
    // One file to a thread at a time, which bounds memory; the largest first, so that the threads end together.
    let mut by_size: Vec<_> = fresh.iter().enumerate().collect();
    by_size.sort_by_key(|(_, file)| std::cmp::Reverse(file.entry.stat.0));
    let staged: BTreeMap<_, _> = by_size
        .into_iter()
        .par_bridge()
        .map(|(f, file)| {
            Ok((
                f,
                stage(file, key, writer).inspect(|_| on_file(fresh.len()))?,
            ))
        })
        .collect::<Result<_>>()?;
    for (Fresh { file, entry, .. }, staged) in fresh.into_iter().zip(staged.into_values()) {
        ingested.errors.extend(staged.errors);
        let whole = staged
            .undated
            .iter()
            .all(|notice| notice.severity != Severity::Error);
        ingested.notices.extend(staged.undated);
        ingested.files_read += usize::from(whole || !staged.parts.is_empty());
        ingested.has_rows |= !staged.parts.is_empty();
        // The same bytes were read again. What earlier files of that name brought stays.
        if let Some(old) = manifest
            .files
            .get(&file.name)
            .filter(|old| whole && old.stat == entry.stat)
        {
            let id = part_id(&file.name, old);
            manifest
                .parts
                .values_mut()
                .for_each(|parts| parts.retain(|part| part.id != id));
        }
        for (date, part) in staged.parts {
            let mut kept = Vec::new();
            for old in manifest
                .parts
                .remove(&date)
                .unwrap_or_default()
                .into_iter()
                .filter(|old| old.id != part.id)
            {
                if old.file != part.file || !super::corrections::corrects(writer, date, &part, &old)
                {
                    kept.push(old);
                }
            }
            kept.push(part);
            manifest.parts.insert(date, kept);
        }
        if whole {
            manifest.files.insert(
                file.name.clone(),
                FileEntry {
                    rows: staged.rows,
                    ..entry
                },
            );
        }
    }
    Ok(ingested)
}

/// A file that is still there but in no source has been taken out on purpose. One that is gone was rotated away.
fn forget_unlisted(pipeline: &Pipeline, sources: &Sources, manifest: &mut Manifest) {
    let listed: BTreeSet<&str> = sources
        .iter()
        .flat_map(|(_, files)| files)
        .map(|file| file.name.as_str())
        .collect();
    let unlisted: Vec<_> = manifest
        .files
        .keys()
        .filter(|name| !listed.contains(name.as_str()) && pipeline.folder.join(name).exists())
        .cloned()
        .collect();
    for name in unlisted {
        if let Some(entry) = manifest.files.remove(&name) {
            manifest
                .parts
                .values_mut()
                .for_each(|parts| parts.retain(|part| part.file != name));
            // Its copies were never staged, so they must be read now.
            manifest
                .files
                .retain(|_, other| other.content != entry.content);
        }
    }
}

fn fresh_files<'a>(
    sources: &'a Sources,
    manifest: &mut Manifest,
    force: bool,
    ingested: &mut Ingested,
) -> Vec<Fresh<'a>> {
    let (mut fresh, mut copies, mut taken) = (Vec::<Fresh>::new(), Vec::new(), BTreeSet::new());
    for (source, files) in sources {
        let settings = digest(&source.settings());
        for file in files.iter().filter(|file| taken.insert(&file.name)) {
            let known = manifest.files.get(&file.name);
            let entry = file.stat().and_then(|stat| {
                let untouched = !force
                    && known.is_some_and(|known| known.stat == stat && known.settings == settings);
                let entry = || {
                    // Folders such as `service_date=2025-04-01` are part of what a file says.
                    let partition = file
                        .name
                        .split('/')
                        .rev()
                        .skip(1)
                        .filter(|folder| folder.contains('='));
                    let mut context =
                        partition.fold(settings.clone(), |context, folder| context + folder);
                    // A stop log's date may be only in its name.
                    if source.format == Format::StopLog {
                        context.extend(file_name::date_in(&file.name).map(|date| date.to_string()));
                    }
                    Ok(FileEntry {
                        content: digest(&(context, file.content_hash()?)),
                        settings: settings.clone(),
                        stat,
                        rows: 0,
                    })
                };
                (!untouched).then(entry).transpose()
            });
            match entry {
                Err(cause) => ingested.notices.push(file.unreadable(cause)),
                Ok(None) => {}
                Ok(Some(entry)) => {
                    let twin = manifest.files.iter().find(|(name, other)| {
                        other.content == entry.content && (known.is_none() || **name == file.name)
                    });
                    match twin.filter(|_| !force) {
                        Some((name, twin)) => copies.push((
                            file.name.clone(),
                            *name != file.name,
                            FileEntry {
                                rows: twin.rows,
                                ..entry
                            },
                        )),
                        None => fresh.push(Fresh {
                            source,
                            file,
                            entry,
                        }),
                    }
                }
            }
        }
    }
    for (name, is_new, entry) in copies {
        ingested.copied_rows += if is_new { entry.rows } else { 0 };
        manifest.files.insert(name, entry);
    }
    fresh
}

fn part_id(file: &str, entry: &FileEntry) -> String {
    digest(&(file, &entry.content))
}

#[derive(Default)]
struct Staged {
    parts: Vec<(ServiceDate, Part)>,
    rows: u64,
    undated: Vec<Notice>,
    errors: Vec<Notice>,
}

fn stage(fresh: &Fresh, key: CardKey, writer: &Writer) -> Result<Staged> {
    let (mut staged, mut days) = (Staged::default(), Dated::default());
    for table in fresh.source.read(fresh.file, key) {
        match table {
            Err(notice) => staged.undated.push(notice),
            Ok(mut scanned) => {
                staged.rows += scanned.rows;
                // A bad row's own date is unknown, so it goes with the file's main day.
                match scanned
                    .value
                    .0
                    .values_mut()
                    .max_by_key(|records| records.rows())
                {
                    Some(main) => {
                        staged.errors.extend(
                            scanned
                                .notices
                                .iter()
                                .filter(|notice| notice.severity == Severity::Error)
                                .cloned(),
                        );
                        main.notices = scanned.notices;
                    }
                    None => staged.undated.extend(scanned.notices),
                }
                days.append(scanned.value);
            }
        }
    }
    let id = part_id(&fresh.file.name, &fresh.entry);
    for (date, records) in days.0 {
        let part = Part {
            tables: writer.stage(date, &id, &records)?,
            id: id.clone(),
            file: fresh.file.name.clone(),
            rows: records.rows() as u64,
            undated_taps: records.taps.iter().any(|tap| !tap.dated),
            has_cards: records.taps.iter().any(|tap| tap.card_hash.is_some()),
            overhang: Overhang::of(&records, date.start(writer.store.zone)),
        };
        staged.parts.push((date, part));
    }
    Ok(staged)
}
