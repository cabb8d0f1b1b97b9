//! Limited-stop service: the paper's patterns, a free search,
//! and a check of the best in the simulator.

mod model;
mod search;
#[cfg(test)]
mod tests;

use super::{
    control::Policy,
    plan::Plan,
    replicate,
    runs::{Difference, to_hundredths},
    scenario::{Clock, Hourly, Pattern, Scenario},
};
use crate::model::{parameters::tidy, time::HOUR_S};
pub use model::RunTimes;
use model::{Corridor, Flow, Service};
use serde::Serialize;

/// A smaller gain for each rider is none.
const LEAST_GAIN_S: f64 = 0.5;
/// At an even headway only a pattern's share of the departures matters,
/// and this many are shared out.
const SHARED_DEPARTURES: f64 = 120.0;

#[derive(Serialize)]
pub struct Study {
    pub run_times: RunTimes,
    pub buses_per_hour: f64,
    pub riders_per_hour: f64,
    /// The stops of the pattern that was studied.
    pub stops: Vec<StopChange>,
    pub baseline: Alternative,
    /// The baseline, unless the model finds a gain and the simulator confirms it.
    pub best: Alternative,
    /// The model's best, where that is an express service.
    pub candidate: Option<Candidate>,
    pub curves: Vec<Curve>,
}

#[derive(Clone, Serialize)]
pub struct Alternative {
    pub express_share: f64,
    pub mean_journey_s: f64,
    pub mean_wait_s: f64,
    pub mean_ride_s: f64,
    pub express_riders_per_hour: f64,
    pub express_stops: Vec<String>,
}

#[derive(Serialize)]
pub struct Candidate {
    #[serde(flatten)]
    pub service: Alternative,
    pub gainers: Group,
    pub losers: Group,
    /// Against all-stop service at an even headway.
    pub simulated: Difference,
}

#[derive(Serialize)]
pub struct Group {
    pub share_of_riders: f64,
    pub mean_change_s: f64,
}

#[derive(Serialize)]
pub struct StopChange {
    pub stop_id: String,
    pub stop_name: String,
    pub boardings_per_hour: f64,
    /// For those who board here, under the candidate.
    pub journey_change_s: f64,
}

#[derive(Serialize)]
pub struct Curve {
    pub pattern: &'static str,
    pub points: Vec<Alternative>,
}

/// What a service does to the journey of one flow.
struct FlowChange<'a> {
    flow: &'a Flow,
    change_s: f64,
}

pub fn study(
    scenario: &Scenario,
    run_times: RunTimes,
    runs: u32,
    seed: u64,
) -> Result<Study, String> {
    let corridor = Corridor::of(&Plan::new(scenario)?, run_times)?;
    let all_stop = all_stop_service(&corridor);
    let mut searched = Vec::new();
    for share in search::shares(&corridor) {
        let (service, _) = search::best_stops(&corridor, share);
        searched.push(service);
    }
    let to_beat_s = corridor.journey_s(&all_stop) - LEAST_GAIN_S;
    let quickest = searched
        .iter()
        .min_by(|a, b| corridor.journey_s(a).total_cmp(&corridor.journey_s(b)))
        .filter(|service| corridor.journey_s(service) < to_beat_s);
    let changes = flow_changes(&corridor, &all_stop, quickest.unwrap_or(&all_stop));

    let simulate = |service: &Service| {
        let plan = Plan::new(&as_scenario(scenario, &corridor, service));
        plan.map(|plan| replicate(&plan, Policy::None, runs, seed))
    };
    let baseline = describe(scenario, &corridor, &all_stop);
    let mut best = baseline.clone();
    let mut candidate = None;
    if let Some(quickest) = quickest {
        let service = describe(scenario, &corridor, quickest);
        let simulated = simulate(quickest)?.against(&simulate(&all_stop)?);
        let is_confirmed = simulated.journey_s + simulated.journey_ci_s < 0.0;
        if is_confirmed {
            best = service.clone();
        }
        candidate = Some(Candidate {
            service,
            gainers: group(&corridor, &changes, |own| own.change_s < -LEAST_GAIN_S),
            losers: group(&corridor, &changes, |own| own.change_s > LEAST_GAIN_S),
            simulated,
        });
    }
    Ok(Study {
        run_times,
        buses_per_hour: tidy(corridor.buses_per_hour),
        riders_per_hour: tidy(corridor.riders_per_hour()),
        stops: stop_changes(scenario, &corridor, &changes),
        baseline,
        best,
        candidate,
        curves: curves(scenario, &corridor, &searched),
    })
}

fn all_stop_service(corridor: &Corridor) -> Service {
    Service {
        halts: vec![true; corridor.stops.len()],
        share: 0.0,
    }
}

fn describe(scenario: &Scenario, corridor: &Corridor, service: &Service) -> Alternative {
    let journeys = corridor.journeys(service);
    let mut express_stops = Vec::new();
    for (&stop, &halts) in corridor.stops.iter().zip(&service.halts) {
        if halts && service.share > 0.0 {
            express_stops.push(scenario.stops[stop].id.clone());
        }
    }
    Alternative {
        express_share: tidy(service.share),
        mean_journey_s: to_hundredths(journeys.mean_wait_s + journeys.mean_ride_s),
        mean_wait_s: to_hundredths(journeys.mean_wait_s),
        mean_ride_s: to_hundredths(journeys.mean_ride_s),
        express_riders_per_hour: tidy(journeys.express_riders),
        express_stops,
    }
}

