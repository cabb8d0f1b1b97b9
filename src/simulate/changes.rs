//! What a planner can change without editing the scenario.

use super::scenario::{Dwell, Scenario};
use crate::model::parameters::Rule;

/// What a bus lane is assumed to multiply run times and their scatter by,
/// until the user knows better.
const LANE_MEAN: f64 = 0.9;
const LANE_SPREAD: f64 = 0.5;
/// With two doors for everyone, the busier takes these shares of the boarders and the alighters
/// (Transit Capacity and Quality of Service Manual, third edition, chapter 6).
const BUSIER_DOOR_BOARDERS: f64 = 0.6;
const BUSIER_DOOR_ALIGHTERS: f64 = 0.75;
/// The same manual's seconds for a boarder who pays the exact fare, and for one who taps.
const CASH_BOARDER_S: f64 = 4.5;
const CARD_BOARDER_S: f64 = 2.75;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Changes {
    /// Control only at these stops.
    pub control_stops: Vec<String>,
    /// Seconds between buses, or `standard` for the standard headway.
    pub headway: Option<Headway>,
    /// Seconds for each boarder.
    pub boarder_s: Option<f64>,
    /// Seconds for each alighter.
    pub alighter_s: Option<f64>,
    pub all_door_boarding: bool,
    /// The share of riders who pay cash today, and would tap.
    pub cashless: Option<f64>,
    /// Riders that a bus holds.
    pub capacity: Option<f64>,
    /// Buses that run the round trips.
    pub buses: Option<u32>,
    /// The shortest planned layover.
    pub layover_s: Option<f64>,
    /// Multiply the arrival rates by this.
    pub demand: Option<f64>,
    /// A bus lane between two stops, or `all`.
    pub bus_lanes: Vec<String>,
    /// What a bus lane multiplies mean run times by; by default 0.9.
    pub lane_mean: Option<f64>,
    /// What a bus lane multiplies their scatter by; by default 0.5.
    pub lane_spread: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Headway {
    Standard,
    Seconds(f64),
}

impl Changes {
    /// Whether the service differs, and not only where it is controlled.
    pub fn alter_service(&self) -> bool {
        *self
            != Self {
                control_stops: self.control_stops.clone(),
                ..Self::default()
            }
    }

    pub fn apply(&self, original: &Scenario) -> Result<Scenario, String> {
        let mut scenario = original.clone();
        if !self.control_stops.is_empty() {
            scenario.control.stops = self.control_stops.clone();
        }
        scenario.dwell.boarder_s = self.boarder_s.unwrap_or(scenario.dwell.boarder_s);
        scenario.dwell.alighter_s = self.alighter_s.unwrap_or(scenario.dwell.alighter_s);
        if let Some(cash_share) = self.cashless {
            if !(0.0..=1.0).contains(&cash_share) {
                return Err("`--cashless` is the share who pay cash today, from 0 to 1".to_owned());
            }
            scenario.dwell.boarder_s /= 1.0 + cash_share * (CASH_BOARDER_S / CARD_BOARDER_S - 1.0);
        }
        if self.all_door_boarding {
            scenario.dwell = through_all_doors(&scenario.dwell);
        }
        scenario.bus.capacity = self.capacity.unwrap_or(scenario.bus.capacity);
        if let Some(layover_s) = self.layover_s {
            if !scenario.has_round_trips() {
                return Err("a layover needs patterns of both directions; `alight calibrate --round-trip` writes them".to_owned());
            }
            scenario.fleet.layover_s = layover_s;
            scenario.fleet.buses = None;
        }
        scenario.fleet.buses = self.buses.or(scenario.fleet.buses);
        for stop in &mut scenario.stops {
            stop.arrivals_per_hour = stop.arrivals_per_hour.scaled(self.demand.unwrap_or(1.0));
        }
        let mut in_lane = vec![false; scenario.links.len()];
        for lane in &self.bus_lanes {
            let index = |id| original.stop_index(id, "`--bus-lane`");
            let stops = match lane.split_once("..") {
                Some((from, to)) => {
                    Some(index(from)?..=index(to)?).filter(|stops| stops.start() < stops.end())
                }
                None => (lane == "all").then_some(0..=original.stops.len()),
            };
            let stops = stops.ok_or(format!(
                "`--bus-lane {lane}` must be `all`, or two stops in the route's order, as FROM..TO"
            ))?;
            for (inside, link) in in_lane.iter_mut().zip(&original.links) {
                *inside |= stops.contains(&index(&link.from)?) && stops.contains(&index(&link.to)?);
            }
        }
        let mean = self.lane_mean.unwrap_or(LANE_MEAN);
        let spread = self.lane_spread.unwrap_or(LANE_SPREAD);
        for (link, _) in scenario.links.iter_mut().zip(in_lane).filter(|link| link.1) {
            link.mean_s = link.mean_s.scaled(mean);
            link.sd_s *= spread;
            link.timetable_s = link
                .timetable_s
                .as_ref()
                .map(|seconds| seconds.scaled(mean));
            if let Some(peak) = &mut link.second_peak {
                peak.later_s *= spread;
            }
        }
        scenario.dispatch.headway_s = match self.headway {
            // The headway that is asked for is the one that riders get,
            // so missed trips are planned for.
            Some(Headway::Seconds(seconds)) => {
                Some(seconds * (1.0 - scenario.dispatch.missed_share))
            }
            Some(Headway::Standard) => Some(super::plan::standard_headway_s(&scenario)?),
            None => scenario.dispatch.headway_s,
        };
        Ok(scenario)
    }
}

/// At each door, riders now get off first and then on. The doors open once for both.
fn through_all_doors(dwell: &Dwell) -> Dwell {
    Dwell {
        rule: Rule::Sum,
        boarder_s: BUSIER_DOOR_BOARDERS * dwell.boarder_s,
        alighter_s: BUSIER_DOOR_ALIGHTERS * dwell.alighter_s,
        fixed_s: dwell.fixed_s + dwell.boarding_fixed_s.midpoint(dwell.alighting_fixed_s),
        boarding_fixed_s: 0.0,
        alighting_fixed_s: 0.0,
        rider_cv: dwell.rider_cv,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_doors_help_a_queue_of_boarders_and_not_an_even_exchange() {
        let dwell = Dwell {
            boarder_s: 2.0,
            alighter_s: 2.0,
            fixed_s: 5.0,
            boarding_fixed_s: 0.0,
            alighting_fixed_s: 0.0,
            ..Dwell::default()
        };
        let changed = through_all_doors(&dwell);
        assert!((changed.expected_s(10.0, 0.0) - 17.0).abs() < 0.1);
        assert!(changed.expected_s(10.0, 10.0) > dwell.expected_s(10.0, 10.0));
    }
}
