//! Who got off where: one model of door times, boardings, cards and the balance of each trip,
//! which calibrates itself on the same days. `docs/accuracy.md` describes it.

mod baseline;
mod belief;
mod boarding;
mod cards;
mod choice;
mod describe;
mod effects;
mod exit;
mod index;
mod mirror;
mod model;
mod outcome;
mod priors;
mod pulls;
mod run;
mod spread;
mod sweep;
mod tables;
mod tally;
mod timing;
mod whole;

pub use cards::MEMORY_DAYS;
pub use model::{Given, Model};
pub use timing::Prior;

use crate::model::{
    day::Day,
    results::{CardRide, DayResults},
    time::ServiceDate,
};
use cards::Cards;
use model::{Findings, Tallies};
use outcome::Outcome;
use rayon::prelude::*;
use run::Run;
use sweep::Sweeper;
use tally::Absorb;

/// The share of what has been learned that is kept for each further day: a half-life of five weeks.
const KEPT_EACH_DAY: f64 = 0.98;
/// Rounds of calibration on a sample and on all runs. From nothing, weak evidence needs many; many timed exit
/// doors need few; and fewer still where earlier nights outweigh the new days.
const COLD_ROUNDS: (usize, usize) = (0, 14);
const SAMPLED_ROUNDS: (usize, usize) = (3, 6);
const WARM_ROUNDS: (usize, usize) = (0, 4);
/// Visits that are enough for the door times of the whole fleet.
const SAMPLE_VISITS: usize = 25_000;
/// Runs to a task. Fixed, so that sums are taken in one order at any thread count.
const RUNS_A_TASK: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// All evidence in one model.
    #[default]
    Joint,
    /// A baseline: each door time read by itself.
    Inversion,
    /// A baseline: card chaining, scaled up.
    Chaining,
}

struct Sweep {
    learn: bool,
    sample_only: bool,
    share_habits: bool,
}

/// Some days, estimated together.
pub struct Estimator<'a> {
    days: &'a [Day],
    runs: Vec<Run>,
    cards: Cards,
    model: &'a mut Model,
    given: Given,
}

impl<'a> Estimator<'a> {
    /// `history` holds the card rides of neighbouring days.
    pub fn new(
        days: &'a [Day],
        history: &[(ServiceDate, Vec<CardRide>)],
        model: &'a mut Model,
        given: Given,
    ) -> Self {
        let all_tap = given.tapped_share == Some(1.0);
        let mut runs: Vec<Run> = days
            .iter()
            .enumerate()
            .flat_map(|(d, day)| Run::of_day(d, day, all_tap, &mut model.index))
            .collect();
        model.admit(&runs, &given);
        let cards = Cards::gather(&runs, days, history, &model.index);
        cards.chain(&mut runs, days, &model.index);
        Self {
            days,
            runs,
            cards,
            model,
            given,
        }
    }

    /// Learns from the days by expectation–maximisation, starting from the nights before.
    pub fn calibrate(&mut self, on_round: impl Fn(usize, usize)) {
        let (past, past_visits) = self.forget();
        let visits: usize = self.runs.iter().map(|run| run.stops.len()).sum();
        let stride = (visits / SAMPLE_VISITS).max(1);
        self.choose_sample(stride);
        let stops = self.runs.iter().flat_map(|run| &run.stops);
        let has_exit_doors = stops
            .filter(|stop| stop.exit.channel() == Some(timing::Channel::ExitDoor))
            .count()
            * 4
            > visits;
        let (on_sample, on_all) = match (past_visits > visits as f64, stride > 1 && has_exit_doors)
        {
            (true, _) => WARM_ROUNDS,
            (false, true) => SAMPLED_ROUNDS,
            (false, false) => COLD_ROUNDS,
        };
        let mirror = mirror::Mirror::new(&self.model.index);
        for done in 0..on_sample + on_all {
            let sample_only = done < on_sample;
            if done == on_sample && done > 0 {
                self.model.admit(&self.runs, &self.given);
            }
            let share_habits = !sample_only && (done - on_sample) % 2 == 0;
            let findings = self.sweep_all(Sweep {
                learn: true,
                sample_only,
                share_habits,
            });
            let runs: Vec<_> = self
                .runs
                .iter()
                .filter(|run| run.is_sampled || !sample_only)
                .collect();
            self.model
                .learn(&runs, findings, &past, &mirror, &self.given);
            on_round(done + 1, on_sample + on_all);
        }
    }

    /// Every line's first run is in it, so that a rare line has a start too.
    fn choose_sample(&mut self, stride: usize) {
        let mut seen = vec![0usize; self.model.index.lines.list.len()];
        for run in &mut self.runs {
            let count =
                &mut seen[self.model.index.sites.list[run.stops[0].site as usize].line as usize];
            (run.is_sampled, *count) = (count.is_multiple_of(stride), *count + 1);
        }
    }

