//! GTFS and GTFS-JP.

mod calendar;
mod fares;
mod shapes;
mod stop_times;

use super::stops;
use crate::{
    error::listing,
    model::{
        directions,
        ids::*,
        notice::{Code, Notice},
        spelling::folded,
        timetable::*,
    },
    read::{
        decode,
        input::Input,
        layout::{Layout, fields},
        scan::{Options, Scanned, scan},
    },
};
use calendar::StatedDates;
use chrono_tz::Tz;
use rustc_hash::FxHashMap;

/// `shapes.txt` is often the largest table, and only positions need it.
#[derive(Clone, Copy, PartialEq)]
pub enum Shapes {
    Read,
    Skip,
}

/// Whether the input is the feed's table of that name.
pub fn is_table(input: &Input, table: &str) -> bool {
    input.base_name().split('.').next() == Some(table)
}

/// Whether a file in a feed's folder may be one of its tables, whether or not we read it.
pub fn is_table_name(name: &str) -> bool {
    const READ: [&str; 10] = [
        "agency",
        "stops",
        "routes",
        "trips",
        "stop_times",
        "frequencies",
        "shapes",
        "calendar",
        "calendar_dates",
        "feed_info",
    ];
    name.ends_with(".txt")
        || name == "locations.geojson"
        || READ.contains(&name.split('.').next().unwrap_or_default())
}

/// The tables that have names or ids in them.
const TABLES_WITH_WORDS: [&str; 4] = ["agency", "stops", "routes", "trips"];

/// The standard asks for UTF-8, so an encoding that is given for the logs counts only if the feed is not.
pub fn encoding_of(
    inputs: &[Input],
    given: Option<&str>,
) -> Option<&'static encoding_rs::Encoding> {
    let has_words = |input: &&Input| TABLES_WITH_WORDS.iter().any(|table| is_table(input, table));
    let mut tables = inputs.iter().filter(has_words);
    tables.find_map(|table| decode::unless_unicode(table, given))
}

/// `inputs` are the files of the feed, and `feed` its name.
pub fn read(
    feed: FileName,
    inputs: &[Input],
    encoding: Option<&str>,
    shapes: Shapes,
) -> Result<(Timetable, Vec<Notice>), Notice> {
    // A feed's times of day are read as they are written, so the zone does not matter.
    let options = &Options {
        encoding: encoding_of(inputs, encoding),
        ..Options::new(Tz::UTC)
    };
    let find = |table: &str| inputs.iter().find(|input| is_table(input, table));
    let need = |table: &str| {
        find(table).ok_or_else(|| {
            let found = listing(inputs.iter().map(Input::base_name));
            let cause = format!("the feed has no {table}.txt; found: {found}");
            Notice::new(Code::UnreadableFile, cause).in_file(feed)
        })
    };
    if inputs
        .iter()
        .filter(|input| is_table(input, "stop_times"))
        .count()
        > 1
    {
        let cause = "it holds several feeds; unpack it, or give each an archive of its own";
        return Err(Notice::new(Code::UnreadableFile, cause).in_file(feed));
    }
    let mut timetable = Timetable::default();
    let mut notices = Vec::new();
    for stop in keep(stops::read(need("stops")?, options)?, &mut notices) {
        timetable.add_stop(stop);
    }
    let offices = find("office_jp")
        .and_then(|input| offices(input, options))
        .unwrap_or_default();
    timetable.trips = keep(
        trips(need("trips")?, options, &offices, &mut timetable)?,
        &mut notices,
    );
    notices.extend(stop_times::read(
        need("stop_times")?,
        options,
        &mut timetable.trips,
    )?);
    if let Some(input) = find("frequencies") {
        notices.extend(stop_times::read_frequencies(
            input,
            options,
            &mut timetable.trips,
        )?);
    }
    timetable.agencies = find("agency")
        .map(|input| agencies(input, options))
        .unwrap_or_default();
    if let Some(input) = find("routes") {
        // A feed with one agency need not name it on its routes.
        let sole_agency = match &timetable.agencies[..] {
            [only] if !only.id.is_empty() => Some(only.id.clone()),
            _ => None,
        };
        for mut route in keep(routes(input, options)?, &mut notices) {
            route.agency_id = route.agency_id.or_else(|| sole_agency.clone());
            timetable.add_route(route);
        }
    }
    if let Some(input) = find("shapes").filter(|_| shapes == Shapes::Read) {
        timetable.shapes = keep(shapes::read(input, options)?, &mut notices);
    }
    if let Some(attributes) = find("fare_attributes") {
        // Riders are estimated as well without fares, so a fault in them does not refuse the feed.
        let read = fares::read(
            attributes,
            find("fare_rules"),
            need("stops")?,
            &timetable.routes,
            options,
        );
        timetable.fares = read.unwrap_or_default().into();
    }
    for trip in timetable.trips.values() {
        timetable
            .calendar
            .services
            .entry(trip.service)
            .or_default()
            .trips += 1;
    }
    for input in ["calendar", "calendar_dates"].into_iter().filter_map(find) {
        notices.extend(calendar::read_services(
            input,
            options,
            &mut timetable.calendar,
        )?);
    }
    let stated = match find("feed_info") {
        Some(input) => keep(StatedDates::read(input, options)?, &mut notices),
        None => StatedDates::default(),
    };
    timetable.dates = stated.within(timetable.calendar.span());
    directions::infer(&mut timetable);
    Ok((timetable, notices))
}

