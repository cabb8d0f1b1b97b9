//! Each fare-box total finds the visits whose boarders it counts.

use super::ledger::Ledger;
use crate::model::{
    books::Entry,
    day::{CoveredVisits, Day, RiderTotal, Trip},
    ids::*,
    notice::Code,
    records::FareTotal,
    results::TotalScope,
    time::{HOUR_S, NIGHT_ENDS_S},
};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// What a row narrows its total to, in the day's own ids.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Subject {
    trip: Option<TripId>,
    route: Option<RouteId>,
    line: Option<LineName>,
    vehicle: Option<VehicleId>,
    hour: Option<u32>,
}

/// The day's trips, under each name that a total may give them.
struct Index {
    trips: FxHashMap<TripId, Vec<usize>>,
    trip_ids: Joiner<TripId>,
    routes: Joiner<RouteId>,
    lines: Joiner<LineName>,
    vehicles: Joiner<VehicleId>,
}

/// With `partial_log`, only a trip's or a bus's total is of riders that the log covers.
pub fn attach(rows: Vec<FareTotal>, day: &mut Day, partial_log: bool, ledger: &mut Ledger) {
    if rows.is_empty() {
        return;
    }
    let index = Index::of(&day.trips);
    let categories_are_whole = categories_are_whole(&rows, &day.trips);
    let mut by_subject: BTreeMap<Subject, Vec<FareTotal>> = BTreeMap::new();
    for row in rows {
        by_subject
            .entry(index.subject_of(&row))
            .or_default()
            .push(row);
    }
    for (subject, rows) in by_subject {
        // A row with no category counts everyone, so those with one would count them again.
        let is_by_category = rows.iter().all(|row| row.rider_category.is_some());
        let summed = rows
            .iter()
            .filter(|row| is_by_category || row.rider_category.is_none());
        let riders = summed.fold(0_u32, |sum, row| sum.saturating_add(row.riders));
        let source = (rows[0].file, rows[0].line);
        let parts = index.visits_of(subject, day);
        let is_of_logged_buses = subject.trip.is_some() || subject.vehicle.is_some();
        if parts.is_empty() && riders == 0
            || partial_log && (parts.is_empty() || !is_of_logged_buses)
        {
            let cause = "the total is of trips that the log is not meant to have".to_owned();
            ledger.leave_out(Code::IgnoredRow, source, rows.len(), cause);
            continue;
        }
        let fault = if parts.is_empty() {
            Some(format!(
                "no logged trip fits the total of {riders} riders{subject}"
            ))
        } else if is_by_category && !categories_are_whole {
            Some("the totals are of only some of the taps' categories, so they do not say how many rode".to_owned())
        } else {
            None
        };
        let riders_lost = if fault.is_some() { riders } else { 0 };
        ledger.enter(
            Entry::TotalsUnmatched,
            riders_lost as usize,
            riders as usize,
        );
        if let Some(cause) = fault {
            ledger.leave_out(Code::UnmatchedTotal, source, rows.len(), cause);
            continue;
        }
        ledger.rows.used += rows.len() as u64;
        day.totals.push(RiderTotal {
            riders,
            scope: subject.scope(),
            parts,
            source,
        });
    }
}

/// Whether the totals by category add up to all riders. They do if they list every category of the
/// taps, or divide riders in some other way altogether, such as by how they paid.
fn categories_are_whole(rows: &[FareTotal], trips: &[Trip]) -> bool {
    let listed: BTreeSet<Category> = rows.iter().filter_map(|row| row.rider_category).collect();
    let rides = trips.iter().flat_map(|trip| &trip.rides);
    let tapped: BTreeSet<Category> = rides.filter_map(|ride| ride.category).collect();
    if listed.is_disjoint(&tapped) {
        listed.len() > 1
    } else {
        listed.is_superset(&tapped)
    }
}

