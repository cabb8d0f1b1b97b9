//! What a counter or a ride check says about the number who left (eq. 14).

use crate::estimate::settings::{
    BALANCED_COUNT_POWER, COUNTER_ERROR, COUNTER_ERROR_A_RIDER, COUNTER_EXACT, COUNTER_JUNK,
};

/// A counter is usually exact. Otherwise it is off by a rider or two, and by more in a crowd.
pub fn likelihood(counted: u32, alighters: usize, trip_balances: bool) -> f64 {
    let error = (f64::from(counted) - alighters as f64).abs();
    let scale = COUNTER_ERROR + COUNTER_ERROR_A_RIDER * f64::from(counted);
    let likelihood = if error == 0.0 {
        COUNTER_EXACT
    } else {
        let each_way = (1.0 - COUNTER_EXACT) / 2.0;
        each_way / scale * (-(error - 1.0) / scale).exp() + COUNTER_JUNK / error
    };
    if trip_balances {
        likelihood.powi(BALANCED_COUNT_POWER)
    } else {
        likelihood
    }
}
