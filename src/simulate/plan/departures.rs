//! When each trip is planned to start: as the patterns list, or at an even headway.

use super::{Path, standard_headway_s};
use crate::simulate::scenario::Scenario;

/// This bounds a run's memory.
const MOST_CALLS: usize = 500_000;
/// A short pattern with a smaller share of the trips is a depot run,
/// which an even service does not repeat all day.
const RARE_SHARE: f64 = 0.1;
/// Buses run for this many trip times before the start, so that the route is full by then.
const WARM_UP_TRIPS: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Departure {
    pub path: usize,
    pub time_s: f64,
}

/// By direction, and then in the order in which they should pass the stop that most buses serve.
pub fn plan(scenario: &Scenario, paths: &[Path]) -> Result<Vec<Departure>, String> {
    let mut all = Vec::new();
    for direction in [0, 1] {
        let own: Vec<usize> = (0..paths.len())
            .filter(|&path| paths[path].direction == direction)
            .collect();
        if own.is_empty() {
            continue;
        }
        let leads_s = leads_s(scenario, paths, &own);
        let is_listed = own.iter().any(|&path| paths[path].listed > 0);
        let mut departures = match scenario.dispatch.headway_s {
            None if is_listed => as_listed(scenario, &own),
            given => {
                let headway_s = given.map_or_else(|| standard_headway_s(scenario), Ok)?;
                evenly(
                    scenario,
                    paths,
                    &usual_paths(paths, &own),
                    &leads_s,
                    headway_s,
                )
            }
        };
        let passing_s = |departure: &Departure| departure.time_s + leads_s[departure.path];
        departures.sort_by(|a, b| passing_s(a).total_cmp(&passing_s(b)));
        all.extend(departures);
    }
    if all.len() * scenario.stops.len() > MOST_CALLS {
        return Err(format!(
            "its buses make more than {MOST_CALLS} stops, the limit"
        ));
    }
    Ok(all)
}

/// For each path, from its first stop to the one that most of the `own` paths' buses pass;
/// negative if it starts beyond that.
fn leads_s(scenario: &Scenario, paths: &[Path], own: &[usize]) -> Vec<f64> {
    let buses_at = |&stop: &usize| {
        let passing = own
            .iter()
            .filter(|&&path| paths[path].positions[stop].is_some());
        passing
            .map(|&path| paths[path].listed.max(1))
            .sum::<usize>()
    };
    let shared = (0..scenario.stops.len())
        .rev()
        .max_by_key(buses_at)
        .unwrap_or(0);
    let lead_s = |path: &Path| {
        let along = |other: &Path| {
            let to_shared_s = other.running_s(scenario, other.positions[shared]?);
            Some(to_shared_s - other.running_s(scenario, other.positions[path.stops[0]]?))
        };
        along(path)
            .or_else(|| paths.iter().find_map(along))
            .unwrap_or(0.0)
    };
    paths.iter().map(lead_s).collect()
}

fn as_listed(scenario: &Scenario, own: &[usize]) -> Vec<Departure> {
    let mut departures = Vec::new();
    for &path in own {
        for clock in &scenario.patterns[path].departures {
            departures.push(Departure {
                path,
                time_s: clock.0,
            });
        }
    }
    departures
}

/// Leaves out a part of a commoner path if it is rare, or lacks only one stop,
/// as when a terminal goes unlogged.
fn usual_paths(paths: &[Path], own: &[usize]) -> Vec<usize> {
    let trips: usize = own.iter().map(|&path| paths[path].listed).sum();
    let gives_way = |part: &Path, whole: &Path| {
        let is_rare = (part.listed as f64) < RARE_SHARE * trips as f64;
        whole.listed > part.listed
            && whole.stops.len() > part.stops.len()
            && part.stops.iter().all(|&stop| whole.serves[stop])
            && (is_rare || whole.stops.len() == part.stops.len() + 1)
    };
    let is_usual = |&path: &usize| {
        !own.iter()
            .any(|&other| gives_way(&paths[path], &paths[other]))
    };
    own.iter().copied().filter(is_usual).collect()
}

/// The paths take turns in proportion to their listed departures.
fn evenly(
    scenario: &Scenario,
    paths: &[Path],
    usual: &[usize],
    leads_s: &[f64],
    headway_s: f64,
) -> Vec<Departure> {
    let trip_times_s = paths
        .iter()
        .map(|path| path.running_s(scenario, path.links.len()));
    let warm_up_s = WARM_UP_TRIPS * trip_times_s.fold(0.0, f64::max);
    // Two more at each end serve the riders of the first and the last minute.
    let buses_in = |span_s: f64| (span_s / headway_s).ceil().min(MOST_CALLS as f64) as i32 + 2;
    let before = buses_in(warm_up_s);
    let after = buses_in(scenario.end.0 - scenario.start.0 + warm_up_s / 2.0);
    let mut turns = vec![0.0; paths.len()];
    let mut departures = Vec::new();
    for number in -before..=after {
        let due = |path: usize| (turns[path] + 0.5) / paths[path].listed.max(1) as f64;
        let Some(&path) = usual.iter().min_by(|&&a, &&b| due(a).total_cmp(&due(b))) else {
            break;
        };
        turns[path] += 1.0;
        departures.push(Departure {
            path,
            time_s: scenario.start.0 + f64::from(number) * headway_s - leads_s[path],
        });
    }
    departures
}
