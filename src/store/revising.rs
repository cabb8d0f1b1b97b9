//! The feed that a command revises, and the dates of its new edition.

use super::Store;
use crate::{
    error::{Error, Result, listing},
    model::{
        calendar::DateSpan,
        ids::{Id, TripId},
        spelling::folded,
        time::ServiceDate,
        timetable::Timetable,
    },
    read::{
        formats::gtfs::{self, Shapes},
        input::Input,
    },
};

/// An edition that starts after the old feed's end runs for this long.
const EXTENDED_DAYS: i64 = 365;

/// What the user has said about a new edition.
pub struct EditionChoice<'a> {
    /// The old feed's name or id, where several agencies' are in force.
    pub feed: Option<&'a str>,
    pub starts: Option<ServiceDate>,
    pub today: ServiceDate,
}

pub struct OldFeed {
    pub tables: Vec<Input>,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub timetable: Timetable,
    /// The stored days on which it was in force.
    pub dates: Vec<ServiceDate>,
    pub new_dates: DateSpan,
    /// Its last date, if the new edition starts after that.
    pub extended_from: Option<ServiceDate>,
}

impl OldFeed {
    /// The feed's own id for a stored trip. Beside other feeds, that may have the agency's name before it.
    pub fn own_trip(&self, stored: TripId) -> Option<TripId> {
        let id = folded(stored);
        if self.timetable.trips.contains_key(&id) {
            return Some(id);
        }
        let agency = &self.timetable.agencies.first()?.name;
        let bare = stored
            .as_str()
            .strip_prefix(agency.as_str())?
            .strip_prefix(':')?;
        Some(folded(TripId::new(bare))).filter(|id| self.timetable.trips.contains_key(id))
    }

    pub fn warning(&self) -> Option<String> {
        self.extended_from.map(|end| {
            format!(
                "the old feed ends on {end}. Its weekly services now run until {}, with no holidays; add those to calendar_dates.txt",
                self.new_dates.last
            )
        })
    }
}

impl Store {
    /// The feed of the last of `dates`.
    pub fn feed_to_revise(&self, dates: &[ServiceDate], choice: &EditionChoice) -> Result<OldFeed> {
        let manifest = self.manifest()?;
        let mut in_force = dates
            .last()
            .map(|&date| manifest.feeds.covering(date))
            .unwrap_or_default();
        let names = listing(in_force.iter().map(|feed| &feed.name));
        if in_force.is_empty() {
            return Err(Error::usage(
                "the store has no feed for the last chosen day; give `gtfs` in the pipeline file, and run it",
            ));
        }
        in_force.retain(|feed| {
            choice
                .feed
                .is_none_or(|name| name == feed.name || name == feed.id)
        });
        let [feed] = in_force[..] else {
            return Err(Error::usage(format!(
                "give `--feed`, as one of those in force on the last chosen day: {names}"
            )));
        };

        let mut own_dates = self.dates()?;
        let day_after = own_dates
            .last()
            .map_or(choice.today, |last| last.plus_days(1));
        own_dates.retain(|&date| manifest.feeds.covering(date).contains(&feed));
        let old_end = feed.dates.map(|dates| dates.last);
        // The days up to today may not have reached the store yet, and they are past too.
        let tomorrow =
            Some(choice.today.plus_days(1)).filter(|&date| old_end.is_some_and(|end| date <= end));
        let first = choice
            .starts
            .unwrap_or(day_after.max(tomorrow.unwrap_or(day_after)));
        if first < day_after {
            return Err(Error::usage(format!(
                "a new edition must not change a stored day, so `--starts` must be {day_after} or later"
            )));
        }
        let extended_from = old_end.filter(|&end| end < first);
        let last = old_end
            .filter(|&end| end >= first)
            .unwrap_or(first.plus_days(EXTENDED_DAYS));

        let scope = &manifest.timetable.scope;
        let tables = self.feed_tables(feed)?;
        Ok(OldFeed {
            encoding: gtfs::encoding_of(&tables, scope.encoding.as_deref()),
            timetable: self.read_feeds(&[feed], scope, Shapes::Skip)?,
            tables,
            dates: own_dates,
            new_dates: DateSpan { first, last },
            extended_from,
        })
    }
}
