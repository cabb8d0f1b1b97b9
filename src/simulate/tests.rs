use super::{
    control::Measure,
    draws,
    outcome::Outcome,
    scenario::{Detour, Hourly, Scenario},
    *,
};

const EVEN: Factors = Factors {
    run_times_vary: false,
    riders_vary: false,
    riders_follow_headway: true,
};

/// Stops `0`, `1`, ... a minute apart.
pub fn straight_route(stops: usize, headway_s: f64, arrivals_per_hour: f64) -> Scenario {
    let stop = |s| {
        format!(
            "[[stop]]\nid = '{s}'\narrivals_per_hour = {arrivals_per_hour}\nalighting_share = 0.2\n"
        )
    };
    let link = |s| {
        format!(
            "[[link]]\nfrom = '{}'\nto = '{s}'\nmean_s = 60\nsd_s = 15\n",
            s - 1
        )
    };
    let tables: String = (0..stops).map(stop).chain((1..stops).map(link)).collect();
    toml::from_str(&format!(
        "start = '07:00'\nend = '09:00'\n[dispatch]\nheadway_s = {headway_s}\n{tables}"
    ))
    .unwrap()
}

fn kyoto() -> Scenario {
    toml::from_str(include_str!("../../scenarios/kyoto.toml")).unwrap()
}

/// The two undisturbed rows of table 10.
#[test]
fn with_no_randomness_the_wait_is_half_the_headway() {
    let mut scenario = kyoto();
    scenario.dispatch.sd_s = 0.0;
    let plan = Plan::new(&scenario).unwrap();
    let outcome = Engine::with_factors(&plan, EVEN, Policy::None, 1, 0).finish();
    let wait_s = outcome.means().wait_s;
    let formula_s = outcome.means().formula_wait_s;
    assert!(
        (wait_s - 156.8).abs() < 1e-3 && (formula_s - 156.8).abs() < 1e-3,
        "{wait_s}, {formula_s}"
    );
    assert!(
        outcome
            .stops
            .iter()
            .all(|stop| (stop.headways.mean - 313.6).abs() < 1e-3 && stop.headways.sd() < 1e-3)
    );
}

#[test]
fn the_experiment_orders_its_cells_as_table_10_does() {
    let waits_s: Vec<f64> = experiment::run(&kyoto(), 30, 1)
        .unwrap()
        .cells
        .iter()
        .map(|cell| cell.formula_wait_s)
        .collect();
    assert_eq!(waits_s[6..], [156.8, 156.8]);
    assert!(
        waits_s[1..].iter().all(|&wait_s| wait_s < waits_s[0]),
        "{waits_s:?}"
    );
    assert!(
        waits_s.chunks(2).take(3).all(|pair| pair[0] > pair[1]),
        "riders who follow the headway amplify: {waits_s:?}"
    );
}

#[test]
fn a_small_delay_grows_and_passes_to_the_next_bus() {
    let mut scenario = straight_route(6, 300.0, 0.0);
    let rates = [0.04, 0.02, 0.05, 0.03, 0.01];
    for (stop, rate) in scenario.stops.iter_mut().zip(rates) {
        stop.arrivals_per_hour = Hourly::Constant(rate * 3_600.0);
    }
    scenario.dwell.alighter_s = 0.0;
    scenario.dwell.boarding_fixed_s = 0.0;
    scenario.dwell.alighting_fixed_s = 0.0;
    let plan = Plan::new(&scenario).unwrap();
    let mut draws = draws::buses(&plan, EVEN, 1, 0);
    draws[10].late_s = 1.0;
    let mut engine = Engine::with_draws(&plan, EVEN, Policy::None, draws, 1, 0);
    engine.run_until(1e6);
    let change_s = |bus: usize, stop: usize| {
        let left_s = |bus: usize| engine.board.buses[bus].visits[stop].departure_s.unwrap();
        left_s(bus) - left_s(bus - 1) - 300.0
    };
    let factors = rates.map(|rate| 1.0 / (1.0 - 2.118 * rate));
    for stop in 0..5 {
        assert!(
            (change_s(10, stop) - factors[..=stop].iter().product::<f64>()).abs() < 1e-5,
            "eq. 17 at stop {stop}"
        );
    }
    assert!(
        (change_s(11, 0) + factors[0].powi(2)).abs() < 1e-5,
        "eq. 12"
    );
}

#[test]
fn random_riders_wait_what_the_headways_imply() {
    let mut scenario = straight_route(2, 300.0, 100.0);
    scenario.dispatch.sd_s = 60.0;
    scenario.dwell.boarder_s = 0.0;
    let plan = Plan::new(&scenario).unwrap();
    let summary = replicate(&plan, Policy::None, 300, 1).summary(&plan, Policy::None);
    let expected_s = 150.0 + summary.stops[0].headway_sd_s.powi(2) / 600.0;
    assert!(
        (summary.mean_wait_s - expected_s).abs() < 1.5
            && (summary.formula_wait_s - expected_s).abs() < 1.5
    );
    assert!((summary.riders - 200.0).abs() < 3.0 && (summary.mean_ride_s - 60.0).abs() < 0.7);
}

