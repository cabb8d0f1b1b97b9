//! From a group's sums to the columns of its row.

use super::{Request, Ridership, Sum, Z_90};
use crate::analysis::{groups::Key, rows::Figure};

/// With fewer of its rides in the feed's fare tables, a group's fare equivalent is not given.
/// Otherwise the other rides count at the same mean fare.
const LEAST_PRICED_SHARE: f64 = 0.8;

impl Ridership {
    /// Not a number where a distance is unknown, so that no total is silently too small.
    pub(in crate::analysis) fn km(&self, sum: Sum) -> f64 {
        if self.sum(Sum::Unmeasured) > 0.0 {
            f64::NAN
        } else {
            self.sum(sum)
        }
    }

    /// Not a number where the plan of some day is unknown, and for a stop or a category.
    pub(in crate::analysis) fn trips(&self, sum: Sum, request: &Request) -> f64 {
        let has_no_trips = request.divides_trips() && !self.labels.is_empty();
        if has_no_trips || self.sum(Sum::DaysWithoutPlan) > 0.0 {
            f64::NAN
        } else {
            self.sum(sum)
        }
    }

    /// Half the width of a 90% interval.
    fn reach(&self, variance: Sum, lasting_error: Sum) -> f64 {
        Z_90 * (self.sum(variance) + self.sum(lasting_error).powi(2)).sqrt()
    }

    pub(in crate::analysis) fn figures(&self, request: &Request, has_fares: bool) -> Vec<Figure> {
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
        if has_fares {
            figures.push(Figure::new("fares_paid", self.fares_paid(), 2));
            figures.push(Figure::new("fare_equivalent", self.fare_equivalent(), 2));
        }
        figures
    }

    /// The riders who tapped with no fare, where others have one.
    pub fn taps_lacking_fares(&self) -> f64 {
        if self.sum(Sum::PaidBoardings) == 0.0 {
            return 0.0;
        }
        (self.sum(Sum::SeenBoardings) - self.sum(Sum::PaidBoardings)).max(0.0)
    }

    /// Not a number where no tap says what it paid.
    pub(in crate::analysis) fn fares_paid(&self) -> f64 {
        if self.sum(Sum::PaidBoardings) == 0.0 || self.sum(Sum::DaysWithoutFares) > 0.0 {
            return f64::NAN;
        }
        self.sum(Sum::FaresPaid)
    }

    pub(in crate::analysis) fn fare_equivalent(&self) -> f64 {
        self.priced(
            Sum::FareEquivalent,
            Sum::PricedBoardings,
            self.sum(Sum::Boardings),
        )
    }

    /// What taps paid, and for the other riders the feed's fares, or else the taps' mean fare.
    pub(in crate::analysis) fn revenue(&self) -> f64 {
        let unpaid = self.sum(Sum::Boardings) - self.sum(Sum::PaidBoardings);
        let by_feed = self.priced(Sum::UnpaidEquivalent, Sum::UnpaidPricedBoardings, unpaid);
        if by_feed.is_finite() {
            return self.sum(Sum::FaresPaid) + by_feed;
        }
        self.fares_paid() * self.sum(Sum::Boardings) / self.sum(Sum::PaidBoardings)
    }

    fn priced(&self, fares: Sum, priced_boardings: Sum, boardings: f64) -> f64 {
        if self.sum(priced_boardings) < LEAST_PRICED_SHARE * boardings
            || self.sum(Sum::DaysWithoutFares) > 0.0
        {
            return f64::NAN;
        }
        self.sum(fares) * boardings / self.sum(priced_boardings).max(f64::MIN_POSITIVE)
    }

    pub(in crate::analysis) fn completeness(&self, request: &Request) -> [Figure; 4] {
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
        let mut trips = self.sum(Sum::Trips);
        if request.is_by_category() && !self.labels.is_empty() {
            trips = f64::NAN;
        }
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
