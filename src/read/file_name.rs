//! The date in a file's name, for logs whose rows have only times of day.

use crate::model::{text, time::ServiceDate};
use chrono::NaiveDate;

/// Other runs of digits, such as a depot's number, seldom start like one of these years.
const YEARS: std::ops::Range<u32> = 1990..2100;

/// The date in the file's own name, or else in the nearest folder's. A name with two dates is a
/// range, or has the day of export beside the day of service, and so gives none.
pub fn date_in(path: &str) -> Option<ServiceDate> {
    let path = text::fold(path);
    let parts: Vec<&str> = path.split('/').collect();
    for first in (0..parts.len()).rev() {
        // Folders may spell one date together: `2025/04/01/log.csv`.
        let mut dates = dates_in(&parts[first..].join("/"));
        dates.dedup();
        match dates[..] {
            [] => {}
            [date] => return Some(date),
            _ => return None,
        }
    }
    None
}

/// The folders of a partitioned table, such as `service_date=2025-04-01`, innermost first.
pub fn partitions_in(path: &str) -> impl Iterator<Item = &str> {
    path.rsplit('/')
        .skip(1)
        .filter(|folder| folder.contains('='))
}

/// The date in UTC of a name that has seconds or milliseconds since 1970.
pub fn epoch_date_in(name: &str) -> Option<ServiceDate> {
    let mut numbers = name.split(|c: char| !c.is_ascii_digit());
    let seconds = numbers.find(|digits| matches!(digits.len(), 10 | 13))?[..10]
        .parse()
        .ok()?;
    Some(ServiceDate(
        chrono::DateTime::from_timestamp(seconds, 0)?.date_naive(),
    ))
}

fn dates_in(name: &str) -> Vec<ServiceDate> {
    let numbers: Vec<&str> = name
        .split(|c: char| !c.is_ascii_digit())
        .filter(|digits| !digits.is_empty())
        .collect();
    let mut dates = Vec::new();
    for index in 0..numbers.len() {
        let date = match numbers[index..] {
            // The date may be followed by the time, to the hour, minute or second.
            [digits, ..] if matches!(digits.len(), 8 | 10 | 12 | 14) => {
                date_of(&digits[..4], &digits[4..6], &digits[6..8])
            }
            [year, month, day, ..] if year.len() == 4 && month.len() <= 2 && day.len() <= 2 => {
                date_of(year, month, day)
            }
            _ => None,
        };
        dates.extend(date);
    }
    dates
}

fn date_of(year: &str, month: &str, day: &str) -> Option<ServiceDate> {
    let year = year.parse().ok().filter(|year| YEARS.contains(year))?;
    NaiveDate::from_ymd_opt(year as i32, month.parse().ok()?, day.parse().ok()?).map(ServiceDate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_is_found_in_any_usual_spelling() {
        for name in [
            "運行実績_20250401.csv",
            "depot12/2025-04-01_3.csv.gz",
            "２０２５年４月１日.csv",
            "2025/04/01/log.csv",
            "20250501/log20250401235900.csv",
            "20250401.zip/log.csv",
        ] {
            assert_eq!(date_in(name), "2025-04-01".parse().ok(), "{name}");
        }
    }

    #[test]
    fn a_range_or_another_number_is_no_date() {
        for name in [
            "20250401-20250407.csv",
            "bus_10120304.csv",
            "202504.csv",
            "log.csv",
        ] {
            assert_eq!(date_in(name), None, "{name}");
        }
    }
}
