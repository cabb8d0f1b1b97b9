//! Closes each day's books, and raises every flag. A flag is a balance that does not close.
//!
//! Matching enters what it has counted, and passes no judgement. `close` adds the lines that need
//! the whole day, `balances` says which lines are too large, and `flags` names one cause for each.

mod balances;
mod causes;
mod counts;
mod estimates;
mod flags;
mod history;
mod links;
#[cfg(test)]
mod tests;
mod trips;

pub use estimates::notice_of_dispute;
pub use flags::{Night, flags_of_day, flags_of_night, verdict};
pub use history::History;

use crate::{
    matching::Matched,
    model::{
        books::{BookLine, Books, Entry, PlannedTripOutcome},
        day::{Trip, Visit},
        diagnostics::{Diagnostics, DisputedTotal},
        flag::{Extent, FlagCode},
        results::TripEstimate,
        tally::DayCounts,
        timetable::Timetable,
    },
};

/// What the pipeline file says about the logs.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// They cover only part of the timetable.
    pub partial_log: bool,
    pub tapped_share: Option<f64>,
}

/// A matched day's books.
pub struct Closed {
    pub counts: DayCounts,
    pub planned_trips: Vec<PlannedTripOutcome>,
    /// The lines about taps, by bus.
    taps_by_bus: Vec<BookLine>,
    terms: Terms,
}

pub fn close(matched: &Matched, timetable: &Timetable, terms: Terms) -> Closed {
    let day_trips = &matched.day.trips;
    let mut books = matched.books.clone();
    let planned_trips = trips::enter(matched, timetable, &mut books);
    let taps_by_bus = enter_taps(matched, &mut books);
    counts::enter(day_trips, terms.tapped_share, &mut books);
    links::enter(day_trips, &mut books);
    enter_visits(day_trips, timetable, &mut books);

    let mut counts = DayCounts {
        trips: day_trips.len() as u64,
        visits: day_trips.iter().map(|trip| trip.visits.len() as u64).sum(),
        taps: matched.taps,
        taps_matched: day_trips.iter().map(|trip| trip.rides.len() as u64).sum(),
        rows: matched.rows,
        doubts: balances::doubts(&books, terms),
        books,
        ..DayCounts::default()
    };
    counts.count_notices(&matched.notices);
    if terms.partial_log {
        counts.rows_not_needed += counts.books.get(Entry::TapsOfUnknownBuses).part;
    }
    Closed {
        counts,
        planned_trips,
        taps_by_bus,
        terms,
    }
}

impl Closed {
    /// The day's counts once it has been estimated. A baseline method has no `diagnostics`.
    pub fn with_estimates(
        &self,
        trips: &[TripEstimate],
        diagnostics: Option<Diagnostics>,
        disputes: &[DisputedTotal],
    ) -> DayCounts {
        let mut counts = self.counts.clone();
        let riders: f64 = trips.iter().map(|trip| trip.riders).sum();
        // The sum of no trips is −0, which adding 0 makes 0.
        counts.riders = (riders * 10.0).round() / 10.0 + 0.0;
        estimates::enter_loads(trips, &mut counts.books);
        estimates::enter_disputes(disputes, &mut counts.books);
        counts.count_notices(&Vec::from_iter(disputes.iter().map(notice_of_dispute)));
        counts.doubts = balances::doubts(&counts.books, self.terms);
        if diagnostics
            .as_ref()
            .is_some_and(|checks| checks.share_is_measured)
        {
            counts.doubts.remove(&FlagCode::GuessedTappedShare);
        }
        counts
            .doubts
            .extend(diagnostics.iter().flat_map(estimates::doubts));
        counts.diagnostics = diagnostics;
        counts
    }

    /// The rows of the `books` table.
    pub fn lines(&self, books: &Books) -> Vec<BookLine> {
        let mut lines = self.taps_by_bus.clone();
        for (&entry, extent) in &books.0 {
            if !Entry::OF_TAPS.contains(&entry) && extent.whole > 0 {
                lines.push(BookLine {
                    entry,
                    vehicle_id: None,
                    count: extent.part,
                    out_of: extent.whole,
                });
            }
        }
        lines.sort_by_key(|line| line.entry);
        lines
    }
}

fn enter_taps(matched: &Matched, books: &mut Books) -> Vec<BookLine> {
    let taps_read = matched.tap_fates.values().sum();
    let mut lines = Vec::new();
    for (&(entry, vehicle_id), &count) in &matched.tap_fates {
        let line = books.0.entry(entry).or_default();
        line.part += count;
        line.whole = taps_read;
        lines.push(BookLine {
            entry,
            vehicle_id,
            count,
            out_of: taps_read,
        });
    }
    let unknown_buses = lines
        .iter()
        .filter(|line| line.entry == Entry::TapsOfUnknownBuses)
        .count();
    let mut buses: Vec<_> = lines.iter().filter_map(|line| line.vehicle_id).collect();
    buses.sort_unstable();
    buses.dedup();
    books.enter(Entry::BusesUnknown, Extent::new(unknown_buses, buses.len()));

    // Only an entry door's times or a counter can show the riders who do not tap.
    let shows_untapped =
        |visit: &Visit| visit.entry.opening().is_some() || visit.counted_on.is_some();
    let mut has_total = vec![false; matched.day.trips.len()];
    for part in matched.day.totals.iter().flat_map(|total| &total.parts) {
        has_total[part.trip] = true;
    }
    for (trip, has_total) in matched.day.trips.iter().zip(has_total) {
        let is_told = has_total || trip.tapped_share.is_some();
        let blind = if is_told || trip.visits.iter().any(shows_untapped) {
            0
        } else {
            trip.rides.len()
        };
        books.enter(
            Entry::TapsWithoutEntryTimes,
            Extent::new(blind, trip.rides.len()),
        );
    }
    lines
}

/// A feed has to give its stops their positions. A plain table of stops may well be partial.
fn enter_visits(trips: &[Trip], timetable: &Timetable, books: &mut Books) {
    if timetable.trips.is_empty() {
        return;
    }
    for trip in trips.iter().filter(|trip| trip.run.is_some()) {
        let unplaced = trip
            .visits
            .iter()
            .filter(|visit| visit.position.is_none())
            .count();
        books.enter(
            Entry::VisitsWithoutPosition,
            Extent::new(unplaced, trip.visits.len()),
        );
    }
}
