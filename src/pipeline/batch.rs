//! Some days from staged rows to committed results: match, calibrate, estimate, write.

use super::{
    Night, Stage, days, learned,
    summary::count_notices,
    timetable::{Choice, Timetables},
};
use crate::{
    error::{Error, Result},
    estimate::{DayEstimate, Estimator, MEMORY_DAYS, Method, Settled, StoredRides},
    matching::{Matched, Reference, Setting, match_day},
    model::{
        day::Day,
        notice::{Code, Notice},
        results::VehicleDay,
        spelling::Spellings,
        time::ServiceDate,
    },
    store::{
        DayFiles,
        manifest::{DayCounts, DayEntry},
    },
};
use rayon::prelude::*;
use std::sync::Arc;

/// What matching hands past the estimator, to be stored with its results.
struct Findings {
    vehicles: Vec<VehicleDay>,
    notices: Vec<Notice>,
    spellings: Spellings,
    counts: DayCounts,
}

/// A day whose files have been written aside.
struct PreparedDay {
    files: DayFiles,
    counts: DayCounts,
    statistics: Option<String>,
}

impl Night<'_> {
    /// A day whose rows cannot be loaded is reported, and the others go on.
    pub(super) fn match_days(
        &mut self,
        dates: &[ServiceDate],
        timetables: &mut Timetables,
    ) -> Vec<Matched> {
        let matched = self.try_to_match(dates, timetables);
        self.lap(Stage::Match);
        let notices = matched.iter().flatten().filter_map(|day| {
            day.notices
                .iter()
                .find(|notice| notice.code == Code::TripTooLarge)
        });
        self.summary
            .status
            .errors
            .extend(notices.map(Notice::to_string));
        let failed = |date, error| {
            Notice::new(
                Code::FailedDay,
                format!("{date}: {error}; `--force` reads its files again"),
            )
        };
        dates
            .iter()
            .zip(matched)
            .filter_map(|(date, day)| {
                day.map_err(|error| self.notices.push(failed(date, error)))
                    .ok()
            })
            .collect()
    }

    pub(super) fn try_to_match(
        &self,
        dates: &[ServiceDate],
        timetables: &mut Timetables,
    ) -> Vec<Result<Matched>> {
        let mut references = Vec::new();
        for &date in dates {
            let choice = timetables.choice(&self.manifest, date);
            references.push((
                date,
                choice,
                timetables.reference(choice, &self.writer.store, date),
            ));
        }
        let match_one = |(date, choice, reference): (_, _, Result<Arc<Reference>>)| {
            self.match_day(date, choice, &*reference?)
        };
        references
            .into_par_iter()
            .with_max_len(1)
            .map(match_one)
            .collect()
    }

    fn match_day(
        &self,
        date: ServiceDate,
        choice: Choice,
        reference: &Reference,
    ) -> Result<Matched> {
        let setting = Setting {
            date,
            kind: date.kind(self.is_holiday(date)),
            start: date.start(self.rules.zone),
            clock_change: date.clock_change(self.rules.zone),
            has_tapped_share: self.pipeline.tapped_share.is_some(),
            reference,
            taps_alone: self.rules.taps_alone,
            rear_entry: &self.pipeline.rear_entry,
        };
        let mut matched = match_day(
            days::load(&self.writer, &self.manifest, date, &self.rules)?,
            &setting,
        );
        let outside = match choice {
            Choice::Nearest(feed) => Some(format!("no feed covers {date}; the nearest is {feed}")),
            Choice::NoFeed if !self.pipeline.gtfs.is_empty() => {
                Some("`gtfs` matches no file".to_owned())
            }
            _ => None,
        };
        if let Some(cause) = outside.filter(|_| matched.rows.read > 0) {
            matched
                .notices
                .push(Notice::new(Code::OutsideTimetable, cause));
        }
        Ok(matched)
    }

    pub(super) fn estimate_days(
        &mut self,
        matched: Vec<Matched>,
        timetables: &Timetables,
    ) -> Result<()> {
        let mut days = Vec::new();
        let mut findings = Vec::new();
        for own in matched {
            findings.push(Findings {
                counts: counts_of(&own),
                vehicles: own.vehicles,
                notices: own.notices,
                spellings: own.spellings,
            });
            days.push(own.day);
        }
        let settled = self.calibrate(&days)?;
        self.summary.tapped_share = settled.tapped_share();
        self.lap_named("calibrate");
        self.watcher.progress("estimating", 0, 1);
        let prepared = settled.conclude(self.method, |day, estimate| {
            self.prepare(days[day].date, estimate, &findings[day])
        });
        let mut files = Vec::new();
        let mut entries = Vec::new();
        for (day, prepared) in days.iter().zip(prepared) {
            let prepared = prepared?;
            let choice = timetables.choice(&self.manifest, day.date);
            let entry = DayEntry {
                inputs: days::inputs_digest(&self.manifest, day.date, &self.rules),
                timetable: timetables.digest(choice),
                timetable_kept: !matches!(choice, Choice::Rebuilt(_)),
                is_holiday: self.is_holiday(day.date),
                statistics: prepared.statistics,
                counts: prepared.counts,
            };
            files.push(prepared.files);
            entries.push((day.date, entry));
        }
        (self.manifest, ()) = self.writer.replace_days(files, |manifest| {
            for (date, entry) in &entries {
                let mut entry = entry.clone();
                // Other runs may be reading the model, so what this day once taught stays in it.
                if self.request.fixed_parameters {
                    entry.statistics = manifest
                        .days
                        .remove(date)
                        .and_then(|before| before.statistics);
                }
                manifest.days.insert(*date, entry);
            }
            manifest.fit_due = true;
            manifest.report_due = true;
            Ok(())
        })?;
        for (date, entry) in &entries {
            self.summary.add_day(*date, &entry.counts);
        }
        self.lap(Stage::Estimate);
        Ok(())
    }

    fn calibrate<'a>(&self, days: &'a [Day]) -> Result<Settled<'a>> {
        if self.request.fixed_parameters {
            let past = learned::sum_of_days(&self.writer, &self.manifest, |_| true)?.ok_or_else(|| {
                Error::usage("`--fixed-parameters` needs a store that has learned some; first run a few days without it")
            })?;
            return Ok(Estimator::new(days, past, &[], self.given).apply());
        }
        // A day that is still due would make the result depend on where a run was interrupted.
        let is_settled = |other: ServiceDate| {
            !self.due.contains(&other) || self.summary.days.contains_key(&other)
        };
        let (past, rides) = rayon::join(
            || learned::sum_of_days(&self.writer, &self.manifest, is_settled),
            || self.stored_rides(days, is_settled),
        );
        let estimator = Estimator::new(days, past?.unwrap_or_default(), &rides?, self.given);
        Ok(estimator.learn(|round| self.show_round(round)))
    }

    /// The card rides of the settled days around the batch.
    fn stored_rides(
        &self,
        days: &[Day],
        is_settled: impl Fn(ServiceDate) -> bool,
    ) -> Result<Vec<StoredRides>> {
        let is_near = |other: ServiceDate| {
            days.iter()
                .any(|day| day.date.days_since(other).abs() <= MEMORY_DAYS)
        };
        let others: Vec<_> = self
            .manifest
            .days
            .keys()
            .copied()
            .filter(|&other| is_near(other) && is_settled(other))
            .collect();
        others
            .into_par_iter()
            .map(|date| {
                Ok(StoredRides {
                    date,
                    rides: self.writer.read_card_rides(date)?,
                })
            })
            .collect()
    }

    fn prepare(
        &self,
        date: ServiceDate,
        estimate: DayEstimate,
        findings: &Findings,
    ) -> Result<PreparedDay> {
        let DayEstimate {
            mut results,
            diagnostics,
            memory,
        } = estimate;
        findings.spellings.restore(&mut results);
        let ran = !results.trips.is_empty();
        let riders: f64 = results.trips.iter().map(|trip| trip.riders).sum();
        let mut counts = findings.counts.clone();
        counts.riders = (riders * 10.0).round() / 10.0;
        if ran && self.method == Method::Joint {
            counts.doubts.extend(diagnostics.doubts());
            counts.diagnostics = Some(diagnostics);
        }
        let teaches = ran && !self.request.fixed_parameters;
        Ok(PreparedDay {
            files: self.writer.prepare_day(
                date,
                &results,
                &findings.vehicles,
                &findings.notices,
            )?,
            statistics: teaches
                .then(|| self.writer.write_statistics(date, &memory))
                .transpose()?,
            counts,
        })
    }
}

pub fn counts_of(matched: &Matched) -> DayCounts {
    let trips = &matched.day.trips;
    let mut counts = DayCounts {
        trips: trips.len() as u64,
        visits: trips.iter().map(|trip| trip.visits.len() as u64).sum(),
        taps: matched.taps,
        taps_matched: trips.iter().map(|trip| trip.rides.len() as u64).sum(),
        rows: matched.rows,
        rows_not_needed: matched.taps_of_other_buses,
        doubts: matched.doubts.clone(),
        ..DayCounts::default()
    };
    count_notices(&matched.notices, &mut counts);
    counts
}
