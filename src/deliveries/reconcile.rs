//! A day's rows, from the rows of its deliveries.

use super::{
    batch::{Batch, Fate, mark_repeats},
    cards, copies, corrections,
    identity::Identity,
    pairing::{SAME_TIME, Unpaired},
};
use crate::model::{
    flag::Extent,
    notice::{Code, Notice},
    records::{Records, Tap},
};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

/// One delivery's rows for the day.
#[derive(Default)]
pub struct Delivered {
    pub records: Records,
    /// The places in the list of earlier deliveries that came under one of its names.
    pub follows: Vec<usize>,
    /// In its whole file, since such rows have no day.
    pub unreadable_rows: u64,
    /// All the rows of its file, and those of them that say that they are of no use.
    pub file_rows: u64,
    pub ignored_rows: u64,
    /// The rows that its correction has newly on other days,
    /// and how many fewer rows the correction has on this one.
    pub redated: Records,
    pub shortfall: u64,
    /// That correction has no day in common with it.
    pub is_redated_whole: bool,
}

impl Delivered {
    fn unread_since(&self, earlier: &Self) -> corrections::Unread {
        let more_ignored = self.ignored_rows.saturating_sub(earlier.ignored_rows);
        corrections::Unread {
            newly_unreadable: self.unreadable_rows.saturating_sub(earlier.unreadable_rows),
            newly_ignored: if self.file_rows == earlier.file_rows {
                more_ignored
            } else {
                0
            },
        }
    }
}

/// What became of one delivery's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Tally {
    pub used: u64,
    pub repeated: u64,
    pub superseded: u64,
    /// They are faulty, or hold nothing of use.
    pub left_out: u64,
}

#[derive(Default)]
pub struct Reconciled {
    /// Each row once, in the order of delivery.
    pub records: Records,
    /// One for each delivery.
    pub tallies: Vec<Tally>,
    /// What corrections took away of the kind that lost most.
    pub removed: Option<Extent>,
    /// The same for rows that stay, since a file lacked too many of them to be believed.
    pub disputed: Option<Extent>,
    /// How many taps were repeats.
    pub repeated_taps: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.used += other.used;
        self.repeated += other.repeated;
        self.superseded += other.superseded;
        self.left_out += other.left_out;
    }
}

/// Picks one kind of row.
type Kind<R> = fn(&mut Records) -> &mut Vec<R>;

/// `deliveries` are in order of arrival.
pub fn reconcile(mut deliveries: Vec<Delivered>) -> Reconciled {
    // Taps that come after the day's cards were dropped can only be compared without theirs.
    let mut taps = deliveries.iter().flat_map(|own| &own.records.taps);
    if taps.any(|tap| tap.card_dropped) {
        let mut files: Vec<_> = deliveries
            .iter_mut()
            .map(|own| &mut own.records.taps)
            .collect();
        cards::drop_cards(&mut files);
    }
    let mut day = Reconciled {
        tallies: vec![Tally::default(); deliveries.len()],
        ..Reconciled::default()
    };
    day.add(&mut deliveries, |all| &mut all.taps, backdate_resends);
    day.repeated_taps = day.tallies.iter().map(|tally| tally.repeated).sum();
    day.add(&mut deliveries, |all| &mut all.events, |_| ());
    day.add(&mut deliveries, |all| &mut all.stop_rows, |_| ());
    day.add(&mut deliveries, |all| &mut all.pings, |_| ());
    day.add(&mut deliveries, |all| &mut all.visits, |_| ());
    day.add(&mut deliveries, |all| &mut all.trips, |_| ());
    day.add(&mut deliveries, |all| &mut all.counts, |_| ());
    day.add(&mut deliveries, |all| &mut all.totals, |_| ());

    let mut notices = Vec::new();
    for (delivered, tally) in deliveries.into_iter().zip(&mut day.tallies) {
        let own = delivered.records.notices;
        tally.left_out = own
            .iter()
            .map(|notice| u64::from(notice.rows_left_out))
            .sum();
        // The faults of a file go when a correction has taken its place.
        if tally.used > 0 || tally.superseded == 0 {
            notices.extend(own);
        }
    }
    notices.append(&mut day.records.notices);
    day.records.notices = notices;
    day
}

