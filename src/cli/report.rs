use super::{options::StoreDays, output};
use crate::{
    analysis::stored,
    error::{Error, Result},
    report::tables,
    report::{self, Nightly},
    store::{DateChoice, WINDOW_DAYS},
};
use std::path::PathBuf;

/// Write the store's report.html, by default of the latest seven days
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight report --store store --since 2025-04-01 --to april.html"
)]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// Only this line, by its name; may be repeated
    #[arg(long = "line", value_name = "LINE")]
    lines: Vec<String>,
    /// Only this route; may be repeated
    #[arg(long = "route", value_name = "ROUTE", value_delimiter = ',')]
    routes: Vec<String>,
    /// Compare each line with these days
    #[arg(long, value_name = "FIRST..LAST", value_parser = super::dates::period)]
    against: Option<DateChoice>,
    /// Name the drivers
    #[arg(long)]
    driver_ids: bool,
    /// The file to write [default: report.html in the store]
    #[arg(long, value_name = "FILE")]
    to: Option<PathBuf>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, chosen) = self.days.all()?;
        let manifest = store.manifest()?;
        let mut dates = if self.days.dates.is_all() {
            store.latest_dates(&manifest, WINDOW_DAYS)?
        } else {
            chosen
        };
        let against = match &self.against {
            Some(period) => store.choose_dates(period)?,
            None => Vec::new(),
        };
        dates.retain(|date| !against.contains(date));
        if dates.is_empty() {
            return Err(Error::usage("`--against` needs other days to compare"));
        }
        let all_dates = [&dates[..], &against].concat();
        let places = store.places(&all_dates)?;
        let routes = stored::chosen_routes(&store, &all_dates, &self.routes, &self.lines, &places)?;
        let lines = stored::lines(&store, &dates, |line| routes.contains(&line.0))?;
        if lines.is_empty() {
            return Err(Error::usage(
                "those routes ran only on the days of `--against`",
            ));
        }
        let tables = tables::gather(&store, &dates, &against, routes)?;
        let status = store.last_status()?;
        let page = Nightly::gather(&store, &manifest, &dates, &lines, tables)?.render(
            store.parameters()?.as_ref(),
            self.driver_ids,
            &status,
        )?;
        let path = self.to.unwrap_or_else(|| store.path(report::FILE));
        super::options::write_page(&path, &page)?;
        output::print(path.display()).map(|()| 0)
    }
}
