//! Whether the day is believable.

pub mod doubts;
pub mod fare_boxes;
pub mod repeats;
pub mod running;
pub mod switches;
pub mod times;
pub mod unplanned;
