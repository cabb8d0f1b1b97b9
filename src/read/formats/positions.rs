//! Raw positions: one row each time that a bus reports where it is.

use super::{
    Dated, Reading, headers,
    service_days::ServiceDays,
    stop_reports::{self, StopReport},
    tides,
};
use crate::{
    model::{notice::Notice, records::Ping},
    read::{
        codes::{Codes, Meaning, meaning},
        input::Input,
        layout::{Field, Layout, fields},
        row::{Row, RowError},
        scan::Scanned,
        text,
    },
};

fields! {
    VEHICLE: required "vehicle_id" headers::VEHICLE;
    TIME: required "time" [
        "日時", "測位日時", "測位時刻", "取得日時", "GPS日時", "GPS時刻", "記録日時", "送信日時",
        "時刻", "timestamp", "event_timestamp", "datetime", "gps_time", "recorded_at",
    ];
    LATITUDE: required "latitude" ["緯度", "lat", "gps_lat", "gps_latitude", "northing"];
    LONGITUDE: required "longitude" ["経度", "lon", "lng", "long", "gps_lon", "gps_longitude", "easting"];
    SERVICE_DATE: optional "service_date" ["運行日", "営業日"];
    DATE: optional "date" ["日付", "年月日", "測位日"];
    TRIP: optional "trip_id" headers::TRIP;
    PLANNED_TRIP: optional "trip_id_scheduled";
    ROUTE: optional "route_id" headers::ROUTE;
    TRIP_TYPE: optional "trip_type";
    STOP: optional "stop_id";
    PLANNED_SEQUENCE: optional "scheduled_stop_sequence";
    STATUS: optional "current_status";
    ENTRY: optional "entry_door" [
        "前扉", "前扉状態", "前扉開閉", "前ドア", "front_door", "front_door_open",
        "entry_door_open",
    ];
    EXIT: optional "exit_door" [
        "中扉", "中扉状態", "中扉開閉", "中ドア", "後扉", "後扉状態", "後扉開閉", "後ドア",
        "rear_door", "rear_door_open", "middle_door", "back_door", "exit_door_open",
    ];
    DOORS: optional "door" [
        "扉", "扉状態", "扉開閉", "ドア", "ドア状態", "ドア開閉", "開閉", "door_open",
        "doors_open", "door_state", "door_status", "doors",
    ];
}

pub const LAYOUT: Layout = Layout {
    standard: false,
    ..Layout::of(FIELDS)
};

/// TIDES lets a report name its stop in place of its coordinates.
pub const TIDES_LAYOUT: Layout = Layout {
    alternatives: &[&[LATITUDE, STOP, PLANNED_SEQUENCE]],
    ..Layout::of(&TIDES_FIELDS)
};
const TIDES_FIELDS: [Field; FIELDS.len()] = {
    let mut fields = [VEHICLE; FIELDS.len()];
    let mut index = 0;
    while index < fields.len() {
        fields[index] = FIELDS[index];
        index += 1;
    }
    fields[LATITUDE.index].required = false;
    fields[LONGITUDE.index].required = false;
    fields
};

/// Whether a door is open.
pub const DOOR_STATES: [(Meaning, bool); 2] = [
    (
        meaning("open", &["1", "true", "opened", "O", "on", "yes", "開"]),
        true,
    ),
    (
        meaning("close", &["0", "false", "closed", "C", "off", "no", "閉"]),
        false,
    ),
];

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    read_as(&LAYOUT, input, reading)
}

pub fn read_tides(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    read_as(&TIDES_LAYOUT, input, reading)
}

#[derive(Default)]
struct Reports {
    days: Dated,
    at_stops: Vec<StopReport>,
}

fn read_as(layout: &Layout, input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let states = Codes::new(&DOOR_STATES, reading.values);
    let mut service_days = ServiceDays::new(reading.options.zone);
    let mut vehicle_above = None;
    let mut trip_above = None;
    let scanned = reading.scan(input, layout, |row, reports: &mut Reports| {
        vehicle_above = row.id_like(VEHICLE, vehicle_above);
        let vehicle_id = row.need(VEHICLE, vehicle_above)?;
        let position = row.position(LATITUDE, LONGITUDE)?;
        // Riders board during a layover, so those positions are needed.
        let trip_type = row.text(TRIP_TYPE);
        let in_service =
            tides::is_in_service(trip_type).filter(|_| !trip_type.eq_ignore_ascii_case("Layover"));
        let names_stop =
            layout.standard && (row.is_filled(STOP) || row.is_filled(PLANNED_SEQUENCE));
        if position.is_none() && (!names_stop || in_service == Some(false)) {
            return Err(RowError::ignored("the receiver had no position"));
        }
        row.follow(vehicle_above);
        let service_date = row.date(SERVICE_DATE)?;
        let dated = match row.date(DATE)? {
            Some(date) => row.calendar_instant(TIME, date)?,
            None => row.dated_instant(TIME, service_date.or(row.date_in_name()))?,
        };
        let (time, calendar_date) = row.need(TIME, dated)?;
        let trip = if text::is_missing(row.text(PLANNED_TRIP)) {
            TRIP
        } else {
            PLANNED_TRIP
        };
        let names_both = [TRIP, PLANNED_TRIP]
            .iter()
            .all(|&field| !text::is_missing(row.text(field)));
        trip_above = row
            .id_like(trip, trip_above)
            .filter(|_| !text::is_missing(row.text(trip)));
        let date = service_date.unwrap_or_else(|| service_days.by_the_clock(calendar_date, time));
        let day = reports.days.on(date)?;
        let Some(position) = position else {
            reports.at_stops.push(StopReport {
                place: (row.file(), row.line()),
                date,
                vehicle_id,
                time,
                trip_id: trip_above,
                route_id: row.id(ROUTE),
                stop_id: row.id(STOP).filter(|_| row.is_filled(STOP)),
                stop_sequence: row.whole(PLANNED_SEQUENCE)?,
                run_starts: None,
                is_standing: text::key(row.text(STATUS)) == "stoppedat",
            });
            return Ok(());
        };
        let ping = Ping {
            file: row.file(),
            line: row.line(),
            vehicle_id,
            time,
            latitude: position.latitude,
            longitude: position.longitude,
            trip_id: trip_above,
            trip_id_performed: row.id(TRIP).filter(|_| names_both),
            route_id: row.id(ROUTE),
            entry_open: is_open(row, ENTRY, &states),
            exit_open: is_open(row, EXIT, &states),
            doors_open: is_open(row, DOORS, &states),
            dated: Some(service_date.is_some()),
            in_service,
            ..Ping::default()
        };
        day.pings.push(ping);
        Ok(())
    })?;
    let Reports { mut days, at_stops } = scanned.value;
    stop_reports::add_visits(at_stops, &mut days);
    Ok(Scanned {
        value: days,
        rows: scanned.rows,
        notices: scanned.notices,
    })
}

fn is_open(row: &mut Row, door: Field, states: &Codes<bool>) -> Option<bool> {
    if !row.is_filled(door) {
        return None;
    }
    row.meaning(door, states).or_else(|| {
        row.or_noted(Err(
            row.is_not(door, "`open` or `close` as listed in `values`")
        ))
    })
}
