//! Riders and loads, grouped as a planner asks. Days are added one at a time, so memory follows the groups.

use crate::model::{
    ids::Id,
    results::Alighting,
    time::{DayKind, ServiceDate},
};
use polars::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Key {
    Route,
    Direction,
    Stop,
    Hour,
    DayKind,
    Date,
}

impl Key {
    pub fn column(self) -> &'static str {
        [
            "route_id",
            "direction_id",
            "stop_id",
            "hour",
            "day_kind",
            "service_date",
        ][self as usize]
    }
}

pub const FIGURES: [&str; 7] = [
    "days",
    "visits",
    "boardings",
    "alightings",
    "boardings_a_day",
    "mean_load",
    "max_load",
];
const SUMMED: [&str; 5] = ["days", "visits", "boardings", "alightings", "load"];

pub struct Summary {
    keys: Vec<Key>,
    groups: Option<DataFrame>,
}

impl Summary {
    pub fn by(keys: &[Key]) -> Self {
        let distinct = keys
            .iter()
            .enumerate()
            .filter(|(i, key)| !keys[..*i].contains(key));
        Self {
            keys: distinct.map(|(_, &key)| key).collect(),
            groups: None,
        }
    }

    pub fn keys(&self) -> &[Key] {
        &self.keys
    }

    pub fn add_day(
        &mut self,
        date: ServiceDate,
        kind: DayKind,
        rows: &[&Alighting],
    ) -> PolarsResult<()> {
        let (date_text, kind) = (date.to_string(), kind.name());
        let key = |key: &Key| {
            let name = key.column().into();
            let texts = |text: &dyn Fn(&Alighting) -> &'static str| {
                rows.iter().map(|row| text(row)).collect::<Vec<_>>()
            };
            match key {
                Key::Route => Column::new(name, texts(&|row| row.route_id.as_str())),
                Key::Stop => Column::new(name, texts(&|row| row.stop_id.as_str())),
                Key::DayKind => Column::new(name, texts(&|_| kind)),
                Key::Date => Column::new(name, vec![date_text.as_str(); rows.len()]),
                Key::Direction => Column::new(
                    name,
                    rows.iter()
                        .map(|row| i32::from(row.direction_id))
                        .collect::<Vec<_>>(),
                ),
                Key::Hour => Column::new(name, rows.iter().map(|row| row.hour).collect::<Vec<_>>()),
            }
        };
        let values: [fn(&Alighting) -> f64; 6] = [
            |_| 0.0,
            |_| 1.0,
            |row| row.boardings,
            |row| row.alightings,
            |row| row.departure_load,
            |row| row.departure_load,
        ];
        let values = SUMMED
            .iter()
            .chain(&["max_load"])
            .zip(values)
            .map(|(&name, value)| {
                Column::new(
                    name.into(),
                    rows.iter().map(|row| value(row)).collect::<Vec<_>>(),
                )
            });
        let mut day = self.group(&DataFrame::new(
            rows.len(),
            self.keys.iter().map(key).chain(values).collect(),
        )?)?;
        day.with_column(Column::new("days".into(), vec![1.0; day.height()]))?;
        if let Some(earlier) = self.groups.take() {
            day = self.group(&earlier.vstack(&day)?)?;
        }
        self.groups = Some(day);
        Ok(())
    }

    #[expect(
        deprecated,
        reason = "the lazy engine that replaces these would take longer to build than all the rest"
    )]
    fn group(&self, frame: &DataFrame) -> PolarsResult<DataFrame> {
        let groups = frame.group_by_stable(self.keys.iter().map(|key| key.column()))?;
        let (sums, highest) = (
            groups.clone().select(SUMMED).sum()?,
            groups.select(["max_load"]).max()?,
        );
        let figures = sums.columns()[self.keys.len()..]
            .iter()
            .chain(&highest.columns()[self.keys.len()..]);
        let figures = figures
            .zip(SUMMED.iter().chain(&["max_load"]))
            .map(|(column, &name)| column.clone().with_name(name.into()));
        DataFrame::new(
            sums.height(),
            sums.columns()[..self.keys.len()]
                .iter()
                .cloned()
                .chain(figures)
                .collect(),
        )
    }

    /// In the order of the keys: each group's labels, and its `FIGURES`.
    pub fn rows(&self) -> PolarsResult<Vec<(Vec<String>, [f64; 7])>> {
        let Some(groups) = &self.groups else {
            return Ok(Vec::new());
        };
        let sorted = groups.sort(
            self.keys.iter().map(|key| key.column()).collect::<Vec<_>>(),
            SortMultipleOptions::default(),
        )?;
        let (labels, figures) = sorted.columns().split_at(self.keys.len());
        let row = |index: usize| {
            let labels = labels
                .iter()
                .map(|column| Ok(column.get(index)?.str_value().into_owned()))
                .collect::<PolarsResult<_>>()?;
            let [days, visits, on, off, load, highest] = std::array::from_fn(|i| {
                figures[i]
                    .f64()
                    .ok()
                    .and_then(|values| values.get(index))
                    .unwrap_or(0.0)
            });
            Ok((
                labels,
                [days, visits, on, off, on / days, load / visits, highest],
            ))
        };
        (0..sorted.height()).map(row).collect()
    }
}
