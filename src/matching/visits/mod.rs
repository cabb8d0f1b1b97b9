//! What each bus did, from events, stop rows or positions.

pub mod along;
pub mod doors;
pub mod events;
pub mod openings;
pub mod path;
pub mod placeholders;
mod runs;
pub mod signed_out;
pub mod stop_rows;
pub mod streets;
pub mod track;
pub mod visit_records;
