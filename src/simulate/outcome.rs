//! What one run measures, and what many runs say together.

use super::{board::Board, control::Policy, plan::Plan, riders::Party};
use crate::{
    fit::moments::Moments,
    model::parameters::{BUNCHED_WITHIN, tidy},
};
use serde::Serialize;

/// Sums over the riders who came within the scenario's hours.
#[derive(Clone, Default)]
pub struct Outcome {
    /// arrived = delivered + unserved.
    pub arrived: f64,
    pub delivered: f64,
    /// Still waiting after the last bus.
    pub unserved: f64,
    pub ride_s: f64,
    pub formula_wait_s: f64,
    pub holds: f64,
    pub held_s: f64,
    pub cut_offs: f64,
    pub detours: f64,
    pub stops: Vec<StopOutcome>,
}

#[derive(Clone, Default)]
pub struct StopOutcome {
    pub boarded: f64,
    pub wait_s: f64,
    pub left_behind: f64,
    pub bunched: f64,
    pub headways: Moments,
    pub loads: Moments,
}

impl Outcome {
    pub fn new(plan: &Plan) -> Self {
        Self {
            stops: vec![StopOutcome::default(); plan.stops()],
            ..Self::default()
        }
    }

    pub(super) fn add_boarding(
        &mut self,
        stop: usize,
        party: &Party,
        starts_s: f64,
        formula_wait_s: f64,
    ) {
        let own = &mut self.stops[stop];
        own.boarded += party.riders * f64::from(!party.put_off);
        own.left_behind += party.riders * f64::from(party.left_behind);
        own.wait_s += party.riders * (starts_s - party.arrival_s);
        self.formula_wait_s += party.riders * formula_wait_s;
        // The time of alighting is added later.
        self.ride_s -= party.riders * starts_s;
    }

    pub(super) fn add_headways(&mut self, plan: &Plan, board: &Board) {
        let mut times_s = vec![Vec::with_capacity(board.buses.len()); plan.stops()];
        for (bus, seen) in board.buses.iter().enumerate() {
            let visits = seen
                .visits
                .iter()
                .map(|visit| (plan.path(bus).stops[visit.position], visit));
            for (stop, visit) in visits.filter(|(stop, _)| plan.path(bus).serves[*stop]) {
                // At its first stop a bus may stand long, and what counts is when it leaves.
                times_s[stop].push(
                    visit
                        .departure_s
                        .filter(|_| visit.position == 0)
                        .unwrap_or(visit.arrival_s),
                );
            }
        }
        for (own, times_s) in self.stops.iter_mut().zip(&mut times_s) {
            times_s.sort_unstable_by(f64::total_cmp);
            let gaps_s = times_s
                .windows(2)
                .filter(|pair| plan.measures(pair[1]))
                .map(|pair| pair[1] - pair[0]);
            own.headways = gaps_s.clone().collect();
            own.bunched = gaps_s
                .filter(|&gap_s| gap_s < BUNCHED_WITHIN * own.headways.mean)
                .count() as f64;
        }
    }

    /// For each rider: the wait, the ride, their sum, and the wait by eq. 21 of Takagishi and Tomatsu.
    pub fn means_s(&self) -> [f64; 4] {
        let wait_s: f64 = self.stops.iter().map(|stop| stop.wait_s).sum();
        [
            wait_s,
            self.ride_s,
            wait_s + self.ride_s,
            self.formula_wait_s,
        ]
        .map(|seconds| {
            if self.delivered > 0.0 {
                seconds / self.delivered
            } else {
                0.0
            }
        })
    }
}

pub struct Runs {
    pub means_s: Vec<[f64; 4]>,
    total: Outcome,
    /// For each stop, over runs: the mean wait, the mean load, and the headways' standard deviation.
    spreads: Vec<[Moments; 3]>,
}

/// A `_ci` is half the width of the 95% confidence interval over runs.
#[derive(Serialize)]
pub struct Summary {
    pub control: Policy,
    pub runs: usize,
    pub mean_wait_s: f64,
    pub mean_wait_ci_s: f64,
    /// Holding included.
    pub mean_ride_s: f64,
    pub mean_ride_ci_s: f64,
    pub mean_journey_s: f64,
    pub mean_journey_ci_s: f64,
    pub formula_wait_s: f64,
    /// From here on, for each run.
    pub riders: f64,
    pub left_behind: f64,
    pub unserved: f64,
    pub holds: f64,
    pub held_s: f64,
    pub cut_offs: f64,
    pub detours: f64,
    pub stops: Vec<StopSummary>,
}

#[derive(Serialize)]
pub struct StopSummary {
    pub stop_id: String,
    pub stop_name: String,
    pub headway_mean_s: f64,
    pub headway_sd_s: f64,
    pub headway_sd_ci_s: f64,
    pub bunched_share: f64,
    pub boardings: f64,
    pub left_behind: f64,
    pub mean_wait_s: f64,
    pub mean_wait_ci_s: f64,
    pub mean_load: f64,
    pub mean_load_ci: f64,
    pub load_sd: f64,
}

