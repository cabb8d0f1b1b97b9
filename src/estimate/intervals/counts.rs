//! The interval of one visit's alightings (eq. 29).

use super::{Interval, LEVEL};
use crate::estimate::{
    distribution::{StandardNormal, moments, normalise},
    network::Role,
    settings::{CROWD_MISFIT, LAST_STOP_MISFIT, MOST_LAST_STOP_MISFIT},
    trip::Call,
};

/// A change of variance under this share is not worth making.
const CLOSE_ENOUGH: f64 = 0.05;
const SHARPEST_POWER: f64 = 4.0;
/// A count is spread over this many standard deviations on either side.
const SPREAD_SDS: f64 = 3.0;

/// Adds what the model gets wrong to the variance that it gives a count.
pub fn with_misfit(variance: f64, call: &Call) -> f64 {
    let riders = call.alightings.mean;
    let misfit = match call.role {
        _ if call.counted_off.is_some() => 0.0,
        Role::Last => (LAST_STOP_MISFIT * riders).min(MOST_LAST_STOP_MISFIT),
        Role::First | Role::Middle => CROWD_MISFIT * riders,
    };
    variance * (1.0 + misfit)
}

/// Sharpens or spreads the distribution of a count, until it has about that variance.
pub fn set_variance(probabilities: &mut Vec<f64>, variance: f64) {
    let own = moments(probabilities);
    let ratio = (own.variance + CLOSE_ENOUGH) / (variance + CLOSE_ENOUGH);
    if ratio > 1.0 + CLOSE_ENOUGH {
        for probability in probabilities.iter_mut() {
            *probability = probability.powf(ratio.min(SHARPEST_POWER));
        }
        normalise(probabilities);
    } else if ratio < 1.0 - CLOSE_ENOUGH {
        *probabilities = spread(
            probabilities,
            (variance - own.variance) / own.mean.max(CLOSE_ENOUGH),
        );
    }
}

/// Spreads each count n normally, with a variance of n × `variance_a_rider`.
fn spread(probabilities: &[f64], variance_a_rider: f64) -> Vec<f64> {
    let sd_of = |count: usize| (variance_a_rider * count as f64).sqrt();
    let reach_of = |count: usize| (SPREAD_SDS * sd_of(count)).ceil() as usize;
    let mut spread = vec![0.0; probabilities.len() + reach_of(probabilities.len())];
    spread[0] = probabilities[0];
    for (count, &probability) in probabilities
        .iter()
        .enumerate()
        .skip(1)
        .filter(|(_, p)| **p > 1e-5)
    {
        let mut below = 0.0;
        let reached = spread
            .iter_mut()
            .enumerate()
            .take(count + reach_of(count) + 1);
        for (other, sum) in reached.skip(count.saturating_sub(reach_of(count))) {
            let up_to =
                StandardNormal::at((other as f64 + 0.5 - count as f64) / sd_of(count)).below;
            *sum += probability * (up_to - below);
            below = up_to;
        }
    }
    normalise(&mut spread);
    spread
}

/// The shortest run of counts around the likeliest that holds 90%.
pub fn interval(probabilities: &[f64]) -> Interval {
    let at = |count: usize| probabilities.get(count).copied().unwrap_or(-1.0);
    let mode = (0..probabilities.len())
        .max_by(|&a, &b| at(a).total_cmp(&at(b)))
        .unwrap_or(0);
    let mut low = mode;
    let mut high = mode;
    let mut held = at(mode);
    while held < LEVEL && high - low + 1 < probabilities.len() {
        if low > 0 && at(low - 1) > at(high + 1) {
            low -= 1;
            held += at(low);
        } else {
            high += 1;
            held += at(high);
        }
    }
    Interval {
        low: low as u32,
        high: high as u32,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sure_count_that_is_spread_gets_the_normal_interval() {
        let mut probabilities = vec![0.0; 41];
        probabilities[40] = 1.0;
        set_variance(&mut probabilities, 25.0);
        assert!((moments(&probabilities).variance - 25.0).abs() < 0.5);
        assert_eq!(interval(&probabilities), Interval { low: 32, high: 48 });
    }
}
