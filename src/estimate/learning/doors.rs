//! Learns the door that riders leave by: the parameters of eq. 7–9.

use super::statistics::CallFindings;
use crate::estimate::{
    evidence::{
        door_time::{DoorPrior, DoorTimes, NOISES, OpeningChances, TERMS, Term, TimedOpening},
        exit_door::{CHANNELS, Channel, Exit},
        hold::{Hold, Layover, WAITS, Wait},
    },
    inference::exit::{Case, ExitPosterior},
    network::Role,
    parameters::Parameters,
    settings::*,
    sums::{Additive, Mean, Normal, Regression, additive},
    trip::Call,
};

/// Explanations that are less likely than this teach nothing.
const NEGLIGIBLE: f64 = 2e-3;

additive! {
    /// One channel's.
    pub struct DoorStatistics {
        pub terms: Regression<TERMS>,
        pub variances: [Mean; NOISES],
        pub holds: [[Mean; 2]; WAITS],
        pub hold_scales_s: [[Mean; 2]; WAITS],
        /// The log of a layover's time, and its square.
 pub layover_logs: Mean,
 pub layover_squares: Mean,
        /// Openings, over visits with nobody.
        pub idle: Mean,
        /// No opening, over visits with somebody.
        pub missed: Mean,
        pub idle_at_end: Mean,
pub missed_at_end: Mean,
    }
}

/// Adds a call at which riders could leave (eq. 22, 23).
pub fn observe_exit(
    call: &mut Call,
    posterior: &ExitPosterior,
    parameters: &Parameters,
    statistics: &mut [DoorStatistics; CHANNELS],
) {
    let nobody = posterior.chance_of_nobody();
    let Exit::Opened { channel, .. } = call.exit else {
        return observe_no_opening(call, nobody, call.exit.channel(), parameters, statistics);
    };
    let times = &parameters.fleet.door_times[channel as usize];
    let statistics = &mut statistics[channel as usize];
    call.findings = CallFindings::default();
    if call.role == Role::Last {
        statistics.idle_at_end.add(1.0, nobody);
        statistics.missed_at_end.add(0.0, 1.0 - nobody);
    } else {
        statistics.idle.add(1.0, nobody);
        call.findings.idle_openings = Mean {
            weight: nobody * times.on_the_way.idle,
            total: nobody,
        };
        // Only known boarders can show that the log missed a halt, so only they count here.
        if channel.includes_boarders() && call.known_boardings() > 0 {
            statistics.missed.add(0.0, 1.0);
        }
    }
    if let Some(opening) = &posterior.opening {
        for case in posterior.cases().filter(|case| case.posterior > NEGLIGIBLE) {
            statistics.observe_case(&case, opening, posterior, times, &mut call.findings);
        }
    }
}

/// Adds a call with no opening,
/// at which nobody got on or off with the probability `nobody` (eq. 22).
/// A pass belongs to no channel, so it is set against `usual_channel`,
/// the one that its trip has elsewhere.
pub fn observe_no_opening(
    call: &mut Call,
    nobody: f64,
    usual_channel: Option<Channel>,
    parameters: &Parameters,
    statistics: &mut [DoorStatistics; CHANNELS],
) {
    let channels: &[Channel] = match &call.exit {
        Exit::Shut(channel) if call.role == Role::Last => {
            statistics[*channel as usize].idle_at_end.add(0.0, nobody);
            statistics[*channel as usize]
                .missed_at_end
                .add(1.0, 1.0 - nobody);
            return;
        }
        Exit::Shut(channel) => std::slice::from_ref(channel),
        Exit::Passed => &Channel::ALL,
        Exit::Missed(channel) => return statistics[*channel as usize].missed.add(1.0, 1.0),
        Exit::Unknown | Exit::Opened { .. } => return,
    };
    for &channel in channels {
        statistics[channel as usize].idle.add(0.0, nobody);
    }
    let idle_chance = parameters.fleet.door_times[call
        .exit
        .channel()
        .or(usual_channel)
        .unwrap_or(Channel::Dwell) as usize]
        .on_the_way
        .idle;
    call.findings.idle_openings = Mean {
        weight: nobody * idle_chance,
        total: 0.0,
    };
}

impl DoorStatistics {
    /// Timed openings that were not held.
    pub fn openings(&self) -> f64 {
        self.variances.iter().map(|part| part.weight).sum()
    }

