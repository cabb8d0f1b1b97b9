use super::output;
use crate::{
    error::{Error, Result, listing},
    model::time::ServiceDate,
    store::{Access, Store, Writer},
};
use std::path::PathBuf;

/// Remove days from a store, such as one that a wrongly dated file made
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight forget --store store --date 2025-04-09")]
pub struct Args {
    /// The folder that `alight run` filled
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    /// A service date; may be repeated
    #[arg(
        long = "date",
        value_name = "YYYY-MM-DD",
        value_delimiter = ',',
        required = true
    )]
    dates: Vec<ServiceDate>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let writer = Writer::open(
            &self.store,
            Store::open(&self.store)?.zone,
            Access::Alone,
            || output::tell("waiting for another run to finish"),
        )?;
        writer.update(|manifest| {
            if let Some(date) = self
                .dates
                .iter()
                .find(|date| !manifest.parts.contains_key(date))
            {
                return Err(Error::usage(format!(
                    "the store has nothing for {date}; its days, latest first: {}",
                    listing(manifest.parts.keys().rev())
                )));
            }
            for date in &self.dates {
                writer
                    .prepare_day(*date, &Default::default(), &[], &[])?
                    .commit()?;
                manifest.parts.remove(date);
                manifest.days.remove(date);
            }
            (manifest.fit_due, manifest.report_due) = (true, true);
            Ok(())
        })?;
        output::print(format!(
            "Removed {}. `alight run --force` brings back a day whose files are still there.",
            listing(&self.dates)
        ))
        .map(|()| 0)
    }
}
