//! Keeps card numbers out of a transcript, wherever in a row they have ended up.

use crate::{
    model::ids::{CardKey, as_number},
    read::{
        formats::payment,
        layout::Field,
        stamp::{DateOrder, StampParser},
        text,
    },
};
use std::{borrow::Cow, fmt::Write};

/// Stands before a hash, which is written in hexadecimal. No export starts a cell with it.
const HASH_MARK: char = '\u{1}';
/// Stands for any number that a spreadsheet has put in scientific notation.
const MANGLED: &str = "0.0E+0";
/// The shortest card numbers in use, those of four-byte chips, have this many characters.
const SHORTEST_CARD: usize = 8;
/// In a column that nobody has explained, a number longer than this may be a pass's.
const MOST_DIGITS_IN_CODE: usize = 4;
/// Anything longer is a name, a remark or a token.
const LONGEST_CODE: usize = 24;

/// What the fields of a format with card numbers hold. Any field not listed holds short codes.
#[derive(Clone, Copy, Debug)]
pub struct Personal {
    /// The card comes first.
    pub hashed: &'static [Field],
    pub times: &'static [Field],
    /// Buses, trips and stops, which may well be long numbers.
    pub ids: &'static [Field],
}

fn is_among(field: &Field, fields: &[Field]) -> bool {
    fields.iter().any(|own| own.index == field.index)
}

impl Personal {
    /// A field that would store a column in the clear, although its header says that it holds cards.
    pub fn field_given_the_cards(
        &self,
        keys: &[String],
        columns: &[Option<usize>],
    ) -> Option<&Field> {
        let card = self.hashed.first()?;
        let names = [&card.name].into_iter().chain(card.aliases);
        let names: Vec<String> = names.map(|name| text::key(name)).collect();
        let reads_cards =
            |field: &&Field| columns[field.index].is_some_and(|at| names.contains(&keys[at]));
        self.ids.iter().find(reads_cards)
    }

    pub(super) fn is_hashed(&self, field: &Field) -> bool {
        is_among(field, self.hashed)
    }

    /// The cell, or only its shape if it may be a card number that has slipped into this field.
    pub(super) fn cleared<'a>(
        &self,
        field: &Field,
        cell: &'a str,
        is_faulty: bool,
    ) -> Cow<'a, str> {
        let is_time = is_among(field, self.times);
        let is_as_expected = is_among(field, self.ids) || (is_time && cell.contains(':'));
        let is_harmless =
            (is_as_expected && !is_faulty) || !may_hold_card(cell) || (is_time && is_stamp(cell));
        if is_harmless {
            Cow::Borrowed(cell)
        } else {
            Cow::Owned(text::shape(cell))
        }
    }
}

/// Whether only the shape of a long cell is left.
pub fn is_masked(cell: &str) -> bool {
    cell.len() >= SHORTEST_CARD
        && cell.contains('#')
        && cell.bytes().all(|byte| matches!(byte, b'#' | b'x'))
}

fn digits(cell: &str) -> usize {
    cell.matches(char::is_numeric).count()
}

pub fn may_hold_card(cell: &str) -> bool {
    if cell.len() < SHORTEST_CARD {
        return false;
    }
    let is_hexadecimal = |word: &str| word.len() >= SHORTEST_CARD && digits(word) > 0;
    let mut words = cell.split(|letter: char| !letter.is_ascii_hexdigit());
    digits(cell) >= SHORTEST_CARD || words.any(is_hexadecimal)
}

/// Whether it is a date or a time under some `date_order`.
fn is_stamp(cell: &str) -> bool {
    let cell = text::fold(cell);
    let parses = |order| {
        let mut parser = StampParser {
            order: Some(order),
            ..StampParser::default()
        };
        parser.parse(&cell).is_some()
    };
    [DateOrder::Ymd, DateOrder::Dmy, DateOrder::Mdy]
        .into_iter()
        .any(parses)
}

/// Whether a cell of a column that is not read is safe to keep.
pub(super) fn is_code(cell: &str) -> bool {
    let is_token = |word: &str| word.len() >= SHORTEST_CARD && digits(word) > 0;
    let mut words = cell.split(|letter: char| !letter.is_ascii_alphanumeric());
    let is_short = digits(cell) <= MOST_DIGITS_IN_CODE && !words.any(is_token);
    let is_date = || cell.contains(['/', '-', ':', '年']) && is_stamp(cell);
    cell.chars().count() <= LONGEST_CODE && (is_short || is_date())
}

/// Writes a card's or a record's cell so that it reads as the cell itself did.
pub(super) fn write_hashed(cell: &str, key: &CardKey, to: &mut String) {
    let number = text::fold(cell);
    if cell.contains(char::REPLACEMENT_CHARACTER) {
        to.push(char::REPLACEMENT_CHARACTER);
    } else if text::is_mangled_id(&number) {
        to.push_str(MANGLED);
    } else if payment::is_cash(&number) {
        to.push_str(&number);
    } else {
        // Writing to a string cannot fail.
        let _ = write!(to, "{HASH_MARK}{:016x}", key.hash(as_number(&number)));
    }
}

/// The hash, if the cell is from a transcript.
pub fn stored_hash(cell: &str) -> Option<u64> {
    u64::from_str_radix(cell.strip_prefix(HASH_MARK)?, 16).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cards_in_any_usual_spelling_are_no_codes() {
        for card in [
            "4815162342001122",
            "JE10 8123 4567 8901 2",
            "4815-1623-4200-1122",
            "０４８１５１６２３４",
            "04A2B3CD",
            "04:A2:2B:31:5C:80:91",
        ] {
            assert!(may_hold_card(card) && !is_code(card), "{card}");
        }
        for code in ["E51", "敬老", "Transfer entrance", "-210", "2025/04/07", ""] {
            assert!(is_code(code), "{code}");
        }
    }

    #[test]
    fn a_hashed_cell_gives_the_hash_of_its_number() {
        let key = CardKey([7; 32]);
        let mut cell = String::new();
        write_hashed("００１２３", &key, &mut cell);
        assert_eq!(stored_hash(&cell), Some(key.hash("123")));
        assert_eq!(stored_hash("123"), None);
    }
}
