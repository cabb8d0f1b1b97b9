//! A feed's calendar: which services run on a date, and which dates are holidays.

use super::{ids::ServiceId, time::ServiceDate};
use chrono::Datelike;
use std::collections::{BTreeMap, BTreeSet};

const SUNDAY: usize = 6;

#[derive(Clone, Debug, Default)]
pub struct Calendar {
    pub services: BTreeMap<ServiceId, Service>,
}

#[derive(Clone, Debug, Default)]
pub struct Service {
    pub trips: usize,
    pub span: Option<DateSpan>,
    /// From Monday.
    pub weekdays: [bool; 7],
    /// Whether it runs, on the dates where the week does not say.
    pub exceptions: BTreeMap<ServiceDate, bool>,
}

/// A first and a last date, both included.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct DateSpan {
    pub first: ServiceDate,
    pub last: ServiceDate,
}

impl DateSpan {
    pub fn contains(self, date: ServiceDate) -> bool {
        self.first <= date && date <= self.last
    }
}

impl Service {
    fn runs_on(&self, date: ServiceDate) -> bool {
        let in_span = self.span.is_some_and(|span| span.contains(date));
        let usually = in_span && self.weekdays[weekday(date)];
        self.exceptions.get(&date).copied().unwrap_or(usually)
    }

    fn added_dates(&self) -> impl Iterator<Item = ServiceDate> {
        self.exceptions
            .iter()
            .filter_map(|(&date, &runs)| runs.then_some(date))
    }

    /// About how many times it runs on each day of the week.
    fn days_run(&self) -> [i64; 7] {
        let weeks = self
            .span
            .map_or(0, |span| span.last.days_since(span.first) / 7 + 1);
        let mut days = self.weekdays.map(|runs| weeks * i64::from(runs));
        for (&date, &runs) in &self.exceptions {
            days[weekday(date)] += if runs { 1 } else { -1 };
        }
        days
    }
}

fn weekday(date: ServiceDate) -> usize {
    date.0.weekday().num_days_from_monday() as usize
}

impl Calendar {
    fn exceptional_dates(&self) -> BTreeSet<ServiceDate> {
        let services = self.services.values();
        services
            .flat_map(|service| service.exceptions.keys().copied())
            .collect()
    }

    /// The days of the week on which each service ever runs, from Monday. Empty without a calendar.
    pub fn weekdays_by_service(&self) -> BTreeMap<ServiceId, [bool; 7]> {
        let mut all = BTreeMap::new();
        if self.span().is_none() {
            return all;
        }
        for (&id, service) in &self.services {
            let mut weekdays = service.weekdays;
            for date in service.added_dates() {
                weekdays[weekday(date)] = true;
            }
            all.insert(id, weekdays);
        }
        all
    }

    /// The dates over which trips run. A date that is only taken away does not count.
    /// `None` for a feed without a calendar.
    pub fn span(&self) -> Option<DateSpan> {
        let mut dates = BTreeSet::new();
        for service in self.services.values().filter(|service| service.trips > 0) {
            dates.extend(service.added_dates());
            if let Some(span) = service.span.filter(|_| service.weekdays.contains(&true)) {
                dates.extend([span.first, span.last]);
            }
        }
        Some(DateSpan {
            first: *dates.first()?,
            last: *dates.last()?,
        })
    }

    /// The services that have trips on a date. Without a calendar, all run every day. A date
    /// outside the calendar is taken to run as the nearest same weekday inside it.
    pub fn running(&self, date: ServiceDate) -> BTreeSet<ServiceId> {
        let Some(span) = self.span() else {
            return self.services.keys().copied().collect();
        };
        let weeks_early = (span.first.days_since(date).max(0) + 6) / 7;
        let weeks_late = (date.days_since(span.last).max(0) + 6) / 7;
        self.listed_on(date.plus_days(7 * (weeks_early - weeks_late)))
    }

    /// The services that run most often on a date's weekday, over the weeks up to it.
    fn usually_running(&self, date: ServiceDate) -> BTreeSet<ServiceId> {
        /// More than the holidays around a new year take.
        const WEEKS: i64 = 5;
        let mut dates = Vec::from_iter((0..WEEKS).map(|week| date.plus_days(-7 * week)));
        dates.retain(|&own| own == date || self.span().is_none_or(|span| span.contains(own)));
        let days = Vec::from_iter(dates.into_iter().map(|date| self.running(date)));
        let times_seen =
            |own: &&BTreeSet<ServiceId>| days.iter().filter(|other| other == own).count();
        days.iter()
            .rev()
            .max_by_key(times_seen)
            .cloned()
            .unwrap_or_default()
    }

    /// Runs the usual week of the days up to `old_end` over new dates. Returns the services that go on.
    pub fn extend(&mut self, old_end: ServiceDate, dates: DateSpan) -> BTreeSet<ServiceId> {
        let mut weeks: BTreeMap<ServiceId, [bool; 7]> = BTreeMap::new();
        for date in (0..7).map(|back| old_end.plus_days(-back)) {
            for id in self.usually_running(date) {
                weeks.entry(id).or_default()[weekday(date)] = true;
            }
        }
        for (id, service) in &mut self.services {
            if let Some(&weekdays) = weeks.get(id) {
                *service = Service {
                    trips: service.trips,
                    span: Some(dates),
                    weekdays,
                    exceptions: BTreeMap::new(),
                };
            }
        }
        weeks.into_keys().collect()
    }

