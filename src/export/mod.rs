//! The store's results in other tools' formats. One module for each.

pub mod edition;
pub mod geojson;
mod gtfs_ride;
mod japanese;
mod map;
mod mobilys;
pub mod network;
pub mod plan_feed;
mod planned;
pub mod rescheduled;
pub mod retimed;
pub mod ride_checks;
pub mod sheet;
mod spreadsheet;
pub mod subsidy;
pub mod sumo;
mod tides;
mod whole;
pub mod workbook;

use crate::{
    error::{Error, Result},
    model::{ids::RouteId, results::Alighting, table::Table, time::ServiceDate},
    store::{Store, files},
};
use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};
use whole::{Rounder, Whole};

const VERDICT_FILE: &str = "verdict.json";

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
    /// With `None`, every route is written.
    pub routes: Option<BTreeSet<RouteId>>,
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
        let without_warnings = |files| Written {
            files,
            warnings: Vec::new(),
        };
        let mut written = match format {
            Format::Csv => spreadsheet::write(self)?,
            Format::Tides => without_warnings(tides::write(self)?),
            Format::GtfsRide => without_warnings(gtfs_ride::write(self)?),
            Format::Geojson => map::write(self)?,
            Format::Mobilys => mobilys::write(self)?,
        };
        if matches!(format, Format::Tides | Format::GtfsRide | Format::Mobilys) {
            written.warnings.extend(self.joint_feeds_warning()?);
        }
        written.files.push(self.write_verdict()?);
        Ok(written)
    }

    fn joint_feeds_warning(&self) -> Result<Option<String>> {
        let feeds = self.store.manifest()?.feeds;
        let is_joint = self.dates.iter().any(|&date| feeds.of_day(date).len() > 1);
        Ok(is_joint.then(|| "several feeds are in force, and an id that two of them use has its agency's name and a colon before it; take that off to join it to its own feed".to_owned()))
    }

    /// The files are handed on, and whoever gets them has not seen the warnings.
    fn write_verdict(&self) -> Result<PathBuf> {
        let path = self.folder.join(VERDICT_FILE);
        let verdict = self.store.verdict(self.dates)?;
        let text = serde_json::to_string_pretty(&verdict).map_err(Error::failed)?;
        files::write_text(&path, &text)?;
        Ok(path)
    }

    fn has_route(&self, route: RouteId) -> bool {
        self.routes
            .as_ref()
            .is_none_or(|routes| routes.contains(&route))
    }

    /// A day's rows of the chosen routes.
    fn rows<T: Table>(&self, date: ServiceDate, route_of: fn(&T) -> RouteId) -> Result<Vec<T>> {
        let mut rows = self.store.read(date)?;
        rows.retain(|row| self.has_route(route_of(row)));
        Ok(rows)
    }

    /// Each day's visits with their whole counts.
    fn each_day(
        &self,
        mut write: impl FnMut(ServiceDate, &[Alighting], &[Whole]) -> Result<()>,
    ) -> Result<()> {
        let mut rounder = Rounder::default();
        for &date in self.dates {
            // Every route is rounded, so that a line's counts are the same as in a full export.
            let all_visits = self.store.read::<Alighting>(date)?;
            let all_wholes = rounder.round(&all_visits);
            let mut visits = Vec::new();
            let mut wholes = Vec::new();
            for (visit, whole) in all_visits.into_iter().zip(all_wholes) {
                if self.has_route(visit.route_id) {
                    visits.push(visit);
                    wholes.push(whole);
                }
            }
            write(date, &visits, &wholes)?;
        }
        Ok(())
    }
}
