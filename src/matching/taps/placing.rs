//! Puts each bus's taps at its visits, once its card reader's clock is known.

use super::{
    offset::{self, Stretch},
    rides::{Boarder, ReaderClock, seconds_outside},
    routing::{self, LONGEST_LAYOVER_S, NAMED_STOP_REACH_S, Routed, Unplaced},
    swaps,
    windows::{self, Window, WindowBasis},
};
use crate::{
    matching::{Reference, Setting, by_vehicle, ledger::Ledger, trips::terminals},
    model::{
        books::Entry,
        day::*,
        ids::VehicleId,
        notice::{Code, Place},
        records::Tap,
        results::TimeSource,
        time::{HOUR_S, Instant},
    },
};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Smaller offsets are ordinary, and appear only in the `vehicles` table.
const NOTICED_OFFSET_S: f64 = 10.0;
/// Riders may pay after the doors close. A tap further than this from any boarding fits badly.
const WORST_FIT_S: f64 = 15.0;
/// Of at least so many taps of a bus, no more than this share should fit badly.
const FEWEST_JUDGED: usize = 20;
const MOST_MISFITS: f64 = 0.2;
/// With one time a stop a halt is less sharp, and a time between two known ones is rough.
const WORST_FIT_TO_STAY_S: f64 = 45.0;
const WORST_FIT_TO_GUESS_S: f64 = 120.0;
/// With stamps to the minute, only an offset of some minutes can be told from none.
const NOTICED_COARSE_OFFSET_S: f64 = 120.0;
/// A reader's times outweigh its stop codes if this share of its taps come while the bus takes riders.
const LEAST_TIMELY_SHARE: f64 = 0.8;
/// Such a tap is this near to the halt.
const TIMELY_S: f64 = 5.0;
/// A visit whose counted boardings all have their taps is as bad a place as one this far off.
const FULL_VISIT_S: f64 = 60.0;

/// One bus's boarding windows, and how its reader's clock fits them.
struct Fitted {
    windows: Vec<Window>,
    to_the_minute: bool,
    /// Otherwise nothing says that its taps are from one reader.
    names_bus: bool,
    stretches: Vec<Stretch>,
}

/// Taps that were placed by their time, and those that fit badly.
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

pub struct Attached {
    /// The clocks that could be measured: one for a bus, or several if it jumped.
    pub clocks: BTreeMap<VehicleId, Vec<ReaderClock>>,
    pub unplaced: Vec<Unplaced>,
}

