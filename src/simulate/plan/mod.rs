//! A checked scenario, as dense tables.

mod blocks;
mod demand;
mod departures;
mod links;
mod path;
mod trips;

use super::{check, scenario::Scenario};
use crate::model::time::HOUR_S;
pub use blocks::{Blocks, Scheduler};
pub use demand::Demand;
pub use links::RunTime;
pub use path::Path;
pub use trips::{Call, Trip};

const ABOUT_AS_MANY: f64 = 0.9;

pub struct Plan {
    pub scenario: Scenario,
    pub demand: Demand,
    /// In the order of the scenario's links.
    pub run_times: Vec<RunTime>,
    pub paths: Vec<Path>,
    /// By direction, and then in the order in which they should pass the shared part of the route.
    pub trips: Vec<Trip>,
    pub blocks: Blocks,
    /// For each stop, the trips that serve it, in order of their planned departure from it.
    pub serving: Vec<Vec<usize>>,
    pub controlled: Vec<bool>,
    /// The first stop, the last, and the seconds between them.
    pub detours: Vec<(usize, usize, f64)>,
    /// When riders start and cease to come to each stop.
    pub open_s: Vec<(f64, f64)>,
}

/// x₀ = θC over the largest flow (Kometani, Tomatsu and Aoki, section 2).
pub fn standard_headway_s(scenario: &Scenario) -> Result<f64, String> {
    check::numbers(scenario)?;
    let flow = Demand::new(scenario, &Path::all(scenario)?)?.peak_flow(scenario);
    Ok(
        (scenario.dispatch.load_factor * scenario.bus.capacity / flow.max(1e-9))
            .clamp(20.0, HOUR_S),
    )
}

impl Plan {
    pub fn new(scenario: &Scenario) -> Result<Self, String> {
        check::numbers(scenario)?;
        let paths = Path::all(scenario)?;
        let demand = Demand::new(scenario, &paths)?;
        let trips = trips::lay_out(scenario, &paths, &demand)?;
        let mut controlled = vec![scenario.control.stops.is_empty(); scenario.stops.len()];
        for id in &scenario.control.stops {
            controlled[scenario.stop_index(id, "the control stops")?] = true;
        }
        let detours = scenario.detours.iter().map(|detour| {
            let from = scenario.stop_index(&detour.from, "a detour")?;
            let to = scenario.stop_index(&detour.to, "a detour")?;
            if from < to {
                Ok((from, to, detour.run_s))
            } else {
                Err(format!("the detour from `{}` leads backwards", detour.from))
            }
        });
        let plan = Self {
            scenario: scenario.clone(),
            run_times: scenario
                .links
                .iter()
                .map(|link| RunTime::new(link, scenario.traffic.spread))
                .collect(),
            detours: detours.collect::<Result<_, _>>()?,
            open_s: trips::service_spans(&trips, &paths, scenario.stops.len()),
            blocks: Scheduler::new(scenario, &paths, &trips).blocks(),
            serving: trips::serving(&trips, &paths, scenario.stops.len()),
            controlled,
            demand,
            paths,
            trips,
        };
        let mut calls = plan.trips.iter().flat_map(|trip| &trip.calls);
        if !calls.any(|call| plan.measures(call.departure_s)) {
            return Err("no bus runs between `start` and `end`".to_owned());
        }
        Ok(plan)
    }

    /// The first path that has about as many trips as any.
    /// So of two branches that take turns, it is always the same.
    pub fn commonest_path(&self, direction: u8) -> Option<usize> {
        let trips = |&path: &usize| {
            let is_measured = |trip: &&Trip| trip.path == path && self.measures(trip.start_s());
            self.trips.iter().filter(is_measured).count()
        };
        let own = (0..self.paths.len()).filter(|&path| self.paths[path].direction == direction);
        let most = own.clone().map(|path| trips(&path)).max()?;
        own.into_iter()
            .find(|path| trips(path) as f64 >= ABOUT_AS_MANY * most as f64)
    }

    /// A trip's call at a stop that it passes.
    pub fn call_at(&self, trip: usize, stop: usize) -> &trips::Call {
        &self.trips[trip].calls[self.path(trip).positions[stop].unwrap_or(0)]
    }

    pub fn stops(&self) -> usize {
        self.scenario.stops.len()
    }

    pub fn path(&self, bus: usize) -> &Path {
        &self.paths[self.trips[bus].path]
    }

    pub fn measures(&self, time_s: f64) -> bool {
        (self.scenario.start.0..self.scenario.end.0).contains(&time_s)
    }
}

/// Seconds since the hour that the scenario's lists start with.
#[inline]
pub fn since_first_hour_s(scenario: &Scenario, time_s: f64) -> f64 {
    time_s - f64::from((scenario.start.0 / HOUR_S) as u32) * HOUR_S
}
