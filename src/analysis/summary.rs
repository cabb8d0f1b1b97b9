//! Riders, loads and distances by group, and one period against another.

use super::{
    distance::{Distances, Measure},
    groups::{Filter, Gatherer, Group, Key, Label},
};
use crate::model::{
    results::{DayRows, RouteTotal, TripEstimate},
    timetable::Places,
};
use polars::prelude::PolarsResult;
use rustc_hash::FxHashMap;
use serde_json::{Map, Value};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};
use std::{collections::BTreeSet, sync::Arc};

/// 90% of a normal distribution lies within this many standard deviations.
const Z_90: f64 = 1.645;

#[derive(Clone, Copy)]
enum Sum {
    Days,
    Visits,
    Trips,
    Boardings,
    Alightings,
    Load,
    PeakLoad,
    OverCapacity,
    PassengerKm,
    BusKm,
    /// Visits on trips whose length is not wholly known.
    Unmeasured,
    /// Of the passenger-km: the variance that averages out, the error that does not,
    /// and the visits that have neither.
    ChanceVariance,
    LastingError,
    WithoutErrors,
    /// The squares of each day's total.
    SquaredBoardings,
    SquaredKm,
}

pub const SUMS: usize = 16;
pub type Ridership = Group<SUMS>;

pub struct Request<'a> {
    pub keys: &'a [Key],
    pub filter: &'a Filter,
    pub places: &'a Places,
    /// Riders that a bus holds.
    pub capacity: Option<u32>,
}

/// One day's groups. `distances` has an entry for each trip.
pub fn of_day(
    day: &DayRows,
    distances: &[Arc<Distances>],
    routes: &[RouteTotal],
    request: &Request,
) -> PolarsResult<Vec<Ridership>> {
    let routes: FxHashMap<_, _> = routes
        .iter()
        .map(|route| ((route.route_id, route.direction_id), route))
        .collect();
    let mut gatherer = Gatherer::new(request.keys, day, request.places);
    for (trip, distances) in day.trips().zip(distances) {
        let route = routes.get(&(trip.row.route_id, trip.row.direction_id));
        for (number, (visit, link_km)) in trip.visits.iter().zip(&distances.links_km).enumerate() {
            if !request.filter.admits(visit) {
                continue;
            }
            let mut sums = [0.0; SUMS];
            sums[Sum::Visits as usize] = 1.0;
            sums[Sum::Boardings as usize] = visit.boardings;
            sums[Sum::Alightings as usize] = visit.alightings;
            sums[Sum::Load as usize] = visit.departure_load;
            sums[Sum::PassengerKm as usize] = visit.departure_load * link_km;
            sums[Sum::BusKm as usize] = *link_km;
            sums[Sum::Unmeasured as usize] = f64::from(distances.measure == Measure::Incomplete);
            if number == 0 {
                sums[Sum::Trips as usize] = 1.0;
                sums[Sum::PeakLoad as usize] = trip.row.peak_load;
                sums[Sum::OverCapacity as usize] = request
                    .capacity
                    .map_or(0.0, |riders| chance_of_more(trip.row, riders));
            }
            match route {
                // The route's errors are shared among its visits by their load.
                Some(route) => {
                    let share = visit.departure_load / route.summed_load.max(1e-9);
                    sums[Sum::ChanceVariance as usize] =
                        share * (route.random_sd * link_km).powi(2);
                    sums[Sum::LastingError as usize] = share * route.systematic_sd * link_km;
                }
                None => sums[Sum::WithoutErrors as usize] = 1.0,
            }
            gatherer.add(trip, visit, sums, visit.departure_load);
        }
    }
    let mut groups = gatherer.finish()?;
    for group in &mut groups {
        group.sums[Sum::Days as usize] = 1.0;
        group.sums[Sum::SquaredBoardings as usize] = group.sums[Sum::Boardings as usize].powi(2);
        group.sums[Sum::SquaredKm as usize] = group.sums[Sum::PassengerKm as usize].powi(2);
    }
    Ok(groups)
}

/// The chance that the trip's peak load was above the capacity.
fn chance_of_more(trip: &TripEstimate, capacity: u32) -> f64 {
    let sd = f64::from(trip.peak_load_high.saturating_sub(trip.peak_load_low)) / (2.0 * Z_90);
    let limit = f64::from(capacity) + 0.5;
    Normal::new(trip.peak_load, sd).map_or(f64::from(trip.peak_load > limit), |peak| peak.sf(limit))
}

/// One column of a table.
pub struct Figure {
    pub name: &'static str,
    pub value: Option<f64>,
    pub digits: usize,
}

impl Figure {
    pub fn as_cell(&self) -> String {
        self.value
            .map(|value| format!("{value:.*}", self.digits))
            .unwrap_or_default()
    }

    /// A value that is no number, as after a division by zero, is left out.
    pub fn new(name: &'static str, value: f64, digits: usize) -> Self {
        Self {
            name,
            value: value.is_finite().then_some(value),
            digits,
        }
    }
}

/// One group of a table.
pub struct Row {
    pub labels: Vec<Label>,
    pub figures: Vec<Figure>,
}

impl Row {
    pub fn value(&self, name: &str) -> Option<f64> {
        self.figures
            .iter()
            .find(|figure| figure.name == name)?
            .value
    }

    /// `columns` names its labels.
    pub fn to_json(&self, columns: &[&str]) -> Value {
        let mut object = as_json(&self.figures);
        for (name, label) in columns.iter().zip(&self.labels) {
            object.insert((*name).to_owned(), serde_json::json!(label));
        }
        Value::Object(object)
    }
}

