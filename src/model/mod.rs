//! What every stage talks about. No I/O.

pub mod books;
pub mod calendar;
pub mod day;
pub mod diagnostics;
pub mod digest;
pub mod fares;
pub mod flag;
pub mod ids;
pub mod limits;
pub mod misplaced;
pub mod network;
pub mod notice;
pub mod overhang;
pub mod parameters;
pub mod random;
pub mod records;
pub mod results;
pub mod spelling;
pub mod survey;
pub mod table;
pub mod tally;
pub mod text;
pub mod time;
pub mod timetable;
