//! What only the estimates can show.

use crate::model::{
    books::{Books, Entry},
    diagnostics::{Against, Agreement, Diagnostics, DisputedTotal, FEWEST_TO_FAIL},
    flag::{Extent, FlagCode},
    notice::{Code, Notice},
    results::TripEstimate,
};

/// The largest articulated bus holds about this many, crushed.
const MOST_ON_BOARD: f64 = 200.0;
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

pub fn enter_loads(trips: &[TripEstimate], books: &mut Books) {
    let overloaded = trips.iter().filter(|trip| trip.peak_load > MOST_ON_BOARD);
    books.enter(
        Entry::TripsOverloaded,
        Extent::new(overloaded.count(), trips.len()),
    );
}

pub fn enter_disputes(disputes: &[DisputedTotal], books: &mut Books) {
    let gap = |total: &DisputedTotal| (f64::from(total.riders) - total.otherwise).abs();
    let part = disputes.iter().map(gap).sum::<f64>().round() as u64;
    let totals = books.get(Entry::TotalsUnmatched);
    let whole = (totals.whole - totals.part).max(part);
    if whole > 0 {
        books.enter(Entry::TotalsDisputed, Extent { part, whole });
    }
}

pub fn notice_of_dispute(total: &DisputedTotal) -> Notice {
    let evidence = match total.against {
        Against::Taps => "taps and counts already show",
        Against::Doors => "the doors show about",
        Against::Share => "the taps and the share who tap give about",
        Against::Room => "other totals, counts, doors and `tapped_share` allow",
    };
    let outcome = if total.is_followed {
        "it was followed"
    } else {
        "it was not followed"
    };
    let cause = format!(
        "the total is {} riders, and {evidence} {:.0}; {outcome}",
        total.riders, total.otherwise
    );
    Notice::new(Code::DisputedTotal, cause).at(total.source)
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
    if let Some(check) = &checks.door_times
        && let Some(unexplained) = check.failure()
    {
        doubts.push((
            FlagCode::DoorTimesMisfit,
            share_of(unexplained, check.openings),
        ));
    }
    if let Some(check) = checks
        .doors_and_cards
        .as_ref()
        .filter(|check| check.rides >= FEWEST_TO_FAIL)
    {
        let is_under = |way: Agreement, share: f64| way.found < share * way.by_chance;
        // Doors that beat chance at the cards' stops agree with them, however the weaker check comes out.
        let fails_both_ways = is_under(check.doors_predict_cards, 1.0)
            && is_under(check.cards_predict_doors, FAR_UNDER_CHANCE);
        if is_under(check.doors_predict_cards, CLEARLY_UNDER_CHANCE) || fails_both_ways {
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
