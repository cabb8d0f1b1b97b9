//! The planned trips, and what each would do with nothing random.

use super::{Demand, since_first_hour_s, standard_headway_s};
use crate::{
    model::time::HOUR_S,
    simulate::scenario::{Pattern, Scenario, chance_of_any},
};

/// Riders do not come earlier than this before the first bus.
const LONGEST_FIRST_WAIT_S: f64 = HOUR_S;
const MOST_CALLS: usize = 500_000;

pub struct Path {
    pub stops: Vec<usize>,
    /// The link after each stop but the last.
    pub links: Vec<usize>,
    /// By the scenario's stops.
    pub serves: Vec<bool>,
    pub positions: Vec<Option<usize>>,
}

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
    /// Since the planned bus before.
    pub headway_s: f64,
    pub load: f64,
    /// Of the riders who arrive on board.
    pub alighting_share: f64,
    /// What is gained on the link ahead by not halting here.
    pub saved_s: f64,
}

impl Path {
    pub fn all(scenario: &Scenario) -> Result<Vec<Self>, String> {
        let whole = [Pattern::default()];
        let patterns = if scenario.patterns.is_empty() {
            &whole[..]
        } else {
            &scenario.patterns
        };
        patterns
            .iter()
            .zip(1..)
            .map(|(pattern, number)| Self::new(scenario, pattern, &format!("pattern {number}")))
            .collect()
    }

    fn new(scenario: &Scenario, pattern: &Pattern, place: &str) -> Result<Self, String> {
        let indices = |ids: &[String]| {
            ids.iter()
                .map(|id| scenario.stop_index(id, place))
                .collect::<Result<Vec<_>, _>>()
        };
        let (all, skips) = (scenario.stops.len(), indices(&pattern.skips)?);
        let stops = if pattern.stops.is_empty() {
            (0..all).collect()
        } else {
            indices(&pattern.stops)?
        };
        if stops.len() < 2 || !stops.is_sorted_by(|a, b| a < b) {
            return Err(format!(
                "{place} must have two stops or more, in the order of the `[[stop]]` tables"
            ));
        }
        let link = |pair: &[usize]| {
            let [from, to] = [0, 1].map(|end| &scenario.stops[pair[end]].id);
            let found = scenario
                .links
                .iter()
                .position(|link| link.from == *from && link.to == *to);
            found.ok_or_else(|| format!("there is no `[[link]]` from `{from}` to `{to}`"))
        };
        let positions: Vec<_> = (0..all)
            .map(|stop| stops.binary_search(&stop).ok())
            .collect();
        Ok(Self {
            links: stops.windows(2).map(link).collect::<Result<_, _>>()?,
            serves: (0..all)
                .map(|stop| positions[stop].is_some() && !skips.contains(&stop))
                .collect(),
            positions,
            stops,
        })
    }

    /// Seconds of running from its first stop to a position.
    fn running_s(&self, scenario: &Scenario, position: usize) -> f64 {
        self.links[..position]
            .iter()
            .map(|&link| scenario.links[link].mean_s.smooth(0.0))
            .sum()
    }
}

