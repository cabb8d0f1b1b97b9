//! Dense numbers for the things that parameters belong to. They last from night to night.

use crate::model::{
    day::{Trip, Visit},
    ids::*,
    time::Period,
    timetable::Position,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::hash::Hash;

pub const PERIODS: usize = Period::ALL.len();

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Vec<K>", into = "Vec<K>")]
pub struct Keys<K: Copy + Eq + Hash> {
    pub list: Vec<K>,
    numbers: FxHashMap<K, u32>,
}

impl<K: Copy + Eq + Hash> Keys<K> {
    pub fn number(&mut self, key: K) -> u32 {
        *self.numbers.entry(key).or_insert_with(|| {
            self.list.push(key);
            self.list.len() as u32 - 1
        })
    }

    pub fn find(&self, key: K) -> Option<u32> {
        self.numbers.get(&key).copied()
    }
}

impl<K: Copy + Eq + Hash> Default for Keys<K> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<K: Copy + Eq + Hash> From<Vec<K>> for Keys<K> {
    fn from(list: Vec<K>) -> Self {
        Self {
            numbers: list.iter().copied().zip(0..).collect(),
            list,
        }
    }
}

impl<K: Copy + Eq + Hash> From<Keys<K>> for Vec<K> {
    fn from(keys: Keys<K>) -> Self {
        keys.list
    }
}

/// A route in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Line(pub RouteId, pub Heading);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Heading {
    Direction(u8),
    /// The first and last stop, where no source gives a direction.
    Ends(StopId, StopId),
}

/// A stop of a line. Where trips start or end it behaves differently, and is a site of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Site {
    pub line: u32,
    pub stop: u32,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    First,
    Middle,
    Last,
}

/// Who works the doors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Crew {
    Unknown,
    Driver(DriverId),
    /// Stands in where the log names no driver.
    Vehicle(VehicleId),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Index {
    pub lines: Keys<Line>,
    pub sites: Keys<Site>,
    pub stops: Keys<StopId>,
    pub crews: Keys<Crew>,
    /// Metres east and north of `origin`, for each stop.
    pub points: Vec<Option<[f32; 2]>>,
    origin: Option<Position>,
}

impl Index {
    pub fn line(&mut self, trip: &Trip) -> u32 {
        let ends = || Heading::Ends(trip.visits[0].stop, trip.visits[trip.visits.len() - 1].stop);
        self.lines.number(Line(
            trip.route,
            trip.direction.map_or_else(ends, Heading::Direction),
        ))
    }

    pub fn crew(&mut self, trip: &Trip) -> u32 {
        // Some sources repeat the trip's id as its vehicle.
        let vehicle = trip
            .vehicle
            .filter(|vehicle| vehicle.as_str() != trip.id.as_str());
        self.crews.number(
            trip.driver
                .map(Crew::Driver)
                .or(vehicle.map(Crew::Vehicle))
                .unwrap_or(Crew::Unknown),
        )
    }

    pub fn stop(&mut self, visit: &Visit) -> u32 {
        let number = self.stops.number(visit.stop);
        self.points.resize(self.stops.list.len(), None);
        // The latest position counts, so that a corrected feed corrects it.
        if let Some(position) = visit.position {
            self.points[number as usize] = Some(
                position
                    .metres_from(*self.origin.get_or_insert(position))
                    .map(|m| m as f32),
            );
        }
        number
    }

    /// Infinite where a position is missing, unless it is the same stop.
    #[inline]
    pub fn distance_m(&self, a: u32, b: u32) -> f32 {
        match (self.points[a as usize], self.points[b as usize]) {
            _ if a == b => 0.0,
            (Some(a), Some(b)) => ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt(),
            _ => f32::INFINITY,
        }
    }
}
