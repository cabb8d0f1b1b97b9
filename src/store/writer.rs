//! Changing a store. Everything is written aside and renamed into place, so a run that is killed
//! leaves whole files and is simply done again.

use super::{
    FORMAT_VERSION, MANIFEST, MARKER, Marker, PARTITION, SPARE_MANIFEST, Store,
    feeds::KeptFile,
    files::{self, Pending},
    inventory::Seal,
    journal::{self, Journal, Move},
    manifest::Manifest,
    packed,
};
use crate::{
    error::{AtPath, Result},
    model::table::Table,
};
use chrono_tz::Tz;
use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io::Write,
    path::{Path, PathBuf},
};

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
    /// The files that were found damaged on opening, and written again.
    pub mended: Vec<String>,
    /// The operating system releases it however the process ends.
    _run_lock: File,
}

impl Writer {
    /// Opens or creates a store. `on_wait` is called if another run has to finish first.
    pub fn open(root: &Path, zone: Tz, access: Access, on_wait: impl FnOnce()) -> Result<Self> {
        if Store::exists(root) {
            Store::glance(root)?;
        }
        let store = Store::at(root, zone);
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
        let mut writer = Self {
            store,
            scratch,
            mended: Vec::new(),
            _run_lock: lock,
        };
        writer.mended = writer.settle_manifest()?;
        if access == Access::Alone {
            for leftover in writer.scratch.read_dir().at(&writer.scratch)?.flatten() {
                files::remove(&leftover.path())?;
            }
        }
        Ok(writer)
    }

    fn lock_manifest(&self) -> Result<File> {
        let path = self.store.state("manifest.lock");
        let lock = files::open_lock(&path)?;
        lock.lock().at(&path)?;
        self.store.finish_replacing()?;
        Ok(lock)
    }

    /// Leaves the marker, the manifest and its spare whole, alike, and in today's format.
    /// Returns the names of those that were damaged.
    fn settle_manifest(&self) -> Result<Vec<String>> {
        let _lock = self.lock_manifest()?;
        let store = &self.store;
        let stored = store.stored_manifest()?;
        let has_rows = store.state("staged").exists() || !store.dates_of_folders().is_empty();
        if stored.is_none() && has_rows {
            return Err(store.manifest_is_lost());
        }
        let marker = Store::marker(&store.root);
        let copies = [store.main_manifest()?, store.spare_manifest()?];
        let mut mended = Vec::new();
        if let Some(stored) = stored
            .as_ref()
            .filter(|own| own.deliveries.0.len() + own.days.len() > 0)
        {
            let has_spare = stored.format_version == FORMAT_VERSION;
            for (name, is_damaged) in [
                (MARKER.to_owned(), marker.is_none()),
                (format!("{}/{MANIFEST}", super::STATE), copies[0].is_none()),
                (
                    format!("{}/{SPARE_MANIFEST}", super::STATE),
                    has_spare && copies[1].is_none(),
                ),
            ] {
                mended.extend(is_damaged.then_some(name));
            }
        }

        // The marker goes first, so that no older release opens a store that it would misread.
        if !marker.is_some_and(|own| {
            own.timezone == Some(store.zone) && own.format_version == FORMAT_VERSION
        }) {
            let marker = Marker {
                format_version: FORMAT_VERSION,
                written_by: format!("alight {}", env!("CARGO_PKG_VERSION")),
                timezone: Some(store.zone),
            };
            self.write_json(MARKER, &marker)?;
        }
        let manifest = Manifest {
            format_version: FORMAT_VERSION,
            zone: Some(store.zone),
            ..stored.unwrap_or_default()
        };
        if copies.iter().any(|copy| copy.as_ref() != Some(&manifest)) {
            self.put_in_place(&manifest, Vec::new(), Vec::new())?;
        }
        Ok(mended)
    }

    /// Changes the manifest while no other run can, and saves it if it differs.
    pub fn update<T>(
        &self,
        change: impl FnOnce(&mut Manifest) -> Result<T>,
    ) -> Result<(Manifest, T)> {
        self.commit(|manifest, _| change(manifest))
    }

