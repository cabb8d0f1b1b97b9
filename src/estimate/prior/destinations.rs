//! Where a rider leaves, by the stops' attraction and the length of the ride (eq. 1).

use super::ride_length::length_class;
use crate::estimate::{
    distribution::Moments,
    parameters::Round,
    settings::NO_DROP_OFF_ATTRACTION,
    trip::{Call, ThroughTrip},
};

/// No stop is ever impossible, so that a trip always has a solution.
const LEAST_PROBABILITY: f32 = 1e-9;

/// The prior for one origin at a time. Its lists run over the calls after that origin.
#[derive(Default)]
pub struct Destinations {
    pub probabilities: Vec<f32>,
    pub length_classes: Vec<usize>,
    /// By call.
    attractions: Vec<f32>,
}

impl Destinations {
    pub fn start_trip(&mut self, calls: &[Call], round: &Round) {
        self.attractions.clear();
        for call in calls {
            let mut attraction = round.attractions[call.route_stop][call.period as usize];
            if call.no_drop_off {
                attraction *= NO_DROP_OFF_ATTRACTION;
            }
            self.attractions.push(attraction);
        }
    }

    /// Works out eq. 1 for a rider who boards at `origin`.
    pub fn board_at(&mut self, origin: usize, calls: &[Call], round: &Round) {
        self.length_classes.clear();
        self.probabilities.clear();
        let start_s = calls[origin].ridden_s;
        for (call, attraction) in calls[origin + 1..]
            .iter()
            .zip(&self.attractions[origin + 1..])
        {
            let class = length_class(call.ridden_s - start_s);
            self.length_classes.push(class);
            self.probabilities
                .push(attraction * round.length_weights[class]);
        }
        scale_to_one(&mut self.probabilities);
    }

    /// Sets each call's expected alightings, with no inference.
    pub fn expect(&mut self, trip: &mut ThroughTrip, round: &Round) {
        let mut expected = ExpectedCounts::default();
        expected.reset(trip.calls.len());
        self.start_trip(&trip.calls, round);
        for (origin, call) in trip
            .calls
            .iter()
            .enumerate()
            .filter(|(_, call)| call.boardings() > 0.0)
        {
            self.board_at(origin, &trip.calls, round);
            expected.add(origin, call.boardings() as f32, &self.probabilities);
        }
        for (number, call) in trip.calls.iter_mut().enumerate() {
            call.expected = expected.at(number);
        }
    }
}

/// The moments of each call's alightings, summed over independent riders.
#[derive(Default)]
pub struct ExpectedCounts {
    means: Vec<f32>,
    variances: Vec<f32>,
}

impl ExpectedCounts {
    pub fn reset(&mut self, calls: usize) {
        for sums in [&mut self.means, &mut self.variances] {
            sums.clear();
            sums.resize(calls, 0.0);
        }
    }

    /// `probabilities` run over the calls after `origin`.
    #[inline]
    pub fn add(&mut self, origin: usize, riders: f32, probabilities: &[f32]) {
        let sums = self.means[origin + 1..]
            .iter_mut()
            .zip(&mut self.variances[origin + 1..]);
        for ((mean, variance), probability) in sums.zip(probabilities) {
            *mean += riders * probability;
            *variance += riders * probability * (1.0 - probability);
        }
    }

    pub fn at(&self, call: usize) -> Moments {
        Moments {
            mean: self.means[call].max(0.0).into(),
            variance: self.variances[call].max(0.0).into(),
        }
    }
}

pub fn scale_to_one(weights: &mut [f32]) {
    let total: f32 = weights.iter().sum();
    let scale = 1.0 / total.max(f32::MIN_POSITIVE);
    for weight in weights {
        *weight = (*weight * scale).max(LEAST_PROBABILITY);
    }
}
