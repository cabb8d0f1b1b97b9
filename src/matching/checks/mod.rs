//! What in the day is not to be believed as it stands. Each check mends it, or enters it in the books.

pub mod door_habits;
pub mod doubts;
pub mod fare_boxes;
pub mod habits;
pub mod repeats;
pub mod running;
pub mod switches;
pub mod times;
pub mod unplanned;
