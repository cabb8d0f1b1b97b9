//! Belief propagation between riders, who each leave at one stop, and stops, which each have a
//! likelihood for how many left there.
//!
//! Riders are in order of boarding, so those who can leave at a stop are a prefix. Values for pairs
//! of a stop and a rider are stored stop by stop.

use std::ops::Range;

/// Bounds on a message, which keep sums of them accurate.
const SMALLEST: f32 = 1e-6;
const LARGEST: f32 = 1e6;
/// Added to probabilities so that no product becomes a subnormal number, which is slow.
const TINY: f32 = 1e-22;

#[derive(Default)]
pub struct Belief {
    /// Where each stop's pairs start, and where the last end.
    pub starts: Vec<usize>,
    pub priors: Vec<f32>,
    /// The stop's likelihood if the rider leaves there, over that if not.
    pub messages: Vec<f32>,
    /// The weight of a rider's not existing at all; 0 for one who surely does.
    pub absences: Vec<f64>,
    /// Each rider's sum of prior × message.
    supports: Vec<f64>,
    /// After `conclude`: one over each rider's support and absence.
    scales: Vec<f32>,
    /// For the stop in hand, each rider's chance to leave there by all other evidence.
    pub chances: Vec<f32>,
    prefixes: Vec<f32>,
    suffix: Vec<f32>,
}

impl Belief {
    pub fn pairs(&self, stop: usize) -> Range<usize> {
        self.starts[stop]..self.starts[stop + 1]
    }

    /// Call after the priors have changed.
    pub fn refresh(&mut self) {
        self.supports.clear();
        self.supports.resize(self.absences.len(), 0.0);
        for bounds in self.starts.windows(2) {
            let pairs = self.priors[bounds[0]..bounds[1]]
                .iter()
                .zip(&self.messages[bounds[0]..bounds[1]]);
            self.supports
                .iter_mut()
                .zip(pairs)
                .for_each(|(support, (prior, message))| *support += f64::from(prior * message));
        }
    }

    /// Takes a stop in hand. Returns the mean and variance of its count by all other evidence.
    pub fn cavity(&mut self, stop: usize) -> (f32, f32) {
        let pairs = self.pairs(stop);
        let own = self.priors[pairs.clone()].iter().zip(&self.messages[pairs]);
        self.chances.clear();
        self.chances
            .extend(own.zip(self.supports.iter().zip(&self.absences)).map(
                |((&prior, message), (support, absence))| {
                    let elsewhere =
                        ((support - f64::from(prior * message)).max(0.0) + absence) as f32;
                    prior / (prior + elsewhere + TINY)
                },
            ));
        self.chances.iter().fold((0.0, 0.0), |(mean, variance), q| {
            (mean + q, variance + q * (1.0 - q))
        })
    }

    /// Scales every rider's odds at the stop in hand until about `count` leave there, and returns the factor. A
    /// likelihood divided by its n-th power then gives the same posterior, even where that lies so far from the
    /// riders' own count that its probability would underflow. Undo it with `untilt` after `absorb`.
    pub fn tilt(&mut self, count: f32) -> f32 {
        let tilted = |q: f32, factor: f32| q * factor / (1.0 - q + q * factor);
        let step = |factor: f32, _| {
            (factor * count / self.chances.iter().map(|&q| tilted(q, factor)).sum::<f32>())
                .clamp(1e-5, 1.0)
        };
        let factor = (0..12).fold(1.0, step);
        self.chances
            .iter_mut()
            .for_each(|q| *q = tilted(*q, factor));
        factor
    }

    pub fn untilt(&mut self, stop: usize, factor: f32) {
        let pairs = self.pairs(stop);
        self.messages[pairs]
            .iter_mut()
            .for_each(|message| *message = (*message * factor).max(SMALLEST));
        self.refresh();
    }

    /// Sends the stop's messages, and writes the distribution of its count by all other evidence.
    /// `likelihood` and `cavity` have one length: a multiple of 4, beyond any likely count.
    pub fn absorb(&mut self, stop: usize, likelihood: &[f32], cavity: &mut [f32]) {
        // Constant lengths let the compiler keep the distributions in registers.
        match likelihood.len() {
            4 => self.absorb_fixed::<4>(stop, likelihood, cavity),
            8 => self.absorb_fixed::<8>(stop, likelihood, cavity),
            12 => self.absorb_fixed::<12>(stop, likelihood, cavity),
            16 => self.absorb_fixed::<16>(stop, likelihood, cavity),
            _ => {
                let mut suffix = std::mem::take(&mut self.suffix);
                suffix.clear();
                suffix.extend(likelihood);
                suffix.extend(likelihood);
                let (suffix_half, spare) = suffix.split_at_mut(likelihood.len());
                self.pass(stop, cavity, suffix_half, spare);
                self.suffix = suffix;
            }
        }
    }

