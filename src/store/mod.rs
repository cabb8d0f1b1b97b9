//! The store: Hive-partitioned Parquet for users, and under `_state/` what the next run needs.

mod card_key;
pub mod feeds;
pub mod files;
mod flags;
mod journal;
mod json;
pub mod manifest;
mod statistics;
mod views;
mod writer;

pub use writer::{Access, DayFiles, Writer};

use crate::{
    error::{Error, Result, listing, what_is_near},
    model::{results::Alighting, table::Table, time::ServiceDate},
};
use chrono_tz::Tz;
use journal::Journal;
use manifest::Manifest;
use serde::{Deserialize, Serialize};
use std::{
    fs::File,
    path::{Path, PathBuf},
    sync::Arc,
};

/// Raise this when older releases could misread the store. Version 2 only adds to version 1, so the
/// first run to write to such a store changes nothing but its number.
pub const FORMAT_VERSION: u32 = 2;

/// The latest days that a fit or a report covers, unless told otherwise. A week has every kind of day.
pub const WINDOW_DAYS: u16 = 7;

pub const PARAMETERS: &str = "parameters.json";
pub const SUMMARY: &str = "summary.json";
const MARKER: &str = "store.json";
const MANIFEST: &str = "manifest.json";
const STATE: &str = "_state";
const PARTITION: &str = "service_date=";

#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u32,
    #[serde(default)]
    written_by: String,
    #[serde(default)]
    timezone: Option<Tz>,
}

#[derive(Clone, Debug)]
pub struct Store {
    root: PathBuf,
    pub zone: Tz,
    format_version: u32,
    /// What a run that was cut short had yet to put in place.
    journal: Journal,
    /// While it is held, no run replaces a day.
    _reading: Option<Arc<File>>,
}

impl Store {
    /// Opens a store for reading. Its days stay as they are until it is dropped.
    pub fn open(root: &Path) -> Result<Self> {
        // A copy without `_state`, or on a file system without locks, is read all the same.
        let lock = File::open(root.join(STATE).join(journal::READING_LOCK)).ok();
        let reading = lock.filter(|lock| lock.lock_shared().is_ok());
        Ok(Self {
            _reading: reading.map(Arc::new),
            ..Self::glance(root)?
        })
    }