/// The paper's two patterns and the searched stops, each from no express buses up to the most.
fn curves(scenario: &Scenario, corridor: &Corridor, searched: &[Service]) -> Vec<Curve> {
    let at_each_share = |halts: Vec<bool>| -> Vec<Service> {
        let with_halts = |service: &Service| Service {
            halts: halts.clone(),
            share: service.share,
        };
        searched.iter().map(with_halts).collect()
    };
    let curve = |pattern: &'static str, services: &[Service]| {
        let mut points = vec![describe(scenario, corridor, &all_stop_service(corridor))];
        for service in services {
            points.push(describe(scenario, corridor, service));
        }
        Curve { pattern, points }
    };
    let stops = corridor.stops.len();
    vec![
        curve("leapfrog", &at_each_share(search::leapfrog(stops))),
        curve("both_ends", &at_each_share(search::both_ends(stops))),
        curve("searched", searched),
    ]
}

fn flow_changes<'a>(
    corridor: &'a Corridor,
    before: &Service,
    after: &Service,
) -> Vec<FlowChange<'a>> {
    let before_s = corridor.journeys(before).each_s;
    let after_s = corridor.journeys(after).each_s;
    let mut changes = Vec::new();
    for (index, flow) in corridor.demand.iter().enumerate() {
        let change_s = after_s[index] - before_s[index];
        changes.push(FlowChange { flow, change_s });
    }
    changes
}

/// The riders of the flows that `wanted` picks.
fn group(
    corridor: &Corridor,
    changes: &[FlowChange],
    wanted: impl Fn(&FlowChange) -> bool,
) -> Group {
    let mut riders_per_hour = 0.0;
    let mut weighted_change_s = 0.0;
    for own in changes.iter().filter(|own| wanted(own)) {
        riders_per_hour += own.flow.riders_per_hour;
        weighted_change_s += own.flow.riders_per_hour * own.change_s;
    }
    Group {
        share_of_riders: tidy(riders_per_hour / corridor.riders_per_hour()),
        mean_change_s: tidy(weighted_change_s / riders_per_hour),
    }
}

fn stop_changes(
    scenario: &Scenario,
    corridor: &Corridor,
    changes: &[FlowChange],
) -> Vec<StopChange> {
    let mut stops = Vec::new();
    for (position, &stop) in corridor.stops.iter().enumerate() {
        let boarders = group(corridor, changes, |own| own.flow.origin == position);
        let stop = &scenario.stops[stop];
        stops.push(StopChange {
            stop_id: stop.id.clone(),
            stop_name: stop.name.clone(),
            boardings_per_hour: tidy(boarders.share_of_riders * corridor.riders_per_hour()),
            journey_change_s: boarders.mean_change_s,
        });
    }
    stops
}

/// The corridor under its mean demand, with buses at an even headway of which `share` are express.
fn as_scenario(original: &Scenario, corridor: &Corridor, service: &Service) -> Scenario {
    let stops = corridor.stops.len();
    let id = |position: usize| original.stops[corridor.stops[position]].id.clone();
    let mut scenario = original.clone();
    scenario.fleet.buses = None;

    scenario.stops.clear();
    for (position, &stop) in corridor.stops.iter().enumerate() {
        let mut stop = original.stops[stop].clone();
        stop.destinations = corridor
            .demand
            .iter()
            .filter(|flow| flow.origin == position)
            .map(|flow| (id(flow.destination), flow.riders_per_hour))
            .collect();
        stop.arrivals_per_hour = Hourly::Constant(stop.destinations.values().sum());
        // An express that waited for the local timetable would gain nothing.
        stop.waits_for_timetable = false;
        scenario.stops.push(stop);
    }

    let no_halting = vec![0.0; stops];
    for link in &mut scenario.links {
        let position =
            (0..stops - 1).find(|&from| link.from == id(from) && link.to == id(from + 1));
        if let Some(from) = position {
            link.mean_s = Hourly::Constant(corridor.run_s(from, from + 1, &no_halting));
        }
    }

    let departures = |share: f64| vec![Clock(0.0); (share * SHARED_DEPARTURES).round() as usize];
    scenario.patterns = vec![Pattern {
        departures: departures(1.0 - service.share),
        ..Pattern::default()
    }];
    if service.share > 0.0 {
        let skipped = (0..stops).filter(|&position| !service.halts[position]);
        scenario.patterns.push(Pattern {
            skips: skipped.map(id).collect(),
            departures: departures(service.share),
            ..Pattern::default()
        });
    }

    scenario.dispatch.headway_s = Some(HOUR_S / corridor.buses_per_hour);
    scenario.dwell = corridor.dwell.clone();
    scenario.traffic.halt_loss_s = corridor.halt_loss_s();
    scenario.control.stops = Vec::new();
    scenario.detours = Vec::new();
    scenario
}
