//! The options that choose service dates.

use super::choices::parsed_through;
use crate::{model::time::ServiceDate, store::DateChoice};

#[derive(clap::Args)]
struct DateArgs {
    /// Only this service date; may be repeated
    #[arg(long = "date", value_name = "YYYY-MM-DD", value_delimiter = ',')]
    dates: Vec<ServiceDate>,
    /// Only service dates from this one on
    #[arg(long = "since", value_name = "YYYY-MM-DD")]
    since: Option<ServiceDate>,
    /// Only service dates up to and including this one
    #[arg(long = "until", value_name = "YYYY-MM-DD")]
    until: Option<ServiceDate>,
}

parsed_through!(DateChoice, DateArgs);

impl From<DateArgs> for DateChoice {
    fn from(args: DateArgs) -> Self {
        Self {
            dates: args.dates,
            since: args.since,
            until: args.until,
        }
    }
}

pub fn period(text: &str) -> Result<DateChoice, &'static str> {
    let dates = text
        .split_once("..")
        .and_then(|(first, last)| first.parse::<ServiceDate>().ok().zip(last.parse().ok()));
    let (first, last) = dates.ok_or("give two dates, as in 2025-04-01..2025-04-30")?;
    Ok(DateChoice {
        dates: Vec::new(),
        since: Some(first),
        until: Some(last),
    })
}
