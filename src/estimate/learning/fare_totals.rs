//! Weighs the fare-box totals against what the logs gave without them, and then holds the estimates
//! to them (eq. 27).

use super::constraints::{CallRef, Constraint};
use crate::{
    estimate::{
        evidence::entry_door::Entry,
        parameters::Parameters,
        settings::*,
        trip::{BoardingSource, ThroughTrip},
    },
    model::{
        day::{Day, RiderTotal},
        diagnostics::{Against, DisputedTotal},
    },
};
use std::ops::Range;

/// Passes of proportional fitting. One is enough unless totals overlap.
const FITTING_PASSES: usize = 50;
/// Riders. A total that is missed by less has been met.
const ROUNDING: f64 = 0.5;

/// A total among the calls in hand.
pub struct Placed<'a> {
    day: usize,
    total: &'a RiderTotal,
    calls: Vec<CallRef>,
    /// Those who tapped or were counted.
    known_riders: f64,
    dispute: Option<DisputedTotal>,
    /// It is so far from the other evidence that it is more likely the one that is wrong.
    is_absurd: bool,
    is_followed: bool,
}

/// `trips` have been inferred without the totals.
pub fn weigh<'a>(
    days: &'a [Day],
    trips: &[ThroughTrip],
    trips_of_day: &[Range<usize>],
    parameters: &Parameters,
) -> Vec<Placed<'a>> {
    let mut all = Vec::new();
    for (number, day) in days.iter().enumerate() {
        let first_calls = first_calls(day, trips, trips_of_day[number].clone());
        let place = |total| Placed::new(number, total, &first_calls, trips);
        let mut of_day: Vec<Placed> = day.totals.iter().map(place).collect();
        for placed in &mut of_day {
            placed.judge(trips, parameters);
        }
        // A few odd totals are more likely parties that the doors did not show.
        let absurd_gap = |placed: &Placed| {
            let dispute = placed.dispute.filter(|_| placed.is_absurd);
            dispute.map_or(0.0, |dispute| {
                (f64::from(dispute.riders) - dispute.otherwise).abs()
            })
        };
        let riders: f64 = day.totals.iter().map(|total| f64::from(total.riders)).sum();
        let is_faulty = of_day.iter().map(absurd_gap).sum::<f64>() > MOST_ABSURD_SHARE * riders;
        for placed in &mut of_day {
            placed.is_followed = !(is_faulty && placed.is_absurd);
        }
        all.extend(of_day);
    }
    all
}

/// By trip of the day.
fn first_calls(day: &Day, trips: &[ThroughTrip], of_day: Range<usize>) -> Vec<CallRef> {
    let mut first_calls = Vec::with_capacity(day.trips.len());
    for number in of_day {
        let mut call = 0;
        for trip in &day.trips[trips[number].trips.clone()] {
            first_calls.push(CallRef {
                trip: number as u32,
                call,
            });
            call += trip.visits.len() as u32;
        }
    }
    first_calls
}

impl<'a> Placed<'a> {
    fn new(
        day: usize,
        total: &'a RiderTotal,
        first_calls: &[CallRef],
        trips: &[ThroughTrip],
    ) -> Self {
        let mut calls = Vec::new();
        for part in &total.parts {
            let first = first_calls[part.trip];
            calls.extend(part.visits.clone().map(|visit| CallRef {
                call: first.call + visit as u32,
                ..first
            }));
        }
        let known = calls
            .iter()
            .map(|call| f64::from(call.of(trips).known_boardings()));
        Self {
            day,
            total,
            known_riders: known.sum(),
            calls,
            dispute: None,
            is_absurd: false,
            is_followed: true,
        }
    }

    fn riders(&self) -> f64 {
        self.total.riders.into()
    }

    fn untapped(&self) -> f64 {
        (self.riders() - self.known_riders).max(0.0)
    }

    fn disputed(&self, against: Against, otherwise: f64) -> Option<DisputedTotal> {
        Some(DisputedTotal {
            source: self.total.source,
            riders: self.total.riders,
            otherwise,
            against,
            is_followed: against != Against::Taps && against != Against::Room,
        })
    }

