//! Dates and times as people and machines spell them.

use crate::model::time::DAY_MS;
use chrono::{DateTime, NaiveDate, TimeDelta};

/// What one cell says. `ms` counts from the date's midnight, and may pass 24 hours.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stamp {
    pub date: Option<NaiveDate>,
    pub ms: Option<i64>,
    pub utc_offset_s: Option<i32>,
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
                let mut cursor = Cursor(time);
                let ms = cursor
                    .time_of_day(false)
                    .filter(|&ms| ms < DAY_MS && cursor.0.is_empty())?;
                return Some(Stamp {
                    ms: Some(ms + day * DAY_MS),
                    ..Stamp::default()
                });
            }
        }
        let mut cursor = Cursor(text);
        let date = self.date(&mut cursor);
        if date.is_none() {
            cursor = Cursor(text);
        }
        cursor.skip_weekday();
        cursor.skip(&[' ', 'T', '_', ',']);
        if cursor.0.is_empty() {
            return date.map(|date| Stamp {
                date: Some(date),
                ..Stamp::default()
            });
        }
        let ms = cursor.time_of_day(date.is_some())?;
        let utc_offset_s = if cursor.0.is_empty() {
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
        const ERAS: [(&str, i64); 6] = [
            ("令和", 2018),
            ("平成", 1988),
            ("令", 2018),
            ("平", 1988),
            ("R", 2018),
            ("H", 1988),
        ];
        cursor.skip_weekday();
        let era = ERAS
            .iter()
            .find(|(name, _)| cursor.eat(name))
            .map(|era| era.1);
        cursor.skip(&[' ']);
        if let Some(month) = cursor.month_name() {
            let day = cursor.digits()?.0;
            cursor.skip(&[' ', ',']);
            return ymd(full_year(cursor.digits()?), month, day);
        }
        let first = if cursor.eat("元") {
            (1, 1)
        } else {
            cursor.digits()?
        };
        if first.1 == 8 {
            return ymd(first.0 / 10_000, first.0 / 100 % 100, first.0 % 100);
        }
        let mark = cursor.date_mark()?;
        if let Some(month) = cursor.month_name() {
            let last = cursor.digits()?;
            return if first.1 == 4 {
                ymd(first.0, month, last.0)
            } else {
                ymd(full_year(last), month, first.0)
            };
        }
        let second = cursor.digits()?.0;
        cursor.date_mark()?;
        let third = cursor.digits()?;
        cursor.eat("日");
        if let Some(era) = era {
            return ymd(era + first.0, second, third.0);
        }
        if first.1 == 4 || (third.1 < 4 && self.order == Some(DateOrder::Ymd)) {
            return ymd(full_year(first), second, third.0);
        }
        let day_first = ymd(full_year(third), second, first.0);
        let month_first = ymd(full_year(third), first.0, second);
        if third.1 < 4 {
            // 19/06/03 has three readings, and an era year a fourth: the file cannot settle it.
            self.saw_ambiguous |= day_first.or(month_first).is_some();
        } else if mark == '.' && self.order.is_none() {
            return day_first;
        } else {
            self.saw_day_first |= day_first.is_some() && month_first.is_none();
            self.saw_month_first |= month_first.is_some() && day_first.is_none();
            self.saw_ambiguous |=
                day_first.is_some() && month_first.is_some() && day_first != month_first;
        }
        if self.order == Some(DateOrder::Mdy) {
            month_first
        } else {
            day_first
        }
    }
}

fn ymd(year: i64, month: i64, day: i64) -> Option<NaiveDate> {
    let year = i32::try_from(year)
        .ok()
        .filter(|year| (1971..2200).contains(year))?;
    NaiveDate::from_ymd_opt(year, month.try_into().ok()?, day.try_into().ok()?)
}

fn full_year((year, digits): (i64, usize)) -> i64 {
    if digits <= 2 { 2000 + year } else { year }
}

fn hms(hour: i64, minute: i64, second: i64) -> Option<i64> {
    (hour < 48 && minute < 60 && second <= 60).then(|| ((hour * 60 + minute) * 60 + second) * 1_000)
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
        [digits] if matches!(digits.len(), 5 | 6) => {
            let packed = number(digits)?;
            hms(packed / 10_000, packed / 100 % 100, packed % 100)
        }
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
    match bytes {
        [_, _, b':', _, _, b':', _, _] => Some(Stamp {
            ms: Some(time(0)?),
            ..Stamp::default()
        }),
        [
            _,
            _,
            _,
            _,
            b'-' | b'/',
            _,
            _,
            b'-' | b'/',
            _,
            _,
            b' ' | b'T',
            _,
            _,
            b':',
            _,
            _,
            b':',
            _,
            _,
        ] => {
            let date = ymd(pair(0)? * 100 + pair(2)?, pair(5)?, pair(8)?)?;
            Some(Stamp {
                date: Some(date),
                ms: Some(time(11)?),
                utc_offset_s: None,
            })
        }
        _ => None,
    }
}

