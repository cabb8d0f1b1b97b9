//! A bus-location system's export with one row for each stop that a bus served or passed.

use super::{
    Dated, Reading, headers,
    service_days::{ServiceDays, Working},
};
use crate::{
    model::{
        notice::Notice,
        records::{StopRow, TripRecord},
        time::{Instant, ServiceDate},
    },
    read::{
        codes::{self, Codes},
        input::Input,
        layout::{Field, Layout, fields},
        row::{Row, RowError},
        scan::Scanned,
        text,
    },
};

fields! {
    SERVICE_DATE: optional "service_date" headers::SERVICE_DATE;
    VEHICLE: optional "vehicle_id" headers::VEHICLE;
    DRIVER: optional "driver_id" headers::DRIVER;
    ROUTE: optional "route_id" headers::ROUTE;
    DIRECTION: optional "direction_id" headers::DIRECTION;
    TRIP: optional "trip_id" headers::TRIP;
    DUTY: optional "duty_id" headers::DUTY;
    SEQUENCE: optional "stop_sequence" headers::SEQUENCE;
    STOP: optional "stop_id" headers::STOP;
    STOP_NAME: optional "stop_name" headers::STOP_NAME;
    SCHEDULED: optional "scheduled_time" [
        "所定発時刻", "計画発時刻", "予定発時刻", "計画時刻", "予定時刻", "所定時刻", "定刻",
        "schedule_departure_time", "scheduled_departure", "planned_departure", "planned_time",
        "scheduled",
    ];
    ARRIVAL: optional "arrival_time" [
        "実績着時刻", "実績到着時刻", "着時刻", "到着時刻", "到着日時", "実着",
        "actual_arrival_time", "actual_arrival", "arrival", "arrive_time",
    ];
    DEPARTURE: optional "departure_time" [
        "実績発時刻", "実績出発時刻", "発時刻", "出発時刻", "発車時刻", "出発日時", "実発",
        "actual_departure_time", "actual_departure", "departure", "leave_time",
    ];
    PASSING: optional "passing_time" [
        "通過時刻", "通過日時", "実績通過時刻", "実績時刻", "pass_time", "actual_time", "時刻",
        "日時", "time", "timestamp",
    ];
    ENTRY_OPEN: optional "entry_door_open" [
        "前扉開時刻", "前扉開扉時刻", "前扉開", "front_door_open", "front_door_open_time",
        "front_door_opened",
    ];
    ENTRY_CLOSE: optional "entry_door_close" [
        "前扉閉時刻", "前扉閉扉時刻", "前扉閉", "front_door_close", "front_door_close_time",
        "front_door_closed",
    ];
    ENTRY_SECONDS: optional "entry_door_s" [
        "前扉開時間", "前扉開放時間", "前扉開扉時間", "前扉開秒数", "front_door_s",
        "front_door_seconds", "front_door_open_seconds",
    ];
    EXIT_OPEN: optional "exit_door_open" [
        "中扉開時刻", "中扉開扉時刻", "中扉開", "後扉開時刻", "後扉開扉時刻", "後扉開",
        "rear_door_open", "rear_door_open_time", "rear_door_opened", "middle_door_open",
        "middle_door_open_time", "middle_door_opened", "back_door_open", "back_door_open_time",
        "back_door_opened",
    ];
    EXIT_CLOSE: optional "exit_door_close" [
        "中扉閉時刻", "中扉閉扉時刻", "中扉閉", "後扉閉時刻", "後扉閉扉時刻", "後扉閉",
        "rear_door_close", "rear_door_close_time", "rear_door_closed", "middle_door_close",
        "middle_door_close_time", "middle_door_closed", "back_door_close",
        "back_door_close_time", "back_door_closed",
    ];
    EXIT_SECONDS: optional "exit_door_s" [
        "中扉開時間", "中扉開放時間", "中扉開扉時間", "中扉開秒数", "後扉開時間", "後扉開放時間",
        "後扉開扉時間", "後扉開秒数", "rear_door_s", "rear_door_seconds",
        "rear_door_open_seconds", "middle_door_s", "middle_door_seconds",
        "middle_door_open_seconds", "back_door_s", "back_door_seconds", "back_door_open_seconds",
    ];
    DOORS_OPEN: optional "door_open" [
        "扉開時刻", "扉開扉時刻", "扉開", "ドア開時刻", "ドア開扉時刻", "ドア開", "doors_open",
        "doors_open_time", "doors_opened", "開扉時刻", "door_open_time",
    ];
    DOORS_CLOSE: optional "door_close" [
        "扉閉時刻", "扉閉扉時刻", "扉閉", "ドア閉時刻", "ドア閉扉時刻", "ドア閉", "doors_close",
        "doors_close_time", "doors_closed", "閉扉時刻", "door_close_time",
    ];
    DOORS_SECONDS: optional "door_s" [
        "扉開時間", "扉開放時間", "扉開扉時間", "扉開秒数", "ドア開時間", "ドア開放時間",
        "ドア開扉時間", "ドア開秒数", "doors_s", "doors_seconds", "doors_open_seconds",
        "開扉時間", "door_seconds", "door_open_seconds",
    ];
    CANCELLED: optional "cancelled" ["欠便", "欠便区分", "欠便フラグ", "運休", "運休区分", "運休フラグ", "canceled"];
    ON: optional "boardings" ["乗車人数", "乗車数", "乗車人員", "ons"];
    OFF: optional "alightings" ["降車人数", "降車数", "降車人員", "offs"];
}

/// The times that a bus logs, in the order in which a row's date is sought among them.
const TIMES: [Field; 6] = [
    ARRIVAL, DEPARTURE, PASSING, ENTRY_OPEN, EXIT_OPEN, DOORS_OPEN,
];

