//! Weighted least squares from normal equations, which add up over threads and nights.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct NormalEquations {
    /// XᵀWX, row by row.
    matrix: Vec<f64>,
    /// XᵀWy.
    vector: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Solution {
    pub values: Vec<f64>,
    /// Row by row.
    pub covariance: Vec<f64>,
}

impl NormalEquations {
    pub fn new(size: usize) -> Self {
        Self {
            matrix: vec![0.0; size * size],
            vector: vec![0.0; size],
        }
    }

    #[inline]
    pub fn add<const N: usize>(&mut self, x: &[f64; N], y: f64, weight: f64) {
        for ((row, sum), &xi) in self
            .matrix
            .as_chunks_mut::<N>()
            .0
            .iter_mut()
            .zip(&mut self.vector)
            .zip(x)
        {
            if xi != 0.0 {
                *sum += weight * xi * y;
                for (cell, xj) in row.iter_mut().zip(x) {
                    *cell += weight * xi * xj;
                }
            }
        }
    }

    pub fn absorb(&mut self, other: &Self, scale: f64) {
        let cells = self
            .matrix
            .iter_mut()
            .zip(&other.matrix)
            .chain(self.vector.iter_mut().zip(&other.vector));
        for (own, other) in cells {
            *own += scale * other;
        }
    }

    /// The posterior under independent normal priors, each a mean and a standard deviation.
    pub fn solve(&self, priors: &[(f64, f64)]) -> Option<Solution> {
        let size = self.vector.len();
        let mut matrix = self.matrix.clone();
        let mut vector = self.vector.clone();
        for (i, (mean, sd)) in priors.iter().enumerate().take(size) {
            matrix[i * size + i] += sd.powi(-2);
            vector[i] += mean * sd.powi(-2);
        }
        let covariance = invert(matrix, size)?;
        let values = covariance
            .chunks(size)
            .map(|row| row.iter().zip(&vector).map(|(a, b)| a * b).sum())
            .collect();
        Some(Solution { values, covariance })
    }
}

/// Inverts a positive definite matrix by sweeping; `None` if it is not one.
pub fn invert(mut matrix: Vec<f64>, size: usize) -> Option<Vec<f64>> {
    let diagonal: Vec<f64> = matrix.iter().step_by(size + 1).copied().collect();
    for k in 0..size {
        let pivot = Some(matrix[k * size + k])
            .filter(|&p| p.is_finite() && p > 0.0 && p > 1e-13 * diagonal[k])?;
        matrix[k * size + k] = 1.0;
        let row: Vec<f64> = matrix[k * size..][..size]
            .iter()
            .map(|cell| cell / pivot)
            .collect();
        for (i, other) in matrix.chunks_mut(size).enumerate() {
            if i == k {
                other.copy_from_slice(&row);
            } else {
                let factor = std::mem::take(&mut other[k]);
                for (cell, r) in other.iter_mut().zip(&row) {
                    *cell -= factor * r;
                }
            }
        }
    }
    Some(matrix)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_comes_back_with_the_textbook_covariance() {
        let mut equations = NormalEquations::new(2);
        for x in 0..3 {
            equations.add(&[1.0, x.into()], 3.0 + 2.0 * f64::from(x), 1.0);
        }
        let solution = equations.solve(&[]).unwrap();
        for (found, expected) in solution.values.iter().chain(&solution.covariance).zip([
            3.0,
            2.0,
            5.0 / 6.0,
            -0.5,
            -0.5,
            0.5,
        ]) {
            assert!((found - expected).abs() < 1e-12);
        }
        assert!(NormalEquations::new(2).solve(&[]).is_none());
    }
}
