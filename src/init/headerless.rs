//! Guesses what the columns of a file with no header hold.

use super::{
    groups::Group,
    known::{Ids, Known},
    quoted_list, record_layout,
};
use crate::read::{
    codes::{self, Codes, Values},
    formats::{Format, door_log},
    sample::Sample,
    stamp::{self, StampParser},
    text, transcript,
    vendor::coordinates::Angles,
};
use std::collections::{BTreeMap, BTreeSet};

/// A guess needs this share of a column's cells.
const MOST: f64 = 0.9;
/// A log may have stops and trips that the feed lacks.
const MOST_IDS: f64 = 0.7;
/// Events, doors and kinds of ticket have no more codes than this.
const FEW_CODES: usize = 12;
/// A network lies within this many degrees of its middle.
const NETWORK_DEGREES: f64 = 1.0;

/// Whether the row that was taken for the header is a row of data.
pub fn is_data(sample: &Sample) -> bool {
    let formats = [
        Format::DoorLog,
        Format::StopLog,
        Format::Positions,
        Format::TapLog,
        Format::Mlit,
        Format::Tides,
        Format::Survey,
    ];
    let mut layouts = formats.iter().flat_map(|format| format.layouts());
    let has_fields = layouts.any(|layout| {
        layout
            .locate(&sample.keys, &BTreeMap::new())
            .iter()
            .flatten()
            .count()
            > 1
    });
    let has_a_time = |name: &String| name.matches(char::is_numeric).count() >= 5;
    !has_fields && sample.header.iter().any(has_a_time)
}

pub fn most<'a>(cells: impl Iterator<Item = &'a str>, fits: impl Fn(&str) -> bool) -> bool {
    let (fitting, others): (Vec<_>, Vec<_>) = cells.partition(|cell| fits(cell));
    !fitting.is_empty() && fitting.len() as f64 >= MOST * (fitting.len() + others.len()) as f64
}

/// Whether the cell, in some unit, is near an angle.
pub fn is_angle_near(cell: &str, degrees: f64) -> bool {
    let mut readings = Angles::ALL
        .iter()
        .filter_map(|angles| angles.read(cell, true));
    cell.len() > 5 && readings.any(|own| (own - degrees).abs() < NETWORK_DEGREES)
}

/// Gives the group's sample a header, and the draft its keys.
pub fn name_columns(group: &mut Group, known: &Known, buses: &Ids) {
    if group.sample.header.len() == 1 {
        let widths = record_layout::cut(&mut group.sample, known);
        group.keys.push(format!("widths = {widths:?}"));
        group.doubts.push("the lines have no separators, and `widths` is a guess; check it against the vendor's record layout, in bytes".to_owned());
    }
    let sample = &group.sample;
    let mut names: Vec<Option<&str>> = vec![None; sample.header.len()];
    for column in 0..names.len() {
        names[column] =
            by_content(sample, column, known, buses).find(|name| !names.contains(&Some(name)));
    }
    name_codes(sample, &mut names);

    let mut header = Vec::new();
    let mut shown = Vec::new();
    for (column, name) in names.into_iter().enumerate() {
        header.push(name.map_or(format!("column_{}", column + 1), str::to_owned));
        shown.push(format!("{} {}", header[column], describe(sample, column)));
    }
    group
        .keys
        .insert(0, format!("header = {}", quoted_list(&header)));
    group.doubts.insert(0, format!(
        "there is no header, so the names in `header` are guesses; correct them with the vendor's list. The columns: {}",
        shown.join("; ")
    ));
    group.sample = Sample {
        rows: std::mem::take(&mut group.sample.rows),
        encoding: group.sample.encoding,
        ..Sample::headed(header)
    };
}

/// Its codes if they are few and short, and otherwise only its form, since it may hold card numbers.
fn describe(sample: &Sample, column: usize) -> String {
    let distinct = BTreeSet::from_iter(sample.cells(column));
    let is_short =
        |cell: &&str| cell.matches(char::is_numeric).count() <= 4 && cell.chars().count() < 8;
    if distinct.len() <= FEW_CODES && distinct.iter().all(is_short) {
        let codes = Vec::from_iter(distinct.into_iter().filter(|code| !code.is_empty()));
        return format!("is one of {}", codes.join(" "));
    }
    let example = distinct.last().copied().unwrap_or_default();
    format!(
        "has {} values like {}",
        distinct.len(),
        text::excerpt(&text::shape(example))
    )
}

