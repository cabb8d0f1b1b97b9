//! How large each line of the books may be on a sound day. None of this needs an earlier day.

use super::Terms;
use crate::model::{
    books::{Books, Entry},
    flag::{Extent, FlagCode},
};
use std::collections::BTreeMap;

/// A line raises its flag if it is above this share of its total, and at least this count.
struct Limit {
    entry: Entry,
    flag: FlagCode,
    share: f64,
    fewest: u64,
}

const fn limit(entry: Entry, flag: FlagCode, share: f64, fewest: u64) -> Limit {
    Limit {
        entry,
        flag,
        share,
        fewest,
    }
}

/// One is enough.
const fn any(entry: Entry, flag: FlagCode) -> Limit {
    limit(entry, flag, 0.0, 1)
}

/// Far less than the estimates' own error.
const TRIFLE: f64 = 0.01;
/// A total that is off by more would not be signed.
const TOLERATED: f64 = 0.05;
/// Added trips, detours, late payers and a few dead fare boxes stay well under this.
const USUAL_ODDITIES: f64 = 0.2;
/// A real fleet loses a few percent of its trips to faulty trackers and to cancellations that nobody
/// records. A tenth of the buses has to show, even if they run fewer trips than the others.
const MOST_UNLOGGED: f64 = 0.06;
/// Each such tap is a rider who is missing, so less is tolerated.
const MOST_UNPLACED: f64 = 0.03;
/// One card reader with a bad clock in a large fleet is a notice.
const MOST_ON_BAD_READERS: f64 = 0.1;
/// Shares of fewer taps or riders are mostly chance.
const FEWEST_RIDERS: u64 = 5;
/// A fleet that drives less has only moved about its depot.
const LEAST_DISTANCE_M: u64 = 1_000;

const LIMITS: [Limit; 23] = [
    limit(
        Entry::TripsOfIdleAgencies,
        FlagCode::IdleAgency,
        TOLERATED,
        1,
    ),
    limit(
        Entry::TotalsUnmatched,
        FlagCode::FareTotalsUnmatched,
        MOST_UNPLACED,
        FEWEST_RIDERS,
    ),
    limit(
        Entry::TotalsDisputed,
        FlagCode::FareTotalsDisagree,
        TRIFLE,
        FEWEST_RIDERS,
    ),
    limit(Entry::LinksShifted, FlagCode::StopsShifted, TOLERATED, 1),
    limit(
        Entry::TapsUnreadable,
        FlagCode::ManyRowsLeftOut,
        TOLERATED,
        1,
    ),
    limit(Entry::RowsRemoved, FlagCode::RowsRemoved, TRIFLE, 1),
    limit(Entry::RowsDisputed, FlagCode::RowsDisputed, TRIFLE, 1),
    any(Entry::TapsWithUnknownCodes, FlagCode::UnknownCode),
    any(Entry::TapsLikeCopies, FlagCode::RepeatedRows),
    any(Entry::TripsLikeCopies, FlagCode::RepeatedRows),
    limit(
        Entry::TapsFittingBadly,
        FlagCode::TapsFitBadly,
        USUAL_ODDITIES,
        FEWEST_RIDERS,
    ),
    limit(
        Entry::TripsLackingTaps,
        FlagCode::FaresMissing,
        USUAL_ODDITIES,
        1,
    ),
    any(Entry::TripsOverlapping, FlagCode::TwoTripsAtOnce),
    // A few such trips are an accident on the road.
    limit(Entry::TripsFarFromPlan, FlagCode::FarFromTimetable, 0.1, 1),
    any(Entry::TripsOverloaded, FlagCode::Overloaded),
    limit(
        Entry::CountsUnbalanced,
        FlagCode::CountsDoNotBalance,
        TOLERATED,
        FEWEST_RIDERS,
    ),
    limit(
        Entry::CountsUnlikeTaps,
        FlagCode::CountsUnlikeTaps,
        TOLERATED,
        FEWEST_RIDERS,
    ),
    limit(
        Entry::CountsAtShutDoors,
        FlagCode::CountsAtShutDoors,
        USUAL_ODDITIES,
        FEWEST_RIDERS,
    ),
    limit(
        Entry::VisitsUnplanned,
        FlagCode::UnplannedRunning,
        USUAL_ODDITIES,
        1,
    ),
    limit(
        Entry::VisitsWithoutPosition,
        FlagCode::StopsWithoutPositions,
        USUAL_ODDITIES,
        1,
    ),
    // Runs to and from the depot are far less than half of a fleet's distance.
    limit(
        Entry::MetresOffTrips,
        FlagCode::UnplannedRunning,
        0.5,
        LEAST_DISTANCE_M,
    ),
    limit(
        Entry::PositionsImpossible,
        FlagCode::ImpossiblePositions,
        TOLERATED,
        1,
    ),
    any(Entry::PositionsWithoutFeed, FlagCode::UnplannedRunning),
];

