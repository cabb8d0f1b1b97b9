//! Who comes to each stop, and where they go.

use super::{Path, since_first_hour_s};
use crate::{model::time::HOUR_S, simulate::scenario::Scenario};

pub struct Demand {
    /// For each origin: its destinations, with shares that sum to 1.
    pub destinations: Vec<Vec<(usize, f64)>>,
}

impl Demand {
    pub fn new(scenario: &Scenario, paths: &[Path]) -> Result<Self, String> {
        let of_origin = |(origin, stop): (usize, &crate::simulate::scenario::Stop)| {
            let is_served = |to: usize| {
                origin < to
                    && paths
                        .iter()
                        .any(|path| path.serves[origin] && path.serves[to])
            };
            let mut shares = Vec::new();
            for (id, &share) in stop.destinations.iter().filter(|(_, share)| **share > 0.0) {
                let to =
                    scenario.stop_index(id, &format!("`destinations` of stop `{}`", stop.id))?;
                if !is_served(to) {
                    return Err(format!(
                        "no bus goes from stop `{}` to `{id}`, which is among its `destinations`",
                        stop.id
                    ));
                }
                shares.push((to, share));
            }
            if shares.is_empty() {
                // Assumption ii of Takagishi and Tomatsu: a fixed share of those on board leaves.
                let mut left = 1.0;
                for to in (0..scenario.stops.len()).filter(|&to| is_served(to)) {
                    shares.push((to, left * scenario.stops[to].alighting_share));
                    left *= 1.0 - scenario.stops[to].alighting_share;
                }
                for last in shares.iter_mut().rev().take(1) {
                    last.1 += left;
                }
            }
            let total: f64 = shares.iter().map(|share| share.1).sum();
            shares.sort_by_key(|share| share.0);
            Ok(shares
                .into_iter()
                .filter(|share| share.1 > 0.0)
                .map(|(to, share)| (to, share / total))
                .collect())
        };
        Ok(Self {
            destinations: scenario
                .stops
                .iter()
                .enumerate()
                .map(of_origin)
                .collect::<Result<_, _>>()?,
        })
    }

    /// Riders a second. Nobody comes to a stop that no bus leaves.
    #[inline]
    pub fn rate(&self, scenario: &Scenario, stop: usize, time_s: f64) -> f64 {
        let per_hour = scenario.stops[stop]
            .arrivals_per_hour
            .stepped(since_first_hour_s(scenario, time_s));
        if self.destinations[stop].is_empty() {
            0.0
        } else {
            per_hour / HOUR_S
        }
    }

    /// Riders a second on the busiest link in the busiest hour.
    pub fn peak_flow(&self, scenario: &Scenario) -> f64 {
        let mut flow = 0.0f64;
        for hour in (scenario.start.0 / HOUR_S) as u32..(scenario.end.0 / HOUR_S).ceil() as u32 {
            let mut aboard = 0.0;
            let mut leaving = vec![0.0; scenario.stops.len()];
            for (stop, destinations) in self.destinations.iter().enumerate() {
                let rate = self.rate(scenario, stop, f64::from(hour) * HOUR_S);
                for &(to, share) in destinations.iter() {
                    leaving[to] += rate * share;
                }
                aboard += rate - leaving[stop];
                flow = flow.max(aboard);
            }
        }
        flow
    }
}