/// The fields that a column's cells would suit, from the likeliest on.
fn by_content(
    sample: &Sample,
    column: usize,
    known: &Known,
    buses: &Ids,
) -> impl Iterator<Item = &'static str> {
    let cells = || sample.cells(column);
    let ids = Ids::from_iter(cells());
    let is_varied = ids.len() > FEW_CODES;
    let parse = |cell: &str| StampParser::default().parse(cell);
    let is_time = |cell: &str| {
        parse(cell)
            .is_some_and(|own| own.ms.is_some() && (own.date.is_some() || cell.contains(':')))
    };
    let is_bare_time =
        |cell: &str| matches!(cell.len(), 5 | 6) && stamp::unmarked_clock(cell).is_some();
    let is_date = |cell: &str| {
        cell.len() >= 8 && parse(cell).is_some_and(|own| own.date.is_some() && own.ms.is_none())
    };
    let is_near = |degrees: Option<f64>| {
        is_varied
            && degrees.is_some_and(|degrees| most(cells(), |cell| is_angle_near(cell, degrees)))
    };
    let is_latitude = is_near(known.centre().map(|centre| centre.latitude));
    let is_longitude = is_near(known.centre().map(|centre| centre.longitude));
    let are_among = |others: &Ids| {
        ids.share_in(others) >= MOST_IDS && most(cells(), |cell| cell.len() > 2 || is_varied)
    };
    let guesses = [
        ("service_date", most(cells(), is_date)),
        ("latitude", is_latitude),
        ("longitude", is_longitude),
        ("time", most(cells(), is_time)),
        ("stop_sequence", counts_up(sample, column)),
        ("trip_id", are_among(&known.trips)),
        ("route_id", are_among(&known.routes)),
        ("vehicle_id", are_among(buses)),
        ("stop_id", are_among(&known.stops) && is_varied),
        ("stop_name", are_among(&known.stop_names)),
        (
            "time",
            is_varied
                && most(cells(), is_bare_time)
                && !most(cells(), |cell| {
                    cell.get(..3) == cells().next().and_then(|first| first.get(..3))
                }),
        ),
        (
            "card_id",
            most(cells(), transcript::may_hold_card)
                && !most(cells(), is_time)
                && !most(cells(), is_date),
        ),
    ];
    guesses
        .into_iter()
        .filter_map(|(name, fits)| fits.then_some(name))
}

/// Whether it mostly stays, or goes up by one.
fn counts_up(sample: &Sample, column: usize) -> bool {
    let numbers: Vec<u8> = sample
        .cells(column)
        .filter_map(|cell| cell.parse().ok())
        .collect();
    let changes = Vec::from_iter(numbers.windows(2).filter(|pair| pair[0] != pair[1]));
    let steps = changes
        .iter()
        .filter(|pair| pair[0].checked_add(1) == Some(pair[1]))
        .count();
    BTreeSet::from_iter(&numbers).len() > 5 && steps as f64 >= MOST_IDS * changes.len() as f64
}

/// Names the columns that have a few codes, by the kind of log that the others suggest.
fn name_codes(sample: &Sample, names: &mut [Option<&str>]) {
    let has = |name: &str| names.contains(&Some(name));
    let codes_of = |column: usize| BTreeSet::from_iter(sample.cells(column));
    let changes_often = |column: usize| {
        let changes = sample
            .cells(column)
            .zip(sample.cells(column).skip(1))
            .filter(|(a, b)| a != b);
        50 * changes.count() > sample.rows.len()
    };
    let mut coded = Vec::from_iter((0..names.len()).filter(|&column| {
        names[column].is_none() && codes_of(column).len() <= FEW_CODES && changes_often(column)
    }));
    let fields: &[&str] = if has("latitude") {
        coded.retain(|&column| codes_of(column).len() == 2);
        if coded.len() == 1 {
            &["door"]
        } else {
            &["entry_door", "exit_door"]
        }
    } else if has("card_id") {
        let is_fare = |cell: &str| cell.parse::<u32>().is_ok_and(|fare| fare % 10 == 0);
        coded.sort_by_key(|&column| most(sample.cells(column), is_fare));
        if coded
            .first()
            .is_some_and(|&column| most(sample.cells(column), is_fare))
        {
            &["fare"]
        } else {
            &["rider_category", "fare"]
        }
    } else {
        // There are more kinds of event than doors.
        let events = Codes::new(&door_log::EVENTS, &Values::new());
        let doors = Codes::new(&codes::DOORS, &Values::new());
        coded.sort_by_key(|&column| {
            let codes = codes_of(column);
            let is_event = codes.iter().any(|code| events.get(code).is_some());
            let is_door = codes.iter().any(|code| doors.get(code).is_some());
            (!is_event, is_door, std::cmp::Reverse(codes.len()))
        });
        &["event", "door"]
    };
    for (column, field) in coded.into_iter().zip(fields) {
        names[column] = Some(field);
    }
}
