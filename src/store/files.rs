//! Files that appear whole or not at all.

use crate::{
    error::{AtPath, Error, Result},
    model::table::Table,
};
use arrow_schema::{DataType, Schema};
use chrono_tz::Tz;
use parquet::{
    arrow::{
        ArrowWriter,
        arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder},
    },
    basic::{Compression, Encoding},
    file::{
        metadata::KeyValue,
        properties::{EnabledStatistics, WriterProperties},
    },
};
use std::{
    fs::{self, File},
    io::{BufWriter, ErrorKind, Write},
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering},
    time::Duration,
};

const BATCH_ROWS: usize = 16_384;
/// A blocked rename is tried again after waits that double from this, about 25 s in all.
const FIRST_WAIT: Duration = Duration::from_millis(25);
const RETRIES: u32 = 10;

/// A finished file that is not in its place yet. Dropping it deletes it.
pub struct Pending {
    written: Option<PathBuf>,
    target: PathBuf,
}

impl Pending {
    fn named(scratch: &Path, target: PathBuf) -> Self {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        // Machines that share a store may have equal process ids.
        let unique = getrandom::u64().unwrap_or(std::process::id().into());
        Self {
            written: Some(scratch.join(format!(
                ".{unique:x}-{}.part",
                SERIAL.fetch_add(1, Ordering::Relaxed)
            ))),
            target,
        }
    }

    /// Opens a file outside the store, making its folder.
    /// An old file stays until the new one is whole.
    pub fn beside(path: &Path) -> Result<(Self, File)> {
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        fs::create_dir_all(folder).at(folder)?;
        // A pipe, a device or a link is written through, not replaced.
        let is_special = path
            .symlink_metadata()
            .is_ok_and(|metadata| !metadata.is_file());
        let pending = if is_special {
            Self {
                written: None,
                target: path.to_owned(),
            }
        } else {
            Self::named(folder, path.to_owned())
        };
        pending.create().at(path).map(|file| (pending, file))
    }

    fn create(&self) -> std::io::Result<File> {
        File::create(self.written.as_ref().unwrap_or(&self.target))
    }

    /// Writes into `scratch`, which must be on the target's file system.
    pub fn write(
        scratch: &Path,
        target: PathBuf,
        fill: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>,
    ) -> Result<Self> {
        let pending = Self::named(scratch, target);
        let write = || {
            let mut file = BufWriter::with_capacity(1 << 16, pending.create()?);
            fill(&mut file)?;
            file.flush()?;
            file.get_ref().sync_data()
        };
        write().at(&pending.target)?;
        Ok(pending)
    }

    pub fn table<T: Table>(scratch: &Path, target: PathBuf, rows: &[T], zone: Tz) -> Result<Self> {
        Self::write(scratch, target, |file| {
            write_parquet(file, rows, zone).map_err(std::io::Error::other)
        })
    }

    /// For a file whose name follows from its content.
    pub fn bound_for(mut self, target: PathBuf) -> Self {
        self.target = target;
        self
    }

    pub fn commit(self) -> Result<()> {
        self.written
            .as_ref()
            .map_or(Ok(()), |written| rename(written, &self.target))
    }

    /// Where it is, and where it belongs.
    pub fn paths(&self) -> (&Path, &Path) {
        (self.written.as_ref().unwrap_or(&self.target), &self.target)
    }

    /// Leaves the file where it is, for someone else to put in place.
    pub fn keep(mut self) {
        self.written = None;
    }
}

/// Opens a file to lock it. It is not emptied,
/// which Windows may refuse while another program has it locked.
pub fn open_lock(path: &Path) -> Result<File> {
    File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .open(path)
        .at(path)
}

/// Makes the target's folder if need be.
pub fn rename(from: &Path, to: &Path) -> Result<()> {
    to.parent().map_or(Ok(()), fs::create_dir_all).at(to)?;
    patiently(FIRST_WAIT, || fs::rename(from, to)).at(to)
}

/// Makes the renames in a folder outlast a power cut. Windows and some shares cannot be asked to,
/// and a folder that has been removed need not be.
pub fn sync_folder(path: &Path) -> Result<()> {
    let cannot = [
        ErrorKind::InvalidInput,
        ErrorKind::Unsupported,
        ErrorKind::PermissionDenied,
    ];
    match File::open(path).map(|folder| folder.sync_all()) {
        Ok(Err(error)) if !cannot.contains(&error.kind()) => Err(error).at(path),
        _ => Ok(()),
    }
}

/// On Windows and its shares, a file cannot be replaced or removed while some program has it open.
fn patiently(
    first_wait: Duration,
    mut change: impl FnMut() -> std::io::Result<()>,
) -> std::io::Result<()> {
    const SHARING_VIOLATIONS: [i32; 2] = [32, 33];
    let is_blocked = |error: &std::io::Error| {
        let is_shared = cfg!(windows)
            && error
                .raw_os_error()
                .is_some_and(|code| SHARING_VIOLATIONS.contains(&code));
        is_shared
            || matches!(
                error.kind(),
                ErrorKind::PermissionDenied | ErrorKind::ResourceBusy
            )
    };
    for attempt in 0..RETRIES {
        match change() {
            Err(error) if is_blocked(&error) => std::thread::sleep(first_wait * 2u32.pow(attempt)),
            outcome => return outcome,
        }
    }
    change()
}

