//! Inference on one run: along the route, each stop weighs its evidence and tells the riders.

use super::{
    belief::{Belief, moments, normalise},
    boarding::{self, Entry},
    exit::{ExitSpace, Surroundings},
    model::{Findings, Round},
    priors::Priors,
    run::{Run, Stop},
};

/// An untapped rider gets a place in the inference from this probability, and is missed from the second.
const WORTH_A_SLOT: f64 = 0.01;
const MISSES_A_SLOT: f64 = 0.05;
/// Sweeps that a run needs when it starts from nothing.
const COLD_SWEEPS: usize = 2;

/// One thread's working space.
#[derive(Default)]
pub struct Sweeper {
    pub belief: Belief,
    pub priors: Priors,
    /// After `infer`: the distribution of the count at each open stop.
    pub counts: Vec<Vec<f64>>,
    exit: ExitSpace,
    segments: boarding::Workspace,
    weights: Vec<f64>,
    /// For each stop, the evidence at boarding for 0, 1, 2, ... untapped riders.
    untapped: Vec<f64>,
    untapped_starts: Vec<usize>,
    findings: Findings,
}

impl Sweeper {
    /// Sweeps the run, calls `then` on the result, and leaves the messages in the run for next time.
    pub fn infer<T>(
        &mut self,
        run: &mut Run,
        round: &Round,
        learn: bool,
        then: impl FnOnce(&mut Self, &mut Run) -> T,
    ) -> T {
        self.weigh_boardings(run, round);
        let warm = self
            .priors
            .lay_out(run, round.model.elderly_share as f32, &mut self.belief);
        self.belief.messages = std::mem::take(&mut run.messages);
        self.belief.absences = std::mem::take(&mut run.absences);
        self.priors.fill(run, round, &mut self.belief);
        self.counts
            .resize(self.priors.opens.len().max(self.counts.len()), Vec::new());
        let sweeps = if warm { 1 } else { COLD_SWEEPS };
        for sweep in 1..=sweeps {
            self.sweep(run, round, learn && sweep == sweeps);
        }
        self.belief.conclude();
        self.settle(run);
        if learn {
            self.priors
                .observe(run, round, &self.belief, &mut self.findings.choice);
        }
        let result = then(self, run);
        run.messages = std::mem::take(&mut self.belief.messages);
        run.absences = std::mem::take(&mut self.belief.absences);
        result
    }

    pub fn take_findings(&mut self) -> Findings {
        std::mem::take(&mut self.findings)
    }

    fn weigh_boardings(&mut self, run: &mut Run, round: &Round) {
        self.untapped.clear();
        self.untapped_starts.clear();
        for s in 0..run.stops.len() {
            self.untapped_starts.push(self.untapped.len());
            if !self.weigh_entry(run, s, round) {
                self.untapped.push(1.0);
                continue;
            }
            let (stop, weights) = (&mut run.stops[s], &self.weights);
            let beyond = |slots: usize| weights.iter().skip(slots + 1).sum::<f64>();
            if run.absences.is_empty() || beyond(stop.slots as usize) > MISSES_A_SLOT {
                let needed = (0..weights.len())
                    .find(|&slots| beyond(slots) < WORTH_A_SLOT)
                    .unwrap_or(0);
                stop.slots = stop.slots.max(needed as u32);
                stop.seen.untapped = moments(weights).0 as f32;
            }
            let slots = stop.slots as usize;
            self.untapped.extend((0..=slots).map(|u| {
                weights.get(u).unwrap_or(&0.0) + if u == slots { beyond(slots) } else { 0.0 }
            }));
        }
        self.untapped_starts.push(self.untapped.len());
    }

    /// Leaves the entry door's verdict on the untapped riders in `weights`, if there can be any.
    fn weigh_entry(&mut self, run: &Run, s: usize, round: &Round) -> bool {
        let (stop, model) = (&run.stops[s], round.model);
        let Entry::Open {
            segments,
            opened,
            fares_missing,
        } = stop.entry
        else {
            return false;
        };
        model.boarding.prior(
            stop.tapped,
            model.effects.boarding_rates[stop.cell as usize],
            fares_missing,
            &mut self.weights,
        );
        if let Some(context) = opened.filter(|_| stop.tapped == 0) {
            self.weights[0] *= model.boarding.idle[usize::from(context)];
        }
        if segments.0 < segments.1 {
            round.segments.weigh(
                &run.segments[segments.0 as usize..segments.1 as usize],
                model.effects.entry_crew.seconds[run.crew as usize] as f32,
                &mut self.weights,
                &mut self.segments,
            );
        }
        normalise(&mut self.weights);
        true
    }

