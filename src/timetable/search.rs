//! The search for the plan that meets a goal at the least cost to riders.
//!
//! Bus time has a price in rider-minutes. The price is first raised until the goal is met. Annealing
//! then goes on, with a price that rises while the plan is short of the goal and falls while it is not.

use super::{
    Goal, Obstacle, Rules,
    demand::Demand,
    draft::{CHANGE_MINUTES, Draft, Prices},
    fleet::{Fleet, Turning},
    minutes,
    moves::Moves,
    schedule::{Edit, Trip},
    spare_trips,
};
use crate::model::random::{Stream, stream};
use rand::{RngExt, seq::IndexedRandom};
use std::{collections::BTreeMap, ops::RangeInclusive};

/// With empty running counted, at least this share of the saving must be left.
const KEPT_SHARE: f64 = 0.9;
/// In rider-minutes for a bus-minute. Nothing is worth less than the one, and no bus carries enough for the other.
const PRICES: RangeInclusive<f64> = 0.01..=5_000.0;
/// From one sweep to the next.
const PRICE_STEP: f64 = 1.3;
/// Neither kind of minute gets cheaper than this share of the other, so empty running is never free.
const LEAST_PRICE_SHARE: f64 = 0.05;
/// In rider-minutes: the worth of a bus with which cuts are first sought, and that at which the search gives up.
const BUS_WORTHS: RangeInclusive<f64> = 30.0..=1e6;
/// Attempts for each trip. More gain little.
const SWEEP_ATTEMPTS: usize = 6;
const ANNEALING_ATTEMPTS: usize = 120;
/// A small network is searched as long as one with this many trips, and a large one no longer than with that many.
const TRIPS_COUNTED: RangeInclusive<usize> = 100..=2_000;
/// The prices' relative step for each attempt, times the trips. They follow the plan within a sweep.
const PRICE_DRIFT: f64 = 0.1;
/// The first temperature, as a share of the price of a mean trip.
const FIRST_HEAT: f64 = 0.03;
/// The share of changes after which the neighbours are moved too. The others suit a tight fleet better.
const RESPACED_SHARE: f64 = 0.8;
/// On each side of the plan.
const CURVE_POINTS: usize = 4;
/// The saving grows steeply with the price, and shrinks slowly.
const CURVE_PRICE_STEPS: [f64; 2] = [1.2, 0.6];

pub struct Problem<'a> {
    pub today: &'a [Trip],
    pub demand: &'a Demand,
    pub turning: &'a Turning,
    pub rules: &'a Rules,
    pub goal: Goal,
    pub seed: u64,
}

pub struct Found {
    /// Today's trips, and then those that might have been added.
    pub trips: Vec<Trip>,
    pub edits: Vec<Edit>,
    /// Rougher plans, for more and for fewer hours.
    pub others: Vec<Vec<Edit>>,
}

/// How far the search got with a goal that it could not meet.
#[derive(Debug)]
pub struct Stuck {
    pub saved_share: f64,
    pub saved_buses: usize,
    /// How many of the remaining trips each rule keeps.
    pub obstacles: BTreeMap<Obstacle, usize>,
}

#[derive(Clone, Copy)]
enum Kind {
    Shift,
    Switch,
    Turn,
    /// A cut trip runs in the place of its neighbour.
    Exchange,
}

struct Search<'a> {
    draft: Draft<'a>,
    moves: &'a Moves,
    rules: &'a Rules,
    rng: Stream,
    prices: Prices,
    most_service_s: i64,
    most_running_s: i64,
    /// The number of trips that sets the effort.
    size: usize,
}

