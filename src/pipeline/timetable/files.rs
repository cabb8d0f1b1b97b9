//! The feeds and the stops table that the pipeline file names.

use crate::{
    error::{Error, Result},
    model::digest::digest,
    pipeline::config::Pipeline,
    read::{
        discover::{self, Found},
        feed_files::{FeedFiles, feeds_among},
    },
    store::{feeds::KeptFile, manifest::Manifest},
};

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
