//! `shapes.txt`: the streets that trips follow.

use crate::{
    model::{ids::ShapeId, notice::Notice, timetable::Position},
    read::{
        input::Input,
        layout::{Layout, fields},
        scan::{Options, Scanned, scan},
    },
};
use rustc_hash::FxHashMap;

fields! {
    SHAPE: required "shape_id";
    LATITUDE: required "shape_pt_lat";
    LONGITUDE: required "shape_pt_lon";
    SEQUENCE: required "shape_pt_sequence";
}

struct Point {
    sequence: u32,
    position: Position,
}

pub fn read(
    input: &Input,
    options: &Options,
) -> Result<Scanned<FxHashMap<ShapeId, Vec<Position>>>, Notice> {
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, shapes: &mut FxHashMap<ShapeId, Vec<Point>>| {
            let sequence = row.need(SEQUENCE, row.whole(SEQUENCE)?)?;
            let position = row.need(LATITUDE, row.position(LATITUDE, LONGITUDE)?)?;
            let shape = row.need(SHAPE, row.id(SHAPE))?;
            shapes
                .entry(shape)
                .or_default()
                .push(Point { sequence, position });
            Ok(())
        },
    )?;
    let mut shapes = FxHashMap::default();
    for (id, mut points) in scanned.value {
        points.sort_by_key(|point| point.sequence);
        shapes.insert(id, points.iter().map(|point| point.position).collect());
    }
    Ok(Scanned {
        value: shapes,
        rows: scanned.rows,
        notices: scanned.notices,
    })
}
