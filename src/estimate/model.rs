//! Everything that is learned, and how a round's findings become the next round's parameters.

use super::{
    boarding::{Boarding, BoardingTallies, Entry, SegmentTable},
    choice::Tables,
    effects::Effects,
    index::{Index, PERIODS, Role},
    mirror::{Drawn, Mirror},
    pulls::Pulls,
    run::Run,
    tally::{Absorb, Score, Tally, absorb_fields},
    timing::{CHANNELS, Channel, Prior, Timing, TimingTallies},
};
use crate::model::time::ServiceDate;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Alightings scatter between trips by this share of what boardings do: a party's riders are already in the load.
const ALIGHTING_SCATTER: f64 = 0.6;
/// With less, neighbouring stops' pulls swing against each other from round to round.
const PULL_DAMPING: f64 = 0.05;

/// The hand-over from one night to the next.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Model {
    pub(super) index: Index,
    pub(super) timings: [Timing; 3],
    pub(super) boarding: Boarding,
    pub(super) choice: Tables<f64>,
    pub(super) pulls: Pulls,
    pub(super) effects: Effects,
    /// The variance of a stop's log-pull from one trip to the next: riders come in parties.
    pub(super) scatter: f64,
    pub(super) elderly_share: f64,
    /// What the nights so far have shown.
    pub(super) tallies: Tallies,
    /// Each day's weight in that.
    pub(super) days: BTreeMap<ServiceDate, f64>,
}

/// The sums that every thread keeps for itself.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub timings: [TimingTallies; 3],
    pub boarding: BoardingTallies,
    pub choice: Tables<Score>,
}

absorb_fields!(Findings: timings, boarding, choice);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tallies {
    pub timings: [TimingTallies; 3],
    pub boarding: BoardingTallies,
    choice: Tables<Tally>,

    elderly: Tally,
    pub crews: Vec<Tally>,
    pub crew_openings: Vec<f64>,
    pub entry_crews: Vec<Tally>,
    pub site_times: Vec<Tally>,
    pub holds: Vec<Tally>,
    pub idles: Vec<Tally>,
    pulls: Vec<Tally>,
    pub boardings: Vec<Tally>,
}

absorb_fields!(Tallies: timings, boarding, choice, elderly, crews, crew_openings, entry_crews, site_times, holds, idles, pulls, boardings);

/// What the user has told us.
#[derive(Clone, Copy, Debug)]
pub struct Given {
    pub tapped_share: Option<f64>,
    pub timing: Prior,
}

/// The model in the form that a sweep reads.
pub struct Round<'a> {
    pub model: &'a Model,
    pub pulls: Vec<f32>,
    pub weights: Tables<f32>,
    pub segments: SegmentTable,
}

impl Model {
    pub fn new(given: &Given) -> Self {
        let tallies = Tallies::default();
        Self {
            index: Index::default(),
            timings: CHANNELS
                .map(|channel| Timing::learn(&tallies.timings[0], channel, &given.timing)),
            boarding: Boarding::learn(&tallies.boarding, given.tapped_share),
            choice: Tables::usual(),
            pulls: Pulls::default(),
            effects: Effects::default(),
            scatter: 0.1,
            elderly_share: 0.0,
            tallies,
            days: BTreeMap::new(),
        }
    }

    /// Whether every list has the length that the index implies, as it must in a file that was read.
    pub fn is_whole(&self) -> bool {
        let (
            sites,
            usual,
            Effects {
                crew,
                entry_crew,
                site,
                hold_factors,
                idle_factors,
                ..
            },
        ) = (self.index.sites.list.len(), Tables::usual(), &self.effects);
        let in_range = |site: &super::index::Site| {
            (site.line as usize) < self.index.lines.list.len()
                && (site.stop as usize) < self.index.points.len()
        };
        [
            site.seconds.len(),
            hold_factors.len(),
            idle_factors.len(),
            self.pulls.site_variances.len(),
            self.pulls.mirrors.len(),
        ] == [sites; 5]
            && self.pulls.logs.len() == sites * PERIODS
            && [crew.seconds.len(), entry_crew.seconds.len()] == [self.index.crews.list.len(); 2]
            && self.index.points.len() == self.index.stops.list.len()
            && self.index.sites.list.iter().all(in_range)
            && [
                self.choice.length.len(),
                self.choice.chain.len(),
                self.choice.habit.len(),
            ] == [usual.length.len(), usual.chain.len(), usual.habit.len()]
    }

    /// Makes room for the stops and drivers that `runs` have brought.
    pub(super) fn admit(&mut self, runs: &[Run], given: &Given) {
        let sites = self.index.sites.list.len();
        self.pulls.extend_to(&self.index);
        self.effects.extend_to(&self.index);
        self.boarding.tapped_share = given
            .tapped_share
            .unwrap_or(self.boarding.tapped_share.min(0.999));
        let mut boardings = vec![Tally::default(); sites * PERIODS];
        for stop in runs
            .iter()
            .filter(|run| !run.guesses_boardings)
            .flat_map(|run| &run.stops)
        {
            match stop.entry {
                Entry::Known => {
                    boardings[stop.cell as usize].add(1.0, stop.known_boardings().into())
                }
                Entry::Open {
                    fares_missing: false,
                    ..
                } => boardings[stop.cell as usize]
                    .add(1.0, f64::from(stop.tapped) / self.boarding.tapped_share),
                Entry::Open { .. } => {}
            }
        }
        boardings.absorb(&self.tallies.boardings, 1.0);
        self.effects.set_boarding_rates(&boardings);
    }

