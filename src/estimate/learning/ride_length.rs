//! Learns the weight of each length of ride (eq. 3, 20).

use crate::estimate::{
    inference::Inference,
    parameters::Round,
    prior::{
        destinations::Destinations,
        ride_length::{LENGTH_CLASSES, RideLengths},
    },
    settings::{LENGTH_STEP_VARIANCE, LENGTH_VARIANCE},
    sums::{Normal, Score},
    trip::ThroughTrip,
};

/// Scores each class by how the evidence moved the riders of a trip that has just been inferred
/// (eq. 20).
pub fn observe_trip(
    trip: &ThroughTrip,
    inference: &Inference,
    round: &Round,
    prior: &mut Destinations,
    scores: &mut [Score; LENGTH_CLASSES],
) {
    prior.start_trip(&trip.calls, round);
    for (origin, boarders) in inference.riders.boarders.iter().enumerate() {
        if boarders.all.is_empty() {
            continue;
        }
        prior.board_at(origin, &trip.calls, round);
        let riders = trip.calls[origin].boardings();
        let mut exits = inference.riders.exits_after(origin).peekable();
        for (skipped, (&probability, &class)) in prior
            .probabilities
            .iter()
            .zip(&prior.length_classes)
            .enumerate()
        {
            let leaving = match exits.next_if(|at| at.skipped == skipped) {
                Some(at) => inference.messages.leaving(at.exit, boarders.all.clone()),
                None => 0.0,
            };
            let expected = riders * f64::from(probability);
            scores[class].add(leaving - expected, expected * f64::from(1.0 - probability));
        }
    }
}

/// The curve's departure from the usual one is a random walk (eq. 3),
/// which a pass in each direction solves.
pub fn solve(likelihoods: &[Normal; LENGTH_CLASSES]) -> RideLengths {
    let mut lengths = RideLengths::usual();
    let departures: [Normal; LENGTH_CLASSES] = std::array::from_fn(|class| {
        likelihoods[class]
            .shifted(-lengths.logs[class])
            .with_prior(0.0, LENGTH_VARIANCE)
    });
    let mut from_shorter = [Normal::default(); LENGTH_CLASSES];
    for class in 1..LENGTH_CLASSES {
        from_shorter[class] = from_shorter[class - 1]
            .and(departures[class - 1])
            .blurred(LENGTH_STEP_VARIANCE);
    }
    let mut from_longer = Normal::default();
    for class in (0..LENGTH_CLASSES).rev() {
        lengths.logs[class] += from_shorter[class]
            .and(departures[class])
            .and(from_longer)
            .mean();
        from_longer = from_longer
            .and(departures[class])
            .blurred(LENGTH_STEP_VARIANCE);
    }
    lengths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_measured_class_pulls_its_neighbours_along() {
        let usual = RideLengths::usual().logs;
        let mut likelihoods = [Normal::default(); LENGTH_CLASSES];
        likelihoods[10] = Normal::new(usual[10] + 1.0, 1e6);
        let found = solve(&likelihoods).logs;
        let departure = |class: usize| found[class] - usual[class];
        assert!((departure(10) - 1.0).abs() < 1e-3);
        assert!(0.0 < departure(20) && departure(20) < departure(11) && departure(11) < 1.0);
    }
}
