//! Each flag, on a day that raises it and on one that falls just short.

use super::{balances, estimates, *};
use crate::model::{
    diagnostics::*,
    flag::{Flag, FlagCode},
    notice::{Code, RowCounts},
    time::{DayKind, ServiceDate},
};
use FlagCode::*;
use std::collections::BTreeSet;

fn date(day: u32) -> ServiceDate {
    format!("2025-04-{day:02}").parse().unwrap()
}

/// A hundred trips with a thousand taps, and every line at zero.
fn sound() -> DayCounts {
    let mut day = DayCounts {
        trips: 100,
        taps: 1_000,
        taps_matched: 1_000,
        riders: 1_200.0,
        rows: RowCounts {
            read: 10_000,
            used: 10_000,
            ..RowCounts::default()
        },
        ..DayCounts::default()
    };
    set(&mut day, Entry::TapsPlaced, 1_000, 1_000);
    day.diagnostics = Some(Diagnostics::default());
    day
}

fn set(day: &mut DayCounts, entry: Entry, part: u64, whole: u64) {
    day.books.0.insert(entry, Extent { part, whole });
}

fn lose_taps(day: &mut DayCounts, entry: Entry, taps: u64) {
    day.taps_matched -= taps;
    set(day, Entry::TapsPlaced, 1_000 - taps, 1_000);
    set(day, entry, taps, 1_000);
}

fn checks(day: &mut DayCounts) -> &mut Diagnostics {
    day.diagnostics.as_mut().unwrap()
}

fn flags_under(terms: Terms, mut day: DayCounts, has_history: bool) -> Vec<Flag> {
    day.doubts = balances::doubts(&day.books, terms);
    day.doubts
        .extend(day.diagnostics.iter().flat_map(estimates::doubts));
    let usual = sound();
    let mut history = History::default();
    history
        .0
        .extend(has_history.then_some((date(7), (DayKind::Weekday, &usual))));
    history.0.insert(date(8), (DayKind::Weekday, &day));
    flags_of_day(&history, date(8))
}

fn codes(day: DayCounts, has_history: bool) -> Vec<FlagCode> {
    let flags = flags_under(Terms::default(), day, has_history);
    flags.iter().map(|flag| flag.code).collect()
}

/// A flag, its line, the total, the largest sound count, and a count that raises it.
const LINES: [(FlagCode, Entry, u64, u64, u64); 22] = [
    (IdleAgency, Entry::TripsOfIdleAgencies, 100, 0, 50),
    (
        FareTotalsUnmatched,
        Entry::TotalsUnmatched,
        10_000,
        300,
        301,
    ),
    (FareTotalsDisagree, Entry::TotalsDisputed, 10_000, 100, 101),
    (StopsShifted, Entry::LinksShifted, 1_000, 50, 51),
    (TripsUnlogged, Entry::TripsUnlogged, 100, 6, 7),
    (ManyRowsLeftOut, Entry::TapsUnreadable, 1_000, 50, 51),
    (RowsRemoved, Entry::RowsRemoved, 1_000, 10, 11),
    (RowsDisputed, Entry::RowsDisputed, 1_000, 10, 11),
    (UnknownCode, Entry::TapsWithUnknownCodes, 1_000, 0, 1),
    (RepeatedRows, Entry::TapsLikeCopies, 1_000, 0, 20),
    (TapsFitBadly, Entry::TapsFittingBadly, 1_000, 200, 201),
    (
        GuessedTappedShare,
        Entry::TapsWithoutEntryTimes,
        1_000,
        500,
        501,
    ),
    (FaresMissing, Entry::TripsLackingTaps, 100, 20, 21),
    (TwoTripsAtOnce, Entry::TripsOverlapping, 100, 0, 1),
    (FarFromTimetable, Entry::TripsFarFromPlan, 100, 10, 11),
    (Overloaded, Entry::TripsOverloaded, 100, 0, 1),
    (CountsDoNotBalance, Entry::CountsUnbalanced, 1_000, 50, 51),
    (CountsUnlikeTaps, Entry::CountsUnlikeTaps, 1_000, 50, 51),
    (CountsAtShutDoors, Entry::CountsAtShutDoors, 1_000, 200, 201),
    (UnplannedRunning, Entry::VisitsUnplanned, 1_000, 200, 201),
    (
        StopsWithoutPositions,
        Entry::VisitsWithoutPosition,
        1_000,
        200,
        201,
    ),
    (
        ImpossiblePositions,
        Entry::PositionsImpossible,
        1_000,
        50,
        51,
    ),
];

/// Changes a sound day, either enough for the flag or not quite.
type Change = fn(&mut DayCounts, bool);

fn notice(day: &mut DayCounts, code: Code, is_there: bool) {
    day.notices
        .insert(if is_there { code } else { Code::ClockOffset }, 1);
}

