//! Ids are matched in their folded form,
//! and stored as the feed spells them so that results join to it.

use super::{ids::*, results::DayResults, text};
use rustc_hash::FxHashMap;

/// From the folded form to the feed's own, where the two differ.
#[derive(Clone, Debug, Default)]
pub struct Spelling<I>(FxHashMap<I, I>);

impl<I: Id> Spelling<I> {
    /// Returns the form to match by, and remembers the spelling.
    pub fn fold(&mut self, spelled: I) -> I {
        let folded = folded(spelled);
        if folded != spelled {
            self.0.insert(folded, spelled);
        }
        folded
    }

    pub fn of(&self, folded: I) -> I {
        self.0.get(&folded).copied().unwrap_or(folded)
    }

    fn restore(&self, id: &mut I) {
        *id = self.of(*id);
    }

    fn restore_some(&self, id: &mut Option<I>) {
        *id = id.map(|id| self.of(id));
    }
}

pub fn folded<I: Id>(id: I) -> I {
    if text::may_need_folding(id.as_str()) {
        I::new(&text::fold(id.as_str()))
    } else {
        id
    }
}

#[derive(Clone, Debug, Default)]
pub struct Spellings {
    pub stops: Spelling<StopId>,
    pub routes: Spelling<RouteId>,
    pub trips: Spelling<TripId>,
    /// Only a new edition needs these.
    pub services: Spelling<ServiceId>,
}

impl Spellings {
    pub fn is_empty(&self) -> bool {
        self.stops.0.is_empty() && self.routes.0.is_empty() && self.trips.0.is_empty()
    }

    /// Respells the tables that users read. What only the estimator reads again stays folded.
    pub fn restore(&self, results: &mut DayResults) {
        if self.is_empty() {
            return;
        }
        let Self {
            stops,
            routes,
            trips,
            ..
        } = self;
        for row in &mut results.alightings {
            trips.restore(&mut row.trip_id_performed);
            stops.restore(&mut row.stop_id);
            routes.restore(&mut row.route_id);
        }
        for row in &mut results.rides {
            trips.restore(&mut row.trip_id_performed);
            trips.restore_some(&mut row.destination_trip_id);
            stops.restore(&mut row.origin_stop_id);
            stops.restore_some(&mut row.destination_stop_id);
        }
        for row in &mut results.flows {
            routes.restore(&mut row.route_id);
            stops.restore(&mut row.origin_stop_id);
            stops.restore(&mut row.destination_stop_id);
        }
        for row in &mut results.categories {
            trips.restore(&mut row.trip_id_performed);
            routes.restore(&mut row.route_id);
        }
        for row in &mut results.category_flows {
            routes.restore(&mut row.route_id);
            stops.restore(&mut row.origin_stop_id);
            stops.restore(&mut row.destination_stop_id);
        }
        for row in &mut results.journeys {
            stops.restore(&mut row.origin_stop_id);
            stops.restore(&mut row.destination_stop_id);
        }
        for row in &mut results.transfers {
            routes.restore(&mut row.from_route_id);
            routes.restore(&mut row.to_route_id);
            stops.restore(&mut row.from_stop_id);
            stops.restore(&mut row.to_stop_id);
        }
        for row in &mut results.trips {
            trips.restore(&mut row.trip_id_performed);
            trips.restore_some(&mut row.trip_id_scheduled);
            routes.restore(&mut row.route_id);
        }
        for row in &mut results.route_totals {
            routes.restore(&mut row.route_id);
        }
        for row in &mut results.stop_totals {
            routes.restore(&mut row.route_id);
            stops.restore(&mut row.stop_id);
        }
    }
}
