//! Draws trips to check at random. Trips whose passenger-km are less sure are drawn more often, by strata.

use super::distance::{Distances, Measure};
use crate::model::{
    ids::{RouteId, StopId, TripId, VehicleId},
    random::stream,
    results::{DayRows, RouteTotal},
    time::ServiceDate,
    timetable::{Running, Timetable},
};
use rand::seq::SliceRandom;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// 95% of a normal distribution lies within this many standard deviations.
const Z_95: f64 = 1.96;
/// More strata gain next to nothing.
const MOST_STRATA: usize = 6;
/// A stratum keeps enough checks for its variance even if several are missed.
const CHECKS_A_STRATUM: usize = 15;
/// A variance needs two checks.
pub const FEWEST_CHECKS: usize = 2;
/// However sure the model is of a trip, its check is planned as if it could be off by this share of
/// its own passenger-km, and of the mean trip's. The model may be wrong about that too.
const LEAST_RELATIVE_ERROR: f64 = 0.1;

#[derive(Clone, Copy, Default)]
pub struct Amounts {
    pub boardings: f64,
    pub passenger_km: f64,
}

/// A trip that could be checked.
#[derive(Clone, Default)]
pub struct Candidate {
    pub date: ServiceDate,
    pub trip_id: TripId,
    pub planned_id: Option<TripId>,
    pub route_id: RouteId,
    pub direction_id: u8,
    pub vehicle_id: Option<VehicleId>,
    /// From the start of the service day.
    pub departure_s: Option<f64>,
    /// Each with its number along the trip.
    pub stops: Arc<[(u32, StopId)]>,
    pub estimated: Amounts,
    /// Figures that no count can have changed: its taps, and those times its length.
    pub by_taps: Amounts,
    pub passenger_km_sd: f64,
    /// Some stop has no position, so its distances are too short.
    pub is_unmeasured: bool,
    /// The run had counts for it.
    pub has_taught: bool,
    pub counted: Option<Amounts>,
    /// Of its counted riders, those who never leave or leave before they board.
    pub miscounted: f64,
}

/// One for each of the day's trips.
pub fn candidates(
    day: &DayRows,
    distances: &[Arc<Distances>],
    routes: &[RouteTotal],
) -> Vec<Candidate> {
    let routes: FxHashMap<_, _> = routes
        .iter()
        .map(|route| ((route.route_id, route.direction_id), route))
        .collect();
    // Trips with the same stops share one list of them.
    let mut patterns: FxHashSet<Arc<[(u32, StopId)]>> = FxHashSet::default();
    let mut all = Vec::new();
    for (trip, distances) in day.trips().zip(distances) {
        let mut summed_load = 0.0;
        let mut passenger_km = 0.0;
        let mut taps = 0.0;
        for (visit, link_km) in trip.visits.iter().zip(&distances.links_km) {
            summed_load += visit.departure_load;
            passenger_km += visit.departure_load * link_km;
            taps += f64::from(visit.tapped);
        }
        let load_sd = routes
            .get(&(trip.row.route_id, trip.row.direction_id))
            .map_or(0.0, |route| {
                let share = summed_load / route.summed_load.max(1e-9);
                (share.sqrt() * route.random_sd).hypot(share * route.systematic_sd)
            });
        let stops: Arc<[_]> = trip
            .visits
            .iter()
            .map(|visit| (visit.trip_stop_sequence, visit.stop_id))
            .collect();
        patterns.insert(Arc::clone(&stops));
        let first = &trip.visits[0];
        let departure = first.schedule_departure_time.or(first.visit_time);
        all.push(Candidate {
            date: day.date,
            trip_id: trip.row.trip_id_performed,
            planned_id: trip.row.trip_id_scheduled,
            route_id: trip.row.route_id,
            direction_id: trip.row.direction_id,
            vehicle_id: trip.row.vehicle_id,
            departure_s: departure.map(|time| time.seconds_since(day.start)),
            stops: patterns.get(&stops).cloned().unwrap_or(stops),
            estimated: Amounts {
                boardings: trip.row.riders,
                passenger_km,
            },
            by_taps: Amounts {
                boardings: taps,
                passenger_km: taps * distances.links_km.iter().sum::<f64>(),
            },
            passenger_km_sd: load_sd * passenger_km / f64::max(summed_load, 1e-9),
            is_unmeasured: distances.measure == Measure::Incomplete,
            has_taught: trip
                .visits
                .iter()
                .any(|visit| visit.counted_alightings.is_some()),
            counted: None,
            miscounted: 0.0,
        });
    }
    all
}

#[derive(Clone, Copy, Default)]
struct Sums {
    trips: f64,
    passenger_km: f64,
    passenger_km_sd: f64,
}

/// What past trips carried, as a guide to coming ones.
#[derive(Default)]
pub struct Usual {
    of_trips: FxHashMap<TripId, Sums>,
    of_routes: FxHashMap<RouteId, Sums>,
    of_all: Sums,
}

impl Usual {
    pub fn of(past: &[Candidate]) -> Self {
        let mut usual = Self::default();
        for trip in past {
            let of_trip = usual
                .of_trips
                .entry(trip.planned_id.unwrap_or(trip.trip_id))
                .or_default();
            let of_route = usual.of_routes.entry(trip.route_id).or_default();
            for sums in [of_trip, of_route, &mut usual.of_all] {
                sums.trips += 1.0;
                sums.passenger_km += trip.estimated.passenger_km;
                sums.passenger_km_sd += trip.passenger_km_sd;
            }
        }
        usual
    }

