use super::{is_missing, optional_id, service_date};
use crate::{
    model::{notice::Notice, records::Tap},
    read::{
        codes::{Codes, ELDERLY, Meaning, meaning},
        formats::{Dated, Reading, payment},
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::{Scanned, scan},
    },
};

fields! {
    RECORD: optional "transaction_id";
    SERVICE_DATE: required "service_date";
    TIME: required "event_timestamp";
    ACTION: optional "fare_action";
    TRIP: optional "trip_id_performed";
    SEQUENCE: optional "trip_stop_sequence";
    VEHICLE: optional "vehicle_id";
    STOP: optional "stop_id";
    RIDERS: optional "num_riders";
    CATEGORY: optional "rider_category";
    CARD: optional "token_id";
}

pub const LAYOUT: Layout = Layout {
    personal: true,
    ..Layout::of(FIELDS)
};

pub const BOARDING: Meaning = meaning("boarding", &["Enter", "Transfer entrance"]);

pub const TAP_OFF: Meaning = meaning("tap_off", &["Exit", "Transfer exit"]);

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let (boarding, elderly) = (
        Codes::new(&[(BOARDING, ())], reading.values),
        Codes::new(&[(ELDERLY, ())], reading.values),
    );
    let tap_off = Codes::new(&[(TAP_OFF, ())], reading.values);
    scan(input, &LAYOUT, reading.options, |row, days: &mut Dated| {
        let date = service_date(row, SERVICE_DATE)?;
        let is_boarding = !row.has(ACTION) || boarding.get(row.text(ACTION)).is_some();
        if !is_boarding && tap_off.get(row.text(ACTION)).is_none() {
            return Err(RowError::ignored(
                "its `fare_action` is not a boarding; `values.boarding` lists those that are",
            ));
        }
        let vehicle_id = optional_id(row, VEHICLE);
        payment::refuse_slipped(row, VEHICLE, CARD)?;
        row.follow(vehicle_id);
        let time = row.instant(TIME, date)?;
        let tap = Tap {
            file: row.file(),
            line: row.line(),
            time: row.need(TIME, time)?,
            riders: payment::riders(row, &[RIDERS])?,
            stop_sequence: row.whole(SEQUENCE)?,
            record_hash: payment::record_id(row, RECORD, &reading.key),
            card_hash: if is_missing(row, CARD) {
                None
            } else {
                payment::card(row, CARD, &reading.key)
            },
            dated: true,
            is_tap_off: (!is_boarding).then_some(true),
            trip_id: optional_id(row, TRIP),
            stop_id: optional_id(row, STOP),
            elderly: elderly.get(row.text(CATEGORY)).is_some(),
            vehicle_id,
            ..Tap::default()
        };
        days.on(date)?.taps.push(tap);
        Ok(())
    })
}
