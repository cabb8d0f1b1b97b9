//! Applies troubles to a true day, and demands the right answer or a flag that names the cause.

mod catalogue;
mod day;
mod files;

pub use catalogue::TROUBLES;
use catalogue::{ANY, Change, Trouble};
use day::{Day, Dice};
use files::{Files, Shape};
use serde_json::Value;
use std::process::Command;

/// An answer is right if the stops' errors add up to at most this share of the riders,
/// and the total's error to the second.
const MOST_STOP_ERROR: f64 = 0.1;
const MOST_TOTAL_ERROR: f64 = 0.04;

pub struct Trial {
    troubles: Vec<&'static Trouble>,
    shape: Shape,
    seed: u64,
}

/// A day with no trouble, in each shape.
pub fn sound_days() -> Vec<Trial> {
    let trial = |&shape| Trial {
        troubles: Vec::new(),
        shape,
        seed: 1,
    };
    ANY.iter().map(trial).collect()
}

/// Each trouble, in each shape of log that can have it.
pub fn singles() -> Vec<Trial> {
    let mut trials = Vec::new();
    for trouble in TROUBLES {
        for &shape in trouble.shapes {
            trials.push(Trial {
                troubles: vec![trouble],
                shape,
                seed: 1,
            });
        }
    }
    trials
}

pub fn pairs(count: usize) -> Vec<Trial> {
    let mut dice = Dice(2);
    let mut trials = Vec::new();
    while trials.len() < count {
        let [one, other] = [(); 2].map(|()| &TROUBLES[dice.below(TROUBLES.len())]);
        let shape = one.shapes[dice.below(one.shapes.len())];
        if one.name != other.name && other.shapes.contains(&shape) {
            trials.push(Trial {
                troubles: vec![one, other],
                shape,
                seed: trials.len() as u64,
            });
        }
    }
    trials
}

impl Trial {
    /// Says what went wrong, if anything did.
    pub fn fault(&self) -> Option<String> {
        let (day, files) = self.troubled();
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        files.write(folder.path());
        let alight = |arguments: &str| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_alight"));
            command
                .args(arguments.split(' '))
                .current_dir(folder.path());
            let output = command.output().unwrap();
            assert!(
                matches!(output.status.code(), Some(0..=2)),
                "{}: {output:?}",
                self.name()
            );
            serde_json::from_slice::<Value>(&output.stdout).unwrap_or_default()
        };
        let run =
            alight("run pipeline.toml --store store --stage ingest,estimate --json --threads 1");
        let flags = run["flags"].as_array().into_iter().flatten();
        let mut flags: Vec<&str> = flags.filter_map(|flag| flag["code"].as_str()).collect();
        if run["exit_status"] != 0 {
            flags.push("error");
        }

        let summary = alight("summary --store store --by stop --json --threads 1");
        let mut errors = day.boardings.clone();
        for row in summary["rows"].as_array().into_iter().flatten() {
            let stop = row["stop_id"].as_str().unwrap().to_owned();
            *errors.entry(stop).or_default() -= row["boardings"].as_f64().unwrap();
        }
        let riders: f64 = day.boardings.values().sum();
        let stop_error = errors.values().map(|error| error.abs()).sum::<f64>() / riders;
        let total_error = -errors.values().sum::<f64>() / riders;

        let is_right = stop_error <= MOST_STOP_ERROR && total_error.abs() <= MOST_TOTAL_ERROR;
        let mut causes = self.troubles.iter().flat_map(|trouble| trouble.flags);
        let is_passed = if causes.clone().next().is_none() {
            // What the evidence settles has to be repaired, and not flagged.
            is_right && (flags.is_empty() || self.troubles.len() > 1)
        } else {
            is_right || causes.any(|cause| flags.contains(cause))
        };
        (!is_passed).then(|| {
            if std::env::var_os("KEEP_TROUBLES").is_some() {
                println!("{}: {}", self.name(), folder.keep().display());
            }
            let [stops, total] = [stop_error, total_error].map(|share| 100.0 * share);
            format!(
                "{}: stops are off by {stops:.0}%, riders by {total:+.0}%; flags: {flags:?}",
                self.name()
            )
        })
    }

    fn troubled(&self) -> (Day, Files) {
        let mut day = Day::new(self.seed);
        for trouble in &self.troubles {
            if let Change::Day(change) = trouble.change {
                change(&mut day);
            }
        }
        let mut files = Files::of(&day, self.shape);
        for trouble in &self.troubles {
            if let Change::Files(change) = trouble.change {
                change(&mut files);
            }
        }
        (day, files)
    }

    fn name(&self) -> String {
        let names: Vec<&str> = self.troubles.iter().map(|trouble| trouble.name).collect();
        format!("{} ({:?})", names.join(" + "), self.shape)
    }
}
