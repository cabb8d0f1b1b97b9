//! One route of the simulated town: its stops, its timetable, and the people who ride it.

use super::habits::Person;
use crate::model::random::{Stream, stream};
use crate::model::timetable::Position;
use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};

/// Routes that fan out from one station.
pub const ROUTES_A_STATION: u32 = 4;
/// The station is the first place of each of its routes.
pub const STATION: usize = 0;
pub const BUSES: usize = 4;
pub const HEADWAY_S: f64 = 1_200.0;
pub const TRIPS_EACH_WAY: usize = 48;
const FIRST_DEPARTURE_S: f64 = 6.0 * 3_600.0;
/// The stop on the other side of the street is this far away.
const STREET_M: f64 = 18.0;
const SPEED_M_S: f64 = 7.5;

pub struct Place {
    pub east_m: f64,
    pub north_m: f64,
    pub homes: f64,
    pub jobs: f64,
    /// A traffic light stands just past the stop.
    pub signal: bool,
}

pub struct Route {
    pub number: u32,
    /// From the station outward.
    pub places: Vec<Place>,
    pub people: Vec<Person>,
    /// Each driver's own seconds on the closing margin: an early and a late shift for each bus.
    pub driver_extras_s: [f64; 2 * BUSES],
}

pub fn normal(rng: &mut Stream, mean: f64, sd: f64) -> f64 {
    let z: f64 = StandardNormal.sample(rng);
    mean + sd * z
}

impl Route {
    pub fn new(seed: u64, number: u32, taps_a_day: f64, cardholders: f64) -> Self {
        let rng = &mut stream(seed, &[1, number.into()]);
        let station = number / ROUTES_A_STATION;
        let mut east_m = f64::from(station % 40) * 3_000.0;
        let mut north_m = f64::from(station / 40) * 3_000.0;
        let mut bearing = f64::from(number % ROUTES_A_STATION) * std::f64::consts::FRAC_PI_2
            + rng.random_range(0.0..0.8);
        let mut places = vec![Place {
            east_m,
            north_m,
            homes: 1.5,
            jobs: 14.0,
            signal: false,
        }];
        for _ in 0..rng.random_range(15..23) {
            let step_m = rng.random_range(250.0..520.0);
            bearing += normal(rng, 0.0, 0.2);
            east_m += step_m * bearing.sin();
            north_m += step_m * bearing.cos();
            // Now and then a school or a hospital.
            let jobs = normal(rng, -0.5, 0.8).exp() * if rng.random_bool(0.12) { 6.0 } else { 1.0 };
            places.push(Place {
                east_m,
                north_m,
                homes: normal(rng, 0.0, 0.7).exp(),
                jobs,
                signal: rng.random_bool(0.3),
            });
        }
        let people = Person::population(rng, &places, number, taps_a_day, cardholders);
        Self {
            number,
            places,
            people,
            driver_extras_s: std::array::from_fn(|_| normal(rng, 0.0, 1.2).clamp(-2.5, 3.5)),
        }
    }

    /// The places in the order that a direction serves them. Direction 0 leaves the station.
    pub fn order(&self, direction: usize) -> Vec<usize> {
        let outward = 0..self.places.len();
        if direction == 0 {
            outward.collect()
        } else {
            outward.rev().collect()
        }
    }

    pub fn free_run_s(&self, from: usize, to: usize) -> f64 {
        let a = &self.places[from];
        let b = &self.places[to];
        (a.east_m - b.east_m).hypot(a.north_m - b.north_m) / SPEED_M_S + 8.0
    }

    /// The timetable's departures from each stop, to the minute.
    pub fn schedule_s(&self, direction: usize, trip: usize) -> Vec<f64> {
        let mut time_s = FIRST_DEPARTURE_S
            + f64::from(self.number % 5) * 120.0
            + (trip + 2 * direction) as f64 * HEADWAY_S;
        let mut times_s = vec![time_s];
        for pair in self.order(direction).windows(2) {
            time_s += self.free_run_s(pair[0], pair[1]) + 20.0;
            times_s.push((time_s / 60.0).floor() * 60.0);
        }
        times_s
    }

    pub fn id(&self) -> String {
        format!("R{:02}", self.number + 1)
    }

    pub fn stop_id(&self, place: usize, direction: usize) -> String {
        if place == 0 {
            format!(
                "S{:02}_{}",
                self.number / ROUTES_A_STATION + 1,
                self.number % ROUTES_A_STATION + 1
            )
        } else {
            format!("{}{place:02}_{}", self.number + 1, direction + 1)
        }
    }

    pub fn position(&self, place: usize, direction: usize) -> Position {
        // Both directions share the station's pole.
        let across_m = if place == 0 {
            0.0
        } else {
            STREET_M * direction as f64
        };
        let place = &self.places[place];
        Position {
            latitude: 36.0 + place.north_m / 111_195.0,
            longitude: 138.0 + (place.east_m + across_m) / 89_960.0,
        }
    }

    pub fn trip_id(&self, direction: usize, trip: usize) -> String {
        format!("{}-{direction}-{:02}", self.id(), trip + 1)
    }

    pub fn vehicle_id(&self, bus: usize) -> String {
        format!("{:04}", self.number as usize * BUSES + bus + 101)
    }

    pub fn driver_id(&self, driver: usize) -> String {
        format!("D{:03}", self.number as usize * 2 * BUSES + driver + 1)
    }

    pub fn stop_name(&self, place: usize) -> String {
        const FIRST: [&str; 12] = [
            "青葉", "桜", "若松", "朝日", "緑", "川端", "八幡", "柳", "清水", "高砂", "松原", "泉",
        ];
        const SECOND: [&str; 7] = ["町", "橋", "台", "公園前", "通", "団地", "入口"];
        let n = self.number as usize * 31 + place;
        match place {
            0 => format!(
                "{}駅",
                FIRST[(self.number / ROUTES_A_STATION) as usize % FIRST.len()]
            ),
            _ => format!("{}{}", FIRST[n % FIRST.len()], SECOND[n % SECOND.len()]),
        }
    }
}
