//! The planned trips, and what each would do with nothing random.

use super::{Demand, Path, departures, since_first_hour_s};
use crate::{
    model::time::HOUR_S,
    simulate::scenario::{Scenario, chance_of_any},
};

/// Riders do not come earlier than this before the first bus.
const LONGEST_FIRST_WAIT_S: f64 = HOUR_S;
/// Regular riders know how early their bus can be:
/// all but one in forty come later than this many standard deviations.
const EARLIEST_SDS: f64 = 2.0;

pub struct Trip {
    pub path: usize,
    /// By position along the path.
    pub calls: Vec<Call>,
}

#[derive(Clone, Copy, Default)]
pub struct Call {
    pub arrival_s: f64,
    pub departure_s: f64,
    /// When the timetable lets it leave.
    pub timetable_s: f64,
    /// When a rider must be there to be fairly sure of catching it.
    pub earliest_s: f64,
    /// Since the planned bus before.
    pub headway_s: f64,
    pub load: f64,
    /// Of the riders who arrive on board.
    pub alighting_share: f64,
    /// What is gained on the link ahead by not halting here.
    pub saved_s: f64,
}

impl Trip {
    pub fn start_s(&self) -> f64 {
        self.calls[0].departure_s
    }

    pub fn end_s(&self) -> f64 {
        self.calls[self.calls.len() - 1].arrival_s
    }
}

pub fn lay_out(scenario: &Scenario, paths: &[Path], demand: &Demand) -> Result<Vec<Trip>, String> {
    let departures = departures::plan(scenario, paths)?;
    let mut trips = Vec::new();
    for departure in &departures {
        trips.push(Trip {
            path: departure.path,
            calls: vec![Call::default(); paths[departure.path].stops.len()],
        });
    }
    // Dwells follow from headways, and headways from dwells.
    for _ in 0..2 {
        for (trip, departure) in trips.iter_mut().zip(&departures) {
            drive(trip, departure.time_s, scenario, &paths[trip.path], demand);
        }
        set_headways(&mut trips, paths, scenario.stops.len());
    }
    Ok(trips)
}

fn drive(trip: &mut Trip, start_s: f64, scenario: &Scenario, path: &Path, demand: &Demand) {
    let mut leaving = vec![0.0; scenario.stops.len()];
    let mut now_s = start_s;
    let mut planned_s = None;
    let mut load: f64 = 0.0;
    let mut variance_s2 = scenario.dispatch.sd_s.powi(2);
    for (position, (&stop, call)) in path.stops.iter().zip(&mut trip.calls).enumerate() {
        let rate = demand.rate(scenario, stop, now_s);
        let off = leaving[stop];
        let mut on = 0.0;
        for &(to, share) in &demand.destinations[stop] {
            if path.serves[stop] && path.serves[to] {
                leaving[to] += rate * call.headway_s * share;
                on += rate * call.headway_s * share;
            }
        }
        let dwell_s = scenario.dwell.expected_s(on, off);
        // A departure time is when the bus should leave, so it comes early enough to board.
        call.arrival_s = if position == 0 {
            now_s - dwell_s
        } else {
            now_s
        };
        call.departure_s = call.arrival_s + dwell_s;
        call.timetable_s = planned_s.unwrap_or(call.departure_s);
        call.earliest_s = call.departure_s - EARLIEST_SDS * variance_s2.sqrt();
        if scenario.stops[stop].waits_for_timetable {
            call.departure_s = call.departure_s.max(call.timetable_s);
            call.earliest_s = call.timetable_s;
            variance_s2 = 0.0;
        }
        call.alighting_share = (off / load.max(1e-9)).min(1.0);
        load += on - off;
        call.load = load;
        if !path.serves[stop] {
            // An express saves only the halts that a local bus would have made.
            // As many get off as on.
            let local_riders = 2.0 * rate.max(1.0 / HOUR_S) * call.headway_s;
            call.saved_s = scenario.traffic.halt_loss_s * chance_of_any(local_riders);
        }
        if let Some(link) = path.links.get(position).map(|&link| &scenario.links[link]) {
            let since_s = since_first_hour_s(scenario, call.departure_s);
            now_s = call.departure_s + (link.mean_s.smooth(since_s) - call.saved_s).max(0.0);
            planned_s = link
                .timetable_s
                .as_ref()
                .map(|seconds| call.timetable_s + seconds.stepped(since_s));
            variance_s2 *= (1.0 - scenario.traffic.recovery).powi(2);
            variance_s2 += (scenario.traffic.spread * link.sd_s).powi(2);
        }
    }
}

fn set_headways(trips: &mut [Trip], paths: &[Path], stops: usize) {
    for stop in 0..stops {
        let calls = trips.iter_mut().filter_map(|trip| {
            Some((
                paths[trip.path].serves[stop],
                &mut trip.calls[paths[trip.path].positions[stop]?],
            ))
        });
        let mut calls: Vec<_> = calls.collect();
        calls.sort_by(|a, b| a.1.departure_s.total_cmp(&b.1.departure_s));
        let mut serving = calls
            .iter()
            .filter(|call| call.0)
            .map(|call| call.1.departure_s);
        let first_s = serving.next().unwrap_or(0.0);
        let mut before_s = first_s
            - serving.next().map_or(LONGEST_FIRST_WAIT_S, |second_s| {
                (second_s - first_s).min(LONGEST_FIRST_WAIT_S)
            });
        for (serves, call) in calls {
            call.headway_s = (call.departure_s - before_s).max(0.0);
            before_s = if serves { call.departure_s } else { before_s };
        }
    }
}

/// For each stop: from one headway before its first bus, to its last.
pub fn service_spans(trips: &[Trip], paths: &[Path], stops: usize) -> Vec<(f64, f64)> {
    let span = |stop: usize| {
        let serving = trips.iter().filter(|trip| paths[trip.path].serves[stop]);
        let calls = serving.filter_map(|trip| Some(&trip.calls[paths[trip.path].positions[stop]?]));
        let spans = calls.map(|call| (call.departure_s - call.headway_s, call.departure_s));
        spans
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or_default()
    };
    (0..stops).map(span).collect()
}

/// For each stop, the trips that serve it, in order of their departure from it.
pub fn serving(trips: &[Trip], paths: &[Path], stops: usize) -> Vec<Vec<usize>> {
    let mut departures = vec![Vec::new(); stops];
    for (number, trip) in trips.iter().enumerate() {
        let path = &paths[trip.path];
        for (&stop, call) in path.stops.iter().zip(&trip.calls) {
            if path.serves[stop] {
                departures[stop].push((call.departure_s, number));
            }
        }
    }
    let in_order = |mut own: Vec<(f64, usize)>| {
        own.sort_by(|a, b| a.0.total_cmp(&b.0));
        own.into_iter().map(|(_, trip)| trip).collect()
    };
    departures.into_iter().map(in_order).collect()
}
