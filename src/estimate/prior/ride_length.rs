//! How the length of a ride weighs in the choice of a stop (eq. 3).

use crate::estimate::settings::{LENGTH_CLASS_SCALE_S, USUAL_RIDE_MINUTES, USUAL_RIDE_POWER};

pub const LENGTH_CLASSES: usize = 32;

#[derive(Clone, Debug)]
pub struct RideLengths {
    /// The log-weight of each class.
    pub logs: [f64; LENGTH_CLASSES],
}

/// Classes are equal steps in the square root of the time.
#[inline]
pub fn length_class(ride_s: f32) -> usize {
    let class = (ride_s / LENGTH_CLASS_SCALE_S).sqrt() as usize;
    class.min(LENGTH_CLASSES - 1)
}

impl RideLengths {
    /// Few ride one stop, and long rides thin out.
    pub fn usual() -> Self {
        let log_weight = |class: usize| {
            let minutes = (class as f64 + 0.5).powi(2) * f64::from(LENGTH_CLASS_SCALE_S) / 60.0;
            USUAL_RIDE_POWER * minutes.ln() - minutes / USUAL_RIDE_MINUTES
        };
        Self {
            logs: std::array::from_fn(log_weight),
        }
    }
}
