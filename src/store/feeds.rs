//! Every GTFS feed that the store has seen, and which of them a service day belongs to.

use super::{
    Store,
    inventory::{Seal, feed_copy_path},
};
use crate::{
    error::{AtPath, Error, Result},
    model::{
        calendar::DateSpan,
        feed_profile::{self, FeedProfile, ServiceHours},
        feed_scope::FeedScope,
        ids::{FileName, Id},
        joint_feeds,
        time::ServiceDate,
        timetable::Timetable,
    },
    read::{
        formats::gtfs::{self, Shapes},
        input::Input,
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
    #[serde(default)]
    pub profile: FeedProfile,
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
    pub fn read_feed(&self, feed: &Feed, scope: &FeedScope, shapes: Shapes) -> Result<Timetable> {
        let tables = self.feed_tables(feed)?;
        let read = gtfs::read(
            FileName::new(&feed.name),
            &tables,
            scope.encoding.as_deref(),
            shapes,
        );
        read.map(|(timetable, _)| timetable).map_err(Error::failed)
    }

    /// The one timetable of some feeds that are in force together.
    pub fn read_feeds(
        &self,
        feeds: &[&Feed],
        scope: &FeedScope,
        shapes: Shapes,
    ) -> Result<Timetable> {
        let mut timetables = Vec::new();
        for feed in feeds {
            timetables.push(self.read_feed(feed, scope, shapes)?);
        }
        scope.apply(&mut timetables);
        Ok(joint_feeds::join(timetables))
    }
}

impl Feed {
    pub fn start(&self) -> Option<ServiceDate> {
        self.dates.map(|dates| dates.first)
    }

    /// A feed that replaces another under its name is always a new edition of it.
    fn is_edition_of(&self, other: &Self) -> bool {
        self.name == other.name || self.profile.is_edition_of(&other.profile)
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

    /// One for each timetable: of its editions that cover the date, the one that starts latest.
    /// Of equals, the last to arrive.
    pub fn covering(&self, date: ServiceDate) -> Vec<&Feed> {
        let mut feeds = self.by_start();
        feeds.retain(|feed| feed.dates.is_none_or(|dates| dates.contains(date)));
        last_of_each_timetable(&feeds)
    }

    /// For a date that none covers: the last to have started, or else the first to start.
    pub fn nearest(&self, date: ServiceDate) -> Vec<&Feed> {
        let mut feeds = self.by_start();
        let first_start = feeds.first().and_then(|feed| feed.start());
        feeds.retain(|feed| feed.start() <= first_start.max(Some(date)));
        last_of_each_timetable(&feeds)
    }

    pub fn of_day(&self, date: ServiceDate) -> Vec<&Feed> {
        let covering = self.covering(date);
        if covering.is_empty() {
            self.nearest(date)
        } else {
            covering
        }
    }

    /// Seconds into `date` at which the service day before it ends.
    pub fn night_ends_s(&self, date: ServiceDate) -> f64 {
        let hours_on = |date| {
            let feeds = self.of_day(date).into_iter();
            feeds
                .filter_map(|feed| feed.profile.hours_on(date))
                .reduce(ServiceHours::widened_by)
        };
        feed_profile::night_ends_s(hours_on(date.plus_days(-1)), hours_on(date))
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
            if let Some(known) = self.0.iter_mut().find(|known| known.id == feed.id) {
                known.dates = feed.dates;
                known.profile.clone_from(&feed.profile);
            }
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

/// `feeds` are in the order in which later ones override earlier ones. The result is by name.
fn last_of_each_timetable<'a>(feeds: &[&'a Feed]) -> Vec<&'a Feed> {
    let mut last_ones = Vec::new();
    for (index, &feed) in feeds.iter().enumerate() {
        if !feeds[index + 1..]
            .iter()
            .any(|later| later.is_edition_of(feed))
        {
            last_ones.push(feed);
        }
    }
    last_ones.sort_by_key(|feed| &feed.name);
    last_ones
}
