//! A day's sums by stop and by route, with their intervals (eq. 31).

use super::outcome::CallOutcome;
use crate::{
    estimate::{
        intervals::{
            Interval, LEVEL_SDS,
            totals::{LoadSum, UntappedErrors, lasting_variance},
        },
        parameters::Parameters,
        settings::{ROUTE_TREND_SD, SHARED_DOOR_ERROR},
        trip::{Call, ThroughTrip},
    },
    model::{
        ids::{RouteId, StopId},
        results::{Alighting, RouteTotal, StopTotal},
    },
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Totals {
    stops: Vec<StopSums>,
    stop_numbers: FxHashMap<(RouteId, u8, StopId), usize>,
    routes: BTreeMap<(RouteId, u8), RouteSums>,
}

struct StopSums {
    row: StopTotal,
    chance_variance: f64,
    by_attraction_sd: f64,
    by_untapped_sd: f64,
}

#[derive(Default)]
struct RouteSums {
    row: RouteTotal,
    chance_variance: f64,
    /// By route stop: the error of the summed load from the error of its attraction.
    by_attraction_sds: BTreeMap<usize, f64>,
    by_length_sd: f64,
    by_misreading_sd: f64,
    by_untapped_sd: f64,
    untapped: UntappedErrors,
}

/// One trip's part of a through trip.
pub struct TripPart<'a> {
    pub through: &'a ThroughTrip,
    pub rows: &'a [Alighting],
    pub calls: &'a [Call],
    pub outcomes: &'a [CallOutcome],
    pub load_sum: &'a LoadSum,
}

impl Totals {
    /// `has_intervals` is false for the baselines.
    pub fn add_trip(&mut self, part: &TripPart, parameters: &Parameters, has_intervals: bool) {
        let mut errors = UntappedErrors::default();
        if has_intervals {
            errors = UntappedErrors::of(part.through, part.calls, parameters);
        }
        let riders: f64 = part.rows.iter().map(|row| row.boardings).sum();
        let untapped_error = errors.together() / riders.max(1e-9);
        for ((row, call), outcome) in part.rows.iter().zip(part.calls).zip(part.outcomes) {
            let sums = self.of_stop(row);
            sums.row.visits += 1;
            sums.row.boardings += row.boardings;
            sums.row.alightings += row.alightings;
            sums.chance_variance += outcome.chance_variance;
            if call.counted_off.is_none() {
                // A wrong attraction moves each visit by as much as its evidence leaves free.
                let slope = outcome
                    .chance_variance
                    .min(call.expected.variance.max(row.alightings));
                sums.by_attraction_sd += slope * lasting_variance(call, parameters).sqrt();
                sums.by_untapped_sd += row.alightings * untapped_error;
            }
        }
        let first = &part.rows[0];
        let sums = self
            .routes
            .entry((first.route_id, first.direction_id))
            .or_default();
        let load: f64 = part.rows.iter().map(|row| row.departure_load).sum();
        sums.row.trips += 1;
        sums.row.riders += riders;
        sums.untapped.untapped += errors.untapped;
        sums.untapped.of_fleet += errors.of_fleet;
        sums.untapped.of_line += errors.of_line;
        sums.row.summed_load += load;
        sums.chance_variance += part.load_sum.variance;
        sums.by_untapped_sd += load * untapped_error;
        if !part
            .calls
            .iter()
            .any(|call| call.exit.is_timed() && !call.exit.includes_boarders())
        {
            // Counts and tap-offs leave little to misread, and the chance error shows how little.
            let most_sd = 2.0 * part.load_sum.variance.sqrt();
            sums.by_misreading_sd += most_sd.min(SHARED_DOOR_ERROR * load);
        }
        // Longer rides are a trend in the attractions,
        // so the slope is the summed load's own variance.
        sums.by_length_sd += part.load_sum.variance * ROUTE_TREND_SD;
        for (call, slope) in part.through.calls.iter().zip(&part.load_sum.slopes) {
            *sums.by_attraction_sds.entry(call.route_stop).or_default() +=
                slope * lasting_variance(call, parameters).sqrt();
        }
    }

    fn of_stop(&mut self, visit: &Alighting) -> &mut StopSums {
        let key = (visit.route_id, visit.direction_id, visit.stop_id);
        let number = *self.stop_numbers.entry(key).or_insert_with(|| {
            self.stops.push(StopSums {
                row: StopTotal {
                    route_id: visit.route_id,
                    direction_id: visit.direction_id,
                    stop_id: visit.stop_id,
                    ..StopTotal::default()
                },
                chance_variance: 0.0,
                by_attraction_sd: 0.0,
                by_untapped_sd: 0.0,
            });
            self.stops.len() - 1
        });
        &mut self.stops[number]
    }

    pub fn stop_rows(&mut self) -> Vec<StopTotal> {
        let finish = |sums: StopSums| {
            let systematic_sd = sums.by_attraction_sd.hypot(sums.by_untapped_sd);
            let interval = Interval::normal(
                sums.row.alightings,
                sums.chance_variance + systematic_sd.powi(2),
            );
            StopTotal {
                alightings_low: interval.low,
                alightings_high: interval.high,
                random_sd: sums.chance_variance.sqrt(),
                systematic_sd,
                ..sums.row
            }
        };
        self.stops.drain(..).map(finish).collect()
    }

    pub fn route_rows(self) -> Vec<RouteTotal> {
        let mut rows = Vec::new();
        for ((route_id, direction_id), sums) in self.routes {
            let by_attractions: f64 = sums.by_attraction_sds.values().map(|sd| sd * sd).sum();
            let by_misreading = sums.by_length_sd.powi(2) + sums.by_misreading_sd.powi(2);
            let destinations_sd = (by_attractions + by_misreading).sqrt();
            let systematic_variance = destinations_sd.powi(2) + sums.by_untapped_sd.powi(2);
            let relative = |error: f64| Some(error / sums.untapped.untapped.max(1e-9));
            let reach = LEVEL_SDS * (sums.chance_variance + systematic_variance).sqrt();
            rows.push(RouteTotal {
                route_id,
                direction_id,
                summed_load_low: (sums.row.summed_load - reach).max(0.0),
                summed_load_high: sums.row.summed_load + reach,
                random_sd: sums.chance_variance.sqrt(),
                systematic_sd: systematic_variance.sqrt(),
                destinations_sd: Some(destinations_sd),
                untapped_fleet_error: relative(sums.untapped.of_fleet),
                untapped_line_error: relative(sums.untapped.of_line),
                ..sums.row
            });
        }
        rows
    }
}
