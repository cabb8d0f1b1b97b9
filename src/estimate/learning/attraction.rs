//! Learns how strongly each route stop draws riders: the posterior mode of eq. 2,
//! given eq. 20 and 21.
//!
//! A quiet evening borrows from the day, a rare route from the others at its stop,
//! and a stop with no evidence from stops like it.

use super::{
    statistics::RouteStopStatistics,
    way_back::{Riders, WaysBack},
};
use crate::estimate::{
    network::{Network, Role, StopMap},
    parameters::Attraction,
    prior::PERIODS,
    settings::*,
    sums::{Additive, Guess, Mean, Normal, Regression},
};

/// Passes over the effects of eq. 2, each solved with the others held still.
const PASSES: usize = 6;

/// The covariates z in eq. 2.
#[derive(Clone, Copy)]
pub enum Covariate {
    IsLast,
    /// At a last stop: the log of the boardings a visit at its station,
    /// the bus's next trip included.
    Boardings,
    /// At a last stop: the log of the number of routes that meet at its station.
    Routes,
}

pub const COVARIATES: usize = 3;

/// What stays the same through a night's rounds.
pub struct Geography {
    ways_back: WaysBack,
    stops_by_route: Vec<Vec<usize>>,
    /// By stop: the stops of its station.
    stations: Vec<Vec<usize>>,
}

/// One route stop in the fit.
struct Entry {
    /// Eq. 20 and 21 together, about the route stop's own level.
    likelihood: Normal,
    covariates: [f64; COVARIATES],
    /// Stops from the middle of its route.
    place: f64,
    stop: usize,
    /// Of its own effect v.
    variance: f64,
    by_covariates: f64,
    by_route: f64,
    by_stop: f64,
}

impl Entry {
    fn prior_mean(&self) -> f64 {
        self.by_covariates + self.by_route + self.by_stop
    }

    /// What it says about one effect, whose present part in the prior mean is `own`.
    fn about(&self, own: f64) -> Normal {
        self.likelihood
            .blurred(self.variance)
            .shifted(own - self.prior_mean())
    }

    fn posterior(&self) -> Normal {
        self.likelihood.with_prior(self.prior_mean(), self.variance)
    }
}

impl Geography {
    pub fn new(network: &Network, map: &StopMap) -> Self {
        Self {
            ways_back: WaysBack::find(network, map),
            stops_by_route: network.stops_by_route(),
            stations: (0..network.stops.len())
                .map(|stop| map.near(stop, STATION_M))
                .collect(),
        }
    }

    /// The posterior mode. Each likelihood is taken as the normal that its statistics hold.
    pub fn solve(
        &self,
        route_stops: &[RouteStopStatistics],
        network: &Network,
        riders: Riders,
    ) -> Vec<Attraction> {
        let covariates = self.covariates(route_stops, network);
        let periods: Vec<[Normal; PERIODS]> = route_stops
            .iter()
            .zip(network.route_stops.iter())
            .map(|(of_stop, route_stop)| period_likelihoods(of_stop, route_stop.role))
            .collect();
        let levels: Vec<Normal> = periods.iter().map(level_likelihood).collect();
        let ways_back = self.ways_back.likelihoods(route_stops, &levels, riders);
        let mut entries = Vec::with_capacity(route_stops.len());
        for (number, route_stop) in network.route_stops.iter().enumerate() {
            entries.push(Entry {
                likelihood: levels[number].and(ways_back[number]),
                covariates: covariates[number],
                place: network.stops_before[number] as f64,
                stop: route_stop.stop,
                variance: usual_variance(route_stop.role),
                by_covariates: 0.0,
                by_route: 0.0,
                by_stop: 0.0,
            });
        }
        for of_route in &self.stops_by_route {
            let middle = of_route
                .iter()
                .map(|&number| entries[number].place)
                .sum::<f64>()
                / of_route.len() as f64;
            for &number in of_route {
                entries[number].place -= middle;
            }
        }
        let mut stop_effects = Vec::new();
        for _ in 0..PASSES {
            fit_covariates(&mut entries);
            for of_route in &self.stops_by_route {
                fit_route(&mut entries, of_route);
            }
            stop_effects = fit_stops(&mut entries, network.stops.len());
            for (entry, route_stop) in entries.iter_mut().zip(network.route_stops.iter()) {
                // A few terminals are far busier, or far quieter, than anything else shows.
                if route_stop.role == Role::Last {
                    let own = entry.likelihood.shifted(-entry.prior_mean());
                    entry.variance = own.t_variance(LAST_STOP_VARIANCE, TAIL_DEGREES);
                }
            }
        }
        let attractions = entries.iter().zip(periods).map(|(entry, periods)| {
            let level = entry.posterior().mean();
            let prior_variance = entry.variance + 1.0 / stop_effects[entry.stop].precision;
            let log = |period: Normal| period.with_prior(level, PERIOD_VARIANCE).mean();
            Attraction {
                logs: periods.map(|period| {
                    log(period).clamp(-LARGEST_LOG_ATTRACTION, LARGEST_LOG_ATTRACTION)
                }),
                variance: 1.0 / (1.0 / prior_variance + entry.likelihood.precision),
            }
        });
        attractions.collect()
    }

