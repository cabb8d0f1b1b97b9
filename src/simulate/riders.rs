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
/// Up to this variance all riders take the mean time, since the gamma's shape is its inverse.
const LEAST_VARIANCE: f64 = 1e-6;

/// One rider, or a fraction of the flow where riders do not vary.
#[derive(Clone, Copy)]
pub struct Party {
    pub riders: f64,
    pub arrival_s: f64,
    pub destination: usize,
    /// How long each rider takes to board.
    pub boarder_s: f64,
    /// How long each rider takes to alight.
    pub alighter_s: f64,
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
    /// A rider's own time at the door, over the mean time.
    rider_time: Option<Gamma<f64>>,
    /// Riders have been drawn up to here.
    clock_s: f64,
    /// The next Poisson rider.
    next_s: f64,
}

impl Queue {
    pub fn new(plan: &Plan, stop: usize, factors: Factors, seed: u64, run: u32) -> Self {
        let (opens_s, _) = plan.open_s[stop];
        let variance = plan.scenario.dwell.rider_cv.powi(2);
        let mut queue = Self {
            waiting: Vec::new(),
            last_departure_s: opens_s,
            arrived: 0.0,
            rng: stream(seed, &[run.into(), Purpose::Stop as u64, stop as u64]),
            rider_time: Gamma::new(1.0 / variance, variance)
                .ok()
                .filter(|_| variance > LEAST_VARIANCE),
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
        let (_, closes_s) = plan.open_s[self.stop];
        let horizon_s = closes_s.max(plan.scenario.end.0) + HOUR_S;
        let mut unused: f64 = self.rng.sample(Exp1);
        while self.next_s < horizon_s {
            let riders_per_s = plan.demand.rate(&plan.scenario, self.stop, self.next_s);
            let hour_ends_s = ((self.next_s / HOUR_S).floor() + 1.0) * HOUR_S;
            let expected_riders = riders_per_s * (hour_ends_s - self.next_s);
            if unused < expected_riders {
                self.next_s += unused / riders_per_s;
                return;
            }
            unused -= expected_riders;
            self.next_s = hour_ends_s;
        }
        self.next_s = f64::INFINITY;
    }

    /// A bus has come. Where riders ignore the actual headway, it finds those of its planned one.
    pub fn meet(&mut self, plan: &Plan, now_s: f64, planned_headway_s: f64) {
        if self.factors.riders_follow_headway {
            return;
        }
        let from_s = self.clock_s;
        let first_new = self.waiting.len();
        let since_s = self.last_departure_s.min(now_s);
        self.draw_until(plan, from_s + planned_headway_s);
        // Their arrivals are spread over the actual headway.
        for party in &mut self.waiting[first_new..] {
            let share_of_headway = ((party.arrival_s - from_s) / planned_headway_s).min(1.0);
            party.arrival_s = since_s + (now_s - since_s) * share_of_headway;
        }
    }

    /// A bus leaves.
    /// Those whom it leaves are taken to have come midway between it and the one before.
    pub fn note_departure(&mut self, now_s: f64) {
        let midway_s = (self.last_departure_s + now_s) / 2.0;
        self.last_departure_s = now_s;
        for party in &mut self.waiting {
            if party.arrival_s <= now_s && party.assumed_arrival_s.is_none() {
                party.assumed_arrival_s = Some(midway_s);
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
        let dwell = &plan.scenario.dwell;
        let from_s = std::mem::replace(&mut self.clock_s, until_s);
        let usual = Party {
            riders: 1.0,
            arrival_s: (from_s + until_s) / 2.0,
            destination: 0,
            boarder_s: dwell.boarder_s,
            alighter_s: dwell.alighter_s,
            // A flow is measured in whole headways.
            measured: plan.measures(self.last_departure_s),
            put_off: false,
            left_behind: false,
            assumed_arrival_s: None,
        };
        let first_new = self.waiting.len();
        if self.factors.riders_vary {
            while self.next_s <= until_s {
                self.add_rider(plan, usual);
                self.draw_next(plan);
            }
        } else {
            self.add_flow(plan, usual, until_s - from_s);
        }
        self.arrived += self.waiting[first_new..]
            .iter()
            .filter(|party| party.measured)
            .map(|party| party.riders)
            .sum::<f64>();
    }

    /// Adds an even flow of riders, as one party for each destination.
    fn add_flow(&mut self, plan: &Plan, usual: Party, duration_s: f64) {
        let riders_per_s = plan.demand.rate(&plan.scenario, self.stop, usual.arrival_s);
        let all_riders = riders_per_s * duration_s;
        for &(destination, share) in &plan.demand.destinations[self.stop] {
            let riders = all_riders * share;
            if riders > 0.0 {
                self.waiting.push(Party {
                    riders,
                    destination,
                    ..usual
                });
            }
        }
    }

    /// Adds the next Poisson rider.
    fn add_rider(&mut self, plan: &Plan, usual: Party) {
        let destination = self.draw_destination(plan);
        let boarder_s = self.draw_door_time_s(usual.boarder_s);
        let alighter_s = self.draw_door_time_s(usual.alighter_s);
        let arrival_s = self.arrival_s(plan, destination);
        self.waiting.push(Party {
            arrival_s,
            measured: plan.measures(self.next_s),
            destination,
            boarder_s,
            alighter_s,
            ..usual
        });
    }

    fn draw_destination(&mut self, plan: &Plan) -> usize {
        let destinations = &plan.demand.destinations[self.stop];
        let mut unused: f64 = self.rng.random();
        for &(destination, share) in destinations {
            unused -= share;
            if unused < 0.0 {
                return destination;
            }
        }
        // Rounding can leave the shares just short of one.
        destinations
            .last()
            .map_or(0, |&(destination, _)| destination)
    }

    fn draw_door_time_s(&mut self, mean_s: f64) -> f64 {
        match self.rider_time {
            Some(gamma) => mean_s * self.rng.sample(gamma),
            None => mean_s,
        }
    }
}
