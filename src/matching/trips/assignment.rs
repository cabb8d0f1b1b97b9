//! Gives each run at most one planned trip, and each planned trip at most one run, for the greatest
//! gain in all. This is the shortest augmenting path method of Jonker and Volgenant (1987). It is
//! written out here because a city's day is large and sparse, and the crates take dense tables.

use rustc_hash::FxHashMap;
use std::{cmp::Reverse, collections::BinaryHeap};

/// Gains are compared as whole numbers of this size.
const RESOLUTION: f64 = 1e-4;

/// What a run gains by taking one planned trip. It gains nothing by taking none.
#[derive(Clone, Copy, Debug)]
pub struct Bid {
    pub trip: usize,
    pub gain: f64,
}

/// The cheapest known way to free a trip: its cost, and the bid that would then take the trip.
#[derive(Clone, Copy)]
struct Way {
    cost: i64,
    run: usize,
    bid: usize,
    is_final: bool,
}

/// For each run, the index of its winning bid.
pub fn solve(runs: &[Vec<Bid>], trips: usize) -> Vec<Option<usize>> {
    // After its real bids, each run has one for a trip of its own that stands for none.
    let target = |run: usize, bid: usize| match runs[run].get(bid) {
        Some(bid) => (bid.trip, -(bid.gain / RESOLUTION) as i64),
        None => (trips + run, 0),
    };
    let mut prices = vec![0; trips + runs.len()];
    let mut holders: Vec<Option<usize>> = vec![None; prices.len()];
    let mut winning = vec![0; runs.len()];
    for newcomer in 0..runs.len() {
        let mut ways: FxHashMap<usize, Way> = FxHashMap::default();
        let mut queue = BinaryHeap::new();
        let mut run = newcomer;
        let mut cost_so_far = 0;
        let (free_trip, total) = loop {
            for bid in 0..=runs[run].len() {
                let (trip, cost) = target(run, bid);
                let cost = cost_so_far + cost - prices[trip];
                if ways
                    .get(&trip)
                    .is_none_or(|way| !way.is_final && cost < way.cost)
                {
                    ways.insert(
                        trip,
                        Way {
                            cost,
                            run,
                            bid,
                            is_final: false,
                        },
                    );
                    queue.push(Reverse((cost, trip)));
                }
            }
            let (trip, cost) =
                next_cheapest(&mut queue, &mut ways).unwrap_or((trips + newcomer, 0));
            let Some(holder) = holders[trip] else {
                break (trip, cost);
            };
            run = holder;
            cost_so_far = cost - (target(run, winning[run]).1 - prices[trip]);
        };
        for (&trip, way) in ways.iter().filter(|(_, way)| way.is_final) {
            prices[trip] += way.cost - total;
        }
        let mut trip = free_trip;
        loop {
            let way = ways[&trip];
            holders[trip] = Some(way.run);
            let given_up = std::mem::replace(&mut winning[way.run], way.bid);
            if way.run == newcomer {
                break;
            }
            trip = target(way.run, given_up).0;
        }
    }
    winning
        .iter()
        .zip(runs)
        .map(|(&bid, bids)| (bid < bids.len()).then_some(bid))
        .collect()
}

fn next_cheapest(
    queue: &mut BinaryHeap<Reverse<(i64, usize)>>,
    ways: &mut FxHashMap<usize, Way>,
) -> Option<(usize, i64)> {
    while let Some(Reverse((cost, trip))) = queue.pop() {
        let way = ways.get_mut(&trip)?;
        if !way.is_final {
            way.is_final = true;
            return Some((trip, cost));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn best_by_trying_all(runs: &[Vec<Bid>], taken: &[usize]) -> f64 {
        let Some((bids, rest)) = runs.split_first() else {
            return 0.0;
        };
        let free = bids.iter().filter(|bid| !taken.contains(&bid.trip));
        let gains =
            free.map(|bid| bid.gain + best_by_trying_all(rest, &[taken, &[bid.trip]].concat()));
        gains.fold(best_by_trying_all(rest, taken), f64::max)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn no_other_assignment_gains_more(
            runs in prop::collection::vec(prop::collection::vec((0usize..5, -3i32..12), 0..4), 0..7),
        ) {
            let bid = |&(trip, gain): &(usize, i32)| Bid { trip, gain: gain.into() };
            let runs: Vec<Vec<Bid>> = runs.iter().map(|bids| bids.iter().map(bid).collect()).collect();
            let mut taken = Vec::new();
            let mut gain = 0.0;
            for (bids, won) in runs.iter().zip(solve(&runs, 5)) {
                let Some(won) = won else { continue };
                prop_assert!(!taken.contains(&bids[won].trip));
                taken.push(bids[won].trip);
                gain += bids[won].gain;
            }
            prop_assert_eq!(gain, best_by_trying_all(&runs, &[]));
        }
    }
}
