use super::{
    options::StoreDays,
    output::{self, Table, grouped},
};
use crate::{
    calibrate::retime::{self, Fit, Proposal, RecordedTrip},
    error::{Error, Result},
    export::retimed,
    model::{ids::RouteId, time::ServiceDate, timetable::Timetable},
    pipeline::stored,
    read::formats::gtfs::Shapes,
    store::Store,
};
use serde::Serialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

/// Propose stop times that buses can keep without running early, as a GTFS feed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight retime --store store --to retimed.zip")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// Change only this line, by its name; may be repeated
    #[arg(long = "line", value_name = "LINE")]
    lines: Vec<String>,
    /// The new feed. The table of changes is written beside it, with the ending .changes.csv
    #[arg(long, value_name = "FEED.zip")]
    to: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    service_dates: Vec<ServiceDate>,
    trips_changed: usize,
    stop_times_changed: usize,
    /// By route.
    layover_minutes: BTreeMap<RouteId, u32>,
    /// Absent if there is only one day.
    check: Option<Check>,
}

/// Recorded departures of days that the checked times were not made from.
#[derive(Serialize)]
struct Check {
    service_dates: Vec<ServiceDate>,
    old_times: Fit,
    new_times: Fit,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, mut dates) = self.days.all()?;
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

        let tables = stored::feed_tables(&store, kept)?;
        let feed = stored::read_feed(&store, kept, &tables, Shapes::Skip)?;
        let routes = stored::chosen_routes(&store, &dates, &[], &self.lines, &store.places()?)?;
        let recorded = Recorded {
            store: &store,
            feed: &feed,
            routes,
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
            // With no day to spare, the same method is tried without the last third of them.
            let (earlier, later) = dates.split_at(dates.len() - dates.len().div_ceil(3));
            let trial = Proposal::from_runs(&recorded.runs(earlier)?, &feed);
            Some(recorded.check(&trial, later)?)
        } else {
            None
        };
        retimed::write_feed(&self.to, &tables, &feed, &proposal)?;
        let changes = self.to.with_extension("changes.csv");
        let layovers = proposal.layovers_min(&runs, &feed).into_iter();
        let outcome = Outcome {
            service_dates: dates,
            trips_changed: proposal.0.len(),
            stop_times_changed: retimed::write_changes(&changes, &feed, &proposal)?,
            layover_minutes: layovers
                .map(|(route, minutes)| (feed.spellings.routes.of(route), minutes))
                .collect(),
            check,
        };
        let written = format!("Wrote {} and {}.", self.to.display(), changes.display());
        output::print_either(self.json, &outcome, || outcome.describe() + &written).map(|()| 0)
    }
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
        stored::each_day(self.store, dates, |mut day| {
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

impl Outcome {
    fn describe(&self) -> String {
        let mut table = Table::new(["route_id", ">layover_minutes"]);
        for (route, minutes) in &self.layover_minutes {
            table.row([route.to_string(), minutes.to_string()]);
        }
        let mut text = format!(
            "{table}That layover absorbs the delay of nine trips in ten, under the new times.\n\n{} stop times of {} trips change.\n",
            grouped(self.stop_times_changed as u64),
            grouped(self.trips_changed as u64)
        );
        if self.layover_minutes.is_empty() {
            text = format!(
                "No route has the ten recorded runs that a layover needs. {} stop times change.\n",
                self.stop_times_changed
            );
        }
        text += &match &self.check {
            Some(Check {
                service_dates,
                old_times,
                new_times,
            }) => format!(
                "Checked on days that were not used for the new times (days: {}), the mean gap between actual and planned departures goes from {:.0} s to {:.0} s.\nDepartures over a minute early go from {} to {}.\n",
                service_dates.len(),
                old_times.mean_absolute_delay_s,
                new_times.mean_absolute_delay_s,
                output::percent(Some(old_times.early_share)),
                output::percent(Some(new_times.early_share)),
            ),
            None => "The times rest on one day, and could not be checked on another.\n".to_owned(),
        };
        if let Some(check) = &self.check
            && check.new_times.mean_absolute_delay_s >= check.old_times.mean_absolute_delay_s
        {
            text += "The new times fit those days no better, so keep the old ones.\n";
        }
        text
    }
}
