//! The feeds and the stops table that the pipeline file names.

use crate::{
    error::{Error, Result},
    pipeline::{
        config::Pipeline,
        discover::{self, Found},
    },
    read::{formats::gtfs, input::Input},
    store::{
        feeds::KeptFile,
        manifest::{Manifest, digest},
    },
};
use std::collections::BTreeMap;

/// One feed on disk: an archive, or the tables in a folder.
pub struct FeedFiles {
    pub name: String,
    pub files: Vec<Found>,
}

/// Files, with a hash of each.
pub struct Hashed {
    pub name: String,
    pub files: Vec<Found>,
    pub kept: Vec<KeptFile>,
}

pub struct TimetableFiles {
    pub feeds: Vec<Hashed>,
    pub stops: Hashed,
    /// The entries of `gtfs` that match a file.
    pub patterns_found: Vec<String>,
}

impl Hashed {
    fn new(name: String, files: Vec<Found>) -> Result<Self> {
        let mut kept = Vec::new();
        for file in &files {
            let hash = file
                .content_hash()
                .map_err(|cause| Error::failed(file.unreadable(cause)))?;
            kept.push(KeptFile {
                name: file.name.clone(),
                hash,
            });
        }
        Ok(Self { name, files, kept })
    }

    pub fn id(&self) -> String {
        digest_of(self.kept.iter())
    }
}

pub fn digest_of<'a>(files: impl Iterator<Item = &'a KeptFile>) -> String {
    digest(&files.map(|file| &file.hash).collect::<Vec<_>>())
}

impl TimetableFiles {
    /// A feed that is gone is no mistake if the store has seen one there.
    /// Format version 1 did not record that.
    pub fn find(pipeline: &Pipeline, known: &Manifest) -> Result<Self> {
        let find = |key: &str, pattern: &str, may_be_gone: bool| {
            let files = discover::discover(&pipeline.folder, pattern, None)?;
            if files.is_empty() && !may_be_gone {
                return Err(Error::usage(format!(
                    "`{key}`: {}",
                    discover::nothing_at(&pipeline.folder, pattern)
                )));
            }
            Ok(files)
        };
        let is_version_1 =
            known.feeds.0.is_empty() && known.days.values().any(|day| !day.timetable_kept);
        let mut patterns_found = Vec::new();
        let mut feeds = Vec::new();
        for pattern in &pipeline.gtfs {
            let files = find(
                "gtfs",
                pattern,
                is_version_1 || known.timetable.patterns.contains(pattern),
            )?;
            patterns_found.extend((!files.is_empty()).then(|| pattern.clone()));
            let mut own = feeds_among(&files, true);
            // Reading them as one feed says which table is missing.
            if own.is_empty() && !files.is_empty() {
                own.push(FeedFiles {
                    name: pattern.clone(),
                    files,
                });
            }
            for feed in own {
                feeds.push(Hashed::new(feed.name, feed.files)?);
            }
        }
        let stops = match &pipeline.stops {
            Some(pattern) => find("stops", pattern, false)?,
            None => Vec::new(),
        };
        Ok(Self {
            feeds,
            patterns_found,
            stops: Hashed::new(String::new(), stops)?,
        })
    }
}

/// The feeds among some files, in order of name. If `all_are_feeds`, an archive or a folder that
/// is damaged or lacks a table is listed too, so that reading it fails aloud.
pub fn feeds_among(files: &[Found], all_are_feeds: bool) -> Vec<FeedFiles> {
    let mut feeds = Vec::new();
    let mut folders: BTreeMap<&str, Vec<Found>> = BTreeMap::new();
    for file in files {
        let is_stop_times = |input: &Input| gtfs::is_table(input, "stop_times");
        let is_feed = match file.inputs() {
            Ok(inputs) if inputs.iter().all(Input::is_member) => {
                all_are_feeds || inputs.iter().any(is_stop_times)
            }
            Ok(_) => {
                folders.entry(file.folder()).or_default().push(file.clone());
                false
            }
            Err(_) => all_are_feeds,
        };
        if is_feed {
            feeds.push(FeedFiles {
                name: file.name.clone(),
                files: vec![file.clone()],
            });
        }
    }
    for (folder, mut files) in folders {
        let has = |table: &str| {
            files
                .iter()
                .any(|file| file.base_name().split('.').next() == Some(table))
        };
        if has("stop_times") || (all_are_feeds && has("trips")) {
            // Logs may lie in the same folder.
            files.retain(|file| gtfs::is_table_name(&file.base_name()));
            feeds.push(FeedFiles {
                name: if folder.is_empty() { "." } else { folder }.to_owned(),
                files,
            });
        }
    }
    feeds.sort_by(|a, b| a.name.cmp(&b.name));
    feeds
}
