//! `shapes.txt`: the streets that trips follow.

use crate::{
    model::{ids::ShapeId, notice::Notice, shape::Shape, timetable::Position},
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
    DISTANCE: optional "shape_dist_traveled";
}

struct Point {
    sequence: u32,
    position: Position,
    distance: Option<f32>,
}

pub fn read(
    input: &Input,
    options: &Options,
) -> Result<Scanned<FxHashMap<ShapeId, Shape>>, Notice> {
    let scanned = scan(
        input,
        &Layout::of(FIELDS),
        options,
        |row, shapes: &mut FxHashMap<ShapeId, Vec<Point>>| {
            let sequence = row.need(SEQUENCE, row.whole(SEQUENCE)?)?;
            let position = row.need(LATITUDE, row.position(LATITUDE, LONGITUDE)?)?;
            let shape = row.need(SHAPE, row.id(SHAPE))?;
            let distance = row
                .or_noted(row.number(DISTANCE))
                .map(|distance| distance as f32);
            shapes.entry(shape).or_default().push(Point {
                sequence,
                position,
                distance,
            });
            Ok(())
        },
    )?;
    let mut shapes = FxHashMap::default();
    for (id, mut points) in scanned.value {
        points.sort_by_key(|point| point.sequence);
        let distances: Option<Vec<f32>> = points.iter().map(|point| point.distance).collect();
        let shape = Shape {
            points: points.iter().map(|point| point.position).collect(),
            distances: distances.filter(|own| own.is_sorted()).unwrap_or_default(),
        };
        shapes.insert(id, shape);
    }
    Ok(Scanned {
        value: shapes,
        rows: scanned.rows,
        notices: scanned.notices,
    })
}
