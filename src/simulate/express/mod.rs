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
    runs::Difference,
    scenario::{Clock, Hourly, Pattern, Scenario},
};
use crate::model::{parameters::tidy, time::HOUR_S};
pub use model::RunTimes;
use model::{Corridor, Service};
use serde::Serialize;

/// A smaller gain for each rider is none.
const LEAST_GAIN_S: f64 = 0.5;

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

pub fn study(
    scenario: &Scenario,
    run_times: RunTimes,
    runs: u32,
    seed: u64,
) -> Result<Study, String> {
    let corridor = Corridor::of(&Plan::new(scenario)?, run_times)?;
    let stops = corridor.stops.len();
    let shares = search::shares(&corridor);
    let all_stop = Service {
        halts: vec![true; stops],
        share: 0.0,
    };
    let describe = |service: &Service| {
        let journeys = corridor.journeys(service);
        let seconds = |value: f64| (value * 100.0).round() / 100.0;
        let halts = corridor
            .stops
            .iter()
            .zip(&service.halts)
            .filter(|(_, halts)| **halts && service.share > 0.0);
        Alternative {
            express_share: tidy(service.share),
            mean_journey_s: seconds(journeys.mean_wait_s + journeys.mean_ride_s),
            mean_wait_s: seconds(journeys.mean_wait_s),
            mean_ride_s: seconds(journeys.mean_ride_s),
            express_riders_per_hour: tidy(journeys.express_riders),
            express_stops: halts
                .map(|(&stop, _)| scenario.stops[stop].id.clone())
                .collect(),
        }
    };
    let searched: Vec<Service> = shares
        .iter()
        .map(|&share| search::best_stops(&corridor, share).0)
        .collect();
    let fixed = |halts: Vec<bool>| {
        shares
            .iter()
            .map(|&share| Service {
                halts: halts.clone(),
                share,
            })
            .collect::<Vec<_>>()
    };
    let curves = [
        ("leapfrog", fixed(search::leapfrog(stops))),
        ("both_ends", fixed(search::both_ends(stops))),
        ("searched", searched.clone()),
    ];
    let curves = curves.map(|(pattern, services)| Curve {
        pattern,
        points: [&all_stop]
            .into_iter()
            .chain(&services)
            .map(describe)
            .collect(),
    });
    let best = searched
        .iter()
        .min_by(|a, b| corridor.journey_s(a).total_cmp(&corridor.journey_s(b)));
    let best =
        best.filter(|best| corridor.journey_s(best) < corridor.journey_s(&all_stop) - LEAST_GAIN_S);
    let before = corridor.journeys(&all_stop).each_s;
    let after = corridor.journeys(best.unwrap_or(&all_stop)).each_s;
    let riders: f64 = corridor.demand.iter().map(|flow| flow.2).sum();
    let group = |wanted: &dyn Fn(usize, f64) -> bool| {
        let changes = corridor
            .demand
            .iter()
            .zip(after.iter().zip(&before))
            .map(|(flow, (after_s, before_s))| (flow, after_s - before_s));
        let sums = changes
            .filter(|(flow, change_s)| wanted(flow.0, *change_s))
            .fold((0.0, 0.0), |sums, (flow, change_s)| {
                (sums.0 + flow.2, sums.1 + flow.2 * change_s)
            });
        Group {
            share_of_riders: tidy(sums.0 / riders),
            mean_change_s: tidy(sums.1 / sums.0),
        }
    };
    let check = |service: &Service| -> Result<Candidate, String> {
        let simulate = |service| {
            Plan::new(&as_scenario(scenario, &corridor, service))
                .map(|plan| replicate(&plan, Policy::None, runs, seed))
        };
        Ok(Candidate {
            service: describe(service),
            gainers: group(&|_, change_s| change_s < -LEAST_GAIN_S),
            losers: group(&|_, change_s| change_s > LEAST_GAIN_S),
            simulated: simulate(service)?.against(&simulate(&all_stop)?),
        })
    };
    let candidate = best.map(check).transpose()?;
    let confirmed = candidate
        .as_ref()
        .filter(|candidate| candidate.simulated.journey_s + candidate.simulated.journey_ci_s < 0.0);
    let stop_changes = corridor.stops.iter().enumerate().map(|(position, &stop)| {
        let own = group(&|origin, _| origin == position);
        let stop = &scenario.stops[stop];
        StopChange {
            stop_id: stop.id.clone(),
            stop_name: stop.name.clone(),
            boardings_per_hour: tidy(own.share_of_riders * riders),
            journey_change_s: own.mean_change_s,
        }
    });
    Ok(Study {
        run_times,
        buses_per_hour: tidy(corridor.buses_per_hour),
        riders_per_hour: tidy(riders),
        stops: stop_changes.collect(),
        baseline: describe(&all_stop),
        best: confirmed.map_or_else(
            || describe(&all_stop),
            |candidate| candidate.service.clone(),
        ),
        candidate,
        curves: curves.into(),
    })
}

/// The corridor under its mean demand, with buses at an even headway of which `share` are express.
fn as_scenario(original: &Scenario, corridor: &Corridor, service: &Service) -> Scenario {
    let mut scenario = original.clone();
    scenario.fleet.buses = None;
    let id = |position: usize| original.stops[corridor.stops[position]].id.clone();
    scenario.stops = corridor
        .stops
        .iter()
        .map(|&stop| original.stops[stop].clone())
        .collect();
    for (position, stop) in scenario.stops.iter_mut().enumerate() {
        stop.destinations = corridor
            .demand
            .iter()
            .filter(|flow| flow.0 == position)
            .map(|flow| (id(flow.1), flow.2))
            .collect();
        // An express that waited for the local timetable would gain nothing.
        stop.arrivals_per_hour = Hourly::Constant(stop.destinations.values().sum());
        stop.waits_for_timetable = false;
    }
    for link in &mut scenario.links {
        if let Some(from) = (0..corridor.stops.len() - 1)
            .find(|&from| link.from == id(from) && link.to == id(from + 1))
        {
            link.mean_s =
                Hourly::Constant(corridor.run_s(from, from + 1, &vec![0.0; corridor.stops.len()]));
        }
    }
    let turns = |share: f64| vec![Clock(0.0); (share * 120.0).round() as usize];
    let skips = (0..corridor.stops.len())
        .filter(|&position| !service.halts[position])
        .map(id)
        .collect();
    scenario.patterns = vec![Pattern {
        departures: turns(1.0 - service.share),
        ..Pattern::default()
    }];
    scenario
        .patterns
        .extend((service.share > 0.0).then(|| Pattern {
            skips,
            departures: turns(service.share),
            ..Pattern::default()
        }));
    scenario.dispatch.headway_s = Some(HOUR_S / corridor.buses_per_hour);
    scenario.dwell = corridor.dwell.clone();
    scenario.traffic.halt_loss_s = corridor.halt_loss_s();
    scenario.control.stops = Vec::new();
    scenario.detours = Vec::new();
    scenario
}
