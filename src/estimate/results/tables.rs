//! A day's outcomes become the rows of the store's tables.

use super::{
    flows::TripFlow,
    journeys::Linked,
    linking::{self, Leg, LegEnd},
    outcome::{CallOutcome, Outcome},
    totals::{Totals, TripPart},
};
use crate::{
    estimate::{
        Method,
        evidence::exit_door::{Channel, Exit},
        intervals::Interval,
        network::{Network, StopMap},
        parameters::Parameters,
        settings::LEAST_KEPT_PROBABILITY,
        trip::{Call, ThroughTrip},
    },
    model::{day::*, ids::*, results::*},
};
use rustc_hash::FxHashMap;

pub struct DayTables<'a> {
    day: &'a Day,
    network: &'a Network,
    parameters: &'a Parameters,
    method: Method,
    results: DayResults,
    totals: Totals,
    flow_rows: FxHashMap<FlowKey, usize>,
    /// `None` where no tap has a category.
    category_flow_rows: Option<FxHashMap<(FlowKey, Category), usize>>,
    legs: Vec<Leg>,
}

#[derive(PartialEq, Eq, Hash)]
struct FlowKey {
    route_id: RouteId,
    direction_id: u8,
    hour: i32,
    origin_stop: u32,
    destination_stop: u32,
}

impl<'a> DayTables<'a> {
    pub fn new(
        day: &'a Day,
        network: &'a Network,
        parameters: &'a Parameters,
        method: Method,
    ) -> Self {
        let mut rides = day.trips.iter().flat_map(|trip| &trip.rides);
        Self {
            category_flow_rows: rides
                .any(|ride| ride.category.is_some())
                .then(FxHashMap::default),
            day,
            network,
            parameters,
            method,
            results: DayResults::default(),
            totals: Totals::default(),
            flow_rows: FxHashMap::default(),
            legs: Vec::new(),
        }
    }

    pub fn add(&mut self, through: &ThroughTrip, outcome: &Outcome) {
        let first_row = self.results.alightings.len();
        self.add_visits(through, outcome);
        let rows = &self.results.alightings[first_row..];
        let mut first_call = 0;
        for (trip, load_sum) in self.day.trips[through.trips.clone()]
            .iter()
            .zip(&outcome.load_sums)
        {
            let calls = first_call..first_call + trip.visits.len();
            let part = TripPart {
                through,
                rows: &rows[calls.clone()],
                calls: &through.calls[calls.clone()],
                outcomes: &outcome.calls[calls.clone()],
                load_sum,
            };
            self.totals
                .add_trip(&part, self.parameters, self.method == Method::Joint);
            self.results
                .trips
                .push(trip_row(trip, &part, first_call, outcome));
            first_call = calls.end;
        }
        self.add_rides(through, first_row, outcome);
        self.add_legs(through, first_row, outcome);
        self.add_flows(through, first_row, outcome);
        self.add_categories(first_row, outcome);
        self.add_category_flows(through, first_row, outcome);
    }

    pub fn finish(mut self, map: &StopMap) -> DayResults {
        drop(self.flow_rows);
        drop(self.category_flow_rows);
        let visits = &self.results.alightings;
        self.results.stop_totals = self.totals.stop_rows();
        self.results.route_totals = self.totals.route_rows();
        let mut with_card: FxHashMap<(RouteId, u8), u32> = FxHashMap::default();
        for leg in &self.legs {
            let visit = &visits[leg.origin.visit as usize];
            *with_card
                .entry((visit.route_id, visit.direction_id))
                .or_default() += leg.riders;
        }
        for route in &mut self.results.route_totals {
            route.riders_with_card = with_card
                .remove(&(route.route_id, route.direction_id))
                .unwrap_or(0);
        }
        let linked = Linked::new(
            linking::link(self.legs, visits, map),
            visits,
            &self.results.route_totals,
        );
        self.results.transfers = linked.transfer_rows();
        self.results.journeys = linked.journey_rows(&self.results.flows);
        self.results
    }

    fn add_visits(&mut self, through: &ThroughTrip, outcome: &Outcome) {
        let mut load = 0.0;
        for (number, (trip, visit)) in through.visits(self.day).enumerate() {
            let call = &through.calls[number];
            let own = &outcome.calls[number];
            load += own.boardings - own.alightings;
            let is_end = number == 0 || number + 1 == through.calls.len();
            let evidence = match self.evidence(call, own, is_end) {
                Evidence::Chaining | Evidence::Balance | Evidence::Prior if trip.unobserved => {
                    Evidence::Timetable
                }
                evidence => evidence,
            };
            self.results.alightings.push(Alighting {
                boardings: own.boardings,
                alightings: own.alightings,
                alightings_low: own.interval.low,
                alightings_high: own.interval.high,
                alightings_count: own.whole_alightings,
                boardings_count: own.whole_boardings,
                // Single precision leaves a trace of a rider in an empty bus.
                departure_load: if load < 1e-4 { 0.0 } else { load },
                evidence,
                boardings_sd: call.untapped.variance.sqrt(),
                alightings_sd: own.variance.sqrt(),
                departure_load_sd: outcome.loads.variance(number).sqrt(),
                tapped: call.tapped,
                ..as_logged(self.day, trip, visit)
            });
        }
    }

