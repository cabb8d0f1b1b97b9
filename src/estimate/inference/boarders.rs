//! The evidence at boarding for each number of untapped riders: the factor φ in eq. 15.

use crate::estimate::{
    distribution::{moments, normalise},
    evidence::{
        entry_door::{Entry, UncertainEntry},
        entry_times::Placements,
    },
    parameters::Round,
    prior::untapped::Demand,
    settings::{MISSES_A_PLACE, WORTH_A_PLACE},
    trip::{Call, ThroughTrip},
};
use std::ops::Range;

#[derive(Default)]
pub struct BoardingFactors {
    /// For one call after another: the weights of 0, 1, 2, ... untapped riders.
    factors: Vec<f64>,
    /// Laid out alike, as the last sweep left them.
    posteriors: Vec<f64>,
    starts: Vec<usize>,
    weights: Vec<f64>,
    placements: Placements,
}

impl BoardingFactors {
    /// Works out each call's factor, and how many possible riders it needs.
    pub fn weigh(&mut self, trip: &mut ThroughTrip, round: &Round) {
        self.factors.clear();
        self.starts.clear();
        let is_new = !trip.has_been_inferred();
        for number in 0..trip.calls.len() {
            self.starts.push(self.factors.len());
            let Entry::Uncertain(entry) = trip.calls[number].entry else {
                self.factors.push(1.0);
                continue;
            };
            let opens_anyway = weigh_entry(
                trip,
                number,
                entry,
                round,
                &mut self.placements,
                &mut self.weights,
            );
            let call = &mut trip.calls[number];
            call.entry_opens_anyway = opens_anyway as f32;
            let chance_of_more = |places: usize| self.weights.iter().skip(places + 1).sum::<f64>();
            if is_new || chance_of_more(call.possible_riders as usize) > MISSES_A_PLACE {
                while chance_of_more(call.possible_riders as usize) >= WORTH_A_PLACE {
                    call.possible_riders += 1;
                }
                call.untapped = moments(&self.weights);
            }
            let places = call.possible_riders as usize;
            for riders in 0..places {
                self.factors
                    .push(self.weights.get(riders).copied().unwrap_or(0.0));
            }
            self.factors.push(self.weights.iter().skip(places).sum());
        }
        self.starts.push(self.factors.len());
        self.posteriors.resize(self.factors.len(), 0.0);
    }

    fn range(&self, call: usize) -> Range<usize> {
        self.starts[call]..self.starts[call + 1]
    }

    /// A copy of the call's factor, for a sweep to turn into its posterior.
    pub fn start_posterior(&mut self, call: usize) -> &mut [f64] {
        let range = self.range(call);
        let posterior = &mut self.posteriors[range.clone()];
        posterior.copy_from_slice(&self.factors[range]);
        posterior
    }

    pub fn posterior(&self, call: usize) -> &[f64] {
        &self.posteriors[self.range(call)]
    }
}

pub fn demand_at(call: &Call, entry: UncertainEntry, round: &Round) -> Demand {
    Demand {
        tapped: call.tapped,
        usual_boardings: round.parameters.boardings_a_visit[call.route_stop][call.period as usize],
        fares_missing: entry.fares_missing,
    }
}

/// Writes the product of eq. 5, 7 and 11 to `weights`, normalised.
/// Returns the chance, before the door is looked at, that it opens for boarders or for nobody.
fn weigh_entry(
    trip: &ThroughTrip,
    call: usize,
    entry: UncertainEntry,
    round: &Round,
    placements: &mut Placements,
    weights: &mut Vec<f64>,
) -> f64 {
    let call = &trip.calls[call];
    let parameters = round.parameters;
    let tilt = f64::from(call.tilt).exp();
    parameters
        .untapped_at(trip, call)
        .write_weights(demand_at(call, entry, round), tilt, weights);
    let mut opens_anyway = 1.0;
    if let Some(waiting) = entry.opened.filter(|_| call.tapped == 0) {
        let before: f64 = weights.iter().sum();
        weights[0] *= parameters.fleet.entry_times.idle_chances[waiting as usize];
        opens_anyway = weights.iter().sum::<f64>() / before;
    }
    let segments = entry.segments(&trip.segments);
    if !segments.is_empty() {
        let crew_s = parameters.crew_effects[trip.crew].entry_s;
        placements.weigh(segments, crew_s, &round.segments, weights);
    }
    normalise(weights);
    opens_anyway
}
