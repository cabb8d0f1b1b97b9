//! TOML files that people edit by hand.

use super::decode::TextStream;
use crate::error::{Error, Result, unknown_name, what_is_near};
use std::{fs::File, io::Read, path::Path};

const LARGEST_BYTES: u64 = 16 << 20;

/// Reads a TOML file in any encoding. An unknown key is an error that suggests the nearest one.
pub fn read_toml<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    let fail = |cause: &dyn std::fmt::Display| Error::usage(format!("{}: {cause}", path.display()));
    let file = File::open(path).map_err(|e| fail(&format!("{e}. {}", what_is_near(path))))?;
    let mut stream = TextStream::new(file.take(LARGEST_BYTES), None);
    let mut text = String::new();
    while stream.read_into(&mut text).map_err(|e| fail(&e))? {}
    toml::from_str(&text).map_err(|error| {
        let line = error.span().map_or(1, |span| {
            text.bytes()
                .take(span.start)
                .filter(|&b| b == b'\n')
                .count()
                + 1
        });
        let quoted: Vec<&str> = error.message().split('`').skip(1).step_by(2).collect();
        let cause = match (error.message(), quoted.split_first()) {
            (message, Some((name, known))) if message.starts_with("unknown field") => {
                unknown_name("key", name, known)
            }
            (message, Some((name, known))) if message.starts_with("unknown variant") => {
                unknown_name("value", name, known)
            }
            (message, _) if message.contains("escape") || message.contains("unicode") => {
                format!("{message}; write a Windows path with / or in 'single quotes'")
            }
            (message, _)
                if text
                    .lines()
                    .nth(line - 1)
                    .is_some_and(|line| line.contains('\u{3000}')) =>
            {
                format!("{message}; the line has a full-width space")
            }
            (message, _) => message.to_owned(),
        };
        Error::usage(format!("{}:{line}: {cause}", path.display()))
    })
}
