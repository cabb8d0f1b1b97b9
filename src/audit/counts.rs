//! Counted boardings against counted alightings, against the taps, and against the doors.

use crate::model::{
    books::{Books, Entry},
    day::{DoorLog, Trip, Visit},
    flag::Extent,
};
use std::collections::BTreeMap;

/// Fewer riders than this differ by chance, and by a counter's usual slips.
const FEWEST_RIDERS: u64 = 30;
/// A sound counter's day is within this share of what it is compared with.
const USUAL_ERROR_SHARE: f64 = 0.1;
/// Where fewer riders tap than this share, the fare box or the counter is more likely wrong.
const LEAST_TAPPED_SHARE: f64 = 0.05;
/// A bus on a route with many paper passes may have this many times the riders that a given share makes.
const MOST_OVER_GIVEN_SHARE: f64 = 1.6;
/// Counters book some riders to the wrong stop, and some stay on at terminals. But no sound one has
/// this share of its riders leave before they board.
const MOST_LEAVING_FIRST: f64 = 0.3;

/// One bus's sums, over the trips that have both things to compare.
#[derive(Default)]
struct Sums {
    on: u64,
    off: u64,
    /// By how much the counted loads fall below nothing.
    leaving_first: u64,
    on_beside_taps: u64,
    tapped: u64,
}

/// `None` unless every logged visit has the count, as it has with a counter or a whole ride check.
fn total(trip: &Trip, count: fn(&Visit) -> Option<u32>) -> Option<u64> {
    let is_served = |visit: &&Visit| visit.source.is_some() && !visit.passed;
    let inner = &trip.visits[1.min(trip.visits.len())..];
    let mut served = inner[..inner.len().saturating_sub(1)]
        .iter()
        .filter(is_served);
    let is_whole = served.all(|visit| count(visit).is_some());
    let counts = trip.visits.iter().filter_map(count).map(u64::from);
    counts.reduce(|a, b| a + b).filter(|_| is_whole)
}

/// Each bus is balanced by itself, so that one counter's excess does not hide another's lack.
pub fn enter(trips: &[Trip], tapped_share: Option<f64>, books: &mut Books) {
    let least_tapped_share =
        tapped_share.map_or(LEAST_TAPPED_SHARE, |share| share / MOST_OVER_GIVEN_SHARE);
    let mut load = 0;
    let mut by_bus: BTreeMap<_, Sums> = BTreeMap::new();
    for trip in trips {
        let sums = by_bus.entry(trip.vehicle).or_default();
        let on = total(trip, |visit| visit.counted_on);
        if let Some((on, off)) = on.zip(total(trip, |visit| visit.counted_off)) {
            sums.on += on;
            sums.off += off;
            sums.leaving_first += follow_load(trip, &mut load);
        }
        if !trip.continues {
            load = 0;
        }
        if let Some(on) = on.filter(|_| !trip.rides.is_empty()) {
            sums.on_beside_taps += on;
            sums.tapped += trip
                .rides
                .iter()
                .map(|ride| u64::from(ride.riders))
                .sum::<u64>();
        }
        for visit in &trip.visits {
            enter_doors(visit, books);
        }
    }
    // Buses with few riders are judged together.
    let mut small = Sums::default();
    for sums in by_bus.values() {
        if sums.on.max(sums.off).max(sums.tapped) >= FEWEST_RIDERS {
            sums.enter(least_tapped_share, books);
            continue;
        }
        small.on += sums.on;
        small.off += sums.off;
        small.leaving_first += sums.leaving_first;
        small.on_beside_taps += sums.on_beside_taps;
        small.tapped += sums.tapped;
    }
    small.enter(least_tapped_share, books);
}

/// Carries the counted load along a trip, and returns how far it fell below nothing.
fn follow_load(trip: &Trip, load: &mut i64) -> u64 {
    let mut lowest = 0;
    for visit in &trip.visits {
        *load +=
            i64::from(visit.counted_on.unwrap_or(0)) - i64::from(visit.counted_off.unwrap_or(0));
        lowest = lowest.min(*load);
    }
    lowest.unsigned_abs()
}

impl Sums {
    fn enter(&self, least_tapped_share: f64, books: &mut Books) {
        let unusual = |part: u64, whole: u64| {
            let is_unusual =
                whole >= FEWEST_RIDERS && part as f64 > USUAL_ERROR_SHARE * whole as f64;
            Extent {
                part: if is_unusual { part } else { 0 },
                whole,
            }
        };
        let mut unbalanced = self.on.abs_diff(self.off);
        if self.leaving_first as f64 > MOST_LEAVING_FIRST * self.off as f64 {
            unbalanced = unbalanced.max(self.leaving_first);
        }
        books.enter(
            Entry::CountsUnbalanced,
            unusual(unbalanced, self.on.max(self.off)),
        );

        let most_believable = (self.tapped as f64 / least_tapped_share) as u64;
        let too_few = self.tapped.saturating_sub(self.on_beside_taps);
        let too_many = self.on_beside_taps.saturating_sub(most_believable);
        books.enter(
            Entry::CountsUnlikeTaps,
            unusual(too_few + too_many, self.tapped.max(self.on_beside_taps)),
        );
    }
}

fn enter_doors(visit: &Visit, books: &mut Books) {
    let doors = [visit.entry, visit.exit, visit.doors];
    let riders = visit.counted_on.unwrap_or(0) + visit.counted_off.unwrap_or(0);
    if riders == 0 || doors == [DoorLog::Silent; 3] {
        return;
    }
    let are_all_shut =
        visit.doors == DoorLog::Shut || [visit.entry, visit.exit] == [DoorLog::Shut; 2];
    let unexplained = if are_all_shut && !visit.any_door_opened() {
        riders
    } else {
        0
    };
    books.enter(
        Entry::CountsAtShutDoors,
        Extent {
            part: unexplained.into(),
            whole: riders.into(),
        },
    );
}
