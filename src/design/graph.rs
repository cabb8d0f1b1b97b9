//! A checked network, with its shortest paths.

use crate::{
    error::listing,
    model::{
        limits,
        network::{Network, Node},
    },
};
use rayon::prelude::*;
use std::{cmp::Reverse, collections::BinaryHeap};

/// A value for each ordered pair of nodes.
#[derive(Clone)]
pub struct Square<T> {
    pub size: usize,
    pub cells: Vec<T>,
}

impl<T: Clone> Square<T> {
    pub fn filled(size: usize, value: T) -> Self {
        Self {
            size,
            cells: vec![value; size * size],
        }
    }
}

impl<T> std::ops::Index<(usize, usize)> for Square<T> {
    type Output = T;
    #[inline]
    fn index(&self, (from, to): (usize, usize)) -> &T {
        &self.cells[from * self.size + to]
    }
}

impl<T> std::ops::IndexMut<(usize, usize)> for Square<T> {
    #[inline]
    fn index_mut(&mut self, (from, to): (usize, usize)) -> &mut T {
        &mut self.cells[from * self.size + to]
    }
}

pub struct Graph {
    pub nodes: Vec<Node>,
    pub neighbours: Vec<Vec<usize>>,
    /// Infinite where there is no link.
    pub link_minutes: Square<f64>,
    /// Where every link has a length.
    pub link_km: Option<Square<f64>>,
    pub shortest_minutes: Square<f64>,
    /// The node before the last on each shortest path.
    before: Square<u32>,
    pub demand: Square<f64>,
    /// The pairs with demand.
    pub pairs: Vec<(usize, usize)>,
    pub riders: f64,
}

/// For each node, the lowest node that links join it to.
pub fn parts(network: &Network) -> Vec<usize> {
    let mut parts: Vec<usize> = (0..network.nodes.len()).collect();
    let root = |parts: &[usize], node: usize| {
        std::iter::successors(Some(node), |&node| {
            Some(parts[node]).filter(|&up| up != node)
        })
        .last()
        .unwrap_or(node)
    };
    for link in &network.links {
        let (a, b) = (root(&parts, link.from), root(&parts, link.to));
        parts[a.max(b)] = a.min(b);
    }
    (0..parts.len()).map(|node| root(&parts, node)).collect()
}

impl Graph {
    pub fn new(network: &Network) -> Result<Self, String> {
        let (size, id) = (network.nodes.len(), |node: usize| &network.nodes[node].id);
        if !(2..=limits::NETWORK_NODES).contains(&size) {
            return Err(format!(
                "the network has {size} nodes, and must have from 2 to {}",
                limits::NETWORK_NODES
            ));
        }
        let parts = parts(network);
        let main = (0..size)
            .rev()
            .max_by_key(|&part| parts.iter().filter(|&&other| other == part).count())
            .unwrap_or(0);
        if parts.iter().any(|&part| part != main) {
            let apart = listing((0..size).filter(|&node| parts[node] != main).map(id));
            return Err(format!(
                "the network is disconnected: no links lead from node {} to {apart}",
                id(main)
            ));
        }
        let (mut link_minutes, mut link_km) = (
            Square::filled(size, f64::INFINITY),
            Square::filled(size, 0.0),
        );
        // A direction that is listed overwrites the guess from the other.
        for reversed in [true, false] {
            for link in network.links.iter().filter(|link| link.from != link.to) {
                let pair = if reversed {
                    (link.to, link.from)
                } else {
                    (link.from, link.to)
                };
                (link_minutes[pair], link_km[pair]) = (link.minutes, link.length_km.unwrap_or(0.0));
            }
        }
        for (name, stops) in &network.routes {
            if let Some(pair) = stops
                .windows(2)
                .find(|pair| link_minutes[(pair[0], pair[1])].is_infinite())
            {
                return Err(format!(
                    "route {name} goes from node {} to {}, and no link does",
                    id(pair[0]),
                    id(pair[1])
                ));
            }
        }
        let mut demand = Square::filled(size, 0.0);
        network
            .demand
            .iter()
            .filter(|flow| flow.0 != flow.1)
            .for_each(|&(from, to, riders)| demand[(from, to)] += riders);
        let pairs: Vec<_> = (0..size * size)
            .filter(|&cell| demand.cells[cell] > 0.0)
            .map(|cell| (cell / size, cell % size))
            .collect();
        if pairs.is_empty() {
            return Err("there is no demand between two different nodes".to_owned());
        }
        if network.nodes.iter().all(|node| !node.terminal) {
            return Err("no node has `terminal` 1, so no route can start".to_owned());
        }
        let neighbours: Vec<Vec<usize>> = (0..size)
            .map(|from| {
                (0..size)
                    .filter(|&to| link_minutes[(from, to)].is_finite())
                    .collect()
            })
            .collect();
        let edges = |from: usize| {
            neighbours[from]
                .iter()
                .map(|&to| (to, link_minutes[(from, to)]))
                .collect::<Vec<_>>()
        };
        let edges: Vec<_> = (0..size).map(edges).collect();
        let (minutes, before): (Vec<_>, Vec<_>) = (0..size)
            .into_par_iter()
            .map(|source| dijkstra(&edges, source))
            .unzip();
        Ok(Self {
            nodes: network.nodes.clone(),
            link_km: network
                .links
                .iter()
                .all(|link| link.length_km.is_some())
                .then_some(link_km),
            shortest_minutes: Square {
                size,
                cells: minutes.concat(),
            },
            before: Square {
                size,
                cells: before.concat(),
            },
            riders: demand.cells.iter().sum(),
            neighbours,
            link_minutes,
            demand,
            pairs,
        })
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn has_link(&self, from: usize, to: usize) -> bool {
        self.link_minutes[(from, to)].is_finite()
    }

    /// Appends the shortest path from the route's last node.
    pub fn extend_to(&self, route: &mut Vec<usize>, target: usize) {
        let (start, mut node) = (route.len(), target);
        while node != route[start - 1] {
            route.push(node);
            node = self.before[(route[start - 1], node)] as usize;
        }
        route[start..].reverse();
    }

    /// Whether a way of this length is short enough for a rider (eqs. 1 and 13).
    #[inline]
    pub fn is_short(&self, pair: (usize, usize), minutes: f64, detour: f64) -> bool {
        minutes <= self.shortest_minutes[pair] * (1.0 + detour) + 1e-9
    }
}

/// The least cost to each vertex, and the vertex before it.
pub fn dijkstra(edges: &[Vec<(usize, f64)>], source: usize) -> (Vec<f64>, Vec<u32>) {
    let (mut costs, mut before) = (
        vec![f64::INFINITY; edges.len()],
        vec![source as u32; edges.len()],
    );
    costs[source] = 0.0;
    // The bits of a positive float sort as it does.
    let mut heap = BinaryHeap::from([Reverse((0u64, source))]);
    while let Some(Reverse((bits, vertex))) = heap.pop() {
        for &(next, cost) in &edges[vertex] {
            let total = f64::from_bits(bits) + cost;
            if total < costs[next] - 1e-12 {
                (costs[next], before[next]) = (total, vertex as u32);
                heap.push(Reverse((total.to_bits(), next)));
            }
        }
    }
    (costs, before)
}
