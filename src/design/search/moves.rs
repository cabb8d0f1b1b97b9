//! Small changes to a route that keep it a simple path within the limits.

use crate::{design::graph::Graph, model::random::Stream};
use rand::RngExt;
use std::ops::RangeInclusive;

pub struct Mover<'a> {
    pub graph: &'a Graph,
    pub stops: RangeInclusive<usize>,
}

fn pick(rng: &mut Stream, options: impl Iterator<Item = usize> + Clone) -> Option<usize> {
    let count = Some(options.clone().count()).filter(|&count| count > 0)?;
    { options }.nth(rng.random_range(0..count))
}

impl Mover<'_> {
    fn fresh_neighbour(&self, rng: &mut Stream, node: usize, route: &[usize]) -> Option<usize> {
        pick(
            rng,
            self.graph.neighbours[node]
                .iter()
                .copied()
                .filter(|next| !route.contains(next)),
        )
    }

    fn grow(&self, rng: &mut Stream, route: &mut Vec<usize>) -> Option<()> {
        route.push(self.fresh_neighbour(rng, route[route.len() - 1], route)?);
        Some(())
    }

    /// Cuts the route where it would cross itself or grow too long,
    /// and brings its ends to terminals.
    pub fn mend(&self, rng: &mut Stream, route: &mut Vec<usize>) -> Option<()> {
        let simple = (1..route.len()).find(|&i| route[..i].contains(&route[i]));
        route.truncate(simple.unwrap_or(route.len()));
        // The changes are made at the far end, so it is the near one that gives way.
        route.drain(..route.len().saturating_sub(*self.stops.end()));
        for _ in 0..2 {
            while !self.graph.nodes[route[route.len() - 1]].terminal
                && route.len() < *self.stops.end()
                && self.grow(rng, route).is_some()
            {}
            route.truncate(
                route
                    .iter()
                    .rposition(|&node| self.graph.nodes[node].terminal)?
                    + 1,
            );
            route.reverse();
        }
        self.stops.contains(&route.len()).then_some(())
    }

    /// The shortest path of a random flow, lengthened at random.
    pub fn start(&self, rng: &mut Stream) -> Option<Vec<usize>> {
        let (from, to) = self.graph.pairs[rng.random_range(0..self.graph.pairs.len())];
        let mut route = vec![from];
        self.graph.extend_to(&mut route, to);
        let wanted = rng.random_range(*self.stops.start()..=*self.stops.end());
        for _ in 0..2 {
            while route.len() < wanted && self.grow(rng, &mut route).is_some() {}
            route.reverse();
        }
        self.mend(rng, &mut route).map(|()| route)
    }

    /// `None` if the change that was drawn cannot be made.
    pub fn change(&self, rng: &mut Stream, route: &mut Vec<usize>) -> Option<()> {
        if rng.random_bool(0.5) {
            route.reverse();
        }
        let graph = self.graph;
        let last = route.len() - 1;
        let at = rng.random_range(0..last);
        match rng.random_range(0..100) {
            0..14 => self.grow(rng, route)?,
            14..17 => route.truncate(last),
            17..29 => {
                let dropped = rng.random_range(1..=last.min(4));
                route.truncate(route.len() - dropped);
                (0..dropped).try_for_each(|_| self.grow(rng, route))?;
            }
            // A stretch of up to three stops gives way to one of up to two.
            29..74 => {
                let tail = route.split_off((at + 1 + rng.random_range(0..4usize)).min(last));
                route.truncate(at + 1);
                let added = rng.random_range(0..3);
                if added == 2 {
                    self.grow(rng, route)?;
                }
                let from = route[route.len() - 1];
                if added > 0 {
                    route.push(pick(
                        rng,
                        graph.neighbours[from]
                            .iter()
                            .copied()
                            .filter(|&via| graph.has_link(via, tail[0])),
                    )?);
                }
                Some(()).filter(|()| graph.has_link(route[route.len() - 1], tail[0]))?;
                self.join(rng, route, &tail)?;
            }
            // The end turns round, and joins an earlier stop.
            74..78 => {
                let joined = pick(
                    rng,
                    (0..last - 1).filter(|&i| graph.has_link(route[i], route[last])),
                )?;
                route[joined + 1..].reverse();
            }
            78..88 => {
                let tail = route.split_off(rng.random_range(at + 1..=last));
                let via = route[rng.random_range(at..route.len())];
                route.truncate(at + 1);
                graph.extend_to(route, pick(rng, graph.neighbours[via].iter().copied())?);
                graph.extend_to(route, tail[0]);
                self.join(rng, route, &tail[1..])?;
            }
            _ => {
                route.truncate(at + 1);
                graph.extend_to(route, rng.random_range(0..graph.size()));
                while route.len() <= last && self.grow(rng, route).is_some() {}
            }
        }
        self.mend(rng, route)
    }

    /// A route that got shorter in the middle may use the stops that it has won at an end.
    fn join(&self, rng: &mut Stream, route: &mut Vec<usize>, tail: &[usize]) -> Option<()> {
        route.extend(tail);
        Some(()).filter(|()| (1..route.len()).all(|i| !route[..i].contains(&route[i])))?;
        if rng.random_bool(0.5) {
            for _ in 0..2 {
                _ = (route.len() < *self.stops.end()).then(|| self.grow(rng, route));
            }
        }
        Some(())
    }

    /// Two routes swap their ends at a stop that they share, or the stretch between two.
    pub fn cross(&self, rng: &mut Stream, a: &[usize], b: &[usize]) -> Option<[Vec<usize>; 2]> {
        let b: Vec<usize> = if rng.random_bool(0.5) {
            b.to_vec()
        } else {
            b.iter().rev().copied().collect()
        };
        let i = pick(rng, (0..a.len()).filter(|&i| b.contains(&a[i])))?;
        let j = b.iter().position(|&node| node == a[i])?;
        let again = pick(rng, (i + 1..a.len()).filter(|&k| b[j..].contains(&a[k])))
            .filter(|_| rng.random_bool(0.5));
        let mut children =
            match again.and_then(|k| Some((k, b.iter().position(|&node| node == a[k])?))) {
                Some((k, l)) => [
                    [&a[..i], &b[j..l], &a[k..]].concat(),
                    [&b[..j], &a[i..k], &b[l..]].concat(),
                ],
                None => [[&a[..i], &b[j..]].concat(), [&b[..j], &a[i..]].concat()],
            };
        for child in &mut children {
            while child.len() < a.len().min(b.len()) && self.grow(rng, child).is_some() {}
            self.mend(rng, child)?;
        }
        Some(children)
    }
}
