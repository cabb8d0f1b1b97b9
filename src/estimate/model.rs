//! Everything that is learned, and how a round's findings become the next round's parameters.

use super::{
    boarding::{Boarding, BoardingTallies, Entry, SegmentTable},
    choice::Tables,
    index::{Index, PERIODS, Role},
    mirror::{Drawn, Mirror},
    pulls::Pulls,
    run::Run,
    tally::{Absorb, Score, Tally, absorb_fields},
    timing::{CHANNELS, Exit, Prior, Timing, TimingTallies},
};
use crate::model::time::ServiceDate;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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

/// What differs by driver, by site and by cell.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Effects {
    pub crew_s: Vec<f64>,
    pub crew_variance: f64,
    pub site_s: Vec<f64>,
    pub hold_factors: Vec<f64>,
    pub idle_factors: Vec<f64>,
    /// Boardings for each visit.
    #[serde(skip)]
    pub boarding_rates: Vec<f64>,
}

/// The sums that every thread keeps for itself.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub timings: [TimingTallies; 3],
    pub boarding: BoardingTallies,
    pub choice: Tables<Score>,
    pub scatter: Score,
}

absorb_fields!(Findings: timings, boarding, choice, scatter);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tallies {
    pub timings: [TimingTallies; 3],
    pub boarding: BoardingTallies,
    choice: Tables<Tally>,
    scatter: Tally,
    elderly: Tally,
    pub crews: Vec<Tally>,
    pub crew_openings: Vec<f64>,
    site_times: Vec<Tally>,
    holds: Vec<Tally>,
    idles: Vec<Tally>,
    pulls: Vec<Tally>,
    boardings: Vec<Tally>,
}

absorb_fields!(Tallies: timings, boarding, choice, scatter, elderly, crews, crew_openings, site_times, holds, idles, pulls, boardings);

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

fn usual_scatter() -> f64 {
    super::knob("SCAT", 0.1)
}

impl Model {
    pub fn new(given: &Given) -> Self {
        let tallies = Tallies::default();
        Self {
            index: Index::default(),
            timings: CHANNELS.map(|channel| Timing::learn(&tallies.timings[0], channel, &given.timing)),
            boarding: Boarding::learn(&tallies.boarding, given.tapped_share),
            choice: Tables::usual(),
            pulls: Pulls::default(),
            effects: Effects { crew_variance: 1.0, ..Effects::default() },
            scatter: usual_scatter(),
            elderly_share: 0.0,
            tallies,
            days: BTreeMap::new(),
        }
    }

    /// Whether every list has the length that the index implies, as it must in a file that was read.
    pub fn is_whole(&self) -> bool {
        let (sites, usual, Effects { crew_s, site_s, hold_factors, idle_factors, .. }) =
            (self.index.sites.list.len(), Tables::usual(), &self.effects);
        let in_range = |site: &super::index::Site| {
            (site.line as usize) < self.index.lines.list.len() && (site.stop as usize) < self.index.points.len()
        };
        [
            site_s.len(),
            hold_factors.len(),
            idle_factors.len(),
            self.pulls.site_variances.len(),
            self.pulls.mirrors.len(),
        ] == [sites; 5]
            && self.pulls.logs.len() == sites * PERIODS
            && crew_s.len() == self.index.crews.list.len()
            && self.index.points.len() == self.index.stops.list.len()
            && self.index.sites.list.iter().all(in_range)
            && [self.choice.length.len(), self.choice.chain.len(), self.choice.habit.len()]
                == [usual.length.len(), usual.chain.len(), usual.habit.len()]
    }

