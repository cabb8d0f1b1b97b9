//! Changing a store. Everything is written aside and renamed into place, so a run that is killed
//! leaves whole files and is simply done again.

use super::{
    FORMAT_VERSION, MANIFEST, MARKER, Marker, Store,
    feeds::KeptFile,
    files::{self, Pending},
    journal::{self, Journal, Move},
    manifest::{Manifest, Part},
};
use crate::{
    error::{AtPath, Error, Result},
    model::{notice::Notice, records::*, results::*, table::Table, time::ServiceDate},
};
use chrono_tz::Tz;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::{
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

pub const DAY_FILE: &str = "part-0.parquet";
pub const INPUT_NOTICES_FILE: &str = "inputs.parquet";

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// The run learns, so it must be the only one.
    Alone,
    /// Runs with fixed parameters work side by side, and take turns only at the manifest.
    Shared,
}

pub struct Writer {
    pub store: Store,
    pub(super) scratch: PathBuf,
    /// The operating system releases it however the process ends.
    _run_lock: File,
}

/// A day's new files, and the old ones that have no successor.
pub struct DayFiles {
    date: ServiceDate,
    new: Vec<Pending>,
    stale: Vec<PathBuf>,
}

impl Writer {
    /// Opens or creates a store. `on_wait` is called if another run has to finish first.
    pub fn open(root: &Path, zone: Tz, access: Access, on_wait: impl FnOnce()) -> Result<Self> {
        if root.join(MARKER).exists() {
            Store::glance(root)?;
        }
        let store = Store {
            root: root.to_owned(),
            zone,
            format_version: FORMAT_VERSION,
            journal: Journal::default(),
            _reading: None,
        };
        let scratch = store.state("scratch");
        let lock_path = store.state("run.lock");
        fs::create_dir_all(&scratch).at(root)?;
        let lock = files::open_lock(&lock_path)?;
        files::open_lock(&store.state(journal::READING_LOCK))?;
        let attempt = match access {
            Access::Alone => lock.try_lock(),
            Access::Shared => lock.try_lock_shared(),
        };
        if attempt.is_err() {
            on_wait();
            let waited = match access {
                Access::Alone => lock.lock(),
                Access::Shared => lock.lock_shared(),
            };
            waited.at(&lock_path)?;
        }
        let writer = Self {
            store,
            scratch,
            _run_lock: lock,
        };
        let (manifest, ()) = writer.update(|_| Ok(()))?;
        if manifest == Manifest::default() && !writer.store.dates_of_folders().is_empty() {
            let path = writer.store.state(MANIFEST);
            let advice = "a run would replace stored days with what is on disk now; restore it, or start a new store";
            return Err(Error::failed(format!(
                "{} is missing, and {advice}",
                path.display()
            )));
        }
        if access == Access::Alone {
            for leftover in writer.scratch.read_dir().at(&writer.scratch)?.flatten() {
                files::remove(&leftover.path())?;
            }
        }
        if !Store::glance(root)
            .is_ok_and(|stored| stored.zone == zone && stored.format_version == FORMAT_VERSION)
        {
            let written_by = format!("alight {}", env!("CARGO_PKG_VERSION"));
            writer.write_json(
                MARKER,
                &Marker {
                    format_version: FORMAT_VERSION,
                    written_by,
                    timezone: Some(zone),
                },
            )?;
        }
        Ok(writer)
    }

    /// Changes the manifest while no other run can, and saves it if it differs.
    pub fn update<T>(
        &self,
        change: impl FnOnce(&mut Manifest) -> Result<T>,
    ) -> Result<(Manifest, T)> {
        self.replace_days(Vec::new(), change)
    }

    /// As `update`, and puts the days' files in place together with the manifest.
    pub fn replace_days<T>(
        &self,
        days: Vec<DayFiles>,
        change: impl FnOnce(&mut Manifest) -> Result<T>,
    ) -> Result<(Manifest, T)> {
        let path = self.store.state("manifest.lock");
        let lock = files::open_lock(&path)?;
        lock.lock().at(&path)?;
        self.store.finish_replacing()?;
        let before = self.store.manifest()?;
        let mut manifest = before.clone();
        let value = change(&mut manifest)?;
        if manifest == before && days.is_empty() {
            return Ok((manifest, value));
        }
        let written = self.prepare_json(self.store.state(MANIFEST), &manifest)?;
        if days.is_empty() {
            written.commit()?;
        } else {
            self.commit_days(days, written)?;
        }
        self.remove_replaced(&before, &manifest)?;
        Ok((manifest, value))
    }

