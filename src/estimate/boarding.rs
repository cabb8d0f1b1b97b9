//! How many boarded without tapping.
//!
//! Taps cut the entry door's time into segments: open to first tap, tap to tap, last tap to close.
//! An untapped rider falls into one of them at random and lengthens it by one boarding time.

use super::{
    index::Role,
    tally::{Tally, absorb_fields},
    timing::{Wait, hold_density, hold_scale_term},
};
use crate::{fit::linear::NormalEquations, model::day::*};
use serde::{Deserialize, Serialize};

/// Untapped riders at one visit are fewer than this.
pub const MOST: usize = 48;
const SECONDS: usize = 240;
/// No wait, a wait for the timetable, a layover.
const CONTEXTS: usize = 3;
const KINDS: [Kind; 7] = [
    Kind::Head,
    Kind::ElderlyHead,
    Kind::Gap,
    Kind::ElderlyGap,
    Kind::Tail,
    Kind::Whole,
    Kind::Unseen,
];

/// The parts of a segment, each with its own mean and variance: from the opening to the first rider, from the last
/// to the closing, a later rider, an elderly rider's extra, a cash payer's extra, and an opening for nobody.
const PARTS: usize = 6;
const CASH_EXTRA: usize = 4;
/// Mean and standard deviation; a later rider's is from table 5 of Takagishi and Tomatsu.
const PRIORS_S: [(f64, f64); PARTS] = [
    (3.0, 2.0),
    (4.0, 3.0),
    (2.118, 1.0),
    (0.4, 0.5),
    (1.0, 1.0),
    (5.0, 2.0),
];
const PRIOR_VARIANCES: [f64; PARTS] = [2.0, 2.5, 1.5, 0.5, 2.0, 3.0];
const LEAST_S: [f64; PARTS] = [0.5, 0.5, 0.5, 0.0, 0.0, 0.5];

#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    /// Nobody boarded beyond those counted or tapped.
    Known,
    Open {
        /// Its range in the run's segments.
        segments: (u32, u32),
        /// Where the entry door itself is known to have opened: the context.
        opened: Option<u8>,
        fares_missing: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Head,
    ElderlyHead,
    Gap,
    ElderlyGap,
    Tail,
    /// The whole opening, where no tap is timed.
    Whole,
    /// A head or tail with no door time.
    Unseen,
}

#[derive(Clone, Copy)]
pub struct Segment {
    kind: Kind,
    context: u8,
    seconds: f32,
    /// Tapped riders inside a whole opening.
    tapped: u8,
}

