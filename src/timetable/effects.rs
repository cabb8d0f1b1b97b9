//! What a new timetable does to today's riders.

use super::{
    MINUTE_S, SEATED_SHARE, STANDING_WEIGHT,
    demand::{Demand, Rider},
    journeys::{Journey, Router},
    minutes,
    schedule::{Stations, Trip},
};
use crate::model::time::HOUR_S;
use rayon::prelude::*;
use serde::Serialize;
use std::collections::BTreeMap;

/// A rider notices a change of this much.
const NOTICED_S: i32 = 5 * MINUTE_S;

/// Riders and minutes a day.
#[derive(Clone, Default, Serialize)]
pub struct Tally {
    pub riders: f64,
    pub minutes_lost: f64,
    pub minutes_gained: f64,
    /// By five minutes or more.
    pub riders_worse_off: f64,
    pub riders_better_off: f64,
    pub riders_walking: f64,
    pub minutes_walked: f64,
    pub riders_transferring: f64,
    pub riders_stranded: f64,
}

impl Tally {
    fn add(&mut self, before: &Journey, after: &Journey, weight: f64) {
        let lost_s = after.cost_s - before.cost_s;
        let riders = |is_so: bool| if is_so { weight } else { 0.0 };
        self.riders += weight;
        self.minutes_lost += weight * minutes(lost_s.max(0));
        self.minutes_gained += weight * minutes((-lost_s).max(0));
        self.riders_worse_off += riders(lost_s >= NOTICED_S);
        self.riders_better_off += riders(lost_s <= -NOTICED_S);
        self.riders_walking += riders(after.walk_s > 0);
        self.minutes_walked += weight * minutes(after.walk_s);
        self.riders_transferring += riders(after.second.is_some());
        self.riders_stranded += riders(after.is_stranded);
    }

    pub fn net_minutes(&self) -> f64 {
        self.minutes_lost - self.minutes_gained
    }

    pub fn for_each_rider(&self, sum: f64) -> f64 {
        if self.riders > 0.0 {
            sum / self.riders
        } else {
            0.0
        }
    }
}

/// The riders of one of today's trips.
#[derive(Clone, Default)]
pub struct TripEffect {
    pub tally: Tally,
    /// By the new timetable's trips: those who take each.
    pub taken: BTreeMap<usize, f64>,
}

#[derive(Serialize)]
pub struct Effects {
    /// For a mean rider: the shift to another bus, the ride, walks, transfers, and an hour for no bus at all.
    pub added_minutes: f64,
    /// What more standing adds to that.
    pub crowding_minutes: f64,
    pub stranded_share: f64,
    #[serde(flatten)]
    pub total: Tally,
    /// By where and when the riders board.
    pub by_station: BTreeMap<String, Tally>,
    pub by_hour: BTreeMap<i32, Tally>,
    pub by_category: BTreeMap<String, Tally>,
    #[serde(skip)]
    pub of_trips: Vec<TripEffect>,
    /// The peak loads that the riders' choices give, by today's trips and by the new ones.
    #[serde(skip)]
    pub old_peaks: Vec<f64>,
    #[serde(skip)]
    pub new_peaks: Vec<f64>,
}

/// Today's timetable, with the riders of some days.
pub struct Baseline<'a> {
    today: &'a [Trip],
    pub demand: &'a Demand,
    stations: &'a Stations,
    capacity: f64,
    journeys: Vec<Journey>,
}

impl<'a> Baseline<'a> {
    pub fn new(
        today: &'a [Trip],
        demand: &'a Demand,
        stations: &'a Stations,
        capacity: f64,
    ) -> Self {
        let router = Router::new(today, stations);
        let journeys = demand
            .sample
            .par_iter()
            .map(|rider| router.today(rider))
            .collect();
        Self {
            today,
            demand,
            stations,
            capacity,
            journeys,
        }
    }

    pub fn effects_of(&self, plan: &[Trip]) -> Effects {
        let router = Router::new(plan, self.stations);
        let instead = |(rider, before): (&Rider, &Journey)| {
            router.instead(rider, self.today[rider.trip].id, before.cost_s)
        };
        let journeys: Vec<Journey> = self
            .demand
            .sample
            .par_iter()
            .zip(&self.journeys)
            .map(instead)
            .collect();

        let weight = self.demand.weight;
        let mut total = Tally::default();
        let mut by_station: BTreeMap<&str, Tally> = BTreeMap::new();
        let mut by_hour: BTreeMap<i32, Tally> = BTreeMap::new();
        let mut by_category: BTreeMap<String, Tally> = BTreeMap::new();
        let mut of_trips = vec![TripEffect::default(); self.today.len()];
        for ((rider, before), after) in self.demand.sample.iter().zip(&self.journeys).zip(&journeys)
        {
            total.add(before, after, weight);
            by_station
                .entry(self.stations.name(rider.origin))
                .or_default()
                .add(before, after, weight);
            by_hour
                .entry(rider.wish_s / HOUR_S as i32)
                .or_default()
                .add(before, after, weight);
            if let Some(category) = rider.category {
                by_category
                    .entry(category.to_string())
                    .or_default()
                    .add(before, after, weight);
            }
            let own = &mut of_trips[rider.trip];
            own.tally.add(before, after, weight);
            if let Some(leg) = after.first {
                *own.taken.entry(leg.trip as usize).or_default() += weight;
            }
        }
        let (old_peaks, old_standing) = self.loads(self.today, &self.journeys);
        let (new_peaks, new_standing) = self.loads(plan, &journeys);
        Effects {
            added_minutes: total.for_each_rider(total.net_minutes()),
            crowding_minutes: total.for_each_rider(STANDING_WEIGHT * (new_standing - old_standing)),
            stranded_share: total.for_each_rider(total.riders_stranded),
            by_station: by_station
                .into_iter()
                .map(|(name, tally)| (name.to_owned(), tally))
                .collect(),
            total,
            by_hour,
            by_category,
            of_trips,
            old_peaks,
            new_peaks,
        }
    }

    /// Each trip's peak load, and the minutes for which riders stand.
    fn loads(&self, trips: &[Trip], journeys: &[Journey]) -> (Vec<f64>, f64) {
        let mut loads = Vec::from_iter(trips.iter().map(|trip| vec![0.0; trip.calls.len() - 1]));
        for leg in journeys
            .iter()
            .flat_map(|journey| [journey.first, journey.second])
            .flatten()
        {
            for load in &mut loads[leg.trip as usize][leg.links()] {
                *load += self.demand.weight;
            }
        }
        let mut standing_minutes = 0.0;
        for (trip, own) in trips.iter().zip(&loads) {
            for (link, load) in trip.calls.windows(2).zip(own) {
                let standing = (load - SEATED_SHARE * self.capacity).max(0.0);
                standing_minutes += standing * minutes(link[1].arrives_s - link[0].arrives_s);
            }
        }
        let peaks = loads
            .iter()
            .map(|own| own.iter().copied().fold(0.0, f64::max));
        (peaks.collect(), standing_minutes)
    }
}
