//! Follows a stop that the days in hand show to have changed, such as by road works (eq. 40).

use super::statistics::Statistics;
use crate::estimate::{
    network::{Network, Role},
    parameters::Attraction,
    settings::{CHANGE_CHANCE, CHANGE_VARIANCE, DAILY_STOP_VARIANCE},
    sums::{Additive, Normal},
};

/// `attractions` were solved from all days together, and `in_hand` is of the latest alone.
pub fn follow(attractions: &mut [Attraction], in_hand: &Statistics, network: &Network) {
    let mut gaps = vec![Normal::default(); network.stops.len()];
    // A last stop gets whoever the other doors leave over, and so would seem to change with them.
    let on_the_way = || {
        network
            .route_stops
            .iter()
            .enumerate()
            .filter(|(_, own)| own.role != Role::Last)
    };
    for (number, route_stop) in on_the_way() {
        let by_doors = &in_hand.route_stops[number].attraction_by_doors;
        for (period, log) in attractions[number].logs.iter().enumerate() {
            gaps[route_stop.stop].add_all(&by_doors[period].shifted(-log));
        }
    }
    let changes: Vec<f64> = gaps.into_iter().map(expected_change).collect();
    for (number, route_stop) in on_the_way() {
        for log in &mut attractions[number].logs {
            *log += changes[route_stop.stop];
        }
    }
}

/// The posterior mean of a change that most stops have little of, and a few have much of.
fn expected_change(gap: Normal) -> f64 {
    if gap.precision <= 0.0 {
        return 0.0;
    }
    let log_density = |variance: f64| {
        let total = variance + 1.0 / gap.precision;
        -0.5 * (total.ln() + gap.mean().powi(2) / total)
    };
    let prior_odds = CHANGE_CHANCE / (1.0 - CHANGE_CHANCE);
    let odds_against =
        (log_density(DAILY_STOP_VARIANCE) - log_density(CHANGE_VARIANCE)).exp() / prior_odds;
    let has_changed = 1.0 / (1.0 + odds_against);
    let change_if = |variance: f64| gap.with_prior(0.0, variance).mean();
    has_changed * change_if(CHANGE_VARIANCE) + (1.0 - has_changed) * change_if(DAILY_STOP_VARIANCE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clear_change_is_followed_and_a_faint_one_is_taken_for_chance() {
        let halved = 0.5_f64.ln();
        assert!((expected_change(Normal::new(halved, 100.0)) / halved) > 0.95);
        assert!((expected_change(Normal::new(halved, 2.0)) / halved) < 0.1);
    }
}
