//! What a card's other rides from the same place say about where a ride ended (eq. 13).
//!
//! A rider has a usual destination, and goes there on most rides.

use super::cards::{CardLink, CardUse, Cards, LikelyStop};
use crate::{
    estimate::{
        network::StopMap,
        parameters::Round,
        prior::destinations::{Destinations, scale_to_one},
        settings::{
            HABIT_DISCOUNT, HABIT_STRENGTH, MEMORY_DAYS, SAME_DESTINATION_M, SAME_ORIGIN_M,
        },
        trip::{Call, ThroughTrip},
    },
    model::{day::Day, time::ServiceDate},
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Cards with 1, 2–3, and more other rides.
pub const HABIT_CLASSES: usize = 3;

/// The share of rides that go to the destination which the other rides point at, by class.
#[derive(Clone, Debug)]
pub struct HabitShares(pub [f64; HABIT_CLASSES]);

/// Eq. 13 for one tap.
pub struct Habit<'a> {
    pub class: usize,
    share: f32,
    /// For the calls after the origin: the chance of being the usual destination, over the prior.
    lifts: &'a [f32],
}

impl<'a> Habit<'a> {
    pub fn of_tap(trip: &'a ThroughTrip, card: &CardLink, shares: &HabitShares) -> Option<Self> {
        let class = (card.like_rides.checked_ilog2()? as usize).min(HABIT_CLASSES - 1);
        Some(Self {
            class,
            share: shares.0[class] as f32,
            lifts: &trip.habits[card.first_habit as usize..],
        })
    }

    /// Eq. 13, for a ride that ends after passing `skipped` calls.
    #[inline]
    pub fn likelihood(&self, skipped: usize) -> f32 {
        1.0 - self.share + self.share * self.lifts[skipped]
    }

    /// The chance that a ride which ended there did so by habit (eq. 25).
    #[inline]
    pub fn responsibility(&self, skipped: usize) -> f32 {
        self.share * self.lifts[skipped] / self.likelihood(skipped)
    }

    pub fn points_at(&self, skipped: usize) -> bool {
        self.lifts[skipped] > 2.0
    }
}

/// Passes each ride's likeliest ends on to the card's other rides.
pub fn update(
    trips: &mut [ThroughTrip],
    days: &[Day],
    cards: &mut Cards,
    map: &StopMap,
    round: &Round,
) {
    cards.uses.par_iter_mut().for_each(|own| {
        if let Some(in_hand) = own.in_hand {
            let trip = &trips[in_hand.trip as usize];
            own.likely_ends = trip.taps[in_hand.tap as usize]
                .likely_ends
                .map(|end| LikelyStop {
                    stop: trip.calls[end.call as usize].stop as u32,
                    probability: end.probability,
                });
        }
    });
    trips.par_iter_mut().enumerate().for_each_init(
        Workspace::default,
        |workspace, (number, trip)| {
            let context = TripContext {
                number,
                date: days[trip.day].date,
                cards,
                map,
            };
            workspace.update_trip(trip, &context, round);
        },
    );
}

struct TripContext<'a> {
    number: usize,
    date: ServiceDate,
    cards: &'a Cards,
    map: &'a StopMap,
}

impl TripContext<'_> {
    fn shares_anchor(&self, other: &CardUse, card: &CardLink) -> bool {
        let stops = other.anchor_stop.zip(card.anchor.map(|anchor| anchor.stop));
        stops.is_some_and(|(theirs, own)| {
            self.map.distance_m(theirs as usize, own as usize) <= SAME_ORIGIN_M
        })
    }

    fn is_like(&self, other: &CardUse, origin_stop: usize) -> bool {
        self.map.distance_m(other.origin_stop as usize, origin_stop) <= SAME_ORIGIN_M
            && other.likely_ends[0].probability > 0.0
            && other
                .in_hand
                .is_none_or(|tap| tap.trip as usize != self.number)
            && other.date.days_since(self.date).abs() <= MEMORY_DAYS
    }
}

#[derive(Default)]
struct Workspace {
    prior: Destinations,
    calls_near: CallsNear,
    /// For the calls after the origin: the prior, times eq. 12 on a trip with no timed door.
    by_anchor: Vec<f32>,
    /// For the calls after the origin: the product in eq. 13.
    product: Vec<f32>,
    /// For each tap that has like rides: its number, and what to tell its card.
    found: Vec<Found>,
}

struct Found {
    tap: usize,
    like_rides: u32,
    first_habit: u32,
}

