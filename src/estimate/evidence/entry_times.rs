//! What the segments of the entry door's time say about riders who did not tap (eq. 10, 11).
//!
//! An untapped rider falls into one of the segments at random, and lengthens it by one boarding.

use super::{
    entry_door::{SPANS, Segment, Span, WAITINGS},
    hold::Hold,
};
use crate::estimate::{
    distribution::{Moments, normalise},
    settings::{JUNK_SEGMENT_DENSITY, JUNK_SEGMENT_SCALE_S, MOST_TIMED_BOARDERS},
    sums::Coefficients,
};

/// Longer segments are weighed as if they were this long.
const TABLE_SECONDS: usize = 240;
/// A segment's distribution is followed this many standard deviations beyond its mean.
const TABLE_SDS: f64 = 10.0;

/// The parts of a segment in eq. 10. Each has a mean and a variance.
#[derive(Clone, Copy)]
pub enum Part {
    /// From the door's opening to the first rider.
    Lead,
    /// From the last rider to its closing.
    Closing,
    LaterRider,
    ElderlyExtra,
    CashExtra,
    EmptyOpening,
}

pub const PARTS: usize = 6;

#[derive(Clone, Debug)]
pub struct EntryTimes {
    pub means_s: Coefficients<PARTS>,
    pub variances: [f64; PARTS],
    /// The segments' skewness, as a share of a gamma distribution's.
    pub skew: f64,
    pub hold_chances: [[f64; WAITINGS]; SPANS],
    pub holds: [Hold; WAITINGS],
    /// The chance that the door opens for nobody.
    pub idle_chances: [f64; WAITINGS],
}

/// How much of each part a segment holds: the vector x in eq. 10.
pub fn amounts(span: Span, tapped: usize, untapped: usize) -> [f64; PARTS] {
    let mut amounts = [0.0; PARTS];
    let riders = tapped + untapped;
    if span == Span::Untimed || (span == Span::Whole && riders == 0) {
        amounts[Part::EmptyOpening as usize] = 1.0;
        return amounts;
    }
    let starts_at_opening = matches!(
        span,
        Span::ToFirstTap | Span::ToFirstElderlyTap | Span::Whole
    );
    let later_riders = match span {
        Span::ToNextTap | Span::ToNextElderlyTap => riders + 1,
        Span::Whole => riders - 1,
        _ => riders,
    };
    amounts[Part::Lead as usize] = f64::from(starts_at_opening);
    amounts[Part::Closing as usize] = f64::from(span.ends_at_closing());
    amounts[Part::LaterRider as usize] = later_riders as f64;
    amounts[Part::ElderlyExtra as usize] = f64::from(matches!(
        span,
        Span::ToFirstElderlyTap | Span::ToNextElderlyTap
    ));
    amounts[Part::CashExtra as usize] = untapped as f64;
    amounts
}

/// Eq. 10 for whole seconds, worked out once a round.
pub struct SegmentTable {
    pub times: EntryTimes,
    /// By span, then by untapped riders.
    moments: Vec<Moments>,
    /// By span, then by seconds, then by untapped riders.
    entries: Vec<TableEntry>,
}

#[derive(Clone, Copy)]
struct TableEntry {
    probability: f32,
    below: f32,
}

/// The parts of eq. 10 for one segment and one number of untapped riders in it.
pub struct SegmentFit {
    pub free: f64,
    pub held: f64,
    /// Of a segment that is not held.
    pub usual: Moments,
}

impl SegmentTable {
    pub fn new(times: &EntryTimes) -> Self {
        let beyond_reach = TableEntry {
            probability: 0.0,
            below: 1.0,
        };
        let mut table = Self {
            times: times.clone(),
            moments: Vec::new(),
            entries: vec![beyond_reach; SPANS * TABLE_SECONDS * MOST_TIMED_BOARDERS],
        };
        for span in Span::ALL {
            for riders in 0..MOST_TIMED_BOARDERS {
                let amounts = amounts(span, 0, riders);
                let usual = Moments {
                    mean: times.means_s.predict(&amounts),
                    variance: amounts
                        .iter()
                        .zip(times.variances)
                        .map(|(amount, variance)| amount * variance)
                        .sum(),
                };
                table.moments.push(usual);
                let mut below = 0.0;
                for (seconds, probability) in
                    shifted_gamma(usual, times.skew).into_iter().enumerate()
                {
                    table.entries[Self::place(span, seconds, riders)] = TableEntry {
                        probability: probability as f32,
                        below: (below + probability / 2.0) as f32,
                    };
                    below += probability;
                }
            }
        }
        table
    }

