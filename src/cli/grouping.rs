//! What `summary` and `punctuality` share: choosing visits and groups, and printing the groups.

use super::output::{self, Table};
use crate::{
    analysis::stored,
    analysis::{
        groups::{Filter, Key},
        rows::{Figure, Row, as_json},
    },
    error::{Error, Result, unknown_name},
    export::sheet::{Sheet, as_text},
    model::{
        books::Verdict,
        time::{Hours, ServiceDate},
        timetable::Places,
    },
    store::Store,
};
use serde_json::{Map, Value};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Grouping {
    /// Only this line, by its name; may be repeated
    #[arg(long = "line", value_name = "LINE")]
    lines: Vec<String>,
    /// Only this route; may be repeated
    #[arg(long = "route", value_name = "ROUTE", value_delimiter = ',')]
    routes: Vec<String>,
    /// The hours of the day to use; 7-19 means from 07:00 until 19:00
    #[arg(long, default_value = "0-48", hide_default_value = true)]
    pub hours: Hours,
    /// Sort by this column of figures, highest first
    #[arg(long, value_name = "COLUMN")]
    sort: Option<String>,
    /// Write CSV for Excel, in place of the table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Print JSON, in place of the table
    #[arg(long, conflicts_with = "csv")]
    json: bool,
}

pub struct Answer {
    /// The names of the rows' labels.
    pub columns: Vec<&'static str>,
    pub rows: Vec<Row>,
    /// The figures of a row, over all the rows.
    pub total: Option<Vec<Figure>>,
    /// What the JSON has beside its rows.
    pub overall: Map<String, Value>,
    /// What the table means, printed under it.
    pub conclusion: String,
}

pub fn columns(keys: &[Key]) -> Vec<&'static str> {
    keys.iter().flat_map(|key| key.columns()).copied().collect()
}

pub fn distinct(keys: &[Key]) -> Vec<Key> {
    let mut distinct = Vec::new();
    for key in keys {
        if !distinct.contains(key) {
            distinct.push(*key);
        }
    }
    distinct
}

impl Grouping {
    pub fn picks_routes(&self) -> bool {
        !(self.lines.is_empty() && self.routes.is_empty())
    }

    pub fn filter(&self, store: &Store, dates: &[ServiceDate], places: &Places) -> Result<Filter> {
        let routes = stored::chosen_routes(store, dates, &self.routes, &self.lines, places)?;
        Ok(Filter {
            routes,
            hours: self.hours,
        })
    }

    pub fn print(&self, mut answer: Answer, verdict: &Verdict) -> Result<()> {
        let labels = answer.columns;
        let first_figures = answer.rows.iter().take(1).flat_map(|row| &row.figures);
        let figures: Vec<&str> = first_figures.map(|figure| figure.name).collect();
        if let Some(name) = self.sort.as_ref().filter(|_| !answer.rows.is_empty()) {
            let column = figures.iter().position(|own| own == name);
            let column =
                column.ok_or_else(|| Error::usage(unknown_name("column", name, &figures)))?;
            let value = |row: &Row| row.figures[column].value.unwrap_or(f64::NEG_INFINITY);
            answer.rows.sort_by(|a, b| value(b).total_cmp(&value(a)));
        }
        if let Some(path) = &self.csv {
            let mut sheet = Sheet::for_excel(path, &[labels, figures].concat())?;
            for row in &answer.rows {
                let texts = row
                    .labels
                    .iter()
                    .map(|label| as_text(&label.to_string()).into_owned());
                sheet.row(texts.chain(row.figures.iter().map(Figure::as_cell)))?;
            }
            output::tell(&answer.conclusion);
            return sheet.finish().map(drop);
        }
        if self.json {
            let rows: Vec<Value> = answer.rows.iter().map(|row| row.to_json(&labels)).collect();
            answer.overall.insert("rows".to_owned(), rows.into());
            answer
                .overall
                .insert("verdict".to_owned(), serde_json::json!(verdict));
            if let Some(total) = &answer.total {
                answer
                    .overall
                    .insert("total".to_owned(), as_json(total).into());
            }
            return output::print_either(true, &answer.overall, String::new);
        }
        let figures = figures.iter().map(|name| format!(">{name}"));
        let mut table = Table::new(labels.iter().map(ToString::to_string).chain(figures));
        let cell = |figure: &Figure| output::or_dash(figure.value, figure.digits);
        for row in &answer.rows {
            let texts = row.labels.iter().map(ToString::to_string);
            table.row(texts.chain(row.figures.iter().map(cell)));
        }
        if let Some(total) = &answer.total {
            let mut texts = vec![String::new(); labels.len()];
            texts[0] = "total".to_owned();
            table.row(texts.into_iter().chain(total.iter().map(cell)));
        }
        output::print(table)?;
        output::tell(&answer.conclusion);
        Ok(())
    }
}
