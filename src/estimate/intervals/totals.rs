//! The errors of sums over many visits (eq. 31).
//!
//! Chance errors average out.
//! An error in a learned parameter moves every visit the same way, and does not.

use super::covariance::Covariance;
use crate::estimate::{
    parameters::Parameters,
    settings::{LASTING_VARIANCE, UNTAPPED_ERROR},
    trip::{Call, ThroughTrip},
};
use std::ops::Range;

/// The variance of a call's log-attraction that more visits do not remove.
pub fn lasting_variance(call: &Call, parameters: &Parameters) -> f64 {
    parameters.attractions[call.route_stop].variance + LASTING_VARIANCE
}

/// The relative error of a trip's riders, from not knowing how many do not tap.
pub fn untapped_error(trip: &ThroughTrip) -> f64 {
    let untapped: f64 = trip.calls.iter().map(|call| call.untapped.mean).sum();
    let riders: f64 = trip.calls.iter().map(Call::boardings).sum();
    UNTAPPED_ERROR * untapped / riders.max(1e-9)
}

/// How the sum of the loads on leaving some calls varies.
pub struct LoadSum {
    pub variance: f64,
    /// By call of the whole through trip: the sum's change with the log-attraction there.
    pub slopes: Vec<f64>,
}

impl LoadSum {
    pub fn of(covariance: &Covariance, summed: Range<usize>, calls: usize) -> Self {
        // A change counts once for each summed call from its own on.
        let weight = |call: usize| summed.end.saturating_sub(call.max(summed.start)) as f64;
        let weights: Vec<f64> = covariance
            .changes
            .iter()
            .map(|change| change.sign() * weight(change.call))
            .collect();
        let mut sum = Self {
            variance: 0.0,
            slopes: vec![0.0; calls],
        };
        for (number, change) in covariance.changes.iter().enumerate() {
            let with_sum: f64 = covariance
                .row(number)
                .iter()
                .zip(&weights)
                .map(|(cell, weight)| cell * weight)
                .sum();
            sum.variance += weights[number] * with_sum;
            if !change.is_boarding {
                sum.slopes[change.call] = with_sum;
            }
        }
        sum.variance = sum.variance.max(0.0);
        sum
    }
}
