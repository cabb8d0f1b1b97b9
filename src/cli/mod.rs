//! The command line: one file for each command, and the only code that prints.

mod output;
mod run;
mod synth;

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
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Synth(synth::Args),
}

/// Runs the `alight` command. The first argument is the program's name.
///
/// The exit code is 0 when done, 1 when a file or a day could not be processed, and 2 for bad usage.
pub fn run_cli(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return ExitCode::from(error.exit_code() as u8);
        }
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.unwrap_or(0).into()).build();
    match pool.map_err(Error::failed).and_then(|pool| pool.install(|| cli.command.execute())) {
        Ok(status) => ExitCode::from(status),
        Err(error) => {
            output::tell(format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Usage(_)) { 2 } else { 1 })
        }
    }
}

impl Command {
    fn execute(self) -> Result<u8> {
        match self {
            Self::Run(args) => args.execute(),
            Self::Synth(args) => args.execute(),
        }
    }
}
