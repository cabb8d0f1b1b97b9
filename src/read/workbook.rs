//! xlsx input, shown as text so that it takes the same path as CSV.

use super::{
    grid::{Cells, Damage, Grid, guarded},
    input,
};
use crate::model::limits;
use calamine::{DataRef, Reader, Xlsx};
use std::io::{self, Cursor, Read};

/// A row's number, and its cells with their columns.
/// Sparse, since one far cell must not cost a full grid.
type SheetRow = (u32, Vec<(usize, String)>);

pub struct Workbook {
    sheets: Vec<Vec<SheetRow>>,
    rows: std::vec::IntoIter<SheetRow>,
}

impl Workbook {
    pub fn open(bytes: impl Read) -> Result<Self, Damage> {
        let mut whole = Vec::new();
        bytes
            .take(limits::WORKBOOK_BYTES)
            .read_to_end(&mut whole)
            .map_err(Damage::refused)?;
        guarded("workbook", || {
            check_size(&whole).map_err(|e| e.to_string())?;
            let sheets = read_sheets(&whole).map_err(|e| e.to_string())?;
            Ok(Self {
                sheets,
                rows: Vec::new().into_iter(),
            })
        })
    }
}

/// Unpacks for real, since the sizes that an archive states may be false.
fn check_size(whole: &[u8]) -> io::Result<()> {
    let allowed = input::allowed_bytes(whole.len() as u64).min(limits::WORKBOOK_BYTES);
    let mut archive = zip::ZipArchive::new(Cursor::new(whole))?;
    let mut total = 0;
    for index in 0..archive.len() {
        total += io::copy(
            &mut archive.by_index(index)?.take(allowed + 1 - total),
            &mut io::sink(),
        )?;
        if total > allowed {
            return Err(input::too_large(allowed));
        }
    }
    Ok(())
}

fn read_sheets(whole: &[u8]) -> Result<Vec<Vec<SheetRow>>, calamine::XlsxError> {
    let mut book = Xlsx::new(Cursor::new(whole))?;
    let mut sheets = Vec::new();
    for name in book.sheet_names().into_iter().take(u8::MAX.into()) {
        // Chart sheets have no cells.
        let Ok(mut reader) = book.worksheet_cells_reader(&name) else {
            continue;
        };
        let mut rows: Vec<SheetRow> = Vec::new();
        while let Some(cell) = reader.next_cell()? {
            let (row, column) = cell.get_position();
            let text = as_text(cell.get_value());
            if text.is_empty() {
                continue;
            }
            let cell = ((column as usize).min(limits::COLUMNS), text);
            match rows.last_mut() {
                Some((number, cells)) if *number == row + 1 => cells.push(cell),
                _ => rows.push((row + 1, vec![cell])),
            }
        }
        sheets.push(rows);
    }
    Ok(sheets)
}

fn as_text(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        // Below this serial number it is a time of day, perhaps past 24:00.
        DataRef::DateTime(time) if time.as_f64() < 3.0 => {
            let ms = (time.as_f64() * 86_400e3).round() as i64;
            format!(
                "{}:{:02}:{:02}.{:03}",
                ms / 3_600_000,
                ms / 60_000 % 60,
                ms / 1_000 % 60,
                ms % 1_000
            )
        }
        DataRef::DateTime(time) => time
            .as_datetime()
            .map(|t| t.to_string())
            .unwrap_or_default(),
        other => calamine::Data::from(other.clone()).to_string(),
    }
}

fn fill(row: &SheetRow, cells: &mut Cells) {
    cells.clear();
    cells.line = row.0;
    for (column, text) in &row.1 {
        while cells.len() < *column {
            cells.push("");
        }
        cells.push(text);
    }
}

impl Grid for Workbook {
    fn preview(&mut self, rows: usize) -> Vec<(u8, Vec<Vec<String>>)> {
        let texts = |row| {
            let mut cells = Cells::default();
            fill(row, &mut cells);
            cells.iter().map(str::to_owned).collect()
        };
        (0..=u8::MAX)
            .zip(&self.sheets)
            .map(|(way, sheet)| (way, sheet.iter().take(rows).map(texts).collect()))
            .collect()
    }

    /// Later sheets with the same header row, such as one sheet a day, are read too.
    fn choose(&mut self, sheet: u8) {
        let mut sheets = self.sheets.drain(..).skip(sheet.into());
        let mut rows = sheets.next().unwrap_or_default();
        let top: Vec<_> = rows
            .iter()
            .take(10)
            .filter(|row| row.1.len() > 1)
            .map(|row| row.1.clone())
            .collect();
        for sheet in sheets {
            if let Some(header) = sheet.iter().take(10).position(|row| top.contains(&row.1)) {
                // A line has to name one row, so the sheet's numbers go on from those before it.
                let last_line = rows.last().map_or(0, |row| row.0);
                for (line, cells) in sheet.into_iter().skip(header) {
                    rows.push((last_line.saturating_add(line), cells));
                }
            }
        }
        self.rows = rows.into_iter();
    }

    fn next(&mut self, cells: &mut Cells) -> Result<bool, Damage> {
        let Some(row) = self.rows.next() else {
            return Ok(false);
        };
        fill(&row, cells);
        Ok(true)
    }
}
