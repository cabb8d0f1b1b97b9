//! A scenario's links: run times by hour, their shapes and correlations,
//! and waits for the timetable.

use super::service::Dwell;
use crate::{
    analysis::log::{Call, TripLog},
    fit::{
        distribution::Family,
        moments::{Moments, median_of},
        run_time,
    },
    model::time::*,
    simulate::scenario::{Hourly, Link, SecondPeak, Shape},
};
use std::collections::{BTreeMap, BTreeSet};

/// A link's own hourly mean counts in full after many more runs than this;
/// until then the route's pattern does.
const ROUTE_RUNS: f64 = 8.0;
/// Only a bus this far ahead of its time can be seen to wait for it.
const EARLY_S: f32 = 30.0;
/// A bus that leaves this little before its time has still waited, since clocks differ.
const DEPARTURE_SLACK_S: f32 = 10.0;
/// One early bus may have stood by chance.
const FEWEST_EARLY_BUSES: f64 = 2.0;
/// A clear majority of early buses must wait, but not every driver does.
const LEAST_WAITING_SHARE: f64 = 0.6;
/// Logs carry whole seconds, so a smaller scatter is not divided by.
const LEAST_SD_S: f64 = 1.0;
/// Scores are capped, so that a few odd runs do not decide a correlation.
const LARGEST_SCORE: f64 = 3.0;
/// A correlation up to this is taken for noise.
const NEGLIGIBLE_CORRELATION: f64 = 0.02;
/// Correlations stay short of one, so that each run keeps some scatter of its own.
const LARGEST_CORRELATION: f64 = 0.9;
/// A link that was never timed is assumed to take this long.
const USUAL_LINK_S: f64 = 75.0;

/// The indices of the stops that a link leaves and reaches.
pub type Pair = (u32, u32);

pub struct RunTimes {
    pub links: BTreeMap<Pair, Link>,
    pub timing_points: BTreeSet<u32>,
    pub along_trip: f64,
    pub between_buses: f64,
    /// Runs that were breakdowns or logging faults.
    pub outliers: usize,
}

struct LinkRun {
    trip: usize,
    date: ServiceDate,
    /// When the bus left, counted from the start of the scenario's hours.
    since_s: f64,
    seconds: f64,
    timetable_s: Option<f64>,
}

impl LinkRun {
    /// A run outside the scenario's hours counts in the nearest of them.
    fn hour_index(&self, hours: Hours) -> usize {
        ((self.since_s / HOUR_S) as usize).min(hours.count() - 1)
    }

    fn residual_s(&self, mean_s: &Hourly) -> f64 {
        self.seconds - mean_s.smooth(self.since_s)
    }

    /// The residual in standard deviations.
    fn score(&self, link: &Link) -> f64 {
        let score = self.residual_s(&link.mean_s) / link.sd_s.max(LEAST_SD_S);
        score.clamp(-LARGEST_SCORE, LARGEST_SCORE)
    }
}

type RunsByLink = BTreeMap<Pair, Vec<LinkRun>>;

/// The time that all the route's runs in one hour took, and would take at their links' means.
#[derive(Clone, Copy)]
struct RouteHour {
    observed_s: f64,
    expected_s: f64,
}

/// The stops at which most early buses stand until their time.
fn timing_points(trips: &[&TripLog]) -> BTreeSet<u32> {
    let mut waits: BTreeMap<u32, Moments> = BTreeMap::new();
    for call in trips.iter().flat_map(|trip| trip.middle()) {
        if let (Some(arrival_s), Some(departure_s), Some(due_s)) =
            (call.arrival_s, call.departure_s, call.scheduled_s)
            && arrival_s + EARLY_S < due_s
        {
            let has_waited = departure_s + DEPARTURE_SLACK_S >= due_s;
            waits
                .entry(call.stop_index)
                .or_default()
                .add(f64::from(has_waited));
        }
    }
    let mut points = BTreeSet::new();
    for (stop_index, waited) in waits {
        if waited.count >= FEWEST_EARLY_BUSES && waited.mean >= LEAST_WAITING_SHARE {
            points.insert(stop_index);
        }
    }
    points
}

