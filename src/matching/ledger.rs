//! Keeps account of every input row: used, merged with its twin, or left out with a notice.
//! It also gathers the lines of the books that matching can count. The audit judges them.

use crate::{
    deliveries::Reconciled,
    model::{
        books::{Books, Entry},
        flag::Extent,
        ids::{FileName, Id, Joiner, TripId, VehicleId},
        notice::*,
        records::{Records, Tap},
        timetable::PlannedRun,
    },
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// How many taps of each bus came to each end.
pub type TapFates = BTreeMap<(Entry, Option<VehicleId>), u64>;

#[derive(Default)]
pub struct Ledger {
    pub notices: Notices,
    pub rows: RowCounts,
    pub books: Books,
    pub tap_fates: FxHashMap<(Entry, Option<VehicleId>), u64>,
    /// The planned trips that the log says were cancelled.
    pub cancelled: Vec<Cancellation>,
    joined: FxHashSet<(&'static str, &'static str)>,
}

impl Ledger {
    pub fn opening_with(reconciled: &Reconciled) -> Self {
        let records = &reconciled.records;
        let mut ledger = Self::default();
        let mut unknown_codes = 0;
        for notice in &records.notices {
            if notice.code == Code::LoneCode && is_on_every_tap(notice, records) {
                continue;
            }
            if matches!(notice.code, Code::UnknownAction | Code::LoneCode) {
                unknown_codes += notice.count as usize;
            }
            ledger.rows.noticed += u64::from(notice.rows_left_out);
            notice.log();
            ledger.notices.push(notice.clone());
        }
        ledger.rows.merged = reconciled.tallies.iter().map(|tally| tally.repeated).sum();
        ledger.rows.read = ledger.rows.noticed + ledger.rows.merged + records.rows() as u64;

        let taps = records.taps.len().max(unknown_codes);
        ledger.books.enter(
            Entry::TapsWithUnknownCodes,
            Extent::new(unknown_codes, taps),
        );
        ledger
            .books
            .enter(Entry::TapsUnreadable, unreadable_taps(records));
        ledger
            .books
            .enter(Entry::RowsRemoved, reconciled.removed.unwrap_or_default());
        ledger
            .books
            .enter(Entry::RowsDisputed, reconciled.disputed.unwrap_or_default());
        if reconciled.repeated_taps > 0 {
            ledger
                .tap_fates
                .insert((Entry::TapsRepeated, None), reconciled.repeated_taps);
        }
        ledger
    }

    /// Adds what another thread has accounted for.
    pub fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        self.books.add(&other.books);
        for notice in other.notices.into_vec() {
            self.notices.push(notice);
        }
    }

    pub fn enter(&mut self, entry: Entry, part: usize, whole: usize) {
        self.books.enter(entry, Extent::new(part, whole));
    }

    /// Says what became of a tap.
    pub fn book(&mut self, tap: &Tap, fate: Entry) {
        *self.tap_fates.entry((fate, tap.vehicle_id)).or_default() += 1;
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

/// A code that every tap of the day has tells none apart. One that fills a file beside others does.
fn is_on_every_tap(lone_code: &Notice, records: &Records) -> bool {
    let alike = records
        .notices
        .iter()
        .filter(|other| other.message == lone_code.message);
    let files: FxHashSet<FileName> = alike.filter_map(|other| other.file).collect();
    records.taps.iter().all(|tap| files.contains(&tap.file))
}

/// Taps are few beside a vehicle log's rows, so their loss is weighed by itself.
fn unreadable_taps(records: &Records) -> Extent {
    let files: FxHashSet<FileName> = records.taps.iter().map(|tap| tap.file).collect();
    let is_of_taps = |notice: &&Notice| {
        notice.code == Code::BadRow && notice.file.is_some_and(|file| files.contains(&file))
    };
    let unreadable: usize = records
        .notices
        .iter()
        .filter(is_of_taps)
        .map(|notice| notice.rows_left_out as usize)
        .sum();
    Extent::new(unreadable, unreadable + records.taps.len())
}

#[derive(Clone, Copy)]
pub struct Cancellation {
    pub trip: TripId,
    /// `None` for a repeated trip, where the log does not say which run.
    pub run: Option<PlannedRun>,
}

impl Cancellation {
    pub fn may_be_of(&self, run: PlannedRun) -> bool {
        self.trip == run.trip && self.run.is_none_or(|own| own == run)
    }
}
