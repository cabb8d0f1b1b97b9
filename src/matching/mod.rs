//! A day's rows become trips, their visits, and the taps at each.
//! `docs/matching.md` has the method.

mod checks;
mod counts;
mod directions;
mod draft;
mod ledger;
mod lines;
mod reference;
mod stop_names;
mod taps;
mod totals;
mod trips;
mod visits;

pub use counts::locate_count;
pub use lines::GivenLines;
pub use reference::Reference;
pub use taps::entry_doors::RearEntry;
pub use trips::timing::{Timepoint, place_untimed};
pub use visits::{openings::times_doors, path::Path};

use crate::{
    deliveries::Reconciled,
    model::{
        books::Books,
        day::{Day, Trip},
        ids::VehicleId,
        notice::{Notice, RowCounts},
        results::VehicleDay,
        spelling::Spellings,
        time::{DayKind, Instant, ServiceDate},
    },
};
use checks::{door_habits, doubts, fare_boxes, habits, switches};
use ledger::{Ledger, TapFates};
use std::collections::BTreeMap;
use taps::foreign::ForeignServices;
use trips::{VehicleLog, terminals};

/// What a day is matched against.
pub struct Setting<'a> {
    pub date: ServiceDate,
    pub kind: DayKind,
    /// The instant that the timetable counts from.
    pub start: Instant,
    /// When the clocks change, if they do that night or the one before.
    pub clock_change: Option<Instant>,
    pub reference: &'a Reference,
    /// The pipeline has no vehicle log, so the timetable stands in for it.
    pub taps_alone: bool,
    pub rear_entry: &'a RearEntry,
    pub lines: &'a GivenLines,
    /// The log covers only part of the timetable, and the results are to cover no more.
    pub partial_log: bool,
}

pub struct Matched {
    pub day: Day,
    pub has_timetable: bool,
    pub directions: directions::Directions,
    /// How its feed spells the ids.
    pub spellings: Spellings,
    pub vehicles: Vec<VehicleDay>,
    pub notices: Vec<Notice>,
    pub rows: RowCounts,
    /// The lines that matching has counted.
    pub books: Books,
    pub tap_fates: TapFates,
    /// The planned trips that the log says were cancelled.
    pub cancelled: Vec<ledger::Cancellation>,
    /// Distinct taps on boarding, matched or not.
    pub taps: u64,
}

pub fn match_day(reconciled: Reconciled, setting: &Setting) -> Matched {
    let mut ledger = Ledger::opening_with(&reconciled);
    let records = reconciled.records;
    let reference = setting.reference;
    let foreign = ForeignServices::new(reference);
    let mut taps = taps::boardings(records.taps, &records.trips, reference, &mut ledger);
    if setting.taps_alone {
        taps.retain(|tap| !foreign.set_aside(tap, &mut ledger));
    }
    let mut tap_count = taps.len();
    let first_place = taps.first().map(|tap| (tap.file, tap.line));
    let untimed = Vec::from_iter(taps.extract_if(.., |tap| tap.is_tap_off == Some(true)));
    let log = VehicleLog {
        events: records.events,
        stop_rows: records.stop_rows,
        visit_records: records.visits,
        trip_records: records.trips,
        pings: records.pings,
    };
    let mut trips = trips::from_log(log, &taps, setting, &mut ledger);
    let mut dead_trips: BTreeMap<Option<VehicleId>, u32> = BTreeMap::new();
    for duty in by_vehicle(&mut trips) {
        dead_trips.insert(duty[0].vehicle, switches::silence_dead(duty, &mut ledger));
    }
    door_habits::merge_doors_worked_together(&mut trips, &mut ledger);
    habits::settle_running_totals(&mut trips, &mut ledger);
    let mut clocks = BTreeMap::new();
    if setting.taps_alone && trips.is_empty() {
        if let Some(source) = first_place {
            trips = trips::from_taps::planned_trips(taps, source, setting, &mut ledger);
        }
        taps::untimed::place(untimed, &mut trips, &clocks, reference, &mut ledger);
        trips::from_taps::drop_unbooked(&mut trips, reference);
        counts::attach(records.counts, &mut trips, &mut ledger);
        counts::silence_dead(&mut trips, &mut ledger);
    } else {
        counts::attach(records.counts, &mut trips, &mut ledger);
        taps::entry_doors::settle(&mut trips, &taps, setting.rear_entry, &mut ledger);
        let mut attached = taps::attach(taps, &mut trips, setting, &mut ledger);
        clocks = attached.clocks;
        tap_count -= attached
            .unplaced
            .extract_if(.., |own| foreign.set_aside(&own.tap, &mut ledger))
            .count();
        taps::untimed::place(untimed, &mut trips, &clocks, reference, &mut ledger);
        counts::silence_dead(&mut trips, &mut ledger);
        fare_boxes::mark_missing(&mut trips, &mut ledger);
        trips::from_taps::add_unlogged(attached.unplaced, &mut trips, setting, &mut ledger);
    }
    doubts::note_swap(&trips, &mut ledger);
    habits::settle_drop_offs(&mut trips, &mut ledger);
    let mut vehicles = Vec::new();
    for duty in by_vehicle(&mut trips) {
        switches::use_back_door_status(duty);
        terminals::settle(duty, &mut ledger);
        if let Some(vehicle_id) = duty[0].vehicle {
            let clocks = clocks.get(&vehicle_id).map_or(&[][..], Vec::as_slice);
            // A clock that jumps and comes back is reported by its first jump.
            let later = clocks.get(1);
            vehicles.push(VehicleDay {
                vehicle_id,
                trips: duty.len() as u32,
                taps: duty.iter().map(|trip| trip.rides.len() as u32).sum(),
                clock_offset_s: clocks.first().map(|clock| clock.offset_s),
                clock_step_time: later.map(|clock| clock.from),
                later_clock_offset_s: later.map(|clock| clock.offset_s),
                dead_switch_trips: dead_trips.get(&Some(vehicle_id)).copied().unwrap_or(0),
            });
        }
    }
    let timetable = &setting.reference.timetable;
    lines::assign(&mut trips, timetable, setting.lines);
    let directions = directions::settle(&mut trips, timetable);
    let mut day = Day {
        date: setting.date,
        kind: setting.kind,
        start: setting.start,
        trips,
        totals: Vec::new(),
        fares: timetable.fares.clone(),
    };
    totals::attach(records.totals, &mut day, setting.partial_log, &mut ledger);
    Matched {
        day,
        directions,
        has_timetable: setting.reference.has_trips(),
        vehicles,
        spellings: timetable.spellings.clone(),
        notices: ledger.notices.into_vec(),
        rows: ledger.rows,
        books: ledger.books,
        tap_fates: ledger.tap_fates.into_iter().collect(),
        cancelled: ledger.cancelled,
        taps: tap_count as u64,
    }
}

/// Each bus's trips in order. A trip with no vehicle stands alone.
fn by_vehicle(trips: &mut [Trip]) -> impl Iterator<Item = &mut [Trip]> {
    trips.chunk_by_mut(|a, b| a.vehicle.is_some() && a.vehicle == b.vehicle)
}
