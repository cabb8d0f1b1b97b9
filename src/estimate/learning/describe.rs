//! What has been learned, in planners' terms, with its errors (eq. 32).

use super::{effects::solve_crews, memory::Memory};
use crate::estimate::{
    settings::FEWEST_COUNTED_RIDERS,
    sums::{Additive, Mean},
};
use crate::{
    estimate::{
        evidence::door_time::{DoorTimes, Riders, Term},
        network::Crew,
        parameters::{Fleet, Given},
        settings::{FEWEST_OPENINGS, UNTAPPED_ERROR},
    },
    model::parameters::{DriverMargin, Estimate, Source, tidy},
};

pub struct Learned {
    memory: Memory,
    fleet: Fleet,
}

impl Learned {
    pub fn new(memory: Memory, given: &Given) -> Self {
        Self {
            fleet: Fleet::solve(&memory.statistics.fleet, given),
            memory,
        }
    }

    pub fn tapped_share(&self) -> Estimate {
        let share = self.fleet.untapped.overall_tapped_share();
        let riders = self.memory.statistics.fleet.demand.tapped_share.weight;
        if self.fleet.share_is_given {
            return Estimate::assumed(share, Source::Given);
        }
        let mut untapped = Mean::default();
        for own in self
            .memory
            .statistics
            .route_stops
            .iter()
            .map(|of_stop| &of_stop.untapped)
        {
            for of_period in own.counted.iter().chain(&own.in_wide_totals) {
                untapped.add_all(of_period);
            }
        }
        // Counts and fare-box totals overrule the doors.
        let share = if untapped.weight >= FEWEST_COUNTED_RIDERS {
            1.0 - untapped.total / untapped.weight
        } else {
            share
        };
        // Without entry doors or counts, untapped riders leave too faint a trace.
        if riders == 0.0 {
            return Estimate::assumed(share, Source::Prior);
        }
        let sampling_error = (share * (1.0 - share) / riders).sqrt();
        let lasting_error = UNTAPPED_ERROR * share * (1.0 - share);
        Estimate::new(
            share,
            sampling_error.hypot(lasting_error),
            riders,
            Source::Logs,
        )
    }

    /// The channel that the logs have most times of, and how many.
    fn main_channel(&self) -> Option<(&DoorTimes, f64)> {
        let openings = self
            .memory
            .statistics
            .fleet
            .doors
            .iter()
            .map(|doors| doors.openings());
        let most = self
            .fleet
            .door_times
            .iter()
            .zip(openings)
            .max_by(|a, b| a.1.total_cmp(&b.1));
        most.filter(|&(_, openings)| openings >= FEWEST_OPENINGS)
    }

    pub fn elderly_extra_s(&self) -> Option<Estimate> {
        let (times, openings) = self
            .main_channel()
            .filter(|_| self.fleet.elderly_share > 0.0)?;
        let term = Term::ElderlyAlighter as usize;
        Some(Estimate::new(
            times.terms_s.values[term],
            times.terms_s.standard_errors[term],
            openings,
            Source::Logs,
        ))
    }

    /// The standard deviation of the log of the door's time.
    pub fn log_sd(&self, alighters: usize, mean_s: f64) -> Option<f64> {
        let (times, _) = self.main_channel()?;
        Some(times.log_sd(
            Riders {
                off: alighters,
                on: 0,
            },
            mean_s,
        ))
    }

    pub fn drivers(&self, fleet_margin_s: f64) -> Vec<DriverMargin> {
        let crews = &self.memory.statistics.crews;
        let mut drivers = Vec::new();
        for (number, effects) in solve_crews(crews).into_iter().enumerate() {
            let openings = crews[number].timed_openings;
            if let Crew::Driver(driver_id) = self.memory.network.crews[number]
                && openings >= 0.5
            {
                let margin_s = fleet_margin_s + effects.exit_s;
                drivers.push(DriverMargin {
                    driver_id,
                    closing_margin_s: Estimate::new(
                        margin_s,
                        effects.exit_error_s,
                        openings,
                        Source::Logs,
                    ),
                    effect_s: tidy(effects.exit_s),
                });
            }
        }
        drivers.sort_by_key(|driver| driver.driver_id);
        drivers
    }
}