/// `taps` are in order of time.
pub fn attach(
    taps: Vec<Tap>,
    trips: &mut [Trip],
    setting: &Setting,
    ledger: &mut Ledger,
) -> Attached {
    let mut duties: Vec<&mut [Trip]> = by_vehicle(trips).collect();
    let mut unplaced = Vec::new();
    let mut routed = routing::by_bus(taps, &duties, setting.reference, &mut unplaced, ledger);
    let fit_bus = |(duty, taps): (&&mut [Trip], &mut Vec<Routed>)| {
        let windows = windows::of(duty);
        if let Some(change) = setting.clock_change {
            settle_repeated_hour(taps, &windows, change);
        }
        let times: Vec<Instant> = taps.iter().map(|routed| routed.tap.time).collect();
        // Taps that found their bus by their time cannot also show that time to be wrong.
        let are_of_one_reader = |routed: &Routed| {
            routed.trip.is_some() || routed.tap.vehicle_id.is_some() && duty[0].vehicle.is_some()
        };
        let stretches = if taps.iter().any(are_of_one_reader) {
            offset::fit_stretches(&times, &windows)
        } else {
            vec![Stretch {
                taps: 0..times.len(),
                fit: offset::Fit::default(),
            }]
        };
        Fitted {
            to_the_minute: offset::are_to_the_minute(&times),
            names_bus: taps.iter().any(|routed| routed.tap.vehicle_id.is_some()),
            stretches,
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
    let mut all_clocks = BTreeMap::new();
    let bus_names: Vec<String> = duties.iter().map(|duty| duty[0].bus_name()).collect();
    let all_windows: Vec<&[Window]> = fitted.iter().map(|bus| &bus.windows[..]).collect();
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
            note_clock(
                clock,
                clocks.last(),
                &bus,
                fitted.names_bus,
                &first.tap,
                ledger,
            );
            placer.place_all(taps, clock, &mut unplaced, ledger);
            clocks.push(clock);
        }
        if let Some(place) = placer.wrong_codes.first() {
            let cause = format!(
                "{} taps of {bus} name one stop, and were made at another",
                placer.wrong_codes.len()
            );
            ledger.note(Code::WrongStopCode, *place, cause);
        }
        let mut misfits = placer.misfits;
        let mut elsewhere = String::new();
        if fitted.names_bus && !fitted.to_the_minute && misfits.judged >= FEWEST_JUDGED {
            let times: Vec<Instant> = taps.iter().map(|routed| routed.tap.time).collect();
            if let Some(other) =
                swaps::true_bus(&times, &fitted.windows, all_windows.iter().copied())
            {
                misfits.bad = misfits.judged;
                elsewhere = format!("; they fit the halts of {}", bus_names[other]);
            }
        }
        if misfits.are_many() {
            let cause = format!(
                "{} of the {} taps of {bus} come while it is not taking riders{elsewhere}",
                misfits.bad, misfits.judged
            );
            ledger.note(
                Code::TapsFitBadly,
                (taps[0].tap.file, taps[0].tap.line),
                cause,
            );
        }
        let on_bad_reader = if misfits.are_many() {
            misfits.judged
        } else {
            0
        };
        ledger.enter(Entry::TapsOnBadReaders, on_bad_reader, misfits.judged);
        ledger.enter(Entry::TapsFittingBadly, misfits.bad, misfits.judged);
        for trip in duty.iter_mut() {
            trip.taps_timed = is_timed;
            trip.rides.sort_by_key(|ride| (ride.origin, ride.time));
        }
        if let Some(vehicle) = duty[0]
            .vehicle
            .filter(|_| fitted.names_bus && !fitted.to_the_minute)
        {
            all_clocks.insert(vehicle, clocks);
        }
    }
    Attached {
        clocks: all_clocks,
        unplaced,
    }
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
    names_bus: bool,
    first: &Tap,
    ledger: &mut Ledger,
) {
    let place = (first.file, first.line);
    if let Some(before) = before.filter(|_| names_bus) {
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
    let is_sharp = names_bus && !clock.to_the_minute;
    let least_s = if is_sharp {
        NOTICED_OFFSET_S
    } else {
        NOTICED_COARSE_OFFSET_S
    };
    if clock.offset_s.abs() >= least_s {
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
    /// The taps whose stop code gave way to their time.
    wrong_codes: Vec<Place>,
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
            wrong_codes: Vec::new(),
        }
    }

    fn place_all(
        &mut self,
        taps: &[Routed],
        clock: ReaderClock,
        unplaced: &mut Vec<Unplaced>,
        ledger: &mut Ledger,
    ) {
        self.boarder.clock = clock;
        let is_timely = |routed: &&Routed| {
            self.halt_at(routed.tap.time.plus_seconds(-clock.offset_s))
                .is_some()
        };
        let times_are_sure = !clock.to_the_minute
            && taps.len() >= FEWEST_JUDGED
            && taps.iter().any(|routed| routed.tap.stop_id.is_some())
            && taps.iter().filter(is_timely).count() as f64
                >= LEAST_TIMELY_SHARE * taps.len() as f64;
        let is_stuck = self.is_stuck(taps, clock);
        for same_time in taps.chunk_by(|a, b| a.tap.time == b.tap.time) {
            let mut given = Vec::new();
            for routed in same_time {
                let tap = &routed.tap;
                let time = tap.time.plus_seconds(-clock.offset_s);
                let mut named = by_name(routed, time, self.duty, self.reference);
                let is_contradicted =
                    |named| times_are_sure && self.is_elsewhere(routed, named, time);
                if named.is_some_and(|named| is_stuck || is_contradicted(named)) {
                    self.wrong_codes.push((tap.file, tap.line));
                    named = None;
                }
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
                    let cause = "its bus was on no logged trip then";
                    unplaced.push(Unplaced {
                        tap: tap.clone(),
                        fate: Entry::TapsOffTrips,
                        cause,
                    });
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

    /// Whether the reader names one stop throughout, while the bus is mostly at others.
    fn is_stuck(&self, taps: &[Routed], clock: ReaderClock) -> bool {
        let Some(stop) = taps.first().and_then(|first| first.tap.stop_id) else {
            return false;
        };
        let is_at_another = |routed: &&Routed| {
            let nearest =
                windows::nearest(self.windows, routed.tap.time.plus_seconds(-clock.offset_s));
            nearest.is_some_and(|index| {
                let window = &self.windows[index];
                !self
                    .reference
                    .stops
                    .agree(stop, self.duty[window.trip].visits[window.visit].stop)
            })
        };
        taps.len() >= FEWEST_JUDGED
            && taps.iter().all(|routed| {
                routed.tap.stop_id == Some(stop) && routed.tap.stop_sequence.is_none()
            })
            && 2 * taps.iter().filter(is_at_another).count() > taps.len()
    }

    /// The logged halt at which the bus was taking riders just then.
    fn halt_at(&self, time: Instant) -> Option<&Window> {
        let window = &self.windows[windows::nearest(self.windows, time)?];
        let visit = &self.duty[window.trip].visits[window.visit];
        let is_logged = window.kind == WindowBasis::Door
            || (window.kind == WindowBasis::Stay && visit.stay_s().is_some());
        let outside_s = window
            .from
            .seconds_since(time)
            .max(time.seconds_since(window.waits_until));
        (is_logged && outside_s <= TIMELY_S).then_some(window)
    }

    /// Whether the bus had left the stop that a tap names, or not yet come, and stood at another.
    fn is_elsewhere(&self, routed: &Routed, (trip, visit): (usize, usize), time: Instant) -> bool {
        let named = &self.duty[trip].visits[visit];
        let is_at_another = |window: &Window| (window.trip, window.visit) != (trip, visit);
        routed.tap.stop_sequence.is_none()
            && named.time_source == TimeSource::Logged
            && seconds_outside(named, time) > WORST_FIT_S
            && self.halt_at(time).is_some_and(is_at_another)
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
        let visit = &self.duty[window.trip].visits[window.visit];
        let worst_s = match (window.kind, visit.time_source) {
            (WindowBasis::Unlikely, _) => f64::MIN,
            (WindowBasis::Door, _) => WORST_FIT_S,
            (WindowBasis::Stay, TimeSource::Logged) if visit.stay_s().is_some() => WORST_FIT_S,
            (WindowBasis::Stay, TimeSource::Logged | TimeSource::Positions) => WORST_FIT_TO_STAY_S,
            (WindowBasis::Stay, _) => WORST_FIT_TO_GUESS_S,
        };
        self.misfits.judged += 1;
        self.misfits.bad += usize::from(window.misfit_s(time) > worst_s);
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
    let by_plan = routed
        .trip
        .zip(routed.tap.scheduled_sequence)
        .and_then(|(trip, number)| {
            let mut visits = duty[trip].visits.iter();
            Some((
                trip,
                visits.position(|visit| visit.planned_sequence == Some(number))?,
            ))
        });
    let (trip, visit) = by_plan
        .or(numbered)
        .or_else(|| nearest_call(routed, time, duty, reference))?;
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
            let mut outside_s = seconds_outside(visit, time);
            if call == 0 && time < visit.time && outside_s <= LONGEST_LAYOVER_S {
                outside_s = outside_s.min(NAMED_STOP_REACH_S);
            }
            if outside_s < least_s && reference.stops.agree(stop, visit.stop) {
                least_s = outside_s;
                nearest = Some((index, call));
            }
        }
    }
    nearest
}