    /// The strongest thing that an estimate rests on.
    fn evidence(&self, call: &Call, outcome: &CallOutcome, is_end: bool) -> Evidence {
        let is_most = |riders: f64| riders > 0.5 * outcome.alightings;
        match call.exit {
            _ if self.method == Method::Chaining => Evidence::Chaining,
            _ if call.counted_off.is_some() && self.method == Method::Joint => Evidence::Count,
            _ if is_most(outcome.tapped_off) => Evidence::AlightingTaps,
            Exit::Passed => Evidence::DoorShut,
            Exit::Shut(_) if !is_end || outcome.alightings < 0.5 => Evidence::DoorShut,
            Exit::Opened {
                channel: Channel::Dwell,
                seconds: Some(_),
                ..
            } => Evidence::Dwell,
            Exit::Opened {
                seconds: Some(_), ..
            } if !is_end => Evidence::DoorTime,
            _ if is_most(outcome.by_card) => Evidence::Chaining,
            _ if is_end => Evidence::Balance,
            _ => Evidence::Prior,
        }
    }

    fn add_rides(&mut self, through: &ThroughTrip, first_row: usize, outcome: &Outcome) {
        let rows = &self.results.alightings[first_row..];
        for (number, ride) in through.rides(self.day).enumerate() {
            let tap = &through.taps[number];
            let destination = outcome.destinations[number];
            let from = &rows[tap.origin];
            let to = destination.map(|destination| &rows[destination.call]);
            self.results.rides.push(RideEstimate {
                trip_id_performed: from.trip_id_performed,
                tap_time: ride.tap_time,
                origin_sequence: from.trip_stop_sequence,
                destination_sequence: to.map(|to| to.trip_stop_sequence),
                destination_probability: destination.map(|destination| destination.probability),
                destination_trip_id: to
                    .map(|to| to.trip_id_performed)
                    .filter(|&trip| trip != from.trip_id_performed),
                rider_category: ride.category,
                fare: ride.fare,
                origin_stop_id: from.stop_id,
                destination_stop_id: to.map(|to| to.stop_id),
                riders: ride.riders,
            });
            let (Some(card_hash), Some(card)) = (ride.card, &tap.card) else {
                continue;
            };
            for (rank, end) in (0..).zip(tap.likely_ends) {
                if end.probability > LEAST_KEPT_PROBABILITY {
                    self.results.card_rides.push(CardRide {
                        card_hash,
                        origin_stop_id: from.stop_id,
                        first_of_day: card.is_first_of_day,
                        destination_stop_id: rows[end.call as usize].stop_id,
                        probability: to_thousandths(end.probability),
                        rank,
                        anchor_stop_id: card
                            .anchor
                            .map(|anchor| self.network.stops[anchor.stop as usize]),
                    });
                }
            }
        }
    }

    fn add_legs(&mut self, through: &ThroughTrip, first_row: usize, outcome: &Outcome) {
        let visits: Vec<&Visit> = through.visits(self.day).map(|(_, visit)| visit).collect();
        let end = |call: usize, time| LegEnd {
            visit: (first_row + call) as u32,
            stop: through.calls[call].stop as u32,
            time,
        };
        for (number, ride) in through.rides(self.day).enumerate() {
            let tap = &through.taps[number];
            let card = ride.card.filter(|_| tap.card.is_some());
            let (Some(card), Some(destination)) = (card, outcome.destinations[number]) else {
                continue;
            };
            self.legs.push(Leg {
                card,
                riders: ride.riders,
                origin: end(tap.origin, visits[tap.origin].leaves()),
                destination: end(destination.call, visits[destination.call].time),
            });
        }
    }

    fn add_flows(&mut self, through: &ThroughTrip, first_row: usize, outcome: &Outcome) {
        let rows = &self.results.alightings[first_row..];
        let flows = &mut self.results.flows;
        for flow in &outcome.flows {
            let from = &rows[flow.origin];
            let key = FlowKey::of(flow, from, through);
            let row = *self.flow_rows.entry(key).or_insert_with(|| {
                flows.push(Flow {
                    route_id: from.route_id,
                    direction_id: from.direction_id,
                    hour: from.hour,
                    origin_stop_id: from.stop_id,
                    destination_stop_id: rows[flow.destination].stop_id,
                    riders: 0.0,
                });
                flows.len() - 1
            });
            flows[row].riders += flow.riders;
        }
    }

