//! A feed with a new timetable on some kinds of day.
//!
//! A trip has one row, and so one block. Where its service also runs on another kind of day, the trip
//! keeps its id on the first kind that was planned, and each other kind gets a copy.

use super::edition::{Record, Revision};
use crate::{
    error::{Error, Result},
    model::{
        digest::digest,
        ids::{BlockId, ServiceId, TripId},
        time::{ServiceDate, feed_clock},
        timetable::{PlannedTrip, Timetable},
    },
    store::revising::OldFeed,
    timetable::schedule::{Trip, is_plannable, own_services},
};
use std::collections::{BTreeMap, BTreeSet};

/// A service that has to be split gets its dates listed, for up to ten years.
const MOST_DAYS: i64 = 3_660;
/// It ends the ids on the days that were not planned.
const OTHER_DAYS: &str = "other";

pub struct DayPlan<'a> {
    pub name: &'a str,
    pub services: &'a BTreeSet<ServiceId>,
    pub trips: &'a [Trip],
}

/// What one of the old feed's trips becomes on some days.
struct Version {
    id: String,
    /// The name of their kind.
    days: String,
    /// `None` for its own.
    service: Option<String>,
    /// `None` on days that were not planned.
    planned: Option<Planned>,
}

struct Planned {
    block: BlockId,
    shift_s: i32,
    first_sequence: u32,
    last_sequence: u32,
    /// For a trip that ends early.
    headsign: Option<String>,
}

pub struct Rescheduled<'a> {
    feed: &'a Timetable,
    /// A trip that is cut on all its days has none.
    versions: BTreeMap<TripId, Vec<Version>>,
    new_services: Vec<(String, Vec<ServiceDate>)>,
}

/// For each service, its new dates under each set of services.
type DatesOfServices = BTreeMap<ServiceId, BTreeMap<BTreeSet<ServiceId>, Vec<ServiceDate>>>;

fn dates_of_services(old: &OldFeed) -> DatesOfServices {
    let own = own_services(&old.timetable);
    let mut all = DatesOfServices::new();
    for day in 0..=old
        .new_dates
        .last
        .days_since(old.new_dates.first)
        .min(MOST_DAYS)
    {
        let date = old.new_dates.first.plus_days(day);
        let running = &old.new_calendar.running(date) & &own;
        for &service in &running {
            all.entry(service)
                .or_default()
                .entry(running.clone())
                .or_default()
                .push(date);
        }
    }
    all
}

/// Returns the dates of the new edition on which these services run, and no others.
pub fn dates_of(
    old: &OldFeed,
    services: &BTreeSet<ServiceId>,
    name: &str,
) -> Result<Vec<ServiceDate>> {
    let of_first = dates_of_services(old)
        .into_values()
        .find_map(|mut own| own.remove(services));
    of_first.ok_or_else(|| {
        Error::usage(format!(
            "the timetable of the chosen days ({name}) does not run from {} on; choose other days, or an earlier `--starts`",
            old.new_dates.first
        ))
    })
}

impl<'a> Rescheduled<'a> {
    pub fn new(old: &'a OldFeed, plans: &[DayPlan]) -> Self {
        let mut revision = Self {
            feed: &old.timetable,
            versions: BTreeMap::new(),
            new_services: Vec::new(),
        };
        for (service, mut dates) in dates_of_services(old) {
            let own_plans =
                Vec::from_iter(plans.iter().filter(|plan| plan.services.contains(&service)));
            if own_plans.is_empty() {
                continue;
            }
            let is_split = dates.len() > 1;
            for (place, plan) in own_plans.into_iter().enumerate() {
                let own_dates = dates.remove(plan.services).unwrap_or_default();
                let new_service =
                    is_split.then(|| revision.add_service(service, plan.name, own_dates));
                let ending = if place == 0 {
                    String::new()
                } else {
                    format!("~{}", plan.name)
                };
                revision.add_planned(service, plan, new_service, &ending);
            }
            let mut other_dates = Vec::from_iter(dates.into_values().flatten());
            other_dates.sort_unstable();
            let other_days = (!other_dates.is_empty())
                .then(|| revision.add_service(service, OTHER_DAYS, other_dates));
            revision.add_unplanned(service, other_days);
        }
        revision
    }

    fn add_service(&mut self, service: ServiceId, ending: &str, dates: Vec<ServiceDate>) -> String {
        let id = format!("{service}~{ending}");
        self.new_services.push((id.clone(), dates));
        id
    }

    fn add_planned(
        &mut self,
        service: ServiceId,
        plan: &DayPlan,
        new_service: Option<String>,
        ending: &str,
    ) {
        for trip in plan.trips {
            let old = &self.feed.trips[&trip.run.trip];
            if old.service != service {
                continue;
            }
            let ends_early = old
                .stops
                .last()
                .is_some_and(|stop| stop.sequence != trip.last().sequence);
            self.versions
                .entry(trip.run.trip)
                .or_default()
                .push(Version {
                    id: format!("{}{ending}", self.feed.spellings.trips.of(trip.id)),
                    days: plan.name.to_owned(),
                    service: new_service.clone(),
                    planned: Some(Planned {
                        block: trip.block.unwrap_or_default(),
                        shift_s: trip.run.shift_s,
                        first_sequence: trip.first().sequence,
                        last_sequence: trip.last().sequence,
                        headsign: ends_early
                            .then(|| self.feed.station(trip.last().stop).to_owned()),
                    }),
                });
        }
    }

