//! Tells a table's format from its header.

use super::groups::Group;
use crate::read::{
    formats::{Format, counts, fare_totals, mlit, stop_log, stops, tap_log, tides},
    layout::Layout,
    sample::Sample,
};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileContent {
    Source(Format),
    /// Its header is most like this format's, but lacks something.
    Unsure(Format),
    Stops,
    /// A `lookup` reads it.
    Master,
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

/// The column of one field.
pub fn column(layout: &Layout, sample: &Sample, field: &str) -> Option<usize> {
    let found = columns(layout, sample)
        .into_iter()
        .find(|(name, _)| *name == field);
    found.map(|(_, column)| column)
}

/// The fields that it needs and lacks.
pub fn missing(layout: &Layout, sample: &Sample) -> Vec<&'static str> {
    let located = layout.locate(&sample.keys, &BTreeMap::new());
    let required = layout
        .fields
        .iter()
        .filter(|field| field.required && located[field.index].is_none());
    let alternatives = layout.unmet(&located).map(|group| &group[0]);
    required
        .chain(alternatives)
        .map(|field| field.name)
        .collect()
}

pub fn kind(sample: &Sample) -> FileContent {
    let fits = |layout: &Layout| missing(layout, sample).is_empty();
    let count = |format: Format| columns(format.layouts()[0], sample).len();
    let has = |format: Format, field: &str| column(format.layouts()[0], sample, field).is_some();
    if fits(&mlit::LAYOUT)
        && has_mlit_names(sample)
        && count(Format::Mlit) >= count(Format::TapLog).max(3)
    {
        return FileContent::Source(Format::Mlit);
    }
    let has_cards = has(Format::TapLog, "card_id") || has(Format::TapLog, "rider_category");
    let is_plausible = |format: &Format| match format {
        Format::TapLog => has_cards,
        Format::DoorLog => !has(Format::TapLog, "card_id"),
        Format::StopLog => {
            !has_cards && !has(Format::DoorLog, "event") && has_a_row_for_each_stop(sample)
        }
        Format::Positions => !has_cards,
        _ => true,
    };
    // Of formats that fit equally well, the earlier is taken.
    let formats = [
        Format::DoorLog,
        Format::Positions,
        Format::Survey,
        Format::Counts,
        Format::StopLog,
        Format::TapLog,
    ];
    let fitting = formats
        .into_iter()
        .filter(|format| fits(format.layouts()[0]))
        .filter(is_plausible);
    let best = fitting.rev().max_by_key(|&format| count(format));
    if let Some(layout) = tides::table_of(sample)
        .map(tides::layout_of)
        .filter(|layout| fits(layout))
    {
        let is_unmistakable = ["actual_arrival_time", "token_id", "location_ping_id"]
            .iter()
            .any(|name| sample.has(name));
        let fits_better =
            |format| format != Format::StopLog && count(format) >= columns(layout, sample).len();
        if is_unmistakable || !best.is_some_and(fits_better) {
            return FileContent::Source(Format::Tides);
        }
    }
    if let Some(format) = best {
        return FileContent::Source(format);
    }
    // Taps and counts have riders too, and come with a time or a stop.
    let is_finer = ["time", "card_id", "stop_id", "stop_name"]
        .iter()
        .any(|field| has(Format::TapLog, field));
    if fits(&fare_totals::LAYOUT) && !is_finer {
        return FileContent::Source(Format::FareTotals);
    }
    if fits(&stops::LAYOUT) && !has(Format::Positions, "time") {
        return FileContent::Stops;
    }
    let guesses = [
        Format::DoorLog,
        Format::TapLog,
        Format::Positions,
        Format::StopLog,
    ];
    let guess = guesses
        .into_iter()
        .rev()
        .filter(|&format| count(format) > 0)
        .max_by_key(|&format| count(format));
    guess.map_or(FileContent::Unknown, FileContent::Unsure)
}

/// A vendor's tap log may share a few of the record's headers, but not those of its ids and counts.
fn has_mlit_names(sample: &Sample) -> bool {
    column(&tap_log::LAYOUT, sample, "card_id").is_none()
        || column(&mlit::LAYOUT, sample, "ridership_record_id").is_some()
}

/// Events, taps and positions may have the same columns, but come several to a stop.
fn has_a_row_for_each_stop(sample: &Sample) -> bool {
    let stop = column(&stop_log::LAYOUT, sample, "stop_id").or(column(
        &stop_log::LAYOUT,
        sample,
        "stop_name",
    ));
    let owners =
        ["vehicle_id", "trip_id", "duty_id"].map(|field| column(&stop_log::LAYOUT, sample, field));
    let mut latest: BTreeMap<Vec<Option<&String>>, Option<&String>> = BTreeMap::new();
    let mut repeats = 0;
    for row in &sample.rows {
        let cell = |column: Option<usize>| row.get(column?);
        let before = latest.insert(owners.into_iter().map(cell).collect(), cell(stop));
        repeats += usize::from(before == Some(cell(stop)));
    }
    4 * repeats <= sample.rows.len()
}

/// A ride check may have times too.
/// Beside a real vehicle log, a table with counts is taken as that.
pub fn prefer_counts(groups: &mut [Group]) {
    let is_counts = |group: &Group| {
        group.format() == Some(Format::StopLog)
            && missing(&counts::LAYOUT, &group.sample).is_empty()
    };
    if groups
        .iter()
        .any(|group| group.format().is_some_and(Format::logs_vehicles) && !is_counts(group))
    {
        for group in groups.iter_mut().filter(|group| is_counts(group)) {
            group.kind = FileContent::Source(Format::Counts);
        }
    }
}
