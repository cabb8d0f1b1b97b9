//! What a ride costs by the feed's fare tables.

use super::ids::{RouteId, StopId, ZoneId};
use rustc_hash::FxHashMap;

/// The rides that a fare is for. A part that is `None` admits any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct FareRule {
    pub route: Option<RouteId>,
    pub origin: Option<ZoneId>,
    pub destination: Option<ZoneId>,
}

/// Its ids are folded.
#[derive(Debug, Default)]
pub struct Fares {
    pub zones: FxHashMap<StopId, ZoneId>,
    prices: FxHashMap<FareRule, f64>,
}

impl Fares {
    /// Of two fares for the same rides, a rider takes the cheaper.
    pub fn add(&mut self, rule: FareRule, price: f64) {
        let known = self.prices.entry(rule).or_insert(price);
        *known = known.min(price);
    }

    pub fn is_empty(&self) -> bool {
        self.prices.is_empty()
    }

    pub fn zone(&self, stop: StopId) -> Option<ZoneId> {
        self.zones.get(&stop).copied()
    }

    /// By the rule that says most about the ride.
    pub fn price(
        &self,
        route: RouteId,
        origin: Option<ZoneId>,
        destination: Option<ZoneId>,
    ) -> Option<f64> {
        for (origin, destination) in [
            (origin, destination),
            (origin, None),
            (None, destination),
            (None, None),
        ] {
            for route in [Some(route), None] {
                if let Some(&price) = self.prices.get(&FareRule {
                    route,
                    origin,
                    destination,
                }) {
                    return Some(price);
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ids::Id;

    #[test]
    fn a_fare_between_zones_goes_before_a_flat_one() {
        let [a, b] = ["a", "b"].map(|zone| Some(ZoneId::new(zone)));
        let [own, other] = ["1", "2"].map(RouteId::new);
        let mut fares = Fares::default();
        fares.add(
            FareRule {
                route: Some(own),
                ..FareRule::default()
            },
            100.0,
        );
        fares.add(
            FareRule {
                route: None,
                origin: a,
                destination: b,
            },
            250.0,
        );
        assert_eq!(fares.price(own, a, b), Some(250.0));
        assert_eq!(fares.price(own, b, a), Some(100.0));
        assert_eq!(fares.price(other, b, a), None);
    }
}
