//! Results go to standard output, and everything else to standard error.

use crate::error::{Error, Result};
use std::io::{ErrorKind, Write};
use unicode_width::UnicodeWidthStr;

/// A reader that has seen enough, such as `head`, is no failure.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout().lock(), "{}", printable(&text.to_string())) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_either(
    json: bool,
    value: &impl serde::Serialize,
    text: impl FnOnce() -> String,
) -> Result<()> {
    print(if json {
        serde_json::to_string_pretty(value).map_err(Error::failed)?
    } else {
        text()
    })
}

pub fn tell(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr().lock(), "{}", printable(&text.to_string()));
}

/// Users' text must not steer the terminal.
fn printable(text: &str) -> String {
    text.trim_end_matches('\n')
        .replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "?")
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

pub fn or_dash(value: Option<f64>, digits: usize) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.digits$}"))
}

pub fn percent(share: Option<f64>) -> String {
    share.map_or("-".to_owned(), |share| format!("{:.1}%", 100.0 * share))
}

/// Columns that line up, with Japanese text too. A header that starts with `>` is set to the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(headers: impl IntoIterator<Item = impl ToString>) -> Self {
        Self(vec![
            headers
                .into_iter()
                .map(|header| header.to_string())
                .collect(),
        ])
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.0.push(
            cells
                .into_iter()
                .map(|cell| cell.replace(char::is_control, " "))
                .collect(),
        );
    }
}

impl std::fmt::Display for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let headers: Vec<String> = self.0[0]
            .iter()
            .map(|header| header.trim_start_matches('>').to_owned())
            .collect();
        let rows = || [&headers].into_iter().chain(&self.0[1..]);
        let widths: Vec<usize> = (0..headers.len())
            .map(|column| rows().map(|row| row[column].width()).max().unwrap_or(0))
            .collect();
        rows().try_for_each(|row| {
            let cells = row
                .iter()
                .zip(&widths)
                .zip(&self.0[0])
                .map(|((cell, width), header)| {
                    let padding = " ".repeat(width - cell.width());
                    if header.starts_with('>') {
                        padding + cell
                    } else {
                        cell.clone() + &padding
                    }
                });
            writeln!(f, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())
        })
    }
}
