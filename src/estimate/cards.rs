//! What a card's other taps hint about where a ride ended.
//!
//! Chaining: the rider left near where the card is tapped next, or where its day began. Habit: the
//! rider left where the card's other rides from the same place seem to have ended.

use super::{
    index::Index,
    run::{Hint, Run, Stop},
};
use crate::model::{
    day::Day,
    ids::CardHash,
    results::CardRide,
    time::{Instant, ServiceDate},
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Days on either side whose rides count.
pub const MEMORY_DAYS: i64 = 7;
/// A card with more taps than this in a day is a driver's button, not a rider.
const MOST_TAPS_A_DAY: usize = 24;
const TRANSFER_S: f64 = 3_600.0;
const WALKS_M: [f32; 7] = [60.0, 130.0, 250.0, 400.0, 600.0, 900.0, 1_400.0];
const SAME_ORIGIN_M: f32 = 300.0;
const SAME_DESTINATION_M: f32 = 100.0;
/// Bounds on the summed probability that the other rides ended at a stop.
const HABIT_SUMS: [f32; 10] = [0.05, 0.12, 0.22, 0.35, 0.5, 0.7, 0.88, 1.2, 1.7, 2.5];

#[derive(Clone, Copy)]
enum Anchor {
    Transfer,
    NextTap,
    StartOfDay,
    StartOfAnotherDay,
}

/// The bus gets there only after the card's next tap.
const TOO_LATE: u8 = 1;
pub const CHAIN_CLASSES: usize = 2 + 4 * WALKS_M.len() * 2;
pub const HABIT_CLASSES: usize = 1 + 3 * HABIT_SUMS.len();

pub fn usual_chain(class: usize) -> f64 {
    let Some(code) = class.checked_sub(2) else {
        return -3.0 * class as f64;
    };
    let (anchor, walk, nearest) = (code / 2 / WALKS_M.len(), code / 2 % WALKS_M.len(), code % 2);
    [4.0, 3.5, 3.5, 1.5][anchor] * (-f64::from(WALKS_M[walk]) / 500.0).exp() + 0.7 * nearest as f64
}

pub fn usual_habit(class: usize) -> f64 {
    class.checked_sub(1).map_or(0.0, |code| {
        2.5 * f64::from(HABIT_SUMS[code % HABIT_SUMS.len()]).powf(0.6)
    })
}

/// One tap of one card.
#[derive(Clone, Copy)]
struct Use {
    date: ServiceDate,
    origin: u32,
    first_of_day: bool,
    /// For a tap in hand: its run, its place among the run's taps, and its time.
    tap: Option<(u32, u32, Instant)>,
    likely: [(u32, f32); 3],
}

/// Every card's taps in order, one card after another.
pub struct Cards {
    uses: Vec<Use>,
    /// For each run and each of its taps: its card's range in `uses`, and its own place there.
    places: Vec<Vec<Option<[u32; 3]>>>,
}

impl Cards {
    /// `history` holds days that are not among `days`.
    pub fn gather(
        runs: &[Run],
        days: &[Day],
        history: &[(ServiceDate, Vec<CardRide>)],
        index: &Index,
    ) -> Self {
        // Cards are numbered as they appear, so that nothing depends on their hashes.
        let mut numbers: FxHashMap<CardHash, u32> = FxHashMap::default();
        let mut all = Vec::new();
        for (r, run) in runs.iter().enumerate() {
            for (t, (ride, tap)) in run.rides(&days[run.day]).zip(&run.taps).enumerate() {
                let (Some(card), next) = (ride.card, numbers.len() as u32) else {
                    continue;
                };
                let (date, origin) = (days[run.day].date, run.stops[usize::from(tap.origin)].place);
                let tap = Some((r as u32, t as u32, ride.time));
                all.push((
                    *numbers.entry(card).or_insert(next),
                    Use {
                        date,
                        origin,
                        first_of_day: false,
                        tap,
                        likely: Default::default(),
                    },
                ));
            }
        }
        for (date, rides) in history {
            for rows in rides.chunk_by(|_, next| next.rank > 0) {
                let Some((&card, origin)) = numbers
                    .get(&rows[0].card_hash)
                    .zip(index.stops.find(rows[0].origin_stop_id))
                else {
                    continue;
                };
                let likely = std::array::from_fn(|rank| {
                    rows.get(rank)
                        .and_then(|row| {
                            Some((
                                index.stops.find(row.destination_stop_id)?,
                                row.probability as f32,
                            ))
                        })
                        .unwrap_or_default()
                });
                all.push((
                    card,
                    Use {
                        date: *date,
                        origin,
                        first_of_day: rows[0].first_of_day,
                        tap: None,
                        likely,
                    },
                ));
            }
        }
        all.par_sort_by_key(|(card, tap)| (*card, tap.date, tap.tap.map(|tap| tap.2)));
        let mut cards = Self {
            uses: Vec::new(),
            places: runs.iter().map(|run| vec![None; run.taps.len()]).collect(),
        };
        for card in all.chunk_by(|a, b| a.0 == b.0) {
            let start = cards.uses.len();
            for day in card
                .chunk_by(|a, b| a.1.date == b.1.date)
                .filter(|day| day.len() <= MOST_TAPS_A_DAY)
            {
                cards
                    .uses
                    .extend(day.iter().enumerate().map(|(i, (_, own))| Use {
                        first_of_day: if own.tap.is_some() {
                            i == 0
                        } else {
                            own.first_of_day
                        },
                        ..*own
                    }));
            }
            for (own, (run, tap, _)) in cards
                .uses
                .iter()
                .enumerate()
                .skip(start)
                .filter_map(|(own, u)| Some((own, u.tap?)))
            {
                cards.places[run as usize][tap as usize] =
                    Some([start, cards.uses.len(), own].map(|i| i as u32));
            }
        }
        cards
    }

    pub fn is_first_of_day(&self, run: usize, tap: usize) -> Option<bool> {
        self.places[run][tap].map(|[.., own]| self.uses[own as usize].first_of_day)
    }

    /// The stop that the card is tapped at next, or else where its day began: all that plain chaining uses.
    pub fn same_day_anchor(&self, run: usize, tap: usize) -> Option<u32> {
        self.anchor(self.places[run][tap]?)
            .filter(|a| !matches!(a.0, Anchor::StartOfAnotherDay))
            .map(|a| a.1.origin)
    }

    fn anchor(&self, [start, end, own]: [u32; 3]) -> Option<(Anchor, &Use)> {
        let (card, at) = (
            &self.uses[start as usize..end as usize],
            (own - start) as usize,
        );
        let (own, (run, _, time)) = (&card[at], card[at].tap?);
        // Further taps on the same bus pay for companions.
        let elsewhere =
            |other: &&Use| other.date == own.date && other.tap.is_some_and(|tap| tap.0 != run);
        if let Some(next) = card[at + 1..].iter().find(elsewhere) {
            let soon = next
                .tap
                .is_some_and(|tap| tap.2.seconds_since(time) < TRANSFER_S);
            return Some((
                if soon {
                    Anchor::Transfer
                } else {
                    Anchor::NextTap
                },
                next,
            ));
        }
        if let Some(first) = card[..at].iter().find(elsewhere) {
            return Some((Anchor::StartOfDay, first));
        }
        let starts = card.iter().filter(|other| {
            other.first_of_day && (1..=MEMORY_DAYS).contains(&other.date.days_since(own.date).abs())
        });
        starts
            .rev()
            .min_by_key(|other| other.date.days_since(own.date).abs())
            .map(|other| (Anchor::StartOfAnotherDay, other))
    }

    /// Gives every tap of a card that was seen more than once its hints, with their chain classes.
    pub fn chain(&self, runs: &mut [Run], days: &[Day], index: &Index) {
        runs.par_iter_mut()
            .zip(&self.places)
            .for_each(|(run, places)| {
                let times: Vec<Instant> = run
                    .visits(&days[run.day])
                    .map(|(_, visit)| visit.time)
                    .collect();
                let mut walks_m = Vec::new();
                for (tap, place) in run.taps.iter_mut().zip(places) {
                    let Some(place) = place.filter(|[start, end, _]| end - start > 1) else {
                        continue;
                    };
                    let (origin, start) = (usize::from(tap.origin), run.hints.len());
                    let later = &run.stops[origin + 1..];
                    tap.hints = Some(start as u32);
                    run.hints.resize(start + later.len(), Hint::default());
                    let Some((kind, anchor)) = self.anchor(place) else {
                        continue;
                    };
                    let deadline = anchor
                        .tap
                        .filter(|_| matches!(kind, Anchor::Transfer | Anchor::NextTap))
                        .map(|tap| tap.2.plus_seconds(90.0));
                    let reachable = times[origin + 1..]
                        .iter()
                        .take_while(|&&time| deadline.is_none_or(|deadline| time <= deadline))
                        .count();
                    let walk_m = |stop: &Stop| index.distance_m(stop.place, anchor.origin);
                    walks_m.clear();
                    walks_m.extend(later.iter().map(walk_m));
                    let nearest_m = walks_m[..reachable]
                        .iter()
                        .copied()
                        .fold(f32::INFINITY, f32::min);
                    // A ride that brings the rider no nearer says nothing; a loop back to the same stop does.
                    let helps = nearest_m < walk_m(&run.stops[origin])
                        || (nearest_m == 0.0 && !matches!(kind, Anchor::StartOfAnotherDay));
                    for (i, (hint, &walk_m)) in
                        run.hints[start..].iter_mut().zip(&walks_m).enumerate()
                    {
                        hint.chain = match WALKS_M
                            .iter()
                            .position(|&bound_m| helps && walk_m <= bound_m)
                        {
                            _ if i >= reachable => TOO_LATE,
                            Some(walk) => {
                                (2 + (kind as usize * WALKS_M.len() + walk) * 2) as u8
                                    + u8::from(walk_m <= nearest_m + 10.0)
                            }
                            None => 0,
                        };
                    }
                }
            });
    }

    /// Passes each ride's likeliest stops on to the card's other rides from the same place.
    pub fn share_habits(&mut self, runs: &mut [Run], index: &Index) {
        self.uses.par_iter_mut().for_each(|own| {
            if let Some((run, tap, _)) = own.tap {
                let run = &runs[run as usize];
                own.likely = run.taps[tap as usize]
                    .likely
                    .map(|(stop, p)| (run.stops[usize::from(stop)].place, p));
            }
        });
        runs.par_iter_mut()
            .zip(&self.places)
            .enumerate()
            .for_each_init(Ends::default, |ends, (r, (run, places))| {
                ends.start_run();
                for (tap, place) in run.taps.iter().zip(places) {
                    let Some((hints, [start, end, own])) = tap.hints.zip(*place) else {
                        continue;
                    };
                    let (own, mut rides) = (&self.uses[own as usize], 0);
                    ends.sums.clear();
                    ends.sums.resize(run.stops.len(), 0.0);
                    for other in &self.uses[start as usize..end as usize] {
                        if other.tap.is_none_or(|tap| tap.0 as usize != r)
                            && index.distance_m(other.origin, own.origin) <= SAME_ORIGIN_M
                            && other.date.days_since(own.date).abs() <= MEMORY_DAYS
                        {
                            rides += 1;
                            other
                                .likely
                                .iter()
                                .filter(|end| end.1 > 0.0)
                                .for_each(|&end| ends.add(end, &run.stops, index));
                        }
                    }
                    // Beyond four rides only the share that ended there matters.
                    let (later, scale) = (
                        &ends.sums[usize::from(tap.origin) + 1..],
                        (4.0 / rides as f32).min(1.0),
                    );
                    for (hint, sum) in run.hints[hints as usize..].iter_mut().zip(later) {
                        let level = HABIT_SUMS
                            .iter()
                            .take_while(|&&bound| sum * scale >= bound)
                            .count();
                        hint.habit = if level == 0 {
                            0
                        } else {
                            (level + HABIT_SUMS.len() * (rides.min(3) - 1)) as u8
                        };
                    }
                }
            });
    }
}

/// Where other rides ended, summed onto the stops of one run.
#[derive(Default)]
struct Ends {
    sums: Vec<f32>,
    /// For each place seen so far, its range in `near`: the run's stops that it counts for, and by how much.
    ranges: FxHashMap<u32, Range<usize>>,
    near: Vec<(usize, f32)>,
}

impl Ends {
    fn start_run(&mut self) {
        self.ranges.clear();
        self.near.clear();
    }

    fn add(&mut self, (place, probability): (u32, f32), stops: &[Stop], index: &Index) {
        let range = self.ranges.entry(place).or_insert_with(|| {
            let start = self.near.len();
            let near = stops
                .iter()
                .enumerate()
                .filter(|(_, stop)| index.distance_m(place, stop.place) <= SAME_DESTINATION_M);
            self.near
                .extend(near.map(|(s, stop)| (s, if stop.place == place { 1.0 } else { 0.6 })));
            start..self.near.len()
        });
        self.near[range.clone()]
            .iter()
            .for_each(|&(s, share)| self.sums[s] += share * probability);
    }
}
