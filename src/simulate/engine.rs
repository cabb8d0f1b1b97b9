//! The event loop of one run.

use super::{
    board::{Board, KnownBus, Visit},
    control::{Measure, Policy},
    draws::{self, BusDraws, Factors},
    outcome::Outcome,
    plan::{Plan, since_first_hour_s},
    riders::{Party, Queue},
    scenario::chance_of_any,
};
use std::{cmp::Reverse, collections::BinaryHeap};

/// A driver cannot gain or lose more than this share of a link's time at will.
const MOST_RECOVERED: f64 = 0.25;
/// No traffic makes a link quicker than this share of its mean.
const QUICKEST: f64 = 0.2;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Arrive,
    /// Everyone is on and off.
    Ready,
    /// The end of a hold.
    Leave,
}

/// The riders on board for one destination.
#[derive(Clone, Copy, Default)]
struct Bound {
    riders: f64,
    alighting_s: f64,
    measured: f64,
}

#[derive(Clone)]
struct Bus {
    next_s: f64,
    position: usize,
    bound: Vec<Bound>,
    load: f64,
    /// Those who have boarded at this stop.
    boarded: Vec<Party>,
    /// What control and congestion have put it behind its plan; its driver does not make that up.
    excused_s: f64,
    cut_off: bool,
    /// Each with the first position at which it applies.
    orders: Vec<(usize, Measure)>,
}

#[derive(Clone)]
pub struct Engine<'a> {
    plan: &'a Plan,
    pub board: Board,
    pub policy: Policy,
    riders_vary: bool,
    draws: std::sync::Arc<[BusDraws]>,
    buses: Vec<Bus>,
    queues: Vec<Queue>,
    /// In microseconds, which only orders them.
    events: BinaryHeap<Reverse<(i64, u32, Step)>>,
    /// Without overtaking: when the last bus ends each link, and is ready at each stop.
    link_ends_s: Vec<f64>,
    stop_ends_s: Vec<f64>,
    outcome: Outcome,
}

impl<'a> Engine<'a> {
    pub fn new(plan: &'a Plan, policy: Policy, seed: u64, run: u32) -> Self {
        Self::with_factors(plan, Factors::REAL, policy, seed, run)
    }

    pub(super) fn with_factors(
        plan: &'a Plan,
        factors: Factors,
        policy: Policy,
        seed: u64,
        run: u32,
    ) -> Self {
        Self::with_draws(
            plan,
            factors,
            policy,
            draws::buses(plan, factors, seed, run),
            seed,
            run,
        )
    }

    pub(super) fn with_draws(
        plan: &'a Plan,
        factors: Factors,
        policy: Policy,
        draws: Vec<BusDraws>,
        seed: u64,
        run: u32,
    ) -> Self {
        let seen = draws.iter().map(|bus| KnownBus {
            missed: bus.missed,
            visits: Vec::with_capacity(bus.links_s.len() + 1),
            ..KnownBus::default()
        });
        let bound = vec![Bound::default(); plan.stops()];
        let bus = Bus {
            next_s: 0.0,
            position: 0,
            bound,
            load: 0.0,
            boarded: Vec::new(),
            excused_s: 0.0,
            cut_off: false,
            orders: Vec::new(),
        };
        let mut engine = Self {
            board: Board {
                now_s: f64::MIN,
                buses: seen.collect(),
                last_departures_s: plan.open_s.iter().map(|span| span.0).collect(),
            },
            buses: vec![bus; plan.trips.len()],
            queues: (0..plan.stops())
                .map(|stop| Queue::new(plan, stop, factors, seed, run))
                .collect(),
            events: BinaryHeap::new(),
            link_ends_s: vec![f64::MIN; plan.run_times.len()],
            stop_ends_s: vec![f64::MIN; plan.stops()],
            outcome: Outcome::new(plan),
            riders_vary: factors.riders_vary,
            draws: draws.into(),
            plan,
            policy,
        };
        for trip in 0..plan.trips.len() {
            // After a missed trip, a spare bus takes over.
            if plan.blocks.before[trip].is_none_or(|turn| engine.draws[turn.trip].missed) {
                engine.dispatch(trip, f64::MIN);
            }
        }
        engine
    }

