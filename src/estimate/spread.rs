//! How uncertain a run's counts and loads are together.
//!
//! Belief propagation treats riders as independent, which misses that a rider more at one stop is
//! one fewer at another. This puts that back by linear response: the riders' covariance, conditioned
//! on each stop's evidence as if it were normal.

use super::{run::Run, sweep::Sweeper};
use statrs::function::erf::erfc;

/// 90% of a normal distribution lies within this many standard deviations.
pub const Z_90: f64 = 1.645;

pub struct Spread {
    /// By stop.
    pub alighting_variances: Vec<f64>,
    /// Of the loads on leaving each pair of stops, row by row.
    load_covariances: Vec<f64>,
}

impl Spread {
    pub fn certain(stops: usize) -> Self {
        Self {
            alighting_variances: vec![0.0; stops],
            load_covariances: vec![0.0; stops * stops],
        }
    }

    pub fn of(run: &Run, sweeper: &Sweeper) -> Self {
        let Sweeper { priors, belief, .. } = sweeper;
        // The changes of load in order along the route: each is a stop, a sign, and its variance by its own evidence.
        let mut changes = Vec::new();
        let (mut alighting_at, mut boarding_at) = (Vec::new(), vec![0; run.stops.len()]);
        for (s, stop) in run.stops.iter().enumerate() {
            if stop.open {
                alighting_at.push(changes.len());
                changes.push((s, -1.0, f64::from(stop.seen.alightings_variance)));
            }
            if !priors.groups[s].slots.is_empty() {
                boarding_at[s] = changes.len();
                changes.push((s, 1.0, f64::from(stop.seen.untapped_variance)));
            }
        }
        let size = changes.len();
        let (mut covariance, mut chances) = (vec![0.0; size * size], vec![0.0; size]);
        for (s, group) in priors.groups.iter().enumerate() {
            for rider in group.first..group.untapped.end {
                chances.fill(0.0);
                (group.opens_passed..priors.opens.len())
                    .for_each(|open| chances[alighting_at[open]] = belief.posterior(open, rider));
                let boarding = group.slots.contains(&rider).then(|| boarding_at[s]);
                boarding.inspect(|&b| chances[b] = belief.existence(rider));
                let from = boarding.unwrap_or(alighting_at[group.opens_passed]);
                for (i, &p) in chances
                    .iter()
                    .enumerate()
                    .skip(from)
                    .filter(|(_, p)| **p > 1e-4)
                {
                    covariance[i * size + i] += p;
                    covariance[i * size + from..][..size - from]
                        .iter_mut()
                        .zip(&chances[from..])
                        .for_each(|(cell, q)| *cell -= p * q);
                    if let Some(b) = boarding.filter(|&b| b != i) {
                        covariance[i * size + b] += p;
                        covariance[b * size + i] += p;
                    }
                }
            }
        }
        let precisions: Vec<f64> = changes
            .iter()
            .enumerate()
            .map(|(i, change)| {
                1.0 / (change.2 + 1e-4) - 1.0 / (covariance[i * size + i].max(0.0) + 1e-4)
            })
            .collect();
        // Evidence that narrows goes first, which keeps the matrix positive when scatter widens it.
        for narrows in [true, false] {
            for (i, &precision) in precisions
                .iter()
                .enumerate()
                .filter(|(_, p)| (**p > 0.0) == narrows)
            {
                chances.copy_from_slice(&covariance[i * size..][..size]);
                let gain = precision / (1.0 + precision * chances[i].max(0.0)).max(0.25);
                for (row, &own) in covariance
                    .chunks_mut(size)
                    .zip(&chances)
                    .filter(|(_, own)| own.abs() > 1e-5)
                {
                    row.iter_mut()
                        .zip(&chances)
                        .for_each(|(cell, other)| *cell -= gain * own * other);
                }
            }
        }
        let stops = run.stops.len();
        let mut spread = Self::certain(stops);
        for (i, &(s, sign, _)) in changes.iter().enumerate() {
            if sign < 0.0 {
                spread.alighting_variances[s] = covariance[i * size + i].max(0.0);
            }
            changes
                .iter()
                .zip(&covariance[i * size..])
                .for_each(|(other, cell)| {
                    spread.load_covariances[s * stops + other.0] += sign * other.1 * cell
                });
        }
        // A load is the running sum of the changes, along both axes.
        let cells = &mut spread.load_covariances;
        cells
            .chunks_mut(stops)
            .for_each(|row| (1..stops).for_each(|s| row[s] += row[s - 1]));
        (stops..stops * stops).for_each(|cell| cells[cell] += cells[cell - stops]);
        spread
    }

    pub fn load_variance(&self, stop: usize) -> f64 {
        self.load_covariances[stop * (self.alighting_variances.len() + 1)].max(0.0)
    }

    /// The mean and variance of the highest of `loads`, which start at stop `first` (Clark 1961).
    pub fn peak(&self, first: usize, loads: &[f64]) -> (f64, f64) {
        let stops = self.alighting_variances.len();
        let row = |s: usize| &self.load_covariances[(first + s) * stops + first..][..loads.len()];
        let (mut mean, mut variance, mut with) =
            (loads[0], self.load_variance(first), row(0).to_vec());
        for (s, &load) in loads.iter().enumerate().skip(1) {
            let apart = (variance + self.load_variance(first + s) - 2.0 * with[s])
                .max(1e-9)
                .sqrt();
            let z = (mean - load) / apart;
            if z > 4.0 {
                continue;
            }
            let (keeps, density) = (
                0.5 * erfc(-z / std::f64::consts::SQRT_2),
                (-0.5 * z * z).exp() * 0.398_942_280_4,
            );
            let square = (mean * mean + variance) * keeps
                + (load * load + self.load_variance(first + s)) * (1.0 - keeps)
                + (mean + load) * apart * density;
            mean = mean * keeps + load * (1.0 - keeps) + apart * density;
            variance = (square - mean * mean).max(0.0);
            with.iter_mut()
                .zip(row(s))
                .for_each(|(with, other)| *with = *with * keeps + other * (1.0 - keeps));
        }
        (mean, variance)
    }
}

/// Sharpens or flattens a distribution toward a variance.
pub fn rescale(distribution: &mut [f64], variance: f64) {
    let power =
        ((super::belief::moments(distribution).1 + 0.05) / (variance + 0.05)).clamp(0.25, 4.0);
    if (power - 1.0).abs() > 0.05 {
        distribution.iter_mut().for_each(|p| *p = p.powf(power));
        super::belief::normalise(distribution);
    }
}

/// The shortest run of counts around the likeliest that holds 90%.
pub fn interval(distribution: &[f64]) -> (u32, u32) {
    let at = |n: usize| distribution.get(n).copied().unwrap_or(-1.0);
    let mode = (0..distribution.len())
        .max_by(|&a, &b| at(a).total_cmp(&at(b)))
        .unwrap_or(0);
    let (mut low, mut high, mut mass) = (mode, mode, at(mode));
    while mass < 0.9 && high - low + 1 < distribution.len() {
        if at(low.wrapping_sub(1)) > at(high + 1) {
            low -= 1;
            mass += at(low);
        } else {
            high += 1;
            mass += at(high);
        }
    }
    (low as u32, high as u32)
}

/// The whole numbers that hold 90% of a normal total.
pub fn normal_interval(mean: f64, variance: f64) -> (u32, u32) {
    let reach = Z_90 * variance.sqrt();
    ((mean - reach).round() as u32, (mean + reach).round() as u32)
}