    fn add_categories(&mut self, first_row: usize, outcome: &Outcome) {
        for (number, row) in self.results.alightings[first_row..].iter().enumerate() {
            for of_category in &outcome.categories {
                let own = of_category.calls[number];
                if own.boardings + own.alightings > 0.0 {
                    self.results.categories.push(CategoryVisit {
                        trip_id_performed: row.trip_id_performed,
                        trip_stop_sequence: row.trip_stop_sequence,
                        route_id: row.route_id,
                        rider_category: of_category.category,
                        boardings: own.boardings,
                        alightings: own.alightings,
                        fares_paid: own.fares_paid,
                        fare_equivalent: own.fare_equivalent,
                        priced_boardings: own.priced_boardings,
                    });
                }
            }
        }
    }

    fn add_category_flows(&mut self, through: &ThroughTrip, first_row: usize, outcome: &Outcome) {
        let Some(flow_rows) = &mut self.category_flow_rows else {
            return;
        };
        let rows = &self.results.alightings[first_row..];
        let flows = &mut self.results.category_flows;
        for of_category in &outcome.categories {
            for flow in &of_category.flows {
                let from = &rows[flow.origin];
                let key = (FlowKey::of(flow, from, through), of_category.category);
                let row = *flow_rows.entry(key).or_insert_with(|| {
                    flows.push(CategoryFlow {
                        route_id: from.route_id,
                        direction_id: from.direction_id,
                        hour: from.hour,
                        origin_stop_id: from.stop_id,
                        destination_stop_id: rows[flow.destination].stop_id,
                        rider_category: of_category.category,
                        riders: 0.0,
                    });
                    flows.len() - 1
                });
                flows[row].riders += flow.riders;
            }
        }
    }
}

impl FlowKey {
    fn of(flow: &TripFlow, from: &Alighting, through: &ThroughTrip) -> Self {
        Self {
            route_id: from.route_id,
            direction_id: from.direction_id,
            hour: from.hour,
            origin_stop: through.calls[flow.origin].stop as u32,
            destination_stop: through.calls[flow.destination].stop as u32,
        }
    }
}

fn to_thousandths(value: f32) -> f64 {
    (f64::from(value) * 1e3).round() / 1e3
}

/// A visit's row, without its estimates.
fn as_logged(day: &Day, trip: &Trip, visit: &Visit) -> Alighting {
    let openings = || visit.openings().filter(|opening| !opening.length_only);
    let door_s = |log: DoorLog| match log {
        DoorLog::Opened(opening) => Some(to_thousandths(opening.longest_s)),
        DoorLog::Shut => Some(0.0),
        DoorLog::Silent | DoorLog::Untimed => None,
    };
    Alighting {
        trip_id_performed: trip.id,
        trip_stop_sequence: visit.sequence,
        stop_id: visit.stop,
        route_id: trip.route,
        direction_id: trip.direction_id(),
        counted_boardings: visit.counted_on,
        counted_alightings: visit.counted_off,
        hour: day.hour_of(visit),
        scheduled_stop_sequence: visit.planned_sequence,
        schedule_departure_time: visit.scheduled,
        schedule_arrival_time: visit.scheduled_arrival,
        timepoint: visit.timepoint,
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
        ..Alighting::default()
    }
}

/// `part` starts at the through trip's call `first_call`.
fn trip_row(trip: &Trip, part: &TripPart, first_call: usize, outcome: &Outcome) -> TripEstimate {
    let rows = part.rows;
    let loads: Vec<f64> = rows.iter().map(|row| row.departure_load).collect();
    let peak = outcome.loads.peak(first_call, &loads);
    let interval = Interval::normal(peak.mean, peak.variance);
    // Of equal loads, the first is named.
    let fullest = rows
        .iter()
        .rev()
        .max_by(|a, b| a.departure_load.total_cmp(&b.departure_load));
    TripEstimate {
        trip_id_performed: trip.id,
        trip_id_scheduled: trip.planned_id,
        route_id: trip.route,
        direction_id: trip.direction_id(),
        vehicle_id: trip.vehicle,
        schedule_relationship: trip.relationship,
        riders: rows.iter().map(|row| row.boardings).sum(),
        peak_sequence: fullest.map_or(1, |row| row.trip_stop_sequence),
        peak_load: peak.mean,
        peak_load_low: interval.low,
        peak_load_high: interval.high,
        office: trip.office,
        block_id: trip.block,
        fare_total: widest_total(part.calls),
    }
}

/// `None` if riders may have boarded unseen at some call that no total holds.
fn widest_total(calls: &[Call]) -> Option<TotalScope> {
    let is_free = |call: &Call| call.total.is_none() && call.untapped.mean > 0.0;
    calls
        .iter()
        .filter_map(|call| call.total)
        .max()
        .filter(|_| !calls.iter().any(is_free))
}
