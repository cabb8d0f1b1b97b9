//! Logged run times against the timetable's, which shows a log that names each stop one too early or late.

use crate::model::{
    books::{Books, Entry},
    day::{Trip, Visit},
    flag::Extent,
    results::TimeSource,
};
use std::collections::BTreeMap;

/// Fewer links of a route may fit their neighbours' times by chance.
const FEWEST_LINKS: usize = 50;
/// A shifted log misses its neighbours' run times by less than this share of what it misses its own by.
/// A merely rough timetable misses both alike.
const CLEARLY_BETTER: f64 = 0.5;

/// How far one route's run times are from the planned ones.
#[derive(Default)]
struct Misfits {
    links: usize,
    to_link_before_s: f64,
    to_own_link_s: f64,
    to_link_after_s: f64,
}

pub fn enter(trips: &[Trip], books: &mut Books) {
    let mut by_route: BTreeMap<_, Misfits> = BTreeMap::new();
    for trip in trips {
        let misfits = by_route.entry(trip.route).or_default();
        for visits in trip.visits.windows(4) {
            misfits.add(visits);
        }
    }
    for misfits in by_route.values() {
        let shifted_s = misfits.to_link_before_s.min(misfits.to_link_after_s);
        let is_shifted =
            misfits.links >= FEWEST_LINKS && shifted_s < CLEARLY_BETTER * misfits.to_own_link_s;
        let shifted = if is_shifted { misfits.links } else { 0 };
        books.enter(Entry::LinksShifted, Extent::new(shifted, misfits.links));
    }
}

impl Misfits {
    /// Adds the middle link of four visits in a row, if it was both planned and timed.
    fn add(&mut self, visits: &[Visit]) -> Option<()> {
        let (from, to) = (&visits[1], &visits[2]);
        if [from.time_source, to.time_source] != [TimeSource::Logged; 2] {
            return None;
        }
        let run_s = to.leaves().seconds_since(from.leaves());
        let misfit_s = |link: usize| {
            let planned_s = visits[link + 1]
                .scheduled?
                .seconds_since(visits[link].scheduled?);
            Some((run_s - planned_s).abs())
        };
        let [before_s, own_s, after_s] = [misfit_s(0)?, misfit_s(1)?, misfit_s(2)?];
        self.links += 1;
        self.to_link_before_s += before_s;
        self.to_own_link_s += own_s;
        self.to_link_after_s += after_s;
        Some(())
    }
}
