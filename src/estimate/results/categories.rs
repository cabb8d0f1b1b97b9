//! A trip's riders by their category: sums of eq. 16 over each ride's whole distribution.

use super::flows::{TripFlow, lump_small_flows};
use crate::{
    estimate::{inference::Inference, trip::ThroughTrip},
    model::{
        day::{Day, Ride},
        ids::{Category, Id},
    },
};

pub struct CategoryOutcome {
    pub category: Category,
    /// By call.
    pub calls: Vec<CategoryCall>,
    pub flows: Vec<TripFlow>,
}

#[derive(Clone, Copy, Default)]
pub struct CategoryCall {
    pub boardings: f64,
    pub alightings: f64,
    pub fares_paid: Option<f64>,
    pub fare_equivalent: f64,
    pub priced_boardings: f64,
}

/// For a trip that has just been inferred and settled.
pub fn of_trip(trip: &ThroughTrip, day: &Day, inference: &Inference) -> Vec<CategoryOutcome> {
    split(trip, day, |origin, tap, ends| {
        let riders = &inference.riders;
        // A tap at the very last call has no rider, and no exit either.
        for at in riders.exits_after(origin) {
            ends[at.call] += match tap {
                Some(tap) => {
                    let first = riders.first_riders[tap];
                    inference
                        .messages
                        .leaving(at.exit, first..first + trip.taps[tap].riders as usize)
                }
                None => inference.leaving_untapped(origin, at.exit),
            };
        }
    })
}

/// A baseline follows no single rider, so all who board at a call go alike.
pub fn in_proportion(trip: &ThroughTrip, day: &Day, flows: &[TripFlow]) -> Vec<CategoryOutcome> {
    split(trip, day, |origin, tap, ends| {
        let call = &trip.calls[origin];
        let untapped = call.boardings() - f64::from(call.tapped);
        let riders = tap.map_or(untapped, |tap| trip.taps[tap].riders.into());
        for flow in flows.iter().filter(|flow| flow.origin == origin) {
            ends[flow.destination] += flow.riders * riders / call.boardings();
        }
    })
}

/// `add_ends` adds, to a list by call, where the riders of one tap leave, or an origin's untapped ones.
fn split(
    trip: &ThroughTrip,
    day: &Day,
    add_ends: impl Fn(usize, Option<usize>, &mut [f64]),
) -> Vec<CategoryOutcome> {
    let rides: Vec<&Ride> = trip.rides(day).collect();
    let places: Vec<_> = trip
        .visits(day)
        .map(|(own, visit)| (own.route, day.fares.zone(own.route, visit.stop)))
        .collect();
    let [no_tap, not_given] = [Category::NO_TAP, Category::NOT_GIVEN].map(Category::new);
    let mut outcomes: Vec<CategoryOutcome> = Vec::new();
    let mut boarders: Vec<(Category, Option<usize>)> = Vec::new();
    let mut ends = vec![0.0; trip.calls.len()];
    let mut next_tap = 0;
    for (origin, call) in trip
        .calls
        .iter()
        .enumerate()
        .filter(|(_, call)| call.boardings() > 0.0)
    {
        boarders.clear();
        while trip
            .taps
            .get(next_tap)
            .is_some_and(|tap| tap.origin == origin)
        {
            boarders.push((
                rides[next_tap].category.unwrap_or(not_given),
                Some(next_tap),
            ));
            next_tap += 1;
        }
        let untapped = call.boardings() - f64::from(call.tapped);
        if untapped > 0.0 {
            boarders.push((no_tap, None));
        }
        boarders.sort_unstable();
        let (route, zone) = places[origin];
        let price_to = |end: usize| day.fares.price(route, zone, places[end].1);
        for group in boarders.chunk_by(|a, b| a.0 == b.0) {
            let outcome = outcome_of(group[0].0, &mut outcomes, trip.calls.len());
            ends.fill(0.0);
            for &(_, tap) in group {
                add_ends(origin, tap, &mut ends);
                let own = &mut outcome.calls[origin];
                own.boardings += tap.map_or(untapped, |tap| rides[tap].riders.into());
                if let Some(fare) = tap.and_then(|tap| rides[tap].fare) {
                    *own.fares_paid.get_or_insert(0.0) += fare;
                }
            }
            outcome.add_rides(origin, &ends, (!day.fares.is_empty()).then_some(price_to));
        }
    }
    outcomes
}

fn outcome_of(
    category: Category,
    outcomes: &mut Vec<CategoryOutcome>,
    calls: usize,
) -> &mut CategoryOutcome {
    let place = outcomes
        .iter()
        .position(|own| own.category == category)
        .unwrap_or_else(|| {
            outcomes.push(CategoryOutcome {
                category,
                calls: vec![CategoryCall::default(); calls],
                flows: Vec::new(),
            });
            outcomes.len() - 1
        });
    &mut outcomes[place]
}

impl CategoryOutcome {
    fn add_rides(
        &mut self,
        origin: usize,
        ends: &[f64],
        price_to: Option<impl Fn(usize) -> Option<f64>>,
    ) {
        let mut flows = Vec::new();
        for (destination, &riders) in ends.iter().enumerate().filter(|(_, riders)| **riders > 0.0) {
            self.calls[destination].alightings += riders;
            if let Some(price) = price_to.as_ref().and_then(|price_to| price_to(destination)) {
                self.calls[origin].fare_equivalent += riders * price;
                self.calls[origin].priced_boardings += riders;
            }
            flows.push(TripFlow {
                origin,
                destination,
                riders,
            });
        }
        lump_small_flows(&mut flows);
        self.flows
            .extend(flows.into_iter().filter(|flow| flow.riders > 0.0));
    }
}
