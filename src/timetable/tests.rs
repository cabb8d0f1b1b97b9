//! One street of three stations, small enough to work out by hand or by enumeration.

use super::{
    blocks::{self, Limits},
    changes::Change,
    demand::{Demand, TripDemand},
    effects::{Baseline, Effects},
    fleet::{Fleet, Turning},
    review::Reviewer,
    schedule::{self, Stations, Trip},
    search::{Problem, Stuck, search},
    *,
};
use crate::model::{
    ids::*,
    random::stream,
    timetable::{PlannedStop, PlannedTrip, Stop, Timetable},
};
use rand::RngExt;
use std::collections::BTreeMap;

const LINK_MINUTES: u32 = 5;
const LIMITS: Limits = Limits {
    spread_s: 13 * 3_600,
    driving_s: 3_600,
    break_s: 600,
};

fn rules() -> Rules {
    Rules {
        lines: BTreeSet::new(),
        pinned_lines: BTreeSet::new(),
        pinned_trips: BTreeSet::new(),
        keeps_first_and_last: true,
        keeps_even_intervals: false,
        may_turn_short: false,
        longest_gap_s: 90 * MINUTE_S,
        capacity: 1_000.0,
        most_shift_s: 0,
        most_moved: None,
    }
}

/// Each letter is a station, 640 m from the last. A trip's id is its stations and its minute after 08:00.
fn trips(runs: &[(&str, u32)], stations: &mut Stations) -> Vec<Trip> {
    let mut feed = Timetable::default();
    for (name, number) in "ABC".chars().zip(0..) {
        feed.add_stop(Stop {
            stop_id: StopId::new(&name.to_string()),
            stop_lat: Some(640.0 * f64::from(number) / 111_195.0),
            stop_lon: Some(0.0),
            ..Stop::default()
        });
    }
    for &(order, minute) in runs {
        let stop = |(name, sequence): (char, u32)| PlannedStop {
            sequence,
            stop: StopId::new(&name.to_string()),
            departure_s: Some(60 * (480 + minute + LINK_MINUTES * sequence)),
            ..PlannedStop::default()
        };
        let trip = PlannedTrip {
            stops: order.chars().zip(0..).map(stop).collect(),
            ..PlannedTrip::default()
        };
        feed.trips
            .insert(TripId::new(&format!("{order}{minute}")), trip);
    }
    schedule::trips_of(
        &feed,
        &[ServiceId::default()].into(),
        &BTreeMap::new(),
        stations,
    )
}

struct Street {
    stations: Stations,
    today: Vec<Trip>,
    demand: Demand,
    turning: Turning,
}

impl Street {
    /// `riders` gives each trip's riders from its first stop to its last, on each of a hundred days.
    fn new(runs: &[(&str, u32)], mut riders: impl FnMut(&Trip) -> f64) -> Self {
        let mut stations = Stations::default();
        let today = trips(runs, &mut stations);
        let recorded = |trip: &Trip| {
            let sum = 100.0 * riders(trip);
            TripDemand {
                days: 100,
                riders: [((0, trip.calls.len() - 1), sum)].into(),
                summed_peak_loads: sum,
                ..TripDemand::default()
            }
        };
        let demand = Demand::new(&today, today.iter().map(recorded).collect(), 1);
        Self {
            stations,
            today,
            demand,
            turning: Turning::new(3 * MINUTE_S, 2.0),
        }
    }

    /// Out and back every twenty minutes.
    fn shuttle(rounds: u32, riders: impl FnMut(&Trip) -> f64) -> Self {
        let runs = Vec::from_iter(
            (0..rounds).flat_map(|round| [("ABC", 20 * round), ("CBA", 20 * round + 15)]),
        );
        Self::new(&runs, riders)
    }

    fn plan(&self, rules: &Rules, goal: Goal) -> Result<Vec<Trip>, Stuck> {
        let problem = Problem {
            today: &self.today,
            demand: &self.demand,
            turning: &self.turning,
            rules,
            goal,
            seed: 1,
        };
        search(&problem, &|_| {}).map(|found| schedule::edited(&found.trips, &found.edits))
    }

    fn effects(&self, plan: &[Trip]) -> Effects {
        Baseline::new(&self.today, &self.demand, &self.stations, 1_000.0).effects_of(plan)
    }

    fn fleet(&self, plan: &[Trip]) -> Fleet {
        Fleet::new(plan, &self.turning, |_| false)
    }
}

