use super::{
    grouping::{self, Answer, Grouping},
    options::StoreDays,
    output,
};
use crate::{
    analysis::stored,
    analysis::{
        comparison::Comparison,
        distance::Measured,
        groups::Key,
        journeys,
        rows::Row,
        subsidy::{self, ReturnRow},
        summary::{Request, Summed},
    },
    error::{Error, Result, listing},
    export::subsidy::Return,
    model::{books::Verdict, parameters::tidy, results::CategoryVisit, time::ServiceDate},
    store::{DateChoice, Store},
};
use std::path::{Path, PathBuf};

/// Shares of the rides that have no card numbers: worth a warning, and as good as all.
const NOTABLE_UNSEEN: f64 = 0.01;
const ALL_UNSEEN: f64 = 0.99;

/// Sum riders, loads and passenger-km by line, station, trip, hour or month
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight summary --store store --by line,month --sort passenger_km
  alight summary --store store --by route,hour --since 2025-04-07 --until 2025-04-11 --csv by-hour.csv
  alight summary --store store --by trip --capacity 60 --sort mean_peak_load
  alight summary --store store --by line --since 2025-04-10 --against 2025-04-07..2025-04-09
  alight summary --store store --transfers --sort transfers
  alight summary --store store --by line,category
  alight summary --store store --subsidy return.xlsx --japanese")]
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
    #[arg(long, value_name = "FIRST..LAST", value_parser = super::dates::period, conflicts_with = "capacity")]
    against: Option<DateChoice>,
    /// List transfers, by station and pair of lines
    #[arg(long, conflicts_with_all = ["by", "capacity", "against"])]
    transfers: bool,
    /// List journeys from first boarding to last alighting, by pair of stations
    #[arg(long, conflicts_with_all = ["by", "capacity", "against", "transfers"])]
    journeys: bool,
    /// Write the subsidy return as a workbook, in place of the table
    #[arg(long, value_name = "FILE.xlsx", conflicts_with_all = ["capacity", "against", "transfers", "journeys", "csv", "json", "sort", "hours"])]
    subsidy: Option<PathBuf>,
    /// Write the workbook in Japanese
    #[arg(long, requires = "subsidy")]
    japanese: bool,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.all()?;
        let verdict = store.verdict(&dates)?;
        if let Some(path) = &self.subsidy {
            return self
                .write_return(path, &store, &dates, &verdict)
                .map(|()| 0);
        }
        let answer = if self.transfers {
            self.list_transfers(&store, &dates)?
        } else if self.journeys {
            self.list_journeys(&store, &dates)?
        } else {
            self.sum_riders(&store, dates)?
        };
        self.grouping.print(answer, &verdict).map(|()| 0)
    }

    fn write_return(
        &self,
        path: &Path,
        store: &Store,
        dates: &[ServiceDate],
        verdict: &Verdict,
    ) -> Result<()> {
        if path
            .extension()
            .is_none_or(|end| !end.eq_ignore_ascii_case("xlsx"))
        {
            return Err(Error::usage(
                "`--subsidy` writes a workbook, so its name must end in .xlsx",
            ));
        }
        let keys = grouping::distinct(&self.by);
        if !keys
            .iter()
            .all(|key| matches!(key, Key::Line | Key::Route | Key::Direction | Key::Office))
        {
            return Err(Error::usage(
                "`--subsidy` groups by line, route, direction or office",
            ));
        }
        let places = store.places(dates)?;
        let filter = self.grouping.filter(store, dates, &places)?;
        let rows_by = |keys: &[Key], measured: &mut Measured| -> Result<Vec<ReturnRow>> {
            let request = Request {
                keys,
                filter: &filter,
                places: &places,
                capacity: None,
            };
            let summed = stored::ridership(store, dates, &request, measured)?;
            if !request.keys.contains(&Key::Category) {
                warn_of_missing_fares(&summed);
            }
            Ok(subsidy::rows(&summed, &request, dates.len()))
        };
        let mut measured = Measured::default();
        let routes = rows_by(&keys, &mut measured)?;
        let mut categories = Vec::new();
        if !dates
            .iter()
            .any(|&date| store.predates::<CategoryVisit>(date))
        {
            categories = rows_by(
                &[&keys[..], &[Key::Category]].concat(),
                &mut Measured::default(),
            )?;
        }
        let workbook = Return {
            dates,
            verdict,
            columns: &grouping::columns(&keys),
            routes: &routes,
            categories: &categories,
            trips_without_shapes: measured.in_straight_lines,
            is_japanese: self.japanese,
        };
        workbook.write(path)?;
        output::tell(describe_distances(&measured));
        output::print(format!(
            "Wrote {}. Its revenue is an estimate; the last sheet gives the method.",
            path.display()
        ))
    }

    fn list_transfers(&self, store: &Store, dates: &[ServiceDate]) -> Result<Answer> {
        store.require_journeys(dates)?;
        let places = store.places(dates)?;
        let filter = self.grouping.filter(store, dates, &places)?;
        let rows = stored::transfers(store, dates, &filter)?;
        let transfers: f64 = rows.iter().filter_map(|row| row.value("transfers")).sum();
        let unseen = journeys::unseen_share(&store.read_days(dates, |_| true)?);
        let conclusion = if rows.is_empty() {
            "No card shows a transfer.".to_owned()
        } else {
            format!(
                "Riders changed buses about {:.0} times a day, if those without a card change as often as those with one.",
                transfers / dates.len() as f64
            )
        };
        Ok(Answer {
            columns: journeys::TRANSFER_LABELS.to_vec(),
            rows,
            total: None,
            overall: [("rides_without_cards_share".to_owned(), tidy(unseen).into())]
                .into_iter()
                .collect(),
            conclusion: conclusion + &describe_unseen(unseen),
        })
    }

    fn list_journeys(&self, store: &Store, dates: &[ServiceDate]) -> Result<Answer> {
        if self.grouping.picks_routes() {
            return Err(Error::usage(
                "a journey may use several lines, so `--journeys` takes no `--line` or `--route`",
            ));
        }
        store.require_journeys(dates)?;
        let groups = stored::journeys(store, dates, self.grouping.hours)?;
        let unseen = journeys::unseen_share(&store.read_days(dates, |_| true)?);
        let mut rows = Vec::new();
        let mut riders = 0.0;
        let mut changing = 0.0;
        for group in groups {
            let [own_riders, own_changing] = group.sums;
            riders += own_riders;
            changing += own_changing;
            let mut figures = journeys::journey_figures(&group, dates.len());
            if unseen > ALL_UNSEEN {
                figures.retain(|figure| figure.name != "transfer_share");
            }
            rows.push(Row {
                figures,
                labels: group.labels,
            });
        }
        let conclusion = format!(
            "There were about {:.0} journeys a day, and cards show a transfer on {:.1}% of them.",
            riders / dates.len() as f64,
            100.0 * changing / f64::max(riders, 1.0)
        );
        Ok(Answer {
            columns: journeys::JOURNEY_LABELS.to_vec(),
            rows,
            total: None,
            overall: [("rides_without_cards_share".to_owned(), tidy(unseen).into())]
                .into_iter()
                .collect(),
            conclusion: conclusion + &describe_unseen(unseen),
        })
    }

    fn sum_riders(&self, store: &Store, mut dates: Vec<ServiceDate>) -> Result<Answer> {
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
        let both_periods = [&dates[..], &other_dates].concat();
        let places = store.places(&both_periods)?;
        let filter = self.grouping.filter(store, &both_periods, &places)?;
        let request = Request {
            keys: &keys,
            filter: &filter,
            places: &places,
            capacity: self.capacity,
        };
        let mut measured = Measured::default();
        let no_bus = || Error::usage(format!("no bus ran in the hours {}", self.grouping.hours));
        let mut overall = serde_json::Map::new();
        let mut conclusion = String::new();
        let (rows, total) = if self.against.is_some() {
            let compared =
                stored::comparison(store, [&dates, &other_dates], &request, &mut measured)?;
            if !compared.now.summed.has_visits() && !compared.before.summed.has_visits() {
                return Err(no_bus());
            }
            let rows = compared.rows(&request);
            let verdict = store.verdict(&other_dates)?;
            conclusion = format!(
                "\nThe days of `--against`: {verdict}{}",
                describe_changes(&compared, &rows)
            );
            overall.insert("verdict_against".to_owned(), serde_json::json!(verdict));
            overall.insert(
                "days_left_out".to_owned(),
                serde_json::json!(compared.days_left_out()),
            );
            (rows, Some(compared.total(&request)))
        } else {
            let summed = stored::ridership(store, &dates, &request, &mut measured)?;
            if !summed.has_visits() {
                return Err(no_bus());
            }
            warn_of_missing_fares(&summed);
            (summed.rows(&request), summed.total(&request))
        };
        conclusion.insert_str(0, &describe_distances(&measured));
        if keys.contains(&Key::Line)
            && places
                .routes
                .values()
                .any(|route| route.line_name.is_none())
        {
            conclusion += " Some routes stand for their lines, until the next `alight run` reads the lines' names from the feed.";
        }
        overall.insert("trips_measured".to_owned(), serde_json::json!(measured));
        Ok(Answer {
            columns: grouping::columns(&keys),
            rows,
            total,
            overall,
            conclusion,
        })
    }
}

