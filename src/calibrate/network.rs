//! A street network from the stored days: nodes, measured links, estimated demand,
//! and today's lines as they ran.

use super::streets::{Pair, Streets};
use crate::{
    analysis::log::LineLog,
    design::graph::main_part,
    fit::moments::median,
    model::{ids::StopId, network::*, parameters::tidy, results::Journey, time::*, timetable::*},
};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// Poles this close are one node: whatever their names, and where they share one.
const SAME_PLACE_M: f64 = 40.0;
const SAME_NAME_M: f64 = 300.0;
/// Riders an hour. Smaller flows are a model's dust, and would each demand a route.
const SMALLEST_FLOW: f64 = 0.02;
/// Buses can turn where trips end on at least this share of the days.
/// Rarer ends are faults of the log, or breakdowns.
const TERMINAL_SHARE: f64 = 0.5;
const SHORTEST_LINK_MINUTES: f64 = 0.1;
/// For a link that was never timed: a town bus's 15 km/h, or else its usual link.
const UNTIMED_MINUTES_A_KM: f64 = 4.0;
const UNTIMED_LINK_MINUTES: f64 = 1.25;

/// What the chosen days hold.
pub struct Days<'a> {
    pub lines: &'a [LineLog],
    pub journeys: &'a [Journey],
    pub count: usize,
    pub hours: Hours,
}

/// Also returns what was left out.
pub fn build(days: &Days, places: &Places) -> (Network, Vec<String>) {
    let (nodes, numbers) = merge_stops(days.lines, places);
    let streets = Streets::new(days.lines, &numbers);
    let mut notes = Vec::new();
    let mut network = Network {
        nodes,
        ..Network::default()
    };
    let untimed = add_links(&mut network, days, &streets, &numbers);
    add_routes(&mut network, days, &streets, places);
    let all_riders = add_demand(&mut network, days, &numbers);
    let percent = |network: &Network| {
        let riders: f64 = network.demand.iter().map(|&(_, _, riders)| riders).sum();
        100.0 * riders / all_riders.max(1e-9)
    };
    if streets.left_out() > 0 {
        notes.push(format!("{} links were left out, since they jump over stops that went unlogged, or were seen only once", streets.left_out()));
    }
    if untimed > 0 {
        notes.push(format!("{untimed} links were never timed, and are taken at 15 km/h, or {UNTIMED_LINK_MINUTES} minutes without positions"));
    }
    let kept_percent = percent(&network);
    if kept_percent < 99.9 {
        notes.push(format!("{:.1}% of the riders were left out, in flows under {SMALLEST_FLOW} an hour or within one node", 100.0 - kept_percent));
    }
    let all_nodes = network.nodes.len();
    let network = largest_part(network);
    if network.nodes.len() < all_nodes {
        notes.push(format!(
            "{} nodes that no link joins to the main network were left out, with {:.1}% of the riders",
            all_nodes - network.nodes.len(),
            kept_percent - percent(&network)
        ));
    }
    if let Some(node) = network.nodes.iter().find(|node| node.position.is_none()) {
        notes.push(format!(
            "node {} has no position, so running is measured in minutes only",
            node.id
        ));
    }
    (network, notes)
}

/// Minutes from arrival to arrival.
#[derive(Default)]
struct LinkTimes {
    in_hours: Vec<f64>,
    at_other_times: Vec<f64>,
}

/// Returns how many were never timed.
fn add_links(
    network: &mut Network,
    days: &Days,
    streets: &Streets,
    numbers: &FxHashMap<StopId, usize>,
) -> usize {
    let mut times: BTreeMap<Pair, LinkTimes> = BTreeMap::new();
    for trip in days.lines.iter().flat_map(|line| &line.trips) {
        for call in 1..trip.calls.len() {
            let pair = (
                numbers[&trip.calls[call - 1].stop],
                numbers[&trip.calls[call].stop],
            );
            if !streets.is_real(pair) {
                continue;
            }
            let own = times.entry(pair).or_default();
            if let Some((from_s, to_s)) = trip.passing_s(call - 1).zip(trip.passing_s(call)) {
                let runs = if days.hours.contains(from_s.into()) {
                    &mut own.in_hours
                } else {
                    &mut own.at_other_times
                };
                runs.push(f64::from(to_s - from_s) / 60.0);
            }
        }
    }
    let mut untimed = 0;
    let mut neighbours = vec![BTreeSet::new(); network.nodes.len()];
    for ((from, to), mut own) in times {
        let ends = network.nodes[from].position.zip(network.nodes[to].position);
        let length_km = ends.map(|(start, end)| tidy(start.distance_m(end) / 1e3));
        let measured = median(&mut own.in_hours).or(median(&mut own.at_other_times));
        untimed += usize::from(measured.is_none());
        let minutes = measured
            .unwrap_or(length_km.map_or(UNTIMED_LINK_MINUTES, |km| UNTIMED_MINUTES_A_KM * km));
        network.links.push(Link {
            from,
            to,
            minutes: (minutes.max(SHORTEST_LINK_MINUTES) * 100.0).round() / 100.0,
            length_km,
            one_way: !streets.is_real((to, from)),
        });
        neighbours[from].insert(to);
        neighbours[to].insert(from);
    }
    // A bus that reaches a dead end must turn there.
    for (node, neighbours) in network.nodes.iter_mut().zip(neighbours) {
        node.terminal = neighbours.len() == 1;
    }
    untimed
}

