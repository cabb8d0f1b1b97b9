//! What a planner reads from the simulator, on routes with nothing random but what each test adds.

use super::{
    changes::{Changes, Headway},
    control::Measure,
    runs::Summary,
    scenario::{Clock, Hourly, Pattern, Scenario},
    tests::straight_route,
    *,
};

/// Stops a minute apart, where buses do not dwell.
fn clockwork(stops: usize, headway_s: f64, arrivals_per_hour: f64) -> Scenario {
    let mut scenario = straight_route(stops, headway_s, arrivals_per_hour);
    scenario.dwell = toml::from_str(
        "boarder_s = 0\nalighter_s = 0\nboarding_fixed_s = 0\nalighting_fixed_s = 0",
    )
    .unwrap();
    for link in &mut scenario.links {
        link.sd_s = 0.0;
    }
    scenario
}

fn pattern(stops: std::ops::Range<usize>, direction: u8, trips: usize) -> Pattern {
    Pattern {
        direction,
        stops: stops.map(|stop| stop.to_string()).collect(),
        departures: vec![Clock(8.0 * 3_600.0); trips],
        ..Pattern::default()
    }
}

/// 540 s each way, and a bus every 300 s.
fn round_trips() -> Scenario {
    let mut scenario = clockwork(20, 300.0, 20.0);
    scenario.patterns = vec![pattern(0..10, 0, 1), pattern(10..20, 1, 1)];
    scenario.fleet.layover_s = 60.0;
    scenario.fleet.turn_s = 30.0;
    scenario
}

fn simulate(scenario: &Scenario, policy: Policy) -> Summary {
    let plan = Plan::new(scenario).unwrap();
    replicate(&plan, policy, 100, 1).summary(&plan, policy)
}

#[test]
fn every_stop_gets_the_headway_asked_for() {
    let mut scenario = clockwork(10, 600.0, 20.0);
    scenario.dispatch.missed_share = 0.05;
    scenario.patterns = vec![
        pattern(0..10, 0, 100),
        pattern(0..4, 0, 6),
        pattern(5..10, 0, 5),
        pattern(0..9, 0, 30),
    ];
    let changes = Changes {
        headway: Some(Headway::Seconds(308.0)),
        ..Changes::default()
    };
    for stop in simulate(&changes.apply(&scenario).unwrap(), Policy::None).stops {
        assert!(
            (stop.headway_mean_s - 308.0).abs() < 4.0,
            "{}",
            stop.headway_mean_s
        );
    }
}

#[test]
fn boarding_a_held_bus_does_not_shorten_a_wait() {
    let mut scenario = clockwork(6, 300.0, 60.0);
    for link in &mut scenario.links {
        link.timetable_s = Some(Hourly::Constant(120.0));
    }
    let held = simulate(&scenario, Policy::Schedule);
    assert!(held.holds > 50.0 && (held.mean_wait_s - 150.0).abs() < 2.0);
}

#[test]
fn a_bus_that_was_held_to_its_time_is_not_early() {
    let mut scenario = clockwork(25, 300.0, 20.0);
    scenario.dispatch.sd_s = 60.0;
    scenario.traffic.recovery = 0.15;
    scenario.control.stops = vec!["0".to_owned()];
    scenario.control.max_hold_s = 600.0;
    assert!(simulate(&scenario, Policy::Schedule).stops[24].headway_sd_s < 5.0);
}

#[test]
fn demand_above_capacity_leaves_riders_behind_where_the_bus_is_full() {
    let mut scenario = clockwork(2, 300.0, 240.0);
    scenario.bus.capacity = 10.0;
    let summary = simulate(&scenario, Policy::None);
    // 480 riders come, and 24 buses in the hours and a few after them take ten each.
    assert!(
        (200.0..260.0).contains(&summary.unserved),
        "{}",
        summary.unserved
    );
    assert!(summary.stops[0].left_behind > 450.0 && summary.stops[0].unserved == summary.unserved);
}

