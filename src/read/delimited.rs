//! Text to cells. Not the `csv` crate: there one stray quote swallows the rows after it, and the
//! separator has to be known before the header is found.

use super::{
    decode::TextStream,
    fixed_width::Widths,
    grid::{Cells, Damage, Grid},
};
use crate::model::limits;
use std::io::Read;

/// A quoted cell may run over this many lines.
const LINES_IN_CELL: usize = 20;

pub struct Delimited<R> {
    stream: TextStream<R>,
    text: String,
    /// Where the next line starts in `text`.
    at: usize,
    line: u32,
    more: bool,
    failure: Option<std::io::Error>,
    separator: u8,
    widths: Option<Widths>,
    /// For fixed widths: whether the text has no line breaks.
    is_unbroken: Option<bool>,
}

impl<R: Read> Delimited<R> {
    pub fn new(stream: TextStream<R>) -> Self {
        Self {
            stream,
            text: String::new(),
            at: 0,
            line: 0,
            more: true,
            failure: None,
            separator: b',',
            widths: None,
            is_unbroken: None,
        }
    }

    /// With no widths, the cells have separators.
    pub fn with_widths(self, widths: &[usize]) -> Self {
        Self {
            widths: Widths::new(widths),
            ..self
        }
    }

    fn split_next(&mut self, cells: &mut Cells) -> RowExtent {
        let rest = &self.text[self.at..];
        let Some(widths) = &mut self.widths else {
            return split(rest, self.separator, cells);
        };
        let encoding = self.stream.encoding();
        let is_unbroken = *self.is_unbroken.get_or_insert_with(|| {
            let has_breaks = rest.trim_end().contains(['\r', '\n']);
            if !has_breaks {
                widths.settle_unbroken(rest, encoding);
            }
            !has_breaks
        });
        let rest_of_line = |text: &str| text.find(['\r', '\n']).unwrap_or(text.len());
        let end = if is_unbroken {
            rest_of_line(&rest[..widths.first_record(rest, encoding)])
        } else {
            rest_of_line(rest)
        };
        let ending = line_ending(&rest.as_bytes()[end..]);
        widths.split(&rest[..end], ending > 0, encoding, cells);
        RowExtent {
            bytes: end + ending,
            lines: 1,
            ended: end < rest.len(),
        }
    }

    /// Keeps the longest allowed row in view.
    fn refill(&mut self) {
        while self.more && self.text.len() - self.at <= limits::LINE_BYTES + 2 {
            self.text.drain(..self.at);
            self.at = 0;
            self.more = self
                .stream
                .read_into(&mut self.text)
                .unwrap_or_else(|failure| {
                    self.failure = Some(failure);
                    false
                });
        }
    }
}

impl<R: Read> Grid for Delimited<R> {
    fn preview(&mut self, rows: usize) -> Vec<(u8, Vec<Vec<String>>)> {
        self.refill();
        let split_by = |separator| {
            let mut rest = &self.text[self.at..];
            let mut cells = Cells::default();
            let mut found = Vec::new();
            while !rest.is_empty() && found.len() < rows {
                let row = split(rest, separator, &mut cells);
                found.push(
                    cells
                        .iter()
                        .take(limits::COLUMNS + 1)
                        .map(str::to_owned)
                        .collect(),
                );
                rest = &rest[row.bytes..];
            }
            (separator, found)
        };
        b",\t;|".iter().copied().map(split_by).collect()
    }

    fn choose(&mut self, separator: u8) {
        self.separator = separator;
    }

    fn next(&mut self, cells: &mut Cells) -> Result<bool, Damage> {
        self.refill();
        let row = self.split_next(cells);
        cells.line = self.line.saturating_add(1);
        if row.bytes > limits::LINE_BYTES {
            let cause = format!(
                "the line is longer than {} bytes, the limit",
                limits::LINE_BYTES
            );
            return Err(Damage::Refused(Some(cells.line), cause));
        }
        if !row.ended
            && let Some(failure) = self.failure.take()
        {
            return Err(Damage::from_io(cells.line, failure));
        }
        cells.unfinished = !row.ended;
        self.at += row.bytes;
        self.line = self.line.saturating_add(row.lines);
        Ok(row.bytes > 0)
    }

    fn encoding(&self) -> Option<&'static str> {
        Some(self.stream.encoding().name())
    }
}

struct RowExtent {
    bytes: usize,
    lines: u32,
    ended: bool,
}