pub fn fit(trips: &[&TripLog], pairs: &BTreeSet<Pair>, dwell: &Dwell, hours: Hours) -> RunTimes {
    let timing_points = timing_points(trips);
    let mut runs_by_link = collect_runs(trips, pairs, dwell, &timing_points, hours);
    let mut outliers = 0;
    for runs in runs_by_link.values_mut() {
        outliers += remove_outliers(runs);
    }
    let route_hours = route_hours(&runs_by_link, hours);

    let mut links = BTreeMap::new();
    let mut scores_by_trip = vec![Vec::new(); trips.len()];
    let mut between_buses = Moments::default();
    for (&pair, runs) in &mut runs_by_link {
        let link = fit_link(runs, &route_hours, hours);
        runs.sort_by(|a, b| a.date.cmp(&b.date).then(a.since_s.total_cmp(&b.since_s)));
        for run in runs.iter() {
            scores_by_trip[run.trip].push(run.score(&link));
        }
        for (leader, follower) in runs.iter().zip(runs.iter().skip(1)) {
            if leader.date == follower.date {
                // Products are weighted by variance, since the noisy links decide the headways.
                let product = leader.score(&link) * follower.score(&link);
                between_buses.add_weighted(product, link.sd_s * link.sd_s);
            }
        }
        links.insert(pair, link);
    }
    let mut along_trip = Moments::default();
    for scores in &scores_by_trip {
        for successive in scores.windows(2) {
            along_trip.add(successive[0] * successive[1]);
        }
    }
    RunTimes {
        links,
        timing_points,
        along_trip: correlation(&along_trip),
        between_buses: correlation(&between_buses),
        outliers,
    }
}

/// A link takes all the time that the simulator's dwell and waits do not explain.
fn collect_runs(
    trips: &[&TripLog],
    pairs: &BTreeSet<Pair>,
    dwell: &Dwell,
    timing_points: &BTreeSet<u32>,
    hours: Hours,
) -> RunsByLink {
    let mut runs_by_link: RunsByLink = pairs.iter().map(|&pair| (pair, Vec::new())).collect();
    for (trip, log) in trips.iter().enumerate() {
        for (i, calls) in log.calls.windows(2).enumerate() {
            let from = &calls[0];
            let to = &calls[1];
            let Some(runs) = runs_by_link.get_mut(&(from.stop_index, to.stop_index)) else {
                continue;
            };
            let left_s = if i == 0 {
                from.departure_s.or(from.arrival_s).map(f64::from)
            } else {
                modelled_departure_s(from, dwell, timing_points)
            };
            let (Some(left_s), Some(arrival_s)) = (left_s, dwell.arrival_s(to)) else {
                continue;
            };
            let timetable_s = match (from.scheduled_s, to.scheduled_s) {
                (Some(from_s), Some(to_s)) => Some(f64::from(to_s - from_s).max(0.0)),
                _ => None,
            };
            runs.push(LinkRun {
                trip,
                date: log.date,
                since_s: left_s - hours.start_s(),
                seconds: (arrival_s - left_s).max(0.0),
                timetable_s,
            });
        }
    }
    runs_by_link
}

/// When the simulator would let the bus leave.
fn modelled_departure_s(call: &Call, dwell: &Dwell, timing_points: &BTreeSet<u32>) -> Option<f64> {
    let ready_s = dwell.ready_s(call)?;
    match call.scheduled_s {
        Some(due_s) if timing_points.contains(&call.stop_index) => {
            Some(ready_s.max(f64::from(due_s)))
        }
        _ => Some(ready_s),
    }
}

/// Returns how many runs it removed.
fn remove_outliers(runs: &mut Vec<LinkRun>) -> usize {
    let mut times_s: Vec<f64> = runs.iter().map(|run| run.seconds).collect();
    let usual_s = run_time::usual_range_s(&mut times_s);
    runs.retain(|run| usual_s.contains(&run.seconds));
    times_s.len() - runs.len()
}

