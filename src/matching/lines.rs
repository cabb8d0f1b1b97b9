//! Gives each trip its line and its depot, and its line's own share of riders who tap.

use crate::model::{
    day::Trip,
    ids::{Id, LineName, RouteId},
    text::fold,
    timetable::Timetable,
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// What the pipeline file says about lines.
#[derive(Debug, Default)]
pub struct GivenLines {
    /// The line of each route that it assigns, by the route's folded id.
    pub of_routes: BTreeMap<String, String>,
    /// By the line's folded name.
    pub tapped_shares: BTreeMap<String, f64>,
}

pub fn assign(trips: &mut [Trip], timetable: &Timetable, given: &GivenLines) {
    let by_feed: FxHashMap<RouteId, &str> = timetable
        .routes
        .iter()
        .map(|route| (route.route_id, route.line()))
        .collect();
    for trip in trips {
        let assigned = given.of_routes.get(trip.route.as_str()).map(String::as_str);
        let name = assigned.or(by_feed.get(&trip.route).copied());
        trip.line = LineName::new(&fold(name.unwrap_or(trip.route.as_str())));
        trip.tapped_share = given.tapped_shares.get(trip.line.as_str()).copied();
        let planned = trip.run.and_then(|run| timetable.trips.get(&run.trip));
        trip.office = planned.and_then(|planned| planned.office);
        trip.block = planned.and_then(|planned| planned.block);
    }
}
