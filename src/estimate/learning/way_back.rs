//! Most riders come back. So over a day,
//! about as many leave a stop as board across the street (eq. 21).

use super::statistics::RouteStopStatistics;
use crate::estimate::{
    network::{DirectedRoute, Heading, Network, Role, StopMap},
    settings::*,
    sums::{Mean, Normal},
};
use rustc_hash::FxHashMap;

/// A route stop whose expected riders are fewer than this has not been used.
const NO_RIDERS: f64 = 1e-6;

/// What all riders have in common, as far as eq. 21 needs it.
#[derive(Clone, Copy)]
pub struct Riders {
    pub tapped_share: f64,
    /// Of the rides with a card, those that are one way of a round trip by bus.
    pub returning_share: f64,
}

impl Riders {
    /// Riders who come back by train, or not at all, board across the street only by chance.
    fn least_asymmetry(self) -> f64 {
        let one_way = (1.0 - self.returning_share / USUAL_RETURNING_SHARE).max(0.0);
        ONE_WAY_ASYMMETRY * one_way.powi(2)
    }
}

/// For each directed route that has a way back, its route stops that have one.
pub struct WaysBack(Vec<Vec<Pairing>>);

struct Pairing {
    route_stop: usize,
    opposites: Vec<Opposite>,
}

/// A route stop of the way back, and the share of its boardings that returns from one route stop.
struct Opposite {
    route_stop: usize,
    share: f64,
}

impl WaysBack {
    pub fn find(network: &Network, map: &StopMap) -> Self {
        let stops_by_route = network.stops_by_route();
        let mut with_id: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        for (number, route) in network.routes.iter().enumerate() {
            with_id.entry(route.id).or_default().push(number);
        }
        let mut pairings = Vec::new();
        for (own, route) in stops_by_route.iter().zip(network.routes.iter()) {
            let is_back = |other: &usize| runs_back(route, &network.routes[*other], network, map);
            let mut back = with_id[&route.id].iter().copied().find(is_back);
            // Without directions, the way back often has a route id of its own.
            if back.is_none() && matches!(route.heading, Heading::Ends { .. }) {
                back = (0..network.routes.len()).find(is_back);
            }
            if let Some(back) = back {
                pairings.push(pair_stops(own, &stops_by_route[back], network, map));
            }
        }
        Self(pairings)
    }

    /// Eq. 21, as a likelihood of each route stop's log-attraction. The asymmetry is learned from
    /// how far that lies from `others`, which is what doors and cards say.
    pub fn likelihoods(
        &self,
        route_stops: &[RouteStopStatistics],
        others: &[Normal],
        riders: Riders,
    ) -> Vec<Normal> {
        let returns = self.returns(route_stops, riders.tapped_share);
        let asymmetry = fit_asymmetry(&returns, others).max(riders.least_asymmetry());
        let mut likelihoods = vec![Normal::default(); route_stops.len()];
        for own in &returns {
            let gap = own.gap_to(others[own.route_stop]);
            likelihoods[own.route_stop] = own
                .if_symmetric
                .blurred(gap.t_variance(asymmetry, TAIL_DEGREES) / own.elasticity.powi(2));
        }
        likelihoods
    }

    fn returns(&self, route_stops: &[RouteStopStatistics], tapped_share: f64) -> Vec<Return> {
        let leaving = |pairing: &Pairing| {
            route_stops[pairing.route_stop]
                .expected
                .log_attraction
                .weight
        };
        let returning = |pairing: &Pairing| -> f64 {
            let boardings =
                |opposite: &Opposite| route_stops[opposite.route_stop].total_boardings().total;
            pairing
                .opposites
                .iter()
                .map(|opposite| opposite.share * boardings(opposite))
                .sum()
        };
        let mut returns = Vec::new();
        for of_route in &self.0 {
            let used = || {
                of_route
                    .iter()
                    .filter(|pairing| leaving(pairing) > NO_RIDERS)
            };
            let scale = used().map(returning).sum::<f64>() / used().map(leaving).sum::<f64>();
            for pairing in used().filter(|_| scale > 0.0) {
                let expected = &route_stops[pairing.route_stop].expected;
                let elasticity = (expected.slope / leaving(pairing)).max(LEAST_ELASTICITY);
                let seen = returning(pairing);
                let predicted = scale * leaving(pairing);
                // One Newton step on a Poisson count,
                // with a curvature that keeps the step within ±2.
                let between = (seen + predicted) / 2.0;
                let log_attraction =
                    expected.log_attraction.value() + (seen - predicted) / between / elasticity;
                let precision = between * tapped_share / RETURN_COUNT_NOISE * elasticity.powi(2);
                returns.push(Return {
                    route_stop: pairing.route_stop,
                    if_symmetric: Normal::new(log_attraction, precision),
                    elasticity,
                });
            }
        }
        returns
    }
}

