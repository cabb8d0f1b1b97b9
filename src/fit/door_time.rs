//! The door's time for n alighters, and n for a door time: the future work of Suzuki,
//! Yanagihara and Oneyama.

use super::distribution::Distribution;
use crate::model::parameters::{AlightersForTime, DoorTimes, Source, TimeForAlighters, tidy};

pub const MOST_ALIGHTERS: usize = 20;
const TICKS_A_SECOND: usize = 10;
const TICKS: usize = 120 * TICKS_A_SECOND;
const LISTED_ALIGHTERS: usize = 10;
const LISTED_SECONDS: std::ops::RangeInclusive<usize> = 3..=30;

/// A duration's probability at each tenth of a second.
#[derive(Clone)]
pub struct Ticks(Vec<f64>);

impl Ticks {
    pub fn of(distribution: &Distribution) -> Self {
        let mut below = 0.0;
        let cdf =
            (0..TICKS).map(|tick| distribution.cdf((tick as f64 + 0.5) / TICKS_A_SECOND as f64));
        Self(
            cdf.map(|cdf| cdf - std::mem::replace(&mut below, cdf))
                .collect(),
        )
    }

    /// The sum of two independent durations.
    pub fn then(&self, other: &Self) -> Self {
        let mut sum = vec![0.0; TICKS];
        for (tick, p) in other.0.iter().enumerate().filter(|(_, p)| **p > 1e-12) {
            for (sum, q) in sum[tick..].iter_mut().zip(&self.0) {
                *sum += p * q;
            }
        }
        Self(sum)
    }
}

/// The count at which the running sum reaches `probability`.
fn quantile(chances: &[f64], probability: f64) -> usize {
    let sums = chances.iter().scan(0.0, |sum, p| {
        *sum += p;
        Some(*sum)
    });
    sums.take_while(|&sum| sum < probability).count()
}

/// `times[k]` is for k + 1 alighters.
/// Before the door is seen, n is geometric with mean `usual_alighters`.
pub fn tabulate(times: &[Ticks], usual_alighters: f64, source: Source) -> DoorTimes {
    let for_alighters = times
        .iter()
        .zip(1..)
        .take(LISTED_ALIGHTERS)
        .map(|(ticks, alighters)| {
            let [low_s, median_s, high_s] =
                [0.05, 0.5, 0.95].map(|p| quantile(&ticks.0, p) as f64 / TICKS_A_SECOND as f64);
            let mean_s = ticks
                .0
                .iter()
                .zip(0..)
                .map(|(p, tick)| p * f64::from(tick))
                .sum::<f64>()
                / TICKS_A_SECOND as f64;
            TimeForAlighters {
                alighters,
                mean_s: tidy(mean_s),
                low_s,
                median_s,
                high_s,
            }
        });
    let another = 1.0 - 1.0 / usual_alighters.max(1.05);
    let for_time = LISTED_SECONDS.filter_map(|door_s| {
        let second = door_s * TICKS_A_SECOND - TICKS_A_SECOND / 2
            ..door_s * TICKS_A_SECOND + TICKS_A_SECOND / 2;
        let joint = times
            .iter()
            .zip(0..)
            .map(|(ticks, k)| another.powi(k) * ticks.0[second.clone()].iter().sum::<f64>());
        let total = Some(joint.clone().sum::<f64>()).filter(|total| *total > 1e-9)?;
        let chances: Vec<f64> = joint.map(|p| p / total).collect();
        Some(AlightersForTime {
            door_s: door_s as u32,
            mean: tidy(chances.iter().zip(1..).map(|(p, n)| p * f64::from(n)).sum()),
            low: quantile(&chances, 0.05) as u32 + 1,
            high: quantile(&chances, 0.95) as u32 + 1,
            probabilities: chances
                .iter()
                .take(quantile(&chances, 0.999) + 1)
                .map(|p| (p * 1e3).round() / 1e3)
                .collect(),
        })
    });
    DoorTimes {
        source,
        for_alighters: for_alighters.collect(),
        for_door_time: for_time.collect(),
    }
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
