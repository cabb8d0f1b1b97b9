//! The best service for today's running: a greedy search from today's lines.
//!
//! Each step draws many moves, and rates them roughly. A move that costs bus-minutes is paired with
//! one that saves as many. The best few are worked out exactly, and the best of those is made. So
//! the plan keeps every rule after each change.

mod moves;
pub mod plan;
#[cfg(test)]
mod tests;

use super::{
    effects::riders_over_capacity,
    graph::Graph,
    lines::Line,
    search::Budget,
    square::Square,
    strategies::{Assignment, Riders, Timed},
    travel_time::TRANSFER_MINUTES,
};
use crate::model::random::stream;
use moves::Mover;
use plan::{Buses, Edit, Move, ONE_BUS, ONE_IN_FOUR_HOURS, Plan, edits, per_hour};
use rayon::prelude::*;
use std::collections::BTreeSet;

/// Moves drawn in a step, in batches that each have their own random numbers.
const BATCHES: u64 = 16;
const DRAWS_A_BATCH: usize = 250;
/// The best savers and spenders that are paired, and the changes that are worked out exactly.
const PAIRED: usize = 16;
const WORKED_OUT: usize = 12;
/// The best moves of each kind are rated again in the next step.
const REMEMBERED: usize = 60;
/// A change that saves a smaller share of today's rider-minutes is not worth a planner's trouble.
const WORTHWHILE_SHARE: f64 = 1e-4;
/// The search ends after this many steps in a row without a change.
const PATIENCE: usize = 25;
/// No new line is longer than this, or than today's longest. Longer ones run too unevenly.
const LONGEST_MINUTES: f64 = 60.0;
/// What a rider who finds no room is charged: about the wait for a later bus.
const LEFT_BEHIND_MINUTES: f64 = 30.0;
/// The share of the time for searching. The rest is for putting the changes in order.
const SEARCH_SHARE: f64 = 0.9;
/// Bus-minutes, or riders. A smaller difference is rounding.
const ROUNDING: f64 = 1e-6;

pub struct Rules {
    /// Bus-minutes an hour; by default today's.
    pub budget: Option<f64>,
    pub capacity: f64,
    /// Buses an hour that a stop keeps, over all directions, if it has as many today.
    pub least_buses: f64,
    pub seed: u64,
}

pub struct Change {
    pub moves: Vec<Move>,
    /// Rider-minutes an hour, once the changes before it are made.
    pub gain_minutes: f64,
    pub bus_minutes: f64,
}

pub struct Improved {
    pub lines: Vec<Line>,
    pub changes: Vec<Change>,
    /// The time ran out while changes were still being found.
    pub is_cut_short: bool,
}

struct Search<'a> {
    graph: &'a Graph,
    rules: &'a Rules,
    /// Those who have a way today.
    riders: Riders<'a>,
    today: Plan,
    budget: f64,
    longest_minutes: f64,
}

/// A plan, and where its riders go.
struct State {
    plan: Plan,
    assignment: Assignment,
    over_capacity: f64,
}

/// One or two moves, with about what they would gain, and their bus-minutes.
#[derive(Clone)]
struct Rated {
    moves: Vec<Move>,
    gain: f64,
    cost: f64,
}

impl State {
    fn rider_minutes(&self) -> f64 {
        self.assignment.totals.minutes + LEFT_BEHIND_MINUTES * self.over_capacity
    }
}

