//! Every table as CSV for Excel, with names beside the ids.

use super::{
    Export, japanese,
    sheet::{Sheet, as_text},
};
use crate::{
    error::{Error, Result},
    model::{ids::*, notice::Notice, results::*, table::Table, time::Instant, timetable::Places},
};
use arrow_array::{Array, cast::AsArray, types::*};
use chrono_tz::Tz;
use std::path::PathBuf;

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

pub fn write(export: &Export) -> Result<Vec<PathBuf>> {
    let places = export.store.places()?;
    let tables = [
        table::<Alighting>,
        table::<TripEstimate>,
        table::<StopTotal>,
        table::<RouteTotal>,
        table::<Flow>,
        table::<Journey>,
        table::<Transfer>,
        table::<RideEstimate>,
        table::<VehicleDay>,
        table::<Notice>,
    ];
    Ok(tables
        .iter()
        .map(|write| write(export, &places))
        .collect::<Result<Vec<_>>>()?
        .concat())
}

fn table<T: Table>(export: &Export, places: &Places) -> Result<Vec<PathBuf>> {
    let columns: Vec<_> = T::describe()
        .fields
        .iter()
        .map(|field| {
            (
                field.name,
                NAMES
                    .iter()
                    .find(|name| name.0 == field.name)
                    .map(|name| name.1),
            )
        })
        .collect();
    let mut header: Vec<_> = ["service_date"]
        .into_iter()
        .chain(
            columns
                .iter()
                .flat_map(|&(id, name)| [id].into_iter().chain(name)),
        )
        .collect();
    if export.japanese_headers {
        header = header.into_iter().map(japanese::header).collect();
    }
    let path = |part: usize| {
        export.folder.join(if part == 1 {
            format!("{}.csv", T::NAME)
        } else {
            format!("{}-{part}.csv", T::NAME)
        })
    };
    let mut sheet = Sheet::for_excel(&path(1), &header)?;
    let mut rows = 0;
    let mut written = Vec::new();
    for &date in export.dates {
        let batch = T::to_batch(&export.store.read::<T>(date)?, export.store.zone)
            .map_err(Error::failed)?;
        for row in 0..batch.num_rows() {
            if rows == ROWS_IN_SHEET {
                written.push(
                    std::mem::replace(
                        &mut sheet,
                        Sheet::for_excel(&path(written.len() + 2), &header)?,
                    )
                    .finish()?,
                );
                rows = 0;
            }
            let mut cells = vec![date.to_string()];
            for (array, (id, name)) in batch.columns().iter().zip(&columns) {
                cells.push(cell(array, row, export.store.zone));
                if let Some(text) = name
                    .and(array.as_string_opt::<i32>())
                    .map(|texts| texts.value(row))
                {
                    let name = if *id == "route_id" {
                        places.route_name(RouteId::new(text))
                    } else {
                        places.name(StopId::new(text))
                    };
                    cells.push(as_text(name.unwrap_or_default()).into_owned());
                }
            }
            sheet.row(cells)?;
            rows += 1;
        }
    }
    written.push(sheet.finish()?);
    // Parts of an earlier, longer export would be taken for this one's.
    (written.len() + 1..)
        .map(path)
        .take_while(|path| path.exists())
        .try_for_each(|path| crate::store::files::remove(&path))?;
    Ok(written)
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