/// Splits the first row off `text`.
fn split(text: &str, separator: u8, cells: &mut Cells) -> RowExtent {
    cells.clear();
    let bytes = text.as_bytes();
    let line_end = |from: usize| {
        memchr::memchr2(b'\n', b'\r', &bytes[from..]).map_or(bytes.len(), |i| from + i)
    };
    let mut end = line_end(0);
    let mut lines = 1;
    if memchr::memchr(b'"', &bytes[..end]).is_none() {
        cells.push_separated(&text[..end], separator);
    } else {
        let mut start = 0;
        loop {
            let opening = start + bytes[start..end].iter().take_while(|&&b| b == b' ').count();
            let after = match closing_quote(bytes, opening, separator) {
                Some((closing, after)) => {
                    let inside = &text[opening + 1..closing];
                    if inside.contains('"') {
                        cells.push(&inside.replace("\"\"", "\""))
                    } else {
                        cells.push(inside)
                    }
                    if closing > end {
                        lines += line_breaks(inside) as u32;
                        end = line_end(closing);
                    }
                    after
                }
                None => {
                    let after =
                        memchr::memchr(separator, &bytes[start..end]).map_or(end, |i| start + i);
                    cells.stray_quote |= bytes.get(opening) == Some(&b'"');
                    cells.push(&text[start..after]);
                    after
                }
            };
            if after >= end {
                break;
            }
            start = after + 1;
        }
    }
    let ending = line_ending(&bytes[end..]);
    RowExtent {
        bytes: end + ending,
        lines,
        ended: ending > 0,
    }
}

/// The length of the line break at the start of `bytes`.
fn line_ending(bytes: &[u8]) -> usize {
    match bytes {
        [b'\r', b'\n', ..] => 2,
        [b'\r' | b'\n', ..] => 1,
        _ => 0,
    }
}

/// Where a quoted cell closes, and where the cell ends. `None` if it is not properly quoted.
fn closing_quote(bytes: &[u8], opening: usize, separator: u8) -> Option<(usize, usize)> {
    if bytes.get(opening) != Some(&b'"') {
        return None;
    }
    let mut at = opening + 1;
    let mut breaks = 0;
    while breaks <= 2 * LINES_IN_CELL {
        at += memchr::memchr3(b'"', b'\n', b'\r', &bytes[at..])?;
        if bytes[at] != b'"' {
            breaks += 1;
        } else if bytes.get(at + 1) == Some(&b'"') {
            at += 1;
        } else {
            let after = at + 1 + bytes[at + 1..].iter().take_while(|&&b| b == b' ').count();
            let ends = bytes
                .get(after)
                .is_none_or(|&b| b == separator || b == b'\n' || b == b'\r');
            return ends.then_some((at, after));
        }
        at += 1;
    }
    None
}

fn line_breaks(text: &str) -> usize {
    text.matches(['\n', '\r']).count() - text.matches("\r\n").count()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn rows(bytes: &[u8], separator: u8) -> Vec<(u32, Vec<String>, bool)> {
        let mut grid = Delimited::new(TextStream::new(bytes, None));
        grid.choose(separator);
        let mut cells = Cells::default();
        let mut rows = Vec::new();
        while let Ok(true) = grid.next(&mut cells) {
            rows.push((
                cells.line,
                cells.iter().map(str::to_owned).collect(),
                cells.stray_quote,
            ));
        }
        rows
    }

    #[test]
    fn a_stray_quote_spoils_only_its_own_row() {
        let found = rows(b"\"a,b\nc,d\r\n\"e\nf\",g\rh,i", b',');
        assert_eq!(
            found.iter().map(|r| (r.0, r.2)).collect::<Vec<_>>(),
            [(1, true), (2, false), (3, false), (5, false)]
        );
        assert_eq!(found[2].1, ["e\nf", "g"]);
    }

    proptest! {
            #![proptest_config(crate::testing::seeded())]

            #[test]
            fn reads_what_the_csv_crate_writes(
                table in prop::collection::vec(prop::collection::vec("x[a-c前\",;\t\n]{0,5}x", 3), 1..6),
                separator in prop::sample::select(b",;\t".to_vec()),
                ending in prop::sample::select(vec![csv::Terminator::CRLF, csv::Terminator::Any(b'\n')]),
            ) {
                let mut writer = csv::WriterBuilder::new().delimiter(separator).terminator(ending).from_writer(Vec::new());
    for row in table.iter() { writer.write_record(row).unwrap(); }
                let found: Vec<_> = rows(&writer.into_inner().unwrap(), separator).into_iter().map(|r| r.1).collect();
                prop_assert_eq!(found, table);
            }

            #[test]
            fn any_bytes_give_rows_in_line_order(bytes in prop::collection::vec(prop::sample::select(b"\", \r\na\x00\x83\xff".to_vec()), 0..60)) {
                prop_assert!(rows(&bytes, b',').is_sorted_by(|a, b| a.0 < b.0));
            }
        }
}
