//! Who got off where: one model of door times, boardings, cards and the balance of each trip, which
//! learns from the same days.
//! `docs/model.md` writes it down, and "eq." in this module refers to that.

mod conclusion;
mod distribution;
mod estimator;
mod evidence;
mod inference;
mod intervals;
mod learning;
mod network;
mod parameters;
mod prior;
mod results;
pub mod settings;
mod sums;
mod trip;

pub use conclusion::DayEstimate;
pub use estimator::{Estimator, Settled};
pub use evidence::{cards::StoredRides, door_time::DoorPrior};
pub use learning::{describe::Learned, memory::Memory};
pub use parameters::Given;
pub use settings::MEMORY_DAYS;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// All evidence in one model.
    #[default]
    Joint,
    /// A baseline: each door time read by itself, and scaled to the boardings.
    Inversion,
    /// A baseline: card chaining, scaled up.
    Chaining,
}
