//! The feed that a command revises, and the dates of its new edition.

use super::Store;
use crate::{
    error::{Error, Result, listing},
    model::{
        calendar::{Calendar, DateSpan},
        ids::{FileName, Id, ServiceId, TripId},
        notice::Severity,
        spelling::folded,
        time::ServiceDate,
        timetable::Timetable,
    },
    read::{
        formats::gtfs::{self, Shapes},
        input::Input,
    },
};
use std::collections::BTreeSet;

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
    /// The services that it then runs weekly over the new dates.
    pub extended: BTreeSet<ServiceId>,
    pub new_calendar: Calendar,
}

impl OldFeed {
    /// What a stored trip's id may be in the feed. Beside other feeds, it may have the agency's name before it.
    pub fn own_ids(&self, stored: TripId) -> impl Iterator<Item = TripId> {
        let agency = self.timetable.agencies.first();
        let bare = agency.and_then(|agency| {
            stored
                .as_str()
                .strip_prefix(agency.name.as_str())?
                .strip_prefix(':')
        });
        [Some(stored), bare.map(TripId::new)]
            .into_iter()
            .flatten()
            .map(folded)
    }

    pub fn own_trip(&self, stored: TripId) -> Option<TripId> {
        self.own_ids(stored)
            .find(|id| self.timetable.trips.contains_key(id))
    }

    pub fn warning(&self) -> Option<String> {
        self.extended_from.map(|end| {
            format!(
                "the old feed ends on {end}. Its usual week now runs until {}, with no holidays; add those to calendar_dates.txt",
                self.new_dates.last
            )
        })
    }
}

impl Store {
    /// Reads a feed that the store does not keep, as it would read its own. A row that is left out would look like a cut.
    pub fn read_draft(&self, name: &str, tables: &[Input]) -> Result<Timetable> {
        let scope = self.manifest()?.timetable.scope;
        let read = gtfs::read(
            FileName::new(name),
            tables,
            scope.encoding.as_deref(),
            Shapes::Skip,
        );
        let (mut draft, notices) = read.map_err(Error::usage)?;
        if let Some(fault) = notices
            .iter()
            .find(|notice| notice.rows_left_out > 0 && notice.severity != Severity::Info)
        {
            return Err(Error::usage(fault));
        }
        scope.apply(std::slice::from_mut(&mut draft));
        Ok(draft)
    }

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
        let timetable = self.read_feeds(&[feed], scope, Shapes::Skip)?;
        let new_dates = DateSpan { first, last };
        let mut new_calendar = timetable.calendar.clone();
        let extended = extended_from.map(|end| new_calendar.extend(end, new_dates));
        Ok(OldFeed {
            encoding: gtfs::encoding_of(&tables, scope.encoding.as_deref()),
            timetable,
            tables,
            dates: own_dates,
            new_dates,
            extended_from,
            extended: extended.unwrap_or_default(),
            new_calendar,
        })
    }
}
