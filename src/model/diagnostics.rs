//! How well the model fits one day, by checks that need no true counts. See docs/accuracy.md.

use super::notice::Place;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Diagnostics {
    pub convergence: Convergence,
    pub parameters_at_bound: Vec<Bound>,
    /// How much likelier each untapped rider had to be made, for the entry doors to give the total
    /// that `tapped_share` asks for. It should be near 1. Absent without both.
    pub untapped_factor: Option<f64>,
    /// Absent where no door or dwell is timed.
    pub door_times: Option<DoorTimeCheck>,
    /// Absent without both doors and cards.
    pub doors_and_cards: Option<DoorsAndCards>,
    /// Counted trips or fare-box totals have shown the share of riders who tap.
    #[serde(default)]
    pub share_is_measured: bool,
}

/// A fare-box total that other evidence contradicts.
#[derive(Clone, Copy, Debug)]
pub struct DisputedTotal {
    pub source: Place,
    pub riders: u32,
    /// What the other evidence gives.
    pub otherwise: f64,
    pub against: Against,
    pub is_followed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Against {
    /// The riders who tapped or were counted are already more.
    Taps,
    Doors,
    /// The share of riders who tap.
    Share,
    /// Other totals, counts or shut doors leave no way to meet it.
    Room,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    pub converged: bool,
    pub rounds: u32,
    /// The share of the riders who moved to another stop in the last round.
    pub last_change: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Bound {
    /// Door times do not grow with the riders.
    LaterAlighterS,
    /// They scatter too much to tell anything.
    DoorTimeScatter,
    /// Half of the halts with boarders are not in the log.
    MissedOpenings,
    /// Hardly anybody seems to tap.
    TappedShare,
    /// The doors do not allow the riders that the tapped share asks for.
    UntappedRiders,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DoorTimeCheck {
    pub openings: u64,
    /// Outside the 90% interval that was predicted without them. Each should be near 0.05.
    pub too_short_share: f64,
    pub too_long_share: f64,
    /// Those that only a held door explains, though the bus was not waiting for its time.
    pub held_share: f64,
    /// The openings that were not held, from short predictions to long ones.
    pub bands: Vec<DoorTimeBand>,
}

/// Fewer openings or rides than this are mostly chance, and fail no check.
pub const FEWEST_TO_FAIL: u64 = 200;
/// A sound model leaves a tenth of the door times outside their 90% intervals.
/// This is three times that.
const MOST_TIMES_OUTSIDE: f64 = 0.3;
/// Where most doors seem held, the model has given up on reading their times.
const MOST_HELD: f64 = 0.6;

impl DoorTimeCheck {
    /// The share of the times that the model cannot explain, if that is too many to trust them.
    pub fn failure(&self) -> Option<f64> {
        let outside = self.too_short_share + self.too_long_share;
        let fails = outside > MOST_TIMES_OUTSIDE || self.held_share > MOST_HELD;
        (fails && self.openings >= FEWEST_TO_FAIL).then(|| outside.max(self.held_share))
    }
}

/// The times are geometric means.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DoorTimeBand {
    pub openings: u64,
    pub predicted_s: f64,
    pub observed_s: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DoorsAndCards {
    /// Those whose card is next tapped near a later stop of their trip.
    pub rides: u64,
    pub doors_predict_cards: Agreement,
    pub cards_predict_doors: Agreement,
}

/// The mean probability that one kind of evidence gives to the stop that the other points at.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Agreement {
    pub found: f64,
    /// What the usual pattern alone gives to it.
    pub by_chance: f64,
}
