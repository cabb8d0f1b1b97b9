//! The form in which everything is learned: sums that add up over trips and nights.

use serde::{Deserialize, Serialize};

/// A weight and a weighted sum. For a rate: trials and successes. For an effect: precision, and precision times value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally(pub f64, pub f64);

impl Tally {
    #[inline]
    pub fn add(&mut self, weight: f64, value: f64) {
        self.0 += weight;
        self.1 += weight * value;
    }

    /// The mean, drawn toward `prior` as if that had been seen with weight `strength`.
    pub fn mean_with(self, prior: f64, strength: f64) -> f64 {
        (self.1 + prior * strength) / (self.0 + strength)
    }

    /// What it says about a parent that the effect differs from with this variance.
    pub fn blurred(self, variance: f64) -> Self {
        let kept = 1.0 / (1.0 + self.0 * variance);
        Self(self.0 * kept, self.1 * kept)
    }
}

impl std::ops::Add for Tally {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

pub trait Absorb {
    fn absorb(&mut self, other: &Self, scale: f64);
}

impl Absorb for Tally {
    fn absorb(&mut self, other: &Self, scale: f64) {
        self.0 += scale * other.0;
        self.1 += scale * other.1;
    }
}

impl Absorb for f64 {
    fn absorb(&mut self, other: &Self, scale: f64) {
        *self += scale * other;
    }
}

impl<T: Absorb + Default + Clone> Absorb for Vec<T> {
    fn absorb(&mut self, other: &Self, scale: f64) {
        self.resize(self.len().max(other.len()), T::default());
        self.iter_mut()
            .zip(other)
            .for_each(|(own, other)| own.absorb(other, scale));
    }
}

impl<T: Absorb, const N: usize> Absorb for [T; N] {
    fn absorb(&mut self, other: &Self, scale: f64) {
        self.iter_mut()
            .zip(other)
            .for_each(|(own, other)| own.absorb(other, scale));
    }
}

/// Implements `Absorb` field by field.
macro_rules! absorb_fields {
    ($type:ty: $($field:ident),*) => {
        impl $crate::estimate::tally::Absorb for $type {
            fn absorb(&mut self, other: &Self, scale: f64) {
                let Self { $($field),* } = self;
                $($field.absorb(&other.$field, scale);)*
            }
        }
    };
}
pub(super) use absorb_fields;

/// How a log-weight of the destination prior should move.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Score {
    /// Riders after the evidence minus riders before it: the gradient of the log-likelihood.
    pub gradient: f64,
    /// The sum of its squared terms, which estimates how much the evidence tells.
    pub squares: f64,
    /// How much it would tell if every destination were seen.
    pub complete: f64,
}

absorb_fields!(Score: gradient, squares, complete);

impl Score {
    #[inline]
    pub fn add(&mut self, gradient: f64, complete: f64) {
        self.gradient += gradient;
        self.squares += gradient * gradient;
        self.complete += complete;
    }

    /// The likelihood as a normal around the current value. Newton's method on it needs far fewer
    /// rounds than plain expectation–maximisation where the evidence is weak.
    pub fn as_tally(&self, current: f64) -> Tally {
        let information = self.squares.min(self.complete.max(self.gradient.abs()));
        Tally(information, information * current + self.gradient)
    }

    /// Holds a step back, since all weights move at once.
    pub fn damping(&self, current: f64, share: f64) -> Tally {
        let weight = 0.3 * self.as_tally(current).0 + share * self.complete;
        Tally(weight, weight * current)
    }
}

/// Moves toward `target`, but no further than a normal approximation holds.
pub fn step_toward(value: &mut f64, target: f64) {
    *value += (target - *value).clamp(-0.8, 0.8);
}