    /// Makes room for the stops and drivers that `runs` have brought.
    pub(super) fn admit(&mut self, runs: &[Run], given: &Given) {
        let sites = self.index.sites.list.len();
        self.pulls.extend_to(&self.index);
        self.effects.crew_s.resize(self.index.crews.list.len(), 0.0);
        self.effects.site_s.resize(sites, 0.0);
        self.effects.hold_factors.resize(sites, 1.0);
        self.effects.idle_factors.resize(sites, 1.0);
        self.boarding.tapped_share = given.tapped_share.unwrap_or(self.boarding.tapped_share.min(0.999));
        let mut boardings = vec![Tally::default(); sites * PERIODS];
        for stop in runs.iter().flat_map(|run| &run.stops) {
            match stop.entry {
                Entry::Known => boardings[stop.cell as usize].add(1.0, stop.known_boardings().into()),
                Entry::Open { fares_missing: false, .. } => {
                    boardings[stop.cell as usize].add(1.0, f64::from(stop.tapped) / self.boarding.tapped_share)
                }
                Entry::Open { .. } => {}
            }
        }
        boardings.absorb(&self.tallies.boardings, 1.0);
        self.effects.boarding_rates = boarding_rates(&boardings);
    }

    pub(super) fn round(&self) -> Round<'_> {
        let pulls = self.pulls.logs.iter().map(|log| log.clamp(-12.0, 12.0).exp() as f32).collect();
        Round { model: self, pulls, weights: self.choice.weights(), segments: SegmentTable::new(&self.boarding) }
    }

    /// One maximisation step, from this round's findings and the `past` nights'.
    pub(super) fn learn(&mut self, runs: &[Run], findings: Findings, past: &Tallies, mirror: &Mirror, given: &Given) {
        let (mut tallies, pull_scores, drawn) = self.tally(runs, &findings);
        tallies.absorb(past, 1.0);
        self.timings =
            CHANNELS.map(|channel| Timing::learn(&tallies.timings[channel as usize], channel, &given.timing));
        self.boarding = Boarding::learn(&tallies.boarding, given.tapped_share);
        self.choice.learn(&tallies.choice, &findings.choice);
        self.elderly_share = tallies.elderly.mean_with(0.0, 1.0);
        let scatter = (tallies.scatter + findings.scatter.damping(self.scatter, 0.02))
            .mean_with(usual_scatter(), super::knob("SCATP", 400.0));
        self.scatter = scatter.clamp(self.scatter / 1.5, self.scatter * 1.5).clamp(0.005, 1.0);
        self.effects.learn(&tallies);
        mirror.observe(&tallies.boardings, &drawn, &mut self.pulls);
        let damping: Vec<Tally> = pull_scores
            .iter()
            .zip(&self.pulls.logs)
            .map(|(score, &log)| score.damping(log, super::knob("DAMP", 0.03)))
            .collect();
        self.pulls.learn(&tallies.pulls, &damping, &self.index);
        self.tallies = tallies;
    }

    /// Adds up what the runs saw, by driver, site and cell.
    fn tally(&self, runs: &[Run], findings: &Findings) -> (Tallies, Vec<Score>, Vec<Drawn>) {
        let (sites, crews, blank) =
            (self.index.sites.list.len(), self.index.crews.list.len(), |size| vec![Tally::default(); size]);
        let mut tallies = Tallies {
            timings: findings.timings.clone(),
            boarding: findings.boarding.clone(),
            choice: self.choice.tallies(&findings.choice),
            scatter: findings.scatter.as_tally(self.scatter),
            crews: blank(crews),
            crew_openings: vec![0.0; crews],
            site_times: blank(sites),
            holds: blank(sites),
            idles: blank(sites),
            boardings: blank(sites * PERIODS),
            ..Tallies::default()
        };
        let (mut scores, mut drawn) = (vec![Score::default(); sites * PERIODS], vec![Drawn::default(); sites]);
        let pair = |(a, b): (f32, f32)| Tally(a.into(), b.into());
        for run in runs {
            let crew = run.crew as usize;
            run.taps.iter().for_each(|tap| tallies.elderly.add(1.0, f64::from(tap.elderly)));
            for stop in &run.stops {
                let (site, cell, seen) = (stop.site as usize, stop.cell as usize, &stop.seen);
                let Tally(precision, residual) = pair(seen.door.residual);
                tallies.crews[crew].absorb(&Tally(precision, residual + precision * self.effects.crew_s[crew]), 1.0);
                tallies.crew_openings[crew] += f64::from(precision > 0.0);
                if !matches!(stop.exit, Exit::Opened { channel: super::timing::Channel::ExitDoor, .. }) {
                    tallies.site_times[site]
                        .absorb(&Tally(precision, residual + precision * self.effects.site_s[site]), 1.0);
                }
                tallies.holds[site].absorb(&pair(seen.door.held), 1.0);
                tallies.idles[site].absorb(&pair(seen.door.idle), 1.0);
                let (expected, variance) = (f64::from(seen.expected), f64::from(seen.expected_variance));
                // Scatter between trips makes a busy visit tell less than its riders would one by one.
                let discount = 1.0 / (1.0 + variance * self.scatter);
                scores[cell].add((f64::from(seen.alightings) - expected) * discount, variance * discount);
                drawn[site].riders += expected;
                drawn[site].slope += variance;
                drawn[site].log_pull += expected * self.pulls.logs[cell];
                let (boardings, rate) = (stop.boardings(), self.effects.boarding_rates[cell]);
                tallies.boardings[cell].add(1.0, boardings);
                if self.index.sites.list[site].role != Role::Last {
                    let weight = 1.0 / (1.0 + rate).powi(2);
                    tallies.boarding.scatter.absorb(
                        &Tally(rate * rate, (boardings - rate).powi(2) + f64::from(seen.untapped_variance) - rate),
                        weight,
                    );
                }
            }
        }
        tallies.pulls = scores.iter().zip(&self.pulls.logs).map(|(score, &log)| score.as_tally(log)).collect();
        (tallies, scores, drawn)
    }
}

