//! Which bus a report is of, where it has no vehicle id.
//!
//! A label may be a bus's number or the sign on its front, and an entity's id may be only its place
//! in the snapshot. So each is believed only if the whole input bears it out.

use crate::model::ids::{Id, TripId, VehicleId};
use rustc_hash::{FxHashMap, FxHashSet};

/// A relief bus may take over a run. Beyond this share of runs, the word changes by itself.
const MOST_CHANGING_SHARE: f64 = 0.2;

/// A trip, and when it was to start.
pub type Run = (TripId, Option<u32>);

/// What might name a report's bus, from the likeliest on: its label, its plate and its entity's id.
#[derive(Clone, Copy)]
pub struct Clues {
    pub words: [Option<VehicleId>; 3],
    pub run: Option<Run>,
}

#[derive(Default)]
struct Habits {
    in_snapshot: FxHashSet<VehicleId>,
    is_ever_shared: bool,
    of_runs: FxHashMap<Run, VehicleId>,
    changing_runs: FxHashSet<Run>,
}

#[derive(Default)]
pub struct Identities([Habits; 3]);

impl Identities {
    pub fn start_snapshot(&mut self) {
        for habits in &mut self.0 {
            habits.in_snapshot.clear();
        }
    }

    pub fn observe(&mut self, clues: Clues) {
        for (habits, word) in self.0.iter_mut().zip(clues.words) {
            let Some(word) = word else { continue };
            habits.is_ever_shared |= !habits.in_snapshot.insert(word);
            if let Some(run) = clues.run
                && *habits.of_runs.entry(run).or_insert(word) != word
            {
                habits.changing_runs.insert(run);
            }
        }
    }

    /// With nothing better, a run stands for its bus.
    pub fn bus(&self, clues: Clues) -> Option<VehicleId> {
        let is_sound = |habits: &Habits| {
            let most_changing = MOST_CHANGING_SHARE * habits.of_runs.len() as f64;
            !habits.is_ever_shared && habits.changing_runs.len() as f64 <= most_changing
        };
        let mut words = self.0.iter().zip(clues.words);
        let believed = words.find_map(|(habits, word)| word.filter(|_| is_sound(habits)));
        let of_run = |(trip, start_s): Run| match start_s {
            Some(start_s) => VehicleId::new(&format!("{trip}@{start_s}")),
            None => VehicleId::new(trip.as_str()),
        };
        believed.or(clues.run.map(of_run)).or(clues.words[2])
    }
}
