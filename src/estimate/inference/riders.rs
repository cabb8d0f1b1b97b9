//! Numbers a trip's riders and exits, and gives each pair its weight w in eq. 15.

use super::messages::Messages;
use crate::estimate::{
    evidence::{habit::Habit, next_tap::NextTap},
    parameters::Round,
    prior::destinations::{Destinations, ExpectedCounts, scale_to_one},
    trip::{Tap, ThroughTrip},
};
use std::ops::Range;

/// The riders who board at one call: those who tapped, then those counted,
/// then those who may exist.
#[derive(Clone)]
pub struct Boarders {
    pub taps: Range<usize>,
    pub all: Range<usize>,
    pub counted: Range<usize>,
    pub possible: Range<usize>,
    /// The first exit after their call.
    pub first_exit: usize,
}

/// A call at which riders can leave.
#[derive(Clone, Copy)]
pub struct ExitCall {
    pub exit: usize,
    pub call: usize,
    /// How many calls lie between the origin in question and this one.
    pub skipped: usize,
}

#[derive(Default)]
pub struct RiderList {
    /// By call.
    pub boarders: Vec<Boarders>,
    /// The call of each exit.
    pub exits: Vec<usize>,
    /// By tap: its first rider.
    pub first_riders: Vec<usize>,
    /// By rider: the chance of being elderly.
    pub elderly: Vec<f32>,
    own_weights: Vec<f32>,
    expected: ExpectedCounts,
    expected_by_cards: ExpectedCounts,
}

/// What one tap's card says about its end.
pub struct CardEvidence<'a> {
    pub next_tap: Option<NextTap<'a>>,
    pub habit: Option<Habit<'a>>,
}

impl<'a> CardEvidence<'a> {
    #[inline]
    pub fn of(tap: &Tap, trip: &'a ThroughTrip, round: &'a Round<'a>) -> Self {
        let card = tap.card.as_ref();
        Self {
            next_tap: card.and_then(|card| round.next_tap.of_tap(trip, tap.origin, card)),
            habit: card.and_then(|card| Habit::of_tap(trip, card, &round.parameters.fleet.habit)),
        }
    }

    /// The product of eq. 12 and 13, for a ride that ends after passing `skipped` calls.
    #[inline]
    pub fn likelihood(&self, skipped: usize) -> f32 {
        let by_next_tap = self
            .next_tap
            .as_ref()
            .map_or(1.0, |next_tap| next_tap.likelihood(skipped));
        by_next_tap * self.habit_likelihood(skipped)
    }

    #[inline]
    pub fn habit_likelihood(&self, skipped: usize) -> f32 {
        self.habit
            .as_ref()
            .map_or(1.0, |habit| habit.likelihood(skipped))
    }

    pub fn says_anything(&self) -> bool {
        self.next_tap.is_some() || self.habit.is_some()
    }

    /// Writes eq. 1 times eq. 12 and 13, normalised.
    /// Both lists run over the calls after the origin.
    #[inline]
    fn write_posterior(&self, prior: &[f32], posterior: &mut Vec<f32>) {
        posterior.clear();
        posterior.extend(
            prior
                .iter()
                .enumerate()
                .map(|(skipped, prior)| prior * self.likelihood(skipped)),
        );
        scale_to_one(posterior);
    }

    pub fn points_at(&self, skipped: usize) -> bool {
        self.next_tap
            .as_ref()
            .is_some_and(|next_tap| next_tap.is_a_walk(skipped))
            || self
                .habit
                .as_ref()
                .is_some_and(|habit| habit.points_at(skipped))
    }
}

