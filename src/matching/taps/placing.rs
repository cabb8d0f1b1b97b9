//! Puts each bus's taps at its visits, once its card reader's clock is known.

use super::{
    offset::{self, Stretch},
    rides::{Boarder, ReaderClock, seconds_outside},
    routing::{self, NAMED_STOP_REACH_S, Routed},
    windows::{self, Window, WindowBasis},
};
use crate::{
    matching::{Reference, Setting, by_vehicle, ledger::Ledger, trips::terminals},
    model::{
        day::*,
        flag::{Extent, FlagCode},
        notice::Code,
        records::Tap,
        time::{HOUR_S, Instant},
    },
};
use rayon::prelude::*;

/// Smaller offsets are ordinary, and appear only in the `vehicles` table.
const NOTICED_OFFSET_S: f64 = 10.0;
/// A fare box may go on showing the trip that has ended through a layover this long.
const LONGEST_LAYOVER_S: f64 = 1_800.0;
/// Riders may pay after the doors close. A tap further than this from any boarding fits badly.
const WORST_FIT_S: f64 = 15.0;
/// Of at least so many taps, of a bus or of the day, no more than this share should fit badly.
const FEWEST_JUDGED: usize = 20;
const MOST_MISFITS: f64 = 0.2;
/// One such bus in a large fleet is a notice. With more than this share of the taps, it is a flag.
const MOST_ON_BAD_BUSES: f64 = 0.1;
/// A visit whose counted boardings all have their taps is as bad a place as one this far off.
const FULL_VISIT_S: f64 = 60.0;

/// One bus's boarding windows, and how its reader's clock fits them.
struct Fitted {
    windows: Vec<Window>,
    to_the_minute: bool,
    stretches: Vec<Stretch>,
}

/// Taps that were placed by their time at buses with timed doors, and those that fit badly.
#[derive(Default)]
struct Misfits {
    judged: usize,
    bad: usize,
}

impl Misfits {
    fn are_many(&self) -> bool {
        self.judged >= FEWEST_JUDGED && self.bad as f64 > MOST_MISFITS * self.judged as f64
    }
}

/// `taps` are in order of time.
/// Returns each bus's clocks: none without taps, and several if it jumped.
pub fn attach(
    taps: Vec<Tap>,
    trips: &mut [Trip],
    setting: &Setting,
    ledger: &mut Ledger,
) -> Vec<Vec<ReaderClock>> {
    let mut duties: Vec<&mut [Trip]> = by_vehicle(trips).collect();
    let mut routed = routing::by_bus(taps, &duties, setting.reference, ledger);
    let fit_bus = |(duty, taps): (&&mut [Trip], &mut Vec<Routed>)| {
        let windows = windows::of(duty);
        if let Some(change) = setting.clock_change {
            settle_repeated_hour(taps, &windows, change);
        }
        let times: Vec<Instant> = taps.iter().map(|routed| routed.tap.time).collect();
        Fitted {
            to_the_minute: offset::are_to_the_minute(&times),
            stretches: offset::fit_stretches(&times, &windows),
            windows,
        }
    };
    let fitted: Vec<Fitted> = duties.par_iter().zip(&mut routed).map(fit_bus).collect();
    let fits: Vec<_> = fitted
        .iter()
        .flat_map(|bus| &bus.stretches)
        .map(|stretch| stretch.fit)
        .collect();
    let mut offsets_s = offset::refine(&fits).into_iter();
    let mut all_clocks = Vec::new();
    let mut fleet = Misfits::default();
    let mut on_bad_buses = 0;
    for ((duty, taps), fitted) in duties.iter_mut().zip(&routed).zip(&fitted) {
        let bus = duty[0].bus_name();
        // Some fare boxes book all of a halt's riders to one second.
        let same_second = taps
            .windows(2)
            .filter(|pair| pair[0].tap.time == pair[1].tap.time)
            .count();
        let is_timed = fitted
            .stretches
            .iter()
            .any(|stretch| stretch.fit.first_tap_s.is_some())
            && same_second * 5 < taps.len();
        let mut placer = Placer::new(duty, &fitted.windows, setting.reference);
        let mut clocks = Vec::new();
        for (stretch, offset_s) in fitted.stretches.iter().zip(&mut offsets_s) {
            let taps = &taps[stretch.taps.clone()];
            let Some(first) = taps.first() else { continue };
            let clock = ReaderClock {
                from: first.tap.time,
                offset_s,
                to_the_minute: fitted.to_the_minute,
            };
            note_clock(clock, clocks.last(), &bus, &first.tap, ledger);
            placer.place_all(taps, clock, ledger);
            clocks.push(clock);
        }
        let misfits = placer.misfits;
        if misfits.are_many() {
            on_bad_buses += misfits.judged;
            let cause = format!(
                "{} of the {} taps of {bus} come while no door is open for boarding",
                misfits.bad, misfits.judged
            );
            ledger.note(
                Code::TapsFitBadly,
                (taps[0].tap.file, taps[0].tap.line),
                cause,
            );
        }
        fleet.judged += misfits.judged;
        fleet.bad += misfits.bad;
        for trip in duty.iter_mut() {
            trip.taps_timed = is_timed;
            trip.rides.sort_by_key(|ride| (ride.origin, ride.time));
        }
        all_clocks.push(clocks);
    }
    if fleet.are_many() || Extent::new(on_bad_buses, fleet.judged).share() > MOST_ON_BAD_BUSES {
        ledger.doubt(FlagCode::TapsFitBadly, Extent::new(fleet.bad, fleet.judged));
    }
    all_clocks
}

