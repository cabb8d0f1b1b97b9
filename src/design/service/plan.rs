//! A set of lines, the changes that can be made to it, and the rules that a change must keep.

use crate::design::{graph::Graph, lines::Line};
use std::collections::BTreeMap;

/// A frequency in thousandths of a bus an hour. Whole numbers keep the buses' balance exact.
pub type Buses = i64;
pub const ONE_BUS: Buses = 1_000;
/// A change moves whole trips: a multiple of one in four hours, or all that a line has.
pub const ONE_IN_FOUR_HOURS: Buses = ONE_BUS / 4;

pub fn per_hour(buses: Buses) -> f64 {
    buses as f64 / ONE_BUS as f64
}

/// Adds buses to a line, or takes them from it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edit {
    pub nodes: Vec<usize>,
    pub buses: Buses,
}

/// What a planner would call a move. A node is where it happens.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    AddBuses,
    TakeBuses,
    NewLine,
    CutBackTo(usize),
    ExtendTo(usize),
    JoinAt(usize),
    /// Two lines are split, and each goes on as the other did.
    SwapEndsAt(usize),
    RerouteVia(usize),
}

/// Every edit of a move has the same number of buses, so that it can be scaled and stay balanced.
#[derive(Clone, Debug)]
pub struct Move {
    pub action: Action,
    pub from: Vec<Vec<usize>>,
    pub to: Vec<Vec<usize>>,
    pub buses: Buses,
    /// It leaves no bus on the lines that it takes them from.
    pub takes_all: bool,
}

impl Move {
    /// Bus-minutes an hour; negative if it saves some.
    pub fn cost(&self, graph: &Graph) -> f64 {
        let minutes = |lines: &[Vec<usize>]| {
            lines
                .iter()
                .map(|nodes| graph.minutes_along(nodes))
                .sum::<f64>()
        };
        per_hour(self.buses) * (minutes(&self.to) - minutes(&self.from))
    }
}

/// The net effect of some moves, with each line once.
pub fn edits(moves: &[Move]) -> Vec<Edit> {
    let mut net: BTreeMap<&[usize], Buses> = BTreeMap::new();
    for own in moves {
        for nodes in &own.from {
            *net.entry(nodes).or_default() -= own.buses;
        }
        for nodes in &own.to {
            *net.entry(nodes).or_default() += own.buses;
        }
    }
    let changed = net.into_iter().filter(|&(_, buses)| buses != 0);
    changed
        .map(|(nodes, buses)| Edit {
            nodes: nodes.to_vec(),
            buses,
        })
        .collect()
}

/// Buses at one node.
#[derive(Clone, Copy, Default)]
struct Traffic {
    leaving: Buses,
    arriving: Buses,
}

#[derive(Clone)]
pub struct Plan {
    pub lines: BTreeMap<Vec<usize>, Buses>,
    pub bus_minutes: f64,
    traffic: Vec<Traffic>,
}

fn add_traffic(traffic: &mut [Traffic], edit: &Edit) {
    for pair in edit.nodes.windows(2) {
        traffic[pair[0]].leaving += edit.buses;
        traffic[pair[1]].arriving += edit.buses;
    }
}

fn empty_returns(traffic: &[Traffic]) -> Buses {
    traffic
        .iter()
        .map(|node| (node.arriving - node.leaving).max(0))
        .sum()
}

impl Plan {
    pub fn new(graph: &Graph, lines: &[Line]) -> Self {
        let empty = Self {
            lines: BTreeMap::new(),
            bus_minutes: 0.0,
            traffic: vec![Traffic::default(); graph.size()],
        };
        let edit = |line: &Line| Edit {
            nodes: line.nodes.clone(),
            buses: (line.buses_per_hour * ONE_BUS as f64).round() as Buses,
        };
        empty.with(graph, &lines.iter().map(edit).collect::<Vec<_>>())
    }

    pub fn with(&self, graph: &Graph, edits: &[Edit]) -> Self {
        let mut plan = self.clone();
        for edit in edits {
            *plan.lines.entry(edit.nodes.clone()).or_default() += edit.buses;
            plan.bus_minutes += per_hour(edit.buses) * graph.minutes_along(&edit.nodes);
            add_traffic(&mut plan.traffic, edit);
        }
        plan.lines.retain(|_, buses| *buses > 0);
        plan
    }

    pub fn buses_on(&self, nodes: &[usize]) -> Buses {
        self.lines.get(nodes).copied().unwrap_or(0)
    }

    pub fn to_lines(&self) -> Vec<Line> {
        let line = |(nodes, &buses): (&Vec<usize>, &Buses)| Line {
            nodes: nodes.clone(),
            buses_per_hour: per_hour(buses),
        };
        self.lines.iter().map(line).collect()
    }

    /// The buses exist, no earlier change is undone, no stop falls below `least` or below today if that is less,
    /// and no more buses run empty.
    pub fn allows(&self, edits: &[Edit], today: &Self, least: Buses) -> bool {
        let mut traffic = self.traffic.clone();
        for edit in edits {
            let buses = self.buses_on(&edit.nodes);
            let changed_so_far = buses - today.buses_on(&edit.nodes);
            if buses + edit.buses < 0 || changed_so_far * edit.buses < 0 {
                return false;
            }
            add_traffic(&mut traffic, edit);
        }
        let keeps_service = |(own, today): (&Traffic, &Traffic)| {
            own.leaving >= today.leaving.min(least) && own.arriving >= today.arriving.min(least)
        };
        traffic.iter().zip(&today.traffic).all(keeps_service)
            && empty_returns(&traffic) <= empty_returns(&today.traffic)
    }
}