pub fn as_json(figures: &[Figure]) -> Map<String, Value> {
    let value = |figure: &Figure| figure.as_cell().parse().unwrap_or(Value::Null);
    figures
        .iter()
        .map(|figure| (figure.name.to_owned(), value(figure)))
        .collect()
}

impl Ridership {
    fn sum(&self, sum: Sum) -> f64 {
        self.sums[sum as usize]
    }

    /// Not a number where a distance is unknown, so that no total is silently too small.
    fn km(&self, sum: Sum) -> f64 {
        if self.sum(Sum::Unmeasured) > 0.0 {
            f64::NAN
        } else {
            self.sum(sum)
        }
    }

    pub fn figures(&self, request: &Request) -> Vec<Figure> {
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
        // A stop has only part of each ride, and of each trip.
        if request
            .keys
            .iter()
            .any(|key| matches!(key, Key::Stop | Key::Station))
        {
            return figures;
        }
        let km = self.km(Sum::PassengerKm);
        let mut reach =
            Z_90 * (self.sum(Sum::ChanceVariance) + self.sum(Sum::LastingError).powi(2)).sqrt();
        if self.sum(Sum::WithoutErrors) > 0.0 {
            reach = f64::NAN;
        }
        figures.extend([
            Figure::new(
                "passenger_km_low",
                km - reach.clamp(0.0, self.sum(Sum::PassengerKm).max(0.0)),
                1,
            ),
            Figure::new("passenger_km_high", km + reach, 1),
            Figure::new("mean_ride_km", km / boardings, 2),
            Figure::new("mean_load_by_km", km / self.km(Sum::BusKm), 2),
        ]);
        if request.keys.contains(&Key::Trip) || request.capacity.is_some() {
            figures.push(Figure::new(
                "mean_peak_load",
                self.sum(Sum::PeakLoad) / self.sum(Sum::Trips),
                1,
            ));
        }
        if request.capacity.is_some() {
            figures.push(Figure::new(
                "over_capacity_share",
                self.sum(Sum::OverCapacity) / self.sum(Sum::Trips),
                3,
            ));
        }
        figures
    }
}

/// A group in one of two periods. `days` counts those on which it did not run too.
struct InPeriod<'a> {
    group: Option<&'a Ridership>,
    days: f64,
}

/// The mean of a daily total, and what is unsure about it.
struct DailyMean {
    value: f64,
    /// From day-to-day scatter.
    variance: f64,
    lasting_error: f64,
}

impl InPeriod<'_> {
    fn daily(&self, total: Sum, squares: Sum) -> DailyMean {
        let Some(group) = self.group else {
            return DailyMean {
                value: 0.0,
                variance: 0.0,
                lasting_error: 0.0,
            };
        };
        let is_km = matches!(total, Sum::PassengerKm);
        let value = if is_km {
            group.km(total)
        } else {
            group.sum(total)
        } / self.days;
        DailyMean {
            value,
            variance: (group.sum(squares) / self.days - value * value).max(0.0) / (self.days - 1.0),
            lasting_error: if is_km {
                group.sum(Sum::LastingError) / self.days
            } else {
                0.0
            },
        }
    }
}

/// A group that ran in only one period had nothing in the other.
pub fn compare(periods: [&[Ridership]; 2], days: [usize; 2]) -> Vec<Row> {
    let all_labels: BTreeSet<_> = periods
        .iter()
        .flat_map(|groups| groups.iter().map(|group| &group.labels))
        .collect();
    let mut rows = Vec::new();
    for labels in all_labels {
        let [now, before] = [0, 1].map(|period| {
            let found = periods[period].binary_search_by(|group| group.labels.cmp(labels));
            InPeriod {
                group: found.ok().map(|group| &periods[period][group]),
                days: days[period] as f64,
            }
        });
        rows.push(Row {
            labels: labels.clone(),
            figures: compare_group(&now, &before),
        });
    }
    rows
}

/// Each change comes with its margin:
/// the largest that scatter and the estimate's error would make nine times in ten.
fn compare_group(now: &InPeriod, before: &InPeriod) -> Vec<Figure> {
    // The shorter period's degrees of freedom are the cautious choice for Welch's test.
    let degrees = now.days.min(before.days) - 1.0;
    let t_90 = StudentsT::new(0.0, 1.0, degrees).map_or(f64::NAN, |t| t.inverse_cdf(0.95));
    let mut figures = Vec::new();
    for (total, squares, names) in [
        (
            Sum::Boardings,
            Sum::SquaredBoardings,
            [
                "boardings_a_day",
                "boardings_against",
                "boardings_change",
                "boardings_margin",
            ],
        ),
        (
            Sum::PassengerKm,
            Sum::SquaredKm,
            [
                "passenger_km_a_day",
                "passenger_km_against",
                "passenger_km_change",
                "passenger_km_margin",
            ],
        ),
    ] {
        let now = now.daily(total, squares);
        let before = before.daily(total, squares);
        let by_scatter = t_90 * (now.variance + before.variance).sqrt();
        let by_estimate = Z_90 * now.lasting_error.hypot(before.lasting_error);
        let values = [
            now.value,
            before.value,
            now.value - before.value,
            by_scatter.hypot(by_estimate),
        ];
        figures.extend(
            names
                .into_iter()
                .zip(values)
                .map(|(name, value)| Figure::new(name, value, 1)),
        );
    }
    figures
}
