//! The estimator's statistics, as compressed MessagePack under `_state/statistics`.

use super::{Writer, files::Pending, inventory::statistics_path, packed::STATISTICS};
use crate::{
    error::{AtPath, Result},
    model::{digest::DIGITS, time::ServiceDate},
};
use serde::{Serialize, de::DeserializeOwned};
use std::{
    fs,
    io::{ErrorKind, Write},
    path::{Path, PathBuf},
};

const SUM: &str = "sum.bin";

impl Writer {
    fn statistics_path(&self, name: &str) -> PathBuf {
        self.store.path(&statistics_path(name))
    }

    /// Returns the file's name, which follows from its content.
    /// It counts once the manifest names it.
    pub fn write_statistics(
        &self,
        date: ServiceDate,
        statistics: &impl Serialize,
    ) -> Result<String> {
        let bytes = pack(statistics).at(&self.statistics_path(""))?;
        let name = format!("{date}-{}.bin", &blake3::hash(&bytes).to_hex()[..DIGITS]);
        self.write_packed(&name, &bytes)?;
        Ok(name)
    }

    /// `None` if the file is missing or damaged.
    pub fn read_statistics<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        read_packed(&self.statistics_path(name))
    }

    pub fn write_statistics_sum(&self, sum: &impl Serialize) -> Result<()> {
        self.write_packed(SUM, &pack(sum).at(&self.statistics_path(SUM))?)
    }

    /// The sum can always be made again, so any fault in reading it is as good as having none.
    pub fn read_statistics_sum<T: DeserializeOwned>(&self) -> Option<T> {
        self.read_statistics(SUM).ok().flatten()
    }

    fn write_packed(&self, name: &str, bytes: &[u8]) -> Result<()> {
        Pending::write(&self.scratch, self.statistics_path(name), |file| {
            file.write_all(bytes)
        })?
        .commit()
    }
}

/// Fields go by name, so a later release can add one with `#[serde(default)]`.
fn pack(value: &impl Serialize) -> std::io::Result<Vec<u8>> {
    STATISTICS.pack(&rmp_serde::to_vec_named(value).map_err(std::io::Error::other)?)
}

fn read_packed<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let packed = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        packed => packed.at(path)?,
    };
    let bytes = STATISTICS.unpack(&packed);
    Ok(bytes.and_then(|bytes| rmp_serde::from_slice(&bytes).ok()))
}
