//! Guesses where the columns of fixed-width lines begin.

use super::{
    headerless::{is_angle_near, most},
    known::Known,
};
use crate::read::{sample::Sample, stamp::StampParser, text};
use std::{collections::BTreeSet, ops::Range};

/// Enough lines to tell a time from a number that looks like one.
const LINES_TRIED: usize = 200;
/// Stands for each later byte of a wide character, so that a line has one letter for each byte.
const FILLER: char = '\0';
/// From the widest, since the first digits of an angle are an angle in a coarser unit.
const ANGLE_WIDTHS: [usize; 6] = [12, 11, 10, 9, 8, 7];
/// A date with its time, and a date alone.
const STAMP_WIDTHS: [usize; 3] = [19, 14, 8];

struct Lines {
    lines: Vec<Vec<char>>,
    width: usize,
    /// The columns that were told by their content.
    found: Vec<Range<usize>>,
}

/// Splits the sample's one column, and returns the widths.
pub fn cut(sample: &mut Sample, known: &Known) -> Vec<usize> {
    let is_utf_8 = sample.encoding == Some("UTF-8");
    let by_bytes = |line: &str| {
        let mut letters = Vec::new();
        for letter in line.chars() {
            let is_narrow = letter.is_ascii() || ('\u{ff61}'..='\u{ff9f}').contains(&letter);
            let bytes = if is_utf_8 {
                letter.len_utf8()
            } else {
                2 - usize::from(is_narrow)
            };
            letters.push(letter);
            letters.resize(letters.len() + bytes - 1, FILLER);
        }
        letters
    };
    let mut all = Vec::from_iter(sample.cells(0).map(by_bytes));
    let mut lengths = Vec::from_iter(all.iter().map(Vec::len));
    lengths.sort_unstable();
    let width = lengths.get(lengths.len() / 2).copied().unwrap_or(0);
    all.retain(|line| line.len() == width);
    let step = all.len().div_ceil(LINES_TRIED).max(1);
    let mut lines = Lines {
        lines: all.iter().step_by(step).cloned().collect(),
        width,
        found: Vec::new(),
    };

    let is_stamp = |cell: &str| {
        cell.starts_with("20")
            && StampParser::default()
                .parse(cell)
                .is_some_and(|own| own.date.is_some())
    };
    lines.find(&STAMP_WIDTHS, is_stamp);
    for degrees in known
        .centre()
        .iter()
        .flat_map(|centre| [centre.latitude, centre.longitude])
    {
        lines.find(&ANGLE_WIDTHS, |cell| is_angle_near(cell, degrees));
    }
    let starts = Vec::from_iter(lines.starts());
    let columns = Vec::from_iter(starts.windows(2).map(|pair| pair[0]..pair[1]));
    sample.header = vec![String::new(); columns.len()];
    sample.rows = all
        .iter()
        .map(|line| columns.iter().map(|own| cell(line, own)).collect())
        .collect();
    columns.iter().map(Range::len).collect()
}

fn cell(line: &[char], column: &Range<usize>) -> String {
    let letters: String = line[column.clone()]
        .iter()
        .filter(|&&letter| letter != FILLER)
        .collect();
    text::fold(text::trim(&letters)).into_owned()
}

impl Lines {
    fn find(&mut self, widths: &[usize], fits: impl Fn(&str) -> bool) {
        for &width in widths {
            for end in width..=self.width {
                let column = end - width..end;
                if self
                    .found
                    .iter()
                    .any(|own| own.start < column.end && column.start < own.end)
                {
                    continue;
                }
                let cells = Vec::from_iter(self.lines.iter().map(|line| cell(line, &column)));
                if most(cells.iter().map(String::as_str), &fits) {
                    self.found.push(column);
                    return;
                }
            }
        }
    }

    fn all_at(&self, place: usize, fits: impl Fn(char) -> bool) -> bool {
        self.lines.iter().all(|line| fits(line[place]))
    }

    /// Where each column starts, and where the last one ends.
    fn starts(&self) -> BTreeSet<usize> {
        let mut starts = BTreeSet::from([0, self.width]);
        starts.extend(self.found.iter().flat_map(|own| [own.start, own.end]));
        let found_end = self
            .found
            .iter()
            .map(|own| own.end)
            .max()
            .unwrap_or(self.width);
        let is_flag = |place: usize| {
            (found_end..=place).all(|own| self.all_at(own, |letter| matches!(letter, '0' | '1')))
        };
        for place in
            (1..self.width).filter(|place| !self.found.iter().any(|own| own.contains(place)))
        {
            let is_record_type =
                place == 1 && self.all_at(0, |letter| letter.is_ascii_alphabetic());
            let follows_padding = self.all_at(place - 1, |letter| letter == ' ')
                && !self.all_at(place, |letter| letter == ' ');
            if is_record_type || follows_padding || (place > found_end && is_flag(place - 1)) {
                starts.insert(place);
            }
        }
        starts
    }
}
