//! A true day in a small town, as its equipment would record it with no fault.

use std::collections::BTreeMap;

pub const DATE: &str = "2025-03-10";
pub const STOPS_A_TRIP: usize = 9;
const ROUTES: usize = 3;
const BUSES_A_ROUTE: usize = 4;
const TRIPS_A_BUS: usize = 8;
const FIRST_DEPARTURE_S: i64 = 7 * 3_600;
/// From one of a bus's departures to its next, and between the buses of a route.
const TURN_S: i64 = 2_400;
const HEADWAY_S: i64 = 1_200;
const LINKS_S: [i64; STOPS_A_TRIP] = [60, 180, 120, 60, 120, 240, 60, 120, 0];
/// Traffic makes each link up to this much longer than planned.
const MOST_LOST_S: usize = 30;
/// About 450 m.
const LINK_DEGREES: f64 = 0.004;
const SECONDS_A_BOARDER: i64 = 3;
const SHORTEST_HALT_S: i64 = 14;
/// Half of the day's trips start before this.
pub const MIDDAY_S: i64 = FIRST_DEPARTURE_S + 4 * TURN_S + HEADWAY_S;

/// SplitMix64, which is all that a seeded test needs.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mut bits = self.0;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((bits ^ (bits >> 31)) % limit as u64) as usize
    }
}

/// A row of the timetable.
#[derive(Clone)]
pub struct Planned {
    pub route: usize,
    pub trip: String,
    pub stop: String,
    /// Counts from 0.
    pub place: usize,
    pub time_s: i64,
    pub is_timepoint: bool,
    pub has_pickup: bool,
    pub has_drop_off: bool,
}

/// A bus's halt at a stop. `unit` is the vehicle itself, whatever number it reports.
#[derive(Clone)]
pub struct Halt {
    pub unit: usize,
    pub bus: String,
    pub trip: String,
    pub stop: String,
    pub place: usize,
    pub position: [f64; 2],
    pub arrived_s: i64,
    pub left_s: i64,
    pub on: usize,
    pub off: usize,
}

#[derive(Clone)]
pub struct Tap {
    pub unit: usize,
    pub bus: String,
    pub card: String,
    pub trip: String,
    pub stop: String,
    pub place: usize,
    pub time_s: i64,
}

#[derive(Clone, Default)]
pub struct Day {
    pub positions: BTreeMap<String, [f64; 2]>,
    pub plan: Vec<Planned>,
    pub halts: Vec<Halt>,
    pub taps: Vec<Tap>,
    /// The riders who truly boarded at each stop.
    pub boardings: BTreeMap<String, f64>,
    pub taps_name_stops: bool,
    pub cancelled: Vec<Planned>,
}

impl Day {
    pub fn new(seed: u64) -> Self {
        let mut day = Self::default();
        let mut dice = Dice(seed);
        for unit in 0..ROUTES * BUSES_A_ROUTE {
            for turn in 0..TRIPS_A_BUS {
                day.add_trip(unit, turn, &mut dice);
            }
        }
        day.taps.sort_by_key(|tap| tap.time_s);
        day
    }

    fn add_trip(&mut self, unit: usize, turn: usize, dice: &mut Dice) {
        let route = unit % ROUTES;
        let is_outbound = turn.is_multiple_of(2);
        let trip = format!("T{}{turn}", 10 + unit);
        let start_s = FIRST_DEPARTURE_S
            + (unit / ROUTES) as i64 * HEADWAY_S
            + turn as i64 * TURN_S
            + route as i64 * 180;
        let mut leaving = [0; STOPS_A_TRIP];
        let mut late_s = dice.below(3 * MOST_LOST_S) as i64;
        for place in 0..STOPS_A_TRIP {
            let along = if is_outbound {
                place
            } else {
                STOPS_A_TRIP - 1 - place
            };
            let stop = format!("S{route}{along}{}", if is_outbound { "a" } else { "b" });
            let side = if is_outbound { 0.0 } else { 0.0001 };
            let position = [
                36.0 + LINK_DEGREES * along as f64,
                138.0 + 0.02 * route as f64 + side,
            ];
            self.positions.insert(stop.clone(), position);

            let later_stops = STOPS_A_TRIP - 1 - place;
            let on = if later_stops == 0 {
                0
            } else {
                dice.below([6, 2, 4][place % 3])
            };
            for _ in 0..on {
                leaving[place + 1 + dice.below(later_stops)] += 1;
            }
            let time_s = start_s + LINKS_S[..place].iter().sum::<i64>();
            late_s += dice.below(MOST_LOST_S) as i64;
            let left_s = time_s + late_s;
            let halt = Halt {
                unit,
                bus: (101 + unit).to_string(),
                trip: trip.clone(),
                stop: stop.clone(),
                place,
                position,
                arrived_s: left_s
                    - SHORTEST_HALT_S
                    - SECONDS_A_BOARDER * on.max(leaving[place]) as i64,
                left_s,
                on,
                off: leaving[place],
            };
            self.add_riders(&halt);
            self.halts.push(halt);
            self.plan.push(Planned {
                route,
                trip: trip.clone(),
                stop,
                place,
                time_s,
                is_timepoint: true,
                has_pickup: true,
                has_drop_off: true,
            });
        }
    }

    fn add_riders(&mut self, halt: &Halt) {
        *self.boardings.entry(halt.stop.clone()).or_default() += halt.on as f64;
        for rider in 0..halt.on {
            self.taps.push(Tap {
                unit: halt.unit,
                bus: halt.bus.clone(),
                card: format!("48151{:07}", self.taps.len()),
                trip: halt.trip.clone(),
                stop: halt.stop.clone(),
                place: halt.place,
                time_s: halt.arrived_s + 3 + SECONDS_A_BOARDER * rider as i64,
            });
        }
    }

    /// The trips do not run, so nobody boards them.
    pub fn cancel(&mut self, is_cancelled: fn(&str) -> bool) {
        for halt in self.halts.extract_if(.., |halt| is_cancelled(&halt.trip)) {
            *self.boardings.entry(halt.stop).or_default() -= halt.on as f64;
        }
        self.taps.retain(|tap| !is_cancelled(&tap.trip));
        self.cancelled = self.plan.clone();
        self.cancelled.retain(|row| is_cancelled(&row.trip));
    }
}
