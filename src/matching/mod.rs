//! A day's rows become trips, their visits, and the taps at each. `docs/matching.md` has the method.

mod checks;
mod counts;
mod draft;
mod ledger;
mod reference;
mod resaved;
mod stop_names;
mod taps;
mod trips;
mod visits;

pub use counts::locate_count;
pub use reference::Reference;
pub use taps::{entry_doors::RearEntry, repeats::drop_cards};
pub use trips::timing::{Timepoint, place_untimed};

use crate::model::{
    day::{Day, Trip},
    notice::{Notice, RowCounts},
    records::Records,
    results::VehicleDay,
    time::{DayKind, Instant, ServiceDate},
};
use checks::{doubts, switches};
use ledger::Ledger;
use trips::{VehicleLog, terminals};

/// What a day is matched against.
pub struct Setting<'a> {
    pub date: ServiceDate,
    pub kind: DayKind,
    /// The instant that the timetable counts from.
    pub start: Instant,
    pub reference: &'a Reference,
    /// The pipeline has no vehicle log, so the timetable stands in for it.
    pub taps_alone: bool,
    pub rear_entry: &'a RearEntry,
}

pub struct Matched {
    pub day: Day,
    pub vehicles: Vec<VehicleDay>,
    pub notices: Vec<Notice>,
    pub rows: RowCounts,
    /// Distinct taps on boarding, matched or not.
    pub taps: u64,
}

pub fn match_day(records: Records, setting: &Setting) -> Matched {
    let mut ledger = Ledger::opening_with(&records);
    let taps = taps::boardings(records.taps, setting.reference, &mut ledger);
    let tap_count = taps.len() as u64;
    let log = VehicleLog {
        events: records.events,
        stop_rows: records.stop_rows,
        visit_records: records.visits,
        trip_records: records.trips,
        pings: records.pings,
    };
    let mut trips = trips::from_log(log, &taps, setting, &mut ledger);
    let dead_trips: Vec<u32> = by_vehicle(&mut trips)
        .map(|duty| switches::silence_dead(duty, &mut ledger))
        .collect();
    let mut offsets_s = Vec::new();
    if setting.taps_alone && trips.is_empty() {
        trips = trips::from_taps::planned_trips(taps, setting, &mut ledger);
        counts::attach(records.counts, &mut trips, &mut ledger);
    } else {
        counts::attach(records.counts, &mut trips, &mut ledger);
        taps::entry_doors::settle(&mut trips, &taps, setting.rear_entry, &mut ledger);
        offsets_s = taps::attach(taps, &mut trips, setting.reference, &mut ledger);
    }
    doubts::note_swap(&trips, &mut ledger);
    let mut vehicles = Vec::new();
    for (index, duty) in by_vehicle(&mut trips).enumerate() {
        counts::silence_dead(duty, &mut ledger);
        terminals::settle(duty, &mut ledger);
        if let Some(vehicle_id) = duty[0].vehicle {
            vehicles.push(VehicleDay {
                vehicle_id,
                trips: duty.len() as u32,
                taps: duty.iter().map(|trip| trip.rides.len() as u32).sum(),
                clock_offset_s: offsets_s.get(index).copied().flatten(),
                dead_switch_trips: dead_trips.get(index).copied().unwrap_or(0),
            });
        }
    }
    Matched {
        day: Day {
            date: setting.date,
            kind: setting.kind,
            start: setting.start,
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
