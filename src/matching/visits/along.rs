//! Lays one run's positions along its path, and reads its visits off them.

use super::{
    doors,
    openings::{self, DENSE_GAP_S, Doors, FlaggedOpening},
    path::{Path, distance_m},
    streets::Approach,
    track::Track,
};
use crate::model::{day::*, ids::StopId, results::TimeSource, time::Instant};

/// A position is sought this far before and beyond the two stops that the bus was between.
const SEARCH_MARGIN_M: f64 = 80.0;
/// A position further than this from the path says nothing about the place along it.
const OFF_PATH_M: f64 = 200.0;
/// A bus within this distance of a pole may be standing at it.
const AT_STOP_M: f64 = 20.0;
/// Doors open up to a few bus lengths from the pole, and further off in a terminal's bays.
const DOOR_REACH_M: f64 = 60.0;
const TERMINAL_REACH_M: f64 = 150.0;
/// A bus that advances less than `STANDING_M` in `SHORTEST_HALT_S` has halted.
const STANDING_M: f64 = 5.0;
const SHORTEST_HALT_S: f64 = 4.0;
/// Riders board at the first stop for at most this long, however long the layover.
const LONGEST_BOARDING_S: f64 = 300.0;
/// A gap of this many usual gaps, and at least these seconds, could hide a whole halt.
const LOST_GAPS: f64 = 2.5;
const LOST_GAP_S: f64 = 15.0;

/// A stop of the pattern that the bus was seen to come near.
pub struct Anchor {
    pub stop: usize,
    pub approach: Approach,
}

/// One run of a bus along a pattern.
pub struct TrackedTrip<'a> {
    pub track: &'a Track<'a>,
    pub doors: &'a Doors,
    pub path: &'a Path,
    pub stops: &'a [StopId],
    /// At least two, in order.
    pub anchors: Vec<Anchor>,
    /// The doors' openings that are this run's, those at its terminals included.
    pub openings: &'a [FlaggedOpening],
}

/// A position on the path.
#[derive(Clone, Copy)]
struct Fix {
    ping: usize,
    time: Instant,
    along_m: f64,
}

