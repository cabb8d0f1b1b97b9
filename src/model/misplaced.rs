//! Stops whose position cannot be right, since no bus could get there from their neighbours.

use super::{time::Instant, timetable::Position};

/// No bus averages more, even on a motorway.
const FASTEST_M_S: f64 = 40.0;
/// Times may be a minute or so off, so a shorter link is never impossible.
const SHORTEST_IMPOSSIBLE_M: f64 = 3_000.0;

/// A visit's position and time.
pub type Placed = (Option<Position>, Instant);

/// For each visit of a trip, whether its stop is misplaced.
pub fn misplaced(visits: &[Placed]) -> Vec<bool> {
    let mut is_misplaced = vec![false; visits.len()];
    let mut known = Vec::new();
    for (index, &(position, time)) in visits.iter().enumerate() {
        known.extend(position.map(|position| Known {
            index,
            position,
            time,
        }));
    }
    // One wrong stop may be logged several times in a row.
    let places: Vec<&[Known]> = known.chunk_by(|a, b| a.position == b.position).collect();
    let length_m: f64 = known
        .windows(2)
        .map(|link| link[0].metres_to(&link[1]))
        .sum();
    for (number, place) in places.iter().enumerate() {
        let (first, last) = (&place[0], &place[place.len() - 1]);
        let before = places[..number].last().and_then(|place| place.last());
        let after = places.get(number + 1).map(|place| &place[0]);
        let is_wrong = match (before, after) {
            (Some(before), Some(after)) => {
                let shorter_m = before.metres_to(first).min(last.metres_to(after));
                let is_out_of_reach = !before.reaches(first) || !last.reaches(after);
                is_out_of_reach && before.metres_to(after) < shorter_m / 2.0
            }
            // At an end there is one link to go by, so it has to be most of the trip.
            (Some(from), None) => {
                places.len() > 2 && !from.reaches(first) && from.metres_to(first) > length_m / 2.0
            }
            (None, Some(to)) => {
                places.len() > 2 && !last.reaches(to) && last.metres_to(to) > length_m / 2.0
            }
            (None, None) => false,
        };
        for visit in *place {
            is_misplaced[visit.index] = is_wrong;
        }
    }
    is_misplaced
}

struct Known {
    index: usize,
    position: Position,
    time: Instant,
}

impl Known {
    fn metres_to(&self, other: &Self) -> f64 {
        self.position.distance_m(other.position)
    }

    fn reaches(&self, next: &Self) -> bool {
        let seconds = next.time.seconds_since(self.time).abs();
        self.metres_to(next) <= SHORTEST_IMPOSSIBLE_M + FASTEST_M_S * seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wrong_ones(north_km: &[f64], link_s: i64) -> Vec<usize> {
        let placed = |(index, km): (usize, &f64)| {
            let position = Position {
                latitude: km / 111.195,
                longitude: 0.0,
            };
            (Some(position), Instant(index as i64 * link_s * 1_000))
        };
        let visits: Vec<Placed> = north_km.iter().enumerate().map(placed).collect();
        let is_wrong = misplaced(&visits);
        (0..visits.len()).filter(|&index| is_wrong[index]).collect()
    }

    #[test]
    fn a_far_stop_is_wrong_unless_the_bus_had_time_to_go_there() {
        assert_eq!(wrong_ones(&[0.0, 0.4, 25.0, 25.0, 0.8, 1.2], 100), [2, 3]);
        assert_eq!(wrong_ones(&[25.0, 0.4, 0.8, 1.2], 100), [0]);
        assert!(wrong_ones(&[0.0, 0.4, 25.0, 0.8, 1.2], 1_500).is_empty());
        assert!(wrong_ones(&[0.0, 10.0, 20.0, 30.0], 1).is_empty());
    }
}
