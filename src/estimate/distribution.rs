//! Distributions over the counts 0, 1, 2, ..., held as lists of weights.

#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}

/// Scales weights to sum to 1. Weights that are all zero become certainty of the count 0.
pub fn normalise(weights: &mut [f64]) {
    let total: f64 = weights.iter().sum();
    if total > 0.0 && total.is_finite() {
        for weight in weights {
            *weight /= total;
        }
    } else {
        for (count, weight) in weights.iter_mut().enumerate() {
            *weight = f64::from(count == 0);
        }
    }
}

pub fn moments(probabilities: &[f64]) -> Moments {
    let mut mean = 0.0;
    let mut mean_square = 0.0;
    for (count, probability) in probabilities.iter().enumerate() {
        let count = count as f64;
        mean += probability * count;
        mean_square += probability * count * count;
    }
    Moments {
        mean,
        variance: (mean_square - mean * mean).max(0.0),
    }
}

/// The standard normal density and distribution function at one point.
pub struct StandardNormal {
    pub density: f64,
    pub below: f64,
}

impl StandardNormal {
    /// Accurate to 1e-5, and quick (Abramowitz and Stegun, 26.2.16).
    #[inline]
    pub fn at(z: f64) -> Self {
        const DENSITY_AT_ZERO: f64 = 0.398_942_280_4;
        // A smaller exponent would give subnormal numbers, which are slow.
        const LEAST_EXPONENT: f64 = -40.0;
        let exponent = (-0.5 * z * z).max(LEAST_EXPONENT) as f32;
        let density = DENSITY_AT_ZERO * f64::from(exponent.exp());
        let t = 1.0 / (1.0 + 0.33267 * z.abs());
        let tail = density * t * (0.436_183_6 + t * (-0.120_167_6 + t * 0.937_298));
        Self {
            density,
            below: if z > 0.0 { 1.0 - tail } else { tail },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_normal_distribution_matches_its_table() {
        assert!((StandardNormal::at(1.645).below - 0.950_015).abs() < 2e-5);
        assert!((StandardNormal::at(-1.0).below - 0.158_655).abs() < 2e-5);
        assert!((StandardNormal::at(1.0).density - 0.241_971).abs() < 1e-6);
    }
}
