//! Some days from staged rows to committed results: match, calibrate, estimate, write.

use super::{
    Night, Stage, days,
    summary::count_notices,
    timetable::{Choice, Timetables},
};
use crate::{
    error::Result,
    estimate::{Estimator, MEMORY_DAYS, Model},
    matching::{Matched, Reference, Setting, match_day},
    model::{
        notice::{Code, Notice},
        results::{CardRide, VehicleDay},
        spelling::Spellings,
        time::ServiceDate,
    },
    store::manifest::{DayCounts, DayEntry},
};
use rayon::prelude::*;
use std::sync::Arc;

/// What matching hands past the estimator, to be stored with its results.
struct Findings {
    vehicles: Vec<VehicleDay>,
    notices: Vec<Notice>,
    spellings: Spellings,
}

impl Night<'_> {
    /// A day whose rows cannot be loaded is reported, and the others go on.
    pub(super) fn match_days(
        &mut self,
        dates: &[ServiceDate],
        timetables: &mut Timetables,
    ) -> Vec<Matched> {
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
        let matched: Vec<_> = references
            .into_par_iter()
            .with_max_len(1)
            .map(match_one)
            .collect();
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
        model: &mut Model,
        timetables: &Timetables,
    ) -> Result<()> {
        let mut counts: Vec<DayCounts> = matched.iter().map(counts_of).collect();
        let (days, findings): (Vec<_>, Vec<_>) = matched
            .into_iter()
            .map(|m| {
                (
                    m.day,
                    Findings {
                        vehicles: m.vehicles,
                        notices: m.notices,
                        spellings: m.spellings,
                    },
                )
            })
            .unzip();
        let dates: Vec<_> = days.iter().map(|day| day.date).collect();
        let learns = !self.request.fixed_parameters;
        let history = if learns {
            self.card_history(&dates)?
        } else {
            Vec::new()
        };
        let mut estimator = Estimator::new(&days, &history, model, self.given);
        drop(history);
        if learns {
            estimator.calibrate(|done, rounds| self.watcher.progress("calibrating", done, rounds));
        } else {
            estimator.apply();
        }
        self.lap_named("calibrate");
        self.watcher.progress("estimating", 0, 1);
        let writer = &self.writer;
        let prepared = estimator.conclude(self.method, |d, mut results| {
            let Findings {
                vehicles,
                notices,
                spellings,
            } = &findings[d];
            spellings.restore(&mut results);
            let files = writer.prepare_day(dates[d], &results, vehicles, notices)?;
            Ok((
                files,
                results.trips.iter().map(|trip| trip.riders).sum::<f64>(),
            ))
        });
        let (files, riders): (Vec<_>, Vec<f64>) = prepared.into_iter().collect::<Result<_>>()?;
        let number = self.manifest.model + 1;
        if learns {
            writer.write_model(number, model)?;
        }
        let (manifest, ()) = writer.replace_days(files, |manifest| {
            for ((&date, riders), counts) in dates.iter().zip(riders).zip(&mut counts) {
                counts.riders = (riders * 10.0).round() / 10.0;
                let choice = timetables.choice(&self.manifest, date);
                let entry = DayEntry {
                    inputs: days::inputs_digest(&self.manifest, date, &self.rules),
                    timetable: timetables.digest(choice),
                    timetable_kept: !matches!(choice, Choice::Rebuilt(_)),
                    is_holiday: self.is_holiday(date),
                    counts: counts.clone(),
                };
                manifest.days.insert(date, entry);
            }
            manifest.model = if learns { number } else { manifest.model };
            (manifest.fit_due, manifest.report_due) = (true, true);
            Ok(())
        })?;
        self.manifest = manifest;
        dates
            .iter()
            .zip(&counts)
            .for_each(|(&date, counts)| self.summary.add_day(date, counts));
        self.lap(Stage::Estimate);
        Ok(())
    }

    /// The card rides of the finished days around the batch.
    fn card_history(&self, dates: &[ServiceDate]) -> Result<Vec<(ServiceDate, Vec<CardRide>)>> {
        let near = |other: &ServiceDate| {
            !dates.contains(other)
                && dates
                    .iter()
                    .any(|date| date.days_since(*other).abs() <= MEMORY_DAYS)
        };
        // A day that is still due would make the result depend on where a run was interrupted.
        let settled = |other: &ServiceDate| {
            !self.due.contains(other) || dates.first().is_some_and(|first| other < first)
        };
        let others: Vec<_> = self
            .manifest
            .days
            .keys()
            .copied()
            .filter(|other| near(other) && settled(other))
            .collect();
        others
            .into_par_iter()
            .map(|date| Ok((date, self.writer.read_card_rides(date)?)))
            .collect()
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