    /// Sends a trip to its first stop, once its bus is free.
    fn dispatch(&mut self, trip: usize, free_s: f64) {
        if self.draws[trip].missed {
            return;
        }
        let due_s = self.plan.trips[trip].calls[0].arrival_s + self.draws[trip].late_s;
        if free_s > due_s && self.plan.measures(self.plan.trips[trip].start_s()) {
            self.outcome.late_starts += 1.0;
        }
        self.schedule(trip, Step::Arrive, due_s.max(free_s));
    }

    /// The position of the stop that the bus reaches next.
    pub fn next_arrival(&self, bus: usize) -> usize {
        let is_standing = self.board.buses[bus]
            .visits
            .last()
            .is_some_and(|visit| visit.departure_s.is_none());
        self.buses[bus].position + usize::from(is_standing)
    }

    /// The bus carries it out at its first chance from the next stop on.
    pub fn order(&mut self, bus: usize, measure: Measure) {
        let from = self.next_arrival(bus);
        self.buses[bus].orders.push((from, measure));
    }

    pub fn run_until(&mut self, end_s: f64) {
        while let Some(&Reverse((_, trip, step))) = self
            .events
            .peek()
            .filter(|event| self.buses[event.0.1 as usize].next_s <= end_s)
        {
            self.events.pop();
            self.board.now_s = self.buses[trip as usize].next_s;
            match step {
                Step::Arrive => self.arrive(trip as usize),
                Step::Ready => self.get_ready(trip as usize),
                Step::Leave => self.leave(trip as usize),
            }
        }
        self.board.now_s = end_s;
    }

    pub fn finish(mut self) -> Outcome {
        self.run_until(f64::MAX);
        for (queue, own) in self.queues.iter_mut().zip(&mut self.outcome.stops) {
            queue.fill(self.plan, self.plan.scenario.end.0);
            self.outcome.arrived += queue.arrived;
            for party in queue.waiting.iter().filter(|party| party.measured) {
                self.outcome.unserved += party.riders;
                own.unserved += party.riders;
                own.left_behind += party.riders * f64::from(party.left_behind);
            }
        }
        self.outcome.add_trip_times(&self.board);
        self.outcome.add_headways(self.plan, &self.board);
        self.outcome
    }

    fn schedule(&mut self, trip: usize, step: Step, time_s: f64) {
        self.buses[trip].next_s = time_s;
        self.events
            .push(Reverse(((time_s * 1e6) as i64, trip as u32, step)));
    }

    fn take_order<T>(&mut self, trip: usize, wanted: impl Fn(Measure) -> Option<T>) -> Option<T> {
        let at = self.buses[trip].orders.iter().position(|&(from, order)| {
            from <= self.buses[trip].position && wanted(order).is_some()
        })?;
        wanted(self.buses[trip].orders.remove(at).1)
    }

