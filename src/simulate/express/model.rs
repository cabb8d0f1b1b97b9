//! Mean journey time with express buses, by the model of Shimazu and colleagues.

use crate::{
    model::{parameters::Rule, time::HOUR_S},
    simulate::{
        plan::{Plan, since_first_hour_s},
        scenario::{Dwell, Link, chance_of_any},
    },
};

/// 10 m/s, reached at 0.5 m/s² and lost at 2.0 m/s².
const SPEED_M_S: f64 = 10.0;
const SECONDS_PER_SPEED: f64 = 1.0 / 0.5 + 1.0 / 2.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunTimes {
    /// The scenario's links and dwells.
    #[default]
    Scenario,
    /// From `distance_m`, by speed and acceleration.
    Acceleration,
    /// From `distance_m` and `signals`, by the paper's regression.
    Regression,
}

/// One pattern of a route, with all the route's buses on it.
pub struct Corridor {
    /// Indices into the scenario's stops.
    pub stops: Vec<usize>,
    /// Origin, destination, riders an hour.
    pub demand: Vec<(usize, usize, f64)>,
    pub buses_per_hour: f64,
    pub dwell: Dwell,
    links_s: Vec<f64>,
    distances_m: Vec<f64>,
    run_times: RunTimes,
    halt_loss_s: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Service {
    /// By the corridor's stops. Both ends are among them.
    pub halts: Vec<bool>,
    pub share: f64,
}

pub struct Journeys {
    pub mean_wait_s: f64,
    pub mean_ride_s: f64,
    pub express_riders: f64,
    /// In the order of the demand.
    pub each_s: Vec<f64>,
}

/// Half the headway; beyond ten minutes, riders time their arrival.
pub fn wait_s(buses_per_hour: f64) -> f64 {
    let headway_s = HOUR_S / buses_per_hour;
    if headway_s <= 600.0 {
        headway_s / 2.0
    } else {
        300.0 + (headway_s - 600.0) / 4.0
    }
}

impl Corridor {
    /// The pattern that makes the most stops in all.
    pub fn of(plan: &Plan, run_times: RunTimes) -> Result<Self, String> {
        let scenario = &plan.scenario;
        let calls_of = |path: usize| {
            plan.trips
                .iter()
                .filter(|trip| trip.path == path)
                .map(|trip| trip.calls.len())
                .sum::<usize>()
        };
        let path = &plan.paths[(0..plan.paths.len())
            .rev()
            .max_by_key(|&path| calls_of(path))
            .unwrap_or(0)];
        let moments: Vec<f64> = (0..48)
            .map(|i| {
                scenario.start.0 + (scenario.end.0 - scenario.start.0) * (f64::from(i) + 0.5) / 48.0
            })
            .collect();
        let mean = |of: &dyn Fn(f64) -> f64| {
            moments.iter().map(|&time_s| of(time_s)).sum::<f64>() / moments.len() as f64
        };
        let mut demand = Vec::new();
        for (from, &stop) in path.stops.iter().enumerate() {
            let riders = HOUR_S * mean(&|time_s| plan.demand.rate(scenario, stop, time_s));
            demand.extend(
                plan.demand.destinations[stop]
                    .iter()
                    .filter_map(|&(to, share)| Some((from, path.positions[to]?, riders * share))),
            );
        }
        demand.retain(|flow| flow.2 > 0.0);
        let middle = path.stops[path.stops.len() / 2];
        let passing = (0..plan.trips.len())
            .filter_map(|bus| Some(&plan.trips[bus].calls[plan.path(bus).positions[middle]?]));
        let headways: crate::fit::moments::Moments = passing
            .filter(|call| plan.measures(call.departure_s))
            .map(|call| call.headway_s)
            .collect();
        if demand.is_empty() || headways.mean <= 0.0 {
            return Err(
                "no rider, or no bus, uses the main pattern between `start` and `end`".to_owned(),
            );
        }
        let links: Vec<&Link> = path
            .links
            .iter()
            .map(|&link| &scenario.links[link])
            .collect();
        let distance_m = |link: &&Link| match link.distance_m {
            None if run_times != RunTimes::Scenario => Err(format!(
                "the link from `{}` has no `distance_m`, which these run times need",
                link.from
            )),
            distance_m => Ok(distance_m.unwrap_or(0.0)),
        };
        let link_s = |link: &&Link| match run_times {
            RunTimes::Regression => {
                link.distance_m.unwrap_or(0.0) / 7.0 + 12.0 * f64::from(link.signals)
            }
            _ => mean(&|time_s| link.mean_s.smooth(since_first_hour_s(scenario, time_s))),
        };
        // The paper's regression: 7 s, and 2 s for each rider of the larger of the two flows.
        let regressed = Dwell {
            rule: Rule::Longer,
            boarder_s: 2.0,
            alighter_s: 2.0,
            boarding_fixed_s: 0.0,
            alighting_fixed_s: 0.0,
            fixed_s: 7.0,
            rider_cv: 0.5,
        };
        Ok(Self {
            stops: path.stops.clone(),
            buses_per_hour: HOUR_S / headways.mean,
            dwell: if run_times == RunTimes::Regression {
                regressed
            } else {
                scenario.dwell.clone()
            },
            distances_m: links.iter().map(distance_m).collect::<Result<_, _>>()?,
            links_s: links.iter().map(link_s).collect(),
            halt_loss_s: match run_times {
                RunTimes::Scenario => scenario.traffic.halt_loss_s,
                RunTimes::Acceleration => SPEED_M_S * SECONDS_PER_SPEED / 2.0,
                RunTimes::Regression => 5.5,
            },
            demand,
            run_times,
        })
    }

