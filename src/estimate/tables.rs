//! A day's outcomes become the rows of the store's tables.

use super::{
    Method,
    cards::Cards,
    model::Model,
    outcome::Outcome,
    run::{Run, Stop},
    spread::normal_interval,
    timing::{Channel, Exit},
};
use crate::model::{day::*, ids::*, results::*, time::HOUR_S};
use rustc_hash::FxHashMap;

/// What the share of untapped riders may be off by, relative to those riders.
const UNTAPPED_ERROR: f64 = 0.1;
/// The variance of a log-pull that no amount of data removes, since the door model is never exact.
const PULL_MISFIT: f64 = 0.08;
/// Errors in the learned parameters add to the variance of a peak load.
const PEAK_WIDENING: f64 = 1.3;

pub struct DayTables<'a> {
    day: &'a Day,
    model: &'a Model,
    method: Method,
    results: DayResults,
    flows: FxHashMap<(u32, i32, u32, u32), usize>,
    totals: FxHashMap<(RouteId, u8, StopId), usize>,
    lines: FxHashMap<(RouteId, u8), u32>,
}

impl<'a> DayTables<'a> {
    pub fn new(day: &'a Day, model: &'a Model, method: Method) -> Self {
        Self {
            day,
            model,
            method,
            results: DayResults::default(),
            flows: FxHashMap::default(),
            totals: FxHashMap::default(),
            lines: FxHashMap::default(),
        }
    }

    pub fn add(&mut self, run: &Run, run_index: usize, outcome: &Outcome, cards: &Cards) {
        let first_row = self.results.alightings.len();
        let mut load = 0.0;
        for (s, (stop, (trip, visit))) in run.stops.iter().zip(run.visits(self.day)).enumerate() {
            load += outcome.boardings[s] - outcome.alightings[s];
            let row = self.visit_row(trip, visit, stop, (s, outcome), load);
            self.add_to_total(&row, stop);
            self.results.alightings.push(row);
        }
        let mut first = 0;
        for trip in &self.day.trips[run.trips.clone()] {
            let rows = &self.results.alightings[first_row + first..][..trip.visits.len()];
            self.results
                .trips
                .push(trip_row(trip, rows, first, outcome));
            first += rows.len();
        }
        self.add_rides(run, run_index, first_row, outcome, cards);
        self.add_flows(run, first_row, outcome);
    }

    fn visit_row(
        &self,
        trip: &Trip,
        visit: &Visit,
        stop: &Stop,
        (s, outcome): (usize, &Outcome),
        load: f64,
    ) -> Alighting {
        let openings = || visit.openings().filter(|opening| !opening.length_only);
        let door_s = |log: DoorLog| {
            log.opening()
                .map(|o| (f64::from(o.longest_s) * 1e3).round() / 1e3)
                .or((log == DoorLog::Shut).then_some(0.0))
        };
        Alighting {
            trip_id_performed: trip.id,
            trip_stop_sequence: visit.sequence,
            stop_id: visit.stop,
            route_id: trip.route,
            direction_id: trip.direction.unwrap_or(0),
            boardings: outcome.boardings[s],
            alightings: outcome.alightings[s],
            alightings_low: outcome.intervals[s].0,
            alightings_high: outcome.intervals[s].1,
            alightings_count: outcome.whole_alightings[s],
            boardings_count: outcome.whole_boardings[s],
            departure_load: if load < 1e-9 { 0.0 } else { load },
            evidence: match self.evidence(stop, s, outcome) {
                Evidence::Chaining | Evidence::Balance | Evidence::Prior if trip.unobserved => {
                    Evidence::Timetable
                }
                evidence => evidence,
            },
            boardings_sd: f64::from(stop.seen.untapped_variance).sqrt(),
            alightings_sd: outcome.spread.alighting_variances[s].sqrt(),
            departure_load_sd: outcome.spread.load_variance(s).sqrt(),
            tapped: stop.tapped,
            counted_boardings: visit.counted_on,
            counted_alightings: visit.counted_off,
            hour: (visit.leaves().seconds_since(self.day.start) / HOUR_S)
                .floor()
                .max(0.0) as i32,
            scheduled_stop_sequence: visit.planned_sequence,
            schedule_departure_time: visit.scheduled,
            actual_arrival_time: visit.arrival,
            actual_departure_time: visit.departure,
            door_open: openings().map(|opening| opening.open).min(),
            door_close: openings().map(|opening| opening.close).max(),
            entry_door_s: door_s(visit.entry),
            exit_door_s: door_s(visit.exit),
            all_doors_s: door_s(visit.doors),
            visit_time: Some(visit.time),
            time_source: Some(visit.time_source),
            schedule_relationship: visit.relationship,
        }
    }

    fn evidence(&self, stop: &Stop, s: usize, outcome: &Outcome) -> Evidence {
        let mostly = |riders: &[f64]| riders[s] > 0.5 * outcome.alightings[s];
        match stop.exit {
            _ if self.method == Method::Chaining => Evidence::Chaining,
            _ if stop.counted_off.is_some() && self.method == Method::Joint => Evidence::Count,
            _ if mostly(&outcome.tapped_off) => Evidence::AlightingTaps,
            Exit::Passed | Exit::Shut(_) => Evidence::DoorShut,
            Exit::Opened {
                channel: Channel::Stay,
                ..
            } => Evidence::Dwell,
            Exit::Opened {
                seconds: Some(_), ..
            } => Evidence::DoorTime,
            _ if mostly(&outcome.hinted) && self.method == Method::Joint => Evidence::Chaining,
            _ if s == 0 || s + 1 == outcome.alightings.len() => Evidence::Balance,
            _ => Evidence::Prior,
        }
    }