    fn arrive(&mut self, trip: usize) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let position = self.buses[trip].position;
        let stop = plan.path(trip).stops[position];
        self.board.buses[trip].visits.push(Visit {
            position,
            arrival_s: now_s,
            departure_s: None,
        });
        if !plan.path(trip).serves[stop] {
            return self.drive_on(trip, None);
        }
        let cut_off = self
            .take_order(trip, |order| (order == Measure::CutOff).then_some(()))
            .is_some()
            || self.policy.cuts_off(plan, &self.board, trip);
        self.outcome.cut_offs += f64::from(cut_off && plan.measures(now_s));
        let bus = &mut self.buses[trip];
        let off = std::mem::take(&mut bus.bound[stop]);
        bus.load = (bus.load - off.riders).max(0.0);
        bus.cut_off = cut_off;
        self.outcome.delivered += off.measured;
        self.outcome.ride_s += off.measured * now_s;
        self.queues[stop].meet(plan, now_s, plan.trips[trip].calls[position].headway_s);
        // Riders who come while others board keep the doors open.
        let mut ready_s = now_s;
        let mut on = 0.0;
        let mut boarding_s = 0.0;
        loop {
            let (riders, seconds) = self.let_on(trip, stop, ready_s);
            (on, boarding_s) = (on + riders, boarding_s + seconds);
            let present = [on, off.riders].map(|riders| {
                if self.riders_vary {
                    f64::from(riders > 0.0)
                } else {
                    chance_of_any(riders)
                }
            });
            let later_s = now_s
                + plan
                    .scenario
                    .dwell
                    .seconds(present, [boarding_s, off.alighting_s]);
            if later_s - std::mem::replace(&mut ready_s, later_s) < 1e-9 {
                break;
            }
        }
        if !plan.scenario.bus.overtaking {
            ready_s = ready_s.max(self.stop_ends_s[stop]);
            self.stop_ends_s[stop] = ready_s;
        }
        self.schedule(trip, Step::Ready, ready_s);
    }

    /// Boards those who have come by `until_s` and can use the bus.
    /// Returns how many, and their seconds.
    fn let_on(&mut self, trip: usize, stop: usize, until_s: f64) -> (f64, f64) {
        let queue = &mut self.queues[stop];
        let bus = &mut self.buses[trip];
        let serves = &self.plan.path(trip).serves;
        queue.fill(self.plan, until_s);
        let capacity = if bus.cut_off {
            0.0
        } else {
            self.plan.scenario.bus.capacity
        };
        let mut sums = (0.0, 0.0);
        queue.waiting.retain_mut(|party| {
            if party.arrival_s > until_s || !serves[party.destination] {
                return true;
            }
            let room = (capacity - bus.load).max(0.0);
            let riders = party
                .riders
                .min(if self.riders_vary { room.floor() } else { room });
            if riders > 0.0 {
                let bound = &mut bus.bound[party.destination];
                bound.riders += riders;
                bound.alighting_s += riders * party.times_s[1];
                bound.measured += riders * f64::from(party.measured);
                bus.load += riders;
                sums = (sums.0 + riders, sums.1 + riders * party.times_s[0]);
                bus.boarded.push(Party { riders, ..*party });
            }
            party.riders -= riders;
            party.left_behind = true;
            party.riders > 0.0
        });
        sums
    }

    /// A wait lasts until the bus leaves, so boarding a held bus gains a rider nothing.
    fn start_rides(&mut self, trip: usize, stop: usize) {
        let midway_s = (self.queues[stop].last_departure_s + self.board.now_s) / 2.0;
        for party in self.buses[trip]
            .boarded
            .drain(..)
            .filter(|party| party.measured)
        {
            self.outcome.add_boarding(
                stop,
                &party,
                self.board.now_s,
                self.board.now_s - party.assumed_arrival_s.unwrap_or(midway_s),
            );
        }
    }

    fn get_ready(&mut self, trip: usize) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let position = self.buses[trip].position;
        let stop = plan.path(trip).stops[position];
        self.board.buses[trip].load = self.buses[trip].load;
        if position == plan.path(trip).links.len() {
            return self.leave(trip);
        }
        let ordered_s = self.take_order(trip, |order| {
            if let Measure::Hold { seconds } = order {
                Some(seconds)
            } else {
                None
            }
        });
        let hold_s = ordered_s.unwrap_or_else(|| {
            if self.buses[trip].cut_off {
                0.0
            } else {
                self.policy.hold_s(plan, &self.board, trip)
            }
        });
        let due_s = if plan.scenario.stops[stop].waits_for_timetable {
            plan.trips[trip].calls[position].timetable_s.max(now_s)
        } else {
            now_s
        };
        let leave_s = due_s.max(now_s + hold_s);
        // The part of a hold that only uses up earliness leaves the bus on time,
        // and needs no excuse.
        let on_time_s = plan.trips[trip].calls[position].departure_s + self.buses[trip].excused_s;
        self.buses[trip].excused_s += (leave_s - due_s.max(on_time_s)).max(0.0);
        if leave_s > due_s && plan.measures(now_s) {
            self.outcome.holds += 1.0;
            self.outcome.held_s += leave_s - due_s;
        }
        if leave_s > now_s {
            self.stop_ends_s[stop] = self.stop_ends_s[stop].max(leave_s);
            self.schedule(trip, Step::Leave, leave_s);
        } else {
            self.leave(trip);
        }
    }

    fn leave(&mut self, trip: usize) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let path = self.plan.path(trip);
        let stop = path.stops[self.buses[trip].position];
        self.let_on(trip, stop, now_s);
        self.start_rides(trip, stop);
        let is_open = |detour: usize| {
            plan.detours
                .get(detour)
                .is_some_and(|&(from, to, _)| from == stop && path.serves[to])
        };
        let ordered = self.take_order(trip, |order| {
            if let Measure::Detour { number } = order {
                number.checked_sub(1).filter(|&d| is_open(d))
            } else {
                None
            }
        });
        let detour = ordered.or_else(|| {
            (0..plan.detours.len())
                .find(|&d| is_open(d) && self.policy.makes_detour(plan, &self.board, trip, d))
        });
        let queue = &mut self.queues[stop];
        let midway_s = (std::mem::replace(&mut queue.last_departure_s, now_s) + now_s) / 2.0;
        for party in queue
            .waiting
            .iter_mut()
            .filter(|party| party.arrival_s <= now_s)
        {
            _ = party.assumed_arrival_s.get_or_insert(midway_s);
        }
        self.board.last_departures_s[stop] = now_s;
        if plan.measures(now_s) {
            self.outcome.stops[stop].loads.add(self.buses[trip].load);
        }
        self.drive_on(trip, detour);
    }

    fn drive_on(&mut self, trip: usize, detour: Option<usize>) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let position = self.buses[trip].position;
        let path = plan.path(trip);
        let calls = &plan.trips[trip].calls;
        let seen = &mut self.board.buses[trip];
        if let Some(visit) = seen.visits.last_mut() {
            visit.departure_s = Some(now_s);
        }
        seen.load = self.buses[trip].load;
        seen.finished = position == path.links.len();
        let Some(&link) = path.links.get(position) else {
            if let Some(next) = plan.blocks.after[trip] {
                let least_s = plan.blocks.before[next].map_or(0.0, |turn| turn.least_s);
                self.dispatch(next, now_s + least_s);
            }
            return;
        };
        if let Some((from, to, run_s)) = detour.map(|detour| plan.detours[detour]) {
            self.put_off(trip, from, to);
            let rejoins = path.positions[to].unwrap_or(position + 1);
            let usual_s = calls[rejoins].arrival_s - calls[position].departure_s;
            self.buses[trip].excused_s += (run_s - usual_s).max(0.0);
            self.buses[trip].position = rejoins;
            self.outcome.detours += f64::from(plan.measures(now_s));
            return self.schedule(trip, Step::Arrive, now_s + run_s);
        }
        let mean_s = plan.scenario.links[link]
            .mean_s
            .smooth(since_first_hour_s(&plan.scenario, now_s));
        let late_s = now_s - self.buses[trip].excused_s - calls[position].departure_s;
        let recovered_s = (plan.scenario.traffic.recovery * late_s)
            .clamp(-MOST_RECOVERED * mean_s, MOST_RECOVERED * mean_s);
        let congestion_s = self.draws[trip].congestion * mean_s;
        self.buses[trip].excused_s += congestion_s;
        let run_s = mean_s + congestion_s + self.draws[trip].links_s[position]
            - recovered_s
            - calls[position].saved_s;
        let mut arrival_s = now_s + run_s.max(QUICKEST * mean_s);
        if !plan.scenario.bus.overtaking {
            arrival_s = arrival_s.max(self.link_ends_s[link] + 1.0);
            self.link_ends_s[link] = arrival_s;
        }
        self.buses[trip].position += 1;
        self.schedule(trip, Step::Arrive, arrival_s);
    }

    /// Riders for the stops that a detour leaves out get off, and wait for the next bus.
    fn put_off(&mut self, trip: usize, from: usize, to: usize) {
        let bus = &mut self.buses[trip];
        let now_s = self.board.now_s;
        let dwell = &self.plan.scenario.dwell;
        for destination in from + 1..to {
            let bound = std::mem::take(&mut bus.bound[destination]);
            bus.load -= bound.riders;
            self.outcome.ride_s += bound.measured * now_s;
            for (riders, measured) in [
                (bound.measured, true),
                (bound.riders - bound.measured, false),
            ]
            .into_iter()
            .filter(|part| part.0 > 0.0)
            {
                let times_s = [dwell.boarder_s, dwell.alighter_s];
                let party = Party {
                    riders,
                    arrival_s: now_s,
                    destination,
                    times_s,
                    measured,
                    put_off: true,
                    left_behind: false,
                    assumed_arrival_s: Some(now_s),
                };
                self.queues[from].waiting.push(party);
            }
        }
    }
}
