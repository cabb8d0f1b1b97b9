//! The benchmark's measure of a route set: quickest paths, a penalty for each transfer, no waiting.

use super::{
    graph::Graph,
    paths::dijkstra,
    route::{Route, Ways},
};
use crate::model::parameters::tidy;
use rayon::prelude::*;

pub const TRANSFER_MINUTES: f64 = 5.0;

#[derive(Clone, Debug, serde::Serialize)]
pub struct TravelTime {
    /// Over the riders who can reach their destination.
    pub mean_minutes: f64,
    /// Of all riders: with no transfer, one, two, and more.
    pub transfer_shares: [f64; 4],
    pub unreachable_share: f64,
    /// One way, over all routes.
    pub route_minutes: f64,
}

pub fn measure(graph: &Graph, routes: &[Route], ways: Ways) -> TravelTime {
    // After the nodes comes a vertex for each stop of each route.
    let mut edges = vec![Vec::new(); graph.size()];
    for route in routes {
        let first = edges.len();
        edges.extend(route.0.iter().map(|&node| vec![(node, 0.0)]));
        for (i, &node) in route.0.iter().enumerate() {
            edges[node].push((first + i, TRANSFER_MINUTES));
            let back = i.checked_sub(1).filter(|_| ways == Ways::Both);
            let along = back.into_iter().chain([i + 1]).filter_map(|j| {
                route
                    .0
                    .get(j)
                    .map(|&next| (first + j, graph.link_minutes[(node, next)]))
            });
            edges[first + i].extend(along);
        }
        if route.is_circular() {
            edges[first].push((first + route.links(), 0.0));
            edges[first + route.links()].push((first, 0.0));
        }
    }
    let of_origin = |pairs: &[(usize, usize)]| {
        let (costs, before) = dijkstra(&edges, pairs[0].0);
        let mut sums = [0.0; 5];
        for &pair in pairs.iter().filter(|pair| costs[pair.1].is_finite()) {
            let way = std::iter::successors(Some(pair.1), |&vertex| {
                (vertex != pair.0).then(|| before[vertex] as usize)
            });
            sums[(way.filter(|&vertex| vertex < graph.size()).count() - 2).min(3)] +=
                graph.demand[pair];
            sums[4] += graph.demand[pair] * (costs[pair.1] - TRANSFER_MINUTES);
        }
        sums
    };
    let sums: Vec<[f64; 5]> = graph
        .pairs
        .par_chunk_by(|a, b| a.0 == b.0)
        .map(of_origin)
        .collect();
    let total = |i: usize| sums.iter().map(|sums| sums[i]).sum::<f64>();
    let reached: f64 = (0..4).map(total).sum();
    TravelTime {
        mean_minutes: (total(4) / reached.max(1e-300) * 1e4).round() / 1e4,
        transfer_shares: std::array::from_fn(|i| tidy(total(i) / graph.riders)),
        unreachable_share: tidy(((1.0 - reached / graph.riders) * 1e9).round() / 1e9),
        route_minutes: tidy(
            routes
                .iter()
                .map(|route| route.sum(&graph.link_minutes) / 2.0)
                .sum(),
        ),
    }
}
