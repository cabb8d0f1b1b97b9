//! The route set with the least mean travel time, by simulated annealing in parallel chains.

mod chain;
mod moves;
mod times;

use super::{graph::Graph, route::Route, travel_time::TRANSFER_MINUTES};
use crate::model::random::stream;
use chain::{Chain, Solution};
use moves::Mover;
use rayon::prelude::*;
use std::ops::RangeInclusive;
use times::Problem;

/// Steps between two looks at the clock, times the square of the nodes.
const WORK_A_ROUND: usize = 1_500_000;
/// Temperatures, as shares of what a typical change does to the cost.
const HOT: f64 = 0.1;
const WARM: f64 = 0.04;
const COLD: f64 = 0.008;
/// Over the last of this many equal parts of a cooling, the temperature falls to zero.
const COOLING_PARTS: f64 = 20.0;
/// Even the smallest network gets this many steps to cool in.
const LEAST_COOLING_STEPS: u64 = 200;
/// The temperature changes only between rounds, so a cooling is cut into at least this many.
const LEAST_ROUNDS: u64 = 100;
/// This many good solutions are kept, for chains to start again from and to borrow routes from.
const ARCHIVED: usize = 8;
/// Costs are summed in single precision, so two within this share are taken for one solution.
const SAME_COST_SHARE: f64 = 1e-5;

pub struct Request {
    pub routes: usize,
    pub stops: RangeInclusive<usize>,
    pub chains: usize,
    pub seed: u64,
}

pub enum Budget<'a> {
    /// For each chain. The result is then repeatable.
    Steps(u64),
    /// Tells the share of the time that has passed.
    Clock(&'a (dyn Fn() -> f64 + Sync)),
}

fn check(graph: &Graph, Request { routes, stops, .. }: &Request) -> Result<(), String> {
    let fewest = *stops.start();
    let most = *stops.end();
    let nodes = graph.size();
    if fewest < 2 || fewest > most.min(nodes) {
        return Err(format!(
            "`--min-stops` is {fewest}, and must be from 2 to `--max-stops` ({most}) and the number of nodes ({nodes})"
        ));
    }
    let joinable_nodes = routes * (most - 1) + 1;
    if joinable_nodes < nodes {
        return Err(format!(
            "no route set meets the limits: {routes} routes of {most} stops can join {joinable_nodes} nodes, and the network has {nodes}"
        ));
    }
    let dead_ends: Vec<usize> = (0..nodes)
        .filter(|&node| graph.neighbours[node].len() == 1)
        .collect();
    match dead_ends.iter().find(|&&node| !graph.nodes[node].terminal) {
        Some(&node) => Err(format!(
            "no route can reach node {}: it is a dead end, and not a terminal",
            graph.nodes[node].id
        )),
        None if dead_ends.len() > 2 * routes => Err(format!(
            "no route set meets the limits: the network has {} dead ends, and {routes} routes have {} ends",
            dead_ends.len(),
            2 * routes
        )),
        None => Ok(()),
    }
}

/// One fall of the temperature.
#[derive(Default)]
struct Cooling {
    first_step: u64,
    /// The share of the budget that was spent before it.
    spent_before: f64,
    /// It starts warm from the best solutions so far, and not hot from where each chain stands.
    is_gentle: bool,
}

impl Cooling {
    /// As a share of a typical change it falls geometrically, while `cooled` goes from 0 to 1.
    fn temperature(&self, typical_change: f64, cooled: f64) -> f64 {
        let start = if self.is_gentle { WARM } else { HOT };
        let fall = (COLD / start).powf(cooled);
        let final_fall = (COOLING_PARTS * (1.0 - cooled)).min(1.0);
        typical_change * start * fall * final_fall
    }
}

/// Adds where the chains stand, and keeps the best distinct solutions, the best first.
fn update_archive(archive: &mut Vec<Solution>, chains: &[Chain]) {
    archive.extend(chains.iter().map(|chain| chain.current.clone()));
    archive.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    archive.dedup_by(|a, b| (a.cost - b.cost).abs() < SAME_COST_SHARE * a.cost);
    archive.truncate(ARCHIVED);
}

/// The routes that a chain may borrow.
fn route_pool(archive: &[Solution], chains: &[Chain]) -> Vec<Vec<usize>> {
    let mut pool = Vec::new();
    for solution in archive {
        pool.extend_from_slice(&solution.routes);
    }
    for chain in chains {
        pool.extend_from_slice(&chain.current.routes);
    }
    pool
}

/// A small network is solved long before its time is up, and does better by heating again:
/// in turns from where each chain stands, and gently from the best so far.
fn anneal(chains: &mut [Chain], typical_change: f64, routes: usize, nodes: usize, budget: &Budget) {
    let cooling_steps = ((routes * nodes * nodes) as u64).max(LEAST_COOLING_STEPS);
    let first_cooling_steps = match budget {
        Budget::Steps(most) => cooling_steps.min(*most),
        Budget::Clock(_) => cooling_steps,
    };
    let most_round_steps = (WORK_A_ROUND / (nodes * nodes)) as u64;
    let round_steps = most_round_steps
        .min(first_cooling_steps / LEAST_ROUNDS)
        .max(1);
    let mut steps = 0;
    let mut cooling = Cooling::default();
    let mut archive = Vec::new();
    loop {
        let spent = match budget {
            Budget::Steps(most) => steps as f64 / *most as f64,
            Budget::Clock(share) => share(),
        };
        if spent >= 1.0 {
            return;
        }
        if steps - cooling.first_step >= cooling_steps {
            cooling = Cooling {
                first_step: steps,
                spent_before: spent,
                is_gentle: !cooling.is_gentle,
            };
            update_archive(&mut archive, chains);
            if cooling.is_gentle {
                for (chain, good) in chains.iter_mut().zip(&archive) {
                    chain.current = good.clone();
                }
            }
        }
        // A cooling ends with its steps or with the budget, whichever comes first.
        let share_of_steps = (steps - cooling.first_step) as f64 / cooling_steps as f64;
        let share_of_budget = (spent - cooling.spent_before) / (1.0 - cooling.spent_before);
        let cooled = share_of_steps.max(share_of_budget);
        let temperature = cooling.temperature(typical_change, cooled);
        let pool = route_pool(&archive, chains);
        chains
            .par_iter_mut()
            .for_each(|chain| chain.run(round_steps, temperature, &pool));
        steps += round_steps;
    }
}

