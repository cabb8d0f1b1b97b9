//! What differs by crew and by route stop, each drawn toward the fleet's (eq. 24).

use super::statistics::{CrewStatistics, RouteStopStatistics};
use crate::estimate::{
    parameters::{CrewEffects, StopEffects},
    settings::*,
    sums::{Mean, Normal},
};

/// The variance of the effects is estimated with them, in this many steps.
const VARIANCE_STEPS: usize = 8;

pub fn solve_crews(crews: &[CrewStatistics]) -> Vec<CrewEffects> {
    let exits = random_effects(
        &crews.iter().map(|crew| crew.exit_s).collect::<Vec<_>>(),
        MOST_CREW_VARIANCE,
    );
    let entries = random_effects(
        &crews.iter().map(|crew| crew.entry_s).collect::<Vec<_>>(),
        MOST_CREW_VARIANCE,
    );
    let effects = exits
        .into_iter()
        .zip(entries)
        .map(|(exit, entry)| CrewEffects {
            exit_s: exit.mean(),
            exit_error_s: exit.precision.powf(-0.5),
            entry_s: entry.mean(),
        });
    effects.collect()
}

pub fn solve_stops(route_stops: &[RouteStopStatistics]) -> Vec<StopEffects> {
    let extras = random_effects(
        &route_stops
            .iter()
            .map(|stop| stop.extra_s)
            .collect::<Vec<_>>(),
        MOST_STOP_VARIANCE,
    );
    let effects = route_stops
        .iter()
        .zip(extras)
        .map(|(of_stop, extra)| StopEffects {
            extra_s: extra.mean(),
            hold_factor: of_stop.holds.shrunk(1.0, FLEET_HOLDS),
            idle_factor: of_stop.idle_openings.shrunk(1.0, FLEET_IDLE_OPENINGS),
        });
    effects.collect()
}

/// The posteriors of normal effects around zero, whose variance is learned with them.
fn random_effects(likelihoods: &[Normal], most_variance: f64) -> Vec<Normal> {
    // What all have in common belongs to the fleet's terms, which move in the same round.
    let all = likelihoods
        .iter()
        .fold(Normal::default(), |all, &own| all.and(own));
    let posterior = |own: &Normal, variance| own.shifted(-all.mean()).with_prior(0.0, variance);
    let mut variance = USUAL_EFFECT_VARIANCE;
    for _ in 0..VARIANCE_STEPS {
        let mut squares = Mean::default();
        for own in likelihoods.iter().filter(|own| own.precision > 0.0) {
            let effect = posterior(own, variance);
            squares.add(effect.mean().powi(2) + 1.0 / effect.precision, 1.0);
        }
        variance = squares
            .shrunk(USUAL_EFFECT_VARIANCE, 1.0)
            .min(most_variance);
    }
    likelihoods
        .iter()
        .map(|own| posterior(own, variance))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Means of ±3 with a sampling variance of 1 have a true variance of 8, so each keeps 8/9.
    #[test]
    fn effects_are_shrunk_as_in_a_one_way_model() {
        let likelihoods: Vec<_> = (0..1_000)
            .map(|crew| Normal::new(if crew % 2 == 0 { 3.0 } else { -3.0 }, 1.0))
            .collect();
        assert!((random_effects(&likelihoods, 25.0)[0].mean() - 3.0 * 8.0 / 9.0).abs() < 0.01);
    }
}
