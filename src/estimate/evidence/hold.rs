//! A door may be held open for the timetable, a signal or a layover (eq. 9).

use crate::{
    estimate::{
        distribution::StandardNormal,
        settings::{CLOSES_FOR_TIMETABLE_S, CLOSES_ON_THE_SECOND_S, LEAVES_ON_THE_SECOND_S},
    },
    model::{day::Visit, time::Instant},
};

/// Whether the bus may have been waiting with its door open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    Unlikely,
    /// The bus came early, and left soon after its time.
    Possible,
    /// The door closed just as it was time to leave.
    Likely,
    Layover,
}

pub const WAITS: usize = 4;

impl Wait {
    /// For a visit on the way, whose door closed at `close`.
    pub fn for_timetable(visit: &Visit, close: Option<Instant>) -> Self {
        let (Some(scheduled), Some(close)) = (visit.scheduled, close) else {
            return Self::Unlikely;
        };
        let leaves_late_s = visit.leaves().seconds_since(scheduled);
        let closes_late_s = close.seconds_since(scheduled);
        if visit.time >= scheduled || !CLOSES_FOR_TIMETABLE_S.contains(&closes_late_s) {
            Self::Unlikely
        } else if leaves_late_s.abs() <= LEAVES_ON_THE_SECOND_S
            && closes_late_s >= -CLOSES_ON_THE_SECOND_S
        {
            Self::Likely
        } else {
            Self::Possible
        }
    }
}

/// The length of a hold is Lomax with shape 2, whose mean is its scale (eq. 9).
#[derive(Clone, Copy, Debug)]
pub struct Hold {
    pub scale_s: f64,
}

impl Hold {
    #[inline]
    pub fn density(self, hold_s: f64) -> f64 {
        2.0 * self.scale_s.powi(2) / (self.scale_s + hold_s.max(0.0)).powi(3)
    }

    pub fn chance_of_less_than(self, hold_s: f64) -> f64 {
        1.0 - (self.scale_s / (self.scale_s + hold_s.max(0.0))).powi(2)
    }

    /// The mean of this over all holds is the next estimate of the scale (eq. 22).
    #[inline]
    pub fn scale_term(self, hold_s: f64) -> f64 {
        let hold_s = hold_s.max(0.0);
        3.0 * self.scale_s * hold_s / (self.scale_s + hold_s)
    }
}

/// The time that a door stays open at a layover is lognormal (eq. 9).
///
/// Such times bunch around the operator's habit.
/// Against a flat tail, a crowd would explain them better.
#[derive(Clone, Copy, Debug)]
pub struct Layover {
    pub log_mean: f64,
    pub log_sd: f64,
}

impl Layover {
    pub fn density(self, seconds: f64) -> f64 {
        StandardNormal::at((seconds.ln() - self.log_mean) / self.log_sd).density
            / (self.log_sd * seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_true_scale_is_a_fixed_point_of_its_estimate() {
        let hold = Hold { scale_s: 20.0 };
        let mut mean_term = 0.0;
        for tenths in 0..200_000 {
            let hold_s = (f64::from(tenths) + 0.5) / 10.0;
            mean_term += 0.1 * hold.density(hold_s) * hold.scale_term(hold_s);
        }
        assert!((mean_term - 20.0).abs() < 0.01, "{mean_term}");
    }
}
