//! The three measures of Kometani, Tomatsu and Aoki, and the policies that choose among them.

use super::{
    board::Board,
    forecast::{Action, Forecast},
    plan::Plan,
};
use serde::{Deserialize, Serialize};

/// No driver is asked for a shorter hold.
const SHORTEST_HOLD_S: f64 = 8.0;
/// Leaving riders behind must gain this many rider-seconds, since a forecast errs.
const WORTH_LEAVING_S: f64 = 1_200.0;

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

impl Policy {
    pub const ALL: &[Self] = &[
        Self::None,
        Self::Schedule,
        Self::ForwardHeadway,
        Self::TwoWay,
        Self::Auto,
    ];

    pub fn name(self) -> &'static str {
        ["none", "schedule", "forward-headway", "two-way", "auto"][self as usize]
    }

    /// The bus's position and stop, if this policy may act there.
    fn place(self, plan: &Plan, board: &Board, bus: usize) -> Option<(usize, usize)> {
        let position = board.buses[bus]
            .visits
            .last()
            .filter(|_| self != Self::None)?
            .position;
        let stop = plan.path(bus).stops[position];
        // A bus lies over at its terminal anyway, and has nobody on board there.
        let is_layover = self == Self::Auto && position == 0 && plan.scenario.has_round_trips();
        let may_act =
            (plan.controlled[stop] || is_layover) && position < plan.path(bus).links.len();
        may_act.then_some((position, stop))
    }

    /// For a bus that is ready to leave.
    pub fn hold_s(self, plan: &Plan, board: &Board, bus: usize) -> f64 {
        let Some((position, stop)) = self.place(plan, board, bus) else {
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
        self.place(plan, board, bus)
            .filter(|_| self == Self::Auto)
            .is_some_and(|(position, stop)| {
                // Only a bus with a gap before it can gain by hurrying.
                let is_late = board.now_s - board.last_departures_s[stop]
                    > plan.trips[bus].calls[position].headway_s;
                is_late
                    && Forecast::new(plan, board, bus, position, action != Action::CutOff)
                        .gain_over_holding_s(action)
                        > WORTH_LEAVING_S
            })
    }
}

/// The planned headway around a trip.
fn usual_headway_s(plan: &Plan, bus: usize, stop: usize) -> f64 {
    let near = bus.saturating_sub(2)..(bus + 3).min(plan.trips.len());
    let headways_s = near.filter_map(|other| {
        Some(plan.trips[other].calls[plan.path(other).positions[stop]?].headway_s)
    });
    headways_s.collect::<crate::fit::moments::Moments>().mean
}