/// A tap in the hour that comes twice goes to the one in which its bus took riders.
fn settle_repeated_hour(taps: &mut [Routed], windows: &[Window], change: Instant) {
    let misfit_s = |time| {
        windows::nearest(windows, time).map_or(f64::MAX, |index| windows[index].misfit_s(time))
    };
    for Routed { tap, .. } in taps.iter_mut() {
        let since_s = tap.time.seconds_since(change);
        let other = tap
            .time
            .plus_seconds(if since_s < 0.0 { HOUR_S } else { -HOUR_S });
        if (-HOUR_S..HOUR_S).contains(&since_s)
            && misfit_s(tap.time) > WORST_FIT_S
            && misfit_s(other) <= WORST_FIT_S
        {
            tap.time = other;
        }
    }
    taps.sort_by_key(|routed| routed.tap.time);
}

fn note_clock(
    clock: ReaderClock,
    before: Option<&ReaderClock>,
    bus: &str,
    first: &Tap,
    ledger: &mut Ledger,
) {
    let place = (first.file, first.line);
    if let Some(before) = before {
        let cause = format!(
            "the card reader of {bus} jumps by {:+.0} s before this tap",
            clock.offset_s - before.offset_s
        );
        ledger.note(Code::ClockStep, place, cause);
    } else if clock.to_the_minute {
        ledger.note(
            Code::MinuteTaps,
            place,
            format!("the taps of {bus} are stamped to the minute"),
        );
    }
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
}

/// Places one bus's taps.
struct Placer<'a> {
    duty: &'a mut [Trip],
    windows: &'a [Window],
    reference: &'a Reference,
    boarder: Boarder<'a>,
    /// The riders that each window has been given by time.
    riders: Vec<u32>,
    misfits: Misfits,
}

impl<'a> Placer<'a> {
    fn new(duty: &'a mut [Trip], windows: &'a [Window], reference: &'a Reference) -> Self {
        let boarder = Boarder::new(duty.len(), reference);
        Self {
            duty,
            windows,
            reference,
            boarder,
            riders: vec![0; windows.len()],
            misfits: Misfits::default(),
        }
    }

    fn place_all(&mut self, taps: &[Routed], clock: ReaderClock, ledger: &mut Ledger) {
        self.boarder.clock = clock;
        for same_time in taps.chunk_by(|a, b| a.tap.time == b.tap.time) {
            let mut given = Vec::new();
            for routed in same_time {
                let tap = &routed.tap;
                let time = tap.time.plus_seconds(-clock.offset_s);
                let named = by_name(routed, time, self.duty, self.reference);
                let found = named.or_else(|| {
                    let index = if clock.to_the_minute {
                        windows::share_minute(self.windows, time, &mut given)
                    } else {
                        self.by_time(time)
                    }?;
                    self.riders[index] += tap.riders;
                    Some((self.windows[index].trip, self.windows[index].visit))
                });
                let Some((trip, origin)) = found else {
                    let cause = "its bus was on no logged trip then".to_owned();
                    ledger.leave_out(Code::UnmatchedTap, (tap.file, tap.line), 1, cause);
                    continue;
                };
                let placed_by = match named {
                    Some(_) => "the stop that it names",
                    None if clock.to_the_minute => "its minute",
                    None => "its time",
                };
                self.boarder
                    .board(tap, placed_by, self.duty, trip, origin, ledger);
            }
        }
    }

    /// Where times are rough, counted boardings say which of two visits still has room for a rider.
    fn by_time(&mut self, time: Instant) -> Option<usize> {
        let fullness_s = |index: usize| {
            let window = &self.windows[index];
            let counted = self.duty[window.trip].visits[window.visit].counted_on;
            let is_full = window.kind != WindowBasis::Door
                && counted.is_some_and(|counted| self.riders[index] >= counted);
            if is_full { FULL_VISIT_S } else { 0.0 }
        };
        let index = windows::nearest_with(self.windows, time, fullness_s)?;
        let window = &self.windows[index];
        if window.kind != WindowBasis::Stay {
            self.misfits.judged += 1;
            self.misfits.bad += usize::from(
                window.kind == WindowBasis::Unlikely || window.misfit_s(time) > WORST_FIT_S,
            );
        }
        Some(index)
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
