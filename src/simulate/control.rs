//! The three measures of Kometani, Tomatsu and Aoki, and the policies that choose among them.

use super::{
    board::Board,
    forecast::{Action, Forecast},
    plan::Plan,
};
use crate::fit::moments::Moments;
use serde::{Deserialize, Serialize};

/// No driver is asked for a shorter hold.
const SHORTEST_HOLD_S: f64 = 8.0;
/// Leaving riders behind must gain this many rider-seconds, since a forecast errs.
const WORTH_LEAVING_S: f64 = 1_200.0;
/// Planned headways can be uneven, so the usual one is a mean over this many trips on either side.
const USUAL_HEADWAY_TRIPS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "measure", rename_all = "snake_case")]
pub enum Measure {
    /// Stand longer at the next stop.
    Hold { seconds: f64 },
    /// Let riders only off at the next stop.
    CutOff,
    /// Take the scenario's detour with this number, from 1.
    Detour { number: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Policy {
    None,
    /// Never leave before the timetable.
    Schedule,
    /// Keep a least headway to the bus ahead.
    ForwardHeadway,
    /// Keep midway between the buses ahead and behind.
    TwoWay,
    /// Act only when the predicted total of riders' time falls.
    Auto,
}

/// Where a bus stands.
struct Place {
    /// Along the bus's path.
    position: usize,
    stop: usize,
}

impl Policy {
    pub const ALL: &[Self] = &[
        Self::None,
        Self::Schedule,
        Self::ForwardHeadway,
        Self::TwoWay,
        Self::Auto,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Schedule => "schedule",
            Self::ForwardHeadway => "forward-headway",
            Self::TwoWay => "two-way",
            Self::Auto => "auto",
        }
    }

    /// Where the bus stands, if this policy may act there.
    fn place(self, plan: &Plan, board: &Board, bus: usize) -> Option<Place> {
        if self == Self::None {
            return None;
        }
        let position = board.buses[bus].visits.last()?.position;
        let stop = plan.path(bus).stops[position];
        // A bus lies over at its terminal anyway, and has nobody on board there.
        let is_layover = self == Self::Auto && position == 0 && plan.scenario.has_round_trips();
        let may_act =
            (plan.controlled[stop] || is_layover) && position < plan.path(bus).links.len();
        may_act.then_some(Place { position, stop })
    }

    /// For a bus that is ready to leave.
    pub fn hold_s(self, plan: &Plan, board: &Board, bus: usize) -> f64 {
        let Some(Place { position, stop }) = self.place(plan, board, bus) else {
            return 0.0;
        };
        let call = &plan.trips[bus].calls[position];
        let control = &plan.scenario.control;
        let ahead_s = board.now_s - board.last_departures_s[stop];
        let hold_s = match self {
            Self::None => 0.0,
            Self::Schedule => call.timetable_s - board.now_s,
            Self::ForwardHeadway => {
                control.headway_share * usual_headway_s(plan, bus, stop) - ahead_s
            }
            Self::TwoWay => Forecast::new(plan, board, bus, position, true)
                .behind_s()
                .map_or(0.0, |behind_s| (behind_s - ahead_s) / 2.0),
            Self::Auto => Forecast::new(plan, board, bus, position, true).best_hold_s(),
        };
        if hold_s < SHORTEST_HOLD_S {
            0.0
        } else {
            hold_s.min(control.max_hold_s)
        }
    }

    /// For a bus that has just arrived.
    pub fn cuts_off(self, plan: &Plan, board: &Board, bus: usize) -> bool {
        self.pays(plan, board, bus, Action::CutOff)
    }

    /// For a bus that is leaving the detour's first stop.
    pub fn makes_detour(self, plan: &Plan, board: &Board, bus: usize, detour: usize) -> bool {
        self.pays(plan, board, bus, Action::Detour(detour))
    }

    fn pays(self, plan: &Plan, board: &Board, bus: usize, action: Action) -> bool {
        if self != Self::Auto {
            return false;
        }
        let Some(Place { position, stop }) = self.place(plan, board, bus) else {
            return false;
        };
        // Only a bus with a gap before it can gain by hurrying.
        let ahead_s = board.now_s - board.last_departures_s[stop];
        let is_late = ahead_s > plan.trips[bus].calls[position].headway_s;
        if !is_late {
            return false;
        }
        // A cut-off is chosen on arrival, and a detour once the stop has been served.
        let is_ready = action != Action::CutOff;
        let forecast = Forecast::new(plan, board, bus, position, is_ready);
        forecast.gain_over_holding_s(action) > WORTH_LEAVING_S
    }
}

/// The planned headway around a trip.
fn usual_headway_s(plan: &Plan, bus: usize, stop: usize) -> f64 {
    let first = bus.saturating_sub(USUAL_HEADWAY_TRIPS);
    let end = (bus + USUAL_HEADWAY_TRIPS + 1).min(plan.trips.len());
    let headways_s = (first..end).filter_map(|other| {
        let position = plan.path(other).positions[stop]?;
        Some(plan.trips[other].calls[position].headway_s)
    });
    headways_s.collect::<Moments>().mean
}
