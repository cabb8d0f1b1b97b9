//! Writes what a run has computed.

use super::{
    PARTITION, Writer,
    files::{self, Pending},
    inventory::{card_rides_path, ends_as_parquet, table_path},
    manifest::Manifest,
};
use crate::{
    error::Result,
    model::{
        books::{BookLine, PlannedTripOutcome},
        notice::Notice,
        results::*,
        table::Table,
        time::ServiceDate,
    },
};
use rayon::prelude::*;

/// A day's new files, and the old ones that have no successor.
pub struct DayFiles {
    new: Vec<Pending>,
    stale: Vec<String>,
}

/// The notices about whole files lie beside those of a day.
pub(super) fn input_notices_path(table: &str, date: ServiceDate) -> String {
    format!("{table}/{PARTITION}{date}/inputs.parquet")
}

impl Writer {
    /// As `update`, and puts the days' files in place together with the manifest.
    pub fn replace_days(
        &self,
        days: Vec<DayFiles>,
        change: impl FnOnce(&mut Manifest),
    ) -> Result<Manifest> {
        let (manifest, ()) = self.commit(|manifest, written| {
            for day in days {
                written.extend(day.new);
                manifest.seals.retain(|name, _| !day.stale.contains(name));
            }
            change(manifest);
            Ok(())
        })?;
        Ok(manifest)
    }

    pub fn read_card_rides(&self, date: ServiceDate) -> Result<Vec<CardRide>> {
        let path = self.store.path(&card_rides_path(date));
        let mut rides = Vec::new();
        if path.exists() {
            files::read_parquet(&path, &mut rides)?;
        }
        Ok(rides)
    }

    /// Writes a day's files aside. A day without trips keeps only its notices and its books.
    pub fn prepare_day(
        &self,
        date: ServiceDate,
        results: &DayResults,
        vehicles: &[VehicleDay],
        notices: &[Notice],
        books: &[BookLine],
        planned_trips: &[PlannedTripOutcome],
    ) -> Result<DayFiles> {
        /// A table's new file, or the place of an old one that has no successor.
        enum Change {
            Write(Pending),
            Remove(String),
        }
        type Job<'a> = Box<dyn Fn() -> Result<Change> + Sync + 'a>;
        fn job<'a, T: Table>(
            writer: &'a Writer,
            target: String,
            rows: &'a [T],
            wanted: bool,
        ) -> Job<'a> {
            Box::new(move || {
                if !wanted {
                    return Ok(Change::Remove(target.clone()));
                }
                writer.prepare_table(&target, rows).map(Change::Write)
            })
        }
        let file = |table| table_path(table, date);
        let ran = !results.alightings.is_empty();
        let jobs = [
            job(self, file(Flow::NAME), &results.flows, ran),
            job(self, file(CategoryVisit::NAME), &results.categories, ran),
            job(
                self,
                file(CategoryFlow::NAME),
                &results.category_flows,
                !results.category_flows.is_empty(),
            ),
            job(self, file(Journey::NAME), &results.journeys, ran),
            job(self, file(Transfer::NAME), &results.transfers, ran),
            job(self, file(RideEstimate::NAME), &results.rides, ran),
            job(self, file(TripEstimate::NAME), &results.trips, ran),
            job(self, file(StopTotal::NAME), &results.stop_totals, ran),
            job(self, file(RouteTotal::NAME), &results.route_totals, ran),
            job(self, file(BookLine::NAME), books, !books.is_empty()),
            job(
                self,
                file(PlannedTripOutcome::NAME),
                planned_trips,
                !planned_trips.is_empty(),
            ),
            job(self, file(VehicleDay::NAME), vehicles, ran),
            job(
                self,
                file(Notice::NAME),
                notices,
                ran || !notices.is_empty(),
            ),
            job(
                self,
                card_rides_path(date),
                &results.card_rides,
                !results.card_rides.is_empty(),
            ),
            job(self, file(Alighting::NAME), &results.alightings, ran),
        ];
        // The last table is the largest, so it starts first.
        let changes: Vec<Change> = jobs
            .par_iter()
            .rev()
            .with_max_len(1)
            .map(|job| job())
            .collect::<Result<_>>()?;
        let mut day = DayFiles {
            new: Vec::new(),
            stale: Vec::new(),
        };
        for change in changes.into_iter().rev() {
            match change {
                Change::Write(file) => day.new.push(file),
                Change::Remove(path) => day.stale.push(path),
            }
        }
        Ok(day)
    }

    /// Replaces the notices that belong to whole files and to no day. Call it within `update`.
    pub fn write_input_notices(
        &self,
        manifest: &mut Manifest,
        date: ServiceDate,
        notices: &[Notice],
    ) -> Result<()> {
        if let Some(old) = manifest.input_notices.take() {
            files::remove_with_folder(&self.store.path(&input_notices_path(Notice::NAME, old)))?;
        }
        if !notices.is_empty() {
            self.prepare_table(&input_notices_path(Notice::NAME, date), notices)?
                .commit()?;
            manifest.input_notices = Some(date);
        }
        Ok(())
    }

    /// Returns the file's name if it was damaged. The next run finds again whatever still holds.
    pub fn drop_damaged_input_notices(&self, manifest: &mut Manifest) -> Result<Option<String>> {
        let Some(date) = manifest.input_notices else {
            return Ok(None);
        };
        let name = input_notices_path(Notice::NAME, date);
        if ends_as_parquet(&self.store.path(&name)) {
            return Ok(None);
        }
        self.write_input_notices(manifest, date, &[])?;
        Ok(Some(name))
    }
}
