//! Instants, service dates, and the parts of a day that demand differs by.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Offset, TimeDelta, TimeZone, Weekday};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};

pub const HOUR_S: f64 = 3_600.0;
/// Where nothing says better, what happens before this hour belongs to the service day before.
pub const NIGHT_ENDS_S: f64 = 3.0 * HOUR_S;
pub const MINUTE_MS: i64 = 60_000;
pub const DAY_MS: i64 = 86_400_000;

/// Seconds from the start of a service day as a feed writes them, such as `25:04:00`.
pub fn feed_clock(seconds: u32) -> String {
    let (hour, minute, second) = (seconds / 3_600, seconds / 60 % 60, seconds % 60);
    format!("{hour:02}:{minute:02}:{second:02}")
}

/// Milliseconds since 1970, UTC.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize,
)]
pub struct Instant(pub i64);

impl Instant {
    pub fn is_on_the_minute(self) -> bool {
        self.0 % MINUTE_MS == 0
    }

    /// Whole minutes since 1970.
    pub fn minute(self) -> i64 {
        self.0.div_euclid(MINUTE_MS)
    }

    pub fn seconds_since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) as f64 / 1e3
    }

    pub fn plus_seconds(self, seconds: f64) -> Self {
        Self(self.0 + (seconds * 1e3).round() as i64)
    }

    pub fn midway_to(self, other: Self) -> Self {
        Self(self.0.midpoint(other.0))
    }

    pub fn local(self, zone: Tz) -> DateTime<Tz> {
        DateTime::from_timestamp_millis(self.0)
            .unwrap_or_default()
            .with_timezone(&zone)
    }
}

/// The day that a trip is booked to, which may end after midnight.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    schemars::JsonSchema,
)]
#[serde(transparent)]
pub struct ServiceDate(#[schemars(with = "String")] pub NaiveDate);

impl ServiceDate {
    pub fn plus_days(self, days: i64) -> Self {
        Self(
            self.0
                .checked_add_signed(TimeDelta::days(days))
                .unwrap_or(self.0),
        )
    }

    /// Itself, if it is one.
    pub fn next_sunday(self) -> Self {
        self.plus_days(6 - i64::from(self.0.weekday().num_days_from_monday()))
    }

    pub fn days_since(self, earlier: Self) -> i64 {
        (self.0.num_days_from_ce() - earlier.0.num_days_from_ce()).into()
    }

    /// Noon minus twelve hours, which GTFS counts times from: midnight, unless the clocks change.
    pub fn start(self, zone: Tz) -> Instant {
        let noon = self.0.and_time(NaiveTime::MIN) + TimeDelta::hours(12);
        let local = zone.from_local_datetime(&noon).earliest();
        Instant(
            local.map_or(noon.and_utc().timestamp_millis(), |t| t.timestamp_millis()) - DAY_MS / 2,
        )
    }

    /// When the clocks change, if they do in the night before or after this day.
    pub fn clock_change(self, zone: Tz) -> Option<Instant> {
        const STEP_S: f64 = 900.0;
        let offset = |time: Instant| time.local(zone).offset().fix();
        let first = self.start(zone).plus_seconds(-HOUR_S);
        let mut times = (0..4 * 36).map(|step| first.plus_seconds(f64::from(step) * STEP_S));
        times.find(|&time| offset(time) != offset(first))
    }

    pub fn kind(self, is_holiday: bool) -> DayKind {
        match self.0.weekday() {
            _ if is_holiday => DayKind::Sunday,
            Weekday::Sat => DayKind::Saturday,
            Weekday::Sun => DayKind::Sunday,
            _ => DayKind::Weekday,
        }
    }
}

impl std::fmt::Display for ServiceDate {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl std::str::FromStr for ServiceDate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d"]
            .iter()
            .find_map(|format| NaiveDate::parse_from_str(text, format).ok())
            .filter(|date| (1970..2200).contains(&date.year()))
            .map(Self)
            .ok_or_else(|| format!("`{text}` is not a date such as 2025-04-01"))
    }
}

#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum DayKind {
    Weekday,
    Saturday,
    /// Holidays too.
    Sunday,
}

impl DayKind {
    pub fn name(self) -> &'static str {
        ["weekday", "saturday", "sunday"][self as usize]
    }
}

/// Hours of the service day: `7-19` is from 07:00 to just before 19:00.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Hours {
    pub from: u8,
    pub to: u8,
}

impl Hours {
    /// A service day may run on through the next night.
    pub const WHOLE_DAY: Self = Self { from: 0, to: 48 };

    pub fn start_s(self) -> f64 {
        f64::from(self.from) * HOUR_S
    }

    pub fn end_s(self) -> f64 {
        f64::from(self.to) * HOUR_S
    }

    pub fn count(self) -> usize {
        (self.to - self.from).into()
    }

    pub fn contains(self, time_s: f64) -> bool {
        (self.start_s()..self.end_s()).contains(&time_s)
    }
}

impl std::fmt::Display for Hours {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}-{}", self.from, self.to)
    }
}

impl std::str::FromStr for Hours {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let hour = |text: &str| text.trim().trim_end_matches(":00").parse().ok();
        let hours = text.split_once(['-', '–', '~']).and_then(|(from, to)| {
            Some(Self {
                from: hour(from)?,
                to: hour(to)?,
            })
        });
        hours
            .filter(|hours| hours.from < hours.to && hours.to <= 48)
            .ok_or("give two hours in order, such as 7-19; after midnight they go on as 24, 25")
    }
}

/// A part of the week with its own pattern of demand.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Period {
    /// Weekdays before 10:00.
    Morning,
    /// Weekdays from 10:00 to 15:00.
    Midday,
    /// Weekdays from 15:00 to 19:00.
    Afternoon,
    /// Weekdays from 19:00.
    Evening,
    /// Weekends and holidays before 14:00.
    WeekendEarly,
    /// Weekends and holidays from 14:00.
    WeekendLate,
}

impl Period {
    pub const ALL: [Self; 6] = [
        Self::Morning,
        Self::Midday,
        Self::Afternoon,
        Self::Evening,
        Self::WeekendEarly,
        Self::WeekendLate,
    ];

    pub fn of(kind: DayKind, hour: f64) -> Self {
        match kind {
            DayKind::Weekday if hour < 10.0 => Self::Morning,
            DayKind::Weekday if hour < 15.0 => Self::Midday,
            DayKind::Weekday if hour < 19.0 => Self::Afternoon,
            DayKind::Weekday => Self::Evening,
            _ if hour < 14.0 => Self::WeekendEarly,
            _ => Self::WeekendLate,
        }
    }
}