    /// Gives every trip of the service an entry, so that those which were cut are known.
    fn add_unplanned(&mut self, service: ServiceId, other_days: Option<String>) {
        for (&id, _) in self
            .feed
            .trips
            .iter()
            .filter(|(_, trip)| trip.service == service && is_plannable(trip))
        {
            let versions = self.versions.entry(id).or_default();
            let ending = if versions.is_empty() {
                String::new()
            } else {
                format!("~{OTHER_DAYS}")
            };
            if other_days.is_some() {
                let id = format!("{}{ending}", self.feed.spellings.trips.of(id));
                versions.push(Version {
                    id,
                    days: OTHER_DAYS.to_owned(),
                    service: other_days.clone(),
                    planned: None,
                });
            }
        }
    }

    /// A row that names trips, once for each kind of day on which they run whole and as far apart as before.
    fn rows_naming_trips<'r>(&self, row: Record<'r>) -> Vec<Record<'r>> {
        let mut columns = vec!["trip_id", "from_trip_id", "to_trip_id"];
        columns
            .extend(matches!(row.get("table_name"), "trips" | "stop_times").then_some("record_id"));
        columns.retain(|column| !row.get(column).is_empty());
        let changed = Vec::from_iter(
            columns
                .iter()
                .filter_map(|column| self.versions.get(&row.id(column))),
        );
        if changed.is_empty() {
            return vec![row];
        }
        let mut rows = BTreeMap::new();
        for days in changed.into_iter().flatten().map(|version| &version.days) {
            let named: Option<Vec<_>> = columns
                .iter()
                .map(|column| self.whole_on(row.id(column), days))
                .collect();
            let Some(named) =
                named.filter(|all| all.iter().all(|(_, shift_s)| *shift_s == all[0].1))
            else {
                continue;
            };
            let ids = Vec::from_iter(named.into_iter().map(|(id, _)| id));
            let mut own = row.clone();
            for (column, id) in columns.iter().zip(&ids) {
                own.set(column, id);
            }
            rows.insert(ids, own);
        }
        rows.into_values().collect()
    }

    /// A trip's id and shift on a kind of day, if it has all its stops then.
    fn whole_on(&self, id: TripId, days: &str) -> Option<(String, i32)> {
        let Some(versions) = self.versions.get(&id) else {
            return Some((self.feed.spellings.trips.of(id).to_string(), 0));
        };
        let version = versions.iter().find(|own| own.days == days)?;
        let Some(planned) = &version.planned else {
            return Some((version.id.clone(), 0));
        };
        let kept = planned.first_sequence..=planned.last_sequence;
        let is_whole = self.feed.trips[&id]
            .stops
            .iter()
            .all(|stop| kept.contains(&stop.sequence));
        is_whole.then(|| (version.id.clone(), planned.shift_s))
    }
}

impl Revision for Rescheduled<'_> {
    fn name(&self) -> String {
        let outline = |own: &Version| {
            (
                own.id.clone(),
                own.planned.as_ref().map(|own| {
                    (
                        own.block,
                        own.shift_s,
                        own.first_sequence,
                        own.last_sequence,
                    )
                }),
            )
        };
        let all = Vec::from_iter(self.versions.values().flatten().map(outline));
        format!("timetable-{}", &digest(&all)[..6])
    }

    fn columns(&self, table: &str) -> &[&'static str] {
        if table == "trips" { &["block_id"] } else { &[] }
    }

    fn new_services(&self) -> Vec<(String, Vec<ServiceDate>)> {
        self.new_services.clone()
    }

    fn revise<'a>(&self, table: &str, row: Record<'a>) -> Vec<Record<'a>> {
        if !matches!(table, "trips" | "stop_times" | "frequencies") {
            return self.rows_naming_trips(row);
        }
        let id = row.id("trip_id");
        let Some(versions) = self.versions.get(&id) else {
            return vec![row];
        };
        let mut rows = Vec::new();
        for version in versions {
            let mut own = row.clone();
            own.set("trip_id", &version.id);
            if let Some(service) = &version.service {
                own.set("service_id", service);
            }
            match (&version.planned, table) {
                (None, _) => rows.push(own),
                (Some(planned), "trips") => rows.push(planned.trip_row(own)),
                (Some(planned), "stop_times") => {
                    rows.extend(planned.stop_time_row(own, &self.feed.trips[&id]))
                }
                _ => {}
            }
        }
        rows
    }
}

impl Planned {
    fn trip_row<'a>(&self, mut row: Record<'a>) -> Record<'a> {
        row.set("block_id", self.block);
        if let Some(headsign) = &self.headsign {
            row.set("trip_headsign", headsign);
        }
        row
    }

    fn stop_time_row<'a>(&self, mut row: Record<'a>, trip: &PlannedTrip) -> Option<Record<'a>> {
        let sequence: u32 = row
            .get("stop_sequence")
            .trim()
            .parse()
            .unwrap_or(self.first_sequence);
        if !(self.first_sequence..=self.last_sequence).contains(&sequence) {
            return None;
        }
        if self.headsign.is_some() {
            row.set("stop_headsign", "");
        }
        let stop = trip.stops.iter().find(|stop| stop.sequence == sequence);
        if let Some(stop) = stop.filter(|_| self.shift_s != 0) {
            for (column, time_s) in [
                ("arrival_time", stop.arrival_s()),
                ("departure_time", stop.departure_s),
            ] {
                if let Some(time_s) = time_s {
                    row.set(
                        column,
                        feed_clock(time_s.saturating_add_signed(self.shift_s)),
                    );
                }
            }
        }
        Some(row)
    }
}
