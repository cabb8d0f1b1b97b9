//! Tries a draft on the first file of each source, so that `init` never recommends a run that must fail.

use crate::{
    model::{
        ids::CardKey,
        notice::{Notice, Severity},
        records::Records,
    },
    pipeline::{
        config::{Pipeline, Source},
        discover::{bundle_snapshots, discover},
        timetable::{Timetables, files::TimetableFiles},
    },
    read::formats::Format,
    store::manifest::Manifest,
};
use std::path::Path;

/// What a run of the pipeline file `text`, kept in `home`, would stumble over.
pub fn obstacles(text: &str, home: &Path) -> Vec<String> {
    let pipeline = match Pipeline::from_text(text, home) {
        Ok(pipeline) => pipeline,
        Err(cause) => return vec![cause],
    };
    let mut obstacles = Vec::new();
    match TimetableFiles::find(&pipeline, false) {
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
    obstacles
}

fn read_first_file(source: &Source, home: &Path, records: &mut Records) -> Result<(), String> {
    let mut files = discover(home, &source.path, None)?;
    if source.format == Format::GtfsRealtime {
        files = bundle_snapshots(files);
    }
    for file in &files {
        let mut rows = 0;
        // Nothing is stored, so the key does not matter.
        for table in source.read(file, CardKey([0; 32])) {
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
    if has_visits {
        None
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
