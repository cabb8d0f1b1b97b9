use super::*;
use crate::design::{
    effects::Judged,
    lines,
    route::Route,
    tests::{grid, network},
};

const RULES: Rules = Rules {
    budget: None,
    capacity: 1_000.0,
    least_buses: 0.0,
    seed: 1,
};

fn both_ways(graph: &Graph, routes: &[&[usize]], buses_per_hour: f64) -> Vec<Line> {
    routes
        .iter()
        .flat_map(|nodes| lines::both_ways(graph, &Route(nodes.to_vec()), buses_per_hour))
        .collect()
}

fn star(demand: &[(usize, usize, f64)]) -> Graph {
    Graph::new(&network(3, &[0, 1, 2], &[(0, 1), (0, 2)], demand)).unwrap()
}

#[test]
fn buses_follow_the_square_root_of_the_demand() {
    let graph = star(&[(0, 1, 90.0), (0, 2, 10.0)]);
    let today = both_ways(&graph, &[&[0, 1], &[0, 2]], 4.0);
    let plan = improve(&graph, &today, &RULES, &Budget::Steps(30)).unwrap();
    // Six buses and two: the waits are 5 and 15 minutes, and each ride takes one.
    let minutes = Judged::new(&graph, &plan.lines, 1_000.0)
        .measures
        .journey_minutes;
    assert!((minutes - 7.0).abs() < 0.02, "{minutes}");
}

#[test]
fn lines_are_joined_where_riders_change() {
    let graph = star(&[(1, 2, 50.0), (2, 1, 50.0)]);
    let today = both_ways(&graph, &[&[0, 1], &[0, 2]], 2.0);
    let plan = improve(&graph, &today, &RULES, &Budget::Steps(30)).unwrap();
    assert_eq!(plan.lines, both_ways(&graph, &[&[1, 0, 2]], 2.0));
    // Each rider is spared a wait of 15 minutes, and the penalty.
    assert!(
        (plan
            .changes
            .iter()
            .map(|change| change.gain_minutes)
            .sum::<f64>()
            - 2_000.0)
            .abs()
            < 0.1
    );
}

#[test]
fn a_quiet_stop_keeps_its_least_frequency_and_a_full_line_its_buses() {
    let graph = star(&[(0, 1, 900.0), (0, 2, 30.0)]);
    let today = both_ways(&graph, &[&[0, 1], &[0, 2]], 20.0);
    let leaving_2 = |rules: Rules| {
        let lines = improve(&graph, &today, &rules, &Budget::Steps(60))
            .unwrap()
            .lines;
        lines
            .iter()
            .filter(|line| line.nodes.contains(&2))
            .map(|line| line.buses_per_hour)
            .sum::<f64>()
            / 2.0
    };
    assert!(leaving_2(RULES) < 8.0);
    assert!(
        leaving_2(Rules {
            least_buses: 15.0,
            ..RULES
        }) >= 15.0
    );
    let graph = star(&[(0, 1, 100.0), (0, 2, 400.0)]);
    let today = both_ways(&graph, &[&[0, 1], &[0, 2]], 5.0);
    let plan = improve(
        &graph,
        &today,
        &Rules {
            capacity: 51.0,
            ..RULES
        },
        &Budget::Steps(60),
    )
    .unwrap();
    assert!(
        Judged::new(&graph, &plan.lines, 51.0)
            .measures
            .riders_over_capacity
            < 5.0
    );
}

#[test]
fn the_plan_keeps_every_rule_after_each_change() {
    let graph = Graph::new(&grid(4)).unwrap();
    let routes: [&[usize]; 5] = [
        &[0, 1, 2, 3],
        &[4, 5, 6, 7],
        &[8, 9, 10, 11],
        &[12, 13, 14, 15],
        &[0, 4, 8, 12],
    ];
    let today = both_ways(&graph, &routes, 3.0);
    for budget in [None, Some(75.0)] {
        let improved = improve(
            &graph,
            &today,
            &Rules { budget, ..RULES },
            &Budget::Steps(15),
        )
        .unwrap();
        let mut plan = Plan::new(&graph, &today);
        for change in &improved.changes {
            assert!(plan.allows(&edits(&change.moves), &Plan::new(&graph, &today), 1));
            assert!(
                change
                    .moves
                    .iter()
                    .all(|own| own.takes_all || own.buses % ONE_IN_FOUR_HOURS == 0)
            );
            plan = plan.with(&graph, &edits(&change.moves));
            let measures = Judged::new(&graph, &plan.to_lines(), 1_000.0).measures;
            assert!(measures.bus_minutes <= 90.0 && measures.stops_served == 16);
            assert_eq!(
                (measures.unserved_share, measures.empty_returns_per_hour),
                (0.0, 0.0)
            );
        }
        assert!(improved.changes.len() > 2 && plan.bus_minutes <= budget.unwrap_or(90.0) + 1e-6);
        assert_eq!(plan.to_lines(), improved.lines);
    }
}

#[test]
fn a_route_goes_round_a_one_way_street_and_a_plan_names_who_loses() {
    let mut streets = network(
        5,
        &[0, 4],
        &[(0, 1), (1, 2), (2, 3), (3, 0), (2, 4)],
        &[(0, 4, 10.0), (1, 0, 3.0)],
    );
    for link in &mut streets.links[..4] {
        link.one_way = true;
    }
    let graph = Graph::new(&streets).unwrap();
    let today = both_ways(&graph, &[&[0, 1, 2, 4]], 2.0);
    assert_eq!(today[1].nodes, [4, 2, 3, 0]);
    let shorter = Judged::new(&graph, &both_ways(&graph, &[&[0, 1, 2]], 2.0), 80.0);
    let effects = shorter.against(Some(&Judged::new(&graph, &today, 80.0)), &graph);
    assert_eq!(
        (effects.stops_losing_service, effects.riders_losing_service),
        (vec!["4"], 10.0)
    );
}
