//! The store's results in other tools' formats. One module for each.

pub mod geojson;
mod gtfs_ride;
mod japanese;
mod map;
mod mobilys;
pub mod network;
pub mod plan_feed;
mod planned;
pub mod retimed;
pub mod sheet;
mod spreadsheet;
mod tides;
mod whole;

use crate::{
    error::Result,
    model::{results::Alighting, time::ServiceDate},
    store::Store,
};
use std::path::{Path, PathBuf};
use whole::{Rounder, Whole};

#[derive(Clone, Copy, Debug)]
pub enum Format {
    /// Every table, for Excel
    Csv,
    /// TIDES 1.0 stop_visits and trips_performed
    Tides,
    /// GTFS-ride board_alight
    GtfsRide,
    /// Stop counts and OD for LINKS Mobilys
    Mobilys,
    /// Links and stops, for a GIS
    Geojson,
}

pub struct Export<'a> {
    pub store: &'a Store,
    pub dates: &'a [ServiceDate],
    pub folder: &'a Path,
    /// In place of the timetable's.
    pub agency_id: Option<&'a str>,
    pub japanese_headers: bool,
}

pub struct Written {
    pub files: Vec<PathBuf>,
    /// What the receiving tool will refuse, or cannot join.
    pub warnings: Vec<String>,
}

impl Export<'_> {
    pub fn write(&self, format: Format) -> Result<Written> {
        let files = match format {
            Format::Csv => spreadsheet::write(self)?,
            Format::Tides => tides::write(self)?,
            Format::GtfsRide => gtfs_ride::write(self)?,
            Format::Geojson => return map::write(self),
            Format::Mobilys => return mobilys::write(self),
        };
        Ok(Written {
            files,
            warnings: Vec::new(),
        })
    }

    /// Each day's visits with their whole counts.
    fn each_day(
        &self,
        mut write: impl FnMut(ServiceDate, &[Alighting], &[Whole]) -> Result<()>,
    ) -> Result<()> {
        let mut rounder = Rounder::default();
        self.dates.iter().try_for_each(|&date| {
            let rows = self.store.read::<Alighting>(date)?;
            write(date, &rows, &rounder.round(&rows))
        })
    }
}