fn warn_of_missing_fares(summed: &Summed) {
    let riders = summed.taps_lacking_fares().round();
    if riders > 0.0 {
        output::tell(format!(
            "warning: {riders} tapped or counted riders have no fare. `fares_paid` lacks them, and the revenue takes them for riders with no tap"
        ));
    }
}

fn describe_unseen(share: f64) -> String {
    if share > ALL_UNSEEN {
        "\nwarning: these logs have no card numbers, so no transfer can be seen, and each ride counts as a journey.".to_owned()
    } else if share > NOTABLE_UNSEEN {
        format!(
            "\nwarning: {:.0}% of the rides were on routes or days with no card numbers. Their transfers are missing, so the true figure may be higher by up to twice that share.",
            100.0 * share
        )
    } else {
        String::new()
    }
}

fn describe_distances(measured: &Measured) -> String {
    let Measured {
        along_shapes,
        in_straight_lines,
        with_unplaced_stops,
    } = measured;
    let mut text = match (along_shapes, in_straight_lines) {
        (0, 0) => "No distance is known.".to_owned(),
        (_, 0) => "Distances follow shapes.txt.".to_owned(),
        (0, _) => "Distances are straight lines between stops, so a little short.".to_owned(),
        _ => format!(
            "Distances follow shapes.txt on {along_shapes} trips. On {in_straight_lines} they are straight lines between stops, so a little short."
        ),
    };
    if *with_unplaced_stops > 0 {
        text += &format!(
            " {with_unplaced_stops} trips have stops with no position, so their groups have no distances."
        );
    }
    text
}

