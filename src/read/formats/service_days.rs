//! The service day of each row of a vehicle log. A trip stays whole when it runs into the next day.

use super::tails::GAP_S;
use crate::{
    model::{
        ids::{TripId, VehicleId},
        time::{HOUR_S, Instant, NIGHT_ENDS_S, ServiceDate},
    },
    read::{
        layout::Field,
        row::{Row, RowError},
    },
};
use chrono_tz::Tz;
use rustc_hash::FxHashMap;

/// From this hour on, a row may belong to a trip that runs through midnight.
const LATE_EVENING_S: f64 = 23.0 * HOUR_S;
/// Rows of one trip or duty that are further apart than this are not one stretch of work.
const LONGEST_PAUSE_S: f64 = HOUR_S;
/// A bus that never rests starts a new service day by 06:00.
const LONGEST_DAY_S: f64 = 30.0 * HOUR_S;

/// Whose rows follow each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Working {
    pub trip: TripId,
    pub vehicle: Option<VehicleId>,
}

/// A time, and the service day that it is booked to.
#[derive(Clone, Copy)]
pub struct Booked {
    pub date: ServiceDate,
    pub time: Instant,
}

pub struct ServiceDays {
    zone: Tz,
    /// The latest date looked up, with its start, since most rows repeat it.
    start: Option<Booked>,
    latest: FxHashMap<Working, Booked>,
    /// Seconds after midnight at which this file's days are cut.
    cut_s: f64,
}

impl ServiceDays {
    pub fn new(zone: Tz) -> Self {
        Self {
            zone,
            start: None,
            latest: FxHashMap::default(),
            cut_s: 0.0,
        }
    }

    /// Reads a row's time, with the date from its own column, the time's cell or the file's name.
    pub fn read(
        &mut self,
        row: &mut Row,
        date: Field,
        time: Field,
        working: Working,
    ) -> Result<Booked, RowError> {
        if let Some(date) = row.date(date)?.or_else(|| row.date_from_name(time)) {
            let instant = row.instant(time, date)?;
            return Ok(self.book_dated(working, date, row.need(time, instant)?));
        }
        let dated = row.dated_instant(time, None)?;
        let (instant, calendar_date) = row.need(time, dated)?;
        Ok(self.book_undated(working, calendar_date, instant))
    }

    /// When a day of this file begins.
    pub fn cut(&self, date: ServiceDate) -> Instant {
        date.start(self.zone).plus_seconds(self.cut_s)
    }

    /// The service day of something that happens on a calendar date and belongs to no trip.
    pub fn by_the_clock(&mut self, calendar_date: ServiceDate, time: Instant) -> ServiceDate {
        let is_night = self.seconds_into(calendar_date, time) < NIGHT_ENDS_S;
        if is_night {
            calendar_date.plus_days(-1)
        } else {
            calendar_date
        }
    }

    fn seconds_into(&mut self, date: ServiceDate, time: Instant) -> f64 {
        let known = self.start.filter(|start| start.date == date);
        let start = known.unwrap_or_else(|| Booked {
            date,
            time: date.start(self.zone),
        });
        self.start = Some(start);
        time.seconds_since(start.time)
    }

    /// The date may be the calendar's, so a trip that runs through midnight keeps its first date.
    fn book_dated(&mut self, working: Working, date: ServiceDate, time: Instant) -> Booked {
        let mut booked = Booked { date, time };
        if (NIGHT_ENDS_S..LATE_EVENING_S).contains(&self.seconds_into(date, time)) {
            return booked;
        }
        if let Some(latest) = self.latest.get(&working)
            && latest.date == date.plus_days(-1)
            && time.seconds_since(latest.time).abs() < GAP_S
        {
            booked.date = latest.date;
        }
        self.latest.insert(working, booked);
        booked
    }

    fn book_undated(
        &mut self,
        working: Working,
        calendar_date: ServiceDate,
        time: Instant,
    ) -> Booked {
        self.cut_s = NIGHT_ENDS_S;
        let mut booked = Booked {
            date: self.by_the_clock(calendar_date, time),
            time,
        };
        if let Some(latest) = self.latest.get(&working).copied()
            && latest.date != booked.date
            && time.seconds_since(latest.time).abs() < LONGEST_PAUSE_S
            && self.seconds_into(latest.date, time) < LONGEST_DAY_S
        {
            booked.date = latest.date;
        }
        self.latest.insert(working, booked);
        booked
    }
}
