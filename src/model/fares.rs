//! What a ride costs by the feed's fare tables.

use super::ids::{RouteId, StopId, ZoneId};
use rustc_hash::FxHashMap;
use std::sync::Arc;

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
    /// Where several feeds are in force, each route has its own feed's fares.
    of_routes: FxHashMap<RouteId, Arc<Fares>>,
}

impl Fares {
    /// Of two fares for the same rides, a rider takes the cheaper.
    pub fn add(&mut self, rule: FareRule, price: f64) {
        let known = self.prices.entry(rule).or_insert(price);
        *known = known.min(price);
    }

    pub fn is_empty(&self) -> bool {
        self.prices.is_empty() && self.of_routes.is_empty()
    }

    pub fn renamed(
        &self,
        route_id: impl Fn(RouteId) -> RouteId,
        stop_id: impl Fn(StopId) -> StopId,
    ) -> Self {
        let mut renamed = Self::default();
        for (&stop, &zone) in &self.zones {
            renamed.zones.insert(stop_id(stop), zone);
        }
        for (&rule, &price) in &self.prices {
            let route = rule.route.map(&route_id);
            renamed.add(FareRule { route, ..rule }, price);
        }
        renamed
    }

    pub fn add_agency(&mut self, routes: Vec<RouteId>, fares: Self) {
        if fares.is_empty() {
            return;
        }
        let fares = Arc::new(fares);
        for route in routes {
            self.of_routes.insert(route, Arc::clone(&fares));
        }
    }

    fn of_route(&self, route: RouteId) -> &Self {
        self.of_routes.get(&route).map_or(self, Arc::as_ref)
    }

    pub fn zone(&self, route: RouteId, stop: StopId) -> Option<ZoneId> {
        self.of_route(route).zones.get(&stop).copied()
    }

    /// By the rule that says most about the ride.
    pub fn price(
        &self,
        route: RouteId,
        origin: Option<ZoneId>,
        destination: Option<ZoneId>,
    ) -> Option<f64> {
        let prices = &self.of_route(route).prices;
        for (origin, destination) in [
            (origin, destination),
            (origin, None),
            (None, destination),
            (None, None),
        ] {
            for route in [Some(route), None] {
                if let Some(&price) = prices.get(&FareRule {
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
