//! The whole catalogue of troubles: each one alone in every shape of log, and 300 pairs.
//! With `KEEP_TROUBLES` set, the files of each wrong case stay on disk.

#[path = "../tests/it/troubles/mod.rs"]
mod troubles;

use rayon::prelude::*;
use troubles::Trial;

const PAIRS: usize = 300;

fn main() {
    println!("Troubles: {}", troubles::TROUBLES.len());
    for (name, trials) in [
        ("Sound days", troubles::sound_days()),
        ("Single troubles", troubles::singles()),
        ("Pairs", troubles::pairs(PAIRS)),
    ] {
        let faults: Vec<String> = trials.par_iter().filter_map(Trial::fault).collect();
        let passed = trials.len() - faults.len();
        println!(
            "{name}: {passed} of {} are right, or rightly flagged",
            trials.len()
        );
        for fault in faults {
            println!("  {fault}");
        }
    }
}
