use super::{
    options::{StoreDays, keep_copy},
    output,
};
use crate::{
    analysis::stored,
    calibrate::network,
    error::{Error, Result},
    export,
    model::time::*,
};
use std::path::PathBuf;

/// Write a network folder for `alight design`: stops, measured links, estimated demand,
/// today's routes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight network --store store --hours 7-9 --to network")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// The hours of the day to use; the demand is their mean number of riders an hour
    #[arg(long, default_value = "7-19")]
    hours: Hours,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let mut journeys = Vec::new();
        for &date in &dates {
            journeys.extend(
                store
                    .journeys_or_rides(date)?
                    .into_iter()
                    .filter(|journey| self.hours.contains(f64::from(journey.hour) * HOUR_S)),
            );
        }
        let days = network::Days {
            lines: &stored::lines(&store, &dates, |_| true)?,
            journeys: &journeys,
            count: dates.len(),
            hours: self.hours,
        };
        let (network, mut notes) = network::build(&days, &store.places(&dates)?);
        if store.require_journeys(&dates).is_err() {
            notes.push("some days were stored without journeys, so a rider who changed buses counts twice; `alight run --force` mends that".to_owned());
        }
        if network.demand.is_empty() {
            return Err(Error::usage(format!(
                "the store has no riders in the hours {}",
                self.hours
            )));
        }
        for name in ["nodes.csv", "links.csv", "demand.csv", "routes.csv"] {
            keep_copy(&self.to.join(name))?;
        }
        export::network::write(&network, &self.to)?;
        for note in notes {
            output::tell(format!("note: {note}"));
        }
        let riders: f64 = network.demand.iter().map(|&(_, _, riders)| riders).sum();
        output::print(format!(
            "{} nodes, {} links, {} one-way lines, {riders:.0} riders an hour.\n\
             Next: alight design {} --objective service --gtfs plan.zip --hours {} --timezone {}",
            network.nodes.len(),
            network.links.len(),
            network.routes.len(),
            self.to.display(),
            self.hours,
            store.zone,
        ))
        .map(|()| 0)
    }
}
