//! Which of a feed's trips are the operator's own buses.

use super::{
    ids::RouteId,
    text::fold,
    timetable::{PlannedTrip, Route, Running, Timetable},
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// The extended `route_type` of a demand-responsive bus.
const DEMAND_BUS: u32 = 715;

/// What the pipeline file says about its feeds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FeedScope {
    /// For tables that are not UTF-8.
    pub encoding: Option<String>,
    /// By id or name. Empty for all.
    pub agencies: Vec<String>,
    /// Empty for buses, or for every mode if there is no bus.
    pub route_types: Vec<u32>,
}

/// Buses, trolleybuses and coaches, by GTFS's own and its extended numbers.
pub fn is_bus(route_type: u32) -> bool {
    matches!(route_type, 3 | 11 | 200..=299 | 700..=899)
}

impl FeedScope {
    /// Says of each trip of the feeds that are in force together whether it must run.
    pub fn apply(&self, feeds: &mut [Timetable]) {
        let mut routes = feeds.iter().flat_map(|feed| &feed.routes);
        let has_buses = routes.any(|route| route.route_type.is_none_or(is_bus));
        for feed in feeds {
            let mut kinds: FxHashMap<RouteId, Running> = FxHashMap::default();
            for route in &feed.routes {
                let kind = if !self.has_mode(route, has_buses) || !self.has_agency(route, feed) {
                    Running::Foreign
                } else if route.route_type == Some(DEMAND_BUS) {
                    Running::OnDemand
                } else {
                    Running::Regular
                };
                kinds.insert(route.route_id, kind);
            }
            for trip in feed.trips.values_mut() {
                trip.running = kinds.get(&trip.route).copied().unwrap_or_default();
                if trip.running == Running::Regular && !takes_unbooked_riders(trip) {
                    trip.running = Running::OnDemand;
                }
            }
        }
    }

    fn has_mode(&self, route: &Route, has_buses: bool) -> bool {
        match route.route_type {
            None => true,
            Some(own) if self.route_types.is_empty() => is_bus(own) || !has_buses,
            Some(own) => self.route_types.contains(&own),
        }
    }

    fn has_agency(&self, route: &Route, feed: &Timetable) -> bool {
        let is_listed = |word: &str| self.agencies.iter().any(|own| fold(own) == fold(word));
        let id = route.agency_id.as_deref().unwrap_or_default();
        let mut agencies = feed.agencies.iter();
        self.agencies.is_empty()
            || is_listed(id)
            || agencies.any(|agency| agency.id == id && is_listed(&agency.name))
    }
}

fn takes_unbooked_riders(trip: &PlannedTrip) -> bool {
    let Some((_, boarding_stops)) = trip.stops.split_last() else {
        return true;
    };
    let mut stops = boarding_stops.iter();
    stops.any(|stop| !stop.no_pickup && !stop.is_on_request)
}
