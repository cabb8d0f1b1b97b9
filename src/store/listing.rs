//! Each delivery with its days, and what became of its rows.

use super::{DateChoice, Store};
use crate::{
    deliveries::{Delivery, DeliveryId, Holdings, Standing, Tally, reconcile},
    error::Result,
    model::time::ServiceDate,
};
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Serialize)]
pub struct ListedDelivery {
    pub delivery: DeliveryId,
    pub file: String,
    /// Unknown for a file that came before format version 3.
    pub arrived: Option<ServiceDate>,
    pub status: DeliveryStatus,
    pub service_dates: Vec<ServiceDate>,
    pub rows: u64,
    #[serde(flatten)]
    pub tally: Tally,
    /// Why it could not be read.
    pub fault: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DeliveryStatus {
    Read,
    /// Today's settings could not be applied to it.
    EarlierSettings,
    Unreadable,
    Withdrawn,
    TakenBack,
}

fn status_of(delivery: &Delivery) -> DeliveryStatus {
    match delivery.standing {
        Standing::TakenBack => DeliveryStatus::TakenBack,
        Standing::Withdrawn => DeliveryStatus::Withdrawn,
        Standing::Counts if delivery.fault.is_some() => DeliveryStatus::Unreadable,
        Standing::Counts if delivery.tried != delivery.settings => DeliveryStatus::EarlierSettings,
        Standing::Counts => DeliveryStatus::Read,
    }
}

impl Store {
    /// Reconciles the chosen days afresh, so the list is right before their next run too.
    /// With a choice of days, only their rows are counted.
    pub fn deliveries(&self, choice: &DateChoice) -> Result<Vec<ListedDelivery>> {
        let manifest = self.manifest()?;
        let holdings = Holdings::of(&manifest.deliveries);
        let mut tallies: BTreeMap<DeliveryId, Tally> = BTreeMap::new();
        for date in holdings.dates().filter(|&date| choice.admits(date)) {
            let steps = Holdings::steps(holdings.on(date));
            let day = reconcile(self.delivered(&manifest, &holdings, &steps, date, |_, _| {})?);
            for (step, tally) in steps.iter().zip(day.tallies) {
                *tallies.entry(step.delivery.id).or_default() += tally;
                for copy in &step.copies {
                    *tallies.entry(copy.id).or_default() += Tally {
                        repeated: tally.used + tally.repeated + tally.superseded,
                        left_out: tally.left_out,
                        ..Tally::default()
                    };
                }
            }
        }
        let mut list = Vec::new();
        for delivery in &manifest.deliveries.0 {
            let mut service_dates: Vec<_> = delivery.parts.iter().map(|part| part.date).collect();
            service_dates.retain(|&date| choice.admits(date));
            service_dates.sort();
            service_dates.dedup();
            if service_dates.is_empty() && !choice.is_all() {
                continue;
            }
            let none_in_use = Tally {
                left_out: delivery.rows,
                ..Tally::default()
            };
            let tally = tallies.get(&delivery.id).copied().unwrap_or(none_in_use);
            list.push(ListedDelivery {
                delivery: delivery.id,
                file: delivery.name().to_owned(),
                arrived: delivery.arrived,
                status: status_of(delivery),
                service_dates,
                rows: tally.used + tally.repeated + tally.superseded + tally.left_out,
                tally,
                fault: delivery.fault.clone(),
            });
        }
        Ok(list)
    }
}
