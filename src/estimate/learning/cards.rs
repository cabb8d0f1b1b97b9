//! Learns how far cards can be trusted: the shares in eq. 12 and 13 (eq. 25).

use crate::estimate::{
    evidence::{
        habit::{HABIT_CLASSES, HabitShares},
        next_tap::{ANCHOR_KINDS, AnchorKind, COMPONENTS, NextTapShares},
    },
    inference::{Inference, riders::CardEvidence},
    parameters::Round,
    settings::{
        PRIOR_WEIGHT, SUREST_CHANCE, USUAL_HABIT_SHARE, USUAL_NEXT_TAP_SHARES,
        USUAL_RETURNING_SHARE,
    },
    sums::{Mean, additive},
    trip::ThroughTrip,
};

/// Ends that are less likely than this teach nothing.
const NEGLIGIBLE: f64 = 1e-3;

additive! {
    pub struct CardStatistics {
        /// The rides that each component explains.
        pub next_tap: [[f64; COMPONENTS]; ANCHOR_KINDS],
        pub habit: [Mean; HABIT_CLASSES],
        /// Of the rides with a card, those whose card has a later or an earlier journey that day.
        #[serde(default)]
        pub returning: Mean,
    }
}

impl CardStatistics {
    /// Adds a trip that has just been inferred.
    pub fn observe_trip(&mut self, trip: &ThroughTrip, inference: &Inference, round: &Round) {
        for (tap, &rider) in trip.taps.iter().zip(&inference.riders.first_riders) {
            if let Some(link) = &tap.card {
                let kind = link.anchor.map(|anchor| anchor.kind);
                if kind != Some(AnchorKind::Transfer) {
                    let returns = matches!(
                        kind,
                        Some(AnchorKind::LaterThatDay | AnchorKind::StartOfDay)
                    );
                    self.returning.add(f64::from(returns), 1.0);
                }
            }
            let card = CardEvidence::of(tap, trip, round);
            if !card.says_anything() {
                continue;
            }
            for at in inference.riders.exits_after(tap.origin) {
                let posterior = inference.messages.posterior(at.exit, rider);
                if posterior < NEGLIGIBLE {
                    continue;
                }
                if let Some(next_tap) = &card.next_tap {
                    let components = &mut self.next_tap[next_tap.kind as usize];
                    next_tap.share_out(at.skipped, posterior, components);
                }
                if let Some(habit) = &card.habit {
                    self.habit[habit.class].add(habit.responsibility(at.skipped).into(), posterior);
                }
            }
        }
    }

    pub fn solve_next_tap(&self) -> NextTapShares {
        NextTapShares(self.next_tap.each_ref().map(solve_shares))
    }

    pub fn solve_returning(&self) -> f64 {
        self.returning.shrunk(USUAL_RETURNING_SHARE, PRIOR_WEIGHT)
    }

    pub fn solve_habit(&self) -> HabitShares {
        HabitShares(self.habit.map(|class| {
            class
                .shrunk(USUAL_HABIT_SHARE, PRIOR_WEIGHT)
                .min(SUREST_CHANCE)
        }))
    }
}

/// Eq. 25, for one kind of anchor.
fn solve_shares(explained: &[f64; COMPONENTS]) -> [f64; COMPONENTS] {
    let rides: f64 = explained.iter().sum();
    std::array::from_fn(|component| {
        let share = Mean {
            weight: rides,
            total: explained[component],
        };
        share.shrunk(USUAL_NEXT_TAP_SHARES[component], PRIOR_WEIGHT)
    })
}
