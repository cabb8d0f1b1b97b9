//! What the stored days show: ridership, headways, and checks against counts.
//! Takes rows and returns values.

pub mod comparison;
pub mod distance;
pub mod groups;
pub mod headways;
pub mod journeys;
pub mod log;
pub mod punctuality;
pub mod ride_checks;
pub mod rows;
pub mod stored;
pub mod summary;
pub mod validation;