const CHANGES: [(FlagCode, Change); 15] = [
    (OtherTimezone, |day, is| {
        notice(day, Code::OtherTimezone, is)
    }),
    (FewTrips, |day, much| day.trips = if much { 59 } else { 60 }),
    (FewTaps, |day, much| {
        day.taps = if much { 599 } else { 600 };
        day.taps_matched = day.taps;
    }),
    (ManyTaps, |day, much| {
        day.taps_matched = if much { 1_601 } else { 1_600 }
    }),
    (TapsWithoutTrips, |day, much| {
        lose_taps(day, Entry::TapsOffTrips, if much { 31 } else { 30 })
    }),
    (UnknownBuses, |day, much| {
        lose_taps(day, Entry::TapsOfUnknownBuses, if much { 100 } else { 30 });
        set(day, Entry::BusesUnknown, 1, 10);
        set(day, Entry::BusesWithoutTaps, 1, 10);
    }),
    (NoBoardings, |day, is| notice(day, Code::NoBoardings, is)),
    (MinuteDoors, |day, is| notice(day, Code::MinuteDoors, is)),
    (SwappedDoors, |day, is| notice(day, Code::SwappedDoors, is)),
    (OutsideTimetable, |day, is| {
        notice(day, Code::OutsideTimetable, is)
    }),
    (NotConverged, |day, much| {
        checks(day).convergence.last_change = if much { 0.006 } else { 0.005 }
    }),
    (ParameterAtBound, |day, is| {
        checks(day)
            .parameters_at_bound
            .extend(is.then_some(Bound::TappedShare))
    }),
    (TappedShareDisagrees, |day, much| {
        checks(day).untapped_factor = Some(if much { 1.5 } else { 1.3 })
    }),
    (DoorTimesMisfit, |day, much| {
        checks(day).door_times = Some(DoorTimeCheck {
            openings: 500,
            too_short_share: 0.1,
            too_long_share: if much { 0.25 } else { 0.15 },
            held_share: 0.0,
            bands: Vec::new(),
        })
    }),
    (DoorsAndCardsDisagree, |day, enough| {
        let worse = Agreement {
            found: 0.1,
            by_chance: 0.15,
        };
        checks(day).doors_and_cards = Some(DoorsAndCards {
            rides: if enough { 2_000 } else { 20 },
            doors_predict_cards: worse,
            cards_predict_doors: worse,
        })
    }),
];

#[test]
fn every_flag_is_raised_alone_past_its_limit_and_not_within_it() {
    let mut raised = BTreeSet::new();
    for (flag, entry, whole, sound_count, too_many) in LINES {
        for (part, expected) in [(sound_count, vec![]), (too_many, vec![flag])] {
            let mut day = sound();
            set(&mut day, entry, part, whole);
            assert_eq!(codes(day, false), expected, "{entry:?} {part}");
        }
        raised.insert(flag);
    }
    for (flag, change) in CHANGES {
        for (is_enough, expected) in [(false, vec![]), (true, vec![flag])] {
            let mut day = sound();
            change(&mut day, is_enough);
            assert_eq!(codes(day, true), expected);
        }
        raised.insert(flag);
    }
    assert!(flags_of_night(&Night::default()).is_empty());
    let night = Night {
        is_idle: true,
        absent_dates: vec![date(9)],
        files_on_earlier_settings: 1,
    };
    raised.extend(flags_of_night(&night).iter().map(|flag| flag.code));
    assert!(raised.iter().eq(FlagCode::ALL), "{raised:?}");
}

/// Half of the buses have no log, but their taps came.
fn without_a_depots_log() -> DayCounts {
    let mut day = DayCounts {
        trips: 50,
        riders: 600.0,
        ..sound()
    };
    lose_taps(&mut day, Entry::TapsOfUnknownBuses, 500);
    set(&mut day, Entry::TripsUnlogged, 50, 100);
    set(&mut day, Entry::BusesUnknown, 5, 10);
    day
}

#[test]
fn a_cause_takes_the_place_of_its_symptoms_and_says_how_many_riders_are_missing() {
    let flags = flags_under(Terms::default(), without_a_depots_log(), true);
    let found: Vec<_> = flags
        .iter()
        .map(|flag| (flag.code, flag.riders_in_doubt))
        .collect();
    assert_eq!(found, [(TripsUnlogged, Some(600))]);
}

#[test]
fn a_symptom_that_is_larger_than_its_cause_stays() {
    let mut day = without_a_depots_log();
    set(&mut day, Entry::TripsUnlogged, 0, 100);
    set(&mut day, Entry::RowsRemoved, 20, 1_000);
    assert_eq!(codes(day, false), [TapsWithoutTrips, RowsRemoved]);
}

#[test]
fn a_partial_log_may_lack_any_number_of_trips() {
    let terms = Terms {
        partial_log: true,
        ..Terms::default()
    };
    assert!(flags_under(terms, without_a_depots_log(), false).is_empty());
}

#[test]
fn weak_doors_that_beat_chance_at_the_cards_stops_raise_no_flag() {
    let mut day = sound();
    checks(&mut day).doors_and_cards = Some(DoorsAndCards {
        rides: 1_000,
        doors_predict_cards: Agreement {
            found: 0.22,
            by_chance: 0.2,
        },
        cards_predict_doors: Agreement {
            found: 0.2,
            by_chance: 0.3,
        },
    });
    assert_eq!(codes(day, false), []);
}
