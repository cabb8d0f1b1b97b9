//! Estimates against counts.

use crate::{
    matching::locate_count,
    model::{ids::*, parameters::tidy, records::CountRecord, results::Alighting, spelling::folded},
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Validator {
    routes: BTreeMap<RouteId, Sums>,
    stops: BTreeMap<(RouteId, u8, StopId), StopScore>,
    /// The first is kept for the message.
    pub unmatched: Vec<CountRecord>,
    used_by_run: u64,
}

#[derive(Clone, Copy, Default)]
struct Sums([f64; 12]);

/// Positions in `Sums`.
#[derive(Clone, Copy)]
enum Of {
    Visits,
    Counted,
    Estimated,
    Squares,
    Busy,
    Covered,
    Width,
    WithinOne,
    Loads,
    LoadErrors,
    CountedLoad,
    EstimatedLoad,
}

#[derive(Serialize)]
pub struct Validation {
    pub all: Score,
    pub routes: Vec<Score>,
    pub stops: Vec<StopScore>,
    /// Counted visits that the store does not have.
    pub unmatched_counts: usize,
    /// Counted visits that the run had counts for, so that they flatter the scores.
    pub counts_used_by_run: u64,
}

#[derive(Serialize)]
pub struct Score {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route_id: Option<RouteId>,
    pub visits: u64,
    pub counted: f64,
    pub estimated: f64,
    pub bias: Option<f64>,
    pub rmse: f64,
    /// The summed error of the stops' totals, over the riders counted.
    pub stop_wape: Option<f64>,
    /// On trips whose boardings and alightings were counted at every stop.
    pub load_mae: Option<f64>,
    pub load_bias: Option<f64>,
    /// These three are over the visits at which somebody got on or off.
    pub coverage: Option<f64>,
    pub width: Option<f64>,
    pub within_1: Option<f64>,
}

#[derive(Clone, Default, Serialize)]
pub struct StopScore {
    pub route_id: RouteId,
    pub direction_id: u8,
    pub stop_id: StopId,
    pub visits: u64,
    pub counted: f64,
    pub estimated: f64,
}

impl Validator {
    pub fn add_day(&mut self, rows: &[Alighting], counts: Vec<CountRecord>) {
        let trips: Vec<&[Alighting]> = rows
            .chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed)
            .collect();
        let numbers: FxHashMap<TripId, usize> = trips
            .iter()
            .map(|trip| trip[0].trip_id_performed)
            .zip(0..)
            .collect();
        let known = Joiner::new(numbers.keys().copied());
        let mut found: BTreeMap<usize, (Vec<usize>, Vec<CountRecord>)> = BTreeMap::new();
        for count in counts {
            let Some(t) = known.find(count.trip_id).map(|id| numbers[&id]) else {
                self.unmatched.push(count);
                continue;
            };
            let (filled, records) = found.entry(t).or_default();
            let visits = trips[t].iter().map(|row| {
                (
                    [Some(row.trip_stop_sequence), row.scheduled_stop_sequence],
                    folded(row.stop_id),
                )
            });
            match locate_count(&count, visits, filled) {
                Some(v) if filled.contains(&v) => {}
                Some(v) => {
                    filled.push(v);
                    records.push(count);
                }
                None => self.unmatched.push(count),
            }
        }
        for (t, (filled, records)) in found {
            let mut pairs: Vec<_> = filled.into_iter().zip(records).collect();
            pairs.sort_by_key(|pair| pair.0);
            self.add_trip(trips[t], &pairs);
        }
    }

    fn add_trip(&mut self, rows: &[Alighting], counts: &[(usize, CountRecord)]) {
        let is_whole = counts.len() == rows.len()
            && counts
                .iter()
                .all(|(_, count)| count.boardings.and(count.alightings).is_some());
        let sums = self.routes.entry(rows[0].route_id).or_default();
        let mut load = 0.0;
        for (row, count, off) in counts
            .iter()
            .filter_map(|(v, count)| Some((&rows[*v], count, count.alightings?)))
        {
            let on = count.boardings.map_or(row.boardings.round(), f64::from);
            let counted = f64::from(off);
            let mut add = |terms: &[(Of, f64)]| {
                terms
                    .iter()
                    .for_each(|&(of, value)| sums.0[of as usize] += value)
            };
            add(&[
                (Of::Visits, 1.0),
                (Of::Counted, counted),
                (Of::Estimated, row.alightings),
                (Of::Squares, (row.alightings - counted).powi(2)),
            ]);
            if on + counted > 0.0 {
                add(&[
                    (Of::Busy, 1.0),
                    (
                        Of::Covered,
                        f64::from((row.alightings_low..=row.alightings_high).contains(&off)),
                    ),
                    (
                        Of::Width,
                        row.alightings_high
                            .saturating_sub(row.alightings_low)
                            .into(),
                    ),
                    (
                        Of::WithinOne,
                        f64::from(row.alightings_count.abs_diff(off) <= 1),
                    ),
                ]);
            }
            load += on - counted;
            if is_whole {
                add(&[
                    (Of::Loads, 1.0),
                    (Of::LoadErrors, (row.departure_load - load).abs()),
                    (Of::CountedLoad, load),
                    (Of::EstimatedLoad, row.departure_load),
                ]);
            }
            let route_id = row.route_id;
            let direction_id = row.direction_id;
            let stop_id = row.stop_id;
            let stop = self
                .stops
                .entry((route_id, direction_id, stop_id))
                .or_insert(StopScore {
                    route_id,
                    direction_id,
                    stop_id,
                    ..StopScore::default()
                });
            stop.visits += 1;
            stop.counted += counted;
            stop.estimated += row.alightings;
            self.used_by_run += u64::from(row.counted_alightings.is_some());
        }
    }

    pub fn finish(&self) -> Validation {
        let score = |route_id: Option<RouteId>| {
            let wanted = |route: RouteId| route_id.is_none_or(|id| id == route);
            let sum = |of: Of| {
                self.routes
                    .iter()
                    .filter(|(route, _)| wanted(**route))
                    .map(|(_, sums)| sums.0[of as usize])
                    .sum::<f64>()
            };
            let over = |value: f64, of: Of| {
                Some(sum(of))
                    .filter(|total| *total > 0.0)
                    .map(|total| tidy(value / total))
            };
            let stop_errors = self
                .stops
                .values()
                .filter(|stop| wanted(stop.route_id))
                .map(|stop| (stop.estimated - stop.counted).abs());
            Score {
                route_id,
                visits: sum(Of::Visits) as u64,
                counted: sum(Of::Counted),
                estimated: tidy(sum(Of::Estimated)),
                bias: over(sum(Of::Estimated) - sum(Of::Counted), Of::Counted),
                rmse: tidy((sum(Of::Squares) / sum(Of::Visits).max(1.0)).sqrt()),
                stop_wape: over(stop_errors.sum(), Of::Counted),
                load_mae: over(sum(Of::LoadErrors), Of::Loads),
                load_bias: over(
                    sum(Of::EstimatedLoad) - sum(Of::CountedLoad),
                    Of::CountedLoad,
                ),
                coverage: over(sum(Of::Covered), Of::Busy),
                width: over(sum(Of::Width), Of::Busy),
                within_1: over(sum(Of::WithinOne), Of::Busy),
            }
        };
        Validation {
            all: score(None),
            routes: self
                .routes
                .keys()
                .map(|&route| score(Some(route)))
                .collect(),
            stops: self
                .stops
                .values()
                .map(|stop| StopScore {
                    estimated: tidy(stop.estimated),
                    ..stop.clone()
                })
                .collect(),
            unmatched_counts: self.unmatched.len(),
            counts_used_by_run: self.used_by_run,
        }
    }
}
