//! Riders, loads, distances and trips by group.

use super::{
    distance::{Distances, Measure},
    groups::{self, Filter, Gatherer, Group, Key, Label},
    rows::{Figure, Row},
};
use crate::{
    estimate::settings::UNTAPPED_ERROR,
    model::{
        books::{Outcome, PlannedTripOutcome},
        results::{Alighting, DayRows, RouteTotal, TripEstimate},
        timetable::Places,
    },
};
use polars::prelude::PolarsResult;
use rustc_hash::FxHashMap;
use statrs::distribution::{ContinuousCDF, Normal};
use std::sync::Arc;

/// 90% of a normal distribution lies within this many standard deviations.
pub(super) const Z_90: f64 = 1.645;

#[derive(Clone, Copy)]
pub(super) enum Sum {
    Days,
    FlaggedDays,
    Visits,
    Trips,
    Boardings,
    /// Those that were tapped or counted.
    SeenBoardings,
    Alightings,
    Load,
    PeakLoad,
    OverCapacity,
    PassengerKm,
    BusKm,
    /// Visits on trips whose length is not wholly known.
    Unmeasured,
    /// The variances that average out, and the errors that do not.
    BoardingsVariance,
    BoardingsError,
    KmVariance,
    KmError,
    /// Visits whose route has no errors.
    WithoutErrors,
    /// The squares of each day's total.
    SquaredBoardings,
    SquaredKm,
    TripsPlanned,
    TripsLogged,
    TripsCancelled,
    /// Days that had no timetable, or were stored before alight kept books.
    DaysWithoutPlan,
}

pub const SUMS: usize = Sum::DaysWithoutPlan as usize + 1;
pub type Ridership = Group<SUMS>;

pub struct Request<'a> {
    pub keys: &'a [Key],
    pub filter: &'a Filter,
    pub places: &'a Places,
    /// Riders that a bus holds.
    pub capacity: Option<u32>,
}

/// What is summed of one day.
pub struct Day<'a> {
    pub rows: &'a DayRows,
    /// One for each trip.
    pub distances: &'a [Arc<Distances>],
    pub routes: &'a [RouteTotal],
    pub planned: &'a [PlannedTripOutcome],
    pub is_flagged: bool,
}

/// The groups of some days, in order of their labels. The first has no labels, and is the total.
#[derive(Default)]
pub struct Summed(Vec<Ridership>);

impl Request<'_> {
    /// A stop has only part of each ride, and of each trip.
    fn is_by_stop(&self) -> bool {
        self.keys
            .iter()
            .any(|key| matches!(key, Key::Stop | Key::Station))
    }
}

impl Summed {
    pub fn add_day(&mut self, day: &Day, request: &Request) -> PolarsResult<()> {
        let mut parts = visit_groups(day, request)?;
        let unlabelled = |group: &Ridership| Group {
            labels: Vec::new(),
            ..*group
        };
        let mut totals: Vec<Ridership> = parts.iter().map(unlabelled).collect();
        for trip in day
            .planned
            .iter()
            .filter(|trip| request.filter.admits_planned(trip))
        {
            let mut group = Ridership::labelled(Vec::new());
            group.set(Sum::TripsPlanned, 1.0);
            group.set(Sum::TripsLogged, f64::from(trip.outcome == Outcome::Logged));
            group.set(
                Sum::TripsCancelled,
                f64::from(trip.outcome == Outcome::Cancelled),
            );
            totals.push(group.clone());
            if !request.is_by_stop() {
                group.labels =
                    groups::labels_of_planned(request.keys, trip, day.rows, request.places);
                parts.push(group);
            }
        }
        parts.extend(totals);
        for mut group in groups::merge(&parts)? {
            group.set(Sum::Days, f64::from(group.sum(Sum::Visits) > 0.0));
            group.set(Sum::FlaggedDays, f64::from(day.is_flagged));
            group.set(Sum::DaysWithoutPlan, f64::from(day.planned.is_empty()));
            group.set(Sum::SquaredBoardings, group.sum(Sum::Boardings).powi(2));
            group.set(Sum::SquaredKm, group.sum(Sum::PassengerKm).powi(2));
            self.0.push(group);
        }
        self.0 = groups::merge(&self.0)?;
        Ok(())
    }

