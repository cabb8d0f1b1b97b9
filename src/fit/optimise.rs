//! Finding a root, and the peak of a smooth function of a few variables.

use super::linear::invert;
use argmin::{
    core::{CostFunction, Error, Executor},
    solver::{brent::BrentRoot, neldermead::NelderMead},
};
use std::marker::PhantomData;

/// Variables are scaled so that this step suits them all.
const STEP: f64 = 1e-3;
/// A root is found to far more digits than any result keeps.
const ROOT_TOLERANCE: f64 = 1e-11;
/// These limits only end a search that does not settle.
const MOST_ROOT_ITERATIONS: u64 = 200;
const MOST_SIMPLEX_ITERATIONS: u64 = 1_500;
const MOST_NEWTON_STEPS: usize = 40;
/// The first simplex is wide, so that it can leave a poor start.
const SIMPLEX_EDGE: f64 = 0.4;
/// The simplex only has to come near the peak, as Newton's method finishes the climb.
const SIMPLEX_TOLERANCE: f64 = 1e-5;
/// This stands for a cost that is not finite. Its square does not overflow.
const WORST_COST: f64 = 1e150;
/// Each damping is a share of the largest curvature. The plain Newton step is tried first.
const DAMPINGS: [f64; 8] = [0.0, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3];
/// This floor lets damping work where the function is flat.
const LEAST_CURVATURE: f64 = 1e-9;
/// No variable moves further in one step, since the quadratic holds only nearby.
const LONGEST_MOVE: f64 = 2.0;

/// Presents a closure to `argmin`.
struct Cost<P, F> {
    function: F,
    parameter: PhantomData<P>,
}

impl<P, F: Fn(&P) -> f64> Cost<P, F> {
    fn new(function: F) -> Self {
        Self {
            function,
            parameter: PhantomData,
        }
    }
}

impl<P, F: Fn(&P) -> f64> CostFunction for Cost<P, F> {
    type Param = P;
    type Output = f64;
    fn cost(&self, at: &P) -> Result<f64, Error> {
        Ok((self.function)(at))
    }
}

pub fn root(function: impl Fn(f64) -> f64, low: f64, high: f64) -> Option<f64> {
    let cost = Cost::new(|x: &f64| function(*x));
    let solver = BrentRoot::new(low, high, ROOT_TOLERANCE);
    let executor =
        Executor::new(cost, solver).configure(|state| state.max_iters(MOST_ROOT_ITERATIONS));
    executor.run().ok()?.state.param
}

/// Nelder and Mead's search, which needs no good start.
pub fn search(function: &impl Fn(&[f64]) -> f64, start: &[f64]) -> Option<Vec<f64>> {
    // Each corner moves one variable, except the last, which is the start itself.
    let mut corners = Vec::new();
    for moved in 0..=start.len() {
        let mut corner = start.to_vec();
        for (i, x) in corner.iter_mut().enumerate() {
            *x += SIMPLEX_EDGE * f64::from(i == moved);
        }
        corners.push(corner);
    }
    let solver = NelderMead::new(corners)
        .with_sd_tolerance(SIMPLEX_TOLERANCE)
        .ok()?;
    let cost = Cost::new(|at: &Vec<f64>| {
        let value = function(at);
        if value.is_finite() {
            -value
        } else {
            WORST_COST
        }
    });
    let executor =
        Executor::new(cost, solver).configure(|state| state.max_iters(MOST_SIMPLEX_ITERATIONS));
    executor.run().ok()?.state.best_param
}

pub struct Slopes {
    pub gradient: Vec<f64>,
    /// Minus the matrix of second derivatives, row by row.
    pub curvature: Vec<f64>,
}

/// Takes central differences around `at`, where the function has `value`.
pub fn slopes(function: &impl Fn(&[f64]) -> f64, at: &[f64], value: f64) -> Slopes {
    let size = at.len();
    let mut point = at.to_vec();
    let mut change = |moved: &[usize], step: f64| {
        point.copy_from_slice(at);
        for &i in moved {
            point[i] += step;
        }
        function(&point) - value
    };
    let mut gradient = vec![0.0; size];
    let mut curvature = vec![0.0; size * size];
    for i in 0..size {
        let up = change(&[i], STEP);
        let down = change(&[i], -STEP);
        gradient[i] = (up - down) / (2.0 * STEP);
        curvature[i * size + i] = -(up + down) / (STEP * STEP);
        for j in 0..i {
            let up = change(&[i, j], STEP);
            let down = change(&[i, j], -STEP);
            let together = -(up + down) / (STEP * STEP);
            let cross = (together - curvature[i * size + i] - curvature[j * size + j]) / 2.0;
            curvature[i * size + j] = cross;
            curvature[j * size + i] = cross;
        }
    }
    Slopes {
        gradient,
        curvature,
    }
}

impl Slopes {
    /// Where a damped Newton step leads. `None` if the damped quadratic has no peak.
    fn step_from(&self, at: &[f64], damping: f64) -> Option<Vec<f64>> {
        let size = at.len();
        let mut largest = LEAST_CURVATURE;
        for i in 0..size {
            largest = largest.max(self.curvature[i * size + i].abs());
        }
        let mut damped = self.curvature.clone();
        for i in 0..size {
            damped[i * size + i] += damping * largest;
        }
        let inverse = invert(damped, size)?;
        let mut next = at.to_vec();
        for (x, row) in next.iter_mut().zip(inverse.chunks(size)) {
            let step: f64 = row.iter().zip(&self.gradient).map(|(a, b)| a * b).sum();
            *x += step.clamp(-LONGEST_MOVE, LONGEST_MOVE);
        }
        Some(next)
    }
}

/// Newton's method, damped where a step does not gain. Returns whether it reached a peak.
pub fn climb(function: &impl Fn(&[f64]) -> f64, at: &mut Vec<f64>, tolerance: f64) -> bool {
    let mut value = function(at);
    for _ in 0..MOST_NEWTON_STEPS {
        let slopes = slopes(function, at, value);
        let try_step = |damping: f64| {
            let next = slopes.step_from(at, damping)?;
            let gain = function(&next) - value;
            (gain > -tolerance).then_some((next, gain))
        };
        let Some((next, gain)) = DAMPINGS.into_iter().find_map(try_step) else {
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
