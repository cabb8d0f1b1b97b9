//! The way that a pattern takes through the streets, and places along it.

use crate::model::{shape::Shape, timetable::Position};

/// Metres east and north on a flat map of the city.
pub type Point = [f64; 2];

/// A shape that passes most of its stops further off than this belongs to some other way.
const FARTHEST_STOP_M: f64 = 100.0;
/// Fitting stops to a shape takes memory for each pair of a stop and a segment.
const MOST_PAIRS: usize = 10_000_000;

pub fn distance_m(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// The point of a segment that is nearest to some other point.
#[derive(Clone, Copy)]
pub struct Foot {
    /// From 0 at the segment's start to 1 at its end.
    pub share: f64,
    pub distance_m: f64,
}

pub fn foot(point: Point, from: Point, to: Point) -> Foot {
    let [east, north] = [to[0] - from[0], to[1] - from[1]];
    let along = (point[0] - from[0]) * east + (point[1] - from[1]) * north;
    let squared_length = east * east + north * north;
    let share = if squared_length > 0.0 {
        (along / squared_length).clamp(0.0, 1.0)
    } else {
        0.0
    };
    Foot {
        share,
        distance_m: distance_m(point, [from[0] + share * east, from[1] + share * north]),
    }
}

/// A place along a path.
#[derive(Clone, Copy)]
pub struct Projection {
    pub along_m: f64,
    pub aside_m: f64,
}

#[derive(Default)]
pub struct Path {
    points: Vec<Point>,
    points_m: Vec<f64>,
    /// How far along each stop of the pattern is.
    pub stops_m: Vec<f64>,
    pub follows_shape: bool,
}

impl Path {
    /// `along_shape` has the stops' `shape_dist_traveled`, and `origin` is the map's.
    pub fn of_stops(
        stops: &[Option<Position>],
        shape: Option<&Shape>,
        along_shape: &[Option<f32>],
        origin: Position,
    ) -> Self {
        let point = |position: &Position| position.metres_from(origin);
        let mut points = Vec::new();
        let mut stated_places = Vec::new();
        for (index, stop) in stops.iter().enumerate() {
            points.push(stop.as_ref().map(point));
            let distance = along_shape.get(index).copied().flatten();
            let place = distance.and_then(|distance| shape?.place_of(distance));
            stated_places.extend(stop.map(|_| place));
        }
        let shape = shape.iter().flat_map(|shape| &shape.points).map(point);
        Self::new(&points, shape.collect(), &stated_places)
    }

    /// Follows the shape if it fits the stops, and otherwise runs straight from stop to stop.
    /// `stated_places` are where the feed puts the stops that have a position.
    fn new(stops: &[Option<Point>], shape: Vec<Point>, stated_places: &[Option<f64>]) -> Self {
        let known: Vec<Point> = stops.iter().flatten().copied().collect();
        let mut path = Self::through(shape);
        let fitted_m = path.fit_stops(&known, stated_places);
        path.follows_shape = fitted_m.is_some();
        let known_m = fitted_m.unwrap_or_else(|| {
            path = Self::through(known);
            path.points_m.clone()
        });
        // A stop without a position stands midway between its neighbours.
        let mut next = 0;
        for stop in stops {
            let before_m = path.stops_m.last().copied().unwrap_or(0.0);
            let next_m = known_m.get(next).copied().unwrap_or(before_m);
            path.stops_m.push(if stop.is_some() {
                next_m
            } else {
                before_m.midpoint(next_m)
            });
            next += usize::from(stop.is_some());
        }
        path
    }

    fn through(points: Vec<Point>) -> Self {
        let mut points_m = vec![0.0; points.len()];
        for index in 1..points.len() {
            points_m[index] = points_m[index - 1] + distance_m(points[index - 1], points[index]);
        }
        Self {
            points,
            points_m,
            ..Self::default()
        }
    }

    fn project_on(&self, segment: usize, point: Point) -> Projection {
        let foot = foot(point, self.points[segment], self.points[segment + 1]);
        let length_m = self.points_m[segment + 1] - self.points_m[segment];
        Projection {
            along_m: self.points_m[segment] + foot.share * length_m,
            aside_m: foot.distance_m,
        }
    }

    /// The segment of a place on the shape, unless that is far from the stop, as with a wrong unit.
    fn segment_at(&self, place: f64, stop: Point) -> Option<usize> {
        let segment = (place as usize).min(self.points.len().checked_sub(2)?);
        (self.project_on(segment, stop).aside_m <= FARTHEST_STOP_M).then_some(segment)
    }

    /// The places, in order, that are nearest to the stops in sum. So a street that the shape
    /// takes twice gets each stop on the right pass.
    /// Where the feed states a place that is near its stop, that settles it.
    fn fit_stops(&self, stops: &[Point], stated_places: &[Option<f64>]) -> Option<Vec<f64>> {
        let segments = self.points.len().checked_sub(1)?;
        if !(1..=MOST_PAIRS).contains(&(segments * stops.len())) {
            return None;
        }
        // For each segment, the least sum with the stops so far on it or before it, and where the
        // last of them then is.
        let mut sums_m = vec![0.0; segments];
        let mut reached_m = vec![0.0; segments];
        let mut chosen = vec![0; segments * stops.len()];
        for (stop, &point) in stops.iter().enumerate() {
            let stated_segment = stated_places
                .get(stop)
                .and_then(|&place| self.segment_at(place?, point));
            let mut least_m = f64::MAX;
            let mut best = 0;
            let mut best_along_m = 0.0;
            for segment in 0..segments {
                let place = self.project_on(segment, point);
                let backwards_m = f64::max(reached_m[segment] - place.along_m, 0.0);
                let is_elsewhere =
                    stated_segment.is_some_and(|stated| stated.abs_diff(segment) > 1);
                let elsewhere_m = if is_elsewhere { FARTHEST_STOP_M } else { 0.0 };
                let own_m = sums_m[segment] + place.aside_m + backwards_m + elsewhere_m;
                if own_m < least_m {
                    least_m = own_m;
                    best = segment;
                    best_along_m = place.along_m;
                }
                sums_m[segment] = least_m;
                reached_m[segment] = best_along_m;
                chosen[stop * segments + segment] = best;
            }
        }
        let mut stops_m = vec![0.0; stops.len()];
        let mut segment = segments - 1;
        let mut next_m = f64::MAX;
        let mut far_stops = 0;
        for (stop, &point) in stops.iter().enumerate().rev() {
            segment = chosen[stop * segments + segment];
            let place = self.project_on(segment, point);
            far_stops += usize::from(place.aside_m > FARTHEST_STOP_M);
            next_m = place.along_m.min(next_m);
            stops_m[stop] = next_m;
        }
        (4 * far_stops <= stops.len()).then_some(stops_m)
    }

    /// The nearest place between two distances along the path.
    pub fn project(&self, point: Point, from_m: f64, to_m: f64) -> Option<Projection> {
        let first = self
            .points_m
            .partition_point(|&along_m| along_m <= from_m)
            .saturating_sub(1);
        let mut nearest: Option<Projection> = None;
        for segment in first..self.points.len().saturating_sub(1) {
            if self.points_m[segment] > to_m {
                break;
            }
            let place = self.project_on(segment, point);
            if nearest.is_none_or(|nearest| place.aside_m < nearest.aside_m) {
                nearest = Some(place);
            }
        }
        nearest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stops_on_a_street_that_is_taken_twice_go_by_their_order() {
        // Each of the two middle poles is nearer to the other direction's lane.
        let shape = vec![[0.0, 0.0], [1_000.0, 0.0], [1_000.0, 10.0], [0.0, 10.0]];
        let stops = [
            [0.0, 0.0],
            [400.0, 9.0],
            [1_000.0, 5.0],
            [400.0, 1.0],
            [0.0, 10.0],
        ]
        .map(Some);
        assert_eq!(
            Path::new(&stops, shape, &[]).stops_m,
            [0.0, 400.0, 1_005.0, 1_610.0, 2_010.0]
        );
    }

    #[test]
    fn a_shape_of_another_way_is_not_followed() {
        let stops = [Some([0.0, 0.0]), None, Some([300.0, 400.0])];
        let path = Path::new(&stops, vec![[5_000.0, 0.0], [6_000.0, 0.0]], &[]);
        assert_eq!(path.stops_m, [0.0, 250.0, 500.0]);
    }
}
