//! Dates and times as people and machines spell them.

use crate::model::time::DAY_MS;
use chrono::{DateTime, NaiveDate, TimeDelta};
use std::ops::Range;

/// A year outside these is a misread number, or the date of a clock that was never set.
const YEARS: Range<i32> = 1971..2200;
/// A service day's hours go on past midnight, but not past the next one.
const HOURS_IN_SERVICE_DAY: i64 = 48;
/// Only Unix times from 1992 to 2096 are read, so that other long numbers are refused.
const UNIX_TIMES_MS: Range<i64> = 700_000_000_000..4_000_000_000_000;
/// These are Excel's serial numbers for the years 2000 to 2099.
const EXCEL_SERIAL_DAYS: Range<i64> = 36_526..73_050;
/// No part of a date or time has more digits than a fraction in nanoseconds.
const MOST_DIGITS: usize = 9;
/// No time zone is further from UTC.
const LARGEST_OFFSET_HOURS: i64 = 14;
const JAPAN_OFFSET_S: i32 = 9 * 3_600;
/// Each spelling of a Japanese era comes with the year before the era's first.
const ERAS: [(&str, i64); 6] = [
    ("令和", 2018),
    ("平成", 1988),
    ("令", 2018),
    ("平", 1988),
    ("R", 2018),
    ("H", 1988),
];

/// What one cell says. `ms` counts from the date's midnight, and may pass 24 hours.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stamp {
    pub date: Option<NaiveDate>,
    pub ms: Option<i64>,
    pub utc_offset_s: Option<i32>,
}

impl Stamp {
    fn of_date(date: NaiveDate) -> Self {
        Self {
            date: Some(date),
            ..Self::default()
        }
    }

    fn of_time(ms: i64) -> Self {
        Self {
            ms: Some(ms),
            ..Self::default()
        }
    }

    fn local(date: NaiveDate, ms: i64) -> Self {
        Self {
            date: Some(date),
            ms: Some(ms),
            utc_offset_s: None,
        }
    }

    fn of_unix_time(ms: i64) -> Option<Self> {
        if !UNIX_TIMES_MS.contains(&ms) {
            return None;
        }
        let date = DateTime::from_timestamp_millis(ms)?.date_naive();
        Some(Self {
            date: Some(date),
            ms: Some(ms % DAY_MS),
            utc_offset_s: Some(0),
        })
    }
}

/// A number as it was written, since its width tells a year from a day.
#[derive(Clone, Copy)]
struct Number {
    value: i64,
    digits: usize,
}

impl Number {
    fn full_year(self) -> i64 {
        if self.digits <= 2 {
            2000 + self.value
        } else {
            self.value
        }
    }
}

struct Clock {
    hour: i64,
    minute: i64,
    second: i64,
}

impl Clock {
    fn unpack(hhmmss: i64) -> Self {
        Self {
            hour: hhmmss / 10_000,
            minute: hhmmss / 100 % 100,
            second: hhmmss % 100,
        }
    }

