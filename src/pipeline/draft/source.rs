//! Drafts one `[[source]]` table.

use super::{Draft, quoted, recognise};
use crate::{
    error::listing,
    read::{
        codes::{self, Codes, Meaning, Values},
        formats::{Format, door_log},
        sample::Sample,
        text,
    },
};
use std::collections::BTreeSet;

/// A column with more distinct values holds no codes, and might hold card numbers.
const MOST_CODES: usize = 24;

/// A header as it may be shown. In a file with no header it would be a row of data.
pub fn headers(sample: &Sample) -> String {
    listing(sample.header.iter().map(|name| {
        text::excerpt(&if name.matches(char::is_numeric).count() > 3 {
            text::shape(name)
        } else {
            name.clone()
        })
    }))
}

impl Draft {
    /// A source that is not `sure` is written as a comment.
    pub(super) fn add_source(&mut self, format: Format, path: &str, sample: &Sample, sure: bool) {
        let (layout, off) = (format.layouts()[0], if sure { "" } else { "# " });
        self.text += "\n";
        self.comment(&format!(
            "Read as {}. Columns: {}",
            sample.encoding.unwrap_or("a binary table"),
            headers(sample)
        ));
        if !sure {
            let missing = recognise::missing(layout, sample);
            self.doubt(format!(
                "{path} may be a {}; name its columns for {}, and remove the # signs",
                format.name(),
                listing(if missing.is_empty() {
                    vec!["card_id"]
                } else {
                    missing
                })
            ));
        }
        self.text += &format!(
            "{off}[[source]]\n{off}format = \"{}\"\n{off}path = {}\n",
            format.name(),
            quoted(path)
        );
        if layout.standard {
            return;
        }
        let columns = recognise::columns(layout, sample);
        let coded = [
            ("door", codes::DOORS.map(|door| door.0).to_vec()),
            ("event", door_log::EVENTS.map(|event| event.0).to_vec()),
            ("rider_category", vec![codes::ELDERLY]),
        ];
        let mut values = Vec::new();
        for (field, meanings) in coded {
            let Some(&(_, column)) = columns.iter().find(|found| found.0 == field) else {
                continue;
            };
            let (known, unknown) = sort_codes(sample, column, &meanings);
            if !unknown.is_empty() && (field != "rider_category" || known.is_empty()) {
                let keys = listing(
                    meanings
                        .iter()
                        .map(|meaning| meaning.name)
                        .chain((field != "rider_category").then_some(codes::IGNORE.name)),
                );
                self.doubt(format!(
                    "in {path}, what do these codes of `{}` mean: {}? List them under `values` as: {keys}",
                    sample.header[column],
                    listing(unknown)
                ));
            }
            values.extend(known);
        }
        if values.iter().any(|value| value.0 == "entry_door") {
            self.comment("Riders are taken to board at the front. Where they board at the back, swap the two doors.");
        }
        if format == Format::TapLog
            && !columns
                .iter()
                .any(|found| ["vehicle_id", "trip_id", "stop_id"].contains(&found.0))
        {
            self.doubt(format!(
                "in {path}, no column was found for vehicle_id, trip_id or stop_id, and a tap needs one of them"
            ));
        }
        let located = layout.locate(&sample.keys, &Default::default());
        if let Some(cause) = layout
            .overlooked(&sample.header, &located, &Default::default())
            .filter(|_| sure)
        {
            self.doubt(format!("in {path}, {cause}"));
        }
        self.text += &format!("{off}[source.columns]\n");
        self.text.extend(columns.iter().map(|&(field, column)| {
            format!("{off}{field} = {}\n", quoted(&sample.header[column]))
        }));
        let unmapped: Vec<_> = layout
            .fields
            .iter()
            .map(|field| field.name)
            .filter(|name| columns.iter().all(|found| found.0 != *name))
            .collect();
        if !unmapped.is_empty() {
            self.comment(&format!("Not found: {}", listing(unmapped)));
        }
        self.text += &format!("{off}[source.values]\n");
        self.text.extend(values.iter().map(|(meaning, codes)| {
            format!(
                "{off}{meaning} = [{}]\n",
                codes
                    .iter()
                    .map(|code| quoted(code))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }));
    }
}

type Recognised<'a> = Vec<(&'static str, Vec<&'a str>)>;

/// The column's codes by meaning, and those that have none.
fn sort_codes<'a>(
    sample: &'a Sample,
    column: usize,
    meanings: &[Meaning],
) -> (Recognised<'a>, Vec<&'a str>) {
    let cells = sample
        .rows
        .iter()
        .filter_map(|row| row.get(column))
        .map(String::as_str);
    let distinct: BTreeSet<&str> = cells
        .filter(|cell| {
            !cell.is_empty()
                && *cell != sample.header[column]
                && cell.matches(char::is_numeric).count() <= 4
        })
        .collect();
    let usual = Codes::new(
        &meanings
            .iter()
            .map(|meaning| (*meaning, meaning.name))
            .collect::<Vec<_>>(),
        &Values::new(),
    );
    let meaning = |name: Option<&str>| {
        distinct
            .iter()
            .copied()
            .filter(|code| usual.get(code) == name)
            .take(MOST_CODES)
            .collect::<Vec<_>>()
    };
    (
        meanings
            .iter()
            .map(|own| (own.name, meaning(Some(own.name))))
            .filter(|own| !own.1.is_empty())
            .collect(),
        meaning(None),
    )
}
