//! Measured durations, as a histogram.

use super::moments::Moments;

/// Fewer values than this show no shape to fit.
pub const FEWEST_VALUES: usize = 5;
/// Beyond these, squares overflow or vanish.
const LARGEST_VALUE: f64 = 1e15;
const SMALLEST_SPREAD: f64 = 1e-12;
/// Times are commonly rounded to these steps. Coarse ones come first, as finer ones fit too.
const USUAL_STEPS: [f64; 12] = [
    60.0, 30.0, 10.0, 5.0, 2.0, 1.0, 0.5, 0.2, 0.1, 0.05, 0.01, 0.001,
];
/// A multiple of a step may miss it by this share of the step, since decimals are not exact.
const STEP_TOLERANCE: f64 = 1e-4;
/// Rounding hardly shows where a standard deviation spans this many steps.
const FINE_STEPS_PER_SD: f64 = 25.0;
/// A chart cannot show more bars than this.
const MOST_DRAWN_BINS: usize = 400;
/// Drawn values keep nine decimals, which hides the noise of floating point.
const DRAWN_PRECISION: f64 = 1e9;

/// A value, and how often it was measured.
#[derive(Clone, Copy, Debug)]
pub struct Bin {
    pub value: f64,
    pub count: f64,
}

#[derive(Clone, Debug)]
pub struct Sample {
    /// The distinct values, in order.
    pub bins: Vec<Bin>,
    /// A value stands for everything within half of this.
    pub resolution: Option<f64>,
}

impl Sample {
    /// Refuses what no family can be fitted to.
    pub fn checked(values: Vec<f64>, resolution: Option<f64>) -> Result<Self, String> {
        for &value in &values {
            if !(0.0..=LARGEST_VALUE).contains(&value) {
                let fault = if value < 0.0 { "negative" } else { "too large" };
                return Err(format!("{value} is {fault}, and no duration"));
            }
        }
        if values.len() < FEWEST_VALUES {
            return Err(format!(
                "too few values: {}, and a fit needs {FEWEST_VALUES}",
                values.len()
            ));
        }
        let sample = Self::new(values, resolution);
        let lowest = sample.lowest();
        let highest = sample.bins[sample.bins.len() - 1].value;
        if highest - lowest <= SMALLEST_SPREAD * highest.max(1.0) {
            return Err(format!(
                "all {} values are equal, at {lowest}",
                sample.size()
            ));
        }
        Ok(sample)
    }

    pub fn new(mut values: Vec<f64>, resolution: Option<f64>) -> Self {
        if let Some(step) = resolution {
            for value in values.iter_mut() {
                *value = (*value / step).round() * step;
            }
        }
        values.sort_unstable_by(f64::total_cmp);
        let mut bins = Vec::new();
        for same in values.chunk_by(|a, b| a == b) {
            bins.push(Bin {
                value: same[0],
                count: same.len() as f64,
            });
        }
        Self { bins, resolution }
    }

    pub fn size(&self) -> u64 {
        self.bins.iter().map(|bin| bin.count).sum::<f64>() as u64
    }

    /// Panics if the sample is empty.
    pub fn lowest(&self) -> f64 {
        self.bins[0].value
    }

    /// The same counts at transformed values, which are taken as exact.
    /// The transform must keep the order. Bins that it makes equal are not merged.
    pub fn transformed(&self, transform: impl Fn(f64) -> f64) -> Self {
        let mut bins = self.bins.clone();
        for bin in &mut bins {
            bin.value = transform(bin.value);
        }
        Self {
            bins,
            resolution: None,
        }
    }

    pub fn moments_of(&self, transform: impl Fn(f64) -> f64) -> Moments {
        let mut moments = Moments::default();
        for bin in &self.bins {
            moments.add_weighted(transform(bin.value), bin.count);
        }
        moments
    }

    /// Interpolates between the two nearest ranks.
    pub fn quantile(&self, probability: f64) -> f64 {
        let rank = probability * (self.size() as f64 - 1.0);
        let lower = self.value_at_rank(rank.floor());
        let upper = self.value_at_rank(rank.ceil());
        lower * (1.0 - rank.fract()) + upper * rank.fract()
    }

    /// Ranks count from zero.
    fn value_at_rank(&self, rank: f64) -> f64 {
        let mut counted = 0.0;
        for bin in &self.bins {
            counted += bin.count;
            if counted > rank {
                return bin.value;
            }
        }
        0.0
    }

    /// The step that the values seem to have been rounded to, where it is coarse enough to matter.
    pub fn apparent_resolution(&self) -> Option<f64> {
        let step = USUAL_STEPS
            .into_iter()
            .find(|&step| self.is_rounded_to(step))?;
        let is_coarse = step * FINE_STEPS_PER_SD > self.moments_of(|x| x).sd();
        let is_mostly_ties = self.bins.len() * 2 < self.size() as usize;
        (is_coarse || is_mostly_ties).then_some(step)
    }

    fn is_rounded_to(&self, step: f64) -> bool {
        self.bins.iter().all(|bin| {
            let steps = bin.value / step;
            (steps - steps.round()).abs() < STEP_TOLERANCE
        })
    }

    /// At most a few hundred values with their counts, which is enough to draw.
    pub fn histogram(&self) -> Vec<(f64, u64)> {
        let bins_per_bar = self.bins.len() / MOST_DRAWN_BINS + 1;
        let mut bars = Vec::new();
        for bins in self.bins.chunks(bins_per_bar) {
            let middle = bins[bins.len() / 2].value;
            let value = (middle * DRAWN_PRECISION).round() / DRAWN_PRECISION;
            let count = bins.iter().map(|bin| bin.count as u64).sum();
            bars.push((value, count));
        }
        bars
    }

    /// Names the sample in a random stream,
    /// so that a group's result does not depend on the other groups.
    pub fn fingerprint(&self) -> u64 {
        let mut hash = 0u64;
        for bin in &self.bins {
            hash = hash.rotate_left(7) ^ bin.value.to_bits();
            hash = hash.wrapping_add(bin.count as u64);
        }
        hash
    }
}
