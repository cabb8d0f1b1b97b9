//! A line's patterns and planned departures: the timetable's where it has one, or else even ones.

use crate::{
    analysis::log::{LineLog, TripLog},
    fit::moments::{Moments, median},
    model::time::*,
};
use std::{cmp::Reverse, collections::BTreeMap};

/// A rarer sequence of stops is taken for a part of a usual one.
const USUAL_SHARE: f64 = 0.06;
/// The timetable is followed if at least this share of the trips have a planned time.
const PLANNED_SHARE: f64 = 0.8;
/// Even departures follow the frequency over this many buses on each side:
/// enough to hide a day's luck, and not a peak.
const SMOOTHING_BUSES: f64 = 3.0;
/// More missing trips than this are another timetable, and no longer chance.
const MOST_MISSED: f64 = 0.5;

/// Places among the line's stops.
pub type Stops = Vec<u32>;

pub struct Timetable {
    /// Each pattern's departures.
    pub patterns: BTreeMap<Stops, Vec<f64>>,
    /// The departures are the timetable's.
    pub is_planned: bool,
    pub sd_s: f64,
    pub missed_share: f64,
    /// Trips that were fitted to a usual pattern, and those that fit none.
    pub mended: usize,
    pub dropped: usize,
}

struct Start<'a> {
    trip: &'a TripLog,
    pattern: Stops,
    actual_s: f64,
    scheduled_s: Option<f64>,
}

fn stops_of(trip: &TripLog) -> Stops {
    trip.calls.iter().map(|call| call.stop_index).collect()
}

/// `trips` are those near the hours, in order.
pub fn read(line: &LineLog, trips: &[&TripLog], hours: Hours) -> Option<Timetable> {
    let usual = usual_patterns(trips)?;
    let starts: Vec<Start> = trips
        .iter()
        .filter_map(|trip| Start::on_usual_pattern(trip, &usual))
        .collect();
    let mut buses: BTreeMap<ServiceDate, f64> =
        starts.iter().map(|start| (start.trip.date, 0.0)).collect();
    // Buses that pass a stop within the hours measure a day's service.
    let middle = usual[0][usual[0].len() / 2];
    for passage in &line.passages()[middle as usize] {
        if let Some(buses) = buses.get_mut(&passage.trip.date) {
            *buses += f64::from(hours.contains(passage.time_s.into()));
        }
    }
    let (&fullest_day, &most) = buses.iter().max_by(|a, b| a.1.total_cmp(b.1))?;
    let mean = buses.values().sum::<f64>() / buses.len() as f64;
    let mut timetable = Timetable {
        patterns: BTreeMap::new(),
        is_planned: starts
            .iter()
            .filter(|start| start.scheduled_s.is_some())
            .count() as f64
            >= PLANNED_SHARE * starts.len() as f64,
        sd_s: 0.0,
        missed_share: (1.0 - mean / most.max(1.0)).clamp(0.0, MOST_MISSED),
        mended: starts
            .iter()
            .filter(|start| start.pattern != stops_of(start.trip))
            .count(),
        dropped: trips.len() - starts.len(),
    };
    if timetable.is_planned {
        timetable.follow_plan(&starts, fullest_day);
    } else {
        timetable.space_evenly(&starts, buses.len(), middle);
    }
    for departures_s in timetable.patterns.values_mut() {
        departures_s.sort_by(f64::total_cmp);
    }
    Some(timetable)
}

/// The commonest first.
fn usual_patterns(trips: &[&TripLog]) -> Option<Vec<Stops>> {
    let mut counts: BTreeMap<Stops, usize> = BTreeMap::new();
    for stops in trips.iter().map(|trip| stops_of(trip)) {
        if stops.len() > 1 && stops.is_sorted() {
            *counts.entry(stops).or_default() += 1;
        }
    }
    let least = (USUAL_SHARE * trips.len() as f64).min(*counts.values().max()? as f64);
    let mut usual: Vec<_> = counts
        .into_iter()
        .filter(|&(_, count)| count as f64 >= least)
        .collect();
    usual.sort_by_key(|&(_, count)| Reverse(count));
    Some(usual.into_iter().map(|(stops, _)| stops).collect())
}

impl<'a> Start<'a> {
    /// The part of the most alike pattern that lies between the trip's own ends.
    fn on_usual_pattern(trip: &'a TripLog, usual: &[Stops]) -> Option<Self> {
        let own = stops_of(trip);
        let likeness = |pattern: &&Stops| {
            (
                own == **pattern,
                own.iter().filter(|stop| pattern.contains(stop)).count(),
            )
        };
        let host = usual.iter().rev().max_by_key(likeness)?;
        let first = (0..own.len())
            .find(|&call| host.contains(&own[call]) && trip.time_s(call).is_some())?;
        let &last = own
            .iter()
            .rfind(|stop| host.contains(stop))
            .filter(|&&last| own[first] < last)?;
        Some(Self {
            trip,
            pattern: host
                .iter()
                .copied()
                .filter(|stop| (own[first]..=last).contains(stop))
                .collect(),
            actual_s: trip.time_s(first)?.into(),
            scheduled_s: trip.calls[first].scheduled_s.map(f64::from),
        })
    }
}

