//! What the stored days show: parameters, headways, scenarios, and checks against counts.
//! Takes rows and returns values.

mod arrivals;
pub mod calibrate;
mod dispatch;
pub mod headways;
mod links;
pub mod log;
pub mod network;
pub mod parameters;
pub mod ride_checks;
mod run_times;
pub mod service;
pub mod summary;
pub mod validation;
