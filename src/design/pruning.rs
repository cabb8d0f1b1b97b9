//! The second submodel: removes the routes that carry least, while few enough riders must transfer (section 4).

use super::{
    Options,
    graph::{Graph, Square},
    route::{Ride, Route},
};
use std::{cmp::Reverse, collections::BinaryHeap};

pub struct Pruned {
    /// The routes that stay, then the removed ones from last to first. So each step's network is a prefix.
    pub order: Vec<usize>,
    pub kept: usize,
}

struct State<'a> {
    graph: &'a Graph,
    detour: f64,
    /// Eq. 3.
    direct: Square<u32>,
    /// For each pair with demand, a node at which one transfer last served it.
    transfer_nodes: Vec<usize>,
}

impl State<'_> {
    fn count(&mut self, rides: &[Ride], change: i32) {
        rides.iter().for_each(|ride| {
            self.direct[ride.pair] = self.direct[ride.pair].wrapping_add_signed(change)
        });
    }

    /// The shares of riders with one transfer and with more (eqs. 6 and 7), and the largest flow with more.
    fn transfers(&mut self) -> (f64, f64, Option<(usize, usize)>) {
        let (graph, mut once, mut more, mut worst) = (self.graph, 0.0, 0.0, None);
        for (&(from, to), node) in graph
            .pairs
            .iter()
            .zip(&mut self.transfer_nodes)
            .filter(|(pair, _)| self.direct[**pair] == 0)
        {
            let works = |&at: &usize| {
                let minutes =
                    || graph.shortest_minutes[(from, at)] + graph.shortest_minutes[(at, to)];
                self.direct[(from, at)] > 0
                    && self.direct[(at, to)] > 0
                    && graph.is_short((from, to), minutes(), self.detour)
            };
            match [*node].into_iter().chain(0..graph.size()).find(works) {
                Some(at) => (*node, once) = (at, once + graph.demand[(from, to)]),
                None => {
                    more += graph.demand[(from, to)];
                    worst = worst
                        .filter(|&worst| graph.demand[worst] >= graph.demand[(from, to)])
                        .or(Some((from, to)));
                }
            }
        }
        (once / graph.riders, more / graph.riders, worst)
    }

    /// Eq. 10: rider-minutes, shared equally among the direct routes, for each minute of the route.
    fn index(&self, route: &Route, rides: &[Ride]) -> f64 {
        let graph = self.graph;
        let carried = rides.iter().map(|ride| {
            graph.shortest_minutes[ride.pair] * graph.demand[ride.pair]
                / f64::from(self.direct[ride.pair])
        });
        carried.sum::<f64>().abs() / (route.sum(&graph.link_minutes) / 2.0)
    }
}

pub fn prune(graph: &Graph, routes: &[Route], options: &Options) -> Result<Pruned, String> {
    let rides: Vec<Vec<Ride>> = routes
        .iter()
        .map(|route| route.rides(graph, options.detour))
        .collect();
    let mut state = State {
        graph,
        detour: options.detour,
        direct: Square::filled(graph.size(), 0),
        transfer_nodes: vec![0; graph.pairs.len()],
    };
    rides.iter().for_each(|rides| state.count(rides, 1));
    let is_allowed = |(once, more, _): (f64, f64, _)| {
        once <= options.max_transfers + 1e-12 && more <= options.max_unserved + 1e-12
    };
    let (once, more, worst) = state.transfers();
    if !is_allowed((once, more, worst)) {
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
    let (mut order, mut removed) = (Vec::new(), Vec::new());
    while let Some(Reverse((bits, Reverse(k)))) = heap.pop() {
        let fresh = state.index(&routes[k], &rides[k]).to_bits();
        if fresh != bits {
            heap.push(Reverse((fresh, Reverse(k))));
            continue;
        }
        state.count(&rides[k], -1);
        if removed.len() + 1 < routes.len() && is_allowed(state.transfers()) {
            removed.push(k);
        } else {
            state.count(&rides[k], 1);
            order.push(k);
        }
    }
    order.reverse();
    let kept = order.len();
    order.extend(removed.into_iter().rev());
    Ok(Pruned { order, kept })
}
