//! Shows a kept table as the rows of its file, so that it takes the same path.

use super::{Block, CELL_END, FIRST_MARK, Form, KeptTable};
use crate::read::grid::{Cells, Damage, Grid};

pub struct Replay<'a> {
    table: &'a KeptTable,
    is_past_header: bool,
    blocks_done: usize,
    block: Block,
    /// The next row of the block, and where each of its cells starts.
    row: usize,
    starts: Vec<usize>,
    faults_done: usize,
    line: u32,
}

impl<'a> Replay<'a> {
    pub fn new(table: &'a KeptTable) -> Self {
        Self {
            table,
            is_past_header: false,
            blocks_done: 0,
            block: Block::default(),
            row: 0,
            starts: Vec::new(),
            faults_done: 0,
            line: 0,
        }
    }

    fn header(&self) -> impl Iterator<Item = &str> {
        self.table
            .columns
            .iter()
            .map(|column| column.header.as_str())
    }

    /// False after the last.
    fn open_next_block(&mut self) -> Result<bool, Damage> {
        let Some(packed) = self.table.blocks.get(self.blocks_done) else {
            return match &self.table.cut_short {
                Some((line, cause)) => Err(Damage::Truncated(*line, cause.clone())),
                None => Ok(false),
            };
        };
        self.block = Block::unpack(packed).map_err(Damage::refused)?;
        self.blocks_done += 1;
        self.row = 0;
        self.starts = vec![0; self.block.columns.len()];
        self.faults_done = 0;
        self.line = 0;
        Ok(true)
    }
}

impl Grid for Replay<'_> {
    fn preview(&mut self, _: usize) -> Vec<(u8, Vec<Vec<String>>)> {
        // The separator decides whether a comma in a number can be its decimal mark.
        let separator = if self.table.comma_separated {
            b','
        } else {
            b'\t'
        };
        vec![(separator, vec![self.header().map(str::to_owned).collect()])]
    }

    fn choose(&mut self, _: u8) {}

    fn names_its_columns(&self) -> bool {
        true
    }

    fn next(&mut self, cells: &mut Cells) -> Result<bool, Damage> {
        cells.clear();
        if !std::mem::replace(&mut self.is_past_header, true) {
            cells.line = self.table.header_line;
            for name in self.header() {
                cells.push(name);
            }
            return Ok(true);
        }
        while self.row == self.block.line_steps.len() {
            if !self.open_next_block()? {
                return Ok(false);
            }
        }
        self.line = self.line.wrapping_add(self.block.line_steps[self.row]);
        cells.line = self.line;
        let texts = self.block.columns.iter().zip(&mut self.starts);
        for (column, (text, start)) in self.table.columns.iter().zip(texts) {
            let rest = text.get(*start..).unwrap_or_default();
            let cell = rest.split(CELL_END).next().unwrap_or_default();
            *start += cell.len() + 1;
            if matches!(column.form, Form::Text | Form::Hashed) {
                cells.push(cell);
                continue;
            }
            let place = cell
                .bytes()
                .next()
                .and_then(|mark| mark.checked_sub(FIRST_MARK));
            let code = place.and_then(|place| column.codes.get(usize::from(place)));
            cells.push(code.map_or("", String::as_str));
        }
        if let Some((row, cause)) = self.block.faults.get(self.faults_done)
            && *row == self.row
        {
            cells.wrong_shape = Some(cause.clone());
            self.faults_done += 1;
        }
        self.row += 1;
        Ok(true)
    }
}
