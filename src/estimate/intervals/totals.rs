//! The errors of sums over many visits (eq. 31).
//!
//! Chance errors average out.
//! An error in a learned parameter moves every visit the same way, and does not.

use super::covariance::Covariance;
use crate::estimate::{
    parameters::Parameters,
    settings::{GUESSED_UNTAPPED_ERROR, LASTING_VARIANCE, UNTAPPED_ERROR},
    trip::{BoardingSource, Call, ThroughTrip},
};
use crate::model::results::TotalScope;
use std::ops::Range;

/// The variance of a call's log-attraction that more visits do not remove.
pub fn lasting_variance(call: &Call, parameters: &Parameters) -> f64 {
    parameters.attractions[call.route_stop].variance + LASTING_VARIANCE
}

/// The errors, in riders, of not knowing how many do not tap.
#[derive(Clone, Copy, Default)]
pub struct UntappedErrors {
    pub untapped: f64,
    /// What all lines share, and what is each line's own.
    pub of_fleet: f64,
    pub of_line: f64,
}

impl UntappedErrors {
    pub fn of(trip: &ThroughTrip, calls: &[Call], parameters: &Parameters) -> Self {
        let shares = &parameters.shares;
        let fleet_error = match trip.boardings_from {
            BoardingSource::Nothing => UNTAPPED_ERROR,
            _ if parameters.given_share(trip).is_some() => UNTAPPED_ERROR,
            _ if shares.is_measured => shares.measured_error,
            BoardingSource::EntryDoor => UNTAPPED_ERROR,
            BoardingSource::Taps => GUESSED_UNTAPPED_ERROR,
        };
        let mut errors = Self::default();
        for call in calls {
            let untapped = call.untapped.mean;
            errors.untapped += untapped;
            if call.total.is_none() {
                errors.of_fleet += fleet_error * untapped;
            }
            if trip.line_share.is_none()
                && call.total.is_none_or(|scope| scope == TotalScope::Network)
            {
                // An entry door's times leave the line's share less to decide.
                let slope = untapped.min(call.untapped.variance);
                errors.of_line += shares.line_errors[call.route_stop] * slope;
            }
        }
        errors
    }

    pub fn together(self) -> f64 {
        self.of_fleet.hypot(self.of_line)
    }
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
