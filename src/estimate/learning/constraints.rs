//! Holds the riders of some calls to a sum: a fare-box total, or their taps over a share (eq. 27).

use super::steps::Pace;
use crate::estimate::{
    evidence::entry_door::Entry,
    parameters::Parameters,
    settings::{CHANCE_SDS, LARGEST_TILT, MOSTLY_WITNESSED, UNMET_TOTAL_WEIGHT},
    trip::{BoardingSource, Call, ThroughTrip},
};
use std::collections::BTreeMap;

/// Places among the trips in hand, and among that trip's calls.
#[derive(Clone, Copy)]
pub struct CallRef {
    pub trip: u32,
    pub call: u32,
}

impl CallRef {
    pub fn of(self, trips: &[ThroughTrip]) -> &Call {
        &trips[self.trip as usize].calls[self.call as usize]
    }

    pub fn of_mut(self, trips: &mut [ThroughTrip]) -> &mut Call {
        &mut trips[self.trip as usize].calls[self.call as usize]
    }
}

pub struct Constraint {
    pub day: usize,
    /// The untapped riders that a fare-box total leaves. `None` where the share says how many.
    pub untapped: Option<f64>,
    /// Those at which somebody may have boarded unseen.
    pub calls: Vec<CallRef>,
    pub tilt: f64,
    is_at_limit: bool,
    pace: Pace,
}

impl Constraint {
    pub fn new(day: usize, untapped: Option<f64>, calls: Vec<CallRef>) -> Self {
        Self {
            day,
            untapped,
            calls,
            tilt: 0.0,
            is_at_limit: false,
            pace: Pace::FULL,
        }
    }

    /// One for each day, and one more for each share that the user gave to a line. They hold the
    /// calls where the fare box worked, and which neither a count nor a total covers.
    pub fn of_shares(trips: &[ThroughTrip], parameters: &Parameters) -> Vec<Self> {
        let mut groups: BTreeMap<(usize, Option<u64>), Vec<CallRef>> = BTreeMap::new();
        for (number, trip) in (0..)
            .zip(trips)
            .filter(|(_, trip)| parameters.share_binds(trip))
        {
            let calls = groups
                .entry((trip.day, trip.line_share.map(f64::to_bits)))
                .or_default();
            for (call, own) in (0..).zip(&trip.calls) {
                if own.has_uncertain_share() && own.total.is_none() {
                    calls.push(CallRef { trip: number, call });
                }
            }
        }
        groups
            .into_iter()
            .map(|((day, _), calls)| Self::new(day, None, calls))
            .collect()
    }

    pub fn taps(&self, trips: &[ThroughTrip]) -> f64 {
        self.calls
            .iter()
            .map(|call| f64::from(call.of(trips).tapped))
            .sum()
    }

    /// The untapped riders that it asks for.
    fn required(&self, trips: &[ThroughTrip], parameters: &Parameters) -> f64 {
        let by_share = |place: &CallRef| {
            let (trip, call) = (&trips[place.trip as usize], place.of(trips));
            let learned = || parameters.untapped_at(trip, call).overall_tapped_share();
            let share = parameters.given_share(trip).unwrap_or_else(learned);
            f64::from(call.tapped) * (1.0 / share - 1.0)
        };
        self.untapped
            .unwrap_or_else(|| self.calls.iter().map(by_share).sum())
    }

    /// Its part of eq. 26. At its limit the tilt can do no more.
    pub fn shortfall(&self, trips: &[ThroughTrip], parameters: &Parameters) -> f64 {
        if self.is_at_limit {
            return 0.0;
        }
        let found: f64 = self
            .calls
            .iter()
            .map(|call| call.of(trips).untapped.mean)
            .sum();
        let weight = if self.untapped.is_some() {
            UNMET_TOTAL_WEIGHT
        } else {
            1.0
        };
        weight * (self.required(trips, parameters) - found).abs()
    }

    /// Whether entry doors show its riders, and no share that the user gave overrules them.
    fn rests_on_doors(&self, trips: &[ThroughTrip], parameters: &Parameters) -> bool {
        let is_shown = |place: &&CallRef| {
            let trip = &trips[place.trip as usize];
            let is_given = self.untapped.is_none() && parameters.given_share(trip).is_some();
            trip.boardings_from == BoardingSource::EntryDoor && !is_given
        };
        self.calls.iter().filter(is_shown).count() as f64
            > MOSTLY_WITNESSED * self.calls.len() as f64
    }

    /// A damped Newton step. It allows for the steps that overlapping totals have just taken.
    fn move_tilt(&mut self, trips: &mut [ThroughTrip], parameters: &Parameters) {
        let mut found = 0.0;
        let mut variance = 0.0;
        for call in self.calls.iter().map(|call| call.of(trips)) {
            found += call.untapped.mean + call.untapped.variance * f64::from(call.tilt_step);
            variance += call.untapped.variance;
        }
        let newton_step = (self.required(trips, parameters) - found) / variance.max(1e-9);
        // A tilt puts riders where the doors say least, as at a layover. Beyond what chance explains,
        // the doors have missed riders everywhere, and proportional fitting adds those.
        let mut limit = LARGEST_TILT;
        if self.rests_on_doors(trips, parameters) {
            limit = limit.min(CHANCE_SDS / variance.sqrt());
        }
        let tilt = self
            .pace
            .moved(self.tilt, self.tilt + newton_step)
            .clamp(-limit, limit);
        self.is_at_limit = tilt.abs() >= limit;
        for place in &self.calls {
            let call = place.of_mut(trips);
            call.tilt += (tilt - self.tilt) as f32;
            call.tilt_step += (tilt - self.tilt) as f32;
        }
        self.tilt = tilt;
    }
}

pub fn move_tilts(
    constraints: &mut [Constraint],
    trips: &mut [ThroughTrip],
    parameters: &Parameters,
) {
    for constraint in constraints {
        constraint.move_tilt(trips, parameters);
    }
}

/// The next inference takes the steps in.
pub fn forget_steps(constraints: &[Constraint], trips: &mut [ThroughTrip]) {
    for place in constraints.iter().flat_map(|constraint| &constraint.calls) {
        place.of_mut(trips).tilt_step = 0.0;
    }
}

/// Scales the untapped riders to a measured share, where its tilt has stopped short.
pub fn meet_shares(constraints: &[Constraint], trips: &mut [ThroughTrip], parameters: &Parameters) {
    for constraint in constraints
        .iter()
        .filter(|own| own.is_at_limit && own.untapped.is_none())
    {
        let found: f64 = constraint
            .calls
            .iter()
            .map(|call| call.of(trips).untapped.mean)
            .sum();
        if found <= 0.0 || !constraint.rests_on_doors(trips, parameters) {
            continue;
        }
        let scale = constraint.required(trips, parameters) / found;
        for place in &constraint.calls {
            let call = place.of_mut(trips);
            call.settled_untapped = Some(scale * call.untapped.mean);
        }
    }
}

/// Takes back every tilt, before other constraints take their place.
pub fn release(trips: &mut [ThroughTrip]) {
    for call in trips.iter_mut().flat_map(|trip| &mut trip.calls) {
        if call.entry != Entry::Known {
            call.tilt = 0.0;
        }
    }
}
