//! A scenario's riders: when they come to each stop, and where they go.

use crate::{
    analysis::log::{LineLog, Passage},
    model::{results::Flow, time::*},
};
use std::collections::{BTreeMap, BTreeSet};

/// Smaller shares of a stop's riders only lengthen the file.
const SMALLEST_DESTINATION: f64 = 0.002;
/// The day's first bus is taken to find the riders of this long.
const FIRST_HEADWAY_S: f32 = 600.0;
/// Flows of other hours count only where the chosen hours have none.
const OTHER_HOURS_WEIGHT: f64 = 1e-3;

/// By stop and hour. A bus's boarders are taken to have come evenly since the bus before.
pub fn arrival_rates(line: &LineLog, hours: Hours) -> Vec<Vec<f64>> {
    let days = line
        .trips
        .iter()
        .map(|trip| trip.date)
        .collect::<BTreeSet<_>>()
        .len() as f64;
    let of_stop = |passages: &Vec<Passage>| {
        let in_hour = |hour: usize| {
            let from_s = hours.start_s() + hour as f64 * HOUR_S;
            let riders = passages.iter().map(|passage| {
                let time_s = f64::from(passage.time_s);
                let headway_s = f64::from(passage.headway_s.unwrap_or(FIRST_HEADWAY_S).max(1.0));
                f64::from(passage.call.on.mean)
                    * (time_s.min(from_s + HOUR_S) - (time_s - headway_s).max(from_s)).max(0.0)
                    / headway_s
            });
            (riders.sum::<f64>() / days * 10.0).round() / 10.0
        };
        (0..hours.count()).map(in_hour).collect()
    };
    line.passages().iter().map(of_stop).collect()
}

/// Shares of the `later` stops: by the hours' flows, or else by the whole day's.
pub fn destinations(
    line: &LineLog,
    stop_index: u32,
    later: &BTreeSet<u32>,
    flows: &[Flow],
    hours: Hours,
) -> BTreeMap<u32, f64> {
    let mut shares: BTreeMap<u32, f64> = BTreeMap::new();
    for flow in flows
        .iter()
        .filter(|flow| flow.origin_stop_id == line.stops[stop_index as usize])
    {
        let weight = if hours.contains(f64::from(flow.hour) * HOUR_S) {
            1.0
        } else {
            OTHER_HOURS_WEIGHT
        };
        if let Some(&to) = later
            .iter()
            .find(|&&to| line.stops[to as usize] == flow.destination_stop_id)
        {
            *shares.entry(to).or_default() += weight * flow.riders;
        }
    }
    let total: f64 = shares.values().sum();
    shares
        .into_iter()
        .map(|(to, riders)| (to, (riders / total * 1e3).round() / 1e3))
        .filter(|share| share.1 >= SMALLEST_DESTINATION)
        .collect()
}
