//! The text in one cell: padding, width, numbers.

pub use crate::model::text::{fold, may_need_folding};

/// Strips padding, invisible marks, and the `="0101"` wrapper that keeps zeros in Excel.
#[inline]
pub fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [] => cell,
        [first, .., last] | [first @ last]
            if first.is_ascii_alphanumeric() && last.is_ascii_alphanumeric() =>
        {
            cell
        }
        _ => {
            let cell = cell.trim_matches(|c: char| {
                c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0')
            });
            cell.strip_prefix("=\"")
                .and_then(|c| c.strip_suffix('"'))
                .unwrap_or(cell)
        }
    }
}

/// The form in which headers and codes are compared.
pub fn key(text: &str) -> String {
    fold(trim(text))
        .chars()
        .filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-'))
        .flat_map(char::to_lowercase)
        .collect()
}

pub fn is_missing(text: &str) -> bool {
    matches!(
        text,
        "" | "NA"
            | "N/A"
            | "n/a"
            | "#N/A"
            | "NaN"
            | "nan"
            | "NaT"
            | "NULL"
            | "null"
            | "None"
            | "-"
            | "\\N"
    )
}

/// `1.23457E+15`: what a spreadsheet leaves of a long id.
pub fn is_mangled_id(text: &str) -> bool {
    text.split_once(['E', 'e'])
        .is_some_and(|(mantissa, exponent)| {
            let digits = |part: &str, extra: &[char]| {
                !part.is_empty()
                    && part
                        .chars()
                        .all(|c| c.is_ascii_digit() || extra.contains(&c))
            };
            (exponent.starts_with('+') || mantissa.contains('.'))
                && digits(mantissa, &['.', ','])
                && digits(exponent, &['+'])
        })
}

/// A number with a decimal point or comma. A lone comma before three digits groups thousands only
/// in a comma-separated file, where it cannot be the decimal mark.
pub fn number(text: &str, comma_separated: bool) -> Option<f64> {
    // Every column that takes a unit is in seconds or riders.
    let text = text.trim_end_matches(['s', '秒', '人']).trim_end();
    let plain = text.parse().ok().or_else(|| {
        let text = text.replace([' ', '\''], "");
        let grouped = |mark: char, whole: &str| {
            let mut groups = whole.split(mark);
            let first = groups.next()?.trim_start_matches('-');
            ((1..=3).contains(&first.len()) && first != "0" && groups.all(|g| g.len() == 3))
                .then(|| whole.replace(mark, ""))
        };
        let text = match (text.rfind(','), text.rfind('.')) {
            (Some(comma), Some(point)) if comma < point => {
                grouped(',', &text[..point])? + &text[point..]
            }
            (Some(comma), Some(_)) => {
                format!("{}.{}", grouped('.', &text[..comma])?, &text[comma + 1..])
            }
            (Some(_), None) => grouped(',', &text)
                .filter(|_| comma_separated)
                .unwrap_or_else(|| text.replace(',', ".")),
            _ => return None,
        };
        text.parse().ok()
    });
    plain.filter(|value: &f64| value.is_finite())
}

/// Text with its digits and letters blanked, for a cell that may be a card number.
pub fn shape(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_numeric() {
                '#'
            } else if c.is_alphabetic() {
                'x'
            } else {
                c
            }
        })
        .collect()
}

/// Text cut to a length that suits a message, without control characters.
pub fn excerpt(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(40)
        .map(|c| if c.is_control() { '?' } else { c })
        .collect();
    if text.chars().nth(40).is_some() {
        shown + "…"
    } else {
        shown
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_each_spelling() {
        for (text, comma_separated, value) in [
            ("2.5", true, Some(2.5)),
            ("2,5", false, Some(2.5)),
            ("2,5", true, Some(2.5)),
            ("34,665", false, Some(34.665)),
            ("1,234", true, Some(1234.0)),
            ("1,234.5", true, Some(1234.5)),
            ("1.234,5", false, Some(1234.5)),
            ("1,2,3", false, None),
            ("inf", true, None),
        ] {
            assert_eq!(number(text, comma_separated), value, "{text}");
        }
    }

    #[test]
    fn headers_match_across_case_and_width() {
        assert_eq!(key(" ｶｰﾄﾞｉｄ\u{3000}"), key("カードID"));
        assert_eq!(key("Stop ID"), key("stop_id"));
    }

    #[test]
    fn a_hexadecimal_card_is_not_taken_for_a_mangled_one() {
        assert!(is_mangled_id("1.23457E+15"));
        assert!(!is_mangled_id("0123E456"));
    }
}
