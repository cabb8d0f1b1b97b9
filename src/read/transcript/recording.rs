//! Writes a transcript while a file is being read.

use super::{
    Block, CELL_END, Column, FIRST_MARK, Form, KeptTable, MOST_MARKS, Transcript, privacy,
};
use crate::{
    model::ids::{CardKey, FileName, Id},
    read::{
        formats::unread::Signs,
        grid::Cells,
        layout::{Field, Header, Layout},
    },
};
use rustc_hash::FxHashMap;
use std::{cell::RefCell, io};

/// A block of this many rows is a few megabytes of text.
const BLOCK_ROWS: usize = 1 << 16;
/// Operators have a few dozen ticket types at most, and far more cards.
const MOST_CODES: usize = 64;
/// Codes come again and again. A card rides fewer times than this in a day.
const LEAST_ROWS_A_CODE: usize = 5;
/// A file may be too short to show that. Its codes are then kept if they are this few,
/// and have no more digits than this.
const MOST_CODES_IN_SHORT_FILE: usize = 8;
const MOST_DIGITS_IN_SHORT_FILE: usize = 2;

/// Gathers the tables of one file.
pub struct Recorder {
    file_name: String,
    key: CardKey,
    transcript: RefCell<Transcript>,
}

impl Recorder {
    pub fn new(file_name: &str, key: CardKey) -> Self {
        Self {
            file_name: file_name.to_owned(),
            key,
            transcript: RefCell::default(),
        }
    }

    /// A table that is read a second time takes the place of its first reading.
    pub fn add(&self, table: KeptTable) {
        let tables = &mut self.transcript.borrow_mut().tables;
        tables.pop_if(|last| last.member == table.member);
        tables.push(table);
    }

    pub fn into_transcript(self) -> Transcript {
        self.transcript.into_inner()
    }
}

pub struct TableRecorder<'a> {
    layout: &'a Layout,
    key: CardKey,
    table: KeptTable,
    states: Vec<ColumnState>,
    block: Block,
    line_above: u32,
}

struct ColumnState {
    /// The field that reads the column.
    field: Option<Field>,
    /// Each code's place in the column's list.
    places: FxHashMap<String, usize>,
    /// For a fare file's column that is not read.
    signs: Option<Signs>,
}

impl<'a> TableRecorder<'a> {
    pub fn new(
        name: FileName,
        layout: &'a Layout,
        header: &Header,
        line: u32,
        file: &Recorder,
    ) -> Self {
        let member = name
            .as_str()
            .strip_prefix(&file.file_name)
            .unwrap_or_default();
        let is_hashed = |field: &Field| layout.personal.is_some_and(|own| own.is_hashed(field));
        let mut columns = Vec::new();
        let mut states = Vec::new();
        for (place, name) in header.names.iter().enumerate() {
            let readers = layout.fields.iter();
            let readers = readers.filter(|field| header.columns[field.index] == Some(place));
            let field = readers.max_by_key(|field| is_hashed(field)).copied();
            let form = match &field {
                Some(field) if is_hashed(field) => Form::Hashed,
                Some(_) => Form::Text,
                None => Form::Codes,
            };
            columns.push(Column {
                header: name.clone(),
                form,
                codes: Vec::new(),
            });
            states.push(ColumnState {
                field,
                places: FxHashMap::default(),
                signs: layout.personal.map(|_| Signs::in_column(name)),
            });
        }
        Self {
            layout,
            key: file.key,
            table: KeptTable {
                member: member.to_owned(),
                rows: 0,
                header_line: line,
                comma_separated: header.comma_separated,
                widths: header.widths.clone(),
                columns,
                blocks: Vec::new(),
                cut_short: None,
            },
            states,
            block: Block::default(),
            line_above: 0,
        }
    }

