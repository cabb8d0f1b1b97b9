//! Draws moves at random. Each leaves as many buses arriving at a terminal as leave it,
//! and treats both directions alike where it can.

use super::plan::{Action, Buses, Move, ONE_BUS, ONE_IN_FOUR_HOURS, Plan};
use crate::{design::graph::Graph, model::random::Stream};
use rand::{RngExt, seq::IndexedRandom};

/// The sizes of a move, unless it takes all of a line's buses:
/// from a bus every four hours to two an hour.
const STEPS: [Buses; 4] = [ONE_IN_FOUR_HOURS, ONE_BUS / 2, ONE_BUS, 2 * ONE_BUS];

/// The share of moves that take as many of a line's buses as they can.
const WHOLE_LINE_SHARE: f64 = 0.3;

type Nodes = Vec<usize>;

pub struct Mover<'a> {
    graph: &'a Graph,
    plan: &'a Plan,
    longest_minutes: f64,
    lines: Vec<&'a Nodes>,
    /// By node: the lines that call there.
    calling: Vec<Vec<&'a Nodes>>,
    terminals: Vec<usize>,
}

/// A move before it has a size.
struct Shape {
    action: Action,
    from: Vec<Nodes>,
    to: Vec<Nodes>,
}

fn end(nodes: &[usize]) -> usize {
    nodes[nodes.len() - 1]
}

fn place(nodes: &[usize], node: usize) -> Option<usize> {
    nodes.iter().position(|&own| own == node)
}

/// Calls at a stop that the line has been to before.
fn repeats(nodes: &[usize]) -> usize {
    (1..nodes.len())
        .filter(|&call| nodes[..call].contains(&nodes[call]))
        .count()
}

/// The first line up to the node, and the second from there on.
fn spliced(first: &[usize], second: &[usize], node: usize) -> Option<Nodes> {
    Some(
        [
            &first[..place(first, node)?],
            &second[place(second, node)?..],
        ]
        .concat(),
    )
}

impl<'a> Mover<'a> {
    pub fn new(graph: &'a Graph, plan: &'a Plan, longest_minutes: f64) -> Self {
        let mut calling = vec![Vec::new(); graph.size()];
        for nodes in plan.lines.keys() {
            for &node in nodes {
                calling[node].push(nodes);
            }
        }
        Self {
            terminals: (0..graph.size())
                .filter(|&node| graph.nodes[node].terminal)
                .collect(),
            lines: plan.lines.keys().collect(),
            graph,
            plan,
            longest_minutes,
            calling,
        }
    }

    /// `None` if the move that was drawn cannot be made.
    pub fn draw(&self, rng: &mut Stream) -> Option<Move> {
        let line = *self.lines.choose(rng)?;
        let shape = match rng.random_range(0..10) {
            0 => self.whole_round(rng, line, Action::AddBuses),
            1 => self.whole_round(rng, line, Action::TakeBuses),
            2 => self.new_line(rng, line),
            3 => self.cut_back(rng, line),
            4 => self.extend(rng, line),
            5 => self.join(rng, line),
            6 | 7 => self.swap_ends(rng, line),
            _ => self.reroute(rng, line),
        }?;
        let most_repeats = shape
            .from
            .iter()
            .map(|nodes| repeats(nodes))
            .max()
            .unwrap_or(0);
        let is_sound = |nodes: &Nodes| {
            let is_plain = nodes.len() > 1 && repeats(nodes) <= most_repeats;
            self.plan.buses_on(nodes) > 0
                || (is_plain && self.graph.minutes_along(nodes) <= self.longest_minutes)
        };
        let step = *STEPS.choose(rng)?;
        let Shape {
            action,
            mut from,
            mut to,
        } = shape;
        let unchanged = Vec::from_iter(from.iter().filter(|nodes| to.contains(nodes)).cloned());
        from.retain(|nodes| !unchanged.contains(nodes));
        to.retain(|nodes| !unchanged.contains(nodes));
        let available = || from.iter().map(|nodes| self.plan.buses_on(nodes));
        let buses = match available().min().zip(available().max()) {
            // What a step left over would be a line of its own, with hardly a bus.
            Some((least, most))
                if least < step + ONE_IN_FOUR_HOURS || rng.random_bool(WHOLE_LINE_SHARE) =>
            {
                if least == most {
                    least
                } else {
                    least - least % ONE_IN_FOUR_HOURS
                }
            }
            _ => step,
        };
        let takes_all = available().max() == Some(buses);
        let is_usable = buses >= ONE_IN_FOUR_HOURS || (takes_all && to.is_empty());
        let is_empty = to.is_empty() && (from.is_empty() || action != Action::TakeBuses);
        (is_usable && !is_empty && to.iter().all(is_sound)).then_some(Move {
            action,
            from,
            to,
            buses,
            takes_all,
        })
    }

