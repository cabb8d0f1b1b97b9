//! The first submodel: routes from the terminals,
//! chosen until every rider has a direct one (section 3).

use super::{
    Options,
    graph::Graph,
    route::{Route, Ways},
    square::Square,
};
use rayon::prelude::*;
use std::{cmp::Reverse, collections::BinaryHeap};

/// A sharper bend is a turn.
const STRAIGHT_COSINE: f64 = 0.707;
/// Paths that may be walked in all. A network with more gets routes made of shortest paths instead.
const MOST_WALKED: usize = 1_500_000;
const MOST_JOINED: usize = 40_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Limits {
    /// The fewest links of a two-way route; a circular one has twice as many.
    pub min_links: usize,
    /// The most links of a two-way route; by default 11, or what the longest shortest path needs.
    pub max_links: Option<usize>,
    /// The most links of a circular route; 0 for none.
    pub max_circle_links: usize,
    /// The most turns, where nodes have positions; by default 4, or a third of the most links.
    pub max_turns: Option<usize>,
}

struct Walker<'a> {
    graph: &'a Graph,
    limits: &'a Limits,
    max_links: usize,
    max_turns: usize,
}

impl Walker<'_> {
    fn turns_at(&self, nodes: [usize; 3]) -> usize {
        let [Some(a), Some(b), Some(c)] = nodes.map(|node| self.graph.nodes[node].position) else {
            return 0;
        };
        let [ax, ay] = a.metres_from(b);
        let [cx, cy] = c.metres_from(b);
        usize::from(
            -(ax * cx + ay * cy)
                < STRAIGHT_COSINE * ((ax * ax + ay * ay) * (cx * cx + cy * cy)).sqrt(),
        )
    }

    fn allows(&self, path: &[usize]) -> bool {
        let turns = || {
            path.windows(3)
                .map(|nodes| self.turns_at([nodes[0], nodes[1], nodes[2]]))
                .sum::<usize>()
        };
        let is_simple = || (1..path.len()).all(|i| !path[..i].contains(&path[i]));
        (self.limits.min_links.max(1)..=self.max_links).contains(&(path.len() - 1))
            && is_simple()
            && turns() <= self.max_turns
    }

    /// Depth first. Returns false if the budget runs out.
    fn walk(
        &self,
        path: &mut Vec<usize>,
        turns: usize,
        budget: &mut usize,
        found: &mut Vec<Route>,
    ) -> bool {
        let links = path.len();
        let start = path[0];
        let last = path[path.len() - 1];
        for &next in &self.graph.neighbours[last] {
            let turns = turns
                + if links > 1 {
                    self.turns_at([path[links - 2], last, next])
                } else {
                    0
                };
            if turns > self.max_turns {
                continue;
            }
            if next == start
                && ((2 * self.limits.min_links).max(3)..=self.limits.max_circle_links)
                    .contains(&links)
            {
                found.push(Route([path, &[start][..]].concat()).canonical());
            }
            if path.contains(&next)
                || (links > self.max_links && links >= self.limits.max_circle_links)
            {
                continue;
            }
            path.push(next);
            if (self.limits.min_links..=self.max_links).contains(&links) {
                found.push(Route(path.clone()).canonical());
            }
            *budget = budget.saturating_sub(1);
            let finished = *budget > 0 && self.walk(path, turns, budget, found);
            path.pop();
            if !finished {
                return false;
            }
        }
        true
    }

    /// Shortest paths from each terminal,
    /// and routes that carry a flow on from the terminals nearest its ends.
    fn join_shortest(&self, terminals: &[usize]) -> Vec<Route> {
        let graph = self.graph;
        let through = |nodes: &[usize]| {
            let mut path = vec![nodes[0]];
            for &node in nodes[1..].iter() {
                graph.extend_to(&mut path, node);
            }
            Some(Route(path))
                .filter(|route| self.allows(&route.0))
                .map(Route::canonical)
        };
        let nearest = |node: usize| {
            let mut near = terminals.to_vec();
            near.sort_by(|&a, &b| {
                graph.shortest.minutes[(a, node)].total_cmp(&graph.shortest.minutes[(b, node)])
            });
            near
        };
        let near: Vec<Vec<usize>> = (0..graph.size()).map(nearest).collect();
        let mut pairs = graph.pairs.clone();
        pairs.sort_by(|&a, &b| graph.demand[b].total_cmp(&graph.demand[a]));
        let carrying = pairs
            .par_iter()
            .take(MOST_JOINED)
            .flat_map_iter(|&(from, to)| {
                let ends = |a: usize, b: usize| {
                    let start = *near[a]
                        .iter()
                        .take(40)
                        .find(|&&start| through(&[start, a, b]).is_some())?;
                    near[b]
                        .iter()
                        .take(10)
                        .find_map(|&end| through(&[start, a, b, end]))
                        .or(through(&[start, a, b]))
                };
                [ends(from, to), ends(to, from)].into_iter().flatten()
            });
        let between = terminals.par_iter().take(200).flat_map_iter(|&start| {
            terminals
                .iter()
                .filter_map(move |&end| through(&[start, end]))
        });
        carrying.chain(between).collect()
    }
}