    /// `wrong_shape` says why the row's cells do not fit the header.
    /// A row that `is_faulty` may have any cell in any column.
    pub fn add(
        &mut self,
        cells: &Cells,
        wrong_shape: Option<&str>,
        is_faulty: bool,
    ) -> io::Result<()> {
        let block = &mut self.block;
        if let Some(cause) = wrong_shape {
            block
                .faults
                .push((block.line_steps.len(), cause.to_owned()));
        }
        block
            .line_steps
            .push(cells.line.wrapping_sub(self.line_above));
        block.columns.resize(self.states.len(), String::new());
        for (place, column) in self.table.columns.iter_mut().enumerate() {
            let state = &mut self.states[place];
            let text = &mut block.columns[place];
            let cell = cells.get(place);
            match (column.form, &state.field, &self.layout.personal) {
                (Form::Hashed, _, _) => privacy::write_hashed(cell, &self.key, text),
                (_, Some(field), Some(personal)) => {
                    write_text(&personal.cleared(field, cell, is_faulty), text)
                }
                (_, Some(_), None) => write_text(cell, text),
                (_, None, _) => text.extend(state.mark_of(cell, is_faulty, column)),
            }
            text.push(CELL_END);
        }
        self.line_above = cells.line;
        self.table.rows += 1;
        if block.line_steps.len() == BLOCK_ROWS {
            self.close_block()?;
        }
        Ok(())
    }

    pub fn note_cut(&mut self, line: u32, cause: &str) {
        self.table.cut_short = Some((line, cause.to_owned()));
    }

    fn close_block(&mut self) -> io::Result<()> {
        self.table
            .blocks
            .push(std::mem::take(&mut self.block).pack()?);
        self.line_above = 0;
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<KeptTable> {
        if !self.block.line_steps.is_empty() {
            self.close_block()?;
        }
        for (column, state) in self.table.columns.iter_mut().zip(&mut self.states) {
            if column.form == Form::Codes && !are_codes(&column.codes, self.table.rows as usize) {
                state.drop_column(column);
            }
        }
        Ok(self.table)
    }
}

fn write_text(cell: &str, to: &mut String) {
    if cell.as_bytes().contains(&(CELL_END as u8)) {
        to.push_str(&cell.replace(CELL_END, " "));
    } else {
        to.push_str(cell);
    }
}

fn are_codes(codes: &[String], rows: usize) -> bool {
    let is_plain =
        |code: &String| code.matches(char::is_numeric).count() <= MOST_DIGITS_IN_SHORT_FILE;
    let are_few_and_plain = codes.len() <= MOST_CODES_IN_SHORT_FILE && codes.iter().all(is_plain);
    codes.len() * LEAST_ROWS_A_CODE <= rows || are_few_and_plain
}

impl ColumnState {
    fn is_sign(&self, cell: &str) -> bool {
        self.signs
            .as_ref()
            .is_some_and(|signs| signs.casts_doubt(cell))
    }

    /// The mark of a cell that no field reads; `None` if it is empty or is not kept.
    fn mark_of(&mut self, cell: &str, is_faulty: bool, column: &mut Column) -> Option<char> {
        if cell.is_empty() || (column.form == Form::Dropped && !self.is_sign(cell)) {
            return None;
        }
        let mark = |place: usize| char::from(FIRST_MARK + place as u8);
        if let Some(&place) = self.places.get(cell) {
            return Some(mark(place));
        }
        let is_code = privacy::is_code(cell);
        // A row that has slipped says nothing about its columns.
        if is_faulty && !is_code {
            return None;
        }
        if column.form == Form::Codes && (!is_code || column.codes.len() == MOST_CODES) {
            self.drop_column(column);
            return self.mark_of(cell, is_faulty, column);
        }
        if !is_code || column.codes.len() == MOST_MARKS {
            return None;
        }
        self.places.insert(cell.to_owned(), column.codes.len());
        column.codes.push(cell.to_owned());
        Some(mark(column.codes.len() - 1))
    }

    fn drop_column(&mut self, column: &mut Column) {
        column.form = Form::Dropped;
        for code in &mut column.codes {
            if !self.is_sign(code) {
                code.clear();
            }
        }
    }
}
