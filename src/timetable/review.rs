//! Everything that is reported of a new timetable for one kind of day, whoever made it.

use super::{
    Rules,
    blocks::{self, Block, Limits},
    changes::{Change, Pairing, TripChange},
    demand::Demand,
    effects::{Baseline, Effects},
    fleet::{Fleet, Turning},
    hours,
    schedule::{Stations, Trip},
};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// What the operator has to provide.
#[derive(Serialize)]
pub struct Supply {
    pub trips: usize,
    pub service_hours: f64,
    pub empty_hours: f64,
    /// The fewest, with the least layover.
    pub buses: usize,
    /// The fewest, with the layovers that the recorded delays ask for.
    pub buses_with_layovers: usize,
}

#[derive(Serialize)]
pub struct CurvePoint {
    pub hours_saved: f64,
    pub added_minutes: f64,
    pub checked_minutes: Option<f64>,
}

/// What a planner should look at before signing.
#[derive(Serialize)]
pub struct Cautions {
    pub stations_unserved: Vec<String>,
    /// Their first bus is later, or their last is earlier.
    pub stations_with_shorter_days: Vec<String>,
    /// Their load grows, and ends above the capacity, on either set of days.
    pub trips_over_capacity: usize,
    /// They keep their stops and take less time, which the figures take on trust.
    pub trips_made_faster: usize,
    /// Nothing is known of their riders.
    pub trips_never_logged: usize,
}

#[derive(Serialize)]
pub struct Review {
    pub today: Supply,
    pub plan: Supply,
    /// Of the chosen lines' hours in service.
    pub saved_share: f64,
    pub changes: BTreeMap<Change, usize>,
    pub riders: Effects,
    /// On days that the search did not see.
    pub checked: Option<Effects>,
    pub cautions: Cautions,
    pub curve: Vec<CurvePoint>,
    pub trips: Vec<TripChange>,
    pub blocks: Vec<Block>,
}

pub struct Reviewer<'a> {
    pub today: &'a [Trip],
    pub stations: &'a Stations,
    pub demand: &'a Demand,
    pub unseen: Option<&'a Demand>,
    pub turning: &'a Turning,
    pub rules: &'a Rules,
    pub limits: Limits,
}

fn service_hours<'a>(trips: impl IntoIterator<Item = &'a Trip>) -> f64 {
    hours(
        trips
            .into_iter()
            .map(|trip| trip.service_s(trip.whole()))
            .sum(),
    )
}

impl Reviewer<'_> {
    /// Every trip of `plan` has a block. `others` are the plans of the curve.
    pub fn review(&self, plan: &[Trip], others: impl Iterator<Item = Vec<Trip>>) -> Review {
        let baseline =
            |demand| Baseline::new(self.today, demand, self.stations, self.rules.capacity);
        let seen = baseline(self.demand);
        let unseen = self.unseen.map(baseline);
        let both = |plan: &[Trip]| {
            (
                seen.effects_of(plan),
                unseen.as_ref().map(|own| own.effects_of(plan)),
            )
        };
        let point = |plan: &[Trip], riders: &Effects, checked: &Option<Effects>| CurvePoint {
            hours_saved: service_hours(self.today) - service_hours(plan),
            added_minutes: riders.added_minutes,
            checked_minutes: checked.as_ref().map(|own| own.added_minutes),
        };
        let (riders, checked) = both(plan);
        let mut curve = vec![point(plan, &riders, &checked)];
        let chosen_hours = service_hours(
            self.today
                .iter()
                .filter(|trip| self.rules.covers(&trip.line)),
        );
        let saved_share = if chosen_hours > 0.0 {
            curve[0].hours_saved / chosen_hours
        } else {
            0.0
        };
        for other in others {
            let (riders, checked) = both(&other);
            curve.push(point(&other, &riders, &checked));
        }
        curve.sort_by(|a, b| a.hours_saved.total_cmp(&b.hours_saved));

        let trips = Pairing::new(self.today, plan).changes(
            self.stations,
            (self.demand, &riders),
            self.unseen.zip(checked.as_ref()),
        );
        let mut changes = BTreeMap::new();
        for trip in &trips {
            *changes.entry(trip.change).or_default() += 1;
        }
        Review {
            today: self.supply(self.today),
            plan: self.supply(plan),
            cautions: self.cautions(plan, &trips),
            blocks: blocks::describe(plan, self.turning, self.limits),
            saved_share,
            changes,
            riders,
            checked,
            curve,
            trips,
        }
    }

    fn supply(&self, trips: &[Trip]) -> Supply {
        let fleet = Fleet::new(trips, self.turning, |_| false);
        Supply {
            trips: trips.len(),
            service_hours: service_hours(trips),
            empty_hours: hours(fleet.empty_s),
            buses: Fleet::new(trips, &self.turning.without_record(), |_| false).buses,
            buses_with_layovers: fleet.buses,
        }
    }

    fn cautions(&self, plan: &[Trip], trips: &[TripChange]) -> Cautions {
        let names = |stations: BTreeSet<usize>| {
            stations
                .into_iter()
                .map(|number| self.stations.name(number).to_owned())
                .collect()
        };
        let served = |trips: &[Trip]| {
            let calls = trips
                .iter()
                .flat_map(|trip| &trip.calls)
                .filter(|call| call.can_board || call.can_alight);
            BTreeSet::from_iter(calls.map(|call| call.station))
        };
        let now_served = served(plan);
        let unserved = &served(self.today) - &now_served;
        let new_stations = &now_served - &served(self.today);
        let has_moved = |old| {
            new_stations
                .iter()
                .any(|&new| self.stations.name(new) == self.stations.name(old))
        };
        let new_days = service_days(plan);
        let mut shorter = BTreeSet::new();
        for (station, [first_s, last_s]) in service_days(self.today) {
            if new_days
                .get(&station)
                .is_none_or(|new| new[0] > first_s || new[1] < last_s)
            {
                shorter.insert(station);
            }
        }
        let is_over_capacity = |trip: &&TripChange| {
            let mut both = [&trip.ridden].into_iter().chain(&trip.checked);
            both.any(|own| {
                own.new_peak_load.map(f64::floor)
                    > Some(own.old_peak_load.unwrap_or(0.0).max(self.rules.capacity))
            })
        };
        let is_faster = |trip: &&TripChange| {
            let runs = trip.before.as_ref().zip(trip.after.as_ref());
            trip.change == Change::Moved
                && runs.is_some_and(|(before, after)| after.minutes < before.minutes)
        };
        Cautions {
            stations_with_shorter_days: names(&shorter - &unserved),
            stations_unserved: names(
                unserved
                    .into_iter()
                    .filter(|&old| !has_moved(old))
                    .collect(),
            ),
            trips_over_capacity: trips.iter().filter(is_over_capacity).count(),
            trips_made_faster: trips.iter().filter(is_faster).count(),
            trips_never_logged: self.demand.trips.iter().filter(|own| own.days == 0).count(),
        }
    }
}

/// Each station's first and last departure.
fn service_days(trips: &[Trip]) -> BTreeMap<usize, [i32; 2]> {
    let mut days = BTreeMap::new();
    for trip in trips {
        for call in trip.calls[..trip.calls.len() - 1]
            .iter()
            .filter(|call| call.can_board)
        {
            let [first_s, last_s] = days.entry(call.station).or_insert([call.leaves_s; 2]);
            *first_s = call.leaves_s.min(*first_s);
            *last_s = call.leaves_s.max(*last_s);
        }
    }
    days
}
