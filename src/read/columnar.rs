//! Parquet input, shown as text so that it takes the same path as CSV.

use super::{
    grid::{Cells, Damage, Grid, guarded},
    input,
};
use arrow_array::{Array, StringArray, cast::AsArray};
use arrow_schema::DataType;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use std::io::Read;

const FORMAT: &str = "Parquet file";

pub struct Columnar {
    header: Vec<String>,
    /// The values of folders named `column=value`, which follow each row.
    partition: Vec<String>,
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
                .map(|(name, value)| (name.to_owned(), value.to_owned()))
                .unzip();
            header.extend(names);
            Ok(Self {
                header,
                partition,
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

    fn next(&mut self, cells: &mut Cells) -> Result<bool, Damage> {
        cells.clear();
        self.line = self.line.saturating_add(1);
        cells.line = self.line;
        if self.line == 1 {
            self.header.iter().for_each(|name| cells.push(name));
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
                        .map(|column| as_text(column))
                        .collect()
                }))
            })?;
            let Some(columns) = next else {
                return Ok(false);
            };
            (self.columns, self.row) = (columns, 0);
        }
        for column in &self.columns {
            cells.push(if column.is_null(self.row) {
                ""
            } else {
                column.value(self.row)
            });
        }
        self.partition.iter().for_each(|value| cells.push(value));
        self.row += 1;
        Ok(true)
    }
}

/// A nested column has no text form, and reads as empty.
fn as_text(column: &dyn Array) -> StringArray {
    arrow_cast::cast(column, &DataType::Utf8).map_or_else(
        |_| StringArray::new_null(column.len()),
        |text| text.as_string().clone(),
    )
}
