//! Whole numbers that keep the totals of stops and trips, with no negative load.
//!
//! The store's `alightings_count` is each trip's likeliest story, so a stop that always expects 0.3
//! riders would get none. Here what rounding takes from a stop is owed to its next visit.

use crate::model::{ids::*, results::Alighting};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, Default)]
pub struct Whole {
    pub boardings: u32,
    pub alightings: u32,
    pub load: u32,
}

/// What rounding has left over.
#[derive(Default)]
pub struct Remainder(f64);

impl Remainder {
    pub fn round(&mut self, value: f64) -> u32 {
        let whole = (value + self.0).round().clamp(
            (value + 1e-9).floor(),
            (value - 1e-9).ceil().max((value + 1e-9).floor()),
        );
        self.0 += value - whole;
        whole as u32
    }
}

#[derive(Default)]
pub struct Rounder {
    boardings: Remainder,
    owed: FxHashMap<(RouteId, u8, StopId), f64>,
}

impl Rounder {
    pub fn round(&mut self, rows: &[Alighting]) -> Vec<Whole> {
        let mut wholes = vec![Whole::default(); rows.len()];
        let mut by_stop: Vec<usize> = (0..rows.len()).collect();
        by_stop.sort_by_cached_key(|&i| key(&rows[i]));
        for i in by_stop {
            wholes[i].boardings = self.boardings.round(rows[i].boardings);
        }
        let stays_on = |_: &Alighting, next: &Alighting| {
            next.trip_stop_sequence > 1
                || next.departure_load - next.boardings + next.alightings > 1e-6
        };
        let mut rest = &mut wholes[..];
        for run in rows.chunk_by(stays_on) {
            let own;
            (own, rest) = rest.split_at_mut(run.len());
            self.let_off(run, own);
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
            .map(|row| self.owed.get(&key(row)).copied().unwrap_or(0.0))
            .collect();
        let staying = rows[rows.len() - 1].departure_load.round() as u32;
        for _ in staying..aboard {
            let first = wholes
                .iter()
                .rposition(|whole| whole.load <= whole.boardings)
                .map_or(0, |empty| empty + 1);
            let claim = |i: usize| match rows[i].alightings - f64::from(wholes[i].alightings) {
                _ if rows[i].alightings < 1e-9 => f64::MIN,
                short if short > 1.0 - 1e-9 => 1e6 + short,
                short if short > 1e-9 => short + owed[i],
                short => short + owed[i] - 3.0,
            };
            let Some(stop) = (first..rows.len()).max_by(|&a, &b| claim(a).total_cmp(&claim(b)))
            else {
                break;
            };
            wholes[stop].alightings += 1;
            for whole in wholes[stop..].iter_mut() {
                whole.load -= 1;
            }
        }
        for (row, whole) in rows.iter().zip(wholes) {
            *self.owed.entry(key(row)).or_default() += row.alightings - f64::from(whole.alightings)
        }
    }
}

fn key(row: &Alighting) -> (RouteId, u8, StopId) {
    (row.route_id, row.direction_id, row.stop_id)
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