/// `on_progress` is told the share of the work that is done.
pub fn search(problem: &Problem, on_progress: &dyn Fn(f64)) -> Result<Found, Stuck> {
    let Problem {
        today,
        demand,
        turning,
        rules,
        goal,
        seed,
    } = *problem;
    let mut trips = today.to_vec();
    if goal.may_add_trips {
        trips.extend(spare_trips::propose(today, &demand.trips, rules));
    }
    let moves = Moves::new(&trips, &demand.trips, rules);
    let draft = Draft::new(&trips, demand, rules, &moves, turning);
    let chosen = today.iter().filter(|trip| rules.covers(&trip.line));
    let chosen_s = chosen.map(|trip| trip.service_s(trip.whole())).sum::<i64>() as f64;
    let saved_s = goal.saved_share * chosen_s;
    let today_s = draft.service_s;
    // Today's timetable gets the benefit of the doubt: it may turn its buses in the least layover.
    let tightest = Fleet::new(today, &turning.without_record(), |_| false);
    let buses_with_record = draft.fleet.buses;
    let saved_running_s = saved_s.min(KEPT_SHARE * saved_s);
    let mut search = Search {
        most_service_s: today_s - saved_s.ceil() as i64,
        most_running_s: today_s + draft.fleet.empty_s.max(tightest.empty_s)
            - saved_running_s.ceil() as i64,
        draft,
        moves: &moves,
        rules,
        rng: stream(seed, &[1]),
        prices: Prices {
            service_minute: *PRICES.start(),
            running_minute: *PRICES.start(),
            moved_trip: 0.0,
        },
        size: moves
            .free
            .len()
            .clamp(*TRIPS_COUNTED.start(), *TRIPS_COUNTED.end()),
    };
    search.draft.most_buses = tightest.buses.saturating_sub(goal.saved_buses);
    let mut has_buses = search.free_buses();
    if !has_buses && goal.saved_buses == 0 {
        search.draft.most_buses = buses_with_record;
        search
            .draft
            .go_to(&Vec::from_iter(trips.iter().map(Trip::as_today)));
        has_buses = true;
    }

    if !has_buses || !search.reach_hours() {
        return Err(Stuck {
            saved_share: (today_s - search.draft.service_s) as f64 / chosen_s.max(1.0),
            saved_buses: tightest.buses.saturating_sub(search.draft.fleet.buses),
            obstacles: search.obstacles(),
        });
    }
    search.anneal(on_progress);
    search.settle_times();
    let edits = search.draft.edits.clone();
    let others = search.curve();
    Ok(Found {
        trips,
        edits,
        others,
    })
}

