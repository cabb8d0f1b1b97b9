//! Puts the analyses' questions to the stored days. No other file here reads a store.

use super::{
    certification,
    comparison::{Comparison, Days, Period},
    distance::{Distances, Measured, Ruler},
    groups::{self, Filter, Key},
    journeys::{self, Journeys},
    log::{self, LineLog},
    rows::Row,
    sampling::{self, Candidate},
    summary::{self, Request, Summed},
};
use crate::{
    error::{Error, Result},
    model::{
        books::PlannedTripOutcome,
        ids::{Id, RouteId},
        records::CountRecord,
        results::{Alighting, CategoryVisit, DayRows, Transfer},
        text::fold,
        time::{Hours, ServiceDate},
        timetable::Places,
    },
    read::formats::gtfs::{self, Shapes},
    store::{Store, WINDOW_DAYS, editions::Editions},
};
use rayon::prelude::*;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    sync::Arc,
};

/// The routes that ran or were planned on some days, narrowed to the routes and lines that the user named, if any.
pub fn chosen_routes(
    store: &Store,
    dates: &[ServiceDate],
    route_ids: &[String],
    line_names: &[String],
    places: &Places,
) -> Result<BTreeSet<RouteId>> {
    let mut known = BTreeSet::from_iter(store.line_keys(dates)?);
    for &date in dates {
        let planned = store.read::<PlannedTripOutcome>(date)?;
        known.extend(
            planned
                .iter()
                .map(|trip| (trip.route_id, trip.direction_id)),
        );
    }
    let routes = log::choose_routes(&Vec::from_iter(known), route_ids)?;
    log::of_lines(routes, line_names, places)
}

/// The visits of some days, for each wanted route and direction.
pub fn lines(
    store: &Store,
    dates: &[ServiceDate],
    wanted: impl Fn((RouteId, u8)) -> bool + Sync,
) -> Result<Vec<LineLog>> {
    let manifest = store.manifest()?;
    let trips_of_day = |&date: &ServiceDate| {
        let visits = store.read::<Alighting>(date)?;
        let mut trips = log::trips_of(date, manifest.kind_of(date), store.zone, &visits);
        trips.retain(|trip| wanted(trip.0));
        Ok(trips)
    };
    let days: Vec<_> = dates.par_iter().map(trips_of_day).collect::<Result<_>>()?;
    Ok(log::lines_of(days.into_iter().flatten()))
}

/// Hands over the days in order, with each trip's distances along its own day's feed.
fn each_measured_day(
    store: &Store,
    dates: &[ServiceDate],
    measured: &mut Measured,
    mut take: impl FnMut(&DayRows, &Places, &[Arc<Distances>]) -> Result<()>,
) -> Result<()> {
    let manifest = store.manifest()?;
    let mut editions = Editions::new(store)?;
    let mut feeds_in_hand = Vec::new();
    let mut ruler = Ruler::default();
    store.each_day(dates, |day| {
        let feeds = manifest.feeds.of_day(day.date);
        if feeds != feeds_in_hand {
            let mut tables = Vec::new();
            for feed in &feeds {
                tables.extend(store.feed_tables(feed)?);
            }
            let is_of_use =
                |table| gtfs::is_table(table, "shapes") || gtfs::is_table(table, "fare_attributes");
            ruler = if tables.iter().any(is_of_use) {
                Ruler::along(store.read_feeds(&feeds, &manifest.timetable.scope, Shapes::Read)?)
            } else {
                Ruler::default()
            };
            feeds_in_hand = feeds;
        }
        let places = editions.places_on(day.date)?;
        take(&day, places, &ruler.measure_day(&day, places, measured))
    })
}

/// The groups of some days.
pub fn ridership(
    store: &Store,
    dates: &[ServiceDate],
    request: &Request,
    measured: &mut Measured,
) -> Result<Summed> {
    if request.keys.contains(&Key::Category) {
        store.require::<CategoryVisit>(dates, "kept riders' categories")?;
    }
    let verdict = store.verdict(dates)?;
    let mut all = Summed::default();
    each_measured_day(store, dates, measured, |day, places, distances| {
        let day = summary::Day {
            rows: day,
            distances,
            routes: &store.read(day.date)?,
            planned: &store.read(day.date)?,
            categories: &store.read(day.date)?,
            is_flagged: verdict.flagged_days.contains_key(&day.date),
        };
        all.add_day(&day, &Request { places, ..*request })
            .map_err(Error::failed)
    })?;
    Ok(all.finish())
}