fn keep<T>(scanned: Scanned<T>, notices: &mut Vec<Notice>) -> T {
    notices.extend(scanned.notices);
    scanned.value
}

type Trips = FxHashMap<TripId, PlannedTrip>;

fn trips(
    input: &Input,
    options: &Options,
    offices: &Offices,
    timetable: &mut Timetable,
) -> Result<Scanned<Trips>, Notice> {
    let spellings = &mut timetable.spellings;
    fields! {
        TRIP: required "trip_id";
        ROUTE: required "route_id";
        DIRECTION: optional "direction_id";
        SERVICE: optional "service_id";
        SHAPE: optional "shape_id";
        OFFICE: optional "jp_office_id";
        BLOCK: optional "block_id";
        PATTERN: optional "jp_pattern_id";
    }
    scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, trips: &mut Trips| {
            let trip = PlannedTrip {
                route: spellings
                    .routes
                    .fold(row.need(ROUTE, row.spelled_id(ROUTE))?),
                direction: row.direction(DIRECTION),
                service: spellings
                    .services
                    .fold(row.spelled_id(SERVICE).unwrap_or_default()),
                shape: row.id(SHAPE),
                block: row.spelled_id(BLOCK),
                office: offices
                    .get(row.text(OFFICE))
                    .copied()
                    .or_else(|| row.id(OFFICE)),
                ..PlannedTrip::default()
            };
            let spelled = row.need(TRIP, row.spelled_id(TRIP))?;
            if trips.contains_key(&folded(spelled)) {
                return Err(row.is_not(
                    TRIP,
                    "new; ids that differ only in the width of their characters are taken for one",
                ));
            }
            if let Some(pattern) = row.id(PATTERN) {
                timetable.routes_of_patterns.insert(pattern, trip.route);
            }
            trips.insert(spellings.trips.fold(spelled), trip);
            Ok(())
        },
    )
}

fn routes(input: &Input, options: &Options) -> Result<Scanned<Vec<Route>>, Notice> {
    fields! {
        ROUTE: required "route_id";
        SHORT: optional "route_short_name";
        LONG: optional "route_long_name";
        PARENT: optional "jp_parent_route_id";
        AGENCY: optional "agency_id";
        MODE: optional "route_type";
    }
    scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, routes: &mut Vec<_>| {
            let name = format!("{} {}", row.verbatim(SHORT), row.verbatim(LONG));
            let agency_id = Some(row.verbatim(AGENCY).to_owned()).filter(|id| !id.is_empty());
            let line_names = [PARENT, SHORT, LONG, ROUTE].map(|field| row.verbatim(field).trim());
            let route_type = row.or_noted(row.whole(MODE));
            routes.push(Route {
                route_type,
                directions_inferred: Some(false),
                line_name: line_names
                    .into_iter()
                    .find(|name| !name.is_empty())
                    .map(str::to_owned),
                route_id: row.need(ROUTE, row.spelled_id(ROUTE))?,
                route_name: name.trim().to_owned(),
                agency_id,
            });
            Ok(())
        },
    )
}

/// The depots' names, by `office_id`.
type Offices = FxHashMap<String, OfficeName>;

fn offices(input: &Input, options: &Options) -> Option<Offices> {
    fields! {
        OFFICE: required "office_id";
        NAME: required "office_name";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, offices: &mut Offices| {
            if let Some(name) = row.spelled_id(NAME) {
                offices.insert(row.text(OFFICE).to_owned(), name);
            }
            Ok(())
        },
    );
    Some(scanned.ok()?.value)
}

fn agencies(input: &Input, options: &Options) -> Vec<Agency> {
    fields! {
        ID: optional "agency_id";
        NAME: optional "agency_name";
        ZONE: optional "agency_timezone";
    }
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, agencies: &mut Vec<Agency>| {
            agencies.push(Agency {
                id: row.verbatim(ID).to_owned(),
                name: row.verbatim(NAME).to_owned(),
                zone: row.text(ZONE).parse().ok(),
            });
            Ok(())
        },
    );
    scanned.map(|scanned| scanned.value).unwrap_or_default()
}
