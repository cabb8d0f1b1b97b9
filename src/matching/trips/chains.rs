//! Finds the stretches of a bus's day that follow a pattern's stops in order.
//!
//! A chain's score is in the units of a log-likelihood: it gains for what it explains, and loses
//! for stops that it misses and for time or distance that the pattern does not account for.

use super::patterns::{Pattern, Patterns};
use crate::{
    matching::visits::{path::Path, streets::Streets},
    model::{ids::*, time::Instant},
};
use rustc_hash::FxHashMap;

/// A link is sought among this many earlier sightings of the pattern's stops.
const LOOK_BACK: usize = 16;
/// A link may take this many times its usual time, and these seconds more, at no cost.
const SLOW_FACTOR: f64 = 1.5;
const SLOW_SLACK_S: f64 = 120.0;
/// It may also take this share of its usual time, less these seconds.
const FAST_FACTOR: f64 = 0.4;
const FAST_SLACK_S: f64 = 120.0;
/// No trip pauses for longer.
const LONGEST_PAUSE_S: f64 = 2_700.0;
/// Of two equal links the quicker wins, so that a trip starts at the end of its layover.
const HASTE_A_SECOND: f64 = 1e-4;
/// Driving this far along the pattern gains one point, and driving this far astray loses one.
const METRES_A_POINT: f64 = 100.0;
/// Streets wind this much more than a path of straight lines, and a bus turns or parks within this.
const WINDING: f64 = 1.4;
const MANOEUVRE_M: f64 = 200.0;
/// A log that misses more stops than this at a trip's end has simply broken off.
const MOST_MISSED_AT_END: usize = 3;

/// A sign that a bus was at a pole.
#[derive(Clone, Copy, Default)]
pub struct Sighting {
    pub pole: StopId,
    /// The visit, approach or tap that it comes from.
    /// A name gives a sighting for each of its poles.
    pub source: usize,
    pub came: Instant,
    pub left: Instant,
    /// The time to hold against the timetable.
    pub due: Instant,
    /// The timetable's route and trip that the log shows, if any.
    pub route: Option<RouteId>,
    pub trip: Option<TripId>,
    /// Which run of that trip, where the log says when it was to start.
    pub shift_s: Option<i32>,
    /// The log says that the trip is not in the timetable.
    pub is_added: bool,
    pub odometer_m: f64,
    /// What a chain gains by explaining it.
    pub gain: f64,
}

/// What a kind of log makes of a pattern that does not quite fit.
#[derive(Clone, Copy)]
pub struct Costs<'a> {
    pub missed_stop: f64,
    pub missed_end_stop: f64,
    /// For each visit or tap inside the chain that it does not explain.
    pub stray_sighting: f64,
    /// For each sighting at which the log shows another route.
    pub other_route: f64,
    /// A link that is too slow or too fast by this much costs one point.
    pub seconds_a_point: f64,
    /// The most that a long pause costs. Where it is low, a bus that breaks down stays on its trip.
    pub long_pause: f64,
    /// The sightings are boardings, so they cannot be where nobody is taken on.
    pub boardings_only: bool,
    /// Given where sightings have an odometer.
    pub streets: Option<&'a Streets>,
}

/// A sighting, taken as a stop of the pattern.
#[derive(Clone, Copy)]
pub struct Match {
    pub sighting: usize,
    pub stop: usize,
}

#[derive(Clone)]
pub struct Chain {
    pub pattern: usize,
    /// In order, and never empty.
    pub matches: Vec<Match>,
    pub score: f64,
}

impl Chain {
    pub fn first(&self) -> Match {
        self.matches[0]
    }

    pub fn last(&self) -> Match {
        self.matches[self.matches.len() - 1]
    }
}

/// For each pattern, its best chains that share no match. `sightings` are in order of time.
pub fn find(sightings: &[Sighting], patterns: &Patterns, costs: &Costs) -> Vec<Chain> {
    let mut by_pattern: FxHashMap<usize, Vec<Match>> = FxHashMap::default();
    for (sighting, seen) in sightings.iter().enumerate() {
        for call in patterns.calls_at(seen.pole) {
            if call.takes_riders || !costs.boardings_only {
                by_pattern.entry(call.pattern).or_default().push(Match {
                    sighting,
                    stop: call.stop,
                });
            }
        }
    }
    let mut by_pattern: Vec<_> = by_pattern.into_iter().collect();
    by_pattern.sort_unstable_by_key(|(number, _)| *number);
    let mut chains = Vec::new();
    for (number, matches) in by_pattern {
        let path = costs.streets.map(|streets| &streets.paths[number]);
        let search = Search {
            number,
            pattern: &patterns.list[number],
            path,
            sightings,
            costs,
        };
        search.add_chains(&matches, &mut chains);
    }
    chains
}