fn route_hours(runs_by_link: &RunsByLink, hours: Hours) -> Vec<RouteHour> {
    // Both sums start at a second, so that an hour with no runs has a ratio of one.
    let empty = RouteHour {
        observed_s: 1.0,
        expected_s: 1.0,
    };
    let mut route_hours = vec![empty; hours.count()];
    for runs in runs_by_link.values() {
        let times_s: Moments = runs.iter().map(|run| run.seconds).collect();
        for run in runs {
            let hour = &mut route_hours[run.hour_index(hours)];
            hour.observed_s += run.seconds;
            hour.expected_s += times_s.mean;
        }
    }
    route_hours
}

fn runs_in_hour(
    runs: &[LinkRun],
    hour_index: usize,
    hours: Hours,
) -> impl Iterator<Item = &LinkRun> {
    runs.iter()
        .filter(move |run| run.hour_index(hours) == hour_index)
}

fn fit_link(runs: &[LinkRun], route_hours: &[RouteHour], hours: Hours) -> Link {
    let all_day: Moments = runs.iter().map(|run| run.seconds).collect();
    let mut means_s = Vec::new();
    for (hour_index, route) in route_hours.iter().enumerate() {
        let prior_s = if runs.is_empty() {
            USUAL_LINK_S
        } else {
            all_day.mean * route.observed_s / route.expected_s
        };
        let mut times_s: Moments = runs_in_hour(runs, hour_index, hours)
            .map(|run| run.seconds)
            .collect();
        times_s.add_weighted(prior_s, ROUTE_RUNS);
        means_s.push((times_s.mean * 10.0).round() / 10.0);
    }
    let mean_s = Hourly::ByHour(means_s);

    // The hour's effect is taken off, so that the rush hour does not pass for a second peak.
    let mut residuals_s = Moments::default();
    let mut levelled_s = Vec::with_capacity(runs.len());
    for run in runs {
        let residual_s = run.residual_s(&mean_s);
        residuals_s.add(residual_s);
        levelled_s.push((all_day.mean + residual_s).max(0.0));
    }
    let (shape, second_peak) = shape_of(levelled_s);
    Link {
        mean_s,
        sd_s: residuals_s.sd(),
        shape,
        second_peak,
        timetable_s: timetable_by_hour(runs, hours),
        ..Link::default()
    }
}

/// The median time that the timetable allows. An hour with no planned run takes the day's.
fn timetable_by_hour(runs: &[LinkRun], hours: Hours) -> Option<Hourly> {
    let all_day_s = median_of(runs.iter().filter_map(|run| run.timetable_s))?;
    let mut medians_s = Vec::new();
    for hour_index in 0..hours.count() {
        let planned_s = runs_in_hour(runs, hour_index, hours).filter_map(|run| run.timetable_s);
        medians_s.push(median_of(planned_s).unwrap_or(all_day_s));
    }
    Some(Hourly::ByHour(medians_s))
}

/// The mean product of two scores is their correlation. It is given to two decimals.
fn correlation(products: &Moments) -> f64 {
    if products.mean.abs() > NEGLIGIBLE_CORRELATION {
        let bounded = products
            .mean
            .clamp(-LARGEST_CORRELATION, LARGEST_CORRELATION);
        (bounded * 100.0).round() / 100.0
    } else {
        0.0
    }
}

fn shape_of(times_s: Vec<f64>) -> (Shape, Option<SecondPeak>) {
    let Some(distribution) = run_time::choose(times_s).map(|shape| shape.distribution) else {
        return (Shape::Normal, None);
    };
    match (distribution.family, distribution.parameters()) {
        (Family::Normal, _) => (Shape::Normal, None),
        // Parts that overlap are one skewed peak.
        (_, &[mean_s, sd_s, second_s, second_sd_s, share])
            if second_s - mean_s > sd_s + second_sd_s =>
        {
            let later_s = second_s - mean_s;
            (Shape::Normal, Some(SecondPeak { share, later_s }))
        }
        _ => (Shape::Gamma, None),
    }
}
