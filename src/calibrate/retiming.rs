//! Which stored days new stop times are made from, and which they are checked on.

use super::retime::{self, Fit, Proposal, RecordedTrip};
use crate::{
    analysis::stored,
    error::{Error, Result},
    model::{ids::RouteId, time::ServiceDate, timetable::Timetable},
    read::{formats::gtfs::Shapes, input::Input},
    store::Store,
};
use serde::Serialize;
use std::collections::BTreeSet;

/// With no day to spare, the method is tried without one in this many, and checked on those.
const DAYS_FOR_ONE_CHECKED: usize = 3;

pub struct Retiming {
    /// Of the chosen days, those that have the same feed as the last.
    pub dates: Vec<ServiceDate>,
    pub tables: Vec<Input>,
    pub feed: Timetable,
    pub runs: Vec<RecordedTrip>,
    pub proposal: Proposal,
    /// Absent if there is only one day.
    pub check: Option<Check>,
}

/// Recorded departures of days that the checked times were not made from.
#[derive(Serialize)]
pub struct Check {
    pub service_dates: Vec<ServiceDate>,
    pub old_times: Fit,
    pub new_times: Fit,
}

/// With no `lines`, every line is retimed.
pub fn propose(store: &Store, mut dates: Vec<ServiceDate>, lines: &[String]) -> Result<Retiming> {
    let manifest = store.manifest()?;
    let Some(kept) = dates.last().and_then(|&date| manifest.feeds.covering(date)) else {
        return Err(Error::usage(
            "the store has no feed for the last chosen day; give `gtfs` in the pipeline file, and run it",
        ));
    };
    let is_of_feed = |date: &ServiceDate| manifest.feeds.covering(*date) == Some(kept);
    dates.retain(is_of_feed);
    let mut other_dates = store.dates()?;
    other_dates.retain(|date| is_of_feed(date) && !dates.contains(date));

    let tables = store.feed_tables(kept)?;
    let feed = store.read_feed(kept, &tables, Shapes::Skip)?;
    let recorded = Recorded {
        store,
        feed: &feed,
        routes: stored::chosen_routes(store, &dates, &[], lines, &store.places()?)?,
    };
    let runs = recorded.runs(&dates)?;
    if Proposal::default().fit(&runs).departures == 0 {
        return Err(Error::usage(
            "no chosen day has a logged departure of one of the feed's trips",
        ));
    }
    let proposal = Proposal::from_runs(&runs, &feed);
    let check = if !other_dates.is_empty() {
        Some(recorded.check(&proposal, &other_dates)?)
    } else if dates.len() > 1 {
        let checked_days = dates.len().div_ceil(DAYS_FOR_ONE_CHECKED);
        let (earlier, later) = dates.split_at(dates.len() - checked_days);
        let trial = Proposal::from_runs(&recorded.runs(earlier)?, &feed);
        Some(recorded.check(&trial, later)?)
    } else {
        None
    };
    Ok(Retiming {
        dates,
        tables,
        feed,
        runs,
        proposal,
        check,
    })
}

/// The stored runs of some of a feed's routes.
struct Recorded<'a> {
    store: &'a Store,
    feed: &'a Timetable,
    routes: BTreeSet<RouteId>,
}

impl Recorded<'_> {
    fn runs(&self, dates: &[ServiceDate]) -> Result<Vec<RecordedTrip>> {
        let mut runs = Vec::new();
        self.store.each_day(dates, |mut day| {
            day.trips
                .retain(|trip| self.routes.contains(&trip.route_id));
            day.visits
                .retain(|visit| self.routes.contains(&visit.route_id));
            runs.extend(retime::runs_of(&day, self.feed));
            Ok(())
        })?;
        Ok(runs)
    }

    fn check(&self, proposal: &Proposal, dates: &[ServiceDate]) -> Result<Check> {
        let runs = self.runs(dates)?;
        Ok(Check {
            service_dates: dates.to_vec(),
            old_times: Proposal::default().fit(&runs),
            new_times: proposal.fit(&runs),
        })
    }
}
