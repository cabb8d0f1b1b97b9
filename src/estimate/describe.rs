//! The learned model in planners' terms.

use super::{
    index::Crew,
    model::{Given, Model},
    timing::{Term, Timing, spread_class},
};
use crate::model::parameters::{DriverMargin, Estimate, Source, tidy};

impl Model {
    /// `None` while no tap has been seen.
    pub fn tapped_share(&self) -> Option<f64> {
        (self.tallies.boarding.tapped.1 > 0.0).then(|| self.boarding.overall_tapped_share())
    }

    pub fn describe_tapped_share(&self, given: &Given) -> Estimate {
        let (share, riders) = (
            self.boarding.overall_tapped_share(),
            self.tallies.boarding.tapped.0,
        );
        match given.tapped_share {
            Some(given) => Estimate::assumed(given, Source::Given),
            // Without entry-door times, untapped riders leave too faint a trace.
            None if self.tapped_share().is_none()
                || self
                    .tallies
                    .boarding
                    .variances
                    .iter()
                    .all(|part| part.0 == 0.0) =>
            {
                Estimate::assumed(share, Source::Prior)
            }
            None => Estimate::new(
                share,
                (share * (1.0 - share) / riders).sqrt(),
                riders,
                Source::Logs,
            ),
        }
    }

    /// The kind of door time that the logs have most of, and how many.
    fn main_timing(&self) -> Option<(&Timing, f64)> {
        let timed = self.timings.iter().zip(
            self.tallies
                .timings
                .iter()
                .map(|tallies| tallies.openings()),
        );
        timed
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|timed| timed.1 >= 30.0)
    }

    pub fn describe_elderly_extra(&self) -> Option<Estimate> {
        let (timing, openings) = self.main_timing().filter(|_| self.elderly_share > 0.0)?;
        Some(Estimate::new(
            timing.terms_s[Term::Elderly as usize],
            timing.term_errors_s[Term::Elderly as usize],
            openings,
            Source::Logs,
        ))
    }

    /// The standard deviation of the log of the door's time.
    pub fn log_spread(&self, alighters: usize) -> Option<f64> {
        Some(self.main_timing()?.0.spreads[spread_class(alighters, 0)])
    }

    pub fn describe_drivers(&self, fleet_margin_s: f64) -> Vec<DriverMargin> {
        let (offsets, tallies) = (&self.effects.crew, &self.tallies);
        let crews = self
            .index
            .crews
            .list
            .iter()
            .zip(&offsets.seconds)
            .zip(tallies.crews.iter().zip(&tallies.crew_openings));
        let drivers = crews.filter_map(|((crew, &effect_s), (tally, &openings))| {
            let Crew::Driver(driver_id) = *crew else {
                return None;
            };
            let error_s = (tally.0 + 1.0 / offsets.variance).powf(-0.5);
            let closing_margin_s =
                Estimate::new(fleet_margin_s + effect_s, error_s, openings, Source::Logs);
            (openings >= 1.0).then(|| DriverMargin {
                driver_id,
                closing_margin_s,
                effect_s: tidy(effect_s),
            })
        });
        let mut drivers: Vec<_> = drivers.collect();
        drivers.sort_by_key(|driver| driver.driver_id);
        drivers
    }
}
