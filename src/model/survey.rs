//! What a surveyor records at one stop.

use super::ids::DriverId;

/// Times are seconds from the door's opening.
#[derive(Clone, Debug, PartialEq)]
pub struct SurveyedStop {
    pub driver: Option<DriverId>,
    pub standees: Option<u32>,
    /// In order of stepping off.
    pub riders: Vec<SurveyedRider>,
    pub close_s: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SurveyedRider {
    pub off_s: f64,
    pub elderly: Option<bool>,
}
