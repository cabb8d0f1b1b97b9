use super::{
    options::{Mapping, OnlyLines, Outputs, StoreDays, TableOptions},
    output::{self, Table, or_dash, percent},
};
use crate::{
    analysis::{
        certification::{self, Certified, FEWEST_FOR_A_LINE, Total, Totals},
        stored,
        validation::{Validation, Validator, fill_in_zeros},
    },
    error::{Error, Result, listing},
    model::{
        records::{CheckPlan, CountRecord},
        time::ServiceDate,
    },
    read::formats::{Dated, check_plan, counts},
    store::Store,
};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

/// Compare the estimates with ride checks or counters that the run did not use
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight validate --store store --counts ride-checks.xlsx
  alight validate --store store --counts plan-sheet.csv --plan plan.csv")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    lines: OnlyLines,
    /// One row for each counted visit: service_date, trip_id, stop_sequence or stop_id, boardings,
    /// alightings
    #[arg(long, value_name = "FILE")]
    counts: PathBuf,
    /// The plan that `ride-checks --sample` drew. The counts then certify its days' totals
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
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
        let counts: BTreeMap<_, _> = counted
            .0
            .into_iter()
            .map(|(date, records)| (date, records.counts))
            .collect();
        for (&date, counts) in counts
            .iter()
            .filter(|(date, _)| self.days.dates.admits(**date))
        {
            let mut counts = counts.clone();
            if self.plan.is_some() {
                fill_in_zeros(&mut counts);
            }
            validator.add_day(&store.read(date)?, &store.read(date)?, counts);
        }
        let mut validation = validator.finish();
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
        if let Some(path) = &self.plan {
            validation.certified = Some(self.certify(path, &store, &counts)?);
        }
        self.outputs.print(&validation, || {
            describe(&validation)
                + &validation
                    .certified
                    .as_ref()
                    .map(describe_certified)
                    .unwrap_or_default()
        })?;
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

    fn certify(
        &self,
        path: &Path,
        store: &Store,
        counts: &BTreeMap<ServiceDate, Vec<CountRecord>>,
    ) -> Result<Certified> {
        if !self.days.dates.is_all() || !self.lines.lines.is_empty() {
            return Err(Error::usage(
                "a plan certifies the days and lines that it was drawn from, so `--plan` takes no choice of those",
            ));
        }
        let mut plan = CheckPlan::default();
        self.table
            .read(path, check_plan::read, |read| plan = read)?;
        let mut dates = store.dates()?;
        let is_drawn = |date: &ServiceDate| plan.trips.iter().any(|trip| trip.date == *date);
        dates.retain(|date| plan.days.iter().any(|span| span.contains(*date)) || is_drawn(date));
        let planned_days: i64 = plan
            .days
            .iter()
            .map(|span| span.last.days_since(span.first) + 1)
            .sum();
        if (dates.len() as i64) < planned_days {
            output::tell(format!(
                "warning: the store has {} of the plan's {planned_days} days, and the totals are of those alone",
                dates.len()
            ));
        }
        let places = store.places(&dates)?;
        let routes = stored::chosen_routes(store, &dates, &[], &plan.lines, &places)?;
        let trips = stored::trips_to_check(store, &dates, Some(&routes), counts)?;
        if let Some(share) = certification::impossible_share(&trips) {
            return Err(Error::failed(format!(
                "{}: {:.0}% of the counted riders never get off, or get off before they board, so nothing can be certified; look for a column that is empty or swapped",
                self.counts.display(),
                100.0 * share
            )));
        }
        let Some(certified) = certification::certify(&plan, &trips, &places) else {
            return Err(Error::failed(format!(
                "{}: fewer than two of its {} trips are in the store and were counted at every stop, so nothing can be certified",
                path.display(),
                plan.trips.len()
            )));
        };
        if certified.trips_missed > 0 {
            output::tell(format!(
                "warning: {} of the {} trips drawn did not run, or were not counted whole. The intervals hold if that had nothing to do with their riders",
                certified.trips_missed, certified.trips_drawn
            ));
        }
        if certified.network.trips_checked < FEWEST_FOR_A_LINE.min(certified.network.trips) {
            output::tell(format!(
                "warning: with under {FEWEST_FOR_A_LINE} checks, the intervals may not hold as stated"
            ));
        }
        Ok(certified)
    }
}

fn describe_certified(certified: &Certified) -> String {
    let mut table = Table::new([
        "line",
        ">trips",
        ">checked",
        ">boardings",
        ">low",
        ">high",
        ">passenger-km",
        ">low",
        ">high",
    ]);
    let mut add = |name: &str, totals: &Totals| {
        let figures = |total: Option<&Total>| {
            let values = [
                total.map(|own| own.estimate),
                total.map(|own| own.low),
                total.map(|own| own.high),
            ];
            values.map(|value| or_dash(value, 0))
        };
        let counts = [
            name.to_owned(),
            totals.trips.to_string(),
            totals.trips_checked.to_string(),
        ];
        table.row(
            [
                counts,
                figures(Some(&totals.boardings)),
                figures(totals.passenger_km.as_ref()),
            ]
            .concat(),
        );
    };
    for line in &certified.lines {
        add(&line.line, &line.totals);
    }
    add("all", &certified.network);
    let mut text = format!(
        "\n\n{table}\nThese are totals over the logged trips of {} days, with 95% intervals that hold even if the model is wrong. A line is listed from {FEWEST_FOR_A_LINE} checks.",
        certified.days
    );
    if certified.ratio_to == "taps" {
        text += " The run has used these checks, so they are set against the taps and not the model, which widens the intervals.";
    }
    text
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
