//! What happens to riders who are still on board when a trip ends.

use crate::matching::{ledger::Ledger, reference::SAME_PLACE_M};
use crate::model::{day::*, limits, notice::Code};

const LONGEST_THROUGH_WAIT_S: f64 = 600.0;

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
    for t in 0..duty.len() {
        refuse_impossible_counts(&mut duty[t], ledger);
        let (trip, last) = (&duty[t], duty[t].visits.len() - 1);
        let place = trip.visits[last].source.unwrap_or(trip.source);
        joined_visits += trip.visits.len();
        let exit_works = |trip: &Trip| trip.visits.iter().any(|visit| visit.exit.opened());
        let continues = duty.get(t + 1).is_some_and(|next| {
            let shut_in = trip.visits[last].exit == DoorLog::Shut
                && !next.visits[0].exit.opened()
                && !trip.rides.is_empty();
            shut_in
                && exit_works(next)
                && follows(trip, next, LONGEST_THROUGH_WAIT_S)
                && joined_visits + next.visits.len() <= limits::STOPS_IN_TRIP
        });
        if continues {
            ledger.note(
                Code::LoadCarried,
                place,
                format!("the exit door stayed shut at the end of trip {}", trip.id),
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
        duty[t].continues = continues;
    }
}

fn refuse_impossible_counts(trip: &mut Trip, ledger: &mut Ledger) {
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
        trip.visits
            .iter_mut()
            .for_each(|visit| (visit.counted_on, visit.counted_off) = (None, None));
    }
}
