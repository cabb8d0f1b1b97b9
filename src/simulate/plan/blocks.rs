//! Which bus runs which trips, and so how many buses the timetable needs.

use super::{Path, Trip};
use crate::{model::time::HOUR_S, simulate::scenario::Scenario};

/// A bus that would stand longer goes back to the depot,
/// so more buses cannot lengthen a layover beyond it.
const LONGEST_LAYOVER_S: f64 = HOUR_S;
const LAYOVER_STEP_S: f64 = 30.0;

#[derive(Default)]
pub struct Blocks {
    /// For each trip: the one that its bus runs before it, and after it.
    pub before: Vec<Option<Turn>>,
    pub after: Vec<Option<usize>>,
    pub buses: usize,
}

#[derive(Clone, Copy)]
pub struct Turn {
    pub trip: usize,
    /// From that trip's end until the bus can take riders again.
    pub least_s: f64,
}

pub struct Scheduler<'a> {
    scenario: &'a Scenario,
    trips: &'a [Trip],
    /// The trips in order of departure.
    order: Vec<usize>,
    /// By pair of paths: the second starts where the first ends.
    connects: Vec<Vec<bool>>,
}

impl<'a> Scheduler<'a> {
    pub fn new(scenario: &'a Scenario, paths: &[Path], trips: &'a [Trip]) -> Self {
        let mut order: Vec<usize> = (0..trips.len()).collect();
        order.sort_by(|&a, &b| trips[a].start_s().total_cmp(&trips[b].start_s()));
        let meet = |first: &Path, second: &Path| {
            let end = &scenario.stops[first.stops[first.stops.len() - 1]];
            let start = &scenario.stops[second.stops[0]];
            first.direction != second.direction && !end.name.is_empty() && end.name == start.name
        };
        // An end whose name pairs with none is taken for any terminal of the other direction.
        let connects = |first: &Path, second: &Path| {
            let both_are_paired = paths.iter().any(|other| meet(first, other))
                && paths.iter().any(|other| meet(other, second));
            let is_way_back = first.direction != second.direction;
            !scenario.has_round_trips() || meet(first, second) || (is_way_back && !both_are_paired)
        };
        let of_path = |first| paths.iter().map(|second| connects(first, second)).collect();
        Self {
            scenario,
            trips,
            order,
            connects: paths.iter().map(of_path).collect(),
        }
    }

    /// In a scenario of one direction every trip has a bus of its own.
    pub fn blocks(&self) -> Blocks {
        let fleet = &self.scenario.fleet;
        if !self.scenario.has_round_trips() {
            return self.unlinked();
        }
        let ends_s: Vec<f64> = self.trips.iter().map(Trip::end_s).collect();
        let Some(buses) = fleet.buses.map(|buses| buses as usize) else {
            return self.assign(&ends_s, fleet.layover_s.max(fleet.turn_s), usize::MAX);
        };
        // A given fleet gets the longest layover that it allows.
        let mut layover_s = fleet.turn_s;
        while layover_s < LONGEST_LAYOVER_S
            && self
                .assign(&ends_s, layover_s + LAYOVER_STEP_S, usize::MAX)
                .buses
                <= buses
        {
            layover_s += LAYOVER_STEP_S;
        }
        self.assign(&ends_s, layover_s, buses)
    }

    /// If the trips ended at these times.
    /// For one direction it is the most that are on the road at once.
    pub fn buses_needed(&self, ends_s: &[f64]) -> usize {
        let turn_s = if self.scenario.has_round_trips() {
            self.scenario.fleet.turn_s
        } else {
            0.0
        };
        self.assign(ends_s, turn_s, usize::MAX).buses
    }

    fn unlinked(&self) -> Blocks {
        Blocks {
            before: vec![None; self.trips.len()],
            after: vec![None; self.trips.len()],
            buses: 0,
        }
    }

    /// Each trip takes the bus that has stood least beyond the layover,
    /// so that spare ones can go to the depot.
    fn assign(&self, ends_s: &[f64], layover_s: f64, most_buses: usize) -> Blocks {
        let mut blocks = self.unlinked();
        // The last trip so far of each bus.
        let mut latest: Vec<usize> = Vec::new();
        for &trip in &self.order {
            let connects =
                |before: usize| self.connects[self.trips[before].path][self.trips[trip].path];
            // A bus at the wrong end must first drive back empty.
            let empty_s = |before: usize| {
                if connects(before) {
                    0.0
                } else {
                    ends_s[before] - self.trips[before].start_s()
                }
            };
            let free_s = |bus: &usize| ends_s[latest[*bus]] + empty_s(latest[*bus]);
            let is_ready = |bus: &usize| free_s(bus) + layover_s <= self.trips[trip].start_s();
            // An idle bus drives back empty only where none is ready at the right end.
            let mut chosen = (0..latest.len()).filter(is_ready).max_by(|a, b| {
                let by_place = connects(latest[*a]).cmp(&connects(latest[*b]));
                by_place.then(free_s(a).total_cmp(&free_s(b)))
            });
            if chosen.is_none() && latest.len() >= most_buses {
                let is_elsewhere = |bus: &usize| !connects(latest[*bus]);
                chosen = (0..latest.len()).min_by(|a, b| {
                    is_elsewhere(a)
                        .cmp(&is_elsewhere(b))
                        .then(free_s(a).total_cmp(&free_s(b)))
                });
            }
            let Some(bus) = chosen else {
                latest.push(trip);
                continue;
            };
            let before = std::mem::replace(&mut latest[bus], trip);
            blocks.after[before] = Some(trip);
            blocks.before[trip] = Some(Turn {
                trip: before,
                least_s: self.scenario.fleet.turn_s + empty_s(before),
            });
        }
        blocks.buses = latest.len();
        blocks
    }
}