    /// As `open`, but holds up no run.
    pub fn glance(root: &Path) -> Result<Self> {
        let Some(marker) = files::read_json::<Marker>(&root.join(MARKER))? else {
            let near = what_is_near(root);
            return Err(Error::usage(format!(
                "{} is not a store; `alight run` makes one. {near}",
                root.display()
            )));
        };
        if marker.format_version > FORMAT_VERSION {
            return Err(Error::usage(format!(
                "the store {} has format version {}, written by {}; alight {} reads up to version {FORMAT_VERSION}, so upgrade it",
                root.display(),
                marker.format_version,
                marker.written_by,
                env!("CARGO_PKG_VERSION"),
            )));
        }
        Ok(Self {
            root: root.to_owned(),
            format_version: marker.format_version,
            journal: files::read_json(&root.join(journal::FILE))?.unwrap_or_default(),
            _reading: None,
            zone: marker.timezone.unwrap_or(Tz::UTC),
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    fn state(&self, name: &str) -> PathBuf {
        self.root.join(STATE).join(name)
    }

    fn partition(&self, table: &str, date: ServiceDate) -> PathBuf {
        self.root.join(table).join(format!("{PARTITION}{date}"))
    }

    fn stored_manifest(&self) -> Result<Option<Manifest>> {
        let path = self.state(MANIFEST);
        files::read_json(
            &self
                .journal
                .current(&self.root, path.clone())
                .unwrap_or(path),
        )
    }

    pub fn manifest(&self) -> Result<Manifest> {
        Ok(self.stored_manifest()?.unwrap_or_default())
    }

    /// The days that have estimates, in order. A folder that the manifest does not name is no day.
    pub fn dates(&self) -> Result<Vec<ServiceDate>> {
        let mut dates = match self.stored_manifest()? {
            Some(manifest) => manifest.days.into_keys().collect(),
            // A store may be passed on without its `_state`.
            None => self.dates_of_folders(),
        };
        dates.retain(|&date| self.has::<Alighting>(date));
        Ok(dates)
    }

    fn dates_of_folders(&self) -> Vec<ServiceDate> {
        let folders = self
            .root
            .join(Alighting::NAME)
            .read_dir()
            .into_iter()
            .flatten()
            .flatten();
        let mut dates: Vec<_> = folders
            .filter_map(|folder| {
                folder
                    .file_name()
                    .to_str()?
                    .strip_prefix(PARTITION)?
                    .parse()
                    .ok()
            })
            .collect();
        dates.sort();
        dates
    }

    /// The days that `wanted` picks. If there are none, the error lists what there is.
    pub fn choose_dates(&self, wanted: &DateChoice) -> Result<Vec<ServiceDate>> {
        let all = self.dates()?;
        let chosen: Vec<_> = all
            .iter()
            .copied()
            .filter(|&date| wanted.admits(date))
            .collect();
        let absent = wanted.dates.iter().find(|date| !all.contains(date));
        if all.is_empty() {
            Err(Error::usage(format!(
                "the store {} has no estimates yet; `alight run` adds them",
                self.root.display()
            )))
        } else if chosen.is_empty() || absent.is_some() {
            let what = absent.map_or("in that range".to_owned(), |date| format!("for {date}"));
            Err(Error::usage(format!(
                "the store has no estimates {what}; its days, latest first: {}",
                listing(all.iter().rev())
            )))
        } else {
            Ok(chosen)
        }
    }

    /// A day's rows of one table; none if the day has no such partition.
    pub fn read<T: Table>(&self, date: ServiceDate) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        self.day_files(T::NAME, date)
            .try_for_each(|path| files::read_parquet(&path, &mut rows))?;
        Ok(rows)
    }

    pub fn has<T: Table>(&self, date: ServiceDate) -> bool {
        self.day_files(T::NAME, date).next().is_some()
    }

    /// As `read`, a few thousand rows at a time.
    pub fn scan<T: Table>(&self, date: ServiceDate, mut take: impl FnMut(&[T])) -> Result<()> {
        let mut rows = Vec::new();
        let mut hand_over = |rows: &mut Vec<T>| {
            take(rows);
            rows.clear();
        };
        self.day_files(T::NAME, date)
            .try_for_each(|path| files::scan_parquet(&path, &mut rows, &mut hand_over))
    }

    /// A file that cannot be looked at is kept, so that reading it fails.
    fn day_files(&self, table: &str, date: ServiceDate) -> impl Iterator<Item = PathBuf> {
        let paths = [writer::DAY_FILE, writer::INPUT_NOTICES_FILE]
            .map(|name| self.partition(table, date).join(name));
        paths
            .into_iter()
            .filter_map(|path| self.journal.current(&self.root, path))
            .filter(|path| path.try_exists().unwrap_or(true))
    }

    /// A table that has no days: `stops` or `routes`.
    pub fn read_undated<T: Table>(&self) -> Result<Vec<T>> {
        let path = self.path(&format!("{}.parquet", T::NAME));
        let mut rows = Vec::new();
        if path.exists() {
            files::read_parquet(&path, &mut rows)?;
        }
        Ok(rows)
    }
}

/// Some service dates. With nothing set, all of them.
#[derive(Clone, Debug, Default)]
pub struct DateChoice {
    /// Only this service date.
    pub dates: Vec<ServiceDate>,
    /// Only service dates from this one on.
    pub since: Option<ServiceDate>,
    /// Only service dates up to and including this one.
    pub until: Option<ServiceDate>,
}

impl DateChoice {
    pub fn admits(&self, date: ServiceDate) -> bool {
        (self.dates.is_empty() || self.dates.contains(&date))
            && self.since.is_none_or(|since| date >= since)
            && self.until.is_none_or(|until| date <= until)
    }

    pub fn is_all(&self) -> bool {
        self.dates.is_empty() && self.since.is_none() && self.until.is_none()
    }
}
