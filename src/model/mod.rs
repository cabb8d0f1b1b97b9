//! What every stage talks about. No I/O.

pub mod day;
pub mod ids;
pub mod limits;
pub mod network;
pub mod notice;
pub mod parameters;
pub mod random;
pub mod records;
pub mod results;
pub mod survey;
pub mod table;
pub mod time;
pub mod timetable;
