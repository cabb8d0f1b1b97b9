//! Drafts one `[[source]]` table.

use super::{Draft, groups::Group, quoted, quoted_list, recognise};
use crate::{
    error::listing,
    read::{
        codes::{self, Codes, Meaning, Values},
        formats::{Format, door_log, positions},
        sample::Sample,
        text,
    },
};
use std::collections::{BTreeMap, BTreeSet};

/// A column with more distinct values holds no codes, and might hold card numbers.
const MOST_CODES: usize = 24;

pub fn headers(sample: &Sample) -> String {
    listing(sample.header.iter().map(|name| shown(name)))
}

/// A header as it may be shown. In a file with no header it would be a cell of data.
fn shown(name: &str) -> String {
    let may_be_card = name.matches(char::is_numeric).count() > 3;
    text::excerpt(&if may_be_card {
        text::shape(name)
    } else {
        name.to_owned()
    })
}

/// A column whose cells are codes.
struct Coded {
    field: &'static str,
    meanings: Vec<Meaning>,
}

fn coded_columns(format: Format) -> Vec<Coded> {
    let coded = |field, meanings: &[Meaning]| Coded {
        field,
        meanings: meanings.to_vec(),
    };
    match format {
        Format::DoorLog => vec![
            coded("door", &codes::DOORS.map(|(meaning, _)| meaning)),
            coded("event", &door_log::EVENTS.map(|(meaning, _)| meaning)),
        ],
        Format::Positions => {
            let states = positions::DOOR_STATES.map(|(meaning, _)| meaning);
            ["entry_door", "exit_door", "door"]
                .map(|field| coded(field, &states))
                .into()
        }
        Format::TapLog => vec![coded("rider_category", &[codes::ELDERLY])],
        _ => Vec::new(),
    }
}

impl Draft {
    /// A source that is not `sure` is written as a comment.
    pub(super) fn add_source(&mut self, format: Format, path: &str, group: &Group, sure: bool) {
        let sample = &group.sample;
        let off = if sure { "" } else { "# " };
        let layout = format.layouts().first();
        self.text += "\n";
        if layout.is_some() && group.has_header {
            let encoding = sample.encoding.unwrap_or("a binary table");
            self.comment(&format!("Read as {encoding}. Columns: {}", headers(sample)));
        }
        if let Some(layout) = layout.filter(|_| !sure) {
            let missing = recognise::missing(layout, sample);
            let missing = if missing.is_empty() {
                "the other fields".to_owned()
            } else {
                listing(missing)
            };
            self.doubt(format!(
                "{path} may be a {}; name its columns for {missing}, and remove the # signs",
                format.name()
            ));
        }
        for doubt in &group.doubts {
            self.doubt(format!("in {path}, {doubt}"));
        }
        self.text += &format!(
            "{off}[[source]]\n{off}format = \"{}\"\n{off}path = {}\n",
            format.name(),
            quoted(path)
        );
        for key in &group.keys {
            self.text += &format!("{off}{key}\n");
        }
        let Some(layout) = layout.filter(|layout| !layout.standard && format != Format::Tides)
        else {
            return;
        };
        let values = self.recognise_codes(format, path, sample);
        let columns = recognise::columns(layout, sample);
        let has = |field: &str| columns.iter().any(|(name, _)| *name == field);
        if values.contains_key("entry_door") {
            self.comment("The front door is taken as the entry. Routes that board at the other are found from their taps.");
        }
        if format == Format::TapLog
            && !["vehicle_id", "trip_id", "stop_id", "stop_name"]
                .into_iter()
                .any(has)
        {
            self.doubt(format!("in {path}, no column was found for vehicle_id, trip_id or stop_id, and a tap needs one of them"));
        }
        let located = layout.locate(&sample.keys, &BTreeMap::new());
        if let Some(cause) = layout
            .overlooked(&sample.header, &located, &BTreeMap::new())
            .filter(|_| sure && group.has_header)
        {
            self.doubt(format!("in {path}, {cause}"));
        }
        // A given header has the fields' own names.
        if group.has_header {
            self.text += &format!("{off}[source.columns]\n");
        }
        let is_in_name = |field| field == "vehicle_id" && group.buses_in_names.is_some();
        for &(field, column) in columns
            .iter()
            .filter(|(field, _)| group.has_header && !is_in_name(*field))
        {
            self.text += &format!("{off}{field} = {}\n", quoted(&sample.header[column]));
        }
        let unmapped: Vec<_> = layout
            .fields
            .iter()
            .map(|field| field.name)
            .filter(|name| !has(name))
            .collect();
        if !unmapped.is_empty() {
            self.comment(&format!("Not found: {}", listing(unmapped)));
        }
        let unread = (0..sample.header.len()).filter(|&column| !located.contains(&Some(column)));
        let unread: Vec<_> = unread
            .map(|column| shown(&sample.header[column]))
            .filter(|name| !name.is_empty())
            .collect();
        if sure && !unread.is_empty() {
            self.advice.found.push(format!("Not read in {path}: {}. If one is a door, a time or a bus, name it under `columns`.", listing(unread)));
        }
        self.text += &format!("{off}[source.values]\n");
        for (meaning, codes) in values {
            self.text += &format!("{off}{meaning} = {}\n", quoted_list(&Vec::from_iter(codes)));
        }
    }

    /// The sample's codes by meaning. Those that have none are doubts.
    fn recognise_codes<'a>(
        &mut self,
        format: Format,
        path: &str,
        sample: &'a Sample,
    ) -> BTreeMap<&'static str, BTreeSet<&'a str>> {
        let layout = format.layouts()[0];
        let mut values: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for Coded { field, meanings } in coded_columns(format) {
            let Some(column) = recognise::column(layout, sample, field) else {
                continue;
            };
            let named: Vec<_> = meanings
                .iter()
                .map(|meaning| (*meaning, meaning.name))
                .collect();
            let usual = Codes::new(&named, &Values::new());
            let mut unknown = Vec::new();
            for code in distinct_codes(sample, column) {
                // A master table's names are longer than a log's codes, as in 敬老パス.
                let has_word =
                    |word: &&str| field == "rider_category" && code.to_lowercase().contains(word);
                let by_word = codes::ELDERLY
                    .usual
                    .iter()
                    .any(has_word)
                    .then_some(codes::ELDERLY.name);
                match usual.get(code).or(by_word) {
                    Some(meaning) => _ = values.entry(meaning).or_default().insert(code),
                    None => unknown.push(code),
                }
            }
            // Most kinds of card mean nothing to us, so one that does is enough.
            if unknown.is_empty() || values.contains_key(codes::ELDERLY.name) {
                continue;
            }
            let ignore = (format == Format::DoorLog).then_some(codes::IGNORE.name);
            let keys = listing(meanings.iter().map(|meaning| meaning.name).chain(ignore));
            let header = &sample.header[column];
            let unknown = listing(unknown.iter().take(MOST_CODES));
            self.doubt(format!("in {path}, what do these codes of `{header}` mean: {unknown}? List them under `values` as: {keys}"));
        }
        values
    }
}

/// A cell with many digits is no code, and might be a card number.
pub fn distinct_codes(sample: &Sample, column: usize) -> BTreeSet<&str> {
    let is_code = |cell: &&str| {
        !cell.is_empty()
            && *cell != sample.header[column]
            && cell.matches(char::is_numeric).count() <= 4
    };
    sample.cells(column).filter(is_code).collect()
}
