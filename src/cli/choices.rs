//! The command line's names for choices that other modules define.

use crate::{
    analysis::groups::Key, estimate::Method, export::Format, fit::distribution::Family,
    pipeline::Stage, read::stamp::DateOrder, simulate::express::RunTimes, synth::Shape,
};
use clap::{ValueEnum, builder::PossibleValue};

/// Gives each variant its name and, where it has one, its help.
macro_rules! named_choices {
    ($choice:ty { $($variant:ident = $name:literal $(: $help:literal)?,)* }) => {
        impl ValueEnum for $choice {
            fn value_variants<'a>() -> &'a [Self] {
                &[$(Self::$variant),*]
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                Some(match self {
                    $(Self::$variant => PossibleValue::new($name)$(.help($help))?,)*
                })
            }
        }
    };
}

impl ValueEnum for Family {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()))
    }
}

named_choices!(Key {
    Line = "line",
    Route = "route",
    Direction = "direction",
    Trip = "trip",
    Station = "station",
    Stop = "stop",
    Hour = "hour",
    DayKind = "day-kind",
    Date = "date",
    Month = "month",
    Category = "category",
    Office = "office",
});

named_choices!(Method {
    Joint = "joint": "All evidence in one model",
    Inversion = "inversion": "A baseline: each door time read by itself",
    Chaining = "chaining": "A baseline: card chaining, scaled up",
});

named_choices!(Format {
    Csv = "csv": "Every table, for Excel",
    Tides = "tides": "TIDES 1.0 stop_visits and trips_performed",
    GtfsRide = "gtfs-ride": "GTFS-ride board_alight",
    Mobilys = "mobilys": "Stop counts and OD for LINKS Mobilys",
    Geojson = "geojson": "Links with their loads, and stops with their riders, for a GIS",
});

named_choices!(Stage {
    Ingest = "ingest": "Read new files into the store",
    Match = "match": "Match the days that are due and count the result, without estimating",
    Estimate = "estimate": "Match, calibrate and estimate the days that are due",
    Fit = "fit": "Write parameters.json",
    Report = "report": "Write report.html",
});

named_choices!(DateOrder {
    Dmy = "dmy",
    Mdy = "mdy",
    Ymd = "ymd",
});

named_choices!(RunTimes {
    Scenario = "scenario": "The scenario's links and dwells",
    Acceleration = "acceleration": "From `distance_m`, by speed and acceleration",
    Regression = "regression": "From `distance_m` and `signals`, by the paper's regression",
});

named_choices!(Shape {
    Events = "events": "A row for each arrival, door movement and departure",
    StopRows = "stop-rows": "A row for each stop, with a column for each time",
    DoorSeconds = "door-seconds": "A row for each stop, with each door's open seconds",
    Duties = "duties": "Events with the bus's duty, and no trip",
    OwnNames = "own-names": "Events with the vendor's trip numbers, and stops by name",
    MixedFleet = "mixed-fleet": "Events; some routes board at the middle door, and tap off",
    Pings = "pings": "Positions with door flags",
    ExitDoor = "exit-door": "Events, without those of the entry door",
    Dwell = "dwell": "Arrivals, departures and passes, with no doors",
    Departures = "departures": "Departures and passes only",
    PassingTimes = "passing-times": "One time for each stop",
    GtfsRealtime = "gtfs-realtime": "Snapshots of VehiclePositions",
    TapsOnly = "taps-only": "No vehicle log; each tap names its stop",
});

/// Lets a plain struct of another module stand among a command's options, parsed through `$args`.
macro_rules! parsed_through {
    ($plain:ty, $args:ty) => {
        impl clap::FromArgMatches for $plain {
            fn from_arg_matches(matches: &clap::ArgMatches) -> Result<Self, clap::Error> {
                <$args>::from_arg_matches(matches).map(Self::from)
            }

            fn update_from_arg_matches(
                &mut self,
                matches: &clap::ArgMatches,
            ) -> Result<(), clap::Error> {
                *self = Self::from_arg_matches(matches)?;
                Ok(())
            }
        }

        impl clap::Args for $plain {
            fn augment_args(command: clap::Command) -> clap::Command {
                <$args>::augment_args(command)
            }

            fn augment_args_for_update(command: clap::Command) -> clap::Command {
                <$args>::augment_args_for_update(command)
            }
        }
    };
}

pub(crate) use parsed_through;
