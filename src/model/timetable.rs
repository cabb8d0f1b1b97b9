//! Stops and planned trips, from GTFS or a plain stops table.

use super::{
    calendar::{Calendar, DateSpan},
    fares::Fares,
    ids::*,
    shape::Shape,
    spelling::Spellings,
    table::table,
    text::fold,
    time::feed_clock,
};
use chrono_tz::Tz;
use rustc_hash::FxHashMap;
use std::{collections::BTreeMap, ops::Range, sync::Arc};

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
    #[derive(Default)]
    Route in "routes" {
        /// The route.
        route_id: RouteId,
        /// Its short and long names.
        route_name: String,
        /// Its operator.
        agency_id: Option<String>,
        /// The line that it is a pattern of: its jp_parent_route_id, or else its short name, long name or id.
        line_name: Option<String>,
        /// Its mode, as GTFS numbers them: 3 is a bus.
        route_type: Option<u32>,
        /// Whether the feed gives it no direction_id, so that directions were inferred.
        directions_inferred: Option<bool>,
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
    /// How long before that the bus is to arrive.
    pub wait_s: u32,
    /// It is no timepoint.
    pub is_approximate: bool,
    /// `shape_dist_traveled`, in the feed's own unit.
    pub along_shape: Option<f32>,
    /// Riders have to book a bus to come here.
    pub is_on_request: bool,
    pub no_pickup: bool,
    pub no_drop_off: bool,
}

impl PlannedStop {
    pub fn arrival_s(&self) -> Option<u32> {
        Some(self.departure_s?.saturating_sub(self.wait_s))
    }
}

/// Whether the logs should have a trip whenever its service runs.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Running {
    #[default]
    Regular,
    /// It runs only if somebody books it, or it takes no riders.
    OnDemand,
    /// It is of another mode or operator. It counts only where a log names it.
    Foreign,
}

#[derive(Clone, Debug, Default)]
pub struct Agency {
    pub id: String,
    pub name: String,
    pub zone: Option<Tz>,
}

#[derive(Clone, Debug, Default)]
pub struct PlannedTrip {
    pub route: RouteId,
    /// As the feed gives it.
    pub direction: Option<u8>,
    /// For a trip that has none.
    pub inferred_direction: Option<u8>,
    pub running: Running,
    pub block: Option<BlockId>,
    pub service: ServiceId,
    pub shape: Option<ShapeId>,
    pub office: Option<OfficeName>,
    pub stops: Vec<PlannedStop>,
    /// When each run leaves the first stop, if `frequencies.txt` repeats the trip.
    pub repeats_s: Vec<u32>,
    /// The times of day at which it keeps a headway, and no timetable.
    pub by_headway_s: Vec<Range<u32>>,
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

    pub fn end_s(&self) -> Option<u32> {
        self.stops.iter().rev().find_map(PlannedStop::arrival_s)
    }

    pub fn direction_id(&self) -> u8 {
        self.direction.or(self.inferred_direction).unwrap_or(0)
    }

    /// When a run leaves its first stop.
    pub fn leaves_s(&self, run: PlannedRun) -> u32 {
        self.start_s()
            .unwrap_or(0)
            .saturating_add_signed(run.shift_s)
    }

    /// Whether the run's times are promised to riders.
    pub fn has_exact_times(&self, run: PlannedRun) -> bool {
        let leaves_s = self.leaves_s(run);
        !self
            .by_headway_s
            .iter()
            .any(|hours| hours.contains(&leaves_s))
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
        TripId::new(&format!("{}@{}", run.trip, feed_clock(self.leaves_s(run))))
    }
}

#[derive(Debug, Default)]
pub struct Timetable {
    pub stops: FxHashMap<StopId, Stop>,
    pub trips: FxHashMap<TripId, PlannedTrip>,
    pub routes: Vec<Route>,
    pub agencies: Vec<Agency>,
    /// The route of each `jp_pattern_id`.
    pub routes_of_patterns: FxHashMap<RouteId, RouteId>,
    /// The streets that trips follow. Read only where there are positions to lay along them.
    pub shapes: FxHashMap<ShapeId, Shape>,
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

    /// The name of the stop's parent station, or else its own name, or else its id.
    pub fn station(&self, stop: StopId) -> &str {
        station_among(&self.stops, stop)
    }

    /// Its stops, with their ids as the feed spells them.
    pub fn spelled_stops(&self) -> impl Iterator<Item = Stop> {
        let spelling = &self.spellings.stops;
        self.stops.values().map(|stop| Stop {
            stop_id: spelling.of(stop.stop_id),
            parent_station: stop.parent_station.map(|parent| spelling.of(parent)),
            ..stop.clone()
        })
    }

    pub fn spelled_routes(&self) -> impl Iterator<Item = Route> {
        self.routes.iter().map(|route| Route {
            route_id: self.spellings.routes.of(route.route_id),
            ..route.clone()
        })
    }
}

fn station_among(stops: &FxHashMap<StopId, Stop>, stop: StopId) -> &str {
    let name_of = |stop: StopId| stops.get(&stop)?.stop_name.as_deref();
    let parent = stops.get(&stop).and_then(|own| own.parent_station);
    let name = parent.and_then(name_of).or(name_of(stop));
    name.unwrap_or(parent.unwrap_or(stop).as_str())
}

/// The names and positions that the store knows.
#[derive(Clone, Debug, Default)]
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
        station_among(&self.stops, stop)
    }

    pub fn route_name(&self, route: RouteId) -> Option<&str> {
        Some(&self.routes.get(&route)?.route_name)
    }
}
