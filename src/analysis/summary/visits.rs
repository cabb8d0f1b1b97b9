//! What each visit of a day adds to its group.

use super::{Day, Request, Ridership, SUMS, Sum, Z_90};
use crate::{
    analysis::{
        distance::{Distances, Measure},
        groups::{Gatherer, Key, TripRows},
    },
    estimate::settings::UNTAPPED_ERROR,
    model::{
        ids::{Category, Id, RouteId},
        results::{Alighting, CategoryVisit, RouteTotal, TotalScope, TripEstimate},
    },
};
use polars::prelude::PolarsResult;
use rustc_hash::FxHashMap;
use statrs::distribution::{ContinuousCDF, Normal};
use std::collections::BTreeSet;

/// Lasting errors add up by route, so every group's labels end with those of these keys.
const ROUTE_KEYS: [Key; 3] = [Key::Line, Key::Route, Key::Direction];
pub const ROUTE_LABELS: usize = 4;
/// Riders. A smaller load is a trace of rounding.
const EMPTY_LOAD: f64 = 0.01;

/// All riders of a visit, or those of one category.
struct Riders<'a> {
    boardings: f64,
    alightings: f64,
    load: f64,
    /// The boardings that were neither tapped nor counted, and their variance.
    unseen: f64,
    variance: f64,
    /// The same riders' share of the trip's.
    unseen_share: f64,
    fares: &'a [CategoryVisit],
}

pub fn of_all_riders(day: &Day, request: &Request) -> PolarsResult<Vec<Ridership>> {
    gather(day, request, None)
}

pub fn by_category(day: &Day, request: &Request) -> PolarsResult<Vec<Ridership>> {
    let categories: BTreeSet<Category> = day
        .categories
        .iter()
        .map(|row| row.rider_category)
        .collect();
    let mut groups = Vec::new();
    for category in categories {
        groups.extend(gather(day, request, Some(category))?);
    }
    Ok(groups)
}

fn unseen(visit: &Alighting) -> f64 {
    let seen = visit.counted_boardings.unwrap_or(0).max(visit.tapped);
    (visit.boardings - f64::from(seen)).max(0.0)
}

fn gather(
    day: &Day,
    request: &Request,
    category: Option<Category>,
) -> PolarsResult<Vec<Ridership>> {
    let routes: FxHashMap<(RouteId, u8), &RouteTotal> = day
        .routes
        .iter()
        .map(|route| ((route.route_id, route.direction_id), route))
        .collect();
    let keys = [request.keys, &ROUTE_KEYS].concat();
    let mut gatherer = Gatherer::<SUMS>::new(&keys, day.rows, request.places);
    gatherer.category = category.unwrap_or_default();
    let whole_of_all = widest_whole_total(day, request, &[]);
    let whole_in_rows = widest_whole_total(day, request, request.keys);
    let mut later_rows = day.categories;
    let mut category_load = 0.0;
    for (trip, distances) in day.rows.trips().zip(day.distances) {
        let route = routes
            .get(&(trip.row.route_id, trip.row.direction_id))
            .copied();
        let unseen_share = trip.visits.iter().map(unseen).sum::<f64>() / trip.row.riders.max(1e-9);
        let is_free = |widest: Option<TotalScope>| {
            trip.row.fare_total.is_none() || trip.row.fare_total > widest
        };
        for (number, visit) in trip.visits.iter().enumerate() {
            let mut riders = Riders {
                boardings: visit.boardings,
                alightings: visit.alightings,
                load: visit.departure_load,
                unseen: unseen(visit),
                variance: visit.boardings_sd.powi(2),
                unseen_share,
                fares: take_rows_of(visit, &mut later_rows),
            };
            if let Some(category) = category {
                riders.narrow_to(category, &mut category_load);
            }
            if !request.filter.admits(visit) {
                continue;
            }
            let mut part = riders.sums(distances.links_km[number], route);
            part.set(
                Sum::BoardingsVariance,
                f64::from(is_free(whole_in_rows)) * riders.variance,
            );
            part.set(
                Sum::BoardingsVarianceOfAll,
                f64::from(is_free(whole_of_all)) * riders.variance,
            );
            part.set(
                Sum::Unmeasured,
                f64::from(distances.measure == Measure::Incomplete),
            );
            if number == 0 {
                add_trip(&mut part, trip, distances, request);
            }
            gatherer.add(trip, visit, part.sums, riders.load);
        }
    }
    gatherer.finish()
}

/// The widest kind of fare-box total that neither the filter nor these keys divide.
/// The sum of such a total's riders has no error, however unsure each visit's are.
fn widest_whole_total(day: &Day, request: &Request, keys: &[Key]) -> Option<TotalScope> {
    let of_key = |key: &Key| match key {
        Key::Stop | Key::Station | Key::Hour => None,
        Key::Trip | Key::Direction | Key::Office => Some(TotalScope::Trip),
        Key::Route => Some(TotalScope::Route),
        Key::Line => Some(TotalScope::Line),
        Key::DayKind | Key::Date | Key::Month | Key::Category => Some(TotalScope::Network),
    };
    let mut of_filter = Some(TotalScope::Network);
    for visit in day
        .rows
        .visits
        .iter()
        .filter(|visit| !request.filter.admits(visit))
    {
        if request.filter.routes.contains(&visit.route_id) {
            return None;
        }
        of_filter = Some(TotalScope::Route);
    }
    keys.iter().map(of_key).fold(of_filter, Option::min)
}

