//! Chooses among the chains of all buses, and gives each chosen one its planned run.
//!
//! Each bus takes the chains that explain its day best without overlapping. Then all of them bid
//! for the planned runs at once, so that no run is taken twice and a late bus does not take the
//! trip of the one behind. Buses that lose choose again among what is left.

use super::{
    assignment::{self, Bid},
    chains::{Chain, Sighting},
    patterns::{DayPlan, Departure},
};
use crate::{
    fit::moments::median_of,
    model::{ids::TripId, time::Instant, timetable::PlannedRun},
};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// Each further trip must explain this much, or two short trips would stand in for a long one.
const TRIP_COST: f64 = 3.5;
/// Being this late costs about one point.
const LATE_SCALE_S: f64 = 240.0;
/// The cost of a delay doubles its slope at this many points, so that buses keep their order.
const DOUBLING_POINTS: f64 = 4.0;
/// The highest cost of delay in each round: about 27 minutes late, twice, and then about an hour
/// for buses that show signs of riders.
const ROUND_LIMITS: [f64; 3] = [12.0, 12.0, 45.0];
/// The stops that show how late a bus set out, which says most about which trip it is.
const FIRST_STOPS: usize = 3;
/// If the log names the trip, the delay counts for only this share,
/// and the trip gains these points.
const NAMED_DELAY_SHARE: f64 = 0.2;
const NAMED_GAIN: f64 = 6.0;
/// A bus that runs the whole pattern outbids one that runs a scrap of it by this much.
const WHOLE_RUN_GAIN: f64 = 4.0;
/// The ends of a trip are this share of it, but no longer than this.
const END_SHARE: f64 = 0.1;
const LONGEST_END_S: f64 = 120.0;
/// A trip that the timetable lacks keeps this share of its score.
const ADDED_SHARE: f64 = 0.5;

/// How early a bus may seem to be.
#[derive(Clone, Copy)]
pub struct Earliness {
    /// At no cost.
    pub grace_s: f64,
    /// Beyond that, for about one point.
    pub scale_s: f64,
}

impl Earliness {
    /// Buses may not leave early, so by their own clock they seldom do.
    pub const BY_BUS_CLOCK: Self = Self {
        grace_s: 30.0,
        scale_s: 60.0,
    };
    /// Riders tap before the bus leaves, and a card reader's clock may be minutes off.
    pub const BY_READER_CLOCK: Self = Self {
        grace_s: 60.0,
        scale_s: 150.0,
    };

    pub fn cost(self, delay_s: f64) -> f64 {
        let points = (delay_s / LATE_SCALE_S)
            .max((-delay_s - self.grace_s) / self.scale_s)
            .max(0.0);
        points * (1.0 + points / (2.0 * DOUBLING_POINTS))
    }
}

#[derive(Clone, Copy)]
struct Span {
    from: Instant,
    to: Instant,
}

impl Span {
    fn surrounds(self, time: Instant) -> bool {
        self.from < time && time < self.to
    }
}

/// A chain that may have been a trip.
pub struct Candidate {
    pub chain: Chain,
    /// From coming to its first stop to leaving its last.
    whole: Span,
    /// When it was half done, by its stops.
    middle: Instant,
    /// The share of its pattern that it runs.
    share_run: f64,
    /// Its time under way, without the ends. Two trips of a bus may overlap outside this,
    /// since one's last stops may be the next one's first.
    core: Span,
    /// If so it is a trip even where the timetable has none.
    shows_riders: bool,
    /// The planned runs that it may have been. Each gain is what its delay leaves of no delay.
    bids: Vec<Bid>,
}

impl Candidate {
    pub fn new(
        chain: Chain,
        sightings: &[Sighting],
        shows_riders: bool,
        plan: &DayPlan,
        earliness: Earliness,
    ) -> Self {
        let seen = |index: usize| &sightings[chain.matches[index].sighting];
        let last = chain.matches.len() - 1;
        let whole = Span {
            from: seen(0).came,
            to: seen(last).left,
        };
        let middle = seen(last / 2).left.midway_to(seen(last.div_ceil(2)).came);
        let set_out = seen(0).left;
        let arrived = seen(last).came.max(set_out);
        let end_s = (END_SHARE * arrived.seconds_since(set_out)).min(LONGEST_END_S);
        let core = Span {
            from: set_out.plus_seconds(end_s),
            to: arrived.plus_seconds(-end_s),
        };
        let stops_run = chain.last().stop - chain.first().stop + 1;
        let share_run = stops_run as f64 / plan.patterns[chain.pattern].stops.len() as f64;
        let named = named_trip(&chain, sightings);
        let is_added = seen(last / 2).is_added;
        let mut bids = Vec::new();
        for trip in plan.of_pattern(chain.pattern).filter(|_| !is_added) {
            let cost = delay_cost(&chain, sightings, &plan.departures[trip], named, earliness);
            bids.extend(cost.map(|cost| Bid { trip, gain: -cost }));
        }
        Self {
            whole,
            middle,
            share_run,
            core,
            shows_riders: shows_riders || is_added,
            bids,
            chain,
        }
    }

