//! What inference concludes about one through trip.

use super::{
    categories::{self, CategoryOutcome},
    flows, whole,
};
use crate::{
    estimate::{
        inference::{Inference, riders::CardEvidence},
        intervals::{
            Interval, counts,
            covariance::Covariance,
            loads::LoadCovariance,
            totals::{LoadSum, lasting_variance},
        },
        parameters::Round,
        trip::ThroughTrip,
    },
    model::day::Day,
};

pub struct Outcome {
    pub calls: Vec<CallOutcome>,
    /// By tap.
    pub destinations: Vec<Option<Destination>>,
    pub flows: Vec<flows::TripFlow>,
    pub categories: Vec<CategoryOutcome>,
    pub loads: LoadCovariance,
    /// For each of its trips.
    pub load_sums: Vec<LoadSum>,
}

#[derive(Clone)]
pub struct CallOutcome {
    pub boardings: f64,
    pub alightings: f64,
    pub interval: Interval,
    pub variance: f64,
    /// The same, if the model and its parameters were right.
    pub chance_variance: f64,
    pub whole_boardings: u32,
    pub whole_alightings: u32,
    /// The expected alighters whose card points here, and who tapped off here.
    pub by_card: f64,
    pub tapped_off: f64,
}

/// A tap's likeliest end.
#[derive(Clone, Copy)]
pub struct Destination {
    pub call: usize,
    pub probability: f64,
}

impl Outcome {
    /// For a trip that has just been inferred.
    pub fn of(trip: &ThroughTrip, day: &Day, inference: &mut Inference, round: &Round) -> Self {
        let mut covariance = Covariance::of(trip, inference);
        let mut outcome = Self::certain(trip, day);
        outcome.load_sums = load_sums(trip, day, &covariance);
        for (number, change) in covariance
            .changes
            .iter()
            .enumerate()
            .filter(|(_, change)| !change.is_boarding)
        {
            let own = &mut outcome.calls[change.call];
            own.chance_variance = covariance.variance(number);
            own.variance = counts::with_misfit(own.chance_variance, &trip.calls[change.call]);
        }
        let variances: Vec<f64> = trip
            .calls
            .iter()
            .map(|call| lasting_variance(call, round.parameters))
            .collect();
        covariance.add_parameter_error(&variances);
        outcome.loads = LoadCovariance::of(&covariance, trip.calls.len());
        outcome.flows = flows::of_trip(inference);
        outcome.categories = categories::of_trip(trip, day, inference);
        outcome.follow_taps(trip, inference, round);
        outcome.set_counts(trip, inference);
        outcome
    }

    /// The trip's expected boardings and alightings, with no errors and no riders' ends.
    pub fn certain(trip: &ThroughTrip, day: &Day) -> Self {
        let whole_boardings =
            whole::round_keeping_total(trip.calls.iter().map(|call| call.boardings()));
        let mut calls = Vec::with_capacity(trip.calls.len());
        for (call, whole_boardings) in trip.calls.iter().zip(whole_boardings) {
            let exact = call.counted_off.filter(|_| call.count_is_exact);
            calls.push(CallOutcome {
                boardings: call.boardings(),
                alightings: exact.map_or(call.alightings.mean, f64::from),
                interval: Interval { low: 0, high: 0 },
                variance: 0.0,
                chance_variance: 0.0,
                whole_boardings,
                whole_alightings: 0,
                by_card: 0.0,
                tapped_off: 0.0,
            });
        }
        let none = Covariance::default();
        Self {
            calls,
            destinations: vec![None; trip.taps.len()],
            flows: Vec::new(),
            categories: Vec::new(),
            loads: LoadCovariance::of(&none, trip.calls.len()),
            load_sums: load_sums(trip, day, &none),
        }
    }

    fn follow_taps(&mut self, trip: &ThroughTrip, inference: &Inference, round: &Round) {
        for (number, &rider) in inference.riders.first_riders.iter().enumerate() {
            let tap = &trip.taps[number];
            let card = CardEvidence::of(tap, trip, round);
            let likeliest = &mut self.destinations[number];
            for at in inference.riders.exits_after(tap.origin) {
                let probability = inference.messages.posterior(at.exit, rider).min(1.0);
                if likeliest.is_none_or(|best| probability > best.probability) {
                    *likeliest = Some(Destination {
                        call: at.call,
                        probability,
                    });
                }
                let riders = probability * f64::from(tap.riders);
                if tap.destination.is_some() {
                    self.calls[at.call].tapped_off += riders;
                } else if card.points_at(at.skipped) {
                    self.calls[at.call].by_card += riders;
                }
            }
        }
    }

    /// The intervals (eq. 29), and the whole counts (eq. 35).
    fn set_counts(&mut self, trip: &ThroughTrip, inference: &mut Inference) {
        let mut distributions: Vec<&[f64]> = vec![&[1.0]; trip.calls.len()];
        for (probabilities, &call) in inference.counts.iter_mut().zip(&inference.riders.exits) {
            let own = &mut self.calls[call];
            if trip.calls[call].count_is_exact {
                probabilities.clear();
                probabilities.resize(own.alightings as usize, 0.0);
                probabilities.push(1.0);
            } else {
                counts::set_variance(probabilities, own.variance);
            }
            own.interval = counts::interval(probabilities);
            distributions[call] = probabilities;
        }
        let mut stops = Vec::with_capacity(self.calls.len());
        for (call, probabilities) in self.calls.iter().zip(distributions) {
            stops.push(whole::Stop {
                boardings: call.whole_boardings,
                expected: call.alightings,
                probabilities,
            });
        }
        for (call, count) in self.calls.iter_mut().zip(whole::balanced(&stops)) {
            call.whole_alightings = count;
        }
    }
}

fn load_sums(through: &ThroughTrip, day: &Day, covariance: &Covariance) -> Vec<LoadSum> {
    let mut sums = Vec::new();
    let mut first = 0;
    for trip in &day.trips[through.trips.clone()] {
        sums.push(LoadSum::of(
            covariance,
            first..first + trip.visits.len(),
            through.calls.len(),
        ));
        first += trip.visits.len();
    }
    sums
}
