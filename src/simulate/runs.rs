//! What many runs say together.

use super::{
    control::Policy,
    outcome::{Outcome, RiderMeans},
    plan::{Plan, Scheduler},
};
use crate::{
    fit::moments::Moments,
    model::{parameters::tidy, time::HOUR_S},
};
use serde::Serialize;

/// Nine normal values in ten lie below the mean plus this many standard deviations.
const Z_NINE_IN_TEN: f64 = 1.282;

pub struct Runs {
    means: Vec<RiderMeans>,
    total: Outcome,
    stops: Vec<StopOverRuns>,
    /// By trip.
    trip_times_s: Vec<Moments>,
}

/// Each run gives each of these one value.
#[derive(Clone, Default)]
struct StopOverRuns {
    wait_s: Moments,
    load: Moments,
    headway_sd_s: Moments,
}

/// Where no rider was carried, the means are NaN, which JSON has as null.
/// A `_ci` is half the width of the 95% confidence interval over runs.
#[derive(Serialize)]
pub struct Summary {
    pub control: Policy,
    pub runs: usize,
    pub mean_wait_s: f64,
    pub mean_wait_ci_s: f64,
    pub mean_ride_s: f64,
    pub mean_ride_ci_s: f64,
    pub mean_journey_s: f64,
    pub mean_journey_ci_s: f64,
    pub formula_wait_s: f64,
    /// From the first stop to the last, on the commonest pattern;
    /// of the way out if there are two directions.
    pub trip_time_mean_s: f64,
    pub trip_time_sd_s: f64,
    pub return_trip_time_mean_s: Option<f64>,
    pub return_trip_time_sd_s: Option<f64>,
    /// For nine trips in ten to find their bus ready.
    /// With one direction, those on the road at once.
    pub buses_needed: usize,
    /// The buses that ran the round trips.
    pub fleet: Option<usize>,
    /// The share of trips that had to wait for their bus.
    pub late_start_share: Option<f64>,
    /// From here on, for each run. Layovers are not in the bus-hours.
    pub bus_hours: f64,
    pub riders: f64,
    pub left_behind: f64,
    pub unserved: f64,
    pub holds: f64,
    pub held_s: f64,
    pub cut_offs: f64,
    pub detours: f64,
    pub stops: Vec<StopSummary>,
}

impl Summary {
    /// Its means leave out the riders who never get a bus, so with many of them the means say little.
    pub fn carries_its_riders(&self) -> bool {
        const MOST_UNSERVED_SHARE: f64 = 0.05;
        self.riders > 0.0 && self.unserved <= MOST_UNSERVED_SHARE * self.riders
    }
}

#[derive(Serialize)]
pub struct StopSummary {
    pub stop_id: String,
    pub stop_name: String,
    pub headway_mean_s: f64,
    pub headway_sd_s: f64,
    pub headway_sd_ci_s: f64,
    pub bunched_share: f64,
    pub boardings: f64,
    pub left_behind: f64,
    pub unserved: f64,
    pub mean_wait_s: f64,
    pub mean_wait_ci_s: f64,
    pub mean_load: f64,
    pub mean_load_ci: f64,
    pub load_sd: f64,
}

/// Against a baseline with the same random numbers.
#[derive(Clone, Copy, Serialize)]
pub struct Difference {
    pub wait_s: f64,
    pub wait_ci_s: f64,
    pub wait_share: f64,
    pub journey_s: f64,
    pub journey_ci_s: f64,
    pub journey_share: f64,
}

