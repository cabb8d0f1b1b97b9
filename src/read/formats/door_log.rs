//! A bus-location system's export: one row for each arrival, opening, closing and departure.

use super::{
    Dated, Reading, headers,
    service_days::{ServiceDays, Working},
    tails,
};
use crate::{
    model::{
        notice::Notice,
        records::{Door, EventKind, StopEvent},
    },
    read::{
        codes::{self, Codes, Meaning, meaning},
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::Scanned,
    },
};

fields! {
    SERVICE_DATE: optional "service_date" headers::SERVICE_DATE;
    VEHICLE: wanted "vehicle_id" headers::VEHICLE;
    DRIVER: optional "driver_id" headers::DRIVER;
    ROUTE: wanted "route_id" headers::ROUTE;
    DIRECTION: optional "direction_id" headers::DIRECTION;
    TRIP: wanted "trip_id" headers::TRIP;
    DUTY: optional "duty_id" headers::DUTY;
    SEQUENCE: optional "stop_sequence" headers::SEQUENCE;
    STOP: optional "stop_id" headers::STOP;
    STOP_NAME: optional "stop_name" headers::STOP_NAME;
    DOOR: wanted "door" [
        "扉", "扉区分", "扉種別", "ドア", "ドア区分", "扉番号", "扉位置", "ドア番号", "door_id",
        "door_no", "door_number", "door_position",
    ];
    EVENT: required "event" [
        "イベント", "イベント種別", "イベント区分", "動作", "開閉", "開閉区分", "event_type",
        "action",
    ];
    TIME: required "time" [
        "時刻", "日時", "発生時刻", "発生日時", "イベント時刻", "timestamp", "event_time",
        "event_timestamp", "datetime",
    ];
}

pub const LAYOUT: Layout = Layout {
    standard: false,
    alternatives: &[&[STOP, STOP_NAME], &[VEHICLE, TRIP, DUTY]],
    ..Layout::of(FIELDS)
};

pub const EVENTS: [(Meaning, EventKind); 5] = [
    (
        meaning(
            "open",
            &["opened", "door open", "door opened", "開", "開扉", "扉開"],
        ),
        EventKind::Open,
    ),
    (
        meaning(
            "close",
            &["closed", "door close", "door closed", "閉", "閉扉", "扉閉"],
        ),
        EventKind::Close,
    ),
    (
        meaning("arrive", &["arrival", "arrived", "arr", "着", "到着"]),
        EventKind::Arrive,
    ),
    (
        meaning(
            "depart",
            &["departure", "departed", "dep", "発", "出発", "発車"],
        ),
        EventKind::Depart,
    ),
    (
        meaning("pass", &["passed", "skip", "通過"]),
        EventKind::Pass,
    ),
];

pub fn meanings() -> Vec<Meaning> {
    codes::DOORS
        .iter()
        .map(|d| d.0)
        .chain(EVENTS.iter().map(|e| e.0))
        .chain(codes::DIRECTIONS.map(|d| d.0))
        .chain([codes::IGNORE])
        .collect()
}

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let doors = Codes::new(&codes::DOORS, reading.values);
    let events = Codes::new(&EVENTS, reading.values);
    let ignored = Codes::new(&[(codes::IGNORE, ())], reading.values);
    let directions = Codes::new(&codes::DIRECTIONS, reading.values);
    let mut service_days = ServiceDays::new(reading.options.zone);
    let mut above = StopEvent::default();
    let mut scanned = reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        let unknown = |field, what| match row.meaning(field, &ignored) {
            Some(()) => RowError::ignored("its code is listed under `ignore`"),
            None => row.is_not(field, &format!("{what} listed in `values`")),
        };
        let event = row
            .meaning(EVENT, &events)
            .ok_or_else(|| unknown(EVENT, "an event"))?;
        let door_code = row.text(DOOR);
        let mut door = Door::All;
        let mut device = 0;
        if !door_code.is_empty() && matches!(event, EventKind::Open | EventKind::Close) {
            door = row
                .meaning(DOOR, &doors)
                .ok_or_else(|| unknown(DOOR, "a door"))?;
            device = codes::device(door_code);
        }
        let trip_id = row.id_like(TRIP, Some(above.trip_id).filter(|_| above.line > 0));
        let duty_id = row.id_like(DUTY, above.duty_id);
        let vehicle_id = row.id_like(VEHICLE, above.vehicle_id);
        if vehicle_id.is_none() && duty_id.is_none() {
            row.need(if row.has(TRIP) { TRIP } else { VEHICLE }, trip_id)?;
        }
        let stop_sequence = row.whole(SEQUENCE)?;
        let stop_id = row.id_like(STOP, above.stop_id);
        let stop_name = row.id_like(STOP_NAME, above.stop_name);
        if stop_sequence.is_none() {
            row.need(
                if row.has(STOP) { STOP } else { STOP_NAME },
                stop_id.or(stop_name),
            )?;
        }
        row.follow(vehicle_id);
        let working = Working {
            trip: trip_id.unwrap_or_default(),
            vehicle: vehicle_id,
        };
        let booked = service_days.read(row, SERVICE_DATE, TIME, working)?;
        above = StopEvent {
            file: row.file(),
            line: row.line(),
            trip_id: working.trip,
            driver_id: row.id_like(DRIVER, above.driver_id),
            route_id: row.id_like(ROUTE, above.route_id),
            direction_id: row
                .meaning(DIRECTION, &directions)
                .or_else(|| row.direction(DIRECTION)),
            time: booked.time,
            riders: None,
            trip_id_scheduled: None,
            scheduled_sequence: None,
            duty_id,
            vehicle_id,
            stop_sequence,
            stop_id,
            stop_name,
            event,
            door,
            device,
        };
        days.on(booked.date)?.events.push(above.clone());
        Ok(())
    })?;
    tails::rebook(&mut scanned.value, |date| service_days.cut(date));
    Ok(scanned)
}
