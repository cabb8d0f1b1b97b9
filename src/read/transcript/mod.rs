//! What the store keeps of a delivered file: its rows as text, without card numbers.
//! A transcript is read as its file was, so settings can change after the file is gone.

mod privacy;
mod recording;
mod replay;

pub use privacy::{Personal, is_masked, may_hold_card, stored_hash};
pub use recording::{Recorder, TableRecorder};
pub use replay::Replay;

use super::layout::{Header, Layout};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use std::io;

/// Ends each cell of a column.
const CELL_END: char = '\0';
/// A code's place in its column's list is written as one printable character.
const FIRST_MARK: u8 = b'!';
const MOST_MARKS: usize = (b'~' - FIRST_MARK) as usize;
/// zstd's own default. Higher levels save little on columns of ids and times.
const COMPRESSION_LEVEL: i32 = 3;

/// One table for a plain file, and one for each member of an archive.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Transcript {
    pub tables: Vec<KeptTable>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeptTable {
    /// What follows the name of its file: nothing, or the path of a member of the archive.
    pub member: String,
    rows: u64,
    header_line: u32,
    comma_separated: bool,
    /// Those that its lines were cut by, if they had no separators.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub widths: Vec<usize>,
    columns: Vec<Column>,
    /// Each is a packed `Block`, so that a large file never lies in memory as text.
    blocks: Vec<ByteBuf>,
    /// The line at which the file was cut short or damaged, and what was said of it.
    cut_short: Option<(u32, String)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Column {
    header: String,
    form: Form,
    /// For `Codes` and `Dropped`. Their cells are places in this list.
    codes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Form {
    /// A column that was read.
    Text,
    /// Cards, or ids that may be made from them.
    Hashed,
    /// A column that was not read, and has only a few distinct codes.
    Codes,
    /// Any other. Only cells that suggest a row is no ride are left of it.
    Dropped,
}

/// Some rows, column by column, which packs far better than row by row.
#[derive(Default, Serialize, Deserialize)]
struct Block {
    /// From each row's line to the next one's, starting from 0.
    line_steps: Vec<u32>,
    /// The rows that had the wrong shape, by their place in the block, with the cause.
    faults: Vec<(usize, String)>,
    columns: Vec<String>,
}

impl Block {
    fn pack(&self) -> io::Result<ByteBuf> {
        let plain = rmp_serde::to_vec_named(self).map_err(io::Error::other)?;
        zstd::bulk::compress(&plain, COMPRESSION_LEVEL).map(ByteBuf::from)
    }

    fn unpack(packed: &[u8]) -> io::Result<Self> {
        rmp_serde::from_slice(&zstd::decode_all(packed)?).map_err(io::Error::other)
    }

    fn lines(&self) -> Vec<u32> {
        let mut lines = Vec::new();
        let mut line = 0_u32;
        for &step in &self.line_steps {
            line = line.wrapping_add(step);
            lines.push(line);
        }
        lines
    }

    fn with_only(&self, is_kept: &[bool]) -> Self {
        let mut block = Self::default();
        let mut faults = self.faults.iter().peekable();
        let mut line_above = 0;
        for (row, line) in self.lines().into_iter().enumerate() {
            let fault = faults.next_if(|(own, _)| *own == row);
            if !is_kept[row] {
                continue;
            }
            if let Some((_, cause)) = fault {
                block.faults.push((block.line_steps.len(), cause.clone()));
            }
            block.line_steps.push(line.wrapping_sub(line_above));
            line_above = line;
        }
        for column in &self.columns {
            let cells = column.split_inclusive(CELL_END).zip(is_kept);
            let kept = cells.filter_map(|(cell, &is_kept)| is_kept.then_some(cell));
            block.columns.push(kept.collect());
        }
        block
    }
}

impl Transcript {
    pub fn rows(&self) -> u64 {
        self.tables.iter().map(|table| table.rows).sum()
    }

    pub fn has_hashes(&self) -> bool {
        let mut columns = self.tables.iter().flat_map(|table| &table.columns);
        columns.any(|column| column.form == Form::Hashed)
    }

    /// Keeps the rows that `is_kept` picks by their member and line.
    pub fn retain(&mut self, is_kept: impl Fn(&str, u32) -> bool) -> io::Result<()> {
        for table in &mut self.tables {
            for packed in std::mem::take(&mut table.blocks) {
                let block = Block::unpack(&packed)?;
                let lines = block.lines().into_iter();
                let kept: Vec<bool> = lines.map(|line| is_kept(&table.member, line)).collect();
                table.rows -= kept.iter().filter(|&&is_kept| !is_kept).count() as u64;
                if kept.contains(&true) {
                    table.blocks.push(block.with_only(&kept).pack()?);
                }
            }
        }
        self.tables.retain(|table| !table.blocks.is_empty());
        Ok(())
    }
}

impl KeptTable {
    /// The header of a column that a reading needs, and that was not kept in the form it needs.
    pub fn lacks(&self, layout: &Layout, header: &Header) -> Option<&str> {
        for (field, &place) in layout.fields.iter().zip(&header.columns) {
            let Some(column) = place.and_then(|place| self.columns.get(place)) else {
                continue;
            };
            let is_usable = match column.form {
                Form::Text | Form::Codes => true,
                Form::Hashed => layout.personal.is_some_and(|own| own.is_hashed(field)),
                Form::Dropped => false,
            };
            if !is_usable {
                return Some(&column.header);
            }
        }
        None
    }
}
