//! Whole counts that balance a trip and never make its load negative (eq. 35).

/// How far the running total of alightings may stray from its expectation.
const STRAY: usize = 10;
/// Counts that are less likely than this are not tried.
const NEGLIGIBLE: f64 = 1e-4;

/// Rounds the running total, so that small fractions add up to riders.
pub fn round_keeping_total(values: impl IntoIterator<Item = f64>) -> Vec<u32> {
    let mut counts = Vec::new();
    let mut total = 0.0;
    let mut given = 0;
    for value in values {
        total += value;
        let due = (total.round() as u32).max(given);
        counts.push(due - given);
        given = due;
    }
    counts
}

pub struct Stop<'a> {
    pub boardings: u32,
    pub expected: f64,
    /// Of 0, 1, 2, ... alighters.
    pub probabilities: &'a [f64],
}

impl Stop<'_> {
    /// Being one off is better than being two off, and the expectation breaks ties.
    fn score(&self, count: usize) -> f64 {
        let at = |count: usize| self.probabilities.get(count).copied().unwrap_or(0.0);
        let one_off = count.checked_sub(1).map_or(0.0, at) + at(count + 1);
        (at(count) + 0.5 * one_off + 1e-9).ln() - 1e-3 * (count as f64 - self.expected).powi(2)
    }

    fn most_worth_trying(&self) -> usize {
        match self.probabilities {
            [] | [_] => 0,
            probabilities => probabilities
                .iter()
                .rposition(|&p| p > NEGLIGIBLE)
                .map_or(0, |count| count + 1),
        }
    }
}

/// The best ways to each running total of alightings after one stop.
struct Stage {
    least_total: usize,
    ways: Vec<Way>,
}

#[derive(Clone, Copy)]
struct Way {
    score: f64,
    /// At that stop.
    count: usize,
}

impl Stage {
    fn most_total(&self) -> usize {
        self.least_total + self.ways.len() - 1
    }

    /// The best way on to `total`, where `scores` has each count's.
    fn best_way_to(&self, total: usize, scores: &[f64]) -> Way {
        let mut best = Way {
            score: f64::MIN,
            count: 0,
        };
        let possible = scores.iter().enumerate().take(total - self.least_total + 1);
        for (count, of_count) in possible.skip(total.saturating_sub(self.most_total())) {
            let score = self.ways[total - count - self.least_total].score + of_count;
            if score > best.score {
                best = Way { score, count };
            }
        }
        best
    }
}

/// The likeliest alightings, such that everyone who boards before the last stop leaves.
pub fn balanced(stops: &[Stop]) -> Vec<u32> {
    let mut stages = vec![Stage {
        least_total: 0,
        ways: vec![Way {
            score: 0.0,
            count: 0,
        }],
    }];
    let mut boarded = 0;
    let mut expected = 0.0;
    let mut scores = Vec::new();
    for (number, stop) in stops.iter().enumerate() {
        let before = &stages[number];
        let is_last = number + 1 == stops.len();
        expected += stop.expected;
        let most_count = if is_last {
            boarded - before.least_total
        } else {
            stop.most_worth_trying()
        };
        scores.clear();
        scores.extend((0..=most_count).map(|count| stop.score(count)));
        let mut most_total = boarded;
        let mut least_total = boarded;
        if !is_last {
            most_total = (expected as usize + STRAY)
                .min(before.most_total() + most_count)
                .min(boarded);
            most_total = most_total.max(before.least_total);
            least_total = (expected as usize)
                .saturating_sub(STRAY)
                .clamp(before.least_total, most_total);
            boarded += stop.boardings as usize;
        }
        let ways = (least_total..=most_total)
            .map(|total| before.best_way_to(total, &scores))
            .collect();
        stages.push(Stage { least_total, ways });
    }
    let mut counts = vec![0; stops.len()];
    let mut total = boarded;
    for (count, stage) in counts.iter_mut().zip(&stages[1..]).rev() {
        let way = stage.ways[total - stage.least_total];
        *count = way.count as u32;
        total -= way.count;
    }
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
        let stops = [
            Stop {
                boardings: 3,
                expected: 0.0,
                probabilities: &[1.0],
            },
            Stop {
                boardings: 0,
                expected: 2.0,
                probabilities: &[0.0, 0.0, 1.0],
            },
            Stop {
                boardings: 0,
                expected: 1.7,
                probabilities: &[0.0, 0.3, 0.7],
            },
        ];
        assert_eq!(balanced(&stops), [0, 2, 1]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn counts_balance_with_no_negative_load(
            drawn in prop::collection::vec((0u32..30, 0.0..40.0, prop::collection::vec(0.0..1.0, 1..9)), 1..12)
        ) {
            let mut stops = Vec::new();
            for (boardings, expected, probabilities) in &drawn {
                stops.push(Stop { boardings: *boardings, expected: *expected, probabilities });
            }
            let mut load = 0;
            for (stop, off) in stops.iter().zip(balanced(&stops)) {
                prop_assert!(off <= load);
                load = load - off + stop.boardings;
            }
            prop_assert_eq!(load, stops[stops.len() - 1].boardings);
        }
    }
}