impl Index {
    fn of(trips: &[Trip]) -> Self {
        let mut by_id: FxHashMap<TripId, Vec<usize>> = FxHashMap::default();
        for (number, trip) in trips.iter().enumerate() {
            let names = BTreeSet::from([Some(trip.id), trip.logged_id, trip.planned_id]);
            for name in names.into_iter().flatten() {
                by_id.entry(name).or_default().push(number);
            }
        }
        Self {
            trip_ids: Joiner::new(by_id.keys().copied()),
            trips: by_id,
            routes: Joiner::new(trips.iter().map(|trip| trip.route)),
            lines: Joiner::new(trips.iter().map(|trip| trip.line)),
            vehicles: Joiner::new(trips.iter().flat_map(buses)),
        }
    }

    fn subject_of(&self, row: &FareTotal) -> Subject {
        fn known<I: Id>(id: Option<I>, joiner: &Joiner<I>) -> Option<I> {
            id.map(|id| joiner.find(id).unwrap_or(id))
        }
        let mut route = known(row.route_id, &self.routes);
        // A route has one line, so its name adds nothing but a chance to be misspelt.
        let mut line = known(row.line_name, &self.lines).filter(|_| route.is_none());
        // Many files say "line" for what the feed calls a route.
        if let Some(name) = line.filter(|&name| self.lines.find(name).is_none()) {
            route = self.routes.find(RouteId::new(name.as_str()));
            line = line.filter(|_| route.is_none());
        }
        Subject {
            trip: known(row.trip_id, &self.trip_ids),
            route,
            line,
            vehicle: known(row.vehicle_id, &self.vehicles),
            hour: row.hour,
        }
    }

    fn visits_of(&self, subject: Subject, day: &Day) -> Vec<CoveredVisits> {
        let candidates = match subject.trip {
            Some(id) => self.trips.get(&id).cloned().unwrap_or_default(),
            None => (0..day.trips.len()).collect(),
        };
        let mut parts = Vec::new();
        for number in candidates {
            let trip = &day.trips[number];
            if !subject.admits_trip(trip) {
                continue;
            }
            let is_counted = |&index: &usize| {
                let visit = &trip.visits[index];
                let relief = trip.relief.filter(|relief| visit.time >= relief.from);
                let bus = relief.map(|relief| relief.vehicle).or(trip.vehicle);
                subject.vehicle.is_none_or(|id| bus == Some(id))
                    && subject.admits_hour(day.hour_of(visit))
            };
            let mut counted = (0..trip.visits.len()).filter(is_counted);
            if let Some(first) = counted.next() {
                let last = counted.next_back().unwrap_or(first);
                parts.push(CoveredVisits {
                    trip: number,
                    visits: first..last + 1,
                });
            }
        }
        parts
    }
}

fn buses(trip: &Trip) -> impl Iterator<Item = VehicleId> + use<> {
    trip.vehicle
        .into_iter()
        .chain(trip.relief.map(|relief| relief.vehicle))
}

impl Subject {
    fn admits_trip(self, trip: &Trip) -> bool {
        self.route.is_none_or(|id| id == trip.route)
            && self.line.is_none_or(|name| name == trip.line)
            && self
                .vehicle
                .is_none_or(|id| buses(trip).any(|bus| bus == id))
    }

    /// The small hours may be written from 0 or from 24.
    fn admits_hour(self, hour: i32) -> bool {
        self.hour.is_none_or(|own| {
            let is_small_hour = f64::from(own) * HOUR_S < NIGHT_ENDS_S;
            own as i32 == hour || (is_small_hour && own as i32 + 24 == hour)
        })
    }

    fn scope(self) -> TotalScope {
        if self.trip.is_some() {
            TotalScope::Trip
        } else if self.route.is_some() {
            TotalScope::Route
        } else if self.line.is_some() {
            TotalScope::Line
        } else {
            TotalScope::Network
        }
    }
}

impl std::fmt::Display for Subject {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let names = [
            ("trip", self.trip.map(|id| id.to_string())),
            ("route", self.route.map(|id| id.to_string())),
            ("line", self.line.map(|name| name.to_string())),
            ("bus", self.vehicle.map(|id| id.to_string())),
            ("hour", self.hour.map(|hour| hour.to_string())),
        ];
        for (kind, name) in names {
            if let Some(name) = name {
                write!(f, ", {kind} `{name}`")?;
            }
        }
        Ok(())
    }
}