impl Workspace {
    fn update_trip(&mut self, trip: &mut ThroughTrip, context: &TripContext, round: &Round) {
        let mut habits = std::mem::take(&mut trip.habits);
        habits.clear();
        self.calls_near.clear();
        self.prior.start_trip(&trip.calls, round);

        // Where doors are timed, two rides with one anchor still tell each other what their doors saw.
        let rests_on_anchors = !trip.calls.iter().any(|call| call.exit.is_timed());
        let mut origin_in_hand = None;
        for (number, tap) in trip.taps.iter().enumerate() {
            let Some(card) = &tap.card else {
                continue;
            };
            let uses = &context.cards.uses[card.uses.start as usize..card.uses.end as usize];
            let mut like_rides = uses
                .iter()
                .filter(|other| context.is_like(other, trip.calls[tap.origin].stop))
                .peekable();
            if like_rides.peek().is_none() {
                continue;
            }
            if origin_in_hand.replace(tap.origin) != Some(tap.origin) {
                self.prior.board_at(tap.origin, &trip.calls, round);
            }
            self.product.clear();
            self.product.resize(self.prior.probabilities.len(), 1.0);
            let mut found = Found {
                tap: number,
                like_rides: 0,
                first_habit: habits.len() as u32,
            };
            self.by_anchor.clone_from(&self.prior.probabilities);
            if rests_on_anchors
                && let Some(next_tap) = round.next_tap.of_tap(trip, tap.origin, card)
            {
                for (skipped, weight) in self.by_anchor.iter_mut().enumerate() {
                    *weight *= next_tap.likelihood(skipped);
                }
                scale_to_one(&mut self.by_anchor);
            }
            for other in like_rides {
                let shares_anchor = context.shares_anchor(other, card);
                self.multiply_by_ride(other, shares_anchor, tap.origin, &trip.calls, context.map);
                found.like_rides += 1;
            }
            self.write_lifts(found.like_rides, &mut habits);
            self.found.push(found);
        }
        trip.habits = habits;
        for card in trip.taps.iter_mut().filter_map(|tap| tap.card.as_mut()) {
            card.like_rides = 0;
        }
        for found in self.found.drain(..) {
            if let Some(card) = &mut trip.taps[found.tap].card {
                card.like_rides = found.like_rides;
                card.first_habit = found.first_habit;
            }
        }
    }

    /// Multiplies in one other ride's factor,
    /// relative to its value at the stops that the ride does not name.
    /// An anchor that both rides have is counted once, in eq. 12.
    fn multiply_by_ride(
        &mut self,
        other: &CardUse,
        shares_anchor: bool,
        origin: usize,
        calls: &[Call],
        map: &StopMap,
    ) {
        const LARGEST_PRODUCT: f32 = 1e30;
        let prior = if shares_anchor {
            &self.by_anchor
        } else {
            &self.prior.probabilities
        };
        let mut unnamed_posterior = 1.0;
        let mut unnamed_prior = 1.0;
        let mut lifts = [0.0; 3];
        for (end, lift) in other.likely_ends.iter().zip(&mut lifts) {
            if end.probability == 0.0 {
                continue;
            }
            let prior_there: f32 = self
                .calls_near
                .later(end.stop, origin, calls, map)
                .map(|skipped| prior[skipped])
                .sum();
            if prior_there > 0.0 {
                *lift = end.probability / prior_there;
                unnamed_posterior -= end.probability;
                unnamed_prior -= prior_there;
            }
        }
        let factor = |lift: f32| 1.0 - HABIT_STRENGTH + HABIT_STRENGTH * lift;
        let unnamed_lift =
            (f32::max(unnamed_posterior, 0.0) / f32::max(unnamed_prior, 1e-3)).min(1.0);
        for (end, lift) in other
            .likely_ends
            .iter()
            .zip(lifts)
            .filter(|(_, lift)| *lift > 0.0)
        {
            for skipped in self.calls_near.later(end.stop, origin, calls, map) {
                let product = self.product[skipped] * factor(lift) / factor(unnamed_lift);
                self.product[skipped] = product.min(LARGEST_PRODUCT);
            }
        }
    }

    fn write_lifts(&mut self, like_rides: u32, habits: &mut Vec<f32>) {
        let power = (like_rides as f32).powf(-HABIT_DISCOUNT);
        let mut total = 0.0;
        for (product, prior) in self.product.iter_mut().zip(&self.prior.probabilities) {
            if *product != 1.0 {
                *product = product.powf(power);
            }
            total += *product * prior;
        }
        habits.extend(self.product.iter().map(|product| product / total));
    }
}

/// For each stop that was asked about: one trip's calls at that stop, or else at the same place.
#[derive(Default)]
struct CallsNear {
    /// By stop: its part of `calls`.
    of_stop: FxHashMap<u32, Range<usize>>,
    calls: Vec<usize>,
}

impl CallsNear {
    fn clear(&mut self) {
        self.of_stop.clear();
        self.calls.clear();
    }

    /// Those after `origin`, each as the number of calls skipped.
    #[inline]
    fn later(
        &mut self,
        stop: u32,
        origin: usize,
        calls: &[Call],
        map: &StopMap,
    ) -> impl Iterator<Item = usize> {
        let near = self.of_stop.entry(stop).or_insert_with(|| {
            let first = self.calls.len();
            let mut radius_m = SAME_DESTINATION_M;
            for (number, call) in calls.iter().enumerate() {
                let distance_m = map.distance_m(call.stop, stop as usize);
                if distance_m == 0.0 && radius_m > 0.0 {
                    self.calls.truncate(first);
                    radius_m = 0.0;
                }
                if distance_m <= radius_m {
                    self.calls.push(number);
                }
            }
            first..self.calls.len()
        });
        self.calls[near.clone()]
            .iter()
            .filter_map(move |call| call.checked_sub(origin + 1))
    }
}
