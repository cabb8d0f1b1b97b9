//! One module for each format. No format knows another.

pub mod actions;
pub mod check_plan;
pub mod counts;
mod dated;
pub mod door_log;
pub mod durations;
pub mod fare_totals;
pub mod gtfs;
mod headers;
pub mod mlit;
pub mod network;
pub(super) mod payment;
pub mod positions;
pub mod realtime;
mod service_days;
pub mod stop_log;
mod stop_reports;
pub mod stops;
mod strays;
pub mod survey;
mod tails;
pub mod tap_log;
pub mod tides;
pub(super) mod unread;

pub use dated::Dated;

use super::{
    codes::{Meaning, Values},
    input::Input,
    layout::Layout,
    row::{Row, RowError},
    scan::{Options, Scanned, scan_log},
    transcript::Recorder,
};
use crate::model::{
    ids::CardKey,
    notice::{Code, Notice},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    DoorLog,
    StopLog,
    Positions,
    GtfsRealtime,
    TapLog,
    Tides,
    Mlit,
    Counts,
    FareTotals,
    Survey,
}

/// Everything that reading one source's files takes.
pub struct Reading<'a> {
    pub options: &'a Options,
    pub values: &'a Values,
    pub key: CardKey,
    /// Takes down the rows of a file that the store is to keep.
    pub recorder: Option<&'a Recorder>,
}

impl Reading<'_> {
    fn scan<T: Default>(
        &self,
        input: &Input,
        layout: &Layout,
        read_row: impl FnMut(&mut Row, &mut T) -> Result<(), RowError>,
    ) -> Result<Scanned<T>, Notice> {
        scan_log(input, layout, self.options, self.recorder, read_row)
    }
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Self::DoorLog => "door-log",
            Self::StopLog => "stop-log",
            Self::Positions => "positions",
            Self::GtfsRealtime => "gtfs-realtime",
            Self::TapLog => "tap-log",
            Self::Tides => "tides",
            Self::Mlit => "mlit",
            Self::Counts => "counts",
            Self::FareTotals => "fare-totals",
            Self::Survey => "survey",
        }
    }

    /// Whether its files can say what the buses did.
    pub fn logs_vehicles(self) -> bool {
        self.has_positions() || matches!(self, Self::DoorLog | Self::StopLog)
    }

    /// Whether its files can hold positions.
    pub fn has_positions(self) -> bool {
        matches!(self, Self::Positions | Self::GtfsRealtime | Self::Tides)
    }

    pub fn layouts(self) -> &'static [&'static Layout] {
        match self {
            Self::DoorLog => &[&door_log::LAYOUT],
            Self::StopLog => &[&stop_log::LAYOUT],
            Self::Positions => &[&positions::LAYOUT],
            Self::GtfsRealtime => &[],
            Self::TapLog => &[&tap_log::LAYOUT],
            Self::Tides => tides::LAYOUTS,
            Self::Mlit => &[&mlit::LAYOUT],
            Self::Counts => &[&counts::LAYOUT],
            Self::FareTotals => &[&fare_totals::LAYOUT],
            Self::Survey => &[&survey::LAYOUT],
        }
    }

    /// The keys that `values` may have.
    pub fn meanings(self) -> Vec<Meaning> {
        match self {
            Self::DoorLog => door_log::meanings(),
            Self::StopLog => super::codes::DIRECTIONS.map(|code| code.0).to_vec(),
            Self::Positions => positions::DOOR_STATES.map(|code| code.0).to_vec(),
            Self::TapLog => [super::codes::ELDERLY]
                .into_iter()
                .chain(actions::ACTIONS.map(|action| action.0))
                .collect(),
            Self::Mlit => mlit::meanings(),
            Self::Tides => tides::meanings(),
            Self::Counts | Self::FareTotals | Self::GtfsRealtime => Vec::new(),
            Self::Survey => survey::MEANINGS.to_vec(),
        }
    }

    pub fn read(self, input: &Input, reading: &Reading) -> Result<Scanned<Dated>, Notice> {
        let scanned = match self {
            Self::DoorLog => door_log::read(input, reading)?,
            Self::StopLog => stop_log::read(input, reading)?,
            Self::Positions => positions::read(input, reading)?,
            Self::TapLog => tap_log::read(input, reading)?,
            Self::Mlit => mlit::read(input, reading)?,
            // Some of its tables are passed over, and those are not empty.
            Self::Tides => return tides::read(input, reading).map(strays::leave_out),
            // Ride checks are few and far apart, so a lone date is no mistake.
            Self::Counts => {
                return Ok(noting_if_empty(
                    counts::read(input, reading.options, reading.recorder)?,
                    input,
                ));
            }
            // Totals have as little as one row a day, so here too a lone date is no mistake.
            Self::FareTotals => {
                return Ok(noting_if_empty(fare_totals::read(input, reading)?, input));
            }
            // A survey belongs to no service day, and snapshots are no table.
            Self::Survey | Self::GtfsRealtime => {
                return Ok(Scanned {
                    value: Dated::default(),
                    rows: 0,
                    notices: Vec::new(),
                });
            }
        };
        Ok(noting_if_empty(strays::leave_out(scanned), input))
    }
}

fn noting_if_empty(mut scanned: Scanned<Dated>, input: &Input) -> Scanned<Dated> {
    if scanned.rows == 0 {
        scanned
            .notices
            .push(Notice::new(Code::EmptyFile, "it has no rows").in_file(input.name));
    }
    scanned
}