    fn add_to_total(&mut self, row: &Alighting, stop: &Stop) {
        let totals = &mut self.results.stop_totals;
        let index = *self
            .totals
            .entry((row.route_id, row.direction_id, row.stop_id))
            .or_insert_with(|| {
                totals.push(StopTotal {
                    route_id: row.route_id,
                    direction_id: row.direction_id,
                    stop_id: row.stop_id,
                    ..StopTotal::default()
                });
                totals.len() - 1
            });
        let (total, variance) = (&mut totals[index], row.alightings_sd.powi(2));
        total.visits += 1;
        total.boardings += row.boardings;
        total.alightings += row.alightings;
        // Summed as a variance until `finish`.
        total.random_sd += variance;
        // A wrong pull moves every visit the same way, each by as much as its evidence leaves free.
        let free = variance.min(f64::from(stop.seen.expected_variance).max(row.alightings));
        let pull_sd =
            free * (self.model.pulls.site_variances[stop.site as usize] + PULL_MISFIT).sqrt();
        let untapped_sd = if variance > 0.0 {
            row.alightings * (1.0 - self.model.boarding.overall_tapped_share()) * UNTAPPED_ERROR
        } else {
            0.0
        };
        total.systematic_sd += if row.evidence == Evidence::Count {
            0.0
        } else {
            pull_sd.hypot(untapped_sd)
        };
    }

    fn add_rides(
        &mut self,
        run: &Run,
        run_index: usize,
        first_row: usize,
        outcome: &Outcome,
        cards: &Cards,
    ) {
        let rows = &self.results.alightings[first_row..];
        for (t, ((tap, ride), destination)) in run
            .taps
            .iter()
            .zip(run.rides(self.day))
            .zip(&outcome.destinations)
            .enumerate()
        {
            let (from, to) = (
                &rows[usize::from(tap.origin)],
                destination.map(|(s, _)| &rows[s]),
            );
            self.results.rides.push(RideEstimate {
                trip_id_performed: from.trip_id_performed,
                tap_time: ride.tap_time,
                origin_sequence: from.trip_stop_sequence,
                destination_sequence: to.map(|to| to.trip_stop_sequence),
                destination_probability: destination.map(|(_, probability)| probability),
                destination_trip_id: to
                    .map(|to| to.trip_id_performed)
                    .filter(|&trip| trip != from.trip_id_performed),
                origin_stop_id: from.stop_id,
                destination_stop_id: to.map(|to| to.stop_id),
                riders: ride.riders,
            });
            if let Some((card_hash, first_of_day)) =
                ride.card.zip(cards.is_first_of_day(run_index, t))
            {
                self.results.card_rides.extend(
                    tap.likely
                        .iter()
                        .zip(0..)
                        .filter(|(likely, _)| likely.1 > 0.03)
                        .map(|(&(s, probability), rank)| CardRide {
                            origin_stop_id: from.stop_id,
                            destination_stop_id: rows[usize::from(s)].stop_id,
                            probability: (f64::from(probability) * 1e3).round() / 1e3,
                            card_hash,
                            first_of_day,
                            rank,
                        }),
                );
            }
        }
    }

    fn add_flows(&mut self, run: &Run, first_row: usize, outcome: &Outcome) {
        let (rows, flows) = (
            &self.results.alightings[first_row..],
            &mut self.results.flows,
        );
        for from_one in outcome.flows.chunk_by(|a, b| a.0 == b.0) {
            let (origin, next) = (usize::from(from_one[0].0), self.lines.len() as u32);
            let from = &rows[origin];
            let line = *self
                .lines
                .entry((from.route_id, from.direction_id))
                .or_insert(next);
            for &(_, s, riders) in from_one {
                let index = *self
                    .flows
                    .entry((
                        line,
                        from.hour,
                        run.stops[origin].place,
                        run.stops[usize::from(s)].place,
                    ))
                    .or_insert_with(|| {
                        let (origin_stop_id, destination_stop_id) =
                            (from.stop_id, rows[usize::from(s)].stop_id);
                        flows.push(Flow {
                            route_id: from.route_id,
                            direction_id: from.direction_id,
                            hour: from.hour,
                            origin_stop_id,
                            destination_stop_id,
                            riders: 0.0,
                        });
                        flows.len() - 1
                    });
                flows[index].riders += riders;
            }
        }
    }

    pub fn finish(mut self) -> DayResults {
        for total in &mut self.results.stop_totals {
            (total.alightings_low, total.alightings_high) = normal_interval(
                total.alightings,
                total.random_sd + total.systematic_sd.powi(2),
            );
            total.random_sd = total.random_sd.sqrt();
        }
        self.results
    }
}

fn trip_row(trip: &Trip, rows: &[Alighting], first: usize, outcome: &Outcome) -> TripEstimate {
    let loads: Vec<f64> = rows.iter().map(|row| row.departure_load).collect();
    let (peak_load, variance) = outcome.spread.peak(first, &loads);
    let (peak_load_low, peak_load_high) = normal_interval(peak_load, variance * PEAK_WIDENING);
    TripEstimate {
        trip_id_performed: trip.id,
        trip_id_scheduled: trip.planned_id,
        route_id: trip.route,
        direction_id: trip.direction.unwrap_or(0),
        vehicle_id: trip.vehicle,
        schedule_relationship: trip.relationship,
        riders: rows.iter().map(|row| row.boardings).sum(),
        peak_sequence: rows
            .iter()
            .rev()
            .max_by(|a, b| a.departure_load.total_cmp(&b.departure_load))
            .map_or(1, |row| row.trip_stop_sequence),
        peak_load,
        peak_load_low,
        peak_load_high,
    }
}