    fn sweep(&mut self, run: &mut Run, round: &Round, learn: bool) {
        let (mut load, mut open, mut untapped) = (0.0, 0, Vec::new());
        for s in 0..run.stops.len() {
            let slots = self.priors.groups[s].slots.clone();
            untapped.clear();
            untapped.extend(&self.untapped[self.untapped_starts[s]..][..=slots.len()]);
            let around = Surroundings {
                round,
                crew: run.crew,
                load,
                slots: slots.clone(),
                elderly: &self.priors.elderly,
            };
            let (stop, findings) = (&mut run.stops[s], learn.then_some(&mut self.findings));
            if stop.open {
                self.exit.weigh(
                    stop,
                    open,
                    &around,
                    &mut self.belief,
                    &mut untapped,
                    &mut self.counts[open],
                    findings,
                );
                open += 1;
            } else if let Some(findings) = findings {
                super::exit::observe_shut(stop, round, 1.0, findings);
            }
            self.belief.settle_existence(slots, &mut untapped);
            let (mean, variance) = moments(&untapped);
            (stop.seen.untapped, stop.seen.untapped_variance) = (mean as f32, variance as f32);
            load += stop.boardings() - f64::from(stop.seen.alightings);
            if learn {
                self.observe_entry(run, s, round, &untapped);
            }
        }
    }

    fn observe_entry(&mut self, run: &mut Run, s: usize, round: &Round, posterior: &[f64]) {
        let stop = &run.stops[s];
        match stop.entry {
            // Guesses from the doors alone must not teach what taps can.
            Entry::Open {
                fares_missing: true,
                ..
            } if round.model.tallies.boarding.tapped.1 > 0.0 => {}
            Entry::Open {
                segments,
                opened,
                fares_missing,
            } => {
                if let Some(context) = opened.filter(|_| stop.tapped == 0) {
                    self.findings.boarding.idle[usize::from(context)].add(posterior[0], 1.0);
                }
                if !fares_missing {
                    let rate = round.model.effects.boarding_rates[stop.cell as usize];
                    let (mean, variance) =
                        round
                            .model
                            .boarding
                            .untapped_moments(stop.tapped, rate, false);
                    let companions = f64::from(stop.seen.untapped)
                        * round.model.boarding.companions
                        * f64::from(stop.tapped)
                        / mean.max(1e-9);
                    self.observe_share(stop, companions);
                    let square = (f64::from(stop.seen.untapped) - mean).powi(2)
                        + f64::from(stop.seen.untapped_variance);
                    // Visits with no tap are seen only when the door opens, which would bias the sum.
                    self.findings
                        .boarding
                        .clumping
                        .add(variance * f64::from(stop.tapped > 0), square / variance);
                }
                if run.is_sampled && segments.0 < segments.1 && self.weigh_entry(run, s, round) {
                    let posterior = &posterior[..posterior.len().min(self.weights.len())];
                    run.stops[s].seen.closing = round.segments.observe(
                        posterior,
                        &self.segments,
                        &mut self.findings.boarding,
                    );
                }
            }
            Entry::Known if stop.known_boardings() == 0 => {
                self.findings.boarding.idle[if s == 0 { 2 } else { 0 }]
                    .add(f64::from(s + 1 < run.stops.len()), 0.0);
            }
            Entry::Known if !run.taps.is_empty() => self.observe_share(stop, 0.0),
            Entry::Known => {}
        }
    }

    fn observe_share(&mut self, stop: &Stop, companions: f64) {
        self.findings.boarding.companions.0 += f64::from(stop.tapped);
        self.findings.boarding.companions.1 += companions;
        self.findings.boarding.tapped.0 += stop.boardings() - companions;
        self.findings.boarding.tapped.1 += f64::from(stop.tapped);
    }

    /// Takes the totals from the riders' posteriors, so that alightings balance boardings exactly.
    fn settle(&self, run: &mut Run) {
        for (open, &s) in self.priors.opens.iter().enumerate() {
            let riders = 0..self.belief.pairs(open).len();
            run.stops[s].seen.alightings = self.belief.leaving(open, riders) as f32;
        }
        for (stop, group) in run.stops.iter_mut().zip(&self.priors.groups) {
            stop.seen.untapped = group
                .slots
                .clone()
                .map(|rider| self.belief.existence(rider))
                .sum::<f64>() as f32;
        }
    }
}
