//! One-way lines with their frequencies: the form in which any plan can be driven,
//! and compared with today.

use super::{graph::Graph, route::Route};
use crate::model::network::Network;

#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub nodes: Vec<usize>,
    pub buses_per_hour: f64,
}

pub fn bus_minutes(graph: &Graph, lines: &[Line]) -> f64 {
    lines
        .iter()
        .map(|line| line.buses_per_hour * graph.minutes_along(&line.nodes))
        .sum()
}

/// Buses an hour that end where no trip needs them, and so must drive elsewhere empty.
pub fn empty_returns(graph: &Graph, lines: &[Line]) -> f64 {
    let mut surplus = vec![0.0; graph.size()];
    for line in lines {
        surplus[line.nodes[0]] -= line.buses_per_hour;
        surplus[line.nodes[line.nodes.len() - 1]] += line.buses_per_hour;
    }
    surplus.iter().map(|buses| buses.max(0.0)).sum()
}

/// Both directions of a route.
/// Each goes round the one-way links that are against it, and is cut where it cannot.
pub fn both_ways(graph: &Graph, route: &Route, buses_per_hour: f64) -> Vec<Line> {
    let mut lines = Vec::new();
    for wanted in [route.0.clone(), route.0.iter().rev().copied().collect()] {
        let mut nodes = vec![wanted[0]];
        let mut position = 0;
        while position + 1 < wanted.len() {
            let can_drive = |from: usize| graph.can_drive[(wanted[from], wanted[from + 1])];
            let is_against = !can_drive(position);
            position += 1;
            while is_against && position + 1 < wanted.len() && !can_drive(position) {
                position += 1;
            }
            if !is_against {
                nodes.push(wanted[position]);
            } else if graph
                .drivable
                .extend_to(&mut nodes, wanted[position])
                .is_none()
            {
                lines.push(Line {
                    nodes: std::mem::replace(&mut nodes, vec![wanted[position]]),
                    buses_per_hour,
                });
            }
        }
        lines.push(Line {
            nodes,
            buses_per_hour,
        });
    }
    lines.retain(|line| line.nodes.len() > 1);
    lines
}

/// Today's routes. `assumed` has a frequency for each, in case the folder gives none.
pub fn of_today(network: &Network, graph: &Graph, assumed: &[f64]) -> Vec<Line> {
    let mut lines = Vec::new();
    for (number, route) in network.routes.iter().enumerate() {
        let buses_per_hour = route
            .buses_per_hour
            .or(assumed.get(number).copied())
            .unwrap_or(1.0);
        if route.one_way {
            lines.push(Line {
                nodes: route.nodes.clone(),
                buses_per_hour,
            });
        } else {
            lines.extend(both_ways(
                graph,
                &Route(route.nodes.clone()),
                buses_per_hour,
            ));
        }
    }
    lines
}
