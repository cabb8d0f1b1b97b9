//! Cuts lines into columns of fixed widths. The widths are in bytes of the file's own encoding.

use super::grid::Cells;
use encoding_rs::{EUC_JP, Encoding, UTF_8};

pub struct Widths {
    widths: Vec<usize>,
    total: usize,
    /// Settled once, for a file with no line breaks.
    unbroken: Option<Measure>,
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
            unbroken: None,
        })
    }

    /// A file that was written in CP932 keeps its widths when it is saved again as UTF-8.
    fn measure(&self, line: &str, encoding: &'static Encoding) -> Measure {
        if let Some(measure) = self.unbroken {
            measure
        } else if encoding.is_single_byte() {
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

    /// For a text in which records follow each other with no line breaks. In UTF-8 the widths may
    /// count its own bytes or those of CP932, and the right measure keeps the records alike.
    pub fn settle_unbroken(&mut self, text: &str, encoding: &'static Encoding) {
        let measures: [Measure; 2] = [in_cp932, char::len_utf8];
        let best = measures
            .into_iter()
            .max_by_key(|&measure| self.likeness(text, measure));
        self.unbroken = best
            .filter(|_| encoding == UTF_8)
            .or(Some(self.measure("", encoding)));
    }

    /// How often a column starts with a digit, or with none, as it does in the record before.
    fn likeness(&self, mut text: &str, measure: Measure) -> usize {
        let mut alike = 0;
        let mut before = Vec::new();
        while let Some(ends) = self.cut(text, measure).filter(|_| !text.is_empty()) {
            let starts = [0].into_iter().chain(ends.iter().copied()).take(ends.len());
            let own =
                Vec::from_iter(starts.map(|start| {
                    text[start..].starts_with(|letter: char| letter.is_ascii_digit())
                }));
            alike += usize::from(own == before);
            before = own;
            text = &text[ends[ends.len() - 1]..];
        }
        alike
    }

    /// The length of the first record of such a text.
    pub fn first_record(&self, text: &str, encoding: &'static Encoding) -> usize {
        let measure = self.measure("", encoding);
        let mut taken = 0;
        let is_beyond = |letter: char| {
            let is_full = taken >= self.total;
            taken += measure(letter);
            is_full
        };
        text.find(is_beyond).unwrap_or(text.len())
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
