//! One bus's positions through a day, without repeats and jumps.

use super::{
    path::{Point, distance_m},
    streets::Streets,
};
use crate::model::{records::Ping, time::Instant, timetable::Position};

/// No bus is this fast, so a position that needs it both ways is a receiver's jump.
const JUMP_M_S: f64 = 45.0;
/// Positions scatter by this much even while a bus stands.
const SCATTER_M: f64 = 40.0;
/// Across a longer silence the bus may have gone any way, unless it has hardly moved.
const LONGEST_SILENCE_S: f64 = 330.0;
const HARDLY_MOVED_M: f64 = 150.0;

pub struct Track<'a> {
    /// In order of time.
    pub pings: Vec<&'a Ping>,
    pub points: Vec<Point>,
    /// How many positions were left out for repeating an old one.
    pub frozen: usize,
    waypoints: Vec<Waypoint>,
}

/// Positions that lie together, and the time for which the bus was there.
#[derive(Clone, Copy)]
pub struct Waypoint {
    pub point: Point,
    pub came: Instant,
    pub left: Instant,
    pub odometer_m: f64,
    /// Nothing says how the bus got here from the waypoint before.
    after_silence: bool,
}

/// The straight line from one waypoint to the next. Before a silence it has no length.
pub struct Leg<'a> {
    pub from: &'a Waypoint,
    pub to: &'a Waypoint,
    pub follows_on: bool,
}

impl<'a> Track<'a> {
    /// `pings` are one bus's, in order of time and without repeats.
    pub fn new(pings: &[&'a Ping], streets: &Streets) -> Self {
        let point = |ping: &&Ping| {
            streets.point(Position {
                latitude: ping.latitude,
                longitude: ping.longitude,
            })
        };
        let points: Vec<Point> = pings.iter().map(point).collect();
        let is_too_fast = |from: usize, to: usize| {
            let seconds = pings[to].time.seconds_since(pings[from].time);
            distance_m(points[from], points[to]) > SCATTER_M + JUMP_M_S * seconds
        };
        let mut track = Self {
            pings: Vec::with_capacity(pings.len()),
            points: Vec::with_capacity(pings.len()),
            frozen: 0,
            waypoints: Vec::new(),
        };
        let mut first = 0;
        for unmoved in points.chunk_by(|a, b| a == b) {
            let last = first + unmoved.len() - 1;
            let leaps_on = last + 1 < pings.len() && is_too_fast(last, last + 1);
            // The bus had time for that way only since the position first came, so the rest are stale.
            let is_frozen = leaps_on && !is_too_fast(first, last + 1);
            let is_jump = leaps_on && first > 0 && is_too_fast(first - 1, first);
            let believed = match (is_jump, is_frozen) {
                (true, _) => 0,
                (_, true) => 1,
                _ => unmoved.len(),
            };
            for index in first..first + believed {
                track.add(pings[index], points[index]);
            }
            track.frozen += if is_frozen { unmoved.len() - 1 } else { 0 };
            first = last + 1;
        }
        track
    }

    fn add(&mut self, ping: &'a Ping, point: Point) {
        self.pings.push(ping);
        self.points.push(point);
        let mut waypoint = Waypoint {
            point,
            came: ping.time,
            left: ping.time,
            odometer_m: 0.0,
            after_silence: true,
        };
        if let Some(last) = self.waypoints.last_mut() {
            let moved_m = distance_m(last.point, point);
            if moved_m <= SCATTER_M {
                last.left = ping.time;
                return;
            }
            let seconds = ping.time.seconds_since(last.left);
            let is_jump = moved_m > SCATTER_M + JUMP_M_S * seconds.max(LONGEST_SILENCE_S / 10.0);
            waypoint.after_silence =
                is_jump || (seconds > LONGEST_SILENCE_S && moved_m > HARDLY_MOVED_M);
            waypoint.odometer_m = last.odometer_m + if is_jump { 0.0 } else { moved_m };
        }
        self.waypoints.push(waypoint);
    }

    pub fn legs(&self) -> impl Iterator<Item = Leg<'_>> {
        self.waypoints.iter().enumerate().map(|(index, from)| {
            let next = self
                .waypoints
                .get(index + 1)
                .filter(|next| !next.after_silence);
            Leg {
                from,
                to: next.unwrap_or(from),
                follows_on: !from.after_silence,
            }
        })
    }

    /// The distance that the bus was seen to drive.
    pub fn driven_m(&self) -> f64 {
        self.legs()
            .map(|leg| leg.to.odometer_m - leg.from.odometer_m)
            .sum()
    }

    /// Whether the log begins, ends or breaks off between two times.
    pub fn breaks_between(&self, from: Instant, to: Instant) -> bool {
        let first = self
            .waypoints
            .partition_point(|waypoint| waypoint.came <= from);
        let last = self
            .waypoints
            .partition_point(|waypoint| waypoint.left < to);
        let mut inside = self.waypoints.iter().take(last + 1).skip(first);
        last == self.waypoints.len() || inside.any(|waypoint| waypoint.after_silence)
    }

    /// The pings from one time to another, both included.
    pub fn between(&self, from: Instant, to: Instant) -> std::ops::Range<usize> {
        let first = self.pings.partition_point(|ping| ping.time < from);
        let end = self.pings.partition_point(|ping| ping.time <= to);
        first..end.max(first)
    }

    /// The last ping up to a time, or else the first.
    pub fn ping_at(&self, time: Instant) -> &'a Ping {
        self.pings[self
            .pings
            .partition_point(|ping| ping.time <= time)
            .saturating_sub(1)]
    }
}
