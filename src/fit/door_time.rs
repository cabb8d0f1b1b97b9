//! The door's time for n alighters, and n for a door time: the future work of Suzuki,
//! Yanagihara and Oneyama.

use super::distribution::Distribution;
use crate::model::parameters::{AlightersForTime, DoorTimes, Source, TimeForAlighters, tidy};

/// Larger groups are too rare to change the tables.
pub const MOST_ALIGHTERS: usize = 20;
/// Durations are added on a grid that is much finer than one rider's time.
const TICKS_A_SECOND: usize = 10;
/// Two minutes leave room for the largest group.
const TICKS: usize = 120 * TICKS_A_SECOND;
/// The tables list only everyday groups and door times, to stay short.
const LISTED_ALIGHTERS: usize = 10;
const LISTED_SECONDS: std::ops::RangeInclusive<usize> = 3..=30;
/// The tables give a central 90% interval.
const LOW_QUANTILE: f64 = 0.05;
const HIGH_QUANTILE: f64 = 0.95;
/// Probabilities are listed in thousandths, so the list ends where less than one is left.
const THOUSANDTHS: f64 = 1e3;
const LAST_LISTED_QUANTILE: f64 = 0.999;
/// A tick this unlikely adds nothing to a sum, and skipping it saves time.
const NEGLIGIBLE_TICK: f64 = 1e-12;
/// A door time this unlikely gets no row, as its shares would be mostly rounding.
const NEGLIGIBLE_DOOR_TIME: f64 = 1e-9;
/// A mean of exactly one would rule out a second alighter, however long the door was open.
const LEAST_USUAL_ALIGHTERS: f64 = 1.05;

/// A duration's probability at each tenth of a second.
#[derive(Clone)]
pub struct Ticks {
    chances: Vec<f64>,
}

impl Ticks {
    pub fn of(distribution: &Distribution) -> Self {
        let mut chances = Vec::with_capacity(TICKS);
        let mut below_previous = 0.0;
        for tick in 0..TICKS {
            let upper_edge_s = (tick as f64 + 0.5) / TICKS_A_SECOND as f64;
            let below = distribution.cdf(upper_edge_s);
            chances.push(below - below_previous);
            below_previous = below;
        }
        Self { chances }
    }

    /// The sum of two independent durations.
    pub fn then(&self, other: &Self) -> Self {
        let mut chances = vec![0.0; TICKS];
        for (tick, &other_chance) in other.chances.iter().enumerate() {
            if other_chance > NEGLIGIBLE_TICK {
                for (sum, own_chance) in chances[tick..].iter_mut().zip(&self.chances) {
                    *sum += other_chance * own_chance;
                }
            }
        }
        Self { chances }
    }

    fn mean_s(&self) -> f64 {
        let mut mean_ticks = 0.0;
        for (tick, chance) in self.chances.iter().enumerate() {
            mean_ticks += chance * tick as f64;
        }
        mean_ticks / TICKS_A_SECOND as f64
    }

    fn quantile_s(&self, probability: f64) -> f64 {
        quantile_index(&self.chances, probability) as f64 / TICKS_A_SECOND as f64
    }

    /// The chance that the duration is logged as this whole second.
    fn chance_of_second(&self, second: usize) -> f64 {
        let middle = second * TICKS_A_SECOND;
        let half = TICKS_A_SECOND / 2;
        self.chances[middle - half..middle + half].iter().sum()
    }
}

/// The index at which the running sum reaches `probability`.
fn quantile_index(chances: &[f64], probability: f64) -> usize {
    let mut sum = 0.0;
    for (index, chance) in chances.iter().enumerate() {
        sum += chance;
        if sum >= probability || sum.is_nan() {
            return index;
        }
    }
    chances.len()
}

/// `times[k]` is for k + 1 alighters.
/// Before the door is seen, n is geometric with mean `usual_alighters`.
pub fn tabulate(times: &[Ticks], usual_alighters: f64, source: Source) -> DoorTimes {
    let mut for_alighters = Vec::new();
    for (alighters, ticks) in (1..).zip(times).take(LISTED_ALIGHTERS) {
        for_alighters.push(TimeForAlighters {
            alighters,
            mean_s: tidy(ticks.mean_s()),
            low_s: ticks.quantile_s(LOW_QUANTILE),
            median_s: ticks.quantile_s(0.5),
            high_s: ticks.quantile_s(HIGH_QUANTILE),
        });
    }
    let chance_of_another = 1.0 - 1.0 / usual_alighters.max(LEAST_USUAL_ALIGHTERS);
    let for_door_time = LISTED_SECONDS
        .filter_map(|door_s| alighters_for_time(times, door_s, chance_of_another))
        .collect();
    DoorTimes {
        source,
        for_alighters,
        for_door_time,
    }
}

/// The posterior of the number of alighters, by Bayes' rule.
fn alighters_for_time(
    times: &[Ticks],
    door_s: usize,
    chance_of_another: f64,
) -> Option<AlightersForTime> {
    let mut chances = Vec::with_capacity(times.len());
    for (later_alighters, ticks) in (0..).zip(times) {
        let prior = chance_of_another.powi(later_alighters);
        chances.push(prior * ticks.chance_of_second(door_s));
    }
    let total: f64 = chances.iter().sum();
    if total.is_nan() || total <= NEGLIGIBLE_DOOR_TIME {
        return None;
    }
    let mut mean = 0.0;
    for (alighters, chance) in (1..).zip(&mut chances) {
        *chance /= total;
        mean += *chance * f64::from(alighters);
    }
    let alighters_at = |probability: f64| quantile_index(&chances, probability) + 1;
    let probabilities = chances
        .iter()
        .take(alighters_at(LAST_LISTED_QUANTILE))
        .map(|chance| (chance * THOUSANDTHS).round() / THOUSANDTHS)
        .collect();
    Some(AlightersForTime {
        door_s: door_s as u32,
        mean: tidy(mean),
        low: alighters_at(LOW_QUANTILE) as u32,
        high: alighters_at(HIGH_QUANTILE) as u32,
        probabilities,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::distribution::Family;

    /// With exponential times of mean 2 s, n riders take an Erlang time,
    /// and n - 1 given t is Poisson.
    #[test]
    fn exponential_riders_give_the_erlang_and_poisson_answers() {
        let rider = Ticks::of(&Distribution::new(Family::Exponential, &[0.5]));
        let times: Vec<_> =
            std::iter::successors(Some(rider.clone()), |sum| Some(sum.then(&rider)))
                .take(MOST_ALIGHTERS)
                .collect();
        let table = tabulate(&times, 2.0, Source::Survey);
        assert!(
            (table.for_alighters[2].mean_s - 6.0).abs() < 0.02
                && (table.for_alighters[2].median_s - 5.35).abs() < 0.1
        );
        let at_12 = table
            .for_door_time
            .iter()
            .find(|row| row.door_s == 12)
            .unwrap();
        assert!(
            (at_12.mean - 4.0).abs() < 0.03
                && (at_12.probabilities[0] - (-3f64).exp()).abs() < 0.003
        );
    }
}
