//! GTFS and GTFS-JP: stops, trips with their times, route names, and the calendar.

use super::{calendar::Calendar, stops};
use crate::{
    error::listing,
    model::{
        ids::*,
        notice::{Code, Notice},
        timetable::*,
    },
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, Scanned, scan},
    },
};

/// `inputs` are the files of the feed, and `feed` its name.
pub fn read(
    feed: FileName,
    inputs: &[Input],
    options: &Options,
) -> Result<(Timetable, Vec<Notice>), Notice> {
    let find = |table: &str| {
        inputs
            .iter()
            .find(|input| input.base_name().split('.').next() == Some(table))
    };
    let need = |table: &str| {
        find(table).ok_or_else(|| {
            let cause = format!(
                "the feed has no {table}.txt; found: {}",
                listing(inputs.iter().map(Input::base_name))
            );
            Notice::new(Code::UnreadableFile, cause).in_file(feed)
        })
    };
    let (mut timetable, mut notices) = (Timetable::default(), Vec::new());
    timetable.stops = keep(stops::read(need("stops")?, options)?, &mut notices)
        .into_iter()
        .map(|s| (s.stop_id, s))
        .collect();
    let (planned, mut calendar) = keep(trips(need("trips")?, options)?, &mut notices);
    timetable.trips = planned.into_iter().collect();
    for (trip, stops) in keep(stop_times(need("stop_times")?, options)?, &mut notices) {
        if let Some(trip) = timetable.trips.get_mut(&trip) {
            trip.stops.extend(stops);
        }
    }
    timetable
        .trips
        .values_mut()
        .for_each(|trip| trip.stops.sort_by_key(|stop| stop.sequence));
    if let Some(input) = find("routes") {
        timetable.routes = keep(routes(input, options)?, &mut notices);
    }
    for input in ["calendar", "calendar_dates"].into_iter().filter_map(find) {
        notices.extend(calendar.read(input, options)?);
    }
    (timetable.dates, timetable.holidays) = (calendar.span(), calendar.holidays());
    Ok((timetable, notices))
}

fn keep<T>(scanned: Scanned<T>, notices: &mut Vec<Notice>) -> T {
    notices.extend(scanned.notices);
    scanned.value
}

/// The trips, and a calendar that so far knows only how many each service has.
type Trips = (Vec<(TripId, PlannedTrip)>, Calendar);

fn trips(input: &Input, options: &Options) -> Result<Scanned<Trips>, Notice> {
    fields! {
        TRIP: required "trip_id";
        ROUTE: required "route_id";
        DIRECTION: optional "direction_id";
        SERVICE: optional "service_id";
    }
    scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, (trips, calendar): &mut Trips| {
            let trip = PlannedTrip {
                route: row.need(ROUTE, row.id(ROUTE))?,
                direction: row.direction(DIRECTION),
                stops: Vec::new(),
            };
            trips.push((row.need(TRIP, row.id(TRIP))?, trip));
            calendar
                .0
                .entry(row.text(SERVICE).to_owned())
                .or_default()
                .trips += 1;
            Ok(())
        },
    )
}

type StopRuns = Vec<(TripId, Vec<PlannedStop>)>;

fn stop_times(input: &Input, options: &Options) -> Result<Scanned<StopRuns>, Notice> {
    fields! {
        TRIP: required "trip_id";
        STOP: required "stop_id";
        SEQUENCE: required "stop_sequence";
        ARRIVAL: optional "arrival_time";
        DEPARTURE: optional "departure_time";
        DROP_OFF: optional "drop_off_type";
    }
    scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, runs: &mut StopRuns| {
            let trip = row.need(TRIP, row.id_like(TRIP, runs.last().map(|run| run.0)))?;
            let stamp = row.stamp(if row.text(DEPARTURE).is_empty() {
                ARRIVAL
            } else {
                DEPARTURE
            });
            let stop = PlannedStop {
                departure_s: row
                    .or_noted(stamp)
                    .and_then(|stamp| stamp.ms)
                    .map(|ms| (ms / 1_000) as u32),
                sequence: row.need(SEQUENCE, row.whole(SEQUENCE)?)?,
                stop: row.need(STOP, row.id(STOP))?,
                no_drop_off: row.text(DROP_OFF) == "1",
            };
            match runs.last_mut() {
                Some((last, stops)) if *last == trip => stops.push(stop),
                _ => runs.push((trip, vec![stop])),
            }
            Ok(())
        },
    )
}

fn routes(input: &Input, options: &Options) -> Result<Scanned<Vec<Route>>, Notice> {
    fields! {
        ROUTE: required "route_id";
        SHORT: optional "route_short_name";
        LONG: optional "route_long_name";
        AGENCY: optional "agency_id";
    }
    scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, routes: &mut Vec<_>| {
            let name = format!("{} {}", row.verbatim(SHORT), row.verbatim(LONG));
            let agency_id = Some(row.text(AGENCY).to_owned()).filter(|id| !id.is_empty());
            routes.push(Route {
                route_id: row.need(ROUTE, row.id(ROUTE))?,
                route_name: name.trim().to_owned(),
                agency_id,
            });
            Ok(())
        },
    )
}
