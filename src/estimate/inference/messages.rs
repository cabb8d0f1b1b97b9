//! Belief propagation between riders, who each leave at one exit, and exits, which each have a
//! likelihood for how many left there (eq. 16–18). An exit is a call at which riders can leave.
//!
//! Riders are in order of boarding, so those who can use an exit are the first so many. Values for
//! pairs of an exit and a rider are stored exit by exit.

use crate::estimate::distribution::{Moments, normalise};
use std::ops::Range;

/// Bounds on a message, which keep sums of them accurate.
const SMALLEST_MESSAGE: f32 = 1e-6;
const LARGEST_MESSAGE: f32 = 1e6;
/// Added to probabilities so that no product becomes a subnormal number, which is slow.
const TINY: f32 = 1e-22;
const SMALLEST_SUPPORT: f64 = 1e-12;
/// Lists of counts are a multiple of this long, so that they fill vector registers.
pub const LANES: usize = 4;

#[derive(Default)]
pub struct Messages {
    /// Where each exit's pairs start, and where the last exit's end.
    pub starts: Vec<usize>,
    /// By pair: the rider's prior times the likelihood of the card, w in eq. 15.
    pub weights: Vec<f32>,
    /// By pair: the exit's likelihood if the rider leaves there, over that if not (eq. 17).
    pub from_exits: Vec<f32>,
    /// By rider: the weight of not existing at all, which is 0 for one who surely does (eq. 18).
    pub absences: Vec<f64>,
    /// By rider: the sum of weight × message over the exits.
    supports: Vec<f64>,
    /// By rider, after `conclude`: one over the support and the absence together.
    scales: Vec<f32>,
    /// By rider, for the exit in hand: the chance of leaving there by all other evidence (eq. 16).
    pub chances: Vec<f32>,
    forward: Vec<f32>,
}

impl Messages {
    pub fn pairs(&self, exit: usize) -> Range<usize> {
        self.starts[exit]..self.starts[exit + 1]
    }

    /// Sums each rider's support again, as is needed when the weights have changed.
    pub fn refresh(&mut self) {
        self.supports.clear();
        self.supports.resize(self.absences.len(), 0.0);
        for bounds in self.starts.windows(2) {
            let weights = &self.weights[bounds[0]..bounds[1]];
            let messages = &self.from_exits[bounds[0]..bounds[1]];
            for ((support, weight), message) in self.supports.iter_mut().zip(weights).zip(messages)
            {
                *support += f64::from(weight * message);
            }
        }
    }

    /// Takes an exit in hand (eq. 16), and returns the moments of its count by all other evidence.
    pub fn take_exit(&mut self, exit: usize) -> Moments {
        let pairs = self.pairs(exit);
        let of_pairs = self.weights[pairs.clone()]
            .iter()
            .zip(&self.from_exits[pairs]);
        let of_riders = self.supports.iter().zip(&self.absences);
        self.chances.clear();
        self.chances.extend(of_pairs.zip(of_riders).map(
            |((&weight, message), (support, absence))| {
                let elsewhere = (support - f64::from(weight * message)).max(0.0) + absence;
                weight / (weight + elsewhere as f32 + TINY)
            },
        ));
        let mut mean = 0.0;
        let mut variance = 0.0;
        for chance in &self.chances {
            mean += chance;
            variance += chance * (1.0 - chance);
        }
        Moments {
            mean: mean.into(),
            variance: variance.into(),
        }
    }

    /// Scales every rider's odds at the exit in hand until about `count` leave,
    /// and returns the factor.
    ///
    /// A likelihood that is divided by the factor's n-th power then gives the same posterior (eq.
    /// 17), even at counts whose probability would have underflowed. `untilt` undoes it after
    /// `send`.
    pub fn tilt(&mut self, count: f32) -> f32 {
        const STEPS: usize = 12;
        const SMALLEST_FACTOR: f32 = 1e-5;
        let tilted = |chance: f32, factor: f32| chance * factor / (1.0 - chance + chance * factor);
        let mut factor = 1.0;
        for _ in 0..STEPS {
            let leaving: f32 = self
                .chances
                .iter()
                .map(|&chance| tilted(chance, factor))
                .sum();
            factor = (factor * count / leaving).clamp(SMALLEST_FACTOR, 1.0);
        }
        for chance in &mut self.chances {
            *chance = tilted(*chance, factor);
        }
        factor
    }

