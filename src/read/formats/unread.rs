//! Looks in a fare file's fares and unread columns for signs that some of its boardings are none.

use super::actions::{ACTIONS, Action};
use crate::{
    model::{
        ids::FileName,
        notice::{Code, Notice},
    },
    read::{
        codes::{Codes, Values},
        layout::Field,
        row::Row,
    },
};
use std::collections::BTreeMap;

/// Parts of the headers of fares. A negative fare among positive ones is a refund.
const FARE_HEADERS: [&str; 4] = ["運賃", "金額", "fare", "amount"];

/// Stands for the column that is read as the fare.
const FARE_COLUMN: usize = usize::MAX;

#[derive(Default)]
pub struct Unread {
    columns: BTreeMap<usize, Column>,
    boardings: u32,
    last_line: u32,
}

struct Column {
    header: String,
    signs: Signs,
    first_line: u32,
    doubtful_rows: u32,
}

impl Column {
    fn new(header: &str) -> Self {
        Self {
            header: header.to_owned(),
            signs: Signs::in_column(header),
            first_line: 0,
            doubtful_rows: 0,
        }
    }
}

/// Tells the cells of one column that suggest that their row is no boarding.
pub struct Signs {
    is_fare: bool,
    /// Each column has a list of its own, since a list remembers only the first cells that it sees.
    codes: Codes<Action>,
}

impl Signs {
    pub fn in_column(header: &str) -> Self {
        let lower = header.to_lowercase();
        Self {
            is_fare: FARE_HEADERS.iter().any(|part| lower.contains(part)),
            codes: Codes::new(&ACTIONS, &Values::default()),
        }
    }

    pub fn casts_doubt(&self, cell: &str) -> bool {
        match cell.as_bytes() {
            [] | [b'0'..=b'9', ..] => false,
            [b'-', b'1'..=b'9', ..] => self.is_fare,
            _ => self
                .codes
                .get(cell)
                .is_some_and(|action| action != Action::Boarding),
        }
    }
}

impl Unread {
    /// For each row that counts as a boarding.
    pub fn look_at(&mut self, row: &Row, fare: Field) {
        // A file is read twice if its first reading shows how its dates are written.
        if row.line() < self.last_line {
            *self = Self::default();
        }
        self.last_line = row.line();
        self.boardings += 1;
        let of_fare = (FARE_COLUMN, row.header_of(fare), row.verbatim(fare));
        for (index, header, cell) in row.unread_cells().chain([of_fare]) {
            let column = self
                .columns
                .entry(index)
                .or_insert_with(|| Column::new(header));
            if column.signs.casts_doubt(cell) {
                if column.doubtful_rows == 0 {
                    column.first_line = row.line();
                }
                column.doubtful_rows += 1;
            }
        }
    }

    /// A column that is alike on all rows tells none apart.
    pub fn notices(self, file: FileName) -> Vec<Notice> {
        let mut notices = Vec::new();
        for column in self.columns.into_values() {
            if (1..self.boardings).contains(&column.doubtful_rows) {
                let cause = format!(
                    "`{}` suggests that {} rows are no boardings; give it as `action` under `columns`",
                    column.header, column.doubtful_rows
                );
                let notice = Notice::new(Code::UnknownAction, cause).at((file, column.first_line));
                notices.push(Notice {
                    count: column.doubtful_rows,
                    ..notice
                });
            }
        }
        notices
    }
}
