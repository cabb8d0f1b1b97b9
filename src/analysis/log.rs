//! Stored visits, regrouped by route and direction.

use crate::{
    error::{Error, Result, listing, unknown_name},
    fit::service::Count,
    matching::{Timepoint, place_untimed},
    model::{ids::*, results::*, text::fold, time::*, timetable::Places},
};
use chrono_tz::Tz;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

/// What the buses of one route, or of a whole line, did in one direction.
pub struct LineLog {
    pub route: RouteId,
    pub direction: u8,
    /// The stops of all its patterns in one order. A loop has a stop twice.
    pub stops: Vec<StopId>,
    /// By date, then by start.
    pub trips: Vec<TripLog>,
}

pub struct TripLog {
    pub id: TripId,
    pub date: ServiceDate,
    pub kind: DayKind,
    pub period: Period,
    pub calls: Vec<Call>,
}

/// Times are seconds of the service day.
#[derive(Clone, Copy)]
pub struct Call {
    pub stop: StopId,
    /// Index into the line's stops.
    pub stop_index: u32,
    pub hour: u8,
    pub evidence: Evidence,
    /// The timetable has this call.
    pub is_planned: bool,
    pub arrival_s: Option<f32>,
    pub departure_s: Option<f32>,
    pub scheduled_s: Option<f32>,
    /// When the bus came, as the trip's timed stops place it.
    placed_s: Option<f32>,
    pub entry_door_s: Option<f32>,
    pub exit_door_s: Option<f32>,
    /// From the first opening to the last closing.
    pub doors_s: Option<f32>,
    pub on: Count,
    pub off: Count,
    pub load: Count,
    /// Boardings that were counted or tapped: a whole number that no model has touched.
    pub recorded_on: u32,
}

impl Call {
    fn of(row: &Alighting, start: Instant) -> Self {
        let of_day = |time: Option<Instant>| time.map(|time| time.seconds_since(start) as f32);
        let count = |mean: f64, sd: f64| Count {
            mean: mean as f32,
            variance: (sd * sd) as f32,
        };
        Self {
            stop: row.stop_id,
            stop_index: 0,
            hour: row.hour.clamp(0, 47) as u8,
            evidence: row.evidence,
            is_planned: row.scheduled_stop_sequence.is_some()
                && row.schedule_departure_time.is_some(),
            arrival_s: of_day(
                row.actual_arrival_time
                    .or(row.door_open)
                    .or(row.actual_departure_time),
            ),
            departure_s: of_day(row.actual_departure_time.or(row.door_close)),
            scheduled_s: of_day(row.schedule_departure_time),
            placed_s: of_day(row.visit_time.filter(|_| {
                row.time_source == Some(TimeSource::Interpolated)
                    && row.evidence != Evidence::Timetable
            })),
            entry_door_s: row.entry_door_s.map(|seconds| seconds as f32),
            exit_door_s: row.exit_door_s.map(|seconds| seconds as f32),
            doors_s: row
                .door_close
                .zip(row.door_open)
                .map(|(close, open)| close.seconds_since(open))
                .or(row.all_doors_s.filter(|&seconds| seconds > 0.0))
                .map(|seconds| seconds as f32),
            on: count(row.boardings, row.boardings_sd),
            off: count(row.alightings, row.alightings_sd),
            load: count(row.departure_load, row.departure_load_sd),
            recorded_on: row.counted_boardings.unwrap_or(row.tapped),
        }
    }

    pub fn arrival_load(&self) -> f32 {
        (self.load.mean - self.on.mean + self.off.mean).max(0.0)
    }

    /// Early enough that the timetable, not the riders, may have set the dwell.
    pub fn is_early(&self) -> bool {
        self.arrival_s
            .zip(self.scheduled_s)
            .is_some_and(|(arrival_s, scheduled_s)| arrival_s + 10.0 < scheduled_s)
    }
}

/// Days stored in format version 1 have no `visit_time`, so matching's rule is applied here.
fn place_untimed_calls(calls: &mut [Call]) {
    let timepoint = |call: &Call| Timepoint {
        came_s: call.arrival_s.map(f64::from),
        left_s: call.departure_s.map(f64::from),
        planned_s: call.scheduled_s.map(f64::from),
    };
    let times_s = place_untimed(&calls.iter().map(timepoint).collect::<Vec<_>>());
    for (call, time_s) in calls.iter_mut().zip(times_s.unwrap_or_default()) {
        call.placed_s = Some(time_s as f32);
    }
}

impl TripLog {
    /// When the bus came to a stop; at the first, where it may have stood long, when it left.
    pub fn time_s(&self, call: usize) -> Option<f32> {
        self.calls[call]
            .departure_s
            .filter(|_| call == 0)
            .or(self.calls[call].arrival_s)
    }