    /// As `update`, and `change` may add files that it has written aside. Those that the manifest
    /// then names are put in place with it, and those that it no longer names are removed.
    pub fn commit<T>(
        &self,
        change: impl FnOnce(&mut Manifest, &mut Vec<Pending>) -> Result<T>,
    ) -> Result<(Manifest, T)> {
        let _lock = self.lock_manifest()?;
        let before = self.store.manifest()?;
        let mut manifest = before.clone();
        let mut written = Vec::new();
        let value = change(&mut manifest, &mut written)?;
        if manifest == before && written.is_empty() {
            return Ok((manifest, value));
        }

        let mut new_files = BTreeMap::new();
        for file in written {
            let (path, target) = file.paths();
            let name = journal::portable(&self.store.root, target)
                .to_string_lossy()
                .into_owned();
            manifest
                .seals
                .insert(name.clone(), Seal::of(path).at(target)?);
            new_files.insert(name, file);
        }
        let names_in = |manifest: &Manifest| -> BTreeSet<String> {
            manifest
                .inventory()
                .into_iter()
                .map(|(name, _)| name)
                .collect()
        };
        let named_before = names_in(&before);
        let named = names_in(&manifest);
        new_files.retain(|name, _| named.contains(name));
        manifest.seals.retain(|name, _| named.contains(name));
        // Statistics and feeds are named by their content, and so are in place before they count.
        for name in named.difference(&named_before) {
            if !new_files.contains_key(name) {
                let seal = Seal::of(&self.store.path(name)).unwrap_or_default();
                manifest.seals.insert(name.clone(), seal);
            }
        }

        let mut removals: Vec<PathBuf> =
            named_before.difference(&named).map(PathBuf::from).collect();
        if before.model != manifest.model {
            removals.push(format!("{}/model-{}.json", super::STATE, before.model).into());
        }
        self.put_in_place(&manifest, new_files.into_values().collect(), removals)?;
        Ok((manifest, value))
    }

    /// Only renames follow the journal, so a full disk cannot leave a day half old and half new.
    fn put_in_place(
        &self,
        manifest: &Manifest,
        mut written: Vec<Pending>,
        removals: Vec<PathBuf>,
    ) -> Result<()> {
        let is_manifest_alone = written.is_empty() && removals.is_empty();
        let path = self.store.state(MANIFEST);
        let text = serde_json::to_vec(manifest).at(&path)?;
        let spare = packed::SPARE_MANIFEST.pack(&text).at(&path)?;
        for (path, bytes) in [(self.store.state(SPARE_MANIFEST), spare), (path, text)] {
            written.push(Pending::write(&self.scratch, path, |file| {
                file.write_all(&bytes)
            })?);
        }
        if is_manifest_alone {
            written.into_iter().try_for_each(Pending::commit)?;
            return files::sync_folder(&self.store.state(""));
        }

        let inside = |path: &Path| journal::portable(&self.store.root, path);
        let mut journal = Journal {
            version: journal::VERSION,
            removals,
            ..Journal::default()
        };
        for (from, to) in written.iter().map(Pending::paths) {
            journal.moves.push(Move {
                from: inside(from),
                to: inside(to),
            });
        }
        let changed = journal
            .moves
            .iter()
            .map(|own| &own.to)
            .chain(&journal.removals);
        let date_of = |path: &PathBuf| {
            path.parent()?
                .file_name()?
                .to_str()?
                .strip_prefix(PARTITION)?
                .parse()
                .ok()
        };
        let dates: BTreeSet<_> = changed.filter_map(date_of).collect();
        journal.service_dates = dates.into_iter().collect();

        // After a power cut, a journal must find the files that it lists.
        files::sync_folder(&self.scratch)?;
        self.write_json(journal::FILE, &journal)?;
        for file in written {
            file.keep();
        }
        files::sync_folder(&self.store.root)?;
        self.store.finish_replacing()
    }

    /// `name` is the file's path within the store.
    pub fn prepare_table<T: Table>(&self, name: &str, rows: &[T]) -> Result<Pending> {
        Pending::table(&self.scratch, self.store.path(name), rows, self.store.zone)
    }

    /// Copies a feed's file into the store. It is kept once the manifest names it.
    pub fn keep_file(&self, from: &Path, file: &KeptFile) -> Result<()> {
        let mut original = File::open(from).at(from)?;
        let copy = |to: &mut std::io::BufWriter<File>| std::io::copy(&mut original, to).map(drop);
        Pending::write(&self.scratch, self.store.kept_path(file), copy)?.commit()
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
}
