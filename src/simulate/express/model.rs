//! Mean journey time with express buses, by the model of Shimazu and colleagues.

use crate::{
    fit::moments::Moments,
    model::{parameters::Rule, time::HOUR_S},
    simulate::{
        plan::{Path, Plan, since_first_hour_s},
        scenario::{Dwell, Link, Scenario, chance_of_any},
    },
};

/// In the paper's acceleration model a bus cruises at this speed, and gains and loses it evenly.
const SPEED_M_S: f64 = 10.0;
const ACCELERATION_M_S2: f64 = 0.5;
const BRAKING_M_S2: f64 = 2.0;
/// It takes this many seconds to gain one metre a second and to lose it again.
const SECONDS_PER_SPEED: f64 = 1.0 / ACCELERATION_M_S2 + 1.0 / BRAKING_M_S2;

/// The paper's regression of a run time has a speed, a loss for each signal, and one for the halt.
const REGRESSION_SPEED_M_S: f64 = 7.0;
const REGRESSION_SIGNAL_S: f64 = 12.0;
const REGRESSION_HALT_LOSS_S: f64 = 5.5;
/// The paper's regression of a dwell is 7 s, and 2 s for each rider of the larger of the two flows.
const REGRESSION_DWELL: Dwell = Dwell {
    rule: Rule::Longer,
    boarder_s: 2.0,
    alighter_s: 2.0,
    boarding_fixed_s: 0.0,
    alighting_fixed_s: 0.0,
    fixed_s: 7.0,
    rider_cv: 0.5,
};

/// Up to this headway riders come at random. Beyond it they time their arrival.
const LONGEST_UNTIMED_HEADWAY_S: f64 = 600.0;
/// Riders who time their arrival wait this share of the rest of the headway.
const TIMED_WAIT_SHARE: f64 = 0.25;
/// The model has no clock, so hourly figures are averaged over this many evenly spaced times.
const SAMPLED_TIMES: u32 = 48;
/// However many halts a bus skips, it needs this share of its links' time.
const LEAST_RUN_SHARE: f64 = 0.5;
/// Riders' choices and the buses' dwells depend on each other,
/// so they are updated in this many rounds.
const CHOICE_ROUNDS: usize = 3;
/// This guards against dividing by a ride that takes no time.
const SHORTEST_RIDE_S: f64 = 1.0;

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
    pub demand: Vec<Flow>,
    pub buses_per_hour: f64,
    pub dwell: Dwell,
    links_s: Vec<f64>,
    distances_m: Vec<f64>,
    run_times: RunTimes,
    halt_loss_s: f64,
}

/// The riders between two positions along the corridor.
pub struct Flow {
    pub origin: usize,
    pub destination: usize,
    pub riders_per_hour: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Service {
    /// By the corridor's stops. Both ends are among them.
    pub halts: Vec<bool>,
    /// Of all buses, those that run express.
    pub share: f64,
}

impl Service {
    fn offers_express(&self, flow: &Flow) -> bool {
        self.share > 0.0 && self.halts[flow.origin] && self.halts[flow.destination]
    }
}

pub struct Journeys {
    pub mean_wait_s: f64,
    pub mean_ride_s: f64,
    pub express_riders: f64,
    /// In the order of the demand.
    pub each_s: Vec<f64>,
}

/// The mean trip of the local buses, or of the express ones.
struct MeanTrip {
    buses_per_hour: f64,
    /// By the corridor's stops.
    visits: Vec<MeanVisit>,
}

#[derive(Clone, Copy, Default)]
struct MeanVisit {
    boardings: f64,
    alightings: f64,
    arrival_s: f64,
    departure_s: f64,
}

impl MeanTrip {
    fn new(buses_per_hour: f64, stops: usize) -> Self {
        Self {
            buses_per_hour,
            visits: vec![MeanVisit::default(); stops],
        }
    }

    fn clear_riders(&mut self) {
        for visit in &mut self.visits {
            visit.boardings = 0.0;
            visit.alightings = 0.0;
        }
    }

    fn carry(&mut self, flow: &Flow, share: f64) {
        if share > 0.0 {
            let riders_per_bus = flow.riders_per_hour * share / self.buses_per_hour;
            self.visits[flow.origin].boardings += riders_per_bus;
            self.visits[flow.destination].alightings += riders_per_bus;
        }
    }

    fn ride_s(&self, flow: &Flow) -> f64 {
        self.visits[flow.destination].arrival_s - self.visits[flow.origin].departure_s
    }