    fn starting_at(
        &self,
        rng: &mut Stream,
        node: usize,
        wanted: impl Fn(&Nodes) -> bool,
    ) -> Option<&'a Nodes> {
        let lines: Vec<&Nodes> = self.calling[node]
            .iter()
            .copied()
            .filter(|nodes| nodes[0] == node && wanted(nodes))
            .collect();
        lines.choose(rng).copied()
    }

    fn way_back(&self, rng: &mut Stream, line: &Nodes) -> Option<&'a Nodes> {
        self.starting_at(rng, end(line), |other| {
            end(other) == line[0] && other != line
        })
    }

    fn terminal_on(&self, rng: &mut Stream, nodes: &[usize]) -> Option<usize> {
        let terminals: Nodes = nodes
            .iter()
            .copied()
            .filter(|&node| self.graph.nodes[node].terminal)
            .collect();
        terminals.choose(rng).copied()
    }

    fn path(&self, via: &[usize]) -> Option<Nodes> {
        let mut nodes = vec![via[0]];
        for &node in &via[1..] {
            self.graph.drivable.extend_to(&mut nodes, node)?;
        }
        Some(nodes)
    }

    /// The line with its way back. A line that has none changes alone, if the balance allows it.
    fn whole_round(&self, rng: &mut Stream, line: &Nodes, action: Action) -> Option<Shape> {
        let mut round = vec![line.clone()];
        if line[0] != end(line) {
            round.extend(self.way_back(rng, line).cloned());
        }
        Some(match action {
            Action::AddBuses => Shape {
                action,
                from: Vec::new(),
                to: round,
            },
            _ => Shape {
                action,
                from: round,
                to: Vec::new(),
            },
        })
    }

    /// Short trips on a part of the line, or the quickest way from one of its terminals to another.
    fn new_line(&self, rng: &mut Stream, line: &Nodes) -> Option<Shape> {
        let start = self.terminal_on(rng, line)?;
        let to = if rng.random_bool(0.5) {
            let finish = self.terminal_on(rng, line)?;
            let back = self.way_back(rng, line)?;
            let part = |nodes: &Nodes, from, to| {
                Some(nodes.get(place(nodes, from)?..=place(nodes, to)?)?.to_vec())
            };
            vec![part(line, start, finish)?, part(back, finish, start)?]
        } else {
            let finish = *self.terminals.choose(rng)?;
            vec![self.path(&[start, finish])?, self.path(&[finish, start])?]
        };
        Some(Shape {
            action: Action::NewLine,
            from: Vec::new(),
            to,
        })
    }

    fn cut_back(&self, rng: &mut Stream, line: &Nodes) -> Option<Shape> {
        let turn = self.terminal_on(rng, &line[1..line.len() - 1])?;
        let next = self.starting_at(rng, end(line), |other| {
            other != line && other.contains(&turn)
        })?;
        Some(Shape {
            action: Action::CutBackTo(turn),
            from: vec![line.clone(), next.clone()],
            to: vec![
                line[..=place(line, turn)?].to_vec(),
                next[place(next, turn)?..].to_vec(),
            ],
        })
    }

    fn extend(&self, rng: &mut Stream, line: &Nodes) -> Option<Shape> {
        let next = self.way_back(rng, line)?;
        // A terminal of another line that passes here is near, and on a street that riders use.
        let passing = self.calling[end(line)].choose(rng)?;
        let turn = self.terminal_on(rng, passing)?;
        let out = self.path(&[end(line), turn])?;
        let back = self.path(&[turn, end(line)])?;
        Some(Shape {
            action: Action::ExtendTo(turn),
            from: vec![line.clone(), next.clone()],
            to: vec![[line, &out[1..]].concat(), [&back, &next[1..]].concat()],
        })
    }

    fn join(&self, rng: &mut Stream, line: &Nodes) -> Option<Shape> {
        let next = self.starting_at(rng, end(line), |other| other != line)?;
        let mut shape = Shape {
            action: Action::JoinAt(end(line)),
            from: Vec::new(),
            to: Vec::new(),
        };
        let backs = self.way_back(rng, next).zip(self.way_back(rng, line));
        for (first, second) in [(line, next)].into_iter().chain(backs) {
            shape.from.extend([first.clone(), second.clone()]);
            shape.to.push([first, &second[1..]].concat());
        }
        Some(shape)
    }

    fn swap_ends(&self, rng: &mut Stream, line: &Nodes) -> Option<Shape> {
        let &node = line.choose(rng)?;
        let other = *self.calling[node]
            .choose(rng)
            .filter(|&&other| other != line)?;
        let mut shape = Shape {
            action: Action::SwapEndsAt(node),
            from: Vec::new(),
            to: Vec::new(),
        };
        let backs = self.way_back(rng, line).zip(self.way_back(rng, other));
        for (first, second) in [(line, other)].into_iter().chain(backs) {
            shape.from.extend([first.clone(), second.clone()]);
            shape
                .to
                .extend([spliced(first, second, node)?, spliced(second, first, node)?]);
        }
        Some(shape)
    }

    /// A stretch gives way to the quickest path by a stop of a line that meets it.
    fn reroute(&self, rng: &mut Stream, line: &Nodes) -> Option<Shape> {
        let first = rng.random_range(0..line.len() - 1);
        let leaves = line[first];
        let rejoins = line[rng.random_range(first + 1..line.len())];
        let &via = self.calling[leaves].choose(rng)?.choose(rng)?;
        let rerouted = |nodes: &Nodes, leaves: usize, rejoins: usize| {
            let start = place(nodes, leaves)?;
            let finish = place(nodes, rejoins).filter(|&finish| finish > start)?;
            Some(
                [
                    &nodes[..start],
                    &self.path(&[leaves, via, rejoins])?,
                    &nodes[finish + 1..],
                ]
                .concat(),
            )
        };
        let mut shape = Shape {
            action: Action::RerouteVia(via),
            from: vec![line.clone()],
            to: vec![rerouted(line, leaves, rejoins)?],
        };
        if let Some(back) = self.way_back(rng, line) {
            shape.to.push(rerouted(back, rejoins, leaves)?);
            shape.from.push(back.clone());
        }
        Some(shape)
    }
}
