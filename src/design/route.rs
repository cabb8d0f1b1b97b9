//! A route, and the rides that it offers.

use super::{graph::Graph, square::Square};

/// A circular route ends with its first node.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Route(pub Vec<usize>);

/// A designed route runs both ways. Today's lines may each run one way.
#[derive(Clone, Copy, PartialEq)]
pub enum Ways {
    One,
    Both,
}

/// Along a route's directed links, which are numbered forward and then backward.
#[derive(Clone, Copy)]
pub struct Ride {
    /// The origin and the destination, as the index of a [`Square`].
    pub pair: (usize, usize),
    pub minutes: f64,
    pub backward: bool,
    pub first_link: usize,
    pub links: usize,
}

impl Ride {
    pub fn origin(&self) -> usize {
        let (origin, _) = self.pair;
        origin
    }

    pub fn destination(&self) -> usize {
        let (_, destination) = self.pair;
        destination
    }
}

impl Route {
    pub fn nodes(&self) -> &[usize] {
        &self.0
    }

    pub fn is_circular(&self) -> bool {
        let nodes = self.nodes();
        nodes.len() > 2 && nodes.first() == nodes.last()
    }

    pub fn links(&self) -> usize {
        self.nodes().len() - 1
    }

    /// The nodes at the start and the end of each link, going forward.
    fn link_ends(&self) -> impl Iterator<Item = (usize, usize)> {
        self.nodes().windows(2).map(|ends| (ends[0], ends[1]))
    }

    /// Over both directions.
    pub fn sum(&self, of_link: &Square<f64>) -> f64 {
        self.link_ends()
            .map(|(from, to)| of_link[(from, to)] + of_link[(to, from)])
            .sum()
    }

    /// Over the directions that it runs.
    pub fn sum_over(&self, of_link: &Square<f64>, ways: Ways) -> f64 {
        match ways {
            Ways::One => self.link_ends().map(|link| of_link[link]).sum(),
            Ways::Both => self.sum(of_link),
        }
    }

    /// The same for a route and its reverse, wherever a circle starts.
    pub fn canonical(self) -> Self {
        let is_circular = self.is_circular();
        let Self(mut nodes) = self;
        if is_circular {
            nodes.pop();
            let lowest = (0..nodes.len()).min_by_key(|&i| nodes[i]).unwrap_or(0);
            nodes.rotate_left(lowest);
            nodes.push(nodes[0]);
        }
        if nodes.iter().rev().lt(&nodes) {
            nodes.reverse();
        }
        Self(nodes)
    }

    /// The node that lies `position` links along one direction.
    /// Past its end, a circle goes round again.
    #[inline]
    fn node_at(&self, mut position: usize, backward: bool) -> usize {
        let links = self.links();
        if position > links {
            position -= links;
        }
        if backward {
            position = links - position;
        }
        self.nodes()[position]
    }

    /// Calls `visit` with every ride that is short enough for a rider:
    /// the ones of the matrix in eq. 2.
    /// On a circle both ways round may be.
    #[inline]
    pub fn each_ride(&self, graph: &Graph, detour: f64, mut visit: impl FnMut(Ride)) {
        let links = self.links();
        let circular = self.is_circular();
        for backward in [false, true] {
            let node = |position: usize| self.node_at(position, backward);
            for first_link in 0..links {
                let origin = node(first_link);
                // A ride on a circle may pass the route's end, but stops short of its own origin.
                let last_end = if circular {
                    first_link + links - 1
                } else {
                    links
                };
                let mut minutes = 0.0;
                for end in first_link + 1..=last_end {
                    let destination = node(end);
                    minutes += graph.link_minutes[(node(end - 1), destination)];
                    let pair = (origin, destination);
                    if origin != destination && graph.is_short(pair, minutes, detour) {
                        visit(Ride {
                            pair,
                            minutes,
                            backward,
                            first_link,
                            links: end - first_link,
                        });
                    } else if detour == 0.0 {
                        // Every part of a shortest path is one, so no longer ride can be.
                        break;
                    }
                }
            }
        }
    }

    /// The quickest ride for each pair that it serves.
    pub fn rides(&self, graph: &Graph, detour: f64, ways: Ways) -> Vec<Ride> {
        let mut rides = Vec::new();
        self.each_ride(graph, detour, |ride| rides.push(ride));
        rides.retain(|ride| ways == Ways::Both || !ride.backward);
        rides.sort_by(|a, b| a.pair.cmp(&b.pair).then(a.minutes.total_cmp(&b.minutes)));
        rides.dedup_by_key(|ride| ride.pair);
        rides
    }
}
