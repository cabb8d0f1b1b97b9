//! A run that a person controls, five minutes at a time (Kometani, Tomatsu and Aoki, section 3).

use super::{
    board::Board,
    control::{Measure, Policy},
    engine::Engine,
    forecast::{Action, Forecast},
    outcome::Outcome,
    plan::Plan,
    scenario::Clock,
};
use serde::{Deserialize, Serialize};

pub const STEP_S: f64 = 300.0;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Decisions {
    scenario: String,
    pub seed: u64,
    #[serde(default, rename = "decision")]
    pub list: Vec<Decision>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Decision {
    at: Clock,
    /// From 1.
    bus: usize,
    #[serde(flatten)]
    measure: Measure,
}

pub struct Desk<'a> {
    pub plan: &'a Plan,
    pub decisions: Decisions,
    engine: Engine<'a>,
}

pub struct Preview {
    pub stop: usize,
    /// Rider-seconds.
    pub gain_s: f64,
    /// Departures and stops: without the measure, and with it.
    pub paths: [Vec<(f64, usize)>; 2],
}

impl<'a> Desk<'a> {
    pub fn new(plan: &'a Plan, seed: u64) -> Self {
        let mut engine = Engine::new(plan, Policy::None, seed, 0);
        engine.run_until(plan.scenario.start.0);
        Self {
            plan,
            decisions: Decisions {
                scenario: plan.scenario.name.clone(),
                seed,
                list: Vec::new(),
            },
            engine,
        }
    }

    pub fn replay(plan: &'a Plan, saved: &Decisions) -> Result<Self, String> {
        if saved.scenario != plan.scenario.name {
            return Err(format!(
                "its `scenario` is \"{}\", not \"{}\"",
                saved.scenario, plan.scenario.name
            ));
        }
        let mut desk = Self::new(plan, saved.seed);
        for Decision { at, bus, measure } in &saved.list {
            if at.0 < desk.board().now_s {
                return Err(format!(
                    "the decision at {at} is before the scenario's start, or before the one above it"
                ));
            }
            desk.engine.run_until(at.0);
            desk.commit(bus.wrapping_sub(1), *measure)
                .map_err(|cause| {
                    format!("at {at}: {cause} Is this the scenario that it was saved from?")
                })?;
        }
        Ok(desk)
    }

    pub fn board(&self) -> &Board {
        &self.engine.board
    }

    pub fn advance(&mut self) {
        self.engine.run_until(self.board().now_s + STEP_S);
    }

    pub fn is_over(&self) -> bool {
        self.board().now_s >= self.plan.scenario.end.0
    }

    /// The buses on the road, and those due to start before the next look.
    pub fn running(&self) -> Vec<usize> {
        let is_due = |bus: usize| {
            !self.board().buses[bus].visits.is_empty()
                || self.plan.trips[bus].calls[0].arrival_s < self.board().now_s + STEP_S
        };
        (0..self.plan.trips.len())
            .filter(|&bus| self.next_position(bus).is_some() && is_due(bus))
            .collect()
    }

    /// Where an order can next take effect.
    fn next_position(&self, bus: usize) -> Option<usize> {
        let seen = self.board().buses.get(bus).filter(|seen| !seen.missed)?;
        let path = self.plan.path(bus);
        (self.engine.next_arrival(bus)..path.links.len())
            .find(|&position| !seen.finished && path.serves[path.stops[position]])
    }

    /// That stop, and the predicted headway there.
    pub fn next_stop(&self, bus: usize) -> Option<(usize, f64)> {
        let stop = self.plan.path(bus).stops[self.next_position(bus)?];
        let own_s = self.board().departure_s(self.plan, bus, stop)?;
        let others_s = (0..self.plan.trips.len())
            .filter(|&other| other != bus)
            .filter_map(|other| self.board().departure_s(self.plan, other, stop));
        Some((
            stop,
            others_s
                .filter(|&time_s| time_s <= own_s)
                .map(|time_s| own_s - time_s)
                .reduce(f64::min)
                .unwrap_or(0.0),
        ))
    }

    fn detour_position(&self, bus: usize, number: usize) -> Option<usize> {
        let &(from, to, _) = self.plan.detours.get(number.checked_sub(1)?)?;
        let path = self.plan.path(bus);
        path.positions[from].filter(|&position| {
            path.serves[from] && path.serves[to] && Some(position) >= self.next_position(bus)
        })
    }

    pub fn next_detour(&self, bus: usize) -> Option<Measure> {
        let ahead = (1..=self.plan.detours.len())
            .filter_map(|number| Some((self.detour_position(bus, number)?, number)));
        ahead.min().map(|(_, number)| Measure::Detour { number })
    }

    pub fn preview(&self, bus: usize, measure: Option<Measure>) -> Option<Preview> {
        let position = self.next_position(bus)?;
        let (action, acts_at) = match measure {
            None => (Action::NOTHING, position),
            Some(Measure::Hold { seconds }) => (Action::hold(seconds), position),
            Some(Measure::CutOff) => (Action::CutOff, position),
            Some(Measure::Detour { number }) => (
                Action::Detour(number - 1),
                self.detour_position(bus, number)?,
            ),
        };
        let forecast = Forecast::new(self.plan, self.board(), bus, position, false);
        let path = |action| {
            self.board()
                .trace(self.plan, bus)
                .last()
                .into_iter()
                .chain(forecast.predict(action).path)
                .collect()
        };
        Some(Preview {
            stop: self.plan.path(bus).stops[acts_at],
            gain_s: forecast.gain_s(action),
            paths: [Action::NOTHING, action].map(path),
        })
    }

    pub fn commit(&mut self, bus: usize, measure: Measure) -> Result<(), String> {
        let is_possible = self.next_position(bus).is_some()
            && match measure {
                Measure::Hold { seconds } => (0.0..=3_600.0).contains(&seconds),
                Measure::CutOff => true,
                Measure::Detour { number } => self.detour_position(bus, number).is_some(),
            };
        if !is_possible {
            return Err(format!("Bus {} cannot do that.", bus.wrapping_add(1)));
        }
        self.engine.order(bus, measure);
        self.decisions.list.push(Decision {
            at: Clock(self.board().now_s),
            bus: bus + 1,
            measure,
        });
        Ok(())
    }

    /// The rest of the day with no further orders; and the same day under `none`,
    /// and under `auto` from the desk's start.
    pub fn outcomes(&self) -> [Outcome; 3] {
        let under = |policy| {
            let mut engine = Self::new(self.plan, self.decisions.seed).engine;
            engine.policy = policy;
            engine.finish()
        };
        [
            self.engine.clone().finish(),
            under(Policy::None),
            under(Policy::Auto),
        ]
    }
}
