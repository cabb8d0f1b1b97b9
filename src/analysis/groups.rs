//! Sums over visits, grouped as a planner asks.
//! Days are added a few at a time, so memory follows the groups.

use crate::model::{
    books::PlannedTripOutcome,
    ids::{Category, Id, OfficeName, RouteId, StopId, TripId},
    results::{Alighting, DayRows, TripEstimate},
    time::{HOUR_S, Hours, Instant},
    timetable::Places,
};
use polars::prelude::*;
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    Line,
    Route,
    Direction,
    Trip,
    Station,
    Stop,
    Hour,
    DayKind,
    Date,
    Month,
    Category,
    Office,
}

impl Key {
    /// A trip's departure comes first, so that trips sort by their time.
    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Line => &["line"],
            Self::Route => &["route_id", "route_name"],
            Self::Direction => &["direction_id"],
            Self::Trip => &["departure", "destination", "trip_id"],
            Self::Station => &["station"],
            Self::Stop => &["stop_id", "stop_name"],
            Self::Hour => &["hour"],
            Self::DayKind => &["day_kind"],
            Self::Date => &["service_date"],
            Self::Month => &["month"],
            Self::Category => &["category"],
            Self::Office => &["office"],
        }
    }
}

/// The value of one of a key's columns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(untagged)]
pub enum Label {
    Number(i32),
    Text(String),
}

impl std::fmt::Display for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

#[derive(Clone, Copy)]
pub struct TripRows<'a> {
    pub row: &'a TripEstimate,
    pub visits: &'a [Alighting],
}

impl DayRows {
    pub fn trips(&self) -> impl Iterator<Item = TripRows<'_>> {
        let visits = self
            .visits
            .chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed);
        self.trips
            .iter()
            .zip(visits)
            .map(|(row, visits)| TripRows { row, visits })
    }
}

/// What one or more visits add to their group.
#[derive(Clone)]
pub struct Group<const SUMS: usize> {
    pub labels: Vec<Label>,
    pub sums: [f64; SUMS],
    pub highest: f64,
}

impl<const SUMS: usize> Group<SUMS> {
    pub fn labelled(labels: Vec<Label>) -> Self {
        Self {
            labels,
            sums: [0.0; SUMS],
            highest: 0.0,
        }
    }
}

/// Gathers one day's visits.
pub struct Gatherer<'a, const SUMS: usize> {
    keys: &'a [Key],
    day: &'a DayRows,
    places: &'a Places,
    /// Whose riders are being gathered, where the keys tell categories apart.
    pub category: Category,
    /// Visits of one trip in a row that share their labels are summed at once,
    /// which leaves less to group.
    runs: Vec<Group<SUMS>>,
    last: Option<&'a Alighting>,
}

impl<'a, const SUMS: usize> Gatherer<'a, SUMS> {
    pub fn new(keys: &'a [Key], day: &'a DayRows, places: &'a Places) -> Self {
        Self {
            keys,
            day,
            places,
            category: Category::default(),
            runs: Vec::new(),
            last: None,
        }
    }

    pub fn add(
        &mut self,
        trip: TripRows<'a>,
        visit: &'a Alighting,
        sums: [f64; SUMS],
        highest: f64,
    ) {
        let differs = |key: &Key, last: &Alighting| match key {
            Key::Stop | Key::Station => true,
            Key::Hour => last.hour != visit.hour,
            _ => false,
        };
        let goes_on = self.last.replace(visit).is_some_and(|last| {
            last.trip_id_performed == visit.trip_id_performed
                && !self.keys.iter().any(|key| differs(key, last))
        });
        match self.runs.last_mut().filter(|_| goes_on) {
            Some(run) => {
                for (sum, value) in run.sums.iter_mut().zip(sums) {
                    *sum += value;
                }
                run.highest = run.highest.max(highest);
            }
            None => {
                let subject = Subject {
                    route_id: visit.route_id,
                    direction_id: visit.direction_id,
                    trip_id: trip
                        .row
                        .trip_id_scheduled
                        .unwrap_or(trip.row.trip_id_performed),
                    planned_departure: trip.visits[0].schedule_departure_time,
                    destination: trip.visits[trip.visits.len() - 1].stop_id,
                    stop_id: visit.stop_id,
                    hour: visit.hour,
                    category: self.category,
                    office: trip.row.office,
                };
                let labels = subject.labels(self.keys, self.day, self.places);
                self.runs.push(Group {
                    labels,
                    sums,
                    highest,
                });
            }
        }
    }

    pub fn finish(self) -> PolarsResult<Vec<Group<SUMS>>> {
        merge(&self.runs)
    }
}

/// What the keys tell apart, of a visit or of a planned trip.
struct Subject {
    route_id: RouteId,
    direction_id: u8,
    trip_id: TripId,
    planned_departure: Option<Instant>,
    destination: StopId,
    stop_id: StopId,
    hour: i32,
    category: Category,
    office: Option<OfficeName>,
}

