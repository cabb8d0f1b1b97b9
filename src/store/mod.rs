//! The store: Hive-partitioned Parquet for users, and under `_state/` what the next run needs.

mod card_key;
mod deleting;
pub mod editions;
pub mod feeds;
pub mod files;
pub mod inventory;
mod journal;
mod json;
mod listing;
pub mod manifest;
mod opening;
mod packed;
mod results;
pub mod revising;
mod staged;
mod statistics;
mod upgrade;
mod views;
mod writer;

pub use listing::{DeliveryStatus, ListedDelivery};
pub use results::DayFiles;
pub use upgrade::recognise_older;
pub use writer::{Access, Writer};

use crate::model::books::Entry;
use crate::{
    error::{Error, Result, listing},
    model::{
        results::{Alighting, TripEstimate},
        table::Table,
        time::ServiceDate,
    },
};
use chrono_tz::Tz;
use inventory::{Seals, table_path, undated_path};
use journal::Journal;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, fs::File, path::PathBuf, sync::Arc};

/// Raise this when older releases could misread the store.
pub const FORMAT_VERSION: u32 = 3;

/// The latest days that a fit or a report covers, unless told otherwise. A week has every kind of day.
pub const WINDOW_DAYS: u16 = 7;

pub const PARAMETERS: &str = "parameters.json";
pub const SUMMARY: &str = "summary.json";
const MARKER: &str = "store.json";
const MANIFEST: &str = "manifest.json";
const SPARE_MANIFEST: &str = "manifest.spare";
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
    /// What each file is checked against as it is read. A run has checked them beforehand.
    seals: Arc<Seals>,
    /// What a run that was cut short had yet to put in place.
    journal: Journal,
    /// While it is held, no run replaces a day.
    _reading: Option<Arc<File>>,
}

impl Store {
    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    fn state(&self, name: &str) -> PathBuf {
        self.root.join(STATE).join(name)
    }

    /// Where the file of that name is now, if a run was cut short while replacing it.
    /// `None` if it is about to be removed.
    fn current(&self, name: &str) -> Option<PathBuf> {
        self.journal.current(&self.root, self.path(name))
    }

    /// The days that have estimates, in order. A folder that the manifest does not name is no day.
    pub fn dates(&self) -> Result<Vec<ServiceDate>> {
        // A store may be passed on without its `_state`.
        let Some(manifest) = self.stored_manifest()? else {
            return Ok(self.dates_of_folders());
        };
        let has_estimates = |date: &ServiceDate| {
            manifest
                .seals
                .contains_key(&table_path(Alighting::NAME, *date))
        };
        Ok(manifest
            .days
            .keys()
            .copied()
            .filter(has_estimates)
            .collect())
    }

    /// Days that have books and no estimates, since their vehicle log is missing or all their trips
    /// were cancelled. A period that left them out would look complete.
    fn dates_without_trips(&self) -> Result<Vec<ServiceDate>> {
        let mut days = self.stored_manifest()?.unwrap_or_default().days;
        days.retain(|_, day| {
            day.counts.trips == 0
                && day.counts.books.sum(&Entry::OF_PLANNED_TRIPS) + day.counts.taps > 0
        });
        Ok(days.into_keys().collect())
    }

    /// Whether the day has estimates, and was stored before there was such a table.
    pub fn predates<T: Table>(&self, date: ServiceDate) -> bool {
        self.has::<Alighting>(date) && !self.has::<T>(date)
    }

    /// Two tables are asked, so that a day which one has lost is still missed aloud.
    fn dates_of_folders(&self) -> Vec<ServiceDate> {
        let mut dates = BTreeSet::new();
        for table in [Alighting::NAME, TripEstimate::NAME] {
            for folder in self.path(table).read_dir().into_iter().flatten().flatten() {
                let name = folder.file_name();
                let date = name.to_str().and_then(|name| name.strip_prefix(PARTITION));
                dates.extend(date.and_then(|date| date.parse::<ServiceDate>().ok()));
            }
        }
        dates.into_iter().collect()
    }

    /// The days that `wanted` picks. If there are none, the error lists what there is.
    pub fn choose_dates(&self, wanted: &DateChoice) -> Result<Vec<ServiceDate>> {
        let mut all = self.dates()?;
        if !all.is_empty() {
            all.extend(self.dates_without_trips()?);
            all.sort_unstable();
        }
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

    /// A day's rows of one table; none if the day never had that table.
    pub fn read<T: Table>(&self, date: ServiceDate) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        for path in self.day_files(T::NAME, date)? {
            files::read_parquet(&path, &mut rows)?;
        }
        Ok(rows)
    }

    pub fn has<T: Table>(&self, date: ServiceDate) -> bool {
        let name = table_path(T::NAME, date);
        self.seals.contains_key(&name) || self.present(&name).is_some()
    }

    /// As `read`, a few thousand rows at a time.
    pub fn scan<T: Table>(&self, date: ServiceDate, mut take: impl FnMut(&[T])) -> Result<()> {
        let mut rows = Vec::new();
        let mut hand_over = |rows: &mut Vec<T>| {
            take(rows);
            rows.clear();
        };
        for path in self.day_files(T::NAME, date)? {
            files::scan_parquet(&path, &mut rows, &mut hand_over)?;
        }
        Ok(())
    }

    fn day_files(&self, table: &str, date: ServiceDate) -> Result<Vec<PathBuf>> {
        let own = self.checked(&table_path(table, date), &format!(" --force --date {date}"))?;
        let about_inputs = self.present(&results::input_notices_path(table, date));
        Ok(own.into_iter().chain(about_inputs).collect())
    }

    /// A file that cannot be looked at counts as there, so that reading it fails.
    fn present(&self, name: &str) -> Option<PathBuf> {
        self.current(name)
            .filter(|path| path.try_exists().unwrap_or(true))
    }

    /// Fails if the file is not as it was written. A run finds a file that is missing or cut by
    /// itself, and needs the `thorough_options` to find any other damage.
    fn checked(&self, name: &str, thorough_options: &str) -> Result<Option<PathBuf>> {
        let found = self.present(name);
        let Some(seal) = self.seals.get(name) else {
            return Ok(found);
        };
        if found.as_ref().is_some_and(|path| seal.fits(path)) {
            return Ok(found);
        }
        let is_hidden = found.is_some_and(|path| seal.has_the_size_of(&path));
        Err(Error::failed(format!(
            "{} is missing or damaged; `alight run{}` makes it again",
            self.path(name).display(),
            if is_hidden { thorough_options } else { "" }
        )))
    }

    /// A table that has no days: `stops` or `routes`.
    pub fn read_undated<T: Table>(&self) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        if let Some(path) = self.checked(&undated_path(T::NAME), "")? {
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
