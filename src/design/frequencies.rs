//! The third submodel: frequencies,
//! with riders who choose among routes and move their transfers (section 5).

use super::{
    graph::Graph,
    route::{Ride, Route, Ways},
    square::Square,
    travel_time::share_left_out,
};
use crate::model::parameters::tidy;
use std::cmp::Ordering;

/// Frequencies need never repeat, so after this many rounds the later half is taken as their cycle.
const MOST_ROUNDS: usize = 200;
/// This guards against rounding, where a load fills a whole number of buses exactly.
const ROUNDING_BUSES: f64 = 1e-9;
const MINUTES_PER_HOUR: f64 = 60.0;

/// For one hour.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Service {
    #[serde(serialize_with = "whole_where_possible")]
    pub buses_per_hour: Vec<f64>,
    /// Eq. 23, over both directions.
    pub bus_minutes: f64,
    pub bus_km: Option<f64>,
    /// Eq. 24 for each rider: every leg is charged half its own route's headway.
    pub wait_minutes: f64,
    /// Every leg is charged half the combined headway of the routes that the rider would take.
    pub combined_wait_minutes: f64,
    pub transfer_share: f64,
    /// Riders who would need two transfers, or too long a way.
    pub unserved_share: f64,
    /// Rider-minutes over place-minutes.
    pub load_factor: f64,
    /// The iteration came back to earlier frequencies, so each route got its highest of the cycle.
    pub cycled: bool,
}

/// Scripts read a designed route's buses as whole numbers.
fn whole_where_possible<S: serde::Serializer>(
    values: &[f64],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(|&value| match value.fract() {
        0.0 => serde_json::json!(value as u64),
        _ => serde_json::json!(value),
    }))
}

struct Choices<'a> {
    graph: &'a Graph,
    routes: &'a [Route],
    ways: Ways,
    /// For each pair, the routes that serve it directly.
    direct: Square<Vec<RouteRide>>,
    transfers: Vec<Transfer>,
}

/// A ride, and the route that offers it.
#[derive(Clone, Copy)]
struct RouteRide {
    route: usize,
    ride: Ride,
}

/// A pair whose riders must change once.
struct Transfer {
    origin: usize,
    destination: usize,
    first_legs: Vec<FirstLeg>,
}

/// A route that a rider can start on.
struct FirstLeg {
    route: usize,
    /// Its rides to the nodes at which to change (eqs. 12 and 13).
    rides: Vec<Ride>,
}

/// Eq. 16: riders change where the most buses go on; among equals, by the shortest way,
/// and then as late as possible. The fields are compared in this order, and more is better.
#[derive(PartialEq, PartialOrd)]
struct TransferAppeal {
    onward_buses_per_hour: f64,
    negated_journey_minutes: f64,
    first_ride_minutes: f64,
}

#[derive(Default)]
struct Loads {
    /// By route and directed link (eq. 21).
    links: Vec<Vec<f64>>,
    own_wait_hours: f64,
    combined_wait_hours: f64,
    rider_minutes: f64,
}

impl Loads {
    /// Puts riders on a ride. `usable_buses_per_hour` counts every route that they would take.
    fn carry(
        &mut self,
        route: usize,
        ride: &Ride,
        riders: f64,
        own_buses_per_hour: f64,
        usable_buses_per_hour: f64,
    ) {
        let loads = &mut self.links[route];
        let links_each_way = loads.len() / 2;
        let first_of_direction = if ride.backward { links_each_way } else { 0 };
        for link in ride.first_link..ride.first_link + ride.links {
            loads[first_of_direction + link % links_each_way] += riders;
        }
        self.own_wait_hours += riders / (2.0 * own_buses_per_hour);
        self.combined_wait_hours += riders / (2.0 * usable_buses_per_hour);
        self.rider_minutes += riders * ride.minutes;
    }
}

