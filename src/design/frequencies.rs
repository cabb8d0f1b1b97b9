//! The third submodel: frequencies,
//! with riders who choose among routes and move their transfers (section 5).

use super::{
    graph::Graph,
    route::{Ride, Route, Ways},
    square::Square,
};
use crate::model::parameters::tidy;

const MOST_ROUNDS: usize = 200;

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
    direct: Square<Vec<(usize, Ride)>>,
    transfers: Vec<Transfer>,
}

struct Transfer {
    pair: (usize, usize),
    /// Each route that a rider can start on,
    /// with its rides to the nodes at which to change (eqs. 12 and 13).
    firsts: Vec<(usize, Vec<Ride>)>,
}

#[derive(Default)]
struct Loads {
    /// By route and directed link (eq. 21).
    links: Vec<Vec<f64>>,
    own_wait_hours: f64,
    combined_wait_hours: f64,
    rider_minutes: f64,
}

impl<'a> Choices<'a> {
    fn new(graph: &'a Graph, routes: &'a [Route], ways: Ways, detour: f64) -> Self {
        let mut direct: Square<Vec<(usize, Ride)>> = Square::filled(graph.size(), Vec::new());
        let mut from_node = vec![Vec::new(); graph.size()];
        for (k, route) in routes.iter().enumerate() {
            for ride in route.rides(graph, detour, ways) {
                direct[ride.pair].push((k, ride));
                from_node[ride.pair.0].push((k, ride));
            }
        }
        let transfer = |&(from, to): &(usize, usize)| {
            let useful = |(_, first): &&(usize, Ride)| {
                let mut seconds = direct[(first.pair.1, to)].iter();
                seconds.any(|(_, second)| {
                    graph.is_short((from, to), first.minutes + second.minutes, detour)
                })
            };
            let useful: Vec<_> = from_node[from].iter().filter(useful).collect();
            let firsts = useful
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, same.iter().map(|first| first.1).collect()))
                .collect();
            Some(Transfer {
                pair: (from, to),
                firsts,
            })
            .filter(|transfer| !transfer.firsts.is_empty())
        };
        let transfers = graph
            .pairs
            .iter()
            .filter(|pair| direct[**pair].is_empty())
            .filter_map(transfer)
            .collect();
        Self {
            graph,
            routes,
            ways,
            direct,
            transfers,
        }
    }

    fn load(&self, frequencies: &[f64]) -> Loads {
        let buses = |k: usize| frequencies[k];
        let combined = |pair: (usize, usize)| {
            self.direct[pair]
                .iter()
                .map(|&(k, _)| buses(k))
                .sum::<f64>()
        };
        let mut loads = Loads {
            links: self
                .routes
                .iter()
                .map(|route| vec![0.0; 2 * route.links()])
                .collect(),
            ..Loads::default()
        };
        let mut carry = |k: usize, ride: &Ride, riders: f64, combined: f64| {
            let links = self.routes[k].links();
            for link in ride.first_link..ride.first_link + ride.links {
                loads.links[k][link % links + links * usize::from(ride.backward)] += riders
            }
            loads.own_wait_hours += riders / (2.0 * buses(k));
            loads.combined_wait_hours += riders / (2.0 * combined);
            loads.rider_minutes += riders * ride.minutes;
        };
        let mut legs = self.graph.demand.clone();
        for Transfer { pair, firsts } in &self.transfers {
            let first_buses: f64 = firsts.iter().map(|first| buses(first.0)).sum();
            for (k, rides) in firsts {
                // Eq. 16: where the most buses go on; among equals, by the shortest way,
                // and then as late as possible.
                let appeal = |ride: &&Ride| {
                    (
                        combined((ride.pair.1, pair.1)),
                        -(ride.minutes + self.graph.shortest.minutes[(ride.pair.1, pair.1)]),
                        ride.minutes,
                    )
                };
                let Some(ride) = rides.iter().max_by(|a, b| {
                    appeal(a)
                        .partial_cmp(&appeal(b))
                        .unwrap_or(std::cmp::Ordering::Equal)
                }) else {
                    continue;
                };
                let riders = self.graph.demand[*pair] * buses(*k) / first_buses;
                carry(*k, ride, riders, first_buses);
                legs[(ride.pair.1, pair.1)] += riders;
            }
        }
        for (options, &riders) in self
            .direct
            .cells
            .iter()
            .zip(&legs.cells)
            .filter(|(options, riders)| **riders > 0.0 && !options.is_empty())
        {
            let all = combined(options[0].1.pair);
            for (k, ride) in options.iter() {
                carry(*k, ride, riders * buses(*k) / all, all);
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
    (
        (0..routes)
            .map(|k| {
                history[start..]
                    .iter()
                    .map(|round| round[k])
                    .max()
                    .unwrap_or(1)
            })
            .collect(),
        start + 1 < history.len(),
    )
}

pub fn set(graph: &Graph, routes: &[Route], ways: Ways, detour: f64, capacity: f64) -> Service {
    let choices = Choices::new(graph, routes, ways, detour);
    // Eq. 22.
    let needed = |links: &Vec<f64>| {
        ((links.iter().copied().fold(0.0, f64::max) / capacity + 1e-9) as u32).saturating_add(1)
    };
    let as_floats = |buses: &[u32]| buses.iter().copied().map(f64::from).collect::<Vec<_>>();
    let (buses_per_hour, cycled) = settle(routes.len(), |buses| {
        choices
            .load(&as_floats(buses))
            .links
            .iter()
            .map(needed)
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
    measure(
        &Choices::new(graph, lines, Ways::One, detour),
        buses_per_hour,
        capacity,
    )
}

fn measure(choices: &Choices, buses_per_hour: Vec<f64>, capacity: f64) -> Service {
    let graph = choices.graph;
    let loads = choices.load(&buses_per_hour);
    let run = |of_link| {
        let routes = choices.routes.iter().zip(&buses_per_hour);
        routes
            .map(|(route, buses)| buses * route.sum_over(of_link, choices.ways))
            .sum::<f64>()
    };
    let transferring: f64 = choices
        .transfers
        .iter()
        .map(|transfer| graph.demand[transfer.pair])
        .sum();
    let served = transferring
        + graph
            .pairs
            .iter()
            .filter(|pair| !choices.direct[**pair].is_empty())
            .map(|&pair| graph.demand[pair])
            .sum::<f64>();
    Service {
        bus_minutes: tidy(run(&graph.link_minutes)),
        bus_km: graph.link_km.as_ref().map(run).map(tidy),
        wait_minutes: tidy(60.0 * loads.own_wait_hours / served),
        combined_wait_minutes: tidy(60.0 * loads.combined_wait_hours / served),
        transfer_share: tidy(transferring / graph.riders),
        unserved_share: tidy(((1.0 - served / graph.riders) * 1e9).round() / 1e9),
        load_factor: tidy(loads.rider_minutes / (capacity * run(&graph.link_minutes))),
        buses_per_hour,
        cycled: false,
    }
}
