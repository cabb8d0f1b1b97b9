//! The spans of time in which riders could board one bus.

use crate::model::{day::*, time::Instant};

/// How long a bus is taken to stand where only its arrival is known.
const USUAL_STAY_S: f64 = 25.0;
/// A tap this far from any boarding belongs to no logged trip.
const REACH_S: f64 = 600.0;

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub trip: usize,
    pub visit: usize,
    pub from: Instant,
    pub to: Instant,
    /// Since when taps are given to it: for a trip's first stop, the start of the layover.
    pub waits_from: Instant,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// The door's own times.
    Door,
    /// Arrival and departure.
    Stay,
    /// The bus stood, but its door is logged as shut.
    Unlikely,
}

/// In order of time. Nobody boards at a trip's last stop.
pub fn of(duty: &[Trip]) -> Vec<Window> {
    let mut windows = Vec::new();
    let mut previous_end: Option<Instant> = None;
    for (t, trip) in duty.iter().enumerate() {
        for (v, visit) in trip.visits.iter().enumerate().take(trip.visits.len() - 1) {
            let door = if visit.entry == DoorLog::Silent {
                visit.doors
            } else {
                visit.entry
            };
            let leaves = visit
                .departure
                .unwrap_or(visit.time.plus_seconds(USUAL_STAY_S));
            let (from, to, kind) = match door {
                DoorLog::Opened(opening) => (opening.open, opening.close, Kind::Door),
                _ if v == 0 => (visit.time, leaves, Kind::Stay),
                _ if visit.passed || visit.stay_s() == Some(0.0) => continue,
                DoorLog::Shut => (visit.time, leaves, Kind::Unlikely),
                _ => (visit.time, leaves, Kind::Stay),
            };
            let waits_from = if v == 0 {
                previous_end
                    .unwrap_or(from.plus_seconds(-REACH_S))
                    .min(from)
            } else {
                from
            };
            windows.push(Window {
                trip: t,
                visit: v,
                from,
                to: to.max(from),
                waits_from,
                kind,
            });
        }
        previous_end = trip.visits.last().map(|visit| visit.time);
    }
    windows.sort_by_key(|window| window.from);
    windows
}

impl Window {
    /// How badly a tap fits. Riders pay after the doors close more often than before they open.
    pub fn misfit_s(&self, time: Instant) -> f64 {
        let outside_s = (2.0 * self.waits_from.seconds_since(time))
            .max(time.seconds_since(self.to))
            .max(0.0);
        if self.kind == Kind::Unlikely {
            3.0 * outside_s + 6.0
        } else {
            outside_s
        }
    }

    fn overlap_s(&self, from: Instant, to: Instant) -> f64 {
        self.to
            .plus_seconds(1.0)
            .min(to)
            .seconds_since(self.from.max(from))
    }
}

/// The window that a tap at `time` fits best.
pub fn nearest(windows: &[Window], time: Instant) -> Option<usize> {
    let next = windows.partition_point(|window| window.from <= time);
    let around = next.saturating_sub(4)..(next + 4).min(windows.len());
    around
        .min_by(|&a, &b| {
            windows[a]
                .misfit_s(time)
                .total_cmp(&windows[b].misfit_s(time))
        })
        .filter(|&w| windows[w].misfit_s(time) <= REACH_S)
}

/// For a tap stamped to the minute: the window with the most time in that minute for each rider it has so far.
pub fn share_minute(windows: &[Window], minute: Instant, given: &mut Vec<usize>) -> Option<usize> {
    let end = minute.plus_seconds(60.0);
    let last = windows.partition_point(|window| window.from < end);
    let fitting = (last.saturating_sub(8)..last)
        .filter(|&w| windows[w].kind != Kind::Unlikely && windows[w].overlap_s(minute, end) > 0.0);
    // Every opening starts with a few seconds in which nobody taps, so a first tap counts for less.
    let claim = |w: usize| {
        windows[w].overlap_s(minute, end).min(40.0)
            / (given.iter().filter(|&&g| g == w).count() as f64 + 0.7)
    };
    let chosen = fitting
        .max_by(|&a, &b| claim(a).total_cmp(&claim(b)))
        .or_else(|| nearest(windows, minute.plus_seconds(30.0)));
    given.extend(chosen);
    chosen
}