struct Search<'a> {
    number: usize,
    pattern: &'a Pattern,
    path: Option<&'a Path>,
    sightings: &'a [Sighting],
    costs: &'a Costs<'a>,
}

/// The best chain that ends at a match.
#[derive(Clone, Copy)]
struct Best {
    score: f64,
    previous: Option<usize>,
}

impl Search<'_> {
    fn add_chains(&self, matches: &[Match], chains: &mut Vec<Chain>) {
        let best = self.best_up_to_each(matches);
        let ending_at = |index: usize| best[index].score - self.tail_cost(matches[index]);
        let mut ends: Vec<usize> = (0..matches.len())
            .filter(|&index| ending_at(index) > 0.0)
            .collect();
        ends.sort_by(|&a, &b| ending_at(b).total_cmp(&ending_at(a)));
        let mut is_used = vec![false; matches.len()];
        for end in ends {
            let mut own = Vec::new();
            let mut first = end;
            let mut next = Some(end);
            while let Some(index) = next.filter(|&index| !is_used[index]) {
                is_used[index] = true;
                own.push(matches[index]);
                first = index;
                next = best[index].previous;
            }
            // If it ran into a better chain, it starts afresh from there.
            let score = ending_at(end) - best[first].score + self.start_score(matches[first]);
            if !own.is_empty() && score > 0.0 {
                own.reverse();
                chains.push(Chain {
                    pattern: self.number,
                    matches: own,
                    score,
                });
            }
        }
    }

    fn best_up_to_each(&self, matches: &[Match]) -> Vec<Best> {
        let mut best: Vec<Best> = Vec::with_capacity(matches.len());
        for (index, &own) in matches.iter().enumerate() {
            let mut winner = Best {
                score: self.start_score(own),
                previous: None,
            };
            let gain = self.gain(own);
            for earlier in (index.saturating_sub(LOOK_BACK)..index).rev() {
                let from = matches[earlier];
                if from.stop >= own.stop {
                    continue;
                }
                let Some(link) = self.link_score(from, own, best[earlier].previous.is_none())
                else {
                    continue;
                };
                let score = best[earlier].score + link + gain;
                if score > winner.score {
                    winner = Best {
                        score,
                        previous: Some(earlier),
                    };
                }
            }
            best.push(winner);
        }
        best
    }

    fn gain(&self, own: Match) -> f64 {
        let sighting = &self.sightings[own.sighting];
        let is_other_route = sighting
            .route
            .is_some_and(|route| route != self.pattern.route);
        sighting.gain
            - if is_other_route {
                self.costs.other_route
            } else {
                0.0
            }
    }

    fn start_score(&self, first: Match) -> f64 {
        self.gain(first) - self.costs.missed_end_stop * first.stop.min(MOST_MISSED_AT_END) as f64
    }

    fn tail_cost(&self, last: Match) -> f64 {
        let missed = self.pattern.stops.len() - 1 - last.stop;
        self.costs.missed_end_stop * missed.min(MOST_MISSED_AT_END) as f64
    }

    /// `None` if one trip cannot have both.
    fn link_score(&self, from: Match, to: Match, is_first_link: bool) -> Option<f64> {
        let before = &self.sightings[from.sighting];
        let after = &self.sightings[to.sighting];
        let strays = after.source.checked_sub(before.source + 1)?;
        // A layover is free before a trip, and costs in the middle of one.
        let set_out = if is_first_link {
            before.left
        } else {
            before.came
        };
        let taken_s = after.came.seconds_since(set_out).max(0.0);
        let usual_s = self.pattern.usual_s(from.stop, to.stop);
        let slow_s = (taken_s - SLOW_FACTOR * usual_s - SLOW_SLACK_S).max(0.0);
        if slow_s > LONGEST_PAUSE_S {
            return None;
        }
        let fast_s = (FAST_FACTOR * usual_s - FAST_SLACK_S - taken_s).max(0.0);
        let mut cost = (slow_s / self.costs.seconds_a_point).min(self.costs.long_pause);
        cost += fast_s / self.costs.seconds_a_point + HASTE_A_SECOND * taken_s;
        cost += self.costs.missed_stop * (to.stop - from.stop - 1) as f64;
        cost += self.costs.stray_sighting * strays as f64;
        let Some(path) = self.path else {
            return Some(-cost);
        };
        let driven_m = after.odometer_m - before.odometer_m;
        let path_m = path.stops_m[to.stop] - path.stops_m[from.stop];
        let streets_m = if path.follows_shape {
            path_m
        } else {
            WINDING * path_m
        };
        let astray_m = (driven_m - streets_m - MANOEUVRE_M).max(0.0);
        // Skipping stops must not make room for a lap of the terminal.
        let explained_m = driven_m.min(if to.stop == from.stop + 1 {
            streets_m
        } else {
            path_m
        });
        Some((explained_m - astray_m) / METRES_A_POINT - cost)
    }
}