    /// As `time_s`, but a call that the log did not time has the time that matching gave it.
    pub fn passing_s(&self, call: usize) -> Option<f32> {
        self.time_s(call).or(self.calls[call].placed_s)
    }

    pub fn start_s(&self) -> Option<f32> {
        (0..self.calls.len()).find_map(|call| self.time_s(call))
    }

    /// All but the terminals.
    pub fn middle(&self) -> &[Call] {
        self.calls.get(1..self.calls.len() - 1).unwrap_or_default()
    }
}

/// One bus at one stop.
#[derive(Clone, Copy)]
pub struct Passage<'a> {
    pub trip: &'a TripLog,
    pub call: &'a Call,
    pub time_s: f32,
    /// Since the bus before, that day.
    pub headway_s: Option<f32>,
}

/// A longer gap is a break in the service.
const LONGEST_HEADWAY_S: f32 = 7_200.0;

impl LineLog {
    /// For each stop, its buses in order of time.
    pub fn passages(&self) -> Vec<Vec<Passage<'_>>> {
        let mut by_stop = vec![Vec::new(); self.stops.len()];
        for trip in &self.trips {
            for (index, call) in trip.calls.iter().enumerate() {
                let passage = trip.passing_s(index).map(|time_s| Passage {
                    trip,
                    call,
                    time_s,
                    headway_s: None,
                });
                by_stop[call.stop_index as usize].extend(passage);
            }
        }
        for passages in &mut by_stop {
            passages.sort_by(|a, b| {
                a.trip
                    .date
                    .cmp(&b.trip.date)
                    .then(a.time_s.total_cmp(&b.time_s))
            });
            for i in 1..passages.len() {
                let gap_s = passages[i].time_s - passages[i - 1].time_s;
                let same_day = passages[i].trip.date == passages[i - 1].trip.date;
                passages[i].headway_s =
                    Some(gap_s).filter(|&gap_s| same_day && gap_s <= LONGEST_HEADWAY_S);
            }
        }
        by_stop
    }

    fn new((route, direction): (RouteId, u8), mut trips: Vec<TripLog>) -> Self {
        trips.sort_by(|a, b| {
            a.date.cmp(&b.date).then(
                a.start_s()
                    .unwrap_or(0.0)
                    .total_cmp(&b.start_s().unwrap_or(0.0)),
            )
        });
        let mut by_pattern: FxHashMap<Vec<StopId>, Vec<usize>> = FxHashMap::default();
        for (t, trip) in trips.iter().enumerate() {
            by_pattern
                .entry(trip.calls.iter().map(|call| call.stop).collect())
                .or_default()
                .push(t);
        }
        let mut patterns: Vec<_> = by_pattern
            .into_iter()
            .map(|(stops, trips)| (number_repeats(&stops), trips))
            .collect();
        patterns.sort_by_key(|(stops, trips)| (Reverse(stops.len() * trips.len()), trips[0]));
        let order = merge(patterns.iter().map(|pattern| &pattern.0[..]));
        let slots: FxHashMap<_, u32> = order.iter().copied().zip(0..).collect();
        for (stops, members) in &patterns {
            let own: Vec<u32> = stops.iter().map(|stop| slots[stop]).collect();
            for &t in members.iter() {
                trips[t]
                    .calls
                    .iter_mut()
                    .zip(&own)
                    .for_each(|(call, &stop_index)| call.stop_index = stop_index)
            }
        }
        Self {
            route,
            direction,
            stops: order.into_iter().map(|stop| stop.0).collect(),
            trips,
        }
    }
}

/// A stop, and how often its trip has been there before.
type Nth = (StopId, usize);

fn number_repeats(stops: &[StopId]) -> Vec<Nth> {
    stops
        .iter()
        .enumerate()
        .map(|(i, &stop)| {
            (
                stop,
                stops[..i].iter().filter(|&&other| other == stop).count(),
            )
        })
        .collect()
}

/// A branch's stops go in just before the stop where it joins, or else at the end.
fn merge<'a>(patterns: impl Iterator<Item = &'a [Nth]>) -> Vec<Nth> {
    let mut order: Vec<Nth> = Vec::new();
    for pattern in patterns {
        let mut branch = Vec::new();
        for stop in pattern {
            match order.iter().position(|known| known == stop) {
                Some(at) => drop(order.splice(at..at, branch.drain(..))),
                None => branch.push(*stop),
            }
        }
        order.append(&mut branch);
    }
    order
}

