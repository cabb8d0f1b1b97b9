//! The two usual methods, for comparison (eq. 36).
//! They keep the joint model's boardings, and give no intervals.

use super::{
    flows::TripFlow,
    outcome::{Destination, Outcome},
    whole,
};
use crate::estimate::{
    evidence::{door_time::DoorPrior, exit_door::Exit, hold::Wait, next_tap::AnchorKind},
    intervals::Interval,
    network::{Role, StopMap},
    settings::{CHAINING_WALK_M, LONGEST_FREE_DOOR_S},
    trip::{Call, Tap, ThroughTrip},
};

/// Reads each door time by itself, and scales the readings to the trip's boardings.
pub fn invert_door_times(trip: &ThroughTrip, prior: &DoorPrior, outcome: &mut Outcome) {
    let last = trip.calls.len() - 1;
    let boardings: f64 = trip.calls[..last].iter().map(Call::boardings).sum();
    let readings: Vec<Option<f64>> = trip
        .calls
        .iter()
        .map(|call| read_door(call, prior))
        .collect();
    let read: f64 = readings[..last].iter().flatten().sum();
    let openings = readings[..last]
        .iter()
        .flatten()
        .filter(|&&riders| riders > 0.0)
        .count();
    // A door that was held, or not timed, is taken for a usual one.
    let usual = (read + 1.0) / (openings + 1) as f64;
    let total: f64 = readings
        .iter()
        .map(|reading| reading.unwrap_or(usual))
        .sum();
    // With no time of its own, the last stop takes whoever the readings leave on board.
    let is_short = readings[last].is_none() && total < boardings;
    let scale = if is_short {
        1.0
    } else {
        boardings / total.max(1e-9)
    };
    let mut load = 0.0;
    for (number, call) in outcome.calls.iter_mut().enumerate() {
        let reading = scale * readings[number].unwrap_or(usual);
        call.alightings = if number == last {
            load
        } else {
            reading.min(load)
        };
        load += call.boardings - call.alightings;
    }
    set_counts(outcome);
}

/// The margin, the first alighter, and so many later ones. `None` where the time says nothing.
fn read_door(call: &Call, prior: &DoorPrior) -> Option<f64> {
    match call.exit {
        _ if !call.can_alight => Some(0.0),
        Exit::Opened {
            seconds: Some(seconds),
            wait: Wait::Unlikely,
            channel,
        } if seconds <= LONGEST_FREE_DOOR_S => {
            let later = (f64::from(seconds) - prior.margin_s - prior.first_s) / prior.later_s;
            let boarders = if channel.includes_boarders() {
                call.boardings()
            } else {
                0.0
            };
            Some((1.0 + later.max(0.0) - boarders).max(0.0))
        }
        Exit::Shut(_) if call.role != Role::Last => Some(0.0),
        _ => None,
    }
}

/// Sends each card to the stop nearest its next tap,
/// and everyone else where the trip's chained riders go.
pub fn chain_cards(trip: &ThroughTrip, map: &StopMap, outcome: &mut Outcome) {
    let calls = trip.calls.len();
    let mut chained = vec![0.0; calls];
    let mut unchained: Vec<f64> = trip.calls.iter().map(Call::boardings).collect();
    for (tap, destination) in trip.taps.iter().zip(&mut outcome.destinations) {
        if let Some(call) = nearest_to_next_tap(tap, &trip.calls, map) {
            let riders = f64::from(tap.riders);
            *destination = Some(Destination {
                call,
                probability: 1.0,
            });
            chained[call] += riders;
            unchained[tap.origin] -= riders;
            outcome.flows.push(TripFlow {
                origin: tap.origin,
                destination: call,
                riders,
            });
        }
    }
    for origin in (0..calls - 1).filter(|&origin| unchained[origin] > 1e-9) {
        let chained_later: f64 = chained[origin + 1..].iter().sum();
        for (destination, chained_here) in chained.iter().enumerate().skip(origin + 1) {
            let share = if chained_later > 0.0 {
                chained_here / chained_later
            } else {
                1.0 / (calls - origin - 1) as f64
            };
            if share > 0.0 {
                outcome.flows.push(TripFlow {
                    origin,
                    destination,
                    riders: share * unchained[origin],
                });
            }
        }
    }
    for call in &mut outcome.calls {
        call.alightings = 0.0;
    }
    for flow in &outcome.flows {
        outcome.calls[flow.destination].alightings += flow.riders;
    }
    set_counts(outcome);
}

/// Plain chaining looks at the same day only.
fn nearest_to_next_tap(tap: &Tap, calls: &[Call], map: &StopMap) -> Option<usize> {
    let anchor = tap
        .card
        .as_ref()?
        .anchor
        .filter(|anchor| anchor.kind != AnchorKind::StartOfAnotherDay)?;
    let walk_m = |call: usize| map.distance_m(calls[call].stop, anchor.stop as usize);
    let within_reach =
        (tap.origin + 1..calls.len()).filter(|&call| walk_m(call) <= CHAINING_WALK_M);
    within_reach.min_by(|&a, &b| walk_m(a).total_cmp(&walk_m(b)))
}

/// Rounds the alightings. Whoever cannot leave yet, for want of riders on board,
/// leaves at the next stop.
fn set_counts(outcome: &mut Outcome) {
    let rounded = whole::round_keeping_total(outcome.calls.iter().map(|call| call.alightings));
    let last = outcome.calls.len() - 1;
    let mut load = 0;
    let mut due = 0;
    for (number, call) in outcome.calls.iter_mut().enumerate() {
        due += rounded[number];
        call.whole_alightings = if number == last { load } else { due.min(load) };
        due = due.saturating_sub(call.whole_alightings);
        load = load - call.whole_alightings + call.whole_boardings;
        let nearest = call.alightings.round() as u32;
        call.interval = Interval {
            low: nearest,
            high: nearest,
        };
    }
}