impl Effects {
    fn learn(&mut self, tallies: &Tallies) {
        let crews = || tallies.crews.iter().filter(|crew| crew.0 > 0.0);
        // The fleet's mean belongs to the margin, so the drivers' effects are kept centred.
        let centre =
            crews().fold(Tally::default(), |sum, crew| sum + crew.blurred(self.crew_variance)).mean_with(0.0, 1e-9);
        let strength = 1.0 / self.crew_variance;
        let effect_s = |crew: &Tally| crew.mean_with(centre, strength) - centre;
        self.crew_s = tallies.crews.iter().map(effect_s).collect();
        let squares = crews()
            .fold(Tally::default(), |sum, crew| sum + Tally(1.0, effect_s(crew).powi(2) + 1.0 / (crew.0 + strength)));
        self.crew_variance = squares.mean_with(1.0, 3.0);
        let site_strength = super::knob("SITES", 1.0);
        self.site_s = tallies.site_times.iter().map(|site| site.mean_with(0.0, site_strength)).collect();
        let (hold, idle) = (super::knob("HOLDS", 1.0), super::knob("IDLES", 1.0));
        self.hold_factors = tallies.holds.iter().map(|site| site.mean_with(1.0, hold)).collect();
        self.idle_factors = tallies.idles.iter().map(|site| site.mean_with(1.0, idle)).collect();
        self.boarding_rates = boarding_rates(&tallies.boardings);
    }
}

/// Each cell's rate, drawn toward its site's, and that toward the network's.
fn boarding_rates(boardings: &[Tally]) -> Vec<f64> {
    let total = |cells: &[Tally]| cells.iter().fold(Tally::default(), |sum, &cell| sum + cell);
    let network = total(boardings).mean_with(1.0, 10.0);
    let site_rates = boardings.chunks(PERIODS).flat_map(|cells| {
        let site = total(cells).mean_with(network, 1.0);
        cells.iter().map(move |cell| cell.mean_with(site, 4.0 / site.max(1.0).sqrt()).max(0.02))
    });
    site_rates.collect()
}
