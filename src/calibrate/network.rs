//! A street network from the stored days: nodes, measured links, estimated demand, and today's routes.

use crate::{
    analysis::log::Line,
    fit::moments::median,
    model::{ids::StopId, network::*, parameters::tidy, results::Flow, time::*, timetable::*},
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Poles this close are one node: whatever their names, and where they share one.
const SAME_PLACE_M: f64 = 40.0;
const SAME_NAME_M: f64 = 300.0;
/// Riders an hour. Smaller flows are a model's dust, and would each demand a route.
const SMALLEST_FLOW: f64 = 0.02;
/// A pattern with a smaller share of its line's trips is a depot run or a gap in the log, and no route of its own.
const USUAL_SHARE: f64 = 0.15;
const SHORTEST_LINK_MINUTES: f64 = 0.1;

/// `flows` cover `days` days. Also returns what was left out.
pub fn build(
    lines: &[Line],
    flows: &[Flow],
    days: usize,
    places: &Places,
    hours: Hours,
) -> (Network, Vec<String>) {
    let (mut nodes, numbers) = merge_stops(lines, places);
    let mut times: BTreeMap<(usize, usize), [Vec<f64>; 2]> = BTreeMap::new();
    let mut routes: Vec<(String, Vec<usize>)> = Vec::new();
    for line in lines {
        let mut patterns: BTreeMap<Vec<usize>, usize> = BTreeMap::new();
        for trip in &line.trips {
            let calls: Vec<_> = (0..trip.calls.len())
                .map(|i| (numbers[&trip.calls[i].stop], trip.time_s(i)))
                .collect();
            for pair in calls.windows(2).filter(|pair| pair[0].0 != pair[1].0) {
                let runs = times.entry((pair[0].0, pair[1].0)).or_default();
                pair[0].1.zip(pair[1].1).inspect(|(from_s, to_s)| {
                    runs[usize::from(!hours.contains(f64::from(*from_s)))]
                        .push(f64::from(to_s - from_s) / 60.0)
                });
            }
            let mut pattern: Vec<usize> = calls.iter().map(|call| call.0).collect();
            pattern.dedup();
            *patterns.entry(pattern).or_default() += 1;
        }
        for (pattern, _) in patterns.into_iter().filter(|(pattern, trips)| {
            pattern.len() > 1 && *trips as f64 >= USUAL_SHARE * line.trips.len() as f64
        }) {
            [pattern[0], pattern[pattern.len() - 1]]
                .into_iter()
                .for_each(|end| nodes[end].terminal = true);
            // Routes run both ways, so the way back is the same route.
            if !routes
                .iter()
                .any(|(_, known)| *known == pattern || known.iter().rev().eq(&pattern))
            {
                routes.push((format!("{} #{}", line.route, routes.len() + 1), pattern));
            }
        }
    }
    let link = |((from, to), [mut inside, mut outside]): ((usize, usize), [Vec<f64>; 2])| {
        let length_km = nodes[from]
            .position
            .zip(nodes[to].position)
            .map(|(a, b)| tidy(a.distance_m(b) / 1e3));
        // An untimed link is taken at 15 km/h.
        let minutes = median(&mut inside)
            .or(median(&mut outside))
            .unwrap_or(length_km.map_or(1.25, |km| 4.0 * km));
        Link {
            from,
            to,
            minutes: (minutes.max(SHORTEST_LINK_MINUTES) * 100.0).round() / 100.0,
            length_km,
        }
    };
    let untimed = times
        .values()
        .filter(|runs| runs.iter().all(Vec::is_empty))
        .count();
    let links = times.into_iter().map(link).collect();
    let mut demand: BTreeMap<(usize, usize), f64> = BTreeMap::new();
    for flow in flows
        .iter()
        .filter(|flow| hours.contains(f64::from(flow.hour) * HOUR_S))
    {
        if let Some((&from, &to)) = numbers
            .get(&flow.origin_stop_id)
            .zip(numbers.get(&flow.destination_stop_id))
        {
            *demand.entry((from, to)).or_default() += flow.riders / (days * hours.count()) as f64;
        }
    }
    let all_riders: f64 = demand.values().sum();
    let demand = demand
        .into_iter()
        .filter(|&((from, to), riders)| from != to && riders >= SMALLEST_FLOW)
        .map(|((from, to), riders)| (from, to, tidy(riders)));
    let all_nodes = nodes.len();
    let whole = Network {
        nodes,
        links,
        demand: demand.collect(),
        routes,
    };
    let share = |network: &Network| {
        network.demand.iter().map(|flow| flow.2).sum::<f64>() / all_riders.max(1e-9)
    };
    let (lost, kept) = (1.0 - share(&whole), share(&whole));
    let network = largest_part(whole);
    let notes = [
        (network.nodes.len() < all_nodes).then(|| {
            let (nodes, riders) = (all_nodes - network.nodes.len(), 100.0 * (kept - share(&network)));
            format!(
                "{nodes} nodes that no link joins to the main network were left out, with {riders:.1}% of the riders"
            )
        }),
        (untimed > 0).then(|| {
            format!("{untimed} links were never timed, and are taken at 15 km/h, or 1.25 minutes without positions")
        }),
        (lost >= 0.001).then(|| {
            format!(
                "{:.1}% of the riders were left out, in flows under {SMALLEST_FLOW} an hour or within one node",
                100.0 * lost
            )
        }),
        network
            .nodes
            .iter()
            .find(|node| node.position.is_none())
            .map(|node| format!("node {} has no position, so running is measured in minutes only", node.id)),
    ];
    (network, notes.into_iter().flatten().collect())
}

fn merge_stops(lines: &[Line], places: &Places) -> (Vec<Node>, FxHashMap<StopId, usize>) {
    let (mut nodes, mut numbers) = (Vec::<Node>::new(), FxHashMap::default());
    for stop in lines
        .iter()
        .flat_map(|line| &line.stops)
        .copied()
        .collect::<std::collections::BTreeSet<_>>()
    {
        let (name, position) = (places.name(stop).unwrap_or_default(), places.position(stop));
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

fn largest_part(network: Network) -> Network {
    let parts = crate::design::graph::parts(&network);
    let size = |part: usize| parts.iter().filter(|&&other| other == part).count();
    let main = (0..parts.len())
        .filter(|&node| parts[node] == node)
        .max_by_key(|&part| size(part));
    let mut kept = 0..;
    let numbers: Vec<Option<usize>> = parts
        .iter()
        .map(|&part| {
            if Some(part) == main {
                kept.next()
            } else {
                None
            }
        })
        .collect();
    let route = |(name, stops): (String, Vec<usize>)| {
        Some((
            name,
            stops
                .iter()
                .map(|&stop| numbers[stop])
                .collect::<Option<_>>()?,
        ))
    };
    Network {
        nodes: network
            .nodes
            .into_iter()
            .zip(&numbers)
            .filter_map(|(node, number)| number.and(Some(node)))
            .collect(),
        links: network
            .links
            .iter()
            .filter_map(|link| {
                Some(Link {
                    from: numbers[link.from]?,
                    to: numbers[link.to]?,
                    ..*link
                })
            })
            .collect(),
        demand: network
            .demand
            .iter()
            .filter_map(|&(from, to, riders)| Some((numbers[from]?, numbers[to]?, riders)))
            .collect(),
        routes: network.routes.into_iter().filter_map(route).collect(),
    }
}