    pub fn untilt(&mut self, exit: usize, factor: f32) {
        let pairs = self.pairs(exit);
        for message in &mut self.from_exits[pairs] {
            *message = (*message * factor).max(SMALLEST_MESSAGE);
        }
        self.refresh();
    }

    /// Writes the distribution of the count at the exit in hand, by all other evidence.
    /// The list's length is a multiple of `LANES`, and beyond any likely count.
    pub fn count(&mut self, counts: &mut [f32]) {
        // With a constant length the compiler keeps the distributions in registers.
        match counts.len() {
            4 => counts.copy_from_slice(&self.count_fixed::<4>()),
            8 => counts.copy_from_slice(&self.count_fixed::<8>()),
            12 => counts.copy_from_slice(&self.count_fixed::<12>()),
            16 => counts.copy_from_slice(&self.count_fixed::<16>()),
            length => self.count_forward(counts, &mut vec![0.0; length]),
        }
    }

    fn count_fixed<const LENGTH: usize>(&mut self) -> [f32; LENGTH] {
        let mut counts = [0.0; LENGTH];
        self.count_forward(&mut counts, &mut [0.0; LENGTH]);
        counts
    }

    /// Keeps, for each rider, the Poisson-binomial count of the riders before.
    #[inline(always)]
    fn count_forward(&mut self, counts: &mut [f32], one_fewer: &mut [f32]) {
        let length = counts.len();
        if self.forward.len() < length * self.chances.len() {
            self.forward.resize(length * self.chances.len(), 0.0);
        }
        counts.fill(0.0);
        counts[0] = 1.0;
        for (before, &chance) in self.forward.chunks_exact_mut(length).zip(&self.chances) {
            before.copy_from_slice(counts);
            one_fewer[0] = 0.0;
            one_fewer[1..].copy_from_slice(&counts[..length - 1]);
            for (count, fewer) in counts.iter_mut().zip(&*one_fewer) {
                *count = *count * (1.0 - chance) + (fewer * chance + TINY);
            }
        }
    }

    /// After `count`, sends the exit's messages (eq. 17): those of `likelihood`,
    /// over those of `baseline`.
    pub fn send(&mut self, exit: usize, likelihood: &[f32], baseline: &[f32]) {
        match likelihood.len() {
            4 => self.send_fixed::<4>(exit, likelihood, baseline),
            8 => self.send_fixed::<8>(exit, likelihood, baseline),
            12 => self.send_fixed::<12>(exit, likelihood, baseline),
            16 => self.send_fixed::<16>(exit, likelihood, baseline),
            length => self.send_backward(
                exit,
                &mut likelihood.to_vec(),
                &mut baseline.to_vec(),
                &mut vec![0.0; length],
            ),
        }
    }

    fn send_fixed<const LENGTH: usize>(
        &mut self,
        exit: usize,
        likelihood: &[f32],
        baseline: &[f32],
    ) {
        let mut likelihood: [f32; LENGTH] = std::array::from_fn(|count| likelihood[count]);
        let mut baseline: [f32; LENGTH] = std::array::from_fn(|count| baseline[count]);
        self.send_backward(exit, &mut likelihood, &mut baseline, &mut [0.0; LENGTH]);
    }

