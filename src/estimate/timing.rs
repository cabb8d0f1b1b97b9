//! What a door's time says about the number who left.
//!
//! The time is the first alighter, each later one, and the driver's closing margin (Suzuki,
//! Yanagihara and Oneyama, section 3), with boarding terms where one time covers all doors. It is
//! lognormal around that mean, mixed with a long tail for a door that is held open.

use super::{
    index::Role,
    tally::{Tally, absorb_fields},
};
use crate::{
    fit::linear::NormalEquations,
    model::day::{DoorLog, Visit},
};
use serde::{Deserialize, Serialize};

/// A stay this short is a stop passed, give or take the clock.
const PASSING_S: f64 = 2.0;
/// Shorter holds would explain away riders.
const SHORTEST_HOLD_S: f64 = 12.0;
/// The weight of times that mean nothing, and the scale that they spread over.
const JUNK: (f64, f64) = (0.003, 15.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Channel {
    ExitDoor,
    AllDoors,
    /// From arrival to departure.
    Stay,
}

pub const CHANNELS: [Channel; 3] = [Channel::ExitDoor, Channel::AllDoors, Channel::Stay];

/// Whether the timetable may have kept the door open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    Unlikely,
    /// The bus came early, and left soon after its time.
    Possible,
    /// The door closed just as it was time to leave.
    Likely,
}

pub const WAITS: usize = 3;

impl Wait {
    pub fn of(visit: &Visit, close: Option<crate::model::time::Instant>) -> Self {
        let (Some(scheduled), Some(close)) = (visit.scheduled, close) else {
            return Self::Unlikely;
        };
        let (leaves_late_s, closes_late_s) = (
            visit.leaves().seconds_since(scheduled),
            close.seconds_since(scheduled),
        );
        if visit.time >= scheduled || !(-10.0..=45.0).contains(&closes_late_s) {
            Self::Unlikely
        } else if leaves_late_s.abs() <= 1.0 && closes_late_s >= -5.0 {
            Self::Likely
        } else {
            Self::Possible
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    /// A terminal, a lost event, a dead switch.
    Unknown,
    /// The bus did not halt.
    Passed,
    Shut(Channel),
    /// The log shows no halt, and is wrong, since somebody got on.
    Missed(Channel),
    Opened {
        channel: Channel,
        seconds: Option<f32>,
        wait: Wait,
    },
}

impl Exit {
    pub fn of(visit: &Visit, role: Role, boarded: bool) -> Self {
        let from_door = |channel, log| match log {
            DoorLog::Silent => None,
            DoorLog::Shut if boarded && channel == Channel::AllDoors => Some(Self::Missed(channel)),
            DoorLog::Shut => Some(Self::Shut(channel)),
            _ if role != Role::Middle => Some(Self::Unknown),
            _ => {
                let opening = log.opening().filter(|opening| opening.longest_s > 0.0);
                Some(Self::Opened {
                    channel,
                    seconds: opening.map(|o| o.longest_s),
                    wait: Wait::of(visit, opening.map(|o| o.close)),
                })
            }
        };
        let from_stay = || match visit.stay_s() {
            Some(stay_s) if role == Role::Middle && stay_s > PASSING_S => Self::Opened {
                channel: Channel::Stay,
                seconds: Some(stay_s as f32),
                wait: Wait::of(visit, visit.departure),
            },
            Some(_) if role == Role::Middle => {
                if boarded {
                    Self::Missed(Channel::Stay)
                } else {
                    Self::Shut(Channel::Stay)
                }
            }
            _ => Self::Unknown,
        };
        if visit.passed && !boarded && role != Role::Last {
            return Self::Passed;
        }
        from_door(Channel::ExitDoor, visit.exit)
            .or_else(|| from_door(Channel::AllDoors, visit.doors))
            .unwrap_or_else(from_stay)
    }

    /// A door switch is believed. Arrival and departure are often logged at one moment by mistake.
    pub fn allows_alighting(self) -> bool {
        !matches!(
            self,
            Self::Passed | Self::Shut(Channel::ExitDoor | Channel::AllDoors)
        )
    }

    pub fn channel(self) -> Option<Channel> {
        match self {
            Self::Shut(channel) | Self::Opened { channel, .. } => Some(channel),
            Self::Unknown | Self::Missed(_) | Self::Passed => None,
        }
    }
}

/// The mean time is a sum of terms, each in seconds for one unit. `amounts` lists them; these two are read elsewhere.
#[derive(Clone, Copy)]
pub enum Term {
    LaterOff = 3,
    Elderly = 6,
}

pub const TERMS: usize = 12;
const SPREADS: usize = 9;

/// Seconds for the first alighter, each later one, an elderly rider's extra, and the closing margin.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prior {
    pub first_s: f64,
    pub later_s: f64,
    pub elderly_extra_s: f64,
    pub margin_s: f64,
    /// How far the fleet's time for a later alighter may be from `later_s`.
    pub later_sd_s: f64,
    pub from_survey: bool,
}

impl Prior {
    /// The means of table 6, for riders who are not elderly.
    pub const TABLE_6: Self = Self {
        first_s: 2.189,
        later_s: 1.622,
        elderly_extra_s: 0.65,
        margin_s: 6.002,
        later_sd_s: 0.6,
        from_survey: false,
    };