pub fn improve(
    graph: &Graph,
    today: &[Line],
    rules: &Rules,
    budget: &Budget,
) -> Result<Improved, String> {
    let search = Search::new(graph, today, rules);
    let mut state = search.state(search.today.clone());
    if state.assignment.totals.served == 0.0 {
        return Err("today's routes take no rider to their destination".to_owned());
    }
    let least_gain = WORTHWHILE_SHARE * state.rider_minutes();
    let mut changes = Vec::new();
    let mut remembered = Vec::new();
    let mut refused = BTreeSet::new();
    let mut idle_steps = 0;
    for step in 0.. {
        let is_time_up = match budget {
            Budget::Steps(most) => step >= *most,
            Budget::Clock(share) => share() > SEARCH_SHARE,
        };
        if idle_steps == PATIENCE || (is_time_up && !search.is_over_budget(&state.plan)) {
            break;
        }
        let mut candidates = search.candidates(&state, &mut remembered, step);
        // What the rough rating overrates would otherwise crowd out the rest at every step.
        let mut seen = BTreeSet::new();
        candidates.retain(|own| {
            let edits = edits(&own.moves);
            !refused.contains(&edits) && seen.insert(edits)
        });
        candidates.truncate(WORKED_OUT);
        idle_steps += 1;
        if let Some((change, next)) = search.best_of(&state, candidates, least_gain, &mut refused) {
            changes.push(change);
            state = next;
            idle_steps = 0;
        }
    }
    if search.is_over_budget(&state.plan) {
        return Err(format!(
            "found no plan under {:.0} bus-minutes an hour that keeps every stop and rider served; raise `--budget`, or lower `--min-frequency`",
            state.plan.bus_minutes
        ));
    }
    Ok(Improved {
        lines: state.plan.to_lines(),
        changes: merge_repeats(search.in_order_of_gain(changes)),
        is_cut_short: idle_steps < PATIENCE,
    })
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph, today: &[Line], rules: &'a Rules) -> Self {
        let all = Riders::new(graph, &graph.demand, TRANSFER_MINUTES);
        let journeys = all.journeys(&all.assign(today));
        let mut demand = Square::filled(graph.size(), 0.0);
        for &pair in graph
            .pairs
            .iter()
            .filter(|&&pair| journeys[pair].is_finite())
        {
            demand[pair] = graph.demand[pair];
        }
        let plan = Plan::new(graph, today);
        Self {
            riders: Riders::new(graph, &demand, TRANSFER_MINUTES),
            budget: rules.budget.unwrap_or(plan.bus_minutes),
            longest_minutes: today
                .iter()
                .map(|line| graph.minutes_along(&line.nodes))
                .fold(LONGEST_MINUTES, f64::max),
            today: plan,
            graph,
            rules,
        }
    }

    fn state(&self, plan: Plan) -> State {
        let lines = plan.to_lines();
        let assignment = self.riders.assign(&lines);
        State {
            over_capacity: riders_over_capacity(&lines, &assignment, self.rules.capacity),
            assignment,
            plan,
        }
    }

    fn is_over_budget(&self, plan: &Plan) -> bool {
        plan.bus_minutes > self.budget + ROUNDING
    }

    fn allows(&self, plan: &Plan, edits: &[Edit]) -> bool {
        let least = ((self.rules.least_buses * ONE_BUS as f64) as Buses).max(1);
        !edits.is_empty() && plan.allows(edits, &self.today, least)
    }

    fn rate(&self, state: &State, moves: Vec<Move>) -> Option<Rated> {
        let edits = edits(&moves);
        let undoes = |own: &Move| {
            moves
                .iter()
                .any(|other| other.from.iter().any(|nodes| own.to.contains(nodes)))
        };
        if moves.iter().any(undoes) || !self.allows(&state.plan, &edits) {
            return None;
        }
        let timed: Vec<Timed> = edits
            .iter()
            .map(|edit| Timed::new(self.graph, &edit.nodes, per_hour(edit.buses)))
            .collect();
        Some(Rated {
            gain: self.riders.rough_gain(&state.assignment, &timed),
            cost: moves.iter().map(|own| own.cost(self.graph)).sum(),
            moves,
        })
    }

    /// The changes that fit the budget, the most promising first.
    /// Over the budget, those that save bus-minutes most cheaply.
    fn candidates(&self, state: &State, remembered: &mut Vec<Move>, step: u64) -> Vec<Rated> {
        let mover = Mover::new(self.graph, &state.plan, self.longest_minutes);
        let batch = |number: u64| {
            let rng = &mut stream(self.rules.seed, &[step, number]);
            (0..DRAWS_A_BATCH)
                .filter_map(|_| mover.draw(rng))
                .collect::<Vec<_>>()
        };
        let mut drawn: Vec<Move> = (0..BATCHES).into_par_iter().flat_map_iter(batch).collect();
        drawn.append(remembered);
        let mut seen = BTreeSet::new();
        drawn.retain(|own| seen.insert(edits(std::slice::from_ref(own))));
        let rated: Vec<Rated> = drawn
            .into_par_iter()
            .filter_map(|own| self.rate(state, vec![own]))
            .collect();

        let best = |wanted: &dyn Fn(&Rated) -> bool, merit: fn(&Rated) -> f64| {
            let mut own: Vec<&Rated> = rated.iter().filter(|own| wanted(own)).collect();
            own.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
            own.into_iter()
                .take(REMEMBERED)
                .cloned()
                .collect::<Vec<_>>()
        };
        let gain_a_minute = |own: &Rated| own.gain / own.cost.abs();
        let spare = self.budget - state.plan.bus_minutes;
        let savers = best(&|own| own.cost < -ROUNDING, gain_a_minute);
        if self.is_over_budget(&state.plan) {
            remembered.extend(savers.iter().flat_map(|own| own.moves.clone()));
            return savers;
        }
        let spenders = best(&|own| own.cost > ROUNDING && own.gain > 0.0, gain_a_minute);
        // A bus-minute is worth what the last of the best spenders makes of it.
        // At that price, large moves count too.
        let price = spenders
            .iter()
            .take(PAIRED)
            .next_back()
            .map_or(0.0, gain_a_minute);
        let at_price = |wanted: &dyn Fn(&Rated) -> bool, price: f64| {
            let mut own: Vec<&Rated> = rated.iter().filter(|own| wanted(own)).collect();
            own.sort_by(|a, b| (b.gain - price * b.cost).total_cmp(&(a.gain - price * a.cost)));
            own.into_iter().take(PAIRED).cloned().collect::<Vec<_>>()
        };
        let dearest_saver = savers
            .iter()
            .take(PAIRED)
            .next_back()
            .map_or(0.0, |own| -gain_a_minute(own));
        let price = (price.min(dearest_saver).max(0.0) + price) / 2.0;
        let large_savers = at_price(&|own| own.cost < -ROUNDING, price);
        let large_spenders = at_price(&|own| own.cost > ROUNDING && own.gain > 0.0, price);
        let mut candidates = best(&|own| own.cost <= spare + ROUNDING, |own| own.gain);
        for own in [
            &savers,
            &spenders,
            &large_savers,
            &large_spenders,
            &candidates,
        ] {
            remembered.extend(own.iter().flat_map(|own| own.moves.clone()));
        }
        let mut pairs = Vec::new();
        for spender in spenders.iter().take(PAIRED / 2).chain(&large_spenders) {
            pairs.extend(scaled_to(spender, spare).map(|own| vec![own]));
            for saver in savers.iter().take(PAIRED / 2).chain(&large_savers) {
                pairs.extend(
                    scaled_to(spender, spare - saver.cost)
                        .map(|own| vec![own, saver.moves[0].clone()]),
                );
            }
        }
        candidates.par_extend(
            pairs
                .into_par_iter()
                .filter_map(|moves| self.rate(state, moves)),
        );
        candidates.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        candidates
    }

    /// Works the candidates out exactly. Those that prove no good are added to `refused`.
    fn best_of(
        &self,
        state: &State,
        candidates: Vec<Rated>,
        least_gain: f64,
        refused: &mut BTreeSet<Vec<Edit>>,
    ) -> Option<(Change, State)> {
        let is_saving = self.is_over_budget(&state.plan);
        let exact_gain = |own: &Rated| {
            let plan = state.plan.with(self.graph, &edits(&own.moves));
            // Following the riders takes longer,
            // and is needed only where there is crowding to relieve.
            if state.over_capacity > 0.0 {
                let next = self.state(plan);
                return (next.assignment.totals.unserved == 0.0)
                    .then(|| state.rider_minutes() - next.rider_minutes());
            }
            let totals = self.riders.totals(&plan.to_lines());
            (totals.unserved == 0.0).then(|| state.rider_minutes() - totals.minutes)
        };
        let gains: Vec<Option<f64>> = candidates
            .par_iter()
            .with_max_len(1)
            .map(exact_gain)
            .collect();
        let mut good = Vec::new();
        for (own, gain) in candidates.into_iter().zip(gains) {
            match gain.filter(|&gain| is_saving || gain > least_gain) {
                Some(gain) => good.push(Rated { gain, ..own }),
                None => _ = refused.insert(edits(&own.moves)),
            }
        }
        let merit = |own: &Rated| {
            // Where gains are alike, a change to the lines that run is less trouble than a new line.
            let new_lines = edits(&own.moves)
                .iter()
                .filter(|edit| state.plan.buses_on(&edit.nodes) == 0)
                .count();
            let gain = own.gain - least_gain * new_lines as f64;
            if is_saving { gain / -own.cost } else { gain }
        };
        good.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
        for own in good {
            if let Some(found) = self.make(state, &own.moves) {
                return Some(found);
            }
            refused.insert(edits(&own.moves));
        }
        None
    }

    /// `None` if the moves would break a rule.
    fn make(&self, state: &State, moves: &[Move]) -> Option<(Change, State)> {
        let edits = edits(moves);
        if !self.allows(&state.plan, &edits) {
            return None;
        }
        let plan = state.plan.with(self.graph, &edits);
        let bus_minutes = plan.bus_minutes - state.plan.bus_minutes;
        if self.is_over_budget(&plan) && bus_minutes > -ROUNDING {
            return None;
        }
        let next = self.state(plan);
        if next.assignment.totals.unserved > 0.0
            || next.over_capacity > state.over_capacity + ROUNDING
        {
            return None;
        }
        let gain_minutes = state.assignment.totals.minutes - next.assignment.totals.minutes;
        Some((
            Change {
                moves: moves.to_vec(),
                gain_minutes,
                bus_minutes,
            },
            next,
        ))
    }

    /// Each time the largest of the changes that can be made.
    /// If that leads nowhere, the order in which they were found stays.
    fn in_order_of_gain(&self, found: Vec<Change>) -> Vec<Change> {
        let mut waiting: Vec<&Change> = found.iter().collect();
        waiting.sort_by(|a, b| b.gain_minutes.total_cmp(&a.gain_minutes));
        let mut state = self.state(self.today.clone());
        let mut ordered = Vec::new();
        while !waiting.is_empty() {
            let is_saving = self.is_over_budget(&state.plan);
            let attempt = |number: usize| {
                let made = self.make(&state, &waiting[number].moves)?;
                (is_saving || made.0.gain_minutes > 0.0).then_some((number, made))
            };
            let Some((number, (change, next))) = (0..waiting.len()).find_map(attempt) else {
                return found;
            };
            waiting.remove(number);
            ordered.push(change);
            state = next;
        }
        ordered
    }
}