impl TrackedTrip<'_> {
    /// One for each stop from the first anchor to the last.
    pub fn visits(&self) -> Vec<Visit> {
        let (first, last) = self.ends();
        let fixes = self.fixes();
        let mut visits: Vec<Visit> = (first.stop..=last.stop)
            .map(|stop| self.visit(stop, &fixes))
            .collect();
        for opening in self.openings {
            self.add_opening(opening, &fixes, &mut visits);
        }
        let end = visits.len() - 1;
        for (index, visit) in visits.iter_mut().enumerate() {
            // The layover's opening may have gone to the bus's other trip.
            if (index == 0 || index == end) && !visit.any_door_opened() {
                [visit.entry, visit.exit, visit.doors] = [DoorLog::Silent; 3];
            }
            enclose_openings(visit);
        }
        visits
    }

    fn ends(&self) -> (&Anchor, &Anchor) {
        (&self.anchors[0], &self.anchors[self.anchors.len() - 1])
    }

    /// The positions from leaving the first stop to reaching the last, never going backwards.
    fn fixes(&self) -> Vec<Fix> {
        let (first, last) = self.ends();
        let mut fixes = Vec::new();
        let mut link = 0;
        let around = self.track.between(first.approach.came, last.approach.left);
        for ping in around.start.saturating_sub(1)..(around.end + 1).min(self.track.pings.len()) {
            let time = self.track.pings[ping].time;
            while link + 2 < self.anchors.len() && time > self.anchors[link + 1].approach.nearest {
                link += 1;
            }
            let from_m = self.path.stops_m[self.anchors[link].stop] - SEARCH_MARGIN_M;
            let to_m = self.path.stops_m[self.anchors[link + 1].stop] + SEARCH_MARGIN_M;
            if let Some(place) = self.path.project(self.track.points[ping], from_m, to_m)
                && place.aside_m <= OFF_PATH_M
            {
                fixes.push(Fix {
                    ping,
                    time,
                    along_m: place.along_m,
                });
            }
        }
        // A bus comes to its first stop, and leaves its last, in any direction.
        let before_leaving = fixes
            .iter()
            .take_while(|fix| fix.time <= first.approach.left);
        let least_m = before_leaving
            .clone()
            .map(|fix| fix.along_m)
            .fold(f64::MAX, f64::min);
        let start = before_leaving
            .enumerate()
            .filter(|(_, fix)| fix.along_m <= least_m + AT_STOP_M)
            .last();
        fixes.drain(..start.map_or(0, |(index, _)| index));
        let arrival = fixes.partition_point(|fix| fix.time < last.approach.came);
        let most_m = fixes[arrival..]
            .iter()
            .map(|fix| fix.along_m)
            .fold(f64::MIN, f64::max);
        if let Some(end) = fixes[arrival..]
            .iter()
            .position(|fix| fix.along_m >= most_m - AT_STOP_M)
        {
            fixes.truncate(arrival + end + 1);
        }
        make_monotone(&mut fixes);
        fixes
    }

    fn visit(&self, stop: usize, fixes: &[Fix]) -> Visit {
        let (first, last) = self.ends();
        let stop_m = self.path.stops_m[stop];
        let mut visit = Visit {
            stop: self.stops[stop],
            time_source: TimeSource::Positions,
            ..Visit::default()
        };
        // The first fix at or past the stop, and the first clear of it.
        let reached = fixes.partition_point(|fix| fix.along_m < stop_m - AT_STOP_M);
        let cleared = fixes.partition_point(|fix| fix.along_m <= stop_m + AT_STOP_M);
        let came = coming(fixes, reached, stop_m);
        let left = leaving(fixes, cleared, stop_m);
        let nearest = fixes.get(reached).or(fixes.last()).map(|fix| fix.ping);
        let ping = self.track.pings[nearest.unwrap_or(0)];
        visit.source = Some((ping.file, ping.line));
        if stop == first.stop {
            let left = left.unwrap_or(first.approach.left);
            visit.time = first
                .approach
                .came
                .max(left.plus_seconds(-LONGEST_BOARDING_S))
                .min(left);
            visit.departure = Some(left);
        } else if stop == last.stop {
            visit.time = came.unwrap_or(last.approach.came);
            visit.departure = Some(visit.time);
        } else if let Some(time) = came.or(left) {
            visit.time = time;
            visit.departure = Some(left.unwrap_or(time).max(time));
        } else {
            visit.time_source = TimeSource::Interpolated;
        }
        let around = &fixes[reached.saturating_sub(1)..(cleared + 1).min(fixes.len())];
        let is_terminal = stop == first.stop || stop == last.stop;
        if self.doors.sees_every_opening && (is_terminal || self.is_watched(around)) {
            let shut = |flag: Option<bool>| {
                if flag.is_some() {
                    DoorLog::Shut
                } else {
                    DoorLog::Silent
                }
            };
            [visit.entry, visit.exit, visit.doors] = openings::flags(ping).map(shut);
        }
        if !is_terminal && reached > 0 && cleared < fixes.len() {
            measure_stay(&mut visit, fixes, stop_m);
        }
        visit
    }

    /// Whether the log went on while the bus moved past these fixes.
    /// Logs may thin out while it stands.
    fn is_watched(&self, fixes: &[Fix]) -> bool {
        let lost_s = (LOST_GAPS * self.doors.usual_gap_s).max(LOST_GAP_S);
        let is_lost = |pair: &[Fix]| {
            pair[1].time.seconds_since(pair[0].time) > lost_s
                && pair[1].along_m - pair[0].along_m > DOOR_REACH_M
        };
        fixes.len() > 1 && !fixes.windows(2).any(is_lost)
    }

    /// The opening goes to the nearest stop along the path, never to one across the street.
    fn add_opening(&self, opening: &FlaggedOpening, fixes: &[Fix], visits: &mut [Visit]) {
        let (first, last) = self.ends();
        let from_terminal_m = |anchor: &Anchor| distance_m(opening.point, anchor.approach.point);
        let (stop, away_m) = match fixes.binary_search_by_key(&opening.ping, |fix| fix.ping) {
            Ok(fix) => {
                let away_m = |stop: usize| (self.path.stops_m[stop] - fixes[fix].along_m).abs();
                let nearest =
                    (first.stop..=last.stop).min_by(|&a, &b| away_m(a).total_cmp(&away_m(b)));
                let stop = nearest.unwrap_or(first.stop);
                (stop, away_m(stop))
            }
            Err(0) => (first.stop, from_terminal_m(first)),
            Err(fix) if fix == fixes.len() => (last.stop, from_terminal_m(last)),
            Err(_) => return,
        };
        let is_terminal = stop == first.stop || stop == last.stop;
        let visit = &mut visits[stop - first.stop];
        let log = match opening.door {
            0 => &mut visit.entry,
            1 => &mut visit.exit,
            _ => &mut visit.doors,
        };
        if away_m
            <= if is_terminal {
                TERMINAL_REACH_M
            } else {
                DOOR_REACH_M
            }
        {
            *log = if opening.is_timed {
                doors::with_opening(*log, opening.open, opening.close)
            } else {
                DoorLog::Untimed
            };
        } else if away_m <= TERMINAL_REACH_M && *log == DoorLog::Shut {
            // Riders may have been let off short of the stop, in a queue.
            *log = DoorLog::Silent;
        }
    }
}

