use super::*;
use crate::simulate::tests::straight_route;

/// Stops 300 m apart, with 1,000 riders an hour shared by `weight`.
fn route(stops: usize, buses_per_hour: f64, weight: impl Fn(usize, usize) -> f64) -> Scenario {
    let mut scenario = straight_route(stops, HOUR_S / buses_per_hour, 0.0);
    let total: f64 = (0..stops)
        .flat_map(|from| (from + 1..stops).map(move |to| (from, to)))
        .map(|(from, to)| weight(from, to))
        .sum();
    for (from, stop) in scenario.stops.iter_mut().enumerate() {
        stop.destinations = (from + 1..stops)
            .map(|to| (to.to_string(), 1_000.0 * weight(from, to) / total))
            .collect();
        stop.arrivals_per_hour = Hourly::Constant(stop.destinations.values().sum());
    }
    for link in &mut scenario.links {
        link.distance_m = Some(300.0);
    }
    scenario.bus.capacity = 150.0;
    scenario
}

#[test]
fn the_waiting_rule_and_the_run_times_are_the_papers() {
    assert_eq!(
        [model::wait_s(10.0), model::wait_s(6.0), model::wait_s(2.0)],
        [180.0, 300.0, 600.0]
    );
    let mut scenario = route(4, 10.0, |_, _| 1.0);
    scenario.links[0].signals = 2;
    let run_s = |run_times, to| {
        Corridor::of(&Plan::new(&scenario).unwrap(), run_times)
            .unwrap()
            .run_s(0, to, &[1.0; 4])
    };
    assert_eq!(
        [
            run_s(RunTimes::Acceleration, 1),
            run_s(RunTimes::Acceleration, 3)
        ],
        [42.5, 102.5]
    );
    assert!((run_s(RunTimes::Regression, 1) - (5.5 + 300.0 / 7.0 + 24.0)).abs() < 1e-9);
    // Table 1: 27 stops have 10 express stops.
    assert_eq!(
        [search::leapfrog(27), search::both_ends(27)]
            .map(|halts| halts.iter().filter(|h| **h).count()),
        [10, 10]
    );
}

/// Section 2: origins fall and destinations rise along the route, and every express bus costs time.
#[test]
fn under_the_papers_model_demand_neither_pattern_gains() {
    for buses in [10.0, 15.0, 20.0] {
        let found = study(
            &route(27, buses, |from, to| ((27 - from) * to) as f64),
            RunTimes::Acceleration,
            4,
            1,
        )
        .unwrap();
        for curve in &found.curves[..2] {
            assert!(
                curve
                    .points
                    .is_sorted_by(|a, b| a.mean_journey_s < b.mean_journey_s),
                "{} at {buses}",
                curve.pattern
            );
        }
    }
}

/// Section 3: where the express stops are the busy ones, there is a gain.
#[test]
fn where_express_stops_match_the_demand_they_gain() {
    let busy = |stop: usize| if stop.is_multiple_of(3) { 12.0 } else { 1.0 };
    let found = study(
        &route(28, 20.0, |from, to| {
            busy(from) * busy(to) * (to - from) as f64
        }),
        RunTimes::Acceleration,
        20,
        1,
    )
    .unwrap();
    assert!(
        found.curves[0]
            .points
            .iter()
            .any(|point| point.mean_journey_s < found.baseline.mean_journey_s - 5.0)
    );
    let candidate = found.candidate.unwrap();
    let halts = &candidate.service.express_stops;
    assert!(
        (0..28)
            .step_by(3)
            .all(|stop| halts.contains(&stop.to_string()))
            && halts.len() < 20,
        "{halts:?}"
    );
    assert!(candidate.gainers.share_of_riders > 0.6 && candidate.losers.mean_change_s > 0.0);
}

#[test]
fn the_search_equals_brute_force_on_a_small_route() {
    for seed in 0..6usize {
        let weight = |stop: usize| ((stop * 7 + seed * 5) % 11).pow(3) as f64 + 1.0;
        let scenario = route(11, 20.0, |from, to| {
            weight(from) * weight(to) * (to - from) as f64
        });
        let corridor =
            Corridor::of(&Plan::new(&scenario).unwrap(), RunTimes::Acceleration).unwrap();
        for share in [0.1, 0.5] {
            let service = |code: u32| Service {
                halts: (0..11)
                    .map(|stop| (code << 1 | 0x401) >> stop & 1 == 1)
                    .collect(),
                share,
            };
            let least_s = (0..512)
                .map(|code| corridor.journey_s(&service(code)))
                .fold(f64::MAX, f64::min);
            assert!((search::best_stops(&corridor, share).1 - least_s).abs() < 1e-6);
        }
    }
}
