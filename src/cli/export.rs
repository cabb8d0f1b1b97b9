use super::{
    options::{OnlyLines, StoreDays},
    output,
};
use crate::{
    error::{Error, Result},
    export::{Export, Format},
};
use std::path::PathBuf;

/// Write the results in another tool's format
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight export csv --store store --to sheets --since 2025-04-07"
)]
pub struct Args {
    format: Format,
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    lines: OnlyLines,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
    /// For mobilys [default: the timetable's]
    #[arg(long, value_name = "ID")]
    agency_id: Option<String>,
    /// For csv: write the headers in Japanese
    #[arg(long)]
    japanese: bool,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        if self.japanese && !matches!(self.format, Format::Csv) {
            return Err(Error::usage(
                "`--japanese` is for `csv`; the other formats have headers that their tools require",
            ));
        }
        let (store, dates) = self.days.all()?;
        let written = Export {
            store: &store,
            dates: &dates,
            routes: self.lines.routes(&store, &dates)?,
            folder: &self.to,
            agency_id: self.agency_id.as_deref(),
            japanese_headers: self.japanese,
        }
        .write(self.format)?;
        for warning in &written.warnings {
            output::tell(format!("warning: {warning}"));
        }
        if matches!(self.format, Format::Csv)
            && let Err(lacking) = store.require_journeys(&dates)
        {
            output::tell(format!("warning: some tables lack rows, since {lacking}"));
        }
        let files: String = written
            .files
            .iter()
            .map(|path| format!("{}\n", path.display()))
            .collect();
        output::print(files)?;
        Ok(0)
    }
}
