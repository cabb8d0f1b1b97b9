//! Every GTFS feed that the store has seen, and which of them a service day belongs to.

use super::{
    Store,
    inventory::{Seal, feed_copy_path},
};
use crate::{
    error::{AtPath, Error, Result},
    model::{
        calendar::DateSpan,
        ids::{FileName, Id},
        time::ServiceDate,
        timetable::Timetable,
    },
    read::{
        formats::gtfs::{self, Shapes},
        input::Input,
        scan::Options,
    },
};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, path::PathBuf};

/// In order of arrival.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Feeds(pub Vec<Feed>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Feed {
    /// A digest of its files.
    pub id: String,
    /// Its archive or folder, relative to the pipeline file.
    pub name: String,
    pub files: Vec<KeptFile>,
    /// `None` for a feed without a calendar, which covers any day.
    pub dates: Option<DateSpan>,
    pub holidays: BTreeSet<ServiceDate>,
    /// The last run found it on disk.
    pub on_disk: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptFile {
    pub name: String,
    /// Of its bytes. The store's copy has this as its name.
    pub hash: String,
}

impl Store {
    pub fn kept_path(&self, file: &KeptFile) -> PathBuf {
        self.path(&feed_copy_path(file))
    }

    /// The tables of the store's own copy of a feed.
    pub fn feed_tables(&self, feed: &Feed) -> Result<Vec<Input>> {
        let mut tables = Vec::new();
        for file in &feed.files {
            let path = self.kept_path(file);
            if !Seal::default().fits(&path) {
                return Err(Error::failed(format!(
                    "{}, the store's copy of {}, is missing or damaged; put that feed back under `gtfs` and run again, \
                     or remove it with `alight forget --feed {}`",
                    path.display(),
                    file.name,
                    feed.id
                )));
            }
            tables.extend(Input::expand(&path, &file.name).at(&path)?);
        }
        Ok(tables)
    }

    /// The feed's notices were given by the run that first read it.
    pub fn read_feed(&self, feed: &Feed, tables: &[Input], shapes: Shapes) -> Result<Timetable> {
        let options = Options::new(self.zone);
        let read = gtfs::read(FileName::new(&feed.name), tables, &options, shapes);
        read.map(|(timetable, _)| timetable).map_err(Error::failed)
    }
}

impl Feed {
    fn start(&self) -> Option<ServiceDate> {
        self.dates.map(|dates| dates.first)
    }
}

impl std::fmt::Display for Feed {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.dates {
            Some(dates) => write!(f, "{} ({} to {})", self.name, dates.first, dates.last),
            None => f.write_str(&self.name),
        }
    }
}

impl Feeds {
    pub fn get(&self, id: &str) -> Option<&Feed> {
        self.0.iter().find(|feed| feed.id == id)
    }

    /// Of those that cover the date, the one that starts latest. Of equals, the last to arrive.
    pub fn covering(&self, date: ServiceDate) -> Option<&Feed> {
        let covering = self
            .0
            .iter()
            .filter(|feed| feed.dates.is_none_or(|dates| dates.contains(date)));
        covering.max_by_key(|feed| feed.start())
    }

    /// For a date that none covers: the last to have started, or else the first to start.
    pub fn nearest(&self, date: ServiceDate) -> Option<&Feed> {
        let started = self.0.iter().filter(|feed| feed.start() <= Some(date));
        started
            .max_by_key(|feed| feed.start())
            .or_else(|| self.0.iter().rev().min_by_key(|feed| feed.start()))
    }

    /// In the order in which later ones override earlier ones.
    pub fn by_start(&self) -> Vec<&Feed> {
        let mut feeds: Vec<&Feed> = self.0.iter().collect();
        feeds.sort_by_key(|feed| feed.start());
        feeds
    }

    /// Adds tonight's feeds. One that was away and is put back counts as the last to arrive.
    pub fn take_in(&mut self, on_disk: &[Feed]) {
        for feed in &mut self.0 {
            feed.on_disk &= on_disk.iter().any(|own| own.id == feed.id);
        }
        for feed in on_disk {
            if self.get(&feed.id).is_none_or(|known| !known.on_disk) {
                self.0.retain(|known| known.id != feed.id);
                self.0.push(Feed {
                    on_disk: true,
                    ..feed.clone()
                });
            }
        }
    }
}
