//! The benchmark's measure of a route set: quickest paths, a penalty for each transfer, no waiting.

use super::{
    graph::Graph,
    paths::dijkstra,
    route::{Route, Ways},
};
use crate::model::parameters::tidy;
use rayon::prelude::*;

/// The benchmark charges this for each transfer.
pub const TRANSFER_MINUTES: f64 = 5.0;
/// Riders are counted by their transfers: none, one, two, and more.
const TRANSFER_CLASSES: usize = 4;
/// This guards against dividing by zero where nobody can travel.
const LEAST_RIDERS: f64 = 1e-300;
/// The mean keeps four decimals, since good route sets differ by little.
const STEPS_PER_MINUTE: f64 = 1e4;
/// A share keeps nine decimals, so that rounding in the sums does not show as riders left out.
const STEPS_PER_SHARE: f64 = 1e9;

#[derive(Clone, Debug, serde::Serialize)]
pub struct TravelTime {
    /// Over the riders who can reach their destination.
    pub mean_minutes: f64,
    /// Of all riders: with no transfer, one, two, and more.
    pub transfer_shares: [f64; TRANSFER_CLASSES],
    pub unreachable_share: f64,
    /// One way, over all routes.
    pub route_minutes: f64,
}

/// Sums over the riders from one origin who can reach their destination.
#[derive(Default)]
struct OriginSums {
    riders_by_transfers: [f64; TRANSFER_CLASSES],
    rider_minutes: f64,
}

/// For each vertex, the next vertices and the minutes to them.
/// After the nodes comes a vertex for each stop of each route.
/// Boarding costs a transfer penalty, and alighting is free.
fn transit_edges(graph: &Graph, routes: &[Route], ways: Ways) -> Vec<Vec<(usize, f64)>> {
    let mut edges = vec![Vec::new(); graph.size()];
    for route in routes {
        let nodes = route.nodes();
        let first_vertex = edges.len();
        for (position, &node) in nodes.iter().enumerate() {
            let vertex = first_vertex + position;
            edges[node].push((vertex, TRANSFER_MINUTES));
            let mut from_on_board = vec![(node, 0.0)];
            if ways == Ways::Both && position > 0 {
                let previous = nodes[position - 1];
                from_on_board.push((vertex - 1, graph.link_minutes[(node, previous)]));
            }
            if let Some(&next) = nodes.get(position + 1) {
                from_on_board.push((vertex + 1, graph.link_minutes[(node, next)]));
            }
            edges.push(from_on_board);
        }
        // Riders stay on board where a circle closes.
        if route.is_circular() {
            let last_vertex = first_vertex + route.links();
            edges[first_vertex].push((last_vertex, 0.0));
            edges[last_vertex].push((first_vertex, 0.0));
        }
    }
    edges
}

/// All of `pairs` have the same origin.
fn sum_from_origin(
    graph: &Graph,
    edges: &[Vec<(usize, f64)>],
    pairs: &[(usize, usize)],
) -> OriginSums {
    let (origin, _) = pairs[0];
    let (minutes, before) = dijkstra(edges, origin);
    let mut sums = OriginSums::default();
    for &(_, destination) in pairs {
        if !minutes[destination].is_finite() {
            continue;
        }
        // The way back to the origin comes to a node once for each boarding.
        let mut boardings = 0;
        let mut vertex = destination;
        while vertex != origin {
            vertex = before[vertex] as usize;
            if vertex < graph.size() {
                boardings += 1;
            }
        }
        let transfers: usize = boardings - 1;
        let riders = graph.demand[(origin, destination)];
        sums.riders_by_transfers[transfers.min(TRANSFER_CLASSES - 1)] += riders;
        // The first boarding is no transfer, so its penalty is taken back.
        sums.rider_minutes += riders * (minutes[destination] - TRANSFER_MINUTES);
    }
    sums
}

/// The share of all riders who are not among those served.
pub fn share_left_out(graph: &Graph, served_riders: f64) -> f64 {
    let share = 1.0 - served_riders / graph.riders;
    tidy((share * STEPS_PER_SHARE).round() / STEPS_PER_SHARE)
}

pub fn measure(graph: &Graph, routes: &[Route], ways: Ways) -> TravelTime {
    let edges = transit_edges(graph, routes, ways);
    let origins: Vec<OriginSums> = graph
        .pairs
        .par_chunk_by(|(origin, _), (next_origin, _)| origin == next_origin)
        .map(|pairs| sum_from_origin(graph, &edges, pairs))
        .collect();
    let riders_by_transfers: [f64; TRANSFER_CLASSES] = std::array::from_fn(|class| {
        origins
            .iter()
            .map(|sums| sums.riders_by_transfers[class])
            .sum()
    });
    let served_riders: f64 = riders_by_transfers.iter().sum();
    let rider_minutes: f64 = origins.iter().map(|sums| sums.rider_minutes).sum();
    let mean_minutes = rider_minutes / served_riders.max(LEAST_RIDERS);
    let route_minutes: f64 = routes
        .iter()
        .map(|route| route.sum(&graph.link_minutes) / 2.0)
        .sum();
    TravelTime {
        mean_minutes: (mean_minutes * STEPS_PER_MINUTE).round() / STEPS_PER_MINUTE,
        transfer_shares: riders_by_transfers.map(|riders| tidy(riders / graph.riders)),
        unreachable_share: share_left_out(graph, served_riders),
        route_minutes: tidy(route_minutes),
    }
}
