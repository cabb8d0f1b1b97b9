//! What only the estimates can show.

use crate::model::{
    books::{Books, Entry},
    diagnostics::{Agreement, Diagnostics},
    flag::{Extent, FlagCode},
    results::TripEstimate,
};

/// The largest articulated bus holds about this many, crushed.
const MOST_ON_BOARD: f64 = 200.0;
/// Fewer openings or rides than this are mostly chance, and raise no flag.
const FEWEST_TO_FLAG: u64 = 200;
/// A sound model leaves a tenth of the door times outside their 90% intervals.
/// This is three times that.
const MOST_TIMES_OUTSIDE: f64 = 0.3;
/// Weak evidence lands on either side of chance, so a flag needs less than this share of it.
const CLEARLY_UNDER_CHANCE: f64 = 0.95;
/// With weak doors their likeliest stop is just the usual one,
/// so the check of the cards on it needs more room.
const FAR_UNDER_CHANCE: f64 = 0.75;
/// Rounds that end with fewer riders than this share still moving have missed their test by too
/// little to matter.
const MOST_CHANGE: f64 = 0.005;
/// On simulated days, a share that is wrong by a tenth of the riders makes the factor about this
/// far from 1.
const USUAL_UNTAPPED_FACTORS: std::ops::Range<f64> = 0.7..1.4;
/// Where most doors seem held, the model has given up on reading their times.
const MOST_HELD: f64 = 0.6;

pub fn enter_loads(trips: &[TripEstimate], books: &mut Books) {
    let overloaded = trips.iter().filter(|trip| trip.peak_load > MOST_ON_BOARD);
    books.enter(
        Entry::TripsOverloaded,
        Extent::new(overloaded.count(), trips.len()),
    );
}

/// The model's checks of itself that came out badly.
pub fn doubts(checks: &Diagnostics) -> Vec<(FlagCode, Extent)> {
    let mut doubts = Vec::new();
    let share_of = |share: f64, whole: u64| Extent {
        part: (share * whole as f64).round() as u64,
        whole,
    };
    if !checks.convergence.converged && checks.convergence.last_change > MOST_CHANGE {
        doubts.push((
            FlagCode::NotConverged,
            Extent::new(checks.convergence.rounds as usize, 0),
        ));
    }
    if !checks.parameters_at_bound.is_empty() {
        doubts.push((
            FlagCode::ParameterAtBound,
            Extent::new(checks.parameters_at_bound.len(), 0),
        ));
    }
    if checks
        .untapped_factor
        .is_some_and(|factor| !USUAL_UNTAPPED_FACTORS.contains(&factor))
    {
        doubts.push((FlagCode::TappedShareDisagrees, Extent::default()));
    }
    if let Some(check) = checks
        .door_times
        .as_ref()
        .filter(|check| check.openings >= FEWEST_TO_FLAG)
    {
        let outside = check.too_short_share + check.too_long_share;
        if outside > MOST_TIMES_OUTSIDE || check.held_share > MOST_HELD {
            let unexplained = outside.max(check.held_share);
            doubts.push((
                FlagCode::DoorTimesMisfit,
                share_of(unexplained, check.openings),
            ));
        }
    }
    if let Some(check) = checks
        .doors_and_cards
        .as_ref()
        .filter(|check| check.rides >= FEWEST_TO_FLAG)
    {
        let is_under = |way: Agreement, share: f64| way.found < share * way.by_chance;
        if is_under(check.doors_predict_cards, CLEARLY_UNDER_CHANCE)
            || is_under(check.cards_predict_doors, FAR_UNDER_CHANCE)
        {
            doubts.push((
                FlagCode::DoorsAndCardsDisagree,
                Extent {
                    part: 0,
                    whole: check.rides,
                },
            ));
        }
    }
    doubts
}
