//! A scenario's links: run times by hour, their shapes and correlations,
//! and waits for the timetable.

use super::service::Dwell;
use crate::{
    analysis::log::{Call, TripLog},
    fit::{
        distribution::Family,
        moments::{Moments, median},
        run_time,
    },
    model::time::*,
    simulate::scenario::{Hourly, Link, SecondPeak, Shape},
};
use std::collections::{BTreeMap, BTreeSet};

/// A link's own hourly mean counts in full after many more runs than this;
/// until then the route's pattern does.
const ROUTE_RUNS: f64 = 8.0;
const EARLY_S: f32 = 30.0;
/// Where a link was never timed.
const USUAL_LINK_S: f64 = 75.0;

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
    since_s: f64,
    seconds: f64,
    timetable_s: Option<f64>,
}

/// The stops at which most early buses stand until their time.
fn timing_points(trips: &[&TripLog]) -> BTreeSet<u32> {
    let mut waited: BTreeMap<u32, Moments> = BTreeMap::new();
    for call in trips.iter().flat_map(|trip| trip.middle()) {
        if let (Some(arrival_s), Some(departure_s), Some(due_s)) =
            (call.arrival_s, call.departure_s, call.scheduled_s)
            && arrival_s + EARLY_S < due_s
        {
            waited
                .entry(call.stop_index)
                .or_default()
                .add(f64::from(departure_s + 10.0 >= due_s));
        }
    }
    waited
        .into_iter()
        .filter(|(_, waited)| waited.count >= 2.0 && waited.mean >= 0.6)
        .map(|(stop_index, _)| stop_index)
        .collect()
}

pub fn fit(trips: &[&TripLog], pairs: &BTreeSet<Pair>, dwell: &Dwell, hours: Hours) -> RunTimes {
    let timing_points = timing_points(trips);
    // A link takes all the time that the simulator's dwell and waits do not explain.
    let leaves_s = |call: &Call, is_first: bool| {
        let ready_s = dwell.ready_s(call);
        let due_s = call
            .scheduled_s
            .filter(|_| timing_points.contains(&call.stop_index))
            .map_or(f64::MIN, f64::from);
        if is_first {
            call.departure_s.or(call.arrival_s).map(f64::from)
        } else {
            ready_s.map(|ready_s| ready_s.max(due_s))
        }
    };
    let mut runs: BTreeMap<Pair, Vec<LinkRun>> =
        pairs.iter().map(|&pair| (pair, Vec::new())).collect();
    for (trip, log) in trips.iter().enumerate() {
        for (i, pair) in log.calls.windows(2).enumerate() {
            if let (Some(runs), Some(left_s), Some(arrival_s)) = (
                runs.get_mut(&(pair[0].stop_index, pair[1].stop_index)),
                leaves_s(&pair[0], i == 0),
                dwell.arrival_s(&pair[1]),
            ) {
                let timetable_s = pair[0]
                    .scheduled_s
                    .zip(pair[1].scheduled_s)
                    .map(|(from_s, to_s)| f64::from(to_s - from_s).max(0.0));
                runs.push(LinkRun {
                    trip,
                    date: log.date,
                    since_s: left_s - hours.start_s(),
                    seconds: (arrival_s - left_s).max(0.0),
                    timetable_s,
                });
            }
        }
    }
    let mut outliers = 0;
    let hour_of = |run: &LinkRun| ((run.since_s / HOUR_S) as usize).min(hours.count() - 1);
    let mut route = vec![(1.0, 1.0); hours.count()];
    for runs in runs.values_mut() {
        let usual_s =
            run_time::usual_range_s(&mut runs.iter().map(|run| run.seconds).collect::<Vec<_>>());
        outliers += runs
            .extract_if(.., |run| !usual_s.contains(&run.seconds))
            .count();
        let mean_s = runs.iter().map(|run| run.seconds).collect::<Moments>().mean;
        for run in runs.iter() {
            route[hour_of(run)] = (
                route[hour_of(run)].0 + run.seconds,
                route[hour_of(run)].1 + mean_s,
            )
        }
    }
    let mut links = BTreeMap::new();
    let mut scores = vec![Vec::new(); trips.len()];
    let mut between = Moments::default();
    for (&pair, runs) in &mut runs {
        let all: Moments = runs.iter().map(|run| run.seconds).collect();
        let in_hour = |hour: usize| runs.iter().filter(move |run| hour_of(run) == hour);
        let means_s = route
            .iter()
            .enumerate()
            .map(|(hour, (seconds, expected_s))| {
                let mut own: Moments = in_hour(hour).map(|run| run.seconds).collect();
                own.add_weighted(
                    if all.count > 0.0 {
                        all.mean * seconds / expected_s
                    } else {
                        USUAL_LINK_S
                    },
                    ROUTE_RUNS,
                );
                (own.mean * 10.0).round() / 10.0
            });
        let mean_s = Hourly::ByHour(means_s.collect());
        let residual_s = |run: &LinkRun| run.seconds - mean_s.smooth(run.since_s);
        let sd_s = runs.iter().map(residual_s).collect::<Moments>().sd();
        let planned_s = |runs: &mut dyn Iterator<Item = &LinkRun>| {
            median(&mut runs.filter_map(|run| run.timetable_s).collect::<Vec<_>>())
        };
        let timetable_s = planned_s(&mut runs.iter()).map(|usual_s| {
            (0..hours.count())
                .map(|hour| planned_s(&mut in_hour(hour)).unwrap_or(usual_s))
                .collect()
        });
        let (shape, second_peak) = shape_of(
            runs.iter()
                .map(|run| (all.mean + residual_s(run)).max(0.0))
                .collect(),
        );
        runs.sort_by(|a, b| a.date.cmp(&b.date).then(a.since_s.total_cmp(&b.since_s)));
        let score = |run: &LinkRun| (residual_s(run) / sd_s.max(1.0)).clamp(-3.0, 3.0);
        for run in runs.iter() {
            scores[run.trip].push(score(run));
        }
        // Weighted by variance, since the noisy links decide the headways.
        for pair in runs.windows(2).filter(|pair| pair[0].date == pair[1].date) {
            between.add_weighted(score(&pair[0]) * score(&pair[1]), sd_s * sd_s);
        }
        links.insert(
            pair,
            Link {
                mean_s,
                sd_s,
                shape,
                second_peak,
                timetable_s: timetable_s.map(Hourly::ByHour),
                ..Link::default()
            },
        );
    }
    let along: Moments = scores
        .iter()
        .flat_map(|scores| scores.windows(2))
        .map(|pair| pair[0] * pair[1])
        .collect();
    let significant = |products: Moments| {
        if products.mean.abs() > 0.02 {
            (products.mean.clamp(-0.9, 0.9) * 100.0).round() / 100.0
        } else {
            0.0
        }
    };
    RunTimes {
        links,
        timing_points,
        along_trip: significant(along),
        between_buses: significant(between),
        outliers,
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
            (
                Shape::Normal,
                Some(SecondPeak {
                    share,
                    later_s: second_s - mean_s,
                }),
            )
        }
        _ => (Shape::Gamma, None),
    }
}
