//! Ride checks and counter rows find their visits.

use super::{by_vehicle, ledger::Ledger, trips::terminals::hands_riders_on};
use crate::model::{
    day::{DoorLog, Trip, Visit},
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
/// So is one that counts nobody all day, while the bus halts or opens its doors this often on the way.
const MISSED_HALTS: usize = 12;
/// A bus that stands this long has riders, where no door is logged.
const SHORTEST_HALT_S: f64 = 10.0;

/// Zeros from end to end, on a bus or a trip that had riders, are not "nobody alighted".
pub fn silence_dead(trips: &mut [Trip], ledger: &mut Ledger) {
    for duty in by_vehicle(trips) {
        silence_dead_of_bus(duty, ledger);
    }
}

fn halts_on_the_way(trip: &Trip) -> usize {
    let is_halt = |visit: &&Visit| {
        let is_watched = [visit.entry, visit.exit, visit.doors] != [DoorLog::Silent; 3];
        visit.any_door_opened() || (!is_watched && visit.stay_s() >= Some(SHORTEST_HALT_S))
    };
    trip.visits
        .iter()
        .skip(1)
        .rev()
        .skip(1)
        .filter(is_halt)
        .count()
}

fn silence_dead_of_bus(duty: &mut [Trip], ledger: &mut Ledger) {
    let counts_nobody = |trip: &Trip| {
        trip.visits
            .iter()
            .all(|visit| visit.counted_on.max(visit.counted_off) <= Some(0))
    };
    let halts: usize = duty.iter().map(halts_on_the_way).sum();
    let has_no_counter = halts >= MISSED_HALTS && duty.iter().all(counts_nobody);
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
    let mut hands_on: Vec<bool> = duty
        .windows(2)
        .map(|pair| hands_riders_on(&pair[0], &pair[1]))
        .collect();
    hands_on.push(false);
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
        for (number, trip) in duty.iter_mut().enumerate() {
            if totals[number] != Some(0) || hands_on[number] {
                continue;
            }
            if has_no_counter || all_day || riders(trip) >= MISSED_RIDERS {
                let cause = format!(
                    "trip {} had riders, and its counted {name} are all 0",
                    trip.id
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
