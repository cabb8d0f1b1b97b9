//! GTFS Realtime VehiclePositions: snapshots of the whole fleet, loose or in a zip archive.

use super::{Dated, service_days::ServiceDays};
use crate::{
    model::{
        ids::*,
        limits,
        notice::{Code, Notice, Notices},
        records::Ping,
        time::{Instant, ServiceDate},
    },
    read::{
        input::{self, Input},
        row::RowError,
        scan::Scanned,
        text,
    },
};
use chrono_tz::Tz;
use message::{Entity, Snapshot};
use prost::Message;
use std::{io::Read, path::PathBuf};

/// Seconds since 1970 from 2001 to 2096. Some feeds write 0, and some milliseconds.
const TIMESTAMPS_S: std::ops::Range<u64> = 1_000_000_000..4_000_000_000;

/// The fields that are read, under their numbers in `gtfs-realtime.proto`.
pub mod message {
    #[derive(prost::Message)]
    pub struct Snapshot {
        #[prost(message, optional, tag = "1")]
        pub header: Option<Header>,
        #[prost(message, repeated, tag = "2")]
        pub entities: Vec<Entity>,
    }

    #[derive(prost::Message)]
    pub struct Header {
        #[prost(string, tag = "1")]
        pub version: String,
        #[prost(uint64, optional, tag = "3")]
        pub timestamp: Option<u64>,
    }

    #[derive(prost::Message)]
    pub struct Entity {
        #[prost(string, tag = "1")]
        pub id: String,
        #[prost(message, optional, boxed, tag = "4")]
        pub vehicle: Option<Box<VehiclePosition>>,
    }

    #[derive(prost::Message)]
    pub struct VehiclePosition {
        #[prost(message, optional, tag = "1")]
        pub trip: Option<Trip>,
        #[prost(message, optional, tag = "2")]
        pub position: Option<Position>,
        #[prost(uint64, optional, tag = "5")]
        pub timestamp: Option<u64>,
        #[prost(message, optional, tag = "8")]
        pub vehicle: Option<Vehicle>,
    }

    #[derive(prost::Message)]
    pub struct Trip {
        #[prost(string, tag = "1")]
        pub trip_id: String,
        #[prost(string, tag = "3")]
        pub start_date: String,
        #[prost(string, tag = "5")]
        pub route_id: String,
    }

    #[derive(prost::Message)]
    pub struct Position {
        #[prost(float, tag = "1")]
        pub latitude: f32,
        #[prost(float, tag = "2")]
        pub longitude: f32,
    }

    #[derive(prost::Message)]
    pub struct Vehicle {
        #[prost(string, tag = "1")]
        pub id: String,
        #[prost(string, tag = "2")]
        pub label: String,
    }
}

/// Whether the input begins as a snapshot does: with a header, whose first field is the version.
pub fn is_snapshot(input: &Input) -> bool {
    let head = input.with_bytes(|bytes| input::peek(bytes, 6).map(|(head, _)| head));
    matches!(
        head.flatten().as_deref(),
        Ok([0x0a, _, 0x0a, 1..=8, b'1' | b'2', _])
    )
}

/// Reads every snapshot in `paths` as one input called `name`.
pub fn read(name: FileName, paths: &[PathBuf], zone: Tz) -> Result<Scanned<Dated>, Notice> {
    let refusal = |cause: String| Notice::new(Code::UnreadableFile, cause).in_file(name);
    let mut reader = Reader {
        name,
        zone,
        service_days: ServiceDays::new(zone),
        days: Dated::default(),
        notices: Notices::default(),
        snapshots: 0,
        decoded: 0,
        rows: 0,
        other_entities: 0,
    };
    if paths.len() > limits::SNAPSHOTS_AT_ONCE {
        return Err(refusal(format!(
            "there are more than {} snapshots, the limit",
            limits::SNAPSHOTS_AT_ONCE
        )));
    }
    for path in paths {
        let added = input::each_member(path, limits::SNAPSHOTS_AT_ONCE, |member, bytes| {
            reader.add_snapshot(member, bytes)
        });
        added.map_err(|cause| refusal(cause.to_string()))?;
    }
    let mut notices = reader.notices.into_vec();
    if let Some(first) = notices.first().filter(|_| reader.decoded == 0) {
        return Err(refusal(format!(
            "no snapshot could be read; {}",
            first.message
        )));
    }
    if reader.days.0.is_empty() && reader.other_entities > 0 {
        return Err(refusal(
            "it has trip updates or alerts, and no VehiclePositions".to_owned(),
        ));
    }
    if reader.rows == 0 {
        notices.push(Notice::new(Code::EmptyFile, "it has no positions").in_file(name));
    }
    Ok(Scanned {
        value: reader.days,
        rows: reader.rows,
        notices,
    })
}

