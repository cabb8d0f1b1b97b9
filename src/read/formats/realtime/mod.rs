//! GTFS Realtime VehiclePositions: snapshots of the whole fleet, loose or in a zip archive.

mod identity;
pub mod message;

use super::{
    Dated,
    service_days::ServiceDays,
    stop_reports::{self, StopReport},
};
use crate::{
    model::{
        ids::*,
        limits,
        notice::{Code, Notice, Notices},
        records::{Ping, TripRecord},
        results::Relationship,
        time::{Instant, ServiceDate},
    },
    read::{
        input::{self, Input},
        row::RowError,
        scan::Scanned,
        stamp::StampParser,
        text,
    },
};
use chrono_tz::Tz;
use identity::{Clues, Identities};
use message::{Entity, Header, Snapshot, Trip, VehiclePosition};
use prost::Message;
use rustc_hash::{FxHashMap, FxHashSet};
use std::{io::Read, path::PathBuf};

/// Seconds since 1970 from 2001 to 2096. Some feeds write 0, and some milliseconds.
const TIMESTAMPS_S: std::ops::Range<u64> = 1_000_000_000..4_000_000_000;

/// A report that is this much older than its snapshot, and has not moved on, is of a parked bus.
const STALE_S: f64 = 1_800.0;
/// No header is longer.
const HEADER_BYTES: u64 = 4_096;