/// A change to one route moves the mean by about a journey's time over the stops of all routes.
fn typical_change(problem: &Problem, stops_of_all_routes: usize) -> f64 {
    let graph = problem.graph;
    let rider_minutes: f64 = graph
        .pairs
        .iter()
        .map(|&pair| graph.demand[pair] * graph.shortest.minutes[pair])
        .sum();
    let journey_minutes = rider_minutes / graph.riders + TRANSFER_MINUTES;
    problem.minute * journey_minutes / stops_of_all_routes as f64
}

pub fn search(graph: &Graph, request: &Request, budget: &Budget) -> Result<Vec<Route>, String> {
    check(graph, request)?;
    let problem = Problem::new(graph);
    let nodes = graph.size();
    let mover = Mover {
        graph,
        stops: *request.stops.start()..=nodes.min(*request.stops.end()),
    };
    let chains = (0..request.chains).into_par_iter().map(|chain| {
        let rng = stream(request.seed, &[chain as u64]);
        Chain::new(&problem, &mover, request.routes, rng)
    });
    let mut chains: Vec<Chain> = chains.collect::<Option<_>>().ok_or(format!(
        "found no route between terminals with {} to {} stops",
        mover.stops.start(),
        mover.stops.end()
    ))?;
    let typical_change = typical_change(&problem, request.routes * mover.stops.end());
    anneal(&mut chains, typical_change, request.routes, nodes, budget);
    let best = chains
        .into_iter()
        .filter_map(|chain| chain.best)
        .min_by(|a, b| a.cost.total_cmp(&b.cost));
    let best = best.ok_or(
        "found no route set that joins all nodes; allow more routes, more stops or more time",
    )?;
    let mut routes: Vec<Route> = best
        .routes
        .into_iter()
        .map(|route| Route(route).canonical())
        .collect();
    routes.sort();
    Ok(routes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::route::Ways;
    use crate::design::{tests::grid, travel_time::measure};

    #[test]
    fn the_quick_costs_equal_those_of_dijkstra() {
        let graph = Graph::new(&grid(5)).unwrap();
        let problem = Problem::new(&graph);
        let mover = Mover {
            graph: &graph,
            stops: 3..=9,
        };
        let request = Request {
            routes: 8,
            stops: 3..=9,
            chains: 2,
            seed: 1,
        };
        let found = search(&graph, &request, &Budget::Steps(100)).unwrap();
        let rng = &mut stream(1, &[]);
        let space = &mut problem.workspace();
        let times = problem.times(found.iter().map(|route| &route.0), space);
        assert!(
            (problem.cost(&times) / problem.minute
                - 5.0
                - measure(&graph, &found, Ways::Both).mean_minutes)
                .abs()
                < 0.01
        );
        for extra in (0..50).filter_map(|_| mover.start(rng)) {
            let quick =
                (problem.cost(&times) - problem.gain(&times, &extra, space)) / problem.minute - 5.0;
            let exact =
                measure(&graph, &[&found[..], &[Route(extra)]].concat(), Ways::Both).mean_minutes;
            assert!((quick - exact).abs() < 0.02, "{quick} against {exact}");
        }
    }

    #[test]
    fn the_search_equals_brute_force_on_a_small_grid() {
        let mut network = grid(3);
        for node in &mut network.nodes {
            node.terminal = true;
        }
        let graph = Graph::new(&network).unwrap();
        let mut paths: Vec<Vec<usize>> = (0..9).map(|node| vec![node]).collect();
        for _ in 0..5 {
            let longer = |path: &Vec<usize>| {
                graph.neighbours[path[path.len() - 1]]
                    .iter()
                    .filter(|next| !path.contains(next))
                    .map(|&next| [path, &[next][..]].concat())
                    .collect::<Vec<_>>()
            };
            paths = paths.iter().flat_map(longer).collect();
        }
        let all: Vec<Route> = paths
            .into_iter()
            .filter(|path| path[0] < path[5])
            .map(Route)
            .collect();
        let pairs = all.iter().flat_map(|a| {
            all.iter()
                .filter(move |b| a < *b)
                .map(move |b| [a.clone(), b.clone()])
        });
        let least = pairs
            .map(|pair| measure(&graph, &pair, Ways::Both))
            .filter(|time| time.unreachable_share == 0.0)
            .map(|time| time.mean_minutes)
            .fold(f64::MAX, f64::min);
        let found = search(
            &graph,
            &Request {
                routes: 2,
                stops: 6..=6,
                chains: 2,
                seed: 1,
            },
            &Budget::Steps(1_000),
        )
        .unwrap();
        assert_eq!(measure(&graph, &found, Ways::Both).mean_minutes, least);
    }
}