/// One day's trips, each with its route and direction.
pub fn trips_of(
    date: ServiceDate,
    kind: DayKind,
    zone: Tz,
    rows: &[Alighting],
) -> Vec<((RouteId, u8), TripLog)> {
    let start = date.start(zone);
    let trips = rows
        .chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed)
        .map(|rows| {
            let first = &rows[0];
            let mut calls: Vec<Call> = rows.iter().map(|row| Call::of(row, start)).collect();
            if first.visit_time.is_none() {
                place_untimed_calls(&mut calls);
            }
            let period = Period::of(kind, first.hour.into());
            (
                (first.route_id, first.direction_id),
                TripLog {
                    id: first.trip_id_performed,
                    date,
                    kind,
                    period,
                    calls,
                },
            )
        });
    trips.collect()
}

/// By route and direction.
pub fn lines_of(trips: impl IntoIterator<Item = ((RouteId, u8), TripLog)>) -> Vec<LineLog> {
    let mut by_line: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (key, trip) in trips {
        by_line.entry(key).or_default().push(trip);
    }
    by_line
        .into_par_iter()
        .map(|(key, trips)| LineLog::new(key, trips))
        .collect()
}

/// Of `routes`, those of the named lines; all of them if none is named.
pub fn of_lines(
    mut routes: BTreeSet<RouteId>,
    names: &[String],
    places: &Places,
) -> Result<BTreeSet<RouteId>> {
    let known: BTreeSet<&str> = routes.iter().map(|&route| places.line(route)).collect();
    let mut wanted = Vec::new();
    for name in names {
        let Some(&line) = known.iter().find(|line| fold(line) == fold(name)) else {
            // The name may be right, and the line only idle on these days.
            let unknown = unknown_name("line", name, &Vec::from_iter(known));
            return Err(Error::usage(format!(
                "{unknown}. Only lines that ran on the chosen days are known"
            )));
        };
        wanted.push(line);
    }
    routes.retain(|&route| wanted.is_empty() || wanted.contains(&places.line(route)));
    Ok(routes)
}

/// The patterns of one line as one, under its name.
/// So a stop sees every bus of the line that serves it.
pub fn joined(name: &str, direction: u8, patterns: Vec<LineLog>) -> LineLog {
    LineLog::new(
        (RouteId::new(name), direction),
        patterns
            .into_iter()
            .flat_map(|pattern| pattern.trips)
            .collect(),
    )
}

/// The routes that the user means, or all. If one is unknown, the error lists what there is.
pub fn choose_routes(known: &[(RouteId, u8)], wanted: &[String]) -> Result<BTreeSet<RouteId>> {
    let routes: BTreeSet<_> = known.iter().map(|line| line.0).collect();
    let joiner = Joiner::new(routes.iter().copied());
    let find = |route: &String| {
        joiner.find(RouteId::new(route)).ok_or_else(|| {
            if routes.iter().eq([&RouteId::default()]) {
                return Error::usage("the store names no routes; they come from `route_id` in a door log or trips_performed, or from `gtfs`");
            }
            Error::usage(format!("there is no route `{route}` on those days; the routes are: {}", listing(&routes)))
        })
    };
    if wanted.is_empty() {
        Ok(routes)
    } else {
        wanted.iter().map(find).collect()
    }
}

pub fn choose(
    known: &[(RouteId, u8)],
    route: &str,
    direction: Option<u8>,
) -> Result<(RouteId, u8)> {
    let route = choose_routes(known, &[route.to_owned()])?
        .pop_first()
        .unwrap_or_default();
    let directions: Vec<u8> = known
        .iter()
        .filter(|line| line.0 == route)
        .map(|line| line.1)
        .collect();
    match (direction, &directions[..]) {
        (None, &[only]) => Ok((route, only)),
        (Some(direction), _) if directions.contains(&direction) => Ok((route, direction)),
        _ => Err(Error::usage(format!(
            "give `--direction`, as one that {route} has: {}",
            listing(directions)
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn branches_short_turns_and_loops_keep_their_order() {
        let stops = |text: &str| {
            number_repeats(
                &text
                    .chars()
                    .map(|c| StopId::new(&c.to_string()))
                    .collect::<Vec<_>>(),
            )
        };
        let merged = |patterns: &[&str]| {
            let patterns: Vec<_> = patterns.iter().map(|pattern| stops(pattern)).collect();
            merge(patterns.iter().map(Vec::as_slice))
                .iter()
                .map(|stop| stop.0.as_str())
                .collect::<String>()
        };
        assert_eq!(merged(&["abcde", "bcd", "abcxy", "zcde"]), "abzcdexy");
        assert_eq!(merged(&["abca"]), "abca");
    }
}