#[test]
fn every_rider_is_accounted_for_under_every_policy() {
    let mut scenario = straight_route(12, 300.0, 90.0);
    scenario.bus.capacity = 42.0;
    scenario.dispatch.sd_s = 90.0;
    scenario.dispatch.missed_share = 0.05;
    scenario.detours.push(Detour {
        from: "3".into(),
        to: "7".into(),
        run_s: 100.0,
    });
    for (&policy, overtaking) in Policy::ALL.iter().zip([true, false].into_iter().cycle()) {
        scenario.bus.overtaking = overtaking;
        let plan = Plan::new(&scenario).unwrap();
        let mut engine = Engine::new(&plan, policy, 7, 0);
        for order in [
            Measure::CutOff,
            Measure::Detour { number: 1 },
            Measure::Hold { seconds: 90.0 },
        ]
        .into_iter()
        {
            engine.order(14, order);
        }
        let outcome = engine.finish();
        assert!(outcome.arrived > 1_500.0 && outcome.detours >= 1.0 && outcome.cut_offs >= 1.0);
        assert_eq!(outcome.arrived, outcome.delivered + outcome.unserved);
        assert!(
            outcome
                .stops
                .iter()
                .map(|stop| stop.left_behind)
                .sum::<f64>()
                > 0.0
        );
        assert_eq!(
            outcome.arrived,
            Engine::new(&plan, Policy::None, 7, 0).finish().arrived,
            "the riders are the same"
        );
    }
}

#[test]
fn riders_who_are_held_or_left_are_charged_their_time() {
    let mut scenario = straight_route(2, 300.0, 120.0);
    scenario.dwell = toml::from_str(
        "boarder_s = 0\nalighter_s = 0\nboarding_fixed_s = 0\nalighting_fixed_s = 0",
    )
    .unwrap();
    let plan = Plan::new(&scenario).unwrap();
    let total_s = |order: Option<Measure>| {
        let mut engine = Engine::with_factors(&plan, EVEN, Policy::None, 1, 0);
        if let Some(order) = order {
            engine.order(10, order);
        }
        let outcome: Outcome = engine.finish();
        outcome.means().journey_s * outcome.delivered
    };
    // Ten riders wait one more headway.
    // Or they are held 60 s, and two more catch the bus, each 240 s sooner.
    assert!((total_s(Some(Measure::CutOff)) - total_s(None) - 3_000.0).abs() < 1e-3);
    assert!(
        (total_s(Some(Measure::Hold { seconds: 60.0 })) - total_s(None) - (600.0 - 480.0)).abs()
            < 1e-3
    );
}

#[test]
fn a_policy_cannot_see_the_future() {
    let plan = Plan::new(&kyoto()).unwrap();
    let departures_until_8 = |later_delay_s: f64| {
        let mut draws = draws::buses(&plan, Factors::REAL, 1, 0);
        for (bus, trip) in draws.iter_mut().zip(&plan.trips) {
            let future = bus
                .links_s
                .iter_mut()
                .zip(&trip.calls)
                .filter(|(_, call)| call.departure_s > 8.25 * 3_600.0);
            for (link_s, _) in future {
                *link_s += later_delay_s;
            }
        }
        let mut engine = Engine::with_draws(&plan, Factors::REAL, Policy::Auto, draws, 1, 0);
        engine.run_until(8.0 * 3_600.0);
        engine
            .board
            .buses
            .iter()
            .flat_map(|bus| &bus.visits)
            .map(|visit| visit.departure_s)
            .collect::<Vec<_>>()
    };
    assert_eq!(departures_until_8(0.0), departures_until_8(500.0));
}

#[test]
fn auto_lowers_waiting_and_the_whole_journey() {
    let mut scenario = kyoto();
    scenario.dispatch.sd_s = 90.0;
    let plan = Plan::new(&scenario).unwrap();
    let [none, forward, auto] = [Policy::None, Policy::ForwardHeadway, Policy::Auto]
        .map(|policy| replicate(&plan, policy, 20, 1));
    let gain = auto.against(&none);
    assert!(
        gain.wait_share < -0.08
            && gain.journey_share < -0.01
            && auto.against(&forward).journey_s < 0.0
    );
}

#[test]
fn the_standard_headway_fills_the_busiest_link() {
    // 360 riders an hour board at each of two stops, and a fifth of the first leave at the second.
    assert!(
        (plan::standard_headway_s(&straight_route(3, 300.0, 360.0)).unwrap() - 0.9 * 80.0 / 0.18)
            .abs()
            < 1e-9
    );
}

#[test]
fn an_impossible_scenario_is_refused_by_name() {
    let refusal = |change: fn(&mut Scenario)| {
        let mut scenario = straight_route(4, 300.0, 60.0);
        change(&mut scenario);
        Plan::new(&scenario).err().unwrap()
    };
    assert!(
        refusal(|s| s.stops[1].arrivals_per_hour = Hourly::Constant(1_800.0))
            .contains("at stop `1` riders come faster")
    );
    assert!(refusal(|s| s.fleet.buses = Some(7)).contains("both directions"));
    assert!(
        refusal(|s| s.links[2].mean_s = Hourly::Constant(-5.0))
            .contains("`mean_s` of the link from `2` to `3` is -5")
    );
    assert!(refusal(|s| s.dwell.boarder_s = f64::NAN).contains("`boarder_s`"));
    assert!(refusal(|s| drop(s.links.pop())).contains("no `[[link]]` from `2` to `3`"));
    assert!(refusal(|s| s.control.stops = vec!["9".into()]).contains("unknown stop `9`"));
}

#[test]
fn riders_who_come_after_the_last_bus_are_unserved() {
    let mut scenario = straight_route(2, 300.0, 30.0);
    scenario.dispatch.headway_s = None;
    scenario.patterns = vec![toml::from_str("departures = ['08:00']").unwrap()];
    let plan = Plan::new(&scenario).unwrap();
    let summary = replicate(&plan, Policy::None, 200, 1).summary(&plan, Policy::None);
    assert!((summary.riders - 60.0).abs() < 2.0 && (summary.unserved - 30.0).abs() < 1.5);
}