    fn terms(&self, channel: Channel) -> [(f64, f64); TERMS] {
        let margin_s = self.margin_s + if channel == Channel::Stay { 2.0 } else { 0.0 };
        // A log cannot tell the first alighter from the margin, unless boarders share the time.
        let (first_sd_s, later_sd_s) = if channel == Channel::ExitDoor {
            (0.01, self.later_sd_s)
        } else {
            (1.0, 0.6)
        };
        [
            (margin_s, 3.0),
            (margin_s, 2.0),
            (self.first_s, first_sd_s),
            (self.later_s, later_sd_s),
            (0.0, 0.1),
            (0.0, 0.3),
            (self.elderly_extra_s, 0.2),
            (0.0, 0.1),
            // Boarding: table 5 of Takagishi and Tomatsu.
            (2.118, 1.5),
            (2.118, 1.0),
            (0.0, 0.5),
            (0.0, 0.7),
        ]
    }
}

/// One channel's parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Timing {
    pub terms_s: [f64; TERMS],
    pub term_errors_s: [f64; TERMS],
    /// Of the log of the time, by class of visit.
    pub spreads: [f64; SPREADS],
    /// The chance that the door is held, by wait and by whether anyone boards.
    pub held: [[f64; 2]; WAITS],
    pub hold_scales_s: [f64; WAITS],
    /// The chance of an opening for nobody.
    pub idle: f64,
    /// The chance that riders leave no trace in the log.
    pub missed: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TimingTallies {
    terms: NormalEquations,
    spreads: [Tally; SPREADS],
    held: [[Tally; 2]; WAITS],
    hold_scales_s: [Tally; WAITS],
    pub idle: Tally,
    pub missed: Tally,
}

absorb_fields!(TimingTallies: terms, spreads, held, hold_scales_s, idle, missed);

impl Default for TimingTallies {
    fn default() -> Self {
        let none = Tally::default();
        Self {
            terms: NormalEquations::new(TERMS),
            spreads: [none; SPREADS],
            held: [[none; 2]; WAITS],
            hold_scales_s: [none; WAITS],
            idle: none,
            missed: none,
        }
    }
}

impl TimingTallies {
    /// Timed openings that were not held.
    pub fn openings(&self) -> f64 {
        self.spreads.iter().map(|spread| spread.0).sum()
    }
}

/// What differs from visit to visit.
#[derive(Clone, Copy)]
pub struct Setting {
    /// The driver's and the stop's seconds.
    pub extra_s: f64,
    /// The stop's multipliers on the odds of a hold and of an idle opening.
    pub hold_factor: f64,
    pub idle_factor: f64,
    pub elderly_share: f64,
    /// From 0 with seats to spare to 1 in a full bus.
    pub crowding: f64,
}

/// A visit's share in the effects of its driver and its stop.
#[derive(Clone, Copy, Default)]
pub struct Finding {
    /// Precision, and precision × residual seconds.
    pub residual: (f32, f32),
    /// Expected by the fleet's rate, and found.
    pub held: (f32, f32),
    pub idle: (f32, f32),
}

/// The likelihood of one time for one number of riders.
#[derive(Clone, Copy, Default)]
pub struct Fit {
    mean_s: f64,
    z: f64,
    free: f64,
    held: f64,
    pub total: f64,
}

/// A timed opening, with what does not depend on the count worked out.
pub struct Observation {
    seconds: f64,
    log_seconds: f64,
    junk: f64,
    wait: usize,
}

impl Observation {
    pub fn new(seconds: f32, wait: Wait) -> Self {
        let seconds = f64::from(seconds).max(0.5);
        Self {
            seconds,
            log_seconds: seconds.ln(),
            junk: JUNK.0 * JUNK.1 / (JUNK.1 + seconds).powi(2),
            wait: wait as usize,
        }
    }
}

/// The density of a hold: Lomax with shape 2, whose mean is its scale.
#[inline]
pub fn hold_density(hold_s: f64, scale_s: f64) -> f64 {
    2.0 * scale_s * scale_s / (scale_s + hold_s.max(0.0)).powi(3)
}

/// A hold's term in the fixed point for the Lomax scale.
#[inline]
pub fn hold_scale_term(hold_s: f64, scale_s: f64) -> f64 {
    3.0 * scale_s * hold_s.max(0.0) / (scale_s + hold_s.max(0.0))
}

#[inline]
fn amounts(off: usize, on: usize, setting: &Setting) -> [f64; TERMS] {
    let (any, beyond) = (
        |n: usize, least| f64::from(n >= least),
        |n: usize, free| n.saturating_sub(free) as f64,
    );
    [
        // The closing margin; or the whole time, where nobody gets on or off.
        any(off + on, 1),
        1.0 - any(off + on, 1),
        // The first alighter, each later one, and each beyond five.
        any(off, 1),
        beyond(off, 1),
        beyond(off, 5),
        // Three or more stand ready at the door (table 3).
        any(off, 3),
        off as f64 * setting.elderly_share,
        // Each rider in a full bus (table 4).
        (off + on) as f64 * setting.crowding,
        any(on, 1),
        beyond(on, 1),
        beyond(on, 5),
        // Negative where boarders and alighters use different doors at once.
        off.min(on) as f64,
    ]
}

#[inline]
pub fn spread_class(off: usize, on: usize) -> usize {
    let size = match off + on {
        0 => return 0,
        1 => 1,
        2..=3 => 2,
        4..=7 => 3,
        _ => 4,
    };
    size + if on > 0 { 4 } else { 0 }
}

#[inline]
fn scale_odds(chance: f64, factor: f64) -> f64 {
    chance * factor / (1.0 - chance + chance * factor)
}

impl Timing {
    pub fn learn(tallies: &TimingTallies, channel: Channel, prior: &Prior) -> Self {
        let priors = prior.terms(channel);
        // Counts are inferred, so a visit tells less than one with a counted number would.
        let mut equations = NormalEquations::new(TERMS);
        equations.absorb(&tallies.terms, 0.3);
        let solution = equations.solve(&priors);
        let mut terms_s =
            std::array::from_fn(|i| solution.as_ref().map_or(priors[i].0, |s| s.values[i]));
        terms_s[Term::LaterOff as usize] = terms_s[Term::LaterOff as usize].max(0.1);
        let usual_variance = tallies
            .spreads
            .iter()
            .fold(Tally::default(), |sum, &t| sum + t)
            .mean_with(0.1, 20.0);
        let usual_holds = [0.03, 0.2, 0.6];
        Self {
            terms_s,
            term_errors_s: std::array::from_fn(|i| {
                solution
                    .as_ref()
                    .map_or(priors[i].1, |s| s.covariance[i * TERMS + i].sqrt())
            }),
            spreads: tallies.spreads.map(|spread| {
                spread
                    .mean_with(usual_variance, 30.0)
                    .sqrt()
                    .clamp(0.08, 0.8)
            }),
            held: std::array::from_fn(|wait| {
                tallies.held[wait].map(|held| held.mean_with(usual_holds[wait], 30.0).min(0.98))
            }),
            hold_scales_s: tallies
                .hold_scales_s
                .map(|scale| scale.mean_with(25.0, 20.0).max(SHORTEST_HOLD_S)),
            idle: tallies
                .idle
                .mean_with(if channel == Channel::Stay { 0.15 } else { 0.03 }, 50.0)
                .min(0.999),
            missed: tallies.missed.mean_with(0.01, 100.0).min(0.5),
        }
    }

