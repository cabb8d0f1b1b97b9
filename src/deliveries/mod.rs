//! What each delivered file adds to a day, repeats, or supersedes.
//!
//! The `Register` lists every file that has arrived. `Holdings` says which of their parts bear on a
//! day, and `reconcile` makes the day's rows from those. Nothing here deletes a row.

mod batch;
mod cards;
mod copies;
mod corrections;
mod holdings;
mod identity;
mod pairing;
mod reconcile;
mod register;
mod strangers;
#[cfg(test)]
mod tests;

pub use cards::drop_cards;
pub use holdings::{Held, Holdings, Step};
pub use reconcile::{Delivered, Reconciled, Tally, newly_in, reconcile};
pub use register::{Delivery, DeliveryId, KeptRows, Part, Register, Sighting, Standing, Stat};
