//! Each tap finds its trip and stop: by what it names, or else by its time.

mod offset;
pub mod repeats;
mod windows;

use super::{
    by_vehicle,
    ledger::Ledger,
    trips::{plan::Reference, terminals},
};
use crate::model::{day::*, ids::*, limits, notice::Code, records::Tap, time::Instant};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use windows::Window;

/// Smaller offsets are ordinary, and appear only in the `vehicles` table.
const NOTICED_OFFSET_S: f64 = 10.0;
/// How far from a visit's time a tap that names the stop may be.
const NAMED_STOP_REACH_S: f64 = 300.0;
/// A bus that opens this often and has no tap has not delivered them.
const OPENINGS_WITHOUT_TAPS: usize = 12;

/// A tap, and the index of the trip that it names among its bus's trips.
type Routed = (Tap, Option<usize>);

/// `taps` are in order of time. Returns each bus's clock offset.
pub fn attach(
    taps: Vec<Tap>,
    trips: &mut [Trip],
    reference: &Reference,
    ledger: &mut Ledger,
) -> Vec<Option<f64>> {
    let none_at_all = taps.is_empty();
    let mut duties: Vec<&mut [Trip]> = by_vehicle(trips).collect();
    let routed = route(taps, &duties, reference, ledger);
    let prepared: Vec<(Vec<Window>, bool, offset::Fit)> = (duties.par_iter().zip(&routed))
        .map(|(duty, taps)| {
            let (windows, times) = (
                windows::of(duty),
                taps.iter().map(|(tap, _)| tap.time).collect::<Vec<_>>(),
            );
            let to_the_minute = times.len() > 1 && times.iter().all(|time| time.is_on_the_minute());
            let fit = offset::fit(&times, if to_the_minute { 59 } else { 0 }, &windows);
            (windows, to_the_minute, fit)
        })
        .collect();
    let offsets_s = offset::refine(&prepared.iter().map(|p| p.2).collect::<Vec<_>>());
    let mut reported = Vec::new();
    for (((duty, taps), (windows, to_the_minute, fit)), offset_s) in
        duties.iter_mut().zip(routed).zip(prepared).zip(offsets_s)
    {
        let bus = duty[0]
            .vehicle
            .map_or(format!("the bus of trip {}", duty[0].id), |id| {
                format!("bus {id}")
            });
        reported.push((!taps.is_empty()).then_some(offset_s));
        let Some((first, _)) = taps.first() else {
            mark_missing_fares(duty, &bus, none_at_all, ledger);
            continue;
        };
        let place = (first.file, first.line);
        if offset_s.abs() >= NOTICED_OFFSET_S {
            let side = if offset_s > 0.0 { "ahead of" } else { "behind" };
            ledger.note(
                Code::ClockOffset,
                place,
                format!(
                    "the card reader of {bus} is {:.0} s {side} the doors' clock",
                    offset_s.abs()
                ),
            );
        }
        if to_the_minute {
            ledger.note(
                Code::MinuteTaps,
                place,
                format!("the taps of {bus} are stamped to the minute"),
            );
        }
        let same_second = taps
            .windows(2)
            .filter(|pair| pair[0].0.time == pair[1].0.time)
            .count();
        let timed = !to_the_minute && fit.first_tap_s.is_some() && same_second * 5 < taps.len();
        duty.iter_mut().for_each(|trip| trip.taps_timed = timed);
        Placer {
            duty,
            windows: &windows,
            reference,
            offset_s,
            to_the_minute,
        }
        .place_all(taps, ledger);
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

/// Sorts the taps by bus.
fn route(
    taps: Vec<Tap>,
    duties: &[&mut [Trip]],
    reference: &Reference,
    ledger: &mut Ledger,
) -> Vec<Vec<Routed>> {
    let all_trips = || {
        duties
            .iter()
            .enumerate()
            .flat_map(|(d, duty)| duty.iter().enumerate().map(move |(t, trip)| (trip, (d, t))))
    };
    let by_trip: FxHashMap<_, _> = all_trips().map(|(trip, at)| (trip.id, at)).collect();
    let by_bus: FxHashMap<_, _> = all_trips()
        .filter_map(|(trip, at)| Some((trip.vehicle?, at.0)))
        .collect();
    let (trip_ids, bus_ids) = (
        Joiner::new(by_trip.keys().copied()),
        Joiner::new(by_bus.keys().copied()),
    );
    let mut at_stop: FxHashMap<StopId, Vec<(Instant, usize)>> = FxHashMap::default();
    let mut routed = vec![Vec::new(); duties.len()];
    for tap in taps {
        let place = (tap.file, tap.line);
        let bus = tap
            .vehicle_id
            .and_then(|id| ledger.join("bus", id, &bus_ids, place))
            .map(|id| by_bus[&id]);
        let trip = tap
            .trip_id
            .and_then(|id| ledger.join("trip", id, &trip_ids, place))
            .map(|id| by_trip[&id]);
        let mut by_stop = || {
            let stop = tap.stop_id.filter(|_| tap.vehicle_id.is_none())?;
            let visits = at_stop.entry(stop).or_insert_with(|| {
                let visits = all_trips().flat_map(|(trip, at)| {
                    trip.visits
                        .iter()
                        .rev()
                        .skip(1)
                        .map(move |visit| (visit, at.0))
                });
                visits
                    .filter(|(v, _)| !v.passed && reference.means(stop, v.stop))
                    .map(|(v, d)| (v.leaves(), d))
                    .collect()
            });
            let nearest = visits
                .iter()
                .min_by_key(|(time, _)| (time.0 - tap.time.0).abs())?;
            (nearest.0.seconds_since(tap.time).abs() <= NAMED_STOP_REACH_S).then_some(nearest.1)
        };
        match bus.or(trip.map(|at| at.0)).or_else(&mut by_stop) {
            Some(d) => routed[d].push((tap, trip.filter(|at| at.0 == d).map(|at| at.1))),
            None => {
                let cause = match (tap.vehicle_id, tap.trip_id, tap.stop_id) {
                    _ if duties.is_empty() => "there is no vehicle log for this day",
                    (Some(_), None, _) if by_bus.is_empty() => {
                        "it names a bus, and the vehicle log has no `vehicle_id`"
                    }
                    (Some(_), ..) => "its bus is not in this day's log",
                    (_, Some(_), _) => "its trip is not in this day's log",
                    (_, _, Some(_)) => "no bus was at its stop then",
                    _ => "it names no bus, trip or stop",
                };
                ledger.leave_out(Code::UnmatchedTap, place, 1, cause.to_owned());
            }
        }
    }
    routed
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
struct Placer<'a> {
    duty: &'a mut [Trip],
    windows: &'a [Window],
    reference: &'a Reference,
    offset_s: f64,
    to_the_minute: bool,
}

impl Placer<'_> {
    fn place_all(self, taps: Vec<Routed>, ledger: &mut Ledger) {
        let (mut minute, mut given) = (None, Vec::new());
        let mut riders = vec![0; self.duty.len()];
        for (tap, named_trip) in taps {
            if minute.replace(tap.time) != Some(tap.time) {
                given.clear();
            }
            let time = tap.time.plus_seconds(-self.offset_s);
            let by_time = || {
                if self.to_the_minute {
                    windows::share_minute(self.windows, time, &mut given)
                } else {
                    windows::nearest(self.windows, time)
                }
            };
            let found = self
                .by_name(&tap, named_trip, time)
                .or_else(|| { by_time }().map(|w| (self.windows[w].trip, self.windows[w].visit)));
            let place = (tap.file, tap.line);
            let Some((t, origin)) = found else {
                ledger.leave_out(
                    Code::UnmatchedTap,
                    place,
                    1,
                    "its bus was on no logged trip then".to_owned(),
                );
                continue;
            };
            riders[t] += tap.riders;
            if riders[t] > limits::RIDERS_IN_TRIP {
                riders[t] -= tap.riders;
                let cause = format!(
                    "trip {} already has {} riders, the limit",
                    self.duty[t].id,
                    limits::RIDERS_IN_TRIP
                );
                ledger.leave_out(Code::TripTooLarge, place, 1, cause);
                continue;
            }
            let destination = self.destination(&tap, t, origin);
            self.duty[t].rides.push(Ride {
                origin,
                destination,
                card: tap.card_hash,
                tap_time: tap.time,
                time,
                riders: tap.riders,
                elderly: tap.elderly,
            });
            ledger.rows.used += 1;
        }
        self.duty
            .iter_mut()
            .for_each(|trip| trip.rides.sort_by_key(|ride| ride.origin));
    }

    fn by_name(
        &self,
        tap: &Tap,
        named_trip: Option<usize>,
        time: Instant,
    ) -> Option<(usize, usize)> {
        let numbered = named_trip.zip(tap.stop_sequence).and_then(|(t, number)| {
            let mut visits = self.duty[t].visits.iter();
            Some((
                t,
                visits
                    .position(|visit| visit.source_sequence.unwrap_or(visit.sequence) == number)?,
            ))
        });
        let (t, v) = numbered.or_else(|| {
            let stop = tap.stop_id?;
            let trips = self
                .duty
                .iter()
                .enumerate()
                .filter(|(t, _)| named_trip.is_none_or(|named| named == *t));
            let visits = trips.flat_map(|(t, trip)| {
                trip.visits
                    .iter()
                    .enumerate()
                    .map(move |(v, visit)| (distance_s(visit, time), (t, v), visit.stop))
            });
            let near = visits.filter(|c| {
                (named_trip.is_some() || c.0 <= NAMED_STOP_REACH_S)
                    && self.reference.means(stop, c.2)
            });
            near.min_by(|a, b| a.0.total_cmp(&b.0))
                .map(|nearest| nearest.1)
        })?;
        // The fare box may still show the trip that has just ended.
        let is_last = v + 1 == self.duty[t].visits.len();
        let turns = is_last
            && self
                .duty
                .get(t + 1)
                .is_some_and(|next| terminals::follows(&self.duty[t], next, 1_800.0));
        Some(if turns { (t + 1, 0) } else { (t, v) })
    }

    fn destination(&self, tap: &Tap, t: usize, origin: usize) -> Option<usize> {
        let later = self.duty[t].visits.iter().enumerate().skip(origin + 1);
        let time = tap.alighting_time.map(|time| {
            time.plus_seconds(if self.to_the_minute { 30.0 } else { 0.0 } - self.offset_s)
        });
        let off_s = |visit: &Visit| time.map_or(0.0, |time| distance_s(visit, time));
        let fitting = later.filter(|(_, visit)| match tap.alighting_stop_id {
            Some(stop) => self.reference.means(stop, visit.stop),
            None => time.is_some() && !visit.passed && off_s(visit) <= 60.0,
        });
        fitting
            .min_by(|a, b| off_s(a.1).total_cmp(&off_s(b.1)))
            .map(|(index, _)| index)
    }
}

fn distance_s(visit: &Visit, time: Instant) -> f64 {
    visit
        .time
        .seconds_since(time)
        .max(time.seconds_since(visit.leaves()))
        .max(0.0)
}
