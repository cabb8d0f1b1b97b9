//! Taps that belong to the feed's other modes and operators.

use crate::{
    matching::{Reference, ledger::Ledger},
    model::{
        books::Entry,
        ids::{RouteId, StopId},
        notice::Code,
        records::Tap,
        timetable::Running,
    },
};
use rustc_hash::FxHashSet;

pub struct ForeignServices<'a> {
    reference: &'a Reference,
    calls: FxHashSet<(RouteId, StopId)>,
    stops: FxHashSet<StopId>,
}

impl<'a> ForeignServices<'a> {
    pub fn new(reference: &'a Reference) -> Self {
        let mut calls = FxHashSet::default();
        for trip in reference.timetable.trips.values() {
            if trip.running == Running::Foreign {
                calls.extend(trip.stops.iter().map(|call| (trip.route, call.stop)));
            }
        }
        Self {
            reference,
            stops: calls.iter().map(|&(_, stop)| stop).collect(),
            calls,
        }
    }

    /// A vendor's own codes may be the feed's by chance, so a route counts only at one of its stops.
    fn has(&self, tap: &Tap) -> bool {
        let reference = self.reference;
        let Some(stop) = tap.stop_id.filter(|_| !self.calls.is_empty()) else {
            return false;
        };
        let poles = reference.stops.poles(stop);
        let has_own_buses = poles
            .iter()
            .any(|&pole| !reference.patterns().calls_at(pole).is_empty());
        if !has_own_buses {
            return poles.iter().any(|pole| self.stops.contains(pole));
        }
        let trip = tap.planned_trip().and_then(|id| reference.trips.find(id));
        let of_trip = trip.map(|id| reference.timetable.trips[&id].route);
        let route = of_trip.or(tap.route_id.and_then(|id| reference.routes.find(id)));
        route.is_some_and(|route| {
            poles
                .iter()
                .any(|&pole| self.calls.contains(&(route, pole)))
        })
    }

    /// Says whether it did.
    pub fn set_aside(&self, tap: &Tap, ledger: &mut Ledger) -> bool {
        let is_foreign = self.has(tap);
        if is_foreign {
            let cause =
                "it is of a mode or an operator that `route_types` and `agencies` leave out";
            ledger.leave_out(
                Code::OtherService,
                (tap.file, tap.line),
                1,
                cause.to_owned(),
            );
            ledger.book(tap, Entry::TapsOfOtherServices);
        }
        is_foreign
    }
}
