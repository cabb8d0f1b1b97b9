//! The timetable as stop patterns, and the runs of each that a day plans.

use super::timing::planned_times_s;
use crate::{
    matching::Setting,
    model::{ids::*, limits, time::Instant, timetable::*},
};
use rustc_hash::FxHashMap;

/// The trips of one route that call at the same stops in the same order.
pub struct Pattern {
    pub route: RouteId,
    pub direction: Option<u8>,
    pub shape: Option<ShapeId>,
    pub stops: Vec<StopId>,
    /// Each stop's `shape_dist_traveled`.
    pub along_shape: Vec<Option<f32>>,
    /// Never empty.
    trips: Vec<TimedTrip>,
}

struct TimedTrip {
    id: TripId,
    times_s: Vec<f64>,
}

/// A stop's place in a pattern.
#[derive(Clone, Copy)]
pub struct Call {
    pub pattern: usize,
    pub stop: usize,
    pub takes_riders: bool,
}

#[derive(Default)]
pub struct Patterns {
    pub list: Vec<Pattern>,
    calls: FxHashMap<StopId, Vec<Call>>,
}

impl Pattern {
    /// About how long a bus takes from one of its stops to a later one.
    pub fn usual_s(&self, from: usize, to: usize) -> f64 {
        let times_s = &self.trips[0].times_s;
        (times_s[to] - times_s[from]).max(0.0)
    }
}

impl Patterns {
    pub fn new(timetable: &Timetable) -> Self {
        let mut trips: Vec<_> = timetable.trips.iter().collect();
        trips.retain(|(_, trip)| trip.running != Running::Foreign);
        trips.sort_by_key(|(id, _)| **id);
        let mut patterns = Self::default();
        let mut numbers = FxHashMap::default();
        for (&id, trip) in trips {
            let times_s = planned_times_s(trip.stops.iter().map(|stop| stop.departure_s));
            let Some(times_s) =
                times_s.filter(|times_s| (2..=limits::STOPS_IN_TRIP).contains(&times_s.len()))
            else {
                continue;
            };
            let calls: Vec<_> = trip
                .stops
                .iter()
                .map(|call| (call.stop, call.no_pickup))
                .collect();
            let number = *numbers
                .entry((trip.route, trip.shape, calls))
                .or_insert_with(|| patterns.add(trip));
            patterns.list[number].trips.push(TimedTrip { id, times_s });
        }
        patterns
    }

    fn add(&mut self, trip: &PlannedTrip) -> usize {
        let pattern = self.list.len();
        for (stop, call) in trip.stops.iter().enumerate() {
            let takes_riders = !call.no_pickup && stop + 1 < trip.stops.len();
            self.calls.entry(call.stop).or_default().push(Call {
                pattern,
                stop,
                takes_riders,
            });
        }
        self.list.push(Pattern {
            route: trip.route,
            direction: trip.direction,
            shape: trip.shape,
            stops: trip.stops.iter().map(|call| call.stop).collect(),
            along_shape: trip.stops.iter().map(|call| call.along_shape).collect(),
            trips: Vec::new(),
        });
        pattern
    }

    /// The poles that some trip calls at, in no order.
    pub fn stops(&self) -> impl Iterator<Item = StopId> {
        self.calls.keys().copied()
    }

    pub fn calls_at(&self, pole: StopId) -> &[Call] {
        self.calls.get(&pole).map_or(&[], Vec::as_slice)
    }
}

/// One run that the day plans.
pub struct Departure<'a> {
    pub run: PlannedRun,
    times_s: &'a [f64],
    /// What `times_s` count from.
    origin: Instant,
}

impl Departure<'_> {
    /// How late a bus is that is at a stop of the pattern at `time`.
    pub fn delay_s(&self, stop: usize, time: Instant) -> f64 {
        time.seconds_since(self.origin) - self.times_s[stop]
    }
}

/// The runs that the timetable plans for one day.
pub struct DayPlan<'a> {
    pub patterns: &'a [Pattern],
    /// By pattern.
    pub departures: Vec<Departure<'a>>,
    /// Where each pattern's departures start, and where the last one's end.
    starts: Vec<usize>,
}

impl<'a> DayPlan<'a> {
    pub fn new(setting: &Setting<'a>) -> Self {
        let timetable = &setting.reference.timetable;
        let running = timetable.calendar.running(setting.date);
        let mut plan = Self {
            patterns: &setting.reference.patterns().list,
            departures: Vec::new(),
            starts: vec![0],
        };
        for pattern in plan.patterns {
            for trip in &pattern.trips {
                let planned = &timetable.trips[&trip.id];
                if !running.contains(&planned.service) {
                    continue;
                }
                for run in planned.runs(trip.id) {
                    let origin = setting.start.plus_seconds(run.shift_s.into());
                    plan.departures.push(Departure {
                        run,
                        times_s: &trip.times_s,
                        origin,
                    });
                }
            }
            plan.starts.push(plan.departures.len());
        }
        plan
    }

    /// The one run that starts at that time, of a trip or else of a route.
    pub fn run_starting(
        &self,
        start_s: u32,
        trip: Option<TripId>,
        route: Option<RouteId>,
        timetable: &Timetable,
    ) -> Option<PlannedRun> {
        let mut fitting = self
            .departures
            .iter()
            .map(|departure| departure.run)
            .filter(|&run| {
                if trip.is_some_and(|trip| trip != run.trip) {
                    return false;
                }
                let planned = &timetable.trips[&run.trip];
                (trip.is_some() || route == Some(planned.route)) && planned.leaves_s(run) == start_s
            });
        let first = fitting.next();
        first.filter(|_| fitting.next().is_none())
    }

    /// Indices into `departures`.
    pub fn of_pattern(&self, pattern: usize) -> std::ops::Range<usize> {
        self.starts[pattern]..self.starts[pattern + 1]
    }
}