/// Digits alone, told apart by their number.
fn bare_number(text: &str) -> Option<Stamp> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let (n, part): (i64, f64) = (whole.parse().ok()?, format!("0.{fraction}").parse().ok()?);
    let extra_ms = (part * 1e3).round() as i64;
    let date = |n: i64| ymd(n / 10_000, n / 100 % 100, n % 100);
    let time = |n: i64| hms(n / 10_000, n / 100 % 100, n % 100).map(|ms| ms + extra_ms);
    let local = |date: Option<NaiveDate>, ms| {
        Some(Stamp {
            date: Some(date?),
            ms,
            utc_offset_s: None,
        })
    };
    let epoch = |ms: i64| {
        let date = DateTime::from_timestamp_millis(ms)
            .filter(|_| (7e11..4e12).contains(&(ms as f64)))?
            .date_naive();
        Some(Stamp {
            date: Some(date),
            ms: Some(ms % 86_400_000),
            utc_offset_s: Some(0),
        })
    };
    match whole.len() {
        // Excel's serial number, where a sheet was saved without its date format.
        5 if (36_526..73_050).contains(&n) => {
            let date =
                NaiveDate::from_ymd_opt(1899, 12, 30).map(|origin| origin + TimeDelta::days(n));
            local(
                date,
                (part > 0.0).then(|| (part * 86_400.0).round() as i64 * 1_000),
            )
        }
        6 => Some(Stamp {
            ms: Some(time(n)?),
            ..Stamp::default()
        }),
        8 => local(date(n), None),
        9 | 10 => epoch(n * 1_000 + extra_ms),
        12 => local(date(n / 10_000), Some(time(n % 10_000 * 100)?)),
        13 => epoch(n),
        14 => local(date(n / 1_000_000), Some(time(n % 1_000_000)?)),
        _ => None,
    }
}

struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn eat(&mut self, word: &str) -> bool {
        let found = self
            .0
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word));
        if found {
            self.0 = &self.0[word.len()..];
        }
        found
    }

    fn eat_any(&mut self, words: &[&str]) -> bool {
        words.iter().any(|word| self.eat(word))
    }

    fn skip(&mut self, marks: &[char]) {
        self.0 = self.0.trim_start_matches(marks);
    }

    /// A number and how many digits it has.
    fn digits(&mut self) -> Option<(i64, usize)> {
        let count = self.0.bytes().take_while(u8::is_ascii_digit).count();
        let value = self.0[..count].parse().ok().filter(|_| count <= 9)?;
        self.0 = &self.0[count..];
        Some((value, count))
    }

    fn date_mark(&mut self) -> Option<char> {
        let mark = self.0.chars().next().filter(|c| "/-.年月 ".contains(*c))?;
        self.0 = self.0[mark.len_utf8()..].trim_start();
        Some(mark)
    }

    /// The position in `names` of the word here, which may be spelled out.
    fn word(&mut self, names: &[&str]) -> Option<usize> {
        let index = names.iter().position(|name| self.eat(name))?;
        self.0 = self.0.trim_start_matches(|c: char| c.is_ascii_alphabetic());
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
            .0
            .trim_start()
            .strip_prefix('(')
            .and_then(|s| s.split_once(')'))
        {
            self.0 = rest;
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

    fn time_of_day(&mut self, after_date: bool) -> Option<i64> {
        let marked_before = self.afternoon();
        let (mut hour, digits) = self.digits()?;
        let (minute, mut second);
        if after_date && (digits == 6 || digits == 4) {
            let n = if digits == 4 { hour * 100 } else { hour };
            hour = n / 10_000;
            minute = n / 100 % 100;
            second = n % 100;
        } else {
            let spelled = self.eat("時");
            // Only after a date can dots be those of a time.
            let mark = if after_date && self.0.starts_with('.') {
                "."
            } else {
                ":"
            };
            if !spelled && !self.eat(mark) {
                return None;
            }
            // One digit after a colon is what a cut-off file leaves.
            let part =
                |cursor: &mut Self| cursor.digits().filter(|d| d.1 == 2 || spelled).map(|d| d.0);
            minute = part(self)?;
            second = 0;
            if self.eat(mark)
                || (self.eat("分") && self.0.starts_with(|c: char| c.is_ascii_digit()))
            {
                second = part(self)?;
            } else if self.0.starts_with(['.', ',']) {
                // `22:06.6` is minutes and seconds, whose hour a spreadsheet has dropped.
                return None;
            }
        }
        let mut fraction_ms = 0;
        if self.eat_any(&[".", ","]) {
            let (value, digits) = self.digits()?;
            fraction_ms = value * 1_000 / 10i64.pow(digits as u32);
        }
        self.eat("秒");
        if let Some(afternoon) = marked_before.or(self.afternoon()) {
            hour = (hour <= 12).then_some(hour % 12 + if afternoon { 12 } else { 0 })?;
        }
        Some(hms(hour, minute, second)? + fraction_ms)
    }

    fn utc_offset_s(&mut self) -> Option<i32> {
        if self.0 == "JST" {
            return Some(9 * 3_600);
        }
        if self.eat_any(&["Z", "UTC", "GMT"]) && self.0.is_empty() {
            return Some(0);
        }
        let sign = if self.eat("+") {
            1
        } else {
            self.eat("-").then_some(-1)?
        };
        let (hours, minutes) = match self.digits()? {
            (n, 4) => (n / 100, n % 100),
            (hours, _) if self.eat(":") => (hours, self.digits()?.0),
            (hours, _) => (hours, 0),
        };
        (self.0.is_empty() && hours <= 14 && minutes < 60)
            .then(|| sign * (hours * 3_600 + minutes * 60) as i32)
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
