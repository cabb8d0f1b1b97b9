//! Whole counts that balance a run and never make its load negative.

/// How far the running total of alightings may stray from its expectation.
const STRAY: usize = 10;

/// Rounds the running total, so that small fractions add up to riders.
pub fn round_keeping_total(values: impl IntoIterator<Item = f64>) -> Vec<u32> {
    let (mut total, mut given) = (0.0, 0);
    let round = |value: f64| {
        total += value;
        let due = (total.round() as u32).max(given);
        due - std::mem::replace(&mut given, due)
    };
    values.into_iter().map(round).collect()
}

/// The likeliest alightings under each stop's distribution, such that everyone who boards before the last stop leaves.
pub fn balanced(boardings: &[u32], means: &[f64], distributions: &[&[f64]]) -> Vec<u32> {
    // For each stop: the least running total considered, and for each total its score and the stop's count.
    let mut layers: Vec<(usize, Vec<(f64, usize)>)> = vec![(0, vec![(0.0, 0)])];
    let (mut boarded, mut expected, mut scores) = (0, 0.0, Vec::new());
    for (s, distribution) in distributions.iter().enumerate() {
        let (before_low, before) = &layers[s];
        let is_last = s + 1 == distributions.len();
        expected += means[s];
        let at = |n: usize| distribution.get(n).copied().unwrap_or(0.0);
        // Being one off is better than being two off.
        let score = |n: usize| {
            (at(n) + 0.5 * (at(n.wrapping_sub(1)) + at(n + 1)) + 1e-9).ln()
                - 1e-3 * (n as f64 - means[s]).powi(2)
        };
        let layer = if is_last {
            let options = before
                .iter()
                .zip(*before_low..)
                .map(|(state, total)| (state.0 + score(boarded - total), boarded - total));
            (
                boarded,
                options
                    .max_by(|a, b| a.0.total_cmp(&b.0))
                    .into_iter()
                    .collect(),
            )
        } else if distribution.len() < 2 {
            (
                *before_low,
                before.iter().map(|state| (state.0, 0)).collect(),
            )
        } else {
            scores.clear();
            scores.extend(
                (0..distribution
                    .iter()
                    .rposition(|&p| p > 1e-4)
                    .map_or(1, |n| n + 2))
                    .map(score),
            );
            let high = (expected as usize + STRAY)
                .min(before_low + before.len() + scores.len() - 2)
                .min(boarded)
                .max(*before_low);
            let low = (expected as usize)
                .saturating_sub(STRAY)
                .clamp(*before_low, high);
            let best = |total: usize| {
                let counts = (total + 1).saturating_sub(before_low + before.len())
                    ..=(total - before_low).min(scores.len() - 1);
                counts
                    .map(|n| (before[total - n - before_low].0 + scores[n], n))
                    .fold((f64::MIN, 0), |a, b| if b.0 > a.0 { b } else { a })
            };
            (low, (low..=high).map(best).collect())
        };
        layers.push(layer);
        boarded += if is_last { 0 } else { boardings[s] as usize };
    }
    let mut counts: Vec<u32> = layers[1..]
        .iter()
        .rev()
        .map(|(low, states)| {
            let count = states[boarded - low].1;
            boarded -= count;
            count as u32
        })
        .collect();
    counts.reverse();
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn a_thousand_estimates_of_0_3_are_300_riders() {
        assert_eq!(round_keeping_total([0.3; 1_000]).iter().sum::<u32>(), 300);
    }

    #[test]
    fn the_surest_stop_keeps_its_count() {
        let sure: &[f64] = &[0.0, 0.0, 1.0];
        assert_eq!(
            balanced(
                &[3, 0, 0],
                &[0.0, 2.0, 1.7],
                &[&[1.0], sure, &[0.0, 0.3, 0.7]]
            ),
            [0, 2, 1]
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn counts_balance_with_no_negative_load(stops in prop::collection::vec((0u32..30, 0.0..40.0, prop::collection::vec(0.0..1.0, 1..9)), 1..12)) {
            let (boardings, means): (Vec<u32>, Vec<f64>) = stops.iter().map(|stop| (stop.0, stop.1)).unzip();
            let counts = balanced(&boardings, &means, &stops.iter().map(|stop| &stop.2[..]).collect::<Vec<_>>());
            let mut load = 0;
            for (on, off) in boardings.iter().zip(counts) {
                prop_assert!(off <= load);
                load = load - off + on;
            }
            prop_assert_eq!(Some(&load), boardings.last());
        }
    }
}