    pub fn has_visits(&self) -> bool {
        self.0.iter().any(|group| group.sum(Sum::Visits) > 0.0)
    }

    pub(super) fn group(&self, labels: &[Label]) -> Option<&Ridership> {
        let found = self
            .0
            .binary_search_by(|group| group.labels[..].cmp(labels));
        found.ok().map(|place| &self.0[place])
    }

    /// A line or an hour of which nothing was logged has its row. Each such trip would be too many.
    pub(super) fn groups(&self, request: &Request) -> impl Iterator<Item = &Ridership> {
        let is_by_trip = request.keys.contains(&Key::Trip);
        self.0
            .iter()
            .skip(1)
            .filter(move |group| !is_by_trip || group.sum(Sum::Visits) > 0.0)
    }

    pub fn rows(&self, request: &Request) -> Vec<Row> {
        let row = |group: &Ridership| Row {
            labels: group.labels.clone(),
            figures: group.figures(request),
        };
        self.groups(request).map(row).collect()
    }

    pub fn total(&self, request: &Request) -> Option<Vec<Figure>> {
        self.0.first().map(|total| total.figures(request))
    }
}

fn visit_groups(day: &Day, request: &Request) -> PolarsResult<Vec<Ridership>> {
    let routes: FxHashMap<_, _> = day
        .routes
        .iter()
        .map(|route| ((route.route_id, route.direction_id), route))
        .collect();
    let mut gatherer = Gatherer::new(request.keys, day.rows, request.places);
    for (trip, distances) in day.rows.trips().zip(day.distances) {
        let route = routes.get(&(trip.row.route_id, trip.row.direction_id));
        for (number, (visit, &link_km)) in trip.visits.iter().zip(&distances.links_km).enumerate() {
            if !request.filter.admits(visit) {
                continue;
            }
            let mut part = of_visit(visit, link_km, route.copied());
            part.set(
                Sum::Unmeasured,
                f64::from(distances.measure == Measure::Incomplete),
            );
            if number == 0 {
                part.set(Sum::Trips, 1.0);
                part.set(Sum::PeakLoad, trip.row.peak_load);
                if let Some(riders) = request.capacity {
                    part.set(Sum::OverCapacity, chance_of_more(trip.row, riders));
                }
            }
            gatherer.add(trip, visit, part.sums, visit.departure_load);
        }
    }
    gatherer.finish()
}

fn of_visit(visit: &Alighting, link_km: f64, route: Option<&RouteTotal>) -> Ridership {
    let mut part = Ridership::labelled(Vec::new());
    part.set(Sum::Visits, 1.0);
    part.set(Sum::Boardings, visit.boardings);
    part.set(Sum::Alightings, visit.alightings);
    part.set(Sum::Load, visit.departure_load);
    part.set(Sum::PassengerKm, visit.departure_load * link_km);
    part.set(Sum::BusKm, link_km);

    let seen = visit.counted_boardings.unwrap_or(0).max(visit.tapped);
    let seen = f64::from(seen).min(visit.boardings);
    part.set(Sum::SeenBoardings, seen);
    part.set(Sum::BoardingsVariance, visit.boardings_sd.powi(2));
    part.set(
        Sum::BoardingsError,
        UNTAPPED_ERROR * (visit.boardings - seen),
    );
    match route {
        // The route's errors are shared among its visits by their load.
        Some(route) => {
            let share = visit.departure_load / route.summed_load.max(1e-9);
            part.set(Sum::KmVariance, share * (route.random_sd * link_km).powi(2));
            part.set(Sum::KmError, share * route.systematic_sd * link_km);
        }
        None => part.set(Sum::WithoutErrors, 1.0),
    }
    part
}

/// The chance that the trip's peak load was above the capacity.
fn chance_of_more(trip: &TripEstimate, capacity: u32) -> f64 {
    let sd = f64::from(trip.peak_load_high.saturating_sub(trip.peak_load_low)) / (2.0 * Z_90);
    let limit = f64::from(capacity) + 0.5;
    Normal::new(trip.peak_load, sd).map_or(f64::from(trip.peak_load > limit), |peak| peak.sf(limit))
}

