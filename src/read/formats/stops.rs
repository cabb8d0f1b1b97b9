//! A table of stops with coordinates. GTFS `stops.txt` is one.

use crate::{
    model::{notice::Notice, timetable::Stop},
    read::{
        input::Input,
        layout::{Field, Layout, fields},
        row::Row,
        scan::{Options, Scanned, scan},
    },
};

fields! {
    ID: required "stop_id" ["停留所コード", "停留所ID", "標柱コード", "標柱ID", "id"];
    NAME: optional "stop_name" ["停留所名", "停留所名称", "名称", "name"];
    LATITUDE: required "stop_lat" ["緯度", "latitude", "lat"];
    LONGITUDE: required "stop_lon" ["経度", "longitude", "lon", "lng"];
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

pub fn read(input: &Input, options: &Options) -> Result<Scanned<Vec<Stop>>, Notice> {
    scan(input, &LAYOUT, options, |row, stops: &mut Vec<Stop>| {
        let stop_id = row.need(ID, row.id(ID))?;
        let position = degrees(row, LATITUDE, 90.0).zip(degrees(row, LONGITUDE, 180.0));
        // Systems write 0, 0 for a stop that was never surveyed.
        let (stop_lat, stop_lon) = position.filter(|&p| p != (0.0, 0.0)).unzip();
        let stop_name = Some(row.verbatim(NAME).to_owned()).filter(|name| !name.is_empty());
        stops.push(Stop {
            stop_id,
            stop_name,
            stop_lat,
            stop_lon,
        });
        Ok(())
    })
}

fn degrees(row: &mut Row, field: Field, largest: f64) -> Option<f64> {
    let value = row.number(field).and_then(|value| match value {
        Some(value) if value.abs() > largest => {
            Err(row.is_not(field, &format!("degrees within ±{largest}")))
        }
        value => Ok(value),
    });
    row.or_noted(value)
}