    /// Only renames follow the journal, so a full disk cannot leave a day half old and half new.
    fn commit_days(&self, days: Vec<DayFiles>, manifest: Pending) -> Result<()> {
        let inside = |path: &Path| journal::portable(&self.store.root, path);
        let mut journal = Journal::default();
        let mut written = Vec::new();
        for day in days {
            journal.service_dates.push(day.date);
            journal
                .removals
                .extend(day.stale.iter().map(|path| inside(path)));
            written.extend(day.new);
        }
        written.push(manifest);
        for (from, to) in written.iter().map(Pending::paths) {
            journal.moves.push(Move {
                from: inside(from),
                to: inside(to),
            });
        }
        self.write_json(journal::FILE, &journal)?;
        for file in written {
            file.keep();
        }
        self.store.finish_replacing()
    }

    fn remove_replaced(&self, before: &Manifest, after: &Manifest) -> Result<()> {
        let kept: FxHashSet<_> = after
            .all_parts()
            .map(|(date, part)| (date, &part.id))
            .collect();
        for (date, part) in before
            .all_parts()
            .filter(|(date, part)| !kept.contains(&(*date, &part.id)))
        {
            for table in &part.tables {
                files::remove(&self.staged(date, &part.id, table))?;
            }
        }
        for file in before
            .feeds
            .files()
            .filter(|file| after.feeds.files().all(|kept| kept.hash != file.hash))
        {
            files::remove(&self.store.kept_path(file))?;
        }
        for (date, day) in &before.days {
            let kept = after.days.get(date).and_then(|day| day.statistics.as_ref());
            if let Some(name) = day.statistics.as_ref().filter(|&name| Some(name) != kept) {
                files::remove(&self.statistics_path(name))?;
            }
        }
        if before.model != after.model {
            files::remove(&self.store.state(&format!("model-{}.json", before.model)))?;
        }
        Ok(())
    }

    fn staged(&self, date: ServiceDate, part: &str, table: &str) -> PathBuf {
        self.store
            .state(&format!("staged/{date}/{part}.{table}.parquet"))
    }

    pub fn stage_table<T: Table>(
        &self,
        date: ServiceDate,
        part: &str,
        rows: &[T],
    ) -> Result<Option<String>> {
        if rows.is_empty() {
            return Ok(None);
        }
        Pending::table(
            &self.scratch,
            self.staged(date, part, T::NAME),
            rows,
            self.store.zone,
        )?
        .commit()?;
        Ok(Some(T::NAME.to_owned()))
    }

    /// Returns the names of the tables that have rows.
    pub fn stage(&self, date: ServiceDate, part: &str, records: &Records) -> Result<Vec<String>> {
        let Records {
            events,
            stop_rows,
            pings,
            visits,
            trips,
            taps,
            counts,
            notices,
        } = records;
        let tables = [
            self.stage_table(date, part, events)?,
            self.stage_table(date, part, stop_rows)?,
            self.stage_table(date, part, pings)?,
            self.stage_table(date, part, visits)?,
            self.stage_table(date, part, trips)?,
            self.stage_table(date, part, taps)?,
            self.stage_table(date, part, counts)?,
            self.stage_table(date, part, notices)?,
        ];
        Ok(tables.into_iter().flatten().collect())
    }

