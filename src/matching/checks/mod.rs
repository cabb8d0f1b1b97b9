//! Whether the day is believable.

pub mod doubts;
pub mod switches;
pub mod unplanned;
