//! The scenario file. `docs/simulation.md` describes its keys.

use crate::model::{parameters::Rule, time::HOUR_S};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scenario {
    #[serde(default)]
    pub name: String,
    /// Riders and headways are measured between these.
    pub start: Clock,
    pub end: Clock,
    #[serde(default)]
    pub bus: Bus,
    #[serde(default)]
    pub dispatch: Dispatch,
    #[serde(default)]
    pub fleet: Fleet,
    #[serde(default)]
    pub riders: Riders,
    #[serde(default)]
    pub dwell: Dwell,
    #[serde(default)]
    pub traffic: Traffic,
    #[serde(default)]
    pub control: Control,
    #[serde(rename = "stop")]
    pub stops: Vec<Stop>,
    #[serde(rename = "link")]
    pub links: Vec<Link>,
    #[serde(default, rename = "pattern")]
    pub patterns: Vec<Pattern>,
    #[serde(default, rename = "detour")]
    pub detours: Vec<Detour>,
}

/// A table in which every key has a default.
macro_rules! sections {
    ($($name:ident { $($(#[$meta:meta])* $key:ident: $type:ty = $default:expr,)* })*) => {$(
        #[derive(Clone, Debug, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$meta])* pub $key: $type,)* }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    )*};
}

sections! {
    Bus {
        capacity: f64 = 80.0,
        overtaking: bool = true,
    }
    Dispatch {
        /// Replaces the patterns' departures. With neither, buses leave at the standard headway.
        headway_s: Option<f64> = None,
        sd_s: f64 = 0.0,
        missed_share: f64 = 0.0,
        /// The θ of the standard headway.
        load_factor: f64 = 0.9,
    }
    Fleet {
        /// Without it, there are as many as the layover needs.
        buses: Option<u32> = None,
        /// The shortest time that the timetable plans between a bus's trips.
        layover_s: f64 = 300.0,
        /// What even a late bus needs to turn round.
        turn_s: f64 = 60.0,
    }
    Riders {
        /// The share who come for the timetable where buses are rarest.
        timed_share: f64 = 0.9,
    }
    Dwell {
        rule: Rule = Rule::Longer,
        boarder_s: f64 = 2.118,
        alighter_s: f64 = 1.105,
        boarding_fixed_s: f64 = 3.595,
        alighting_fixed_s: f64 = 4.809,
        /// Once for each halt.
        fixed_s: f64 = 0.0,
        /// Of one rider's time, which is gamma; 0.5 is table 6 of Suzuki, Yanagihara and Oneyama.
        rider_cv: f64 = 0.5,
    }
    Traffic {
        /// Correlations of run times: from link to link, and from bus to bus.
        along_trip: f64 = 0.0,
        between_buses: f64 = 0.0,
        /// The share of its lateness that a bus makes up on each link.
        recovery: f64 = 0.0,
        /// Multiplies every link's scatter.
        spread: f64 = 1.0,
        /// The standard deviation of a factor on all run times, which drifts from hour to hour.
        congestion_sd: f64 = 0.0,
        /// The braking and starting that link times include: 10 m/s at 0.5 and 2.0 m/s².
        halt_loss_s: f64 = 12.5,
    }
    Control {
        /// None means all.
        stops: Vec<String> = Vec::new(),
        max_hold_s: f64 = 180.0,
        /// `forward-headway` holds up to this share of the planned headway.
        headway_share: f64 = 0.8,
    }
    Stop {
        id: String = String::new(),
        name: String = String::new(),
        arrivals_per_hour: Hourly = Hourly::Constant(0.0),
        /// Of the riders on board who come from stops with no `destinations`.
        alighting_share: f64 = 0.0,
        destinations: BTreeMap<String, f64> = BTreeMap::new(),
        waits_for_timetable: bool = false,
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub from: String,
    pub to: String,
    pub mean_s: Hourly,
    #[serde(default)]
    pub sd_s: f64,
    #[serde(default)]
    pub shape: Shape,
    /// The share of buses in a second peak, and how much later it is.
    pub second_peak: Option<SecondPeak>,
    /// From departure to departure.
    pub timetable_s: Option<Hourly>,
    pub distance_m: Option<f64>,
    #[serde(default)]
    pub signals: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shape {
    #[default]
    Normal,
    Gamma,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SecondPeak {
    pub share: f64,
    pub later_s: f64,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pattern {
    /// 1 for the way back. A scenario with both directions has round trips.
    #[serde(default)]
    pub direction: u8,
    /// None means all.
    #[serde(default)]
    pub stops: Vec<String>,
    /// Those of its stops that it drives past.
    #[serde(default)]
    pub skips: Vec<String>,
    #[serde(default)]
    pub departures: Vec<Clock>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Detour {
    pub from: String,
    pub to: String,
    pub run_s: f64,
}

/// One value, or one for each hour from the scenario's first.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, or a list with one for each hour"
)]
pub enum Hourly {
    Constant(f64),
    ByHour(Vec<f64>),
}

impl Default for Hourly {
    fn default() -> Self {
        Self::Constant(0.0)
    }
}

impl Hourly {
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Constant(value) => std::slice::from_ref(value),
            Self::ByHour(values) => values,
        }
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self::ByHour(self.values().iter().map(|value| value * factor).collect())
    }

    /// `since_s` counts from the first hour. The first and last values hold beyond the ends.
    #[inline]
    pub fn stepped(&self, since_s: f64) -> f64 {
        let values = self.values();
        values[((since_s / HOUR_S) as usize).min(values.len() - 1)]
    }

    /// Straight between the hours' middles, so that no two buses are parted by a step.
    #[inline]
    pub fn smooth(&self, since_s: f64) -> f64 {
        let values = self.values();
        let hours = (since_s / HOUR_S - 0.5).max(0.0);
        let [low, high] =
            [hours as usize, hours as usize + 1].map(|hour| values[hour.min(values.len() - 1)]);
        low + (high - low) * (hours - hours as usize as f64)
    }
}

/// Seconds of the service day, written `07:05` or `07:05:30`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "String")]
pub struct Clock(pub f64);

impl TryFrom<toml::Value> for Clock {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let text = value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned);
        let parts: Option<Vec<u32>> = text
            .split(':')
            .map(|part| part.trim().parse().ok())
            .collect();
        match parts.as_deref() {
            Some(&[hour, minute, ref second @ ..])
                if hour <= 48 && minute < 60 && matches!(second, [] | [0..60]) =>
            {
                Ok(Self(f64::from(
                    hour * 3_600 + minute * 60 + second.first().unwrap_or(&0),
                )))
            }
            _ => Err(format!("`{text}` is not a time of day such as \"07:30\"")),
        }
    }
}

impl std::fmt::Display for Clock {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let seconds = self.0.round() as u32;
        write!(f, "{:02}:{:02}", seconds / 3_600, seconds / 60 % 60)?;
        if seconds.is_multiple_of(60) {
            Ok(())
        } else {
            write!(f, ":{:02}", seconds % 60)
        }
    }
}

impl From<Clock> for String {
    fn from(clock: Clock) -> Self {
        clock.to_string()
    }
}

impl Scenario {
    pub fn has_round_trips(&self) -> bool {
        let has = |direction| {
            self.patterns
                .iter()
                .any(|pattern| pattern.direction == direction)
        };
        has(0) && has(1)
    }

    pub fn stop_index(&self, id: &str, key: &str) -> Result<usize, String> {
        self.stops
            .iter()
            .position(|stop| stop.id == id)
            .ok_or_else(|| {
                let known: Vec<_> = self.stops.iter().map(|stop| stop.id.as_str()).collect();
                format!(
                    "in {key}, {}",
                    crate::error::unknown_name("stop", id, &known)
                )
            })
    }
}

impl Dwell {
    /// `present` is the chance that anybody boards, and alights;
    /// `busy_s` is the sum of their own times.
    #[inline]
    pub fn seconds(&self, present: [f64; 2], busy_s: [f64; 2]) -> f64 {
        let on_s = present[0] * self.boarding_fixed_s + busy_s[0];
        let off_s = present[1] * self.alighting_fixed_s + busy_s[1];
        let halts = present[0] + present[1] - present[0] * present[1];
        halts * self.fixed_s
            + if self.rule == Rule::Sum {
                on_s + off_s
            } else {
                on_s.max(off_s)
            }
    }

    /// For expected numbers of riders.
    #[inline]
    pub fn expected_s(&self, on: f64, off: f64) -> f64 {
        self.seconds(
            [on, off].map(chance_of_any),
            [on * self.boarder_s, off * self.alighter_s],
        )
    }
}

/// 1 - exp(-riders), to two digits and without the cost.
#[inline]
pub fn chance_of_any(riders: f64) -> f64 {
    1.0 - 1.0 / (1.0 + riders * (1.0 + riders * (0.45 + riders * 0.27)))
}
