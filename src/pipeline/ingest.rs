//! Reads new and changed files, and stages their rows by day.

use super::{
    config::{Pipeline, Source},
    corrections::{self, Verdict},
    withdrawal,
};
use crate::{
    error::{Error, Result, listing},
    model::{
        ids::{CardKey, FileName, Id},
        notice::{Code, Notice, Severity},
        overhang::Overhang,
        time::ServiceDate,
    },
    read::{
        discover::{self, Found},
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

/// Each source's files. A path that has never had a file and cannot get one is a mistake in the
/// pipeline file.
pub fn find_files<'a>(
    pipeline: &'a Pipeline,
    store: &Path,
    known_sources: &[String],
) -> Result<Vec<(&'a Source, Vec<Found>)>> {
    let find = |source: &'a Source| {
        let mut files = discover::discover(&pipeline.folder, &source.path, Some(store))?;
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

/// A file that has to be read.
struct Fresh<'a> {
    source: &'a Source,
    file: &'a Found,
    entry: FileEntry,
    /// The store has read these very bytes under this name, perhaps with other settings.
    was_read: bool,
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
    for (source, files) in sources {
        if manifest.sources.contains(&source.path) {
            continue;
        }
        if files.is_empty() {
            let cause = discover::nothing_at(&pipeline.folder, &source.path);
            ingested.notices.push(Notice::new(Code::NoFiles, cause));
        } else {
            manifest.sources.push(source.path.clone());
        }
    }
    withdrawal::settle(pipeline, sources, manifest);
    let fresh = fresh_files(sources, manifest, force, &mut ingested);
    let key = writer.card_key(manifest)?;
    // One file to a thread at a time, which bounds memory; the largest first,
    // so that the threads end together.
    let mut by_size: Vec<_> = fresh.iter().enumerate().collect();
    by_size.sort_by_key(|(_, file)| std::cmp::Reverse(file.entry.stat.0));
    let stage_one = |(index, file)| {
        let staged = stage(file, key, writer)?;
        on_file(fresh.len());
        Ok((index, staged))
    };
    let staged: BTreeMap<usize, Staged> = by_size
        .into_iter()
        .par_bridge()
        .map(stage_one)
        .collect::<Result<_>>()?;
    for (fresh, staged) in fresh.into_iter().zip(staged.into_values()) {
        record(fresh, staged, sources, writer, manifest, &mut ingested);
    }
    Ok(ingested)
}

/// Names a file's new parts in the manifest, in place of those that they correct.
fn record(
    fresh: Fresh,
    staged: Staged,
    sources: &Sources,
    writer: &Writer,
    manifest: &mut Manifest,
    ingested: &mut Ingested,
) {
    let name = &fresh.file.name;
    let is_whole = staged
        .undated
        .iter()
        .all(|notice| notice.severity != Severity::Error);
    let dates = staged.parts.iter().map(|(date, _)| date);
    tracing::info!(
        "{name}: read {} rows as {}; days: {}",
        staged.rows,
        fresh.source.format.name(),
        listing(dates)
    );
    ingested.errors.extend(staged.errors);
    ingested.notices.extend(staged.undated);
    ingested.files_read += usize::from(is_whole || !staged.parts.is_empty());
    ingested.has_rows |= !staged.parts.is_empty();
    if is_whole && !fresh.was_read {
        withdrawal::settle_owner(name, sources, manifest);
    }
    // The new reading of the same bytes replaces the old.
    // What earlier files of that name brought stays.
    if let Some(old) = manifest
        .files
        .get(name)
        .filter(|_| is_whole && fresh.was_read)
    {
        for parts in manifest.parts.values_mut() {
            parts.retain(|part| part.file != *name || !part.is_of(old));
        }
    }
    for (date, part) in staged.parts {
        let parts = manifest.parts.entry(date).or_default();
        parts.retain(|old| old.id != part.id);
        if is_whole {
            parts.retain(|old| {
                let verdict = if old.file == *name {
                    corrections::judge(writer, date, &part, old, staged.bad_rows)
                } else {
                    Verdict::Unrelated
                };
                let notice = verdict.notice(date);
                ingested
                    .notices
                    .extend(notice.map(|notice| notice.in_file(FileName::new(name))));
                let is_replaced = matches!(verdict, Verdict::Corrects { .. });
                if is_replaced {
                    tracing::info!("{name}: its rows of {date} replace those that it had before");
                }
                !is_replaced
            });
        }
        parts.push(part);
    }
    if is_whole {
        manifest.files.insert(
            name.clone(),
            FileEntry {
                rows: staged.rows,
                ..fresh.entry
            },
        );
    }
}

/// Files that are new or have changed. One that is a copy of a known file is only recorded.
fn fresh_files<'a>(
    sources: &'a Sources,
    manifest: &mut Manifest,
    force: bool,
    ingested: &mut Ingested,
) -> Vec<Fresh<'a>> {
    let mut fresh = Vec::new();
    let mut taken = BTreeSet::new();
    let present = manifest.files.values().filter(|file| !file.withdrawn);
    let rows_by_content: BTreeMap<String, u64> = present
        .map(|file| (file.content.clone(), file.rows))
        .collect();
    for (source, files) in sources {
        for file in files.iter().filter(|file| taken.insert(&file.name)) {
            let known = manifest.files.get(&file.name);
            let changed = match look_at(source, file, known, force) {
                Ok(Some(changed)) => changed,
                Ok(None) => {
                    tracing::debug!("{}: unchanged, and not read again", file.name);
                    continue;
                }
                Err(cause) => {
                    ingested.notices.push(file.unreadable(cause));
                    continue;
                }
            };
            let is_touched = known.is_some_and(|known| known.content == changed.entry.content);
            match rows_by_content
                .get(&changed.entry.content)
                .filter(|_| !force && (known.is_none() || is_touched))
            {
                Some(&rows) => {
                    tracing::info!("{}: the store has already read the same bytes", file.name);
                    ingested.copied_rows += if is_touched { 0 } else { rows };
                    manifest.files.insert(
                        file.name.clone(),
                        FileEntry {
                            rows,
                            ..changed.entry
                        },
                    );
                }
                None => fresh.push(changed),
            }
        }
    }
    fresh
}

