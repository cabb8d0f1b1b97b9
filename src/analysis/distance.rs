//! How far a trip goes between its stops: along the feed's shape, or else in straight lines.

use super::groups::TripRows;
use crate::{
    matching::Path,
    model::{
        fares::Fares,
        ids::{RouteId, ShapeId, StopId},
        misplaced::misplaced,
        results::{Alighting, DayRows},
        shape::Shape,
        spelling::folded,
        timetable::{Places, Position, Timetable},
    },
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Shape,
    StraightLines,
    /// Some stop has no position, so the distance is too short.
    Incomplete,
}

pub struct Distances {
    /// From each visit to the next; 0 for the last.
    pub links_km: Vec<f64>,
    pub measure: Measure,
    pub fare_table: FareTable,
}

/// Sums over every pair of a trip's stops that has a fare in the feed.
#[derive(Clone, Copy, Default)]
pub struct FareTable {
    pub fares: f64,
    pub km: f64,
}

/// How many trips were measured in each way.
#[derive(Default, Serialize)]
pub struct Measured {
    pub along_shapes: u64,
    pub in_straight_lines: u64,
    pub with_unplaced_stops: u64,
}

#[derive(PartialEq, Eq, Hash)]
struct Pattern {
    route_id: RouteId,
    shape_id: Option<ShapeId>,
    /// `None` for a stop that is misplaced. It is taken to lie between its neighbours.
    stops: Vec<Option<StopId>>,
    /// The bits of each stop's `shape_dist_traveled`.
    along_shape: Vec<Option<u32>>,
}

/// Measures each pattern of one feed once.
#[derive(Default)]
pub struct Ruler {
    feed: Timetable,
    known: FxHashMap<Pattern, Arc<Distances>>,
}

impl Ruler {
    pub fn along(feed: Timetable) -> Self {
        Self {
            feed,
            known: FxHashMap::default(),
        }
    }

    /// For each of the day's trips.
    pub fn measure_day(
        &mut self,
        day: &DayRows,
        places: &Places,
        measured: &mut Measured,
    ) -> Vec<Arc<Distances>> {
        let mut all = Vec::new();
        for trip in day.trips() {
            let distances = self.measure(trip, places);
            match distances.measure {
                Measure::Shape => measured.along_shapes += 1,
                Measure::StraightLines => measured.in_straight_lines += 1,
                Measure::Incomplete => measured.with_unplaced_stops += 1,
            }
            all.push(distances);
        }
        all
    }

    fn measure(&mut self, trip: TripRows, places: &Places) -> Arc<Distances> {
        let planned = trip
            .row
            .trip_id_scheduled
            .and_then(|id| self.feed.trips.get(&folded(id)));
        let shape_id = planned.and_then(|planned| planned.shape);
        let placed = |visit: &Alighting| {
            let position = visit.visit_time.and(places.position(visit.stop_id));
            (position, visit.visit_time.unwrap_or_default())
        };
        let is_misplaced = misplaced(&trip.visits.iter().map(placed).collect::<Vec<_>>());
        let stops = trip.visits.iter().zip(is_misplaced);
        let stops = stops
            .map(|(visit, is_wrong)| (!is_wrong).then_some(visit.stop_id))
            .collect();
        let along_shape = |visit: &Alighting| {
            let calls = &planned?.stops;
            let call =
                calls.binary_search_by_key(&visit.scheduled_stop_sequence?, |call| call.sequence);
            calls[call.ok()?].along_shape.map(f32::to_bits)
        };
        let distances = self
            .known
            .entry(Pattern {
                route_id: trip.row.route_id,
                shape_id,
                stops,
                along_shape: trip.visits.iter().map(along_shape).collect(),
            })
            .or_insert_with_key(|pattern| {
                let positions: Vec<Option<Position>> = pattern
                    .stops
                    .iter()
                    .map(|stop| stop.and_then(|stop| places.position(stop)))
                    .collect();
                let shape = shape_id.and_then(|id| self.feed.shapes.get(&id));
                let along_shape = Vec::from_iter(
                    pattern
                        .along_shape
                        .iter()
                        .map(|bits| bits.map(f32::from_bits)),
                );
                let mut distances = measure_pattern(&positions, shape, &along_shape);
                if pattern
                    .stops
                    .iter()
                    .flatten()
                    .any(|&stop| places.position(stop).is_none())
                {
                    distances.measure = Measure::Incomplete;
                }
                distances.fare_table =
                    FareTable::of(pattern, &distances.links_km, &self.feed.fares);
                Arc::new(distances)
            });
        Arc::clone(distances)
    }
}

impl FareTable {
    fn of(pattern: &Pattern, links_km: &[f64], fares: &Fares) -> Self {
        let mut table = Self::default();
        if fares.is_empty() {
            return table;
        }
        let route = folded(pattern.route_id);
        let zones: Vec<_> = pattern
            .stops
            .iter()
            .map(|stop| fares.zone(route, folded((*stop)?)))
            .collect();
        for origin in 0..zones.len() {
            let mut km = 0.0;
            for destination in origin + 1..zones.len() {
                km += links_km[destination - 1];
                if let Some(price) = fares.price(route, zones[origin], zones[destination]) {
                    table.fares += price;
                    table.km += km;
                }
            }
        }
        table
    }
}

fn measure_pattern(
    stops: &[Option<Position>],
    shape: Option<&Shape>,
    along_shape: &[Option<f32>],
) -> Distances {
    let Some(&origin) = stops.iter().flatten().next() else {
        return Distances {
            links_km: vec![0.0; stops.len()],
            measure: Measure::Incomplete,
            fare_table: FareTable::default(),
        };
    };
    let path = Path::of_stops(stops, shape, along_shape, origin);
    let mut links_km: Vec<f64> = path
        .stops_m
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).max(0.0) / 1_000.0)
        .collect();
    links_km.push(0.0);
    let measure = if path.follows_shape {
        Measure::Shape
    } else {
        Measure::StraightLines
    };
    Distances {
        links_km,
        measure,
        fare_table: FareTable::default(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shape_around_a_corner_is_longer_than_the_straight_line() {
        let at = |east_m: f64, north_m: f64| Position {
            latitude: north_m / 111_195.0,
            longitude: east_m / 111_195.0,
        };
        let stops = [Some(at(0.0, 0.0)), Some(at(300.0, 400.0))];
        let corner = Shape {
            points: vec![at(0.0, 0.0), at(300.0, 0.0), at(300.0, 400.0)],
            distances: Vec::new(),
        };
        assert!((measure_pattern(&stops, Some(&corner), &[]).links_km[0] - 0.7).abs() < 0.002);
        assert!((measure_pattern(&stops, None, &[]).links_km[0] - 0.5).abs() < 0.002);
    }
}