    pub fn read_staged<T: Table>(&self, date: ServiceDate, parts: &[Part]) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        for part in parts.iter().filter(|part| part.has::<T>()) {
            files::read_parquet(&self.staged(date, &part.id, T::NAME), &mut rows)?;
        }
        Ok(rows)
    }

    /// Copies a feed's file into the store. It is kept once the manifest names it.
    pub fn keep_file(&self, from: &Path, file: &KeptFile) -> Result<()> {
        let mut original = File::open(from).at(from)?;
        let copy = |to: &mut std::io::BufWriter<File>| std::io::copy(&mut original, to).map(drop);
        Pending::write(&self.scratch, self.store.kept_path(file), copy)?.commit()
    }

    fn card_rides_path(&self, date: ServiceDate) -> PathBuf {
        self.store.state(&format!("cards/{date}.parquet"))
    }

    pub fn read_card_rides(&self, date: ServiceDate) -> Result<Vec<CardRide>> {
        let path = self.card_rides_path(date);
        let mut rides = Vec::new();
        if path.exists() {
            files::read_parquet(&path, &mut rides)?;
        }
        Ok(rides)
    }

    pub fn remove_card_rides(&self, date: ServiceDate) -> Result<()> {
        files::remove(&self.card_rides_path(date))
    }

    /// Writes a day's files aside. A day without trips keeps only its notices.
    pub fn prepare_day(
        &self,
        date: ServiceDate,
        results: &DayResults,
        vehicles: &[VehicleDay],
        notices: &[Notice],
    ) -> Result<DayFiles> {
        /// A table's new file, or the place of an old one that has no successor.
        enum Change {
            Write(Pending),
            Remove(PathBuf),
        }
        type Job<'a> = Box<dyn Fn() -> Result<Change> + Sync + 'a>;
        fn job<'a, T: Table>(
            writer: &'a Writer,
            target: PathBuf,
            rows: &'a [T],
            wanted: bool,
        ) -> Job<'a> {
            Box::new(move || {
                if !wanted {
                    return Ok(Change::Remove(target.clone()));
                }
                Pending::table(&writer.scratch, target.clone(), rows, writer.store.zone)
                    .map(Change::Write)
            })
        }
        let file = |table| self.store.partition(table, date).join(DAY_FILE);
        let ran = !results.alightings.is_empty();
        let jobs = [
            job(self, file(Flow::NAME), &results.flows, ran),
            job(self, file(Journey::NAME), &results.journeys, ran),
            job(self, file(Transfer::NAME), &results.transfers, ran),
            job(self, file(RideEstimate::NAME), &results.rides, ran),
            job(self, file(TripEstimate::NAME), &results.trips, ran),
            job(self, file(StopTotal::NAME), &results.stop_totals, ran),
            job(self, file(RouteTotal::NAME), &results.route_totals, ran),
            job(self, file(VehicleDay::NAME), vehicles, ran),
            job(
                self,
                file(Notice::NAME),
                notices,
                ran || !notices.is_empty(),
            ),
            job(
                self,
                self.card_rides_path(date),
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
            date,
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
        let path = |date| {
            self.store
                .partition(Notice::NAME, date)
                .join(INPUT_NOTICES_FILE)
        };
        if let Some(old) = manifest.input_notices.take() {
            files::remove_with_folder(&path(old))?;
        }
        if !notices.is_empty() {
            Pending::table(&self.scratch, path(date), notices, self.store.zone)?.commit()?;
            manifest.input_notices = Some(date);
        }
        Ok(())
    }

    pub fn write_undated<T: Table>(&self, rows: &[T]) -> Result<()> {
        Pending::table(
            &self.scratch,
            self.store.path(&format!("{}.parquet", T::NAME)),
            rows,
            self.store.zone,
        )?
        .commit()
    }

    pub fn write_json(&self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        let write = |file: &mut std::io::BufWriter<File>| {
            value.serialize(&mut serde_json::Serializer::with_formatter(
                &mut *file,
                super::json::Outline::default(),
            ))?;
            file.write_all(b"\n")
        };
        Pending::write(&self.scratch, self.store.path(name), write)?.commit()
    }

    pub fn write_text(&self, name: &str, text: &str) -> Result<()> {
        Pending::write(&self.scratch, self.store.path(name), |file| {
            file.write_all(text.as_bytes())
        })?
        .commit()
    }

    fn prepare_json(&self, path: PathBuf, value: &impl serde::Serialize) -> Result<Pending> {
        Pending::write(&self.scratch, path, |file| {
            Ok(serde_json::to_writer(file, value)?)
        })
    }
}
