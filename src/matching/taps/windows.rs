//! The spans of time in which riders could board one bus.

use crate::model::{day::*, results::TimeSource, time::Instant};

/// How long a bus is taken to stand where only its arrival is known.
pub const USUAL_STAY_S: f64 = 25.0;
/// A time guessed between two positions is off by about this much.
const POSITION_DOUBT_S: f64 = 3.0;
/// No bus reaches its next stop sooner.
const SHORTEST_LINK_S: f64 = 10.0;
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
    /// Until when taps are given to it: for a trip's first stop, its departure.
    pub waits_until: Instant,
    pub kind: WindowBasis,
}

/// From the surest to the least sure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WindowBasis {
    /// The door's own times.
    Door,
    /// Arrival and departure.
    Stay,
    /// The door is logged as shut, or the log has no row for the stop.
    Unlikely,
}

/// In order of time. Nobody boards at a trip's last stop.
pub fn of(duty: &[Trip]) -> Vec<Window> {
    let mut windows = Vec::new();
    let mut previous_end: Option<Instant> = None;
    for (index, trip) in duty.iter().enumerate() {
        let is_coarse = is_to_the_minute(trip);
        for visit in 0..trip.visits.len() - 1 {
            let Some(mut window) = Window::at(index, visit, &trip.visits) else {
                continue;
            };
            if is_coarse {
                window.to = window
                    .to
                    .max(trip.visits[visit].leaves().plus_seconds(60.0));
                window.waits_until = window.waits_until.max(window.to);
                window.kind = window.kind.max(WindowBasis::Stay);
            }
            if visit == 0 {
                window.waits_from = previous_end
                    .unwrap_or(window.from.plus_seconds(-REACH_S))
                    .min(window.waits_from);
            }
            windows.push(window);
        }
        previous_end = trip.visits.last().map(|visit| visit.time);
    }
    windows.sort_by_key(|window| window.from);
    windows
}

/// Whether the trip's times have no seconds. A few may fall on whole minutes by chance.
fn is_to_the_minute(trip: &Trip) -> bool {
    let times = || {
        trip.visits
            .iter()
            .filter_map(|visit| visit.arrival.or(visit.departure))
    };
    times().all(Instant::is_on_the_minute) && times().count() > 3
}

/// From when a tap cannot be of the stop before any more. A time that was only guessed there may be
/// too early by much of the link.
fn set_out_for(index: usize, visits: &[Visit]) -> Instant {
    let Some(before) = visits[..index].last() else {
        return Instant::default().plus_seconds(SHORTEST_LINK_S);
    };
    let mut after_s = SHORTEST_LINK_S;
    if before.time_source == TimeSource::Interpolated && !before.passed {
        after_s = after_s.max(visits[index].time.seconds_since(before.leaves()) / 2.0);
    }
    before.leaves().plus_seconds(after_s)
}

impl Window {
    pub fn new(trip: usize, visit: usize, from: Instant, to: Instant, kind: WindowBasis) -> Self {
        let to = to.max(from);
        Self {
            trip,
            visit,
            from,
            to,
            waits_from: from,
            waits_until: to,
            kind,
        }
    }

    /// `None` where the bus did not halt.
    fn at(trip: usize, index: usize, visits: &[Visit]) -> Option<Self> {
        let visit = &visits[index];
        let door = if visit.entry == DoorLog::Silent {
            visit.doors
        } else {
            visit.entry
        };
        let mut from = visit.time;
        let mut to = visit.departure.unwrap_or(from.plus_seconds(USUAL_STAY_S));
        let mut waits_from = from;
        let mut kind = WindowBasis::Stay;
        if let DoorLog::Opened(opening) = door {
            from = opening.open;
            to = opening.close;
            waits_from = from;
            kind = WindowBasis::Door;
        } else if index > 0 && visit.passed && visit.source.is_none() {
            // The log has no row here. That is mostly a pass, but may be a halt whose row was lost.
            from = visit.time.plus_seconds(-USUAL_STAY_S);
            to = visit.time.plus_seconds(USUAL_STAY_S / 2.0);
            waits_from = from;
            kind = WindowBasis::Unlikely;
        } else if index > 0 && (visit.passed || visit.stay_s() == Some(0.0)) {
            return None;
        } else if index > 0 && (door == DoorLog::Shut || visit.no_pickup) {
            kind = WindowBasis::Unlikely;
        } else if visit.time_source == TimeSource::Positions {
            from = from.plus_seconds(-POSITION_DOUBT_S);
            to = to.plus_seconds(POSITION_DOUBT_S);
            waits_from = from;
        } else if visit.arrival.is_none() && visit.departure == Some(from) {
            // Only the departure is known, so any tap since the stop before is this one's.
            waits_from = set_out_for(index, visits).min(to);
            from = to.plus_seconds(-USUAL_STAY_S).max(waits_from);
        } else if visit.time_source == TimeSource::Interpolated
            && visits.iter().all(|visit| visit.arrival.is_none())
        {
            // A time between two departures is a departure too.
            to = visit.time;
            from = to.plus_seconds(-USUAL_STAY_S);
            waits_from = from;
        }
        let mut window = Self {
            waits_from,
            ..Self::new(trip, index, from, to, kind)
        };
        // An opening that is known only by its length may have been at any time of the halt.
        if index == 0 || door.opening().is_some_and(|opening| opening.length_only) {
            window.waits_from = window.waits_from.min(visit.time);
            window.waits_until = window.waits_until.max(visit.leaves());
        }
        Some(window)
    }

    /// How badly a tap fits. Riders pay after the doors close more often than before they open.
    pub fn misfit_s(&self, time: Instant) -> f64 {
        let outside_s = (2.0 * self.waits_from.seconds_since(time))
            .max(time.seconds_since(self.waits_until))
            .max(0.0);
        if self.kind == WindowBasis::Unlikely {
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
    nearest_with(windows, time, |_| 0.0)
}

/// As `nearest`, with further seconds of misfit for some windows.
pub fn nearest_with(
    windows: &[Window],
    time: Instant,
    extra_s: impl Fn(usize) -> f64,
) -> Option<usize> {
    const NEIGHBOURS: usize = 4;
    let next = windows.partition_point(|window| window.from <= time);
    let mut least_s = f64::MAX;
    let mut nearest = None;
    for (index, window) in windows
        .iter()
        .enumerate()
        .take(next + NEIGHBOURS)
        .skip(next.saturating_sub(NEIGHBOURS))
    {
        let misfit_s = window.misfit_s(time);
        if misfit_s <= REACH_S && misfit_s + extra_s(index) < least_s {
            least_s = misfit_s + extra_s(index);
            nearest = Some(index);
        }
    }
    nearest
}

/// For a tap stamped to the minute:
/// the window with the most time in that minute for each rider it has so far.
pub fn share_minute(windows: &[Window], minute: Instant, given: &mut Vec<usize>) -> Option<usize> {
    let end = minute.plus_seconds(60.0);
    let last = windows.partition_point(|window| window.from < end);
    let fitting = (last.saturating_sub(8)..last).filter(|&w| {
        windows[w].kind != WindowBasis::Unlikely && windows[w].overlap_s(minute, end) > 0.0
    });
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
