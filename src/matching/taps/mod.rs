//! Each tap finds its trip and stop: by what it names, or else by its time.

pub mod entry_doors;
mod offset;
mod placing;
pub mod rides;
mod routing;
mod swaps;
mod tap_offs;
mod voids;
mod windows;

pub use placing::attach;
pub use routing::Unplaced;

use super::{Reference, ledger::Ledger};
use crate::model::{books::Entry, ids::*, records::Tap, time::Instant};
use rustc_hash::FxHashMap;

/// Before its offset is known, a card reader's clock may be this far off.
const CLOCK_DOUBT_S: f64 = 200.0;
/// Taps that are this far apart are at different stops.
const BETWEEN_HALTS_S: f64 = 60.0;

/// One tap for each boarding, in order of time,
/// with its tap-off and the timetable's words for its stops.
pub fn boardings(mut taps: Vec<Tap>, reference: &Reference, ledger: &mut Ledger) -> Vec<Tap> {
    taps.sort_by_key(|tap| tap.time);
    let offs: Vec<Tap> = taps
        .extract_if(.., |tap| tap.is_tap_off == Some(true))
        .collect();
    let voids: Vec<Tap> = taps
        .extract_if(.., |tap| tap.is_void == Some(true))
        .collect();
    for tap in &offs {
        ledger.book(tap, Entry::TapsOnLeaving);
    }
    super::checks::repeats::check_taps(&taps, ledger);
    voids::cancel(&mut taps, voids, ledger);
    tap_offs::pair(&mut taps, offs, ledger);
    for tap in &mut taps {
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
