//! A route's buses through one day, rider by rider.
//!
//! It has what the estimator does not assume: Weibull times for riders, a margin with a hard floor
//! and a long tail, parties, traffic lights, full buses, and doors that reopen.

use super::{
    habits::{self, Journey},
    town::{BUSES, Route, STATION, TRIPS_EACH_WAY, normal},
};
use crate::model::{
    random::{Stream, stream},
    time::DayKind,
};
use rand::RngExt;
use std::collections::VecDeque;

const CAPACITY: usize = 70;
const SEATS: usize = 27;
const WALK_BETWEEN_POLES_S: f64 = 60.0;

pub struct Trip {
    pub direction: usize,
    pub number: usize,
    pub bus: usize,
    pub driver: usize,
    pub calls: Vec<Call>,
}

/// Times are seconds of the day.
#[derive(Default)]
pub struct Call {
    pub place: usize,
    pub arrival_s: f64,
    /// `None` where the bus passed.
    pub departure_s: Option<f64>,
    pub entry: Option<DoorUse>,
    pub exit: Option<DoorUse>,
    pub reopening_s: Option<(f64, f64)>,
    pub standees: usize,
}

pub struct DoorUse {
    pub open_s: f64,
    pub close_s: f64,
    /// It stayed open for something other than riders.
    pub held: bool,
    /// Each rider, and when they tapped or stepped off.
    pub riders: Vec<(Journey, f64)>,
}

/// Weibull with shape 2.2 above a floor.
fn duration_s(rng: &mut Stream, mean_s: f64) -> f64 {
    0.2 * mean_s + 0.8 * mean_s / 0.8856 * (-(1.0 - rng.random::<f64>()).ln()).powf(1.0 / 2.2)
}

fn exponential(rng: &mut Stream, mean: f64) -> f64 {
    -mean * (1.0 - rng.random::<f64>()).ln()
}

/// One route's day, as far as it has run.
pub struct RouteDay<'a> {
    pub route: &'a Route,
    pub rng: Stream,
    pub trips: Vec<Trip>,
    day: usize,
    /// By place and direction, in order of arrival.
    queues: Vec<[VecDeque<Journey>; 2]>,
    /// When each bus ended its last trip.
    free_s: [f64; BUSES],
}

/// Runs the routes of one station in step, since riders change between them.
pub fn operate(routes: &[Route], seed: u64, kind: DayKind, day: u16) -> Vec<RouteDay<'_>> {
    let mut days = Vec::new();
    let mut journeys = Vec::new();
    for route in routes {
        let mut rng = stream(seed, &[2, route.number.into(), day.into()]);
        journeys.extend(habits::journeys(&mut rng, route, kind));
        days.push(RouteDay {
            route,
            rng,
            trips: Vec::new(),
            day: day.into(),
            queues: vec![Default::default(); route.places.len()],
            free_s: [0.0; BUSES],
        });
    }
    let first_route = routes[0].number;
    for number in 0..TRIPS_EACH_WAY {
        for journey in journeys.drain(..) {
            days[(journey.route - first_route) as usize].join_queue(journey);
        }
        // These trips reach the station after the next ones have left it,
        // so nobody misses a bus by this order.
        for own in &mut days {
            for direction in [0, 1] {
                let trip = own.run_trip(number, direction);
                journeys.extend(onward_rides(&trip));
                own.trips.push(trip);
            }
        }
    }
    days
}

fn onward_rides(trip: &Trip) -> impl Iterator<Item = Journey> {
    let doors = trip.calls.iter().flat_map(|call| &call.exit);
    doors
        .flat_map(|door| &door.riders)
        .filter_map(|&(journey, left_s)| {
            let end = journey.onward?;
            Some(Journey {
                route: end.route,
                from: STATION,
                to: end.place,
                at_stop_s: left_s + WALK_BETWEEN_POLES_S,
                onward: None,
                has_changed: true,
                ..journey
            })
        })
}

impl RouteDay<'_> {
    fn join_queue(&mut self, journey: Journey) {
        let queue = &mut self.queues[journey.from][usize::from(journey.to < journey.from)];
        let place = queue.partition_point(|other| other.at_stop_s <= journey.at_stop_s);
        queue.insert(place, journey);
    }

    fn run_trip(&mut self, number: usize, direction: usize) -> Trip {
        let route = self.route;
        let rng = &mut self.rng;
        let bus = number % BUSES;
        let driver = (bus + self.day) % BUSES + BUSES * usize::from(number >= TRIPS_EACH_WAY / 2);
        let schedule_s = route.schedule_s(direction, number);
        let order = route.order(direction);
        let mut now_s =
            (schedule_s[0] - rng.random_range(45.0..150.0)).max(self.free_s[bus] + 20.0);
        let is_rush_hour = (7.3..9.0).contains(&(now_s / 3_600.0));
        let pace = normal(rng, 0.0, 0.06).exp() * if is_rush_hour { 1.12 } else { 1.0 };
        let mut aboard = Vec::new();
        let mut calls = Vec::new();
        for (index, &place) in order.iter().enumerate() {
            let halt = Halt {
                place,
                arrival_s: now_s,
                due_s: schedule_s[index],
                is_first: index == 0,
                is_last: index + 1 == order.len(),
                driver_extra_s: route.driver_extras_s[driver],
            };
            let has_signal = route.places[place].signal;
            let call = halt.serve(
                rng,
                &mut aboard,
                &mut self.queues[place][direction],
                has_signal,
            );
            now_s = call.departure_s.unwrap_or(now_s);
            if let Some(&next) = order.get(index + 1) {
                let is_red = has_signal && rng.random_bool(0.45);
                let red_s = if is_red {
                    normal(rng, 38.0, 7.0).max(5.0)
                } else {
                    0.0
                };
                now_s +=
                    route.free_run_s(place, next) * pace * normal(rng, 0.0, 0.08).exp() + red_s;
            }
            calls.push(call);
        }
        self.free_s[bus] = now_s;
        Trip {
            direction,
            number,
            bus,
            driver,
            calls,
        }
    }
}