    fn absorb_fixed<const K: usize>(
        &mut self,
        stop: usize,
        likelihood: &[f32],
        cavity: &mut [f32],
    ) {
        let (mut counts, mut suffix) =
            ([0.0; K], std::array::from_fn::<_, K, _>(|n| likelihood[n]));
        self.pass(stop, &mut counts, &mut suffix, &mut [0.0; K]);
        cavity.copy_from_slice(&counts);
    }

    /// Forward: the Poisson-binomial count of the riders before each. Backward: the likelihood
    /// averaged over the riders after it. Their products give every message in two passes.
    #[inline(always)]
    fn pass(&mut self, stop: usize, counts: &mut [f32], suffix: &mut [f32], shifted: &mut [f32]) {
        let (k, pairs) = (counts.len(), self.pairs(stop));
        if self.prefixes.len() < k * pairs.len() {
            self.prefixes.resize(k * pairs.len(), 0.0);
        }
        let prefixes = &mut self.prefixes[..k * pairs.len()];
        counts.fill(0.0);
        counts[0] = 1.0;
        for (prefix, &q) in prefixes.chunks_exact_mut(k).zip(&self.chances) {
            prefix.copy_from_slice(counts);
            shifted[0] = 0.0;
            shifted[1..].copy_from_slice(&counts[..k - 1]);
            counts
                .iter_mut()
                .zip(&*shifted)
                .for_each(|(count, below)| *count = *count * (1.0 - q) + (below * q + TINY));
        }
        let own = self.priors[pairs.clone()]
            .iter()
            .zip(&mut self.messages[pairs]);
        for (((prefix, &q), (prior, message)), support) in prefixes
            .chunks_exact(k)
            .zip(&self.chances)
            .zip(own)
            .zip(&mut self.supports)
            .rev()
        {
            shifted[..k - 1].copy_from_slice(&suffix[1..]);
            // Beyond the last count the likelihood is taken to stay as it is.
            shifted[k - 1] = suffix[k - 1];
            let fresh = (dot(prefix, shifted) / dot(prefix, suffix)).clamp(SMALLEST, LARGEST);
            *support += f64::from(prior * fresh) - f64::from(prior * *message);
            *message = fresh;
            suffix
                .iter_mut()
                .zip(&*shifted)
                .for_each(|(own, above)| *own = *own * (1.0 - q) + above * q);
        }
    }

    /// Riders who may not exist, of whom the k-th exists only if those before it do. `weights[u]`
    /// is the evidence at boarding for u of them; it becomes the posterior.
    pub fn settle_existence(&mut self, riders: Range<usize>, weights: &mut [f64]) {
        self.weigh_by_support(riders.clone(), weights);
        let (mut fewer, total) = (0.0, 1.0);
        for (rider, weight) in riders.zip(&*weights) {
            fewer += weight;
            self.absences[rider] =
                self.supports[rider].max(1e-12) * fewer / f64::max(total - fewer, 1e-9);
        }
    }

    /// Multiplies in how well the later stops could take u more riders, and normalises.
    pub fn weigh_by_support(&self, riders: Range<usize>, weights: &mut [f64]) {
        let mut product = 1.0;
        for (weight, support) in weights[1..].iter_mut().zip(&self.supports[riders]) {
            product = (product * support.max(1e-12)).clamp(1e-100, 1e100);
            *weight *= product;
        }
        normalise(weights);
    }

    /// Call after the last sweep, before any posterior is read.
    pub fn conclude(&mut self) {
        self.refresh();
        self.scales.clear();
        self.scales.extend(
            self.supports
                .iter()
                .zip(&self.absences)
                .map(|(support, absence)| (support + absence).recip().min(1e30) as f32),
        );
    }

    /// The probability that the rider exists and leaves at the stop.
    #[inline]
    pub fn posterior(&self, stop: usize, rider: usize) -> f64 {
        let pair = self.starts[stop] + rider;
        f64::from(self.priors[pair] * self.messages[pair] * self.scales[rider])
    }

    /// The expected number of these riders who leave at the stop.
    #[inline]
    pub fn leaving(&self, stop: usize, riders: Range<usize>) -> f64 {
        let pairs = self.starts[stop] + riders.start..self.starts[stop] + riders.end;
        let terms = self.priors[pairs.clone()]
            .iter()
            .zip(&self.messages[pairs])
            .zip(&self.scales[riders]);
        terms
            .map(|((prior, message), scale)| prior * message * scale)
            .sum::<f32>()
            .into()
    }