impl Timetable {
    fn add(&mut self, pattern: &Stops, time_s: f64) {
        self.patterns
            .entry(pattern.clone())
            .or_default()
            .push(time_s.max(0.0).round());
    }

    fn follow_plan(&mut self, starts: &[Start], day: ServiceDate) {
        let mut delays_s = Moments::default();
        for start in starts {
            if let Some(scheduled_s) = start.scheduled_s {
                delays_s.add(start.actual_s - scheduled_s);
            }
            if start.trip.date == day {
                self.add(&start.pattern, start.scheduled_s.unwrap_or(start.actual_s));
            }
        }
        self.sd_s = delays_s.sd();
    }

    /// All days' buses are put in one row by when they pass the middle stop.
    /// The departures are a moving average along it.
    fn space_evenly(&mut self, starts: &[Start], days: usize, middle: u32) {
        let leads_s = leads_s(starts, middle);
        let passing_s = |start: &Start| start.actual_s + leads_s[&start.pattern[0]];
        let mut row: Vec<&Start> = starts.iter().collect();
        row.sort_by(|a, b| passing_s(a).total_cmp(&passing_s(b)));
        let times_s: Vec<f64> = row.iter().map(|start| passing_s(start)).collect();
        let step = days as f64 * (1.0 - self.missed_share);
        let mut turns = Turns::new(starts);
        let mut counted = 0;
        for number in 0..(row.len() as f64 / step).round().max(1.0) as usize {
            let end = (((number + 1) as f64 * step).round() as usize).clamp(1, row.len());
            for start in &row[counted..end] {
                turns.owe(&start.pattern, 1.0 / step);
            }
            counted = end;
            let Some(pattern) = turns.take() else {
                continue;
            };
            let time_s = mean_around(
                &times_s,
                (number as f64 + 0.5) * step,
                SMOOTHING_BUSES * step,
            );
            self.add(pattern, time_s - leads_s[&pattern[0]]);
        }
    }
}

/// Decides which pattern gets each even departure.
/// Frequent patterns take turns, and a rare one runs when it usually did.
struct Turns<'a>(BTreeMap<&'a Stops, Claim>);

#[derive(Default)]
struct Claim {
    /// Of all trips.
    share: f64,
    /// Departures that it had on an average day so far, less those that it got.
    owed: f64,
    departures_since_last: f64,
}

impl<'a> Turns<'a> {
    /// A pattern with a smaller share does not take turns.
    const RARE_SHARE: f64 = 0.1;
    /// A rare pattern runs once it is owed most of a departure.
    const RARE_DUE: f64 = 0.75;
    /// Two patterns that alternate break their turns only when one is two departures behind.
    const OWED_WEIGHT: f64 = 0.25;

    fn new(starts: &'a [Start]) -> Self {
        let mut claims: BTreeMap<&Stops, Claim> = BTreeMap::new();
        for start in starts {
            claims.entry(&start.pattern).or_default().share += 1.0 / starts.len() as f64;
        }
        Self(claims)
    }

    fn owe(&mut self, pattern: &'a Stops, departures: f64) {
        self.0.entry(pattern).or_default().owed += departures;
    }

    fn take(&mut self) -> Option<&'a Stops> {
        let strength = |claim: &Claim| match claim.share < Self::RARE_SHARE {
            true if claim.owed >= Self::RARE_DUE => f64::INFINITY,
            true => claim.owed - f64::from(u16::MAX),
            false => Self::OWED_WEIGHT * claim.owed + claim.share * claim.departures_since_last,
        };
        for claim in self.0.values_mut() {
            claim.departures_since_last += 1.0;
        }
        let (&pattern, claim) = self
            .0
            .iter_mut()
            .max_by(|a, b| strength(a.1).total_cmp(&strength(b.1)))?;
        claim.owed -= 1.0;
        claim.departures_since_last = 0.0;
        Some(pattern)
    }
}

/// The mean of the values within `reach` places of `place`, or within fewer near an end.
/// Value k fills the places from k to k + 1.
fn mean_around(values: &[f64], place: f64, reach: f64) -> f64 {
    let place = place.clamp(0.5, values.len() as f64 - 0.5);
    let reach = reach.min(place).min(values.len() as f64 - place);
    let mut mean = Moments::default();
    for (number, &value) in values.iter().enumerate() {
        let overlap = (place + reach).min(number as f64 + 1.0) - (place - reach).max(number as f64);
        if overlap > 0.0 {
            mean.add_weighted(value, overlap);
        }
    }
    mean.mean
}

/// For each stop at which a pattern starts, the usual seconds from there to the middle stop;
/// negative beyond it.
fn leads_s(starts: &[Start], middle: u32) -> BTreeMap<u32, f64> {
    let time_at = |trip: &TripLog, stop: u32| {
        trip.time_s(trip.calls.iter().position(|call| call.stop_index == stop)?)
    };
    let mut leads_s = BTreeMap::new();
    for first in starts.iter().map(|start| start.pattern[0]) {
        leads_s.entry(first).or_insert_with(|| {
            let lead_s = |start: &Start| {
                Some(f64::from(
                    time_at(start.trip, middle)? - time_at(start.trip, first)?,
                ))
            };
            median(&mut starts.iter().filter_map(lead_s).collect::<Vec<_>>()).unwrap_or(0.0)
        });
    }
    leads_s
}