struct Reader {
    name: FileName,
    zone: Tz,
    service_days: ServiceDays,
    days: Dated,
    notices: Notices,
    snapshots: u32,
    decoded: u32,
    rows: u64,
    other_entities: u64,
}

impl Reader {
    /// A snapshot that is damaged spoils only itself. An error refuses them all.
    fn add_snapshot(&mut self, member: &str, bytes: &mut dyn Read) -> Result<(), String> {
        self.snapshots += 1;
        let mut whole = Vec::new();
        let read = bytes
            .take(limits::SNAPSHOT_BYTES + 1)
            .read_to_end(&mut whole);
        if whole.len() as u64 > limits::SNAPSHOT_BYTES {
            return Err(format!(
                "{member} is larger than {} MiB, the limit for a snapshot",
                limits::SNAPSHOT_BYTES >> 20
            ));
        }
        let decoded = read
            .ok()
            .and_then(|_| Snapshot::decode(whole.as_slice()).ok());
        let Some(Snapshot {
            header: Some(header),
            entities,
        }) = decoded
        else {
            self.rows += 1;
            self.leave_out(
                Code::BadRow,
                format!("{member} is cut short, or is no GTFS Realtime message"),
            );
            return Ok(());
        };
        self.decoded += 1;
        for entity in entities {
            match self.add_entity(entity, header.timestamp) {
                Ok(()) => {}
                Err(RowError::LeftOut(code, cause)) => {
                    self.leave_out(code, format!("in {member}, {cause}"))
                }
                Err(RowError::PastLimit(cause)) => return Err(cause),
            }
        }
        Ok(())
    }

    fn add_entity(&mut self, entity: Entity, snapshot_s: Option<u64>) -> Result<(), RowError> {
        let Some(report) = entity.vehicle else {
            self.other_entities += 1;
            return Ok(());
        };
        self.rows += 1;
        if self.rows > limits::ROWS_IN_FILE {
            return Err(RowError::PastLimit(format!(
                "it has more than {} positions, the limit; give a file for each day",
                limits::ROWS_IN_FILE
            )));
        }
        let position = report.position.unwrap_or_default();
        if position.latitude == 0.0 && position.longitude == 0.0 {
            return Err(RowError::ignored("a bus has no position"));
        }
        if !(position.latitude.abs() <= 90.0 && position.longitude.abs() <= 180.0) {
            return Err(RowError::bad("a position is not in degrees"));
        }
        let time = instant(report.timestamp).or(instant(snapshot_s));
        let time = time
            .ok_or_else(|| RowError::bad("neither a position nor its snapshot has a timestamp"))?;
        let vehicle = report.vehicle.unwrap_or_default();
        let vehicle_id = id(&vehicle.id)
            .or_else(|| id(&vehicle.label))
            .or_else(|| id(&entity.id));
        let trip = report.trip.unwrap_or_default();
        let ping = Ping {
            file: self.name,
            line: self.snapshots,
            vehicle_id: vehicle_id.ok_or_else(|| RowError::bad("a position names no bus"))?,
            time,
            latitude: position.latitude.into(),
            longitude: position.longitude.into(),
            trip_id: id(&trip.trip_id),
            route_id: id(&trip.route_id),
            ..Ping::default()
        };
        let date = self.service_date(&trip.start_date, time);
        self.days.on(date)?.pings.push(ping);
        Ok(())
    }

    /// A bus may stay signed in to an old trip,
    /// so its date counts only if it is today or yesterday.
    fn service_date(&mut self, start_date: &str, time: Instant) -> ServiceDate {
        let calendar_date = ServiceDate(time.local(self.zone).date_naive());
        let stated = chrono::NaiveDate::parse_from_str(start_date, "%Y%m%d")
            .ok()
            .map(ServiceDate);
        let recent = stated.filter(|&date| (0..=1).contains(&calendar_date.days_since(date)));
        recent.unwrap_or_else(|| self.service_days.by_the_clock(calendar_date, time))
    }

    fn leave_out(&mut self, code: Code, cause: String) {
        let notice = Notice::new(code, cause).at((self.name, self.snapshots));
        self.notices.push(notice.leaving_out(1));
    }
}

fn id<I: Id>(text: &str) -> Option<I> {
    let text = text::trim(text);
    (!text.is_empty()).then(|| I::new(&text::fold(text)))
}

fn instant(timestamp: Option<u64>) -> Option<Instant> {
    let timestamp = timestamp?;
    if TIMESTAMPS_S.contains(&timestamp) {
        return Some(Instant(timestamp as i64 * 1_000));
    }
    TIMESTAMPS_S
        .contains(&(timestamp / 1_000))
        .then_some(Instant(timestamp as i64))
}