pub fn evidence(
    trip: &Trip,
    visit: &Visit,
    role: Role,
    rides: &[Ride],
    segments: &mut Vec<Segment>,
) -> Entry {
    let shut = visit.entry == DoorLog::Shut
        || (visit.entry == DoorLog::Silent && visit.doors == DoorLog::Shut);
    let did_not_halt = visit.passed
        || (role == Role::Middle
            && !visit.entry.opened()
            && !visit.doors.opened()
            && visit.stay_s() == Some(0.0));
    let takes_nobody = visit.no_pickup && !visit.entry.opened();
    if rides.is_empty() && (shut || did_not_halt || takes_nobody) {
        return Entry::Known;
    }
    let (start, opening) = (segments.len() as u32, visit.entry.opening());
    let waits = opening.is_some_and(|o| o.times > 1)
        || Wait::of(visit, opening.map(|o| o.close).or(visit.departure)) == Wait::Likely;
    let context = if role == Role::First {
        2
    } else {
        u8::from(waits)
    };
    let mut push = |kind, seconds: f64, tapped: u32| {
        segments.push(Segment {
            kind,
            context,
            seconds: seconds as f32,
            tapped: tapped as u8,
        });
    };
    let tapped: u32 = rides.iter().map(|ride| ride.riders).sum();
    let inside = |ride: &Ride| {
        opening.is_none_or(|o| {
            ride.time >= o.open.plus_seconds(-3.0) && ride.time <= o.close.plus_seconds(2.0)
        })
    };
    match (rides.first().zip(rides.last()), opening) {
        (Some((first, last)), _)
            if trip.taps_timed
                && tapped as usize == rides.len()
                && rides.len() < 100
                && rides.iter().all(inside) =>
        {
            let head = if first.elderly {
                Kind::ElderlyHead
            } else {
                Kind::Head
            };
            push(
                opening.map_or(Kind::Unseen, |_| head),
                opening.map_or(0.0, |o| first.time.seconds_since(o.open)),
                0,
            );
            for pair in rides.windows(2) {
                push(
                    if pair[1].elderly {
                        Kind::ElderlyGap
                    } else {
                        Kind::Gap
                    },
                    pair[1].time.seconds_since(pair[0].time),
                    0,
                );
            }
            push(
                opening.map_or(Kind::Unseen, |_| Kind::Tail),
                opening.map_or(0.0, |o| o.close.seconds_since(last.time)),
                0,
            );
        }
        (_, Some(opening)) if (tapped as usize) < MOST / 2 => {
            push(Kind::Whole, opening.longest_s.into(), tapped)
        }
        _ => {}
    }
    Entry::Open {
        segments: (start, segments.len() as u32),
        opened: visit.entry.opened().then_some(context),
        fares_missing: trip.fares_missing || visit.fares_missing,
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Boarding {
    pub parts_s: [f64; PARTS],
    pub part_errors_s: [f64; PARTS],
    variances: [f64; PARTS],
    held: [[f64; CONTEXTS]; KINDS.len()],
    hold_scales_s: [f64; CONTEXTS],
    /// The chance that the entry door opens for nobody.
    pub idle: [f64; CONTEXTS],
    /// The share of riders who tap, companions aside.
    pub tapped_share: f64,
    /// Untapped riders who come with each tap, such as children.
    pub companions: f64,
    /// The segments' skewness, as a share of a gamma distribution's.
    skew: f64,
    /// The negative binomial shape of boardings around a stop's rate.
    pub shape: f64,
    /// How much untapped riders' coming in parties multiplies their variance.
    clumping: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BoardingTallies {
    parts: NormalEquations,
    pub variances: [Tally; PARTS],
    held: [[Tally; CONTEXTS]; KINDS.len()],
    hold_scales_s: [Tally; CONTEXTS],
    pub idle: [Tally; CONTEXTS],
    /// Riders, and those who tapped.
    pub tapped: Tally,
    /// Squared rates, and squared deviations beyond Poisson's.
    pub scatter: Tally,
    pub companions: Tally,
    skew: Tally,
    /// Untapped riders' variance without parties, and their squared deviations.
    pub clumping: Tally,
}

absorb_fields!(BoardingTallies: parts, variances, held, hold_scales_s, idle, tapped, scatter, clumping, companions, skew);

impl Default for BoardingTallies {
    fn default() -> Self {
        let none = Tally::default();
        Self {
            parts: NormalEquations::new(PARTS),
            variances: [none; PARTS],
            held: Default::default(),
            hold_scales_s: [none; CONTEXTS],
            idle: [none; CONTEXTS],
            tapped: none,
            scatter: none,
            clumping: none,
            companions: none,
            skew: none,
        }
    }
}

/// How much of each part a segment holds.
fn amounts(kind: Kind, tapped: usize, untapped: usize) -> [f64; PARTS] {
    let (u, elderly) = (
        untapped as f64,
        f64::from(matches!(kind, Kind::ElderlyHead | Kind::ElderlyGap)),
    );
    match kind {
        Kind::Head | Kind::ElderlyHead => [1.0, 0.0, u, elderly, u, 0.0],
        Kind::Gap | Kind::ElderlyGap => [0.0, 0.0, u + 1.0, elderly, u, 0.0],
        Kind::Tail => [0.0, 1.0, u, 0.0, u, 0.0],
        Kind::Whole if tapped + untapped > 0 => [1.0, 1.0, tapped as f64 + u - 1.0, 0.0, u, 0.0],
        Kind::Whole | Kind::Unseen => [0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
    }
}

impl Boarding {
    pub fn learn(tallies: &BoardingTallies, tapped_share: Option<f64>) -> Self {
        let solution = tallies.parts.solve(&PRIORS_S);
        let usual_hold = |kind: Kind, context: usize| match kind {
            Kind::Tail | Kind::Whole => [0.02, 0.7, 0.9][context],
            _ => [0.005, 0.1, 0.3][context],
        };
        Self {
            parts_s: std::array::from_fn(|i| {
                solution
                    .as_ref()
                    .map_or(PRIORS_S[i].0, |s| s.values[i])
                    .max(LEAST_S[i])
            }),
            part_errors_s: std::array::from_fn(|i| {
                solution
                    .as_ref()
                    .map_or(PRIORS_S[i].1, |s| s.covariance[i * PARTS + i].sqrt())
            }),
            variances: std::array::from_fn(|i| {
                tallies.variances[i]
                    .mean_with(PRIOR_VARIANCES[i], 20.0)
                    .max(0.2)
            }),
            held: KINDS.map(|kind| {
                std::array::from_fn(|context| {
                    tallies.held[kind as usize][context].mean_with(usual_hold(kind, context), 20.0)
                })
            }),
            hold_scales_s: std::array::from_fn(|context| {
                tallies.hold_scales_s[context]
                    .mean_with([20.0, 20.0, 60.0][context], 20.0)
                    .max(10.0)
            }),
            // Which visits would have been a wait had the door stayed shut is unknown, so those have a fixed chance.
            idle: [
                tallies.idle[0].mean_with(0.03, 50.0),
                0.1,
                tallies.idle[2].mean_with(0.7, 10.0),
            ],
            tapped_share: tapped_share
                .unwrap_or(tallies.tapped.mean_with(0.85, 30.0).clamp(0.05, 0.999)),
            companions: if tapped_share.is_some() {
                0.0
            } else {
                tallies.companions.mean_with(0.03, 30.0)
            },
            skew: tallies.skew.mean_with(0.8, 100.0).clamp(0.1, 1.0),
            clumping: tallies.clumping.mean_with(1.2, 50.0).clamp(1.0, 3.0),
            shape: 1.0 / tallies.scatter.mean_with(0.3, 50.0).clamp(0.02, 2.0),
        }
    }

    /// The share of all riders who tap.
    pub fn overall_tapped_share(&self) -> f64 {
        1.0 / (1.0 / self.tapped_share + self.companions)
    }

    /// The mean and variance of the untapped riders at a visit, if each came alone.
    pub fn untapped_moments(&self, tapped: u32, rate: f64, fares_missing: bool) -> (f64, f64) {
        let unseen = if fares_missing {
            1.0
        } else {
            1.0 - self.tapped_share
        };
        let ratio = unseen * rate / (self.shape + rate);
        let mean = (self.shape + f64::from(tapped)) * ratio / (1.0 - ratio);
        let companions = self.companions * f64::from(tapped);
        (mean + companions, mean / (1.0 - ratio) + companions)
    }

    /// The negative binomial prior for 0, 1, 2, ... untapped riders, as far as it has weight.
    pub fn prior(&self, tapped: u32, rate: f64, fares_missing: bool, weights: &mut Vec<f64>) {
        let (mean, variance) = self.untapped_moments(tapped, rate, fares_missing);
        let ratio = (1.0 - mean / (variance * self.clumping)).max(1e-9);
        let size = mean * (1.0 - ratio) / ratio;
        weights.clear();
        let (mut weight, mut largest) = (1.0, 1.0);
        while weights.len() < MOST
            && (weights.len() < if fares_missing { 8 } else { 4 } || weight > 3e-4 * largest)
        {
            weights.push(weight);
            weight *= ratio * (size + weights.len() as f64 - 1.0) / weights.len() as f64;
            largest = weight.max(largest);
        }
    }

    fn moments(&self, kind: Kind, riders: usize) -> (f64, f64) {
        let sum = |parts: &[f64; PARTS]| {
            amounts(kind, 0, riders)
                .iter()
                .zip(parts)
                .map(|(amount, part)| amount * part)
                .sum::<f64>()
        };
        (sum(&self.parts_s), sum(&self.variances))
    }
}

/// Every segment's likelihood for whole seconds, worked out once a round.
pub struct SegmentTable {
    /// By kind, seconds and riders: the gamma probability, and its distribution function.
    entries: Vec<[f32; 2]>,
    moments: Vec<(f64, f64)>,
    model: Boarding,
}

/// Space for one visit's segments.
#[derive(Default)]
pub struct Workspace {
    segments: Vec<Segment>,
    likelihoods: Vec<f64>,
    /// Row s: the likelihood of the segments before s, by their total of untapped riders.
    prefixes: Vec<f64>,
}

impl SegmentTable {
    pub fn new(model: &Boarding) -> Self {
        let moments: Vec<_> = KINDS
            .iter()
            .flat_map(|&kind| (0..MOST).map(move |riders| model.moments(kind, riders)))
            .collect();
        let mut entries = vec![[0.0, 1.0]; KINDS.len() * SECONDS * MOST];
        let mut column = Vec::new();
        for (index, &(mean_s, variance)) in moments.iter().enumerate() {
            // A gamma distribution that starts below zero is less skewed.
            let (end, reach_s) = (
                ((mean_s + 10.0 * variance.sqrt()) as usize + 2).min(SECONDS),
                mean_s / model.skew,
            );
            let (shape, rate) = (reach_s * reach_s / variance, reach_s / variance);
            let density = |s: usize| {
                let excess_s = (s as f64).max(0.3) - mean_s;
                ((shape - 1.0) * (excess_s / reach_s).ln_1p() - rate * excess_s).exp()
            };
            column.clear();
            column.extend((0..end).map(|s| density(s) * if s == 0 { 0.5 } else { 1.0 }));
            super::belief::normalise(&mut column);
            let mut below = 0.0;
            for (seconds, p) in column.iter().enumerate() {
                entries[(index / MOST * SECONDS + seconds) * MOST + index % MOST] =
                    [*p as f32, (below + p / 2.0) as f32];
                below += p;
            }
        }
        Self {
            entries,
            moments,
            model: model.clone(),
        }
    }

    /// The segment as the table knows it: with the fleet's usual driver, and nobody inside who tapped.
    fn standardise(&self, segment: Segment, crew_s: f32) -> Segment {
        let closes = matches!(segment.kind, Kind::Tail | Kind::Whole);
        let slower_s = f32::from(segment.tapped) * self.model.parts_s[CASH_EXTRA] as f32;
        let seconds = segment.seconds + slower_s - if closes { crew_s } else { 0.0 };
        Segment {
            seconds: seconds.clamp(0.0, SECONDS as f32 - 1.01),
            ..segment
        }
    }

    /// The likelihood if a standardised segment ran freely, and if it was held.
    #[inline]
    fn fit(&self, segment: Segment, untapped: usize) -> (f64, f64, usize) {
        let (kind, context) = (segment.kind as usize, usize::from(segment.context));
        let riders = (untapped + usize::from(segment.tapped)).min(MOST - 1);
        let whole = segment.seconds as usize;
        let (at, part) = (
            (kind * SECONDS + whole) * MOST + riders,
            segment.seconds - whole as f32,
        );
        let between =
            |i: usize| self.entries[at][i] * (1.0 - part) + self.entries[at + MOST][i] * part;
        let (free, done) = (between(0), between(1));
        let (chance, hold_s) = (
            self.model.held[kind][context],
            f64::from(segment.seconds) - self.moments[kind * MOST + riders].0,
        );
        (
            (1.0 - chance) * f64::from(free),
            chance * f64::from(done) * hold_density(hold_s, self.model.hold_scales_s[context]),
            riders,
        )
    }

    /// Multiplies the weight of each number of untapped riders by the segments' likelihood.
    pub fn weigh(
        &self,
        segments: &[Segment],
        crew_s: f32,
        weights: &mut [f64],
        space: &mut Workspace,
    ) {
        const JUNK: f64 = 1e-4;
        space.segments.clear();
        space.segments.extend(
            segments
                .iter()
                .map(|&segment| self.standardise(segment, crew_s)),
        );
        let width = weights.len();
        space.likelihoods.clear();
        space.prefixes.clear();
        space.prefixes.resize(width * (segments.len() + 1), 0.0);
        space.prefixes[0] = 1.0;
        for (s, &segment) in space.segments.iter().enumerate() {
            let junk = JUNK / (1.0 + f64::from(segment.seconds) / 10.0).powi(2);
            space.likelihoods.extend((0..width).map(|u| {
                if segment.kind == Kind::Unseen {
                    return 1.0;
                }
                let (free, held, _) = self.fit(segment, u);
                free + held + junk
            }));
            let (before, after) = space.prefixes[s * width..].split_at_mut(width);
            // Scaled, so that a hundred segments do not underflow.
            let scale = 1.0 / before.iter().sum::<f64>();
            for (u, likelihood) in space.likelihoods[s * width..].iter().enumerate() {
                after[u..width]
                    .iter_mut()
                    .zip(&*before)
                    .for_each(|(sum, before)| *sum += before * likelihood * scale);
            }
        }
        // Each of the C(u + segments - 1, u) ways to place u riders is equally likely.
        let mut ways = 1.0;
        for (u, (weight, likelihood)) in weights
            .iter_mut()
            .zip(&space.prefixes[segments.len() * width..])
            .enumerate()
        {
            *weight *= likelihood / ways;
            ways *= (u + segments.len()) as f64 / (u + 1) as f64;
        }
    }

    /// After `weigh`: shares the posterior of the total out among the segments, and learns from each.
    /// Returns what the closing shows of the driver: a precision, and that times the residual seconds.
    pub fn observe(
        &self,
        posterior: &[f64],
        space: &Workspace,
        tallies: &mut BoardingTallies,
    ) -> Tally {
        let (segments, mut closing) = (&space.segments, Tally::default());
        let (width, used) = (space.likelihoods.len() / segments.len(), posterior.len());
        let mut suffix = [0.0; MOST];
        let totals = &space.prefixes[segments.len() * width..];
        (0..used).for_each(|u| suffix[u] = posterior[u] / totals[u].max(1e-300));
        for (s, &segment) in segments.iter().enumerate().rev() {
            let (likelihoods, prefix) = (
                &space.likelihoods[s * width..][..used],
                &space.prefixes[s * width..][..width],
            );
            let scale = 1.0 / prefix.iter().sum::<f64>();
            for (u, likelihood) in likelihoods
                .iter()
                .enumerate()
                .filter(|_| segment.kind != Kind::Unseen)
            {
                // The posterior of u riders here, over its likelihood.
                let weight = scale
                    * prefix
                        .iter()
                        .zip(&suffix[u..used])
                        .map(|(a, b)| a * b)
                        .sum::<f64>();
                if weight * likelihood > 1e-3 {
                    self.credit(segment, u, weight, tallies, &mut closing);
                }
            }
            for u in 0..used {
                suffix[u] = scale
                    * likelihoods
                        .iter()
                        .zip(&suffix[u..used])
                        .map(|(a, b)| a * b)
                        .sum::<f64>();
            }
        }
        closing
    }

    fn credit(
        &self,
        segment: Segment,
        untapped: usize,
        weight: f64,
        tallies: &mut BoardingTallies,
        closing: &mut Tally,
    ) {
        let (free, held, riders) = self.fit(segment, untapped);
        let (free, held, context) = (weight * free, weight * held, usize::from(segment.context));
        let ((mean_s, variance), amounts) = (
            self.moments[segment.kind as usize * MOST + riders],
            amounts(segment.kind, segment.tapped.into(), untapped),
        );
        let excess_s = f64::from(segment.seconds) - mean_s;
        let own_mean_s: f64 = amounts
            .iter()
            .zip(&self.model.parts_s)
            .map(|(amount, part_s)| amount * part_s)
            .sum();
        tallies
            .parts
            .add(&amounts, own_mean_s + excess_s, free / variance);
        let gamma_skew = 2.0 * variance.sqrt() / mean_s;
        tallies.skew.add(
            free * gamma_skew.powi(2),
            (excess_s.powi(3) - 3.0 * excess_s * variance)
                / (variance * variance.sqrt())
                / gamma_skew,
        );
        if matches!(segment.kind, Kind::Tail | Kind::Whole) {
            closing.add(free / variance, excess_s);
        }
        for ((tally, amount), part) in tallies
            .variances
            .iter_mut()
            .zip(amounts)
            .zip(self.model.variances)
        {
            tally.add(
                free * amount * part / variance,
                part * excess_s * excess_s / variance,
            );
        }
        tallies.held[segment.kind as usize][context].0 += free + held;
        tallies.held[segment.kind as usize][context].1 += held;
        tallies.hold_scales_s[context].add(
            held,
            hold_scale_term(excess_s, self.model.hold_scales_s[context]),
        );
    }
}
