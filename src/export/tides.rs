//! TIDES 1.0. Every column is written, in the schema's order, which validators ask for.

use super::{
    Export,
    planned::Planned,
    sheet::{Sheet, or_empty},
};
use crate::{
    error::Result,
    model::{results::*, time::Instant},
};
use std::path::PathBuf;

const STOP_VISITS: &str = "service_date trip_id_performed trip_stop_sequence scheduled_stop_sequence pattern_id vehicle_id dwell stop_id \
    timepoint schedule_arrival_time schedule_departure_time actual_arrival_time actual_departure_time distance boarding_1 \
    alighting_1 boarding_2 alighting_2 departure_load door_open door_close door_status ramp_deployed_time ramp_failure \
    kneel_deployed_time lift_deployed_time bike_rack_deployed bike_load revenue number_of_transactions schedule_relationship";
const TRIPS_PERFORMED: &str = "service_date trip_id_performed vehicle_id trip_id_scheduled route_id route_type ntd_mode route_type_agency \
    shape_id pattern_id direction_id operator_id block_id trip_start_stop_id trip_end_stop_id schedule_trip_start \
    schedule_trip_end actual_trip_start actual_trip_end trip_type schedule_relationship";

pub fn write(export: &Export) -> Result<Vec<PathBuf>> {
    let create = |name: &str, columns: &'static str| {
        Sheet::for_programs(
            &export.folder.join(name),
            &columns.split(' ').collect::<Vec<_>>(),
        )
    };
    let mut visits = create("stop_visits.csv", STOP_VISITS)?;
    let mut trips = create("trips_performed.csv", TRIPS_PERFORMED)?;
    let time = |time: Option<Instant>| {
        or_empty(time.map(|time| {
            time.local(export.store.zone)
                .to_rfc3339_opts(chrono::SecondsFormat::Secs, false)
        }))
    };
    export.each_day(|date, rows, wholes| {
        let planned = Planned::read(export.store, date, rows)?;
        let mut wholes = wholes.iter();
        let trips_of_day = export.rows::<TripEstimate>(date, |trip| trip.route_id)?;
        let visits_by_trip = rows.chunk_by(|a, b| a.trip_id_performed == b.trip_id_performed);
        for (trip, rows) in trips_of_day.iter().zip(visits_by_trip) {
            // The standard requires a vehicle.
            let vehicle = trip
                .vehicle_id
                .map_or(trip.trip_id_performed.to_string(), |id| id.to_string());
            let key = [
                ("service_date", date.to_string()),
                ("trip_id_performed", trip.trip_id_performed.to_string()),
                ("vehicle_id", vehicle),
            ];
            let first = &rows[0];
            let last = &rows[rows.len() - 1];
            let cells = [
                ("trip_id_scheduled", or_empty(trip.trip_id_scheduled)),
                ("route_id", trip.route_id.to_string()),
                ("direction_id", trip.direction_id.to_string()),
                ("trip_start_stop_id", first.stop_id.to_string()),
                ("trip_end_stop_id", last.stop_id.to_string()),
                ("schedule_trip_start", time(first.schedule_departure_time)),
                (
                    "schedule_trip_end",
                    time(last.schedule_arrival_time.or(last.schedule_departure_time)),
                ),
                ("block_id", or_empty(trip.block_id)),
                ("actual_trip_start", time(first.actual_departure_time)),
                ("actual_trip_end", time(last.actual_arrival_time)),
                // A run out of service is not stored.
                ("trip_type", "In service".to_owned()),
                (
                    "schedule_relationship",
                    or_empty(trip.schedule_relationship.map(Relationship::name)),
                ),
            ];
            trips.sparse_row(&[&key[..], &cells].concat())?;
            // The store keeps the gaps in a log's numbers, and the standard allows none.
            for ((row, whole), sequence) in rows.iter().zip(&mut wholes).zip(1u32..) {
                let stay_s = row
                    .actual_departure_time
                    .zip(row.actual_arrival_time)
                    .map(|(left, came)| left.seconds_since(came).round());
                let cells = [
                    ("trip_stop_sequence", sequence.to_string()),
                    (
                        "scheduled_stop_sequence",
                        or_empty(row.scheduled_stop_sequence),
                    ),
                    ("stop_id", row.stop_id.to_string()),
                    ("dwell", or_empty(stay_s.filter(|stay_s| *stay_s >= 0.0))),
                    ("schedule_departure_time", time(row.schedule_departure_time)),
                    ("schedule_arrival_time", time(row.schedule_arrival_time)),
                    ("timepoint", or_empty(row.timepoint)),
                    ("actual_arrival_time", time(row.actual_arrival_time)),
                    ("actual_departure_time", time(row.actual_departure_time)),
                    ("boarding_1", whole.boardings.to_string()),
                    ("alighting_1", whole.alightings.to_string()),
                    ("departure_load", whole.load.to_string()),
                    ("door_open", time(row.door_open)),
                    ("door_close", time(row.door_close)),
                    (
                        "schedule_relationship",
                        or_empty(planned.relationship(row).map(Relationship::name)),
                    ),
                ];
                visits.sparse_row(&[&key[..], &cells].concat())?;
            }
        }
        Ok(())
    })?;
    Ok(vec![visits.finish()?, trips.finish()?])
}
