//! A checked network, with its shortest paths.

use super::{paths::Paths, square::Square};
use crate::{
    error::listing,
    model::{
        limits,
        network::{Network, Node},
    },
};

/// Two-way routes are designed as if every link ran both ways.
/// `lines` then leads them round the one-way links.
pub struct Graph {
    pub nodes: Vec<Node>,
    pub neighbours: Vec<Vec<usize>>,
    /// Infinite where there is no link in either direction.
    pub link_minutes: Square<f64>,
    /// Where every link has a length.
    pub link_km: Option<Square<f64>>,
    /// False where there is no link, and against a one-way link.
    pub can_drive: Square<bool>,
    pub shortest: Paths,
    /// The shortest paths that keep to one-way links.
    pub drivable: Paths,
    pub demand: Square<f64>,
    /// The pairs with demand.
    pub pairs: Vec<(usize, usize)>,
    pub riders: f64,
}

/// For each node, whether it is in the largest part that links join.
pub fn main_part(network: &Network) -> Vec<bool> {
    let mut parents: Vec<usize> = (0..network.nodes.len()).collect();
    let root = |parents: &[usize], mut node: usize| {
        while parents[node] != node {
            node = parents[node];
        }
        node
    };
    for link in &network.links {
        let from = root(&parents, link.from);
        let to = root(&parents, link.to);
        parents[from.max(to)] = from.min(to);
    }
    let mut sizes = vec![0; parents.len()];
    for node in 0..parents.len() {
        sizes[root(&parents, node)] += 1;
    }
    let main = (0..sizes.len()).rev().max_by_key(|&part| sizes[part]);
    (0..parents.len())
        .map(|node| Some(root(&parents, node)) == main)
        .collect()
}

fn check_nodes(network: &Network) -> Result<(), String> {
    let size = network.nodes.len();
    if !(2..=limits::NETWORK_NODES).contains(&size) {
        return Err(format!(
            "the network has {size} nodes, and must have from 2 to {}",
            limits::NETWORK_NODES
        ));
    }
    let is_joined = main_part(network);
    let ids = |joined: bool| {
        let nodes = network.nodes.iter().zip(&is_joined);
        nodes
            .filter(move |&(_, &own)| own == joined)
            .map(|(node, _)| &node.id)
    };
    if let Some(main) = ids(true).next().filter(|_| is_joined.contains(&false)) {
        return Err(format!(
            "the network is disconnected: no links lead from node {main} to {}",
            listing(ids(false))
        ));
    }
    if network.nodes.iter().all(|node| !node.terminal) {
        return Err("no node has `terminal` 1, so no route can start".to_owned());
    }
    Ok(())
}

impl Graph {
    pub fn new(network: &Network) -> Result<Self, String> {
        check_nodes(network)?;
        let size = network.nodes.len();
        let mut link_minutes = Square::filled(size, f64::INFINITY);
        let mut link_km = Square::filled(size, 0.0);
        let mut can_drive = Square::filled(size, false);
        // A direction that is listed overwrites the guess from the other.
        for reversed in [true, false] {
            for link in network.links.iter().filter(|link| link.from != link.to) {
                let pair = if reversed {
                    (link.to, link.from)
                } else {
                    (link.from, link.to)
                };
                link_minutes[pair] = link.minutes;
                link_km[pair] = link.length_km.unwrap_or(0.0);
                can_drive[pair] = !(reversed && link.one_way);
            }
        }
        let mut demand = Square::filled(size, 0.0);
        for &(from, to, riders) in &network.demand {
            if from != to {
                demand[(from, to)] += riders;
            }
        }
        let all_pairs = (0..size).flat_map(|from| (0..size).map(move |to| (from, to)));
        let pairs: Vec<_> = all_pairs.filter(|&pair| demand[pair] > 0.0).collect();
        if pairs.is_empty() {
            return Err("there is no demand between two different nodes".to_owned());
        }
        let neighbours_of = |from| {
            (0..size)
                .filter(|&to| link_minutes[(from, to)].is_finite())
                .collect()
        };
        let neighbours: Vec<Vec<usize>> = (0..size).map(neighbours_of).collect();
        let paths = |allows: &dyn Fn((usize, usize)) -> bool| {
            let edges_of = |from: usize| {
                let next = neighbours[from].iter().filter(|&&to| allows((from, to)));
                next.map(|&to| (to, link_minutes[(from, to)])).collect()
            };
            Paths::new(&(0..size).map(edges_of).collect::<Vec<_>>())
        };
        let has_lengths = network.links.iter().all(|link| link.length_km.is_some());
        let graph = Self {
            nodes: network.nodes.clone(),
            link_km: has_lengths.then_some(link_km),
            shortest: paths(&|_| true),
            drivable: paths(&|pair| can_drive[pair]),
            riders: demand.cells.iter().sum(),
            neighbours,
            link_minutes,
            can_drive,
            demand,
            pairs,
        };
        graph.check_routes(network)?;
        Ok(graph)
    }

    fn check_routes(&self, network: &Network) -> Result<(), String> {
        for route in &network.routes {
            for pair in route.nodes.windows(2) {
                if !self.has_link(pair[0], pair[1])
                    || (route.one_way && !self.can_drive[(pair[0], pair[1])])
                {
                    return Err(format!(
                        "route {} goes from node {} to {}, and no link does",
                        route.name, self.nodes[pair[0]].id, self.nodes[pair[1]].id
                    ));
                }
            }
            if route.buses_per_hour.is_some() != network.routes[0].buses_per_hour.is_some() {
                return Err(format!(
                    "of routes {} and {}, only one has `buses_per_hour`; give it for all or for none",
                    network.routes[0].name, route.name
                ));
            }
        }
        Ok(())
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn has_link(&self, from: usize, to: usize) -> bool {
        self.link_minutes[(from, to)].is_finite()
    }

    /// A node's name, or else its id.
    pub fn name(&self, node: usize) -> &str {
        let node = &self.nodes[node];
        if node.name.is_empty() {
            &node.id
        } else {
            &node.name
        }
    }

    pub fn minutes_along(&self, nodes: &[usize]) -> f64 {
        nodes
            .windows(2)
            .map(|pair| self.link_minutes[(pair[0], pair[1])])
            .sum()
    }

    /// Appends the shortest path from the route's last node.
    /// The network is connected, so there is one.
    pub fn extend_to(&self, route: &mut Vec<usize>, target: usize) {
        self.shortest.extend_to(route, target);
    }

    /// Whether a way of this length is short enough for a rider (eqs. 1 and 13).
    #[inline]
    pub fn is_short(&self, pair: (usize, usize), minutes: f64, detour: f64) -> bool {
        minutes <= self.shortest.minutes[pair] * (1.0 + detour) + 1e-9
    }
}
