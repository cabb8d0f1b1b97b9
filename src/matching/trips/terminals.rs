//! What happens to riders who are still on board when a trip ends.

use crate::matching::{ledger::Ledger, reference::SAME_PLACE_M};
use crate::model::{day::*, limits, notice::Code};

const LONGEST_THROUGH_WAIT_S: f64 = 600.0;
/// Riders stay on if at least so many are counted on and not off, and about as many are then counted
/// off the next trip before they could have boarded it. Fewer are a counter's slips.
const FEWEST_COUNTED_THROUGH: i64 = 3;

/// The load on leaving each stop by the counts alone, starting from none.
fn counted_loads(trip: &Trip) -> impl Iterator<Item = i64> {
    let changes = trip
        .visits
        .iter()
        .filter_map(|visit| Some(i64::from(visit.counted_on?) - i64::from(visit.counted_off?)));
    changes.scan(0, |load, change| {
        *load += change;
        Some(*load)
    })
}

fn are_counted_through(left_on_board: i64, next: &Trip) -> bool {
    let shortfall = -counted_loads(next).min().unwrap_or(0);
    let fewer = left_on_board.min(shortfall);
    fewer >= FEWEST_COUNTED_THROUGH && left_on_board.max(shortfall) <= 2 * fewer
}

/// Whether the riders who are not counted off `trip` are counted off `next`.
pub fn hands_riders_on(trip: &Trip, next: &Trip) -> bool {
    let left_on_board = counted_loads(trip).last().unwrap_or(0);
    are_counted_through(left_on_board, next) && follows(trip, next, LONGEST_THROUGH_WAIT_S)
}

/// Whether `next` leaves from where `trip` ends, within `wait_s`.
pub fn follows(trip: &Trip, next: &Trip, wait_s: f64) -> bool {
    trip.visits
        .last()
        .zip(next.visits.first())
        .is_some_and(|(end, start)| {
            let near = end
                .position
                .zip(start.position)
                .is_some_and(|(a, b)| a.distance_m(b) <= SAME_PLACE_M);
            (near || end.stop == start.stop) && start.time.seconds_since(trip.end()) <= wait_s
        })
}

pub fn settle(duty: &mut [Trip], ledger: &mut Ledger) {
    let mut joined_visits = 0;
    let mut carried_in = 0;
    for trip in duty.iter_mut() {
        refuse_impossible_counts(trip, ledger);
    }
    for t in 0..duty.len() {
        let trip = &duty[t];
        let last = duty[t].visits.len() - 1;
        let place = trip.visits[last].source.unwrap_or(trip.source);
        joined_visits += trip.visits.len();
        let exit_works = |trip: &Trip| trip.visits.iter().any(|visit| visit.exit.opened());
        let left_on_board = carried_in + counted_loads(trip).last().unwrap_or(0);
        let continues = duty.get(t + 1).is_some_and(|next| {
            let shut_in = trip.visits[last].exit == DoorLog::Shut
                && !next.visits[0].exit.opened()
                && !trip.rides.is_empty();
            (are_counted_through(left_on_board, next) || (shut_in && exit_works(next)))
                && follows(trip, next, LONGEST_THROUGH_WAIT_S)
                && joined_visits + next.visits.len() <= limits::STOPS_IN_TRIP
        });
        if continues {
            ledger.note(
                Code::LoadCarried,
                place,
                format!(
                    "the doors or the counts show riders staying on at the end of trip {}",
                    trip.id
                ),
            );
        } else {
            joined_visits = 0;
            if trip.visits[last].counted_on > Some(0)
                || trip.rides.last().is_some_and(|ride| ride.origin == last)
            {
                ledger.note(
                    Code::LoadLeftOpen,
                    place,
                    format!("riders board at the last stop of trip {}", trip.id),
                );
            }
        }
        carried_in = if continues { left_on_board } else { 0 };
        duty[t].continues = continues;
    }
}

/// Whether so many riders can have passed the doors. Counters write 255 for a count of −1.
fn is_possible(count: u32, visit: &Visit, is_terminal: bool) -> bool {
    /// Through all doors together.
    const MOST_RIDERS_A_SECOND: f64 = 3.0;
    /// Counters book some riders to the wrong stop, so a crowd up to this size is never refused.
    const ALWAYS_POSSIBLE: u32 = 60;
    /// More than the largest bus holds.
    const NEVER_POSSIBLE: u32 = 250;
    let open_s = visit
        .openings()
        .map(|opening| opening.close.seconds_since(opening.open));
    // A terminal's logged halt is seldom all of its layover.
    let halt_s = open_s
        .chain(visit.stay_s())
        .reduce(f64::max)
        .filter(|&seconds| seconds > 0.0 && !is_terminal);
    let fits_halt = halt_s.is_none_or(|seconds| f64::from(count) <= MOST_RIDERS_A_SECOND * seconds);
    count <= ALWAYS_POSSIBLE || (count < NEVER_POSSIBLE && fits_halt)
}

fn refuse_impossible_counts(trip: &mut Trip, ledger: &mut Ledger) {
    let last = trip.visits.len() - 1;
    for (index, visit) in trip.visits.iter_mut().enumerate() {
        let is_impossible = |count: &u32| !is_possible(*count, visit, index == 0 || index == last);
        let on = visit.counted_on.filter(is_impossible);
        let off = visit.counted_off.filter(is_impossible);
        if let Some(count) = on.or(off) {
            let cause = format!(
                "on trip {}, stop {}, {count} riders cannot have passed the doors",
                trip.id, visit.stop
            );
            ledger.note(Code::BadCount, visit.source.unwrap_or(trip.source), cause);
            visit.counted_on = visit.counted_on.filter(|_| on.is_none());
            visit.counted_off = visit.counted_off.filter(|_| off.is_none());
            // Somebody did board, and a pipeline with counts alone has no tap to say so.
            visit.fares_missing |= on.is_some() && trip.rides.is_empty();
        }
    }

    let total = |count: fn(&Visit) -> Option<u32>| {
        trip.visits
            .iter()
            .filter_map(count)
            .map(u64::from)
            .sum::<u64>()
    };
    if total(|visit| visit.counted_on).max(total(|visit| visit.counted_off))
        > limits::RIDERS_IN_TRIP.into()
    {
        ledger.note(
            Code::BadCount,
            trip.source,
            format!(
                "trip {} counts more than {} riders, the limit",
                trip.id,
                limits::RIDERS_IN_TRIP
            ),
        );
        for visit in &mut trip.visits {
            (visit.counted_on, visit.counted_off) = (None, None);
        }
    }
}
