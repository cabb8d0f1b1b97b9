//! A trip while it is being put together.

use crate::model::{day::Trip, ids::TripId, time::Instant, timetable::PlannedRun};

/// Until trips have been found, it may hold a bus's whole duty.
#[derive(Default)]
pub struct Draft {
    pub trip: Trip,
    /// The input rows in it.
    pub rows: usize,
    /// Its source numbers the visits from 1 already.
    pub numbered: bool,
    /// Its source names the timetable's trip apart from its own id.
    pub names_plan: bool,
    /// Its log leaves out the stops where a bus does not halt.
    pub omits_passes: bool,
    /// It was cut out of a longer draft.
    pub was_cut: bool,
    /// It was found in positions, and so is one trip already.
    pub tracked: bool,
    /// When its log says that it was to leave.
    pub run_starts: Option<Instant>,
    /// The planned run that it was.
    pub run: Option<PlannedRun>,
}

impl Draft {
    /// Takes the trip's id, which may be empty, as what the log called it.
    pub fn logged(mut trip: Trip) -> Self {
        trip.logged_id = Some(trip.id).filter(|&id| id != TripId::default());
        trip.planned_id = trip.logged_id;
        Self {
            rows: trip.visits.iter().map(|visit| visit.rows as usize).sum(),
            trip,
            ..Self::default()
        }
    }
}