    pub fn planned_on(&self, date: ServiceDate, timetable: &Timetable) -> Vec<Candidate> {
        let running = timetable.calendar.running(date);
        let spellings = &timetable.spellings;
        let mut all = Vec::new();
        for (&id, planned) in &timetable.trips {
            let Some(start_s) = planned.start_s().filter(|_| {
                running.contains(&planned.service) && planned.running == Running::Regular
            }) else {
                continue;
            };
            let route_id = spellings.routes.of(planned.route);
            let known = self
                .of_trips
                .get(&spellings.trips.of(id))
                .or(self.of_routes.get(&route_id));
            let like = known.unwrap_or(&self.of_all);
            let stops: Arc<[_]> = (1..)
                .zip(planned.stops.iter().map(|own| spellings.stops.of(own.stop)))
                .collect();
            for run in planned.runs(id) {
                all.push(Candidate {
                    date,
                    trip_id: spellings.trips.of(planned.id_of(run)),
                    route_id,
                    direction_id: planned.direction_id(),
                    departure_s: Some(f64::from(start_s) + f64::from(run.shift_s)),
                    stops: Arc::clone(&stops),
                    estimated: Amounts {
                        boardings: 0.0,
                        passenger_km: like.passenger_km / like.trips.max(1.0),
                    },
                    passenger_km_sd: like.passenger_km_sd / like.trips.max(1.0),
                    ..Candidate::default()
                });
            }
        }
        all.sort_by_key(|trip| trip.trip_id);
        all
    }
}

/// The candidates in order of how unsure they are.
pub struct Frame<'a> {
    trips: Vec<(f64, &'a Candidate)>,
    passenger_km: f64,
}

/// Trips that are about equally unsure.
struct Stratum {
    trips: std::ops::Range<usize>,
    checks: usize,
}

pub struct Drawn<'a> {
    pub trip: &'a Candidate,
    /// Counts from 1.
    pub stratum: usize,
    pub stratum_trips: usize,
}

impl<'a> Frame<'a> {
    pub fn new(candidates: &'a [Candidate]) -> Self {
        let passenger_km: f64 = candidates
            .iter()
            .map(|trip| trip.estimated.passenger_km)
            .sum();
        let mean_km = (passenger_km / candidates.len() as f64).max(1e-9);
        let sd = |trip: &Candidate| {
            trip.passenger_km_sd
                .max(LEAST_RELATIVE_ERROR * trip.estimated.passenger_km.max(mean_km))
        };
        let mut trips: Vec<_> = candidates.iter().map(|trip| (sd(trip), trip)).collect();
        trips.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self {
            trips,
            passenger_km,
        }
    }

    pub fn trips(&self) -> usize {
        self.trips.len()
    }

    /// Each stratum holds an equal part of the summed standard deviations, so that equal numbers of
    /// checks are Neyman's allocation. One that has too few trips passes its checks on to the others.
    fn strata(&self, checks: usize) -> Vec<Stratum> {
        let count = (checks / CHECKS_A_STRATUM).clamp(1, MOST_STRATA);
        let total: f64 = self.trips.iter().map(|(sd, _)| sd).sum();
        let mut strata = Vec::new();
        let mut first = 0;
        let mut so_far = 0.0;
        for (place, (sd, _)) in self.trips.iter().enumerate() {
            so_far += sd;
            let is_full = strata.len() + 1 < count
                && so_far >= total * (strata.len() + 1) as f64 / count as f64;
            if is_full || place + 1 == self.trips.len() {
                strata.push(Stratum {
                    trips: first..place + 1,
                    checks: 0,
                });
                first = place + 1;
            }
        }
        let mut left = checks.min(self.trips.len());
        while left > 0 {
            for stratum in strata
                .iter_mut()
                .rev()
                .filter(|own| own.checks < own.trips.len())
                .take(left)
            {
                stratum.checks += 1;
                left -= 1;
            }
        }
        strata
    }

    /// Half the width of the 95% interval on passenger-km, as a share of them, if the model is as
    /// good as it takes itself to be. `None` where no distance is known.
    pub fn expected_precision(&self, checks: usize) -> Option<f64> {
        let mut variance = 0.0;
        for stratum in self.strata(checks) {
            let squares: f64 = self.trips[stratum.trips.clone()]
                .iter()
                .map(|(sd, _)| sd * sd)
                .sum();
            variance += squares * (stratum.trips.len() as f64 / stratum.checks as f64 - 1.0);
        }
        (self.passenger_km > 0.0).then(|| Z_95 * variance.sqrt() / self.passenger_km)
    }

    /// Never under `fewest`, unless there are no more trips.
    pub fn checks_for(&self, precision: f64, fewest: usize) -> usize {
        let sizes = Vec::from_iter(fewest.min(self.trips())..self.trips());
        let is_too_rough = |&checks: &usize| {
            self.expected_precision(checks)
                .is_none_or(|own| own > precision)
        };
        sizes
            .get(sizes.partition_point(is_too_rough))
            .copied()
            .unwrap_or(self.trips())
    }

    /// In order of date and departure.
    pub fn draw(&self, checks: usize, seed: u64) -> Vec<Drawn<'a>> {
        let mut drawn = Vec::new();
        for (number, stratum) in self.strata(checks).into_iter().enumerate() {
            let mut places = Vec::from_iter(stratum.trips.clone());
            places.shuffle(&mut stream(seed, &[number as u64]));
            for &place in &places[..stratum.checks] {
                drawn.push(Drawn {
                    trip: self.trips[place].1,
                    stratum: number + 1,
                    stratum_trips: stratum.trips.len(),
                });
            }
        }
        drawn.sort_by_key(|own| {
            (
                own.trip.date,
                own.trip.departure_s.map(|seconds| seconds as i64),
                own.trip.trip_id,
            )
        });
        drawn
    }
}
