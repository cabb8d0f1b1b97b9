//! Measured durations, as a histogram.

use super::moments::Moments;

pub const FEWEST_VALUES: usize = 5;
/// Beyond these, squares overflow or vanish.
const LARGEST_VALUE: f64 = 1e15;
const SMALLEST_SPREAD: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct Sample {
    /// Distinct values in order, each with its count.
    pub bins: Vec<(f64, f64)>,
    /// A value stands for everything within half of this.
    pub resolution: Option<f64>,
}

impl Sample {
    /// Refuses what no family can be fitted to.
    pub fn checked(values: Vec<f64>, resolution: Option<f64>) -> Result<Self, String> {
        if let Some(value) = values
            .iter()
            .find(|value| !(0.0..=LARGEST_VALUE).contains(*value))
        {
            return Err(format!(
                "{value} is {}, and no duration",
                if *value < 0.0 {
                    "negative"
                } else {
                    "too large"
                }
            ));
        }
        if values.len() < FEWEST_VALUES {
            return Err(format!(
                "too few values: {}, and a fit needs {FEWEST_VALUES}",
                values.len()
            ));
        }
        let sample = Self::new(values, resolution);
        let lowest = sample.bins[0].0;
        let highest = sample.bins[sample.bins.len() - 1].0;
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
        Self {
            bins: values
                .chunk_by(|a, b| a == b)
                .map(|same| (same[0], same.len() as f64))
                .collect(),
            resolution,
        }
    }

    pub fn size(&self) -> u64 {
        self.bins.iter().map(|bin| bin.1).sum::<f64>() as u64
    }

    pub fn moments_of(&self, transform: impl Fn(f64) -> f64) -> Moments {
        let mut moments = Moments::default();
        for &(value, count) in &self.bins {
            moments.add_weighted(transform(value), count);
        }
        moments
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        let at = |rank: f64| {
            let mut below = 0.0;
            let reached = self.bins.iter().find(|bin| {
                below += bin.1;
                below > rank
            });
            reached.map_or(0.0, |bin| bin.0)
        };
        let rank = probability * (self.size() as f64 - 1.0);
        at(rank.floor()) * (1.0 - rank.fract()) + at(rank.ceil()) * rank.fract()
    }

    /// The step that the values seem to have been rounded to, where it is coarse enough to matter.
    pub fn apparent_resolution(&self) -> Option<f64> {
        let fits = |step: &f64| {
            self.bins
                .iter()
                .all(|bin| (bin.0 / step - (bin.0 / step).round()).abs() < 1e-4)
        };
        let step = [
            60.0, 30.0, 10.0, 5.0, 2.0, 1.0, 0.5, 0.2, 0.1, 0.05, 0.01, 0.001,
        ]
        .into_iter()
        .find(fits)?;
        (step * 25.0 > self.moments_of(|x| x).sd() || self.bins.len() * 2 < self.size() as usize)
            .then_some(step)
    }

    /// At most a few hundred values with their counts, which is enough to draw.
    pub fn histogram(&self) -> Vec<(f64, u64)> {
        let merged = self.bins.chunks(self.bins.len() / 400 + 1);
        merged
            .map(|bins| {
                (
                    (bins[bins.len() / 2].0 * 1e9).round() / 1e9,
                    bins.iter().map(|bin| bin.1 as u64).sum(),
                )
            })
            .collect()
    }

    /// Names the sample in a random stream,
    /// so that a group's result does not depend on the other groups.
    pub fn fingerprint(&self) -> u64 {
        self.bins.iter().fold(0, |hash: u64, bin| {
            (hash.rotate_left(7) ^ bin.0.to_bits()).wrapping_add(bin.1 as u64)
        })
    }
}