/// Whether the input begins as a snapshot does: with a header that has the version.
pub fn is_snapshot(input: &Input) -> bool {
    const HEADER_TAG: u8 = 0x0a;
    let head = input.with_bytes(|bytes| input::peek(bytes, HEADER_BYTES).map(|(head, _)| head));
    let head = head.flatten().unwrap_or_default();
    let Some(header) = head.strip_prefix(&[HEADER_TAG]) else {
        return false;
    };
    Header::decode_length_delimited(header).is_ok_and(|own| own.version.starts_with(['1', '2']))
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
        identities: Identities::default(),
        nameless: Vec::new(),
        at_stops: Vec::new(),
        last_times: FxHashMap::default(),
        recorded: FxHashSet::default(),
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
    reader.name_the_buses();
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

enum Report {
    Position(ServiceDate, Ping),
    AtStop(StopReport),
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
    identities: Identities,
    /// The reports that have no vehicle id, until the whole input shows what stands for one.
    nameless: Vec<(Clues, Report)>,
    at_stops: Vec<StopReport>,
    /// Each bus's time in its last report.
    last_times: FxHashMap<VehicleId, Instant>,
    /// The runs that have a record, as cancelled or as added.
    recorded: FxHashSet<(ServiceDate, TripId, Option<u32>)>,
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
        self.identities.start_snapshot();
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
        if entity.is_deleted == Some(true) {
            return Ok(());
        }
        let snapshot_time = instant(snapshot_s);
        if let Some(trip) = entity.trip_update.and_then(|update| update.trip) {
            self.add_if_cancelled(&trip, snapshot_time)?;
        }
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
        self.add_report(*report, &entity.id, snapshot_time)
    }

    /// Every snapshot repeats a cancellation, and it is one row.
    fn add_if_cancelled(
        &mut self,
        trip: &Trip,
        snapshot_time: Option<Instant>,
    ) -> Result<(), RowError> {
        let (true, Some(trip_id), Some(time)) =
            (is_cancelled(trip), id(&trip.trip_id), snapshot_time)
        else {
            return Ok(());
        };
        let (date, _) = self.service_date(&trip.start_date, time);
        // A cancellation for a day to come is read again when that day's snapshots arrive.
        let is_for_another_day = stated_date(&trip.start_date).is_some_and(|own| own != date);
        let start_s = seconds_of_day(&trip.start_time);
        if !is_for_another_day && self.recorded.insert((date, trip_id, start_s)) {
            self.rows += 1;
            self.days.on(date)?.trips.push(TripRecord {
                file: self.name,
                line: self.snapshots,
                trip_id,
                cancelled: Some(true),
                start_s,
                ..TripRecord::default()
            });
        }
        Ok(())
    }

    fn add_report(
        &mut self,
        report: VehiclePosition,
        entity_id: &str,
        snapshot_time: Option<Instant>,
    ) -> Result<(), RowError> {
        let position = report.position.unwrap_or_default();
        let has_position = position.latitude != 0.0 || position.longitude != 0.0;
        if !(position.latitude.abs() <= 90.0 && position.longitude.abs() <= 180.0) {
            return Err(RowError::bad("a position is not in degrees"));
        }
        let trip = report.trip.unwrap_or_default();
        let in_service =
            !is_cancelled(&trip) && report.occupancy_status != Some(message::NOT_BOARDABLE);
        let names_stop = !report.stop_id.is_empty() || report.current_stop_sequence.is_some();
        if !(has_position || (names_stop && in_service)) {
            return Err(RowError::ignored("a bus has no position"));
        }
        let time = instant(report.timestamp).or(snapshot_time);
        let time = time
            .ok_or_else(|| RowError::bad("neither a position nor its snapshot has a timestamp"))?;
        let vehicle = report.vehicle.unwrap_or_default();
        let vehicle_id = id(&vehicle.id);
        let trip_id = id(&trip.trip_id);
        let trip_start_s = seconds_of_day(&trip.start_time);
        let words = || [&vehicle.label[..], &vehicle.license_plate, entity_id].map(id);
        let any_name = vehicle_id.or_else(|| words().into_iter().flatten().next());
        let any_name = any_name.ok_or_else(|| RowError::bad("a position names no bus"))?;
        let has_moved_on = self
            .last_times
            .insert(any_name, time)
            .is_some_and(|last| last < time);
        if !has_moved_on && snapshot_time.is_some_and(|now| now.seconds_since(time) > STALE_S) {
            return Err(RowError::ignored("a position is long out of date"));
        }

        let (date, is_dated) = self.service_date(&trip.start_date, time);
        self.days.on(date)?;
        let is_added = matches!(
            trip.schedule_relationship,
            Some(message::ADDED | message::NEW | message::DUPLICATED)
        );
        if let Some(trip_id) = trip_id.filter(|_| is_added && !has_position)
            && self.recorded.insert((date, trip_id, None))
        {
            self.rows += 1;
            self.days.on(date)?.trips.push(TripRecord {
                file: self.name,
                line: self.snapshots,
                trip_id,
                relationship: Some(Relationship::Added),
                ..TripRecord::default()
            });
        }
        let own = if has_position {
            let ping = Ping {
                file: self.name,
                line: self.snapshots,
                time,
                latitude: position.latitude.into(),
                longitude: position.longitude.into(),
                trip_id,
                route_id: id(&trip.route_id),
                dated: Some(is_dated),
                trip_start_s,
                is_added: Some(is_added),
                in_service: Some(in_service),
                ..Ping::default()
            };
            Report::Position(date, ping)
        } else {
            Report::AtStop(StopReport {
                place: (self.name, self.snapshots),
                date,
                vehicle_id: any_name,
                time,
                trip_id,
                route_id: id(&trip.route_id),
                stop_id: id(&report.stop_id),
                stop_sequence: report.current_stop_sequence,
                run_starts: trip_start_s
                    .map(|start_s| date.start(self.zone).plus_seconds(start_s.into())),
                is_standing: report.current_status == Some(message::STOPPED_AT),
            })
        };
        if let Some(vehicle_id) = vehicle_id {
            self.file_under(vehicle_id, own);
        } else {
            let clues = Clues {
                words: words(),
                run: trip_id.map(|trip_id| (trip_id, trip_start_s)),
            };
            self.identities.observe(clues);
            self.nameless.push((clues, own));
        }
        Ok(())
    }

    fn file_under(&mut self, vehicle_id: VehicleId, report: Report) {
        match report {
            Report::Position(date, ping) => {
                let day = self.days.0.entry(date).or_default();
                day.pings.push(Ping { vehicle_id, ..ping });
            }
            Report::AtStop(report) => self.at_stops.push(StopReport {
                vehicle_id,
                ..report
            }),
        }
    }

    fn name_the_buses(&mut self) {
        for (clues, report) in std::mem::take(&mut self.nameless) {
            let vehicle_id = self.identities.bus(clues).unwrap_or_default();
            self.file_under(vehicle_id, report);
        }
        stop_reports::add_visits(std::mem::take(&mut self.at_stops), &mut self.days);
    }

    /// A bus may stay signed in to an old trip, so its date counts only if it is today or yesterday.
    /// Also says whether it did.
    fn service_date(&mut self, start_date: &str, time: Instant) -> (ServiceDate, bool) {
        let calendar_date = ServiceDate(time.local(self.zone).date_naive());
        match stated_date(start_date)
            .filter(|&date| (0..=1).contains(&calendar_date.days_since(date)))
        {
            Some(date) => (date, true),
            None => (self.service_days.by_the_clock(calendar_date, time), false),
        }
    }

    fn leave_out(&mut self, code: Code, cause: String) {
        let notice = Notice::new(code, cause).at((self.name, self.snapshots));
        self.notices.push(notice.leaving_out(1));
    }
}

fn is_cancelled(trip: &Trip) -> bool {
    matches!(
        trip.schedule_relationship,
        Some(message::CANCELED | message::DELETED)
    )
}

fn stated_date(start_date: &str) -> Option<ServiceDate> {
    let date = chrono::NaiveDate::parse_from_str(start_date, "%Y%m%d");
    date.ok().map(ServiceDate)
}

fn seconds_of_day(time: &str) -> Option<u32> {
    let time = Some(time).filter(|time| !time.is_empty())?;
    u32::try_from(StampParser::default().parse(time)?.ms? / 1_000).ok()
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
