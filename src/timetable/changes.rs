//! Two timetables side by side, trip by trip.

use super::{
    demand::Demand,
    effects::Effects,
    minutes,
    schedule::{Stations, Trip},
};
use crate::model::{
    ids::{BlockId, TripId},
    time::feed_clock,
};
use serde::Serialize;
use std::collections::BTreeMap;

/// The buses that are named for the riders of a changed trip.
const MOST_NAMED: usize = 4;
/// A bus that takes fewer of them is not named.
const FEWEST_RIDERS: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Cut,
    TurnedShort,
    OtherStops,
    Moved,
    Added,
    Kept,
}

#[derive(Serialize)]
pub struct Run {
    pub leaves: String,
    #[serde(skip)]
    pub leaves_s: i32,
    pub from: String,
    pub to: String,
    pub minutes: f64,
    pub block_id: Option<BlockId>,
}

/// A trip on the mean day of some days.
#[derive(Serialize)]
pub struct Ridden {
    /// Today's.
    pub riders: f64,
    pub minutes_lost: f64,
    pub riders_stranded: f64,
    pub old_peak_load: Option<f64>,
    pub new_peak_load: Option<f64>,
    /// For a trip that no longer serves all of its stations.
    pub taken_instead: Vec<Substitute>,
}

#[derive(Serialize)]
pub struct Substitute {
    pub trip_id: TripId,
    pub line: String,
    pub leaves: String,
    pub riders: f64,
    pub old_peak_load: Option<f64>,
    pub new_peak_load: f64,
}

#[derive(Serialize)]
pub struct TripChange {
    pub trip_id: TripId,
    pub line: String,
    pub direction_id: u8,
    pub change: Change,
    pub before: Option<Run>,
    pub after: Option<Run>,
    #[serde(flatten)]
    pub ridden: Ridden,
    pub checked: Option<Ridden>,
}

pub struct Pairing<'a> {
    today: &'a [Trip],
    plan: &'a [Trip],
    /// By the plan's trips.
    old_numbers: Vec<Option<usize>>,
}

impl<'a> Pairing<'a> {
    /// Trips are the same by their id, or else by their ends and departure, since a draft may have new ids.
    pub fn new(today: &'a [Trip], plan: &'a [Trip]) -> Self {
        let outline = |trip: &Trip| (trip.first().station, trip.last().station, trip.start_s());
        let mut by_id: BTreeMap<TripId, usize> =
            today.iter().map(|trip| trip.id).zip(0..).collect();
        let mut old_numbers = Vec::from_iter(plan.iter().map(|trip| by_id.remove(&trip.id)));
        let mut by_outline: BTreeMap<_, usize> = by_id
            .into_values()
            .map(|number| (outline(&today[number]), number))
            .collect();
        for (trip, number) in plan.iter().zip(&mut old_numbers) {
            *number = number.or_else(|| by_outline.remove(&outline(trip)));
        }
        Self {
            today,
            plan,
            old_numbers,
        }
    }

    /// Every trip of either timetable, in order of line, direction and time.
    pub fn changes(
        &self,
        stations: &Stations,
        seen: (&Demand, &Effects),
        checked: Option<(&Demand, &Effects)>,
    ) -> Vec<TripChange> {
        let mut pairs = Vec::from_iter((0..self.today.len()).map(|old| (Some(old), None)));
        for (new, &old) in self.old_numbers.iter().enumerate() {
            match old {
                Some(old) => pairs[old].1 = Some(new),
                None => pairs.push((None, Some(new))),
            }
        }
        let run = |trip: &Trip| Run {
            leaves: feed_clock(trip.start_s() as u32),
            leaves_s: trip.start_s(),
            from: stations.name(trip.first().station).to_owned(),
            to: stations.name(trip.last().station).to_owned(),
            minutes: minutes(trip.end_s() - trip.start_s()),
            block_id: trip.block,
        };
        let mut changes = Vec::new();
        for (old, new) in pairs {
            let before = old.map(|old| &self.today[old]);
            let after = new.map(|new| &self.plan[new]);
            let Some(trip) = before.or(after) else {
                continue;
            };
            let change = kind_of_change(before, after);
            let ridden = |(demand, effects)| self.ridden(old, new, change, demand, effects);
            changes.push(TripChange {
                trip_id: trip.id,
                line: trip.line.clone(),
                direction_id: trip.direction,
                change,
                before: before.map(run),
                after: after.map(run),
                ridden: ridden(seen),
                checked: checked.map(ridden),
            });
        }
        let time_s = |own: &TripChange| {
            own.before
                .as_ref()
                .or(own.after.as_ref())
                .map(|run| run.leaves_s)
        };
        changes.sort_by(|a, b| {
            (&a.line, a.direction_id, time_s(a)).cmp(&(&b.line, b.direction_id, time_s(b)))
        });
        changes
    }

    fn ridden(
        &self,
        old: Option<usize>,
        new: Option<usize>,
        change: Change,
        demand: &Demand,
        effects: &Effects,
    ) -> Ridden {
        let recorded_peak = |old: Option<usize>| {
            Some(&demand.trips[old?])
                .filter(|own| own.days > 0)
                .map(|own| own.mean_peak_load())
        };
        // The recorded load is surer than the choices, which only say how it changes.
        let new_peak = |new: usize| {
            let old = self.old_numbers[new];
            let error = old.map_or(0.0, |old| {
                demand.trips[old].mean_peak_load() - effects.old_peaks[old]
            });
            (effects.new_peaks[new] + error).max(0.0)
        };
        let effect = old
            .map(|old| effects.of_trips[old].clone())
            .unwrap_or_default();
        let mut taken = Vec::from_iter(effect.taken);
        taken.retain(|&(other, riders)| {
            change < Change::Moved && Some(other) != new && riders >= FEWEST_RIDERS
        });
        taken.sort_by(|a, b| b.1.total_cmp(&a.1));
        let substitute = |(other, riders): (usize, f64)| Substitute {
            trip_id: self.plan[other].id,
            line: self.plan[other].line.clone(),
            leaves: feed_clock(self.plan[other].start_s() as u32),
            riders,
            old_peak_load: recorded_peak(self.old_numbers[other]),
            new_peak_load: new_peak(other),
        };
        Ridden {
            riders: old.map_or(0.0, |old| demand.trips[old].mean_riders()),
            minutes_lost: effect.tally.net_minutes(),
            riders_stranded: effect.tally.riders_stranded,
            old_peak_load: recorded_peak(old),
            new_peak_load: new.map(new_peak),
            taken_instead: taken.into_iter().take(MOST_NAMED).map(substitute).collect(),
        }
    }
}

fn kind_of_change(before: Option<&Trip>, after: Option<&Trip>) -> Change {
    let (before, after) = match (before, after) {
        (Some(before), Some(after)) => (before, after),
        (Some(_), None) => return Change::Cut,
        (None, _) => return Change::Added,
    };
    let (old, new) = (before.stations(), after.stations());
    let mut calls = before.calls.iter().zip(&after.calls);
    if old == new && calls.all(|(old, new)| old.leaves_s == new.leaves_s) {
        Change::Kept
    } else if old == new {
        Change::Moved
    } else if old.windows(new.len()).any(|part| part == new) {
        Change::TurnedShort
    } else {
        Change::OtherStops
    }
}
