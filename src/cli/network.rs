use super::{
    options::{StoreDays, keep_copy},
    output,
};
use crate::{
    calibrate::network,
    error::{Error, Result},
    export,
    model::{results::Flow, time::*},
    pipeline::stored,
};
use std::path::PathBuf;

/// Write a network folder for `alight design`: stops, measured links, estimated demand, today's routes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight network --store store --hours 7-9 --to network")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// The demand is the mean for one of these hours
    #[arg(long, default_value = "7-19")]
    hours: Hours,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let flows = store.read_days(&dates, |flow: &Flow| {
            self.hours.contains(f64::from(flow.hour) * HOUR_S)
        })?;
        let (network, notes) = network::build(
            &stored::lines(&store, &dates, |_| true)?,
            &flows,
            dates.len(),
            &store.places()?,
            self.hours,
        );
        if network.demand.is_empty() {
            return Err(Error::usage(format!(
                "the store has no riders in the hours {}",
                self.hours
            )));
        }
        ["nodes.csv", "links.csv", "demand.csv", "routes.csv"]
            .iter()
            .try_for_each(|name| keep_copy(&self.to.join(name)))?;
        export::network::write(&network, &self.to)?;
        notes
            .iter()
            .for_each(|note| output::tell(format!("note: {note}")));
        output::print(format!(
            "{} nodes, {} links, {} routes, {:.0} riders an hour.\nNext: alight design {} --detour 0.5 --max-unserved 0.02",
            network.nodes.len(),
            network.links.len(),
            network.routes.len(),
            network.demand.iter().map(|flow| flow.2).sum::<f64>(),
            self.to.display()
        ))
        .map(|()| 0)
    }
}