/// `None` if its size, its time of change and its settings are as the store knows them.
fn look_at<'a>(
    source: &'a Source,
    file: &'a Found,
    known: Option<&FileEntry>,
    force: bool,
) -> std::io::Result<Option<Fresh<'a>>> {
    let settings = digest(&source.settings());
    let stat = file.stat()?;
    if !force && known.is_some_and(|known| known.stat == stat && known.settings == settings) {
        return Ok(None);
    }
    // Folders such as `service_date=2025-04-01` are part of what a file says,
    // and so may its name be.
    let mut context: String = file
        .name
        .split('/')
        .rev()
        .skip(1)
        .filter(|folder| folder.contains('='))
        .collect();
    if source.format == Format::StopLog {
        context.extend(file_name::date_in(&file.name).map(|date| date.to_string()));
    }
    let hash = file.content_hash()?;
    let content_under = |settings: &str| digest(&(format!("{settings}{context}"), &hash));
    Ok(Some(Fresh {
        source,
        file,
        was_read: known.is_some_and(|known| known.content == content_under(&known.settings)),
        entry: FileEntry {
            content: content_under(&settings),
            settings,
            stat,
            ..FileEntry::default()
        },
    }))
}

#[derive(Default)]
struct Staged {
    parts: Vec<(ServiceDate, Part)>,
    rows: u64,
    bad_rows: usize,
    undated: Vec<Notice>,
    errors: Vec<Notice>,
}

fn stage(fresh: &Fresh, key: CardKey, writer: &Writer) -> Result<Staged> {
    let mut staged = Staged::default();
    let mut days = Dated::default();
    for table in fresh.source.read(fresh.file, key) {
        match table {
            Err(notice) => staged.undated.push(notice),
            Ok(mut scanned) => {
                staged.rows += scanned.rows;
                let bad = scanned
                    .notices
                    .iter()
                    .filter(|notice| notice.code == Code::BadRow);
                staged.bad_rows += bad
                    .map(|notice| notice.rows_left_out as usize)
                    .sum::<usize>();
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
    let id = fresh.entry.part_id(&fresh.file.name);
    for (date, records) in days.0 {
        let part = Part {
            tables: writer.stage(date, &id, &records)?,
            id: id.clone(),
            file: fresh.file.name.clone(),
            read_from: None,
            rows: records.rows() as u64,
            undated_taps: records.taps.iter().any(|tap| !tap.dated),
            has_cards: records.taps.iter().any(|tap| tap.card_hash.is_some()),
            overhang: Overhang::of(&records, date.start(writer.store.zone)),
        };
        staged.parts.push((date, part));
    }
    Ok(staged)
}
