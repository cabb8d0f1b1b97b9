//! Directions for the trips of a feed that gives none.
//!
//! Within a line, patterns that pass stations in the same order have the same direction. Direction 0
//! leads away from the network's busiest station, which a revision of the timetable seldom changes.

use super::{
    ids::{RouteId, StopId},
    timetable::{Position, Timetable},
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::{cmp::Reverse, collections::BTreeMap};

/// Ends whose distances from the centre differ by less than this are as far out as each other.
const SAME_DISTANCE_M: f64 = 200.0;

/// The stations that some trips pass, in order.
struct Pattern<'a> {
    stations: Vec<&'a str>,
    /// Where each station first comes.
    places: FxHashMap<&'a str, usize>,
    positions: Vec<Position>,
    direction: Option<u8>,
}

impl<'a> Pattern<'a> {
    fn new(stops: &[StopId], direction: Option<u8>, timetable: &'a Timetable) -> Self {
        let stations: Vec<&str> = stops.iter().map(|&stop| timetable.station(stop)).collect();
        let mut places = FxHashMap::default();
        for (place, &station) in stations.iter().enumerate() {
            places.entry(station).or_insert(place);
        }
        Self {
            stations,
            places,
            positions: stops
                .iter()
                .filter_map(|&stop| timetable.position(stop))
                .collect(),
            direction,
        }
    }

    /// Steps between shared stations that both take the same way, less those that they take apart.
    fn agreement(&self, stations: &[&str]) -> i64 {
        let shared: Vec<usize> = stations
            .iter()
            .filter_map(|station| self.places.get(station).copied())
            .collect();
        shared
            .windows(2)
            .map(|step| step[1].cmp(&step[0]) as i64)
            .sum()
    }

    /// A pattern that ends as far out as it starts counts as outward if it turns clockwise,
    /// or failing that if it heads north.
    fn leads_outward(&self, centre: Option<Position>) -> bool {
        let (Some(&first), Some(&last)) = (self.positions.first(), self.positions.last()) else {
            return self.stations.first() <= self.stations.last();
        };
        let gain_m = centre.map_or(0.0, |centre| {
            centre.distance_m(last) - centre.distance_m(first)
        });
        if gain_m.abs() > SAME_DISTANCE_M {
            return gain_m > 0.0;
        }
        if first.distance_m(last) > SAME_DISTANCE_M {
            return (last.latitude, last.longitude) > (first.latitude, first.longitude);
        }
        let mut area_to_the_left = 0.0;
        for link in self.positions.windows(2) {
            let [from, to] = [link[0], link[1]].map(|position| position.metres_from(first));
            area_to_the_left += from[0] * to[1] - to[0] * from[1];
        }
        area_to_the_left <= 0.0
    }
}

type PatternKey = (RouteId, Vec<StopId>);

pub fn infer(timetable: &mut Timetable) {
    if timetable
        .trips
        .values()
        .all(|trip| trip.direction.is_some())
    {
        return;
    }
    let directions = of_patterns(timetable);
    let mut routes = FxHashSet::default();
    for trip in timetable.trips.values_mut() {
        if trip.direction.is_none() {
            let stops = trip.stops.iter().map(|call| call.stop).collect();
            trip.inferred_direction = directions.get(&(trip.route, stops)).copied();
            routes.insert(trip.route);
        }
    }
    for route in &mut timetable.routes {
        route.directions_inferred = Some(routes.contains(&route.route_id));
    }
}

fn of_patterns(timetable: &Timetable) -> BTreeMap<PatternKey, u8> {
    let mut stated: BTreeMap<PatternKey, Option<u8>> = BTreeMap::new();
    for trip in timetable.trips.values() {
        let stops = trip.stops.iter().map(|call| call.stop).collect();
        let known = stated.entry((trip.route, stops)).or_default();
        *known = trip.direction.max(*known);
    }
    let line_names: FxHashMap<RouteId, &str> = timetable
        .routes
        .iter()
        .map(|route| (route.route_id, route.line()))
        .collect();
    let mut lines: BTreeMap<String, Vec<(PatternKey, Pattern)>> = BTreeMap::new();
    let mut links = FxHashSet::default();
    for (key, direction) in stated {
        let pattern = Pattern::new(&key.1, direction, timetable);
        links.extend(pattern.stations.windows(2).map(|link| (link[0], link[1])));
        let line = line_names
            .get(&key.0)
            .map_or(key.0.to_string(), |name| name.to_string());
        lines.entry(line).or_default().push((key, pattern));
    }

    let centre = busiest_station(timetable);
    let mut directions = BTreeMap::new();
    for mut patterns in lines.into_values() {
        patterns.sort_by_key(|(_, pattern)| Reverse(pattern.stations.len()));
        let (keys, mut patterns): (Vec<_>, Vec<_>) = patterns.into_iter().unzip();
        let is_stated = patterns.iter().any(|pattern| pattern.direction.is_some());
        orient(&mut patterns, centre);
        let has_way_back = |pattern: &Pattern| {
            let mut own = pattern.stations.windows(2);
            pattern.direction == Some(0) || own.any(|link| links.contains(&(link[1], link[0])))
        };
        // A line that runs one way only needs no second direction.
        let is_one_way = !is_stated && !patterns.iter().any(has_way_back);
        for (key, pattern) in keys.into_iter().zip(patterns) {
            directions.insert(key, pattern.direction.filter(|_| !is_one_way).unwrap_or(0));
        }
    }
    directions
}

