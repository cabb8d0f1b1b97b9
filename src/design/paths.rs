//! Shortest paths.

use super::square::Square;
use rayon::prelude::*;
use std::{cmp::Reverse, collections::BinaryHeap};

/// Between all pairs of nodes.
pub struct Paths {
    /// Infinite where there is no path.
    pub minutes: Square<f64>,
    /// The node before the last on each path.
    before: Square<u32>,
}

impl Paths {
    /// `edges` has each node's next nodes, with the minutes to them.
    pub fn new(edges: &[Vec<(usize, f64)>]) -> Self {
        let size = edges.len();
        let from_each = (0..size)
            .into_par_iter()
            .map(|source| dijkstra(edges, source));
        let (minutes, before): (Vec<_>, Vec<_>) = from_each.unzip();
        Self {
            minutes: Square {
                size,
                cells: minutes.concat(),
            },
            before: Square {
                size,
                cells: before.concat(),
            },
        }
    }

    /// Appends the path from the last of `nodes`, if there is one.
    pub fn extend_to(&self, nodes: &mut Vec<usize>, target: usize) -> Option<()> {
        let &source = nodes.last()?;
        if self.minutes[(source, target)].is_infinite() {
            return None;
        }
        let start = nodes.len();
        let mut node = target;
        while node != source {
            nodes.push(node);
            node = self.before[(source, node)] as usize;
        }
        nodes[start..].reverse();
        Some(())
    }
}

/// The least cost to each vertex, and the vertex before it.
pub fn dijkstra(edges: &[Vec<(usize, f64)>], source: usize) -> (Vec<f64>, Vec<u32>) {
    let mut costs = vec![f64::INFINITY; edges.len()];
    let mut before = vec![source as u32; edges.len()];
    costs[source] = 0.0;
    // The bits of a positive float sort as it does.
    let mut heap = BinaryHeap::from([Reverse((0u64, source))]);
    while let Some(Reverse((bits, vertex))) = heap.pop() {
        for &(next, cost) in &edges[vertex] {
            let total = f64::from_bits(bits) + cost;
            if total < costs[next] - 1e-12 {
                costs[next] = total;
                before[next] = vertex as u32;
                heap.push(Reverse((total.to_bits(), next)));
            }
        }
    }
    (costs, before)
}
