use super::output;
use crate::{
    error::{Result, listing},
    model::time::ServiceDate,
    store::{Access, Store, Writer},
};
use std::path::PathBuf;

/// Delete a wrong delivery, day or feed from a store
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight forget --store store --delivery taps/20250409.csv
  alight forget --store store --date 2025-04-09")]
pub struct Args {
    /// The folder that `alight run` filled
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    #[command(flatten)]
    what: What,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct What {
    /// A file, by its number in `alight deliveries`, or by its name for the latest of that name.
    /// The rows that it superseded return
    #[arg(long, value_name = "NUMBER|FILE")]
    delivery: Option<String>,
    /// A service date; may be repeated
    #[arg(long = "date", value_name = "YYYY-MM-DD", value_delimiter = ',')]
    dates: Vec<ServiceDate>,
    /// A GTFS feed that the store has kept by mistake, by its file's name or its id
    #[arg(long, value_name = "NAME")]
    feed: Option<String>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let zone = Store::glance(&self.store)?.zone;
        let writer = Writer::open(&self.store, zone, Access::Alone, || {
            output::tell("waiting for another run to finish")
        })?;
        let said = if let Some(wanted) = &self.what.delivery {
            take_back(&writer, wanted)?
        } else if let Some(wanted) = &self.what.feed {
            let feed = writer.forget_feed(wanted)?;
            format!(
                "Removed {feed}. The next run computes its days again, and takes it back if `gtfs` still names it."
            )
        } else {
            writer.forget_days(&self.what.dates)?;
            format!(
                "Removed {}. The next run brings a day back from the files that are still there. \
                 To keep a file out, take it back with `--delivery`.",
                listing(&self.what.dates)
            )
        };
        output::print(said)?;
        Ok(0)
    }
}

fn take_back(writer: &Writer, wanted: &str) -> Result<String> {
    let (delivery, copies) = writer.take_back(wanted)?;
    let mut said = format!(
        "Took back delivery {}, {}. It is ignored until its bytes change.",
        delivery.id,
        delivery.name()
    );
    if !delivery.parts.is_empty() {
        let dates = listing(delivery.parts.iter().map(|part| part.date));
        said += &format!(
            "\nThese days keep their figures until the next run computes them again: {dates}."
        );
    }
    if !copies.is_empty() {
        said += &format!(
            "\nThe same rows also came as these deliveries, which still count: {}.",
            listing(copies)
        );
    }
    Ok(said)
}
