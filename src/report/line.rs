//! One route and direction, summed by kind of day and hour,
//! so that the page hardly grows with the days.
//! Rows are flat lists of whole numbers; `assets/route.js` names their columns.

use crate::{
    analysis::log::{Call, LineLog, TripLog},
    model::{ids::StopId, results::*, time::*},
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::BTreeMap;

/// Riders are kept in hundredths.
const HUNDREDTHS: f64 = 100.0;
/// Flows are kept in whole multiples of this many riders a day.
const FLOW_UNIT: f64 = 0.1;
/// A service day runs past midnight, so flows have this many hours. Later ones join the last.
const FLOW_HOURS: usize = 30;
/// Shares are kept to three decimals, which keeps the page small.
const THOUSANDTHS: f64 = 1e3;
/// This is a guard against dividing by zero at a stop where nobody gets off.
const LEAST_ALIGHTINGS: f32 = 1e-6;

#[derive(Serialize)]
pub struct Detail {
    /// Kind, hour, stop; visits; boardings, alightings, their variance, load, its variance;
    /// headways, their sum, their scatter.
    cells: Vec<[i32; 12]>,
    /// Kind, hour, origin, destination, tenths of a rider a day.
    flows: Vec<[u32; 5]>,
    /// For each stop: the lasting error as a share of the alightings,
    /// and the percent of them on each kind of evidence.
    systematic: Vec<f64>,
    evidence: Vec<Vec<u8>>,
    days: Vec<ChartDay>,
}

#[derive(Serialize)]
pub struct ChartDay {
    kind: u8,
    date: ServiceDate,
    /// For each trip: stop, second of the day, stop, second, ...
    trips: Vec<Vec<i32>>,
}

/// The latest day of each kind.
pub fn chart_days(line: &LineLog) -> Vec<ChartDay> {
    let latest: BTreeMap<DayKind, ServiceDate> = line
        .trips
        .iter()
        .map(|trip| (trip.kind, trip.date))
        .collect();
    let mut days = Vec::new();
    for (kind, date) in latest {
        let trips = line.trips.iter().filter(|trip| trip.date == date);
        days.push(ChartDay {
            kind: kind as u8,
            date,
            trips: trips.map(chart_points).collect(),
        });
    }
    days
}

fn chart_points(trip: &TripLog) -> Vec<i32> {
    let mut points = Vec::new();
    for (i, call) in trip.calls.iter().enumerate() {
        if let Some(time_s) = trip.time_s(i) {
            points.push(call.stop_index as i32);
            points.push(time_s as i32);
        }
    }
    points
}

/// One stop in one hour of one kind of day.
#[derive(PartialEq, Eq, Hash)]
struct StopHour {
    day_kind: u8,
    hour: u8,
    stop_index: u32,
}

impl StopHour {
    fn of(trip: &TripLog, call: &Call) -> Self {
        Self {
            day_kind: trip.kind as u8,
            hour: call.hour,
            stop_index: call.stop_index,
        }
    }
}

#[derive(Default)]
struct StopHourSums {
    visits: f64,
    boardings: f64,
    alightings: f64,
    alightings_variance: f64,
    load: f64,
    load_variance: f64,
    headways: f64,
    headways_s: f64,
    headway_squares: f64,
}

impl StopHourSums {
    fn add_call(&mut self, call: &Call) {
        self.visits += 1.0;
        self.boardings += f64::from(call.on.mean);
        self.alightings += f64::from(call.off.mean);
        self.alightings_variance += f64::from(call.off.variance);
        self.load += f64::from(call.load.mean);
        self.load_variance += f64::from(call.load.variance);
    }

    fn add_headway(&mut self, headway_s: f64) {
        self.headways += 1.0;
        self.headways_s += headway_s;
        self.headway_squares += headway_s * headway_s;
    }

    /// The root of the headways' summed squared deviations from their mean.
    fn headway_scatter_s(&self) -> f64 {
        let squares_of_mean = self.headways_s * self.headways_s / self.headways.max(1.0);
        (self.headway_squares - squares_of_mean).max(0.0).sqrt()
    }

    fn row(&self, place: &StopHour) -> [i32; 12] {
        let columns = [
            f64::from(place.day_kind),
            f64::from(place.hour),
            f64::from(place.stop_index),
            self.visits,
            self.boardings * HUNDREDTHS,
            self.alightings * HUNDREDTHS,
            self.alightings_variance * HUNDREDTHS,
            self.load * HUNDREDTHS,
            self.load_variance * HUNDREDTHS,
            self.headways,
            self.headways_s,
            self.headway_scatter_s(),
        ];
        columns.map(|value| value.round() as i32)
    }
}

fn stop_hour_rows(line: &LineLog) -> Vec<[i32; 12]> {
    let mut sums: FxHashMap<StopHour, StopHourSums> = FxHashMap::default();
    for trip in &line.trips {
        for call in &trip.calls {
            sums.entry(StopHour::of(trip, call))
                .or_default()
                .add_call(call);
        }
    }
    for passage in line.passages().iter().flatten() {
        if let Some(headway_s) = passage.headway_s {
            let place = StopHour::of(passage.trip, passage.call);
            sums.entry(place)
                .or_default()
                .add_headway(f64::from(headway_s));
        }
    }
    let mut rows: Vec<_> = sums.iter().map(|(place, sums)| sums.row(place)).collect();
    rows.sort_unstable();
    rows
}

/// For each stop, the percent of its alightings that rest on each kind of evidence.
fn evidence_percents(line: &LineLog) -> Vec<Vec<u8>> {
    let mut by_stop = vec![[0.0f32; Evidence::ALL.len()]; line.stops.len()];
    for call in line.trips.iter().flat_map(|trip| &trip.calls) {
        by_stop[call.stop_index as usize][call.evidence as usize] += call.off.mean;
    }
    let mut rows = Vec::new();
    for by_evidence in by_stop {
        let total = by_evidence.iter().sum::<f32>().max(LEAST_ALIGHTINGS);
        let percents = by_evidence.map(|alightings| (100.0 * alightings / total).round() as u8);
        rows.push(percents.to_vec());
    }
    rows
}

impl Detail {
    pub fn with_flows(self, flows: Vec<[u32; 5]>) -> Self {
        Self { flows, ..self }
    }

    /// `doubts` holds each stop's lasting error as a share of its alightings.
    pub fn of(line: &LineLog, doubts: impl Fn(StopId) -> f64) -> Self {
        let rounded_doubt = |&stop: &StopId| (doubts(stop) * THOUSANDTHS).round() / THOUSANDTHS;
        Self {
            cells: stop_hour_rows(line),
            flows: Vec::new(),
            systematic: line.stops.iter().map(rounded_doubt).collect(),
            evidence: evidence_percents(line),
            days: chart_days(line),
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
struct FlowKey {
    day_kind: u8,
    origin: StopId,
    destination: StopId,
}

/// One line's flows, by kind of day, origin, destination and hour.
#[derive(Default)]
pub struct Flows {
    /// Riders a day, in multiples of `FLOW_UNIT`.
    units_by_hour: FxHashMap<FlowKey, [f32; FLOW_HOURS]>,
}

impl Flows {
    pub fn add(&mut self, kind: DayKind, flow: &Flow, days: usize) {
        let key = FlowKey {
            day_kind: kind as u8,
            origin: flow.origin_stop_id,
            destination: flow.destination_stop_id,
        };
        let hour = (flow.hour.max(0) as usize).min(FLOW_HOURS - 1);
        let units = flow.riders / days as f64 / FLOW_UNIT;
        self.units_by_hour.entry(key).or_default()[hour] += units as f32;
    }

    /// What rounding takes from one hour goes to the next, so that a pair's day keeps its total.
    pub fn rows(&self, stops: &[StopId]) -> Vec<[u32; 5]> {
        let mut rows = Vec::new();
        for (key, hours) in &self.units_by_hour {
            let origin = stops
                .iter()
                .position(|&stop| stop == key.origin)
                .unwrap_or(0);
            // A loop may pass a stop twice, so the search begins after the origin.
            let mut onward = (origin + 1..stops.len()).chain(0..=origin);
            let Some(destination) = onward.find(|&index| stops[index] == key.destination) else {
                continue;
            };
            let mut remainder = 0.0;
            for (hour, &units) in (0..).zip(hours) {
                if units > 0.0 {
                    let whole = (units + remainder).round();
                    remainder += units - whole;
                    if whole > 0.0 {
                        rows.push([
                            key.day_kind.into(),
                            hour,
                            origin as u32,
                            destination as u32,
                            whole as u32,
                        ]);
                    }
                }
            }
        }
        rows.sort_unstable();
        rows
    }
}
