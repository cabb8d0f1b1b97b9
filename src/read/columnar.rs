//! Parquet input, shown as text so that it takes the same path as CSV.

use super::{
    grid::{Cells, Damage, Grid, guarded},
    input,
};
use arrow_array::{Array, StringArray, cast::AsArray, types::DurationMillisecondType};
use arrow_schema::{DataType, TimeUnit};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::basic::Type;
use std::io::Read;

const FORMAT: &str = "Parquet file";

pub struct Columnar {
    header: Vec<String>,
    /// The values of folders named `column=value`, which follow each row.
    partition: Vec<String>,
    /// The columns of INT96 timestamps, which are in UTC and do not say so.
    in_utc: Vec<bool>,
    batches: ParquetRecordBatchReader,
    columns: Vec<StringArray>,
    row: usize,
    line: u32,
}

impl Columnar {
    pub fn open(mut bytes: impl Read, path: &str) -> Result<Self, Damage> {
        let mut whole = Vec::new();
        bytes.read_to_end(&mut whole).map_err(Damage::refused)?;
        let allowed = input::allowed_bytes(whole.len() as u64);
        guarded(FORMAT, || {
            let builder = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(whole))
                .map_err(|e| e.to_string())?;
            let mut header: Vec<_> = builder
                .schema()
                .fields()
                .iter()
                .map(|f| f.name().clone())
                .collect();
            // A cell is at least a byte of text, however well it was packed.
            let groups = builder.metadata().row_groups().iter();
            let sizes = groups.map(|g| {
                g.num_rows()
                    .saturating_mul(header.len() as i64)
                    .max(g.total_byte_size()) as u64
            });
            if sizes.fold(0, u64::saturating_add) > allowed {
                return Err(input::too_large(allowed).to_string());
            }
            let fields = builder.parquet_schema().root_schema().get_fields().iter();
            let in_utc = fields
                .map(|field| field.is_primitive() && field.get_physical_type() == Type::INT96)
                .collect();
            let batches = builder
                .with_batch_size(4_096)
                .build()
                .map_err(|e| e.to_string())?;
            let folders = path
                .split('/')
                .rev()
                .skip(1)
                .filter_map(|folder| folder.split_once('='));
            let (names, partition): (Vec<_>, Vec<_>) = folders
                .filter(|(name, _)| header.iter().all(|known| known != name))
                .map(|(name, value)| (name.to_owned(), unescaped(value)))
                .unzip();
            header.extend(names);
            Ok(Self {
                header,
                partition,
                in_utc,
                batches,
                columns: Vec::new(),
                row: 0,
                line: 0,
            })
        })
    }
}

impl Grid for Columnar {
    fn preview(&mut self, _: usize) -> Vec<(u8, Vec<Vec<String>>)> {
        vec![(0, vec![self.header.clone()])]
    }

    fn choose(&mut self, _: u8) {}

    fn names_its_columns(&self) -> bool {
        true
    }

    fn next(&mut self, cells: &mut Cells) -> Result<bool, Damage> {
        cells.clear();
        self.line = self.line.saturating_add(1);
        cells.line = self.line;
        if self.line == 1 {
            for name in &self.header {
                cells.push(name);
            }
            return Ok(true);
        }
        while self
            .columns
            .first()
            .is_none_or(|column| self.row >= column.len())
        {
            let next = guarded(FORMAT, || {
                let batch = self.batches.next().transpose().map_err(|e| e.to_string())?;
                Ok(batch.map(|batch| {
                    batch
                        .columns()
                        .iter()
                        .zip(&self.in_utc)
                        .map(|(column, &in_utc)| as_text(column, in_utc))
                        .collect()
                }))
            })?;
            let Some(columns) = next else {
                return Ok(false);
            };
            self.columns = columns;
            self.row = 0;
        }
        for column in &self.columns {
            cells.push(if column.is_null(self.row) {
                ""
            } else {
                column.value(self.row)
            });
        }
        for value in &self.partition {
            cells.push(value);
        }
        self.row += 1;
        Ok(true)
    }
}

/// A folder's value, as Hive, Spark and pyarrow escape it.
fn unescaped(value: &str) -> String {
    if value == "__HIVE_DEFAULT_PARTITION__" {
        return String::new();
    }
    let mut bytes = Vec::new();
    let mut rest = value.as_bytes();
    while let [first, after @ ..] = rest {
        if let [b'%', high, low, after_escape @ ..] = rest
            && let Some(high) = char::from(*high).to_digit(16)
            && let Some(low) = char::from(*low).to_digit(16)
        {
            bytes.push((16 * high + low) as u8);
            rest = after_escape;
        } else {
            bytes.push(*first);
            rest = after;
        }
    }
    String::from_utf8(bytes).unwrap_or_else(|_| value.to_owned())
}

/// Some writers store text as plain bytes. Other bytes are an id, and are spelled as a CSV would have it.
fn bytes_as_text(bytes: &[u8]) -> String {
    const UUID_BYTES: usize = 16;
    const UUID_DASHES: [usize; 4] = [4, 6, 8, 10];
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(char::is_control)
    {
        return text.to_owned();
    }
    let mut text = String::new();
    for (place, byte) in bytes.iter().enumerate() {
        if bytes.len() == UUID_BYTES && UUID_DASHES.contains(&place) {
            text.push('-');
        }
        text += &format!("{byte:02x}");
    }
    text
}

/// A nested column has no text form, and reads as empty.
fn as_text(column: &dyn Array, in_utc: bool) -> StringArray {
    let cast = |column: &dyn Array, to: DataType| arrow_cast::cast(column, &to).ok();
    let empty = || StringArray::new_null(column.len());
    let stored_type = match column.data_type() {
        DataType::Dictionary(_, values) => values,
        own => own,
    };
    if let DataType::Binary
    | DataType::LargeBinary
    | DataType::BinaryView
    | DataType::FixedSizeBinary(_) = stored_type
    {
        let Some(values) = cast(column, DataType::Binary) else {
            return empty();
        };
        return values
            .as_binary::<i32>()
            .iter()
            .map(|bytes| bytes.map(bytes_as_text))
            .collect();
    }
    if let DataType::Duration(_) = column.data_type() {
        let Some(lengths) = cast(column, DataType::Duration(TimeUnit::Millisecond)) else {
            return empty();
        };
        let clock = |ms: i64| {
            format!(
                "{:02}:{:02}:{:02}.{:03}",
                ms / 3_600_000,
                ms / 60_000 % 60,
                ms / 1_000 % 60,
                ms % 1_000
            )
        };
        return lengths
            .as_primitive::<DurationMillisecondType>()
            .iter()
            .map(|ms| ms.map(clock))
            .collect();
    }
    let Some(texts) = cast(column, DataType::Utf8) else {
        return empty();
    };
    let texts: &StringArray = texts.as_string();
    match column.data_type() {
        DataType::Timestamp(_, None) if in_utc => texts
            .iter()
            .map(|text| text.map(|text| format!("{text}Z")))
            .collect(),
        // Databases export whole numbers, ids among them, with ten decimal places.
        DataType::Decimal32(_, 1..)
        | DataType::Decimal64(_, 1..)
        | DataType::Decimal128(_, 1..)
        | DataType::Decimal256(_, 1..) => texts
            .iter()
            .map(|text| Some(text?.trim_end_matches('0').trim_end_matches('.')))
            .collect(),
        _ => texts.clone(),
    }
}
