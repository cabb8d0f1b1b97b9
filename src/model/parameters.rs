//! `parameters.json`: the hand-over to planners. The doc comments become its JSON Schema.

use super::{
    books::Verdict,
    ids::*,
    time::{Period, ServiceDate},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A bus within this share of the mean headway of the one ahead is bunched with it.
pub const BUNCHED_WITHIN: f64 = 0.25;

pub const VERSION: u32 = 1;

macro_rules! records {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        $item
    )*};
}

records! {
    /// What alight has learned about an operator's buses and riders. See docs/parameters.md.
    pub struct Parameters {
        /// The version of this file's layout.
        pub version: u32,
        /// The days that service times, arrival rates and run times were fitted to.
        pub service_dates: Vec<ServiceDate>,
        /// How complete those days are, and which of them are flagged.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub verdict: Option<Verdict>,
        /// The share of riders that the boarding records cover.
        pub tapped_share: Estimate,
        /// From the door's opening to the first rider's stepping off.
        pub first_alighter_s: Estimate,
        /// For each rider after the first.
        pub later_alighter_s: Estimate,
        /// What an elderly rider adds.
        pub elderly_extra_s: Estimate,
        /// From the last rider to the door's closing, where it is not held.
        pub closing_margin_s: Estimate,
        /// For the whole fleet.
        pub service: ServiceTimes,
        pub drivers: Vec<DriverMargin>,
        /// Absent where no door is timed.
        pub door_times: Option<DoorTimes>,
        /// Absent without a survey source.
        pub survey: Option<Survey>,
        /// The five families on what the logs time directly, in seconds: the door, and the busiest link.
        pub log_fits: Vec<GroupFits>,
        pub routes: Vec<RouteParameters>,
    }

    pub struct Estimate {
        pub value: f64,
        /// Absent for a value that was not measured.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub standard_error: Option<f64>,
        pub samples: u64,
        pub source: Source,
    }

    #[derive(Copy)]
    #[serde(rename_all = "snake_case")]
    pub enum Source {
        /// Fitted to the nightly logs.
        Logs,
        Survey,
        /// From the pipeline file.
        Given,
        /// Too little data on this route; the whole fleet's value.
        Fleet,
        /// The data cannot tell; the value rests on the papers.
        Prior,
    }

    /// Service time S = aN + b for N riders.
    pub struct ServiceLine {
        pub a_s: Estimate,
        pub b_s: Estimate,
        pub residual_sd_s: Option<f64>,
        pub r_squared: Option<f64>,
    }

    pub struct ServiceTimes {
        pub boarding: ServiceLine,
        pub alighting: ServiceLine,
        /// Absent where too few visits were timed.
        pub dwell: Option<DwellRule>,
    }

    /// Whether the longer of boarding and alighting explains the dwell, or their sum.
    pub struct DwellRule {
        pub rule: Rule,
        /// Mean absolute errors, at visits with both boarders and alighters.
        pub longer_error_s: f64,
        pub sum_error_s: f64,
/// The whole stay under that rule, as `calibrate` fits it: for each boarder, for each alighter, and once for a halt.
#[serde(default)]
pub boarder_s: Option<f64>,
#[serde(default)]
pub alighter_s: Option<f64>,
#[serde(default)]
pub fixed_s: Option<f64>,
        pub samples: u64,
    }

    #[derive(Copy)]
    #[serde(rename_all = "snake_case")]
    pub enum Rule {
        /// Riders board and alight at once, through different doors.
        Longer,
        /// They take turns.
        Sum,
    }

    pub struct DriverMargin {
        pub driver_id: DriverId,
        /// Shrunk toward the fleet's.
        pub closing_margin_s: Estimate,
        /// Its difference from the fleet's.
        pub effect_s: f64,
    }

    pub struct DoorTimes {
        pub source: Source,
        pub for_alighters: Vec<TimeForAlighters>,
        pub for_door_time: Vec<AlightersForTime>,
    }

    /// `low_s` to `high_s` holds 90%.
    pub struct TimeForAlighters {
        pub alighters: u32,
        pub mean_s: f64,
        pub low_s: f64,
        pub median_s: f64,
        pub high_s: f64,
    }

    /// Given that somebody got off. `low` to `high` holds at least 90%.
    pub struct AlightersForTime {
        pub door_s: u32,
        pub mean: f64,
        pub low: u32,
        pub high: u32,
        /// For 1, 2, 3, ... alighters.
        pub probabilities: Vec<f64>,
    }

    pub struct RouteParameters {
        pub route_id: RouteId,
        pub direction_id: u8,
        pub trips: u64,
        pub service: ServiceTimes,
        /// The periods that have enough visits for fits of their own.
        pub service_by_period: BTreeMap<Period, ServiceTimes>,
        pub stops: Vec<StopParameters>,
        pub links: Vec<LinkParameters>,
    }

    pub struct StopParameters {
        pub stop_id: StopId,
        /// Absent where no bus follows another within two hours.
        pub arrivals_per_hour: Option<Estimate>,
        /// The periods with at least ten headways.
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        pub arrivals_per_hour_by_period: BTreeMap<Period, Estimate>,
        /// Absent where too few board.
        pub poisson_test: Option<ChiSquared>,
        /// The share of the riders on board who get off.
        pub alighting_share: Option<Estimate>,
    }

    pub struct ChiSquared {
        pub statistic: f64,
        pub degrees_of_freedom: u32,
        pub p: f64,
    }

    /// From leaving one stop to reaching the next.
    pub struct LinkParameters {
        pub from_stop_id: StopId,
        pub to_stop_id: StopId,
        pub mean_s: Estimate,
        pub sd_s: f64,
        /// The periods with at least ten runs.
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        pub mean_s_by_period: BTreeMap<Period, Estimate>,
        /// Absent where the runs are too few.
        pub run_time_s: Option<RunTime>,
    }

    pub struct RunTime {
        /// `normal`, `gamma` or `normal_mixture`, by BIC.
        pub family: String,
        pub parameters: Figures,
        /// For `gamma`: the nearest whole shape.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub erlang_k: Option<u32>,
        pub ks_statistic: f64,
    }

    /// The tables of Suzuki, Yanagihara and Oneyama, from the operator's own survey.
    pub struct Survey {
        pub openings: u64,
        pub riders: u64,
        pub resolution_s: Option<f64>,
        /// Table 2.
        pub by_age: Vec<Comparison>,
        /// Table 3.
        pub by_group_size: Vec<Comparison>,
        /// Table 4.
        pub by_crowding: Vec<Comparison>,
        /// Tables 6 and 7, in seconds.
        pub fits: Vec<GroupFits>,
        /// Shifted and mixed families, in seconds.
        pub closing_margin: GroupFits,
        pub drivers: Vec<DriverMargin>,
        pub door_times: Option<DoorTimes>,
    }

    pub struct Comparison {
        pub what: String,
        pub groups: Vec<TimeSummary>,
        /// Welch's test that the two means are equal.
        pub welch_p: Option<f64>,
    }

    pub struct TimeSummary {
        pub group: String,
        pub samples: u64,
        pub median_s: f64,
        pub mean_s: f64,
        pub sd_s: f64,
    }

    pub struct GroupFits {
        pub group: String,
        /// Lowest AIC first.
        pub fits: Vec<DistributionFit>,
        pub problems: Vec<String>,
        /// Values and their counts.
        pub histogram: Vec<(f64, u64)>,
    }

    pub struct DistributionFit {
        pub family: String,
        pub parameters: Figures,
        pub standard_errors: Option<Figures>,
        pub samples: u64,
        pub converged: bool,
        pub log_likelihood: f64,
        pub aic: f64,
        pub ks_statistic: f64,
        /// By a parametric bootstrap that rounds and refits.
        pub ks_p: f64,
        /// As the paper has it. Wrong for fitted parameters, and for rounded values.
        pub ks_p_textbook: f64,
    }

    /// Numbers by name.
    pub struct Figures(pub BTreeMap<String, f64>);

    #[derive(Copy)]
    pub enum Phase {
        FirstAlighter,
        LaterAlighter,
        ClosingMargin,
    }
}

impl Phase {
    pub fn name(self) -> &'static str {
        ["first_alighter", "later_alighter", "closing_margin"][self as usize]
    }
}

impl Figures {
    pub fn of(names: &[&str], values: &[f64]) -> Self {
        Self(
            names
                .iter()
                .zip(values)
                .map(|(&name, &value)| (name.to_owned(), value))
                .collect(),
        )
    }

    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }
}

impl Estimate {
    pub fn new(value: f64, standard_error: f64, samples: f64, source: Source) -> Self {
        Self {
            value: tidy(value),
            standard_error: Some(tidy(standard_error)),
            samples: samples.round() as u64,
            source,
        }
    }

    pub fn assumed(value: f64, source: Source) -> Self {
        Self {
            value: tidy(value),
            standard_error: None,
            samples: 0,
            source,
        }
    }
}

/// Four significant digits, and never NaN.
pub fn tidy(value: f64) -> f64 {
    if !value.is_finite() || value.abs() < 1e-18 {
        return 0.0;
    }
    let scale = 10f64.powi((3 - value.abs().log10().floor() as i32).max(0));
    (value * scale).round() / scale
}
