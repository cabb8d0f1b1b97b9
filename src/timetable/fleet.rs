//! The fewest buses that can run some trips, and the least empty running for that many.
//!
//! Each trip's end is assigned to a trip's start. Where the same bus cannot run both, one bus goes
//! home and another comes out. A trip that is cut is assigned to itself, at no cost.

use super::{
    assignment::Assignment,
    demand::TripDemand,
    schedule::{Call, Edit, Trip},
};
use crate::model::ids::{RouteId, StopId};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The cost of a bus. No empty running in a day comes near it.
const BUS: i32 = 8_000_000;
/// Longer than any service day.
const NEVER_S: i32 = 1_000_000;
/// Stops this near each other are one terminal, and the layover covers the way between them.
const SAME_TERMINAL_M: f64 = 300.0;
/// A route with fewer recorded arrivals takes the network's lateness.
const FEWEST_ARRIVALS: usize = 10;
/// A turn is safe if it absorbs the lateness of this share of arrivals.
const SAFE_SHARE: f64 = 0.9;
/// In the final blocks, a second of empty running outweighs this many seconds that a turn is short of safe.
const EMPTY_OVER_TIGHT: i32 = 30;

/// How buses get from one trip to the next.
#[derive(Clone)]
pub struct Turning {
    pub least_layover_s: i32,
    /// Along the straight line.
    pub empty_m_a_second: f64,
    by_route: FxHashMap<RouteId, Lateness>,
    of_network: Lateness,
}

/// At the end of a trip.
#[derive(Clone, Copy, Default)]
struct Lateness {
    absorbed_s: i32,
    safe_s: i32,
}

impl Turning {
    pub fn new(least_layover_s: i32, empty_m_a_second: f64) -> Self {
        Self {
            least_layover_s,
            empty_m_a_second,
            by_route: FxHashMap::default(),
            of_network: Lateness::default(),
        }
    }

    /// With layovers that absorb the lateness of a share of each route's recorded arrivals.
    pub fn with_record(&self, trips: &[Trip], recorded: &[TripDemand], share: f64) -> Self {
        let mut arrivals: FxHashMap<RouteId, Vec<f64>> = FxHashMap::default();
        for (trip, own) in trips.iter().zip(recorded) {
            arrivals
                .entry(trip.route)
                .or_default()
                .extend(&own.lateness_s);
        }
        let lateness = |mut all_s: Vec<f64>| {
            all_s.sort_by(f64::total_cmp);
            let quantile_s = |share: f64| {
                let place = (share * all_s.len().saturating_sub(1) as f64).round() as usize;
                all_s.get(place).map_or(0, |&late_s| late_s.ceil() as i32)
            };
            Lateness {
                absorbed_s: quantile_s(share),
                safe_s: quantile_s(SAFE_SHARE),
            }
        };
        let of_network = lateness(arrivals.values().flatten().copied().collect());
        arrivals.retain(|_, own| own.len() >= FEWEST_ARRIVALS);
        Self {
            by_route: arrivals
                .into_iter()
                .map(|(route, own)| (route, lateness(own)))
                .collect(),
            of_network,
            ..*self
        }
    }

    pub fn without_record(&self) -> Self {
        Self::new(self.least_layover_s, self.empty_m_a_second)
    }

    fn lateness(&self, trip: &Trip) -> Lateness {
        self.by_route
            .get(&trip.route)
            .copied()
            .unwrap_or(self.of_network)
    }

    pub fn layover_s(&self, trip: &Trip) -> i32 {
        self.lateness(trip).absorbed_s.max(self.least_layover_s)
    }

    pub fn safe_layover_s(&self, trip: &Trip) -> i32 {
        self.lateness(trip).safe_s.max(self.layover_s(trip))
    }

    /// `None` if a stop has no position.
    pub fn empty_s(&self, from: &Call, to: &Call) -> Option<i32> {
        let Some((from, to)) = from.position.zip(to.position) else {
            return (from.station == to.station).then_some(0);
        };
        let distance_m = from.distance_m(to);
        let seconds = (distance_m / self.empty_m_a_second).ceil() as i32;
        Some(if distance_m < SAME_TERMINAL_M {
            0
        } else {
            seconds.min(NEVER_S)
        })
    }
}

/// Where and when a trip needs its bus, and where and when that is ready again.
#[derive(Clone, Copy)]
struct Ends {
    start_s: i32,
    start_place: u32,
    ready_s: i32,
    end_place: u32,
    /// Of being assigned to itself.
    alone_cost: i32,
}

/// The stops at which trips may start or end.
struct Places {
    numbers: FxHashMap<StopId, u32>,
    empty_s: Vec<Vec<i32>>,
}

impl Places {
    fn new<'a>(calls: impl Iterator<Item = &'a Call>, turning: &Turning) -> Self {
        let mut numbers = FxHashMap::default();
        let mut places = Vec::new();
        for call in calls {
            numbers.entry(call.stop).or_insert_with(|| {
                places.push(call);
                places.len() as u32 - 1
            });
        }
        let from = |&from: &&Call| {
            places
                .iter()
                .map(|to| turning.empty_s(from, to).unwrap_or(NEVER_S))
                .collect()
        };
        Self {
            empty_s: places.iter().map(from).collect(),
            numbers,
        }
    }

    fn link_cost(&self, ends: &[Ends], before: usize, after: usize) -> i32 {
        let (from, to) = (&ends[before], &ends[after]);
        let empty_s = self.empty_s[from.end_place as usize][to.start_place as usize];
        let linked = if from.ready_s + empty_s <= to.start_s {
            empty_s
        } else {
            BUS
        };
        if before == after {
            from.alone_cost
        } else {
            linked
        }
    }
}

