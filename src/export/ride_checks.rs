//! A plan of ride checks, and the field sheet that its checkers fill in.

use super::sheet::{Sheet, as_text, or_empty};
use crate::{
    analysis::sampling::{Candidate, Drawn},
    error::{Error, Result},
    model::{
        ids::{Id, StopId},
        records::CheckPlan,
        time::ServiceDate,
        timetable::Places,
    },
};
use std::path::{Path, PathBuf};

const PLAN_HEADER: [&str; 13] = [
    "service_date",
    "trip_id",
    "line",
    "route_id",
    "direction_id",
    "departure",
    "origin",
    "destination",
    "vehicle_id",
    "stratum",
    "stratum_trips",
    "plan_days",
    "plan_lines",
];
/// The `counts` format reads either.
const SHEET_HEADERS: [[&str; 9]; 2] = [
    [
        "service_date",
        "trip_id",
        "line",
        "departure",
        "stop_sequence",
        "stop_id",
        "stop_name",
        "boardings",
        "alightings",
    ],
    [
        "運行日",
        "便ID",
        "路線",
        "始発時刻",
        "停留所順",
        "停留所ID",
        "停留所名",
        "乗車人数",
        "降車人数",
    ],
];

pub struct Plan<'a> {
    pub drawn: &'a [Drawn<'a>],
    /// What they were drawn from.
    pub dates: &'a [ServiceDate],
    pub lines: &'a [String],
    pub places: &'a Places,
    pub is_japanese: bool,
}

impl Plan<'_> {
    /// Returns the field sheet, which lies beside the plan.
    pub fn write(&self, path: &Path) -> Result<PathBuf> {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let sheet_path = path.with_file_name(format!("{stem}-sheet.csv"));
        if has_counts(&sheet_path) {
            return Err(Error::usage(format!(
                "{} has counts in it, which belong to the plan beside it; give `--to` another name",
                sheet_path.display()
            )));
        }
        self.write_plan(path)?;
        self.write_sheet(&sheet_path)
    }

    fn write_plan(&self, path: &Path) -> Result<PathBuf> {
        let periods = self.dates.chunk_by(|a, b| a.plus_days(1) == *b);
        let periods: Vec<String> = periods
            .map(|days| format!("{}..{}", days[0], days[days.len() - 1]))
            .collect();
        let mut sheet = Sheet::for_excel(path, &PLAN_HEADER)?;
        for Drawn {
            trip,
            stratum,
            stratum_trips,
        } in self.drawn
        {
            let station = |stop: Option<&(u32, StopId)>| {
                stop.map_or("", |&(_, stop)| self.places.station(stop))
            };
            let cells = [
                &trip.date.to_string(),
                trip.trip_id.as_str(),
                self.places.line(trip.route_id),
                trip.route_id.as_str(),
                &trip.direction_id.to_string(),
                &departure(trip),
                station(trip.stops.first()),
                station(trip.stops.last()),
                &or_empty(trip.vehicle_id),
                &stratum.to_string(),
                &stratum_trips.to_string(),
                &periods.join(" "),
                &self.lines.join(CheckPlan::BETWEEN_LINES),
            ];
            sheet.row(cells.map(|cell| as_text(cell).into_owned()))?;
        }
        sheet.finish()
    }

    fn write_sheet(&self, path: &Path) -> Result<PathBuf> {
        let mut sheet = Sheet::for_excel(path, &SHEET_HEADERS[usize::from(self.is_japanese)])?;
        for Drawn { trip, .. } in self.drawn {
            for &(sequence, stop) in trip.stops.iter() {
                let cells = [
                    &trip.date.to_string(),
                    trip.trip_id.as_str(),
                    self.places.line(trip.route_id),
                    &departure(trip),
                    &sequence.to_string(),
                    stop.as_str(),
                    self.places.name(stop).unwrap_or_default(),
                    "",
                    "",
                ];
                sheet.row(cells.map(|cell| as_text(cell).into_owned()))?;
            }
        }
        sheet.finish()
    }
}

fn departure(trip: &Candidate) -> String {
    let minutes = trip.departure_s.map(|seconds| seconds.max(0.0) as u32 / 60);
    or_empty(minutes.map(|minutes| format!("{:02}:{:02}", minutes / 60, minutes % 60)))
}

/// Each row of a sheet that nobody has filled in ends with its two empty cells.
fn has_counts(sheet: &Path) -> bool {
    let bytes = std::fs::read(sheet).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    text.lines()
        .skip(1)
        .any(|row| !row.is_empty() && !row.ends_with(",,"))
}
