//! What the place of a card's next tap says about where a ride ended (eq. 12).
//!
//! The rider left at the trip's nearest stop to it, or walked a certain way from another, or else
//! the next tap has nothing to do with this ride's end. Within any area, taps are spread as all
//! riders' are.

use super::cards::CardLink;
use crate::{
    estimate::{
        network::StopMap,
        settings::{AS_NEAR_M, CATCHMENT_M, CLOCK_SLACK_S, TOO_LATE_LIKELIHOOD, WALKS_M},
        trip::{Call, Tap, ThroughTrip},
    },
    model::{day::Day, time::Instant},
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub enum AnchorKind {
    Transfer,
    LaterThatDay,
    StartOfDay,
    StartOfAnotherDay,
}

pub const ANCHOR_KINDS: usize = 4;

/// The card's tap that is taken to follow a ride.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub kind: AnchorKind,
    pub stop: u32,
    /// Given where the ride must have ended before it.
    pub time: Option<Instant>,
}

const WALKS: usize = WALKS_M.len();
/// The walk that counts as "at the same place".
const SHORT_WALK: usize = 1;

/// The components of eq. 12 are the walks, and then these.
const NEAREST_STOP: usize = WALKS;
const NEAR_ORIGIN: usize = WALKS + 1;
const ALONG_TRIP: usize = WALKS + 2;
const ANYWHERE: usize = WALKS + 3;
pub const COMPONENTS: usize = WALKS + 4;

/// The weights of the components, for each kind of anchor.
#[derive(Clone, Debug)]
pub struct NextTapShares(pub [[f64; COMPONENTS]; ANCHOR_KINDS]);

/// How an anchor lies to one call.
#[derive(Clone, Copy)]
pub struct Walk {
    /// The first of `WALKS_M` that reaches it; their number if none does.
    shortest: u8,
    /// It is in the call's catchment: no other stop of the trip is clearly nearer.
    is_nearest: bool,
    /// The bus gets there only after the anchor's tap.
    is_too_late: bool,
}

/// Where all riders tap. A "rarity" is one over an area's share of those taps: 1 / Z in eq. 12.
pub struct Surroundings {
    /// By stop.
    tap_shares: Vec<f32>,
    walk_rarities: Vec<[f32; WALKS]>,
    in_reach: Vec<Vec<usize>>,
}

impl Surroundings {
    pub fn new(trips: &[ThroughTrip], stops: usize, map: &StopMap) -> Self {
        // One tap is added to each stop, since an anchor on another day may be where none is now.
        let mut taps = vec![1.0_f64; stops];
        for call in trips.iter().flat_map(|trip| &trip.calls) {
            taps[call.stop] += f64::from(call.tapped);
        }
        let all_taps: f64 = taps.iter().sum();
        let rarities = |stop: usize| {
            let mut within = [0.0; WALKS];
            for other in map.near(stop, WALKS_M[WALKS - 1]) {
                for sum in &mut within[shortest_walk(map.distance_m(stop, other))..] {
                    *sum += taps[other];
                }
            }
            within.map(|taps| (all_taps / taps) as f32)
        };
        Self {
            tap_shares: taps.iter().map(|taps| (taps / all_taps) as f32).collect(),
            walk_rarities: (0..stops).into_par_iter().map(rarities).collect(),
            in_reach: (0..stops)
                .into_par_iter()
                .map(|stop| map.near(stop, CATCHMENT_M))
                .collect(),
        }
    }

