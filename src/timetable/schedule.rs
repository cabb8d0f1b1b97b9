//! The trips of one kind of day, with a time at every call.

use crate::model::{
    ids::{BlockId, RouteId, ServiceId, StopId, TripId},
    timetable::{PlannedRun, PlannedTrip, Position, Running, Timetable},
};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// Stops of one name that are further apart than this are in different places.
const SAME_STATION_M: f64 = 500.0;
/// A draft's stop is a new one if it is further than this from today's of its name, so that its riders walk.
const MOVED_M: f64 = 100.0;
/// Under another name, it is today's stop if it is this near.
const RENAMED_M: f64 = 10.0;

pub struct Station {
    pub name: String,
    pub position: Option<Position>,
}

/// Numbers the stations, alike for every feed that is compared.
#[derive(Default)]
pub struct Stations {
    pub all: Vec<Station>,
    by_name: FxHashMap<String, Vec<usize>>,
    /// Today's, with their stations.
    poles: Vec<(Position, usize)>,
    /// The stations before this number are today's, and a draft is being read.
    draft_from: Option<usize>,
}

impl Stations {
    pub fn start_draft(&mut self) {
        self.draft_from = Some(self.all.len());
    }

    fn number(&mut self, name: &str, position: Option<Position>) -> usize {
        if let Some(number) = position
            .filter(|_| self.draft_from.is_some())
            .and_then(|own| self.of_today(name, own))
        {
            return number;
        }
        let namesakes = self.by_name.entry(name.to_owned()).or_default();
        let is_same = |&number: &usize| match self.all[number].position.zip(position) {
            Some((known, own)) => {
                Some(number) >= self.draft_from && known.distance_m(own) <= SAME_STATION_M
            }
            None => true,
        };
        let number = namesakes
            .iter()
            .copied()
            .find(is_same)
            .unwrap_or(self.all.len());
        if number == self.all.len() {
            namesakes.push(number);
            self.all.push(Station {
                name: name.to_owned(),
                position,
            });
        }
        if self.draft_from.is_none() {
            self.poles.extend(position.map(|own| (own, number)));
        }
        number
    }

    fn of_today(&self, name: &str, position: Position) -> Option<usize> {
        let within = |reach_m: f64| {
            let near = self
                .poles
                .iter()
                .filter(move |(pole, _)| pole.distance_m(position) <= reach_m);
            near.map(|&(_, number)| number)
        };
        within(MOVED_M)
            .find(|&number| self.name(number) == name)
            .or_else(|| within(RENAMED_M).next())
    }

    pub fn name(&self, number: usize) -> &str {
        &self.all[number].name
    }
}

#[derive(Clone, Copy, Default)]
pub struct Call {
    pub station: usize,
    pub stop: StopId,
    pub position: Option<Position>,
    pub sequence: u32,
    pub arrives_s: i32,
    pub leaves_s: i32,
    /// The feed gives its time.
    pub is_timed: bool,
    pub can_board: bool,
    pub can_alight: bool,
}

#[derive(Clone)]
pub struct Trip {
    pub id: TripId,
    /// The feed's trip whose rows it has, and how much later it runs than those say.
    pub run: PlannedRun,
    /// The search may add it, and it does not run until then.
    pub is_new: bool,
    pub route: RouteId,
    pub line: String,
    pub direction: u8,
    pub block: Option<BlockId>,
    /// At least two.
    pub calls: Vec<Call>,
}

/// What a plan does with a trip.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Edit {
    pub runs: bool,
    pub shift_s: i32,
    /// The calls at which it starts and ends.
    pub first: usize,
    pub last: usize,
}

impl Trip {
    pub fn first(&self) -> &Call {
        &self.calls[0]
    }

    pub fn last(&self) -> &Call {
        &self.calls[self.calls.len() - 1]
    }

    pub fn start_s(&self) -> i32 {
        self.first().leaves_s
    }

    pub fn end_s(&self) -> i32 {
        self.last().arrives_s
    }

    pub fn stations(&self) -> Vec<usize> {
        self.calls.iter().map(|call| call.station).collect()
    }

    pub fn whole(&self) -> Edit {
        Edit {
            runs: true,
            shift_s: 0,
            first: 0,
            last: self.calls.len() - 1,
        }
    }

    pub fn cut(&self) -> Edit {
        Edit {
            runs: false,
            ..self.whole()
        }
    }

    pub fn as_today(&self) -> Edit {
        Edit {
            runs: !self.is_new,
            ..self.whole()
        }
    }

    pub fn service_s(&self, edit: Edit) -> i64 {
        let whole_s = self.calls[edit.last].arrives_s - self.calls[edit.first].leaves_s;
        if edit.runs { whole_s.into() } else { 0 }
    }

    pub fn edited(&self, edit: Edit) -> Self {
        let mut trip = self.clone();
        trip.calls = self.calls[edit.first..=edit.last].to_vec();
        trip.run.shift_s += edit.shift_s;
        for call in &mut trip.calls {
            call.arrives_s += edit.shift_s;
            call.leaves_s += edit.shift_s;
        }
        trip
    }
}