fn saving(saved_share: f64) -> Goal {
    Goal {
        saved_share,
        ..Goal::default()
    }
}

fn departures(plan: &[Trip], order: &str) -> Vec<i32> {
    let own = plan
        .iter()
        .filter(|trip| trip.id.as_str().starts_with(order));
    own.map(|trip| trip.start_s() / MINUTE_S - 480).collect()
}

#[test]
fn the_riders_of_a_cut_trip_lose_half_a_headway() {
    let street = Street::shuttle(3, |_| 10.0);
    let mut plan = street.today.clone();
    plan.retain(|trip| trip.id.as_str() != "ABC20");
    let effects = street.effects(&plan);
    assert!(
        (effects.total.net_minutes() - 100.0).abs() < 2.0,
        "{}",
        effects.total.net_minutes()
    );
    assert!((effects.new_peaks[0] - 15.0).abs() < 0.2);
}

#[test]
fn riders_walk_from_a_dropped_stop_change_buses_or_are_stranded() {
    let mut street = Street::new(&[("BC", 5)], |_| 10.0);
    let from_a = trips(&[("AC", 5)], &mut street.stations);
    assert!((street.effects(&from_a).added_minutes - 10.0).abs() < 0.05);

    let mut street = Street::new(&[("ABC", 0)], |_| 10.0);
    let in_two = trips(&[("AB", 0), ("BC", 8)], &mut street.stations);
    let effects = street.effects(&in_two);
    assert!((effects.added_minutes - 8.0).abs() < 0.05 && effects.total.riders_transferring > 9.9);
    assert_eq!(street.effects(&[]).stranded_share, 1.0);
}

#[test]
fn on_a_tiny_network_the_plan_is_the_best_of_all() {
    for seed in 0..4 {
        let rng = &mut stream(seed, &[]);
        let street = Street::shuttle(6, |_| rng.random_range(1.0..30.0));
        let today = street.fleet(&street.today);
        let keeps_the_rules = |plan: &[Trip]| {
            let fleet = street.fleet(plan);
            let times_at = |station: usize| {
                let calls = |trips: &[Trip]| {
                    Vec::from_iter(
                        trips
                            .iter()
                            .flat_map(|trip| &trip.calls[..2])
                            .filter(|call| call.station == station)
                            .map(|call| call.leaves_s),
                    )
                };
                [calls(&street.today), calls(plan)]
            };
            let keeps_board = |station| {
                let [old, new] = times_at(station);
                old.first() == new.first()
                    && old.last() == new.last()
                    && new.windows(2).all(|gap| gap[1] - gap[0] <= 90 * MINUTE_S)
            };
            let running_minutes = 10 * plan.len() as i64 + (fleet.empty_s - today.empty_s) / 60;
            plan.len() <= 9
                && running_minutes <= 93
                && fleet.buses <= today.buses
                && (0..3).all(keeps_board)
        };
        // The search counts direct buses only.
        let cost = |plan: &[Trip]| -> i64 {
            let direct = direct::Direct::new(plan);
            let best = |rider: &demand::Rider| {
                direct
                    .between(rider.origin, rider.destination)
                    .iter()
                    .map(|leg| leg.cost_s(rider.wish_s))
                    .min()
                    .unwrap()
            };
            street
                .demand
                .sample
                .iter()
                .map(|rider| i64::from(best(rider)))
                .sum()
        };
        let subsets = (0..1u32 << 12).map(|bits| {
            Vec::from_iter(
                (0..12)
                    .filter(|bit| bits >> bit & 1 == 1)
                    .map(|bit| street.today[bit].clone()),
            )
        });
        let least = subsets
            .filter(|plan| keeps_the_rules(plan))
            .map(|plan| cost(&plan))
            .min();
        let plan = street.plan(&rules(), saving(0.25)).unwrap();
        assert!(keeps_the_rules(&plan));
        assert_eq!(Some(cost(&plan)), least, "seed {seed}");
    }
}