    #[inline]
    fn place(span: Span, seconds: usize, riders: usize) -> usize {
        (span as usize * TABLE_SECONDS + seconds) * MOST_TIMED_BOARDERS + riders
    }

    /// The segment as the table knows it: with the fleet's usual crew, and every rider paying cash.
    fn standardise(&self, segment: Segment, crew_s: f64) -> Segment {
        let mut seconds = segment.seconds;
        seconds +=
            f32::from(segment.tapped) * self.times.means_s.values[Part::CashExtra as usize] as f32;
        if segment.span.ends_at_closing() {
            seconds -= crew_s as f32;
        }
        Segment {
            seconds: seconds.clamp(0.0, (TABLE_SECONDS - 2) as f32),
            ..segment
        }
    }

    /// Eq. 10 for a standardised segment.
    #[inline]
    pub fn fit(&self, segment: Segment, untapped: usize) -> SegmentFit {
        let riders = (untapped + usize::from(segment.tapped)).min(MOST_TIMED_BOARDERS - 1);
        let whole_seconds = segment.seconds as usize;
        let fraction = segment.seconds - whole_seconds as f32;
        let before = self.entries[Self::place(segment.span, whole_seconds, riders)];
        let after = self.entries[Self::place(segment.span, whole_seconds + 1, riders)];
        let probability = before.probability * (1.0 - fraction) + after.probability * fraction;
        let below = before.below * (1.0 - fraction) + after.below * fraction;
        let usual = self.moments[segment.span as usize * MOST_TIMED_BOARDERS + riders];
        let hold_chance = self.times.hold_chances[segment.span as usize][segment.waiting as usize];
        let hold = self.times.holds[segment.waiting as usize];
        SegmentFit {
            free: (1.0 - hold_chance) * f64::from(probability),
            held: hold_chance
                * f64::from(below)
                * hold.density(f64::from(segment.seconds) - usual.mean),
            usual,
        }
    }
}

/// The probabilities of whole seconds under a gamma distribution that starts below zero,
/// and so is less skewed.
fn shifted_gamma(moments: Moments, skew: f64) -> Vec<f64> {
    let Moments { mean, variance } = moments;
    let mean_above_start = mean / skew;
    let shape = mean_above_start.powi(2) / variance;
    let rate = mean_above_start / variance;
    let length = ((mean + TABLE_SDS * variance.sqrt()) as usize + 2).min(TABLE_SECONDS);
    let mut weights = Vec::with_capacity(length);
    for seconds in 0..length {
        // Only half a second of times rounds to 0.
        let (middle_s, width_s) = if seconds == 0 {
            (0.25, 0.5)
        } else {
            (seconds as f64, 1.0)
        };
        let excess_s = middle_s - mean;
        let log_density = (shape - 1.0) * (excess_s / mean_above_start).ln_1p() - rate * excess_s;
        weights.push(width_s * log_density.exp());
    }
    normalise(&mut weights);
    weights
}

/// The sum over the ways to place untapped riders in one visit's segments (eq. 11).
#[derive(Default)]
pub struct Placements {
    segments: Vec<Segment>,
    /// How many totals are considered, from 0 up.
    totals: usize,
    /// By segment, then by the riders in it.
    likelihoods: Vec<f64>,
    /// Row s: the likelihood of the segments before s, by their total of riders.
    /// Each row is rescaled.
    forward: Vec<f64>,
    backward: Vec<f64>,
}

impl Placements {
    /// Multiplies the weight of each number of untapped riders by eq. 11.
    pub fn weigh(
        &mut self,
        segments: &[Segment],
        crew_s: f64,
        table: &SegmentTable,
        weights: &mut [f64],
    ) {
        self.place(segments, crew_s, table, weights.len());
        let of_all = &self.forward[segments.len() * self.totals..];
        let mut placements = 1.0;
        for (riders, (weight, likelihood)) in weights.iter_mut().zip(of_all).enumerate() {
            *weight *= likelihood / placements;
            placements *= (riders + segments.len()) as f64 / (riders + 1) as f64;
        }
    }