/// The trips that run under a plan.
pub fn edited(trips: &[Trip], edits: &[Edit]) -> Vec<Trip> {
    let running = trips.iter().zip(edits).filter(|(_, edit)| edit.runs);
    running
        .map(|(trip, &edit)| Trip {
            is_new: false,
            ..trip.edited(edit)
        })
        .collect()
}

/// The operator's own trips of some services, in order of departure.
/// `given_lines` has the lines that the pipeline file gives to routes.
pub fn trips_of(
    feed: &Timetable,
    services: &BTreeSet<ServiceId>,
    given_lines: &BTreeMap<String, String>,
    stations: &mut Stations,
) -> Vec<Trip> {
    let lines: FxHashMap<RouteId, &str> = feed
        .routes
        .iter()
        .map(|route| (route.route_id, route.line()))
        .collect();
    let mut planned_trips = Vec::from_iter(&feed.trips);
    planned_trips.sort_by_key(|&(&id, _)| id);
    let mut trips = Vec::new();
    let mut numbers = FxHashMap::default();
    for (&id, planned) in planned_trips {
        if !is_plannable(planned) || !services.contains(&planned.service) {
            continue;
        }
        let route_name = planned.route.to_string();
        let own_line = lines.get(&planned.route).copied().unwrap_or(&route_name);
        let trip = Trip {
            id,
            run: PlannedRun {
                trip: id,
                shift_s: 0,
            },
            is_new: false,
            route: planned.route,
            line: given_lines
                .get(&route_name)
                .map_or(own_line, String::as_str)
                .to_owned(),
            direction: planned.direction_id(),
            block: planned.block.filter(|_| planned.repeats_s.is_empty()),
            calls: calls_of(planned, feed, |stop| {
                *numbers
                    .entry(stop)
                    .or_insert_with(|| stations.number(feed.station(stop), feed.position(stop)))
            }),
        };
        for run in planned.runs(id) {
            let edit = Edit {
                shift_s: run.shift_s,
                ..trip.whole()
            };
            trips.push(Trip {
                id: planned.id_of(run),
                ..trip.edited(edit)
            });
        }
    }
    trips.sort_by_key(|trip| (trip.start_s(), trip.id));
    trips
}

/// The services that have trips to plan.
pub fn own_services(feed: &Timetable) -> BTreeSet<ServiceId> {
    feed.trips
        .values()
        .filter(|trip| is_plannable(trip))
        .map(|trip| trip.service)
        .collect()
}

/// Other trips stay in the feed as they are.
pub fn is_plannable(trip: &PlannedTrip) -> bool {
    let [first, .., last] = &trip.stops[..] else {
        return false;
    };
    trip.running == Running::Regular
        && first.departure_s.is_some()
        && last.departure_s >= first.departure_s
}

/// What would make a draft's trip look cut, or its stop dropped, by a slip of the hand.
pub fn fault_of(trip: &PlannedTrip, feed: &Timetable) -> Option<String> {
    let service = feed.calendar.services.get(&trip.service);
    let is_listed = service.is_some_and(|own| own.span.is_some() || !own.exceptions.is_empty());
    if trip.running != Running::Regular {
        None
    } else if !is_plannable(trip) {
        Some("its first or last time is missing, or its times run backwards".to_owned())
    } else if !is_listed && feed.calendar.span().is_some() {
        Some(format!("its service `{}` is in no calendar", trip.service))
    } else {
        let unknown = trip
            .stops
            .iter()
            .find(|stop| !feed.stops.contains_key(&stop.stop))?;
        Some(format!("its stop `{}` is not in stops.txt", unknown.stop))
    }
}

/// Stops with no time are spaced evenly between those that have one.
fn calls_of(
    trip: &PlannedTrip,
    feed: &Timetable,
    mut station_of: impl FnMut(StopId) -> usize,
) -> Vec<Call> {
    let mut calls: Vec<Call> = Vec::new();
    let mut last_timed = 0;
    for (place, stop) in trip.stops.iter().enumerate() {
        let position = feed.position(stop.stop);
        let earliest_s = calls.get(last_timed).map_or(0, |call| call.leaves_s);
        let arrives_s = (stop.arrival_s().unwrap_or(0) as i32).max(earliest_s);
        calls.push(Call {
            station: station_of(stop.stop),
            stop: stop.stop,
            position,
            sequence: stop.sequence,
            arrives_s,
            leaves_s: (stop.departure_s.unwrap_or(0) as i32).max(arrives_s),
            is_timed: stop.departure_s.is_some(),
            can_board: !stop.no_pickup,
            can_alight: !stop.no_drop_off,
        });
        if stop.departure_s.is_none() {
            continue;
        }
        let links = (place - last_timed) as i32;
        for (call, step) in calls[last_timed..place].iter_mut().zip(0..).skip(1) {
            call.arrives_s = earliest_s + (arrives_s - earliest_s) / links * step;
            call.leaves_s = call.arrives_s;
        }
        last_timed = place;
    }
    calls
}

/// The trips of each sequence of stations, in order of departure.
pub fn patterns(trips: &[Trip]) -> Vec<Vec<usize>> {
    let mut patterns: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (number, trip) in trips.iter().enumerate().filter(|(_, trip)| !trip.is_new) {
        patterns.entry(trip.stations()).or_default().push(number);
    }
    patterns.into_values().collect()
}
