use super::{
    options::{OnlyLines, StoreDays},
    output::{self, Table},
};
use crate::{
    analysis::{
        ride_checks,
        sampling::{FEWEST_CHECKS, Frame},
        stored,
    },
    error::{Error, Result, listing},
    export::ride_checks::Plan,
    model::{parameters::tidy, time::ServiceDate},
    store::DateChoice,
};
use std::{collections::BTreeMap, path::PathBuf};

/// The US National Transit Database asks for this many, since a smaller sample's interval is not to be trusted.
const FEWEST_TO_CERTIFY: usize = 50;
/// A plan is for a year at most.
const MOST_COMING_DAYS: usize = 366;

/// Say where a ride check would help most, or draw trips to check at random
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight ride-checks --store store --top 5
  alight ride-checks --store store --sample 200 --seed 1 --to plan.csv
  alight ride-checks --store store --precision 5% --coming 2025-04-14..2025-04-30 --to plan.csv")]
#[command(group = clap::ArgGroup::new("size"))]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    #[command(flatten)]
    lines: OnlyLines,
    /// How many to list
    #[arg(long, default_value_t = 10, conflicts_with = "size")]
    top: usize,
    /// Draw this many trips at random, for `validate --plan`
    #[arg(long, value_name = "TRIPS", group = "size")]
    sample: Option<usize>,
    /// Draw as many as should certify passenger-km to within this, at 95%
    #[arg(long, value_name = "PERCENT", group = "size", value_parser = percentage)]
    precision: Option<f64>,
    /// Draw from the timetable's trips on these days. The stored days show what to expect of them
    #[arg(long, value_name = "FIRST..LAST", requires = "size", value_parser = super::dates::period)]
    coming: Option<DateChoice>,
    /// The same seed draws the same trips
    #[arg(long, default_value_t = 1, requires = "size")]
    seed: u64,
    /// Write the plan here, and a field sheet beside it
    #[arg(long, value_name = "PLAN.csv", requires = "size")]
    to: Option<PathBuf>,
    /// Give the field sheet Japanese headers
    #[arg(long, requires = "to")]
    japanese: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn percentage(text: &str) -> Result<f64, &'static str> {
    let percent = text
        .strip_suffix('%')
        .and_then(|number| number.parse::<f64>().ok());
    let percent = percent.filter(|percent| *percent > 0.0 && *percent < 100.0);
    percent
        .map(|percent| percent / 100.0)
        .ok_or("give a percentage, such as 5%")
}

#[derive(serde::Serialize)]
struct Drawing {
    days: usize,
    trips: usize,
    sample: usize,
    /// Half the width of the 95% interval on passenger-km, as a share of them.
    expected_precision: Option<f64>,
    plan: Option<PathBuf>,
    field_sheet: Option<PathBuf>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        if self.sample.is_some() || self.precision.is_some() {
            self.draw()
        } else {
            self.rank()
        }
    }

    fn draw(self) -> Result<u8> {
        if self.sample.is_some_and(|trips| trips < FEWEST_CHECKS) {
            return Err(Error::usage(format!(
                "`--sample` needs at least {FEWEST_CHECKS} trips"
            )));
        }
        let (store, mut dates) = self.days.all()?;
        let routes = self.lines.routes(&store, &dates)?;
        let mut trips = stored::trips_to_check(&store, &dates, routes.as_ref(), &BTreeMap::new())?;
        if let Some(coming) = &self.coming {
            trips = stored::coming_trips(&store, &days_of(coming)?, routes.as_ref(), &trips)?;
            dates = trips.iter().map(|trip| trip.date).collect();
            dates.dedup();
        }
        if trips.is_empty() {
            return Err(Error::usage(
                "those days and lines have no trips to draw from",
            ));
        }
        let frame = Frame::new(&trips);
        let by_precision = self
            .precision
            .map(|precision| frame.checks_for(precision, FEWEST_TO_CERTIFY));
        let sample = self
            .sample
            .or(by_precision)
            .unwrap_or_default()
            .min(frame.trips());
        let expected_precision = frame.expected_precision(sample).map(tidy);
        if self.precision.is_some() && expected_precision.is_none() {
            return Err(Error::usage(
                "no distance is known, so no precision can be foreseen; give `--sample`",
            ));
        }
        let plan = Plan {
            drawn: &frame.draw(sample, self.seed),
            dates: &dates,
            lines: &self.lines.lines,
            places: &store.places(&dates)?,
            is_japanese: self.japanese,
        };
        let drawing = Drawing {
            days: dates.len(),
            trips: frame.trips(),
            sample,
            expected_precision,
            field_sheet: self.to.as_ref().map(|path| plan.write(path)).transpose()?,
            plan: self.to,
        };
        output::print_either(self.json, &drawing, || describe(&drawing)).map(|()| 0)
    }

    fn rank(self) -> Result<u8> {
        let (store, dates) = self.days.alike()?;
        let places = store.places(&dates)?;
        let routes = self.lines.routes(&store, &dates)?;
        let mut checks = ride_checks::rank(&store.read_days(&dates, |_| true)?, dates.len());
        if let Some(routes) = routes {
            checks.retain(|check| routes.contains(&check.route_id));
        }
        checks.truncate(self.top);
        let mut table = Table::new([
            "route",
            "direction",
            ">riders a day",
            ">in doubt",
            "most at",
        ]);
        for check in &checks {
            let stops: Vec<_> = check.stops.iter().map(|&stop| places.label(stop)).collect();
            let [riders, doubtful] = [check.riders_a_day, check.doubtful_riders_a_day]
                .map(|riders| format!("{riders:.0}"));
            table.row([
                check.route_id.to_string(),
                check.direction_id.to_string(),
                riders,
                doubtful,
                stops.join(", "),
            ]);
        }
        let text = || {
            if checks.is_empty() {
                "No route's alightings are in doubt.\n".to_owned()
            } else {
                format!(
                    "{table}\nCounting riders on the first of these routes would remove the most doubt; more days of logs will not."
                )
            }
        };
        output::tell(format!(
            "note: the figures are means over these days: {}",
            listing(&dates)
        ));
        output::print_either(self.json, &checks, text).map(|()| 0)
    }
}

fn days_of(period: &DateChoice) -> Result<Vec<ServiceDate>> {
    let from_first = std::iter::successors(period.since, |date| Some(date.plus_days(1)));
    let dates = Vec::from_iter(
        from_first
            .take_while(|&date| period.admits(date))
            .take(MOST_COMING_DAYS + 1),
    );
    if dates.is_empty() || dates.len() > MOST_COMING_DAYS {
        return Err(Error::usage(format!(
            "`--coming` needs from 1 to {MOST_COMING_DAYS} days, the earlier date first"
        )));
    }
    Ok(dates)
}

fn describe(drawing: &Drawing) -> String {
    let mut text = format!(
        "Check {} of the {} trips of {} days.",
        drawing.sample, drawing.trips, drawing.days
    );
    if drawing.sample == drawing.trips {
        text += " That is a census.";
    } else if drawing.expected_precision.is_some() {
        text += &format!(
            " That should certify passenger-km to ±{} at 95%, if the model is as good as it takes itself to be.",
            output::percent(drawing.expected_precision)
        );
    }
    match drawing.plan.as_ref().zip(drawing.field_sheet.as_ref()) {
        Some((plan, sheet)) => {
            text + &format!(
                "\nCount each trip at every stop into {sheet}, and then run `alight validate --counts {sheet} --plan {plan}` on this store.",
                plan = plan.display(),
                sheet = sheet.display()
            )
        }
        None => text + "\n`--to` writes the plan and its field sheet.",
    }
}
