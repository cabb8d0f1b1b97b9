//! What the stored days show: ridership, headways, and checks against counts.
//! Takes rows and returns values.

pub mod certification;
pub mod comparison;
pub mod distance;
mod errors;
pub mod groups;
pub mod headways;
pub mod journeys;
pub mod log;
pub mod punctuality;
pub mod ride_checks;
pub mod rows;
pub mod sampling;
pub mod stored;
pub mod subsidy;
pub mod summary;
pub mod validation;