    /// Sets the rarities of the trip and of its calls' catchments, and fills in its `walks`.
    pub fn measure(&self, trip: &mut ThroughTrip, day: &Day, map: &StopMap) {
        if !trip
            .taps
            .iter()
            .any(|tap| tap.card.as_ref().is_some_and(|card| card.anchor.is_some()))
        {
            return;
        }
        let nearest_m = self.measure_catchments(trip, map);
        let times: Vec<Instant> = trip.visits(day).map(|(_, visit)| visit.time).collect();
        for tap in &mut trip.taps {
            let Some((anchor, card)) = tap
                .card
                .as_mut()
                .and_then(|card| Some((card.anchor?, card)))
            else {
                continue;
            };
            let nearest_m = nearest_m.get(&(anchor.stop as usize)).copied();
            let deadline = anchor.time.map(|time| time.plus_seconds(CLOCK_SLACK_S));
            card.is_along_trip = nearest_m.is_some();
            card.first_walk = trip.walks.len() as u32;
            for (call, &time) in trip.calls.iter().zip(&times).skip(tap.origin) {
                let distance_m = map.distance_m(call.stop, anchor.stop as usize);
                trip.walks.push(Walk {
                    shortest: shortest_walk(distance_m) as u8,
                    is_nearest: nearest_m
                        .is_some_and(|nearest_m| is_in_catchment(distance_m, nearest_m)),
                    is_too_late: deadline.is_some_and(|deadline| time > deadline),
                });
            }
        }
    }

    /// Returns, for each stop in some catchment, its distance from the trip's nearest.
    fn measure_catchments(&self, trip: &mut ThroughTrip, map: &StopMap) -> FxHashMap<usize, f32> {
        let mut nearest_m: FxHashMap<usize, f32> = FxHashMap::default();
        let mut along_trip = 0.0;
        for call in &trip.calls {
            for &other in &self.in_reach[call.stop] {
                let nearest_m = nearest_m.entry(other).or_insert_with(|| {
                    along_trip += self.tap_shares[other];
                    f32::INFINITY
                });
                *nearest_m = nearest_m.min(map.distance_m(call.stop, other));
            }
        }
        trip.rarity = 1.0 / along_trip;
        for call in &mut trip.calls {
            let in_catchment = |other: &&usize| {
                is_in_catchment(map.distance_m(call.stop, **other), nearest_m[other])
            };
            let share: f32 = self.in_reach[call.stop]
                .iter()
                .filter(in_catchment)
                .map(|&other| self.tap_shares[other])
                .sum();
            call.catchment_rarity = 1.0 / share;
        }
        nearest_m
    }
}

/// The one later call that is at the same station as the tap's anchor, if there is just one.
pub fn sole_end_at_anchor(trip: &ThroughTrip, tap: &Tap) -> Option<usize> {
    let card = tap.card.as_ref().filter(|card| card.anchor.is_some())?;
    let walks = (tap.origin..trip.calls.len()).zip(&trip.walks[card.first_walk as usize..]);
    let mut ends = walks
        .skip(1)
        .filter(|(_, walk)| walk.shortest == 0 && !walk.is_too_late);
    let (call, _) = ends.next()?;
    ends.next().is_none().then_some(call)
}

fn shortest_walk(distance_m: f32) -> usize {
    WALKS_M
        .iter()
        .take_while(|&&walk_m| walk_m < distance_m)
        .count()
}

fn is_in_catchment(distance_m: f32, nearest_m: f32) -> bool {
    distance_m <= CATCHMENT_M.min(nearest_m + AS_NEAR_M)
}

/// Eq. 12 in the form that a round reads.
pub struct NextTapTable<'a> {
    shares: [[f32; COMPONENTS]; ANCHOR_KINDS],
    surroundings: &'a Surroundings,
    /// By stop, kind of anchor and walk: the sum of the walking components that reach that far.
    walking: Vec<[[f32; WALKS + 1]; ANCHOR_KINDS]>,
}

/// Eq. 12 for one tap. Its methods name an end by the calls that are skipped on the way to it.
pub struct NextTap<'a> {
    table: &'a NextTapTable<'a>,
    pub kind: AnchorKind,
    later_calls: &'a [Call],
    walks: &'a [Walk],
    /// The components that do not depend on the ride's end.
    near_origin: f32,
    along_trip: f32,
    anywhere: f32,
}

