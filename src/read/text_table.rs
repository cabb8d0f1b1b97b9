//! A table cell by cell, for a writer that has to copy the columns that it does not know.

use super::{
    grid::{self, Cells, Damage},
    input::Input,
    layout::ROWS_SEARCHED,
};

/// Hands over the header, and then each row that is not blank.
pub fn each_row(
    input: &Input,
    encoding: Option<&'static encoding_rs::Encoding>,
    mut take: impl FnMut(Vec<String>) -> Result<(), String>,
) -> Result<(), String> {
    let read = grid::with_grid(input, encoding, &[], |grid| {
        let filled = |row: &Vec<String>| row.iter().filter(|cell| !cell.is_empty()).count();
        let mut best = None;
        for (way, rows) in grid.preview(ROWS_SEARCHED) {
            // A title may stand above the header, but it is no name of a column.
            let is_header =
                |row: &Vec<String>| filled(row) > 1 || row.iter().any(|cell| cell.contains('_'));
            let index = rows.iter().position(is_header).unwrap_or(0);
            let width = rows.get(index).map_or(0, filled);
            if best.is_none_or(|(_, _, most)| width > most) {
                best = Some((way, index, width));
            }
        }
        let Some((way, titles, _)) = best else {
            return Ok(());
        };
        grid.choose(way);
        let mut cells = Cells::default();
        for _ in 0..titles {
            grid.next(&mut cells)?;
        }
        let mut names = None;
        while grid.next(&mut cells)? {
            if cells.iter().all(str::is_empty) {
                continue;
            }
            let mut row = Vec::from_iter(cells.iter().map(str::to_owned));
            for &column in names
                .iter()
                .flatten()
                .filter(|&&column| column < cells.len())
            {
                row[column] = cells.untrimmed(column).to_owned();
            }
            names.get_or_insert_with(|| {
                Vec::from_iter((0..row.len()).filter(|&column| holds_names(&row[column])))
            });
            take(row).map_err(Damage::refused)?;
        }
        Ok(())
    });
    read.map_err(
        |(Damage::Refused(_, cause) | Damage::Truncated(_, cause))| {
            format!("{}: {cause}", input.name)
        },
    )
}

/// Other programs join by names, so those keep even their spaces.
fn holds_names(header: &str) -> bool {
    header.ends_with("_name") || matches!(header, "trans_id" | "field_value")
}
