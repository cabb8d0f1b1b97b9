//! Door events → stop visits; taps → visits; clock offsets.

mod checks;
mod counts;
mod ledger;
mod resaved;
mod taps;
mod trips;
mod visits;

pub use counts::locate_count;
pub use taps::repeats::drop_cards;
pub use trips::plan::Reference;

use crate::model::{
    day::{Day, Trip},
    limits,
    notice::{Code, Notice, RowCounts},
    records::Records,
    results::VehicleDay,
    time::{DayKind, ServiceDate},
};
use checks::{doubts, switches};
use chrono_tz::Tz;
use ledger::Ledger;
use rustc_hash::FxHashSet;
use taps::repeats;
use trips::{plan, terminals};
use visits::{events, visit_records};

pub struct Matched {
    pub day: Day,
    pub vehicles: Vec<VehicleDay>,
    pub notices: Vec<Notice>,
    pub rows: RowCounts,
    /// Distinct taps, matched or not.
    pub taps: u64,
}

/// A trip while it is being put together.
#[derive(Default)]
struct Draft {
    trip: Trip,
    /// The input rows in it.
    rows: usize,
    /// Its source numbers the visits from 1 already.
    numbered: bool,
    /// Its source names the timetable's trip apart from its own id.
    names_plan: bool,
}

pub fn match_day(
    date: ServiceDate,
    kind: DayKind,
    zone: Tz,
    records: Records,
    reference: &Reference,
) -> Matched {
    let start = date.start(zone);
    let mut ledger = Ledger::opening_with(&records);
    let Records {
        mut events,
        visits,
        trips: trip_records,
        mut taps,
        counts,
        ..
    } = records;
    visit_records::name_as_performed(&mut events, &trip_records);
    let cancelled: FxHashSet<_> = trip_records
        .iter()
        .filter(|trip| trip.cancelled == Some(true))
        .map(|trip| trip.trip_id)
        .collect();
    let not_in_service: FxHashSet<_> = trip_records
        .iter()
        .filter(|trip| trip.in_service == Some(false))
        .map(|trip| trip.trip_id)
        .collect();
    let (mut drafts, logs_passes) = events::into_trips(events, &mut ledger);
    visit_records::merge(visits, &mut drafts, &mut ledger);
    visit_records::describe_trips(trip_records, &mut drafts, &mut ledger);
    drafts.retain(|draft| {
        if not_in_service.contains(&draft.trip.id) {
            let cause = format!("trip {} was not in service", draft.trip.id);
            ledger.leave_out(Code::IgnoredRow, draft.trip.source, draft.rows, cause);
            return false;
        }
        if cancelled.contains(&draft.trip.id)
            && draft
                .trip
                .visits
                .iter()
                .all(|visit| visit.arrival.or(visit.departure).is_none())
        {
            ledger.leave_out(
                Code::IgnoredRow,
                draft.trip.source,
                draft.rows,
                format!("trip {} was cancelled", draft.trip.id),
            );
            return false;
        }
        let fits = draft.trip.visits.len() <= limits::STOPS_IN_TRIP;
        if fits {
            ledger.rows.used += draft.rows as u64;
        } else {
            let cause = format!(
                "trip {} has more than {} stops, the limit",
                draft.trip.id,
                limits::STOPS_IN_TRIP
            );
            ledger.leave_out(Code::TripTooLarge, draft.trip.source, draft.rows, cause);
        }
        fits
    });
    drafts
        .iter_mut()
        .for_each(|draft| doubts::untime_minutes(&mut draft.trip, &mut ledger));
    let mut trips = plan::complete(drafts, start, logs_passes, reference, &mut ledger);
    let dead_trips: Vec<u32> = by_vehicle(&mut trips)
        .map(|duty| switches::silence_dead(duty, &mut ledger))
        .collect();
    counts::attach(counts, &mut trips, &mut ledger);
    resaved::drop_copied_taps(&mut taps, &mut ledger);
    let taps = repeats::distinct_taps(taps, &mut ledger);
    let tap_count = taps.len() as u64;
    let offsets_s = taps::attach(taps, &mut trips, reference, &mut ledger);
    by_vehicle(&mut trips).for_each(|duty| counts::silence_dead(duty, &mut ledger));
    doubts::note_swap(&trips, &mut ledger);
    by_vehicle(&mut trips).for_each(|duty| terminals::settle(duty, &mut ledger));
    let vehicles = by_vehicle(&mut trips)
        .zip(dead_trips)
        .zip(offsets_s)
        .filter_map(|((duty, dead_switch_trips), clock_offset_s)| {
            let taps = duty.iter().map(|trip| trip.rides.len() as u32).sum();
            Some(VehicleDay {
                vehicle_id: duty[0].vehicle?,
                trips: duty.len() as u32,
                taps,
                clock_offset_s,
                dead_switch_trips,
            })
        });
    let vehicles = vehicles.collect();
    Matched {
        day: Day {
            date,
            kind,
            start,
            trips,
        },
        vehicles,
        notices: ledger.notices.into_vec(),
        rows: ledger.rows,
        taps: tap_count,
    }
}

/// Each bus's trips in order. A trip with no vehicle stands alone.
fn by_vehicle(trips: &mut [Trip]) -> impl Iterator<Item = &mut [Trip]> {
    trips.chunk_by_mut(|a, b| a.vehicle.is_some() && a.vehicle == b.vehicle)
}
