//! Whole trips: which to cut, turn short, move or add, the blocks that run them, and what riders lose.
//! `docs/timetable.md` has the method.

mod assignment;
pub mod blocks;
mod boards;
pub mod changes;
mod choices;
pub mod demand;
mod direct;
mod draft;
pub mod effects;
pub mod fleet;
mod journeys;
mod moves;
pub mod review;
pub mod schedule;
pub mod search;
mod spare_trips;
#[cfg(test)]
mod tests;

use crate::model::ids::TripId;
use std::collections::BTreeSet;

pub const MINUTE_S: i32 = 60;
/// A rider who would lose this much finds another way to go, and counts as stranded.
const STRANDED_S: i32 = 60 * MINUTE_S;
/// About half of the riders in a full city bus have a seat.
const SEATED_SHARE: f64 = 0.5;
/// Studies of crowding find that a minute of standing is felt as about a minute and a half.
const STANDING_WEIGHT: f64 = 0.5;

pub fn minutes(seconds: impl Into<f64>) -> f64 {
    seconds.into() / f64::from(MINUTE_S)
}

pub fn hours(seconds: i64) -> f64 {
    seconds as f64 / crate::model::time::HOUR_S
}

/// What the planner asks for, on one kind of day.
#[derive(Clone, Copy, Default)]
pub struct Goal {
    /// Of the chosen lines' hours in service. It is negative for hours to spend.
    pub saved_share: f64,
    pub saved_buses: usize,
    pub may_add_trips: bool,
}

/// What no plan may do.
#[derive(Clone)]
pub struct Rules {
    /// The lines that may change. Empty for all.
    pub lines: BTreeSet<String>,
    pub pinned_lines: BTreeSet<String>,
    pub pinned_trips: BTreeSet<TripId>,
    pub keeps_first_and_last: bool,
    pub keeps_even_intervals: bool,
    pub may_turn_short: bool,
    pub longest_gap_s: i32,
    /// The most riders on a trip's mean day.
    pub capacity: f64,
    pub most_shift_s: i32,
    pub most_moved: Option<usize>,
}

impl Rules {
    pub fn covers(&self, line: &str) -> bool {
        self.lines.is_empty() || self.lines.contains(line)
    }
}

/// Why a trip cannot be cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    Pinned,
    NeverLogged,
    EvenIntervals,
    FirstOrLastBus,
    LongestGap,
    Capacity,
    /// Its bus would have to drive there empty, or another bus be found.
    Buses,
}