    /// Credits one explanation of a time with its posterior (eq. 22, 23).
    fn observe_case(
        &mut self,
        case: &Case,
        opening: &TimedOpening,
        posterior: &ExitPosterior,
        times: &DoorTimes,
        findings: &mut CallFindings,
    ) {
        let Some(fit) = case.fit else {
            return;
        };
        let free = case.posterior * fit.free_density / fit.density;
        let held = case.posterior * fit.held_density / fit.density;

        // Eq. 9 is linearised around the mean, for one Gauss–Newton step.
        let sd_s = fit.log_sd * fit.mean_s;
        let excess = Normal::new(fit.z * sd_s, free / sd_s.powi(2));
        let observed_s = fit.mean_s - posterior.circumstances.extra_s + fit.z * sd_s;
        let amounts = case.riders.amounts(&posterior.circumstances);
        self.terms.add(
            &amounts,
            observed_s,
            excess.precision * INFERRED_COUNT_WORTH,
        );
        let noise_amounts = case.riders.noise_amounts(fit.mean_s);
        let variance: f64 = noise_amounts
            .iter()
            .zip(&times.variances)
            .map(|(amount, part)| amount * part)
            .sum();
        for (part, sum) in self.variances.iter_mut().enumerate() {
            let share = times.variances[part] / variance;
            sum.add(
                share * (fit.z * fit.log_sd).powi(2),
                free * noise_amounts[part] * share,
            );
        }

        let wait = opening.wait as usize;
        let boards = usize::from(case.riders.on > 0);
        self.holds[wait][boards].add_all(&Mean {
            weight: free + held,
            total: held,
        });
        self.hold_scales_s[wait][boards].add(
            times.holds[wait][boards].scale_term(opening.hold_s(fit.mean_s)),
            held,
        );
        if opening.wait == Wait::Layover {
            self.layover_logs.add(opening.seconds.ln(), held);
            self.layover_squares.add(opening.seconds.ln().powi(2), held);
        }
        findings.exit_excess.add_all(&excess);
        let expected_holds = (free + held) * times.hold_chances[wait][boards];
        findings.holds.add_all(&Mean {
            weight: expected_holds,
            total: held,
        });
    }

    /// Eq. 22.
    fn solve_layover(&self) -> Layover {
        let usual_log = USUAL_LAYOVER_S.ln();
        let log_mean = self.layover_logs.shrunk(usual_log, PRIOR_WEIGHT);
        let mean_square = self.layover_squares.shrunk(
            usual_log.powi(2) + USUAL_LAYOVER_LOG_SD.powi(2),
            PRIOR_WEIGHT,
        );
        Layover {
            log_mean,
            log_sd: (mean_square - log_mean.powi(2))
                .sqrt()
                .max(LOG_SD_LIMITS.start),
        }
    }

    /// Eq. 22 and 23.
    pub fn solve(&self, channel: Channel, prior: &DoorPrior) -> DoorTimes {
        let mut terms_s = self.terms.solve(&prior.guesses(channel));
        let later_s = &mut terms_s.values[Term::LaterAlighter as usize];
        *later_s = later_s.max(LEAST_LATER_ALIGHTER_S);

        let hold_chances = |wait: usize| {
            self.holds[wait].map(|holds| {
                holds
                    .shrunk(USUAL_HOLD_CHANCES[wait], PRIOR_WEIGHT)
                    .min(SUREST_CHANCE)
            })
        };
        let hold = |scales: Mean| Hold {
            scale_s: scales
                .shrunk(USUAL_HOLD_S, PRIOR_WEIGHT)
                .max(SHORTEST_HOLD_S),
        };
        DoorTimes {
            terms_s,
            variances: std::array::from_fn(|part| {
                self.variances[part].shrunk(USUAL_DOOR_VARIANCES[part], PRIOR_WEIGHT)
            }),
            hold_chances: std::array::from_fn(hold_chances),
            holds: self.hold_scales_s.map(|of_wait| of_wait.map(hold)),
            layover: self.solve_layover(),
            on_the_way: OpeningChances {
                idle: self
                    .idle
                    .shrunk(USUAL_IDLE_CHANCES[channel as usize], PRIOR_WEIGHT)
                    .min(SUREST_CHANCE),
                missed: self
                    .missed
                    .shrunk(LEAST_MISSED_CHANCE, PRIOR_WEIGHT)
                    .min(MOST_MISSED_CHANCE),
            },
            at_the_end: OpeningChances {
                idle: self
                    .idle_at_end
                    .shrunk(USUAL_IDLE_AT_END, PRIOR_WEIGHT)
                    .min(SUREST_CHANCE),
                missed: self
                    .missed_at_end
                    .shrunk(USUAL_MISSED_AT_END, PRIOR_WEIGHT)
                    .min(SUREST_CHANCE),
            },
        }
    }
}
