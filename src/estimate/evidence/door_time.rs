//! What a door's time says about the number who left (eq. 7–9).
//!
//! The time is the first alighter, each later one, and the driver's closing margin (Suzuki,
//! Yanagihara and Oneyama, section 3), with terms for boarders where one time covers all doors.

use super::{
    exit_door::Channel,
    hold::{Hold, Layover, WAITS, Wait},
};
use crate::estimate::{
    distribution::StandardNormal,
    settings::{self, JUNK_TIME_SCALE_S, JUNK_TIME_SHARE, LOG_SD_LIMITS, LONG_QUEUE, READY_GROUP},
    sums::{Coefficients, Guess},
};
use serde::{Deserialize, Serialize};

/// The terms of eq. 8. Each coefficient is in seconds.
#[derive(Clone, Copy)]
pub enum Term {
    ClosingMargin,
    /// The whole time, where nobody gets on or off.
    EmptyOpening,
    FirstAlighter,
    LaterAlighter,
    AlighterInLongQueue,
    /// A group stands ready at the door (table 3).
    GroupIsReady,
    ElderlyAlighter,
    /// Each rider in a full bus (table 4).
    Crowding,
    FirstBoarder,
    LaterBoarder,
    BoarderInLongQueue,
    /// Negative where boarders and alighters use different doors at once.
    Overlap,
}

pub const TERMS: usize = 12;

/// The parts of the variance of the log of a time, in eq. 9.
#[derive(Clone, Copy)]
pub enum Noise {
    /// What slows all riders at once. It is relative; the next three are in square seconds.
    Shared,
    ClosingMargin,
    Alighter,
    Boarder,
    /// The whole of it, where nobody gets on or off.
    EmptyOpening,
}

pub const NOISES: usize = 5;

/// What a door's times are taken to be before any log is seen.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DoorPrior {
    pub first_s: f64,
    pub later_s: f64,
    pub elderly_extra_s: f64,
    pub margin_s: f64,
    /// How far the fleet's time for a later alighter may be from `later_s`.
    pub later_sd_s: f64,
    pub from_survey: bool,
}

impl DoorPrior {
    pub const TABLE_6: Self = settings::TABLE_6;

    /// The prior of each coefficient in eq. 8.
    pub fn guesses(&self, channel: Channel) -> [Guess; TERMS] {
        let mut guesses = settings::DOOR_TERM_SDS_S.map(|sd| Guess { mean: 0.0, sd });
        let mut margin_s = self.margin_s;
        if channel == Channel::Dwell {
            margin_s += settings::HALT_BEYOND_DOORS_S;
        }
        for (term, mean_s) in [
            (Term::ClosingMargin, margin_s),
            (Term::EmptyOpening, margin_s),
            (Term::FirstAlighter, self.first_s),
            (Term::LaterAlighter, self.later_s),
            (Term::ElderlyAlighter, self.elderly_extra_s),
            (Term::FirstBoarder, settings::BOARDER_S),
            (Term::LaterBoarder, settings::BOARDER_S),
        ] {
            guesses[term as usize].mean = mean_s;
        }
        if channel == Channel::ExitDoor {
            guesses[Term::LaterAlighter as usize].sd = self.later_sd_s;
            // This door shows only the sum of the first alighter and the margin,
            // so one is held still.
            guesses[Term::FirstAlighter as usize].sd = settings::HELD_STILL_SD_S;
        }
        guesses
    }
}

/// One channel's parameters.
#[derive(Clone, Debug)]
pub struct DoorTimes {
    pub terms_s: Coefficients<TERMS>,
    pub variances: [f64; NOISES],
    /// The chance that the door is held, by wait and by whether anyone boards.
    pub hold_chances: [[f64; 2]; WAITS],
    pub holds: [[Hold; 2]; WAITS],
    pub layover: Layover,
    pub on_the_way: OpeningChances,
    /// The last stop has its own, since doors may open there for nobody,
    /// and a log may end before they do.
    pub at_the_end: OpeningChances,
}

/// The parameters of eq. 7.
#[derive(Clone, Copy, Debug)]
pub struct OpeningChances {
    /// Of an opening for nobody.
    pub idle: f64,
    /// That riders leave no trace in the log.
    pub missed: f64,
}

/// The riders whom one time covers.
#[derive(Clone, Copy)]
pub struct Riders {
    pub off: usize,
    pub on: usize,
}

/// What else differs from one visit to the next.
#[derive(Clone, Copy)]
pub struct Circumstances {
    /// The crew's and the stop's seconds.
    pub extra_s: f64,
    pub hold_factor: f64,
    pub idle_factor: f64,
    pub elderly_share: f64,
    /// From 0 with seats to spare to 1 in a full bus.
    pub crowding: f64,
}

/// A timed opening, with what does not depend on the riders worked out.
pub struct TimedOpening {
    pub seconds: f64,
    pub wait: Wait,
    log_seconds: f64,
    junk_density: f64,
}

/// The parts of eq. 9 for one time and one number of riders.
#[derive(Clone, Copy)]
pub struct TimeFit {
    pub mean_s: f64,
    pub log_sd: f64,
    /// The standardised log of the time.
    pub z: f64,
    pub free_density: f64,
    pub held_density: f64,
    pub density: f64,
}

impl Riders {
    pub fn is_nobody(self) -> bool {
        self.off + self.on == 0
    }

    /// How much of each part the variance in eq. 9 holds.
    #[inline]
    pub fn noise_amounts(self, mean_s: f64) -> [f64; NOISES] {
        let mut amounts = [0.0; NOISES];
        if self.is_nobody() {
            amounts[Noise::EmptyOpening as usize] = 1.0;
            return amounts;
        }
        let relative = 1.0 / (mean_s * mean_s);
        amounts[Noise::Shared as usize] = 1.0;
        amounts[Noise::ClosingMargin as usize] = relative;
        amounts[Noise::Alighter as usize] = relative * self.off as f64;
        amounts[Noise::Boarder as usize] = relative * self.on as f64;
        amounts
    }

