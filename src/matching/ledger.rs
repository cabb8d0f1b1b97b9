//! Keeps account of every input row: used, merged with its twin, or left out with a notice.

use crate::model::{
    ids::{Id, Joiner},
    notice::*,
    records::Records,
};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Ledger {
    pub notices: Notices,
    pub rows: RowCounts,
    joined: FxHashSet<(&'static str, &'static str)>,
}

impl Ledger {
    pub fn opening_with(records: &Records) -> Self {
        let mut ledger = Self::default();
        for notice in &records.notices {
            ledger.rows.noticed += u64::from(notice.rows_left_out);
            ledger.notices.push(notice.clone());
        }
        ledger.rows.read = ledger.rows.noticed + records.rows() as u64;
        ledger
    }

    /// Adds what another thread has accounted for.
    pub fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        other
            .notices
            .into_vec()
            .into_iter()
            .for_each(|notice| self.notices.push(notice));
    }

    pub fn note(&mut self, code: Code, place: Place, message: String) {
        self.leave_out(code, place, 0, message);
    }

    pub fn leave_out(&mut self, code: Code, place: Place, rows: usize, message: String) {
        self.rows.noticed += rows as u64;
        self.notices
            .push(Notice::new(code, message).at(place).leaving_out(rows));
    }

    /// The known id that `id` stands for, with one notice for each id that is spelled differently.
    pub fn join<I: Id>(
        &mut self,
        kind: &'static str,
        id: I,
        known: &Joiner<I>,
        place: Place,
    ) -> Option<I> {
        let found = known.find(id)?;
        if found != id && self.joined.insert((kind, id.as_str())) {
            self.note(
                Code::JoinedId,
                place,
                format!("{kind} `{id}` is `{found}` in another file"),
            );
        }
        Some(found)
    }
}
