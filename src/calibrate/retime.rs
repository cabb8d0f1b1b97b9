//! Proposes stop times that buses can keep without running early, from their recorded delays.

use crate::{
    analysis::punctuality::delay_s,
    model::{
        ids::{RouteId, StopId, TripId},
        results::{Alighting, DayRows},
        time::HOUR_S,
        timetable::{PlannedTrip, Timetable},
    },
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::BTreeMap;

const MINUTE_S: f64 = 60.0;
/// A time is put as late as leaves this share of buses over a minute ahead of it.
/// An early bus is missed, and a late one is not.
const EARLY_SHARE: f64 = 0.025;
/// The layover absorbs the delay of this share of trips.
const ABSORBED_SHARE: f64 = 0.9;
/// A trip is timed from the runs that start within this many seconds of it,
/// or else from the nearest so many.
const SAME_TIME_OF_DAY_S: f64 = 1.5 * HOUR_S;
const ENOUGH_RUNS: usize = 30;
/// With fewer runs than this at a stop, it keeps its planned run from the stop before.
const FEWEST_RUNS: usize = 10;
/// A bus that came early and left within this many seconds of its time was waiting for it.
const LEFT_ON_TIME_S: f64 = 15.0;
/// The seconds that such a bus would have stood anyway.
const USUAL_DWELL_S: f64 = 20.0;
/// A run further than this from its plan is a disruption, or was matched to the wrong trip.
const MOST_DELAY_S: f64 = 0.5 * HOUR_S;

/// One recorded run of a planned trip.
pub struct RecordedTrip {
    trip: TripId,
    /// By the planned trip's stops.
    delays: Vec<Option<Delay>>,
}

#[derive(Clone, Copy)]
struct Delay {
    recorded_s: f64,
    /// Had the bus never waited for the timetable.
    free_running_s: f64,
}

/// The day's runs of the feed's trips. `own_id` gives a stored trip's id in the feed.
pub fn runs_of(
    day: &DayRows,
    feed: &Timetable,
    own_id: impl Fn(TripId) -> Option<TripId>,
) -> Vec<RecordedTrip> {
    let mut runs = Vec::new();
    for trip in day.trips() {
        let Some(id) = trip.row.trip_id_scheduled.and_then(&own_id) else {
            continue;
        };
        let planned = &feed.trips[&id];
        // A bus that keeps a headway is neither late nor early, so its delays count from its own start.
        let keeps_headway = !planned.by_headway_s.is_empty();
        let start_s = trip
            .visits
            .iter()
            .find_map(delay_s)
            .filter(|_| keeps_headway)
            .unwrap_or(0.0);
        let mut delays = vec![None; planned.stops.len()];
        let mut waited_s = 0.0;
        for visit in trip.visits {
            let Some(stop) = planned
                .stops
                .iter()
                .position(|stop| Some(stop.sequence) == visit.scheduled_stop_sequence)
            else {
                continue;
            };
            let is_last = stop + 1 == planned.stops.len();
            let recorded_s = if is_last {
                // Riders are told of the arrival there, whatever wait the feed plans after it.
                let wait_s = f64::from(planned.stops[stop].wait_s);
                arrival_delay_s(visit)
                    .or(delay_s(visit))
                    .map(|delay_s| delay_s + wait_s)
            } else {
                delay_s(visit)
            };
            if stop > 0 && !is_last {
                waited_s += wait_s(visit);
            }
            delays[stop] = recorded_s
                .map(|own_s| own_s - start_s)
                .map(|recorded_s| Delay {
                    recorded_s,
                    free_running_s: recorded_s - waited_s,
                });
        }
        runs.push(RecordedTrip { trip: id, delays });
    }
    runs
}

fn arrival_delay_s(visit: &Alighting) -> Option<f64> {
    Some(
        visit
            .actual_arrival_time?
            .seconds_since(visit.schedule_departure_time?),
    )
}

fn wait_s(visit: &Alighting) -> f64 {
    match arrival_delay_s(visit).zip(delay_s(visit)) {
        Some((came_s, left_s)) if came_s < 0.0 && left_s.abs() <= LEFT_ON_TIME_S => {
            (left_s - came_s - USUAL_DWELL_S).max(0.0)
        }
        _ => 0.0,
    }
}

/// The time that riders go by: the departure, or at the last stop the arrival.
pub fn told_s(trip: &PlannedTrip, stop: usize) -> Option<u32> {
    let planned = &trip.stops[stop];
    if stop + 1 == trip.stops.len() {
        planned.arrival_s()
    } else {
        planned.departure_s
    }
}

/// For each trip that changes: the seconds to add to the time that riders go by, at each of its stops.
#[derive(Default)]
pub struct Proposal(pub BTreeMap<TripId, Vec<i32>>);

/// How some departures lie to a timetable.
#[derive(Default, Serialize)]
pub struct Fit {
    pub departures: u64,
    pub mean_absolute_delay_s: f64,
    /// Over a minute early.
    pub early_share: f64,
}

impl Proposal {
    pub fn from_runs(runs: &[RecordedTrip], feed: &Timetable) -> Self {
        let pattern = |trip: &PlannedTrip| -> (RouteId, Vec<StopId>) {
            (
                trip.route,
                trip.stops.iter().map(|stop| stop.stop).collect(),
            )
        };
        let mut by_pattern: FxHashMap<_, Vec<&RecordedTrip>> = FxHashMap::default();
        for run in runs {
            by_pattern
                .entry(pattern(&feed.trips[&run.trip]))
                .or_default()
                .push(run);
        }
        let mut proposal = Self::default();
        for (&id, trip) in &feed.trips {
            // Trips of a kind of day that was not seen have other traffic, and stay as they are.
            let of_pattern = by_pattern
                .get(&pattern(trip))
                .map_or(&[][..], Vec::as_slice);
            if !of_pattern
                .iter()
                .any(|run| feed.trips[&run.trip].service == trip.service)
            {
                continue;
            }
            let shifts_s = retime_trip(trip, &like_runs(trip, of_pattern, feed));
            if shifts_s.iter().any(|&shift_s| shift_s != 0) {
                proposal.0.insert(id, shifts_s);
            }
        }
        proposal
    }

    fn shift_s(&self, run: &RecordedTrip, stop: usize) -> f64 {
        self.0
            .get(&run.trip)
            .map_or(0.0, |shifts_s| shifts_s[stop].into())
    }

    /// Compares the recorded departures with the proposed times.
    /// An empty proposal gives today's fit.
    pub fn fit(&self, runs: &[RecordedTrip]) -> Fit {
        let mut fit = Fit::default();
        for run in runs {
            for (stop, delay) in run
                .delays
                .iter()
                .enumerate()
                .take(run.delays.len().saturating_sub(1))
            {
                if let Some(delay) = delay {
                    let delay_s = delay.recorded_s - self.shift_s(run, stop);
                    fit.departures += 1;
                    fit.mean_absolute_delay_s += delay_s.abs();
                    fit.early_share += f64::from(delay_s < -MINUTE_S);
                }
            }
        }
        fit.mean_absolute_delay_s /= fit.departures.max(1) as f64;
        fit.early_share /= fit.departures.max(1) as f64;
        fit
    }

    /// By route: the whole minutes at the end of a trip that absorb most of the delay that is left.
    pub fn layovers_min(&self, runs: &[RecordedTrip], feed: &Timetable) -> BTreeMap<RouteId, u32> {
        let mut by_route: BTreeMap<RouteId, Vec<f64>> = BTreeMap::new();
        for run in runs {
            if let Some(Some(delay)) = run.delays.last() {
                let delay_s = delay.recorded_s - self.shift_s(run, run.delays.len() - 1);
                by_route
                    .entry(feed.trips[&run.trip].route)
                    .or_default()
                    .push(delay_s);
            }
        }
        by_route.retain(|_, delays_s| delays_s.len() >= FEWEST_RUNS);
        let minutes = |mut delays_s: Vec<f64>| {
            (quantile(&mut delays_s, ABSORBED_SHARE) / MINUTE_S).ceil() as u32
        };
        by_route
            .into_iter()
            .map(|(route, delays_s)| (route, minutes(delays_s)))
            .collect()
    }
}

/// The runs of the trip's pattern at about its time of day.
/// Those of its own kind of day come first.
fn like_runs<'a>(
    trip: &PlannedTrip,
    of_pattern: &[&'a RecordedTrip],
    feed: &Timetable,
) -> Vec<&'a RecordedTrip> {
    let apart_s = |run: &RecordedTrip| {
        let other = &feed.trips[&run.trip];
        let other_day_s = if other.service == trip.service {
            0.0
        } else {
            SAME_TIME_OF_DAY_S
        };
        f64::from(
            other
                .start_s()
                .unwrap_or(0)
                .abs_diff(trip.start_s().unwrap_or(0)),
        ) + other_day_s
    };
    let mut runs: Vec<(f64, &RecordedTrip)> =
        of_pattern.iter().map(|&run| (apart_s(run), run)).collect();
    runs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let near = runs.partition_point(|&(apart_s, _)| apart_s < SAME_TIME_OF_DAY_S);
    runs.into_iter()
        .take(near.max(ENOUGH_RUNS))
        .map(|(_, run)| run)
        .collect()
}

