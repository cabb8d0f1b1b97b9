//! Finds a bus's number in the names of files that have no column for it.

use super::{groups::Group, known::Ids, quoted};
use crate::read::{
    file_name,
    vendor::name_fields::{NamePattern, without_endings},
};
use std::collections::BTreeSet;

const SEPARATORS: [char; 3] = ['_', '-', ' '];
/// With fewer, a number in the names is as likely a depot's or a part's.
const FEWEST_BUSES: usize = 3;

/// Returns the pattern, and the buses that it finds.
fn pattern(group: &Group) -> Option<(String, Ids)> {
    let stems = Vec::from_iter(
        group
            .files
            .iter()
            .map(|file| without_endings(file.name.rsplit('/').next().unwrap_or_default())),
    );
    let words = Vec::from_iter(
        stems
            .iter()
            .map(|stem| Vec::from_iter(stem.split(SEPARATORS))),
    );
    let separators = Vec::from_iter(stems[0].matches(SEPARATORS));
    if words.iter().any(|own| own.len() != separators.len() + 1) {
        return None;
    }
    let values_at = |place: usize| BTreeSet::from_iter(words.iter().map(|own| own[place]));
    // A date may be written with separators, and then only the name as a whole has it.
    let dates_of = |place: usize, word: &str| {
        let own = words
            .iter()
            .zip(&stems)
            .filter(|(own, _)| own[place] == word);
        BTreeSet::from_iter(own.map(|(_, stem)| file_name::date_in(stem)))
    };
    let tells_buses_apart = |&place: &usize| {
        let values = values_at(place);
        let mut dates = BTreeSet::new();
        let mut own_dates = values.iter().flat_map(|word| dates_of(place, word));
        values.len() >= FEWEST_BUSES && own_dates.any(|date| !dates.insert(date))
    };
    let bus = (0..=separators.len())
        .filter(tells_buses_apart)
        .max_by_key(|&place| values_at(place).len())?;

    let mut pattern = String::new();
    for (place, &first) in words[0].iter().enumerate() {
        pattern += &if place == bus {
            around_the_number(first, &values_at(place))
        } else if first.contains(char::is_numeric) || values_at(place).len() > 1 {
            "*".to_owned()
        } else {
            first.to_owned()
        };
        pattern += separators.get(place).unwrap_or(&"");
    }
    let parsed = NamePattern::try_from(pattern.clone()).ok()?;
    let mut buses = Ids::default();
    for file in &group.files {
        buses.add(&parsed.fields_in(&file.name)?[0].1);
    }
    Some((pattern, buses))
}

/// Words such as `bus` and `号車` stay outside the field. One letter may be a part of the number.
fn around_the_number(first: &str, all: &BTreeSet<&str>) -> String {
    let before = first.split(char::is_numeric).next().unwrap_or_default();
    let after = first.rsplit(char::is_numeric).next().unwrap_or_default();
    let is_word = |part: &&str| part.len() > 1 && *part != first;
    let before = Some(before)
        .filter(is_word)
        .filter(|part| all.iter().all(|own| own.starts_with(part)));
    let after = Some(after)
        .filter(is_word)
        .filter(|part| all.iter().all(|own| own.ends_with(part)));
    format!(
        "{}{{vehicle_id}}{}",
        before.unwrap_or_default(),
        after.unwrap_or_default()
    )
}

/// The buses that the names would give.
pub fn buses(group: &Group) -> Ids {
    pattern(group).map(|(_, buses)| buses).unwrap_or_default()
}

/// For a table with no column for the bus. Its sample gains one, so that it is recognised as if it had.
pub fn take_buses(group: &mut Group) {
    let Some((pattern, buses)) = pattern(group) else {
        return;
    };
    group
        .keys
        .push(format!("name_fields = {}", quoted(&pattern)));
    group.doubts.push(format!("no column names the bus, so `name_fields` takes it from the files' names, which give {} buses", buses.len()));
    let width = group.sample.header.len();
    group.sample.header.push("vehicle_id".to_owned());
    group.sample.keys.push("vehicleid".to_owned());
    for row in &mut group.sample.rows {
        row.resize(width, String::new());
        row.push("0".to_owned());
    }
    group.buses_in_names = Some(buses);
}
