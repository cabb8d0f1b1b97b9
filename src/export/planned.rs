//! A day's visits as the timetable knows them.

use crate::{
    error::Result,
    model::{ids::TripId, results::*, time::ServiceDate},
    store::Store,
};
use rustc_hash::{FxHashMap, FxHashSet};

/// A stop that its planned trip lacks is numbered from here, clear of the feed's own numbers.
const FIRST_ADDED_SEQUENCE: u32 = 1_000_000;

pub struct Planned {
    trips: FxHashMap<TripId, TripEstimate>,
    /// Trips of which some stop has a number from the feed.
    numbered: FxHashSet<TripId>,
    /// Further buses on a planned run that another bus also made.
    duplicates: FxHashSet<TripId>,
}

impl Planned {
    pub fn read(store: &Store, date: ServiceDate, visits: &[Alighting]) -> Result<Self> {
        let trips = store.read::<TripEstimate>(date)?;
        let numbered = visits
            .iter()
            .filter(|visit| visit.scheduled_stop_sequence.is_some());
        let mut runs = FxHashSet::default();
        let mut duplicates = FxHashSet::default();
        let planned_ids: FxHashMap<_, _> = trips
            .iter()
            .filter_map(|trip| Some((trip.trip_id_performed, trip.trip_id_scheduled?)))
            .collect();
        for own in visits.chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed) {
            let Some(&planned_id) = planned_ids.get(&own[0].trip_id_performed) else {
                continue;
            };
            // Two buses that each ran a part of the trip have no planned call in common.
            let calls = own.iter().filter_map(|visit| {
                Some((
                    planned_id,
                    visit.scheduled_stop_sequence?,
                    visit.schedule_departure_time?,
                ))
            });
            if calls.clone().any(|call| runs.contains(&call)) {
                duplicates.insert(own[0].trip_id_performed);
            } else {
                runs.extend(calls);
            }
        }
        Ok(Self {
            duplicates,
            trips: trips
                .into_iter()
                .map(|trip| (trip.trip_id_performed, trip))
                .collect(),
            numbered: numbered.map(|visit| visit.trip_id_performed).collect(),
        })
    }

    /// The timetable's id, or else the trip's own.
    pub fn trip_id(&self, visit: &Alighting) -> TripId {
        let trip = self.trips.get(&visit.trip_id_performed);
        trip.and_then(|trip| trip.trip_id_scheduled)
            .unwrap_or(visit.trip_id_performed)
    }

    /// An id for a second bus on a planned trip, which is never that trip's own.
    pub fn id_if_duplicate(&self, visit: &Alighting) -> Option<String> {
        let own = visit.trip_id_performed;
        let ending = if own == self.trip_id(visit) { "#1" } else { "" };
        self.duplicates
            .contains(&own)
            .then(|| format!("{own}{ending}"))
    }

    pub fn is_added_trip(&self, visit: &Alighting) -> bool {
        let trip = self.trips.get(&visit.trip_id_performed);
        match trip.and_then(|trip| trip.schedule_relationship) {
            Some(relationship) => matches!(
                relationship,
                Relationship::Added | Relationship::Unscheduled
            ),
            // Format version 1 did not store it. On a day with planned trips, any other is added.
            None => {
                !self.numbered.is_empty()
                    && trip.is_some_and(|trip| trip.trip_id_scheduled.is_none())
            }
        }
    }

    fn is_unnumbered(&self, visit: &Alighting) -> bool {
        visit.scheduled_stop_sequence.is_none() && self.numbered.contains(&visit.trip_id_performed)
    }

    pub fn relationship(&self, visit: &Alighting) -> Option<Relationship> {
        visit
            .schedule_relationship
            .or(self.is_unnumbered(visit).then_some(Relationship::Added))
    }

    /// The feed's number for the stop, or one that no other stop of the trip has.
    pub fn sequence(&self, visit: &Alighting) -> u32 {
        let first = if self.is_unnumbered(visit) {
            FIRST_ADDED_SEQUENCE
        } else {
            0
        };
        visit
            .scheduled_stop_sequence
            .unwrap_or(first + visit.trip_stop_sequence)
    }
}
