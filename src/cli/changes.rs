//! The options that change a scenario.

use super::choices::parsed_through;
use crate::simulate::changes::{Changes, Headway};

#[derive(clap::Args)]
#[command(next_help_heading = "Changes to the scenario")]
struct ChangeArgs {
    /// Control only at these stops
    #[arg(long = "at", value_name = "STOP", value_delimiter = ',')]
    control_stops: Vec<String>,
    /// Mean seconds between buses, or `standard` for the standard headway
    #[arg(long, value_name = "SECONDS", value_parser = headway)]
    headway: Option<Headway>,
    /// Seconds for each boarder
    #[arg(long, value_name = "SECONDS")]
    boarder_s: Option<f64>,
    /// Seconds for each alighter
    #[arg(long, value_name = "SECONDS")]
    alighter_s: Option<f64>,
    /// Riders board and alight by both doors
    #[arg(long)]
    all_door_boarding: bool,
    /// Everyone taps; give the share who pay cash today, such as 0.2
    #[arg(long, value_name = "SHARE")]
    cashless: Option<f64>,
    /// Riders that a bus holds
    #[arg(long, value_name = "RIDERS")]
    capacity: Option<f64>,
    /// Buses that run the round trips; more of them lengthen the layovers
    #[arg(long, value_name = "N")]
    buses: Option<u32>,
    /// The shortest planned time between a bus's trips
    #[arg(long, value_name = "SECONDS", conflicts_with = "buses")]
    layover_s: Option<f64>,
    /// Multiply the arrival rates by this
    #[arg(long, value_name = "FACTOR")]
    demand: Option<f64>,
    /// A bus lane between two stops, or `all`; may be repeated
    #[arg(long = "bus-lane", value_name = "FROM..TO")]
    bus_lanes: Vec<String>,
    /// What a bus lane multiplies mean run times by [default: 0.9]
    #[arg(long, value_name = "FACTOR", requires = "bus_lanes")]
    lane_mean: Option<f64>,
    /// What a bus lane multiplies their scatter by [default: 0.5]
    #[arg(long, value_name = "FACTOR", requires = "bus_lanes")]
    lane_spread: Option<f64>,
}

parsed_through!(Changes, ChangeArgs);

impl From<ChangeArgs> for Changes {
    fn from(args: ChangeArgs) -> Self {
        Self {
            control_stops: args.control_stops,
            headway: args.headway,
            boarder_s: args.boarder_s,
            alighter_s: args.alighter_s,
            all_door_boarding: args.all_door_boarding,
            cashless: args.cashless,
            capacity: args.capacity,
            buses: args.buses,
            layover_s: args.layover_s,
            demand: args.demand,
            bus_lanes: args.bus_lanes,
            lane_mean: args.lane_mean,
            lane_spread: args.lane_spread,
        }
    }
}

fn headway(text: &str) -> Result<Headway, &'static str> {
    if text == "standard" {
        Ok(Headway::Standard)
    } else {
        text.parse()
            .map(Headway::Seconds)
            .map_err(|_| "give seconds, or `standard`")
    }
}
