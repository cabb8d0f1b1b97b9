//! A table of stops with coordinates. GTFS `stops.txt` is one.

use crate::{
    model::{notice::Notice, timetable::Stop},
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, Scanned, scan},
    },
};

fields! {
    ID: required "stop_id" ["停留所コード", "停留所ID", "標柱コード", "標柱ID", "id"];
    NAME: optional "stop_name" ["停留所名", "停留所名称", "名称", "name"];
    LATITUDE: required "stop_lat" ["緯度", "latitude", "lat"];
    LONGITUDE: required "stop_lon" ["経度", "longitude", "lon", "lng"];
    CODE: optional "stop_code";
    PARENT: optional "parent_station";
    KIND: optional "location_type";
}

pub const LAYOUT: Layout = Layout::of(FIELDS);

pub fn read(input: &Input, options: &Options) -> Result<Scanned<Vec<Stop>>, Notice> {
    scan(input, &LAYOUT, options, |row, stops: &mut Vec<Stop>| {
        // No bus halts at an entrance, a node of a pathway or a part of a platform.
        if matches!(row.text(KIND), "2" | "3" | "4") {
            return Ok(());
        }
        let stop_id = row.need(ID, row.spelled_id(ID))?;
        let position = row.position(LATITUDE, LONGITUDE);
        let position = row.or_noted(position);
        let stop_name = Some(row.verbatim(NAME).to_owned()).filter(|name| !name.is_empty());
        stops.push(Stop {
            stop_id,
            stop_name,
            stop_lat: position.map(|position| position.latitude),
            stop_lon: position.map(|position| position.longitude),
            stop_code: row.id(CODE),
            parent_station: row.spelled_id(PARENT),
        });
        Ok(())
    })
}
