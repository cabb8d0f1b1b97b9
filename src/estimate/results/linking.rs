//! Which of a card's rides belong to one journey (eq. 37).
//!
//! The conditions are of the kinds in Gordon, Koutsopoulos, Wilson and Attanucci (2013): time,
//! walk, and circuity.

use crate::{
    estimate::{network::StopMap, settings::*},
    model::{
        ids::{CardHash, RouteId, StopId},
        results::Alighting,
        time::Instant,
    },
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// One card's ride, to its likeliest end.
pub struct Leg {
    pub card: CardHash,
    pub riders: u32,
    pub origin: LegEnd,
    pub destination: LegEnd,
}

#[derive(Clone, Copy)]
pub struct LegEnd {
    /// Its place among the day's visits.
    pub visit: u32,
    /// Its stop's number on the map.
    pub stop: u32,
    /// When the bus left the origin, or came to the destination.
    pub time: Instant,
}

/// The journeys that have a transfer, each as its legs in order.
pub fn link(mut legs: Vec<Leg>, visits: &[Alighting], map: &StopMap) -> Vec<Vec<Leg>> {
    legs.par_sort_by_key(|leg| (leg.card, leg.origin.time, leg.origin.visit));
    // Further taps at one visit pay for companions.
    legs.dedup_by(|later, first| {
        let is_companion = later.card == first.card && later.origin.visit == first.origin.visit;
        if is_companion {
            first.riders += later.riders;
        }
        is_companion
    });
    let linker = Linker::new(visits, map);
    let mut journeys = Vec::new();
    let mut journey: Vec<Leg> = Vec::new();
    for leg in legs {
        if !linker.continues(&journey, &leg) {
            if journey.len() > 1 {
                journeys.push(std::mem::take(&mut journey));
            }
            journey.clear();
        }
        journey.push(leg);
    }
    if journey.len() > 1 {
        journeys.push(journey);
    }
    // The order must not depend on the hashes, which differ from store to store.
    journeys.sort_by_cached_key(|legs| {
        let ends = legs
            .iter()
            .map(|leg| (leg.origin.visit, leg.destination.visit, leg.riders));
        ends.collect::<Vec<_>>()
    });
    journeys
}

struct Linker<'a> {
    visits: &'a [Alighting],
    map: &'a StopMap,
    buses: FxHashMap<(RouteId, u8, StopId), Vec<Instant>>,
}

impl<'a> Linker<'a> {
    fn new(visits: &'a [Alighting], map: &'a StopMap) -> Self {
        let mut buses: FxHashMap<_, Vec<Instant>> = FxHashMap::default();
        for visit in visits {
            let key = (visit.route_id, visit.direction_id, visit.stop_id);
            buses.entry(key).or_default().extend(visit.visit_time);
        }
        Self { visits, map, buses }
    }

    fn continues(&self, journey: &[Leg], next: &Leg) -> bool {
        let Some(last) = journey.last().filter(|last| last.card == next.card) else {
            return false;
        };
        let left = &self.visits[last.destination.visit as usize];
        let boarded = &self.visits[next.origin.visit as usize];
        let is_same_route =
            left.route_id == boarded.route_id && left.route_id != RouteId::default();
        !is_same_route
            && self.distance_m(last.destination, next.origin) <= TRANSFER_WALK_M
            && self.is_in_time(last, next)
            && self.is_on_the_way(journey, next)
    }

    fn is_in_time(&self, last: &Leg, next: &Leg) -> bool {
        let wait_s = next.origin.time.seconds_since(last.destination.time);
        if !(0.0..=LONGEST_TRANSFER_S).contains(&wait_s) {
            return false;
        }
        if wait_s <= SHORT_TRANSFER_S {
            return true;
        }
        let boarded = &self.visits[next.origin.visit as usize];
        let ready = last.destination.time.plus_seconds(TIME_TO_CHANGE_S);
        let buses = &self.buses[&(boarded.route_id, boarded.direction_id, boarded.stop_id)];
        let went_by = |&bus: &Instant| bus > ready && Some(bus) < boarded.visit_time;
        !buses.iter().any(went_by)
    }

    fn is_on_the_way(&self, journey: &[Leg], next: &Leg) -> bool {
        let length_m = |leg: &Leg| self.distance_m(leg.origin, leg.destination);
        let ridden_m = journey.iter().map(length_m).sum::<f32>() + length_m(next);
        let direct_m = self.distance_m(journey[0].origin, next.destination);
        ridden_m <= MOST_CIRCUITY * direct_m
    }

    fn distance_m(&self, from: LegEnd, to: LegEnd) -> f32 {
        self.map.distance_m(from.stop as usize, to.stop as usize)
    }
}
