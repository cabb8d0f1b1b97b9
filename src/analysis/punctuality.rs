//! Departures against the timetable, by group.

use super::{
    groups::{Filter, Gatherer, Group, Key},
    rows::Figure,
};
use crate::model::{
    results::{Alighting, DayRows},
    timetable::Places,
};
use polars::prelude::PolarsResult;

#[derive(Clone, Copy)]
enum Sum {
    Departures,
    Early,
    Late,
    Delay,
    AbsoluteDelay,
    /// Since the trip's last timed departure, and the departures that follow one.
    AddedDelay,
    Following,
}

pub const SUMS: usize = 7;
pub type Punctuality = Group<SUMS>;

/// A departure is on time from `early_s` before its time to `late_s` after it, both included.
#[derive(Clone, Copy)]
pub struct Window {
    pub early_s: f64,
    pub late_s: f64,
}

impl Window {
    /// One minute early to three late.
    pub const USUAL: Self = Self {
        early_s: 60.0,
        late_s: 180.0,
    };

    pub fn is_early(self, delay_s: f64) -> bool {
        delay_s < -self.early_s
    }

    pub fn is_late(self, delay_s: f64) -> bool {
        delay_s > self.late_s
    }
}

/// Where no departure is logged, the doors' closing stands for it.
/// `None` where the log or the timetable has no time.
pub fn delay_s(visit: &Alighting) -> Option<f64> {
    Some(
        visit
            .actual_departure_time
            .or(visit.door_close)?
            .seconds_since(visit.schedule_departure_time?),
    )
}

/// The departures that are not judged, since the timetable promises them no exact time.
pub fn approximate_departures(day: &DayRows, filter: &Filter) -> u64 {
    let departures = day
        .trips()
        .flat_map(|trip| &trip.visits[..trip.visits.len() - 1]);
    let is_left_out = |visit: &&Alighting| {
        visit.timepoint == Some(false) && delay_s(visit).is_some() && filter.admits(visit)
    };
    departures.filter(is_left_out).count() as u64
}

pub fn of_day(
    day: &DayRows,
    keys: &[Key],
    filter: &Filter,
    places: &Places,
    window: Window,
) -> PolarsResult<Vec<Punctuality>> {
    let mut gatherer = Gatherer::new(keys, day, places);
    for trip in day.trips() {
        let mut last_delay_s = None;
        // No bus departs from its last stop.
        for visit in &trip.visits[..trip.visits.len() - 1] {
            let Some(delay_s) = delay_s(visit).filter(|_| visit.timepoint != Some(false)) else {
                continue;
            };
            let mut sums = [0.0; SUMS];
            sums[Sum::Departures as usize] = 1.0;
            sums[Sum::Early as usize] = f64::from(window.is_early(delay_s));
            sums[Sum::Late as usize] = f64::from(window.is_late(delay_s));
            sums[Sum::Delay as usize] = delay_s;
            sums[Sum::AbsoluteDelay as usize] = delay_s.abs();
            if let Some(last_delay_s) = last_delay_s.replace(delay_s) {
                sums[Sum::AddedDelay as usize] = delay_s - last_delay_s;
                sums[Sum::Following as usize] = 1.0;
            }
            if filter.admits(visit) {
                gatherer.add(trip, visit, sums, delay_s);
            }
        }
    }
    gatherer.finish()
}

impl Punctuality {
    pub fn figures(&self) -> Vec<Figure> {
        let sum = |sum: Sum| self.sums[sum as usize];
        let departures = sum(Sum::Departures);
        vec![
            Figure::new("departures", departures, 0),
            Figure::new(
                "on_time_share",
                1.0 - (sum(Sum::Early) + sum(Sum::Late)) / departures,
                4,
            ),
            Figure::new("early_share", sum(Sum::Early) / departures, 4),
            Figure::new("late_share", sum(Sum::Late) / departures, 4),
            Figure::new("mean_delay_s", sum(Sum::Delay) / departures, 0),
            Figure::new(
                "mean_absolute_delay_s",
                sum(Sum::AbsoluteDelay) / departures,
                0,
            ),
            Figure::new(
                "added_delay_s",
                sum(Sum::AddedDelay) / sum(Sum::Following),
                1,
            ),
        ]
    }
}
