//! Riders, loads, distances and trips by group.

mod figures;
mod visits;

use super::{
    distance::Distances,
    errors::{ByUntapped, LastingErrors, RouteErrors},
    groups::{self, Filter, Group, Key, Label},
    rows::{Figure, Row},
};
use crate::model::{
    books::{Outcome, PlannedTripOutcome},
    results::{CategoryVisit, DayRows, RouteTotal},
    timetable::Places,
};
use polars::prelude::PolarsResult;
use std::{collections::BTreeMap, sync::Arc};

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
    /// The variances that average out.
    BoardingsVariance,
    KmVariance,
    /// The first of them in the total row, which may hold a fare-box total that the rows divide.
    BoardingsVarianceOfAll,
    /// The errors that do not average out. They are set once all days are in.
    BoardingsError,
    KmError,
    /// The parts of those, which add up only within a route.
    BoardingsFleetError,
    BoardingsLineError,
    KmFleetError,
    KmLineError,
    KmDestinationsError,
    FaresPaid,
    /// Boardings whose taps say what they paid.
    PaidBoardings,
    FareEquivalent,
    PricedBoardings,
    /// The same two, of the boardings that do not say what they paid.
    UnpaidEquivalent,
    UnpaidPricedBoardings,
    /// Days stored before alight kept categories and fares.
    DaysWithoutFares,
    /// A trip counts as half of one, unless it ends where it started.
    RoundTrips,
    /// Over each trip's pairs of stops.
    TableFares,
    TableKm,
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
    /// In the order of the visits.
    pub categories: &'a [CategoryVisit],
    pub is_flagged: bool,
}

/// The groups of some days, in order of their labels. The first has no labels, and is the total.
#[derive(Default)]
pub struct Summed {
    groups: Vec<Ridership>,
    errors: BTreeMap<Vec<Label>, LastingErrors>,
}

impl Request<'_> {
    /// A stop has only part of each ride, and of each trip.
    fn is_by_stop(&self) -> bool {
        self.keys
            .iter()
            .any(|key| matches!(key, Key::Stop | Key::Station))
    }

    fn is_by_category(&self) -> bool {
        self.keys.contains(&Key::Category)
    }

    /// Whether a trip belongs to several rows, so that no row has trips of its own.
    fn divides_trips(&self) -> bool {
        self.is_by_stop() || self.is_by_category()
    }
}

impl Summed {
    pub fn add_day(&mut self, day: &Day, request: &Request) -> PolarsResult<()> {
        let mut parts = visits::of_all_riders(day, request)?;
        let mut totals = Vec::new();
        for part in &parts {
            let route = &part.labels[part.labels.len() - visits::ROUTE_LABELS..];
            let mut total = Group {
                labels: route.to_vec(),
                ..*part
            };
            total.set(
                Sum::BoardingsVariance,
                part.sum(Sum::BoardingsVarianceOfAll),
            );
            totals.push(total);
        }
        if request.is_by_category() {
            parts = visits::by_category(day, request)?;
        }
        for group in parts.iter_mut().chain(&mut totals) {
            let route = group
                .labels
                .split_off(group.labels.len() - visits::ROUTE_LABELS);
            self.errors
                .entry(group.labels.clone())
                .or_default()
                .add(&route, group.route_errors());
        }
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
            if !request.divides_trips() {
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
            let lacks_fares = day.categories.is_empty() && group.sum(Sum::Boardings) > 0.0;
            group.set(Sum::DaysWithoutFares, f64::from(lacks_fares));
            group.set(Sum::SquaredBoardings, group.sum(Sum::Boardings).powi(2));
            group.set(Sum::SquaredKm, group.sum(Sum::PassengerKm).powi(2));
            self.groups.push(group);
        }
        self.groups = groups::merge(&self.groups)?;
        Ok(())
    }

    /// Call it once, after the last day.
    pub fn finish(mut self) -> Self {
        for group in &mut self.groups {
            if let Some(errors) = self.errors.remove(&group.labels) {
                group.set(Sum::BoardingsError, errors.boardings_sd());
                group.set(Sum::KmError, errors.km_sd());
            }
        }
        self
    }

    pub fn taps_lacking_fares(&self) -> f64 {
        self.group(&[])
            .map_or(0.0, |total| total.taps_lacking_fares())
    }

    pub fn has_visits(&self) -> bool {
        self.groups.iter().any(|group| group.sum(Sum::Visits) > 0.0)
    }

    pub(super) fn group(&self, labels: &[Label]) -> Option<&Ridership> {
        let found = self
            .groups
            .binary_search_by(|group| group.labels[..].cmp(labels));
        found.ok().map(|place| &self.groups[place])
    }

    /// A line or an hour of which nothing was logged has its row. Each such trip would be too many.
    pub(super) fn groups(&self, request: &Request) -> impl Iterator<Item = &Ridership> {
        let is_by_trip = request.keys.contains(&Key::Trip);
        self.groups
            .iter()
            .skip(1)
            .filter(move |group| !is_by_trip || group.sum(Sum::Visits) > 0.0)
    }

    pub fn rows(&self, request: &Request) -> Vec<Row> {
        let row = |group: &Ridership| Row {
            labels: group.labels.clone(),
            figures: group.figures(request, self.has_fares()),
        };
        self.groups(request).map(row).collect()
    }

    pub fn total(&self, request: &Request) -> Option<Vec<Figure>> {
        self.groups
            .first()
            .map(|total| total.figures(request, self.has_fares()))
    }

    fn has_fares(&self) -> bool {
        let has_any = |total: &Ridership| {
            total.sum(Sum::PaidBoardings) + total.sum(Sum::PricedBoardings) > 0.0
        };
        self.groups.first().is_some_and(has_any)
    }
}

impl Ridership {
    pub(super) fn sum(&self, sum: Sum) -> f64 {
        self.sums[sum as usize]
    }

    fn set(&mut self, sum: Sum, value: f64) {
        self.sums[sum as usize] = value;
    }

    fn route_errors(&self) -> RouteErrors {
        let by_untapped = |of_fleet, of_line| ByUntapped {
            of_fleet: self.sum(of_fleet),
            of_line: self.sum(of_line),
        };
        RouteErrors {
            boardings: by_untapped(Sum::BoardingsFleetError, Sum::BoardingsLineError),
            km: by_untapped(Sum::KmFleetError, Sum::KmLineError),
            km_by_destinations: self.sum(Sum::KmDestinationsError),
        }
    }
}
