//! Riders' times and flows by optimal strategies (Spiess and Florian 1989).
//!
//! At a stop a rider takes the first bus of the *attractive* lines: those on which the rest of the
//! journey is shorter than the expected journey from the stop. The wait is half their combined
//! headway.
//!
//! The paper settles one destination's stops in order. Here each stop's time is lowered until none
//! changes, which gives the same times, and lets the processor work on many destinations at once.

use super::{graph::Graph, lines::Line, square::Square};
use crate::wide::widest;
use rayon::prelude::*;
use std::array::from_fn;

/// Destinations that are solved together.
const LANES: usize = 16;
type Lanes = [f32; LANES];
/// Minutes. It stands for no way at all.
const NEVER: f32 = 1e9;
/// Minutes. A smaller fall in every time ends the rounds.
const SETTLED: f32 = 1e-3;
/// A journey of this many legs is no journey.
const MOST_ROUNDS: usize = 200;
/// Riders an hour. Fewer are not followed further.
const TRACE: f32 = 1e-6;
/// Buses a minute. Fewer are what rounding leaves of none.
const NO_BUS: f32 = 4e-6;

/// The riders, by destination.
pub struct Riders<'a> {
    graph: &'a Graph,
    transfer_minutes: f32,
    groups: Vec<Destinations>,
}

struct Destinations {
    nodes: Vec<usize>,
    /// By origin.
    riders: Vec<Lanes>,
}

/// A line as the rounds read it. A change to a line has a negative frequency.
pub struct Timed {
    nodes: Vec<usize>,
    /// From each node to the next.
    minutes: Vec<f32>,
    buses_a_minute: f32,
}

/// By node, for one group of destinations.
struct Strategies {
    /// To the destination, with the penalty for every boarding.
    minutes: Vec<Lanes>,
    /// Of the attractive lines, in buses a minute.
    frequency: Vec<Lanes>,
}

/// Over the riders of one hour.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// Waiting, riding and the transfers' penalty.
    pub minutes: f64,
    pub served: f64,
    pub unserved: f64,
}

/// Where the riders go on some lines.
pub struct Assignment {
    pub totals: Totals,
    pub wait_minutes: f64,
    pub boardings: f64,
    /// Riders an hour, by line and link.
    pub loads: Vec<Vec<f64>>,
    strategies: Vec<Strategies>,
    /// By group and node: the riders who wait there.
    waiting: Vec<Vec<Lanes>>,
}

