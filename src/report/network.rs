//! The report's way in: the whole network, its lines, and their trips.

use crate::{
    analysis::{
        distance::Measured,
        log::{self, TripLog},
        punctuality::Window,
    },
    model::{
        ids::*,
        time::{DayKind, ServiceDate},
        timetable::Places,
    },
};
use serde::Serialize;
use serde_json::Value;
use std::collections::BTreeMap;

/// The busiest lines get their trips' loads, up to about this many in all,
/// which adds 1 MB to the page.
const MOST_LOADS: usize = 80_000;

/// Rows as `summary --json` prints them.
#[derive(Default, Serialize)]
pub struct Tables {
    pub distances: Vec<Value>,
    pub measured: Measured,
    /// `None` if some day has no journeys.
    pub transfers: Option<Vec<Value>>,
    /// The share of rides whose transfers cannot be seen.
    pub rides_without_cards_share: f64,
    pub changes: Vec<Value>,
    /// The days that the changes are from.
    pub against: Vec<ServiceDate>,
}

/// All patterns of one line. Riders are daily means.
#[derive(Default, Serialize)]
pub struct NetworkLine {
    name: String,
    riders_a_day: f64,
    /// Its busiest pattern.
    route: RouteId,
    direction: u8,
    departures: Departures,
    links: Vec<Link>,
    trips: Vec<TripView>,
}

#[derive(Default, Serialize)]
struct Departures {
    all: u64,
    early: u64,
    late: u64,
}

#[derive(Serialize)]
struct Link {
    from: StopId,
    to: StopId,
    riders_a_day: f64,
}

/// One planned trip, as a mean over the days that it ran.
#[derive(Serialize)]
struct TripView {
    departure_s: Option<u32>,
    destination: StopId,
    is_weekday: bool,
    days: usize,
    riders: f64,
    peak_load: f64,
    /// Empty where the page has no room for them.
    stops: Vec<StopId>,
    loads: Vec<f64>,
}

/// `patterns` come busiest first, and so do the lines.
pub fn lines(patterns: &[&log::LineLog], places: &Places, days: usize) -> Vec<NetworkLine> {
    let mut by_name: BTreeMap<&str, Vec<&log::LineLog>> = BTreeMap::new();
    for pattern in patterns {
        by_name
            .entry(places.line(pattern.route))
            .or_default()
            .push(pattern);
    }
    let mut lines: Vec<_> = by_name
        .iter()
        .map(|(name, patterns)| line(name, patterns, days as f64))
        .collect();
    lines.sort_by(|a, b| b.riders_a_day.total_cmp(&a.riders_a_day));
    let mut loads = 0;
    for trip in lines.iter_mut().flat_map(|line| &mut line.trips) {
        loads += trip.loads.len();
        if loads > MOST_LOADS {
            trip.stops.clear();
            trip.loads.clear();
        }
    }
    lines
}

fn line(name: &str, patterns: &[&log::LineLog], days: f64) -> NetworkLine {
    let mut line = NetworkLine {
        name: name.to_owned(),
        route: patterns[0].route,
        direction: patterns[0].direction,
        ..NetworkLine::default()
    };
    let mut links: BTreeMap<[StopId; 2], f64> = BTreeMap::new();
    let mut runs: BTreeMap<RunKey, Vec<&TripLog>> = BTreeMap::new();
    for trip in patterns.iter().flat_map(|pattern| &pattern.trips) {
        line.riders_a_day += riders(trip) / days;
        runs.entry(RunKey::of(trip)).or_default().push(trip);
        for pair in trip.calls.windows(2) {
            *links.entry([pair[0].stop, pair[1].stop]).or_default() +=
                f64::from(pair[0].load.mean) / days;
            if let Some((left_s, planned_s)) = pair[0].departure_s.zip(pair[0].scheduled_s) {
                line.departures.all += 1;
                line.departures.early +=
                    u64::from(Window::USUAL.is_early((left_s - planned_s).into()));
                line.departures.late +=
                    u64::from(Window::USUAL.is_late((left_s - planned_s).into()));
            }
        }
    }
    line.links = links
        .into_iter()
        .map(|([from, to], riders)| Link {
            from,
            to,
            riders_a_day: to_tenths(riders),
        })
        .collect();
    line.trips = runs
        .into_iter()
        .map(|(key, runs)| trip_view(key, &runs))
        .collect();
    line
}

/// What makes runs on different days the same trip: their planned time and stops, or else their id.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RunKey {
    planned_s: Option<u32>,
    unplanned_id: Option<TripId>,
    is_weekday: bool,
    stops: Vec<StopId>,
}

impl RunKey {
    fn of(trip: &TripLog) -> Self {
        let planned_s = trip.calls[0].scheduled_s.map(|seconds| seconds as u32);
        Self {
            planned_s,
            unplanned_id: planned_s.is_none().then_some(trip.id),
            is_weekday: trip.kind == DayKind::Weekday,
            stops: trip.calls.iter().map(|call| call.stop).collect(),
        }
    }
}

fn trip_view(key: RunKey, runs: &[&TripLog]) -> TripView {
    let mean = |value: &dyn Fn(&TripLog) -> f64| {
        to_tenths(runs.iter().map(|run| value(run)).sum::<f64>() / runs.len() as f64)
    };
    let peak_load = |run: &TripLog| {
        run.calls
            .iter()
            .map(|call| f64::from(call.load.mean))
            .fold(0.0, f64::max)
    };
    TripView {
        departure_s: key
            .planned_s
            .or(runs[0].start_s().map(|seconds| seconds as u32)),
        destination: key.stops[key.stops.len() - 1],
        is_weekday: key.is_weekday,
        days: runs.len(),
        riders: mean(&riders),
        peak_load: mean(&peak_load),
        loads: (0..key.stops.len())
            .map(|call| mean(&|run| run.calls[call].load.mean.into()))
            .collect(),
        stops: key.stops,
    }
}

pub fn riders(trip: &TripLog) -> f64 {
    trip.calls.iter().map(|call| f64::from(call.on.mean)).sum()
}

fn to_tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}