/// One sequence of nodes, and the trips that ran it.
#[derive(Default)]
struct Pattern<'a> {
    line: &'a str,
    dates: BTreeSet<ServiceDate>,
    trips_in_hours: usize,
}

fn add_routes(network: &mut Network, days: &Days, streets: &Streets, places: &Places) {
    let mut patterns: BTreeMap<Vec<usize>, Pattern> = BTreeMap::new();
    for line in days.lines {
        for trip in &line.trips {
            let start_s = trip
                .passing_s(0)
                .map_or(f64::from(trip.calls[0].hour) * HOUR_S, f64::from);
            for nodes in streets.pieces_of(trip) {
                let pattern = patterns.entry(nodes).or_default();
                pattern.line = places.line(line.route);
                pattern.dates.insert(trip.date);
                pattern.trips_in_hours += usize::from(days.hours.contains(start_s));
            }
        }
    }
    let mut patterns: Vec<_> = patterns.into_iter().collect();
    patterns.sort_by_key(|(_, pattern)| (pattern.line, std::cmp::Reverse(pattern.trips_in_hours)));
    for (nodes, pattern) in patterns {
        if pattern.dates.len() as f64 >= TERMINAL_SHARE * days.count as f64 {
            network.nodes[nodes[0]].terminal = true;
            network.nodes[nodes[nodes.len() - 1]].terminal = true;
        }
        if pattern.trips_in_hours > 0 {
            let buses_per_hour =
                pattern.trips_in_hours as f64 / (days.count * days.hours.count()) as f64;
            network.routes.push(TodaysRoute {
                name: format!("{} #{}", pattern.line, network.routes.len() + 1),
                nodes,
                one_way: true,
                buses_per_hour: Some((buses_per_hour * 1e3).round().max(1.0) / 1e3),
            });
        }
    }
}

/// Returns all riders an hour, with those who were left out.
fn add_demand(network: &mut Network, days: &Days, numbers: &FxHashMap<StopId, usize>) -> f64 {
    let mut demand: BTreeMap<Pair, f64> = BTreeMap::new();
    for journey in days.journeys {
        if let Some((&from, &to)) = numbers
            .get(&journey.origin_stop_id)
            .zip(numbers.get(&journey.destination_stop_id))
        {
            *demand.entry((from, to)).or_default() +=
                journey.riders / (days.count * days.hours.count()) as f64;
        }
    }
    for (&(from, to), &riders) in &demand {
        if from != to && riders >= SMALLEST_FLOW {
            network.demand.push((from, to, tidy(riders)));
        }
    }
    demand.values().sum()
}

fn merge_stops(lines: &[LineLog], places: &Places) -> (Vec<Node>, FxHashMap<StopId, usize>) {
    let mut nodes: Vec<Node> = Vec::new();
    let mut numbers = FxHashMap::default();
    for stop in lines
        .iter()
        .flat_map(|line| &line.stops)
        .copied()
        .collect::<BTreeSet<_>>()
    {
        let name = places.name(stop).unwrap_or_default();
        let position = places.position(stop);
        let is_same = |node: &Node| {
            let reach_m = if !name.is_empty() && node.name == name {
                SAME_NAME_M
            } else {
                SAME_PLACE_M
            };
            node.position
                .zip(position)
                .is_some_and(|(a, b): (Position, _)| a.distance_m(b) <= reach_m)
        };
        let number = nodes.iter().position(is_same).unwrap_or_else(|| {
            nodes.push(Node {
                id: stop.to_string(),
                name: name.to_owned(),
                position,
                terminal: false,
            });
            nodes.len() - 1
        });
        numbers.insert(stop, number);
    }
    (nodes, numbers)
}

fn largest_part(whole: Network) -> Network {
    let mut part = Network::default();
    let mut numbers = Vec::new();
    for (node, is_kept) in whole.nodes.iter().zip(main_part(&whole)) {
        numbers.push(is_kept.then_some(part.nodes.len()));
        if is_kept {
            part.nodes.push(node.clone());
        }
    }
    for link in whole.links {
        if let Some((from, to)) = numbers[link.from].zip(numbers[link.to]) {
            part.links.push(Link { from, to, ..link });
        }
    }
    for (from, to, riders) in whole.demand {
        if let Some((from, to)) = numbers[from].zip(numbers[to]) {
            part.demand.push((from, to, riders));
        }
    }
    for route in whole.routes {
        if let Some(nodes) = route.nodes.iter().map(|&node| numbers[node]).collect() {
            part.routes.push(TodaysRoute { nodes, ..route });
        }
    }
    part
}
