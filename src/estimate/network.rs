//! Numbers for the things that parameters belong to: stops, routes' stops, and crews.

use crate::model::{
    day::{Trip, Visit},
    ids::*,
    timetable::Position,
};
use rstar::{RTree, primitives::GeomWithData};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::hash::Hash;

/// Numbers keys from 0, in the order in which they come.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "Vec<K>", into = "Vec<K>")]
pub struct Numbering<K: Copy + Eq + Hash> {
    keys: Vec<K>,
    numbers: FxHashMap<K, usize>,
}

impl<K: Copy + Eq + Hash> Numbering<K> {
    pub fn number(&mut self, key: K) -> usize {
        *self.numbers.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.keys.len() - 1
        })
    }

    pub fn find(&self, key: K) -> Option<usize> {
        self.numbers.get(&key).copied()
    }
}

impl<K: Copy + Eq + Hash> std::ops::Deref for Numbering<K> {
    type Target = [K];
    fn deref(&self) -> &[K] {
        &self.keys
    }
}

impl<K: Copy + Eq + Hash> Default for Numbering<K> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<K: Copy + Eq + Hash> From<Vec<K>> for Numbering<K> {
    fn from(keys: Vec<K>) -> Self {
        Self {
            numbers: keys.iter().copied().zip(0..).collect(),
            keys,
        }
    }
}

impl<K: Copy + Eq + Hash> From<Numbering<K>> for Vec<K> {
    fn from(numbering: Numbering<K>) -> Self {
        numbering.keys
    }
}

/// A route in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct DirectedRoute {
    pub id: RouteId,
    pub heading: Heading,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Heading {
    Direction(u8),
    /// Where no source gives a direction, the trip's ends stand for it.
    Ends {
        first: StopId,
        last: StopId,
    },
}

/// A stop of a directed route. Where trips start or end, it counts as another route stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RouteStop {
    pub route: usize,
    pub stop: usize,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    First,
    Middle,
    /// Everybody must leave here.
    Last,
}

impl Role {
    pub fn of(trip: &Trip, visit: usize) -> Self {
        if visit + 1 == trip.visits.len() && !trip.continues {
            Self::Last
        } else if visit == 0 {
            Self::First
        } else {
            Self::Middle
        }
    }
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
pub struct Network {
    pub routes: Numbering<DirectedRoute>,
    pub route_stops: Numbering<RouteStop>,
    pub stops: Numbering<StopId>,
    pub crews: Numbering<Crew>,
    /// By stop.
    positions: Vec<Option<Position>>,
    /// By route stop: the most stops that any trip has made before it.
    pub stops_before: Vec<usize>,
    /// By route. It may be the shorter, since earlier releases kept no lines.
    #[serde(default)]
    lines: Vec<Option<LineName>>,
}

impl Network {
    pub fn add_crew_of(&mut self, trip: &Trip) -> usize {
        // Some sources repeat the trip's id as its vehicle.
        let vehicle = trip
            .vehicle
            .filter(|vehicle| vehicle.as_str() != trip.id.as_str());
        let crew = trip.driver.map(Crew::Driver).or(vehicle.map(Crew::Vehicle));
        self.crews.number(crew.unwrap_or(Crew::Unknown))
    }

    /// Returns the route stop of each of the trip's visits.
    pub fn add_trip(&mut self, trip: &Trip) -> Vec<usize> {
        let stop_of = |visit: Option<&Visit>| visit.map(|visit| visit.stop).unwrap_or_default();
        let ends = Heading::Ends {
            first: stop_of(trip.visits.first()),
            last: stop_of(trip.visits.last()),
        };
        let route = self.routes.number(DirectedRoute {
            id: trip.route,
            heading: trip.direction.map_or(ends, Heading::Direction),
        });
        self.set_line(route, trip.line);
        let mut route_stops = Vec::with_capacity(trip.visits.len());
        for (stops_before, visit) in trip.visits.iter().enumerate() {
            let route_stop = RouteStop {
                route,
                stop: self.add_stop(visit.stop, visit.position),
                role: Role::of(trip, stops_before),
            };
            route_stops.push(self.add_route_stop(route_stop, stops_before));
        }
        route_stops
    }

