use super::output::{self, Table, grouped};
use crate::{
    error::Result,
    store::{DateChoice, DeliveryStatus, ListedDelivery, Store},
};
use serde::Serialize;
use std::path::PathBuf;

/// List every file that was delivered, with its days and what became of its rows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight deliveries --store store --date 2025-04-09")]
pub struct Args {
    /// The folder that `alight run` filled
    #[arg(long, value_name = "DIR")]
    store: PathBuf,
    #[command(flatten)]
    dates: DateChoice,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Outcome {
    deliveries: Vec<ListedDelivery>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let deliveries = Store::open(&self.store)?.deliveries(&self.dates)?;
        let outcome = Outcome { deliveries };
        output::print_either(self.json, &outcome, || describe(&outcome.deliveries))?;
        Ok(0)
    }
}

fn describe(deliveries: &[ListedDelivery]) -> String {
    if deliveries.is_empty() {
        return "No file has been delivered for those days.".to_owned();
    }
    let mut table = Table::new([
        ">delivery",
        "file",
        "arrived",
        "days",
        ">rows",
        ">used",
        ">repeated",
        ">superseded",
        ">left_out",
        "remark",
    ]);
    for own in deliveries {
        let days = match own.service_dates[..] {
            [] => "-".to_owned(),
            [only] => only.to_string(),
            [first, .., last] => format!("{first} to {last} ({})", own.service_dates.len()),
        };
        let remark = match own.status {
            DeliveryStatus::Read => String::new(),
            DeliveryStatus::EarlierSettings => "read with earlier settings".to_owned(),
            DeliveryStatus::Unreadable => {
                format!("unreadable: {}", own.fault.as_deref().unwrap_or_default())
            }
            DeliveryStatus::Withdrawn => "in no source".to_owned(),
            DeliveryStatus::TakenBack => "taken back".to_owned(),
        };
        table.row([
            own.delivery.to_string(),
            own.file.clone(),
            own.arrived.map_or("-".to_owned(), |date| date.to_string()),
            days,
            grouped(own.rows),
            grouped(own.tally.used),
            grouped(own.tally.repeated),
            grouped(own.tally.superseded),
            grouped(own.tally.left_out),
            remark,
        ]);
    }
    table.to_string()
}
