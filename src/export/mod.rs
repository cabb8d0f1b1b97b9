//! The store's results in other tools' formats. One module for each.

pub mod geojson;
mod gtfs_ride;
mod mobilys;
pub mod network;
pub mod sheet;
mod spreadsheet;
mod tides;
mod whole;

use crate::{
    error::Result,
    model::{
        ids::TripId,
        results::{Alighting, TripEstimate},
        time::ServiceDate,
    },
    store::Store,
};
use rustc_hash::FxHashMap;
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
}

pub struct Export<'a> {
    pub store: &'a Store,
    pub dates: &'a [ServiceDate],
    pub folder: &'a Path,
    /// In place of the timetable's.
    pub agency_id: Option<&'a str>,
}

impl Export<'_> {
    /// Returns the files written.
    pub fn write(&self, format: Format) -> Result<Vec<PathBuf>> {
        match format {
            Format::Csv => spreadsheet::write(self),
            Format::Tides => tides::write(self),
            Format::GtfsRide => gtfs_ride::write(self),
            Format::Mobilys => mobilys::write(self),
        }
    }

    /// A visit's trip as the timetable names it.
    fn planned_ids(&self, date: ServiceDate) -> Result<impl Fn(&Alighting) -> TripId> {
        let trips = self.store.read::<TripEstimate>(date)?;
        let ids: FxHashMap<_, _> = trips
            .iter()
            .filter_map(|trip| Some((trip.trip_id_performed, trip.trip_id_scheduled?)))
            .collect();
        Ok(move |row: &Alighting| {
            ids.get(&row.trip_id_performed)
                .copied()
                .unwrap_or(row.trip_id_performed)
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
