//! Tables in English and Japanese, which a page and a workbook both show.

use serde::Serialize;

/// In English and in Japanese.
pub type Words = [String; 2];

pub fn words(both: [&str; 2]) -> Words {
    both.map(str::to_owned)
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum Cell {
    /// The user's own.
    Text(String),
    Words {
        words: Words,
    },
    /// With the decimals to show.
    Number(Option<f64>, u8),
}

pub fn text(value: impl ToString) -> Cell {
    Cell::Text(value.to_string())
}

pub fn said(both: [&str; 2]) -> Cell {
    Cell::Words { words: words(both) }
}

pub fn number(value: impl Into<Option<f64>>, decimals: u8) -> Cell {
    Cell::Number(
        value.into().map(|value| (value * 1e4).round() / 1e4 + 0.0),
        decimals,
    )
}

#[derive(Serialize)]
pub struct Table {
    /// What a script knows it by.
    pub key: &'static str,
    pub title: Words,
    pub note: Words,
    pub headers: Vec<Words>,
    pub rows: Vec<Vec<Cell>>,
}

impl Table {
    pub fn new(
        key: &'static str,
        title: [&str; 2],
        note: [&str; 2],
        headers: &[[&str; 2]],
    ) -> Self {
        Self {
            key,
            title: words(title),
            note: words(note),
            headers: headers.iter().copied().map(words).collect(),
            rows: Vec::new(),
        }
    }
}

#[derive(Serialize)]
pub struct Finding {
    pub words: Words,
    pub is_warning: bool,
}

/// What is found, and the tables that show it.
#[derive(Serialize)]
pub struct Chapter {
    pub title: Words,
    pub findings: Vec<Finding>,
    pub tables: Vec<Table>,
}