fn take_rows_of<'a>(
    visit: &Alighting,
    later_rows: &mut &'a [CategoryVisit],
) -> &'a [CategoryVisit] {
    let is_own = |row: &&CategoryVisit| {
        row.trip_id_performed == visit.trip_id_performed
            && row.trip_stop_sequence == visit.trip_stop_sequence
    };
    let (own, later) = later_rows.split_at(later_rows.iter().take_while(is_own).count());
    *later_rows = later;
    own
}

impl Riders<'_> {
    /// `load` is the category's on leaving the visit before, and is carried on.
    fn narrow_to(&mut self, category: Category, load: &mut f64) {
        // Riders whom the last trip left on board are on this one only if it says so.
        if self.load - self.boardings + self.alightings < EMPTY_LOAD {
            *load = 0.0;
        }
        let place = self
            .fares
            .iter()
            .position(|row| row.rider_category == category);
        self.fares = place.map_or(&[], |place| &self.fares[place..=place]);
        self.boardings = self.fares.first().map_or(0.0, |row| row.boardings);
        self.alightings = self.fares.first().map_or(0.0, |row| row.alightings);
        *load += self.boardings - self.alightings;
        self.load = load.max(0.0);
        let has_no_tap = f64::from(category.as_str() == Category::NO_TAP);
        self.unseen *= has_no_tap;
        self.variance *= has_no_tap;
        self.unseen_share = has_no_tap * f64::from(self.unseen_share > 0.0);
    }

    fn sums(&self, link_km: f64, route: Option<&RouteTotal>) -> Ridership {
        let km = self.load * link_km;
        let mut part = Ridership::labelled(Vec::new());
        part.set(Sum::Visits, 1.0);
        part.set(Sum::Boardings, self.boardings);
        part.set(Sum::SeenBoardings, self.boardings - self.unseen);
        part.set(Sum::Alightings, self.alightings);
        part.set(Sum::Load, self.load);
        part.set(Sum::PassengerKm, km);
        part.set(Sum::BusKm, link_km);
        for row in self.fares {
            add_fares(&mut part, row);
        }

        let fleet_error = route.and_then(|route| route.untapped_fleet_error);
        let line_error = route
            .and_then(|route| route.untapped_line_error)
            .unwrap_or(0.0);
        part.set(
            Sum::BoardingsFleetError,
            fleet_error.unwrap_or(UNTAPPED_ERROR) * self.unseen,
        );
        part.set(Sum::BoardingsLineError, line_error * self.unseen);
        part.set(
            Sum::KmFleetError,
            fleet_error.unwrap_or(UNTAPPED_ERROR) * self.unseen_share * km,
        );
        part.set(Sum::KmLineError, line_error * self.unseen_share * km);
        let Some(route) = route else {
            part.set(Sum::WithoutErrors, 1.0);
            return part;
        };
        // The route's errors are shared among its visits by their load.
        let share = self.load / route.summed_load.max(1e-9);
        let destinations_sd = route.destinations_sd.unwrap_or(route.systematic_sd);
        part.set(Sum::KmVariance, share * (route.random_sd * link_km).powi(2));
        part.set(Sum::KmDestinationsError, share * destinations_sd * link_km);
        part
    }
}

fn add_fares(part: &mut Ridership, row: &CategoryVisit) {
    let mut add = |sum: Sum, value: f64| part.sums[sum as usize] += value;
    add(Sum::FareEquivalent, row.fare_equivalent);
    add(Sum::PricedBoardings, row.priced_boardings);
    if let Some(paid) = row.fares_paid {
        add(Sum::FaresPaid, paid);
        add(Sum::PaidBoardings, row.boardings);
    } else {
        add(Sum::UnpaidEquivalent, row.fare_equivalent);
        add(Sum::UnpaidPricedBoardings, row.priced_boardings);
    }
}

fn add_trip(part: &mut Ridership, trip: TripRows, distances: &Distances, request: &Request) {
    let station =
        |visit: Option<&Alighting>| visit.map(|visit| request.places.station(visit.stop_id));
    let is_loop = station(trip.visits.first()) == station(trip.visits.last());
    part.set(Sum::Trips, 1.0);
    part.set(Sum::RoundTrips, if is_loop { 1.0 } else { 0.5 });
    part.set(Sum::PeakLoad, trip.row.peak_load);
    part.set(Sum::TableFares, distances.fare_table.fares);
    part.set(Sum::TableKm, distances.fare_table.km);
    if let Some(riders) = request.capacity {
        part.set(Sum::OverCapacity, chance_of_more(trip.row, riders));
    }
}

/// The chance that the trip's peak load was above the capacity.
fn chance_of_more(trip: &TripEstimate, capacity: u32) -> f64 {
    let sd = f64::from(trip.peak_load_high.saturating_sub(trip.peak_load_low)) / (2.0 * Z_90);
    let limit = f64::from(capacity) + 0.5;
    Normal::new(trip.peak_load, sd).map_or(f64::from(trip.peak_load > limit), |peak| peak.sf(limit))
}
