//! In some fleets riders also leave by the door that they boarded by (eq. 42).
//!
//! The cards show it: such a rider's next tap points at a stop where only the entry door opened.

use super::exit_door::{Channel, Exit};
use crate::estimate::{
    network::Role,
    settings::{FRONT_SHARE_SDS, LEAST_FRONT_SHARE, MOST_FRONT_SHARE},
    sums::Mean,
    trip::{Call, ThroughTrip},
};

/// What the entry door did, at a stop on the way where the exit door is logged too.
#[derive(Clone, Copy, PartialEq)]
pub enum FrontDoor {
    /// It says nothing of who left.
    NotUsed,
    Shut,
    Opened,
}

/// How often one route stop's doors do each thing.
#[derive(Clone, Copy, Default)]
struct Usual {
    exit_shut: Mean,
    /// Over the visits at which the exit door stayed shut.
    front_opened: Mean,
}

fn is_logged(call: &Call) -> bool {
    call.role == Role::Middle && (call.front != FrontDoor::NotUsed || call.exit == Exit::Passed)
}

fn exit_is_shut(call: &Call) -> bool {
    matches!(call.exit, Exit::Passed | Exit::Shut(Channel::ExitDoor))
}

/// The share of riders who leave by the entry door, or 0 unless the cards clearly show some.
pub fn share(trips: &[ThroughTrip], route_stops: usize) -> f64 {
    let mut usual = vec![Usual::default(); route_stops];
    for call in trips
        .iter()
        .flat_map(|trip| &trip.calls)
        .filter(|call| is_logged(call))
    {
        usual[call.route_stop]
            .exit_shut
            .add(f64::from(exit_is_shut(call)), 1.0);
        if exit_is_shut(call) {
            usual[call.route_stop]
                .front_opened
                .add(f64::from(call.front == FrontDoor::Opened), 1.0);
        }
    }
    // Openings of the entry door alone, over those that are usual at the same stops.
    let mut at_anchors = Mean::default();
    let mut elsewhere = Mean::default();
    // The openings that the rides would add if all of them ended by the entry door.
    let mut if_all = 0.0;
    for trip in trips {
        for tap in &trip.taps {
            let Some(anchored) = super::next_tap::sole_end_at_anchor(trip, tap) else {
                continue;
            };
            for (number, call) in trip
                .calls
                .iter()
                .enumerate()
                .skip(tap.origin + 1)
                .filter(|(_, call)| is_logged(call))
            {
                let own = usual[call.route_stop];
                let opens_anyway = own.front_opened.shrunk(0.0, f64::MIN_POSITIVE);
                if number == anchored {
                    if_all += own.exit_shut.value() * (1.0 - opens_anyway);
                }
                if exit_is_shut(call) {
                    let sum = if number == anchored {
                        &mut at_anchors
                    } else {
                        &mut elsewhere
                    };
                    sum.weight += opens_anyway;
                    sum.total += f64::from(call.front == FrontDoor::Opened);
                }
            }
        }
    }
    // Most rides are on busy trips, whose doors open more often everywhere.
    let by_chance = at_anchors.weight * elsewhere.shrunk(1.0, 1.0);
    let excess = at_anchors.total - by_chance;
    let share = excess / f64::max(if_all, 1.0);
    tracing::info!(
        "by the cards, {:.1}% of riders leave by the entry door ({excess:.0} openings beyond {by_chance:.0})",
        100.0 * share
    );
    if share < LEAST_FRONT_SHARE || excess < FRONT_SHARE_SDS * (by_chance + 1.0).sqrt() {
        return 0.0;
    }
    share.min(MOST_FRONT_SHARE)
}

/// Lets riders leave wherever the entry door opened.
pub fn allow(trips: &mut [ThroughTrip], share: f64) {
    for trip in trips {
        trip.front_share = share;
        for call in trip
            .calls
            .iter_mut()
            .filter(|call| call.front == FrontDoor::Opened)
        {
            call.can_alight = true;
        }
    }
}

/// Eq. 42 at one call.
#[derive(Clone, Copy)]
pub struct Thinning {
    share: f64,
    /// The chance of what the entry door did, if nobody left by it, and if somebody did.
    if_nobody: f64,
    if_somebody: f64,
}

impl Thinning {
    pub fn at(call: &Call, share: f64) -> Option<Self> {
        let (if_nobody, if_somebody) = match call.front {
            _ if share == 0.0 => return None,
            FrontDoor::NotUsed => return None,
            FrontDoor::Shut => (1.0, 0.0),
            FrontDoor::Opened => (call.entry_opens_anyway.into(), 1.0),
        };
        Some(Self {
            share,
            if_nobody,
            if_somebody,
        })
    }

    /// For `leaving` riders: each number who use the exit door, with its weight.
    #[inline]
    pub fn by_exit_door(self, leaving: usize) -> impl Iterator<Item = (usize, f64)> {
        let mut binomial = (1.0 - self.share).powi(leaving as i32);
        (0..=leaving).map(move |by_front| {
            let weight = binomial
                * if by_front == 0 {
                    self.if_nobody
                } else {
                    self.if_somebody
                };
            binomial *= (leaving - by_front) as f64 / (by_front + 1) as f64 * self.share
                / (1.0 - self.share);
            (leaving - by_front, weight)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn riders_divide_between_the_doors_binomially() {
        let thinning = Thinning {
            share: 0.25,
            if_nobody: 1.0,
            if_somebody: 1.0,
        };
        let weights: Vec<_> = thinning.by_exit_door(2).collect();
        for ((by_exit, weight), expected) in weights.into_iter().zip([(2, 9.0), (1, 6.0), (0, 1.0)])
        {
            assert!(by_exit == expected.0 && (16.0 * weight - expected.1).abs() < 1e-12);
        }
    }
}