#[test]
fn neighbours_close_up_but_not_on_thin_evidence_or_past_a_limit() {
    let mut street = Street::shuttle(5, |_| 20.0);
    let moving = Rules {
        most_shift_s: 10 * MINUTE_S,
        ..rules()
    };
    let plan = street.plan(&moving, saving(0.2)).unwrap();
    assert!(
        departures(&plan, "ABC")
            .windows(2)
            .all(|gap| gap[1] - gap[0] < 36),
        "{:?}",
        departures(&plan, "ABC")
    );

    let moved = |plan: Vec<Trip>| plan.iter().filter(|trip| trip.run.shift_s != 0).count();
    assert!(
        moved(
            street
                .plan(
                    &Rules {
                        most_moved: Some(1),
                        ..moving.clone()
                    },
                    saving(0.2)
                )
                .unwrap()
        ) <= 1
    );
    street.demand.weight /= 10.0;
    street.demand.days = 1;
    assert_eq!(moved(street.plan(&moving, saving(0.2)).unwrap()), 0);
}

#[test]
fn an_impossible_saving_names_its_rule_and_what_can_be_saved() {
    let street = Street::shuttle(4, |_| 20.0);
    let stuck = street.plan(&rules(), saving(0.7)).err().unwrap();
    assert_eq!(
        (stuck.saved_share, stuck.obstacles),
        (0.5, [(Obstacle::FirstOrLastBus, 4)].into())
    );

    for (tight, obstacle) in [
        (
            Rules {
                capacity: 25.0,
                ..rules()
            },
            Obstacle::Capacity,
        ),
        (
            Rules {
                longest_gap_s: 30 * MINUTE_S,
                ..rules()
            },
            Obstacle::LongestGap,
        ),
        (
            Rules {
                keeps_even_intervals: true,
                ..rules()
            },
            Obstacle::EvenIntervals,
        ),
    ] {
        let stuck = street.plan(&tight, saving(0.2)).err().unwrap();
        assert!(
            stuck.saved_share == 0.0 && stuck.obstacles.contains_key(&obstacle),
            "{stuck:?}"
        );
    }
}

#[test]
fn a_bus_is_freed_only_by_a_cut_in_each_peak() {
    let runs = [
        ("ABC", 0),
        ("ABC", 5),
        ("CBA", 30),
        ("CBA", 35),
        ("ABC", 60),
        ("CBA", 90),
    ];
    let street = Street::new(&runs, |_| 5.0);
    let plan = street
        .plan(
            &rules(),
            Goal {
                saved_buses: 1,
                ..Goal::default()
            },
        )
        .unwrap();
    assert_eq!(
        (
            street.fleet(&street.today).buses,
            street.fleet(&plan).buses,
            plan.len()
        ),
        (2, 1, 4)
    );
}

#[test]
fn extra_hours_go_to_the_busiest_gap() {
    let runs = [
        ("ABC", 0),
        ("CBA", 15),
        ("ABC", 60),
        ("CBA", 75),
        ("ABC", 120),
        ("CBA", 135),
    ];
    let street = Street::new(&runs, |trip| {
        if trip.start_s() < 9 * 3_600 {
            30.0
        } else {
            10.0
        }
    });
    let plan = street
        .plan(
            &rules(),
            Goal {
                may_add_trips: true,
                ..saving(-0.34)
            },
        )
        .unwrap();
    let added = plan
        .iter()
        .filter(|trip| trip.id.as_str().contains('+'))
        .map(|trip| trip.start_s() / MINUTE_S - 480);
    assert_eq!(BTreeSet::from_iter(added), [30, 45].into());
    let mut plan = plan;
    blocks::chain(&mut plan, &street.turning, LIMITS, "day");
    assert!(
        plan.iter()
            .all(|trip| trip.block == Some(BlockId::new("day-001")))
    );
}

#[test]
fn a_block_has_its_spread_and_its_longest_driving() {
    let runs = [("ABC", 0), ("CBA", 15), ("ABC", 30), ("CBA", 60)];
    let street = Street::new(&runs, |_| 5.0);
    let mut plan = street.today.clone();
    blocks::chain(&mut plan, &street.turning, LIMITS, "day");
    let reviewer = Reviewer {
        today: &street.today,
        stations: &street.stations,
        demand: &street.demand,
        unseen: None,
        turning: &street.turning,
        rules: &rules(),
        limits: LIMITS,
    };
    let review = reviewer.review(&plan, std::iter::empty());
    let [block] = &review.blocks[..] else {
        panic!()
    };
    assert_eq!(
        [block.spread_hours, block.longest_driving_hours].map(|hours| (60.0 * hours).round()),
        [70.0, 40.0]
    );
    assert!(review.changes == [(Change::Kept, 4)].into() && review.riders.added_minutes == 0.0);
}