    /// Takes over a route stop of another network, and returns its number in this one.
    pub fn adopt(&mut self, other: &Self, number: usize) -> usize {
        let theirs = other.route_stops[number];
        let route_stop = RouteStop {
            route: self.routes.number(other.routes[theirs.route]),
            stop: self.add_stop(other.stops[theirs.stop], other.positions[theirs.stop]),
            role: theirs.role,
        };
        if let Some(&Some(line)) = other.lines.get(theirs.route) {
            self.set_line(route_stop.route, line);
        }
        self.add_route_stop(route_stop, other.stops_before[number])
    }

    fn set_line(&mut self, route: usize, line: LineName) {
        self.lines.resize(self.routes.len(), None);
        self.lines[route] = Some(line);
    }

    /// By route: a number for its line. A route whose line is not known stands for itself.
    pub fn line_numbers(&self) -> Vec<usize> {
        let mut lines = Numbering::default();
        let mut numbers = Vec::with_capacity(self.routes.len());
        for (number, route) in self.routes.iter().enumerate() {
            let known = self.lines.get(number).copied().flatten();
            numbers.push(lines.number(known.unwrap_or_else(|| LineName::new(route.id.as_str()))));
        }
        numbers
    }

    fn add_stop(&mut self, id: StopId, position: Option<Position>) -> usize {
        let stop = self.stops.number(id);
        self.positions.resize(self.stops.len(), None);
        // The latest position counts, so that a corrected feed corrects it.
        self.positions[stop] = position.or(self.positions[stop]);
        stop
    }

    fn add_route_stop(&mut self, route_stop: RouteStop, stops_before: usize) -> usize {
        let number = self.route_stops.number(route_stop);
        self.stops_before.resize(self.route_stops.len(), 0);
        self.stops_before[number] = self.stops_before[number].max(stops_before);
        number
    }

    /// Whether every number in it points at something.
    pub fn is_whole(&self) -> bool {
        let is_known =
            |own: &RouteStop| own.route < self.routes.len() && own.stop < self.stops.len();
        self.route_stops.iter().all(is_known)
            && self.positions.len() == self.stops.len()
            && self.stops_before.len() == self.route_stops.len()
    }

    /// The route stops of each directed route.
    pub fn stops_by_route(&self) -> Vec<Vec<usize>> {
        let mut by_route = vec![Vec::new(); self.routes.len()];
        for (number, route_stop) in self.route_stops.iter().enumerate() {
            by_route[route_stop.route].push(number);
        }
        by_route
    }
}

/// Where a network's stops are, in metres on a plane.
pub struct StopMap {
    points: Vec<Option<[f32; 2]>>,
    tree: RTree<GeomWithData<[f32; 2], usize>>,
}

impl StopMap {
    pub fn of(network: &Network) -> Self {
        let origin = network.positions.iter().flatten().next();
        let mut points = Vec::new();
        let mut located = Vec::new();
        for (stop, position) in network.positions.iter().enumerate() {
            let point = position.zip(origin).map(|(position, &origin)| {
                position.metres_from(origin).map(|metres| metres as f32)
            });
            located.extend(point.map(|point| GeomWithData::new(point, stop)));
            points.push(point);
        }
        Self {
            points,
            tree: RTree::bulk_load(located),
        }
    }

    /// Infinite where a position is missing, unless it is the same stop.
    #[inline]
    pub fn distance_m(&self, one: usize, other: usize) -> f32 {
        match (self.points[one], self.points[other]) {
            _ if one == other => 0.0,
            (Some(a), Some(b)) => ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt(),
            _ => f32::INFINITY,
        }
    }

    /// The stops within a radius, the stop itself included.
    pub fn near(&self, stop: usize, radius_m: f32) -> Vec<usize> {
        match self.points[stop] {
            Some(point) => {
                let found = self.tree.locate_within_distance(point, radius_m * radius_m);
                found.map(|entry| entry.data).collect()
            }
            None => vec![stop],
        }
    }
}