    pub fn halt_loss_s(&self) -> f64 {
        self.halt_loss_s
    }

    /// From halt to halt. `halting` is the chance that a local bus halts at each stop.
    pub fn run_s(&self, from: usize, to: usize, halting: &[f64]) -> f64 {
        let (distance_m, links_s): (f64, f64) = (
            self.distances_m[from..to].iter().sum(),
            self.links_s[from..to].iter().sum(),
        );
        match self.run_times {
            RunTimes::Scenario => (links_s
                - self.halt_loss_s * halting[from + 1..to].iter().sum::<f64>())
            .max(links_s / 2.0),
            RunTimes::Regression => self.halt_loss_s + links_s,
            // Too short a hop never reaches full speed.
            RunTimes::Acceleration if distance_m < SPEED_M_S * self.halt_loss_s => {
                (2.0 * distance_m * SECONDS_PER_SPEED).sqrt()
            }
            RunTimes::Acceleration => distance_m / SPEED_M_S + self.halt_loss_s,
        }
    }

    /// Riders between two express stops wait for either bus,
    /// and split by frequency and by the ratio of the ride times.
    pub fn journeys(&self, service: &Service) -> Journeys {
        let stops = self.stops.len();
        let buses = [1.0 - service.share, service.share].map(|share| share * self.buses_per_hour);
        let can_choose = |flow: &(usize, usize, f64)| {
            service.share > 0.0 && service.halts[flow.0] && service.halts[flow.1]
        };
        let mut by_express: Vec<f64> = self
            .demand
            .iter()
            .map(|flow| if can_choose(flow) { service.share } else { 0.0 })
            .collect();
        // For local and express buses, at each stop: arrival and departure.
        let mut times_s = [(); 2].map(|()| vec![[0.0; 2]; stops]);
        for _ in 0..3 {
            let mut riders = [(); 2].map(|()| vec![[0.0; 2]; stops]);
            for (&(from, to, flow), share) in self.demand.iter().zip(&by_express) {
                for (kind, share) in [1.0 - share, *share]
                    .into_iter()
                    .enumerate()
                    .filter(|kind| kind.1 > 0.0)
                {
                    riders[kind][from][0] += flow * share / buses[kind];
                    riders[kind][to][1] += flow * share / buses[kind];
                }
            }
            let halting: Vec<f64> = riders[0]
                .iter()
                .map(|[on, off]| chance_of_any(on + off))
                .collect();
            for (kind, times_s) in times_s.iter_mut().enumerate() {
                let mut last = 0;
                for stop in (1..stops).filter(|&stop| kind == 0 || service.halts[stop]) {
                    let arrival_s = times_s[last][1] + self.run_s(last, stop, &halting);
                    times_s[stop] = [
                        arrival_s,
                        arrival_s
                            + self
                                .dwell
                                .expected_s(riders[kind][stop][0], riders[kind][stop][1]),
                    ];
                    last = stop;
                }
            }
            for (flow, share) in self
                .demand
                .iter()
                .zip(&mut by_express)
                .filter(|(flow, _)| can_choose(flow))
            {
                let appeal = [0, 1].map(|kind| {
                    buses[kind] / (times_s[kind][flow.1][0] - times_s[kind][flow.0][1]).max(1.0)
                });
                *share = appeal[1] / (appeal[0] + appeal[1]);
            }
        }
        let total: f64 = self.demand.iter().map(|flow| flow.2).sum();
        let mut journeys = Journeys {
            mean_wait_s: 0.0,
            mean_ride_s: 0.0,
            express_riders: 0.0,
            each_s: Vec::with_capacity(self.demand.len()),
        };
        for (flow, share) in self.demand.iter().zip(by_express) {
            let waits_s = wait_s(if can_choose(flow) {
                self.buses_per_hour
            } else {
                buses[0]
            });
            let [local_s, express_s] =
                [0, 1].map(|kind| times_s[kind][flow.1][0] - times_s[kind][flow.0][1]);
            let rides_s = local_s + share * (express_s - local_s);
            journeys.mean_wait_s += waits_s * flow.2 / total;
            journeys.mean_ride_s += rides_s * flow.2 / total;
            journeys.express_riders += share * flow.2;
            journeys.each_s.push(waits_s + rides_s);
        }
        journeys
    }

    pub fn journey_s(&self, service: &Service) -> f64 {
        let journeys = self.journeys(service);
        journeys.mean_wait_s + journeys.mean_ride_s
    }
}
