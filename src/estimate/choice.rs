//! The weights in a rider's choice of stop, besides the stop's pull: the length of the ride, and
//! what the card's other taps hint at. Each is a table of learned log-weights.

use super::{
    cards,
    tally::{Score, Tally, absorb_fields, step_toward},
};
use serde::{Deserialize, Serialize};
use std::sync::LazyLock;

const LENGTHS: usize = 32;
const TICK_S: f32 = 8.0;
/// How far the learned curve of ride lengths may bend from one class to the next.
const CURVE_STEP_VARIANCE: f64 = 0.003;

/// The class of a ride's length: equal steps in its square root.
#[inline]
pub fn length_class(ride_s: f32) -> usize {
    static CLASSES: LazyLock<[u8; 1_024]> = LazyLock::new(|| {
        std::array::from_fn(|tick| {
            (((tick as f32 + 0.5) * TICK_S / 6.0).sqrt() as u8).min(LENGTHS as u8 - 1)
        })
    });
    CLASSES[((ride_s / TICK_S) as usize).min(1_023)].into()
}

/// Few ride one stop, and long rides thin out.
fn usual_length(class: usize) -> f64 {
    let minutes = (class as f64 + 0.5).powi(2) / 10.0;
    0.7 * (minutes + 0.3).ln() - minutes / 8.0
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tables<T> {
    pub length: Vec<T>,
    pub chain: Vec<T>,
    pub habit: Vec<T>,
}

absorb_fields!(Tables<Score>: length, chain, habit);
absorb_fields!(Tables<Tally>: length, chain, habit);

impl<T: Clone + Default> Default for Tables<T> {
    fn default() -> Self {
        let blank = |size| vec![T::default(); size];
        Self {
            length: blank(LENGTHS),
            chain: blank(cards::CHAIN_CLASSES),
            habit: blank(cards::HABIT_CLASSES),
        }
    }
}

impl<T> Tables<T> {
    fn zip<U, V>(&self, other: &Tables<U>, combine: impl Fn(&T, &U) -> V) -> Tables<V> {
        let zip =
            |own: &[T], other: &[U]| own.iter().zip(other).map(|(a, b)| combine(a, b)).collect();
        Tables {
            length: zip(&self.length, &other.length),
            chain: zip(&self.chain, &other.chain),
            habit: zip(&self.habit, &other.habit),
        }
    }
}

impl Tables<f64> {
    pub fn usual() -> Self {
        Self {
            length: (0..LENGTHS).map(usual_length).collect(),
            chain: (0..cards::CHAIN_CLASSES).map(cards::usual_chain).collect(),
            habit: (0..cards::HABIT_CLASSES).map(cards::usual_habit).collect(),
        }
    }

    pub fn weights(&self) -> Tables<f32> {
        self.zip(self, |log, _| log.exp() as f32)
    }

    pub fn tallies(&self, scores: &Tables<Score>) -> Tables<Tally> {
        self.zip(scores, |&log, score| score.as_tally(log))
    }

    pub fn learn(&mut self, tallies: &Tables<Tally>, scores: &Tables<Score>) {
        let damped = self
            .zip(scores, |&log, score| score.damping(log, 0.15))
            .zip(tallies, |&damping, &tally| damping + tally);
        let usual = Self::usual();
        // Class 0 is the reference, and stays at 0.
        for (logs, tallies, usual) in [
            (&mut self.chain, &damped.chain, &usual.chain),
            (&mut self.habit, &damped.habit, &usual.habit),
        ] {
            for ((log, tally), &usual) in logs.iter_mut().zip(tallies).zip(usual).skip(1) {
                step_toward(log, tally.mean_with(usual, 1.5));
            }
        }
        // The curve's departure from the usual one is a random walk, which a forward and a backward pass solve.
        let departures: Vec<Tally> = damped
            .length
            .iter()
            .zip(&usual.length)
            .map(|(t, usual)| Tally(t.0 + 0.05, t.1 - t.0 * usual))
            .collect();

        let pass = |sum: &mut Tally, own: &Tally| {
            Some(std::mem::replace(
                sum,
                (*sum + *own).blurred(CURVE_STEP_VARIANCE),
            ))
        };
        let before: Vec<Tally> = departures.iter().scan(Tally::default(), pass).collect();
        let after: Vec<Tally> = departures
            .iter()
            .rev()
            .scan(Tally::default(), pass)
            .collect();
        for (class, log) in self.length.iter_mut().enumerate() {
            let all = before[class] + departures[class] + after[LENGTHS - 1 - class];
            step_toward(log, usual.length[class] + all.1 / all.0);
        }
    }
}