#[derive(Clone)]
pub struct Fleet {
    places: Arc<Places>,
    layovers_s: Arc<[i32]>,
    ends: Vec<Ends>,
    links: Assignment,
    pub buses: usize,
    pub empty_s: i64,
}

impl Fleet {
    /// Starts from today's timetable. `can_turn` says where else than at its ends a trip may start or end.
    pub fn new(trips: &[Trip], turning: &Turning, can_turn: impl Fn(&Call) -> bool) -> Self {
        let turns = trips
            .iter()
            .flat_map(|trip| &trip.calls)
            .filter(|call| can_turn(call));
        let terminals = trips.iter().flat_map(|trip| [trip.first(), trip.last()]);
        let places = Places::new(terminals.chain(turns), turning);
        // Two trips of no length must not each follow the other.
        let layovers_s: Arc<[i32]> = trips
            .iter()
            .map(|trip| {
                turning
                    .layover_s(trip)
                    .max(i32::from(trip.end_s() == trip.start_s()))
            })
            .collect();
        let of_trip =
            |(trip, &layover_s): (&Trip, &i32)| ends_of(trip, trip.as_today(), layover_s, &places);
        let ends = Vec::from_iter(trips.iter().zip(&*layovers_s).map(of_trip));
        let links = Assignment::solve(trips.len(), &|before, after| {
            places.link_cost(&ends, before, after)
        });
        let mut fleet = Self {
            places: places.into(),
            layovers_s,
            ends,
            links,
            buses: 0,
            empty_s: 0,
        };
        fleet.count();
        fleet
    }

    fn cost(&self, before: usize, after: usize) -> i32 {
        self.places.link_cost(&self.ends, before, after)
    }

    fn count(&mut self) {
        self.buses = 0;
        self.empty_s = 0;
        for before in 0..self.ends.len() {
            match self.cost(before, self.links.column_of[before]) {
                BUS => self.buses += 1,
                empty_s => self.empty_s += i64::from(empty_s),
            }
        }
    }

    pub fn follow(&mut self, changed: &[usize], trips: &[Trip], edits: &[Edit]) {
        for &number in changed {
            self.ends[number] = ends_of(
                &trips[number],
                edits[number],
                self.layovers_s[number],
                &self.places,
            );
        }
        self.links.revise(changed, &|before, after| {
            self.places.link_cost(&self.ends, before, after)
        });
        self.count();
    }

    /// The empty running to and from a trip.
    pub fn empty_around_s(&self, trip: usize) -> i64 {
        let costs = [
            self.cost(self.links.row_of[trip], trip),
            self.cost(trip, self.links.column_of[trip]),
        ];
        costs
            .into_iter()
            .filter(|&cost| cost < BUS)
            .map(i64::from)
            .sum()
    }

    /// The trips that are worth cutting to free buses, if each cut costs so many buses' worth.
    /// Also gives the buses that would be left.
    pub fn worth_cutting(&self, costs_in_buses: &[f64]) -> (Vec<usize>, usize) {
        let mut ends = self.ends.clone();
        for (own, cost) in ends.iter_mut().zip(costs_in_buses) {
            own.alone_cost = own.alone_cost.min((cost * f64::from(BUS)) as i32);
        }
        let cost = |before, after| self.places.link_cost(&ends, before, after);
        let links = Assignment::solve(ends.len(), &cost);
        let numbers = || 0..ends.len();
        let is_cut = |&trip: &usize| {
            links.column_of[trip] == trip && ends[trip].alone_cost < self.ends[trip].alone_cost
        };
        let buses = numbers()
            .filter(|&trip| cost(trip, links.column_of[trip]) == BUS)
            .count();
        (numbers().filter(is_cut).collect(), buses)
    }

    /// Each bus's trips, where all trips run. Among equal ways, turns get their wanted layovers as far as can be.
    pub fn chains(&self, wanted_layovers_s: &[i32]) -> Vec<Vec<usize>> {
        let cost = |before: usize, after: usize| {
            let empty_s = self.cost(before, after);
            if empty_s == BUS {
                return BUS;
            }
            let spare_s = self.ends[after].start_s - self.ends[before].ready_s - empty_s;
            let short_s = wanted_layovers_s[before] - self.layovers_s[before] - spare_s;
            (EMPTY_OVER_TIGHT * empty_s + short_s.max(0)).min(BUS / 8)
        };
        let links = Assignment::solve(self.ends.len(), &cost);
        let mut chains = Vec::new();
        for first in (0..self.ends.len()).filter(|&trip| cost(links.row_of[trip], trip) == BUS) {
            let next =
                |&trip: &usize| Some(links.column_of[trip]).filter(|&next| cost(trip, next) < BUS);
            chains.push(std::iter::successors(Some(first), next).collect());
        }
        chains
    }
}

fn ends_of(trip: &Trip, edit: Edit, layover_s: i32, places: &Places) -> Ends {
    if !edit.runs {
        return Ends {
            start_s: -NEVER_S,
            start_place: 0,
            ready_s: NEVER_S,
            end_place: 0,
            alone_cost: 0,
        };
    }
    let (first, last) = (&trip.calls[edit.first], &trip.calls[edit.last]);
    Ends {
        start_s: first.leaves_s + edit.shift_s,
        start_place: places.numbers[&first.stop],
        ready_s: last.arrives_s + edit.shift_s + layover_s,
        end_place: places.numbers[&last.stop],
        alone_cost: BUS,
    }
}
