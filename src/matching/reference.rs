//! The timetable, indexed for matching.

use super::{stop_names::StopNames, trips::patterns::Patterns, visits::streets::Streets};
use crate::model::{ids::*, timetable::*};
use std::sync::OnceLock;

pub struct Reference {
    pub timetable: Timetable,
    pub(super) stops: StopNames,
    pub(super) trips: Joiner<TripId>,
    pub(super) routes: Joiner<RouteId>,
    // A log that names its trips and stops needs neither of these.
    patterns: OnceLock<Patterns>,
    streets: OnceLock<Streets>,
}

impl Reference {
    pub fn new(timetable: Timetable) -> Self {
        Self {
            stops: StopNames::new(&timetable),
            trips: Joiner::new(timetable.trips.keys().copied()),
            routes: Joiner::new(timetable.trips.values().map(|trip| trip.route)),
            patterns: OnceLock::new(),
            streets: OnceLock::new(),
            timetable,
        }
    }

    pub(super) fn has_trips(&self) -> bool {
        !self.timetable.trips.is_empty()
    }

    pub(super) fn patterns(&self) -> &Patterns {
        self.patterns.get_or_init(|| Patterns::new(&self.timetable))
    }

    pub(super) fn streets(&self) -> &Streets {
        let patterns = self.patterns();
        self.streets
            .get_or_init(|| Streets::new(&self.timetable, patterns))
    }

    /// Where a stop is. A station or a name is where its first pole is.
    pub(super) fn position(&self, stop: StopId) -> Option<Position> {
        let of_poles = || {
            self.stops
                .poles(stop)
                .iter()
                .find_map(|&pole| self.timetable.position(pole))
        };
        self.timetable.position(stop).or_else(of_poles)
    }

    /// Whether a bus at one stop is as good as at the other.
    pub(super) fn together(&self, a: StopId, b: StopId) -> bool {
        let positions = self.position(a).zip(self.position(b));
        a == b || positions.is_some_and(|(a, b)| a.distance_m(b) <= SAME_PLACE_M)
    }
}

/// The poles of one terminal lie within about this distance.
pub const SAME_PLACE_M: f64 = 200.0;
