use super::{
    grouping::{self, Answer, Grouping},
    options::StoreDays,
    output,
};
use crate::analysis::rows::{Row, as_json};
use crate::{
    analysis::{
        groups::{self, Key},
        punctuality::{self, Punctuality, Window},
    },
    error::{Error, Result},
    store::editions::Editions,
};

/// Show how many departures were on time, and where delay builds up
#[derive(clap::Args)]
#[command(after_help = "Examples:
  alight punctuality --store store
  alight punctuality --store store --by line,direction,stop --sort added_delay_s")]
pub struct Args {
    #[command(flatten)]
    days: StoreDays,
    /// What to group by
    #[arg(
        long,
        value_name = "KEY",
        value_delimiter = ',',
        default_value = "line"
    )]
    by: Vec<Key>,
    /// A departure more than this many seconds before its time is early
    #[arg(long, default_value_t = Window::USUAL.early_s as u32, value_name = "SECONDS")]
    early: u32,
    /// A departure more than this many seconds after its time is late
    #[arg(long, default_value_t = Window::USUAL.late_s as u32, value_name = "SECONDS")]
    late: u32,
    #[command(flatten)]
    grouping: Grouping,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let (store, dates) = self.days.all()?;
        let keys = grouping::distinct(&self.by);
        if keys.contains(&Key::Category) {
            return Err(Error::usage(
                "a bus is as late for one category of rider as for another, so `--by` takes no `category`",
            ));
        }
        let places = store.places(&dates)?;
        let filter = self.grouping.filter(&store, &dates, &places)?;
        let window = Window {
            early_s: self.early.into(),
            late_s: self.late.into(),
        };
        let mut all = Vec::new();
        let mut editions = Editions::new(&store)?;
        let mut approximate = 0;
        store.each_day(&dates, |day| {
            approximate += punctuality::approximate_departures(&day, &filter);
            all.extend(
                punctuality::of_day(&day, &keys, &filter, editions.places_on(day.date)?, window)
                    .map_err(Error::failed)?,
            );
            all = groups::merge(&all).map_err(Error::failed)?;
            Ok(())
        })?;
        let unlabelled: Vec<_> = all
            .iter()
            .map(|group| Punctuality {
                labels: Vec::new(),
                ..*group
            })
            .collect();
        let Some(total) = groups::merge(&unlabelled).map_err(Error::failed)?.pop() else {
            return Err(Error::usage(if approximate > 0 {
                "the feed promises no exact time for any chosen departure; `alight headways` shows how evenly such buses run"
            } else {
                "no chosen visit has both a logged departure and a planned one; the planned times come from `gtfs`"
            }));
        };
        let mut overall = as_json(&total.figures());
        overall.insert(
            "departures_without_exact_time".to_owned(),
            approximate.into(),
        );
        let percent = |name: &str| output::percent(overall[name].as_f64());
        let mut conclusion = format!(
            "{} of {} departures were on time, {} over {} s early, and {} over {} s late. `added_delay_s` is what a bus lost since its stop before.",
            percent("on_time_share"),
            overall["departures"],
            percent("early_share"),
            self.early,
            percent("late_share"),
            self.late,
        );
        if approximate > 0 {
            conclusion += &format!(
                " Left out, since they are at no timepoint or run by headway: {approximate}."
            );
        }
        let rows = all
            .iter()
            .map(|group| Row {
                labels: group.labels.clone(),
                figures: group.figures(),
            })
            .collect();
        self.grouping
            .print(
                Answer {
                    columns: grouping::columns(&keys),
                    rows,
                    total: None,
                    overall,
                    conclusion,
                },
                &store.verdict(&dates)?,
            )
            .map(|()| 0)
    }
}
