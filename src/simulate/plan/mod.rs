//! A checked scenario, as dense tables.

mod demand;
mod links;
mod trips;

use super::{check, scenario::Scenario};
use crate::model::time::HOUR_S;
pub use demand::Demand;
pub use links::RunTime;
pub use trips::{Path, Trip};

pub struct Plan {
    pub scenario: Scenario,
    pub demand: Demand,
    /// In the order of the scenario's links.
    pub run_times: Vec<RunTime>,
    pub paths: Vec<Path>,
    /// In the order in which they should pass the shared part of the route.
    pub trips: Vec<Trip>,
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
            let (from, to) = (
                scenario.stop_index(&detour.from, "a detour")?,
                scenario.stop_index(&detour.to, "a detour")?,
            );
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
            controlled,
            demand,
            paths,
            trips,
        };
        plan.check_capacity()?;
        Ok(plan)
    }

    /// A peak above capacity only leaves riders behind. Over the whole period, it has no end.
    fn check_capacity(&self) -> Result<(), String> {
        let Scenario {
            start,
            end,
            bus,
            dispatch,
            stops,
            ..
        } = &self.scenario;
        let mut loads = vec![(0.0, 0.0); stops.len()];
        for trip in &self.trips {
            let calls = self.paths[trip.path].stops.iter().zip(&trip.calls);
            for (&stop, call) in
                calls.filter(|(_, call)| (start.0..end.0).contains(&call.departure_s))
            {
                loads[stop] = (
                    loads[stop].0 + call.load,
                    loads[stop].1 + 1.0 - dispatch.missed_share,
                );
            }
        }
        match loads
            .iter()
            .zip(stops)
            .find(|((riders, buses), _)| *riders > bus.capacity * buses)
        {
            Some(((riders, buses), stop)) => Err(format!(
                "demand is above capacity after stop `{}`: {:.0} riders for each bus, and `capacity` is {}; \
                 raise that, or run more buses",
                stop.id,
                riders / buses,
                bus.capacity
            )),
            None if loads.iter().all(|load| load.1 == 0.0) => {
                Err("no bus runs between `start` and `end`".to_owned())
            }
            None => Ok(()),
        }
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
