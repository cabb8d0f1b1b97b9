//! The pipeline's timetable or stops table.

use super::{
    config::Pipeline,
    discover::{self, Found},
};
use crate::{
    error::{Error, Result},
    model::{
        ids::{FileName, Id},
        notice::Notice,
        timetable::{Route, Stop, Timetable},
    },
    read::formats::{gtfs, stops},
    store::{
        Writer,
        manifest::{TimetableEntry, digest},
    },
};
use std::collections::BTreeMap;

pub struct TimetableFiles {
    gtfs: Vec<Found>,
    stops: Vec<Found>,
    /// A digest of their bytes.
    pub content: String,
}

impl TimetableFiles {
    pub fn find(pipeline: &Pipeline) -> Result<Self> {
        let find = |key: &str, pattern: &Option<String>| {
            let Some(pattern) = pattern else {
                return Ok(Vec::new());
            };
            let files =
                discover::discover(&pipeline.folder, pattern, None).map_err(Error::Usage)?;
            if files.is_empty() {
                Err(Error::usage(format!(
                    "`{key}`: {}",
                    discover::nothing_at(&pipeline.folder, pattern)
                )))
            } else {
                Ok(files)
            }
        };
        let (gtfs, stops) = (
            find("gtfs", &pipeline.gtfs)?,
            find("stops", &pipeline.stops)?,
        );
        let hashes = gtfs.iter().chain(&stops).map(|file| {
            file.content_hash()
                .map_err(|cause| Error::failed(file.unreadable(cause)))
        });
        Ok(Self {
            content: digest(&hashes.collect::<Result<Vec<_>>>()?),
            gtfs,
            stops,
        })
    }

    /// What the store records of `loaded`, which follows `earlier`.
    pub fn entry(&self, loaded: &Timetable, earlier: &TimetableEntry) -> TimetableEntry {
        let is_outside = |date: &_| {
            loaded
                .dates
                .is_none_or(|(first, last)| !(first..=last).contains(date))
        };
        let holidays = earlier
            .holidays
            .iter()
            .copied()
            .filter(is_outside)
            .chain(loaded.holidays.iter().copied());
        TimetableEntry {
            content: self.content.clone(),
            dates: loaded.dates,
            holidays: holidays.collect(),
        }
    }

    pub fn load(&self, pipeline: &Pipeline) -> Result<(Timetable, Vec<Notice>), Notice> {
        let inputs = |files: &[Found]| {
            files
                .iter()
                .map(Found::inputs)
                .collect::<Result<Vec<_>, _>>()
                .map(|inputs| inputs.concat())
        };
        let (mut timetable, mut notices) = match &pipeline.gtfs {
            Some(feed) => gtfs::read(FileName::new(feed), &inputs(&self.gtfs)?, &pipeline.options)?,
            None => Default::default(),
        };
        for input in inputs(&self.stops)? {
            let scanned = stops::read(&input, &pipeline.options)?;
            timetable
                .stops
                .extend(scanned.value.into_iter().map(|stop| (stop.stop_id, stop)));
            notices.extend(scanned.notices);
        }
        Ok((timetable, notices))
    }
}

/// Adds the names and positions to the store's. Those of earlier timetables stay, for the days that used them.
pub fn publish(timetable: &Timetable, writer: &Writer) -> Result<()> {
    let stops = writer
        .store
        .read_undated::<Stop>()?
        .into_iter()
        .chain(timetable.stops.values().cloned());
    writer.write_undated(
        &stops
            .map(|stop| (stop.stop_id, stop))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect::<Vec<_>>(),
    )?;
    let routes = writer
        .store
        .read_undated::<Route>()?
        .into_iter()
        .chain(timetable.routes.iter().cloned());
    writer.write_undated(
        &routes
            .map(|route| (route.route_id, route))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect::<Vec<_>>(),
    )
}
