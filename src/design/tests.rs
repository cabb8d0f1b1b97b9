use super::*;
use crate::model::{network::*, timetable::Position};

/// Nodes are numbered from 0, and links take one minute.
pub fn network(
    nodes: usize,
    terminals: &[usize],
    links: &[(usize, usize)],
    demand: &[(usize, usize, f64)],
) -> Network {
    let node = |n: usize| Node {
        id: n.to_string(),
        name: String::new(),
        position: None,
        terminal: terminals.contains(&n),
    };
    Network {
        nodes: (0..nodes).map(node).collect(),
        links: links
            .iter()
            .map(|&(from, to)| Link {
                from,
                to,
                minutes: 1.0,
                length_km: Some(0.5),
                one_way: false,
            })
            .collect(),
        demand: demand.to_vec(),
        routes: Vec::new(),
    }
}

/// Terminals along the edge, and demand between all nodes.
pub fn grid(side: usize) -> Network {
    let nodes = side * side;
    let pairs = (0..nodes).flat_map(|a| (0..nodes).map(move |b| (a, b)));
    let links: Vec<_> = pairs
        .clone()
        .filter(|&(a, b)| b == a + side || (b == a + 1 && b % side > 0))
        .collect();
    let demand: Vec<_> = pairs
        .map(|(a, b)| (a, b, ((a * 7 + b * 3) % 10 + 1) as f64))
        .collect();
    let edge: Vec<_> = (0..nodes)
        .filter(|node| {
            [node / side, node % side]
                .iter()
                .any(|&at| at == 0 || at == side - 1)
        })
        .collect();
    let mut network = network(nodes, &edge, &links, &demand);
    for (n, node) in network.nodes.iter_mut().enumerate() {
        node.position = Some(Position {
            latitude: 35.0 + 0.01 * (n / side) as f64,
            longitude: 135.0 + 0.01 * (n % side) as f64,
        });
    }
    network
}

fn options(min_links: usize, max_transfers: f64) -> Options {
    let limits = Limits {
        min_links,
        max_circle_links: 18,
        ..Limits::default()
    };
    Options {
        limits,
        n1: 1,
        n2: 1,
        max_transfers,
        max_unserved: 0.0,
        detour: 0.0,
        capacity: 80.0,
        steps: 30,
    }
}

/// A star: 0, 2 and 3 are terminals around the hub 1. 200 riders go 0→2, 100 go 0→3, and 30 go 2→3.
fn star() -> Graph {
    Graph::new(&network(
        4,
        &[0, 2, 3],
        &[(0, 1), (1, 2), (1, 3)],
        &[(0, 2, 200.0), (0, 3, 100.0), (2, 3, 30.0)],
    ))
    .unwrap()
}

fn paths(routes: &[Route]) -> Vec<&[usize]> {
    routes.iter().map(|route| &route.0[..]).collect()
}

#[test]
fn the_three_submodels_match_a_star_worked_out_by_hand() {
    // Potentials are 100, 50 and 15 riders a minute, and each round adds the best route left.
    assert_eq!(
        paths(&candidates::select(&star(), &options(2, 0.15)).unwrap()),
        [[0, 1, 2], [0, 1, 3], [2, 1, 3]]
    );
    // Indices are 200, 100 and 30.
    // Without the third route 30 of 330 riders transfer; the second cannot go too.
    let found = design(&star(), &options(2, 0.15), None).unwrap();
    assert_eq!(paths(&found.steps[0].routes), [[0, 1, 2], [0, 1, 3]]);
    // The fullest links carry 200 and 130, so ⌊200/80⌋ + 1 and ⌊130/80⌋ + 1 buses run 2 km each.
    let two = &found.steps[0].service;
    assert_eq!(
        (
            &two.buses_per_hour[..],
            two.bus_km,
            two.transfer_share,
            two.cycled
        ),
        (&[3.0, 2.0][..], Some(10.0), 0.09091, false)
    );
    // 230 legs wait 10 minutes, and 130 wait 15;
    // 660 rider-minutes fill 20 bus-minutes of 80 places.
    assert_eq!((two.wait_minutes, two.load_factor), (12.88, 0.4125));
    let three = &found.steps[1].service;
    assert_eq!(
        (&three.buses_per_hour[..], three.bus_km, found.chosen),
        (&[3.0, 2.0, 1.0][..], Some(12.0), 0)
    );
    assert_eq!(
        design(&star(), &options(2, 0.05), None).unwrap().steps[0]
            .routes
            .len(),
        3
    );
}

