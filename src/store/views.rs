//! The store's contents in the forms that the commands use.

use super::{DateChoice, PARAMETERS, SUMMARY, Store, files, manifest::Manifest};
use crate::{
    audit,
    error::{Error, Result, listing},
    model::{
        books::Verdict, flag::Status, ids::RouteId, parameters::Parameters, results::*,
        table::Table, time::*, timetable::*,
    },
};
use rayon::prelude::*;

/// The latest days are cut short at this many visits, which bounds a night's memory.
const MOST_VISITS: u64 = 8_000_000;

impl Store {
    pub fn latest_dates(&self, manifest: &Manifest, days: u16) -> Result<Vec<ServiceDate>> {
        let mut dates = self.dates()?;
        let mut visits = 0;
        let fits = |(index, date): &(usize, &ServiceDate)| {
            visits += manifest.days.get(date).map_or(0, |day| day.counts.visits);
            *index == 0 || visits <= MOST_VISITS
        };
        let count = dates
            .iter()
            .rev()
            .take(days.into())
            .enumerate()
            .take_while(fits)
            .count();
        Ok(dates.split_off(dates.len() - count))
    }

    /// The wanted rows of some days.
    pub fn read_days<T: Table>(
        &self,
        dates: &[ServiceDate],
        wanted: impl Fn(&T) -> bool + Sync,
    ) -> Result<Vec<T>> {
        let days = dates.par_iter().map(|&date| {
            Ok(self
                .read::<T>(date)?
                .into_iter()
                .filter(&wanted)
                .collect::<Vec<_>>())
        });
        Ok(days
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    }

    /// The routes and directions that ran, in order.
    pub fn line_keys(&self, dates: &[ServiceDate]) -> Result<Vec<(RouteId, u8)>> {
        let trips = self.read_days::<TripEstimate>(dates, |_| true)?;
        Ok(trips
            .iter()
            .map(|trip| (trip.route_id, trip.direction_id))
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .collect())
    }

    /// With no choice, the latest days of the kind that has most,
    /// since weekdays and Sundays do not average.
    pub fn alike_dates(&self, wanted: &DateChoice, days: usize) -> Result<Vec<ServiceDate>> {
        let mut dates = self.choose_dates(wanted)?;
        dates.retain(|&date| self.has::<Alighting>(date));
        if dates.is_empty() {
            return Err(Error::usage("no trip ran or was logged on the chosen days"));
        }
        if wanted.is_all() {
            let manifest = self.manifest()?;
            let count = |kind: &DayKind| {
                dates
                    .iter()
                    .filter(|&&date| manifest.kind_of(date) == *kind)
                    .count()
            };
            let usual = [DayKind::Sunday, DayKind::Saturday, DayKind::Weekday]
                .into_iter()
                .max_by_key(count);
            dates.retain(|&date| Some(manifest.kind_of(date)) == usual);
            dates.drain(..dates.len().saturating_sub(days));
        }
        Ok(dates)
    }

    /// Hands over the days in order. A few are read at once, one for each thread.
    pub fn each_day(
        &self,
        dates: &[ServiceDate],
        mut take: impl FnMut(DayRows) -> Result<()>,
    ) -> Result<()> {
        let manifest = self.manifest()?;
        let read = |&date: &ServiceDate| {
            Ok(DayRows {
                date,
                kind: manifest.kind_of(date),
                start: date.start(self.zone),
                visits: self.read(date)?,
                trips: self.read(date)?,
            })
        };
        for some in dates.chunks(rayon::current_num_threads()) {
            for day in some.par_iter().map(read).collect::<Result<Vec<_>>>()? {
                take(day)?;
            }
        }
        Ok(())
    }

    /// Days from a store of format version 1 have no journeys.
    pub fn require_journeys(&self, dates: &[ServiceDate]) -> Result<()> {
        self.require::<Journey>(dates, "linked rides into journeys")
    }

    /// `what` says what alight does to fill the table.
    pub fn require<T: Table>(&self, dates: &[ServiceDate], what: &str) -> Result<()> {
        let mut lacking = dates.to_vec();
        lacking.retain(|&date| self.predates::<T>(date));
        if lacking.is_empty() {
            return Ok(());
        }
        Err(Error::usage(format!(
            "these days were stored before alight {what}: {}. `alight run --force` fills them in",
            listing(lacking)
        )))
    }

    /// For a day that has no journeys, each ride stands for one.
    pub fn journeys_or_rides(&self, date: ServiceDate) -> Result<Vec<Journey>> {
        if self.has::<Journey>(date) {
            return self.read(date);
        }
        let journey = |flow: Flow| Journey {
            hour: flow.hour,
            origin_stop_id: flow.origin_stop_id,
            destination_stop_id: flow.destination_stop_id,
            transfers: 0,
            riders: flow.riders,
        };
        Ok(self.read(date)?.into_iter().map(journey).collect())
    }

    /// How complete some days are, and which of them are flagged.
    pub fn verdict(&self, dates: &[ServiceDate]) -> Result<Verdict> {
        Ok(audit::verdict(&self.manifest()?.history(), dates))
    }

    /// Each id as the latest feed has it.
    pub fn latest_places(&self) -> Result<Places> {
        Ok(Places {
            given_lines: self.manifest()?.lines,
            stops: self
                .read_undated::<Stop>()?
                .into_iter()
                .map(|stop| (stop.stop_id, stop))
                .collect(),
            routes: self
                .read_undated::<Route>()?
                .into_iter()
                .map(|route| (route.route_id, route))
                .collect(),
        })
    }

    pub fn parameters(&self) -> Result<Option<Parameters>> {
        self.read_published(PARAMETERS)
    }

    /// How the last run went.
    pub fn last_status(&self) -> Result<Status> {
        Ok(self.read_published(SUMMARY)?.unwrap_or_default())
    }

    fn read_published<T: serde::de::DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        files::read_json(&self.path(name))
            .map_err(|error| Error::failed(format!("{error}; `alight run` writes it again")))
    }
}