pub(super) fn to_hundredths(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

impl Runs {
    pub fn new(plan: &Plan) -> Self {
        Self {
            means: Vec::new(),
            total: Outcome::new(plan),
            stops: vec![StopOverRuns::default(); plan.stops()],
            trip_times_s: vec![Moments::default(); plan.trips.len()],
        }
    }

    pub fn add(&mut self, run: &Outcome) {
        self.means.push(run.means());
        self.total.arrived += run.arrived;
        self.total.unserved += run.unserved;
        self.total.holds += run.holds;
        self.total.held_s += run.held_s;
        self.total.cut_offs += run.cut_offs;
        self.total.detours += run.detours;
        self.total.late_starts += run.late_starts;
        for (all, &own_s) in self.trip_times_s.iter_mut().zip(&run.trip_times_s) {
            if let Some(own_s) = own_s {
                all.add(own_s);
            }
        }
        for (stop, own) in run.stops.iter().enumerate() {
            let total = &mut self.total.stops[stop];
            total.boarded += own.boarded;
            total.wait_s += own.wait_s;
            total.left_behind += own.left_behind;
            total.unserved += own.unserved;
            total.bunched += own.bunched;
            total.headways.merge(&own.headways);
            total.loads.merge(&own.loads);
            let over_runs = &mut self.stops[stop];
            if own.boarded > 0.0 {
                over_runs.wait_s.add(own.wait_s / own.boarded);
            }
            over_runs.load.add(own.loads.mean);
            over_runs.headway_sd_s.add(own.headways.sd());
        }
    }

    pub fn over_runs(&self, measure: fn(&RiderMeans) -> f64) -> Moments {
        let known = self.means.iter().filter(|means| means.are_known);
        let mut moments: Moments = known.map(measure).collect();
        if moments.count == 0.0 {
            moments.mean = f64::NAN;
        }
        moments
    }

    pub fn headway_sds_s(&self) -> Vec<f64> {
        self.total
            .stops
            .iter()
            .map(|stop| stop.headways.sd())
            .collect()
    }

    /// Of the trips that start within the hours, on one path or on all.
    pub fn trip_times_s(&self, plan: &Plan, path: Option<usize>) -> Moments {
        let mut pooled = Moments::default();
        for (trip, times_s) in plan.trips.iter().zip(&self.trip_times_s) {
            if path.is_none_or(|path| path == trip.path) && plan.measures(trip.start_s()) {
                pooled.merge(times_s);
            }
        }
        pooled
    }

    fn buses_needed(&self, plan: &Plan) -> usize {
        let mut ends_s = Vec::new();
        for (trip, times_s) in plan.trips.iter().zip(&self.trip_times_s) {
            let simulated_s = trip.start_s() + times_s.mean + Z_NINE_IN_TEN * times_s.sd();
            ends_s.push(if times_s.count > 0.0 {
                simulated_s
            } else {
                trip.end_s()
            });
        }
        Scheduler::new(&plan.scenario, &plan.paths, &plan.trips).buses_needed(&ends_s)
    }

    pub fn against(&self, baseline: &Self) -> Difference {
        let changes = |measure: fn(&RiderMeans) -> f64| -> Moments {
            let pairs = self.means.iter().zip(&baseline.means);
            pairs
                .filter(|(own, base)| own.are_known && base.are_known)
                .map(|(own, base)| measure(own) - measure(base))
                .collect()
        };
        let wait = changes(|means| means.wait_s);
        let journey = changes(|means| means.journey_s);
        Difference {
            wait_s: tidy(wait.mean),
            wait_ci_s: tidy(wait.margin_95()),
            wait_share: tidy(wait.mean / baseline.over_runs(|means| means.wait_s).mean),
            journey_s: tidy(journey.mean),
            journey_ci_s: tidy(journey.margin_95()),
            journey_share: tidy(journey.mean / baseline.over_runs(|means| means.journey_s).mean),
        }
    }

    fn each_run(&self, sum: f64) -> f64 {
        tidy(sum / self.means.len() as f64)
    }

    pub fn summary(&self, plan: &Plan, control: Policy) -> Summary {
        let wait = self.over_runs(|means| means.wait_s);
        let ride = self.over_runs(|means| means.ride_s);
        let journey = self.over_runs(|means| means.journey_s);
        let total = &self.total;
        let round_trips = plan.scenario.has_round_trips();
        let way_out = self.trip_times_s(plan, plan.commonest_path(0).or(plan.commonest_path(1)));
        let way_back = round_trips.then(|| self.trip_times_s(plan, plan.commonest_path(1)));
        let all_trips = self.trip_times_s(plan, None);
        Summary {
            control,
            runs: self.means.len(),
            mean_wait_s: to_hundredths(wait.mean),
            mean_wait_ci_s: to_hundredths(wait.margin_95()),
            mean_ride_s: to_hundredths(ride.mean),
            mean_ride_ci_s: to_hundredths(ride.margin_95()),
            mean_journey_s: to_hundredths(journey.mean),
            mean_journey_ci_s: to_hundredths(journey.margin_95()),
            formula_wait_s: to_hundredths(self.over_runs(|means| means.formula_wait_s).mean),
            trip_time_mean_s: to_hundredths(way_out.mean),
            trip_time_sd_s: to_hundredths(way_out.sd()),
            return_trip_time_mean_s: way_back.map(|times_s| to_hundredths(times_s.mean)),
            return_trip_time_sd_s: way_back.map(|times_s| to_hundredths(times_s.sd())),
            buses_needed: self.buses_needed(plan),
            fleet: round_trips.then_some(plan.blocks.buses),
            late_start_share: round_trips.then(|| tidy(total.late_starts / all_trips.count)),
            bus_hours: self.each_run(all_trips.mean * all_trips.count / HOUR_S),
            riders: self.each_run(total.arrived),
            left_behind: self.each_run(total.stops.iter().map(|stop| stop.left_behind).sum()),
            unserved: self.each_run(total.unserved),
            holds: self.each_run(total.holds),
            held_s: self.each_run(total.held_s),
            cut_offs: self.each_run(total.cut_offs),
            detours: self.each_run(total.detours),
            stops: (0..plan.stops())
                .map(|stop| self.stop_summary(plan, stop))
                .collect(),
        }
    }

    fn stop_summary(&self, plan: &Plan, stop: usize) -> StopSummary {
        let total = &self.total.stops[stop];
        let over_runs = &self.stops[stop];
        StopSummary {
            stop_id: plan.scenario.stops[stop].id.clone(),
            stop_name: plan.scenario.stops[stop].name.clone(),
            headway_mean_s: to_hundredths(total.headways.mean),
            headway_sd_s: to_hundredths(total.headways.sd()),
            headway_sd_ci_s: to_hundredths(over_runs.headway_sd_s.margin_95()),
            bunched_share: tidy(total.bunched / total.headways.count),
            boardings: self.each_run(total.boarded),
            left_behind: self.each_run(total.left_behind),
            unserved: self.each_run(total.unserved),
            mean_wait_s: tidy(total.wait_s / total.boarded),
            mean_wait_ci_s: to_hundredths(over_runs.wait_s.margin_95()),
            mean_load: tidy(total.loads.mean),
            mean_load_ci: tidy(over_runs.load.margin_95()),
            load_sd: tidy(total.loads.sd()),
        }
    }
}
