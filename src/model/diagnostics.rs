//! How well the model fits one day, by checks that need no true counts. See docs/accuracy.md.

use super::flag::{Extent, FlagCode};
use serde::{Deserialize, Serialize};

/// Fewer openings or rides than this are mostly chance, and raise no flag.
const FEWEST_TO_FLAG: u64 = 200;
/// A sound model leaves a tenth of the door times outside their 90% intervals.
/// This is three times that.
const MOST_TIMES_OUTSIDE: f64 = 0.3;
/// Weak evidence lands on either side of chance, so a flag needs less than this share of it.
const CLEARLY_UNDER_CHANCE: f64 = 0.95;
/// With weak doors their likeliest stop is just the usual one,
/// so the check of the cards on it needs more room.
const FAR_UNDER_CHANCE: f64 = 0.75;
/// Rounds that end with fewer riders than this share still moving have missed their test by too
/// little to matter.
const MOST_CHANGE: f64 = 0.005;
/// On simulated days, a share that is wrong by a tenth of the riders makes the factor about this
/// far from 1.
const USUAL_UNTAPPED_FACTORS: std::ops::Range<f64> = 0.7..1.4;
/// Where most doors seem held, the model has given up on reading their times.
const MOST_HELD: f64 = 0.6;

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

impl Diagnostics {
    /// The checks that came out badly.
    pub fn doubts(&self) -> Vec<(FlagCode, Extent)> {
        let mut doubts = Vec::new();
        let share_of = |share: f64, whole: u64| Extent {
            part: (share * whole as f64).round() as u64,
            whole,
        };
        if !self.convergence.converged && self.convergence.last_change > MOST_CHANGE {
            doubts.push((
                FlagCode::NotConverged,
                Extent::new(self.convergence.rounds as usize, 0),
            ));
        }
        if !self.parameters_at_bound.is_empty() {
            doubts.push((
                FlagCode::ParameterAtBound,
                Extent::new(self.parameters_at_bound.len(), 0),
            ));
        }
        if self
            .untapped_factor
            .is_some_and(|factor| !USUAL_UNTAPPED_FACTORS.contains(&factor))
        {
            doubts.push((FlagCode::TappedShareDisagrees, Extent::default()));
        }
        if let Some(check) = self
            .door_times
            .as_ref()
            .filter(|check| check.openings >= FEWEST_TO_FLAG)
        {
            let outside = check.too_short_share + check.too_long_share;
            if outside > MOST_TIMES_OUTSIDE || check.held_share > MOST_HELD {
                let unexplained = outside.max(check.held_share);
                doubts.push((
                    FlagCode::DoorTimesMisfit,
                    share_of(unexplained, check.openings),
                ));
            }
        }
        if let Some(check) = self
            .doors_and_cards
            .as_ref()
            .filter(|check| check.rides >= FEWEST_TO_FLAG)
        {
            let is_under = |way: Agreement, share: f64| way.found < share * way.by_chance;
            if is_under(check.doors_predict_cards, CLEARLY_UNDER_CHANCE)
                || is_under(check.cards_predict_doors, FAR_UNDER_CHANCE)
            {
                doubts.push((
                    FlagCode::DoorsAndCardsDisagree,
                    Extent {
                        part: 0,
                        whole: check.rides,
                    },
                ));
            }
        }
        doubts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn doors_that_do_worse_than_chance_are_flagged_once_there_are_enough_rides() {
        let worse = Agreement {
            found: 0.1,
            by_chance: 0.15,
        };
        let doubts = |rides| {
            let diagnostics = Diagnostics {
                convergence: Convergence {
                    converged: true,
                    ..Convergence::default()
                },
                doors_and_cards: Some(DoorsAndCards {
                    rides,
                    doors_predict_cards: worse,
                    cards_predict_doors: worse,
                }),
                ..Diagnostics::default()
            };
            diagnostics
                .doubts()
                .into_iter()
                .map(|(code, _)| code)
                .collect::<Vec<_>>()
        };
        assert_eq!(doubts(20), []);
        assert_eq!(doubts(2_000), [FlagCode::DoorsAndCardsDisagree]);
    }
}