fn backdate_resends(batches: &mut [Batch<Tap>]) {
    if batches
        .iter()
        .flat_map(|batch| &batch.rows)
        .all(|tap| tap.record_hash.is_none())
    {
        return;
    }
    let rows = batches
        .iter_mut()
        .flat_map(|batch| batch.rows.iter_mut().zip(&batch.fates));
    cards::backdate_resends(rows.filter_map(|(tap, &fate)| (fate == Fate::Used).then_some(tap)));
    for batch in batches {
        batch.identities = batch.rows.iter().map(Identity::identity).collect();
    }
}

impl Reconciled {
    /// Reconciles one kind of row. `restamp` may change the times of the rows that are still in
    /// use after the corrections.
    fn add<R: Identity>(
        &mut self,
        deliveries: &mut [Delivered],
        kind: Kind<R>,
        restamp: fn(&mut [Batch<R>]),
    ) {
        let mut batches = Vec::new();
        for delivered in deliveries.iter_mut() {
            batches.push(Batch::new(std::mem::take(kind(&mut delivered.records))));
        }
        let has_several = batches
            .iter()
            .filter(|batch| !batch.rows.is_empty())
            .count()
            > 1;
        for (batch, delivered) in batches.iter_mut().zip(deliveries.iter_mut()) {
            if has_several {
                mark_repeats(std::slice::from_mut(batch));
            }
            corrections::redate(
                batch,
                kind(&mut delivered.redated),
                delivered.shortfall,
                delivered.is_redated_whole,
            );
        }
        if has_several {
            self.apply_corrections(&mut batches, deliveries);
            self.mark_copies(&mut batches);
        }
        restamp(&mut batches);
        mark_repeats(&mut batches);
        dispute_outdated_copies(&mut batches, deliveries);
        self.weigh_removals(&batches);
        self.weigh_disputes(&batches);

        let in_use = kind(&mut self.records);
        for (mut batch, tally) in batches.into_iter().zip(&mut self.tallies) {
            tally.used += batch.count(Fate::Used) as u64;
            tally.repeated += batch.count(Fate::Repeated) as u64;
            tally.superseded += (batch.count(Fate::Replaced) + batch.count(Fate::Removed)) as u64;
            let mut fates = batch.fates.iter();
            batch.rows.retain(|_| fates.next() == Some(&Fate::Used));
            if in_use.is_empty() {
                *in_use = batch.rows;
            } else {
                in_use.extend(batch.rows);
            }
        }
    }

    fn apply_corrections<R: Identity>(
        &mut self,
        batches: &mut [Batch<R>],
        deliveries: &[Delivered],
    ) {
        for (later, delivered) in deliveries.iter().enumerate() {
            for &earlier in &delivered.follows {
                let Ok([old, new]) = batches.get_disjoint_mut([earlier, later]) else {
                    continue;
                };
                let Some((file, _)) = new.rows.first().map(Identity::place) else {
                    continue;
                };
                let unread = delivered.unread_since(&deliveries[earlier]);
                let lacking = corrections::correct(old, new, unread);
                for (code, rows) in [
                    (Code::RowsRemoved, lacking.removed),
                    (Code::KeptBoth, lacking.kept),
                ] {
                    if rows > 0 {
                        let cause =
                            format!("it lacks {rows} of the rows that it had for this day before");
                        self.records
                            .notices
                            .push(Notice::new(code, cause).in_file(file));
                    }
                }
            }
        }
    }

    fn mark_copies<R: Identity>(&mut self, batches: &mut [Batch<R>]) {
        for poorer in 0..batches.len() {
            let mut copied = 0;
            for richer in 0..batches.len() {
                if let Ok([copy, original]) = batches.get_disjoint_mut([poorer, richer])
                    && copy.detail < original.detail
                    && !copy.rows.is_empty()
                {
                    copied += copies::mark_copied(copy, original);
                }
            }
            if copied > 0 {
                let cause = format!(
                    "{copied} rows repeat another delivery, without its seconds or card numbers"
                );
                let place = batches[poorer].rows[0].place();
                self.records
                    .notices
                    .push(Notice::new(Code::ResavedCopy, cause).at(place));
            }
        }
    }

