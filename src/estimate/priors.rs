//! Lays a run's riders out for inference, gives each a prior over the later stops, and afterwards
//! compares that with the posterior.

use super::{
    belief::Belief,
    choice::{Tables, length_class},
    model::Round,
    run::{Hint, Run},
    tally::Score,
};
use std::ops::Range;

/// The timetable lets nobody off there, but drivers do.
const NO_DROP_OFF_PULL: f32 = 0.02;

/// The riders who board at one stop, in this order: those who tapped, those counted, those who may exist.
#[derive(Clone)]
pub struct Group {
    pub taps: Range<usize>,
    pub first: usize,
    pub untapped: Range<usize>,
    pub slots: Range<usize>,
    /// How many open stops come up to and including this one.
    pub opens_passed: usize,
}

#[derive(Default)]
pub struct Priors {
    /// By stop.
    pub groups: Vec<Group>,
    /// The stops where riders can leave.
    pub opens: Vec<usize>,
    /// The chance that each rider is elderly.
    pub elderly: Vec<f32>,
    pulls: Vec<f32>,
    /// For the origin in hand and each later stop: the ride's length class, the prior of a rider
    /// with no hints, and that of the tap in hand.
    classes: Vec<u8>,
    plain: Vec<f32>,
    own: Vec<f32>,
    expected: Vec<[f32; 2]>,
}

impl Priors {
    /// Returns whether the run's messages still fit the layout.
    pub fn lay_out(&mut self, run: &mut Run, elderly_share: f32, belief: &mut Belief) -> bool {
        self.groups.clear();
        self.opens.clear();
        self.elderly.clear();
        belief.starts.clear();
        belief.starts.push(0);
        let (mut tap, last) = (0, run.stops.len() - 1);
        for (s, stop) in run.stops.iter().enumerate() {
            let (first, first_tap) = (self.elderly.len(), tap);
            if stop.open {
                belief.starts.push(belief.starts[self.opens.len()] + first);
                self.opens.push(s);
            }
            // Riders who board at the last stop have nowhere to go, and stay in the load.
            let boards = |count: u32| if s < last { count as usize } else { 0 };
            while s < last
                && run
                    .taps
                    .get(tap)
                    .is_some_and(|tap| usize::from(tap.origin) == s)
            {
                self.elderly.extend(std::iter::repeat_n(
                    f32::from(run.taps[tap].elderly),
                    run.taps[tap].riders.into(),
                ));
                tap += 1;
            }
            let untapped =
                self.elderly.len()..self.elderly.len() + boards(stop.counted_extra + stop.slots);
            self.elderly.resize(untapped.end, elderly_share);
            let slots = untapped.end - boards(stop.slots)..untapped.end;
            self.groups.push(Group {
                taps: first_tap..tap,
                first,
                untapped,
                slots,
                opens_passed: self.opens.len(),
            });
        }
        let pairs = belief.starts[self.opens.len()];
        let fits = run.messages.len() == pairs && run.absences.len() == self.elderly.len();
        if !fits {
            (run.messages, run.absences) = (vec![1.0; pairs], vec![0.0; self.elderly.len()]);
        }
        belief.priors.clear();
        belief.priors.resize(pairs, 0.0);
        fits
    }

    /// Fills in the priors, and what they expect at each stop.
    pub fn fill(&mut self, run: &mut Run, round: &Round, belief: &mut Belief) {
        self.pulls.clear();
        self.pulls.extend(run.stops.iter().map(|stop| {
            round.pulls[stop.cell as usize]
                * if stop.no_drop_off {
                    NO_DROP_OFF_PULL
                } else {
                    1.0
                }
        }));
        self.expected.clear();
        self.expected.resize(run.stops.len(), [0.0; 2]);
        for origin in 0..run.stops.len() {
            let group = self.groups[origin].clone();
            if group.first == group.untapped.end {
                continue;
            }
            self.take_origin(run, origin, round);
            let (mut rider, mut unhinted) = (
                group.first,
                run.stops[origin].counted_extra as f32 + run.stops[origin].seen.untapped,
            );
            for tap in &run.taps[group.taps.clone()] {
                let riders = rider..rider + usize::from(tap.riders);
                rider = riders.end;
                if let Some(hints) = tap.hints {
                    self.take_hints(&run.hints[hints as usize..], &round.weights);
                    expect(
                        &mut self.expected[origin + 1..],
                        &self.own,
                        tap.riders.into(),
                    );
                } else {
                    unhinted += f32::from(tap.riders);
                }
                let prior = if tap.hints.is_some() {
                    &self.own
                } else {
                    &self.plain
                };
                for (open, &s) in self.opens.iter().enumerate().skip(group.opens_passed) {
                    let prior = tap.destination.map_or(prior[s - origin - 1], |known| {
                        f32::from(usize::from(known) == s)
                    });
                    riders
                        .clone()
                        .for_each(|rider| belief.priors[belief.starts[open] + rider] = prior);
                }
            }
            expect(&mut self.expected[origin + 1..], &self.plain, unhinted);
            for (open, &s) in self.opens.iter().enumerate().skip(group.opens_passed) {
                belief.priors[belief.starts[open]..][group.untapped.clone()]
                    .fill(self.plain[s - origin - 1]);
            }
        }
        for (stop, &[mean, variance]) in run.stops.iter_mut().zip(&self.expected) {
            (stop.seen.expected, stop.seen.expected_variance) = (mean, variance);
        }
        belief.refresh();
    }

