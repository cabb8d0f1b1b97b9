//! TIDES 1.0. A file's table is told by its name or folder, or else by its header.

mod fare_transactions;
mod passenger_events;
mod stop_visits;
mod trips_performed;

use super::{Dated, Reading, positions};
use crate::{
    model::{ids::Id, notice::Notice, results::Relationship, time::ServiceDate},
    read::{
        codes::{self, Meaning},
        input::Input,
        layout::{Field, Layout},
        row::{Row, RowError},
        sample::Sample,
        scan::Scanned,
    },
};

type Reader = fn(&Input, &Reading) -> Result<Scanned<Dated>, Notice>;

/// Each table's name, a column that the tables after it lack, and its reader.
const TABLES: [(&str, &str, Reader); 5] = [
    (
        "vehicle_locations",
        "location_ping_id",
        positions::read_tides,
    ),
    (
        "fare_transactions",
        "transaction_id",
        fare_transactions::read,
    ),
    ("passenger_events", "event_type", passenger_events::read),
    ("stop_visits", "trip_stop_sequence", stop_visits::read),
    (
        "trips_performed",
        "trip_id_performed",
        trips_performed::read,
    ),
];

/// The standard's other tables and descriptors, which may lie in the same folder.
const UNUSED: [&str; 9] = [
    "vehicles",
    "vehicle_train_cars",
    "train_cars",
    "devices",
    "operators",
    "station_activities",
    "stops.",
    "datapackage",
    "readme",
];

pub const LAYOUTS: &[&Layout] = &[
    &positions::TIDES_LAYOUT,
    &fare_transactions::LAYOUT,
    &passenger_events::LAYOUT,
    &stop_visits::LAYOUT,
    &trips_performed::LAYOUT,
];

pub fn meanings() -> Vec<Meaning> {
    codes::DOORS
        .iter()
        .map(|door| door.0)
        .chain([codes::ELDERLY])
        .chain(fare_transactions::ACTIONS.map(|action| action.0))
        .collect()
}

/// The table whose header this is.
pub fn table_of(sample: &Sample) -> Option<&'static str> {
    let is_tides = sample.has("service_date")
        || sample.has("location_ping_id")
        || sample.has("transaction_id")
        || sample.has("event_type");
    TABLES
        .iter()
        .find(|table| is_tides && sample.has(table.1))
        .map(|table| table.0)
}

pub fn layout_of(table: &str) -> &'static Layout {
    LAYOUTS[TABLES
        .iter()
        .position(|known| known.0 == table)
        .unwrap_or(0)]
}

pub fn read(input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
    let path = input
        .name
        .as_str()
        .to_lowercase()
        .replace("device_events", "passenger_events");
    let named = path
        .rsplit('/')
        .find_map(|part| TABLES.iter().find(|table| part.contains(table.0)));
    if input.base_name().ends_with(".json")
        || (named.is_none()
            && UNUSED
                .iter()
                .any(|name| input.base_name().starts_with(name)))
    {
        return Ok(Scanned {
            value: Dated::default(),
            rows: 0,
            notices: Vec::new(),
        });
    }
    let table = named.or_else(|| {
        let sample = match &reading.options.vendor.header[..] {
            [] => Sample::of(input, reading.options.encoding, 0).ok()?,
            names => Sample::headed(names.to_vec()),
        };
        let name = table_of(&sample)?;
        TABLES.iter().find(|table| table.0 == name)
    });
    // A file that is none of them gets the message about the columns that stop_visits lacks.
    let read = table.map_or(stop_visits::read as Reader, |table| table.2);
    read(input, reading).map(|scanned| super::noting_if_empty(scanned, input))
}

/// In TIDES, `NA` and `NaN` in an optional column mean missing.
fn optional_id<I: Id>(row: &Row, field: Field) -> Option<I> {
    row.id(field).filter(|_| !is_missing(row, field))
}

fn is_missing(row: &Row, field: Field) -> bool {
    matches!(row.text(field), "" | "NA" | "NaN")
}

/// What a `trip_type` says.
pub(super) fn is_in_service(trip_type: &str) -> Option<bool> {
    let kind = trip_type.to_ascii_lowercase();
    let mut idle_words = ["deadhead", "layover", "pull", "not in service"].iter();
    (!kind.is_empty()).then(|| !idle_words.any(|word| kind.contains(word)))
}

fn service_date(row: &mut Row, field: Field) -> Result<ServiceDate, RowError> {
    let date = row.date(field)?;
    row.need(field, date)
}

/// One of the words that the table allows.
fn relationship(row: &Row, field: Field, allowed: &[Relationship]) -> Option<Relationship> {
    let word = row
        .text(field)
        .to_ascii_lowercase()
        .replace("cancelled", "canceled");
    allowed
        .iter()
        .copied()
        .find(|own| own.name().eq_ignore_ascii_case(&word))
}