    /// For sightings that cannot belong to two trips, as a tap cannot.
    pub fn keeping_its_ends(self) -> Self {
        Self {
            core: self.whole,
            ..self
        }
    }

    fn overlaps(&self, other: &Self) -> bool {
        let cores_meet = self.core.from <= other.core.to && other.core.from <= self.core.to;
        cores_meet || self.whole.surrounds(other.middle) || other.whole.surrounds(self.middle)
    }

    fn cost_limit(&self, round: usize) -> f64 {
        if self.shows_riders {
            ROUND_LIMITS[round]
        } else {
            ROUND_LIMITS[0]
        }
    }

    /// Its bids for runs that are still free, and that it is not too far from in this round.
    fn open_bids(&self, round: usize, is_taken: &[bool]) -> impl Iterator<Item = &Bid> {
        self.bids
            .iter()
            .filter(move |bid| !is_taken[bid.trip] && -bid.gain <= self.cost_limit(round))
    }

    fn worth_as_added(&self) -> f64 {
        if self.shows_riders {
            ADDED_SHARE * (self.chain.score - TRIP_COST)
        } else {
            0.0
        }
    }

    fn worth(&self, round: usize, is_taken: &[bool]) -> f64 {
        let planned = self
            .open_bids(round, is_taken)
            .map(|bid| self.chain.score - TRIP_COST + bid.gain);
        planned.fold(self.worth_as_added(), f64::max)
    }
}

/// The planned trip that the log shows over most of the chain.
pub fn named_trip(chain: &Chain, sightings: &[Sighting]) -> Option<TripId> {
    let shown = || chain.matches.iter().map(|own| sightings[own.sighting].trip);
    let middle = shown().nth(chain.matches.len() / 2)??;
    let agreeing = shown().filter(|&trip| trip == Some(middle)).count();
    (2 * agreeing >= chain.matches.len()).then_some(middle)
}

/// `None` if the chain is too far from that departure for any round.
fn delay_cost(
    chain: &Chain,
    sightings: &[Sighting],
    departure: &Departure,
    named: Option<TripId>,
    earliness: Earliness,
) -> Option<f64> {
    let limit = ROUND_LIMITS[ROUND_LIMITS.len() - 1];
    let named_shift_s = sightings[chain.matches[chain.matches.len() / 2].sighting].shift_s;
    let is_named_run = named_shift_s.is_none_or(|shift_s| shift_s == departure.run.shift_s);
    let with_name = |cost: f64| match named {
        Some(trip) if trip == departure.run.trip && is_named_run => {
            NAMED_DELAY_SHARE * cost - NAMED_GAIN
        }
        Some(_) => cost + NAMED_GAIN,
        None => cost,
    };
    let delays_s = || {
        chain
            .matches
            .iter()
            .map(|own| departure.delay_s(own.stop, sightings[own.sighting].due))
    };
    // Most departures are hours away, and one stop shows that.
    if with_name(earliness.cost(delays_s().nth(chain.matches.len() / 2)?)) > 2.0 * limit {
        return None;
    }
    let at_start = earliness.cost(median_of(delays_s().take(FIRST_STOPS))?);
    let overall = earliness.cost(median_of(delays_s())?);
    Some(with_name(at_start.midpoint(overall))).filter(|&cost| cost <= limit)
}

/// A chain that was a trip.
pub struct Found<'a> {
    pub chain: &'a Chain,
    /// Index into the day's departures; `None` for an added trip.
    pub departure: Option<usize>,
}

/// One bus's candidates, and those of them that have been chosen.
struct Bus<'a> {
    candidates: &'a [Candidate],
    chosen: Vec<(&'a Candidate, Option<usize>)>,
}

/// One chosen stretch of a bus's day, and the candidate behind each of its bids.
struct Stretch<'a> {
    bus: usize,
    bids: Vec<Bid>,
    bidders: Vec<&'a Candidate>,
}

