//! What makes a night unusual enough for a person to look at it.

use super::time::ServiceDate;
use serde::{Deserialize, Serialize};

/// How the last run went; a part of its summary.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub started: String,
    pub flags: Vec<Flag>,
    /// The files and days that could not be processed.
    pub errors: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Flag {
    pub code: FlagCode,
    pub service_date: Option<ServiceDate>,
    pub message: String,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FlagCode {
    NoNewInput,
    NoSuchDate,
    FewTrips,
    FewTaps,
    ManyRowsLeftOut,
    NoBoardings,
    MinuteDoors,
    SwappedDoors,
    UnplannedRunning,
    OutsideTimetable,
}