    /// Riders take a kind of bus in proportion to its frequency over its ride time.
    fn appeal(&self, flow: &Flow) -> f64 {
        self.buses_per_hour / self.ride_s(flow).max(SHORTEST_RIDE_S)
    }
}

/// Half the headway; beyond ten minutes, riders time their arrival.
pub fn wait_s(buses_per_hour: f64) -> f64 {
    let headway_s = HOUR_S / buses_per_hour;
    if headway_s <= LONGEST_UNTIMED_HEADWAY_S {
        headway_s / 2.0
    } else {
        let rest_s = headway_s - LONGEST_UNTIMED_HEADWAY_S;
        LONGEST_UNTIMED_HEADWAY_S / 2.0 + rest_s * TIMED_WAIT_SHARE
    }
}

/// The pattern that makes the most stops in all, and the first of them in a tie.
fn main_path(plan: &Plan) -> &Path {
    let calls_of = |&path: &usize| {
        let trips = plan.trips.iter().filter(|trip| trip.path == path);
        trips.map(|trip| trip.calls.len()).sum::<usize>()
    };
    let main = (0..plan.paths.len()).rev().max_by_key(calls_of);
    &plan.paths[main.unwrap_or(0)]
}

/// The mean of a figure from the scenario's start to its end.
fn mean_over_time(scenario: &Scenario, value_at: impl Fn(f64) -> f64) -> f64 {
    let start_s = scenario.start.0;
    let duration_s = scenario.end.0 - start_s;
    let count = f64::from(SAMPLED_TIMES);
    let times_s = (0..SAMPLED_TIMES).map(|i| start_s + duration_s * (f64::from(i) + 0.5) / count);
    times_s.map(value_at).sum::<f64>() / count
}

/// The flows that begin and end on a path.
fn mean_demand(plan: &Plan, path: &Path) -> Vec<Flow> {
    let scenario = &plan.scenario;
    let mut demand = Vec::new();
    for (origin, &stop) in path.stops.iter().enumerate() {
        let riders_per_s =
            mean_over_time(scenario, |time_s| plan.demand.rate(scenario, stop, time_s));
        let boardings_per_hour = HOUR_S * riders_per_s;
        for &(to, share) in &plan.demand.destinations[stop] {
            let riders_per_hour = boardings_per_hour * share;
            if riders_per_hour > 0.0
                && let Some(destination) = path.positions[to]
            {
                demand.push(Flow {
                    origin,
                    destination,
                    riders_per_hour,
                });
            }
        }
    }
    demand
}

/// Over the buses of all patterns, at the middle stop of a path.
fn mean_headway_s(plan: &Plan, path: &Path) -> f64 {
    let middle = path.stops[path.stops.len() / 2];
    let passing = (0..plan.trips.len()).filter_map(|bus| {
        let position = plan.path(bus).positions[middle]?;
        Some(&plan.trips[bus].calls[position])
    });
    let headways_s: Moments = passing
        .filter(|call| plan.measures(call.departure_s))
        .map(|call| call.headway_s)
        .collect();
    headways_s.mean
}

impl RunTimes {
    fn distance_m(self, link: &Link) -> Result<f64, String> {
        match link.distance_m {
            Some(distance_m) => Ok(distance_m),
            None if self == Self::Scenario => Ok(0.0),
            None => Err(format!(
                "the link from `{}` has no `distance_m`, which these run times need",
                link.from
            )),
        }
    }

    fn link_s(self, scenario: &Scenario, link: &Link) -> f64 {
        if self == Self::Regression {
            let moving_s = link.distance_m.unwrap_or(0.0) / REGRESSION_SPEED_M_S;
            return moving_s + REGRESSION_SIGNAL_S * f64::from(link.signals);
        }
        mean_over_time(scenario, |time_s| {
            link.mean_s.smooth(since_first_hour_s(scenario, time_s))
        })
    }

    fn halt_loss_s(self, scenario: &Scenario) -> f64 {
        match self {
            Self::Scenario => scenario.traffic.halt_loss_s,
            Self::Acceleration => SPEED_M_S * SECONDS_PER_SPEED / 2.0,
            Self::Regression => REGRESSION_HALT_LOSS_S,
        }
    }

    fn dwell(self, scenario: &Scenario) -> Dwell {
        match self {
            Self::Scenario | Self::Acceleration => scenario.dwell.clone(),
            Self::Regression => REGRESSION_DWELL,
        }
    }
}

impl Corridor {
    /// The pattern that makes the most stops in all.
    pub fn of(plan: &Plan, run_times: RunTimes) -> Result<Self, String> {
        let scenario = &plan.scenario;
        let path = main_path(plan);
        let demand = mean_demand(plan, path);
        let headway_s = mean_headway_s(plan, path);
        if demand.is_empty() || headway_s <= 0.0 {
            return Err(
                "no rider, or no bus, uses the main pattern between `start` and `end`".to_owned(),
            );
        }
        let mut distances_m = Vec::new();
        let mut links_s = Vec::new();
        for &link in &path.links {
            let link = &scenario.links[link];
            distances_m.push(run_times.distance_m(link)?);
            links_s.push(run_times.link_s(scenario, link));
        }
        Ok(Self {
            stops: path.stops.clone(),
            buses_per_hour: HOUR_S / headway_s,
            dwell: run_times.dwell(scenario),
            halt_loss_s: run_times.halt_loss_s(scenario),
            distances_m,
            links_s,
            demand,
            run_times,
        })
    }

