//! The simulated buses' positions, as a table or as GTFS Realtime snapshots.

use super::{
    dumps::{Door, Recorded, clock},
    town::{Route, normal},
};
use crate::{
    model::{random::Stream, time::ServiceDate, timetable::Position},
    read::formats::realtime::message,
};
use prost::Message;
use std::{
    collections::BTreeMap,
    io::{Cursor, Write},
};

const PING_EVERY_S: usize = 10;
const SNAPSHOT_EVERY_S: usize = 20;
/// A receiver's error: about 7 m.
const SCATTER_DEGREES: f64 = 7e-5;

/// Where one bus is at a second of the day, and the call that it is at or on its way to.
fn locate<'a>(
    rng: &mut Stream,
    route: &Route,
    calls: &'a [Recorded],
    time_s: f64,
) -> (Position, &'a Recorded<'a>) {
    let leaves_s =
        |recorded: &Recorded| recorded.call.departure_s.unwrap_or(recorded.call.arrival_s);
    let next = calls
        .partition_point(|recorded| leaves_s(recorded) < time_s)
        .min(calls.len() - 1);
    let from = &calls[next.saturating_sub(1)];
    let to = &calls[next];
    let share =
        ((time_s - leaves_s(from)) / (to.call.arrival_s - leaves_s(from)).max(1.0)).clamp(0.0, 1.0);
    let [start, end] =
        [from, to].map(|recorded| route.position(recorded.call.place, recorded.trip.direction));
    let mut between =
        |start: f64, end: f64| normal(rng, start + share * (end - start), SCATTER_DEGREES);
    let position = Position {
        latitude: between(start.latitude, end.latitude),
        longitude: between(start.longitude, end.longitude),
    };
    (position, to)
}

fn every(seconds: usize, calls: &[Recorded]) -> impl Iterator<Item = usize> + use<> {
    let first_s = calls[0].call.arrival_s as usize / seconds * seconds;
    let last = calls[calls.len() - 1].call;
    (first_s..last.departure_s.unwrap_or(last.arrival_s) as usize + seconds).step_by(seconds)
}

/// The whole seconds at which a door opened and closed at a call.
fn openings(recorded: &Recorded, door: Door) -> Vec<(usize, usize)> {
    let call = recorded.call;
    let (used, again) = if door == Door::Entry {
        (&call.entry, None)
    } else {
        (&call.exit, call.reopening_s)
    };
    let spans = used
        .iter()
        .map(|used| (used.open_s, used.close_s))
        .chain(again);
    spans
        .map(|(open_s, close_s)| (open_s as usize, close_s as usize))
        .collect()
}

/// A row every few seconds, and whenever a door moves.
pub fn pings(rng: &mut Stream, route: &Route, date: ServiceDate, calls: &[Recorded]) -> String {
    let day = date.0.format("%Y/%m/%d").to_string();
    let mut rows = String::new();
    for calls in calls.chunk_by(|a, b| a.trip.bus == b.trip.bus) {
        let vehicle = route.vehicle_id(calls[0].trip.bus);
        let spans = [Door::Entry, Door::Exit].map(|door| {
            calls
                .iter()
                .flat_map(|call| openings(call, door))
                .collect::<Vec<_>>()
        });
        let mut times_s: Vec<usize> = every(PING_EVERY_S, calls).collect();
        times_s.extend(
            spans
                .iter()
                .flatten()
                .flat_map(|&(open_s, close_s)| [open_s, close_s]),
        );
        times_s.sort_unstable();
        times_s.dedup();
        for time_s in times_s {
            let (
                Position {
                    latitude,
                    longitude,
                },
                _,
            ) = locate(rng, route, calls, time_s as f64);
            let [entry, exit] = spans.each_ref().map(|spans| {
                let next = spans.partition_point(|&(_, close_s)| close_s <= time_s);
                u8::from(spans.get(next).is_some_and(|&(open_s, _)| open_s <= time_s))
            });
            rows += &format!(
                "{vehicle},{day} {},{latitude:.6},{longitude:.6},{entry},{exit}\r\n",
                clock(time_s as f64)
            );
        }
    }
    rows
}

/// A zip archive of the route's snapshots.
pub fn snapshots(
    rng: &mut Stream,
    route: &Route,
    date: ServiceDate,
    calls: &[Recorded],
) -> zip::result::ZipResult<Vec<u8>> {
    let midnight_s = date.start(chrono_tz::Asia::Tokyo).0 as u64 / 1_000;
    let mut by_time: BTreeMap<u64, Vec<message::Entity>> = BTreeMap::new();
    for calls in calls.chunk_by(|a, b| a.trip.bus == b.trip.bus) {
        let id = route.vehicle_id(calls[0].trip.bus);
        for time_s in every(SNAPSHOT_EVERY_S, calls) {
            let (position, Recorded { trip, .. }) = locate(rng, route, calls, time_s as f64);
            let report = message::VehiclePosition {
                trip: Some(message::Trip {
                    trip_id: route.trip_id(trip.direction, trip.number),
                    ..Default::default()
                }),
                position: Some(message::Position {
                    latitude: position.latitude as f32,
                    longitude: position.longitude as f32,
                }),
                vehicle: Some(message::Vehicle {
                    id: id.clone(),
                    ..Default::default()
                }),
                ..Default::default()
            };
            let entity = message::Entity {
                id: id.clone(),
                vehicle: Some(Box::new(report)),
                ..Default::default()
            };
            by_time
                .entry(midnight_s + time_s as u64)
                .or_default()
                .push(entity);
        }
    }
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (timestamp, entities) in by_time {
        let header = message::Header {
            version: "2.0".to_owned(),
            timestamp: Some(timestamp),
        };
        archive.start_file(
            format!("{timestamp}.pb"),
            zip::write::SimpleFileOptions::default(),
        )?;
        archive.write_all(
            &message::Snapshot {
                header: Some(header),
                entities,
            }
            .encode_to_vec(),
        )?;
    }
    Ok(archive.finish()?.into_inner())
}
