//! A route, and the rides that it offers.

use super::graph::Graph;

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
    pub pair: (usize, usize),
    pub minutes: f64,
    pub backward: bool,
    pub first_link: usize,
    pub links: usize,
}

impl Route {
    pub fn is_circular(&self) -> bool {
        self.0.len() > 2 && self.0.first() == self.0.last()
    }

    pub fn links(&self) -> usize {
        self.0.len() - 1
    }

    /// Over both directions.
    pub fn sum(&self, of_link: &super::square::Square<f64>) -> f64 {
        self.0
            .windows(2)
            .map(|pair| of_link[(pair[0], pair[1])] + of_link[(pair[1], pair[0])])
            .sum()
    }

    /// Over the directions that it runs.
    pub fn sum_over(&self, of_link: &super::square::Square<f64>, ways: Ways) -> f64 {
        match ways {
            Ways::One => self
                .0
                .windows(2)
                .map(|pair| of_link[(pair[0], pair[1])])
                .sum(),
            Ways::Both => self.sum(of_link),
        }
    }

    /// The same for a route and its reverse, wherever a circle starts.
    pub fn canonical(mut self) -> Self {
        if self.is_circular() {
            self.0.pop();
            let lowest = (0..self.0.len()).min_by_key(|&i| self.0[i]).unwrap_or(0);
            self.0.rotate_left(lowest);
            self.0.push(self.0[0]);
        }
        if self.0.iter().rev().lt(&self.0) {
            self.0.reverse();
        }
        self
    }

    /// Calls `visit` with every ride that is short enough for a rider:
    /// the ones of the matrix in eq. 2.
    /// On a circle both ways round may be.
    #[inline]
    pub fn each_ride(&self, graph: &Graph, detour: f64, mut visit: impl FnMut(Ride)) {
        let links = self.links();
        let circular = self.is_circular();
        for backward in [false, true] {
            let node = |position: usize| {
                let position = if position > links {
                    position - links
                } else {
                    position
                };
                self.0[if backward { links - position } else { position }]
            };
            for first_link in 0..links {
                let mut minutes = 0.0;
                for end in first_link + 1..=if circular {
                    first_link + links - 1
                } else {
                    links
                } {
                    minutes += graph.link_minutes[(node(end - 1), node(end))];
                    let pair = (node(first_link), node(end));
                    if pair.0 != pair.1 && graph.is_short(pair, minutes, detour) {
                        visit(Ride {
                            pair,
                            minutes,
                            backward,
                            first_link,
                            links: end - first_link,
                        });
                    } else if detour == 0.0 {
                        // Every part of a shortest path is one.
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
