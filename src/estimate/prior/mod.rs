//! What is expected before any door or card is looked at (eq. 1–6).

pub mod clustering;
pub mod destinations;
pub mod ride_length;
pub mod untapped;

use crate::model::time::Period;

pub const PERIODS: usize = Period::ALL.len();
