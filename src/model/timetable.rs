//! Stops and planned trips, from GTFS or a plain stops table.

use super::{
    calendar::{Calendar, DateSpan},
    fares::Fares,
    ids::*,
    spelling::Spellings,
    table::table,
    text::fold,
};
use rustc_hash::FxHashMap;
use std::{collections::BTreeMap, sync::Arc};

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
    #[derive(Default)]
    Stop in "stops" {
        /// The stop.
        stop_id: StopId,
        /// Its name.
        stop_name: Option<String>,
        /// Degrees north.
        stop_lat: Option<f64>,
        /// Degrees east.
        stop_lon: Option<f64>,
        /// The code that riders or vendors know it by.
        stop_code: Option<StopId>,
        /// The station that this pole belongs to.
        parent_station: Option<StopId>,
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
        /// The line that it is a pattern of: its jp_parent_route_id, or else its short name, long name or id.
        line_name: Option<String>,
    }
}

impl Route {
    pub fn line(&self) -> &str {
        let name = self.line_name.as_ref().unwrap_or(&self.route_name);
        if name.is_empty() {
            self.route_id.as_str()
        } else {
            name
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PlannedStop {
    pub sequence: u32,
    pub stop: StopId,
    /// Seconds from the start of the service day.
    pub departure_s: Option<u32>,
    /// It is no timepoint.
    pub is_approximate: bool,
    pub no_pickup: bool,
    pub no_drop_off: bool,
}

#[derive(Debug, Default)]
pub struct PlannedTrip {
    pub route: RouteId,
    pub direction: Option<u8>,
    pub service: ServiceId,
    pub shape: Option<ShapeId>,
    pub office: Option<OfficeName>,
    pub stops: Vec<PlannedStop>,
    /// When each run leaves the first stop, if `frequencies.txt` repeats the trip.
    pub repeats_s: Vec<u32>,
}

/// One run that the timetable plans. A trip has several if `frequencies.txt` repeats it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PlannedRun {
    pub trip: TripId,
    /// Added to the trip's own times.
    pub shift_s: i32,
}

impl PlannedTrip {
    pub fn start_s(&self) -> Option<u32> {
        self.stops.iter().find_map(|stop| stop.departure_s)
    }

    pub fn runs(&self, id: TripId) -> Vec<PlannedRun> {
        if self.repeats_s.is_empty() {
            return vec![PlannedRun {
                trip: id,
                shift_s: 0,
            }];
        }
        let start_s = self.start_s().unwrap_or(0) as i32;
        let run = |&repeat_s: &u32| PlannedRun {
            trip: id,
            shift_s: repeat_s as i32 - start_s,
        };
        self.repeats_s.iter().map(run).collect()
    }

    /// An id that no other run has: the trip's own, with the time of leaving if it is repeated.
    pub fn id_of(&self, run: PlannedRun) -> TripId {
        if self.repeats_s.is_empty() {
            return run.trip;
        }
        let leaves_s = self.start_s().unwrap_or(0) as i32 + run.shift_s;
        let hour = leaves_s / 3_600;
        let minute = leaves_s / 60 % 60;
        let second = leaves_s % 60;
        TripId::new(&format!("{}@{hour:02}:{minute:02}:{second:02}", run.trip))
    }
}

#[derive(Debug, Default)]
pub struct Timetable {
    pub stops: FxHashMap<StopId, Stop>,
    pub trips: FxHashMap<TripId, PlannedTrip>,
    pub routes: Vec<Route>,
    /// The streets that trips follow. Read only where there are positions to lay along them.
    pub shapes: FxHashMap<ShapeId, Vec<Position>>,
    pub calendar: Calendar,
    pub fares: Arc<Fares>,
    /// The dates that the feed covers, by `feed_info.txt` or else by its calendar.
    pub dates: Option<DateSpan>,
    /// Every id above is folded. This has the feed's own.
    pub spellings: Spellings,
}

impl Timetable {
    /// Takes a stop as its table spells it.
    pub fn add_stop(&mut self, mut stop: Stop) {
        stop.stop_id = self.spellings.stops.fold(stop.stop_id);
        stop.parent_station = stop
            .parent_station
            .map(|parent| self.spellings.stops.fold(parent));
        self.stops.insert(stop.stop_id, stop);
    }

    /// Takes a route as its table spells it.
    pub fn add_route(&mut self, mut route: Route) {
        route.route_id = self.spellings.routes.fold(route.route_id);
        self.routes.push(route);
    }

    pub fn position(&self, stop: StopId) -> Option<Position> {
        self.stops.get(&stop)?.position()
    }
}

/// The names and positions that the store knows.
#[derive(Debug, Default)]
pub struct Places {
    pub stops: FxHashMap<StopId, Stop>,
    pub routes: FxHashMap<RouteId, Route>,
    /// The lines that the pipeline file gives to routes, by their folded ids.
    pub given_lines: BTreeMap<String, String>,
}

impl Places {
    pub fn name(&self, stop: StopId) -> Option<&str> {
        self.stops.get(&stop)?.stop_name.as_deref()
    }

    /// Its id, and its name if it has one that says more.
    pub fn label(&self, stop: StopId) -> String {
        match self.name(stop) {
            Some(name) if name != stop.as_str() => format!("{stop} {name}"),
            _ => stop.to_string(),
        }
    }

    pub fn position(&self, stop: StopId) -> Option<Position> {
        self.stops.get(&stop)?.position()
    }

    /// A route whose line is not known stands for itself.
    pub fn line(&self, route: RouteId) -> &str {
        if let Some(line) = self.given_lines.get(&*fold(route.as_str())) {
            return line;
        }
        self.routes.get(&route).map_or(route.as_str(), Route::line)
    }

    /// The name of the stop's parent station, or else its own name, or else its id.
    pub fn station(&self, stop: StopId) -> &str {
        let parent = self.stops.get(&stop).and_then(|own| own.parent_station);
        let name = parent
            .and_then(|parent| self.name(parent))
            .or(self.name(stop));
        name.unwrap_or(parent.unwrap_or(stop).as_str())
    }

    pub fn route_name(&self, route: RouteId) -> Option<&str> {
        Some(&self.routes.get(&route)?.route_name)
    }
}