/// The same step, made several times in a row, is one change to a planner.
fn merge_repeats(changes: Vec<Change>) -> Vec<Change> {
    let is_repeat =
        |(first, second): (&Move, &Move)| first.from == second.from && first.to == second.to;
    let mut merged: Vec<Change> = Vec::new();
    for change in changes {
        match merged.last_mut() {
            Some(last)
                if last.moves.len() == change.moves.len()
                    && last.moves.iter().zip(&change.moves).all(is_repeat) =>
            {
                for (earlier, own) in last.moves.iter_mut().zip(&change.moves) {
                    earlier.buses += own.buses;
                    earlier.takes_all = own.takes_all;
                }
                last.gain_minutes += change.gain_minutes;
                last.bus_minutes += change.bus_minutes;
            }
            _ => merged.push(change),
        }
    }
    merged
}

/// The spender, with fewer buses if it would cost more than these bus-minutes.
fn scaled_to(spender: &Rated, bus_minutes: f64) -> Option<Move> {
    let mut own = spender.moves[0].clone();
    if spender.cost > bus_minutes {
        let affordable = (own.buses as f64 * bus_minutes / spender.cost) as Buses;
        own.buses = affordable - affordable % ONE_IN_FOUR_HOURS;
        own.takes_all = false;
    }
    (own.buses > 0).then_some(own)
}
