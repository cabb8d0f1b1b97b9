//! Stops the reading of a log whose rows would fill the memory.

use super::grid::{Cells, Damage};
use crate::model::limits;
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct RunawayGuard {
    rows: u64,
    /// Hashes of the distinct rows in the present stretch, until there are enough of them.
    distinct: FxHashSet<u64>,
}

impl RunawayGuard {
    pub fn count(&mut self, cells: &Cells) -> Result<(), Damage> {
        let refuse = |cause| Err(Damage::Refused(Some(cells.line), cause));
        self.rows += 1;
        if self.rows > limits::ROWS_IN_FILE {
            return refuse(format!(
                "it has more than {} rows, the limit; give a file for each day",
                limits::ROWS_IN_FILE
            ));
        }
        if self.distinct.len() < limits::LEAST_DISTINCT_ROWS {
            self.distinct.insert(cells.fingerprint());
        }
        if self.rows.is_multiple_of(limits::STRETCH_ROWS) {
            if self.distinct.len() < limits::LEAST_DISTINCT_ROWS {
                return refuse(format!(
                    "it repeats the same {} rows over {} lines, which is past the limit; have it exported again",
                    self.distinct.len(),
                    limits::STRETCH_ROWS
                ));
            }
            self.distinct.clear();
        }
        Ok(())
    }
}
