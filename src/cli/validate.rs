use super::{
    options::{Mapping, OnlyLines, Outputs, StoreDays, TableOptions},
    output::{self, Table, or_dash, percent},
};
use crate::{
    analysis::validation::{Validation, Validator},
    error::{Error, Result, listing},
    read::formats::{Dated, counts},
};
use std::path::PathBuf;

/// Compare the estimates with ride checks or counters that the run did not use
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight validate --store store --counts ride-checks.xlsx")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    lines: OnlyLines,
    /// One row for each counted visit: service_date, trip_id, stop_sequence or stop_id, boardings,
    /// alightings
    #[arg(long, value_name = "FILE")]
    counts: PathBuf,
    #[command(flatten)]
    table: TableOptions,
    #[command(flatten)]
    mapping: Mapping,
    #[command(flatten)]
    outputs: Outputs,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.all()?;
        let mut counted = Dated::default();
        let mut validator = Validator::of_routes(self.lines.routes(&store, &dates)?);
        let mapped = self.mapping.for_layout(&counts::LAYOUT)?;
        let whole = self.table.read(
            &self.counts,
            |input, options| counts::read(input, &mapped(options), None),
            |more| counted.append(more),
        )?;
        let counted_dates = listing(counted.0.keys());
        for (date, records) in counted
            .0
            .into_iter()
            .filter(|(date, _)| self.days.dates.admits(*date))
        {
            validator.add_day(&store.read(date)?, records.counts);
        }
        let validation = validator.finish();
        if let Some(first) = validator.unmatched.first() {
            output::tell(format!(
                "warning: {} counts match no visit in the store; the first is {}:{}, of trip {}",
                validation.unmatched_counts, first.file, first.line, first.trip_id
            ));
        }
        if validation.all.visits == 0 && validator.counts_of_other_lines > 0 {
            return Err(Error::usage(format!(
                "no count is of the chosen lines; {} are of other lines",
                validator.counts_of_other_lines
            )));
        }
        if validation.all.visits == 0 {
            return Err(Error::failed(format!(
                "no count matches a visit. The counts' days: {counted_dates}. The store's, latest first: {}",
                listing(dates.iter().rev())
            )));
        }
        if validation.counts_used_by_run > 0 {
            output::tell(format!(
                "warning: the run used counts at {} of these {} visits, so the scores flatter it",
                validation.counts_used_by_run, validation.all.visits
            ));
        }
        self.outputs.print(&validation, || describe(&validation))?;
        self.outputs.write_report(
            "validate",
            &self
                .counts
                .file_name()
                .unwrap_or_default()
                .to_string_lossy(),
            || &validation,
        )?;
        Ok(u8::from(!whole))
    }
}

fn describe(validation: &Validation) -> String {
    let mut table = Table::new([
        "route",
        ">visits",
        ">counted",
        ">estimated",
        ">bias",
        ">error by visit",
        ">error by stop",
        ">load error",
        ">load bias",
        ">within interval",
    ]);
    for score in validation.routes.iter().chain([&validation.all]) {
        table.row([
            score
                .route_id
                .map_or("all".to_owned(), |route| route.to_string()),
            score.visits.to_string(),
            format!("{:.0}", score.counted),
            format!("{:.0}", score.estimated),
            percent(score.bias),
            format!("{:.3}", score.rmse),
            percent(score.stop_wape),
            or_dash(score.load_mae, 2),
            percent(score.load_bias),
            percent(score.coverage),
        ]);
    }
    let all = &validation.all;
    format!(
        "{table}\nA visit's alightings are typically off by {:.1} riders (root mean square) and a stop's total by {}; \
         {} of the counts lie within their 90% interval.",
        all.rmse,
        percent(all.stop_wape),
        percent(all.coverage)
    )
}