/// Gathers rides by route. Those of one route must come together.
fn by_route(rides: impl Iterator<Item = RouteRide>) -> Vec<FirstLeg> {
    let mut legs: Vec<FirstLeg> = Vec::new();
    for RouteRide { route, ride } in rides {
        match legs.last_mut() {
            Some(leg) if leg.route == route => leg.rides.push(ride),
            _ => legs.push(FirstLeg {
                route,
                rides: vec![ride],
            }),
        }
    }
    legs
}

impl<'a> Choices<'a> {
    fn new(graph: &'a Graph, routes: &'a [Route], ways: Ways, detour: f64) -> Self {
        let mut direct: Square<Vec<RouteRide>> = Square::filled(graph.size(), Vec::new());
        let mut from_node = vec![Vec::new(); graph.size()];
        for (number, route) in routes.iter().enumerate() {
            for ride in route.rides(graph, detour, ways) {
                let offer = RouteRide {
                    route: number,
                    ride,
                };
                direct[ride.pair].push(offer);
                from_node[ride.origin()].push(offer);
            }
        }
        let mut transfers = Vec::new();
        for &(origin, destination) in &graph.pairs {
            if !direct[(origin, destination)].is_empty() {
                continue;
            }
            let has_second_ride = |first: &RouteRide| {
                let onward = &direct[(first.ride.destination(), destination)];
                onward.iter().any(|second| {
                    let minutes = first.ride.minutes + second.ride.minutes;
                    graph.is_short((origin, destination), minutes, detour)
                })
            };
            let first_legs = by_route(from_node[origin].iter().copied().filter(has_second_ride));
            if !first_legs.is_empty() {
                transfers.push(Transfer {
                    origin,
                    destination,
                    first_legs,
                });
            }
        }
        Self {
            graph,
            routes,
            ways,
            direct,
            transfers,
        }
    }

    /// Over all the routes that serve a pair directly.
    fn direct_buses_per_hour(&self, pair: (usize, usize), buses_per_hour: &[f64]) -> f64 {
        let offers = self.direct[pair].iter();
        offers.map(|offer| buses_per_hour[offer.route]).sum()
    }

    /// The ride that takes riders to the best node at which to change.
    fn best_first_ride<'r>(
        &self,
        leg: &'r FirstLeg,
        destination: usize,
        buses_per_hour: &[f64],
    ) -> Option<&'r Ride> {
        let appeal = |ride: &Ride| {
            let onward = (ride.destination(), destination);
            TransferAppeal {
                onward_buses_per_hour: self.direct_buses_per_hour(onward, buses_per_hour),
                negated_journey_minutes: -(ride.minutes + self.graph.shortest.minutes[onward]),
                first_ride_minutes: ride.minutes,
            }
        };
        leg.rides
            .iter()
            .max_by(|a, b| appeal(a).partial_cmp(&appeal(b)).unwrap_or(Ordering::Equal))
    }

    /// Riders take the first bus that suits them, so routes share them by frequency.
    fn load(&self, buses_per_hour: &[f64]) -> Loads {
        let mut loads = Loads::default();
        for route in self.routes {
            loads.links.push(vec![0.0; 2 * route.links()]);
        }

        // After their first ride, those who change join the direct riders from that node.
        let mut direct_riders = self.graph.demand.clone();
        for transfer in &self.transfers {
            let demand = self.graph.demand[(transfer.origin, transfer.destination)];
            let legs = &transfer.first_legs;
            let usable_buses: f64 = legs.iter().map(|leg| buses_per_hour[leg.route]).sum();
            for leg in legs {
                let Some(ride) = self.best_first_ride(leg, transfer.destination, buses_per_hour)
                else {
                    continue;
                };
                let own_buses = buses_per_hour[leg.route];
                let riders = demand * own_buses / usable_buses;
                loads.carry(leg.route, ride, riders, own_buses, usable_buses);
                direct_riders[(ride.destination(), transfer.destination)] += riders;
            }
        }

        for (offers, &demand) in self.direct.cells.iter().zip(&direct_riders.cells) {
            if demand > 0.0
                && let Some(first) = offers.first()
            {
                let usable_buses = self.direct_buses_per_hour(first.ride.pair, buses_per_hour);
                for offer in offers {
                    let own_buses = buses_per_hour[offer.route];
                    let riders = demand * own_buses / usable_buses;
                    loads.carry(offer.route, &offer.ride, riders, own_buses, usable_buses);
                }
            }
        }
        loads
    }
}

