//! Which stored days new stop times are made from, and which they are checked on.

use super::{
    retime::{self, Fit, Proposal, RecordedTrip},
    retime_blocks::{self, BlockChanges},
};
use crate::{
    analysis::stored,
    error::{Error, Result},
    model::{ids::RouteId, time::ServiceDate},
    store::{
        Store,
        revising::{EditionChoice, OldFeed},
    },
};
use serde::Serialize;
use std::collections::BTreeSet;

/// With no day to spare, the method is tried without one in this many, and checked on those.
const DAYS_FOR_ONE_CHECKED: usize = 3;

pub struct Retiming {
    /// Of the chosen days, those that have the same feed as the last.
    pub dates: Vec<ServiceDate>,
    pub old: OldFeed,
    pub in_blocks: BlockChanges,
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
pub fn propose(
    store: &Store,
    mut dates: Vec<ServiceDate>,
    lines: &[String],
    edition: &EditionChoice,
) -> Result<Retiming> {
    let old = store.feed_to_revise(&dates, edition)?;
    dates.retain(|date| old.dates.contains(date));
    let mut other_dates = old.dates.clone();
    other_dates.retain(|date| !dates.contains(date));

    let feed = &old.timetable;
    let recorded = Recorded {
        store,
        old: &old,
        routes: stored::chosen_routes(store, &dates, &[], lines, &store.places(&dates)?)?,
    };
    let runs = recorded.runs(&dates)?;
    if Proposal::default().fit(&runs).departures == 0 {
        return Err(Error::usage(
            "no chosen day has a logged departure of one of the feed's trips",
        ));
    }
    let mut proposal = Proposal::from_runs(&runs, feed);
    let may_move =
        |route| lines.is_empty() || recorded.routes.contains(&feed.spellings.routes.of(route));
    let in_blocks = retime_blocks::keep_apart(&mut proposal, feed, may_move);
    let check = if !other_dates.is_empty() {
        Some(recorded.check(&proposal, &other_dates)?)
    } else if dates.len() > 1 {
        let checked_days = dates.len().div_ceil(DAYS_FOR_ONE_CHECKED);
        let (earlier, later) = dates.split_at(dates.len() - checked_days);
        let mut trial = Proposal::from_runs(&recorded.runs(earlier)?, feed);
        retime_blocks::keep_apart(&mut trial, feed, may_move);
        Some(recorded.check(&trial, later)?)
    } else {
        None
    };
    Ok(Retiming {
        dates,
        old,
        in_blocks,
        runs,
        proposal,
        check,
    })
}

/// The stored runs of some of a feed's routes.
struct Recorded<'a> {
    store: &'a Store,
    old: &'a OldFeed,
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
            runs.extend(retime::runs_of(&day, &self.old.timetable, |id| {
                self.old.own_trip(id)
            }));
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
