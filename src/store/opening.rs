//! Opens a store for reading: its marker, its journal, and its manifest or the spare of that.

use super::{
    FORMAT_VERSION, MANIFEST, MARKER, Marker, SPARE_MANIFEST, STATE, Store, files,
    inventory::{Seal, table_path},
    journal,
    manifest::Manifest,
    packed,
};
use crate::{
    error::{AtPath, Error, Result, what_is_near},
    model::{
        results::{Alighting, TripEstimate},
        table::Table,
    },
};
use chrono_tz::Tz;
use std::{fs::File, io::ErrorKind, path::Path, sync::Arc};

/// The first format version whose manifest has a register of deliveries.
const WITH_REGISTER: u32 = 3;

fn refuse_newer(root: &Path, version: u32, written_by: &str) -> Result<()> {
    if version <= FORMAT_VERSION {
        return Ok(());
    }
    Err(Error::usage(format!(
        "the store {} has format version {version}, written by {written_by}; alight {} reads up to version {FORMAT_VERSION}, so upgrade it",
        root.display(),
        env!("CARGO_PKG_VERSION"),
    )))
}

impl Store {
    /// Whether a run has begun a store there.
    pub fn exists(root: &Path) -> bool {
        root.join(MARKER).exists() || root.join(STATE).join(MANIFEST).exists()
    }

    /// Opens a store for reading. Its days stay as they are until it is dropped,
    /// and each of their files is checked as it is read.
    pub fn open(root: &Path) -> Result<Self> {
        // A copy without `_state`, or on a file system without locks, is read all the same.
        let lock = File::open(root.join(STATE).join(journal::READING_LOCK)).ok();
        let reading = lock.filter(|lock| lock.lock_shared().is_ok());
        let mut store = Self::glance(root)?;
        store._reading = reading.map(Arc::new);
        store.seals = Arc::new(store.manifest()?.seals);
        if store.seals.is_empty() {
            let mut seals = super::inventory::Seals::new();
            for date in store.dates_of_folders() {
                for table in [Alighting::NAME, TripEstimate::NAME] {
                    seals.insert(table_path(table, date), Seal::default());
                }
            }
            store.seals = Arc::new(seals);
        }
        Ok(store)
    }

    /// As `open`, but holds up no run and checks no file.
    pub fn glance(root: &Path) -> Result<Self> {
        if !Self::exists(root) {
            let near = what_is_near(root);
            return Err(Error::usage(format!(
                "{} is not a store; `alight run` makes one. {near}",
                root.display()
            )));
        }
        let marker = Self::marker(root);
        if let Some(marker) = &marker {
            refuse_newer(root, marker.format_version, &marker.written_by)?;
        }
        let mut store = Self::at(root, Tz::UTC);
        store.journal = journal::read(root)?.unwrap_or_default();
        let zone = match marker {
            Some(marker) => marker.timezone,
            None => store.manifest()?.zone,
        };
        store.zone = zone.unwrap_or(Tz::UTC);
        Ok(store)
    }

    pub(super) fn at(root: &Path, zone: Tz) -> Self {
        Self {
            root: root.to_owned(),
            zone,
            journal: journal::Journal::default(),
            seals: Arc::default(),
            _reading: None,
        }
    }

    /// `None` if it is missing or damaged.
    pub(super) fn marker(root: &Path) -> Option<Marker> {
        files::read_json(&root.join(MARKER)).ok().flatten()
    }

    fn read_state(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let path = self.current(&format!("{STATE}/{name}"));
        let path = path.unwrap_or_else(|| self.state(name));
        match std::fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            bytes => bytes.map(Some).at(&path),
        }
    }

    /// `None` if the text is damaged.
    fn parse_manifest(&self, text: &[u8]) -> Option<Manifest> {
        let mut manifest: Manifest = serde_json::from_slice(text).ok()?;
        if manifest.format_version < WITH_REGISTER {
            self.upgrade(&mut manifest, &serde_json::from_slice(text).ok()?);
        }
        manifest.deliveries.is_whole().then_some(manifest)
    }

    /// The manifest and its spare; `None` for one that is missing or damaged.
    pub(super) fn main_manifest(&self) -> Result<Option<Manifest>> {
        let text = self.read_state(MANIFEST)?;
        Ok(text.and_then(|text| self.parse_manifest(&text)))
    }

    pub(super) fn spare_manifest(&self) -> Result<Option<Manifest>> {
        let packed = self.read_state(SPARE_MANIFEST)?;
        let text = packed.and_then(|packed| packed::SPARE_MANIFEST.unpack(&packed));
        Ok(text.and_then(|text| self.parse_manifest(&text)))
    }

    /// `None` if the store has none yet, or was passed on without its `_state`.
    pub(super) fn stored_manifest(&self) -> Result<Option<Manifest>> {
        let manifest = match self.main_manifest()? {
            None => self.spare_manifest()?,
            main => main,
        };
        if let Some(manifest) = &manifest {
            refuse_newer(&self.root, manifest.format_version, "a later release")?;
        } else if self.state(MANIFEST).exists() {
            return Err(self.manifest_is_lost());
        }
        Ok(manifest)
    }

    pub(super) fn manifest_is_lost(&self) -> Error {
        Error::failed(format!(
            "{} is missing or damaged, and has no whole spare. Restore it from a backup, or start a new store. \
             The tables of this one can still be read from a copy without its `{STATE}` folder",
            self.state(MANIFEST).display()
        ))
    }

    pub fn manifest(&self) -> Result<Manifest> {
        Ok(self.stored_manifest()?.unwrap_or_default())
    }
}
