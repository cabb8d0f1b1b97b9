//! The links that buses really ran. Where a log skips stops, the jump over them is no street.

use crate::{
    analysis::log::{LineLog, TripLog},
    model::ids::StopId,
};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A jump is a gap in the log if this many times as many trips called somewhere between its ends.
const GAP_RATIO: usize = 5;
/// An unplanned link that was seen once is kept only on a line with at most this many trips,
/// where once is usual.
const FEW_TRIPS: usize = 6;

pub type Pair = (usize, usize);

#[derive(Default)]
struct Sightings {
    trips: usize,
    is_planned: bool,
    is_on_a_rare_line: bool,
}

pub struct Streets<'a> {
    numbers: &'a FxHashMap<StopId, usize>,
    seen: BTreeMap<Pair, Sightings>,
    /// For each gap, the nodes that other trips called at on the way.
    gaps: BTreeMap<Pair, Vec<usize>>,
}

impl<'a> Streets<'a> {
    /// `numbers` has each stop's node.
    pub fn new(lines: &[LineLog], numbers: &'a FxHashMap<StopId, usize>) -> Self {
        let mut streets = Self {
            numbers,
            seen: BTreeMap::new(),
            gaps: BTreeMap::new(),
        };
        let mut patterns: BTreeMap<Vec<usize>, usize> = BTreeMap::new();
        for line in lines {
            for trip in &line.trips {
                *patterns.entry(streets.as_logged(trip)).or_default() += 1;
                for calls in trip.calls.windows(2) {
                    let pair = (numbers[&calls[0].stop], numbers[&calls[1].stop]);
                    if pair.0 != pair.1 {
                        let seen = streets.seen.entry(pair).or_default();
                        seen.trips += 1;
                        seen.is_planned |= calls[0].is_planned && calls[1].is_planned;
                        seen.is_on_a_rare_line |= line.trips.len() <= FEW_TRIPS;
                    }
                }
            }
        }
        for (&pair, seen) in streets.seen.iter().filter(|(_, seen)| !seen.is_planned) {
            if let Some(between) = usual_way(&patterns, pair, GAP_RATIO * seen.trips) {
                streets.gaps.insert(pair, between);
            }
        }
        streets
    }

    fn as_logged(&self, trip: &TripLog) -> Vec<usize> {
        let mut nodes: Vec<usize> = trip
            .calls
            .iter()
            .map(|call| self.numbers[&call.stop])
            .collect();
        nodes.dedup();
        nodes
    }

    pub fn is_real(&self, pair: Pair) -> bool {
        let is_sure =
            |seen: &Sightings| seen.is_planned || seen.trips > 1 || seen.is_on_a_rare_line;
        self.seen.get(&pair).is_some_and(is_sure) && !self.gaps.contains_key(&pair)
    }

    pub fn left_out(&self) -> usize {
        self.seen
            .keys()
            .filter(|&&pair| !self.is_real(pair))
            .count()
    }

    /// The trip's nodes with its gaps filled. It falls into pieces where no link is known.
    pub fn pieces_of(&self, trip: &TripLog) -> Vec<Vec<usize>> {
        let mut nodes: Vec<usize> = Vec::new();
        for node in self.as_logged(trip) {
            let between = nodes.last().and_then(|&last| self.gaps.get(&(last, node)));
            nodes.extend(between.into_iter().flatten());
            nodes.push(node);
        }
        let pieces = nodes.chunk_by(|&from, &to| self.is_real((from, to)));
        pieces
            .filter(|piece| piece.len() > 1)
            .map(<[usize]>::to_vec)
            .collect()
    }
}

/// The commonest nodes between two, if at least `least` trips called at them.
fn usual_way(
    patterns: &BTreeMap<Vec<usize>, usize>,
    (from, to): Pair,
    least: usize,
) -> Option<Vec<usize>> {
    let mut ways: BTreeMap<&[usize], usize> = BTreeMap::new();
    for (nodes, trips) in patterns {
        let Some(start) = nodes.iter().position(|&node| node == from) else {
            continue;
        };
        let later = &nodes[start + 1..];
        if let Some(count) = later
            .iter()
            .position(|&node| node == to)
            .filter(|&count| count > 0)
        {
            *ways.entry(&later[..count]).or_default() += trips;
        }
    }
    let (between, trips) = ways.into_iter().max_by_key(|&(_, trips)| trips)?;
    (trips >= least).then(|| between.to_vec())
}