/// The least change that keeps the bus from going backwards (pool adjacent violators).
fn make_monotone(fixes: &mut [Fix]) {
    struct Pool {
        start: usize,
        mean_m: f64,
    }
    let mut pools: Vec<Pool> = Vec::new();
    for (index, fix) in fixes.iter().enumerate() {
        let mut pool = Pool {
            start: index,
            mean_m: fix.along_m,
        };
        while let Some(before) = pools.pop_if(|before| before.mean_m > pool.mean_m) {
            let share = (pool.start - before.start) as f64 / (index + 1 - before.start) as f64;
            pool = Pool {
                start: before.start,
                mean_m: share * before.mean_m + (1.0 - share) * pool.mean_m,
            };
        }
        pools.push(pool);
    }
    let mut end = fixes.len();
    for pool in pools.iter().rev() {
        for fix in &mut fixes[pool.start..end] {
            fix.along_m = pool.mean_m;
        }
        end = pool.start;
    }
}

/// The speed between a fix and the one before it; 0 where there is no such pair.
fn speed_m_s(fixes: &[Fix], to: usize) -> f64 {
    if to == 0 || to >= fixes.len() {
        return 0.0;
    }
    let seconds = fixes[to].time.seconds_since(fixes[to - 1].time);
    (fixes[to].along_m - fixes[to - 1].along_m) / seconds.max(1.0)
}

/// When the bus reached the stop.
/// It is taken to keep its speed up to there, and lose any time at it.
fn coming(fixes: &[Fix], reached: usize, stop_m: f64) -> Option<Instant> {
    let before = fixes.get(reached.checked_sub(1)?)?;
    let after = fixes.get(reached)?;
    let speed_m_s = speed_m_s(fixes, reached).max(speed_m_s(fixes, reached - 1));
    let longest_s = after.time.seconds_since(before.time);
    Some(
        before.time.plus_seconds(
            ((stop_m - before.along_m) / speed_m_s)
                .min(longest_s)
                .round(),
        ),
    )
}

/// When the bus left the stop, by the same reasoning.
fn leaving(fixes: &[Fix], cleared: usize, stop_m: f64) -> Option<Instant> {
    let before = fixes.get(cleared.checked_sub(1)?)?;
    let after = fixes.get(cleared)?;
    let speed_m_s = speed_m_s(fixes, cleared).max(speed_m_s(fixes, cleared + 1));
    let longest_s = after.time.seconds_since(before.time);
    Some(
        after.time.plus_seconds(
            -((after.along_m - stop_m) / speed_m_s)
                .min(longest_s)
                .round(),
        ),
    )
}

