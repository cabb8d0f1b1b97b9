//! Estimates against counts.

use super::certification::Certified;
use crate::{
    matching::locate_count,
    model::{
        ids::*,
        parameters::tidy,
        records::CountRecord,
        results::{Alighting, TripEstimate},
        spelling::folded,
    },
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub struct Validator {
    /// With `None`, every route is scored.
    wanted_routes: Option<BTreeSet<RouteId>>,
    all: Sums,
    routes: BTreeMap<RouteId, Sums>,
    stops: BTreeMap<(RouteId, u8, StopId), StopScore>,
    /// The first is kept for the message.
    pub unmatched: Vec<CountRecord>,
    pub counts_of_other_lines: usize,
    used_by_run: u64,
}

#[derive(Default)]
struct Sums {
    visits: u64,
    counted: f64,
    estimated: f64,
    squared_errors: f64,
    /// These four are over the visits at which somebody got on or off.
    busy_visits: f64,
    covered: f64,
    widths: f64,
    within_one: f64,
    /// These four are over the trips that were counted at every stop.
    loads: f64,
    load_errors: f64,
    counted_load: f64,
    estimated_load: f64,
}

/// One trip's counts, by the place of their visit in the trip.
type TripCounts = BTreeMap<usize, CountRecord>;

/// Trips are named by their place in the day.
#[derive(Default)]
pub struct Located {
    pub by_trip: BTreeMap<usize, TripCounts>,
    pub unmatched: Vec<CountRecord>,
    /// The trips that have riders counted at a stop which they lack.
    pub with_strays: BTreeSet<usize>,
}

/// A count may name its trip as the log does, or as the timetable does. An empty row is no count.
pub fn locate_counts(
    rows: &[Alighting],
    trips: &[TripEstimate],
    counts: Vec<CountRecord>,
) -> Located {
    let visits = Vec::from_iter(rows.chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed));
    let mut numbers: FxHashMap<TripId, usize> = FxHashMap::default();
    for (number, trip) in trips.iter().enumerate().take(visits.len()) {
        numbers.insert(trip.trip_id_performed, number);
        if let Some(planned_id) = trip.trip_id_scheduled {
            numbers.entry(planned_id).or_insert(number);
        }
    }
    let known = Joiner::new(numbers.keys().copied());
    let mut located = Located::default();
    for count in counts
        .into_iter()
        .filter(|count| count.boardings.or(count.alightings).is_some())
    {
        let Some(trip_id) = known.find(count.trip_id) else {
            located.unmatched.push(count);
            continue;
        };
        let number = numbers[&trip_id];
        let of_trip = located.by_trip.entry(number).or_default();
        let filled = Vec::from_iter(of_trip.keys().copied());
        let places = visits[number].iter().map(|row| {
            let sequences = [Some(row.trip_stop_sequence), row.scheduled_stop_sequence];
            (sequences, folded(row.stop_id))
        });
        if let Some(visit) = locate_count(&count, places, &filled) {
            of_trip.entry(visit).or_insert(count);
            continue;
        }
        if count.boardings.max(count.alightings) > Some(0) {
            located.with_strays.insert(number);
        }
        located.unmatched.push(count);
    }
    located
}

/// On a field sheet, an empty cell of a trip that was checked is nobody.
pub fn fill_in_zeros(counts: &mut [CountRecord]) {
    let filled = counts
        .iter()
        .filter(|count| count.boardings.or(count.alightings).is_some());
    let checked: BTreeSet<TripId> = filled.map(|count| count.trip_id).collect();
    for count in counts
        .iter_mut()
        .filter(|count| checked.contains(&count.trip_id))
    {
        count.boardings.get_or_insert(0);
        count.alightings.get_or_insert(0);
    }
}

/// One visit's estimate beside what was counted there.
struct Compared<'a> {
    row: &'a Alighting,
    boardings: f64,
    alightings: u32,
    /// Known only on a trip that was counted at every stop.
    load: Option<f64>,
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
    /// Totals, where the counts are of a plan's trips.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certified: Option<Certified>,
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

