//! Route networks: the three submodels of Amano, Zenitani and Konto,
//! a search for the least travel time, and improvements to today's service.

mod candidates;
pub mod effects;
pub mod frequencies;
pub mod graph;
pub mod lines;
pub mod paths;
mod pruning;
pub mod route;
pub mod search;
pub mod service;
mod square;
pub mod strategies;
#[cfg(test)]
pub mod tests;
pub mod today;
pub mod travel_time;

pub use candidates::Limits;
use frequencies::Service;
use graph::Graph;
use rayon::prelude::*;
use route::{Route, Ways};

/// Routes that were not made for shortest paths are scored with riders who take any way that they
/// offer.
pub const ANY_DETOUR: f64 = 2.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub limits: Limits,
    /// The first selector: candidates taken at first, and kept in view later.
    pub n1: u32,
    /// The second selector: candidates added in each later round.
    pub n2: u32,
    /// The share of riders who may have to transfer once.
    pub max_transfers: f64,
    /// The share of riders who may be left with two transfers or more.
    pub max_unserved: f64,
    /// How much longer than the shortest path a rider's way may be, as a share.
    pub detour: f64,
    /// Riders that a bus holds.
    pub capacity: f64,
    /// How many of the last pruning steps get frequencies.
    pub steps: u32,
}

pub struct Step {
    pub routes: Vec<Route>,
    pub service: Service,
}

pub struct Design {
    pub candidates: usize,
    /// The fewest routes first.
    pub steps: Vec<Step>,
    /// The step with the number of routes that was asked for, or else with the least running.
    pub chosen: usize,
}

impl Step {
    /// Each direction of each route, as it is driven.
    pub fn lines(&self, graph: &Graph) -> Vec<lines::Line> {
        let mut all = Vec::new();
        for (route, &buses_per_hour) in self.routes.iter().zip(&self.service.buses_per_hour) {
            all.extend(lines::both_ways(graph, route, buses_per_hour));
        }
        all
    }

    pub fn uses_one_way_links(&self, graph: &Graph) -> bool {
        let is_one_way = |pair: &[usize]| {
            graph.can_drive[(pair[0], pair[1])] != graph.can_drive[(pair[1], pair[0])]
        };
        self.routes
            .iter()
            .any(|route| route.0.windows(2).any(is_one_way))
    }
}

impl Design {
    /// Gives buses to routes that a search has found.
    pub fn of_routes(graph: &Graph, routes: Vec<Route>, capacity: f64) -> Self {
        let service = frequencies::set(graph, &routes, Ways::Both, ANY_DETOUR, capacity);
        Self {
            candidates: 0,
            steps: vec![Step { routes, service }],
            chosen: 0,
        }
    }
}

impl Options {
    /// Turns limits on a route's stops into limits on its links.
    pub fn within_stops(&self, fewest: Option<u16>, most: Option<u16>) -> Self {
        let mut options = self.clone();
        let limits = &mut options.limits;
        let links = |stops: u16| usize::from(stops).saturating_sub(1);
        if let Some(most) = most.map(links) {
            limits.min_links = limits.min_links.min(most.max(1));
            limits.max_links = Some(most);
            limits.max_circle_links = limits.max_circle_links.min(most);
        }
        limits.min_links = fewest.map_or(limits.min_links, links);
        options
    }

    pub fn check(&self) -> Result<(), String> {
        let numbers = [
            ("max-transfers", self.max_transfers, 0.0..=1.0),
            ("max-unserved", self.max_unserved, 0.0..=1.0),
            ("detour", self.detour, 0.0..=100.0),
            ("capacity", self.capacity, 1.0..=5_000.0),
            ("min-links", self.limits.min_links as f64, 1.0..=1_000.0),
        ];
        match numbers
            .into_iter()
            .find(|(_, value, range)| !range.contains(value))
        {
            Some((flag, value, range)) => Err(format!(
                "`--{flag}` is {value}, and must be from {} to {}",
                range.start(),
                range.end()
            )),
            None => Ok(()),
        }
    }
}

pub fn design(graph: &Graph, options: &Options, routes: Option<usize>) -> Result<Design, String> {
    let candidates = candidates::select(graph, options)?;
    let pruned = pruning::prune(graph, &candidates, options)?;
    let fewest = pruned.kept;
    let most = candidates.len();
    if let Some(routes) = routes.filter(|routes| !(fewest..=most).contains(routes)) {
        return Err(format!(
            "pruning gives from {fewest} to {most} routes, not {routes}; `--max-transfers` and `--n1` move those ends"
        ));
    }
    let mut sizes: Vec<usize> = (fewest..=most)
        .take(options.steps as usize)
        .chain(routes)
        .collect();
    sizes.sort_unstable();
    sizes.dedup();
    let step = |size: usize| {
        let routes: Vec<Route> = pruned.order[..size]
            .iter()
            .map(|&k| candidates[k].clone())
            .collect();
        Step {
            service: frequencies::set(graph, &routes, Ways::Both, options.detour, options.capacity),
            routes,
        }
    };
    let steps: Vec<Step> = sizes.into_par_iter().map(step).collect();
    let running = |step: &Step| {
        (
            routes.is_some_and(|routes| routes != step.routes.len()),
            step.service.bus_km.unwrap_or(step.service.bus_minutes),
        )
    };
    let chosen = (0..steps.len()).min_by(|&a, &b| {
        running(&steps[a])
            .partial_cmp(&running(&steps[b]))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    Ok(Design {
        candidates: most,
        chosen: chosen.unwrap_or(0),
        steps,
    })
}
