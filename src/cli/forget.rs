use super::output;
use crate::{
    error::{Error, Result, listing},
    model::time::ServiceDate,
    store::{
        Access, Store, Writer,
        feeds::{Feed, Feeds},
    },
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
        required_unless_present = "feed"
    )]
    dates: Vec<ServiceDate>,
    /// A GTFS feed that the store has kept by mistake, by its file's name or its id
    #[arg(long, value_name = "NAME", conflicts_with = "dates")]
    feed: Option<String>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let writer = Writer::open(
            &self.store,
            Store::glance(&self.store)?.zone,
            Access::Alone,
            || output::tell("waiting for another run to finish"),
        )?;
        if let Some(wanted) = &self.feed {
            let (_, feed) = writer.update(|manifest| remove_feed(&mut manifest.feeds, wanted))?;
            output::print(format!(
                "Removed {feed}. The next run computes its days again, and takes it back if `gtfs` still names it."
            ))?;
            return Ok(0);
        }
        let nothing = |&date| writer.prepare_day(date, &Default::default(), &[], &[]);
        let emptied = self.dates.iter().map(nothing).collect::<Result<_>>()?;
        writer.replace_days(emptied, |manifest| {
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
                manifest.withdrawn.remove(date);
                manifest.parts.remove(date);
                manifest.days.remove(date);
            }
            manifest.fit_due = true;
            manifest.report_due = true;
            Ok(())
        })?;
        output::print(format!(
            "Removed {}. `alight run --force` brings back a day whose files are still there.",
            listing(&self.dates)
        ))
        .map(|()| 0)
    }
}

fn remove_feed(feeds: &mut Feeds, wanted: &str) -> Result<Feed> {
    let is_wanted = |&index: &usize| {
        let feed = &feeds.0[index];
        feed.id == wanted || feed.name == wanted || feed.name.rsplit('/').next() == Some(wanted)
    };
    let fitting: Vec<usize> = (0..feeds.0.len()).filter(is_wanted).collect();
    let [index] = fitting[..] else {
        let all = listing(feeds.0.iter().map(|feed| format!("{} for {feed}", feed.id)));
        return Err(Error::usage(format!(
            "`{wanted}` names {} feeds; give one of these ids: {all}",
            fitting.len()
        )));
    };
    Ok(feeds.0.remove(index))
}
