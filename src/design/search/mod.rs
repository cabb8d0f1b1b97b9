//! The route set with the least mean travel time, by simulated annealing in parallel chains.

mod chain;
mod moves;
mod times;

use super::{graph::Graph, route::Route};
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
const ARCHIVED: usize = 8;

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
    if routes * (most - 1) + 1 < nodes {
        return Err(format!(
            "no route set meets the limits: {routes} routes of {most} stops can join {} nodes, and the network has {nodes}",
            routes * (most - 1) + 1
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

/// A small network is solved long before its time is up, and does better by heating again:
/// in turns from where each chain stands, and gently from the best so far.
fn anneal(chains: &mut [Chain], unit: f64, size: usize, round_steps: u64, budget: &Budget) {
    let longest_cooling = (size as u64).max(200);
    let most_steps = if let Budget::Steps(most) = budget {
        longest_cooling.min(*most)
    } else {
        longest_cooling
    };
    let round_steps = round_steps.min(most_steps / 100).max(1);
    let mut steps = 0;
    let mut coolings = 0u64;
    let mut heated = (0, 0.0);
    let mut archive = Vec::<Solution>::new();
    loop {
        let spent = match budget {
            Budget::Steps(most) => steps as f64 / *most as f64,
            Budget::Clock(share) => share(),
        };
        if spent >= 1.0 {
            return;
        }
        if steps - heated.0 >= longest_cooling {
            coolings += 1;
            heated = (steps, spent);
            archive.extend(chains.iter().map(|chain| chain.current.clone()));
            archive.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            archive.dedup_by(|a, b| (a.cost - b.cost).abs() < 1e-5 * a.cost);
            archive.truncate(ARCHIVED);
            if coolings % 2 == 1 {
                for (chain, good) in chains.iter_mut().zip(&archive) {
                    chain.current = good.clone();
                }
            }
        }
        let cooled = f64::max(
            (steps - heated.0) as f64 / longest_cooling as f64,
            (spent - heated.1) / (1.0 - heated.1),
        );
        let hot = if coolings % 2 == 1 { WARM } else { HOT };
        // The last twentieth falls to zero.
        let temperature = unit * hot * (COLD / hot).powf(cooled) * (20.0 * (1.0 - cooled)).min(1.0);
        let pool: Vec<_> = archive
            .iter()
            .chain(chains.iter().map(|chain| &chain.current))
            .flat_map(|solution| solution.routes.clone())
            .collect();
        chains
            .par_iter_mut()
            .for_each(|chain| chain.run(round_steps, temperature, &pool));
        steps += round_steps;
    }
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
        Chain::new(
            &problem,
            &mover,
            request.routes,
            stream(request.seed, &[chain as u64]),
        )
    });
    let mut chains: Vec<Chain> = chains.collect::<Option<_>>().ok_or(format!(
        "found no route between terminals with {} to {} stops",
        mover.stops.start(),
        mover.stops.end()
    ))?;
    // A change to one route moves the mean by about the trip length over the stops of all routes.
    let trip_minutes = graph
        .pairs
        .iter()
        .map(|&pair| graph.demand[pair] * graph.shortest.minutes[pair])
        .sum::<f64>()
        / graph.riders;
    let unit = problem.minute * (trip_minutes + super::travel_time::TRANSFER_MINUTES)
        / (request.routes * mover.stops.end()) as f64;
    anneal(
        &mut chains,
        unit,
        request.routes * nodes * nodes,
        (WORK_A_ROUND / (nodes * nodes)) as u64,
        budget,
    );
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