/// Iterates from all ones until the frequencies repeat. Returns them, and whether they had cycled.
pub fn settle(routes: usize, next: impl Fn(&[u32]) -> Vec<u32>) -> (Vec<u32>, bool) {
    let mut history = vec![vec![1; routes]];
    let start = loop {
        let fresh = next(&history[history.len() - 1]);
        match history.iter().position(|earlier| *earlier == fresh) {
            Some(start) => break start,
            None if history.len() == MOST_ROUNDS => break MOST_ROUNDS / 2,
            None => history.push(fresh),
        }
    };
    let cycle = &history[start..];
    let mut highest = Vec::with_capacity(routes);
    for route in 0..routes {
        let over_cycle = cycle.iter().map(|round| round[route]);
        highest.push(over_cycle.max().unwrap_or(1));
    }
    let cycled = cycle.len() > 1;
    (highest, cycled)
}

/// Eq. 22: one bus an hour more than the route's fullest link fills.
fn needed_buses_per_hour(link_loads: &[f64], capacity: f64) -> u32 {
    let peak_load = link_loads.iter().copied().fold(0.0, f64::max);
    let full_buses = (peak_load / capacity + ROUNDING_BUSES) as u32;
    full_buses.saturating_add(1)
}

pub fn set(graph: &Graph, routes: &[Route], ways: Ways, detour: f64, capacity: f64) -> Service {
    let choices = Choices::new(graph, routes, ways, detour);
    let as_floats = |buses: &[u32]| buses.iter().copied().map(f64::from).collect::<Vec<_>>();
    let (buses_per_hour, cycled) = settle(routes.len(), |buses| {
        let loads = choices.load(&as_floats(buses));
        let by_route = loads.links.iter();
        by_route
            .map(|links| needed_buses_per_hour(links, capacity))
            .collect()
    });
    Service {
        cycled,
        ..measure(&choices, as_floats(&buses_per_hour), capacity)
    }
}

/// For one-way lines whose frequencies are known.
pub fn as_run(
    graph: &Graph,
    lines: &[Route],
    buses_per_hour: Vec<f64>,
    detour: f64,
    capacity: f64,
) -> Service {
    let choices = Choices::new(graph, lines, Ways::One, detour);
    measure(&choices, buses_per_hour, capacity)
}

fn measure(choices: &Choices, buses_per_hour: Vec<f64>, capacity: f64) -> Service {
    let graph = choices.graph;
    let loads = choices.load(&buses_per_hour);
    let over_all_buses = |of_link| {
        let routes = choices.routes.iter().zip(&buses_per_hour);
        routes
            .map(|(route, buses)| buses * route.sum_over(of_link, choices.ways))
            .sum::<f64>()
    };
    let bus_minutes = over_all_buses(&graph.link_minutes);
    let bus_km = graph.link_km.as_ref().map(over_all_buses);
    let transferring_riders: f64 = choices
        .transfers
        .iter()
        .map(|transfer| graph.demand[(transfer.origin, transfer.destination)])
        .sum();
    let direct_riders: f64 = graph
        .pairs
        .iter()
        .filter(|&&pair| !choices.direct[pair].is_empty())
        .map(|&pair| graph.demand[pair])
        .sum();
    let served_riders = transferring_riders + direct_riders;
    Service {
        bus_minutes: tidy(bus_minutes),
        bus_km: bus_km.map(tidy),
        wait_minutes: tidy(MINUTES_PER_HOUR * loads.own_wait_hours / served_riders),
        combined_wait_minutes: tidy(MINUTES_PER_HOUR * loads.combined_wait_hours / served_riders),
        transfer_share: tidy(transferring_riders / graph.riders),
        unserved_share: share_left_out(graph, served_riders),
        load_factor: tidy(loads.rider_minutes / (capacity * bus_minutes)),
        buses_per_hour,
        cycled: false,
    }
}