    /// The covariates z in eq. 2.
    fn covariates(
        &self,
        route_stops: &[RouteStopStatistics],
        network: &Network,
    ) -> Vec<[f64; COVARIATES]> {
        let mut boardings = vec![Mean::default(); network.stops.len()];
        let mut routes = vec![0.0; network.stops.len()];
        let mut all = Mean::default();
        for (route_stop, of_stop) in network.route_stops.iter().zip(route_stops) {
            if route_stop.role != Role::Last {
                routes[route_stop.stop] += 1.0;
                boardings[route_stop.stop].add_all(&of_stop.total_boardings());
                all.add_all(&of_stop.total_boardings());
            }
        }
        let network_rate = all.shrunk(USUAL_BOARDINGS_A_VISIT, 1.0);
        let mut rows = vec![[0.0; COVARIATES]; route_stops.len()];
        for (row, route_stop) in rows.iter_mut().zip(network.route_stops.iter()) {
            if route_stop.role != Role::Last {
                continue;
            }
            let mut at_station = Mean::default();
            let mut other_routes: f64 = 0.0;
            for &stop in &self.stations[route_stop.stop] {
                at_station.add_all(&boardings[stop]);
                other_routes += routes[stop];
            }
            // One rider is added at the network's rate,
            // so that a station with no departures is a usual one.
            let rate = at_station.shrunk(network_rate, 1.0 / network_rate);
            row[Covariate::IsLast as usize] = 1.0;
            row[Covariate::Boardings as usize] = (rate / network_rate).ln();
            row[Covariate::Routes as usize] = other_routes.max(1.0).ln();
        }
        rows
    }
}

fn usual_variance(role: Role) -> f64 {
    if role == Role::Last {
        LAST_STOP_VARIANCE
    } else {
        ROUTE_STOP_VARIANCE
    }
}

/// Eq. 20: doors and cards together, by period.
fn period_likelihoods(of_stop: &RouteStopStatistics, role: Role) -> [Normal; PERIODS] {
    // A last stop gets whoever the other doors leave over, and so all of their errors.
    let door_misfit = if role == Role::Last {
        LAST_STOP_MISFIT_VARIANCE
    } else {
        0.0
    };
    let mut periods = [Normal::default(); PERIODS];
    for (likelihoods, misfit) in [
        (&of_stop.attraction_by_doors, door_misfit),
        (&of_stop.attraction_by_cards, CARD_MISFIT_VARIANCE),
    ] {
        // However much evidence there is, it leaves the doubt that its model may not fit this stop.
        let precision: f64 = likelihoods.iter().map(|period| period.precision).sum();
        periods.add_scaled(likelihoods, 1.0 / (1.0 + precision * misfit));
    }
    periods
}

/// What the periods say about the route stop's level.
fn level_likelihood(periods: &[Normal; PERIODS]) -> Normal {
    let mut level = Normal::default();
    for period in periods {
        level.add_all(&period.blurred(PERIOD_VARIANCE));
    }
    level
}

/// β in eq. 2.
fn fit_covariates(entries: &mut [Entry]) {
    let mut regression = Regression::<COVARIATES>::default();
    for entry in &*entries {
        let evidence = entry.about(entry.by_covariates);
        regression.add(&entry.covariates, evidence.mean(), evidence.precision);
    }
    let coefficients = regression.solve(&COVARIATE_PRIORS);
    for entry in entries {
        entry.by_covariates = coefficients.predict(&entry.covariates);
    }
}

/// One route's level and trend in eq. 2.
/// A trend along the route is the same as longer or shorter rides.
fn fit_route(entries: &mut [Entry], of_route: &[usize]) {
    let mut regression = Regression::<2>::default();
    for &number in of_route {
        let evidence = entries[number].about(entries[number].by_route);
        regression.add(
            &[1.0, entries[number].place],
            evidence.mean(),
            evidence.precision,
        );
    }
    let line =
        regression.solve(&[ROUTE_LEVEL_SD, ROUTE_TREND_SD].map(|sd| Guess { mean: 0.0, sd }));
    for &number in of_route {
        entries[number].by_route = line.predict(&[1.0, entries[number].place]);
    }
}

/// u in eq. 2. Returns each stop's posterior.
fn fit_stops(entries: &mut [Entry], stops: usize) -> Vec<Normal> {
    let mut effects = vec![Normal::new(0.0, 1.0 / STOP_VARIANCE); stops];
    for entry in &*entries {
        effects[entry.stop].add_all(&entry.about(entry.by_stop));
    }
    for entry in entries {
        entry.by_stop = effects[entry.stop].mean();
    }
    effects
}
