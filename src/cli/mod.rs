//! The command line: one file for each command, and the only code that prints.

mod calibrate;
mod changes;
mod choices;
mod completions;
mod crowding;
mod dates;
mod deliveries;
mod design;
mod desk;
mod experiment;
mod export;
mod express;
mod fit;
mod forget;
mod grouping;
mod headways;
mod init;
mod log;
mod network;
mod options;
mod output;
mod punctuality;
mod report;
mod retime;
mod ride_checks;
mod run;
mod simulate;
mod summary;
mod survey;
mod synth;
mod timetable;
mod validate;

use crate::error::{Error, Result};
use clap::{Parser, Subcommand};
use std::{ffi::OsString, process::ExitCode};

/// Estimates where bus riders got off, from door logs and card taps.
#[derive(Parser)]
#[command(
    name = "alight",
    version,
    after_help = "Example:\n  alight synth demo && alight run demo/pipeline.toml --store store"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = "Global options")]
    threads: Option<u16>,
    /// Say what `run` decides about each file, day, bus and trip; -vv adds each stop and tap
    #[arg(short, long, global = true, action = clap::ArgAction::Count, help_heading = "Global options")]
    verbose: u8,
}

macro_rules! commands {
    ($($name:ident => $module:ident,)*) => {
        #[derive(Subcommand)]
        enum Command { $($name($module::Args),)* }

        impl Command {
            fn execute(self) -> Result<u8> {
                match self { $(Self::$name(args) => args.execute(),)* }
            }
        }
    };
}

commands! {
    Init => init,
    Run => run,
    Report => report,
    Summary => summary,
    Punctuality => punctuality,
    Retime => retime,
    Timetable => timetable,
    Export => export,
    Validate => validate,
    RideChecks => ride_checks,
    Fit => fit,
    Survey => survey,
    Headways => headways,
    Calibrate => calibrate,
    Simulate => simulate,
    Experiment => experiment,
    Desk => desk,
    Express => express,
    Network => network,
    Design => design,
    Deliveries => deliveries,
    Forget => forget,
    Synth => synth,
    Completions => completions,
}

/// Runs the `alight` command. The first argument is the program's name.
///
/// The exit code is 0 when done, 1 when a file or a day could not be processed,
/// and 2 for bad usage.
pub fn run_cli(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(error.exit_code() as u8);
        }
    };
    log::start(cli.verbose);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.unwrap_or(0).into())
        .build();
    match pool
        .map_err(Error::failed)
        .and_then(|pool| pool.install(|| cli.command.execute()))
    {
        Ok(status) => ExitCode::from(status),
        Err(error) => {
            output::tell(format!("error: {error}"));
            ExitCode::from(error.exit_status())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use clap::CommandFactory;

    #[test]
    fn every_command_has_an_example_that_parses() {
        for command in Cli::command().get_subcommands() {
            let help = command
                .get_after_help()
                .map(ToString::to_string)
                .unwrap_or_default();
            let examples: Vec<_> = help
                .lines()
                .filter(|line| line.starts_with("  alight "))
                .collect();
            assert!(!examples.is_empty(), "{}", command.get_name());
            for example in examples {
                let words = example.split_whitespace().take_while(|word| *word != ">");
                assert!(Cli::try_parse_from(words).is_ok(), "{example}");
            }
        }
    }
}