fn retime_trip(trip: &PlannedTrip, runs: &[&RecordedTrip]) -> Vec<i32> {
    let Some(first) = trip
        .stops
        .iter()
        .position(|stop| stop.departure_s.is_some())
    else {
        return Vec::new();
    };
    let mut shifts_s = vec![0; trip.stops.len()];
    let mut shift_s = 0.0;
    for (stop, own_shift_s) in shifts_s.iter_mut().enumerate().skip(first + 1) {
        let Some(old_s) = told_s(trip, stop).map(f64::from) else {
            continue;
        };
        let is_usual = |delay: &Delay| delay.recorded_s.abs() <= MOST_DELAY_S;
        let delays: Vec<Delay> = runs
            .iter()
            .filter_map(|run| run.delays[stop])
            .filter(is_usual)
            .collect();
        if delays.len() >= FEWEST_RUNS {
            shift_s = new_time_s(old_s, &delays, stop + 1 == trip.stops.len()) - old_s;
        } else if shift_s != 0.0 {
            shift_s = ((old_s + shift_s) / MINUTE_S).floor() * MINUTE_S - old_s;
        }
        *own_shift_s = shift_s as i32;
    }
    end_by(f64::INFINITY, trip, &mut shifts_s);
    shifts_s
}

/// Puts the times in order, and none after `latest_s`.
/// Where two stops clash, the earlier one gives way, which never makes a bus early.
pub fn end_by(latest_s: f64, trip: &PlannedTrip, shifts_s: &mut [i32]) {
    let first = trip
        .stops
        .iter()
        .position(|stop| stop.departure_s.is_some())
        .unwrap_or(0);
    let start_s = f64::from(trip.start_s().unwrap_or(0)) + f64::from(shifts_s[first]);
    let mut next_s = latest_s;
    for (stop, shift_s) in shifts_s.iter_mut().enumerate().skip(first + 1).rev() {
        if let Some(old_s) = told_s(trip, stop).map(f64::from) {
            next_s = (old_s + f64::from(*shift_s)).min(next_s).max(start_s);
            *shift_s = (next_s - old_s) as i32;
        }
    }
}