/// For each bus, its trips in order of time. `taken` are the runs that other logs have.
pub fn choose<'a>(
    buses: &'a [Vec<Candidate>],
    plan: &DayPlan,
    taken: &FxHashSet<PlannedRun>,
) -> Vec<Vec<Found<'a>>> {
    let mut is_taken: Vec<bool> = plan
        .departures
        .iter()
        .map(|departure| taken.contains(&departure.run))
        .collect();
    let mut buses: Vec<Bus> = buses
        .iter()
        .map(|candidates| Bus {
            candidates,
            chosen: Vec::new(),
        })
        .collect();
    for round in 0..ROUND_LIMITS.len() {
        let of_bus = |(number, bus): (usize, &Bus<'a>)| bus.stretches(number, round, &is_taken);
        let mut stretches: Vec<Stretch> =
            buses.par_iter().enumerate().flat_map_iter(of_bus).collect();
        let bids: Vec<Vec<Bid>> = stretches
            .iter_mut()
            .map(|stretch| std::mem::take(&mut stretch.bids))
            .collect();
        for (index, won) in assignment::solve(&bids, is_taken.len())
            .into_iter()
            .enumerate()
        {
            let Some(won) = won else { continue };
            let bus = &mut buses[stretches[index].bus];
            let candidate = stretches[index].bidders[won];
            if bus.is_free_for(candidate) {
                is_taken[bids[index][won].trip] = true;
                bus.chosen.push((candidate, Some(bids[index][won].trip)));
            }
        }
    }
    buses.into_iter().map(Bus::finish).collect()
}

impl<'a> Bus<'a> {
    fn is_free_for(&self, candidate: &Candidate) -> bool {
        self.chosen
            .iter()
            .all(|(chosen, _)| !chosen.overlaps(candidate))
    }

    fn free_candidates(&self) -> Vec<&'a Candidate> {
        self.candidates
            .iter()
            .filter(|candidate| self.is_free_for(candidate))
            .collect()
    }

    /// A stretch bids through every candidate that could take its place.
    fn stretches(&self, bus: usize, round: usize, is_taken: &[bool]) -> Vec<Stretch<'a>> {
        let free = self.free_candidates();
        let best = best_without_overlap(&free, |candidate| candidate.worth(round, is_taken));
        let mut stretches: Vec<Stretch> = best
            .iter()
            .map(|_| Stretch {
                bus,
                bids: Vec::new(),
                bidders: Vec::new(),
            })
            .collect();
        for candidate in free {
            let mut rivals = (0..best.len()).filter(|&index| best[index].overlaps(candidate));
            let (Some(index), None) = (rivals.next(), rivals.next()) else {
                continue;
            };
            let advantage = candidate.chain.score - best[index].chain.score
                + candidate.cost_limit(round)
                + WHOLE_RUN_GAIN * candidate.share_run;
            for bid in candidate
                .open_bids(round, is_taken)
                .filter(|bid| advantage + bid.gain > 0.0)
            {
                stretches[index].bids.push(Bid {
                    trip: bid.trip,
                    gain: advantage + bid.gain,
                });
                stretches[index].bidders.push(candidate);
            }
        }
        stretches
    }

    fn finish(mut self) -> Vec<Found<'a>> {
        let added = best_without_overlap(&self.free_candidates(), Candidate::worth_as_added);
        self.chosen
            .extend(added.into_iter().map(|candidate| (candidate, None)));
        self.chosen
            .sort_by_key(|(candidate, _)| candidate.core.from);
        let found = |(candidate, departure): (&'a Candidate, _)| Found {
            chain: &candidate.chain,
            departure,
        };
        self.chosen.into_iter().map(found).collect()
    }
}

/// The candidates with the greatest worth in all of which no two overlap (weighted interval
/// scheduling).
fn best_without_overlap<'a>(
    candidates: &[&'a Candidate],
    worth: impl Fn(&Candidate) -> f64,
) -> Vec<&'a Candidate> {
    let mut sorted = candidates.to_vec();
    sorted.sort_by_key(|candidate| candidate.core.to);
    let ended_before =
        |candidate: &Candidate| sorted.partition_point(|other| other.core.to < candidate.core.from);
    // The greatest worth among the first so many.
    let mut totals = vec![0.0];
    for (index, candidate) in sorted.iter().enumerate() {
        let with_it = totals[ended_before(candidate)] + worth(candidate);
        totals.push(f64::max(totals[index], with_it));
    }
    let mut best = Vec::new();
    let mut count = sorted.len();
    while count > 0 {
        if totals[count] > totals[count - 1] {
            best.push(sorted[count - 1]);
            count = ended_before(sorted[count - 1]);
        } else {
            count -= 1;
        }
    }
    // A scrap that lies within the end of a trip is no trip of its own.
    let all = best.clone();
    best.retain(|own| {
        !all.iter()
            .any(|other| other.chain.score > own.chain.score && other.overlaps(own))
    });
    best
}
