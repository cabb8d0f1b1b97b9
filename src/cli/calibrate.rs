use super::{
    options::{LineChoice, StoreDays, keep_copy},
    output,
};
use crate::{
    calibrate::scenario::{Calibrated, calibrate},
    error::{Error, Result},
    model::{results::Flow, time::Hours},
    simulate::scenario_text,
    store::files,
};
use std::path::PathBuf;

/// Write a scenario for the simulator from a route's stored days
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  alight calibrate --store store --route R01 --direction 0 --hours 7-19 --scenario route.toml\n  alight calibrate --store store --route R01 --round-trip --scenario round-trip.toml"
)]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    line: LineChoice,
    /// Both directions, so that a late bus starts its next trip late
    #[arg(long, conflicts_with = "direction")]
    round_trip: bool,
    /// The hours of the day to use; 7-19 means from 07:00 until 19:00
    #[arg(long, default_value = "7-19")]
    hours: Hours,
    /// The file to write
    #[arg(long, value_name = "FILE")]
    scenario: PathBuf,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let chosen = self.line.routes(&store, &dates)?;
        let mut lines = Vec::new();
        if self.round_trip {
            if chosen.directions.len() < 2 {
                return Err(Error::usage(format!(
                    "`--round-trip` needs both directions, and {} ran in one only; if its way back has another route id, put both in one line, and give that with `--line`",
                    chosen.name
                )));
            }
            for direction in [0, 1] {
                lines.push(chosen.load(&store, &dates, Some(direction))?);
            }
        } else {
            lines.push(chosen.load(&store, &dates, self.line.direction)?);
        }
        let flows =
            store.read_days(&dates, |flow: &Flow| chosen.routes.contains(&flow.route_id))?;
        let Calibrated {
            scenario,
            mut notes,
        } = calibrate(&lines, &flows, &store.places(&dates)?, self.hours).map_err(Error::Usage)?;
        notes.push(store.verdict(&dates)?.to_string());
        let mut text = String::new();
        scenario_text::write(&mut text, &scenario, &notes).map_err(Error::failed)?;
        keep_copy(&self.scenario)?;
        files::write_text(&self.scenario, &text)?;
        let stops = scenario.stops.len();
        let patterns = scenario.patterns.len();
        let path = self.scenario.display();
        output::print(format!(
            "{}. Stops: {stops}; patterns: {patterns}.\n{}\nNext: alight simulate {path} --control all",
            scenario.name,
            notes.join("\n")
        ))
        .map(|()| 0)
    }
}
