//! How sure the estimates are (eq. 28–31).

pub mod counts;
pub mod covariance;
pub mod loads;
pub mod totals;

/// The probability that an interval holds.
pub const LEVEL: f64 = 0.9;
/// That share of a normal distribution lies within this many standard deviations.
pub const LEVEL_SDS: f64 = 1.645;

/// Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: u32,
    pub high: u32,
}

impl Interval {
    /// The whole numbers that hold 90% of a normal total.
    pub fn normal(mean: f64, variance: f64) -> Self {
        let reach = LEVEL_SDS * variance.sqrt();
        Self {
            low: (mean - reach).round() as u32,
            high: (mean + reach).round() as u32,
        }
    }
}