    fn judge(&mut self, trips: &[ThroughTrip], parameters: &Parameters) {
        if self.riders() < self.known_riders {
            self.dispute = self.disputed(Against::Taps, self.known_riders);
            self.is_absurd = true;
            return;
        }
        let mut expected = 0.0;
        let mut variance = 0.0;
        let mut by_doors = 0.0;
        let mut by_known_share = 0.0;
        let mut by_guessed_share = 0.0;
        for place in &self.calls {
            let (trip, call) = (&trips[place.trip as usize], place.of(trips));
            expected += call.boardings();
            variance += call.untapped.variance;
            let share_is_known =
                parameters.shares.is_measured || parameters.given_share(trip).is_some();
            match trip.boardings_from {
                BoardingSource::EntryDoor => by_doors += call.boardings(),
                BoardingSource::Taps if share_is_known => by_known_share += call.boardings(),
                BoardingSource::Taps => by_guessed_share += call.boardings(),
                BoardingSource::Nothing => {}
            }
        }
        let is_most = |riders: f64| riders > MOSTLY_WITNESSED * expected;
        let (against, doubtful, absurd) = if is_most(by_doors) {
            (Against::Doors, DOUBTFUL_BY_DOORS, ABSURD_BY_DOORS)
        } else if is_most(by_doors + by_known_share) {
            (Against::Share, DOUBTFUL_BY_SHARE, ABSURD_BY_SHARE)
        } else if is_most(by_doors + by_known_share + by_guessed_share) {
            let factor = 1.0 / TAPPED_SHARE_LIMITS.start;
            (Against::Share, factor, factor)
        } else {
            return;
        };
        let by_chance = CHANCE_SDS * (variance + 1.0).sqrt();
        let riders = self.riders();
        let is_beyond = |factor: f64| {
            riders > expected * factor + by_chance || riders < expected / factor - by_chance
        };
        if is_beyond(doubtful) {
            self.dispute = self.disputed(against, expected);
            self.is_absurd = is_beyond(absurd);
        }
    }

    fn open_calls(&self, trips: &[ThroughTrip]) -> Vec<CallRef> {
        let mut calls = self.calls.clone();
        calls.retain(|call| call.of(trips).entry != Entry::Known);
        calls
    }
}

/// Marks the calls that a total holds, and returns the totals as constraints.
pub fn impose(totals: &[Placed], trips: &mut [ThroughTrip]) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for placed in totals.iter().filter(|placed| placed.is_followed) {
        for place in &placed.calls {
            let scope = &mut place.of_mut(trips).total;
            *scope = Some(scope.map_or(placed.total.scope, |known| known.min(placed.total.scope)));
        }
        constraints.push(Constraint::new(
            placed.day,
            Some(placed.untapped()),
            placed.open_calls(trips),
        ));
    }
    constraints
}

/// The rounds leave each total a little unmet, and proportional fitting closes the rest.
/// Returns each day's disputed totals.
pub fn settle(
    totals: &[Placed],
    trips: &mut [ThroughTrip],
    days: usize,
) -> Vec<Vec<DisputedTotal>> {
    let followed = || totals.iter().filter(|placed| placed.is_followed);
    for place in followed().flat_map(|placed| &placed.calls) {
        let call = place.of_mut(trips);
        call.settled_untapped = Some(call.untapped.mean);
    }
    let found = |placed: &Placed, trips: &[ThroughTrip]| -> f64 {
        placed
            .calls
            .iter()
            .filter_map(|call| call.of(trips).settled_untapped)
            .sum()
    };
    for _ in 0..FITTING_PASSES {
        let mut largest_gap: f64 = 0.0;
        for placed in followed() {
            let found = found(placed, trips);
            if found <= 0.0 {
                continue;
            }
            largest_gap = largest_gap.max((found - placed.untapped()).abs());
            for place in &placed.calls {
                let settled = &mut place.of_mut(trips).settled_untapped;
                *settled = settled.map(|riders| riders * placed.untapped() / found);
            }
        }
        if largest_gap < 1e-6 {
            break;
        }
    }
    let mut disputes = vec![Vec::new(); days];
    for placed in totals {
        let found = found(placed, trips);
        let mut dispute = placed.dispute;
        if !placed.is_followed {
            dispute = dispute.map(|dispute| DisputedTotal {
                is_followed: false,
                ..dispute
            });
        } else if (found - placed.untapped()).abs() > ROUNDING {
            dispute = placed.disputed(Against::Room, placed.known_riders + found);
        }
        disputes[placed.day].extend(dispute);
    }
    disputes
}
