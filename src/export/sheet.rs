//! A CSV file that appears whole or not at all.

use crate::{
    error::{AtPath, Result},
    store::files::Pending,
};
use std::{
    borrow::Cow,
    fs::File,
    io::Write,
    path::{Path, PathBuf},
};

pub struct Sheet {
    writer: csv::Writer<File>,
    pending: Pending,
    path: PathBuf,
    header: Vec<&'static str>,
}

/// Text that a spreadsheet would run as a formula gets an apostrophe.
pub fn as_text(cell: &str) -> Cow<'_, str> {
    let is_formula = cell
        .trim_start_matches([' ', '\u{3000}'])
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠', '\t', '\r', '\n']);
    if is_formula {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}

impl Sheet {
    pub fn for_programs(path: &Path, header: &[&'static str]) -> Result<Self> {
        Self::create(path, header, "", csv::Terminator::Any(b'\n'))
    }

    /// Without the byte-order mark, Japanese Excel reads UTF-8 as CP932. Text cells need `as_text`.
    pub fn for_excel(path: &Path, header: &[&'static str]) -> Result<Self> {
        Self::create(path, header, "\u{feff}", csv::Terminator::CRLF)
    }

    fn create(
        path: &Path,
        header: &[&'static str],
        mark: &str,
        terminator: csv::Terminator,
    ) -> Result<Self> {
        let (pending, mut file) = Pending::beside(path)?;
        file.write_all(mark.as_bytes()).at(path)?;
        let writer = csv::WriterBuilder::new()
            .terminator(terminator)
            .from_writer(file);
        let mut sheet = Self {
            writer,
            pending,
            path: path.to_owned(),
            header: header.to_vec(),
        };
        sheet.row(header)?;
        Ok(sheet)
    }

    pub fn row<T: AsRef<[u8]>>(&mut self, cells: impl IntoIterator<Item = T>) -> Result<()> {
        self.writer.write_record(cells).at(&self.path)
    }

    /// The named cells, in the header's order; the others stay empty.
    pub fn sparse_row(&mut self, cells: &[(&str, String)]) -> Result<()> {
        let cell = |name: &&str| {
            cells
                .iter()
                .find(|cell| cell.0 == *name)
                .map_or("", |cell| cell.1.as_str())
        };
        self.writer
            .write_record(self.header.iter().map(cell))
            .at(&self.path)
    }

    pub fn finish(mut self) -> Result<PathBuf> {
        self.writer.flush().at(&self.path)?;
        self.pending.commit().map(|()| self.path)
    }
}

pub fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
