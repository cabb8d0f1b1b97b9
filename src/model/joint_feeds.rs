//! One timetable from the feeds of several agencies that are in force together.
//!
//! Each agency numbers its stops, routes and trips by itself. An id that means different things in
//! two feeds gets its agency's name before it in both, as in `West Bus:12`.

use super::{
    calendar::Calendar,
    fares::Fares,
    ids::*,
    spelling::{Spelling, folded},
    timetable::{Stop, Timetable},
};
use rustc_hash::{FxHashMap, FxHashSet};

/// Two feeds place one pole within this distance of each other.
const SAME_POLE_M: f64 = 100.0;

/// The ids that several feeds use, each for a thing of its own.
#[derive(Default)]
struct Clashes {
    stops: FxHashSet<StopId>,
    routes: FxHashSet<RouteId>,
    trips: FxHashSet<TripId>,
}

impl Clashes {
    fn among(feeds: &[Timetable]) -> Self {
        let mut clashes = Self::default();
        let mut stops: FxHashMap<StopId, &Stop> = FxHashMap::default();
        let mut routes = FxHashSet::default();
        let mut trips = FxHashSet::default();
        for feed in feeds {
            for (&id, stop) in &feed.stops {
                if !is_same_pole(stops.entry(id).or_insert(stop), stop) {
                    clashes.stops.insert(id);
                }
            }
            let own_routes: FxHashSet<RouteId> =
                feed.trips.values().map(|trip| trip.route).collect();
            clashes
                .routes
                .extend(own_routes.into_iter().filter(|&id| !routes.insert(id)));
            clashes
                .trips
                .extend(feed.trips.keys().filter(|&&id| !trips.insert(id)));
        }
        clashes
    }
}

fn is_same_pole(a: &Stop, b: &Stop) -> bool {
    match a.position().zip(b.position()) {
        Some((a, b)) => a.distance_m(b) <= SAME_POLE_M,
        None => a.stop_name == b.stop_name,
    }
}

/// Gives one feed's ids their form in the joint timetable.
struct Renamer<'a> {
    prefix: String,
    clashes: &'a Clashes,
}

impl Renamer<'_> {
    /// For ids that no result shows.
    fn own<I: Id>(&self, id: I) -> I {
        folded(I::new(&format!("{}:{id}", self.prefix)))
    }

    fn spelled<I: Id>(&self, id: I, spelling: &Spelling<I>, clashing: &FxHashSet<I>) -> I {
        if clashing.contains(&id) {
            I::new(&format!("{}:{}", self.prefix, spelling.of(id)))
        } else {
            spelling.of(id)
        }
    }

    fn add(&self, feed: Timetable, joint: &mut Timetable, fares: &mut Fares) {
        let spellings = &feed.spellings;
        let stop_id = |id| self.spelled(id, &spellings.stops, &self.clashes.stops);
        let route_id = |id| self.spelled(id, &spellings.routes, &self.clashes.routes);
        for (id, mut stop) in feed.stops {
            // The logs know the stop by its bare id, which then stands for both agencies' poles.
            if self.clashes.stops.contains(&id) {
                stop.stop_code = Some(id);
            }
            stop.stop_id = stop_id(id);
            stop.parent_station = stop.parent_station.map(stop_id);
            joint.add_stop(stop);
        }
        let routes = Vec::from_iter(
            feed.routes
                .iter()
                .map(|route| folded(route_id(route.route_id))),
        );
        for mut route in feed.routes {
            route.route_id = route_id(route.route_id);
            joint.add_route(route);
        }
        for (id, mut trip) in feed.trips {
            trip.route = folded(route_id(trip.route));
            trip.service = self.own(trip.service);
            trip.shape = trip.shape.map(|id| self.own(id));
            for call in &mut trip.stops {
                call.stop = folded(stop_id(call.stop));
            }
            let spelled = self.spelled(id, &spellings.trips, &self.clashes.trips);
            joint
                .trips
                .insert(joint.spellings.trips.fold(spelled), trip);
        }
        for (pattern, route) in feed.routes_of_patterns {
            joint
                .routes_of_patterns
                .insert(pattern, folded(route_id(route)));
        }
        for (id, shape) in feed.shapes {
            joint.shapes.insert(self.own(id), shape);
        }
        self.add_calendar(feed.calendar, &mut joint.calendar);
        joint.agencies.extend(feed.agencies);
        let own_fares = feed
            .fares
            .renamed(|id| folded(route_id(id)), |id| folded(stop_id(id)));
        fares.add_agency(routes, own_fares);
    }

    fn add_calendar(&self, calendar: Calendar, joint: &mut Calendar) {
        for (id, service) in calendar.services {
            joint.services.insert(self.own(id), service);
        }
    }
}

pub fn join(mut feeds: Vec<Timetable>) -> Timetable {
    if feeds.len() <= 1 {
        return feeds.pop().unwrap_or_default();
    }
    let clashes = Clashes::among(&feeds);
    let mut joint = Timetable::default();
    let mut fares = Fares::default();
    let mut prefixes = FxHashSet::default();
    for (feed, number) in feeds.into_iter().zip(1..) {
        let name = feed.agencies.first().map_or("", |agency| &agency.name);
        let mut prefix = name.to_owned();
        if prefix.is_empty() || !prefixes.insert(prefix.clone()) {
            prefix += &number.to_string();
        }
        let renamer = Renamer {
            prefix,
            clashes: &clashes,
        };
        renamer.add(feed, &mut joint, &mut fares);
    }
    joint.fares = fares.into();
    joint
}