/// Only positions a few seconds apart measure a stay.
/// A time guessed between two is no evidence of one.
fn measure_stay(visit: &mut Visit, fixes: &[Fix], stop_m: f64) {
    let first = fixes.partition_point(|fix| fix.along_m < stop_m - DOOR_REACH_M / 2.0);
    let end = fixes.partition_point(|fix| fix.along_m <= stop_m + DOOR_REACH_M / 2.0);
    let near = &fixes[first.saturating_sub(1)..(end + 1).min(fixes.len())];
    let is_seen = |pair: &[Fix]| {
        pair[1].time.seconds_since(pair[0].time) <= DENSE_GAP_S
            || pair[1].along_m - pair[0].along_m < STANDING_M
    };
    if !near.windows(2).all(is_seen) {
        return;
    }
    let mut halt: Option<(Instant, Instant)> = None;
    for (index, from) in near.iter().enumerate() {
        let to = &near[index
            + near[index..].partition_point(|fix| fix.along_m < from.along_m + STANDING_M)
            - 1];
        if to.time.seconds_since(from.time) >= SHORTEST_HALT_S {
            halt = Some((halt.map_or(from.time, |(arrival, _)| arrival), to.time));
        }
    }
    let (arrival, departure) = halt.unwrap_or((visit.time, visit.time));
    visit.time = arrival;
    visit.arrival = Some(arrival);
    visit.departure = Some(departure);
    visit.time_source = TimeSource::Logged;
}

/// A bus is at the stop for as long as its doors are open.
fn enclose_openings(visit: &mut Visit) {
    let Some(open) = visit.openings().map(|opening| opening.open).min() else {
        return;
    };
    visit.arrival = visit.arrival.map(|arrival| arrival.min(open));
    visit.time = visit.arrival.unwrap_or(open);
    visit.departure = visit
        .departure
        .max(visit.openings().map(|opening| opening.close).max());
    visit.time_source = TimeSource::Logged;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fixes(gap_s: i64, along_m: &[f64]) -> Vec<Fix> {
        let fix = |(ping, &along_m)| Fix {
            ping,
            time: Instant(ping as i64 * gap_s * 1_000),
            along_m,
        };
        along_m.iter().enumerate().map(fix).collect()
    }

    #[test]
    fn scatter_while_standing_is_averaged() {
        let mut fixes = fixes(10, &[0.0, 106.0, 97.0, 97.0, 200.0]);
        make_monotone(&mut fixes);
        let along_m: Vec<f64> = fixes.iter().map(|fix| fix.along_m.round()).collect();
        assert_eq!(along_m, [0.0, 100.0, 100.0, 100.0, 200.0]);
    }

    #[test]
    fn time_lost_between_two_positions_is_put_at_the_stop_but_is_no_stay() {
        // At 10 m/s the bus reaches the stop at 400 m after 40 s, and leaves it after 55 s.
        let fixes = fixes(30, &[0.0, 300.0, 450.0, 750.0]);
        assert_eq!(coming(&fixes, 2, 400.0), Some(Instant(40_000)));
        assert_eq!(leaving(&fixes, 2, 400.0), Some(Instant(55_000)));
        let mut visit = Visit::default();
        measure_stay(&mut visit, &fixes, 400.0);
        assert_eq!(visit.stay_s(), None);
    }

    #[test]
    fn positions_each_second_measure_a_halt_and_a_pass() {
        let stay_s = |standing_s: usize| {
            let mut along_m: Vec<f64> = (0..=20).map(|second| f64::from(second) * 10.0).collect();
            along_m.splice(10..10, vec![100.0; standing_s]);
            let mut visit = Visit::default();
            measure_stay(&mut visit, &fixes(1, &along_m), 100.0);
            visit.stay_s()
        };
        assert_eq!([stay_s(12), stay_s(0)], [Some(12.0), Some(0.0)]);
    }
}