#[inline(always)]
fn lower(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

impl Timed {
    pub fn new(graph: &Graph, nodes: &[usize], buses_per_hour: f64) -> Self {
        Self {
            nodes: nodes.to_vec(),
            minutes: nodes
                .windows(2)
                .map(|pair| graph.link_minutes[(pair[0], pair[1])] as f32)
                .collect(),
            buses_a_minute: (buses_per_hour / 60.0) as f32,
        }
    }

    /// From the last stop but one back to the first: the position,
    /// and the minutes to the destination for one who rides on.
    #[inline(always)]
    fn each_stop_backward(&self, minutes: &[Lanes], mut visit: impl FnMut(usize, &Lanes)) {
        let mut onward = minutes[self.nodes[self.minutes.len()]];
        for position in (0..self.minutes.len()).rev() {
            let riding: Lanes = from_fn(|lane| onward[lane] + self.minutes[position]);
            visit(position, &riding);
            let leaving = &minutes[self.nodes[position]];
            onward = from_fn(|lane| lower(riding[lane], leaving[lane]));
        }
    }
}

impl<'a> Riders<'a> {
    pub fn new(graph: &'a Graph, demand: &Square<f64>, transfer_minutes: f64) -> Self {
        let all = 0..graph.size();
        let destinations: Vec<usize> = all
            .clone()
            .filter(|&to| all.clone().any(|from| demand[(from, to)] > 0.0))
            .collect();
        let group = |nodes: &[usize]| {
            let from_origin =
                |from| from_fn(|lane| nodes.get(lane).map_or(0.0, |&to| demand[(from, to)] as f32));
            Destinations {
                nodes: nodes.to_vec(),
                riders: all.clone().map(from_origin).collect(),
            }
        };
        Self {
            graph,
            transfer_minutes: transfer_minutes as f32,
            groups: destinations.chunks(LANES).map(group).collect(),
        }
    }

    fn time(&self, lines: &[Line]) -> Vec<Timed> {
        lines
            .iter()
            .map(|line| Timed::new(self.graph, &line.nodes, line.buses_per_hour))
            .collect()
    }

    fn solve(&self, group: &Destinations, lines: &[Timed]) -> Strategies {
        widest(
            #[inline(always)]
            || {
                let size = self.graph.size();
                let mut minutes = vec![[NEVER; LANES]; size];
                for (lane, &node) in group.nodes.iter().enumerate() {
                    minutes[node][lane] = 0.0;
                }
                let mut frequency = vec![[0.0; LANES]; size];
                let mut weighted = vec![[0.0; LANES]; size];
                for _ in 0..MOST_ROUNDS {
                    frequency.fill([0.0; LANES]);
                    weighted.fill([0.0; LANES]);
                    for line in lines {
                        self.offer(line, &minutes, &mut frequency, &mut weighted);
                    }
                    if lower_times(&mut minutes, &frequency, &weighted) < SETTLED {
                        break;
                    }
                }
                Strategies { minutes, frequency }
            },
        )
    }

    /// Adds the line to each stop where it is attractive.
    /// `weighted` sums frequency times the minutes by that line.
    #[inline(always)]
    fn offer(
        &self,
        line: &Timed,
        minutes: &[Lanes],
        frequency: &mut [Lanes],
        weighted: &mut [Lanes],
    ) {
        line.each_stop_backward(
            minutes,
            #[inline(always)]
            |position, riding| {
                let node = line.nodes[position];
                let now = &minutes[node];
                let frequency = &mut frequency[node];
                let weighted = &mut weighted[node];
                for lane in 0..LANES {
                    let by_line = riding[lane] + self.transfer_minutes;
                    let buses = if by_line < now[lane] {
                        line.buses_a_minute
                    } else {
                        0.0
                    };
                    frequency[lane] += buses;
                    weighted[lane] += buses * by_line;
                }
            },
        );
    }

    fn add_totals(&self, group: &Destinations, strategies: &Strategies, totals: &mut Totals) {
        for (riders, minutes) in group
            .riders
            .as_flattened()
            .iter()
            .zip(strategies.minutes.as_flattened())
        {
            if *riders == 0.0 {
                continue;
            }
            if *minutes < NEVER {
                totals.served += f64::from(*riders);
                // The first boarding is no transfer.
                totals.minutes += f64::from(*riders) * f64::from(minutes - self.transfer_minutes);
            } else {
                totals.unserved += f64::from(*riders);
            }
        }
    }

    pub fn totals(&self, lines: &[Line]) -> Totals {
        let lines = self.time(lines);
        let mut totals = Totals::default();
        for group in &self.groups {
            self.add_totals(group, &self.solve(group, &lines), &mut totals);
        }
        totals
    }

    pub fn assign(&self, lines: &[Line]) -> Assignment {
        let lines = self.time(lines);
        let of_group = |group: &Destinations| {
            let strategies = self.solve(group, &lines);
            let flows = widest(
                #[inline(always)]
                || self.load(group, &strategies, &lines),
            );
            (strategies, flows)
        };
        let solved: Vec<_> = self.groups.par_iter().map(of_group).collect();
        let mut all = Assignment {
            totals: Totals::default(),
            wait_minutes: 0.0,
            boardings: 0.0,
            loads: lines
                .iter()
                .map(|line| vec![0.0; line.minutes.len()])
                .collect(),
            strategies: Vec::new(),
            waiting: Vec::new(),
        };
        for (group, (strategies, flows)) in self.groups.iter().zip(solved) {
            self.add_totals(group, &strategies, &mut all.totals);
            for (&riders, &frequency) in flows
                .waiting
                .as_flattened()
                .iter()
                .zip(strategies.frequency.as_flattened())
            {
                if riders > 0.0 {
                    all.boardings += f64::from(riders);
                    all.wait_minutes += f64::from(riders * 0.5 / frequency);
                }
            }
            for (load, lanes) in all.loads.iter_mut().flatten().zip(&flows.loads) {
                *load += f64::from(lanes.iter().sum::<f32>());
            }
            all.strategies.push(strategies);
            all.waiting.push(flows.waiting);
        }
        all
    }

    /// Follows the riders leg by leg.
    /// Each attractive line takes those at a stop in proportion to its frequency.
    #[inline(always)]
    fn load(&self, group: &Destinations, strategies: &Strategies, lines: &[Timed]) -> Flows {
        let choices = self.choices(strategies, lines);
        let mut flows = Flows {
            waiting: vec![[0.0; LANES]; group.riders.len()],
            loads: vec![[0.0; LANES]; choices.len()],
        };
        let mut arriving = group.riders.clone();
        for _ in 0..MOST_ROUNDS {
            let mut boarding =
                std::mem::replace(&mut arriving, vec![[0.0; LANES]; group.riders.len()]);
            let mut any = false;
            let at_stops = flows
                .waiting
                .as_flattened_mut()
                .iter_mut()
                .zip(strategies.frequency.as_flattened());
            for (riders, (waiting, &frequency)) in
                boarding.as_flattened_mut().iter_mut().zip(at_stops)
            {
                // No line is attractive at the destination, or where there is no way to it.
                *riders = if frequency > 0.0 && *riders > TRACE {
                    *riders
                } else {
                    0.0
                };
                *waiting += *riders;
                any |= *riders > 0.0;
            }
            if !any {
                break;
            }
            let mut link = 0;
            for line in lines {
                let mut on_board = [0.0; LANES];
                for &node in &line.nodes[..line.minutes.len()] {
                    let Choice { boards, stays } = &choices[link];
                    for lane in 0..LANES {
                        arriving[node][lane] += on_board[lane] * (1.0 - stays[lane]);
                        on_board[lane] =
                            on_board[lane] * stays[lane] + boarding[node][lane] * boards[lane];
                        flows.loads[link][lane] += on_board[lane];
                    }
                    link += 1;
                }
                let at_end = &mut arriving[line.nodes[line.minutes.len()]];
                *at_end = from_fn(|lane| at_end[lane] + on_board[lane]);
            }
        }
        flows
    }

    /// For each link of each line, in order.
    #[inline(always)]
    fn choices(&self, strategies: &Strategies, lines: &[Timed]) -> Vec<Choice> {
        let mut choices = Vec::new();
        for line in lines {
            let first = choices.len();
            line.each_stop_backward(
                &strategies.minutes,
                #[inline(always)]
                |position, riding| {
                    let now = &strategies.minutes[line.nodes[position]];
                    let frequency = &strategies.frequency[line.nodes[position]];
                    let is_attractive =
                        |lane: usize| riding[lane] + self.transfer_minutes < now[lane];
                    choices.push(Choice {
                        boards: from_fn(|lane| {
                            if is_attractive(lane) {
                                line.buses_a_minute / frequency[lane].max(line.buses_a_minute)
                            } else {
                                0.0
                            }
                        }),
                        stays: from_fn(|lane| f32::from(riding[lane] < now[lane])),
                    });
                },
            );
            choices[first..].reverse();
        }
        choices
    }

    /// Each pair's journey in minutes; infinite where there is no way,
    /// or no rider to that destination.
    pub fn journeys(&self, assignment: &Assignment) -> Square<f64> {
        let mut journeys = Square::filled(self.graph.size(), f64::INFINITY);
        for (group, strategies) in self.groups.iter().zip(&assignment.strategies) {
            for (from, minutes) in strategies.minutes.iter().enumerate() {
                for (&to, &minutes) in group.nodes.iter().zip(minutes) {
                    if minutes < NEVER {
                        journeys[(from, to)] = f64::from(minutes - self.transfer_minutes);
                    }
                }
            }
        }
        journeys
    }

    /// About how many rider-minutes some changes would save,
    /// if all other stops kept their times and riders.
    /// It costs a hundredth of `totals`.
    pub fn rough_gain(&self, today: &Assignment, changes: &[Timed]) -> f64 {
        let mut nodes: Vec<usize> = changes
            .iter()
            .flat_map(|line| &line.nodes)
            .copied()
            .collect();
        nodes.sort_unstable();
        nodes.dedup();
        let mut frequency = vec![[0.0; LANES]; self.graph.size()];
        let mut weighted = frequency.clone();
        let mut gains = [0.0; LANES];
        widest(
            #[inline(always)]
            || {
                for (strategies, waiting) in today.strategies.iter().zip(&today.waiting) {
                    for line in changes {
                        self.offer(line, &strategies.minutes, &mut frequency, &mut weighted);
                    }
                    for &node in &nodes {
                        let added = std::mem::take(&mut frequency[node]);
                        let weighted = std::mem::take(&mut weighted[node]);
                        let minutes = &strategies.minutes[node];
                        let before = &strategies.frequency[node];
                        let waiting = &waiting[node];
                        for lane in 0..LANES {
                            let saved = added[lane] * minutes[lane] - weighted[lane];
                            // Riders who lose their only attractive line turn to another,
                            // taken to be as bad as a quarter of the buses.
                            let after = before[lane] + added[lane];
                            let after = if after > NO_BUS {
                                after
                            } else {
                                0.25 * before[lane] + NO_BUS
                            };
                            gains[lane] += waiting[lane] * saved / after;
                        }
                    }
                }
            },
        );
        f64::from(gains.iter().sum::<f32>())
    }
}

/// Sets each stop's time to the wait plus the mean over its attractive lines.
/// Returns the largest fall.
#[inline(always)]
fn lower_times(minutes: &mut [Lanes], frequency: &[Lanes], weighted: &[Lanes]) -> f32 {
    let mut falls = [0.0; LANES];
    for ((minutes, frequency), weighted) in minutes.iter_mut().zip(frequency).zip(weighted) {
        for lane in 0..LANES {
            // With no attractive line the quotient is infinite, and the time stays.
            let fresh = lower((0.5 + weighted[lane]) / frequency[lane], minutes[lane]);
            falls[lane] = -lower(-falls[lane], fresh - minutes[lane]);
            minutes[lane] = fresh;
        }
    }
    falls.into_iter().fold(0.0, f32::max)
}

/// At one stop of one line: the share of the waiting riders who board,
/// and of those on board who stay.
struct Choice {
    boards: Lanes,
    stays: Lanes,
}

struct Flows {
    waiting: Vec<Lanes>,
    loads: Vec<Lanes>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::tests::network;

    /// The paper's example. A, X, Y and B are nodes 0 to 3.
    /// Its lines' times differ between the same stops, so 4 and 5 are points on the way.
    #[test]
    fn the_example_of_spiess_and_florian_takes_27_75_minutes() {
        let mut streets = network(
            6,
            &[0],
            &[
                (0, 3),
                (0, 1),
                (1, 2),
                (1, 4),
                (4, 2),
                (2, 3),
                (2, 5),
                (5, 3),
            ],
            &[(0, 3, 100.0)],
        );
        for (link, minutes) in streets
            .links
            .iter_mut()
            .zip([25.0, 7.0, 6.0, 2.0, 2.0, 4.0, 5.0, 5.0])
        {
            link.minutes = minutes;
        }
        let graph = Graph::new(&streets).unwrap();
        let lines = [
            (vec![0, 3], 12.0),
            (vec![0, 1, 2], 12.0),
            (vec![1, 4, 2, 3], 30.0),
            (vec![2, 5, 3], 6.0),
        ]
        .map(|(nodes, headway_minutes)| Line {
            nodes,
            buses_per_hour: 60.0 / headway_minutes,
        });
        let found = Riders::new(&graph, &graph.demand, 0.0).assign(&lines);
        assert!((found.totals.minutes / 100.0 - 27.75).abs() < 1e-4);
        // Half take each line at A. At Y a sixth of those who change take the third line.
        let last_loads = found.loads.iter().map(|loads| loads[loads.len() - 1]);
        for (load, expected) in last_loads.zip([50.0, 50.0, 50.0 / 6.0, 250.0 / 6.0]) {
            assert!((load - expected).abs() < 1e-3, "{load}");
        }
        assert!(
            (found.boardings - 150.0).abs() < 1e-3 && (found.wait_minutes - 425.0).abs() < 1e-2
        );
    }
}
