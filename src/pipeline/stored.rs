//! Hands the stored days to the analyses, which open no file themselves.

use super::config::WINDOW_DAYS;
use crate::{
    analysis::{
        distance::{Measured, Ruler},
        groups::{self, DayRows, Filter, Key},
        journeys::{self, Journeys},
        log::{self, LineLog},
        summary::{self, Request, Ridership, Row},
    },
    error::{Error, Result, listing},
    model::{
        ids::{FileName, Id, RouteId},
        results::{Alighting, Flow, Journey, Transfer},
        text::fold,
        time::{Hours, ServiceDate},
        timetable::{Places, Timetable},
    },
    read::{
        formats::gtfs::{self, Shapes},
        input::Input,
        scan::Options,
    },
    report::Tables,
    store::{Store, feeds::Feed},
};
use rayon::prelude::*;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
};

/// The routes that ran on some days, narrowed to the routes and lines that the user named, if any.
pub fn chosen_routes(
    store: &Store,
    dates: &[ServiceDate],
    route_ids: &[String],
    line_names: &[String],
    places: &Places,
) -> Result<BTreeSet<RouteId>> {
    let routes = log::choose_routes(&store.line_keys(dates)?, route_ids)?;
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

/// Hands over the days in order. A few are read at once, one for each thread.
pub fn each_day(
    store: &Store,
    dates: &[ServiceDate],
    mut take: impl FnMut(DayRows) -> Result<()>,
) -> Result<()> {
    let manifest = store.manifest()?;
    let read = |&date: &ServiceDate| {
        Ok(DayRows {
            date,
            kind: manifest.kind_of(date),
            start: date.start(store.zone),
            visits: store.read(date)?,
            trips: store.read(date)?,
        })
    };
    for some in dates.chunks(rayon::current_num_threads()) {
        for day in some.par_iter().map(read).collect::<Result<Vec<_>>>()? {
            take(day)?;
        }
    }
    Ok(())
}

/// The groups of some days. Each day's distances are along its own feed's shapes.
pub fn ridership(
    store: &Store,
    dates: &[ServiceDate],
    request: &Request,
    measured: &mut Measured,
) -> Result<Vec<Ridership>> {
    let feeds = store.manifest()?.feeds;
    let mut feed_in_hand = None;
    let mut ruler = Ruler::default();
    let mut all = Vec::new();
    each_day(store, dates, |day| {
        let feed = feeds.covering(day.date).or(feeds.nearest(day.date));
        if let Some(feed) = feed.filter(|&feed| feed_in_hand.replace(feed) != Some(feed)) {
            let tables = feed_tables(store, feed)?;
            ruler = Ruler::default();
            if tables.iter().any(|table| gtfs::is_table(table, "shapes")) {
                ruler = Ruler::along(read_feed(store, feed, &tables, Shapes::Read)?);
            }
        }
        let distances = ruler.measure_day(&day, request.places, measured);
        all.extend(
            summary::of_day(&day, &distances, &store.read(day.date)?, request)
                .map_err(Error::failed)?,
        );
        all = groups::merge(&all).map_err(Error::failed)?;
        Ok(())
    })?;
    Ok(all)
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

/// Days from a store of format version 1 have no journeys.
pub fn require_journeys(store: &Store, dates: &[ServiceDate]) -> Result<()> {
    let lacking: Vec<_> = dates
        .iter()
        .filter(|&&date| !store.has::<Journey>(date))
        .collect();
    if lacking.is_empty() {
        return Ok(());
    }
    Err(Error::usage(format!(
        "these days were stored before alight linked rides into journeys: {}. `alight run --force` fills them in",
        listing(lacking)
    )))
}

/// For a day that has no journeys, each ride stands for one.
pub fn journeys_or_rides(store: &Store, date: ServiceDate) -> Result<Vec<Journey>> {
    if store.has::<Journey>(date) {
        return store.read(date);
    }
    let journey = |flow: Flow| Journey {
        hour: flow.hour,
        origin_stop_id: flow.origin_stop_id,
        destination_stop_id: flow.destination_stop_id,
        transfers: 0,
        riders: flow.riders,
    };
    Ok(store.read(date)?.into_iter().map(journey).collect())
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

/// What the report shows of `summary`'s answers. `against` may be empty.
pub fn report_tables(
    store: &Store,
    dates: &[ServiceDate],
    against: &[ServiceDate],
    routes: BTreeSet<RouteId>,
) -> Result<Tables> {
    let places = store.places()?;
    let filter = Filter {
        routes,
        hours: Hours::WHOLE_DAY,
    };
    let request = Request {
        keys: &[Key::Line],
        filter: &filter,
        places: &places,
        capacity: None,
    };
    let mut tables = Tables::default();
    let lines = ridership(store, dates, &request, &mut tables.measured)?;
    for line in &lines {
        let row = Row {
            labels: line.labels.clone(),
            figures: line.figures(&request),
        };
        tables.distances.push(row.to_json(Key::Line.columns()));
    }
    if !against.is_empty() {
        let before = ridership(store, against, &request, &mut Measured::default())?;
        for row in summary::compare([&lines, &before], [dates.len(), against.len()]) {
            tables.changes.push(row.to_json(Key::Line.columns()));
        }
        tables.against = against.to_vec();
    }
    if require_journeys(store, dates).is_ok() {
        let rows = transfers(store, dates, &filter, &places)?;
        let as_json = |row: &Row| row.to_json(&journeys::TRANSFER_LABELS);
        tables.rides_without_cards_share =
            journeys::unseen_share(&store.read_days(dates, |_| true)?);
        tables.transfers = Some(rows.iter().map(as_json).collect());
    }
    Ok(tables)
}

/// The tables of the store's own copy of a feed.
pub fn feed_tables(store: &Store, feed: &Feed) -> Result<Vec<Input>> {
    let mut tables = Vec::new();
    for file in &feed.files {
        let damaged = |cause| {
            Error::failed(format!(
                "the store's copy of {} cannot be read: {cause}",
                file.name
            ))
        };
        tables.extend(Input::expand(&store.kept_path(file), &file.name).map_err(damaged)?);
    }
    Ok(tables)
}

/// Its notices were given by the run that first read it.
pub fn read_feed(
    store: &Store,
    feed: &Feed,
    tables: &[Input],
    shapes: Shapes,
) -> Result<Timetable> {
    let read = gtfs::read(
        FileName::new(&feed.name),
        tables,
        &Options::new(store.zone),
        shapes,
    );
    read.map(|(timetable, _)| timetable).map_err(Error::failed)
}
