//! Tells a file that was corrected or extended from one whose name was used again for other rows.

use crate::{
    error::Result,
    model::{records::*, table::Table, time::ServiceDate},
    store::{Writer, manifest::Part},
};
use rustc_hash::FxHashSet;
use std::hash::Hash;

/// A correction has at least this share of the earlier rows, give or take their values.
const KEPT_SHARE: f64 = 0.8;

struct Pair<'a> {
    writer: &'a Writer,
    date: ServiceDate,
    new: &'a Part,
    old: &'a Part,
}

impl Pair<'_> {
    /// The old rows that have a new one with the same key.
    fn shared<T: Table, K: Eq + Hash>(&self, key: impl Fn(&T) -> Option<K>) -> Result<usize> {
        let [new, old] = [self.new, self.old].map(|part| {
            self.writer
                .read_staged::<T>(self.date, std::slice::from_ref(part))
        });
        let keys: FxHashSet<K> = new?.iter().filter_map(&key).collect();
        Ok(old?
            .iter()
            .filter_map(&key)
            .filter(|key| keys.contains(key))
            .count())
    }

    fn shared_rows(&self) -> Result<usize> {
        let taps = self
            .shared(|tap: &Tap| Some(tap.time))?
            .max(self.shared(|tap: &Tap| Some((tap.card_hash?, tap.vehicle_id)))?);
        Ok(taps
            + self.shared(|event: &StopEvent| {
                Some((event.trip_id, event.stop_sequence, event.stop_id))
            })?
            + self.shared(|row: &StopRow| {
                Some((row.trip_id, row.vehicle_id, row.stop_sequence, row.stop_id))
            })?
            + self.shared(|ping: &Ping| Some((ping.vehicle_id, ping.time)))?
            + self.shared(|visit: &VisitRecord| Some((visit.trip_id, visit.stop_sequence)))?
            + self.shared(|trip: &TripRecord| Some(trip.trip_id))?
            + self.shared(|count: &CountRecord| {
                Some((count.trip_id, count.stop_sequence, count.stop_id))
            })?)
    }
}

/// Where it does not, both are kept, and matching merges the rows that they share. Old rows that
/// cannot be read any more are of no use, and give way.
pub fn corrects(writer: &Writer, date: ServiceDate, new: &Part, old: &Part) -> bool {
    Pair {
        writer,
        date,
        new,
        old,
    }
    .shared_rows()
    .map_or(true, |shared| shared as f64 >= KEPT_SHARE * old.rows as f64)
}
