//! `parameters.json`: the hand-over to planners.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What alight has learned about an operator's buses and riders.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Parameters {
    /// The version of this file's layout.
    pub version: u32,
    /// The share of riders that the boarding records cover.
    pub tapped_share: f64,
    /// Seconds for each alighter after the first.
    pub later_alighter_s: f64,
    /// Seconds for each boarder after the first.
    pub later_boarder_s: f64,
}