    /// The pairs of services that run on some date together, each with itself too.
    pub fn services_that_meet(&self) -> BTreeSet<(ServiceId, ServiceId)> {
        let mut pairs = BTreeSet::new();
        for running in self.kinds_of_day(None).into_keys() {
            for &service in &running {
                pairs.extend(running.iter().map(|&other| (service, other)));
            }
        }
        pairs
    }

    /// Each set of services that run together, with its number of dates. With no `dates`, those of the calendar.
    pub fn kinds_of_day(&self, dates: Option<DateSpan>) -> BTreeMap<BTreeSet<ServiceId>, u32> {
        /// A feed that runs for longer only repeats its weeks.
        const MOST_DAYS: i64 = 1_100;
        let Some(span) = dates.or(self.span()) else {
            return BTreeMap::from([(self.services.keys().copied().collect(), 1)]);
        };
        let mut kinds = BTreeMap::new();
        for day in 0..=span.last.days_since(span.first).min(MOST_DAYS) {
            *kinds
                .entry(self.running(span.first.plus_days(day)))
                .or_default() += 1;
        }
        kinds
    }

    fn listed_on(&self, date: ServiceDate) -> BTreeSet<ServiceId> {
        let mut running = BTreeSet::new();
        for (&id, service) in &self.services {
            if service.trips > 0 && service.runs_on(date) {
                running.insert(id);
            }
        }
        running
    }

    /// The dates, other than Sundays, that run a Sunday's service.
    pub fn holidays(&self) -> BTreeSet<ServiceDate> {
        let days_run = self
            .services
            .iter()
            .map(|(&id, service)| (id, service.days_run()))
            .collect();
        let mut dates = self.exceptional_dates();
        dates.retain(|&date| {
            self.copies_a_sunday(date) || self.borrows_from_sundays(date, &days_run)
        });
        dates
    }

    /// The same services as a nearby Sunday, and not those that this weekday usually has.
    fn copies_a_sunday(&self, date: ServiceDate) -> bool {
        let own = self.listed_on(date);
        let times_seen = |days: &[i64]| {
            days.iter()
                .filter(|&&days| self.listed_on(date.plus_days(days)) == own)
                .count()
        };
        let to_sunday = (SUNDAY - weekday(date)) as i64;
        let like_sunday = times_seen(&[to_sunday - 7, to_sunday]) > 0;
        // Holidays come in runs, so one other week with these services does not make them usual.
        let is_usual = times_seen(&[-21, -14, -7, 7, 14, 21]) > 1;
        !own.is_empty() && to_sunday > 0 && like_sunday && !is_usual
    }

    /// Most trips belong to services that run far more often on Sundays than on that weekday.
    fn borrows_from_sundays(
        &self,
        date: ServiceDate,
        days_run: &BTreeMap<ServiceId, [i64; 7]>,
    ) -> bool {
        let mut trips = 0;
        let mut borrowed = 0;
        for id in self.listed_on(date) {
            let days = days_run[&id];
            trips += self.services[&id].trips;
            if days[SUNDAY] > 2 * days[weekday(date)].max(1) {
                borrowed += self.services[&id].trips;
            }
        }
        2 * borrowed > trips
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ids::Id;

    fn april(day: u32) -> ServiceDate {
        format!("2025-04-{day:02}").parse().unwrap()
    }

    /// Most trips run daily. On Tuesday the 29th, Sunday's few take the place of the weekday's few.
    fn mostly_daily() -> Calendar {
        let span = Some(DateSpan {
            first: april(1),
            last: april(30),
        });
        let service =
            |trips, runs: fn(usize) -> bool, exceptions: &[(ServiceDate, bool)]| Service {
                trips,
                span,
                weekdays: std::array::from_fn(runs),
                exceptions: exceptions.iter().copied().collect(),
            };
        let services = [
            ("daily", service(90, |_| true, &[])),
            (
                "weekday",
                service(9, |day| day < SUNDAY, &[(april(29), false)]),
            ),
            (
                "sunday",
                service(4, |day| day == SUNDAY, &[(april(29), true)]),
            ),
            ("fair", service(2, |_| false, &[(april(16), true)])),
        ];
        Calendar {
            services: services
                .into_iter()
                .map(|(id, own)| (ServiceId::new(id), own))
                .collect(),
        }
    }

    #[test]
    fn a_holiday_is_found_though_most_trips_run_daily() {
        assert_eq!(mostly_daily().holidays(), BTreeSet::from([april(29)]));
    }

    #[test]
    fn a_date_past_the_calendar_runs_as_its_weekday_last_did() {
        let running = mostly_daily().running("2025-06-01".parse().unwrap());
        assert_eq!(
            running,
            BTreeSet::from(["daily", "sunday"].map(ServiceId::new))
        );
    }
}
