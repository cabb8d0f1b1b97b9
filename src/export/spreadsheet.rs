//! Every table as CSV for Excel, with names beside the ids.

use super::{
    Export, Written, japanese,
    sheet::{Sheet, as_text},
};
use crate::{
    error::{Error, Result},
    model::{
        books::{BookLine, PlannedTripOutcome},
        ids::*,
        notice::Notice,
        results::*,
        table::Table,
        time::{Instant, ServiceDate},
        timetable::Places,
    },
};
use arrow_array::{Array, cast::AsArray, types::*};
use chrono_tz::Tz;
use std::{collections::BTreeSet, path::PathBuf};

/// Excel shows no more, header included.
const ROWS_IN_SHEET: usize = 1_048_575;
const NAMES: [(&str, &str); 6] = [
    ("route_id", "route_name"),
    ("stop_id", "stop_name"),
    ("from_stop_id", "from_stop_name"),
    ("to_stop_id", "to_stop_name"),
    ("origin_stop_id", "origin_stop_name"),
    ("destination_stop_id", "destination_stop_name"),
];

pub fn write(export: &Export) -> Result<Written> {
    let mut book = Book {
        export,
        places: export.store.places(export.dates)?,
        files: Vec::new(),
    };
    book.add(|date| export.rows::<Alighting>(date, |row| row.route_id))?;
    book.add(|date| export.rows::<TripEstimate>(date, |row| row.route_id))?;
    book.add(|date| export.rows::<StopTotal>(date, |row| row.route_id))?;
    book.add(|date| export.rows::<RouteTotal>(date, |row| row.route_id))?;
    book.add(|date| export.rows::<Flow>(date, |row| row.route_id))?;
    book.add(|date| export.rows::<CategoryVisit>(date, |row| row.route_id))?;
    book.add(|date| export.rows::<CategoryFlow>(date, |row| row.route_id))?;
    book.add(|date| export.store.read::<Journey>(date))?;
    book.add(|date| transfers(export, date))?;
    book.add(|date| rides(export, date))?;
    book.add(|date| export.store.read::<VehicleDay>(date))?;
    book.add(|date| export.store.read::<Notice>(date))?;
    book.add(|date| export.rows::<PlannedTripOutcome>(date, |row| row.route_id))?;
    book.add(|date| export.store.read::<BookLine>(date))?;
    let mut warnings = Vec::new();
    if export.routes.is_some() {
        warnings.push(format!(
            "{}.csv, {}.csv, {}.csv and {}.csv are of the whole network, since their rows name no line",
            BookLine::NAME,
            Journey::NAME,
            VehicleDay::NAME,
            Notice::NAME
        ));
    }
    Ok(Written {
        files: book.files,
        warnings,
    })
}

/// Those from or to a chosen route.
fn transfers(export: &Export, date: ServiceDate) -> Result<Vec<Transfer>> {
    let mut transfers = export.store.read::<Transfer>(date)?;
    transfers
        .retain(|row| export.has_route(row.from_route_id) || export.has_route(row.to_route_id));
    Ok(transfers)
}

/// Those that began on a chosen route.
fn rides(export: &Export, date: ServiceDate) -> Result<Vec<RideEstimate>> {
    let mut rides = export.store.read::<RideEstimate>(date)?;
    if export.routes.is_some() {
        let trips = export.rows::<TripEstimate>(date, |trip| trip.route_id)?;
        let trip_ids: BTreeSet<TripId> = trips.iter().map(|trip| trip.trip_id_performed).collect();
        rides.retain(|ride| trip_ids.contains(&ride.trip_id_performed));
    }
    Ok(rides)
}

/// The sheets that have been written so far.
struct Book<'a> {
    export: &'a Export<'a>,
    places: Places,
    files: Vec<PathBuf>,
}

impl Book<'_> {
    fn add<T: Table>(&mut self, rows_of: impl Fn(ServiceDate) -> Result<Vec<T>>) -> Result<()> {
        let export = self.export;
        let columns = columns::<T>();
        let header = header(&columns, export.japanese_headers);
        let path_of = |part: usize| match part {
            1 => export.folder.join(format!("{}.csv", T::NAME)),
            _ => export.folder.join(format!("{}-{part}.csv", T::NAME)),
        };
        let mut part = 1;
        let mut sheet = Sheet::for_excel(&path_of(part), &header)?;
        let mut rows_in_sheet = 0;
        for &date in export.dates {
            let batch = T::to_batch(&rows_of(date)?, export.store.zone).map_err(Error::failed)?;
            for row in 0..batch.num_rows() {
                if rows_in_sheet == ROWS_IN_SHEET {
                    self.files.push(sheet.finish()?);
                    part += 1;
                    sheet = Sheet::for_excel(&path_of(part), &header)?;
                    rows_in_sheet = 0;
                }
                let mut cells = vec![date.to_string()];
                for (array, column) in batch.columns().iter().zip(&columns) {
                    cells.push(cell(array, row, export.store.zone));
                    cells.extend(self.name_cell(column, array, row));
                }
                sheet.row(cells)?;
                rows_in_sheet += 1;
            }
        }
        self.files.push(sheet.finish()?);
        // Parts of an earlier, longer export would be taken for this one's.
        for stale in (part + 1..).map(path_of).take_while(|path| path.exists()) {
            crate::store::files::remove(&stale)?;
        }
        Ok(())
    }

    /// The name that stands beside an id, or `None` for any other column.
    fn name_cell(&self, column: &Column, array: &dyn Array, row: usize) -> Option<String> {
        column.name_header?;
        let id = array.as_string_opt::<i32>()?.value(row);
        let name = match column.header {
            "route_id" => self.places.route_name(RouteId::new(id)),
            _ => self.places.name(StopId::new(id)),
        };
        Some(as_text(name.unwrap_or_default()).into_owned())
    }
}

struct Column {
    header: &'static str,
    /// For a column of ids, the header of the names that stand beside it.
    name_header: Option<&'static str>,
}

fn columns<T: Table>() -> Vec<Column> {
    let mut columns = Vec::new();
    for field in T::describe().fields.iter() {
        let named = NAMES.iter().find(|(id, _)| *id == field.name);
        columns.push(Column {
            header: field.name,
            name_header: named.map(|&(_, name)| name),
        });
    }
    columns
}

fn header(columns: &[Column], is_japanese: bool) -> Vec<&'static str> {
    let mut header = vec!["service_date"];
    for column in columns {
        header.push(column.header);
        header.extend(column.name_header);
    }
    if is_japanese {
        header = header.into_iter().map(japanese::header).collect();
    }
    header
}

fn cell(array: &dyn Array, row: usize, zone: Tz) -> String {
    if array.is_null(row) {
        String::new()
    } else if let Some(texts) = array.as_string_opt::<i32>() {
        as_text(texts.value(row)).into_owned()
    } else if let Some(numbers) = array.as_primitive_opt::<Float64Type>() {
        ((numbers.value(row) * 1e5).round() / 1e5).to_string()
    } else if let Some(times) = array.as_primitive_opt::<TimestampMillisecondType>() {
        Instant(times.value(row))
            .local(zone)
            .naive_local()
            .to_string()
    } else {
        super::sheet::or_empty(
            array
                .as_primitive_opt::<Int32Type>()
                .map(|numbers| numbers.value(row)),
        )
    }
}
