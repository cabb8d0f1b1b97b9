//! A log that largely fails to join its timetable has the wrong feed, ids, dates or clock.

use crate::{
    matching::ledger::Ledger,
    model::{
        books::Entry,
        day::Trip,
        notice::{Code, Place},
    },
};

/// These three say when a notice is worth giving.
/// Added trips and detours are far fewer than this share of a day's visits.
const MOST_UNPLANNED_VISITS: f64 = 0.2;
/// Runs to and from the depot are far less than this share of a fleet's distance.
const MOST_IDLE_DISTANCE: f64 = 0.5;
/// A fleet that drives less than this has only moved about its depot.
const LEAST_DISTANCE_M: f64 = 1_000.0;

/// The visits of runs out of service.
#[derive(Default)]
pub struct IdleVisits {
    pub count: usize,
    pub first: Option<Place>,
}

/// Visits that were left out as runs out of service count too.
pub fn check_visits(trips: &[Trip], idle: &IdleVisits, ledger: &mut Ledger) {
    let mut logged = idle.count;
    let mut unplanned = idle.count;
    let mut place = idle.first;
    for visit in trips
        .iter()
        .flat_map(|trip| &trip.visits)
        .filter(|visit| visit.source.is_some())
    {
        logged += 1;
        if visit.planned_sequence.is_none() {
            unplanned += 1;
            place = place.or(visit.source);
        }
    }
    ledger.enter(Entry::VisitsUnplanned, unplanned, logged);
    if let Some(place) = place.filter(|_| unplanned as f64 > MOST_UNPLANNED_VISITS * logged as f64)
    {
        let cause =
            format!("{unplanned} of the {logged} logged visits are at no stop of a planned trip");
        ledger.note(Code::UnplannedRunning, place, cause);
    }
}

/// How far the buses that log positions drove.
#[derive(Default)]
pub struct Driving {
    pub all_m: f64,
    pub on_trips_m: f64,
}

impl Driving {
    pub fn check(&self, place: Place, ledger: &mut Ledger) {
        let idle_m = self.all_m - self.on_trips_m;
        ledger.enter(Entry::MetresOffTrips, idle_m as usize, self.all_m as usize);
        if self.all_m > LEAST_DISTANCE_M && idle_m > MOST_IDLE_DISTANCE * self.all_m {
            let cause = format!(
                "{:.0} of the {:.0} km that the buses drove are on no trip",
                idle_m / 1e3,
                self.all_m / 1e3
            );
            ledger.note(Code::UnplannedRunning, place, cause);
        }
    }
}