    pub(super) fn round(&self) -> Round<'_> {
        let pulls = self
            .pulls
            .logs
            .iter()
            .map(|log| log.clamp(-12.0, 12.0).exp() as f32)
            .collect();
        Round {
            model: self,
            pulls,
            weights: self.choice.weights(),
            segments: SegmentTable::new(&self.boarding),
        }
    }

    /// One maximisation step, from this round's findings and the `past` nights'.
    pub(super) fn learn(
        &mut self,
        runs: &[&Run],
        findings: Findings,
        past: &Tallies,
        mirror: &Mirror,
        given: &Given,
    ) {
        let (mut tallies, (demand, pull_scores, drawn)) = rayon::join(
            || self.tally_doors(runs, &findings),
            || self.tally_demand(runs),
        );
        tallies.absorb(&demand, 1.0);
        tallies.absorb(past, 1.0);
        self.timings = CHANNELS.map(|channel| {
            Timing::learn(&tallies.timings[channel as usize], channel, &given.timing)
        });
        self.boarding = Boarding::learn(&tallies.boarding, given.tapped_share);
        self.choice.learn(&tallies.choice, &findings.choice);
        self.elderly_share = tallies.elderly.mean_with(0.0, 1.0);
        self.scatter = ALIGHTING_SCATTER / self.boarding.shape;
        self.effects.learn(&tallies);
        mirror.observe(&tallies.boardings, &drawn, &mut self.pulls);
        let damping: Vec<Tally> = pull_scores
            .iter()
            .zip(&self.pulls.logs)
            .map(|(score, &log)| score.damping(log, PULL_DAMPING))
            .collect();
        self.pulls.learn(&tallies.pulls, &damping, &self.index);
        self.tallies = tallies;
    }

    /// Adds up what the runs saw of the doors, by driver and site.
    fn tally_doors(&self, runs: &[&Run], findings: &Findings) -> Tallies {
        let (sites, crews, blank) = (
            self.index.sites.list.len(),
            self.index.crews.list.len(),
            |size| vec![Tally::default(); size],
        );
        let mut tallies = Tallies {
            timings: findings.timings.clone(),
            boarding: findings.boarding.clone(),
            choice: self.choice.tallies(&findings.choice),
            crews: blank(crews),
            entry_crews: blank(crews),
            crew_openings: vec![0.0; crews],
            site_times: blank(sites),
            holds: blank(sites),
            idles: blank(sites),
            ..Tallies::default()
        };
        let pair = |(a, b): (f32, f32)| Tally(a.into(), b.into());
        for run in runs {
            let crew = run.crew as usize;
            run.taps
                .iter()
                .for_each(|tap| tallies.elderly.add(1.0, f64::from(tap.elderly)));
            for stop in &run.stops {
                let (site, seen) = (stop.site as usize, &stop.seen);
                let residual = pair(seen.door.residual);
                self.effects
                    .crew
                    .observe(crew, residual, &mut tallies.crews);
                self.effects
                    .entry_crew
                    .observe(crew, seen.closing, &mut tallies.entry_crews);
                tallies.crew_openings[crew] += f64::from(residual.0 > 0.0);
                if stop.exit.channel() != Some(Channel::ExitDoor) {
                    self.effects
                        .site
                        .observe(site, residual, &mut tallies.site_times);
                }
                tallies.holds[site].absorb(&pair(seen.door.held), 1.0);
                tallies.idles[site].absorb(&pair(seen.door.idle), 1.0);
            }
        }
        tallies
    }

    /// Adds up what the runs saw of the riders, by site and cell.
    fn tally_demand(&self, runs: &[&Run]) -> (Tallies, Vec<Score>, Vec<Drawn>) {
        let sites = self.index.sites.list.len();
        let mut tallies = Tallies {
            boardings: vec![Tally::default(); sites * PERIODS],
            ..Tallies::default()
        };
        let (mut scores, mut drawn) = (
            vec![Score::default(); sites * PERIODS],
            vec![Drawn::default(); sites],
        );
        for (run, stop) in runs
            .iter()
            .flat_map(|run| run.stops.iter().map(move |stop| (run, stop)))
        {
            let (site, cell, seen) = (stop.site as usize, stop.cell as usize, &stop.seen);
            let (expected, variance) =
                (f64::from(seen.expected), f64::from(seen.expected_variance));
            // Scatter between trips makes a busy visit tell less than its riders would one by one.
            let discount = 1.0 / (1.0 + variance * self.scatter);
            scores[cell].add(
                (f64::from(seen.alightings) - expected) * discount,
                variance * discount,
            );
            drawn[site].riders += expected;
            drawn[site].slope += variance;
            drawn[site].log_pull += expected * self.pulls.logs[cell];
            // Such boardings are the rate's own echo, and it would run away.
            if run.guesses_boardings {
                continue;
            }
            let (boardings, rate) = (stop.boardings(), self.effects.boarding_rates[cell]);
            tallies.boardings[cell].add(1.0, boardings);
            if self.index.sites.list[site].role != Role::Last {
                let weight = 1.0 / (1.0 + rate).powi(2);
                tallies.boarding.scatter.absorb(
                    &Tally(
                        rate * rate,
                        (boardings - rate).powi(2) + f64::from(seen.untapped_variance) - rate,
                    ),
                    weight,
                );
            }
        }
        tallies.pulls = scores
            .iter()
            .zip(&self.pulls.logs)
            .map(|(score, &log)| score.as_tally(log))
            .collect();
        (tallies, scores, drawn)
    }
}
