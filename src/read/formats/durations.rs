//! Any table with a column of measured durations, and columns that group them.

use crate::{
    model::notice::Notice,
    read::{
        input::Input,
        layout::{Layout, fields},
        row::RowError,
        scan::{Options, Scanned, scan},
    },
};
use std::collections::BTreeMap;

// The names are never looked for, since every field in use is mapped.
fields! {
    VALUE: required "--column";
    BY_1: optional "--by 1";
    BY_2: optional "--by 2";
    BY_3: optional "--by 3";
    BY_4: optional "--by 4";
    BY_5: optional "--by 5";
    BY_6: optional "--by 6";
}

pub const MOST_GROUP_COLUMNS: usize = FIELDS.len() - 1;

#[derive(Default)]
pub struct Group {
    pub values: Vec<f64>,
    pub empty_cells: u64,
    /// The first cell that is no duration, with its file and line.
    pub fault: Option<String>,
}

pub type Groups = BTreeMap<Vec<String>, Group>;

pub fn read(
    input: &Input,
    options: &Options,
    column: &str,
    by: &[String],
) -> Result<Scanned<Groups>, Notice> {
    let headers = [column].into_iter().chain(by.iter().map(String::as_str));
    let columns = FIELDS
        .iter()
        .zip(headers)
        .map(|(field, header)| (field.name.to_owned(), header.to_owned()))
        .collect();
    let mut key = vec![String::new(); by.len()];
    scan(
        input,
        &Layout::of(FIELDS),
        &Options {
            columns,
            ..options.clone()
        },
        |row, groups: &mut Groups| {
            for (label, &field) in key.iter_mut().zip(&FIELDS[1..]) {
                row.text(field).clone_into(label);
            }
            let group = match groups.get_mut(&key) {
                Some(group) => group,
                None => groups.entry(key.clone()).or_default(),
            };
            let value = row.number(VALUE).and_then(|value| match value {
                Some(value) if value < 0.0 => {
                    Err(row.is_not(VALUE, "a duration, since it is negative"))
                }
                _ => Ok(value),
            });
            match value {
                Ok(Some(value)) => group.values.push(value),
                Ok(None) => group.empty_cells += 1,
                Err(RowError::LeftOut(_, cause)) => {
                    _ = group
                        .fault
                        .get_or_insert_with(|| format!("{}:{}: {cause}", row.file(), row.line()))
                }
                Err(other) => return Err(other),
            }
            Ok(())
        },
    )
}