impl Ridership {
    pub(super) fn sum(&self, sum: Sum) -> f64 {
        self.sums[sum as usize]
    }

    fn set(&mut self, sum: Sum, value: f64) {
        self.sums[sum as usize] = value;
    }

    /// Not a number where a distance is unknown, so that no total is silently too small.
    pub(super) fn km(&self, sum: Sum) -> f64 {
        if self.sum(Sum::Unmeasured) > 0.0 {
            f64::NAN
        } else {
            self.sum(sum)
        }
    }

    /// Not a number where the plan of some day is unknown, and for a stop.
    pub(super) fn trips(&self, sum: Sum, request: &Request) -> f64 {
        let is_stop = request.is_by_stop() && !self.labels.is_empty();
        if is_stop || self.sum(Sum::DaysWithoutPlan) > 0.0 {
            f64::NAN
        } else {
            self.sum(sum)
        }
    }

    /// Half the width of a 90% interval.
    fn reach(&self, variance: Sum, lasting_error: Sum) -> f64 {
        Z_90 * (self.sum(variance) + self.sum(lasting_error).powi(2)).sqrt()
    }

    fn figures(&self, request: &Request) -> Vec<Figure> {
        let boardings = self.sum(Sum::Boardings);
        let mut figures = vec![
            Figure::new("days", self.sum(Sum::Days), 0),
            Figure::new("visits", self.sum(Sum::Visits), 0),
            Figure::new("boardings", boardings, 2),
            Figure::new("alightings", self.sum(Sum::Alightings), 2),
            Figure::new("boardings_a_day", boardings / self.sum(Sum::Days), 2),
            Figure::new("mean_load", self.sum(Sum::Load) / self.sum(Sum::Visits), 2),
            Figure::new("max_load", self.highest, 2),
            Figure::new("passenger_km", self.km(Sum::PassengerKm), 1),
            Figure::new("bus_km", self.km(Sum::BusKm), 1),
        ];
        if !request.is_by_stop() {
            figures.extend(self.ride_figures(request));
        }
        let reach = self.reach(Sum::BoardingsVariance, Sum::BoardingsError);
        let low = (boardings - reach).max(self.sum(Sum::SeenBoardings));
        figures.push(Figure::new("boardings_low", low, 2));
        figures.push(Figure::new("boardings_high", boardings + reach, 2));
        figures.extend(self.completeness(request));
        figures
    }

    pub(super) fn completeness(&self, request: &Request) -> [Figure; 4] {
        [
            Figure::new("trips_planned", self.trips(Sum::TripsPlanned, request), 0),
            Figure::new("trips_logged", self.trips(Sum::TripsLogged, request), 0),
            Figure::new(
                "trips_cancelled",
                self.trips(Sum::TripsCancelled, request),
                0,
            ),
            Figure::new("flagged_days", self.sum(Sum::FlaggedDays), 0),
        ]
    }

    /// Those that need whole rides and trips.
    fn ride_figures(&self, request: &Request) -> Vec<Figure> {
        let km = self.km(Sum::PassengerKm);
        let mut reach = self.reach(Sum::KmVariance, Sum::KmError);
        if self.sum(Sum::WithoutErrors) > 0.0 {
            reach = f64::NAN;
        }
        let low = km - reach.clamp(0.0, self.sum(Sum::PassengerKm).max(0.0));
        let mut figures = vec![
            Figure::new("passenger_km_low", low, 1),
            Figure::new("passenger_km_high", km + reach, 1),
            Figure::new("mean_ride_km", km / self.sum(Sum::Boardings), 2),
            Figure::new("mean_load_by_km", km / self.km(Sum::BusKm), 2),
        ];
        let trips = self.sum(Sum::Trips);
        if request.keys.contains(&Key::Trip) || request.capacity.is_some() {
            figures.push(Figure::new(
                "mean_peak_load",
                self.sum(Sum::PeakLoad) / trips,
                1,
            ));
        }
        if request.capacity.is_some() {
            figures.push(Figure::new(
                "over_capacity_share",
                self.sum(Sum::OverCapacity) / trips,
                3,
            ));
        }
        figures
    }
}