impl Subject {
    fn labels(&self, keys: &[Key], day: &DayRows, places: &Places) -> Vec<Label> {
        keys.iter()
            .flat_map(|&key| self.labels_for(key, day, places))
            .collect()
    }

    fn labels_for(&self, key: Key, day: &DayRows, places: &Places) -> Vec<Label> {
        let text = |text: &str| Label::Text(text.to_owned());
        match key {
            Key::Line => vec![text(places.line(self.route_id))],
            Key::Route => vec![
                text(self.route_id.as_str()),
                text(places.route_name(self.route_id).unwrap_or_default()),
            ],
            Key::Direction => vec![Label::Number(self.direction_id.into())],
            Key::Trip => {
                let minutes = self
                    .planned_departure
                    .map(|time| time.seconds_since(day.start) as i64 / 60);
                let departure =
                    minutes.map(|minutes| format!("{:02}:{:02}", minutes / 60, minutes % 60));
                vec![
                    Label::Text(departure.unwrap_or_default()),
                    text(places.station(self.destination)),
                    text(self.trip_id.as_str()),
                ]
            }
            Key::Station => vec![text(places.station(self.stop_id))],
            Key::Stop => vec![
                text(self.stop_id.as_str()),
                text(places.name(self.stop_id).unwrap_or_default()),
            ],
            Key::Hour => vec![Label::Number(self.hour)],
            Key::DayKind => vec![text(day.kind.name())],
            Key::Date => vec![Label::Text(day.date.to_string())],
            Key::Month => vec![Label::Text(day.date.0.format("%Y-%m").to_string())],
            Key::Category => vec![text(self.category.as_str())],
            Key::Office => vec![text(self.office.map_or("", Id::as_str))],
        }
    }
}

pub fn labels_of_planned(
    keys: &[Key],
    trip: &PlannedTripOutcome,
    day: &DayRows,
    places: &Places,
) -> Vec<Label> {
    let subject = Subject {
        route_id: trip.route_id,
        direction_id: trip.direction_id,
        trip_id: trip.trip_id_scheduled,
        planned_departure: Some(trip.schedule_departure_time),
        destination: trip.destination_stop_id,
        stop_id: trip.destination_stop_id,
        hour: trip.hour,
        category: Category::default(),
        office: trip.office,
    };
    subject.labels(keys, day, places)
}

/// Adds up the groups that have the same labels, and sorts them by those.
#[expect(
    deprecated,
    reason = "the lazy engine that replaces these would take longer to build than all the rest"
)]
pub fn merge<const SUMS: usize>(groups: &[Group<SUMS>]) -> PolarsResult<Vec<Group<SUMS>>> {
    // Each set of labels is given its rank, so that Polars groups on one whole number.
    let mut distinct: Vec<&Vec<Label>> = groups.iter().map(|group| &group.labels).collect();
    distinct.sort_unstable();
    distinct.dedup();
    let rank =
        |group: &Group<SUMS>| distinct.partition_point(|labels| **labels < group.labels) as u32;
    let names: Vec<String> = (0..SUMS).map(|sum| sum.to_string()).collect();
    let mut columns = vec![
        Column::new("rank".into(), groups.iter().map(rank).collect::<Vec<_>>()),
        Column::new(
            "highest".into(),
            groups.iter().map(|group| group.highest).collect::<Vec<_>>(),
        ),
    ];
    for (sum, name) in names.iter().enumerate() {
        columns.push(Column::new(
            name.into(),
            groups
                .iter()
                .map(|group| group.sums[sum])
                .collect::<Vec<_>>(),
        ));
    }
    let frame = DataFrame::new(groups.len(), columns)?;
    let grouped = frame.group_by_stable(["rank"])?;
    let sums = grouped
        .clone()
        .select(names.iter().map(String::as_str))
        .sum()?;
    let highest = grouped.select(["highest"]).max()?;

    let mut merged: Vec<Group<SUMS>> = distinct
        .iter()
        .map(|labels| Group::labelled(labels.to_vec()))
        .collect();
    let ranks: Vec<u32> = sums.columns()[0].u32()?.into_no_null_iter().collect();
    for (&rank, value) in ranks
        .iter()
        .zip(highest.columns()[1].f64()?.into_no_null_iter())
    {
        merged[rank as usize].highest = value;
    }
    for (sum, column) in sums.columns()[1..].iter().enumerate() {
        for (&rank, value) in ranks.iter().zip(column.f64()?.into_no_null_iter()) {
            merged[rank as usize].sums[sum] = value;
        }
    }
    Ok(merged)
}

/// Which visits count.
pub struct Filter {
    pub routes: BTreeSet<RouteId>,
    pub hours: Hours,
}

impl Filter {
    pub fn admits_planned(&self, trip: &PlannedTripOutcome) -> bool {
        self.hours.contains(f64::from(trip.hour) * HOUR_S) && self.routes.contains(&trip.route_id)
    }

    pub fn admits(&self, visit: &Alighting) -> bool {
        self.hours.contains(f64::from(visit.hour) * HOUR_S) && self.routes.contains(&visit.route_id)
    }
}