/// Settles one pattern at a time, always the one about which the settled ones say most.
fn orient(patterns: &mut [Pattern], centre: Option<Position>) {
    let mut votes_for_0 = vec![0; patterns.len()];
    let mut is_counted = vec![false; patterns.len()];
    let certainty = |index: usize, patterns: &[Pattern], votes: &[i64]| {
        (
            patterns[index].direction.is_some(),
            votes[index].abs(),
            Reverse(index),
        )
    };
    while let Some(next) = (0..patterns.len())
        .filter(|&index| !is_counted[index])
        .max_by_key(|&index| certainty(index, patterns, &votes_for_0))
    {
        let inferred = match votes_for_0[next] {
            0 => u8::from(!patterns[next].leads_outward(centre)),
            votes => u8::from(votes < 0),
        };
        let direction = *patterns[next].direction.get_or_insert(inferred);
        is_counted[next] = true;
        let sign = if direction == 0 { 1 } else { -1 };
        for (votes, other) in votes_for_0.iter_mut().zip(&*patterns) {
            *votes += sign * patterns[next].agreement(&other.stations);
        }
    }
}

/// `None` where several stations are as busy, as on a single line.
fn busiest_station(timetable: &Timetable) -> Option<Position> {
    let mut calls: BTreeMap<StopId, usize> = BTreeMap::new();
    for call in timetable.trips.values().flat_map(|trip| &trip.stops) {
        *calls.entry(call.stop).or_default() += 1;
    }
    let mut stations: BTreeMap<&str, (usize, StopId)> = BTreeMap::new();
    for (stop, count) in calls {
        stations
            .entry(timetable.station(stop))
            .or_insert((0, stop))
            .0 += count;
    }
    let mut stations = Vec::from_iter(stations.into_values());
    stations.sort_by_key(|&(count, _)| Reverse(count));
    match stations[..] {
        [(most, stop), (second, _), ..] if most > second => timetable.position(stop),
        _ => None,
    }
}

/// The direction of a run that is no planned trip, by the route's planned trips that it is most like.
pub fn of_unplanned(route: RouteId, stops: &[StopId], timetable: &Timetable) -> Option<u8> {
    let own = Pattern::new(stops, None, timetable);
    let mut votes_for_0 = None;
    for trip in timetable.trips.values().filter(|trip| trip.route == route) {
        let stations: Vec<&str> = trip
            .stops
            .iter()
            .map(|call| timetable.station(call.stop))
            .collect();
        let sign = if trip.inferred_direction? == 0 { 1 } else { -1 };
        // A run that shows no order still takes the direction of a route that has only one.
        *votes_for_0.get_or_insert(0) += sign * (2 * own.agreement(&stations) + 1);
    }
    votes_for_0.map(|votes: i64| u8::from(votes < 0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{
        ids::{Id, TripId},
        timetable::{PlannedStop, PlannedTrip, Route, Stop},
    };

    /// Each letter is a station, and the alphabet runs north. Each pattern is a route of the line `L`.
    fn inferred(patterns: &[&str]) -> Vec<u8> {
        let mut timetable = Timetable::default();
        for &pattern in patterns {
            let mut trip = PlannedTrip {
                route: RouteId::new(pattern),
                ..PlannedTrip::default()
            };
            for letter in pattern.chars() {
                let stop = StopId::new(&format!("{letter}-{pattern}"));
                timetable.add_stop(Stop {
                    stop_id: stop,
                    stop_name: Some(letter.to_string()),
                    stop_lat: Some(f64::from(u32::from(letter)) / 100.0),
                    stop_lon: Some(0.0),
                    ..Stop::default()
                });
                trip.stops.push(PlannedStop {
                    stop,
                    ..PlannedStop::default()
                });
            }
            timetable.add_route(Route {
                route_id: trip.route,
                line_name: Some("L".to_owned()),
                ..Route::default()
            });
            timetable.trips.insert(TripId::new(pattern), trip);
        }
        infer(&mut timetable);
        let direction = |pattern: &&str| timetable.trips[&TripId::new(pattern)].direction_id();
        patterns.iter().map(direction).collect()
    }

    #[test]
    fn short_turns_branches_and_expresses_follow_their_line() {
        assert_eq!(
            inferred(&["abcde", "edcba", "bcd", "dca", "ae", "xyzcb"]),
            [0, 1, 0, 1, 0, 1]
        );
    }

    #[test]
    fn a_line_with_no_way_back_has_direction_0() {
        assert_eq!(inferred(&["edcba", "dcb"]), [0, 0]);
    }
}