impl Sums {
    fn add(&mut self, visit: &Compared) {
        let row = visit.row;
        let counted = f64::from(visit.alightings);
        self.visits += 1;
        self.counted += counted;
        self.estimated += row.alightings;
        self.squared_errors += (row.alightings - counted).powi(2);
        if visit.boardings + counted > 0.0 {
            let interval = row.alightings_low..=row.alightings_high;
            self.busy_visits += 1.0;
            self.covered += f64::from(interval.contains(&visit.alightings));
            self.widths += f64::from(row.alightings_high.saturating_sub(row.alightings_low));
            self.within_one += f64::from(row.alightings_count.abs_diff(visit.alightings) <= 1);
        }
        if let Some(load) = visit.load {
            self.loads += 1.0;
            self.load_errors += (row.departure_load - load).abs();
            self.counted_load += load;
            self.estimated_load += row.departure_load;
        }
    }
}

impl Validator {
    pub fn of_routes(wanted_routes: Option<BTreeSet<RouteId>>) -> Self {
        Self {
            wanted_routes,
            ..Self::default()
        }
    }

    pub fn add_day(
        &mut self,
        rows: &[Alighting],
        trips: &[TripEstimate],
        counts: Vec<CountRecord>,
    ) {
        let located = locate_counts(rows, trips, counts);
        self.unmatched.extend(located.unmatched);
        let visits =
            Vec::from_iter(rows.chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed));
        for (number, counts) in located.by_trip {
            let wanted = self.wanted_routes.as_ref();
            if wanted.is_some_and(|routes| !routes.contains(&visits[number][0].route_id)) {
                self.counts_of_other_lines += counts.len();
            } else {
                self.add_trip(visits[number], counts);
            }
        }
    }

    fn add_trip(&mut self, rows: &[Alighting], counts: TripCounts) {
        let has_both = |count: &CountRecord| count.boardings.and(count.alightings).is_some();
        let is_whole = counts.len() == rows.len() && counts.values().all(has_both);
        let mut load = 0.0;
        for (visit, count) in counts {
            let Some(alightings) = count.alightings else {
                continue;
            };
            let row = &rows[visit];
            let boardings = count.boardings.map_or(row.boardings.round(), f64::from);
            load += boardings - f64::from(alightings);
            self.add_visit(&Compared {
                row,
                boardings,
                alightings,
                load: is_whole.then_some(load),
            });
        }
    }

    fn add_visit(&mut self, visit: &Compared) {
        let row = visit.row;
        self.all.add(visit);
        self.routes.entry(row.route_id).or_default().add(visit);
        let key = (row.route_id, row.direction_id, row.stop_id);
        let stop = self.stops.entry(key).or_insert(StopScore {
            route_id: row.route_id,
            direction_id: row.direction_id,
            stop_id: row.stop_id,
            ..StopScore::default()
        });
        stop.visits += 1;
        stop.counted += f64::from(visit.alightings);
        stop.estimated += row.alightings;
        self.used_by_run += u64::from(row.counted_alightings.is_some());
    }

    pub fn finish(&self) -> Validation {
        let mut routes = Vec::new();
        for (&route_id, sums) in &self.routes {
            routes.push(self.score(Some(route_id), sums));
        }
        let mut stops = Vec::from_iter(self.stops.values().cloned());
        for stop in &mut stops {
            stop.estimated = tidy(stop.estimated);
        }
        Validation {
            all: self.score(None, &self.all),
            routes,
            stops,
            unmatched_counts: self.unmatched.len(),
            counts_used_by_run: self.used_by_run,
            certified: None,
        }
    }

    fn score(&self, route_id: Option<RouteId>, sums: &Sums) -> Score {
        let mut stop_errors = 0.0;
        for stop in self.stops.values() {
            if route_id.is_none_or(|id| id == stop.route_id) {
                stop_errors += (stop.estimated - stop.counted).abs();
            }
        }
        let ratio = |value: f64, total: f64| (total > 0.0).then(|| tidy(value / total));
        Score {
            route_id,
            visits: sums.visits,
            counted: sums.counted,
            estimated: tidy(sums.estimated),
            bias: ratio(sums.estimated - sums.counted, sums.counted),
            rmse: tidy((sums.squared_errors / sums.visits.max(1) as f64).sqrt()),
            stop_wape: ratio(stop_errors, sums.counted),
            load_mae: ratio(sums.load_errors, sums.loads),
            load_bias: ratio(sums.estimated_load - sums.counted_load, sums.counted_load),
            coverage: ratio(sums.covered, sums.busy_visits),
            width: ratio(sums.widths, sums.busy_visits),
            within_1: ratio(sums.within_one, sums.busy_visits),
        }
    }
}
