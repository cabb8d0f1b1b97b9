//! Every file that the manifest names, where it lies, and whether it is still as it was written.

use super::{PARTITION, STATE, Store, feeds::KeptFile, manifest::Manifest};
use crate::{
    deliveries::{DeliveryId, Part},
    model::{
        books::{BookLine, PlannedTripOutcome},
        digest::DIGITS,
        notice::Notice,
        results::*,
        table::Table,
        time::ServiceDate,
        timetable::{Route, Stop},
    },
};
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    path::Path,
};

pub const DAY_FILE: &str = "part-0.parquet";
/// Every release has written these for a day with trips.
pub const FIRST_DAY_TABLES: [&str; 7] = [
    Alighting::NAME,
    TripEstimate::NAME,
    RideEstimate::NAME,
    Flow::NAME,
    StopTotal::NAME,
    VehicleDay::NAME,
    Notice::NAME,
];
const LATER_DAY_TABLES: [&str; 7] = [
    CategoryVisit::NAME,
    CategoryFlow::NAME,
    Journey::NAME,
    Transfer::NAME,
    RouteTotal::NAME,
    BookLine::NAME,
    PlannedTripOutcome::NAME,
];
const PARQUET_END: &[u8; 4] = b"PAR1";

/// By path within the store.
pub type Seals = BTreeMap<String, Seal>;

/// A file's size and hash. Both are empty for a file from before format version 3.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Seal(u64, pub String);

/// What a file is for, and so how it can be made again.
#[derive(Clone, Debug)]
pub enum Role {
    /// A table, the card rides or the statistics of a day.
    Result(ServiceDate),
    Places,
    Staged(DeliveryId, ServiceDate),
    Transcript(String),
    /// With the id of its feed.
    FeedCopy(String, KeptFile),
}

impl Seal {
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut hasher = blake3::Hasher::new();
        hasher.update_reader(File::open(path)?)?;
        Ok(Self(
            hasher.count(),
            hasher.finalize().to_hex()[..DIGITS].to_owned(),
        ))
    }

    pub fn is_blank(&self) -> bool {
        self.1.is_empty()
    }

    /// The quick look, which finds a file that is missing or was cut.
    pub fn has_the_size_of(&self, path: &Path) -> bool {
        path.metadata()
            .is_ok_and(|metadata| metadata.len() == self.0)
    }

    /// Reads the whole file. One with no seal has to show by itself that it is whole.
    pub fn fits(&self, path: &Path) -> bool {
        let Ok(found) = Self::of(path) else {
            return false;
        };
        if !self.is_blank() {
            return found == *self;
        }
        let is_named_by_hash = path.to_string_lossy().contains(&found.1);
        is_named_by_hash || ends_as_parquet(path)
    }
}

pub fn ends_as_parquet(path: &Path) -> bool {
    let mut end = [0; 4];
    let read = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::End(-4))?;
        file.read_exact(&mut end)
    });
    read.is_ok() && end == *PARQUET_END
}

pub fn table_path(table: &str, date: ServiceDate) -> String {
    format!("{table}/{PARTITION}{date}/{DAY_FILE}")
}

pub fn undated_path(table: &str) -> String {
    format!("{table}.parquet")
}

pub fn card_rides_path(date: ServiceDate) -> String {
    format!("{STATE}/cards/{date}.parquet")
}

pub fn statistics_path(name: &str) -> String {
    format!("{STATE}/statistics/{name}")
}

pub fn staged_path(part: &Part, table: &str) -> String {
    format!("{STATE}/staged/{}/{}.{table}.parquet", part.date, part.id)
}

pub fn transcript_path(id: &str) -> String {
    format!("{STATE}/deliveries/{id}.bin")
}

pub fn feed_copy_path(file: &KeptFile) -> String {
    format!("{STATE}/timetables/{}", file.hash)
}

/// The files that a day may have, but for its statistics.
pub fn day_paths(date: ServiceDate) -> impl Iterator<Item = String> {
    let tables = FIRST_DAY_TABLES.into_iter().chain(LATER_DAY_TABLES);
    let paths = tables.map(move |table| table_path(table, date));
    paths.chain([card_rides_path(date)])
}

pub fn places_paths() -> [String; 2] {
    [Stop::NAME, Route::NAME].map(undated_path)
}

impl Manifest {
    /// A file that several deliveries share is listed for each.
    pub fn inventory(&self) -> Vec<(String, Role)> {
        let mut files = Vec::new();
        for (&date, day) in &self.days {
            let tables = day_paths(date).filter(|path| self.seals.contains_key(path));
            let statistics = day.statistics.as_deref().map(statistics_path);
            files.extend(
                tables
                    .chain(statistics)
                    .map(|path| (path, Role::Result(date))),
            );
        }
        for path in places_paths() {
            if self.seals.contains_key(&path) {
                files.push((path, Role::Places));
            }
        }
        for delivery in &self.deliveries.0 {
            for part in &delivery.parts {
                for table in &part.tables {
                    files.push((
                        staged_path(part, table),
                        Role::Staged(delivery.id, part.date),
                    ));
                }
            }
            for kept in &delivery.transcripts {
                files.push((transcript_path(&kept.id), Role::Transcript(kept.id.clone())));
            }
        }
        for feed in &self.feeds.0 {
            for file in &feed.files {
                files.push((
                    feed_copy_path(file),
                    Role::FeedCopy(feed.id.clone(), file.clone()),
                ));
            }
        }
        files
    }
}

impl Store {
    /// The files that are missing or are not as they were written. All are measured. Those that
    /// `is_suspect` picks, or that have changed since the last run, are also read through.
    /// A whole file from an older release gets its seal.
    pub fn damaged_files(
        &self,
        manifest: &mut Manifest,
        is_suspect: impl Fn(&Role) -> bool,
    ) -> Vec<(String, Role)> {
        let changed = |path: &Path| path.metadata().and_then(|own| own.modified()).ok();
        let last_run = changed(&self.state(super::MANIFEST));
        let mut damaged = Vec::new();
        for (name, role) in manifest.inventory() {
            let path = self.path(&name);
            let seal = manifest.seals.entry(name.clone()).or_default();
            let is_whole = if seal.is_blank() || is_suspect(&role) || changed(&path) >= last_run {
                seal.fits(&path)
            } else {
                seal.has_the_size_of(&path)
            };
            if !is_whole {
                damaged.push((name, role));
            } else if seal.is_blank() {
                *seal = Seal::of(&path).unwrap_or_default();
            }
        }
        damaged
    }
}
