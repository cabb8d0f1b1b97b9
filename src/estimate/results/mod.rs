//! From a trip's posterior to the rows of the store's tables.

pub mod baseline;
pub mod categories;
pub mod flows;
mod journeys;
mod linking;
pub mod outcome;
pub mod tables;
pub mod totals;
pub mod whole;
