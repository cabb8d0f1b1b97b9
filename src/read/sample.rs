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
        let sample = grid::with_grid(input, encoding, |grid| {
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
