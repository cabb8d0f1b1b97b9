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
/// A driver whose bus comes in late tries to make up at most this much on the next trip.
/// `recovery` is calibrated on delays of a few minutes, and far larger ones would make every trip a race.
const MOST_HURRIED_FOR_S: f64 = 180.0;
/// No traffic makes a link quicker than this share of its mean.
const QUICKEST: f64 = 0.2;
/// Without overtaking, a bus ends a link this long after the one ahead,
/// so that they keep their order.
const FOLLOWING_GAP_S: f64 = 1.0;
/// An even flow of riders never quite ceases,
/// so boarding ends once the dwell grows by less than this.
const SETTLED_DWELL_S: f64 = 1e-9;
/// Events are ordered by whole microseconds, since floats have no total order.
const MICROSECONDS_PER_S: f64 = 1e6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Arrive,
    /// Everyone is on and off.
    Ready,
    /// The end of a hold.
    Leave,
}

/// Events are taken in the order of these fields.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    /// This only orders events. The exact time is the bus's `next_s`.
    time_us: i64,
    trip: u32,
    step: Step,
}

/// The riders on board for one destination.
#[derive(Clone, Copy, Default)]
struct Bound {
    riders: f64,
    alighting_s: f64,
    measured: f64,
}

/// Riders who have boarded, and the sum of their own times to board.
#[derive(Default)]
struct Boardings {
    riders: f64,
    boarding_s: f64,
}