fn describe_changes(compared: &Comparison, rows: &[Row]) -> String {
    if !compared.is_fair() {
        return "\nwarning: flags put every total of one period in doubt, so no change is given."
            .to_owned();
    }
    let mut text = String::new();
    let left_out = compared.days_left_out();
    if !left_out.is_empty() {
        text += &format!(
            "\nThese days are left out, since flags put their totals in doubt: {}.",
            listing(left_out)
        );
    }
    let unjudged = rows
        .iter()
        .filter(|row| row.value("boardings_change").is_none())
        .count();
    if unjudged > 0 {
        text += &format!(
            "\nRows with no change, since the periods differ too much in the share of trips logged: {unjudged}."
        );
    }
    if unjudged < rows.len() {
        text += &describe_margins(rows);
    }
    text
}

fn describe_margins(rows: &[Row]) -> String {
    let is_beyond = |row: &&Row| {
        row.value("boardings_change")
            .zip(row.value("boardings_margin"))
            .is_some_and(|(change, margin)| change.abs() > margin)
    };
    if rows
        .iter()
        .all(|row| row.value("boardings_margin").is_none())
    {
        return "\nA period of one day shows no scatter, so nothing can be said about chance."
            .to_owned();
    }
    format!(
        "\nA change within its margin may be day-to-day scatter, the estimate's error, or missing logs. Boardings changed by more than the margin in {} of {} rows. By chance alone, one row in ten does.",
        rows.iter().filter(is_beyond).count(),
        rows.len()
    )
}
