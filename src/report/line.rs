//! One route and direction, summed by kind of day and hour,
//! so that the page hardly grows with the days.
//! Rows are flat lists of whole numbers; `assets/route.js` names their columns.

use crate::{
    analysis::log::LineLog,
    model::{ids::StopId, results::*, time::*},
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::BTreeMap;

/// Riders are kept in hundredths.
const HUNDREDTHS: f64 = 100.0;
/// Flows are kept in whole multiples of this many riders a day.
const FLOW_UNIT: f64 = 0.1;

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
    let day = |(kind, date): (DayKind, ServiceDate)| {
        let trips = line
            .trips
            .iter()
            .filter(|trip| trip.date == date)
            .map(|trip| {
                (0..trip.calls.len())
                    .filter_map(|i| Some([trip.calls[i].stop_index as i32, trip.time_s(i)? as i32]))
                    .flatten()
                    .collect()
            });
        ChartDay {
            kind: kind as u8,
            date,
            trips: trips.collect(),
        }
    };
    latest.into_iter().map(day).collect()
}

impl Detail {
    pub fn with_flows(self, flows: Vec<[u32; 5]>) -> Self {
        Self { flows, ..self }
    }

    /// `doubts` holds each stop's lasting error as a share of its alightings.
    pub fn of(line: &LineLog, doubts: impl Fn(StopId) -> f64) -> Self {
        let stop_count = line.stops.len();
        let mut cells: FxHashMap<(u8, u8, u32), [f64; 9]> = FxHashMap::default();
        let mut evidence = vec![[0.0f32; Evidence::ALL.len()]; stop_count];
        for (trip, call) in line
            .trips
            .iter()
            .flat_map(|trip| trip.calls.iter().map(move |call| (trip, call)))
        {
            let sums = cells
                .entry((trip.kind as u8, call.hour, call.stop_index))
                .or_default();
            let terms = [
                1.0,
                call.on.mean,
                call.off.mean,
                call.off.variance,
                call.load.mean,
                call.load.variance,
            ];
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum += f64::from(term);
            }
            evidence[call.stop_index as usize][call.evidence as usize] += call.off.mean;
        }
        for passage in line.passages().iter().flatten() {
            if let Some(gap_s) = passage.headway_s.map(f64::from) {
                let sums = cells
                    .entry((
                        passage.trip.kind as u8,
                        passage.call.hour,
                        passage.call.stop_index,
                    ))
                    .or_default();
                for (sum, term) in sums[6..].iter_mut().zip([1.0, gap_s, gap_s * gap_s]) {
                    *sum += term;
                }
            }
        }
        let row = |((kind, hour, stop_index), sums): ((u8, u8, u32), [f64; 9])| {
            let [
                visits,
                on,
                off,
                off_variance,
                load,
                load_variance,
                gaps,
                gaps_s,
                squares,
            ] = sums;
            let riders = [on, off, off_variance, load, load_variance].map(|sum| sum * HUNDREDTHS);
            let scatter_s = (squares - gaps_s * gaps_s / gaps.max(1.0)).max(0.0).sqrt();
            [
                kind.into(),
                hour.into(),
                stop_index.into(),
                visits,
                riders[0],
                riders[1],
                riders[2],
                riders[3],
                riders[4],
                gaps,
                gaps_s,
                scatter_s,
            ]
            .map(|value| value.round() as i32)
        };
        let mut cells: Vec<_> = cells.into_iter().map(row).collect();
        cells.sort_unstable();
        let percents = |riders: &[f32; Evidence::ALL.len()]| {
            riders
                .map(|own| (100.0 * own / riders.iter().sum::<f32>().max(1e-6)).round() as u8)
                .to_vec()
        };
        Self {
            cells,
            flows: Vec::new(),
            systematic: line
                .stops
                .iter()
                .map(|&stop| (doubts(stop) * 1e3).round() / 1e3)
                .collect(),
            evidence: evidence.iter().map(percents).collect(),
            days: chart_days(line),
        }
    }
}

/// One line's flows, by kind of day, origin, destination and hour.
#[derive(Default)]
pub struct Flows(FxHashMap<(u8, StopId, StopId), [f32; 30]>);

impl Flows {
    pub fn add(&mut self, kind: DayKind, flow: &Flow, days: usize) {
        let hours = self
            .0
            .entry((kind as u8, flow.origin_stop_id, flow.destination_stop_id))
            .or_default();
        hours[flow.hour.clamp(0, 29) as usize] += (flow.riders / days as f64 / FLOW_UNIT) as f32;
    }

    /// What rounding takes from one hour goes to the next, so that a pair's day keeps its total.
    pub fn rows(&self, stops: &[StopId]) -> Vec<[u32; 5]> {
        let mut rows = Vec::new();
        for (&(kind, from, to), hours) in &self.0 {
            let origin = stops.iter().position(|&stop| stop == from).unwrap_or(0);
            let Some(destination) = (origin + 1..stops.len())
                .chain(0..=origin)
                .find(|&stop_index| stops[stop_index] == to)
            else {
                continue;
            };
            let mut remainder = 0.0;
            for (&units, hour) in hours.iter().zip(0..).filter(|(units, _)| **units > 0.0) {
                let whole = (units + remainder).round();
                remainder += units - whole;
                rows.extend((whole > 0.0).then_some([
                    kind.into(),
                    hour,
                    origin as u32,
                    destination as u32,
                    whole as u32,
                ]));
            }
        }
        rows.sort_unstable();
        rows
    }
}
