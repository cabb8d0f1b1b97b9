//! A file's rows, sorted into days as they are read.

use crate::{
    model::{limits, records::Records, time::ServiceDate},
    read::row::RowError,
};
use std::collections::BTreeMap;

#[derive(Debug, Default)]
pub struct Dated(pub BTreeMap<ServiceDate, Records>);

impl Dated {
    pub fn append(&mut self, other: Self) {
        for (date, records) in other.0 {
            self.0.entry(date).or_default().append(records);
        }
    }

    pub(in crate::read) fn on(&mut self, date: ServiceDate) -> Result<&mut Records, RowError> {
        if self.0.len() >= limits::DAYS_IN_FILE && !self.0.contains_key(&date) {
            let cause = format!(
                "it spans more than {} service dates, the limit",
                limits::DAYS_IN_FILE
            );
            return Err(RowError::PastLimit(cause));
        }
        Ok(self.0.entry(date).or_default())
    }
}