/// What the way back says about one route stop's log-attraction.
struct Return {
    route_stop: usize,
    if_symmetric: Normal,
    /// How much the log of the riders who leave changes with the log-attraction.
    elasticity: f64,
}

impl Return {
    /// The log of the riders who leave over those who come back, as far as the evidence shows it.
    fn gap_to(&self, other: Normal) -> Normal {
        let difference = other
            .blurred(1.0 / self.if_symmetric.precision)
            .shifted(-self.if_symmetric.mean());
        Normal::new(
            difference.mean() * self.elasticity,
            difference.precision / self.elasticity.powi(2),
        )
    }
}

/// The scale of the asymmetry in eq. 21, by Fisher scoring.
fn fit_asymmetry(returns: &[Return], others: &[Normal]) -> f64 {
    const STEPS: usize = 5;
    let mut asymmetry = USUAL_ASYMMETRY;
    for _ in 0..STEPS {
        let mut excess = Mean::default();
        for own in returns {
            let gap = own.gap_to(others[own.route_stop]);
            if gap.precision > 0.0 {
                let variance = 1.0 / gap.precision + asymmetry;
                // A stop that is far out counts for little, as under Student's t.
                let damping = (TAIL_DEGREES + 1.0) / (TAIL_DEGREES + gap.mean().powi(2) / variance);
                excess.add(
                    damping * gap.mean().powi(2) - 1.0 / gap.precision,
                    (asymmetry / variance).powi(2),
                );
            }
        }
        asymmetry = excess
            .shrunk(USUAL_ASYMMETRY, ASYMMETRY_WEIGHT)
            .max(LEAST_ASYMMETRY);
    }
    asymmetry
}

fn runs_back(own: &DirectedRoute, other: &DirectedRoute, network: &Network, map: &StopMap) -> bool {
    let near = |one, another| match (network.stops.find(one), network.stops.find(another)) {
        (Some(one), Some(another)) => map.distance_m(one, another) <= ACROSS_THE_STREET_M,
        _ => false,
    };
    match (own.heading, other.heading) {
        (Heading::Direction(own), Heading::Direction(other)) => own != other,
        (
            Heading::Ends { first, last },
            Heading::Ends {
                first: their_first,
                last: their_last,
            },
        ) => !near(first, last) && near(first, their_last) && near(last, their_first),
        _ => false,
    }
}

/// Shares each boarding stop of the way back among the route's nearest alighting stops:
/// B in eq. 21.
fn pair_stops(own: &[usize], back: &[usize], network: &Network, map: &StopMap) -> Vec<Pairing> {
    let mut pairings = Vec::new();
    for &route_stop in own
        .iter()
        .filter(|&&number| network.route_stops[number].role != Role::First)
    {
        pairings.push(Pairing {
            route_stop,
            opposites: Vec::new(),
        });
    }
    for &route_stop in back {
        let boarding = network.route_stops[route_stop];
        if boarding.role == Role::Last {
            continue;
        }
        let distance_m = |pairing: &Pairing| {
            let alighting = network.route_stops[pairing.route_stop];
            // Riders of a trip that ends here come back on one that starts here.
            let roles_match = (alighting.role == Role::Last) == (boarding.role == Role::First);
            map.distance_m(alighting.stop, boarding.stop)
                + if roles_match {
                    0.0
                } else {
                    ACROSS_THE_STREET_M / 2.0
                }
        };
        let nearest_m = pairings
            .iter()
            .map(distance_m)
            .fold(f32::INFINITY, f32::min);
        let reach_m = ACROSS_THE_STREET_M.min(nearest_m + 3.0 * NEARER_STOP_M);
        let closeness = |pairing: &Pairing| match distance_m(pairing) {
            metres if metres <= reach_m => f64::from((nearest_m - metres) / NEARER_STOP_M).exp(),
            _ => 0.0,
        };
        let total: f64 = pairings.iter().map(closeness).sum();
        for pairing in pairings
            .iter_mut()
            .filter(|pairing| closeness(pairing) > 0.0)
        {
            let share = closeness(pairing) / total;
            pairing.opposites.push(Opposite { route_stop, share });
        }
    }
    pairings.retain(|pairing| !pairing.opposites.is_empty());
    pairings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_asymmetry_is_what_the_counts_noise_does_not_explain() {
        let mut returns = Vec::new();
        let mut others = Vec::new();
        for route_stop in 0..10_000 {
            returns.push(Return {
                route_stop,
                if_symmetric: Normal::new(0.0, 100.0),
                elasticity: 1.0,
            });
            others.push(Normal::new(
                if route_stop % 2 == 0 { 0.3 } else { -0.3 },
                50.0,
            ));
        }
        assert!((fit_asymmetry(&returns, &others) - (0.09 - 0.01 - 0.02)).abs() < 0.002);
    }
}
