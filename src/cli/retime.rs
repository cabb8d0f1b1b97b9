use super::{
    options::{NewEdition, StoreDays},
    output::{self, Table, grouped},
};
use crate::{
    calibrate::{
        retime_blocks::BlockChanges,
        retiming::{self, Check, Retiming},
    },
    error::Result,
    export::{
        edition,
        retimed::{self, Retimed},
    },
    model::{ids::RouteId, time::ServiceDate},
};
use serde::Serialize;
use std::{collections::BTreeMap, path::PathBuf};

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
    #[command(flatten)]
    edition: NewEdition,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    service_dates: Vec<ServiceDate>,
    trips_changed: usize,
    stop_times_changed: usize,
    /// The new feed's first day.
    starts: ServiceDate,
    #[serde(flatten)]
    in_blocks: BlockChanges,
    /// By route.
    layover_minutes: BTreeMap<RouteId, u32>,
    /// Absent if there is only one day.
    check: Option<Check>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.all()?;
        let Retiming {
            dates,
            old,
            in_blocks,
            runs,
            proposal,
            check,
        } = retiming::propose(&store, dates, &self.lines, &self.edition.choice(&store))?;
        let feed = &old.timetable;
        edition::write(
            &self.to,
            &old,
            &Retimed {
                feed,
                proposal: &proposal,
            },
        )?;
        if let Some(warning) = old.warning() {
            output::tell(format!("warning: {warning}"));
        }
        let changes = self.to.with_extension("changes.csv");
        let layovers = proposal.layovers_min(&runs, feed).into_iter();
        let outcome = Outcome {
            service_dates: dates,
            starts: old.new_dates.first,
            in_blocks,
            trips_changed: proposal.0.len(),
            stop_times_changed: retimed::write_changes(&changes, feed, &proposal)?,
            layover_minutes: layovers
                .map(|(route, minutes)| (feed.spellings.routes.of(route), minutes))
                .collect(),
            check,
        };
        let written = format!(
            "Wrote {}, which starts on {}, and {}.",
            self.to.display(),
            outcome.starts,
            changes.display()
        );
        output::print_either(self.json, &outcome, || outcome.describe() + &written).map(|()| 0)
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
        let BlockChanges {
            trips_put_back,
            trips_held_short,
        } = self.in_blocks;
        if trips_put_back > 0 {
            text += &format!(
                "Trips that now leave later, since the bus of their block is not there before: {trips_put_back}.\n"
            );
        }
        if trips_held_short > 0 {
            text += &format!(
                "Trips that get less time than they need, since their bus goes on to a line that was not chosen: {trips_held_short}.\n"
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
