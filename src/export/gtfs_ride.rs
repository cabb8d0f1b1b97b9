//! GTFS-ride: `board_alight.txt` and `ride_feed_info.txt`, to lie beside the timetable's files.

use super::{
    Export,
    planned::Planned,
    sheet::{Sheet, or_empty},
};
use crate::{
    error::Result,
    model::{
        results::{Alighting, Relationship},
        time::*,
    },
};
use std::path::PathBuf;

const BOARD_ALIGHT: [&str; 13] = [
    "trip_id",
    "stop_id",
    "stop_sequence",
    "record_use",
    "boardings",
    "alightings",
    "load_count",
    "load_type",
    "service_date",
    "service_arrival_time",
    "service_departure_time",
    "source",
    "schedule_relationship",
];
const COMPLETE_RECORD: u32 = 0;
const DEPARTING_LOAD: u32 = 1;
const MODEL: u32 = 3;
const MIXED: u32 = 4;

/// The standard's code for how a visit relates to the timetable.
fn relationship(visit: &Alighting, planned: &Planned) -> u32 {
    const AS_PLANNED: u32 = 0;
    const SKIPPED_STOP: u32 = 3;
    const ADDED_TRIP: u32 = 5;
    const ADDED_STOP: u32 = 7;
    match planned.relationship(visit) {
        _ if planned.is_added_trip(visit) || planned.id_if_duplicate(visit).is_some() => ADDED_TRIP,
        Some(Relationship::Added) => ADDED_STOP,
        Some(Relationship::Skipped) => SKIPPED_STOP,
        _ => AS_PLANNED,
    }
}

pub fn write(export: &Export) -> Result<Vec<PathBuf>> {
    let compact = |date: &ServiceDate| date.0.format("%Y%m%d").to_string();
    let mut sheet = Sheet::for_programs(&export.folder.join("board_alight.txt"), &BOARD_ALIGHT)?;
    export.each_day(|date, rows, wholes| {
        let planned = Planned::read(export.store, date, rows)?;
        let start = date.start(export.store.zone);
        let day = compact(&date);
        // A time before the service day's midnight cannot be written.
        let clock = |time: Option<Instant>| {
            let seconds =
                time.and_then(|time| u32::try_from((time.0 - start.0).div_euclid(1_000)).ok());
            or_empty(seconds.map(feed_clock))
        };
        rows.iter().zip(wholes).try_for_each(|(row, whole)| {
            let trip_id = planned
                .id_if_duplicate(row)
                .unwrap_or_else(|| planned.trip_id(row).to_string());
            let ids = [trip_id, row.stop_id.to_string()];
            let numbers = [
                planned.sequence(row),
                COMPLETE_RECORD,
                whole.boardings,
                whole.alightings,
                whole.load,
                DEPARTING_LOAD,
            ];
            let source = if row.counted_alightings.or(row.counted_boardings).is_some() {
                MIXED
            } else {
                MODEL
            };
            let rest = [
                day.clone(),
                clock(row.actual_arrival_time),
                clock(row.actual_departure_time),
                source.to_string(),
                relationship(row, &planned).to_string(),
            ];
            sheet.row(
                ids.into_iter()
                    .chain(numbers.map(|number| number.to_string()))
                    .chain(rest),
            )
        })
    })?;
    let mut info = Sheet::for_programs(
        &export.folder.join("ride_feed_info.txt"),
        &["ride_files", "ride_start_date", "ride_end_date"],
    )?;
    // The end must be after the start, so a single day has none.
    info.row([
        "0".to_owned(),
        or_empty(export.dates.first().map(compact)),
        or_empty(export.dates.iter().skip(1).next_back().map(compact)),
    ])?;
    Ok(vec![sheet.finish()?, info.finish()?])
}