    #[inline(always)]
    fn send_backward(
        &mut self,
        exit: usize,
        likelihood: &mut [f32],
        baseline: &mut [f32],
        spare: &mut [f32],
    ) {
        let length = likelihood.len();
        let pairs = self.pairs(exit);
        let weights = &self.weights[pairs.clone()];
        let messages = &mut self.from_exits[pairs];
        for rider in (0..weights.len()).rev() {
            let before = &self.forward[rider * length..][..length];
            let chance = self.chances[rider];
            let ratio = take_rider(likelihood, before, chance, spare)
                / take_rider(baseline, before, chance, spare);
            let message = ratio.clamp(SMALLEST_MESSAGE, LARGEST_MESSAGE);
            self.supports[rider] +=
                f64::from(weights[rider] * message) - f64::from(weights[rider] * messages[rider]);
            messages[rider] = message;
        }
    }

    /// Eq. 18, for one origin's possible riders. `untapped` comes as the evidence at boarding for
    /// 0, 1, 2, ... of them, and leaves as the posterior.
    pub fn settle_existence(&mut self, riders: Range<usize>, untapped: &mut [f64]) {
        self.weigh_by_support(riders.clone(), untapped);
        let mut absent = 0.0;
        for (rider, probability) in riders.zip(&*untapped) {
            absent += probability;
            let odds = absent / f64::max(1.0 - absent, 1e-9);
            let absence = self.supports[rider].max(SMALLEST_SUPPORT) * odds;
            // Exits take these riders as independent, and overcorrect.
            // So the message goes only halfway.
            let before = self.absences[rider];
            self.absences[rider] = if before > 0.0 {
                (before * absence).sqrt()
            } else {
                absence
            };
        }
    }

    /// Multiplies in how well the later exits could take each number of riders,
    /// and normalises (eq. 18).
    pub fn weigh_by_support(&self, riders: Range<usize>, untapped: &mut [f64]) {
        let mut product = 1.0;
        for (weight, support) in untapped[1..].iter_mut().zip(&self.supports[riders]) {
            product = (product * support.max(SMALLEST_SUPPORT)).clamp(1e-100, 1e100);
            *weight *= product;
        }
        normalise(untapped);
    }

    /// Ends the sweeps, so that posteriors can be read.
    pub fn conclude(&mut self) {
        self.refresh();
        self.scales.clear();
        for (support, absence) in self.supports.iter().zip(&self.absences) {
            self.scales
                .push((support + absence).recip().min(1e30) as f32);
        }
    }

    /// The probability that the rider exists and leaves at the exit (eq. 16).
    #[inline]
    pub fn posterior(&self, exit: usize, rider: usize) -> f64 {
        let pair = self.starts[exit] + rider;
        f64::from(self.weights[pair] * self.from_exits[pair] * self.scales[rider])
    }

    /// The expected number of these riders who leave at the exit.
    #[inline]
    pub fn leaving(&self, exit: usize, riders: Range<usize>) -> f64 {
        let pairs = self.starts[exit] + riders.start..self.starts[exit] + riders.end;
        let of_pairs = self.weights[pairs.clone()]
            .iter()
            .zip(&self.from_exits[pairs]);
        let mut sum = 0.0;
        for ((weight, message), scale) in of_pairs.zip(&self.scales[riders]) {
            sum += weight * message * scale;
        }
        sum.into()
    }

    pub fn existence(&self, rider: usize) -> f64 {
        self.supports[rider] / (self.supports[rider] + self.absences[rider])
    }
}

/// `factor` has been averaged over the later riders, and `before` is the count of the earlier ones.
/// Returns the factor's mean if this rider leaves, over that if not,
/// and then averages over this rider too.
#[inline(always)]
fn take_rider(factor: &mut [f32], before: &[f32], chance: f32, one_more: &mut [f32]) -> f32 {
    let last = factor.len() - 1;
    one_more[..last].copy_from_slice(&factor[1..]);
    // Beyond the last count the factor is taken to stay as it is.
    one_more[last] = factor[last];
    let ratio = dot(before, one_more) / dot(before, factor);
    for (own, more) in factor.iter_mut().zip(&*one_more) {
        *own = *own * (1.0 - chance) + more * chance;
    }
    ratio
}

