//! Puts the analyses' questions to the stored days. No other file here reads a store.

use super::{
    comparison::{Comparison, Days, Period},
    distance::{Measured, Ruler},
    groups::{self, Filter},
    journeys::{self, Journeys},
    log::{self, LineLog},
    rows::Row,
    summary::{self, Request, Summed},
};
use crate::{
    error::{Error, Result},
    model::{
        books::PlannedTripOutcome,
        ids::{Id, RouteId},
        results::{Alighting, Transfer},
        text::fold,
        time::{Hours, ServiceDate},
        timetable::Places,
    },
    read::formats::gtfs::{self, Shapes},
    store::{Store, WINDOW_DAYS},
};
use rayon::prelude::*;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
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

/// The groups of some days. Each day's distances are along its own feed's shapes.
pub fn ridership(
    store: &Store,
    dates: &[ServiceDate],
    request: &Request,
    measured: &mut Measured,
) -> Result<Summed> {
    let verdict = store.verdict(dates)?;
    let feeds = store.manifest()?.feeds;
    let mut feed_in_hand = None;
    let mut ruler = Ruler::default();
    let mut all = Summed::default();
    store.each_day(dates, |day| {
        let feed = feeds.covering(day.date).or(feeds.nearest(day.date));
        if let Some(feed) = feed.filter(|&feed| feed_in_hand.replace(feed) != Some(feed)) {
            let tables = store.feed_tables(feed)?;
            ruler = Ruler::default();
            if tables.iter().any(|table| gtfs::is_table(table, "shapes")) {
                ruler = Ruler::along(store.read_feed(feed, &tables, Shapes::Read)?);
            }
        }
        let distances = ruler.measure_day(&day, request.places, measured);
        let day = summary::Day {
            rows: &day,
            distances: &distances,
            routes: &store.read(day.date)?,
            planned: &store.read(day.date)?,
            is_flagged: verdict.flagged_days.contains_key(&day.date),
        };
        all.add_day(&day, request).map_err(Error::failed)
    })?;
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
    let store = Store::glance(root)?;
    let ran = store.line_keys(&store.latest_dates(&store.manifest()?, WINDOW_DAYS)?)?;
    let routes = store
        .places()?
        .routes
        .into_keys()
        .chain(ran.into_iter().map(|(route, _)| route));
    let known: BTreeSet<String> = routes
        .map(|route| fold(route.as_str()).into_owned())
        .collect();
    Ok(lines
        .keys()
        .filter(|route| !known.contains(*route))
        .cloned()
        .collect())
}

pub fn transfers(
    store: &Store,
    dates: &[ServiceDate],
    filter: &Filter,
    places: &Places,
) -> Result<Vec<Row>> {
    let rows = store.read_days::<Transfer>(dates, |_| true)?;
    let groups = journeys::transfers(&rows, filter, places).map_err(Error::failed)?;
    let row = |group: journeys::Transfers| Row {
        figures: journeys::transfer_figures(&group, dates.len()),
        labels: group.labels,
    };
    Ok(groups.into_iter().map(row).collect())
}

pub fn journeys(store: &Store, dates: &[ServiceDate], hours: Hours) -> Result<Vec<Journeys>> {
    let places = store.places()?;
    let mut all = Vec::new();
    for &date in dates {
        all.extend(journeys::journeys(&store.read(date)?, hours, &places).map_err(Error::failed)?);
        all = groups::merge(&all).map_err(Error::failed)?;
    }
    Ok(all)
}
