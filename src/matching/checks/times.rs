//! Logged times that cannot be right, and what the rest of the trip or the timetable says instead.

use crate::{
    matching::{
        Setting,
        ledger::Ledger,
        trips::{VehicleLog, timing::is_timed},
    },
    model::{
        day::*,
        ids::{StopId, TripId},
        limits,
        notice::{Code, Place},
        results::TimeSource,
        time::{HOUR_S, Instant},
        timetable::PlannedStop,
    },
};
use rustc_hash::FxHashSet;

/// Neighbouring stops may be logged in the wrong order by this much.
const DISORDER_S: f64 = 300.0;
/// No trip takes this long from its first stop to the next, or to its last from the one before.
const LONGEST_END_LINK_S: f64 = 4.0 * HOUR_S;
/// A time that is moved by an hour must then be between this early and this late.
const USUAL_DELAYS_S: std::ops::Range<f64> = -600.0..1_500.0;

/// Takes the times off the fewest visits that leave the trip's others in order.
pub fn drop_out_of_order(trip: &mut Trip, ledger: &mut Ledger) {
    let timed: Vec<usize> = (0..trip.visits.len())
        .filter(|&index| is_timed(&trip.visits[index]))
        .collect();
    // Only stop numbers give an order apart from the times.
    let is_numbered = trip
        .visits
        .iter()
        .all(|visit| visit.source_sequence.is_some());
    if !is_numbered || !(3..=limits::STOPS_IN_TRIP).contains(&timed.len()) {
        return;
    }
    let link_s =
        |from: usize, to: usize| trip.visits[to].time.seconds_since(trip.visits[from].time);
    let mut kept = longest_in_order(&timed, |from, to| link_s(from, to) >= -DISORDER_S);
    if let [first, second, .., last] = kept[..]
        && link_s(first, second) > LONGEST_END_LINK_S.max(link_s(second, last))
    {
        kept.remove(0);
    }
    if let [first, .., before, last] = kept[..]
        && link_s(before, last) > LONGEST_END_LINK_S.max(link_s(first, before))
    {
        kept.pop();
    }
    for index in timed
        .into_iter()
        .filter(|index| kept.binary_search(index).is_err())
    {
        let visit = &mut trip.visits[index];
        let cause = format!(
            "on trip {}, the time of stop {} is out of order with the others",
            trip.id, visit.stop
        );
        ledger.note(
            Code::BackwardsClock,
            visit.source.unwrap_or(trip.source),
            cause,
        );
        visit.arrival = None;
        visit.departure = None;
        visit.time_source = TimeSource::Interpolated;
        for door in [&mut visit.entry, &mut visit.exit, &mut visit.doors]
            .into_iter()
            .filter(|door| door.opened())
        {
            *door = DoorLog::Untimed;
        }
    }
}

/// The longest subsequence in which each item may follow the one before it.
fn longest_in_order(items: &[usize], may_follow: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    if items.windows(2).all(|pair| may_follow(pair[0], pair[1])) {
        return items.to_vec();
    }
    let mut lengths = vec![1; items.len()];
    let mut previous = vec![None; items.len()];
    for index in 0..items.len() {
        // Of equals the earlier is kept, since a lost time is usually written as too early.
        previous[index] = (0..index)
            .rev()
            .filter(|&from| may_follow(items[from], items[index]))
            .max_by_key(|&from| lengths[from]);
        lengths[index] += previous[index].map_or(0, |from| lengths[from]);
    }
    let last = (0..items.len()).rev().max_by_key(|&index| lengths[index]);
    let mut kept: Vec<usize> = std::iter::successors(last, |&index| previous[index])
        .map(|index| items[index])
        .collect();
    kept.reverse();
    kept
}

/// On the night that the clocks change, a time without an offset has two readings.
/// The timetable settles which.
pub fn settle_clock_change(log: &mut VehicleLog, setting: &Setting, ledger: &mut Ledger) {
    let Some(change) = setting.clock_change else {
        return;
    };
    let mut mender = Mender {
        setting,
        change,
        noted: FxHashSet::default(),
        ledger,
    };
    for event in &mut log.events {
        let planned = mender.planned(event.trip_id, event.stop_sequence, event.stop_id);
        mender.mend(
            &mut event.time,
            planned,
            event.trip_id,
            (event.file, event.line),
        );
    }
    for row in &mut log.visit_records {
        let planned = mender.planned(
            row.trip_id,
            row.scheduled_sequence.or(Some(row.stop_sequence)),
            row.stop_id,
        );
        let times = [
            &mut row.arrival,
            &mut row.door_open,
            &mut row.door_close,
            &mut row.departure,
            &mut row.scheduled,
        ];
        for time in times.into_iter().flatten() {
            mender.mend(time, planned, row.trip_id, (row.file, row.line));
        }
    }
    for row in &mut log.stop_rows {
        let planned = mender.planned(row.trip_id, row.stop_sequence, row.stop_id);
        let times = [
            &mut row.arrival,
            &mut row.departure,
            &mut row.scheduled,
            &mut row.entry_open,
            &mut row.entry_close,
            &mut row.exit_open,
            &mut row.exit_close,
            &mut row.doors_open,
            &mut row.doors_close,
        ];
        for time in times.into_iter().flatten() {
            mender.mend(time, planned, row.trip_id, (row.file, row.line));
        }
    }
}

struct Mender<'a> {
    setting: &'a Setting<'a>,
    change: Instant,
    noted: FxHashSet<TripId>,
    ledger: &'a mut Ledger,
}

impl Mender<'_> {
    /// The planned departure from a stop, or from the last stop before it that has one.
    fn planned(
        &self,
        trip: TripId,
        sequence: Option<u32>,
        stop: Option<StopId>,
    ) -> Option<Instant> {
        let reference = self.setting.reference;
        let planned = &reference.timetable.trips[&reference.trips.find(trip)?];
        let is_at =
            |call: &PlannedStop| stop.is_none_or(|stop| reference.stops.agree(stop, call.stop));
        let by_number = planned
            .stops
            .iter()
            .position(|call| Some(call.sequence) == sequence && is_at(call));
        let index = by_number.or_else(|| planned.stops.iter().position(is_at))?;
        let seconds = planned.stops[..=index]
            .iter()
            .rev()
            .find_map(|call| call.departure_s)?;
        planned
            .repeats_s
            .is_empty()
            .then(|| self.setting.start.plus_seconds(seconds.into()))
    }

    fn mend(&mut self, time: &mut Instant, planned: Option<Instant>, trip: TripId, place: Place) {
        // Only the night's own hours are in doubt.
        let is_at_night = (-3.0 * HOUR_S..5.0 * HOUR_S).contains(&time.seconds_since(self.change));
        let Some(planned) = planned.filter(|_| is_at_night) else {
            return;
        };
        let delay_s = time.seconds_since(planned);
        let Some(shift_s) = [-HOUR_S, HOUR_S]
            .into_iter()
            .find(|shift_s| USUAL_DELAYS_S.contains(&(delay_s + shift_s)))
        else {
            return;
        };
        *time = time.plus_seconds(shift_s);
        if self.noted.insert(trip) {
            let cause = format!(
                "the clocks changed that night, and trip {trip} read as an hour from its timetable"
            );
            self.ledger.note(Code::ClockChange, place, cause);
        }
    }
}