/// Against a baseline with the same random numbers.
#[derive(Clone, Copy, Serialize)]
pub struct Difference {
    pub wait_s: f64,
    pub wait_ci_s: f64,
    pub wait_share: f64,
    pub journey_s: f64,
    pub journey_ci_s: f64,
    pub journey_share: f64,
}

impl Runs {
    pub fn new(plan: &Plan) -> Self {
        Self {
            means_s: Vec::new(),
            total: Outcome::new(plan),
            spreads: vec![Default::default(); plan.stops()],
        }
    }

    pub fn add(&mut self, run: &Outcome) {
        macro_rules! sum {
            ($total:expr, $run:expr; $($field:ident),*) => { $($total.$field += $run.$field;)* };
        }
        self.means_s.push(run.means_s());
        sum!(self.total, run; arrived, delivered, unserved, ride_s, formula_wait_s, holds, held_s, cut_offs, detours);
        for ((total, own), spreads) in self
            .total
            .stops
            .iter_mut()
            .zip(&run.stops)
            .zip(&mut self.spreads)
        {
            sum!(total, own; boarded, wait_s, left_behind, bunched);
            total.headways.merge(&own.headways);
            total.loads.merge(&own.loads);
            spreads[0].add_weighted(
                own.wait_s / own.boarded.max(1e-9),
                f64::from(own.boarded > 0.0),
            );
            spreads[1].add(own.loads.mean);
            spreads[2].add(own.headways.sd());
        }
    }

    pub fn over_runs(&self, measure: usize) -> Moments {
        self.means_s
            .iter()
            .map(|means_s| means_s[measure])
            .collect()
    }

    pub fn headway_sds_s(&self) -> Vec<f64> {
        self.total
            .stops
            .iter()
            .map(|stop| stop.headways.sd())
            .collect()
    }

    pub fn against(&self, baseline: &Self) -> Difference {
        let [
            [wait_s, wait_ci_s, wait_share],
            [journey_s, journey_ci_s, journey_share],
        ] = [0, 2].map(|measure| {
            let changes: Moments = self
                .means_s
                .iter()
                .zip(&baseline.means_s)
                .map(|(own, base)| own[measure] - base[measure])
                .collect();
            [
                changes.mean,
                changes.margin_95(),
                changes.mean / baseline.over_runs(measure).mean,
            ]
            .map(tidy)
        });
        Difference {
            wait_s,
            wait_ci_s,
            wait_share,
            journey_s,
            journey_ci_s,
            journey_share,
        }
    }

    pub fn summary(&self, plan: &Plan, control: Policy) -> Summary {
        let ([wait, ride, journey, formula], total) = (
            [0, 1, 2, 3].map(|measure| self.over_runs(measure)),
            &self.total,
        );
        let (each_run, seconds) = (
            |sum: f64| tidy(sum / wait.count),
            |value: f64| (value * 100.0).round() / 100.0,
        );
        let stops = plan
            .scenario
            .stops
            .iter()
            .zip(&total.stops)
            .zip(&self.spreads)
            .map(|((stop, own), spreads)| StopSummary {
                stop_id: stop.id.clone(),
                stop_name: stop.name.clone(),
                headway_mean_s: seconds(own.headways.mean),
                headway_sd_s: seconds(own.headways.sd()),
                headway_sd_ci_s: seconds(spreads[2].margin_95()),
                bunched_share: tidy(own.bunched / own.headways.count),
                boardings: each_run(own.boarded),
                left_behind: each_run(own.left_behind),
                mean_wait_s: tidy(own.wait_s / own.boarded),
                mean_wait_ci_s: seconds(spreads[0].margin_95()),
                mean_load: tidy(own.loads.mean),
                mean_load_ci: tidy(spreads[1].margin_95()),
                load_sd: tidy(own.loads.sd()),
            });
        Summary {
            control,
            runs: self.means_s.len(),
            mean_wait_s: seconds(wait.mean),
            mean_wait_ci_s: seconds(wait.margin_95()),
            mean_ride_s: seconds(ride.mean),
            mean_ride_ci_s: seconds(ride.margin_95()),
            mean_journey_s: seconds(journey.mean),
            mean_journey_ci_s: seconds(journey.margin_95()),
            formula_wait_s: seconds(formula.mean),
            riders: each_run(total.arrived),
            left_behind: each_run(total.stops.iter().map(|stop| stop.left_behind).sum()),
            unserved: each_run(total.unserved),
            holds: each_run(total.holds),
            held_s: each_run(total.held_s),
            cut_offs: each_run(total.cut_offs),
            detours: each_run(total.detours),
            stops: stops.collect(),
        }
    }
}
