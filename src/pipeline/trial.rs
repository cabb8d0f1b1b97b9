//! Tries a draft on the first file of each source,
//! so that `init` never recommends a run that must fail.

use crate::{
    init::Trial,
    matching::times_doors,
    model::{
        ids::CardKey,
        notice::{Code, Notice, Severity},
        records::{Ping, Records, Tap},
    },
    pipeline::{
        config::{Pipeline, Source},
        timetable::{Timetables, files::TimetableFiles},
    },
    read::{
        discover::{bundle_snapshots, discover},
        formats::Format,
    },
    store::manifest::Manifest,
};
use std::path::Path;

/// Tries the pipeline file `text`, as if it were kept in `home`.
pub fn run(text: &str, home: &Path) -> Trial {
    let pipeline = match Pipeline::from_text(text, home) {
        Ok(pipeline) => pipeline,
        Err(cause) => {
            return Trial {
                obstacles: vec![cause],
                ..Trial::default()
            };
        }
    };
    let mut obstacles = Vec::new();
    match TimetableFiles::find(&pipeline, &Manifest::default()) {
        Ok(files) => {
            let feeds = Timetables::new(&pipeline, &files).survey(&Manifest::default());
            obstacles.extend(feeds.err().as_ref().map(Notice::to_string));
        }
        Err(error) => obstacles.push(error.to_string()),
    }
    let mut records = Records::default();
    for source in &pipeline.sources {
        obstacles.extend(read_first_file(source, home, &mut records).err());
    }
    if obstacles.is_empty() {
        obstacles.extend(what_is_lacking(&records, !pipeline.gtfs.is_empty()).map(str::to_owned));
    }
    Trial {
        obstacles,
        unknown_codes: records.notices.iter().map(Notice::to_string).collect(),
        flags_are_sparse: flags_are_sparse(&records.pings),
    }
}

fn flags_are_sparse(pings: &[Ping]) -> bool {
    let has_flags = |ping: &&Ping| {
        ping.entry_open
            .or(ping.exit_open)
            .or(ping.doors_open)
            .is_some()
    };
    let mut pings: Vec<&Ping> = pings.iter().filter(has_flags).collect();
    pings.sort_by_key(|ping| (ping.vehicle_id, ping.time));
    pings.dedup_by_key(|ping| (ping.vehicle_id, ping.time));
    let buses = pings.chunk_by(|a, b| a.vehicle_id == b.vehicle_id);
    let timed: usize = buses.filter(|own| times_doors(own)).map(<[_]>::len).sum();
    2 * timed < pings.len()
}

fn read_first_file(source: &Source, home: &Path, records: &mut Records) -> Result<(), String> {
    let mut files = discover(home, &source.path, None).map_err(|error| error.to_string())?;
    if source.settings.format == Format::GtfsRealtime {
        files = bundle_snapshots(files);
    }
    for file in &files {
        let mut rows = 0;
        // Nothing is stored, so the key does not matter.
        for table in source.settings.read_file(file, CardKey([0; 32])).0 {
            let scanned = table.map_err(|notice| notice.to_string())?;
            let faults = || {
                scanned
                    .notices
                    .iter()
                    .filter(|notice| notice.severity != Severity::Info && notice.rows_left_out > 0)
            };
            let lost: u64 = faults().map(|notice| u64::from(notice.rows_left_out)).sum();
            if let Some(first) = faults().next().filter(|_| 2 * lost > scanned.rows) {
                return Err(format!(
                    "{lost} of {} rows cannot be read, such as {first}",
                    scanned.rows
                ));
            }
            rows += scanned.rows;
            records.notices.extend(
                scanned
                    .notices
                    .iter()
                    .filter(|notice| notice.code == Code::UnknownAction)
                    .cloned(),
            );
            for day in scanned.value.0.into_values() {
                records.append(day);
            }
        }
        if rows > 0 {
            break;
        }
    }
    Ok(())
}

fn what_is_lacking(records: &Records, has_timetable: bool) -> Option<&'static str> {
    let has_visits = records.events.len() + records.stop_rows.len() + records.visits.len() > 0;
    let names_a_stop = records.taps.iter().any(|tap| {
        tap.stop_id.or(tap.stop_name).is_some()
            || (tap.trip_id.is_some() && tap.stop_sequence.is_some())
    });
    let log_names_bus = records.events.iter().any(|row| row.vehicle_id.is_some())
        || records.stop_rows.iter().any(|row| row.vehicle_id.is_some())
        || records.visits.iter().any(|row| row.vehicle_id.is_some())
        || records.trips.iter().any(|row| row.vehicle_id.is_some())
        || !records.pings.is_empty();
    let can_be_joined =
        |tap: &Tap| tap.trip_id.is_some() || (log_names_bus && tap.vehicle_id.is_some());
    let taps_fit_log =
        records.taps.is_empty() || names_a_stop || records.taps.iter().any(can_be_joined);
    if has_visits {
        (!taps_fit_log).then_some(
            "the taps name no trip or stop, and no bus that the vehicle log has a column for",
        )
    } else if records.rows() == 0 {
        Some("the files have no rows")
    } else if !has_timetable {
        Some("there is neither a log of stops nor a timetable, so there are no trips")
    } else if records.pings.is_empty() && !names_a_stop {
        Some("there is no vehicle log, and the taps name no stop")
    } else {
        None
    }
}
