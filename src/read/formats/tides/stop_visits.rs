use super::{optional_id, relationship, service_date};
use crate::model::results::Relationship::{Added, Missing, Scheduled, Skipped};
use crate::{
    model::{
        ids::{Id, TripId, VehicleId},
        notice::{Code, Notice},
        records::VisitRecord,
        time::Instant,
    },
    read::{
        formats::{Dated, Reading},
        input::Input,
        layout::{Layout, fields},
        scan::Scanned,
        text,
    },
};

fields! {
    SERVICE_DATE: required "service_date";
    TRIP: required "trip_id_performed";
    SEQUENCE: required "trip_stop_sequence";
    PLANNED_SEQUENCE: optional "scheduled_stop_sequence";
    VEHICLE: optional "vehicle_id";
    STOP: optional "stop_id";
    DWELL: optional "dwell";
    TIMEPOINT: optional "timepoint";
    PLANNED_ARRIVAL: optional "schedule_arrival_time";
    PLANNED_DEPARTURE: optional "schedule_departure_time";
    ARRIVAL: optional "actual_arrival_time";
    DEPARTURE: optional "actual_departure_time";
    OPEN: optional "door_open";
    CLOSE: optional "door_close";
    STATUS: optional "door_status";
    ON_1: optional "boarding_1";
    ON_2: optional "boarding_2";
    OFF_1: optional "alighting_1";
    OFF_2: optional "alighting_2";
    LOAD: optional "departure_load";
    RELATIONSHIP: optional "schedule_relationship";
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        let date = service_date(row, SERVICE_DATE)?;
        let trip_id: TripId = row.need(TRIP, row.id(TRIP))?;
        let stop_sequence = row.need(SEQUENCE, row.whole(SEQUENCE)?)?;
        // Rows are in order within a trip, but seldom within a vehicle.
        row.follow(Some(VehicleId::new(trip_id.as_str())));
        let [arrival, door_open, door_close, departure] =
            [ARRIVAL, OPEN, CLOSE, DEPARTURE].map(|field| {
                let time = row.instant(field, date);
                row.or_noted(time)
            });
        let scheduled = row.aside(|row| {
            row.instant(
                if text::is_missing(row.text(PLANNED_DEPARTURE)) {
                    PLANNED_ARRIVAL
                } else {
                    PLANNED_DEPARTURE
                },
                date,
            )
        });
        let dwell_s = row
            .or_noted(row.number(DWELL))
            .filter(|dwell| (0.0..86_400.0).contains(dwell));
        if row
            .number(LOAD)
            .ok()
            .flatten()
            .is_some_and(|load| !(0.0..32_768.0).contains(&load))
        {
            row.note(
                Code::BadCount,
                "`departure_load` is negative, or a negative number that has wrapped around"
                    .to_owned(),
            );
        }
        // Where the times have lost their seconds, `dwell` still has them.
        let is_coarse = dwell_s.is_some()
            && [arrival, departure]
                .iter()
                .all(|time| time.is_some_and(Instant::is_on_the_minute));
        let departure = departure.filter(|_| !is_coarse);
        let visit = VisitRecord {
            file: row.file(),
            line: row.line(),
            vehicle_id: optional_id(row, VEHICLE),
            stop_id: optional_id(row, STOP),
            scheduled: row.or_noted(scheduled),
            departure: departure.or(arrival
                .zip(dwell_s)
                .map(|(arrival, dwell_s)| arrival.plus_seconds(dwell_s))),
            doors_opened: Some(row.text(STATUS))
                .filter(|s| !text::is_missing(s))
                .map(|s| !s.eq_ignore_ascii_case("Doors did not open")),
            skipped: row.text(RELATIONSHIP).eq_ignore_ascii_case("Skipped"),
            relationship: relationship(row, RELATIONSHIP, &[Scheduled, Skipped, Added, Missing]),
            scheduled_sequence: row.or_noted(row.whole(PLANNED_SEQUENCE)),
            back_opened: back_opened(row.text(STATUS)),
            timepoint: match row.text(TIMEPOINT).to_ascii_lowercase().as_str() {
                "true" | "1" => Some(true),
                "false" | "0" => Some(false),
                _ => None,
            },
            boardings: row.count(&[ON_1, ON_2]),
            alightings: row.count(&[OFF_1, OFF_2]),
            trip_id,
            stop_sequence,
            arrival,
            door_open,
            door_close,
        };
        days.on(date)?.visits.push(visit);
        Ok(())
    })
}

/// What a `door_status` says of the back doors.
fn back_opened(status: &str) -> Option<bool> {
    let starts_with = |words: &str| {
        status
            .get(..words.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(words))
    };
    if starts_with("Front door opened") {
        return Some(false);
    }
    (starts_with("Back doors opened") || starts_with("All doors opened")).then_some(true)
}
