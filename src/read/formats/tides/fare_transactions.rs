use super::{optional_id, service_date};
use crate::{
    model::{notice::Notice, records::Tap},
    read::{
        codes::{Codes, ELDERLY, Meaning, meaning},
        formats::{
            Dated, Reading,
            actions::{Action, Actions},
            payment,
        },
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::Scanned,
        transcript::Personal,
    },
};

fields! {
    RECORD: optional "transaction_id";
    SERVICE_DATE: required "service_date";
    TIME: required "event_timestamp";
    ACTION: optional "fare_action";
    TRIP: optional "trip_id_performed";
    SEQUENCE: optional "trip_stop_sequence";
    PLANNED_TRIP: optional "trip_id_scheduled";
    PLANNED_SEQUENCE: optional "scheduled_stop_sequence";
    VEHICLE: optional "vehicle_id";
    STOP: optional "stop_id";
    RIDERS: optional "num_riders";
    CATEGORY: optional "rider_category";
    CARD: optional "token_id";
    FARE: optional "amount";
}

pub const LAYOUT: Layout = Layout {
    personal: Some(Personal {
        hashed: &[CARD, RECORD],
        times: &[SERVICE_DATE, TIME],
        ids: &[VEHICLE, TRIP, PLANNED_TRIP, STOP],
    }),
    ..Layout::of(FIELDS)
};

/// The standard's actions, but for `Unknown action type`, which may be a rider.
pub const ACTIONS: [(Meaning, Action); 4] = [
    (
        meaning("boarding", &["Enter", "Transfer entrance"]),
        Action::Boarding,
    ),
    (
        meaning("tap_off", &["Exit", "Transfer exit"]),
        Action::TapOff,
    ),
    (meaning("void", &[]), Action::Void),
    (
        meaning(
            "ignore",
            &[
                "Purchase", "Add", "New", "Capture", "Extend", "Combine", "Activate", "Adjust",
                "Other",
            ],
        ),
        Action::NoRide,
    ),
];

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let elderly = Codes::new(&[(ELDERLY, ())], reading.values);
    let mut actions = Actions::new(&ACTIONS, reading.values);
    let mut scanned = reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        payment::refuse_slipped(row, VEHICLE, CARD)?;
        let date = service_date(row, SERVICE_DATE)?;
        let action = if row.has(ACTION) {
            actions.read(row, ACTION)
        } else {
            Some(Action::Boarding)
        };
        if action.is_none_or(|action| action == Action::NoRide) {
            return Err(RowError::ignored(
                "its `fare_action` is not a boarding; `values.boarding` lists those that are",
            ));
        }
        let vehicle_id = optional_id(row, VEHICLE);
        row.follow(vehicle_id);
        let time = row.instant(TIME, date)?;
        let tap = Tap {
            fare: payment::fare(row, FARE),
            rider_category: payment::category(row, &[CATEGORY]),
            file: row.file(),
            line: row.line(),
            time: row.need(TIME, time)?,
            riders: payment::riders(row, &[RIDERS])?,
            stop_sequence: row.whole(SEQUENCE)?,
            record_hash: payment::record_id(row, RECORD, &reading.key),
            card_hash: payment::card(row, CARD, &reading.key),
            dated: true,
            is_tap_off: Some(action == Some(Action::TapOff)),
            is_void: Some(action == Some(Action::Void)),
            trip_id: optional_id(row, TRIP),
            trip_id_scheduled: optional_id(row, PLANNED_TRIP),
            scheduled_sequence: row.or_noted(row.whole(PLANNED_SEQUENCE)),
            is_driven_sequence: Some(true),
            stop_id: optional_id(row, STOP),
            elderly: row.meaning(CATEGORY, &elderly).is_some(),
            vehicle_id,
            ..Tap::default()
        };
        days.on(date)?.taps.push(tap);
        Ok(())
    })?;
    // Whoever has listed the boardings has said that the rest are none.
    if !reading.values.contains_key("boarding") {
        scanned.notices.extend(actions.notices(input.name));
    }
    Ok(scanned)
}
