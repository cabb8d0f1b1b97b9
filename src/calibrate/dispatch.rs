//! A line's patterns and planned departures, read off the days that it ran.

use crate::{
    analysis::log::{Line, TripLog},
    fit::moments::{Moments, median},
    model::time::*,
};
use std::collections::BTreeMap;

/// A rarer sequence of stops is taken for a part of a usual one.
const USUAL_SHARE: f64 = 0.06;
/// Departures on two days that are further apart are not the same trip.
const SAME_TRIP_S: f64 = 600.0;

pub struct Timetable {
    /// Each pattern's slots, and its departures.
    pub patterns: BTreeMap<Vec<u32>, Vec<f64>>,
    pub day: ServiceDate,
    pub sd_s: f64,
    pub missed_share: f64,
    /// Trips that were fitted to a usual pattern, and those that fit none.
    pub mended: usize,
    pub dropped: usize,
}

struct Start {
    pattern: Vec<u32>,
    actual_s: f64,
    scheduled_s: Option<f64>,
}

/// `trips` are those near the hours, in order.
pub fn read(line: &Line, trips: &[&TripLog], hours: Hours) -> Option<Timetable> {
    let slots = |trip: &TripLog| trip.calls.iter().map(|call| call.slot).collect::<Vec<_>>();
    let mut counts: BTreeMap<Vec<u32>, usize> = BTreeMap::new();
    trips
        .iter()
        .map(|trip| slots(trip))
        .filter(|slots| slots.len() > 1 && slots.is_sorted())
        .for_each(|slots| *counts.entry(slots).or_default() += 1);
    let least = (USUAL_SHARE * trips.len() as f64).min(*counts.values().max()? as f64);
    let mut usual: Vec<_> = counts
        .iter()
        .filter(|(_, count)| **count as f64 >= least)
        .collect();
    usual.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
    let (mut days, mut mended, mut dropped) = (BTreeMap::<_, Vec<Start>>::new(), 0, 0);
    for trip in trips {
        let own = slots(trip);
        let shared = |pattern: &[u32]| {
            (
                own == pattern,
                own.iter().filter(|slot| pattern.contains(slot)).count(),
            )
        };
        let host = usual
            .iter()
            .rev()
            .map(|usual| usual.0)
            .max_by_key(|pattern| shared(pattern))?;
        let mut timed =
            (0..own.len()).filter(|&i| host.contains(&own[i]) && trip.time_s(i).is_some());
        let first = timed.next();
        let Some((first, last)) = first
            .zip(own.iter().rfind(|slot| host.contains(slot)))
            .filter(|&(first, last)| own[first] < *last)
        else {
            dropped += 1;
            continue;
        };
        let pattern: Vec<u32> = host
            .iter()
            .copied()
            .filter(|slot| (own[first]..=*last).contains(slot))
            .collect();
        mended += usize::from(pattern != own);
        let (actual_s, scheduled_s) = (
            trip.time_s(first)?.into(),
            trip.calls[first].scheduled_s.map(f64::from),
        );
        days.entry(trip.date).or_default().push(Start {
            pattern,
            actual_s,
            scheduled_s,
        });
    }
    // Buses that pass a stop within the hours measure a day's service.
    let middle = usual[0].0[usual[0].0.len() / 2] as usize;
    let passages = &line.passages()[middle];
    let served = |date: &ServiceDate| {
        passages
            .iter()
            .filter(|p| p.trip.date == *date && hours.contains(p.time_s.into()))
            .count()
    };
    let day = *days.keys().max_by_key(|date| served(date))?;
    let usual_buses = days
        .keys()
        .map(|date| served(date) as f64)
        .collect::<Moments>()
        .mean;
    let (mut patterns, mut scatter) = (BTreeMap::<_, Vec<f64>>::new(), Moments::default());
    for start in &days[&day] {
        let alike = |other: &&Start| other.pattern[0] == start.pattern[0];
        let nearest = |starts: &[Start], time_s: f64| {
            starts
                .iter()
                .filter(alike)
                .map(|other| other.actual_s)
                .min_by(|a, b| (a - time_s).abs().total_cmp(&(b - time_s).abs()))
        };
        let is_twin = |time_s: &f64| {
            (time_s - start.actual_s).abs() < SAME_TRIP_S
                && nearest(&days[&day], *time_s) == Some(start.actual_s)
        };
        let mut twins_s: Vec<f64> = days
            .values()
            .filter_map(|starts| nearest(starts, start.actual_s).filter(is_twin))
            .collect();
        let planned_s = start
            .scheduled_s
            .or(median(&mut twins_s))
            .unwrap_or(start.actual_s);
        twins_s
            .iter()
            .for_each(|time_s| scatter.add(time_s - planned_s));
        patterns
            .entry(start.pattern.clone())
            .or_default()
            .push(planned_s.max(0.0).round());
    }
    patterns
        .values_mut()
        .for_each(|departures_s| departures_s.sort_by(f64::total_cmp));
    let missed_share = (1.0 - usual_buses / served(&day).max(1) as f64).clamp(0.0, 0.5);
    Some(Timetable {
        patterns,
        day,
        sd_s: scatter.sd(),
        missed_share,
        mended,
        dropped,
    })
}
