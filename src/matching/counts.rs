//! Ride checks and counter rows find their visits.

use super::ledger::Ledger;
use crate::model::{
    day::{Trip, Visit},
    ids::*,
    notice::Code,
    records::CountRecord,
};
use rustc_hash::FxHashMap;

pub fn attach(counts: Vec<CountRecord>, trips: &mut [Trip], ledger: &mut Ledger) {
    if counts.is_empty() {
        return;
    }
    let known = Joiner::new(trips.iter().map(|trip| trip.id));
    let index: FxHashMap<_, _> = trips
        .iter()
        .enumerate()
        .map(|(index, trip)| (trip.id, index))
        .collect();
    let mut filled: FxHashMap<_, Vec<usize>> = FxHashMap::default();
    let mut any_file = rustc_hash::FxHashSet::default();
    for count in counts {
        let place = (count.file, count.line);
        let found = ledger
            .join("trip", count.trip_id, &known, place)
            .map(|id| index[&id])
            .and_then(|t| {
                let visits = trips[t]
                    .visits
                    .iter()
                    .map(|visit| ([Some(visit.sequence), visit.source_sequence], visit.stop));
                let filled = filled.entry((t, count.file)).or_default();
                let v = locate_count(&count, visits, filled)?;
                filled.push(v);
                Some((t, v))
            });
        let Some((t, v)) = found else {
            ledger.leave_out(
                Code::UnmatchedRow,
                place,
                1,
                format!("the log has no such stop on trip {}", count.trip_id),
            );
            continue;
        };
        if any_file.insert((t, v)) {
            ledger.rows.used += 1
        } else {
            ledger.rows.merged += 1
        }
        let visit = &mut trips[t].visits[v];
        visit.counted_on = count.boardings.or(visit.counted_on);
        visit.counted_off = count.alightings.or(visit.counted_off);
    }
}

/// A counter that misses this many riders, and counts nobody, is dead.
const MISSED_RIDERS: u32 = 3;

/// Zeros from end to end, on a bus or a trip that had riders, are not "nobody alighted".
pub fn silence_dead(duty: &mut [Trip], ledger: &mut Ledger) {
    type Counter = fn(&mut Visit) -> &mut Option<u32>;
    let counters: [(&str, Counter); 2] = [
        ("boardings", |v| &mut v.counted_on),
        ("alightings", |v| &mut v.counted_off),
    ];
    let riders = |trip: &Trip| {
        let counted: u32 = trip
            .visits
            .iter()
            .filter_map(|visit| visit.counted_on)
            .sum();
        counted.max(trip.rides.iter().map(|ride| ride.riders).sum())
    };
    for (name, counter) in counters {
        let total = |trip: &mut Trip| {
            let mut logged = trip
                .visits
                .iter_mut()
                .filter(|visit| visit.source.is_some())
                .peekable();
            logged.peek()?;
            logged.map(|visit| *counter(visit)).sum()
        };
        let totals: Vec<Option<u32>> = duty.iter_mut().map(total).collect();
        let missed: u32 = duty
            .iter()
            .zip(&totals)
            .filter(|own| *own.1 == Some(0))
            .map(|own| riders(own.0))
            .sum();
        let all_day = missed >= MISSED_RIDERS && totals.iter().flatten().all(|&total| total == 0);
        for (trip, _) in duty.iter_mut().zip(totals).filter(|own| own.1 == Some(0)) {
            if all_day || riders(trip) >= MISSED_RIDERS {
                let cause = format!(
                    "trip {} has {} riders, and its counted {name} are all 0",
                    trip.id,
                    riders(trip)
                );
                ledger.note(Code::DeadCounter, trip.source, cause);
                for visit in &mut trip.visits {
                    *counter(visit) = None;
                }
            }
        }
    }
}

/// The visit that a count is for. `visits` gives each one's numbers, ours first, and its stop.
/// A count with no number takes the stop's first visit that is not `filled`,
/// which suits loop routes.
pub fn locate_count(
    count: &CountRecord,
    visits: impl Iterator<Item = ([Option<u32>; 2], StopId)> + Clone,
    filled: &[usize],
) -> Option<usize> {
    let at_stop = visits.enumerate().filter(|(_, (_, stop))| {
        count
            .stop_id
            .is_none_or(|id| as_number(id.as_str()) == as_number(stop.as_str()))
    });
    let numbered = |which: usize| {
        at_stop.clone().find(|(_, (numbers, _))| {
            count.stop_sequence.is_some() && numbers[which] == count.stop_sequence
        })
    };
    let by_stop = || {
        count.stop_id.and(
            at_stop
                .clone()
                .find(|(index, _)| !filled.contains(index))
                .or(at_stop.clone().next()),
        )
    };
    numbered(0)
        .or_else(|| numbered(1))
        .or_else(by_stop)
        .map(|(index, _)| index)
}
