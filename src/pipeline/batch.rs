//! Some days from staged rows to committed results: match, calibrate, estimate, write.

use super::{Night, Stage, days, summary::count_notices};
use crate::{
    error::Result,
    estimate::{Estimator, MEMORY_DAYS, Model},
    matching::{Matched, Reference, match_day},
    model::{
        notice::{Code, Notice},
        results::CardRide,
        time::ServiceDate,
    },
    store::manifest::{DayCounts, DayEntry},
};
use rayon::prelude::*;

impl Night<'_> {
    /// A day whose rows cannot be loaded is reported, and the others go on.
    pub(super) fn match_days(
        &mut self,
        dates: &[ServiceDate],
        reference: &Reference,
    ) -> Vec<Matched> {
        let (writer, manifest) = (&self.writer, &self.manifest);
        let match_one = |&date: &ServiceDate| {
            let kind = date.kind(self.is_holiday(date));
            days::load(writer, manifest, date)
                .map(|records| match_day(date, kind, writer.store.zone, records, reference))
        };
        let matched: Vec<_> = dates.par_iter().with_max_len(1).map(match_one).collect();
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

    pub(super) fn estimate_days(&mut self, matched: Vec<Matched>, model: &mut Model) -> Result<()> {
        let mut counts: Vec<DayCounts> = matched.iter().map(counts_of).collect();
        let (days, findings): (Vec<_>, Vec<_>) = matched
            .into_iter()
            .map(|m| (m.day, (m.vehicles, m.notices)))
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
        let prepared = estimator.conclude(self.method, |d, results| {
            let files = writer.prepare_day(dates[d], &results, &findings[d].0, &findings[d].1)?;
            Ok((
                files,
                results.trips.iter().map(|trip| trip.riders).sum::<f64>(),
            ))
        });
        let prepared: Vec<_> = prepared.into_iter().collect::<Result<_>>()?;
        let number = self.manifest.model + 1;
        if learns {
            writer.write_model(number, model)?;
        }
        let inputs: Vec<_> = dates
            .iter()
            .map(|&date| {
                days::inputs_digest(&self.manifest, date, writer.store.zone, &self.settings)
            })
            .collect();
        let timetable = &self.manifest.timetable.content;
        let (manifest, ()) = writer.update(|manifest| {
            for (((&date, (files, riders)), inputs), counts) in
                dates.iter().zip(prepared).zip(inputs).zip(&mut counts)
            {
                files.commit()?;
                counts.riders = (riders * 10.0).round() / 10.0;
                manifest.days.insert(
                    date,
                    DayEntry {
                        inputs,
                        timetable: timetable.clone(),
                        is_holiday: self.is_holiday(date),
                        counts: counts.clone(),
                    },
                );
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
        ..DayCounts::default()
    };
    count_notices(&matched.notices, &mut counts);
    counts
}