    pub fn existence(&self, rider: usize) -> f64 {
        self.supports[rider] / (self.supports[rider] + self.absences[rider])
    }
}

/// Sums in four lanes, which vectorises and gives the same result on every machine.
#[inline(always)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut lanes = [0.0; 4];
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        (0..4).for_each(|i| lanes[i] += a[i] * b[i]);
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

/// Scales to sum to 1. Weights that are all zero become certainty of the first.
pub fn normalise(weights: &mut [f64]) {
    let total: f64 = weights.iter().sum();
    if total > 0.0 && total.is_finite() {
        weights.iter_mut().for_each(|weight| *weight /= total);
    } else {
        weights
            .iter_mut()
            .enumerate()
            .for_each(|(index, weight)| *weight = f64::from(index == 0));
    }
}

/// The mean and variance of a distribution over 0, 1, 2, ...
pub fn moments(distribution: &[f64]) -> (f64, f64) {
    let (mean, square) = distribution
        .iter()
        .zip(0..)
        .fold((0.0, 0.0), |(m, s), (p, n)| {
            (m + p * f64::from(n), s + p * f64::from(n * n))
        });
    (mean, (square - mean * mean).max(0.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random;
    use rand::RngExt;

    const STOPS: usize = 4;
    const RIDERS: usize = 6;

    /// The last two riders may not exist. Returns each stop's expected count: by inference, and by enumeration.
    fn both_ways(seed: u64) -> ([f64; STOPS], [f64; STOPS]) {
        let mut rng = random::stream(seed, &[]);
        let before = [2, 4, RIDERS, RIDERS];
        let priors: Vec<Vec<f32>> = before
            .iter()
            .map(|&riders| (0..riders).map(|_| rng.random_range(0.05..0.5)).collect())
            .collect();
        let likelihoods: Vec<Vec<f32>> = (0..STOPS)
            .map(|_| rng.random_range(0.0..3.0f32))
            .map(|seen| {
                (0..8)
                    .map(|n| (-(n as f32 - seen).powi(2) / 3.0).exp() + 1e-4)
                    .collect()
            })
            .collect();
        let existing = [0.3, 0.5, 0.2];

        let starts = [0]
            .into_iter()
            .chain(before.iter().scan(0, |sum, n| {
                *sum += n;
                Some(*sum)
            }))
            .collect();
        let mut belief = Belief {
            starts,
            priors: priors.concat(),
            messages: vec![1.0; 18],
            absences: vec![0.0; RIDERS],
            ..Belief::default()
        };
        belief.refresh();
        for _ in 0..8 {
            belief.settle_existence(4..6, &mut existing.clone());
            for (stop, likelihood) in likelihoods.iter().enumerate() {
                belief.cavity(stop);
                belief.absorb(stop, likelihood, &mut [0.0; 8]);
            }
        }
        belief.conclude();
        let inferred = std::array::from_fn(|stop| {
            (0..before[stop])
                .map(|rider| belief.posterior(stop, rider))
                .sum()
        });

        let (mut exact, mut total) = ([0.0; STOPS], 0.0);
        for (extra, weight) in existing.iter().enumerate() {
            for code in 0..STOPS.pow(4 + extra as u32) {
                let (mut counts, mut weight) = ([0; STOPS], *weight);
                for rider in 0..4 + extra {
                    let stop = code / STOPS.pow(rider as u32) % STOPS;
                    weight *= priors[stop].get(rider).map_or(0.0, |&p| f64::from(p));
                    counts[stop] += 1;
                }
                weight *= (0..STOPS)
                    .map(|stop| f64::from(likelihoods[stop][counts[stop]]))
                    .product::<f64>();
                (0..STOPS).for_each(|stop| exact[stop] += weight * counts[stop] as f64);
                total += weight;
            }
        }
        (inferred, exact.map(|sum| sum / total))
    }

    #[test]
    fn inference_agrees_with_exact_enumeration() {
        let errors: Vec<f64> = (0..50)
            .map(both_ways)
            .flat_map(|(a, b)| (0..STOPS).map(move |s| (a[s] - b[s]).abs()))
            .collect();
        let (mean, worst) = (
            errors.iter().sum::<f64>() / errors.len() as f64,
            errors.iter().copied().fold(0.0, f64::max),
        );
        assert!(
            mean < 0.03 && worst < 0.15,
            "mean error {mean}, worst {worst} riders"
        );
    }
}
