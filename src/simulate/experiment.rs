//! The 2×2×2 experiment of Takagishi and Tomatsu (section 5).

use super::{
    control::Policy, draws::Factors, plan::Plan, replicate_with, runs::to_hundredths,
    scenario::Scenario,
};
use crate::{
    fit::{anova, moments::Moments},
    model::parameters::tidy,
};
use serde::Serialize;

/// Three factors at two levels each make this many cells.
const CELLS: usize = 8;

#[derive(Serialize)]
pub struct Experiment {
    pub runs: u32,
    pub cells: Vec<Cell>,
    /// Of the mean wait by eq. 21.
    pub anova: Vec<anova::Row>,
}

#[derive(Serialize)]
pub struct Cell {
    /// Such as A1B2C1, as in table 9.
    pub levels: String,
    pub formula_wait_s: f64,
    pub formula_wait_sd_s: f64,
    pub headway_variance_s2: f64,
}

/// As in the paper, every bus leaves on time, and no rider knows the timetable.
pub fn run(scenario: &Scenario, runs: u32, seed: u64) -> Result<Experiment, String> {
    let mut punctual = scenario.clone();
    punctual.dispatch.sd_s = 0.0;
    punctual.dispatch.missed_share = 0.0;
    punctual.riders.timed_share = 0.0;
    let plan = Plan::new(&punctual)?;
    let mut cells = Vec::new();
    let mut waits_s = [Moments::default(); CELLS];
    for (cell, wait_s) in waits_s.iter_mut().enumerate() {
        // Factor A changes slowest from cell to cell, and C fastest.
        let level_a = cell / 4 + 1;
        let level_b = cell / 2 % 2 + 1;
        let level_c = cell % 2 + 1;
        let factors = Factors {
            run_times_vary: level_a == 1,
            riders_vary: level_b == 1,
            riders_follow_headway: level_c == 1,
        };
        // The analysis assumes independent cells, so each has random numbers of its own.
        let cell_seed = seed.wrapping_mul(CELLS as u64).wrapping_add(cell as u64);
        let results = replicate_with(&plan, factors, Policy::None, runs, cell_seed);
        *wait_s = results.over_runs(|means| means.formula_wait_s);
        let variances_s2: Moments = results
            .headway_sds_s()
            .iter()
            .map(|sd_s| sd_s * sd_s)
            .collect();
        cells.push(Cell {
            levels: format!("A{level_a}B{level_b}C{level_c}"),
            formula_wait_s: tidy(to_hundredths(wait_s.mean)),
            formula_wait_sd_s: tidy(to_hundredths(wait_s.sd())),
            headway_variance_s2: tidy(to_hundredths(variances_s2.mean)),
        });
    }
    Ok(Experiment {
        runs,
        cells,
        anova: anova::analyse(&waits_s),
    })
}