    #[inline]
    pub fn idle_chance(&self, setting: &Setting) -> f64 {
        scale_odds(self.idle, setting.idle_factor)
    }

    #[inline]
    pub fn fit(&self, seen: &Observation, off: usize, on: usize, setting: &Setting) -> Fit {
        let sum: f64 = amounts(off, on, setting)
            .iter()
            .zip(&self.terms_s)
            .map(|(amount, term_s)| amount * term_s)
            .sum();
        let (mean_s, spread) = (
            (sum + setting.extra_s).max(1.0),
            self.spreads[spread_class(off, on)],
        );
        let z = (seen.log_seconds - f64::from((mean_s as f32).ln())) / spread + spread / 2.0;
        let chance = scale_odds(
            self.held[seen.wait][usize::from(on > 0)],
            setting.hold_factor,
        );
        let bell = f64::from(((-0.5 * z * z).max(-40.0) as f32).exp()) * 0.398_942_280_4;
        let free = (1.0 - chance) * bell / (spread * seen.seconds);
        // The normal distribution function from its density (Abramowitz and Stegun 26.2.16).
        let t = 1.0 / (1.0 + 0.33267 * z.abs());
        let tail = bell * t * (0.436_183_6 + t * (-0.120_167_6 + t * 0.937_298));
        let done = if z > 0.0 { 1.0 - tail } else { tail };
        let held =
            chance * done * hold_density(seen.seconds - mean_s, self.hold_scales_s[seen.wait]);
        Fit {
            mean_s,
            z,
            free,
            held,
            total: free + held + seen.junk,
        }
    }

