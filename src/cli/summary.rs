use super::{
    grouping::{self, Answer, Grouping, Row},
    options::StoreDays,
};
use crate::{
    analysis::{
        distance::Measured,
        groups::Key,
        summary::{self, InPeriod, Request, Ridership},
    },
    error::{Error, Result},
    model::time::ServiceDate,
    pipeline::stored,
    store::DateChoice,
};
use std::collections::BTreeSet;

/// Sum riders, loads and passenger-km by line, station, trip, hour or month
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight summary --store store --by line,month --sort passenger_km
  alight summary --store store --by route,hour --since 2025-04-07 --until 2025-04-11 --csv by-hour.csv
  alight summary --store store --by trip --capacity 60 --sort mean_peak_load
  alight summary --store store --by line --since 2025-04-10 --against 2025-04-07..2025-04-09")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// What to group by
    #[arg(
        long,
        value_name = "KEY",
        value_delimiter = ',',
        default_value = "route"
    )]
    by: Vec<Key>,
    #[command(flatten)]
    grouping: Grouping,
    /// Riders that a bus holds; shows the share of trips whose peak load is higher
    #[arg(long, value_name = "RIDERS")]
    capacity: Option<u32>,
    /// Compare the chosen days with these, by their daily means
    #[arg(long, value_name = "FIRST..LAST", value_parser = period, conflicts_with = "capacity")]
    against: Option<DateChoice>,
}

fn period(text: &str) -> Result<DateChoice, &'static str> {
    let dates = text
        .split_once("..")
        .and_then(|(first, last)| first.parse::<ServiceDate>().ok().zip(last.parse().ok()));
    let (first, last) = dates.ok_or("give two dates, as in 2025-04-01..2025-04-30")?;
    Ok(DateChoice {
        dates: Vec::new(),
        since: Some(first),
        until: Some(last),
    })
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, mut dates) = self.days.all()?;
        let keys = grouping::distinct(&self.by);
        let other_dates = self
            .against
            .as_ref()
            .map(|period| store.choose_dates(period))
            .transpose()?
            .unwrap_or_default();
        dates.retain(|date| !other_dates.contains(date));
        if self.against.is_some()
            && (dates.is_empty()
                || keys
                    .iter()
                    .any(|key| matches!(key, Key::Date | Key::Month | Key::DayKind)))
        {
            return Err(Error::usage(
                "`--against` needs other days to compare, and groups that are not dates, months or kinds of day",
            ));
        }
        let places = store.places()?;
        let filter = self
            .grouping
            .filter(&store, &[&dates[..], &other_dates].concat(), &places)?;
        let request = Request {
            keys: &keys,
            filter: &filter,
            places: &places,
            capacity: self.capacity,
        };
        let mut measured = Measured::default();
        let groups = stored::ridership(&store, &dates, &request, &mut measured)?;
        let others = stored::ridership(&store, &other_dates, &request, &mut measured)?;
        if groups.is_empty() && others.is_empty() {
            return Err(Error::usage(format!(
                "no bus ran in the hours {}",
                self.grouping.hours
            )));
        }
        let mut conclusion = describe_distances(&measured);
        let rows = if self.against.is_some() {
            let rows = compare([&groups, &others], [dates.len(), other_dates.len()]);
            conclusion += &describe_changes(&rows);
            rows
        } else {
            groups
                .iter()
                .map(|group| Row {
                    labels: group.labels.clone(),
                    figures: group.figures(&request),
                })
                .collect()
        };
        if keys.contains(&Key::Line)
            && places
                .routes
                .values()
                .any(|route| route.line_name.is_none())
        {
            conclusion += " Some routes stand for their lines, until the next `alight run` reads the lines' names from the feed.";
        }
        let overall = [("trips_measured".to_owned(), serde_json::json!(measured))]
            .into_iter()
            .collect();
        self.grouping
            .print(Answer {
                keys: &keys,
                rows,
                overall,
                conclusion,
            })
            .map(|()| 0)
    }
}

/// A group that ran in only one period had nothing in the other.
fn compare(periods: [&[Ridership]; 2], days: [usize; 2]) -> Vec<Row> {
    let all_labels: BTreeSet<_> = periods
        .iter()
        .flat_map(|groups| groups.iter().map(|group| &group.labels))
        .collect();
    let mut rows = Vec::new();
    for labels in all_labels {
        let [now, before] = [0, 1].map(|period| {
            let found = periods[period].binary_search_by(|group| group.labels.cmp(labels));
            InPeriod {
                group: found.ok().map(|group| &periods[period][group]),
                days: days[period] as f64,
            }
        });
        rows.push(Row {
            labels: labels.clone(),
            figures: summary::compare(&now, &before),
        });
    }
    rows
}

fn describe_distances(measured: &Measured) -> String {
    let Measured {
        along_shapes,
        in_straight_lines,
        with_unplaced_stops,
    } = measured;
    let mut text = format!(
        "Distances follow shapes.txt on {along_shapes} trips, and are straight lines between stops, so a little short, on {in_straight_lines}."
    );
    if *with_unplaced_stops > 0 {
        text += &format!(
            " {with_unplaced_stops} trips have stops with no position, so their groups have no distances."
        );
    }
    text
}

fn describe_changes(rows: &[Row]) -> String {
    let value =
        |row: &Row, name: &str| row.figures.iter().find(|figure| figure.name == name)?.value;
    let is_beyond = |row: &&Row| {
        value(row, "boardings_change")
            .zip(value(row, "boardings_margin"))
            .is_some_and(|(change, margin)| change.abs() > margin)
    };
    if rows
        .iter()
        .all(|row| value(row, "boardings_margin").is_none())
    {
        return "\nA period of one day shows no scatter, so nothing can be said about chance."
            .to_owned();
    }
    format!(
        "\nA change within its margin may be day-to-day scatter, or the estimate's error. Boardings changed by more in {} of {} rows; chance alone does that in one of ten.",
        rows.iter().filter(is_beyond).count(),
        rows.len()
    )
}
