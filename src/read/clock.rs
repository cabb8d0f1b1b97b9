//! Local times to instants. Midnight and the hour that a clock change repeats are settled by the
//! order of each vehicle's events.

use super::stamp::Stamp;
use crate::model::{
    ids::VehicleId,
    time::{DAY_MS, Instant, ServiceDate},
};
use chrono::{DateTime, NaiveDate, NaiveTime, Offset, TimeZone};
use chrono_tz::Tz;
use rustc_hash::FxHashMap;

const HOUR_MS: i64 = 3_600_000;

pub struct Clock {
    zone: Tz,
    /// The UTC offsets in force two days before and after a date's start.
    offsets_ms: Option<(NaiveDate, i64, i64, i64)>,
    vehicle: Option<VehicleId>,
    pub previous: Option<Previous>,
    /// The first time of the last vehicle to appear, which the next one's first is taken to follow.
    latest_start: Option<Instant>,
    others: FxHashMap<Option<VehicleId>, Option<Previous>>,
}

#[derive(Clone, Copy)]
pub struct Previous {
    date: NaiveDate,
    ms: i64,
    instant: Instant,
}

impl Previous {
    pub fn is_near_midnight(self) -> bool {
        (self.ms - DAY_MS).abs() <= HOUR_MS / 4
    }
}

impl Clock {
    pub fn new(zone: Tz) -> Self {
        Self {
            zone,
            offsets_ms: None,
            vehicle: None,
            previous: None,
            latest_start: None,
            others: FxHashMap::default(),
        }
    }

    /// Says whose events come next.
    pub fn follow(&mut self, vehicle: Option<VehicleId>) {
        if vehicle != self.vehicle {
            self.others.insert(self.vehicle, self.previous);
            self.previous = self.others.get(&vehicle).copied().flatten();
            self.vehicle = vehicle;
        }
    }

    /// `None` if the stamp has no time, or there is no date for it.
    pub fn resolve(&mut self, stamp: Stamp, service_date: Option<ServiceDate>) -> Option<Instant> {
        let date = stamp.date.or(service_date.map(|d| d.0))?;
        let mut ms = stamp.ms?;
        let before_ms = self
            .previous
            .filter(|previous| previous.date == date)
            .map(|previous| previous.ms);
        if stamp.date.is_none()
            && before_ms.is_some_and(|before_ms| has_passed_midnight(before_ms, ms))
        {
            ms += DAY_MS;
        }
        let (midnight_ms, before_ms, after_ms) = self.offsets_around(date);
        let wall_ms = midnight_ms + ms;
        let instant = match stamp.utc_offset_s {
            Some(offset_s) => Instant(wall_ms - i64::from(offset_s) * 1_000),
            None if before_ms == after_ms => Instant(wall_ms - before_ms),
            None => self.near_change(wall_ms, before_ms, after_ms),
        };
        if self
            .previous
            .replace(Previous { date, ms, instant })
            .is_none()
        {
            self.latest_start = Some(instant);
        }
        Some(instant)
    }

    /// The local date of an instant.
    pub fn date_of(&self, stamp: Stamp, instant: Instant) -> ServiceDate {
        let written = stamp
            .date
            .filter(|_| stamp.utc_offset_s.is_none() && stamp.ms < Some(DAY_MS));
        ServiceDate(written.unwrap_or_else(|| instant.local(self.zone).date_naive()))
    }

    fn near_change(&self, wall_ms: i64, before_ms: i64, after_ms: i64) -> Instant {
        let valid = |offset_ms: i64| {
            (self.offset_ms(wall_ms - offset_ms) == offset_ms)
                .then_some(Instant(wall_ms - offset_ms))
        };
        match (valid(before_ms), valid(after_ms)) {
            (Some(first), Some(second)) => {
                // Rows a few minutes out of order are not a change of the clocks.
                let is_past =
                    |ms: i64| ms > first.0 + HOUR_MS / 6 || self.offset_ms(ms) == after_ms;
                let before = self
                    .previous
                    .map(|previous| previous.instant)
                    .or(self.latest_start);
                let went_back = before
                    .is_some_and(|before| is_past(before.0) && before.0 < second.0 + HOUR_MS / 6);
                if went_back { second } else { first }
            }
            // A time in the skipped hour comes from a clock that has not been changed yet.
            (first, second) => first.or(second).unwrap_or(Instant(wall_ms - before_ms)),
        }
    }

    fn offsets_around(&mut self, date: NaiveDate) -> (i64, i64, i64) {
        let (_, midnight_ms, before_ms, after_ms) = self
            .offsets_ms
            .filter(|known| known.0 == date)
            .unwrap_or_else(|| {
                let midnight_ms = date.and_time(NaiveTime::MIN).and_utc().timestamp_millis();
                (
                    date,
                    midnight_ms,
                    self.offset_ms(midnight_ms - DAY_MS),
                    self.offset_ms(midnight_ms + 3 * DAY_MS),
                )
            });
        self.offsets_ms = Some((date, midnight_ms, before_ms, after_ms));
        (midnight_ms, before_ms, after_ms)
    }

    fn offset_ms(&self, utc_ms: i64) -> i64 {
        let utc = DateTime::from_timestamp_millis(utc_ms)
            .unwrap_or_default()
            .naive_utc();
        i64::from(
            self.zone
                .offset_from_utc_datetime(&utc)
                .fix()
                .local_minus_utc(),
        ) * 1_000
    }
}

/// Whether a time of day that follows `before_ms` of one service date is on the next calendar day.
/// A file may also go back from one trip's evening to another's morning, so after 03:00 only a time
/// that goes on from a night's own rows counts.
fn has_passed_midnight(before_ms: i64, ms: i64) -> bool {
    let is_after_evening = before_ms > 18 * HOUR_MS && ms < 3 * HOUR_MS;
    let goes_on_at_night = before_ms >= DAY_MS && (ms + DAY_MS - before_ms).abs() < 2 * HOUR_MS;
    is_after_evening || goes_on_at_night
}

#[cfg(test)]
mod tests {
    use super::{super::stamp::StampParser, *};

    fn steps_s(zone: Tz, date: &str, times: &[&str]) -> Vec<f64> {
        let mut clock = Clock::new(zone);
        let resolve = |text: &&str| {
            clock
                .resolve(
                    StampParser::default().parse(text).unwrap(),
                    date.parse().ok(),
                )
                .unwrap()
        };
        let instants: Vec<_> = times.iter().map(resolve).collect();
        instants
            .windows(2)
            .map(|pair| pair[1].seconds_since(pair[0]))
            .collect()
    }

    #[test]
    fn durations_stay_right_when_the_clocks_change() {
        assert_eq!(
            steps_s(
                Tz::Europe__Zurich,
                "2025-10-26",
                &["02:59:55", "02:00:05", "02:59:00", "03:00:00"]
            ),
            [10.0, 3_535.0, 60.0]
        );
        assert_eq!(
            steps_s(Tz::Europe__Zurich, "2025-03-30", &["01:59:55", "03:00:05"]),
            [10.0]
        );
    }

    #[test]
    fn midnight_is_passed_in_either_spelling() {
        assert_eq!(
            steps_s(
                Tz::Asia__Tokyo,
                "2025-04-01",
                &["23:59:55", "00:00:05", "24:00:15"]
            ),
            [10.0, 10.0]
        );
    }
}
