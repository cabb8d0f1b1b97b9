//! The options of `design --objective coverage`.

use crate::{
    cli::choices::parsed_through,
    design::{Limits, Options},
};

#[derive(clap::Args)]
#[command(next_help_heading = "Options of --objective coverage")]
struct CoverageArgs {
    #[command(flatten)]
    limits: LimitArgs,
    /// How many candidate routes to take in the first round, and to compare in each later one
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u32).range(1..=20_000))]
    n1: u32,
    /// How many candidate routes to add in each later round
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    n2: u32,
    /// The share of riders who may have to transfer once
    #[arg(long, default_value_t = 0.15, value_name = "SHARE")]
    max_transfers: f64,
    /// The share of riders who may be left with two transfers or more
    #[arg(long, default_value_t = 0.0, value_name = "SHARE")]
    max_unserved: f64,
    /// How much longer than the shortest path a rider's way may be, as a share
    #[arg(long, default_value_t = 0.0, value_name = "SHARE")]
    detour: f64,
    /// Riders that a bus holds, with any objective
    #[arg(long, default_value_t = 80.0, value_name = "RIDERS")]
    capacity: f64,
    /// Routes are removed one by one; work out frequencies for this many of the last networks
    #[arg(long, default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..=1_000))]
    steps: u32,
}

parsed_through!(Options, CoverageArgs);

impl From<CoverageArgs> for Options {
    fn from(args: CoverageArgs) -> Self {
        Self {
            limits: args.limits.into(),
            n1: args.n1,
            n2: args.n2,
            max_transfers: args.max_transfers,
            max_unserved: args.max_unserved,
            detour: args.detour,
            capacity: args.capacity,
            steps: args.steps,
        }
    }
}

#[derive(clap::Args)]
struct LimitArgs {
    /// The fewest links of a two-way route; a circular one has twice as many
    #[arg(long, default_value_t = 4, value_name = "N")]
    min_links: usize,
    /// The most links of a two-way route [default: 11, or what the longest shortest path needs]
    #[arg(long, value_name = "N")]
    max_links: Option<usize>,
    /// The most links of a circular route; 0 for none
    #[arg(long, default_value_t = 18, value_name = "N")]
    max_circle_links: usize,
    /// The most turns, where nodes have positions [default: 4, or a third of the most links]
    #[arg(long, value_name = "N")]
    max_turns: Option<usize>,
}

impl From<LimitArgs> for Limits {
    fn from(args: LimitArgs) -> Self {
        Self {
            min_links: args.min_links,
            max_links: args.max_links,
            max_circle_links: args.max_circle_links,
            max_turns: args.max_turns,
        }
    }
}
