//! One route's buses and riders by discrete events (Takagishi and Tomatsu, section 5), with control
//! (Kometani, Tomatsu and Aoki) and express patterns (Shimazu and colleagues).

pub mod board;
pub mod changes;
mod check;
pub mod control;
pub mod desk;
mod draws;
pub mod engine;
pub mod experiment;
pub mod express;
pub mod forecast;
pub mod outcome;
pub mod plan;
mod riders;
pub mod runs;
pub mod scenario;
pub mod scenario_text;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tests_of_planning;

use control::Policy;
use draws::Factors;
use engine::Engine;
use plan::Plan;
use rayon::prelude::*;
use runs::Runs;

/// Runs in memory at once. Fixed, so that sums are taken in one order at any thread count.
const RUNS_A_BLOCK: usize = 128;

/// Run k has the same riders and traffic under every policy, and in every plan with the same stops.
pub fn replicate(plan: &Plan, policy: Policy, runs: u32, seed: u64) -> Runs {
    replicate_with(plan, Factors::REAL, policy, runs, seed)
}

fn replicate_with(plan: &Plan, factors: Factors, policy: Policy, runs: u32, seed: u64) -> Runs {
    let mut all = Runs::new(plan);
    for block in (0..runs).collect::<Vec<_>>().chunks(RUNS_A_BLOCK) {
        let outcomes = block
            .par_iter()
            .map(|&run| Engine::with_factors(plan, factors, policy, seed, run).finish());
        for outcome in outcomes.collect::<Vec<_>>() {
            all.add(&outcome);
        }
    }
    all
}
