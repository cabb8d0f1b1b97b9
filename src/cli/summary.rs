use super::{
    options::StoreDays,
    output::{self, Table},
};
use crate::{
    analysis::{
        log,
        summary::{FIGURES, Key, Summary},
    },
    error::{Error, Result},
    export::sheet::{Sheet, as_text},
    model::{ids::*, results::Alighting, time::*},
};
use std::path::PathBuf;

/// Sum riders and loads by route, stop, hour or kind of day
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight summary --store store --by route,hour --since 2025-04-07 --until 2025-04-11 --csv by-hour.csv"
)]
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
    /// Only this route; may be repeated
    #[arg(long = "route", value_name = "ROUTE", value_delimiter = ',')]
    routes: Vec<String>,
    /// From the first hour up to the second
    #[arg(long, default_value = "0-48", hide_default_value = true)]
    hours: Hours,
    /// Write CSV for Excel, in place of the table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let ((store, dates), mut summary) = (self.days.all()?, Summary::by(&self.by));
        let (routes, places) = (
            log::choose_routes(&store.line_keys(&dates)?, &self.routes)?,
            store.places()?,
        );
        let manifest = store.manifest()?;
        for date in dates {
            let rows = store.read::<Alighting>(date)?;
            let rows: Vec<_> = rows
                .iter()
                .filter(|row| {
                    routes.contains(&row.route_id)
                        && self.hours.contains(f64::from(row.hour) * HOUR_S)
                })
                .collect();
            summary
                .add_day(date, manifest.kind_of(date), &rows)
                .map_err(Error::failed)?;
        }
        let groups = summary.rows().map_err(Error::failed)?;
        if groups.is_empty() {
            return Err(Error::usage(format!(
                "no bus ran in the hours {}",
                self.hours
            )));
        }
        let name_column = |key: &Key| {
            [(Key::Route, "route_name"), (Key::Stop, "stop_name")]
                .into_iter()
                .find(|named| named.0 == *key)
                .map(|named| named.1)
        };
        let labels: Vec<_> = summary
            .keys()
            .iter()
            .flat_map(|key| [key.column()].into_iter().chain(name_column(key)))
            .collect();
        let rows = groups.into_iter().map(|(labels, figures)| {
            let texts = labels
                .into_iter()
                .zip(summary.keys())
                .flat_map(|(label, key)| {
                    let name = if *key == Key::Route {
                        places.route_name(RouteId::new(&label))
                    } else {
                        places.name(StopId::new(&label))
                    };
                    [label]
                        .into_iter()
                        .chain(name_column(key).map(|_| name.unwrap_or_default().to_owned()))
                });
            (
                texts,
                figures
                    .into_iter()
                    .enumerate()
                    .map(|(i, figure)| format!("{figure:.*}", if i < 2 { 0 } else { 2 })),
            )
        });
        if let Some(path) = &self.csv {
            let mut sheet = Sheet::for_excel(path, &[&labels[..], &FIGURES].concat())?;
            { rows }.try_for_each(|(texts, figures)| {
                sheet.row(texts.map(|text| as_text(&text).into_owned()).chain(figures))
            })?;
            return sheet.finish().map(|_| 0);
        }
        let mut table = Table::new(
            labels
                .iter()
                .map(ToString::to_string)
                .chain(FIGURES.map(|name| format!(">{name}"))),
        );
        rows.for_each(|(texts, figures)| table.row(texts.chain(figures)));
        output::print(table).map(|()| 0)
    }
}
