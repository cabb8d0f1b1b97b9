//! A look at the top of a file whose format is not known yet.

use super::{
    grid::{self, Cells, Damage},
    input::Input,
    layout::ROWS_SEARCHED,
    text,
};

#[derive(Default)]
pub struct Sample {
    pub header: Vec<String>,
    /// The header in the form that it is compared in.
    pub keys: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// For delimited text.
    pub encoding: Option<&'static str>,
}

impl Sample {
    /// The header is taken to be the first of the fullest rows.
    pub fn of(
        input: &Input,
        encoding: Option<&'static encoding_rs::Encoding>,
        rows: usize,
    ) -> Result<Self, String> {
        let sample = grid::with_grid(input, encoding, &[], |grid| {
            let filled = |row: &Vec<String>| {
                row.iter()
                    .filter(|cell| cell.contains(char::is_alphabetic))
                    .count()
            };
            let ways = grid.preview(ROWS_SEARCHED);
            let candidates = ways.iter().flat_map(|(way, rows)| {
                rows.iter()
                    .enumerate()
                    .map(move |(index, row)| (*way, index, row))
            });
            let (way, index, header) = candidates
                .rev()
                .max_by_key(|c| filled(c.2))
                .ok_or(Damage::refused("it is empty"))?;
            grid.choose(way);
            let mut cells = Cells::default();
            let mut found = Vec::new();
            while found.len() <= index + rows && grid.next(&mut cells).unwrap_or(false) {
                found.push(
                    cells
                        .iter()
                        .map(|cell| text::fold(cell).into_owned())
                        .collect(),
                );
            }
            let rows = found.into_iter().skip(index + 1).collect();
            Ok(Self {
                keys: header.iter().map(|name| text::key(name)).collect(),
                header: header.clone(),
                rows,
                encoding: grid.encoding(),
            })
        });
        sample.map_err(|(Damage::Refused(_, cause) | Damage::Truncated(_, cause))| cause)
    }

    /// Takes every row for data. Its header is empty.
    pub fn without_header(input: &Input, rows: usize) -> Result<Self, String> {
        let sample = grid::with_grid(input, None, &[], |grid| {
            let usual_width = |rows: &[Vec<String>]| {
                let mut widths = Vec::from_iter(rows.iter().map(Vec::len));
                widths.sort_unstable();
                widths.get(widths.len() / 2).copied().unwrap_or(0)
            };
            let ways = grid.preview(ROWS_SEARCHED);
            let widths = ways.iter().map(|(way, rows)| (*way, usual_width(rows)));
            let (way, width) = widths
                .rev()
                .max_by_key(|&(_, width)| width)
                .unwrap_or_default();
            grid.choose(way);
            let mut sample = Self::headed(vec![String::new(); width]);
            let mut cells = Cells::default();
            while sample.rows.len() < rows && grid.next(&mut cells).unwrap_or(false) {
                // A line of fixed widths is kept as it is, since folding would change them.
                let cell = |cell: &str| {
                    if width > 1 {
                        text::fold(cell).into_owned()
                    } else {
                        cells.whole_text().to_owned()
                    }
                };
                sample.rows.push(cells.iter().map(cell).collect());
            }
            sample.encoding = grid.encoding();
            Ok(sample)
        });
        sample.map_err(|(Damage::Refused(_, cause) | Damage::Truncated(_, cause))| cause)
    }

    pub fn headed(header: Vec<String>) -> Self {
        Self {
            keys: header.iter().map(|name| text::key(name)).collect(),
            header,
            ..Self::default()
        }
    }

    /// The cells of one column.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows
            .iter()
            .filter_map(move |row| row.get(column))
            .map(String::as_str)
    }

    pub fn has(&self, column: &str) -> bool {
        self.keys.contains(&text::key(column))
    }
}