    /// Infers with the stored parameters, and leaves them as they are.
    pub fn apply(&mut self) {
        for share_habits in [true, false] {
            self.sweep_all(Sweep {
                learn: false,
                sample_only: false,
                share_habits,
            });
        }
    }

    /// Fades the past, and takes out the share of any day that is being done again so that it does not count twice.
    fn forget(&mut self) -> (Tallies, f64) {
        let known = &mut self.model.days;
        let (before, latest) = (
            known.values().sum::<f64>(),
            known.keys().next_back().copied(),
        );
        let new_days = self
            .days
            .iter()
            .filter(|day| Some(day.date) > latest)
            .count();
        self.days.iter().for_each(|day| _ = known.remove(&day.date));
        known
            .values_mut()
            .for_each(|weight| *weight *= KEPT_EACH_DAY.powi(new_days as i32));
        known.retain(|_, weight| *weight >= 0.5);
        let (after, mut past) = (known.values().sum::<f64>(), Tallies::default());
        past.absorb(&self.model.tallies, after / before.max(1.0));
        known.extend(self.days.iter().map(|day| {
            (
                day.date,
                day.trips
                    .iter()
                    .map(|trip| trip.visits.len() as f64)
                    .sum::<f64>(),
            )
        }));
        (past, after)
    }

    fn sweep_all(
        &mut self,
        Sweep {
            learn,
            sample_only,
            share_habits,
        }: Sweep,
    ) -> Findings {
        let round = self.model.round();
        let tasks =
            self.runs
                .par_chunks_mut(RUNS_A_TASK)
                .map_init(Sweeper::default, |sweeper, runs| {
                    for run in runs.iter_mut().filter(|run| run.is_sampled || !sample_only) {
                        sweeper.infer(run, &round, learn, |sweeper, run| {
                            if share_habits {
                                sweeper.priors.note_likely(run, &round, &sweeper.belief);
                            }
                        });
                    }
                    sweeper.take_findings()
                });
        let mut findings = Findings::default();
        tasks
            .collect::<Vec<_>>()
            .iter()
            .for_each(|task| findings.absorb(task, 1.0));
        if share_habits {
            self.cards.share_habits(&mut self.runs, &self.model.index);
        }
        findings
    }

    /// The final inference. Each day's tables go to `finish`, in parallel.
    pub fn conclude<T: Send>(
        mut self,
        method: Method,
        finish: impl Fn(usize, DayResults) -> T + Sync,
    ) -> Vec<T> {
        let (round, cards, days) = (self.model.round(), &self.cards, self.days);
        let (mut rest, mut first, mut by_day) = (&mut self.runs[..], 0, Vec::new());
        for d in 0..days.len() {
            let runs;
            (runs, rest) = rest.split_at_mut(rest.partition_point(|run| run.day == d));
            by_day.push((first, runs));
            first += by_day[d].1.len();
        }
        let conclude_day = |(d, (first, runs)): (usize, (usize, &mut [Run]))| {
            let mut tables = tables::DayTables::new(&days[d], round.model, method);
            let outcome_of = |sweeper: &mut Sweeper, (r, run): (usize, &mut Run)| {
                let mut outcome = sweeper.infer(run, &round, false, |sweeper, run| {
                    sweeper.priors.note_likely(run, &round, &sweeper.belief);
                    Outcome::of(run, sweeper)
                });
                match method {
                    Method::Joint => {}
                    Method::Inversion => {
                        baseline::invert_door_times(run, &self.given.timing, &mut outcome)
                    }
                    Method::Chaining => {
                        baseline::chain_cards(run, r, cards, &round.model.index, &mut outcome)
                    }
                }
                outcome
            };
            // In blocks, so that few outcomes are in memory. One block is tabulated while the next is inferred.
            let (mut done, mut outcomes, mut first): (&[Run], Vec<Outcome>, _) =
                (&[], Vec::new(), first);
            for block in runs.chunks_mut(4 * RUNS_A_TASK).chain([&mut [][..]]) {
                let numbers = first + done.len()..first + done.len() + block.len();
                let tabulate = || {
                    let finished = done.iter().zip(&outcomes).zip(first..);
                    finished.for_each(|((run, outcome), r)| tables.add(run, r, outcome, cards));
                };
                let numbered = numbers.into_par_iter().zip(&mut *block).with_min_len(16);
                ((), outcomes) = rayon::join(tabulate, || {
                    numbered.map_init(Sweeper::default, outcome_of).collect()
                });
                (first, done) = (first + done.len(), block);
            }
            finish(d, tables.finish())
        };
        by_day
            .into_par_iter()
            .enumerate()
            .map(conclude_day)
            .collect()
    }
}