impl Drop for Pending {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove.
        let _ = self.written.as_ref().map(fs::remove_file);
    }
}

fn write_parquet<T: Table>(
    file: &mut BufWriter<File>,
    rows: &[T],
    zone: Tz,
) -> parquet::errors::Result<()> {
    let version = KeyValue::new(
        "alight.format_version".to_owned(),
        super::FORMAT_VERSION.to_string(),
    );
    let mut properties = WriterProperties::builder()
        .set_key_value_metadata(Some(vec![version]))
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::None);
    for column in T::describe()
        .fields
        .iter()
        .filter(|column| column.r#type != "string")
    {
        properties = properties
            .set_column_dictionary_enabled(column.name.into(), false)
            .set_column_encoding(column.name.into(), Encoding::PLAIN);
    }
    let mut writer = ArrowWriter::try_new(
        file,
        T::to_batch(&[], zone)?.schema(),
        Some(properties.build()),
    )?;
    for rows in rows.chunks(BATCH_ROWS) {
        writer.write(&T::to_batch(rows, zone)?)?;
    }
    writer.close().map(drop)
}

/// Appends a file's rows.
pub fn read_parquet<T: Table>(path: &Path, rows: &mut Vec<T>) -> Result<()> {
    scan_parquet(path, rows, &mut |_| {})
}

/// Calls `after_batch` each time that `rows` has grown.
pub fn scan_parquet<T: Table>(
    path: &Path,
    rows: &mut Vec<T>,
    after_batch: &mut dyn FnMut(&mut Vec<T>),
) -> Result<()> {
    let read = || {
        let file = File::open(path).at(path)?;
        let stored = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).at(path)?;
        let options = ArrowReaderOptions::new().with_schema(with_dictionaries(&stored).into());
        let metadata = ArrowReaderMetadata::try_new(stored.metadata().clone(), options).at(path)?;
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
        builder
            .with_batch_size(BATCH_ROWS)
            .build()
            .at(path)?
            .try_for_each(|batch| {
                T::read_batch(&batch.at(path)?, rows).at(path)?;
                after_batch(rows);
                Ok(())
            })
    };
    crate::guard::catch(read).unwrap_or_else(|| {
        Err(Error::failed(format!(
            "{}: the file is damaged",
            path.display()
        )))
    })
}

/// Asks for text as dictionaries. Parquet is slow to make one of an empty column, so optional
/// columns that are too small to hold much are read as they are.
fn with_dictionaries(stored: &ArrowReaderMetadata) -> Schema {
    /// An empty column takes a few bytes for each page of 20,000 rows.
    const ROWS_A_BYTE: i64 = 100;
    let dictionary = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    let first_group = stored.metadata().row_groups().first();
    let mut fields = Vec::new();
    for (number, field) in stored.schema().fields().iter().enumerate() {
        let chunk = first_group.and_then(|group| group.columns().get(number));
        let is_tiny =
            chunk.is_some_and(|chunk| chunk.uncompressed_size() < chunk.num_values() / ROWS_A_BYTE);
        let mut field = field.as_ref().clone();
        if field.data_type() == &DataType::Utf8 && !(field.is_nullable() && is_tiny) {
            field = field.with_data_type(dictionary.clone());
        }
        fields.push(field);
    }
    Schema::new(fields)
}

/// `None` if there is no such file.
pub fn read_json<T: serde::de::DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        bytes => serde_json::from_slice(&bytes.at(path)?).map(Some).at(path),
    }
}

pub fn remove(path: &Path) -> Result<()> {
    match patiently(FIRST_WAIT, || fs::remove_file(path)) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error).at(path),
        _ => Ok(()),
    }
}

pub fn remove_with_folder(path: &Path) -> Result<()> {
    remove(path)?;
    // This fails while the folder holds anything else, which is as it should be.
    let _ = path.parent().map(fs::remove_dir);
    Ok(())
}

/// Writes a file outside the store.
pub fn write_text(path: &Path, text: &str) -> Result<()> {
    let (pending, mut file) = Pending::beside(path)?;
    file.write_all(text.as_bytes()).at(path)?;
    pending.commit()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tries that it takes, if a change fails so many times for that cause.
    fn tries(failures: u32, cause: ErrorKind) -> Option<u32> {
        let mut tries = 0;
        let outcome = patiently(Duration::ZERO, || {
            tries += 1;
            if tries <= failures {
                Err(cause.into())
            } else {
                Ok(())
            }
        });
        outcome.ok().map(|()| tries)
    }

    #[test]
    fn only_a_rename_that_a_reader_blocks_is_tried_again_and_not_for_ever() {
        assert_eq!(tries(3, ErrorKind::PermissionDenied), Some(4));
        assert_eq!(tries(1, ErrorKind::StorageFull), None);
        assert_eq!(tries(100, ErrorKind::PermissionDenied), None);
    }
}
