use super::output::{self, grouped};
use crate::{
    error::Result,
    model::time::ServiceDate,
    synth::{self, Request, Shape},
};
use std::path::PathBuf;

/// Generate a simulated operator's dumps, with the truth beside them
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight synth demo --days 7 --taps 50000")]
pub struct Args {
    /// A new or empty folder
    dir: PathBuf,
    /// Service days
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..=3_650))]
    days: u16,
    /// Card taps on a weekday, roughly; the network grows to match
    #[arg(long, default_value_t = 6_000, value_parser = clap::value_parser!(u32).range(1..=50_000_000))]
    taps: u32,
    /// The share of people who have a card; with fewer, the same riders make fewer taps than --taps
    #[arg(long, default_value_t = synth::USUAL_CARDHOLDERS, value_name = "SHARE", value_parser = share)]
    cardholders: f64,
    /// The share of those bound for the station who change buses there;
    /// their second rides add to --taps
    #[arg(long, default_value_t = synth::USUAL_TRANSFER_SHARE, value_name = "SHARE", value_parser = share_or_none)]
    transfer_share: f64,
    /// The first service date
    #[arg(long, default_value = "2025-04-07", value_name = "YYYY-MM-DD")]
    start: ServiceDate,
    /// The same seed gives the same operator
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How the vendor writes its logs; the riders are the same in each
    #[arg(long, default_value = "events")]
    shape: Shape,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text
        .parse()
        .ok()
        .filter(|share| (0.01..=1.0).contains(share));
    share.ok_or("give a share from 0.01 to 1")
}

fn share_or_none(text: &str) -> Result<f64, &'static str> {
    let share = text
        .parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("give a share from 0 to 1")
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let truth = synth::generate(
            &self.dir,
            &Request {
                days: self.days,
                taps_a_day: self.taps,
                cardholders: self.cardholders,
                transfer_share: self.transfer_share,
                start: self.start,
                seed: self.seed,
                shape: self.shape,
            },
        )?;
        let pipeline = self.dir.join("pipeline.toml");
        output::print(format!(
            "Simulated {} riders and {} taps on {} routes over {} days.\nNext: alight run {} --store store",
            grouped(truth.riders),
            grouped(truth.taps),
            truth.routes,
            self.days,
            pipeline.display(),
        ))?;
        Ok(0)
    }
}
