//! Whole numbers that keep the totals of stops and trips, with no negative load.
//!
//! The store's `alightings_count` is each trip's likeliest story, so a stop that always expects 0.3
//! riders would get none. Here what rounding takes from a stop is owed to its next visit.

use crate::model::{ids::*, results::Alighting};
use rustc_hash::FxHashMap;

/// A count this close to a whole number is that number. This is a guard against rounding.
const TOLERANCE: f64 = 1e-9;
/// A load up to this is an empty bus. It is a difference of sums, so its guard is wider.
const EMPTY_LOAD: f64 = 1e-6;
/// A visit that still lacks a whole rider comes before any debt of another stop.
const WHOLE_RIDER_PRIORITY: f64 = 1e6;
/// A visit that has had its share gets more only if its stop is owed this many riders more.
const EXCESS_PENALTY: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Whole {
    pub boardings: u32,
    pub alightings: u32,
    pub load: u32,
}

/// What rounding has left over.
#[derive(Default)]
pub struct Remainder {
    carried: f64,
}

impl Remainder {
    /// Rounds up or down, whichever keeps the running total nearer. A whole value stays as it is.
    pub fn round(&mut self, value: f64) -> u32 {
        let down = (value + TOLERANCE).floor();
        let up = (value - TOLERANCE).ceil().max(down);
        let whole = (value + self.carried).round().clamp(down, up);
        self.carried += value - whole;
        whole as u32
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct RouteStop {
    route_id: RouteId,
    direction_id: u8,
    stop_id: StopId,
}

impl RouteStop {
    fn of(row: &Alighting) -> Self {
        Self {
            route_id: row.route_id,
            direction_id: row.direction_id,
            stop_id: row.stop_id,
        }
    }
}

#[derive(Default)]
pub struct Rounder {
    boardings: Remainder,
    /// The alightings that rounding has taken from each stop so far.
    owed: FxHashMap<RouteStop, f64>,
}

impl Rounder {
    pub fn round(&mut self, rows: &[Alighting]) -> Vec<Whole> {
        let mut wholes = vec![Whole::default(); rows.len()];
        // Boardings are rounded stop by stop, so that each stop keeps its total.
        let mut by_stop: Vec<usize> = (0..rows.len()).collect();
        by_stop.sort_by_cached_key(|&i| RouteStop::of(&rows[i]));
        for i in by_stop {
            wholes[i].boardings = self.boardings.round(rows[i].boardings);
        }
        let mut start = 0;
        for linked_rows in rows.chunk_by(|_, next| continues_from_previous(next)) {
            let end = start + linked_rows.len();
            self.let_off(linked_rows, &mut wholes[start..end]);
            start = end;
        }
        wholes
    }

    /// One rider at a time, at the stop that is owed most among those where the load allows it.
    fn let_off(&mut self, rows: &[Alighting], wholes: &mut [Whole]) {
        let mut aboard = 0;
        for whole in wholes.iter_mut() {
            aboard += whole.boardings;
            whole.load = aboard;
        }
        let owed: Vec<f64> = rows
            .iter()
            .map(|row| self.owed.get(&RouteStop::of(row)).copied().unwrap_or(0.0))
            .collect();
        let staying = rows[rows.len() - 1].departure_load.round() as u32;
        for _ in staying..aboard {
            // Nobody more can get off at or before a visit through which nobody rides.
            let last_emptied = wholes
                .iter()
                .rposition(|whole| whole.load <= whole.boardings);
            let first_allowed = last_emptied.map_or(0, |visit| visit + 1);
            let claim_of = |i: usize| claim(rows[i].alightings, wholes[i].alightings, owed[i]);
            let strongest =
                (first_allowed..rows.len()).max_by(|&a, &b| claim_of(a).total_cmp(&claim_of(b)));
            let Some(visit) = strongest else {
                break;
            };
            wholes[visit].alightings += 1;
            for whole in &mut wholes[visit..] {
                whole.load -= 1;
            }
        }
        for (row, whole) in rows.iter().zip(wholes) {
            let owed = self.owed.entry(RouteStop::of(row)).or_default();
            *owed += row.alightings - f64::from(whole.alightings);
        }
    }
}

/// Whether a visit is in the same trip as the row before it, or riders stayed on from that trip.
fn continues_from_previous(row: &Alighting) -> bool {
    let arrival_load = row.departure_load - row.boardings + row.alightings;
    row.trip_stop_sequence > 1 || arrival_load > EMPTY_LOAD
}

/// How strongly a visit claims the next rider to get off.
fn claim(expected: f64, given: u32, owed_to_stop: f64) -> f64 {
    let lacking = expected - f64::from(given);
    if expected < TOLERANCE {
        f64::MIN
    } else if lacking > 1.0 - TOLERANCE {
        WHOLE_RIDER_PRIORITY + lacking
    } else if lacking > TOLERANCE {
        lacking + owed_to_stop
    } else {
        lacking + owed_to_stop - EXCESS_PENALTY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thousand_estimates_of_three_tenths_are_300_riders() {
        let visit =
            |(sequence, boardings, alightings, departure_load): (u32, f64, f64, f64)| Alighting {
                trip_stop_sequence: sequence,
                stop_id: StopId::new(&sequence.to_string()),
                boardings,
                alightings,
                departure_load,
                ..Alighting::default()
            };
        let trip = [
            (1, 1.0, 0.0, 1.0),
            (2, 0.3, 0.3, 1.0),
            (3, 0.0, 0.0, 1.0),
            (4, 0.0, 1.0, 0.0),
        ];
        let wholes = Rounder::default().round(
            &trip
                .into_iter()
                .cycle()
                .take(4_000)
                .map(visit)
                .collect::<Vec<_>>(),
        );
        let total = |stop: usize, count: fn(&Whole) -> u32| {
            wholes.iter().skip(stop).step_by(4).map(count).sum::<u32>()
        };
        assert_eq!(
            [0, 1, 2, 3].map(|stop| total(stop, |whole| whole.boardings)),
            [1_000, 300, 0, 0]
        );
        assert_eq!(
            [0, 1, 2, 3].map(|stop| total(stop, |whole| whole.alightings)),
            [0, 300, 0, 1_000]
        );
        assert_eq!(total(3, |whole| whole.load), 0);
    }
}