/// A measure that a bus has been told to carry out.
#[derive(Clone, Copy)]
struct Order {
    /// The first position at which it applies.
    from_position: usize,
    measure: Measure,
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
    orders: Vec<Order>,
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
    events: BinaryHeap<Reverse<Event>>,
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
        let draws = draws::buses(plan, factors, seed, run);
        Self::with_draws(plan, factors, policy, draws, seed, run)
    }

    pub(super) fn with_draws(
        plan: &'a Plan,
        factors: Factors,
        policy: Policy,
        draws: Vec<BusDraws>,
        seed: u64,
        run: u32,
    ) -> Self {
        let known_buses = draws.iter().map(|bus| KnownBus {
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
                buses: known_buses.collect(),
                last_departures_s: plan.open_s.iter().map(|&(opens_s, _)| opens_s).collect(),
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
        self.buses[trip].excused_s += (free_s - due_s - MOST_HURRIED_FOR_S).max(0.0);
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
        let from_position = self.next_arrival(bus);
        self.buses[bus].orders.push(Order {
            from_position,
            measure,
        });
    }

    pub fn run_until(&mut self, end_s: f64) {
        while let Some(&Reverse(event)) = self.events.peek()
            && self.buses[event.trip as usize].next_s <= end_s
        {
            self.events.pop();
            let trip = event.trip as usize;
            self.board.now_s = self.buses[trip].next_s;
            match event.step {
                Step::Arrive => self.arrive(trip),
                Step::Ready => self.get_ready(trip),
                Step::Leave => self.leave(trip),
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
        self.events.push(Reverse(Event {
            time_us: (time_s * MICROSECONDS_PER_S) as i64,
            trip: trip as u32,
            step,
        }));
    }

    /// Removes the first order that is due and that `wanted` accepts,
    /// and returns what it made of it.
    fn take_order<T>(&mut self, trip: usize, wanted: impl Fn(Measure) -> Option<T>) -> Option<T> {
        let bus = &mut self.buses[trip];
        let index = bus.orders.iter().position(|order| {
            order.from_position <= bus.position && wanted(order.measure).is_some()
        })?;
        let order = bus.orders.remove(index);
        wanted(order.measure)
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
        let ordered = self.take_order(trip, |order| (order == Measure::CutOff).then_some(()));
        let cut_off = ordered.is_some() || self.policy.cuts_off(plan, &self.board, trip);
        self.outcome.cut_offs += f64::from(cut_off && plan.measures(now_s));
        let bus = &mut self.buses[trip];
        let off = std::mem::take(&mut bus.bound[stop]);
        bus.load = (bus.load - off.riders).max(0.0);
        bus.cut_off = cut_off;
        self.outcome.delivered += off.measured;
        self.outcome.ride_s += off.measured * now_s;
        self.queues[stop].meet(plan, now_s, plan.trips[trip].calls[position].headway_s);
        let mut ready_s = self.board_until_ready_s(trip, stop, off);
        if !plan.scenario.bus.overtaking {
            ready_s = ready_s.max(self.stop_ends_s[stop]);
            self.stop_ends_s[stop] = ready_s;
        }
        self.schedule(trip, Step::Ready, ready_s);
    }

    /// Riders who come while others board keep the doors open.
    /// Returns the time at which everyone is on and off.
    fn board_until_ready_s(&mut self, trip: usize, stop: usize, off: Bound) -> f64 {
        let dwell = &self.plan.scenario.dwell;
        let now_s = self.board.now_s;
        let mut ready_s = now_s;
        let mut on = Boardings::default();
        loop {
            let more = self.let_on(trip, stop, ready_s);
            on.riders += more.riders;
            on.boarding_s += more.boarding_s;
            let anyone_boards = self.chance_of_anyone(on.riders);
            let anyone_alights = self.chance_of_anyone(off.riders);
            let dwell_s = dwell.seconds(
                [anyone_boards, anyone_alights],
                [on.boarding_s, off.alighting_s],
            );
            let later_s = now_s + dwell_s;
            if later_s - ready_s < SETTLED_DWELL_S {
                return later_s;
            }
            ready_s = later_s;
        }
    }

    /// Whole riders are there or not. Where riders are an even flow, their number is only a mean.
    fn chance_of_anyone(&self, riders: f64) -> f64 {
        if self.riders_vary {
            f64::from(riders > 0.0)
        } else {
            chance_of_any(riders)
        }
    }

    /// Boards those who have come by `until_s` and can use the bus.
    fn let_on(&mut self, trip: usize, stop: usize, until_s: f64) -> Boardings {
        let queue = &mut self.queues[stop];
        let bus = &mut self.buses[trip];
        let serves = &self.plan.path(trip).serves;
        queue.fill(self.plan, until_s);
        let capacity = if bus.cut_off {
            0.0
        } else {
            self.plan.scenario.bus.capacity
        };
        let mut on = Boardings::default();
        queue.waiting.retain_mut(|party| {
            if party.arrival_s > until_s || !serves[party.destination] {
                return true;
            }
            let mut room = (capacity - bus.load).max(0.0);
            if self.riders_vary {
                room = room.floor();
            }
            let riders = party.riders.min(room);
            if riders > 0.0 {
                let bound = &mut bus.bound[party.destination];
                bound.riders += riders;
                bound.alighting_s += riders * party.alighter_s;
                bound.measured += riders * f64::from(party.measured);
                bus.load += riders;
                on.riders += riders;
                on.boarding_s += riders * party.boarder_s;
                bus.boarded.push(Party { riders, ..*party });
            }
            party.riders -= riders;
            party.left_behind = true;
            party.riders > 0.0
        });
        on
    }

    /// A wait lasts until the bus leaves, so boarding a held bus gains a rider nothing.
    fn start_rides(&mut self, trip: usize, stop: usize) {
        let now_s = self.board.now_s;
        let midway_s = (self.queues[stop].last_departure_s + now_s) / 2.0;
        for party in self.buses[trip].boarded.drain(..) {
            if party.measured {
                let formula_wait_s = now_s - party.assumed_arrival_s.unwrap_or(midway_s);
                self.outcome
                    .add_boarding(stop, &party, now_s, formula_wait_s);
            }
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
        let hold_s = self.choose_hold_s(trip);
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

    /// An order goes before the policy, which never holds a bus that has left riders to save time.
    fn choose_hold_s(&mut self, trip: usize) -> f64 {
        let ordered_s = self.take_order(trip, |order| match order {
            Measure::Hold { seconds } => Some(seconds),
            _ => None,
        });
        match ordered_s {
            Some(seconds) => seconds,
            None if self.buses[trip].cut_off => 0.0,
            None => self.policy.hold_s(self.plan, &self.board, trip),
        }
    }

    /// The detour that the bus takes from this stop, if any. An order goes before the policy.
    fn choose_detour(&mut self, trip: usize, stop: usize) -> Option<usize> {
        let plan = self.plan;
        let is_open = |detour: usize| {
            plan.detours
                .get(detour)
                .is_some_and(|&(from, to, _)| from == stop && plan.path(trip).serves[to])
        };
        let ordered = self.take_order(trip, |order| match order {
            Measure::Detour { number } => number.checked_sub(1).filter(|&detour| is_open(detour)),
            _ => None,
        });
        if ordered.is_some() {
            return ordered;
        }
        (0..plan.detours.len())
            .filter(|&detour| is_open(detour))
            .find(|&detour| self.policy.makes_detour(plan, &self.board, trip, detour))
    }

    fn leave(&mut self, trip: usize) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let stop = plan.path(trip).stops[self.buses[trip].position];
        self.let_on(trip, stop, now_s);
        self.start_rides(trip, stop);
        let detour = self.choose_detour(trip, stop);
        self.queues[stop].note_departure(now_s);
        self.board.last_departures_s[stop] = now_s;
        if plan.measures(now_s) {
            self.outcome.stops[stop].loads.add(self.buses[trip].load);
        }
        self.drive_on(trip, detour);
    }

    fn drive_on(&mut self, trip: usize, detour: Option<usize>) {
        let position = self.buses[trip].position;
        let is_last_stop = position == self.plan.path(trip).links.len();
        let known = &mut self.board.buses[trip];
        if let Some(visit) = known.visits.last_mut() {
            visit.departure_s = Some(self.board.now_s);
        }
        known.load = self.buses[trip].load;
        known.finished = is_last_stop;
        if is_last_stop {
            self.start_layover(trip);
        } else if let Some(detour) = detour {
            self.drive_detour(trip, detour);
        } else {
            self.drive_link(trip);
        }
    }

    /// Frees the bus for the next trip of its duty.
    fn start_layover(&mut self, trip: usize) {
        let blocks = &self.plan.blocks;
        if let Some(next) = blocks.after[trip] {
            let least_s = blocks.before[next].map_or(0.0, |turn| turn.least_s);
            self.dispatch(next, self.board.now_s + least_s);
        }
    }

    fn drive_detour(&mut self, trip: usize, detour: usize) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let position = self.buses[trip].position;
        let calls = &plan.trips[trip].calls;
        let (from, to, run_s) = plan.detours[detour];
        self.put_off(trip, from, to);
        let rejoins = plan.path(trip).positions[to].unwrap_or(position + 1);
        let usual_s = calls[rejoins].arrival_s - calls[position].departure_s;
        self.buses[trip].excused_s += (run_s - usual_s).max(0.0);
        self.buses[trip].position = rejoins;
        self.outcome.detours += f64::from(plan.measures(now_s));
        self.schedule(trip, Step::Arrive, now_s + run_s);
    }

    fn drive_link(&mut self, trip: usize) {
        let plan = self.plan;
        let now_s = self.board.now_s;
        let position = self.buses[trip].position;
        let link = plan.path(trip).links[position];
        let calls = &plan.trips[trip].calls;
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
            arrival_s = arrival_s.max(self.link_ends_s[link] + FOLLOWING_GAP_S);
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
            let unmeasured = bound.riders - bound.measured;
            for (riders, measured) in [(bound.measured, true), (unmeasured, false)] {
                if riders > 0.0 {
                    self.queues[from].waiting.push(Party {
                        riders,
                        arrival_s: now_s,
                        destination,
                        boarder_s: dwell.boarder_s,
                        alighter_s: dwell.alighter_s,
                        measured,
                        put_off: true,
                        left_behind: false,
                        assumed_arrival_s: Some(now_s),
                    });
                }
            }
        }
    }
}
