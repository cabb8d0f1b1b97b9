//! The tables that say when a feed runs.

use crate::{
    model::{
        calendar::{Calendar, DateSpan},
        notice::Notice,
        time::ServiceDate,
    },
    read::{
        input::Input,
        layout::{Field, Layout, fields},
        row::Row,
        scan::{Options, Scanned, scan},
    },
};

/// Adds the rows of `calendar.txt` or `calendar_dates.txt`, and returns the notices.
pub fn read_services(
    input: &Input,
    options: &Options,
    calendar: &mut Calendar,
) -> Result<Vec<Notice>, Notice> {
    fields! {
        SERVICE: optional "service_id";
        START: optional "start_date";
        END: optional "end_date";
        MONDAY: optional "monday";
        TUESDAY: optional "tuesday";
        WEDNESDAY: optional "wednesday";
        THURSDAY: optional "thursday";
        FRIDAY: optional "friday";
        SATURDAY: optional "saturday";
        SUNDAY: optional "sunday";
        DATE: optional "date";
        EXCEPTION: optional "exception_type";
    }
    let scanned = scan(input, &Layout::of(FIELDS), options, |row, (): &mut ()| {
        let service = calendar
            .services
            .entry(row.id(SERVICE).unwrap_or_default())
            .or_default();
        if let Some((first, last)) = date(row, START).zip(date(row, END)) {
            let week = [
                MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY,
            ];
            service.span = Some(DateSpan { first, last });
            service.weekdays = week.map(|day| row.text(day) == "1");
        }
        if let Some(date) = date(row, DATE) {
            service.exceptions.insert(date, row.text(EXCEPTION) == "1");
        }
        Ok(())
    })?;
    Ok(scanned.notices)
}

/// The dates of `feed_info.txt`, each of which may be left out.
#[derive(Default)]
pub struct StatedDates {
    first: Option<ServiceDate>,
    last: Option<ServiceDate>,
}

impl StatedDates {
    pub fn read(input: &Input, options: &Options) -> Result<Scanned<Self>, Notice> {
        fields! {
            START: optional "feed_start_date";
            END: optional "feed_end_date";
        }
        scan(
            input,
            &Layout::of(FIELDS),
            options,
            |row, stated: &mut Self| {
                stated.first = date(row, START);
                stated.last = date(row, END);
                Ok(())
            },
        )
    }

    /// A feed is not in force before its trips start or after they end, whatever it states.
    pub fn within(self, calendar: Option<DateSpan>) -> Option<DateSpan> {
        let Some(calendar) = calendar else {
            return Some(DateSpan {
                first: self.first?,
                last: self.last?,
            });
        };
        let stated = DateSpan {
            first: self.first.unwrap_or(calendar.first),
            last: self.last.unwrap_or(calendar.last),
        };
        let both = DateSpan {
            first: stated.first.max(calendar.first),
            last: stated.last.min(calendar.last),
        };
        Some(if both.first <= both.last {
            both
        } else {
            calendar
        })
    }
}

fn date(row: &mut Row, field: Field) -> Option<ServiceDate> {
    let date = row.date(field);
    row.or_noted(date)
}