    fn take_origin(&mut self, run: &Run, origin: usize, round: &Round) {
        let start_s = run.stops[origin].ridden_s;
        self.classes.clear();
        self.classes.extend(
            run.stops[origin + 1..]
                .iter()
                .map(|stop| length_class(stop.ridden_s - start_s) as u8),
        );
        self.plain.clear();
        self.plain.extend(
            self.classes
                .iter()
                .zip(&self.pulls[origin + 1..])
                .map(|(&class, pull)| pull * round.weights.length[usize::from(class)]),
        );
        scale_to_one(&mut self.plain);
    }

    fn take_hints(&mut self, hints: &[Hint], weights: &Tables<f32>) {
        self.own.clear();
        self.own
            .extend(self.plain.iter().zip(hints).map(|(plain, hint)| {
                plain
                    * weights.chain[usize::from(hint.chain)]
                    * weights.habit[usize::from(hint.habit)]
            }));
        scale_to_one(&mut self.own);
    }

    /// Scores each weight by how the evidence moved the riders that it applies to.
    pub fn observe(
        &mut self,
        run: &Run,
        round: &Round,
        belief: &Belief,
        scores: &mut Tables<Score>,
    ) {
        let (mut posterior, mut lengths) = (Vec::new(), Vec::new());
        for origin in 0..run.stops.len() {
            let group = self.groups[origin].clone();
            if group.first == group.untapped.end {
                continue;
            }
            self.take_origin(run, origin, round);
            lengths.clear();
            lengths.resize(self.plain.len(), [0.0; 2]);
            let taps = run.taps[group.taps.clone()]
                .iter()
                .map(|tap| (usize::from(tap.riders), tap.hints));
            let mut first = group.first;
            for (riders, hints) in taps
                .chain([(group.untapped.len(), None)])
                .filter(|tap| tap.0 > 0)
            {
                posterior.clear();
                posterior.resize(self.plain.len(), 0.0);
                for (open, &s) in self.opens.iter().enumerate().skip(group.opens_passed) {
                    posterior[s - origin - 1] = belief.leaving(open, first..first + riders);
                }
                first += riders;
                let (existing, hints) = (
                    posterior.iter().sum::<f64>(),
                    hints.map(|start| &run.hints[start as usize..]),
                );
                hints.inspect(|hints| self.take_hints(hints, &round.weights));
                for (i, &prior) in if hints.is_some() {
                    &self.own
                } else {
                    &self.plain
                }
                .iter()
                .enumerate()
                {
                    let (gradient, complete) = (
                        posterior[i] - existing * f64::from(prior),
                        existing * f64::from(prior * (1.0 - prior)),
                    );
                    lengths[i] = [lengths[i][0] + gradient, lengths[i][1] + complete];
                    if let Some(hint) = hints.map(|hints| hints[i]) {
                        if hint.chain > 0 {
                            scores.chain[usize::from(hint.chain)].add(gradient, complete)
                        }
                        if hint.habit > 0 {
                            scores.habit[usize::from(hint.habit)].add(gradient, complete)
                        }
                    }
                }
            }
            lengths
                .iter()
                .zip(&self.classes)
                .for_each(|(&[gradient, complete], &class)| {
                    scores.length[usize::from(class)].add(gradient, complete)
                });
        }
    }

    /// Notes each tap's likeliest stops with its own habits divided out, so that rides do not echo each other.
    pub fn note_likely(&self, run: &mut Run, round: &Round, belief: &Belief) {
        for (origin, group) in self.groups.iter().enumerate() {
            let mut rider = group.first;
            for tap in &mut run.taps[group.taps.clone()] {
                let (mut best, mut total) = ([(0, 0.0); 3], 0.0);
                for (open, &s) in self.opens.iter().enumerate().skip(group.opens_passed) {
                    let habit = tap
                        .hints
                        .map_or(0, |start| run.hints[start as usize + s - origin - 1].habit);
                    let mut candidate = (
                        s as u16,
                        belief.posterior(open, rider) as f32
                            / round.weights.habit[usize::from(habit)],
                    );
                    total += candidate.1;
                    for kept in &mut best {
                        if candidate.1 > kept.1 {
                            std::mem::swap(kept, &mut candidate);
                        }
                    }
                }
                tap.likely =
                    best.map(|(stop, weight)| (stop, weight / total.max(f32::MIN_POSITIVE)));
                rider += usize::from(tap.riders);
            }
        }
    }
}

fn expect(expected: &mut [[f32; 2]], prior: &[f32], riders: f32) {
    for (sums, p) in expected.iter_mut().zip(prior) {
        *sums = [sums[0] + riders * p, sums[1] + riders * p * (1.0 - p)];
    }
}

/// With a floor, so that no stop is ever impossible.
fn scale_to_one(weights: &mut [f32]) {
    let scale = 1.0 / weights.iter().sum::<f32>().max(1e-30);
    weights
        .iter_mut()
        .for_each(|weight| *weight = (*weight * scale).max(1e-9));
}
