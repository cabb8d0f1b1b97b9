//! A study's tables as a workbook, with a sheet for each.

use crate::{
    error::{AtPath, Result},
    report::bilingual::{Cell, Chapter, Table},
    store::files::Pending,
};
use rust_xlsxwriter::{Format, Workbook, Worksheet, XlsxError};
use std::{io::Write, path::Path};

const COLUMN_WIDTH: u16 = 15;
const WARNING_COLOUR: &str = "#B00020";

pub fn write(path: &Path, chapters: &[Chapter], is_japanese: bool) -> Result<()> {
    let bytes = workbook(chapters, usize::from(is_japanese)).at(path)?;
    let (pending, mut file) = Pending::beside(path)?;
    file.write_all(&bytes).at(path)?;
    drop(file);
    pending.commit()
}

fn workbook(chapters: &[Chapter], language: usize) -> Result<Vec<u8>, XlsxError> {
    let mut workbook = Workbook::new();
    for chapter in chapters {
        for (place, table) in chapter.tables.iter().enumerate() {
            let name = match chapters {
                [_] => table.title[language].clone(),
                _ => format!("{} {}", chapter.title[language], table.title[language]),
            };
            let sheet = workbook.add_worksheet().set_name(name)?;
            let heading = format!("{} · {}", chapter.title[language], table.title[language]);
            sheet.write_string_with_format(0, 0, heading, &Format::new().set_bold())?;
            sheet.write_string(1, 0, &table.note[language])?;
            let mut row = 2;
            for finding in chapter.findings.iter().filter(|_| place == 0) {
                let colour = if finding.is_warning {
                    WARNING_COLOUR
                } else {
                    "#000000"
                };
                sheet.write_string_with_format(
                    row,
                    0,
                    &finding.words[language],
                    &Format::new().set_font_color(colour),
                )?;
                row += 1;
            }
            fill(sheet, row + 1, table, language)?;
            if place == 0 {
                sheet.set_column_width(0, 4 * COLUMN_WIDTH)?;
            } else {
                sheet.set_freeze_panes(row + 2, 0)?;
                sheet.autofilter(
                    row + 1,
                    0,
                    row + 1 + table.rows.len() as u32,
                    table.headers.len() as u16 - 1,
                )?;
            }
        }
    }
    workbook.save_to_buffer()
}

fn fill(
    sheet: &mut Worksheet,
    header_row: u32,
    table: &Table,
    language: usize,
) -> Result<(), XlsxError> {
    for (column, header) in (0..).zip(&table.headers) {
        sheet.write_string_with_format(
            header_row,
            column,
            &header[language],
            &Format::new().set_bold().set_text_wrap(),
        )?;
        sheet.set_column_width(column, COLUMN_WIDTH)?;
    }
    let formats =
        ["#,##0", "#,##0.0", "#,##0.00"].map(|format| Format::new().set_num_format(format));
    for (row, cells) in (header_row + 1..).zip(&table.rows) {
        for (column, cell) in (0..).zip(cells) {
            match cell {
                Cell::Text(text) => sheet.write_string(row, column, text)?,
                Cell::Words { words } => sheet.write_string(row, column, &words[language])?,
                Cell::Number(Some(value), decimals) => sheet.write_number_with_format(
                    row,
                    column,
                    *value,
                    &formats[usize::from(*decimals).min(formats.len() - 1)],
                )?,
                Cell::Number(None, _) => continue,
            };
        }
    }
    sheet.set_landscape().set_print_fit_to_pages(1, 0);
    Ok(())
}
