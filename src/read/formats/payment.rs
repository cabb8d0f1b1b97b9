//! What the three formats of fare payments have in common.

use crate::{
    model::{
        ids::*,
        limits,
        notice::Code,
        time::{DAY_MS, Instant, ServiceDate},
    },
    read::{
        layout::Field,
        row::{Row, RowError},
        text, transcript,
    },
};

/// The card's keyed hash. The number itself goes no further than this function.
pub fn card(row: &mut Row, field: Field, key: &CardKey) -> Option<CardHash> {
    let number = row.text(field);
    if text::is_mangled_id(number) {
        let cause = "a spreadsheet has turned the card number into scientific notation and lost its last digits; export the column as text";
        row.note(Code::MangledCard, cause.to_owned());
        return None;
    }
    (!is_cash(number)).then(|| CardHash(hash(number, key)))
}

/// For cash, fare boxes write nothing, a word for nothing, zeros, or a long run of one character.
pub fn is_cash(number: &str) -> bool {
    let is_filler = number.len() >= 8 && number.bytes().all(|byte| byte == number.as_bytes()[0]);
    text::is_missing(number)
        || is_filler
        || as_number(number) == "0"
        || matches!(number, "現金" | "cash" | "CASH" | "なし")
}

fn hash(cell: &str, key: &CardKey) -> u64 {
    transcript::stored_hash(cell).unwrap_or_else(|| key.hash(as_number(cell)))
}

/// Hashed too, since some systems build it from the card number.
pub fn record_id(row: &Row, field: Field, key: &CardKey) -> Option<u64> {
    Some(row.text(field))
        .filter(|id| !text::is_missing(id) && !text::is_mangled_id(id))
        .map(|id| hash(id, key))
}

/// The sum of the fields, or one rider where all are empty.
pub fn riders(row: &Row, fields: &[Field]) -> Result<u32, RowError> {
    let mut total = None;
    for &field in fields {
        if let Some(riders) = row.whole(field)? {
            if riders > limits::RIDERS_AT_ONCE {
                return Err(
                    row.is_not(field, &format!("at most {} riders", limits::RIDERS_AT_ONCE))
                );
            }
            *total.get_or_insert(0) += riders;
        }
    }
    if total == Some(0) {
        Err(RowError::ignored("the payment is for no rider"))
    } else {
        Ok(total.unwrap_or(1))
    }
}

/// The words in those fields. A card number that has slipped there is not kept.
pub fn category(row: &Row, fields: &[Field]) -> Option<Category> {
    let is_word = |cell: &&str| {
        !text::is_missing(cell) && !transcript::may_hold_card(cell) && !transcript::is_masked(cell)
    };
    let mut words = fields.iter().map(|&field| row.text(field)).filter(is_word);
    let first = words.next()?;
    Some(match words.next() {
        Some(second) => Category::new(&format!("{first} {second}")),
        None => Category::new(first),
    })
}

/// Some fare boxes write what they take as a negative amount. A ride is a ride whatever its fare,
/// so a cell that is no amount is as good as empty.
pub fn fare(row: &Row, field: Field) -> Option<f64> {
    if transcript::may_hold_card(row.text(field)) {
        return None;
    }
    let amount = row.number(field).ok().or_else(|| {
        let cell = row
            .text(field)
            .trim_matches(['¥', '\\', '円', '$', '€', '£', ' ']);
        Some(text::number(cell, true))
    });
    amount.flatten().map(f64::abs)
}

/// A row whose cells have slipped would bring a card number into the store as a vehicle.
pub fn refuse_slipped(row: &mut Row, vehicle: Field, card: Field) -> Result<(), RowError> {
    let is_card_like = |text: &str| {
        text.len() >= 14
            && text.bytes().all(|b| b.is_ascii_alphanumeric())
            && text.bytes().filter(u8::is_ascii_digit).count() >= 10
    };
    let has_slipped = is_card_like(row.text(vehicle)) && row.text(card).len() < 10;
    let [in_vehicle, in_card] = [vehicle, card].map(|field| row.text(field));
    let is_like_the_last_card = in_vehicle.len() == row.last_card_length();
    let is_swapped = is_like_the_last_card
        && transcript::may_hold_card(in_vehicle)
        && !is_cash(in_card)
        && !transcript::may_hold_card(in_card);
    // A transcript has hashes in place of cards, and has masked what had slipped.
    if transcript::may_hold_card(in_card) && transcript::stored_hash(in_card).is_none() {
        row.note_card_length(in_card.len());
    }
    if row.has(card) && (has_slipped || is_swapped || transcript::is_masked(row.text(vehicle))) {
        Err(row.is_not(vehicle, "a vehicle, but may be a card number"))
    } else {
        Ok(())
    }
}

/// When the rider of a tap at `boarded` left. A bare time of day may be after midnight.
pub fn alighting_time(
    row: &mut Row,
    field: Field,
    boarded: Instant,
    date: ServiceDate,
) -> Option<Instant> {
    let time = row.aside(|row| row.dated_instant(field, Some(date)));
    let (time, _) = row.or_noted(time)?;
    let is_next_day = boarded.0 - time.0 > DAY_MS / 2;
    Some(if is_next_day {
        Instant(time.0 + DAY_MS)
    } else {
        time
    })
}
