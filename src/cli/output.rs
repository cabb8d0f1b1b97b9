//! Results go to standard output, and everything else to standard error.

use crate::error::{Error, Result};
use std::io::{ErrorKind, Write};

/// A reader that has seen enough, such as `head`, is no failure.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout().lock(), "{}", printable(&text.to_string())) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::failed(format!("standard output: {error}"))),
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value).map_err(Error::failed)?)
}

pub fn tell(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr().lock(), "{}", printable(&text.to_string()));
}

/// Users' text must not steer the terminal.
fn printable(text: &str) -> String {
    text.trim_end_matches('\n').replace(|c: char| c.is_control() && !matches!(c, '\n' | '\t'), "?")
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}
