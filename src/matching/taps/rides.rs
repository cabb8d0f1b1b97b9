//! Puts a tap on its trip, with the stop where its rider tapped off.

use crate::{
    matching::{Reference, ledger::Ledger},
    model::{books::Entry, day::*, limits, notice::Code, records::Tap, time::Instant},
};

/// A tap-off that names no stop belongs to a visit within this many seconds.
const TAP_OFF_REACH_S: f64 = 60.0;

/// How a card reader's stamps relate to its bus's clock.
#[derive(Clone, Copy, Default)]
pub struct ReaderClock {
    /// The stamp of the first tap that it holds for.
    pub from: Instant,
    pub offset_s: f64,
    pub to_the_minute: bool,
}

pub struct Boarder<'a> {
    reference: &'a Reference,
    pub clock: ReaderClock,
    /// So far, on each trip.
    riders: Vec<u32>,
}

impl<'a> Boarder<'a> {
    pub fn new(trips: usize, reference: &'a Reference) -> Self {
        Self {
            reference,
            clock: ReaderClock::default(),
            riders: vec![0; trips],
        }
    }

    /// `placed_by` says, for the log, what put the tap at this visit.
    pub fn board(
        &mut self,
        tap: &Tap,
        placed_by: &str,
        trips: &mut [Trip],
        index: usize,
        origin: usize,
        ledger: &mut Ledger,
    ) {
        let trip = &mut trips[index];
        let place = (tap.file, tap.line);
        if self.riders[index] + tap.riders > limits::RIDERS_IN_TRIP {
            let cause = format!(
                "trip {} already has {} riders, the limit",
                trip.id,
                limits::RIDERS_IN_TRIP
            );
            ledger.leave_out(Code::TripTooLarge, place, 1, cause);
            ledger.book(tap, Entry::TapsOffTrips);
            return;
        }
        self.riders[index] += tap.riders;
        let destination = self.destination(tap, &trip.visits, origin);
        if destination.is_none()
            && (tap.alighting_stop_id.is_some() || tap.alighting_time.is_some())
        {
            ledger.note(
                Code::UnmatchedTapOff,
                place,
                format!("the tap-off fits no later stop of trip {}", trip.id),
            );
        }
        let visit = &trip.visits[origin];
        let time = tap.time.plus_seconds(-self.clock.offset_s);
        tracing::debug!(
            "{}:{}: by {placed_by}, the tap boards trip {} at stop {} ({}), {:+.0} s from the bus's arrival",
            tap.file,
            tap.line,
            trip.id,
            visit.sequence,
            visit.stop,
            time.seconds_since(visit.time)
        );
        trip.rides.push(Ride {
            origin,
            destination,
            card: tap.card_hash,
            tap_time: tap.time,
            time,
            riders: tap.riders,
            elderly: tap.elderly,
            category: tap.rider_category,
            fare: tap.fare,
        });
        ledger.rows.used += 1;
        ledger.book(tap, Entry::TapsPlaced);
    }

    /// The later visit at the stop that the tap-off names, or else at its time.
    fn destination(&self, tap: &Tap, visits: &[Visit], origin: usize) -> Option<usize> {
        let within_minute_s = if self.clock.to_the_minute { 30.0 } else { 0.0 };
        let time = tap
            .alighting_time
            .map(|time| time.plus_seconds(within_minute_s - self.clock.offset_s));
        let outside_s =
            |&index: &usize| time.map_or(0.0, |time| seconds_outside(&visits[index], time));
        let nearer = |a: &usize, b: &usize| outside_s(a).total_cmp(&outside_s(b));
        let later = origin + 1..visits.len();
        let stops = &self.reference.stops;
        let by_stop = tap.alighting_stop_id.and_then(|stop| {
            later
                .clone()
                .filter(|&index| stops.agree(stop, visits[index].stop))
                .min_by(nearer)
        });
        // A stop that the timetable knows and this trip lacks shows that the rider was on another.
        let is_elsewhere = tap
            .alighting_stop_id
            .is_some_and(|stop| !stops.poles(stop).is_empty());
        if by_stop.is_some() || is_elsewhere || time.is_none() {
            return by_stop;
        }
        let could_leave =
            |&index: &usize| !visits[index].passed && visits[index].exit != DoorLog::Shut;
        let near = later.filter(|index| outside_s(index) <= TAP_OFF_REACH_S);
        let halted = near.clone().filter(|&index| !visits[index].passed);
        near.filter(could_leave)
            .min_by(nearer)
            .or_else(|| halted.min_by(nearer))
    }
}

/// How long before the bus came, or after it left.
pub fn seconds_outside(visit: &Visit, time: Instant) -> f64 {
    visit
        .time
        .seconds_since(time)
        .max(time.seconds_since(visit.leaves()))
        .max(0.0)
}