/// The balances that do not close.
pub fn doubts(books: &Books, terms: Terms) -> BTreeMap<FlagCode, Extent> {
    let mut doubts: BTreeMap<FlagCode, Extent> = BTreeMap::new();
    let mut doubt = |flag, extent: Extent| {
        // Of two lines that raise one flag, the larger gives its size.
        let known = doubts.entry(flag).or_insert(extent);
        if extent.share() > known.share() {
            *known = extent;
        }
    };
    for limit in LIMITS {
        let line = books.get(limit.entry);
        if line.part >= limit.fewest && line.share() > limit.share {
            doubt(limit.flag, line);
        }
    }

    // These lines raise a flag whose size another line gives.
    if books.get(Entry::TapsOnBadReaders).share() > MOST_ON_BAD_READERS {
        doubt(FlagCode::TapsFitBadly, books.get(Entry::TapsFittingBadly));
    }
    if books.get(Entry::FareBoxesStopped).part > 0 {
        doubt(FlagCode::FaresMissing, books.get(Entry::TripsLackingTaps));
    }
    if books.get(Entry::TripsOnWrongDate).part > 0 {
        doubt(
            FlagCode::FarFromTimetable,
            books.get(Entry::TripsFarFromPlan),
        );
    }

    let blind = books.get(Entry::TapsWithoutEntryTimes);
    if terms.tapped_share.is_none() && blind.share() > 0.5 {
        doubt(FlagCode::GuessedTappedShare, blind);
    }
    if buses_are_renumbered(books, terms) {
        doubt(FlagCode::UnknownBuses, books.get(Entry::BusesUnknown));
    }
    if terms.partial_log {
        return doubts;
    }
    let unlogged = unlogged_trips(books);
    if unlogged.part > 1 && unlogged.share() > MOST_UNLOGGED {
        doubt(FlagCode::TripsUnlogged, unlogged);
    }
    let unplaced = unplaced_taps(books);
    if unplaced.share() > MOST_UNPLACED {
        doubt(FlagCode::TapsWithoutTrips, unplaced);
    }
    doubts
}

/// A logged trip that fits no planned one may stand for one of them.
fn unlogged_trips(books: &Books) -> Extent {
    let unlogged = books.get(Entry::TripsUnlogged);
    Extent {
        part: unlogged
            .part
            .saturating_sub(books.get(Entry::TripsUnplanned).part),
        ..unlogged
    }
}

pub fn unplaced_taps(books: &Books) -> Extent {
    let unplaced = books.sum(&Entry::UNPLACED_TAPS);
    Extent {
        part: unplaced,
        whole: unplaced + books.get(Entry::TapsPlaced).part,
    }
}

/// Some buses have taps and no log, and about as many have a log and no taps.
fn buses_are_renumbered(books: &Books, terms: Terms) -> bool {
    let unknown = books.get(Entry::BusesUnknown).part;
    let without_taps = books.get(Entry::BusesWithoutTaps);
    let taps = Extent {
        part: books.get(Entry::TapsOfUnknownBuses).part,
        ..unplaced_taps(books)
    };
    // A partial log has unknown buses every day, so only its own buses can tell.
    let are_about_as_many = if terms.partial_log {
        without_taps.share() > 0.5
    } else {
        2 * without_taps.part >= unknown
    };
    taps.share() > MOST_UNPLACED && are_about_as_many
}