/// Sums lane by lane, which vectorises and gives the same result on every machine.
#[inline(always)]
fn dot(left: &[f32], right: &[f32]) -> f32 {
    let mut sums = [0.0; LANES];
    for (left, right) in left
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(right.as_chunks::<LANES>().0)
    {
        for lane in 0..LANES {
            sums[lane] += left[lane] * right[lane];
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::random;
    use rand::RngExt;

    const EXITS: usize = 4;
    const SURE_RIDERS: usize = 4;
    /// The riders on board at each exit. The last two may not exist.
    const ON_BOARD: [usize; EXITS] = [2, 4, 6, 6];
    const UNTAPPED_PRIOR: [f64; 3] = [0.3, 0.5, 0.2];
    const COUNTS: usize = 8;

    struct Problem {
        /// By exit, then by rider.
        weights: Vec<Vec<f32>>,
        /// By exit, then by count.
        likelihoods: Vec<Vec<f32>>,
    }

    fn problem(seed: u64) -> Problem {
        let mut rng = random::stream(seed, &[]);
        let mut problem = Problem {
            weights: Vec::new(),
            likelihoods: Vec::new(),
        };
        for riders in ON_BOARD {
            problem
                .weights
                .push((0..riders).map(|_| rng.random_range(0.05..0.5)).collect());
            let seen: f32 = rng.random_range(0.0..3.0);
            let likelihood = |count: usize| (-(count as f32 - seen).powi(2) / 3.0).exp() + 1e-4;
            problem
                .likelihoods
                .push((0..COUNTS).map(likelihood).collect());
        }
        problem
    }

    fn by_inference(problem: &Problem) -> [f64; EXITS] {
        let weights = problem.weights.concat();
        let mut messages = Messages {
            starts: vec![0, 2, 6, 12, 18],
            from_exits: vec![1.0; weights.len()],
            absences: vec![0.0; 6],
            weights,
            ..Messages::default()
        };
        messages.refresh();
        for _ in 0..8 {
            messages.settle_existence(SURE_RIDERS..6, &mut UNTAPPED_PRIOR.clone());
            for (exit, likelihood) in problem.likelihoods.iter().enumerate() {
                messages.take_exit(exit);
                messages.count(&mut [0.0; COUNTS]);
                messages.send(exit, likelihood, &[1.0; COUNTS]);
            }
        }
        messages.conclude();
        std::array::from_fn(|exit| messages.leaving(exit, 0..ON_BOARD[exit]))
    }

    fn by_enumeration(problem: &Problem) -> [f64; EXITS] {
        let mut sums = [0.0; EXITS];
        let mut total = 0.0;
        for (untapped, prior) in UNTAPPED_PRIOR.into_iter().enumerate() {
            let riders = SURE_RIDERS + untapped;
            for choices in 0..EXITS.pow(riders as u32) {
                let mut counts = [0; EXITS];
                let mut weight = prior;
                for rider in 0..riders {
                    let exit = choices / EXITS.pow(rider as u32) % EXITS;
                    weight *= problem.weights[exit]
                        .get(rider)
                        .map_or(0.0, |&own| f64::from(own));
                    counts[exit] += 1;
                }
                for (likelihood, count) in problem.likelihoods.iter().zip(counts) {
                    weight *= f64::from(likelihood[count]);
                }
                for (sum, count) in sums.iter_mut().zip(counts) {
                    *sum += weight * count as f64;
                }
                total += weight;
            }
        }
        sums.map(|sum| sum / total)
    }

    #[test]
    fn inference_agrees_with_exact_enumeration() {
        let mut errors = Vec::new();
        for problem in (0..50).map(problem) {
            for (inferred, exact) in by_inference(&problem)
                .into_iter()
                .zip(by_enumeration(&problem))
            {
                errors.push((inferred - exact).abs());
            }
        }
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        let worst = errors.iter().copied().fold(0.0, f64::max);
        assert!(
            mean < 0.03 && worst < 0.15,
            "mean error {mean}, worst {worst} riders"
        );
    }
}
