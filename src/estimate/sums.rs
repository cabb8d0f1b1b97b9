//! The forms in which everything is learned: sums that add up over trips and days (eq. 19).

use crate::fit::linear::{NormalEquations, Solution};
use serde::{Deserialize, Serialize};

/// Something that can be summed, with a weight for each term.
pub trait Additive {
    fn add_scaled(&mut self, other: &Self, scale: f64);

    fn add_all(&mut self, other: &Self) {
        self.add_scaled(other, 1.0);
    }
}

impl Additive for f64 {
    fn add_scaled(&mut self, other: &Self, scale: f64) {
        *self += scale * other;
    }
}

impl<T: Additive, const N: usize> Additive for [T; N] {
    fn add_scaled(&mut self, other: &Self, scale: f64) {
        for (own, other) in self.iter_mut().zip(other) {
            own.add_scaled(other, scale);
        }
    }
}

/// Declares a struct of sums, which adds up field by field.
macro_rules! additive {
    ($(
        $(#[$meta:meta])*
        pub struct $name:ident { $($(#[$doc:meta])* pub $field:ident: $type:ty,)* }
    )*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
        pub struct $name { $($(#[$doc])* pub $field: $type,)* }

        impl $crate::estimate::sums::Additive for $name {
            #[inline]
            fn add_scaled(&mut self, other: &Self, scale: f64) {
                $($crate::estimate::sums::Additive::add_scaled(&mut self.$field, &other.$field, scale);)*
            }
        }
    )*};
}
pub(super) use additive;

additive! {
    /// A weighted mean, or a share: `total` out of `weight`.
    #[derive(Copy)]
    pub struct Mean {
        pub weight: f64,
        pub total: f64,
    }

    /// What is known about a number, as a normal likelihood. Independent evidence adds up.
    #[derive(Copy)]
    pub struct Normal {
        /// One over the variance; 0 where nothing is known.
        pub precision: f64,
        pub precision_times_mean: f64,
    }

    /// The score of a log-weight in the destination prior (eq. 20).
    #[derive(Copy)]
    pub struct Score {
        /// Riders after the evidence, less riders before it.
        pub gradient: f64,
        pub squared_gradients: f64,
        /// The information that there would be if every destination were seen.
        pub complete_information: f64,
    }
}

impl Mean {
    #[inline]
    pub fn add(&mut self, value: f64, weight: f64) {
        self.weight += weight;
        self.total += weight * value;
    }

    pub fn value(self) -> f64 {
        self.total / self.weight
    }

    /// The mean, drawn toward `prior` as if that had been seen with `prior_weight` (eq. 22).
    pub fn shrunk(self, prior: f64, prior_weight: f64) -> f64 {
        (self.total + prior * prior_weight) / (self.weight + prior_weight)
    }
}

impl Normal {
    pub fn new(mean: f64, precision: f64) -> Self {
        Self {
            precision,
            precision_times_mean: precision * mean,
        }
    }

    pub fn mean(self) -> f64 {
        if self.precision > 0.0 {
            self.precision_times_mean / self.precision
        } else {
            0.0
        }
    }

    /// Both pieces of evidence together.
    pub fn and(mut self, other: Self) -> Self {
        self.add_all(&other);
        self
    }

    /// The posterior under a normal prior.
    pub fn with_prior(self, mean: f64, variance: f64) -> Self {
        self.and(Self::new(mean, 1.0 / variance))
    }

    /// Student's t is a normal whose variance differs from case to case. This is that variance,
    /// for an effect around zero that has this likelihood, by expectation–maximisation (eq. 24).
    pub fn t_variance(self, usual_variance: f64, degrees_of_freedom: f64) -> f64 {
        const STEPS: usize = 4;
        let mut variance = usual_variance;
        for _ in 0..STEPS {
            let posterior = self.with_prior(0.0, variance);
            let square = posterior.mean().powi(2) + 1.0 / posterior.precision;
            variance = (degrees_of_freedom * usual_variance + square) / (degrees_of_freedom + 1.0);
        }
        variance
    }

    /// What it says about another number, from which this one differs with that variance.
    pub fn blurred(self, variance: f64) -> Self {
        Self::new(
            self.mean(),
            self.precision / (1.0 + self.precision * variance),
        )
    }

    /// What it says about the number plus `offset`.
    pub fn shifted(self, offset: f64) -> Self {
        Self {
            precision: self.precision,
            precision_times_mean: self.precision_times_mean + self.precision * offset,
        }
    }
}

impl Score {
    #[inline]
    pub fn add(&mut self, gradient: f64, complete_information: f64) {
        self.gradient += gradient;
        self.squared_gradients += gradient * gradient;
        self.complete_information += complete_information;
    }

    /// The likelihood as a normal around the log-weight at which it was scored (eq. 20).
    pub fn likelihood(self, log_weight: f64) -> Normal {
        self.likelihood_of_at_least(log_weight, 0.0)
    }

    pub fn likelihood_of_at_least(self, log_weight: f64, least_precision: f64) -> Normal {
        // Squared gradients estimate the information, but overstate it far from the maximum.
        let most = self.complete_information.max(self.gradient.abs());
        let precision = self.squared_gradients.max(least_precision).min(most);
        Normal {
            precision,
            precision_times_mean: precision * log_weight + self.gradient,
        }
    }
}

/// A weighted linear regression on `N` terms (eq. 23).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Regression<const N: usize>(NormalEquations);

/// A normal prior on one coefficient.
#[derive(Clone, Copy)]
pub struct Guess {
    pub mean: f64,
    pub sd: f64,
}

/// A regression's posterior.
#[derive(Clone, Debug)]
pub struct Coefficients<const N: usize> {
    pub values: [f64; N],
    pub standard_errors: [f64; N],
}

impl<const N: usize> Default for Regression<N> {
    fn default() -> Self {
        Self(NormalEquations::new(N))
    }
}

impl<const N: usize> Additive for Regression<N> {
    fn add_scaled(&mut self, other: &Self, scale: f64) {
        self.0.absorb(&other.0, scale);
    }
}

impl<const N: usize> Regression<N> {
    #[inline]
    pub fn add(&mut self, amounts: &[f64; N], observed: f64, precision: f64) {
        self.0.add(amounts, observed, precision);
    }

    /// Gives the priors back if the sums are not finite.
    pub fn solve(&self, priors: &[Guess; N]) -> Coefficients<N> {
        let means_and_sds = priors.map(|guess| (guess.mean, guess.sd));
        match self.0.solve(&means_and_sds) {
            Some(Solution { values, covariance }) => Coefficients {
                values: std::array::from_fn(|term| values[term]),
                standard_errors: std::array::from_fn(|term| covariance[term * N + term].sqrt()),
            },
            None => Coefficients {
                values: priors.map(|guess| guess.mean),
                standard_errors: priors.map(|guess| guess.sd),
            },
        }
    }
}

impl<const N: usize> Coefficients<N> {
    #[inline]
    pub fn predict(&self, amounts: &[f64; N]) -> f64 {
        let mut sum = 0.0;
        for (amount, value) in amounts.iter().zip(&self.values) {
            sum += amount * value;
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_evidence_combines_as_in_the_textbook() {
        // A measurement of 4 with variance 1, blurred to variance 3,
        // against a prior of 0 with variance 1.
        let posterior = Normal::new(4.0, 1.0).blurred(2.0).with_prior(0.0, 1.0);
        assert!((posterior.mean() - 1.0).abs() < 1e-12);
        assert!((1.0 / posterior.precision - 0.75).abs() < 1e-12);
    }

    #[test]
    fn a_share_is_shrunk_as_under_a_beta_prior() {
        let three_of_four = Mean {
            weight: 4.0,
            total: 3.0,
        };
        assert_eq!(three_of_four.shrunk(0.5, 2.0), 4.0 / 6.0);
    }
}
