//! A GTFS feed's calendar: the dates that it spans, and its holidays.

use crate::{
    model::{notice::Notice, time::ServiceDate},
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, Scanned, scan},
    },
};
use chrono::Datelike;
use std::collections::{BTreeMap, BTreeSet};

const SUNDAY: usize = 6;

/// By `service_id`.
#[derive(Default)]
pub struct Calendar(pub BTreeMap<String, Service>);

#[derive(Default)]
pub struct Service {
    pub trips: usize,
    span: Option<(ServiceDate, ServiceDate)>,
    /// From Monday.
    weekdays: [bool; 7],
    /// Whether it runs, on the dates where the week does not say.
    exceptions: BTreeMap<ServiceDate, bool>,
}

impl Service {
    fn runs_on(&self, date: ServiceDate) -> bool {
        let usually = self.weekdays[weekday(date)]
            && self
                .span
                .is_some_and(|(first, last)| (first..=last).contains(&date));
        self.exceptions.get(&date).copied().unwrap_or(usually)
    }

    /// About how many times it runs on each day of the week.
    fn days_run(&self) -> [i64; 7] {
        let weeks = self
            .span
            .map_or(0, |(first, last)| last.days_since(first) / 7 + 1);
        let mut days = self.weekdays.map(|runs| weeks * i64::from(runs));
        self.exceptions
            .iter()
            .for_each(|(&date, &runs)| days[weekday(date)] += if runs { 1 } else { -1 });
        days
    }
}

fn weekday(date: ServiceDate) -> usize {
    date.0.weekday().num_days_from_monday() as usize
}

impl Calendar {
    /// Adds the rows of `calendar.txt` or `calendar_dates.txt`, and returns the notices.
    pub fn read(&mut self, input: &Input, options: &Options) -> Result<Vec<Notice>, Notice> {
        fields! {
            SERVICE: optional "service_id";
            START: optional "start_date";
            END: optional "end_date";
            MONDAYS: optional "monday";
            TUESDAYS: optional "tuesday";
            WEDNESDAYS: optional "wednesday";
            THURSDAYS: optional "thursday";
            FRIDAYS: optional "friday";
            SATURDAYS: optional "saturday";
            SUNDAYS: optional "sunday";
            DATE: optional "date";
            EXCEPTION: optional "exception_type";
        }
        let Scanned { notices, .. } =
            scan(input, &Layout::of(FIELDS), options, |row, (): &mut ()| {
                let [start, end, date] = [START, END, DATE].map(|field| {
                    let date = row.date(field);
                    row.or_noted(date)
                });
                let service = self.0.entry(row.text(SERVICE).to_owned()).or_default();
                if let Some(span) = start.zip(end) {
                    let week = [
                        MONDAYS, TUESDAYS, WEDNESDAYS, THURSDAYS, FRIDAYS, SATURDAYS, SUNDAYS,
                    ];
                    (service.span, service.weekdays) =
                        (Some(span), week.map(|day| row.text(day) == "1"));
                }
                service
                    .exceptions
                    .extend(date.map(|date| (date, row.text(EXCEPTION) == "1")));
                Ok(())
            })?;
        Ok(notices)
    }

    fn exceptional_dates(&self) -> impl Iterator<Item = ServiceDate> {
        self.0
            .values()
            .flat_map(|service| service.exceptions.keys().copied())
    }

    /// The first and the last date.
    pub fn span(&self) -> Option<(ServiceDate, ServiceDate)> {
        let ends = self
            .0
            .values()
            .filter_map(|service| service.span)
            .flat_map(|(first, last)| [first, last]);
        let dates: BTreeSet<_> = ends.chain(self.exceptional_dates()).collect();
        dates.first().copied().zip(dates.last().copied())
    }

    /// The dates on which most trips belong to services that run far more often on Sundays than on that weekday.
    pub fn holidays(&self) -> BTreeSet<ServiceDate> {
        let services: Vec<_> = self
            .0
            .values()
            .map(|service| (service, service.days_run()))
            .collect();
        let mut dates: BTreeSet<_> = self.exceptional_dates().collect();
        dates.retain(|&date| {
            let running = || {
                services
                    .iter()
                    .filter(move |(service, _)| service.runs_on(date))
            };
            let borrowed =
                running().filter(|(_, days)| days[SUNDAY] > 2 * days[weekday(date)].max(1));
            2 * borrowed.map(|own| own.0.trips).sum::<usize>()
                > running().map(|own| own.0.trips).sum()
        });
        dates
    }
}