    fn ms(&self) -> Option<i64> {
        hms(self.hour, self.minute, self.second)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// Parses the stamps of one file, and gathers what they show about day-first or month-first.
#[derive(Debug, Default)]
pub struct StampParser {
    pub order: Option<DateOrder>,
    pub saw_day_first: bool,
    pub saw_month_first: bool,
    /// A date was read that another order would have made a different day.
    pub saw_ambiguous: bool,
}

impl StampParser {
    pub fn parse(&mut self, text: &str) -> Option<Stamp> {
        let text = text.strip_prefix('\'').unwrap_or(text);
        if let Some(stamp) = common(text.as_bytes()) {
            return Some(stamp);
        }
        if text.bytes().all(|b| b.is_ascii_digit() || b == b'.') && text.matches('.').count() < 2 {
            return bare_number(text);
        }
        // Excel writes a time past 24:00, or one that it has formatted as a date,
        // as a day of January 1900.
        for (day, start) in [(0, "1900/1/0 "), (1, "1900/1/1 "), (1, "1900/01/01 ")] {
            if let Some(time) = text.strip_prefix(start) {
                let mut cursor = Cursor { rest: time };
                let ms = cursor.time_of_day(false)?;
                let is_valid = ms < DAY_MS && cursor.rest.is_empty();
                return is_valid.then(|| Stamp::of_time(ms + day * DAY_MS));
            }
        }
        let mut cursor = Cursor { rest: text };
        let date = self.date(&mut cursor);
        if date.is_none() {
            cursor = Cursor { rest: text };
        }
        cursor.skip_weekday();
        cursor.skip(&[' ', 'T', '_', ',']);
        if cursor.rest.is_empty() {
            return date.map(Stamp::of_date);
        }
        let ms = cursor.time_of_day(date.is_some())?;
        let utc_offset_s = if cursor.rest.is_empty() {
            None
        } else {
            Some(cursor.utc_offset_s()?)
        };
        Some(Stamp {
            date,
            ms: Some(ms),
            utc_offset_s,
        })
    }

    fn date(&mut self, cursor: &mut Cursor) -> Option<NaiveDate> {
        cursor.skip_weekday();
        let year_before_era = cursor.era();
        cursor.skip(&[' ']);
        if let Some(month) = cursor.month_name() {
            let day = cursor.number()?;
            cursor.skip(&[' ', ',']);
            let year = cursor.number()?;
            return ymd(year.full_year(), month, day.value);
        }
        // An era's first year is written 元年.
        let first = if cursor.eat("元") {
            Number {
                value: 1,
                digits: 1,
            }
        } else {
            cursor.number()?
        };
        if first.digits == 8 {
            return unpack_date(first.value);
        }
        let mark = cursor.date_mark()?;
        if let Some(month) = cursor.month_name() {
            let last = cursor.number()?;
            return if first.digits == 4 {
                ymd(first.value, month, last.value)
            } else {
                ymd(last.full_year(), month, first.value)
            };
        }
        let second = cursor.number()?;
        cursor.date_mark()?;
        let third = cursor.number()?;
        cursor.eat("日");
        if let Some(year_before_era) = year_before_era {
            return ymd(year_before_era + first.value, second.value, third.value);
        }
        if first.digits == 4 || (third.digits < 4 && self.order == Some(DateOrder::Ymd)) {
            return ymd(first.full_year(), second.value, third.value);
        }
        self.date_with_year_last(first.value, second.value, third, mark)
    }

    /// Chooses between day-first and month-first, and notes what the date shows about the file.
    fn date_with_year_last(
        &mut self,
        first: i64,
        second: i64,
        year: Number,
        mark: char,
    ) -> Option<NaiveDate> {
        let day_first = ymd(year.full_year(), second, first);
        let month_first = ymd(year.full_year(), first, second);
        if year.digits < 4 {
            // 19/06/03 has three readings, and an era year a fourth: the file cannot settle it.
            self.saw_ambiguous |= day_first.or(month_first).is_some();
        } else if mark == '.' && self.order.is_none() {
            return day_first;
        } else {
            match (day_first, month_first) {
                (Some(_), None) => self.saw_day_first = true,
                (None, Some(_)) => self.saw_month_first = true,
                _ => self.saw_ambiguous |= day_first != month_first,
            }
        }
        if self.order == Some(DateOrder::Mdy) {
            month_first
        } else {
            day_first
        }
    }
}

fn ymd(year: i64, month: i64, day: i64) -> Option<NaiveDate> {
    let year = i32::try_from(year).ok()?;
    if !YEARS.contains(&year) {
        return None;
    }
    NaiveDate::from_ymd_opt(year, month.try_into().ok()?, day.try_into().ok()?)
}

fn unpack_date(yyyymmdd: i64) -> Option<NaiveDate> {
    ymd(yyyymmdd / 10_000, yyyymmdd / 100 % 100, yyyymmdd % 100)
}

/// Milliseconds since midnight. A leap second is allowed.
fn hms(hour: i64, minute: i64, second: i64) -> Option<i64> {
    let is_valid = hour < HOURS_IN_SERVICE_DAY && minute < 60 && second <= 60;
    is_valid.then(|| ((hour * 60 + minute) * 60 + second) * 1_000)
}

/// `055850`, `55850` after a spreadsheet has taken its zero, or `05.58.50`, in milliseconds.
pub fn unmarked_clock(text: &str) -> Option<i64> {
    let number = |digits: &str| {
        digits
            .parse::<i64>()
            .ok()
            .filter(|_| digits.bytes().all(|b| b.is_ascii_digit()))
    };
    match text.split('.').collect::<Vec<_>>()[..] {
        [digits] if matches!(digits.len(), 5 | 6) => Clock::unpack(number(digits)?).ms(),
        [hour, minute, second] if hour.len() <= 2 && minute.len() == 2 && second.len() == 2 => {
            hms(number(hour)?, number(minute)?, number(second)?)
        }
        _ => None,
    }
}

/// Seconds since midnight, in milliseconds. They go on past the next midnight as hours do.
pub fn seconds_of_day(text: &str) -> Option<i64> {
    let ms = (text.parse::<f64>().ok()? * 1e3).round();
    (0.0..2.0 * DAY_MS as f64)
        .contains(&ms)
        .then_some(ms as i64)
}

/// The fast path for `07:05:12` and `2025-04-01 07:05:12`.
fn common(bytes: &[u8]) -> Option<Stamp> {
    let pair = |at: usize| {
        let tens = bytes[at].wrapping_sub(b'0');
        let ones = bytes[at + 1].wrapping_sub(b'0');
        (tens < 10 && ones < 10).then(|| i64::from(tens * 10 + ones))
    };
    let time = |at: usize| hms(pair(at)?, pair(at + 3)?, pair(at + 6)?);
    let has_colons = |at: usize| bytes[at + 2] == b':' && bytes[at + 5] == b':';
    let is_date_mark = |at: usize| matches!(bytes[at], b'-' | b'/');
    if bytes.len() == "07:05:12".len() && has_colons(0) {
        return Some(Stamp::of_time(time(0)?));
    }
    let is_date_and_time = bytes.len() == "2025-04-01 07:05:12".len()
        && is_date_mark(4)
        && is_date_mark(7)
        && matches!(bytes[10], b' ' | b'T')
        && has_colons(11);
    if !is_date_and_time {
        return None;
    }
    let year = pair(0)? * 100 + pair(2)?;
    let date = ymd(year, pair(5)?, pair(8)?)?;
    Some(Stamp::local(date, time(11)?))
}

/// Digits alone, told apart by their number.
fn bare_number(text: &str) -> Option<Stamp> {
    let (whole, decimals) = text.split_once('.').unwrap_or((text, ""));
    let number: i64 = whole.parse().ok()?;
    let fraction: f64 = format!("0.{decimals}").parse().ok()?;
    let fraction_ms = (fraction * 1e3).round() as i64;
    let time_ms = |hhmmss: i64| Some(Clock::unpack(hhmmss).ms()? + fraction_ms);
    match whole.len() {
        5 if EXCEL_SERIAL_DAYS.contains(&number) => excel_serial(number, fraction),
        6 => time_ms(number).map(Stamp::of_time),
        8 => unpack_date(number).map(Stamp::of_date),
        9 | 10 => Stamp::of_unix_time(number * 1_000 + fraction_ms),
        12 => {
            let date = unpack_date(number / 10_000)?;
            let hhmm = number % 10_000;
            Some(Stamp::local(date, time_ms(hhmm * 100)?))
        }
        13 => Stamp::of_unix_time(number),
        14 => {
            let date = unpack_date(number / 1_000_000)?;
            let hhmmss = number % 1_000_000;
            Some(Stamp::local(date, time_ms(hhmmss)?))
        }
        _ => None,
    }
}

/// Excel's serial number, where a sheet was saved without its date format.
fn excel_serial(days: i64, fraction_of_day: f64) -> Option<Stamp> {
    let date = NaiveDate::from_ymd_opt(1899, 12, 30)? + TimeDelta::days(days);
    if fraction_of_day > 0.0 {
        let seconds = (fraction_of_day * 86_400.0).round() as i64;
        Some(Stamp::local(date, seconds * 1_000))
    } else {
        Some(Stamp::of_date(date))
    }
}

struct Cursor<'a> {
    /// The text that has not been read yet.
    rest: &'a str,
}

impl Cursor<'_> {
    fn eat(&mut self, word: &str) -> bool {
        let found = self
            .rest
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word));
        if found {
            self.rest = &self.rest[word.len()..];
        }
        found
    }

    fn eat_any(&mut self, words: &[&str]) -> bool {
        words.iter().any(|word| self.eat(word))
    }

    fn skip(&mut self, marks: &[char]) {
        self.rest = self.rest.trim_start_matches(marks);
    }

    fn number(&mut self) -> Option<Number> {
        let digits = self.rest.bytes().take_while(u8::is_ascii_digit).count();
        if digits > MOST_DIGITS {
            return None;
        }
        let value = self.rest[..digits].parse().ok()?;
        self.rest = &self.rest[digits..];
        Some(Number { value, digits })
    }

    /// The year before the first of the era that is named here.
    fn era(&mut self) -> Option<i64> {
        let (_, year_before) = ERAS.into_iter().find(|(name, _)| self.eat(name))?;
        Some(year_before)
    }

    fn date_mark(&mut self) -> Option<char> {
        let mark = self
            .rest
            .chars()
            .next()
            .filter(|c| "/-.年月 ".contains(*c))?;
        self.rest = self.rest[mark.len_utf8()..].trim_start();
        Some(mark)
    }

    /// The position in `names` of the word here, which may be spelled out.
    fn word(&mut self, names: &[&str]) -> Option<usize> {
        let index = names.iter().position(|name| self.eat(name))?;
        self.rest = self
            .rest
            .trim_start_matches(|c: char| c.is_ascii_alphabetic());
        self.skip(&[' ', '-', '.', ',', '/']);
        Some(index)
    }

    fn month_name(&mut self) -> Option<i64> {
        self.word(&[
            "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
        ])
        .map(|i| i as i64 + 1)
    }

    fn skip_weekday(&mut self) {
        self.word(&["mon", "tue", "wed", "thu", "fri", "sat", "sun"]);
        if let Some((_, rest)) = self
            .rest
            .trim_start()
            .strip_prefix('(')
            .and_then(|s| s.split_once(')'))
        {
            self.rest = rest;
        }
    }

    fn afternoon(&mut self) -> Option<bool> {
        self.skip(&[' ']);
        let afternoon = if self.eat_any(&["pm", "p.m.", "午後"]) {
            Some(true)
        } else {
            self.eat_any(&["am", "a.m.", "午前"]).then_some(false)
        };
        self.skip(&[' ']);
        afternoon
    }

    /// Milliseconds since midnight.
    fn time_of_day(&mut self, after_date: bool) -> Option<i64> {
        let marked_before = self.afternoon();
        let first = self.number()?;
        let mut clock = match first.digits {
            6 if after_date => Clock::unpack(first.value),
            4 if after_date => Clock::unpack(first.value * 100),
            _ => self.clock_after_hour(first.value, after_date)?,
        };
        let mut fraction_ms = 0;
        if self.eat_any(&[".", ","]) {
            let decimals = self.number()?;
            fraction_ms = decimals.value * 1_000 / 10i64.pow(decimals.digits as u32);
        }
        self.eat("秒");
        let marked_after = self.afternoon();
        if let Some(is_afternoon) = marked_before.or(marked_after) {
            if clock.hour > 12 {
                return None;
            }
            clock.hour %= 12;
            if is_afternoon {
                clock.hour += 12;
            }
        }
        Some(clock.ms()? + fraction_ms)
    }

    /// Reads the minutes, and any seconds, of a time whose parts are marked off.
    fn clock_after_hour(&mut self, hour: i64, after_date: bool) -> Option<Clock> {
        let is_spelled = self.eat("時");
        // Only after a date can dots be those of a time.
        let mark = if after_date && self.rest.starts_with('.') {
            "."
        } else {
            ":"
        };
        if !is_spelled && !self.eat(mark) {
            return None;
        }
        let minute = self.minute_or_second(is_spelled)?;
        let has_seconds = self.eat(mark)
            || (self.eat("分") && self.rest.starts_with(|c: char| c.is_ascii_digit()));
        let mut second = 0;
        if has_seconds {
            second = self.minute_or_second(is_spelled)?;
        } else if self.rest.starts_with(['.', ',']) {
            // `22:06.6` is minutes and seconds, whose hour a spreadsheet has dropped.
            return None;
        }
        Some(Clock {
            hour,
            minute,
            second,
        })
    }

    /// One digit after a colon is what a cut-off file leaves, so it is refused.
    fn minute_or_second(&mut self, is_spelled: bool) -> Option<i64> {
        let number = self.number()?;
        (number.digits == 2 || is_spelled).then_some(number.value)
    }

    fn utc_offset_s(&mut self) -> Option<i32> {
        if self.rest == "JST" {
            return Some(JAPAN_OFFSET_S);
        }
        if self.eat_any(&["Z", "UTC", "GMT"]) && self.rest.is_empty() {
            return Some(0);
        }
        let sign = if self.eat("+") {
            1
        } else if self.eat("-") {
            -1
        } else {
            return None;
        };
        let first = self.number()?;
        let mut hours = first.value;
        let mut minutes = 0;
        if first.digits == 4 {
            hours = first.value / 100;
            minutes = first.value % 100;
        } else if self.eat(":") {
            minutes = self.number()?.value;
        }
        let is_valid = self.rest.is_empty() && hours <= LARGEST_OFFSET_HOURS && minutes < 60;
        is_valid.then(|| sign * (hours * 3_600 + minutes * 60) as i32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn parse(text: &str) -> Option<Stamp> {
        StampParser::default().parse(text)
    }

    #[test]
    fn every_spelling_of_a_date() {
        let date = NaiveDate::from_ymd_opt(2025, 4, 1);
        for text in [
            "2025/4/1",
            "20250401",
            "2025年4月1日",
            "2025年4月1日(火)",
            "R7.4.1",
            "R07/04/01",
            "令和7年4月1日",
            "1.4.2025",
            "1 Apr 2025",
            "April 1, 2025",
            "01-Apr-25",
            "45748",
        ] {
            assert_eq!(
                parse(text),
                Some(Stamp {
                    date,
                    ..Stamp::default()
                }),
                "{text}"
            );
        }
        assert_eq!(
            parse("令和元年6月3日").unwrap().date,
            NaiveDate::from_ymd_opt(2019, 6, 3)
        );
        assert_eq!(
            parse("H31.4.30").unwrap().date,
            NaiveDate::from_ymd_opt(2019, 4, 30)
        );
    }

    #[test]
    fn every_spelling_of_a_time() {
        let date = NaiveDate::from_ymd_opt(2025, 4, 1);
        for (text, seconds, utc_offset_s) in [
            ("2025/4/1 7:05", 25_500, None),
            ("20250401070512", 25_512, None),
            ("20250401T070512", 25_512, None),
            ("令和7年4月1日 7時5分12秒", 25_512, None),
            ("2025/4/1 7:05:12 PM", 68_712, None),
            ("2025年4月1日 午前7:05", 25_500, None),
            ("2025-04-01T07:05:12+09:00", 25_512, Some(32_400)),
            ("2025-04-01 07:05:12.000Z", 25_512, Some(0)),
            ("1743491112", 25_512, Some(0)),
            ("2025/04/01 24:33:10", 88_390, None),
        ] {
            assert_eq!(
                parse(text),
                Some(Stamp {
                    date,
                    ms: Some(seconds * 1_000),
                    utc_offset_s
                }),
                "{text}"
            );
        }
        assert_eq!(parse("1900/1/1 0:33:10"), parse("24:33:10"));
        for text in [
            "",
            ".",
            "2025/2/30",
            "07:65:00",
            "05:4",
            "12345",
            "2025-04-01 x",
            "99:00:00",
            "22:06.6",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn reads_what_chrono_writes(
            seconds in 1_000_000_000i64..3_000_000_000,
            format in prop::sample::select(vec!["%Y/%-m/%-d %-H:%M:%S", "%Y%m%d%H%M%S", "%FT%T", "%Y年%m月%d日 %H時%M分%S秒", "%d.%m.%Y %T", "%a, %d %b %Y %I:%M:%S %p", "%s"]),
        ) {
            let time = DateTime::from_timestamp(seconds, 0).unwrap();
            let stamp = parse(&time.format(format).to_string()).unwrap();
            prop_assert_eq!((stamp.date, stamp.ms), (Some(time.date_naive()), Some(seconds % 86_400 * 1_000)));
        }

        #[test]
        fn any_text_is_refused_or_in_range(text in "([0-9]{1,10}|[-/:. TZ+年月日時分R(]|令和|pm){0,12}") {
            prop_assert!(parse(&text).and_then(|s| s.ms).is_none_or(|ms| (0..49 * 3_600_000).contains(&ms)));
        }
    }
}
