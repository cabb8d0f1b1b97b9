//! The streets that a trip follows.

use super::timetable::Position;

#[derive(Clone, Debug, Default)]
pub struct Shape {
    pub points: Vec<Position>,
    /// Each point's `shape_dist_traveled`. Empty unless all have one, and they never fall.
    pub distances: Vec<f32>,
}

impl Shape {
    /// Where a `shape_dist_traveled` lies: 2.5 is midway between the points at 2 and 3.
    pub fn place_of(&self, distance: f32) -> Option<f64> {
        let last_segment = self.distances.len().checked_sub(2)?;
        let passed = self.distances.partition_point(|&own| own <= distance);
        let segment = passed.saturating_sub(1).min(last_segment);
        let length = self.distances[segment + 1] - self.distances[segment];
        let share = if length > 0.0 {
            ((distance - self.distances[segment]) / length).clamp(0.0, 1.0)
        } else {
            0.0
        };
        Some(segment as f64 + f64::from(share))
    }
}