impl Search<'_> {
    fn is_over_service(&self) -> bool {
        self.draft.service_s > self.most_service_s
    }

    fn is_over_running(&self) -> bool {
        self.draft.service_s + self.draft.fleet.empty_s > self.most_running_s
    }

    fn is_over_moved(&self) -> bool {
        self.rules
            .most_moved
            .is_some_and(|most| self.draft.moved > most)
    }

    fn meets_goal(&self) -> bool {
        !self.is_over_service() && !self.is_over_running() && !self.is_over_moved()
    }

    /// A bus is freed only if a trip goes from each of the day's peaks, so those cuts are found together.
    fn free_buses(&mut self) -> bool {
        let mut worth = *BUS_WORTHS.start();
        while self.draft.fleet.buses > self.draft.most_buses {
            let numbers = 0..self.draft.trips.len();
            let losses = Vec::from_iter(
                numbers.map(|number| self.draft.cost_of_cutting(number).unwrap_or(f64::INFINITY)),
            );
            let cuts = loop {
                let costs =
                    Vec::from_iter(losses.iter().map(|loss| loss.max(CHANGE_MINUTES) / worth));
                let (cuts, buses) = self.draft.fleet.worth_cutting(&costs);
                if buses < self.draft.fleet.buses {
                    break cuts;
                }
                worth *= 2.0;
                if !BUS_WORTHS.contains(&worth) {
                    return false;
                }
            };
            for number in cuts {
                if self.draft.cost_of_cutting(number).is_ok() {
                    let mut edits = self.draft.edits.clone();
                    edits[number] = self.draft.trips[number].cut();
                    self.draft.go_to(&edits);
                }
            }
        }
        true
    }

    fn obstacles(&mut self) -> BTreeMap<Obstacle, usize> {
        let mut obstacles = BTreeMap::new();
        for number in 0..self.draft.trips.len() {
            if self.draft.edits[number].runs && self.rules.covers(&self.draft.trips[number].line) {
                let obstacle = self
                    .draft
                    .cost_of_cutting(number)
                    .err()
                    .unwrap_or(Obstacle::Buses);
                *obstacles.entry(obstacle).or_default() += 1;
            }
        }
        obstacles
    }

    /// Draws one change, and makes it if it adds less than `tolerance`.
    fn step(&mut self, may_shift: bool, tolerance: f64) {
        let rng = &mut self.rng;
        let draft = &mut self.draft;
        let Some(&number) = self.moves.free.choose(rng) else {
            return;
        };
        let may_shift = may_shift && self.rules.most_shift_s > 0;
        let kinds = [Kind::Shift, Kind::Switch, Kind::Turn, Kind::Exchange];
        let changes = match kinds[rng.random_range(0..kinds.len())] {
            Kind::Shift if may_shift => {
                let edit = draft.best_timed(number, &self.prices);
                draft.attempt(&[(number, edit)], false, &self.prices, tolerance);
                return;
            }
            Kind::Turn => self.moves.turn(number, draft.trips, &draft.edits, rng),
            Kind::Exchange if !draft.edits[number].runs => {
                let rivals = draft.rivals(number);
                let Some(&rival) = rivals[..rivals.len().min(2)].choose(rng) else {
                    return;
                };
                let mut changes = self.moves.switch(number, draft.trips, &draft.edits, rng);
                changes.extend(self.moves.switch(rival, draft.trips, &draft.edits, rng));
                changes
            }
            _ => self.moves.switch(number, draft.trips, &draft.edits, rng),
        };
        let respaces = may_shift && rng.random_bool(RESPACED_SHARE);
        draft.attempt(&changes, respaces, &self.prices, tolerance);
    }

    fn scale_prices(&mut self, service: f64, running: f64) {
        let prices = &mut self.prices;
        let within = |price: f64| price.clamp(*PRICES.start(), *PRICES.end());
        prices.service_minute = within(
            (prices.service_minute * service).max(LEAST_PRICE_SHARE * prices.running_minute),
        );
        prices.running_minute = within(
            (prices.running_minute * running).max(LEAST_PRICE_SHARE * prices.service_minute),
        );
    }

    /// No trip moves here, so that a limit on moves is kept.
    fn reach_hours(&mut self) -> bool {
        while !self.meets_goal() {
            if self.prices.service_minute.max(self.prices.running_minute) >= *PRICES.end() {
                return false;
            }
            let service_step = if self.is_over_service() {
                PRICE_STEP
            } else {
                1.0
            };
            self.scale_prices(service_step, PRICE_STEP);
            for _ in 0..SWEEP_ATTEMPTS * self.size {
                if !self.meets_goal() {
                    self.step(false, 0.0);
                }
            }
        }
        true
    }

    /// Ends at the best plan that met the goal.
    fn anneal(&mut self, on_progress: &dyn Fn(f64)) {
        let attempts = ANNEALING_ATTEMPTS * self.size;
        let mean_trip_minutes =
            minutes(self.draft.service_s as f64) / self.draft.trips.len().max(1) as f64;
        let mut best = self.draft.edits.clone();
        let mut least = self.draft.rider_minutes();

        for attempt in 0..attempts {
            let done = attempt as f64 / attempts as f64;
            if attempt % self.size == 0 {
                on_progress(done);
            }
            let drift = 1.0 + PRICE_DRIFT / self.size as f64;
            let factor = |is_over: bool| if is_over { drift } else { 1.0 / drift };
            self.scale_prices(
                factor(self.is_over_service()),
                factor(self.is_over_running()),
            );
            let move_price =
                (CHANGE_MINUTES + self.prices.moved_trip) * factor(self.is_over_moved());
            self.prices.moved_trip = (move_price - CHANGE_MINUTES).max(0.0);

            let trip_price =
                mean_trip_minutes * (self.prices.service_minute + self.prices.running_minute);
            let heat = FIRST_HEAT * trip_price * (1.0 - done).powi(2);
            let tolerance = -heat * (1.0 - self.rng.random::<f64>()).ln();
            self.step(true, tolerance);
            if self.meets_goal() && self.draft.rider_minutes() < least {
                least = self.draft.rider_minutes();
                best.clone_from(&self.draft.edits);
            }
        }
        self.draft.go_to(&best);
    }

    /// A trip whose gain has faded since it moved goes back, unless a rule or a bus needs it where it is.
    fn settle_times(&mut self) {
        let prices = Prices {
            moved_trip: 0.0,
            ..self.prices
        };
        for &number in &self.moves.free {
            if self.draft.edits[number].shift_s == 0 {
                continue;
            }
            let before = self.draft.edits.clone();
            let edit = self.draft.best_timed(number, &prices);
            if self
                .draft
                .attempt(&[(number, edit)], false, &prices, f64::INFINITY)
                && !self.meets_goal()
            {
                self.draft.go_to(&before);
            }
        }
    }

    /// The plans that higher and lower prices lead to.
    fn curve(&mut self) -> Vec<Vec<Edit>> {
        let (plan, prices) = (self.draft.edits.clone(), self.prices);
        let mut others = Vec::new();
        for step in CURVE_PRICE_STEPS {
            self.draft.go_to(&plan);
            self.prices = prices;
            for _ in 0..CURVE_POINTS {
                let service_s = self.draft.service_s;
                self.scale_prices(step, step);
                for _ in 0..SWEEP_ATTEMPTS * self.size {
                    self.step(true, 0.0);
                }
                if self.draft.service_s != service_s {
                    others.push(self.draft.edits.clone());
                }
            }
        }
        others
    }
}