    /// How much of each term their time holds: the vector x in eq. 8.
    #[inline]
    pub fn amounts(self, circumstances: &Circumstances) -> [f64; TERMS] {
        let Self { off, on } = self;
        let mut amounts = [0.0; TERMS];
        amounts[Term::ClosingMargin as usize] = f64::from(!self.is_nobody());
        amounts[Term::EmptyOpening as usize] = f64::from(self.is_nobody());
        amounts[Term::FirstAlighter as usize] = f64::from(off > 0);
        amounts[Term::LaterAlighter as usize] = off.saturating_sub(1) as f64;
        amounts[Term::AlighterInLongQueue as usize] = off.saturating_sub(LONG_QUEUE) as f64;
        amounts[Term::GroupIsReady as usize] = f64::from(off >= READY_GROUP);
        amounts[Term::ElderlyAlighter as usize] = off as f64 * circumstances.elderly_share;
        amounts[Term::Crowding as usize] = (off + on) as f64 * circumstances.crowding;
        amounts[Term::FirstBoarder as usize] = f64::from(on > 0);
        amounts[Term::LaterBoarder as usize] = on.saturating_sub(1) as f64;
        amounts[Term::BoarderInLongQueue as usize] = on.saturating_sub(LONG_QUEUE) as f64;
        amounts[Term::Overlap as usize] = off.min(on) as f64;
        amounts
    }
}

impl TimedOpening {
    pub fn new(seconds: f32, wait: Wait) -> Self {
        let seconds = f64::from(seconds).max(settings::SHORTEST_TIME_S);
        Self {
            seconds,
            wait,
            log_seconds: seconds.ln(),
            junk_density: JUNK_TIME_SHARE * JUNK_TIME_SCALE_S
                / (JUNK_TIME_SCALE_S + seconds).powi(2),
        }
    }

    /// How long the door was held, if it was. A wait for a set time runs while the riders leave.
    #[inline]
    pub fn hold_s(&self, riders_take_s: f64) -> f64 {
        match self.wait {
            Wait::Likely | Wait::Layover => self.seconds,
            Wait::Unlikely | Wait::Possible => self.seconds - riders_take_s,
        }
    }
}

#[inline]
fn scale_odds(chance: f64, factor: f64) -> f64 {
    chance * factor / (1.0 - chance + chance * factor)
}

impl DoorTimes {
    /// The chance that the log shows an opening (eq. 7).
    #[inline]
    pub fn opening_chance(
        &self,
        riders: Riders,
        is_last: bool,
        circumstances: &Circumstances,
    ) -> f64 {
        let chances = if is_last {
            self.at_the_end
        } else {
            self.on_the_way
        };
        if riders.is_nobody() {
            scale_odds(chances.idle, circumstances.idle_factor)
        } else {
            1.0 - chances.missed
        }
    }

    /// σ in eq. 9.
    #[inline]
    pub fn log_sd(&self, riders: Riders, mean_s: f64) -> f64 {
        let mut variance = 0.0;
        for (amount, part) in riders.noise_amounts(mean_s).iter().zip(&self.variances) {
            variance += amount * part;
        }
        variance
            .sqrt()
            .clamp(LOG_SD_LIMITS.start, LOG_SD_LIMITS.end)
    }

    /// The density of a time (eq. 9).
    #[inline]
    pub fn fit(
        &self,
        opening: &TimedOpening,
        riders: Riders,
        circumstances: &Circumstances,
    ) -> TimeFit {
        let usual_s = self.terms_s.predict(&riders.amounts(circumstances));
        let mean_s = (usual_s + circumstances.extra_s).max(1.0);
        let log_sd = self.log_sd(riders, mean_s);
        let log_mean = f64::from((mean_s as f32).ln());
        let z = (opening.log_seconds - log_mean) / log_sd + log_sd / 2.0;
        let normal = StandardNormal::at(z);
        let hold_chance = self.hold_chance(opening.wait, riders, circumstances);
        let hold = self.holds[opening.wait as usize][usize::from(riders.on > 0)];
        let free_density = (1.0 - hold_chance) * normal.density / (log_sd * opening.seconds);
        let hold_density = match opening.wait {
            Wait::Layover => self.layover.density(opening.seconds),
            _ => hold.density(opening.hold_s(mean_s)),
        };
        let held_density = hold_chance * normal.below * hold_density;
        TimeFit {
            mean_s,
            log_sd,
            z,
            free_density,
            held_density,
            density: free_density + held_density + opening.junk_density,
        }
    }

    /// The chance of a shorter time than the one seen: the distribution function of eq. 9,
    /// on the way.
    pub fn chance_of_shorter(
        &self,
        opening: &TimedOpening,
        fit: &TimeFit,
        riders: Riders,
        circumstances: &Circumstances,
    ) -> f64 {
        let hold_chance = self.hold_chance(opening.wait, riders, circumstances);
        let hold_is_over = self.holds[opening.wait as usize][usize::from(riders.on > 0)]
            .chance_of_less_than(opening.hold_s(fit.mean_s));
        StandardNormal::at(fit.z).below * (1.0 - hold_chance + hold_chance * hold_is_over)
    }

    #[inline]
    fn hold_chance(&self, wait: Wait, riders: Riders, circumstances: &Circumstances) -> f64 {
        let fleet = self.hold_chances[wait as usize][usize::from(riders.on > 0)];
        scale_odds(fleet, circumstances.hold_factor)
    }
}
