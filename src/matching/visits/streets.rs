//! The timetable on a flat map, and the stops that a bus's track comes near.

use super::{
    path::{self, Path, Point},
    track::Track,
};
use crate::{
    matching::trips::patterns::Patterns,
    model::{
        ids::StopId,
        time::Instant,
        timetable::{Position, Timetable},
    },
};
use rstar::{AABB, RTree, primitives::GeomWithData};

/// A bus passes a stop within this distance, given a wide street and a poor receiver.
const NEAR_M: f64 = 50.0;
/// The straight line between two positions cuts corners by up to about this share of its length.
const CORNER_SHARE: f64 = 0.25;
/// However far apart two positions are, stops further from the line than this say nothing.
const FARTHEST_M: f64 = 250.0;

pub struct Streets {
    origin: Position,
    stops: RTree<GeomWithData<Point, StopId>>,
    /// One for each pattern.
    pub paths: Vec<Path>,
}

/// One time that a bus came near a stop. It may have been on the other side of the street.
#[derive(Clone, Copy)]
pub struct Approach {
    pub stop: StopId,
    pub point: Point,
    /// When the bus came near, was nearest, and went away.
    pub came: Instant,
    pub nearest: Instant,
    pub left: Instant,
    /// The least distance, as a share of the distance that still counts as near.
    pub miss: f64,
    /// How far the bus had driven that day.
    pub odometer_m: f64,
}

impl Streets {
    pub fn new(timetable: &Timetable, patterns: &Patterns) -> Self {
        let mut served: Vec<(StopId, Position)> = Vec::new();
        for stop in patterns.stops() {
            served.extend(timetable.position(stop).map(|position| (stop, position)));
        }
        served.sort_by(|a, b| a.1.latitude.total_cmp(&b.1.latitude).then(a.0.cmp(&b.0)));
        let nowhere = Position {
            latitude: 0.0,
            longitude: 0.0,
        };
        let origin = served
            .get(served.len() / 2)
            .map_or(nowhere, |middle| middle.1);
        let mut paths = Vec::new();
        for pattern in &patterns.list {
            let stops = Vec::from_iter(pattern.stops.iter().map(|&stop| timetable.position(stop)));
            let shape = pattern.shape.and_then(|id| timetable.shapes.get(&id));
            paths.push(Path::of_stops(&stops, shape, &pattern.along_shape, origin));
        }
        let entries = served
            .iter()
            .map(|&(stop, position)| GeomWithData::new(position.metres_from(origin), stop));
        Self {
            origin,
            stops: RTree::bulk_load(entries.collect()),
            paths,
        }
    }

    pub fn point(&self, position: Position) -> Point {
        position.metres_from(self.origin)
    }

    /// In order of time.
    pub fn approaches(&self, track: &Track) -> Vec<Approach> {
        let mut ended = Vec::new();
        let mut before: Vec<Approach> = Vec::new();
        let mut now: Vec<Approach> = Vec::new();
        for leg in track.legs() {
            let from = leg.from.point;
            let to = leg.to.point;
            let length_m = path::distance_m(from, to);
            let reach_m = (NEAR_M + CORNER_SHARE * length_m).min(FARTHEST_M);
            let low = [0, 1].map(|axis| from[axis].min(to[axis]) - reach_m);
            let high = [0, 1].map(|axis| from[axis].max(to[axis]) + reach_m);
            let _ = self
                .stops
                .locate_in_envelope_int(AABB::from_corners(low, high), |stop| {
                    let foot = path::foot(*stop.geom(), from, to);
                    if foot.distance_m <= reach_m {
                        let passing_s =
                            foot.share * leg.to.came.seconds_since(leg.from.left).max(0.0);
                        let nearest = leg.from.left.plus_seconds(passing_s);
                        let from_here = path::distance_m(*stop.geom(), from) <= NEAR_M;
                        let to_here = path::distance_m(*stop.geom(), to) <= NEAR_M;
                        now.push(Approach {
                            stop: stop.data,
                            point: *stop.geom(),
                            came: if from_here { leg.from.came } else { nearest },
                            nearest,
                            left: if to_here { leg.to.left } else { nearest },
                            miss: foot.distance_m / reach_m,
                            odometer_m: leg.from.odometer_m + foot.share * length_m,
                        });
                    }
                    std::ops::ControlFlow::<()>::Continue(())
                });
            for earlier in before.drain(..) {
                let going_on = now
                    .iter_mut()
                    .find(|approach| approach.stop == earlier.stop);
                match going_on.filter(|_| leg.follows_on) {
                    Some(approach) => *approach = earlier.continued_by(*approach),
                    None => ended.push(earlier),
                }
            }
            std::mem::swap(&mut before, &mut now);
        }
        ended.append(&mut before);
        ended.sort_by_key(|approach| (approach.nearest, approach.stop));
        ended
    }
}

impl Approach {
    fn continued_by(self, later: Self) -> Self {
        let nearer = if later.miss < self.miss { later } else { self };
        Self {
            came: self.came,
            left: later.left.max(self.left),
            ..nearer
        }
    }
}
