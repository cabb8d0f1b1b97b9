//! Tells a table's format from its header.

use crate::read::{
    formats::{Format, mlit, stops, tides},
    layout::Layout,
    sample::Sample,
};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Source(Format),
    /// Its header is most like this format's, but lacks something.
    Unsure(Format),
    Stops,
    Unknown,
}

/// Each field that the header has, with its column.
pub fn columns(layout: &Layout, sample: &Sample) -> Vec<(&'static str, usize)> {
    layout
        .fields
        .iter()
        .zip(layout.locate(&sample.keys, &BTreeMap::new()))
        .filter_map(|(field, column)| Some((field.name, column?)))
        .collect()
}

/// The fields that it needs and lacks.
pub fn missing(layout: &Layout, sample: &Sample) -> Vec<&'static str> {
    let found = columns(layout, sample);
    layout
        .fields
        .iter()
        .filter(|field| field.required && found.iter().all(|found| found.0 != field.name))
        .map(|field| field.name)
        .collect()
}

pub fn kind(sample: &Sample) -> Kind {
    let fits = |layout: &Layout| missing(layout, sample).is_empty();
    let count = |format: Format| columns(format.layouts()[0], sample).len();
    let has = |format: Format, field: &str| {
        columns(format.layouts()[0], sample)
            .iter()
            .any(|found| found.0 == field)
    };
    let tides_layout = tides::table_of(sample)
        .map(tides::layout_of)
        .filter(|layout| fits(layout));
    let is_tap_log = has(Format::TapLog, "card_id") || has(Format::TapLog, "rider_category");
    let scored = [
        Format::DoorLog,
        Format::Survey,
        Format::Counts,
        Format::TapLog,
    ]
    .into_iter()
    .filter(|&format| fits(format.layouts()[0]) && (format != Format::TapLog || is_tap_log));
    match (
        scored.rev().max_by_key(|&format| count(format)),
        tides_layout,
    ) {
        _ if fits(&mlit::LAYOUT) && count(Format::Mlit) > count(Format::TapLog).max(2) => {
            Kind::Source(Format::Mlit)
        }
        (Some(format), Some(layout))
            if count(format) >= columns(layout, sample).len()
                && !sample.has("actual_arrival_time")
                && !sample.has("token_id") =>
        {
            Kind::Source(format)
        }
        (_, Some(_)) => Kind::Source(Format::Tides),
        (Some(format), None) => Kind::Source(format),
        _ if fits(&stops::LAYOUT) => Kind::Stops,
        _ => [Format::DoorLog, Format::TapLog]
            .into_iter()
            .rev()
            .filter(|&format| count(format) > 0)
            .max_by_key(|&format| count(format))
            .map_or(Kind::Unknown, Kind::Unsure),
    }
}