    /// The sum in eq. 11, for each of the first so many `totals`.
    pub fn place(
        &mut self,
        segments: &[Segment],
        crew_s: f64,
        table: &SegmentTable,
        totals: usize,
    ) {
        self.totals = totals;
        self.segments.clear();
        self.likelihoods.clear();
        self.forward.clear();
        self.forward.resize(totals * (segments.len() + 1), 0.0);
        self.forward[0] = 1.0;
        for (number, &segment) in segments.iter().enumerate() {
            let segment = table.standardise(segment, crew_s);
            self.segments.push(segment);
            self.add_likelihoods(segment, table);
            let (before, after) = self.forward[number * totals..].split_at_mut(totals);
            // Without rescaling, a hundred segments would underflow.
            let scale = 1.0 / before.iter().sum::<f64>();
            for (riders, likelihood) in self.likelihoods[number * totals..].iter().enumerate() {
                for (sum, earlier) in after[riders..totals].iter_mut().zip(&*before) {
                    *sum += earlier * likelihood * scale;
                }
            }
        }
    }

    fn add_likelihoods(&mut self, segment: Segment, table: &SegmentTable) {
        if segment.span == Span::Untimed {
            self.likelihoods
                .extend(std::iter::repeat_n(1.0, self.totals));
            return;
        }
        let junk = JUNK_SEGMENT_DENSITY
            / (1.0 + f64::from(segment.seconds) / JUNK_SEGMENT_SCALE_S).powi(2);
        for riders in 0..self.totals {
            let fit = table.fit(segment, riders);
            self.likelihoods.push(fit.free + fit.held + junk);
        }
    }

    /// After `place`, shares the posterior of the total among the timed segments (eq. 11). `take`
    /// gets a standardised segment, a number of riders in it, and the posterior of that over its
    /// likelihood.
    pub fn share_out(&mut self, posterior: &[f64], mut take: impl FnMut(Segment, usize, f64)) {
        const NEGLIGIBLE: f64 = 1e-3;
        let totals = self.totals;
        let of_all = &self.forward[self.segments.len() * totals..];
        self.backward.clear();
        for (probability, likelihood) in posterior.iter().zip(of_all) {
            self.backward
                .push(probability / likelihood.max(f64::MIN_POSITIVE));
        }
        for (number, &segment) in self.segments.iter().enumerate().rev() {
            let likelihoods = &self.likelihoods[number * totals..][..self.backward.len()];
            let before = &self.forward[number * totals..][..totals];
            let scale = 1.0 / before.iter().sum::<f64>();
            for (riders, likelihood) in likelihoods.iter().enumerate() {
                let weight = scale * dot(before, &self.backward[riders..]);
                if segment.span != Span::Untimed && weight * likelihood > NEGLIGIBLE {
                    take(segment, riders, weight);
                }
            }
            for riders in 0..self.backward.len() {
                self.backward[riders] = scale * dot(likelihoods, &self.backward[riders..]);
            }
        }
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::{
        distribution::moments, evidence::entry_door::Waiting, learning::entry::EntryStatistics,
    };

    #[test]
    fn a_segment_has_the_moments_of_its_parts() {
        let found = moments(&shifted_gamma(
            Moments {
                mean: 9.0,
                variance: 4.0,
            },
            0.5,
        ));
        assert!(
            (found.mean - 9.0).abs() < 0.01 && (found.variance - 4.0).abs() < 0.05,
            "{found:?}"
        );
    }

    #[test]
    fn two_segments_are_weighed_as_by_listing_every_placement() {
        let table = SegmentTable::new(&EntryStatistics::default().solve());
        let segment = |span, seconds| Segment {
            span,
            waiting: Waiting::No,
            seconds,
            tapped: 0,
        };
        let segments = [
            segment(Span::ToFirstTap, 6.0),
            segment(Span::ToClosing, 7.0),
        ];
        let mut weights = [1.0; 3];
        Placements::default().weigh(&segments, 0.0, &table, &mut weights);
        let both = |first: usize, second: usize| {
            let [first, second] = [
                table.fit(segments[0], first),
                table.fit(segments[1], second),
            ];
            (first.free + first.held) * (second.free + second.held)
        };
        let two_riders = (both(2, 0) + both(1, 1) + both(0, 2)) / 3.0;
        assert!((weights[2] / weights[0] / (two_riders / both(0, 0)) - 1.0).abs() < 0.01);
    }
}
