//! Gives each trip an id that no other trip of the day has.

use crate::{
    matching::{Setting, draft::Draft, ledger::Ledger},
    model::{day::Trip, ids::*, notice::Code},
};
use rustc_hash::{FxHashMap, FxHashSet};

/// The log's own id stays if it is that of a trip.
/// Otherwise the timetable's is used, or one is made.
pub fn assign(drafts: &mut [Draft], setting: &Setting, ledger: &mut Ledger) {
    let timetable = &setting.reference.timetable;
    drafts.sort_by_key(|draft| (draft.trip.start(), draft.trip.id, draft.trip.vehicle));
    let is_planned_id = |draft: &Draft| {
        let joined = draft
            .trip
            .logged_id
            .and_then(|id| setting.reference.trips.find(id));
        joined.is_some() && joined == draft.run.map(|run| run.trip)
    };
    let mut uses: FxHashMap<TripId, usize> = FxHashMap::default();
    for draft in drafts.iter().filter(|draft| !is_planned_id(draft)) {
        if let Some(id) = draft.trip.logged_id {
            *uses.entry(id).or_default() += 1;
        }
    }
    let shared: usize = uses.values().filter(|&&uses| uses > 1).sum();
    let is_found = |draft: &Draft| draft.run.is_some() && !is_planned_id(draft);
    let are_duties = 2 * shared > uses.values().sum() && drafts.iter().any(is_found);
    if let Some(draft) = drafts
        .iter()
        .find(|draft| are_duties && draft.trip.logged_id.is_some())
    {
        let cause = format!(
            "the log's trip ids are not those of single trips: {} of them cover {} trips",
            uses.len(),
            uses.values().sum::<usize>()
        );
        ledger.note(Code::DutyAsTrip, draft.trip.source, cause);
    }
    let mut taken = FxHashSet::default();
    for draft in drafts {
        let planned = draft.run.map(|run| timetable.trips[&run.trip].id_of(run));
        let is_repeated = planned != draft.run.map(|run| run.trip);
        let is_no_trip = if is_planned_id(draft) {
            is_repeated
        } else {
            are_duties
        };
        let own = draft
            .trip
            .logged_id
            .filter(|id| !is_no_trip && (planned.is_none() || !taken.contains(id)));
        let trip = &mut draft.trip;
        let wanted = own.or(planned).unwrap_or_else(|| made_up(trip, setting));
        trip.id = wanted;
        trip.planned_id = draft.run.map(|run| run.trip).or(trip.planned_id);
        let mut copy = 1;
        while !taken.insert(trip.id) {
            copy += 1;
            trip.id = TripId::new(&format!("{wanted}#{copy}"));
        }
        if copy > 1 && own.or(planned).is_some() {
            ledger.note(
                Code::SharedTripId,
                trip.source,
                format!("trip {wanted} ran more than once; this run is {}", trip.id),
            );
        }
    }
}

/// The bus, or else the route, and the time of leaving: `0101@08:05`.
fn made_up(trip: &Trip, setting: &Setting) -> TripId {
    let leaves = trip
        .visits
        .first()
        .map_or(setting.start, |visit| visit.leaves());
    let minutes = (leaves.seconds_since(setting.start) / 60.0).max(0.0) as u32;
    let owner = trip.vehicle.map_or(trip.route.as_str(), Id::as_str);
    TripId::new(&format!("{owner}@{:02}:{:02}", minutes / 60, minutes % 60))
}
