//! Each tap finds its trip and stop: by what it names, or else by its time.

pub mod entry_doors;
mod offset;
pub mod repeats;
pub mod rides;
mod routing;
mod tap_offs;
mod windows;

use super::{Reference, by_vehicle, ledger::Ledger, resaved, trips::terminals};
use crate::model::{day::*, ids::*, notice::Code, records::Tap, time::Instant};
use rayon::prelude::*;
use rides::{Boarder, ReaderClock, seconds_outside};
use routing::{NAMED_STOP_REACH_S, Routed};
use rustc_hash::FxHashMap;
use windows::Window;

/// Smaller offsets are ordinary, and appear only in the `vehicles` table.
const NOTICED_OFFSET_S: f64 = 10.0;
/// A bus that opens this often and has no tap has not delivered them.
const OPENINGS_WITHOUT_TAPS: usize = 12;
/// A fare box may go on showing the trip that has ended through a layover this long.
const LONGEST_LAYOVER_S: f64 = 1_800.0;
/// Before its offset is known, a card reader's clock may be this far off.
const CLOCK_DOUBT_S: f64 = 200.0;

/// One tap for each boarding, in order of time, with its tap-off and the timetable's words for its stops.
pub fn boardings(mut taps: Vec<Tap>, reference: &Reference, ledger: &mut Ledger) -> Vec<Tap> {
    resaved::drop_copied_taps(&mut taps, ledger);
    let offs: Vec<Tap> = taps
        .extract_if(.., |tap| tap.is_tap_off == Some(true))
        .collect();
    let mut taps = repeats::distinct_taps(taps, ledger);
    tap_offs::pair(&mut taps, repeats::distinct_taps(offs, ledger), ledger);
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

    /// Whether somebody tapped between two times, however wrong the reader's clock.
    pub fn during(&self, vehicle: Option<VehicleId>, from: Instant, to: Instant) -> bool {
        let times = self.of(vehicle);
        let next = times.partition_point(|time| time.seconds_since(from) < CLOCK_DOUBT_S);
        times
            .get(next)
            .is_some_and(|&time| to.seconds_since(time) >= CLOCK_DOUBT_S)
    }
}

/// One bus's boarding windows, and how its reader's clock fits them.
struct Fitted {
    windows: Vec<Window>,
    to_the_minute: bool,
    fit: offset::Fit,
}

impl Fitted {
    fn new(windows: Vec<Window>, times: &[Instant]) -> Self {
        let to_the_minute = times.len() > 1 && times.iter().all(|time| time.is_on_the_minute());
        let fit = offset::fit(times, if to_the_minute { 59 } else { 0 }, &windows);
        Self {
            windows,
            to_the_minute,
            fit,
        }
    }
}

/// `taps` are in order of time. Returns each bus's clock offset.
pub fn attach(
    taps: Vec<Tap>,
    trips: &mut [Trip],
    reference: &Reference,
    ledger: &mut Ledger,
) -> Vec<Option<f64>> {
    let none_at_all = taps.is_empty();
    let mut duties: Vec<&mut [Trip]> = by_vehicle(trips).collect();
    let routed = routing::by_bus(taps, &duties, reference, ledger);
    let fit_bus = |(duty, taps): (&&mut [Trip], &Vec<Routed>)| {
        let times: Vec<Instant> = taps.iter().map(|routed| routed.tap.time).collect();
        Fitted::new(windows::of(duty), &times)
    };
    let fitted: Vec<Fitted> = duties.par_iter().zip(&routed).map(fit_bus).collect();
    let offsets_s = offset::refine(&fitted.iter().map(|bus| bus.fit).collect::<Vec<_>>());
    let mut reported = Vec::new();
    for (index, duty) in duties.iter_mut().enumerate() {
        let (taps, fitted) = (&routed[index], &fitted[index]);
        let clock = ReaderClock {
            offset_s: offsets_s[index],
            to_the_minute: fitted.to_the_minute,
        };
        let bus = duty[0]
            .vehicle
            .map_or(format!("the bus of trip {}", duty[0].id), |id| {
                format!("bus {id}")
            });
        reported.push((!taps.is_empty()).then_some(clock.offset_s));
        let Some(first) = taps.first() else {
            mark_missing_fares(duty, &bus, none_at_all, ledger);
            continue;
        };
        let place = (first.tap.file, first.tap.line);
        if clock.offset_s.abs() >= NOTICED_OFFSET_S {
            let side = if clock.offset_s > 0.0 {
                "ahead of"
            } else {
                "behind"
            };
            let cause = format!(
                "the card reader of {bus} is {:.0} s {side} the doors' clock",
                clock.offset_s.abs()
            );
            ledger.note(Code::ClockOffset, place, cause);
        }
        if clock.to_the_minute {
            ledger.note(
                Code::MinuteTaps,
                place,
                format!("the taps of {bus} are stamped to the minute"),
            );
        }
        // Some fare boxes book all of a halt's riders to one second.
        let same_second = taps
            .windows(2)
            .filter(|pair| pair[0].tap.time == pair[1].tap.time)
            .count();
        let timed = !clock.to_the_minute
            && fitted.fit.first_tap_s.is_some()
            && same_second * 5 < taps.len();
        for trip in duty.iter_mut() {
            trip.taps_timed = timed;
        }
        place_all(taps, duty, &fitted.windows, clock, reference, ledger);
    }
    if let Some(first) = duties
        .first()
        .filter(|_| duties.iter().all(|duty| duty[0].fares_missing))
    {
        ledger.note(
            Code::NoBoardings,
            first[0].source,
            "no bus has taps or counted boardings".to_owned(),
        );
    }
    reported
}

