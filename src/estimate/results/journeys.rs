//! The day's journeys and transfers: its flows of rides, with linked rides joined (eq. 38).

use super::linking::Leg;
use crate::estimate::settings::CARD_SHARE_RIDERS;
use crate::model::{
    ids::{RouteId, StopId},
    results::{Alighting, Flow, Journey, RouteTotal, Transfer},
};
use rustc_hash::FxHashMap;

/// Riders. What subtraction leaves of a flow below this is rounding.
const DUST: f64 = 1e-6;

/// Cards' journeys with a transfer.
pub struct Linked<'a> {
    journeys: Vec<Vec<Leg>>,
    visits: &'a [Alighting],
    /// The share of each route's riders whose card is known.
    card_shares: FxHashMap<RouteId, f64>,
}

#[derive(Default)]
struct CardCounts {
    riders: f64,
    with_card: f64,
}

/// Where riders boarded a route.
type Boarding = (RouteId, u8, StopId);

/// Those who made every leg.
fn card_riders(legs: &[Leg]) -> u32 {
    legs.iter().map(|leg| leg.riders).min().unwrap_or(0)
}

impl<'a> Linked<'a> {
    pub fn new(journeys: Vec<Vec<Leg>>, visits: &'a [Alighting], routes: &[RouteTotal]) -> Self {
        let mut all = CardCounts::default();
        let mut by_route: FxHashMap<RouteId, CardCounts> = FxHashMap::default();
        for route in routes.iter().filter(|route| route.riders_with_card > 0) {
            for own in [&mut all, by_route.entry(route.route_id).or_default()] {
                own.riders += route.riders;
                own.with_card += f64::from(route.riders_with_card);
            }
        }
        let share = |own: CardCounts| {
            let assumed = CARD_SHARE_RIDERS * all.with_card / all.riders;
            (own.with_card + assumed) / (own.riders + CARD_SHARE_RIDERS)
        };
        let card_shares = by_route
            .into_iter()
            .map(|(route, own)| (route, share(own)))
            .collect();
        Self {
            journeys,
            visits,
            card_shares,
        }
    }

    /// The riders that a card's journey stands for.
    /// It is seen only as often as its leg with the fewest cards.
    fn riders(&self, legs: &[Leg]) -> f64 {
        let share = |leg: &Leg| {
            self.card_shares
                .get(&self.visits[leg.origin.visit as usize].route_id)
        };
        f64::from(card_riders(legs)) / legs.iter().filter_map(share).copied().fold(1.0, f64::min)
    }

    pub fn transfer_rows(&self) -> Vec<Transfer> {
        let mut rows: Vec<Transfer> = Vec::new();
        let mut numbers = FxHashMap::default();
        for legs in &self.journeys {
            let tapped = card_riders(legs);
            for pair in legs.windows(2) {
                let from = &self.visits[pair[0].destination.visit as usize];
                let to = &self.visits[pair[1].origin.visit as usize];
                let key = (
                    to.hour,
                    from.route_id,
                    from.stop_id,
                    to.route_id,
                    to.stop_id,
                );
                let number = *numbers.entry(key).or_insert(rows.len());
                if number == rows.len() {
                    rows.push(Transfer {
                        hour: to.hour,
                        from_route_id: from.route_id,
                        from_stop_id: from.stop_id,
                        to_route_id: to.route_id,
                        to_stop_id: to.stop_id,
                        riders: 0.0,
                        tapped: 0,
                        mean_wait_s: 0.0,
                    });
                }
                let row = &mut rows[number];
                let wait_s = pair[1].origin.time.seconds_since(pair[0].destination.time);
                row.tapped += tapped;
                row.riders += self.riders(legs);
                let weight = f64::from(tapped) / f64::from(row.tapped.max(1));
                row.mean_wait_s += weight * (wait_s - row.mean_wait_s);
            }
        }
        rows
    }

    pub fn journey_rows(&self, flows: &[Flow]) -> Vec<Journey> {
        let mut rows: Vec<Journey> = Vec::new();
        let mut numbers = FxHashMap::default();
        // A table that grows is in memory twice for a moment, and this is a run's peak.
        numbers.reserve(flows.len());
        let mut add = |row: Journey| {
            let key = (
                row.hour,
                row.origin_stop_id,
                row.destination_stop_id,
                row.transfers,
            );
            let number = *numbers.entry(key).or_insert(rows.len());
            match rows.get_mut(number) {
                Some(known) => known.riders += row.riders,
                None => rows.push(row),
            }
        };
        for (flow, riders) in flows.iter().zip(self.unlinked_riders(flows)) {
            if riders > DUST {
                add(Journey {
                    hour: flow.hour,
                    origin_stop_id: flow.origin_stop_id,
                    destination_stop_id: flow.destination_stop_id,
                    transfers: 0,
                    riders,
                });
            }
        }
        for legs in &self.journeys {
            let first = &self.visits[legs[0].origin.visit as usize];
            let last = &self.visits[legs[legs.len() - 1].destination.visit as usize];
            add(Journey {
                hour: first.hour,
                origin_stop_id: first.stop_id,
                destination_stop_id: last.stop_id,
                transfers: u8::try_from(legs.len() - 1).unwrap_or(u8::MAX),
                riders: self.riders(legs),
            });
        }
        rows
    }

    /// Each flow without its linked riders.
    /// Where it has too few, the rest come from the stop's other flows.
    fn unlinked_riders(&self, flows: &[Flow]) -> Vec<f64> {
        let mut linked: FxHashMap<(Boarding, i32, StopId), f64> = FxHashMap::default();
        let mut still_to_take: FxHashMap<Boarding, f64> = FxHashMap::default();
        for legs in &self.journeys {
            let riders = self.riders(legs);
            for leg in legs {
                let from = &self.visits[leg.origin.visit as usize];
                let to = &self.visits[leg.destination.visit as usize];
                let boarding = (from.route_id, from.direction_id, from.stop_id);
                *linked.entry((boarding, from.hour, to.stop_id)).or_default() += riders;
                *still_to_take.entry(boarding).or_default() += riders;
            }
        }
        let boarding_of = |flow: &Flow| (flow.route_id, flow.direction_id, flow.origin_stop_id);
        let mut unlinked: Vec<f64> = flows.iter().map(|flow| flow.riders).collect();
        let mut left: FxHashMap<Boarding, f64> = FxHashMap::default();
        for (flow, riders) in flows.iter().zip(&mut unlinked) {
            let boarding = boarding_of(flow);
            let Some(to_take) = still_to_take.get_mut(&boarding) else {
                continue;
            };
            let own = linked.get(&(boarding, flow.hour, flow.destination_stop_id));
            let taken = own.map_or(0.0, |own| own.min(*riders));
            *riders -= taken;
            *to_take -= taken;
            *left.entry(boarding).or_default() += *riders;
        }
        for (flow, riders) in flows.iter().zip(&mut unlinked) {
            let boarding = boarding_of(flow);
            if let Some(to_take) = still_to_take.get(&boarding) {
                *riders *= (1.0 - to_take / left[&boarding].max(DUST)).clamp(0.0, 1.0);
            }
        }
        unlinked
    }
}
