//! Finding a root, and the peak of a smooth function of a few variables.

use super::linear::invert;
use argmin::{
    core::{CostFunction, Error, Executor},
    solver::{brent::BrentRoot, neldermead::NelderMead},
};
use std::marker::PhantomData;

/// Variables are scaled so that this step suits them all.
const STEP: f64 = 1e-3;

struct Cost<P, F>(F, PhantomData<P>);

impl<P, F: Fn(&P) -> f64> CostFunction for Cost<P, F> {
    type Param = P;
    type Output = f64;
    fn cost(&self, at: &P) -> Result<f64, Error> {
        Ok((self.0)(at))
    }
}

pub fn root(function: impl Fn(f64) -> f64, low: f64, high: f64) -> Option<f64> {
    let executor = Executor::new(
        Cost(|x: &f64| function(*x), PhantomData),
        BrentRoot::new(low, high, 1e-11),
    );
    executor
        .configure(|state| state.max_iters(200))
        .run()
        .ok()?
        .state
        .param
}

/// Nelder and Mead's search, which needs no good start.
pub fn search(function: &impl Fn(&[f64]) -> f64, start: &[f64]) -> Option<Vec<f64>> {
    let corner = |moved: usize| {
        start
            .iter()
            .enumerate()
            .map(|(i, x)| x + 0.4 * f64::from(i == moved))
            .collect()
    };
    let solver = NelderMead::new((0..=start.len()).map(corner).collect())
        .with_sd_tolerance(1e-5)
        .ok()?;
    let cost = |at: &Vec<f64>| {
        Some(-function(at))
            .filter(|cost| cost.is_finite())
            .unwrap_or(1e150)
    };
    Executor::new(Cost(cost, PhantomData), solver)
        .configure(|state| state.max_iters(1_500))
        .run()
        .ok()?
        .state
        .best_param
}

/// The gradient, and minus the matrix of second derivatives.
pub fn slopes(function: &impl Fn(&[f64]) -> f64, at: &[f64], value: f64) -> (Vec<f64>, Vec<f64>) {
    let size = at.len();
    let mut point = at.to_vec();
    let mut both_ways = |moved: &[usize]| {
        [STEP, -STEP].map(|step| {
            point.copy_from_slice(at);
            for &i in moved.iter() {
                point[i] += step;
            }
            function(&point) - value
        })
    };
    let mut gradient = vec![0.0; size];
    let mut curvature = vec![0.0; size * size];
    for i in 0..size {
        let [up, down] = both_ways(&[i]);
        gradient[i] = (up - down) / (2.0 * STEP);
        curvature[i * size + i] = -(up + down) / (STEP * STEP);
        for j in 0..i {
            let [up, down] = both_ways(&[i, j]);
            let cross =
                (-(up + down) / (STEP * STEP) - curvature[i * size + i] - curvature[j * size + j])
                    / 2.0;
            (curvature[i * size + j], curvature[j * size + i]) = (cross, cross);
        }
    }
    (gradient, curvature)
}

/// Newton's method, damped where a step does not gain. Returns whether it reached a peak.
pub fn climb(function: &impl Fn(&[f64]) -> f64, at: &mut Vec<f64>, tolerance: f64) -> bool {
    let size = at.len();
    let mut value = function(at);
    for _ in 0..40 {
        let (gradient, curvature) = slopes(function, at, value);
        let largest = curvature
            .iter()
            .step_by(size + 1)
            .fold(1e-9, |largest: f64, c| largest.max(c.abs()));
        let try_step = |damping: f64| {
            let mut damped = curvature.clone();
            for cell in damped.iter_mut().step_by(size + 1) {
                *cell += damping * largest;
            }
            let inverse = invert(damped, size)?;
            let step = inverse
                .chunks(size)
                .map(|row| row.iter().zip(&gradient).map(|(a, b)| a * b).sum::<f64>());
            let next: Vec<f64> = at
                .iter()
                .zip(step)
                .map(|(x, step)| x + step.clamp(-2.0, 2.0))
                .collect();
            let gain = function(&next) - value;
            (gain > -tolerance).then_some((next, gain))
        };
        let Some((next, gain)) = [0.0, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3]
            .into_iter()
            .find_map(try_step)
        else {
            return false;
        };
        *at = next;
        value += gain;
        if gain < tolerance {
            return true;
        }
    }
    false
}
