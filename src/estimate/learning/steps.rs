//! Damps the steps of the weights in eq. 1 and of the tilt in eq. 27,
//! so that the rounds settle (eq. 26).
//!
//! Each is solved as if the others stood still,
//! and neighbours would otherwise swing against each other.

use super::statistics::Statistics;
use crate::estimate::{
    parameters::Parameters,
    prior::{PERIODS, ride_length::LENGTH_CLASSES},
    settings::*,
    sums::{Normal, Score},
};

/// The share of its steps that one number takes. It falls whenever the number turns back.
#[derive(Clone, Copy)]
pub struct Pace {
    share: f64,
    last_step: f64,
}

impl Pace {
    pub const FULL: Self = Self {
        share: STEP_SHARE,
        last_step: 0.0,
    };

    pub fn moved(&mut self, from: f64, to: f64) -> f64 {
        moved(from, to, self.share_for(to - from))
    }

    fn share_for(&mut self, step: f64) -> f64 {
        // A step back that is much the shorter is the rounds settling, and no swing.
        if step * self.last_step < 0.0 && step.abs() > SWING * self.last_step.abs() {
            self.share = (self.share * SLOWER_AFTER_SWING).max(LEAST_STEP_SHARE);
        } else {
            self.share = (self.share * FASTER_OTHERWISE).min(STEP_SHARE);
        }
        self.last_step = step;
        self.share
    }
}

fn moved(from: f64, to: f64, share: f64) -> f64 {
    from + (share * (to - from)).clamp(-LARGEST_STEP, LARGEST_STEP)
}

pub struct Steps {
    attractions: Vec<Pace>,
    ride_lengths: [Pace; LENGTH_CLASSES],
}

impl Steps {
    pub fn new(route_stops: usize) -> Self {
        Self {
            attractions: vec![Pace::FULL; route_stops],
            ride_lengths: [Pace::FULL; LENGTH_CLASSES],
        }
    }

    /// Holds the attractions in `solved` back toward `before`.
    pub fn damp_attractions(
        &mut self,
        solved: &mut Parameters,
        before: &Parameters,
        in_hand: &Statistics,
    ) {
        for (number, attraction) in solved.attractions.iter_mut().enumerate() {
            let from = before.attractions[number].logs;
            let mean_step =
                (attraction.logs.iter().sum::<f64>() - from.iter().sum::<f64>()) / PERIODS as f64;
            let complete_information = in_hand.route_stops[number].complete_information;
            let held_back = 1.0 + ATTRACTION_DAMPING * complete_information * attraction.variance;
            let share = self.attractions[number].share_for(mean_step) / held_back;
            for (log, from) in attraction.logs.iter_mut().zip(from) {
                *log = moved(from, *log, share);
            }
        }
    }

    /// Likewise the ride lengths. `scores` are of the days in hand, and `likelihoods` of all days.
    pub fn damp_ride_lengths(
        &mut self,
        solved: &mut Parameters,
        before: &Parameters,
        scores: &[Score],
        likelihoods: &[Normal],
    ) {
        let complete_information: f64 = scores.iter().map(|score| score.complete_information).sum();
        let precision: f64 = likelihoods.iter().map(|class| class.precision).sum();
        let held_back = 1.0 + LENGTH_DAMPING * complete_information / precision.max(1e-9);
        for (class, log) in solved.ride_lengths.logs.iter_mut().enumerate() {
            let from = before.ride_lengths.logs[class];
            *log = moved(
                from,
                *log,
                self.ride_lengths[class].share_for(*log - from) / held_back,
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_whose_every_step_overshoots_fivefold_still_settles() {
        let mut pace = Pace::FULL;
        let mut value = 0.1;
        for _ in 0..30 {
            let step = -5.0 * value;
            value = moved(value, value + step, pace.share_for(step));
        }
        assert!(value.abs() < 1e-3, "{value}");
    }
}