impl<'a> NextTapTable<'a> {
    pub fn new(shares: &NextTapShares, surroundings: &'a Surroundings) -> Self {
        let shares = shares.0.map(|of_kind| of_kind.map(|share| share as f32));
        let mut walking = Vec::with_capacity(surroundings.walk_rarities.len());
        for rarities in &surroundings.walk_rarities {
            walking.push(shares.map(|shares| {
                let mut sums = [0.0; WALKS + 1];
                for walk in (0..WALKS).rev() {
                    sums[walk] = sums[walk + 1] + shares[walk] * rarities[walk];
                }
                sums
            }));
        }
        Self {
            shares,
            surroundings,
            walking,
        }
    }

    #[inline]
    pub fn of_tap(
        &'a self,
        trip: &'a ThroughTrip,
        origin: usize,
        card: &CardLink,
    ) -> Option<NextTap<'a>> {
        let kind = card.anchor?.kind;
        let shares = &self.shares[kind as usize];
        let walks = &trip.walks[card.first_walk as usize..];
        let is_near_origin = usize::from(walks[0].shortest) <= SHORT_WALK;
        let origin_rarity = self.surroundings.walk_rarities[trip.calls[origin].stop][SHORT_WALK];
        Some(NextTap {
            table: self,
            kind,
            later_calls: &trip.calls[origin + 1..],
            walks: &walks[1..],
            near_origin: f32::from(is_near_origin) * shares[NEAR_ORIGIN] * origin_rarity,
            along_trip: f32::from(card.is_along_trip) * shares[ALONG_TRIP] * trip.rarity,
            anywhere: shares[ANYWHERE],
        })
    }
}

impl NextTap<'_> {
    /// Eq. 12.
    #[inline]
    pub fn likelihood(&self, skipped: usize) -> f32 {
        let unrelated = self.near_origin + self.along_trip + self.anywhere;
        let walk = self.walks[skipped];
        if walk.is_too_late {
            return TOO_LATE_LIKELIHOOD * unrelated;
        }
        if !self.is_a_walk(skipped) {
            return unrelated;
        }
        let stop = self.later_calls[skipped].stop;
        unrelated
            + self.nearest_stop(skipped)
            + self.table.walking[stop][self.kind as usize][usize::from(walk.shortest)]
    }

    #[inline]
    fn nearest_stop(&self, skipped: usize) -> f32 {
        let share = self.table.shares[self.kind as usize][NEAREST_STOP];
        f32::from(self.walks[skipped].is_nearest)
            * share
            * self.later_calls[skipped].catchment_rarity
    }

    pub fn is_a_short_walk(&self, skipped: usize) -> bool {
        self.is_a_walk(skipped) && usize::from(self.walks[skipped].shortest) <= SHORT_WALK
    }

    #[inline]
    pub fn is_a_walk(&self, skipped: usize) -> bool {
        let walk = self.walks[skipped];
        usize::from(walk.shortest) < WALKS && !walk.is_too_late
    }

    /// Shares the posterior of one end among the components (eq. 25).
    #[inline]
    pub fn share_out(&self, skipped: usize, posterior: f64, components: &mut [f64; COMPONENTS]) {
        let walk = self.walks[skipped];
        if walk.is_too_late {
            return;
        }
        let scale = posterior / f64::from(self.likelihood(skipped));
        let shares = &self.table.shares[self.kind as usize];
        let rarities = &self.table.surroundings.walk_rarities[self.later_calls[skipped].stop];
        for walk in usize::from(walk.shortest)..WALKS {
            components[walk] += scale * f64::from(shares[walk] * rarities[walk]);
        }
        components[NEAREST_STOP] += scale * f64::from(self.nearest_stop(skipped));
        components[NEAR_ORIGIN] += scale * f64::from(self.near_origin);
        components[ALONG_TRIP] += scale * f64::from(self.along_trip);
        components[ANYWHERE] += scale * f64::from(self.anywhere);
    }
}
