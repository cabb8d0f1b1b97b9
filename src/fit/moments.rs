//! Running means and variances, and the tests that need nothing more.

use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};

/// Welford's method, which stays exact where the mean dwarfs the spread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: f64,
    pub mean: f64,
    squares: f64,
}

impl Moments {
    pub fn add(&mut self, value: f64) {
        self.add_weighted(value, 1.0);
    }

    pub fn add_weighted(&mut self, value: f64, weight: f64) {
        self.merge(&Self {
            count: weight,
            mean: value,
            squares: 0.0,
        });
    }

    pub fn merge(&mut self, other: &Self) {
        if other.count > 0.0 {
            let apart = other.mean - self.mean;
            let share = other.count / (self.count + other.count);
            self.squares += other.squares + apart * apart * self.count * share;
            self.mean += apart * share;
            self.count += other.count;
        }
    }

    /// Divided by n, as maximum likelihood has it.
    pub fn population_variance(&self) -> f64 {
        self.squares / self.count.max(f64::MIN_POSITIVE)
    }

    /// Divided by n - 1.
    pub fn variance(&self) -> f64 {
        self.squares / (self.count - 1.0).max(1.0)
    }

    pub fn sd(&self) -> f64 {
        self.variance().sqrt()
    }

    pub fn standard_error(&self) -> f64 {
        (self.variance() / self.count.max(1.0)).sqrt()
    }

    /// Half the width of the mean's 95% confidence interval.
    pub fn margin_95(&self) -> f64 {
        StudentsT::new(0.0, 1.0, self.count - 1.0)
            .map_or(0.0, |t| t.inverse_cdf(0.975) * self.standard_error())
    }

    /// Welch's two-sided test that two means are equal.
    pub fn welch_p(&self, other: &Self) -> Option<f64> {
        let [own, theirs] = [self, other].map(|side| side.standard_error().powi(2));
        if self.count.min(other.count) < 2.0 || own + theirs <= 0.0 {
            return None;
        }
        let freedom = (own + theirs).powi(2)
            / (own * own / (self.count - 1.0) + theirs * theirs / (other.count - 1.0));
        Some(
            2.0 * StudentsT::new(0.0, 1.0, freedom)
                .ok()?
                .sf((self.mean - other.mean).abs() / (own + theirs).sqrt()),
        )
    }
}

impl FromIterator<f64> for Moments {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut moments = Self::default();
        for value in values {
            moments.add(value);
        }
        moments
    }
}

pub fn chi_squared_p(statistic: f64, freedom: f64) -> Option<f64> {
    Some(
        ChiSquared::new(freedom)
            .ok()
            .filter(|_| statistic.is_finite())?
            .sf(statistic),
    )
}

/// The middle value; the list is left in another order.
pub fn median(values: &mut [f64]) -> Option<f64> {
    (!values.is_empty()).then(|| {
        *values
            .select_nth_unstable_by(values.len() / 2, f64::total_cmp)
            .1
    })
}

pub fn median_of(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    median(&mut Vec::from_iter(values))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn welch_matches_scipy() {
        let a = Moments::from_iter([1.0, 2.0, 3.0, 4.0, 9.0]);
        let b = Moments::from_iter([5.0, 6.5, 7.0, 9.0]);
        assert!((a.welch_p(&b).unwrap() - 0.1042063).abs() < 1e-6);
    }

    /// Table 7 of Takagishi and Tomatsu gives the 5% points.
    #[test]
    fn chi_squared_matches_the_tabulated_points() {
        for (statistic, freedom) in [(5.99, 2.0), (9.49, 4.0), (11.07, 5.0)] {
            assert!((chi_squared_p(statistic, freedom).unwrap() - 0.05).abs() < 1e-4);
        }
    }
}
