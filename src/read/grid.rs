//! Rows of text cells, whether the file is delimited text, Parquet or a workbook.

use super::{
    columnar::Columnar,
    decode::TextStream,
    delimited::Delimited,
    input::{self, Input},
    text,
    transcript::Replay,
    workbook::Workbook,
};
use rustc_hash::FxBuildHasher;
use std::{hash::BuildHasher, io};

/// Why a file could not be read to its end.
#[derive(Debug)]
pub enum Damage {
    /// None of the file may be used.
    Refused(Option<u32>, String),
    /// The rows before this line are good.
    Truncated(u32, String),
}

impl Damage {
    pub fn refused(cause: impl ToString) -> Self {
        Self::Refused(None, cause.to_string())
    }

    pub fn from_io(line: u32, failure: io::Error) -> Self {
        match failure.kind() {
            io::ErrorKind::FileTooLarge => Self::refused(failure),
            _ => Self::Truncated(
                line,
                format!("the file is cut short or damaged here ({failure})"),
            ),
        }
    }
}

pub trait Grid {
    /// The first rows, under each way to read the file: a separator, or a sheet.
    fn preview(&mut self, rows: usize) -> Vec<(u8, Vec<Vec<String>>)>;
    /// Settles on one of those ways, before any row is read.
    fn choose(&mut self, way: u8);
    fn next(&mut self, cells: &mut Cells) -> Result<bool, Damage>;
    /// Whether its first row is always a header, as in Parquet.
    fn names_its_columns(&self) -> bool {
        false
    }
    /// The encoding, for delimited text.
    fn encoding(&self) -> Option<&'static str> {
        None
    }
}

/// Opens the input as whatever its first bytes say that it is.
pub fn with_grid<T>(
    input: &Input,
    encoding: Option<&'static encoding_rs::Encoding>,
    widths: &[usize],
    consume: impl FnOnce(&mut dyn Grid) -> Result<T, Damage>,
) -> Result<T, Damage> {
    if let Some(table) = input.kept_table() {
        if table.widths != widths {
            return Err(Damage::refused("it was kept as other `widths` had cut it"));
        }
        return consume(&mut Replay::new(table));
    }
    let opened = input.with_bytes(|bytes| {
        let (magic, bytes) = input::peek(bytes, 4).map_err(Damage::refused)?;
        match magic.as_slice() {
            b"PAR1" => consume(&mut Columnar::open(bytes, &input.name.to_string())?),
            input::ZIP => consume(&mut Workbook::open(bytes)?),
            [0xd0, 0xcf, 0x11, 0xe0] => Err(Damage::refused(
                "it is an old or encrypted Excel file; save it as xlsx or CSV",
            )),
            _ => consume(&mut Delimited::new(TextStream::new(bytes, encoding)).with_widths(widths)),
        }
    });
    opened.map_err(Damage::refused)?
}

/// Runs a decoder of a binary format, some of which panic on damaged files.
pub fn guarded<T>(format: &str, decode: impl FnOnce() -> Result<T, String>) -> Result<T, Damage> {
    crate::guard::catch(decode)
        .unwrap_or_else(|| Err("it is damaged".to_owned()))
        .map_err(|cause| Damage::refused(format!("the {format} cannot be read: {cause}")))
}

/// One row. Its buffers are reused, so that rows cost no allocation.
#[derive(Default)]
pub struct Cells {
    text: String,
    bounds: Vec<(usize, usize)>,
    pub line: u32,
    pub stray_quote: bool,
    /// The file ended without a line break.
    pub unfinished: bool,
    /// For a kept row, why its cells did not fit the header of its file.
    pub wrong_shape: Option<String>,
}

impl Cells {
    pub fn clear(&mut self) {
        self.text.clear();
        self.bounds.clear();
        self.stray_quote = false;
        self.wrong_shape = None;
    }

    pub fn push(&mut self, cell: &str) {
        let start = self.text.len();
        self.text.push_str(cell);
        self.bounds.push((start, self.text.len()));
    }

    pub fn push_separated(&mut self, line: &str, separator: u8) {
        let offset = self.text.len();
        self.text.push_str(line);
        let mut start = offset;
        for (i, &byte) in line.as_bytes().iter().enumerate() {
            if byte == separator {
                self.bounds.push((start, offset + i));
                start = offset + i + 1;
            }
        }
        self.bounds.push((start, self.text.len()));
    }

    /// With its padding.
    pub fn whole_text(&self) -> &str {
        &self.text
    }

    /// Equal rows have equal fingerprints.
    pub fn fingerprint(&self) -> u64 {
        FxBuildHasher.hash_one(&self.text)
    }

    pub fn len(&self) -> usize {
        self.bounds.len()
    }

    /// The trimmed cell; empty beyond the row's end.
    #[inline]
    pub fn get(&self, index: usize) -> &str {
        self.bounds
            .get(index)
            .map_or("", |&(start, end)| text::trim(&self.text[start..end]))
    }

    pub fn untrimmed(&self, index: usize) -> &str {
        self.bounds
            .get(index)
            .map_or("", |&(start, end)| &self.text[start..end])
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Whether some cell may hold a full-width, half-width or undecodable character.
    pub fn may_need_folding(&self) -> bool {
        text::may_need_folding(&self.text)
    }
}
