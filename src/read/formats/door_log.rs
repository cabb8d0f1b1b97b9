//! A bus-location system's export: one row for each arrival, opening, closing and departure.

use super::{Dated, Reading, tails};
use crate::{
    model::{
        notice::Notice,
        records::{Door, EventKind, StopEvent},
        time::{HOUR_S, Instant, ServiceDate},
    },
    read::{
        codes::{self, Codes, Meaning, meaning},
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::{Scanned, scan},
    },
};
use rustc_hash::FxHashMap;

fields! {
    SERVICE_DATE: optional "service_date" ["運行日", "営業日", "運行日付", "運行年月日", "日付", "年月日", "date", "operating_day", "operating_date"];
    VEHICLE: wanted "vehicle_id" ["車両番号", "車番", "車両ID", "車両コード", "車両", "号車", "vehicle", "vehicle_number", "vehicle_no", "bus", "bus_id", "bus_no"];
    DRIVER: optional "driver_id" ["乗務員番号", "乗務員コード", "乗務員ID", "乗務員", "運転士番号", "運転士", "driver", "operator_id", "operator"];
    ROUTE: wanted "route_id" ["系統コード", "系統ID", "系統番号", "系統", "運行系統", "路線コード", "路線ID", "路線", "route", "line", "line_id"];
    DIRECTION: optional "direction_id" ["方向", "往復区分", "上下区分", "direction"];
    TRIP: required "trip_id" ["便コード", "便ID", "便番号", "便", "trip", "trip_id_performed", "trip_code", "trip_no", "trip_number", "journey_id"];
    SEQUENCE: optional "stop_sequence" ["停留所順", "停留所順序", "通過順", "通過順序", "停車順", "順序", "trip_stop_sequence", "stop_seq", "sequence", "seq"];
    STOP: required "stop_id" ["停留所コード", "停留所ID", "停留所番号", "バス停コード", "バス停ID", "標柱コード", "標柱ID", "停留所", "stop", "stop_code", "stop_no", "stop_number"];
    DOOR: wanted "door" ["扉", "扉区分", "扉種別", "ドア", "ドア区分", "扉番号", "扉位置", "ドア番号", "door_id", "door_no", "door_number", "door_position"];
    EVENT: required "event" ["イベント", "イベント種別", "イベント区分", "動作", "開閉", "開閉区分", "event_type", "action"];
    TIME: required "time" ["時刻", "日時", "発生時刻", "発生日時", "イベント時刻", "timestamp", "event_time", "event_timestamp", "datetime"];
}

pub const LAYOUT: Layout = Layout {
    standard: false,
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

const DIRECTIONS: [(Meaning, u8); 2] = [
    (meaning("direction_0", &[]), 0),
    (meaning("direction_1", &[]), 1),
];

/// Without a service date, a trip that starts before this hour is booked to the day before.
const FIRST_HOUR: i64 = 3;

pub fn meanings() -> Vec<Meaning> {
    codes::DOORS
        .iter()
        .map(|d| d.0)
        .chain(EVENTS.iter().map(|e| e.0))
        .chain(DIRECTIONS.map(|d| d.0))
        .chain([codes::IGNORE])
        .collect()
}

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let (doors, events) = (
        Codes::new(&codes::DOORS, reading.values),
        Codes::new(&EVENTS, reading.values),
    );
    let ignored = Codes::new(&[(codes::IGNORE, ())], reading.values);
    let directions = Codes::new(&DIRECTIONS, reading.values);
    let mut above = StopEvent::default();
    let mut day_start = (None, Instant::default());
    let mut trip_dates: FxHashMap<_, (ServiceDate, _)> = FxHashMap::default();
    let mut cut_hour = 0;
    let mut scanned = scan(input, &LAYOUT, reading.options, |row, days: &mut Dated| {
        let unknown = |field, what| match ignored.get(row.text(field)) {
            Some(()) => RowError::ignored("its code is listed under `ignore`"),
            None => row.is_not(field, &format!("{what} listed in `values`")),
        };
        let event = events
            .get(row.text(EVENT))
            .ok_or_else(|| unknown(EVENT, "an event"))?;
        let (door, device) = match row.text(DOOR) {
            code if code.is_empty() || !matches!(event, EventKind::Open | EventKind::Close) => {
                (Door::All, 0)
            }
            code => (
                doors.get(code).ok_or_else(|| unknown(DOOR, "a door"))?,
                codes::device(code),
            ),
        };
        let trip_id = row.need(
            TRIP,
            row.id_like(TRIP, Some(above.trip_id).filter(|_| above.line > 0)),
        )?;
        let vehicle_id = row.id_like(VEHICLE, above.vehicle_id);
        let (stop_sequence, stop_id) = (row.whole(SEQUENCE)?, row.id_like(STOP, above.stop_id));
        if stop_sequence.is_none() {
            row.need(STOP, stop_id)?;
        }
        row.follow(vehicle_id);
        let (date, time) = if let Some(date) = row.date(SERVICE_DATE)? {
            let time = row.instant(TIME, date)?;
            let (time, key) = (row.need(TIME, time)?, (trip_id, vehicle_id));
            // Where the date is the calendar's, a trip that runs through midnight stays with the day that it began on.
            let start = if day_start.0 == Some(date) {
                day_start.1
            } else {
                date.start(reading.options.zone)
            };
            day_start = (Some(date), start);
            let hour = time.seconds_since(start) / HOUR_S;
            if (3.0..23.0).contains(&hour) {
                (date, time)
            } else {
                let going_on = trip_dates.get(&key).filter(|last| {
                    last.0 == date.plus_days(-1) && time.seconds_since(last.1).abs() < tails::GAP_S
                });
                let booked = (going_on.map_or(date, |last| last.0), time);
                trip_dates.insert(key, booked);
                booked
            }
        } else {
            let time = row.dated_instant(TIME, None)?;
            let (time, calendar_date) = row.need(TIME, time)?;
            cut_hour = FIRST_HOUR;
            let is_night = time.seconds_since(calendar_date.start(reading.options.zone))
                < (FIRST_HOUR * 3_600) as f64;
            let fresh = (calendar_date.plus_days(-i64::from(is_night)), time);
            let known = trip_dates.entry((trip_id, vehicle_id)).or_insert(fresh);
            if time.seconds_since(known.1).abs() > 12.0 * 3_600.0 {
                *known = fresh;
            }
            (known.0, time)
        };
        above = StopEvent {
            file: row.file(),
            line: row.line(),
            driver_id: row.id_like(DRIVER, above.driver_id),
            route_id: row.id_like(ROUTE, above.route_id),
            direction_id: directions
                .get(row.text(DIRECTION))
                .or_else(|| row.direction(DIRECTION)),
            riders: None,
            trip_id,
            vehicle_id,
            stop_sequence,
            stop_id,
            event,
            door,
            device,
            time,
        };
        days.on(date)?.events.push(above.clone());
        Ok(())
    })?;
    tails::rebook(&mut scanned.value, |date| {
        date.start(reading.options.zone)
            .plus_seconds(cut_hour as f64 * HOUR_S)
    });
    Ok(scanned)
}
