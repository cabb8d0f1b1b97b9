//! A warning for the studies that take no account of full buses.

use super::output::{self, percent};
use crate::simulate::{control::Policy, plan::Plan, replicate};

/// Enough to tell an overloaded route from an unlucky day.
const RUNS: u32 = 10;
/// Fewer riders left behind change a mean journey little.
const MOST_LEFT_BEHIND: f64 = 0.05;

pub fn warn(plan: &Plan, seed: u64) {
    let summary = replicate(plan, Policy::None, RUNS, seed).summary(plan, Policy::None);
    let left_behind = summary.left_behind.max(summary.unserved);
    if left_behind > MOST_LEFT_BEHIND * summary.riders {
        output::tell(format!(
            "warning: full buses leave {} of the riders behind, so these figures mislead; try more buses with `alight simulate` first",
            percent(Some(left_behind / summary.riders))
        ));
    }
}