#[test]
fn a_round_trip_needs_its_cycle_time_over_the_headway_in_buses() {
    let summary = simulate(&round_trips(), Policy::None);
    // The cycle is 2 × (540 + 60) s. Each direction has 24 trips of 0.15 hours.
    assert_eq!((summary.buses_needed, summary.fleet), (4, Some(4)));
    assert_eq!(
        (summary.trip_time_mean_s, summary.trip_time_sd_s),
        (540.0, 0.0)
    );
    assert_eq!(
        (summary.bus_hours, summary.late_start_share),
        (7.2, Some(0.0))
    );
}

#[test]
fn a_late_bus_starts_its_next_trip_late_by_what_the_layover_does_not_absorb() {
    let plan = Plan::new(&round_trips()).unwrap();
    let mut engine = Engine::new(&plan, Policy::None, 1, 0);
    engine.order(12, Measure::Hold { seconds: 100.0 });
    engine.run_until(f64::MAX);
    let next = plan.blocks.after[12].unwrap();
    let left_s = engine.board.buses[next].visits[0].departure_s.unwrap();
    assert_eq!(plan.path(next).direction, 1);
    assert_eq!(left_s - plan.trips[next].start_s(), 100.0 - (60.0 - 30.0));
}

#[test]
fn too_few_buses_stretch_the_headway() {
    let mut scenario = round_trips();
    scenario.fleet.buses = Some(2);
    let summary = simulate(&scenario, Policy::None);
    assert!((summary.stops[0].headway_mean_s - 2.0 * 570.0 / 2.0).abs() < 50.0);
}

#[test]
fn auto_holds_at_the_terminal_of_a_round_trip() {
    let mut scenario = round_trips();
    scenario.dispatch.sd_s = 90.0;
    // No bus is held at a last stop.
    scenario.control.stops = vec!["9".to_owned()];
    let auto = simulate(&scenario, Policy::Auto);
    assert!(auto.holds > 5.0 && auto.mean_wait_s < simulate(&scenario, Policy::None).mean_wait_s);
}

#[test]
fn riders_come_for_the_timetable_where_buses_are_rare() {
    let mut scenario = clockwork(2, 3_600.0, 100.0);
    scenario.bus.capacity = 500.0;
    // One in ten waits half an hour, and the others their margin of 105 s.
    let expected_s = 0.1 * 1_800.0 + 0.9 * 105.0;
    assert!((simulate(&scenario, Policy::None).mean_wait_s - expected_s).abs() < 15.0);
    scenario.riders.timed_share = 0.0;
    assert!((simulate(&scenario, Policy::None).mean_wait_s - 1_800.0).abs() < 25.0);
}

#[test]
fn congestion_scatters_trip_times_by_its_share() {
    let mut scenario = clockwork(11, 300.0, 0.0);
    scenario.traffic.congestion_sd = 0.1;
    scenario.traffic.recovery = 0.2;
    assert!((simulate(&scenario, Policy::None).trip_time_sd_s - 60.0).abs() < 6.0);
}

#[test]
fn a_fleet_that_is_hours_behind_does_not_race() {
    let mut scenario = round_trips();
    scenario.traffic.recovery = 0.03;
    scenario.fleet.buses = Some(1);
    // Of three minutes, nine links make up 1 - 0.97⁹, which is 43 s.
    assert!((simulate(&scenario, Policy::None).trip_time_mean_s - (540.0 - 43.0)).abs() < 3.0);
}

#[test]
fn a_bus_with_no_trip_back_returns_empty() {
    let mut scenario = round_trips();
    scenario.dispatch.headway_s = None;
    let half_hours = 14..18;
    scenario.patterns[0].departures = half_hours
        .map(|half| Clock(f64::from(half) * 1_800.0))
        .collect();
    scenario.patterns[1].departures = vec![Clock(7.25 * 3_600.0)];
    // Out and back takes 18 minutes, so one bus can leave every half hour.
    assert_eq!(simulate(&scenario, Policy::None).fleet, Some(1));
}