fn mark_missing_fares(duty: &mut [Trip], bus: &str, none_at_all: bool, ledger: &mut Ledger) {
    let visits = || duty.iter().flat_map(|trip| &trip.visits);
    let openings = visits()
        .filter(|visit| visit.entry.opened() || visit.doors.opened() || visit.stay_s() > Some(5.0))
        .count();
    if visits().all(|visit| visit.counted_on.is_none())
        && (none_at_all || openings >= OPENINGS_WITHOUT_TAPS)
    {
        ledger.note(
            Code::NoTaps,
            duty[0].source,
            format!("{bus} has no taps and no counted boardings"),
        );
        duty.iter_mut().for_each(|trip| trip.fares_missing = true);
    }
}

/// Places one bus's taps.
fn place_all(
    taps: &[Routed],
    duty: &mut [Trip],
    windows: &[Window],
    clock: ReaderClock,
    reference: &Reference,
    ledger: &mut Ledger,
) {
    let mut boarder = Boarder::new(duty.len(), reference).with_clock(clock);
    for same_time in taps.chunk_by(|a, b| a.tap.time == b.tap.time) {
        let mut given = Vec::new();
        for routed in same_time {
            let tap = &routed.tap;
            let time = tap.time.plus_seconds(-clock.offset_s);
            let found = by_name(routed, time, duty, reference).or_else(|| {
                let window = if clock.to_the_minute {
                    windows::share_minute(windows, time, &mut given)?
                } else {
                    windows::nearest(windows, time)?
                };
                Some((windows[window].trip, windows[window].visit))
            });
            match found {
                Some((trip, origin)) => boarder.board(tap, duty, trip, origin, ledger),
                None => {
                    let cause = "its bus was on no logged trip then".to_owned();
                    ledger.leave_out(Code::UnmatchedTap, (tap.file, tap.line), 1, cause);
                }
            }
        }
    }
    for trip in duty {
        trip.rides.sort_by_key(|ride| ride.origin);
    }
}

/// The trip and visit that a tap names, by the stop's number or by the stop.
fn by_name(
    routed: &Routed,
    time: Instant,
    duty: &[Trip],
    reference: &Reference,
) -> Option<(usize, usize)> {
    let numbered = routed
        .trip
        .zip(routed.tap.stop_sequence)
        .and_then(|(trip, number)| {
            let mut numbers = duty[trip]
                .visits
                .iter()
                .map(|visit| visit.source_sequence.unwrap_or(visit.sequence));
            Some((trip, numbers.position(|own| own == number)?))
        });
    let (trip, visit) = numbered.or_else(|| nearest_call(routed, time, duty, reference))?;
    // The fare box may still show the trip that has just ended.
    let is_last = visit + 1 == duty[trip].visits.len();
    let turns = duty
        .get(trip + 1)
        .is_some_and(|next| terminals::follows(&duty[trip], next, LONGEST_LAYOVER_S));
    Some(if is_last && turns {
        (trip + 1, 0)
    } else {
        (trip, visit)
    })
}

fn nearest_call(
    routed: &Routed,
    time: Instant,
    duty: &[Trip],
    reference: &Reference,
) -> Option<(usize, usize)> {
    let stop = routed.tap.stop_id?;
    let mut least_s = if routed.trip.is_some() {
        f64::MAX
    } else {
        NAMED_STOP_REACH_S.next_up()
    };
    let mut nearest = None;
    for (index, trip) in duty
        .iter()
        .enumerate()
        .filter(|(index, _)| routed.trip.is_none_or(|named| named == *index))
    {
        for (call, visit) in trip.visits.iter().enumerate() {
            let outside_s = seconds_outside(visit, time);
            if outside_s < least_s && reference.stops.agree(stop, visit.stop) {
                least_s = outside_s;
                nearest = Some((index, call));
            }
        }
    }
    nearest
}
