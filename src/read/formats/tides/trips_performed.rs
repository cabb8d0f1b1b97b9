use super::{optional_id, relationship, service_date};
use crate::model::results::Relationship::{Added, Canceled, Duplicated, Scheduled, Unscheduled};
use crate::{
    model::{notice::Notice, records::TripRecord},
    read::{
        formats::{Dated, Reading},
        input::Input,
        layout::{Layout, fields},
        scan::Scanned,
    },
};

fields! {
    SERVICE_DATE: required "service_date";
    TRIP: required "trip_id_performed";
    PLANNED_TRIP: optional "trip_id_scheduled";
    VEHICLE: optional "vehicle_id";
    DRIVER: optional "operator_id";
    ROUTE: optional "route_id";
    DIRECTION: optional "direction_id";
    KIND: optional "trip_type";
    RELATIONSHIP: optional "schedule_relationship";
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    reading.scan(input, &LAYOUT, |row, days: &mut Dated| {
        let date = service_date(row, SERVICE_DATE)?;
        let trip = TripRecord {
            start_s: None,
            file: row.file(),
            line: row.line(),
            trip_id: row.need(TRIP, row.id(TRIP))?,
            trip_id_scheduled: optional_id(row, PLANNED_TRIP),
            vehicle_id: optional_id(row, VEHICLE),
            driver_id: optional_id(row, DRIVER),
            route_id: optional_id(row, ROUTE),
            direction_id: row.direction(DIRECTION),
            relationship: relationship(
                row,
                RELATIONSHIP,
                &[Scheduled, Added, Unscheduled, Canceled, Duplicated],
            ),
            in_service: super::is_in_service(row.text(KIND)),
            cancelled: Some(
                row.text(RELATIONSHIP)
                    .to_ascii_lowercase()
                    .starts_with("cancel"),
            ),
        };
        days.on(date)?.trips.push(trip);
        Ok(())
    })
}