pub fn lay_out(scenario: &Scenario, paths: &[Path], demand: &Demand) -> Result<Vec<Trip>, String> {
    let listed = |path: usize| {
        scenario
            .patterns
            .get(path)
            .map_or(0, |pattern| pattern.departures.len())
    };
    let buses_at = |stop: usize| {
        (0..paths.len())
            .filter(|&path| paths[path].positions[stop].is_some())
            .map(|path| listed(path).max(1))
            .sum::<usize>()
    };
    let shared = (0..scenario.stops.len())
        .rev()
        .max_by_key(|&stop| buses_at(stop))
        .unwrap_or(0);
    // From a path's first stop to the shared one; negative for one that starts beyond it.
    let lead_s = |path: &Path| match path.positions[shared] {
        Some(position) => path.running_s(scenario, position),
        None => {
            let through = paths.iter().find_map(|other| {
                Some(
                    other.running_s(scenario, other.positions[shared]?)
                        - other.running_s(scenario, other.positions[path.stops[0]]?),
                )
            });
            through.unwrap_or(0.0)
        }
    };
    let leads_s: Vec<f64> = paths.iter().map(lead_s).collect();
    let mut starts: Vec<(f64, usize)> = Vec::new();
    if scenario.dispatch.headway_s.is_none() && (0..paths.len()).any(|path| listed(path) > 0) {
        for (path, pattern) in scenario.patterns.iter().enumerate() {
            starts.extend(pattern.departures.iter().map(|clock| (clock.0, path)));
        }
    } else {
        let headway_s = scenario
            .dispatch
            .headway_s
            .map_or_else(|| standard_headway_s(scenario), Ok)?;
        // The route is full of buses by the start, and every rider of the last minute is served.
        let margin_s = 1.5
            * paths
                .iter()
                .map(|path| path.running_s(scenario, path.links.len()))
                .fold(0.0, f64::max);
        let [before, after] = [margin_s, scenario.end.0 - scenario.start.0 + margin_s / 2.0]
            .map(|span_s| (span_s / headway_s).ceil().min(MOST_CALLS as f64) as i32 + 2);
        let mut given = vec![0.0; paths.len()];
        for slot in -before..=after {
            let due = |path: usize| (given[path] + 0.5) / listed(path).max(1) as f64;
            let path = (0..paths.len())
                .min_by(|&a, &b| due(a).total_cmp(&due(b)))
                .unwrap_or(0);
            given[path] += 1.0;
            starts.push((
                scenario.start.0 + f64::from(slot) * headway_s - leads_s[path],
                path,
            ));
        }
    }
    if starts.len() * scenario.stops.len() > MOST_CALLS {
        return Err(format!(
            "its buses make more than {MOST_CALLS} stops, the limit"
        ));
    }
    starts.sort_by(|a, b| (a.0 + leads_s[a.1]).total_cmp(&(b.0 + leads_s[b.1])));
    let mut trips: Vec<Trip> = starts
        .iter()
        .map(|&(_, path)| Trip {
            path,
            calls: vec![Call::default(); paths[path].stops.len()],
        })
        .collect();
    // Dwells follow from headways, and headways from dwells.
    for _ in 0..2 {
        trips
            .iter_mut()
            .zip(&starts)
            .for_each(|(trip, start)| drive(trip, start.0, scenario, paths, demand));
        set_headways(&mut trips, paths, scenario.stops.len());
    }
    Ok(trips)
}

fn drive(trip: &mut Trip, start_s: f64, scenario: &Scenario, paths: &[Path], demand: &Demand) {
    let (path, mut leaving) = (&paths[trip.path], vec![0.0; scenario.stops.len()]);
    let (mut now_s, mut timetable_s, mut load) = (start_s, start_s, 0.0);
    for (position, (&stop, call)) in path.stops.iter().zip(&mut trip.calls).enumerate() {
        let (riders, mut on, off) = (
            demand.rate(scenario, stop, now_s) * call.headway_s,
            0.0,
            leaving[stop],
        );
        for &(to, share) in demand.destinations[stop]
            .iter()
            .filter(|to| path.serves[stop] && path.serves[to.0])
        {
            leaving[to] += riders * share;
            on += riders * share;
        }
        let dwell_s = scenario.dwell.expected_s(on, off);
        // A departure time is when the bus should leave, so it comes early enough to board.
        call.arrival_s = if position == 0 {
            now_s - dwell_s
        } else {
            now_s
        };
        let is_timed = position > 0
            && scenario.links[path.links[position - 1]]
                .timetable_s
                .is_some();
        timetable_s = if is_timed {
            timetable_s
        } else {
            call.arrival_s + dwell_s
        };
        call.departure_s =
            (call.arrival_s + dwell_s).max(if scenario.stops[stop].waits_for_timetable {
                timetable_s
            } else {
                f64::MIN
            });
        (call.timetable_s, call.alighting_share) =
            (timetable_s, (off / f64::max(load, 1e-9)).min(1.0));
        load += on - off;
        // An express saves only the halts that a local bus would have made.
        let local_riders =
            2.0 * demand.rate(scenario, stop, now_s).max(1.0 / HOUR_S) * call.headway_s;
        (call.load, call.saved_s) = (
            load,
            if path.serves[stop] {
                0.0
            } else {
                scenario.traffic.halt_loss_s * chance_of_any(local_riders)
            },
        );
        if let Some(link) = path.links.get(position).map(|&link| &scenario.links[link]) {
            let since_s = since_first_hour_s(scenario, call.departure_s);
            now_s = call.departure_s + (link.mean_s.smooth(since_s) - call.saved_s).max(0.0);
            timetable_s += link
                .timetable_s
                .as_ref()
                .map_or(0.0, |seconds| seconds.stepped(since_s));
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