struct Halt {
    place: usize,
    arrival_s: f64,
    due_s: f64,
    is_first: bool,
    is_last: bool,
    driver_extra_s: f64,
}

impl Halt {
    fn serve(
        &self,
        rng: &mut Stream,
        aboard: &mut Vec<Journey>,
        queue: &mut VecDeque<Journey>,
        signal: bool,
    ) -> Call {
        let mut call = Call {
            place: self.place,
            arrival_s: self.arrival_s,
            standees: aboard.len().saturating_sub(SEATS),
            ..Call::default()
        };
        let open_s = self.arrival_s + rng.random_range(0.5..2.0);
        let leaving: Vec<_> = aboard
            .extract_if(.., |journey| journey.to == self.place)
            .collect();
        if !leaving.is_empty() || self.is_last || (!self.is_first && rng.random_bool(0.01)) {
            call.exit = Some(self.let_off(rng, leaving, open_s, call.standees > 4, signal));
        }
        let waits_until_s = if self.is_first {
            self.due_s - 15.0
        } else {
            open_s
        };
        let waiting = queue
            .iter()
            .take_while(|journey| journey.at_stop_s <= waits_until_s)
            .count()
            .min(CAPACITY - aboard.len());
        if !self.is_last && (waiting > 0 || self.is_first || rng.random_bool(0.03)) {
            let entry = self.let_on(rng, queue.drain(..waiting), open_s);
            aboard.extend(entry.riders.iter().map(|rider| rider.0));
            call.entry = Some(entry);
        }
        let mut closed_s = [&call.entry, &call.exit]
            .into_iter()
            .flatten()
            .map(|door| door.close_s)
            .reduce(f64::max);
        if let Some(exit) = call.exit.as_ref().filter(|_| rng.random_bool(0.015)) {
            let again_s = exit.close_s + rng.random_range(1.0..3.0);
            call.reopening_s = Some((again_s, again_s + rng.random_range(2.0..5.0)));
            closed_s = closed_s.map(|closed_s| closed_s.max(again_s + 5.0));
        }
        let early = !self.is_last && closed_s.unwrap_or(self.arrival_s) + 4.0 < self.due_s;
        if let Some(entry) = call
            .entry
            .as_mut()
            .filter(|_| early && (self.is_first || rng.random_bool(0.6)))
        {
            entry.close_s = self.due_s - rng.random_range(2.0..4.0);
            entry.held = true;
        }
        call.departure_s = if early {
            Some(self.due_s + rng.random_range(0.0..1.0))
        } else {
            closed_s.map(|closed_s| closed_s + rng.random_range(1.0..4.0))
        };
        call
    }

    fn let_off(
        &self,
        rng: &mut Stream,
        leaving: Vec<Journey>,
        open_s: f64,
        crowded: bool,
        signal: bool,
    ) -> DoorUse {
        let mut now_s = open_s;
        let mut riders = Vec::new();
        for journey in leaving {
            let mean_s = [[1.8, 2.45], [2.4, 3.2]][usize::from(riders.is_empty())]
                [usize::from(journey.elderly)];
            now_s += duration_s(rng, mean_s * if crowded { 0.9 } else { 1.0 });
            riders.push((journey, now_s));
        }
        let margin_s = 3.6 + self.driver_extra_s + exponential(rng, 0.9) + duration_s(rng, 2.2);
        let held = self.is_last || (signal && rng.random_bool(0.08));
        DoorUse {
            open_s,
            close_s: now_s
                + margin_s
                + if held {
                    rng.random_range(8.0..45.0)
                } else {
                    0.0
                },
            held,
            riders,
        }
    }

    fn let_on(
        &self,
        rng: &mut Stream,
        boarding: impl Iterator<Item = Journey>,
        open_s: f64,
    ) -> DoorUse {
        let mut now_s = open_s + 0.8;
        let mut riders = Vec::new();
        for journey in boarding {
            let mean_s = if journey.card.is_none() { 2.7 } else { 2.3 }
                + if journey.elderly { 0.5 } else { 0.0 };
            now_s = now_s.max(journey.at_stop_s) + duration_s(rng, mean_s);
            riders.push((journey, now_s));
        }
        DoorUse {
            open_s,
            close_s: now_s + 2.5 + 0.3 * self.driver_extra_s + duration_s(rng, 1.6),
            held: false,
            riders,
        }
    }
}