impl RiderList {
    /// Numbers the riders, and sets where each exit's pairs start.
    pub fn number(&mut self, trip: &ThroughTrip, elderly_share: f32, starts: &mut Vec<usize>) {
        self.boarders.clear();
        self.exits.clear();
        self.first_riders.clear();
        self.elderly.clear();
        starts.clear();
        starts.push(0);
        for (number, call) in trip.calls.iter().enumerate() {
            let first = self.elderly.len();
            if call.can_alight {
                starts.push(starts[self.exits.len()] + first);
                self.exits.push(number);
            }
            let first_tap = self.first_riders.len();
            let mut counted = 0;
            let mut possible = 0;
            // Riders who board at the last call have nowhere to go, and stay in the load.
            if number + 1 < trip.calls.len() {
                for tap in trip.taps[first_tap..]
                    .iter()
                    .take_while(|tap| tap.origin == number)
                {
                    self.first_riders.push(self.elderly.len());
                    self.elderly.extend(std::iter::repeat_n(
                        f32::from(tap.elderly),
                        tap.riders as usize,
                    ));
                }
                counted = call.counted_untapped as usize;
                possible = call.possible_riders as usize;
            }
            let end = self.elderly.len() + counted + possible;
            self.elderly.resize(end, elderly_share);
            self.boarders.push(Boarders {
                taps: first_tap..self.first_riders.len(),
                all: first..end,
                counted: end - possible - counted..end - possible,
                possible: end - possible..end,
                first_exit: self.exits.len(),
            });
        }
    }

    /// The exits that a rider from `origin` can use.
    #[inline]
    pub fn exits_after(&self, origin: usize) -> impl Iterator<Item = ExitCall> + Clone {
        let first_exit = self.boarders[origin].first_exit;
        (first_exit..)
            .zip(&self.exits[first_exit..])
            .map(move |(exit, &call)| ExitCall {
                exit,
                call,
                skipped: call - origin - 1,
            })
    }

    /// Writes every pair's weight (eq. 15),
    /// and what the prior and the cards expect at each call (eq. 20).
    pub fn weigh(
        &mut self,
        trip: &mut ThroughTrip,
        round: &Round,
        prior: &mut Destinations,
        messages: &mut Messages,
    ) {
        messages.weights.clear();
        messages
            .weights
            .resize(messages.starts[self.exits.len()], 0.0);
        self.expected.reset(trip.calls.len());
        self.expected_by_cards.reset(trip.calls.len());
        prior.start_trip(&trip.calls, round);
        for origin in 0..trip.calls.len() {
            let boarders = self.boarders[origin].clone();
            if boarders.all.is_empty() {
                continue;
            }
            prior.board_at(origin, &trip.calls, round);
            self.write_weights(origin, boarders.all, &prior.probabilities, messages);
            let mut without_card = trip.calls[origin].boardings() as f32;
            self.expected
                .add(origin, without_card, &prior.probabilities);
            for number in boarders.taps {
                let tap = &trip.taps[number];
                let riders =
                    self.first_riders[number]..self.first_riders[number] + tap.riders as usize;
                let card = CardEvidence::of(tap, trip, round);
                if let Some(destination) = tap.destination {
                    self.own_weights.clear();
                    self.own_weights.extend(
                        (origin + 1..trip.calls.len()).map(|call| f32::from(call == destination)),
                    );
                } else if card.says_anything() {
                    card.write_posterior(&prior.probabilities, &mut self.own_weights);
                    self.expected_by_cards
                        .add(origin, tap.riders as f32, &self.own_weights);
                    without_card -= tap.riders as f32;
                } else {
                    continue;
                }
                self.write_weights(origin, riders, &self.own_weights, messages);
            }
            self.expected_by_cards
                .add(origin, without_card, &prior.probabilities);
        }
        for (number, call) in trip.calls.iter_mut().enumerate() {
            call.expected = self.expected.at(number);
            call.expected_by_cards = self.expected_by_cards.at(number);
        }
        messages.refresh();
    }

    /// `weights` run over the calls after `origin`.
    #[inline]
    fn write_weights(
        &self,
        origin: usize,
        riders: Range<usize>,
        weights: &[f32],
        messages: &mut Messages,
    ) {
        for at in self.exits_after(origin) {
            messages.weights[messages.starts[at.exit]..][riders.clone()].fill(weights[at.skipped]);
        }
    }
}
