//! The riders who come to one stop, and those who wait there.

use super::{
    draws::{Factors, Purpose},
    plan::Plan,
};
use crate::model::{
    random::{Stream, stream},
    time::HOUR_S,
};
use rand::RngExt;
use rand_distr::{Exp1, Gamma};
use std::ops::Range;

/// Up to the first headway nobody looks at the timetable, and from the second on `timed_share` do.
/// Surveys put the change from random to timed arrivals at ten minutes,
/// and find it nearly complete by forty.
const TIMED_HEADWAYS_S: Range<f64> = 600.0..2_400.0;
/// How long before the bus can come a rider who knows its time gets to the stop.
const TIMED_MARGIN_S: Range<f64> = 30.0..180.0;

/// One rider, or a fraction of the flow where riders do not vary.
#[derive(Clone, Copy)]
pub struct Party {
    pub riders: f64,
    pub arrival_s: f64,
    pub destination: usize,
    /// For each rider: to board, to alight.
    pub times_s: [f64; 2],
    /// It came within the scenario's hours.
    pub measured: bool,
    /// It has been on a bus that made a detour.
    pub put_off: bool,
    pub left_behind: bool,
    /// Equation 21 takes it to have come midway between two buses. Known once the second has left.
    pub assumed_arrival_s: Option<f64>,
}

#[derive(Clone)]
pub struct Queue {
    pub waiting: Vec<Party>,
    pub last_departure_s: f64,
    /// The measured riders who have come so far.
    pub arrived: f64,
    stop: usize,
    factors: Factors,
    rng: Stream,
    rider_time: Option<Gamma<f64>>,
    /// Riders have been drawn up to here.
    clock_s: f64,
    /// The next Poisson rider.
    next_s: f64,
}

impl Queue {
    pub fn new(plan: &Plan, stop: usize, factors: Factors, seed: u64, run: u32) -> Self {
        let opens_s = plan.open_s[stop].0;
        let variance = plan.scenario.dwell.rider_cv.powi(2);
        let mut queue = Self {
            waiting: Vec::new(),
            last_departure_s: opens_s,
            arrived: 0.0,
            rng: stream(seed, &[run.into(), Purpose::Stop as u64, stop as u64]),
            rider_time: Gamma::new(1.0 / variance, variance)
                .ok()
                .filter(|_| variance > 1e-6),
            clock_s: opens_s,
            next_s: opens_s,
            stop,
            factors,
        };
        queue.draw_next(plan);
        queue
    }

    /// Steps through the hours until the rate has used up one exponential draw.
    fn draw_next(&mut self, plan: &Plan) {
        let mut left: f64 = self.rng.sample(Exp1);
        while self.next_s < plan.open_s[self.stop].1.max(plan.scenario.end.0) + HOUR_S {
            let rate = plan.demand.rate(&plan.scenario, self.stop, self.next_s);
            let hour_ends_s = ((self.next_s / HOUR_S).floor() + 1.0) * HOUR_S;
            if left < rate * (hour_ends_s - self.next_s) {
                self.next_s += left / rate;
                return;
            }
            left -= rate * (hour_ends_s - self.next_s);
            self.next_s = hour_ends_s;
        }
        self.next_s = f64::INFINITY;
    }

    /// A bus has come. Where riders ignore the actual headway, it finds those of its planned one.
    pub fn meet(&mut self, plan: &Plan, now_s: f64, planned_headway_s: f64) {
        if !self.factors.riders_follow_headway {
            let from_s = self.clock_s;
            let first = self.waiting.len();
            let since_s = self.last_departure_s.min(now_s);
            self.draw_until(plan, from_s + planned_headway_s);
            for party in &mut self.waiting[first..] {
                party.arrival_s = since_s
                    + (now_s - since_s) * ((party.arrival_s - from_s) / planned_headway_s).min(1.0);
            }
        }
    }

    /// Adds the riders who come by this time.
    #[inline]
    pub fn fill(&mut self, plan: &Plan, until_s: f64) {
        if self.factors.riders_follow_headway && until_s > self.clock_s {
            self.draw_until(plan, until_s);
        }
    }

    /// The next rider could come now.
    /// One who knows the timetable comes just before the next planned bus instead.
    fn arrival_s(&mut self, plan: &Plan, destination: usize) -> f64 {
        // Both are always drawn, so that every alternative has the same riders.
        let chance: f64 = self.rng.random();
        let margin_s = self.rng.random_range(TIMED_MARGIN_S);
        let serving = &plan.serving[self.stop];
        let gone = serving
            .partition_point(|&trip| plan.call_at(trip, self.stop).departure_s < self.next_s);
        let Some(&trip) = serving[gone..]
            .iter()
            .find(|&&trip| plan.path(trip).serves[destination])
        else {
            return self.next_s;
        };
        let call = plan.call_at(trip, self.stop);
        let rarity = (call.headway_s - TIMED_HEADWAYS_S.start)
            / (TIMED_HEADWAYS_S.end - TIMED_HEADWAYS_S.start);
        if chance < plan.scenario.riders.timed_share * rarity.min(1.0) {
            self.next_s.max(call.earliest_s - margin_s)
        } else {
            self.next_s
        }
    }

    fn draw_until(&mut self, plan: &Plan, until_s: f64) {
        let destinations = &plan.demand.destinations[self.stop];
        let dwell = &plan.scenario.dwell;
        let from_s = std::mem::replace(&mut self.clock_s, until_s);
        let usual = Party {
            riders: 1.0,
            arrival_s: (from_s + until_s) / 2.0,
            destination: 0,
            times_s: [dwell.boarder_s, dwell.alighter_s],
            // A flow is measured in whole headways.
            measured: plan.measures(self.last_departure_s),
            put_off: false,
            left_behind: false,
            assumed_arrival_s: None,
        };
        let first = self.waiting.len();
        if !self.factors.riders_vary {
            let riders =
                plan.demand.rate(&plan.scenario, self.stop, usual.arrival_s) * (until_s - from_s);
            let parties = destinations.iter().map(|&(destination, share)| Party {
                riders: riders * share,
                destination,
                ..usual
            });
            self.waiting
                .extend(parties.filter(|party| party.riders > 0.0));
        }
        while self.factors.riders_vary && self.next_s <= until_s {
            let mut left: f64 = self.rng.random();
            let chosen = destinations.iter().find(|(_, share)| {
                left -= share;
                left < 0.0
            });
            let destination = chosen.or(destinations.last()).map_or(0, |chosen| chosen.0);
            let times_s = usual
                .times_s
                .map(|mean_s| mean_s * self.rider_time.map_or(1.0, |gamma| self.rng.sample(gamma)));
            let arrival_s = self.arrival_s(plan, destination);
            self.waiting.push(Party {
                arrival_s,
                measured: plan.measures(self.next_s),
                destination,
                times_s,
                ..usual
            });
            self.draw_next(plan);
        }
        self.arrived += self.waiting[first..]
            .iter()
            .filter(|party| party.measured)
            .map(|party| party.riders)
            .sum::<f64>();
    }
}
