//! One module for each format. No format knows another.

mod calendar;
pub mod counts;
mod dated;
pub mod door_log;
pub mod durations;
pub mod gtfs;
pub mod mlit;
pub mod network;
mod payment;
pub mod stops;
mod strays;
pub mod survey;
mod tails;
pub mod tap_log;
pub mod tides;

pub use dated::Dated;

use super::{
    codes::{Meaning, Values},
    input::Input,
    layout::Layout,
    scan::{Options, Scanned},
};
use crate::model::{ids::CardKey, notice::Notice};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    DoorLog,
    TapLog,
    Tides,
    Mlit,
    Counts,
    Survey,
}

/// Everything that reading one source's files takes.
pub struct Reading<'a> {
    pub options: &'a Options,
    pub values: &'a Values,
    pub key: CardKey,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::DoorLog => "door-log",
            Self::TapLog => "tap-log",
            Self::Tides => "tides",
            Self::Mlit => "mlit",
            Self::Counts => "counts",
            Self::Survey => "survey",
        }
    }

    pub fn layouts(self) -> &'static [&'static Layout] {
        match self {
            Self::DoorLog => &[&door_log::LAYOUT],
            Self::TapLog => &[&tap_log::LAYOUT],
            Self::Tides => tides::LAYOUTS,
            Self::Mlit => &[&mlit::LAYOUT],
            Self::Counts => &[&counts::LAYOUT],
            Self::Survey => &[&survey::LAYOUT],
        }
    }

    /// The keys that `values` may have.
    pub fn meanings(self) -> Vec<Meaning> {
        match self {
            Self::DoorLog => door_log::meanings(),
            Self::TapLog => vec![super::codes::ELDERLY, tap_log::NO_RIDE],
            Self::Mlit => vec![super::codes::ELDERLY],
            Self::Tides => tides::meanings(),
            Self::Counts => Vec::new(),
            Self::Survey => survey::MEANINGS.to_vec(),
        }
    }

    pub fn read(self, input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
        match self {
            Self::DoorLog => door_log::read(input, reading).map(strays::leave_out),
            Self::TapLog => tap_log::read(input, reading).map(strays::leave_out),
            Self::Tides => tides::read(input, reading).map(strays::leave_out),
            Self::Mlit => mlit::read(input, reading).map(strays::leave_out),
            Self::Counts => counts::read(input, reading.options),
            // A survey belongs to no service day.
            Self::Survey => Ok(Scanned {
                value: Dated::default(),
                rows: 0,
                notices: Vec::new(),
            }),
        }
    }
}