/// From 0 to 4 along a line. One route goes on from node 1, and two from node 2.
#[test]
fn riders_transfer_where_the_most_buses_go_on_and_share_them() {
    let graph = Graph::new(&network(
        5,
        &[0],
        &[(0, 1), (1, 2), (2, 3), (3, 4)],
        &[(0, 4, 100.0)],
    ))
    .unwrap();
    let service = frequencies::set(
        &graph,
        &[vec![0, 1, 2], vec![1, 2, 3, 4], vec![2, 3, 4]].map(Route),
        Ways::Both,
        0.0,
        80.0,
    );
    assert_eq!(service.buses_per_hour, [2.0, 1.0, 1.0]);
    assert_eq!(
        (service.wait_minutes, service.combined_wait_minutes),
        (45.0, 30.0)
    );
}

#[test]
fn an_iteration_that_cycles_is_detected() {
    assert_eq!(
        frequencies::settle(2, |f| if f[0] == 3 { vec![2, 5] } else { vec![3, 4] }),
        (vec![3, 5], true)
    );
    assert_eq!(
        frequencies::settle(1, |f| vec![(f[0] + 1).min(4)]),
        (vec![4], false)
    );
}

#[test]
fn a_ring_gets_a_circular_route_that_riders_take_the_short_way_round() {
    let links: Vec<_> = (0..8).map(|node| (node, (node + 1) % 8)).collect();
    let demand: Vec<_> = (0..8).map(|node| (node, (node + 3) % 8, 10.0)).collect();
    let graph = Graph::new(&network(8, &[0], &links, &demand)).unwrap();
    let step = &design(&graph, &options(4, 0.0), None).unwrap().steps[0];
    assert_eq!(paths(&step.routes), [[0, 1, 2, 3, 4, 5, 6, 7, 0]]);
    assert_eq!(
        travel_time::measure(&graph, &step.routes, Ways::Both).mean_minutes,
        3.0
    );
}

#[test]
fn on_a_grid_every_step_keeps_the_limits() {
    let graph = Graph::new(&grid(5)).unwrap();
    for step in design(
        &graph,
        &Options {
            n1: 50,
            n2: 3,
            ..options(4, 0.15)
        },
        None,
    )
    .unwrap()
    .steps
    {
        assert!(step.service.transfer_share <= 0.15 && step.service.unserved_share == 0.0);
        for Route(nodes) in &step.routes {
            let turns = nodes
                .windows(3)
                .filter(|three| three[0] + three[2] != 2 * three[1])
                .count();
            assert!(turns <= 4 && nodes.len() >= 5, "{nodes:?}");
        }
    }
}

#[test]
fn travel_time_charges_five_minutes_a_transfer() {
    let time = travel_time::measure(&star(), &[vec![0, 1, 2], vec![1, 3]].map(Route), Ways::Both);
    assert_eq!(
        time.mean_minutes,
        ((200.0 * 2.0 + 130.0 * 7.0) / 330.0 * 1e4f64).round() / 1e4
    );
    assert_eq!(time.transfer_shares, [0.6061, 0.3939, 0.0, 0.0]);
}

#[test]
fn impossible_networks_are_refused_by_cause() {
    let apart = Graph::new(&network(5, &[0], &[(0, 1), (1, 2), (3, 4)], &[(0, 1, 1.0)]));
    assert!(
        apart
            .err()
            .unwrap()
            .contains("disconnected: no links lead from node 0 to 3, 4")
    );
    assert!(
        design(&star(), &options(3, 0.15), None)
            .err()
            .unwrap()
            .contains("no route from a terminal")
    );
    let request = search::Request {
        routes: 1,
        stops: 2..=3,
        chains: 1,
        seed: 1,
    };
    assert!(
        search::search(&star(), &request, &search::Budget::Steps(10))
            .unwrap_err()
            .contains("can join 3 nodes")
    );
}

#[test]
fn a_ride_with_a_transfer_is_judged_by_its_own_length() {
    // From 0 to 2 is 10 minutes, and 14 by node 1.
    // Today's two routes take 10 each to and from node 1.
    let links = [(0, 2), (0, 1), (1, 2), (0, 3), (3, 1), (1, 4), (4, 2)];
    let mut streets = network(5, &[0], &links, &[(0, 2, 100.0)]);
    for (link, minutes) in streets
        .links
        .iter_mut()
        .zip([10.0, 7.0, 7.0, 5.0, 5.0, 5.0, 5.0])
    {
        link.minutes = minutes;
    }
    let graph = Graph::new(&streets).unwrap();
    let today = [vec![0, 3, 1], vec![1, 4, 2]].map(Route);
    let unserved =
        |detour| frequencies::set(&graph, &today, Ways::Both, detour, 80.0).unserved_share;
    assert_eq!([unserved(0.5), unserved(1.0)], [1.0, 0.0]);
}