/// The trips that a ride check could be of, with what `counts` show of each. With `None`, every route's.
pub fn trips_to_check(
    store: &Store,
    dates: &[ServiceDate],
    routes: Option<&BTreeSet<RouteId>>,
    counts: &BTreeMap<ServiceDate, Vec<CountRecord>>,
) -> Result<Vec<Candidate>> {
    let mut all = Vec::new();
    each_measured_day(
        store,
        dates,
        &mut Measured::default(),
        |day, _, distances| {
            let mut of_day = sampling::candidates(day, distances, &store.read(day.date)?);
            if let Some(counts) = counts.get(&day.date) {
                certification::enter_counts(&mut of_day, day, distances, counts.clone());
            }
            of_day.retain(|trip| routes.is_none_or(|routes| routes.contains(&trip.route_id)));
            all.extend(of_day);
            Ok(())
        },
    )?;
    Ok(all)
}

/// The trips that the timetable plans for days to come, each expected to be like those of `past`.
pub fn coming_trips(
    store: &Store,
    dates: &[ServiceDate],
    routes: Option<&BTreeSet<RouteId>>,
    past: &[Candidate],
) -> Result<Vec<Candidate>> {
    let manifest = store.manifest()?;
    let feeds = &manifest.feeds;
    let usual = sampling::Usual::of(past);
    let mut all = Vec::new();
    for of_feed in dates.chunk_by(|&a, &b| feeds.covering(a) == feeds.covering(b)) {
        let covering = feeds.covering(of_feed[0]);
        if covering.is_empty() {
            return Err(Error::usage(format!(
                "no feed in the store covers {}; put that day's feed under `gtfs`, and run again",
                of_feed[0]
            )));
        }
        let timetable = store.read_feeds(&covering, &manifest.timetable.scope, Shapes::Skip)?;
        for &date in of_feed {
            all.extend(usual.planned_on(date, &timetable));
        }
    }
    all.retain(|trip| routes.is_none_or(|routes| routes.contains(&trip.route_id)));
    Ok(all)
}

pub fn comparison(
    store: &Store,
    [dates, against]: [&[ServiceDate]; 2],
    request: &Request,
    measured: &mut Measured,
) -> Result<Comparison> {
    let mut period = |dates| -> Result<Period> {
        let days = Days::sound_ones(dates, &store.verdict(dates)?);
        let summed = ridership(store, &days.used, request, measured)?;
        Ok(Period { days, summed })
    };
    Ok(Comparison {
        now: period(dates)?,
        before: period(against)?,
    })
}

/// Of the routes that the pipeline file gives to lines, those that the store has not heard of.
pub fn unknown_routes(root: &Path, lines: &BTreeMap<String, String>) -> Result<Vec<String>> {
    if lines.is_empty() {
        return Ok(Vec::new());
    }
    let (routes, _) = known_routes(root)?;
    let known = routes.iter().map(|route| route.as_str());
    Ok(not_among(lines.keys(), known))
}

/// The same for the lines that it gives a share.
pub fn unknown_lines(root: &Path, shares: &BTreeMap<String, f64>) -> Result<Vec<String>> {
    if shares.is_empty() {
        return Ok(Vec::new());
    }
    let (routes, places) = known_routes(root)?;
    let known = routes.iter().map(|&route| places.line(route));
    Ok(not_among(shares.keys(), known))
}

/// Those of the feed and of the latest days.
fn known_routes(root: &Path) -> Result<(Vec<RouteId>, Places)> {
    let store = Store::glance(root)?;
    let ran = store.line_keys(&store.latest_dates(&store.manifest()?, WINDOW_DAYS)?)?;
    let places = store.latest_places()?;
    let mut routes = Vec::from_iter(places.routes.keys().copied());
    routes.extend(ran.into_iter().map(|(route, _)| route));
    Ok((routes, places))
}

fn not_among<'a>(
    folded_names: impl Iterator<Item = &'a String>,
    known: impl Iterator<Item = &'a str>,
) -> Vec<String> {
    let known: BTreeSet<_> = known.map(fold).collect();
    folded_names
        .filter(|name| !known.contains(name.as_str()))
        .cloned()
        .collect()
}

pub fn transfers(store: &Store, dates: &[ServiceDate], filter: &Filter) -> Result<Vec<Row>> {
    let mut editions = Editions::new(store)?;
    let mut groups = Vec::new();
    for &date in dates {
        let rows = store.read::<Transfer>(date)?;
        let of_day = journeys::transfers(&rows, filter, editions.places_on(date)?);
        groups.extend(of_day.map_err(Error::failed)?);
        groups = groups::merge(&groups).map_err(Error::failed)?;
    }
    let row = |group: journeys::Transfers| Row {
        figures: journeys::transfer_figures(&group, dates.len()),
        labels: group.labels,
    };
    Ok(groups.into_iter().map(row).collect())
}

pub fn journeys(store: &Store, dates: &[ServiceDate], hours: Hours) -> Result<Vec<Journeys>> {
    let mut editions = Editions::new(store)?;
    let mut all = Vec::new();
    for &date in dates {
        let places = editions.places_on(date)?;
        all.extend(journeys::journeys(&store.read(date)?, hours, places).map_err(Error::failed)?);
        all = groups::merge(&all).map_err(Error::failed)?;
    }
    Ok(all)
}
