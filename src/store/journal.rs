//! Replacing days takes many renames. They are listed first, so that they happen all or not at all.
//!
//! Writing the list is the commit point. Whoever finds one finishes it before writing, or reads
//! through it, and so sees every day whole.

use super::{Store, files};
use crate::{
    error::{AtPath, Error, Result},
    model::time::ServiceDate,
};
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeSet,
    fs::File,
    path::{Path, PathBuf},
    time::Duration,
};

pub const FILE: &str = "replacing.json";
/// Lists without a version have the same fields.
pub const VERSION: u32 = 1;
pub const READING_LOCK: &str = "reading.lock";
/// A command that reads the store holds up a run for at most this long.
const LONGEST_READ: Duration = Duration::from_secs(600);
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// Paths are relative to the store.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Journal {
    #[serde(default)]
    pub version: u32,
    /// For outside readers: the days whose tables may be of two runs.
    pub service_dates: Vec<ServiceDate>,
    pub moves: Vec<Move>,
    pub removals: Vec<PathBuf>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Move {
    pub from: PathBuf,
    pub to: PathBuf,
}

/// The path within the store, with `/` between its parts, so that any system can finish the list.
pub fn portable(root: &Path, path: &Path) -> PathBuf {
    let inside = path.strip_prefix(root).unwrap_or(path);
    inside
        .to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
        .into()
}

/// `None` if nothing is being replaced.
pub fn read(root: &Path) -> Result<Option<Journal>> {
    files::read_json(&root.join(FILE)).map_err(|error| {
        Error::failed(format!(
            "{error}. Delete it, and `alight run` mends what was being replaced"
        ))
    })
}

impl Journal {
    /// Where the file that belongs at `path` is now; `None` if it is to be removed.
    pub fn current(&self, root: &Path, path: PathBuf) -> Option<PathBuf> {
        if self
            .removals
            .iter()
            .any(|removal| root.join(removal) == path)
        {
            return None;
        }
        let waiting = self
            .moves
            .iter()
            .find(|own| root.join(&own.to) == path)
            .map(|own| root.join(&own.from));
        Some(waiting.filter(|waiting| waiting.exists()).unwrap_or(path))
    }
}

impl Store {
    /// Carries out the list, if there is one. Doing so twice does no harm.
    pub(super) fn finish_replacing(&self) -> Result<()> {
        let Some(journal) = read(&self.root)? else {
            return Ok(());
        };
        let _readers_wait = self.lock_out_readers()?;
        for Move { from, to } in &journal.moves {
            let from = self.root.join(from);
            if from.try_exists().at(&from)? {
                files::rename(&from, &self.root.join(to))?;
            }
        }
        for removal in &journal.removals {
            files::remove_with_folder(&self.root.join(removal))?;
        }
        // The list may go only when a power cut can no longer undo what it lists.
        let changed = journal
            .moves
            .iter()
            .map(|own| &own.to)
            .chain(&journal.removals);
        let folders: BTreeSet<&Path> = changed.flat_map(|path| path.ancestors().skip(1)).collect();
        for folder in folders {
            files::sync_folder(&self.root.join(folder))?;
        }
        files::remove(&self.path(FILE))?;
        files::sync_folder(&self.root)
    }

    fn lock_out_readers(&self) -> Result<File> {
        let path = self.state(READING_LOCK);
        let lock = files::open_lock(&path)?;
        let mut waited = Duration::ZERO;
        while matches!(lock.try_lock(), Err(std::fs::TryLockError::WouldBlock))
            && waited < LONGEST_READ
        {
            std::thread::sleep(LOOK_EVERY);
            waited += LOOK_EVERY;
        }
        Ok(lock)
    }
}
