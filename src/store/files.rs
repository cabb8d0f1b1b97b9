//! Files that appear whole or not at all.

use crate::{
    error::{AtPath, Error, Result},
    model::table::Table,
};
use chrono_tz::Tz;
use parquet::{
    arrow::{ArrowWriter, arrow_reader::ParquetRecordBatchReaderBuilder},
    basic::{Compression, Encoding},
    file::properties::{EnabledStatistics, WriterProperties},
};
use std::{
    fs::{self, File},
    io::{BufWriter, ErrorKind, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
};

const BATCH_ROWS: usize = 16_384;

/// A finished file that is not in its place yet. Dropping it deletes it.
pub struct Pending {
    written: PathBuf,
    target: PathBuf,
}

impl Pending {
    /// Writes into `scratch`, which must be on the target's file system.
    pub fn write(
        scratch: &Path,
        target: PathBuf,
        fill: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>,
    ) -> Result<Self> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        // Machines that share a store may have equal process ids.
        let unique = getrandom::u64().unwrap_or(std::process::id().into());
        let pending = Self {
            written: scratch.join(format!(".{unique:x}-{}.part", SERIAL.fetch_add(1, Ordering::Relaxed))),
            target,
        };
        let write = || {
            let mut file = BufWriter::with_capacity(1 << 16, File::create(&pending.written)?);
            fill(&mut file)?;
            file.flush()?;
            file.get_ref().sync_data()
        };
        write().at(&pending.target)?;
        Ok(pending)
    }

    pub fn table<T: Table>(scratch: &Path, target: PathBuf, rows: &[T], zone: Tz) -> Result<Self> {
        Self::write(scratch, target, |file| write_parquet(file, rows, zone).map_err(std::io::Error::other))
    }

    pub fn commit(self) -> Result<()> {
        self.target.parent().map_or(Ok(()), fs::create_dir_all).at(&self.target)?;
        fs::rename(&self.written, &self.target).at(&self.target)
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove.
        let _ = fs::remove_file(&self.written);
    }
}

fn write_parquet<T: Table>(file: &mut BufWriter<File>, rows: &[T], zone: Tz) -> parquet::errors::Result<()> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::None);
    for column in T::describe().fields.iter().filter(|column| column.r#type != "string") {
        properties = properties
            .set_column_dictionary_enabled(column.name.into(), false)
            .set_column_encoding(column.name.into(), Encoding::PLAIN);
    }
    let mut writer = ArrowWriter::try_new(file, T::to_batch(&[], zone)?.schema(), Some(properties.build()))?;
    for rows in rows.chunks(BATCH_ROWS) {
        writer.write(&T::to_batch(rows, zone)?)?;
    }
    writer.close().map(drop)
}

/// Appends a file's rows.
pub fn read_parquet<T: Table>(path: &Path, rows: &mut Vec<T>) -> Result<()> {
    let read = || {
        let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(path).at(path)?).at(path)?;
        rows.try_reserve(builder.metadata().file_metadata().num_rows() as usize).at(path)?;
        builder
            .with_batch_size(BATCH_ROWS)
            .build()
            .at(path)?
            .try_for_each(|batch| T::read_batch(&batch.at(path)?, rows).at(path))
    };
    crate::guard::catch(read).unwrap_or_else(|| Err(Error::failed(format!("{}: the file is damaged", path.display()))))
}

/// `None` if there is no such file.
pub fn read_json<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        bytes => serde_json::from_slice(&bytes.at(path)?).map(Some).at(path),
    }
}

pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error).at(path),
        _ => Ok(()),
    }
}

/// Writes a file outside the store, making its folder. An old file stays until the new one is whole.
pub fn write_whole(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>) -> Result<()> {
    if path.exists() && !path.is_file() {
        // A pipe or a device cannot be replaced.
        let mut file = BufWriter::new(File::create(path).at(path)?);
        return fill(&mut file).and_then(|()| file.flush()).at(path);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(folder).at(folder)?;
    Pending::write(folder, path.to_owned(), fill)?.commit()
}
