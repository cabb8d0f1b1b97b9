//! Each tap finds its trip and stop: by what it names, or else by its time.

pub mod entry_doors;
pub mod foreign;
mod offset;
mod placing;
pub mod rides;
mod routing;
mod swaps;
mod tap_offs;
pub mod untimed;
mod voids;
mod windows;

pub use placing::attach;
pub use routing::Unplaced;

use super::{Reference, ledger::Ledger};
use crate::model::{
    ids::*,
    records::{Tap, TripRecord},
    time::Instant,
};
use rustc_hash::FxHashMap;

/// Before its offset is known, a card reader's clock may be this far off.
const CLOCK_DOUBT_S: f64 = 200.0;
/// Taps that are this far apart are at different stops.
const BETWEEN_HALTS_S: f64 = 60.0;

/// One tap for each boarding, in order of time,
/// with its tap-off and the timetable's words for its stops and route.
/// A ride of which only the end is timed is still marked as a tap on leaving.
pub fn boardings(
    mut taps: Vec<Tap>,
    trip_records: &[TripRecord],
    reference: &Reference,
    ledger: &mut Ledger,
) -> Vec<Tap> {
    taps.sort_by_key(|tap| tap.time);
    let offs: Vec<Tap> = taps
        .extract_if(.., |tap| tap.is_tap_off == Some(true))
        .collect();
    let voids: Vec<Tap> = taps
        .extract_if(.., |tap| tap.is_void == Some(true))
        .collect();

    super::checks::repeats::check_taps(&taps, ledger);
    voids::cancel(&mut taps, voids, ledger);
    let untimed = tap_offs::pair(&mut taps, offs, ledger);
    taps.extend(untimed);
    let planned_ids: FxHashMap<TripId, TripId> = trip_records
        .iter()
        .filter_map(|record| Some((record.trip_id, record.trip_id_scheduled?)))
        .collect();
    for tap in &mut taps {
        let by_record = || planned_ids.get(&tap.trip_id?).copied();
        tap.trip_id_scheduled = tap.trip_id_scheduled.or_else(by_record);
        if let Some(pattern) = tap.pattern_id {
            let of_pattern = reference
                .timetable
                .routes_of_patterns
                .get(&pattern)
                .copied();
            tap.route_id = of_pattern
                .or(reference.routes.find(pattern))
                .or(tap.route_id)
                .or(Some(pattern));
        }
        let place = (tap.file, tap.line);
        tap.stop_id = reference
            .stops
            .word_for(tap.stop_id, tap.stop_name, place, ledger);
        tap.alighting_stop_id = reference.stops.word_for(
            tap.alighting_stop_id,
            tap.alighting_stop_name,
            place,
            ledger,
        );
    }
    taps
}

/// When riders tapped on each bus, by its reader's own clock.
pub struct TapTimes(FxHashMap<&'static str, Vec<Instant>>);

impl TapTimes {
    /// `taps` are in order of time.
    pub fn new(taps: &[Tap]) -> Self {
        let mut by_bus: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for tap in taps {
            if let Some(vehicle) = tap.vehicle_id {
                by_bus
                    .entry(as_number(vehicle.as_str()))
                    .or_default()
                    .push(tap.time);
            }
        }
        Self(by_bus)
    }

    fn of(&self, vehicle: Option<VehicleId>) -> &[Instant] {
        let times = vehicle.and_then(|id| self.0.get(as_number(id.as_str())));
        times.map_or(&[], Vec::as_slice)
    }

    pub fn has_any(&self, vehicle: Option<VehicleId>) -> bool {
        !self.of(vehicle).is_empty()
    }

    /// Whether riders boarded between two times. Near either end, taps at a single halt may be
    /// those of the trip before or after, by a wrong clock.
    pub fn during(&self, vehicle: Option<VehicleId>, from: Instant, to: Instant) -> bool {
        let times = self.of(vehicle);
        let first = times.partition_point(|&time| time < from);
        let inside = &times[first..times.partition_point(|&time| time <= to).max(first)];
        let is_clear =
            |&time: &Instant| time.seconds_since(from).min(to.seconds_since(time)) >= CLOCK_DOUBT_S;
        let two_halts = inside
            .windows(2)
            .any(|pair| pair[1].seconds_since(pair[0]) >= BETWEEN_HALTS_S);
        two_halts || inside.iter().any(is_clear)
    }
}
