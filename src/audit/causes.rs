//! How many riders each doubt is about, and which doubts are only the symptoms of another.

use crate::model::{
    books::Entry,
    flag::{Extent, FlagCode},
    tally::DayCounts,
};
use FlagCode::*;
use std::collections::BTreeMap;

/// Both sizes are rough, so a cause explains a symptom of up to this many times its riders.
const EXPLAINED_RATIO: f64 = 1.5;

/// The model's checks of itself, which any large fault in the logs upsets.
const MODEL_CHECKS: &[FlagCode] = &[
    NotConverged,
    ParameterAtBound,
    TappedShareDisagrees,
    DoorTimesMisfit,
    DoorsAndCardsDisagree,
];
/// A fault in the logs is large from this share of the riders.
const LARGE_SHARE: f64 = 0.1;

/// Each cause with the flags that it also raises. No cause is a symptom of one further down.
const SYMPTOMS: [(FlagCode, &[FlagCode]); 13] = [
    (
        OtherTimezone,
        &[
            TripsUnlogged,
            UnplannedRunning,
            FarFromTimetable,
            TapsWithoutTrips,
        ],
    ),
    (OutsideTimetable, &[TripsUnlogged, UnplannedRunning]),
    (
        UnknownBuses,
        &[NoBoardings, FaresMissing, TapsWithoutTrips, FewTaps],
    ),
    (
        RowsRemoved,
        &[
            TripsUnlogged,
            TapsWithoutTrips,
            FaresMissing,
            FewTrips,
            FewTaps,
        ],
    ),
    (
        ManyRowsLeftOut,
        &[
            TripsUnlogged,
            TapsWithoutTrips,
            FaresMissing,
            FewTrips,
            FewTaps,
        ],
    ),
    (ImpossiblePositions, &[TapsFitBadly, TapsWithoutTrips]),
    (UnplannedRunning, &[TripsUnlogged]),
    (
        TripsUnlogged,
        &[
            TapsWithoutTrips,
            FewTrips,
            FewTaps,
            FareTotalsUnmatched,
            FareTotalsDisagree,
        ],
    ),
    (TapsFitBadly, &[TapsWithoutTrips]),
    (TapsWithoutTrips, &[FewTrips, FewTaps]),
    (NoBoardings, &[FaresMissing, FewTaps]),
    (FaresMissing, &[FewTaps]),
    (
        RepeatedRows,
        &[ManyTaps, Overloaded, CountsUnlikeTaps, FareTotalsDisagree],
    ),
];

/// `None` where nothing gives a size, as when the day has no riders to go by.
pub fn riders_in_doubt(code: FlagCode, extent: Extent, day: &DayCounts) -> Option<u64> {
    // A day that has only been matched has its taps to go by.
    let riders = day.riders.max(day.taps_matched as f64);
    let riders_a_tap = if day.taps_matched > 0 && day.books.get(Entry::TripsLackingTaps).part == 0 {
        riders / day.taps_matched as f64
    } else {
        1.0
    };
    let (part, whole) = (extent.part as f64, extent.whole as f64);
    let unplaced = day.unplaced_taps().part as f64 * riders_a_tap;
    // The day's riders are those of the rest.
    let lost = riders * part / (whole - part).max(1.0);
    let in_doubt = match code {
        NoNewInput | NoSuchDate | SettingsNotApplied | NotConverged | IdleAgency => return None,
        FewTrips => riders * (whole - part) / part.max(1.0),
        FewTaps => (whole - part) * riders_a_tap,
        ManyTaps => riders * (part - whole) / part,
        TripsUnlogged | ManyRowsLeftOut => lost.max(unplaced),
        RowsRemoved => lost,
        TapsWithoutTrips => unplaced,
        UnknownBuses => day.books.get(Entry::TapsOfUnknownBuses).part as f64 * riders_a_tap,
        CountsDoNotBalance | CountsUnlikeTaps | FareTotalsUnmatched | FareTotalsDisagree => part,
        NoBoardings
        | SwappedDoors
        | OutsideTimetable
        | OtherTimezone
        | ParameterAtBound
        | TappedShareDisagrees
        | DoorsAndCardsDisagree => riders,
        TapsFitBadly | ImpossiblePositions | UnplannedRunning => riders * extent.share() + unplaced,
        RepeatedRows
        | RowsDisputed
        | MinuteDoors
        | FarFromTimetable
        | TwoTripsAtOnce
        | GuessedTappedShare
        | FaresMissing
        | UnknownCode
        | DoorTimesMisfit
        | CountsAtShutDoors
        | StopsWithoutPositions
        | StopsShifted
        | Overloaded => riders * extent.share(),
    };
    (in_doubt >= 1.0).then_some(in_doubt.round() as u64)
}

/// Leaves one flag for each cause. A symptom that is larger than its cause has another, and stays.
pub fn drop_symptoms(doubts: &mut BTreeMap<FlagCode, Extent>, day: &DayCounts) {
    let size = |code, extent| riders_in_doubt(code, extent, day).unwrap_or(0) as f64;
    for (cause, symptoms) in SYMPTOMS {
        let Some(&extent) = doubts.get(&cause) else {
            continue;
        };
        // With no riders left to measure by, a cause has taken them all.
        let is_total = day.trips == 0 || day.taps_matched == 0 && day.taps > 0;
        let explained = EXPLAINED_RATIO * size(cause, extent);
        doubts.retain(|&code, &mut own| {
            !symptoms.contains(&code) || (!is_total && size(code, own) > explained)
        });
    }
    let is_large_fault = |(&code, &extent): (&FlagCode, &Extent)| {
        !MODEL_CHECKS.contains(&code)
            && code != GuessedTappedShare
            && size(code, extent) >= LARGE_SHARE * day.riders
    };
    if doubts.iter().any(is_large_fault) {
        doubts.retain(|code, _| !MODEL_CHECKS.contains(code));
    }
}