pub const LAYOUT: Layout = Layout {
    standard: false,
    alternatives: &[&[STOP, STOP_NAME], &TIMES],
    ..Layout::of(FIELDS)
};

/// No door stays open longer, even through a layover.
const LONGEST_OPENING_S: f64 = 4.0 * 3_600.0;

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let directions = Codes::new(&codes::DIRECTIONS, reading.values);
    let mut service_days = ServiceDays::new(reading.options.zone);
    reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        if is_cancelled(row) {
            let date = row.date(SERVICE_DATE)?.or(row.date_in_name());
            let trip = TripRecord {
                file: row.file(),
                line: row.line(),
                trip_id: row.need(TRIP, row.id(TRIP))?,
                cancelled: Some(true),
                ..TripRecord::default()
            };
            days.on(row.need(SERVICE_DATE, date)?)?.trips.push(trip);
            return Ok(());
        }
        let mut visit = StopRow {
            file: row.file(),
            line: row.line(),
            trip_id: row.id(TRIP).unwrap_or_default(),
            duty_id: row.id(DUTY),
            vehicle_id: row.id(VEHICLE),
            driver_id: row.id(DRIVER),
            route_id: row.id(ROUTE),
            direction_id: row.meaning(DIRECTION, &directions)
                .or_else(|| row.direction(DIRECTION)),
            stop_sequence: row.whole(SEQUENCE)?,
            stop_id: row.id(STOP),
            stop_name: row.id(STOP_NAME),
            boardings: row.count(&[ON]),
            alightings: row.count(&[OFF]),
            entry_s: open_seconds(row, ENTRY_SECONDS),
            exit_s: open_seconds(row, EXIT_SECONDS),
            doors_s: open_seconds(row, DOORS_SECONDS),
            ..StopRow::default()
        };
        if visit.stop_sequence.is_none() {
            row.need(
                if row.has(STOP) { STOP } else { STOP_NAME },
                visit.stop_id.or(visit.stop_name),
            )?;
        }
        let Some(first_time) = TIMES
            .into_iter()
            .chain([SCHEDULED])
            .find(|&field| has_time(row, field))
        else {
            let has_riders = visit.boardings > Some(0) || visit.alightings > Some(0);
            // A row of totals has riders too, and no place in a trip.
            return Err(if has_riders && visit.stop_sequence.is_some() {
                RowError::bad(
                    "it has counted riders and no time, so they are lost; give such rows as a `counts` source",
                )
            } else {
                RowError::ignored("it has no time")
            });
        };
        row.follow(visit.vehicle_id);
        let working = Working {
            trip: visit.trip_id,
            vehicle: visit.vehicle_id,
        };
        let booked = service_days.read(row, SERVICE_DATE, first_time, working)?;
        let mut time = |field| time_near(row, field, booked.date, booked.time);
        visit.arrival = time(ARRIVAL);
        visit.entry_open = time(ENTRY_OPEN);
        visit.exit_open = time(EXIT_OPEN);
        visit.doors_open = time(DOORS_OPEN);
        visit.entry_close = time(ENTRY_CLOSE);
        visit.exit_close = time(EXIT_CLOSE);
        visit.doors_close = time(DOORS_CLOSE);
        visit.departure = time(DEPARTURE);
        visit.scheduled = time(SCHEDULED);
        if visit.departure.is_none() {
            visit.departure = time(PASSING);
            // Beside a column of arrivals, a passing time alone says that the bus did not halt.
            if row.has(ARRIVAL) && row.has(DEPARTURE) {
                visit.arrival = visit.arrival.or(visit.departure);
            }
        }
        days.on(booked.date)?.stop_rows.push(visit);
        Ok(())
    })
}

/// A row that has a time of its own was driven, whatever became of the rest of its trip.
fn is_cancelled(row: &Row) -> bool {
    const YES: [&str; 10] = [
        "1",
        "true",
        "y",
        "yes",
        "cancelled",
        "canceled",
        "欠便",
        "運休",
        "有",
        "○",
    ];
    let says_yes = YES
        .iter()
        .any(|word| row.text(CANCELLED).eq_ignore_ascii_case(word));
    says_yes && !TIMES.into_iter().any(|field| has_time(row, field))
}

/// Vendors fill an empty time with dashes or zeros.
fn has_time(row: &Row, field: Field) -> bool {
    let cell = row.text(field);
    let is_filler = cell
        .bytes()
        .all(|byte| matches!(byte, b'0' | b':' | b'-' | b'*'));
    let is_midnight = cell.contains("0:00") && row.follows_late_evening();
    !text::is_missing(cell) && (!is_filler || is_midnight)
}

/// A time of the visit that began at `first`. A bare time of day may be across midnight from it.
fn time_near(row: &mut Row, field: Field, date: ServiceDate, first: Instant) -> Option<Instant> {
    const DAY_S: f64 = 86_400.0;
    if !has_time(row, field) {
        return None;
    }
    let time = row.aside(|row| row.instant(field, date));
    let time = row.or_noted(time)?;
    let days_off = (time.seconds_since(first) / DAY_S).round();
    Some(time.plus_seconds(-days_off * DAY_S))
}

/// Seconds as a number, or as a spreadsheet shows a length of time: `0:00:12`.
fn open_seconds(row: &mut Row, field: Field) -> Option<f64> {
    let seconds = if row.text(field).matches(':').count() == 2 {
        row.stamp(field).map(|stamp| Some(stamp?.ms? as f64 / 1e3))
    } else {
        row.number(field)
    };
    let seconds = match seconds {
        Ok(Some(seconds)) if !(0.0..=LONGEST_OPENING_S).contains(&seconds) => {
            Err(row.is_not(field, "the seconds that a door was open"))
        }
        seconds => seconds,
    };
    row.or_noted(seconds)
}
