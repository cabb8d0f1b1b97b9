//! Keeps account of every input row: used, merged with its twin, or left out with a notice.

use crate::deliveries::Reconciled;
use crate::model::{
    flag::{Extent, FlagCode},
    ids::{Id, Joiner},
    notice::*,
};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Ledger {
    pub notices: Notices,
    pub rows: RowCounts,
    /// Why the day should be flagged.
    pub doubts: BTreeMap<FlagCode, Extent>,
    /// Taps of buses that the vehicle log does not have. A log of part of the fleet is no fault.
    pub taps_of_other_buses: u64,
    joined: FxHashSet<(&'static str, &'static str)>,
}

impl Ledger {
    pub fn opening_with(reconciled: &Reconciled) -> Self {
        let records = &reconciled.records;
        let mut ledger = Self::default();
        for notice in &records.notices {
            ledger.rows.noticed += u64::from(notice.rows_left_out);
            notice.log();
            ledger.notices.push(notice.clone());
        }
        ledger.rows.merged = reconciled.tallies.iter().map(|tally| tally.repeated).sum();
        ledger.rows.read = ledger.rows.noticed + ledger.rows.merged + records.rows() as u64;
        if let Some(removed) = reconciled.removed {
            ledger.doubt(FlagCode::RowsRemoved, removed);
        }
        if let Some(disputed) = reconciled.disputed {
            ledger.doubt(FlagCode::RowsDisputed, disputed);
        }
        let unknown = records
            .notices
            .iter()
            .filter(|notice| notice.code == Code::UnknownAction);
        let unknown: usize = unknown.map(|notice| notice.count as usize).sum();
        if unknown > 0 {
            ledger.doubt(
                FlagCode::UnknownCode,
                Extent::new(unknown, records.taps.len().max(unknown)),
            );
        }
        ledger
    }

    /// Adds what another thread has accounted for.
    pub fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        for (code, extent) in other.doubts {
            self.doubt(code, extent);
        }
        for notice in other.notices.into_vec().into_iter() {
            self.notices.push(notice);
        }
    }

    /// Of two doubts of one kind, the larger stands.
    pub fn doubt(&mut self, code: FlagCode, extent: Extent) {
        let known = self.doubts.entry(code).or_insert(extent);
        if extent.share() > known.share() {
            *known = extent;
        }
    }

    pub fn note(&mut self, code: Code, place: Place, message: String) {
        self.leave_out(code, place, 0, message);
    }

    pub fn leave_out(&mut self, code: Code, place: Place, rows: usize, message: String) {
        self.rows.noticed += rows as u64;
        let notice = Notice::new(code, message).at(place).leaving_out(rows);
        notice.log();
        self.notices.push(notice);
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
