//! Cuts lines into columns of fixed widths. The widths are in bytes of the file's own encoding.

use super::grid::Cells;
use encoding_rs::{EUC_JP, Encoding, UTF_8};

pub struct Widths {
    widths: Vec<usize>,
    total: usize,
}

/// How many bytes a character takes.
type Measure = fn(char) -> usize;

fn in_cp932(letter: char) -> usize {
    let is_narrow = letter.is_ascii()
        || ('\u{ff61}'..='\u{ff9f}').contains(&letter)
        || letter == char::REPLACEMENT_CHARACTER;
    if is_narrow { 1 } else { 2 }
}

fn in_euc_jp(letter: char) -> usize {
    if letter.is_ascii() { 1 } else { 2 }
}

impl Widths {
    pub fn new(widths: &[usize]) -> Option<Self> {
        (!widths.is_empty()).then(|| Self {
            widths: widths.to_vec(),
            total: widths.iter().sum(),
        })
    }

    /// A file that was written in CP932 keeps its widths when it is saved again as UTF-8.
    fn measure(&self, line: &str, encoding: &'static Encoding) -> Measure {
        if encoding.is_single_byte() {
            |_| 1
        } else if encoding == EUC_JP {
            in_euc_jp
        } else if encoding == UTF_8
            && line.trim_end().len() <= self.total
            && self.cut(line, char::len_utf8).is_some()
        {
            char::len_utf8
        } else {
            in_cp932
        }
    }

    /// Where each column ends. `None` if one would end in the middle of a character.
    fn cut(&self, line: &str, measure: Measure) -> Option<Vec<usize>> {
        let mut letters = line.chars();
        let mut ends = Vec::with_capacity(self.widths.len());
        for &width in &self.widths {
            let mut taken = 0;
            while taken < width
                && let Some(letter) = letters.next()
            {
                taken += measure(letter);
            }
            if taken > width {
                return None;
            }
            ends.push(line.len() - letters.as_str().len());
        }
        Some(ends)
    }

    /// The length of the first record of a text in which records follow each other with no line breaks.
    pub fn first_record(&self, text: &str, encoding: &'static Encoding) -> usize {
        let measure = if encoding == UTF_8 {
            char::len_utf8
        } else {
            self.measure("", encoding)
        };
        let ends = self.cut(text, measure).unwrap_or_default();
        ends.last().copied().unwrap_or(text.len())
    }

    /// `is_ended` says that a line break follows. Before one, padding may have been trimmed away.
    pub fn split(
        &self,
        line: &str,
        is_ended: bool,
        encoding: &'static Encoding,
        cells: &mut Cells,
    ) {
        cells.clear();
        let measure = self.measure(line, encoding);
        let length: usize = line
            .trim_end_matches([' ', '\u{1a}'])
            .chars()
            .map(measure)
            .sum();
        let is_cut_off = !is_ended && line.chars().map(measure).sum::<usize>() < self.total;
        let Some(ends) = self.cut(line, measure) else {
            cells.push(line);
            cells.wrong_shape = Some(
                "a column ends in the middle of a character; check `widths` and `encoding`"
                    .to_owned(),
            );
            return;
        };
        let mut start = 0;
        for end in ends {
            cells.push(&line[start..end]);
            start = end;
        }
        if length > self.total || is_cut_off {
            cells.wrong_shape = Some(format!(
                "it has {length} bytes, and `widths` add up to {}",
                self.total
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use encoding_rs::SHIFT_JIS;

    fn cells_of(line: &str, encoding: &'static Encoding) -> (String, bool) {
        let mut cells = Cells::default();
        Widths::new(&[2, 6, 3])
            .unwrap()
            .split(line, true, encoding, &mut cells);
        (
            Vec::from_iter(cells.iter()).join("|"),
            cells.wrong_shape.is_some(),
        )
    }

    #[test]
    fn widths_are_bytes_of_the_encoding() {
        assert_eq!(
            cells_of("01駅前ﾊ 123", SHIFT_JIS),
            ("01|駅前ﾊ|123".to_owned(), false)
        );
        assert_eq!(
            cells_of("01駅前123", UTF_8),
            ("01|駅前|123".to_owned(), false)
        );
        assert_eq!(
            cells_of("01駅前  123", UTF_8),
            ("01|駅前|123".to_owned(), false)
        );
        assert!(cells_of("0駅前    123", SHIFT_JIS).1);
        assert!(cells_of("01abcdef1234", SHIFT_JIS).1);
    }
}
