//! The 2×2×2 experiment of Takagishi and Tomatsu (section 5).

use super::{control::Policy, draws::Factors, plan::Plan, replicate_with, scenario::Scenario};
use crate::{
    fit::{anova, moments::Moments},
    model::parameters::tidy,
};
use serde::Serialize;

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
    let waits: [Moments; 8] = std::array::from_fn(|cell| {
        let [a, b, c] = [4, 2, 1].map(|bit| usize::from(cell & bit > 0) + 1);
        let factors = Factors {
            run_times_vary: a == 1,
            riders_vary: b == 1,
            riders_follow_headway: c == 1,
        };
        // The analysis assumes independent cells, so each has random numbers of its own.
        let results = replicate_with(
            &plan,
            factors,
            Policy::None,
            runs,
            seed.wrapping_mul(8).wrapping_add(cell as u64),
        );
        let wait = results.over_runs(|means| means.formula_wait_s);
        let variances = results
            .headway_sds_s()
            .iter()
            .map(|sd_s| sd_s * sd_s)
            .collect::<Moments>();
        let [formula_wait_s, formula_wait_sd_s, headway_variance_s2] =
            [wait.mean, wait.sd(), variances.mean]
                .map(|value| tidy((value * 100.0).round() / 100.0));
        cells.push(Cell {
            levels: format!("A{a}B{b}C{c}"),
            formula_wait_s,
            formula_wait_sd_s,
            headway_variance_s2,
        });
        wait
    });
    Ok(Experiment {
        runs,
        cells,
        anova: anova::analyse(&waits),
    })
}