    pub fn halt_loss_s(&self) -> f64 {
        self.halt_loss_s
    }

    pub fn riders_per_hour(&self) -> f64 {
        self.demand.iter().map(|flow| flow.riders_per_hour).sum()
    }

    /// From halt to halt. `halting` is the chance that a local bus halts at each stop.
    pub fn run_s(&self, from: usize, to: usize, halting: &[f64]) -> f64 {
        let distance_m: f64 = self.distances_m[from..to].iter().sum();
        let links_s: f64 = self.links_s[from..to].iter().sum();
        match self.run_times {
            RunTimes::Scenario => {
                let skipped_halts: f64 = halting[from + 1..to].iter().sum();
                let saved_s = self.halt_loss_s * skipped_halts;
                (links_s - saved_s).max(links_s * LEAST_RUN_SHARE)
            }
            RunTimes::Regression => self.halt_loss_s + links_s,
            // Too short a hop never reaches full speed.
            RunTimes::Acceleration if distance_m < SPEED_M_S * self.halt_loss_s => {
                (2.0 * distance_m * SECONDS_PER_SPEED).sqrt()
            }
            RunTimes::Acceleration => distance_m / SPEED_M_S + self.halt_loss_s,
        }
    }

    /// Works out a trip's times from its riders, at the stops that it serves.
    fn time_trip(&self, trip: &mut MeanTrip, serves: impl Fn(usize) -> bool, halting: &[f64]) {
        let mut last = 0;
        for stop in (1..self.stops.len()).filter(|&stop| serves(stop)) {
            let arrival_s = trip.visits[last].departure_s + self.run_s(last, stop, halting);
            let visit = &mut trip.visits[stop];
            let dwell_s = self.dwell.expected_s(visit.boardings, visit.alightings);
            visit.arrival_s = arrival_s;
            visit.departure_s = arrival_s + dwell_s;
            last = stop;
        }
    }

    /// Loads and times both trips. Returns the share of each flow that rides express.
    fn split_riders(
        &self,
        service: &Service,
        local: &mut MeanTrip,
        express: &mut MeanTrip,
    ) -> Vec<f64> {
        let mut express_shares = vec![0.0; self.demand.len()];
        for (flow, express_share) in self.demand.iter().zip(&mut express_shares) {
            if service.offers_express(flow) {
                *express_share = service.share;
            }
        }
        for _ in 0..CHOICE_ROUNDS {
            local.clear_riders();
            express.clear_riders();
            for (flow, &express_share) in self.demand.iter().zip(&express_shares) {
                local.carry(flow, 1.0 - express_share);
                express.carry(flow, express_share);
            }

            let halting: Vec<f64> = local
                .visits
                .iter()
                .map(|visit| chance_of_any(visit.boardings + visit.alightings))
                .collect();
            self.time_trip(local, |_| true, &halting);
            self.time_trip(express, |stop| service.halts[stop], &halting);

            for (flow, express_share) in self.demand.iter().zip(&mut express_shares) {
                if service.offers_express(flow) {
                    let express_appeal = express.appeal(flow);
                    *express_share = express_appeal / (local.appeal(flow) + express_appeal);
                }
            }
        }
        express_shares
    }

    /// Riders between two express stops wait for either bus,
    /// and split by frequency and by the ratio of the ride times.
    pub fn journeys(&self, service: &Service) -> Journeys {
        let stops = self.stops.len();
        let mut local = MeanTrip::new((1.0 - service.share) * self.buses_per_hour, stops);
        let mut express = MeanTrip::new(service.share * self.buses_per_hour, stops);
        let express_shares = self.split_riders(service, &mut local, &mut express);

        let all_riders_per_hour = self.riders_per_hour();
        let mut journeys = Journeys {
            mean_wait_s: 0.0,
            mean_ride_s: 0.0,
            express_riders: 0.0,
            each_s: Vec::with_capacity(self.demand.len()),
        };
        for (flow, express_share) in self.demand.iter().zip(express_shares) {
            let usable_buses_per_hour = if service.offers_express(flow) {
                self.buses_per_hour
            } else {
                local.buses_per_hour
            };
            let wait_s = wait_s(usable_buses_per_hour);
            let local_s = local.ride_s(flow);
            let ride_s = local_s + express_share * (express.ride_s(flow) - local_s);
            journeys.mean_wait_s += wait_s * flow.riders_per_hour / all_riders_per_hour;
            journeys.mean_ride_s += ride_s * flow.riders_per_hour / all_riders_per_hour;
            journeys.express_riders += express_share * flow.riders_per_hour;
            journeys.each_s.push(wait_s + ride_s);
        }
        journeys
    }

    pub fn journey_s(&self, service: &Service) -> f64 {
        let journeys = self.journeys(service);
        journeys.mean_wait_s + journeys.mean_ride_s
    }
}