    /// Credits one explanation of an opening with its posterior `weight`.
    pub fn observe(
        &self,
        seen: &Observation,
        fit: &Fit,
        (off, on): (usize, usize),
        weight: f64,
        setting: &Setting,
        (tallies, finding): (&mut TimingTallies, &mut Finding),
    ) {
        let (free, held) = (weight * fit.free / fit.total, weight * fit.held / fit.total);
        let (class, boards) = (spread_class(off, on), usize::from(on > 0));
        let spread = self.spreads[class];
        // One Gauss–Newton step on the log scale.
        let (precision, residual_s) = (
            free / (spread * fit.mean_s).powi(2),
            fit.z * spread * fit.mean_s,
        );
        tallies.terms.add(
            &amounts(off, on, setting),
            fit.mean_s - setting.extra_s + residual_s,
            precision,
        );
        tallies.spreads[class].add(free, (fit.z * spread).powi(2));
        tallies.held[seen.wait][boards].0 += free + held;
        tallies.held[seen.wait][boards].1 += held;
        tallies.hold_scales_s[seen.wait].add(
            held,
            hold_scale_term(seen.seconds - fit.mean_s, self.hold_scales_s[seen.wait]),
        );
        finding.residual.0 += precision as f32;
        finding.residual.1 += (precision * residual_s) as f32;
        finding.held.0 += ((free + held) * self.held[seen.wait][boards]) as f32;
        finding.held.1 += held as f32;
    }
}
