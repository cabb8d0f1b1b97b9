//! The second submodel: removes the routes that carry least,
//! while few enough riders must transfer (section 4).

use super::{
    Options,
    graph::Graph,
    route::{Ride, Route, Ways},
    square::Square,
};
use std::{cmp::Reverse, collections::BinaryHeap};

pub struct Pruned {
    /// The routes that stay, then the removed ones from last to first.
    /// So each step's network is a prefix.
    pub order: Vec<usize>,
    pub kept: usize,
}

struct State<'a> {
    graph: &'a Graph,
    detour: f64,
    /// For each pair, the minutes of each route's direct ride, quickest first.
    /// Their number is eq. 3.
    direct: Square<Vec<f64>>,
    /// For each pair with demand, a node at which one transfer last served it.
    transfer_nodes: Vec<usize>,
}

/// Shares of all riders.
#[derive(Clone, Copy, Default)]
struct Transfers {
    once: f64,
    more: f64,
    /// The largest flow with more than one.
    worst: Option<(usize, usize)>,
}

impl State<'_> {
    fn add(&mut self, rides: &[Ride]) {
        for ride in rides {
            let minutes = &mut self.direct[ride.pair];
            minutes.insert(
                minutes.partition_point(|&other| other <= ride.minutes),
                ride.minutes,
            );
        }
    }

    fn remove(&mut self, rides: &[Ride]) {
        for ride in rides {
            let minutes = &mut self.direct[ride.pair];
            minutes.remove(minutes.partition_point(|&other| other <= ride.minutes) - 1);
        }
    }

    /// Eqs. 6 and 7.
    fn transfers(&mut self) -> Transfers {
        let graph = self.graph;
        let mut transfers = Transfers::default();
        for (&pair, node) in graph.pairs.iter().zip(&mut self.transfer_nodes) {
            if !self.direct[pair].is_empty() {
                continue;
            }
            let works = |&at: &usize| {
                let Some(first) = self.direct[(pair.0, at)].first() else {
                    return false;
                };
                let second = self.direct[(at, pair.1)].first();
                second.is_some_and(|second| graph.is_short(pair, first + second, self.detour))
            };
            let share = graph.demand[pair] / graph.riders;
            if let Some(at) = [*node].into_iter().chain(0..graph.size()).find(works) {
                *node = at;
                transfers.once += share;
                continue;
            }
            transfers.more += share;
            if transfers
                .worst
                .is_none_or(|worst| graph.demand[worst] < graph.demand[pair])
            {
                transfers.worst = Some(pair);
            }
        }
        transfers
    }

    /// Eq. 10: rider-minutes, shared equally among the direct routes, for each minute of the route.
    fn index(&self, route: &Route, rides: &[Ride]) -> f64 {
        let graph = self.graph;
        let carried = rides.iter().map(|ride| {
            graph.shortest.minutes[ride.pair] * graph.demand[ride.pair]
                / self.direct[ride.pair].len() as f64
        });
        carried.sum::<f64>().abs() / (route.sum(&graph.link_minutes) / 2.0)
    }
}

pub fn prune(graph: &Graph, routes: &[Route], options: &Options) -> Result<Pruned, String> {
    let rides: Vec<Vec<Ride>> = routes
        .iter()
        .map(|route| route.rides(graph, options.detour, Ways::Both))
        .collect();
    let mut state = State {
        graph,
        detour: options.detour,
        direct: Square::filled(graph.size(), Vec::new()),
        transfer_nodes: vec![0; graph.pairs.len()],
    };
    for own in &rides {
        state.add(own);
    }
    let is_allowed = |transfers: Transfers| {
        transfers.once <= options.max_transfers + 1e-12
            && transfers.more <= options.max_unserved + 1e-12
    };
    let with_all = state.transfers();
    if !is_allowed(with_all) {
        let Transfers { once, more, worst } = with_all;
        let example = worst.map_or(String::new(), |(from, to)| {
            format!(
                ", as from node {} to {}",
                graph.nodes[from].id, graph.nodes[to].id
            )
        });
        return Err(format!(
            "no route set meets the limits: with every candidate, {:.2}% of riders transfer once and {:.2}% more often{example}. \
             Raise `--max-transfers`, `--max-unserved`, `--detour`, `--max-links` or `--max-turns`, or mark more terminals",
            100.0 * once,
            100.0 * more
        ));
    }
    // An index only rises as other routes go, so a stale one is a bound.
    let mut heap: BinaryHeap<_> = (0..routes.len())
        .map(|k| Reverse((0, Reverse(k))))
        .collect();
    let mut order = Vec::new();
    let mut removed = Vec::new();
    while let Some(Reverse((bits, Reverse(k)))) = heap.pop() {
        let fresh = state.index(&routes[k], &rides[k]).to_bits();
        if fresh != bits {
            heap.push(Reverse((fresh, Reverse(k))));
            continue;
        }
        state.remove(&rides[k]);
        if removed.len() + 1 < routes.len() && is_allowed(state.transfers()) {
            removed.push(k);
        } else {
            state.add(&rides[k]);
            order.push(k);
        }
    }
    order.reverse();
    let kept = order.len();
    order.extend(removed.into_iter().rev());
    Ok(Pruned { order, kept })
}
