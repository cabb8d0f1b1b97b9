//! Stops and planned trips, from GTFS or a plain stops table.

use super::{ids::*, table::table, time::ServiceDate};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Position {
    pub latitude: f64,
    pub longitude: f64,
}

impl Position {
    const METRES_PER_DEGREE: f64 = 111_195.0;

    /// East and north of `origin`, on a flat map: good to a fraction of a percent across a city.
    pub fn metres_from(self, origin: Self) -> [f64; 2] {
        let east = (self.longitude - origin.longitude) * origin.latitude.to_radians().cos();
        [east, self.latitude - origin.latitude].map(|degrees| degrees * Self::METRES_PER_DEGREE)
    }

    pub fn distance_m(self, other: Self) -> f64 {
        let [east, north] = self.metres_from(other);
        (east * east + north * north).sqrt()
    }
}

table! {
    /// One stop of the timetable or the stops table.
    Stop in "stops" {
        /// The stop.
        stop_id: StopId,
        /// Its name.
        stop_name: Option<String>,
        /// Degrees north.
        stop_lat: Option<f64>,
        /// Degrees east.
        stop_lon: Option<f64>,
    }
}

impl Stop {
    pub fn position(&self) -> Option<Position> {
        Some(Position {
            latitude: self.stop_lat?,
            longitude: self.stop_lon?,
        })
    }
}

table! {
    /// One route of the timetable.
    Route in "routes" {
        /// The route.
        route_id: RouteId,
        /// Its short and long names.
        route_name: String,
        /// Its operator.
        agency_id: Option<String>,
    }
}

#[derive(Clone, Copy, Debug)]
pub struct PlannedStop {
    pub sequence: u32,
    pub stop: StopId,
    /// Seconds from the start of the service day.
    pub departure_s: Option<u32>,
    pub no_drop_off: bool,
}

#[derive(Debug)]
pub struct PlannedTrip {
    pub route: RouteId,
    pub direction: Option<u8>,
    pub stops: Vec<PlannedStop>,
}

#[derive(Debug, Default)]
pub struct Timetable {
    pub stops: FxHashMap<StopId, Stop>,
    pub trips: FxHashMap<TripId, PlannedTrip>,
    pub routes: Vec<Route>,
    /// The first and last date of the feed's calendar.
    pub dates: Option<(ServiceDate, ServiceDate)>,
    pub holidays: std::collections::BTreeSet<ServiceDate>,
}

/// The names and positions that the store knows.
#[derive(Debug, Default)]
pub struct Places {
    pub stops: FxHashMap<StopId, Stop>,
    pub routes: FxHashMap<RouteId, Route>,
}

impl Places {
    pub fn name(&self, stop: StopId) -> Option<&str> {
        self.stops.get(&stop)?.stop_name.as_deref()
    }

    /// Its id, and its name if it has one.
    pub fn label(&self, stop: StopId) -> String {
        self.name(stop)
            .map_or(stop.to_string(), |name| format!("{stop} {name}"))
    }

    pub fn position(&self, stop: StopId) -> Option<Position> {
        self.stops.get(&stop)?.position()
    }

    pub fn route_name(&self, route: RouteId) -> Option<&str> {
        Some(&self.routes.get(&route)?.route_name)
    }
}
