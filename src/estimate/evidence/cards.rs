//! Puts each card's taps in order, so that a ride can look at the others (for eq. 12 and 13).

use super::next_tap::{Anchor, AnchorKind};
use crate::{
    estimate::{
        network::Network,
        settings::{MEMORY_DAYS, MOST_TAPS_A_DAY, TRANSFER_S},
        trip::ThroughTrip,
    },
    model::{
        day::Day,
        ids::CardHash,
        results::CardRide,
        time::{Instant, ServiceDate},
    },
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The rides of a stored day, as far as cards made them.
pub struct StoredRides {
    pub date: ServiceDate,
    pub rides: Vec<CardRide>,
}

/// What a tap in hand knows of its card.
#[derive(Clone)]
pub struct CardLink {
    /// The card's part of `Cards::uses`.
    pub uses: Range<u32>,
    pub is_first_of_day: bool,
    pub anchor: Option<Anchor>,
    /// The anchor is in the catchment of some stop of the trip.
    pub is_along_trip: bool,
    /// Where its part of the trip's `walks` starts, if it has an anchor.
    pub first_walk: u32,
    /// The card's other rides from the same place,
    /// and where its part of the trip's `habits` starts.
    pub like_rides: u32,
    pub first_habit: u32,
}

/// One tap of one card.
#[derive(Clone, Copy)]
pub struct CardUse {
    pub date: ServiceDate,
    pub origin_stop: u32,
    is_first_of_day: bool,
    pub anchor_stop: Option<u32>,
    /// Absent for a stored day's tap.
    pub in_hand: Option<InHand>,
    pub likely_ends: [LikelyStop; 3],
}

#[derive(Clone, Copy)]
pub struct InHand {
    pub trip: u32,
    pub tap: u32,
    time: Instant,
}

#[derive(Clone, Copy, Default)]
pub struct LikelyStop {
    pub stop: u32,
    pub probability: f32,
}

/// Every card's taps in order, one card after another.
pub struct Cards {
    pub uses: Vec<CardUse>,
}

struct NumberedUse {
    card: usize,
    own: CardUse,
}

impl Cards {
    /// Links each tap in `trips` to its card. `stored` holds days that are not among `days`.
    pub fn link(
        trips: &mut [ThroughTrip],
        days: &[Day],
        stored: &[StoredRides],
        network: &Network,
    ) -> Self {
        // Cards are numbered as they appear, so that nothing depends on their hashes.
        let mut numbers = FxHashMap::default();
        let mut numbered = uses_in_hand(trips, days, &mut numbers);
        for day in stored {
            add_stored_uses(day, &numbers, network, &mut numbered);
        }
        numbered.par_sort_by_key(|entry| {
            (
                entry.card,
                entry.own.date,
                entry.own.in_hand.map(|tap| tap.time),
            )
        });
        let mut cards = Self {
            uses: Vec::with_capacity(numbered.len()),
        };
        for of_card in numbered.chunk_by(|a, b| a.card == b.card) {
            cards.add_card(of_card, trips);
        }
        cards
    }

    fn add_card(&mut self, of_card: &[NumberedUse], trips: &mut [ThroughTrip]) {
        let first_use = self.uses.len();
        for of_day in of_card.chunk_by(|a, b| a.own.date == b.own.date) {
            if of_day.len() > MOST_TAPS_A_DAY {
                continue;
            }
            for (number, entry) in of_day.iter().enumerate() {
                let mut own = entry.own;
                own.is_first_of_day |= own.in_hand.is_some() && number == 0;
                self.uses.push(own);
            }
        }
        for number in first_use..self.uses.len() {
            let own = self.uses[number];
            let Some(in_hand) = own.in_hand else {
                continue;
            };
            let anchor = find_anchor(&self.uses[first_use..], number - first_use, in_hand);
            self.uses[number].anchor_stop = anchor.map(|anchor| anchor.stop);
            trips[in_hand.trip as usize].taps[in_hand.tap as usize].card = Some(CardLink {
                uses: first_use as u32..self.uses.len() as u32,
                is_first_of_day: own.is_first_of_day,
                anchor,
                is_along_trip: false,
                first_walk: 0,
                like_rides: 0,
                first_habit: 0,
            });
        }
    }
}

fn uses_in_hand(
    trips: &[ThroughTrip],
    days: &[Day],
    numbers: &mut FxHashMap<CardHash, usize>,
) -> Vec<NumberedUse> {
    let mut uses = Vec::new();
    for (trip_number, trip) in trips.iter().enumerate() {
        let day = &days[trip.day];
        for (tap_number, (ride, tap)) in trip.rides(day).zip(&trip.taps).enumerate() {
            let Some(hash) = ride.card else {
                continue;
            };
            let next_number = numbers.len();
            uses.push(NumberedUse {
                card: *numbers.entry(hash).or_insert(next_number),
                own: CardUse {
                    date: day.date,
                    origin_stop: trip.calls[tap.origin].stop as u32,
                    is_first_of_day: false,
                    anchor_stop: None,
                    in_hand: Some(InHand {
                        trip: trip_number as u32,
                        tap: tap_number as u32,
                        time: ride.time,
                    }),
                    likely_ends: Default::default(),
                },
            });
        }
    }
    uses
}

/// Only the cards that were seen in the days in hand are of use.
fn add_stored_uses(
    day: &StoredRides,
    numbers: &FxHashMap<CardHash, usize>,
    network: &Network,
    uses: &mut Vec<NumberedUse>,
) {
    for rows in day.rides.chunk_by(|_, next| next.rank > 0) {
        let card = numbers.get(&rows[0].card_hash);
        let origin_stop = network.stops.find(rows[0].origin_stop_id);
        let (Some(&card), Some(origin_stop)) = (card, origin_stop) else {
            continue;
        };
        let mut likely_ends = [LikelyStop::default(); 3];
        for (end, row) in likely_ends.iter_mut().zip(rows) {
            if let Some(stop) = network.stops.find(row.destination_stop_id) {
                end.stop = stop as u32;
                end.probability = row.probability as f32;
            }
        }
        let anchor_stop = rows[0]
            .anchor_stop_id
            .and_then(|stop| network.stops.find(stop));
        uses.push(NumberedUse {
            card,
            own: CardUse {
                date: day.date,
                origin_stop: origin_stop as u32,
                is_first_of_day: rows[0].first_of_day,
                anchor_stop: anchor_stop.map(|stop| stop as u32),
                in_hand: None,
                likely_ends,
            },
        });
    }
}

/// The tap that eq. 12 uses: the day's next, or else the day's first,
/// or else the first of the nearest day.
fn find_anchor(uses: &[CardUse], number: usize, own: InHand) -> Option<Anchor> {
    let date = uses[number].date;
    let anchor = |kind, other: &CardUse, time| Anchor {
        kind,
        stop: other.origin_stop,
        time,
    };
    // Further taps on the same bus pay for companions.
    let on_another_trip = |other: &CardUse| {
        other
            .in_hand
            .filter(|tap| other.date == date && tap.trip != own.trip)
    };
    for other in &uses[number + 1..] {
        if let Some(next) = on_another_trip(other) {
            let is_soon = next.time.seconds_since(own.time) < TRANSFER_S;
            let kind = if is_soon {
                AnchorKind::Transfer
            } else {
                AnchorKind::LaterThatDay
            };
            return Some(anchor(kind, other, Some(next.time)));
        }
    }
    if let Some(first) = uses[..number]
        .iter()
        .find(|other| on_another_trip(other).is_some())
    {
        return Some(anchor(AnchorKind::StartOfDay, first, None));
    }
    let days_apart = |other: &&CardUse| other.date.days_since(date).abs();
    let starts = uses
        .iter()
        .filter(|other| other.is_first_of_day && (1..=MEMORY_DAYS).contains(&days_apart(other)));
    // Of two that are as near, the later one is taken.
    let nearest = starts.rev().min_by_key(days_apart)?;
    Some(anchor(AnchorKind::StartOfAnotherDay, nearest, None))
}