fn enumerate(graph: &Graph, limits: &Limits) -> Result<Vec<Route>, String> {
    let hops = |&(from, to): &(usize, usize)| {
        let mut path = vec![from];
        graph.extend_to(&mut path, to);
        path.len() - 1
    };
    let max_links = limits.max_links.unwrap_or_else(|| {
        graph
            .pairs
            .iter()
            .map(hops)
            .max()
            .unwrap_or(0)
            .max(11)
            .max(limits.min_links)
    });
    let walker = Walker {
        graph,
        limits,
        max_links,
        max_turns: limits.max_turns.unwrap_or((max_links / 3).max(4)),
    };
    let terminals: Vec<usize> = (0..graph.size())
        .filter(|&node| graph.nodes[node].terminal)
        .collect();
    let from_terminal = |&terminal: &usize| {
        let mut found = Vec::new();
        walker
            .walk(
                &mut vec![terminal],
                0,
                &mut (MOST_WALKED / terminals.len()).max(MOST_WALKED / 50),
                &mut found,
            )
            .then_some(found)
    };
    let walked: Option<Vec<_>> = if max_links <= 20 {
        terminals.par_iter().map(from_terminal).collect()
    } else {
        None
    };
    let mut routes =
        walked.map_or_else(|| walker.join_shortest(&terminals), |found| found.concat());
    routes.par_sort_unstable();
    routes.dedup();
    if routes.is_empty() {
        return Err(format!(
            "no route from a terminal has {} to {max_links} links and at most {} turns; loosen `--min-links`, `--max-links` or `--max-turns`",
            limits.min_links, walker.max_turns
        ));
    }
    Ok(routes)
}

/// The riders that a route alone could carry without a transfer, for each minute of its length.
fn potential(graph: &Graph, route: &Route, demand: &Square<f64>, detour: f64) -> f64 {
    let mut riders = 0.0;
    if route.is_circular() {
        riders = route
            .rides(graph, detour, Ways::Both)
            .iter()
            .map(|ride| demand[ride.pair])
            .sum();
    } else {
        route.each_ride(graph, detour, |ride| riders += demand[ride.pair]);
    }
    riders / (route.sum(&graph.link_minutes) / 2.0)
}

/// Figure 4: first the N₁ best; then, of the N₁ best for the riders still left,
/// the N₂ best for all riders.
pub fn select(graph: &Graph, options: &Options) -> Result<Vec<Route>, String> {
    let routes = enumerate(graph, &options.limits)?;
    let mut left = graph.demand.clone();
    let original: Vec<f64> = routes
        .par_iter()
        .map(|route| potential(graph, route, &left, options.detour))
        .collect();
    // A potential only falls, so a stale one is a bound,
    // and only those near the top are worked out again.
    let mut heap: BinaryHeap<(u64, Reverse<usize>, usize)> = original
        .iter()
        .enumerate()
        .map(|(k, value)| (value.to_bits(), Reverse(k), 0))
        .collect();
    let mut chosen = Vec::new();
    for round in 0.. {
        let mut best = Vec::new();
        while let Some((bits, Reverse(k), seen)) = (best.len() < options.n1 as usize)
            .then(|| heap.pop())
            .flatten()
        {
            match if seen == round {
                bits
            } else {
                potential(graph, &routes[k], &left, options.detour).to_bits()
            } {
                0 => {}
                _ if seen == round => best.push((bits, Reverse(k), seen)),
                fresh => heap.push((fresh, Reverse(k), round)),
            }
        }
        if best.is_empty() {
            break;
        }
        best.sort_by(|a, b| original[b.1.0].total_cmp(&original[a.1.0]));
        heap.extend(
            best.drain(
                best.len()
                    .min(if round == 0 { options.n1 } else { options.n2 } as usize)..,
            ),
        );
        for (_, Reverse(k), _) in best {
            routes[k].each_ride(graph, options.detour, |ride| left[ride.pair] = 0.0);
            chosen.push(routes[k].clone());
        }
    }
    Ok(chosen)
}