fn new_time_s(old_s: f64, delays: &[Delay], is_last: bool) -> f64 {
    let mut recorded_s: Vec<f64> = delays.iter().map(|delay| delay.recorded_s).collect();
    let mut free_running_s: Vec<f64> = delays.iter().map(|delay| delay.free_running_s).collect();
    let usual_s = quantile(&mut free_running_s, 0.5);
    // Nobody misses a bus that reaches its last stop early.
    let latest_s = if is_last {
        f64::INFINITY
    } else {
        quantile(&mut recorded_s, EARLY_SHARE) + MINUTE_S
    };
    let nearest_minute_s = ((old_s + usual_s) / MINUTE_S).round() * MINUTE_S;
    nearest_minute_s.min(((old_s + latest_s) / MINUTE_S).floor() * MINUTE_S)
}

/// The value under which that share of further values is expected to fall.
fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let rank = (share * (values.len() + 1) as f64) as usize;
    values[rank.clamp(1, values.len()) - 1]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn delays(recorded_s: impl Iterator<Item = f64>, waited_s: f64) -> Vec<Delay> {
        recorded_s
            .map(|recorded_s| Delay {
                recorded_s,
                free_running_s: recorded_s - waited_s,
            })
            .collect()
    }

    #[test]
    fn a_time_moves_no_later_than_the_quickest_buses_allow() {
        let late = delays((0..40).map(|run| 70.0 + 10.0 * f64::from(run)), 0.0);
        assert_eq!(new_time_s(600.0, &late, false), 720.0);
        assert_eq!(new_time_s(600.0, &late, true), 840.0);
    }

    #[test]
    fn waiting_for_the_old_timetable_is_not_run_time() {
        assert_eq!(
            new_time_s(600.0, &delays([0.0; 12].into_iter(), 120.0), false),
            480.0
        );
    }
}
