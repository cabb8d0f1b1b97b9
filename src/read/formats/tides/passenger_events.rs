use super::{optional_id, service_date};
use crate::{
    model::{
        notice::Notice,
        records::{Door, EventKind, StopEvent},
    },
    read::{
        codes::{self, Codes, Meaning, Values, meaning},
        formats::{Dated, Reading},
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::Scanned,
    },
};

fields! {
    SERVICE_DATE: required "service_date";
    TIME: required "event_timestamp";
    TRIP: optional "trip_id_performed";
    PLANNED_TRIP: optional "trip_id_scheduled";
    SEQUENCE: required "trip_stop_sequence";
    PLANNED_SEQUENCE: optional "scheduled_stop_sequence";
    EVENT: required "event_type";
    VEHICLE: optional "vehicle_id";
    DEVICE: optional "device_id";
    STOP: optional "stop_id";
    COUNT: optional "event_count";
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

/// Codes are compared without case and underscores, so the 2.0 draft's `door_opened` matches too.
const EVENTS: [(Meaning, EventKind); 6] = [
    (meaning("Vehicle arrived at stop", &[]), EventKind::Arrive),
    (meaning("Vehicle departed stop", &[]), EventKind::Depart),
    (meaning("Door opened", &[]), EventKind::Open),
    (meaning("Door closed", &[]), EventKind::Close),
    (meaning("Passenger boarded", &[]), EventKind::Boarded),
    (meaning("Passenger alighted", &[]), EventKind::Alighted),
];

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let events = Codes::new(&EVENTS, &Values::new());
    let doors = Codes::new(&codes::DOORS, reading.values);
    let mut has_warned = false;
    reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        let date = service_date(row, SERVICE_DATE)?;
        let event = row.meaning(EVENT, &events).ok_or_else(|| {
            RowError::ignored("its `event_type` is not about doors, stops or riders")
        })?;
        // Device ids are unique across the fleet, so the door is often their last part:
        // `0101-rear`.
        let device = row.text(DEVICE);
        let door = row
            .meaning(DEVICE, &doors)
            .or_else(|| doors.get(device.rsplit(['-', '_', ':', '/', '.']).next()?));
        let is_unknown = door.is_none() && !device.is_empty() && event == EventKind::Open;
        let device = codes::device(device);
        let vehicle_id = optional_id(row, VEHICLE);
        if is_unknown && !std::mem::replace(&mut has_warned, true) {
            row.or_noted::<()>(Err(row.is_not(
                DEVICE,
                "a door listed in `values`, so all doors are taken together",
            )));
        }
        row.follow(vehicle_id);
        let time = row.instant(TIME, date)?;
        let is_count = matches!(event, EventKind::Boarded | EventKind::Alighted);
        let trip_id = optional_id(row, TRIP).or(optional_id(row, PLANNED_TRIP));
        let stop_sequence = row.whole(SEQUENCE)?;
        let stop_id = optional_id(row, STOP);
        // Riders board before the driver signs in to the trip.
        // The bus and the stop then tell which it is.
        if vehicle_id.is_none() || stop_id.is_none() {
            row.need(TRIP, trip_id)?;
            row.need(SEQUENCE, stop_sequence)?;
        }
        let event = StopEvent {
            file: row.file(),
            line: row.line(),
            trip_id: trip_id.unwrap_or_default(),
            trip_id_scheduled: optional_id(row, PLANNED_TRIP),
            scheduled_sequence: row.or_noted(row.whole(PLANNED_SEQUENCE)),
            stop_sequence,
            stop_id,
            time: row.need(TIME, time)?,
            door: door.unwrap_or(Door::All),
            riders: if is_count && super::is_missing(row, COUNT) {
                Some(1)
            } else {
                row.count(&[COUNT])
            },
            vehicle_id,
            event,
            device,
            ..StopEvent::default()
        };
        days.on(date)?.events.push(event);
        Ok(())
    })
}