    fn weigh_disputes<R: Identity>(&mut self, batches: &[Batch<R>]) {
        let mut disputed = 0;
        let mut in_use = 0;
        for batch in batches {
            let rows: FxHashSet<usize> = batch.disputed.iter().copied().collect();
            disputed += rows
                .iter()
                .filter(|&&row| batch.fates[row] == Fate::Used)
                .count();
            in_use += batch.count(Fate::Used);
        }
        keep_the_larger(&mut self.disputed, Extent::new(disputed, in_use));
    }

    /// A row that one correction removed is no loss if another file has it.
    fn weigh_removals<R: Identity>(&mut self, batches: &[Batch<R>]) {
        if batches.iter().all(|batch| batch.count(Fate::Removed) == 0) {
            return;
        }
        let identities_of = |fate| {
            let mut identities = Vec::new();
            for batch in batches {
                identities.extend(
                    batch
                        .with_fate(fate)
                        .into_iter()
                        .map(|row| (batch.identities[row], batch.rows[row].may_recur())),
                );
            }
            identities
        };
        let in_use = identities_of(Fate::Used);
        let present: FxHashSet<_> = in_use.iter().filter(|(_, may_recur)| !may_recur).collect();
        let mut lost = identities_of(Fate::Removed);
        lost.retain(|row| !present.contains(row));
        keep_the_larger(
            &mut self.removed,
            Extent::new(lost.len(), in_use.len() + lost.len()),
        );
    }
}

/// A file under another name may bring back rows that a correction removed. If it mostly repeats
/// other files, it is likely a copy from before the correction.
fn dispute_outdated_copies<R: Identity>(batches: &mut [Batch<R>], deliveries: &[Delivered]) {
    let mut removed_from = FxHashMap::default();
    for (place, batch) in batches.iter().enumerate() {
        for row in batch.with_fate(Fate::Removed) {
            if !batch.rows[row].may_recur() {
                removed_from.insert(batch.identities[row], place);
            }
        }
    }
    if removed_from.is_empty() {
        return;
    }
    for (batch, delivered) in batches.iter_mut().zip(deliveries) {
        if batch.count(Fate::Repeated) <= batch.count(Fate::Used) {
            continue;
        }
        for row in batch.with_fate(Fate::Used) {
            let source = removed_from.get(&batch.identities[row]);
            if source.is_some_and(|place| !delivered.follows.contains(place)) {
                batch.disputed.push(row);
            }
        }
    }
}

fn keep_the_larger(known: &mut Option<Extent>, extent: Extent) {
    if extent.share() > known.map_or(0.0, Extent::share) {
        *known = Some(extent);
    }
}

/// The timed rows of `later` that `earlier` lacks.
pub fn newly_in(mut later: Records, mut earlier: Records) -> Records {
    fn take<R: Identity>([new, later, earlier]: &mut [&mut Records; 3], kind: Kind<R>) {
        let later = Batch::new(std::mem::take(kind(later)));
        let earlier = Batch::new(std::mem::take(kind(earlier)));
        let mut unpaired = Unpaired {
            left: later.with_fate(Fate::Used),
            right: earlier.with_fate(Fate::Used),
        };
        unpaired.pair_off(
            |row| later.by_identity(row),
            |row| earlier.by_identity(row),
            SAME_TIME,
        );
        kind(new).extend(unpaired.left.into_iter().map(|row| later.rows[row].clone()));
    }
    let mut new = Records::default();
    let mut all = [&mut new, &mut later, &mut earlier];
    take(&mut all, |own| &mut own.taps);
    take(&mut all, |own| &mut own.events);
    take(&mut all, |own| &mut own.stop_rows);
    take(&mut all, |own| &mut own.pings);
    take(&mut all, |own| &mut own.visits);
    new
}
