//! What each bus did, from its log.

mod doors;
pub mod events;
pub mod visit_records;
