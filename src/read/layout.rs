//! The fields that a format has, and finding them in a file's header.

use super::{
    grid::{Cells, Damage, Grid},
    scan::Options,
    text,
    transcript::Personal,
};
use crate::{error::listing, model::limits};
use std::collections::BTreeMap;

/// Title and blank rows that may stand above the header.
pub const ROWS_SEARCHED: usize = 60;

#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub index: usize,
    pub name: &'static str,
    pub required: bool,
    /// Results suffer without it, so its absence is worth a notice.
    pub wanted: bool,
    /// Other usual headers. One that starts with `*` may be any part of a header.
    pub aliases: &'static [&'static str],
}

#[derive(Debug)]
pub struct Layout {
    pub fields: &'static [Field],
    /// Where cells may hold card numbers, which neither messages nor transcripts may show.
    pub personal: Option<Personal>,
    /// Its headers are fixed, so a drafted pipeline file need not list them.
    pub standard: bool,
    /// A file must have at least one field of each of these groups.
    pub alternatives: &'static [&'static [Field]],
}

/// Declares a constant for each field, and `FIELDS` with all of them.
macro_rules! fields {
    ($($constant:ident: $need:ident $name:literal $($aliases:expr)?;)*) => {
        $crate::read::layout::fields!(@each 0; $($constant $need $name ($($aliases)?);)*);
        pub(crate) const FIELDS: &[$crate::read::layout::Field] = &[$($constant),*];
    };
    (@each $index:expr;) => {};
    (@each $index:expr; $constant:ident $need:ident $name:literal ($($aliases:expr)?); $($rest:tt)*) => {
        pub(crate) const $constant: $crate::read::layout::Field = $crate::read::layout::Field {
            index: $index,
            name: $name,
            required: $crate::read::layout::fields!(@$need),
            wanted: $crate::read::layout::fields!(@is_wanted $need),
            aliases: $crate::read::layout::fields!(@aliases $($aliases)?),
        };
        $crate::read::layout::fields!(@each $index + 1; $($rest)*);
    };
    (@aliases) => { &[] };
    (@aliases $aliases:expr) => { &$aliases };
    (@required) => { true };
    (@wanted) => { false };
    (@optional) => { false };
    (@is_wanted wanted) => { true };
    (@is_wanted $other:ident) => { false };
}
pub(crate) use fields;

pub struct Header {
    pub names: Vec<String>,
    /// Up to the last column that has a name.
    pub named_width: usize,
    /// The rows above the header.
    pub titles: Vec<Vec<String>>,
    /// Each field's column.
    pub columns: Vec<Option<usize>>,
    /// Each field's value, where the file's name gives it.
    pub from_name: Vec<Option<String>>,
    pub widths: Vec<usize>,
    pub comma_separated: bool,
}

impl Header {
    #[inline]
    pub fn cell<'a>(&'a self, field: usize, cells: &'a Cells) -> &'a str {
        match self.columns[field] {
            Some(column) => cells.get(column),
            None => self.from_name[field].as_deref().unwrap_or_default(),
        }
    }
}

impl Layout {
    pub const fn of(fields: &'static [Field]) -> Self {
        Self {
            fields,
            personal: None,
            standard: true,
            alternatives: &[],
        }
    }

    /// Each field's column in a row of header keys.
    pub fn locate(&self, keys: &[String], mapped: &BTreeMap<String, String>) -> Vec<Option<usize>> {
        let find = |name: &str| {
            let wanted = text::key(name);
            keys.iter().position(|key| *key == wanted)
        };
        let find_alias = |alias: &str| match alias.strip_prefix('*') {
            Some(part) => keys.iter().position(|key| key.contains(part)),
            None => find(alias),
        };
        let locate = |field: &Field| match mapped.get(field.name) {
            Some(header) => find(header).filter(|_| !header.is_empty()),
            None => {
                let mut found = [&field.name]
                    .into_iter()
                    .chain(field.aliases)
                    .filter_map(|name| find_alias(name));
                found.find(|&at| mapped.values().all(|header| find(header) != Some(at)))
            }
        };
        self.fields.iter().map(locate).collect()
    }

    /// The groups of alternatives of which no field was found.
    pub fn unmet(&self, columns: &[Option<usize>]) -> impl Iterator<Item = &'static [Field]> {
        let groups = self.alternatives.iter().copied();
        groups.filter(|group| group.iter().all(|field| columns[field.index].is_none()))
    }

    /// Names the wanted fields that were not found,
    /// where the header has columns left that might be them.
    pub fn overlooked(
        &self,
        names: &[String],
        columns: &[Option<usize>],
        mapped: &BTreeMap<String, String>,
    ) -> Option<String> {
        let missing = self
            .fields
            .iter()
            .filter(|f| f.wanted && columns[f.index].is_none() && !mapped.contains_key(f.name));
        let missing: Vec<_> = missing.map(|field| format!("`{}`", field.name)).collect();
        let unread = names
            .iter()
            .enumerate()
            .filter(|(at, name)| !name.is_empty() && !columns.contains(&Some(*at)));
        let unread: Vec<_> = unread.map(|(_, name)| text::excerpt(name)).collect();
        (!missing.is_empty() && !unread.is_empty()).then(|| {
            format!(
                "no column was found for {}, and these were not read: {}. Under `columns`, name the header, or \"\" if there is none",
                listing(missing),
                listing(unread)
            )
        })
    }
}

/// A file's names for its columns, and what stands above them.
struct Top {
    way: u8,
    names: Vec<String>,
    titles: Vec<Vec<String>>,
}

/// Reads up to and including the row that has most of the fields. `None` for an empty file.
fn search_top(
    grid: &mut dyn Grid,
    layout: &Layout,
    mapped: &BTreeMap<String, String>,
    cells: &mut Cells,
) -> Result<Option<Top>, Damage> {
    let ways = grid.preview(ROWS_SEARCHED);
    let mut best = None;
    for (way, rows) in &ways {
        for (index, row) in rows.iter().enumerate() {
            let keys: Vec<_> = row.iter().map(|cell| text::key(cell)).collect();
            let found = layout.locate(&keys, mapped).iter().flatten().count();
            let score = (found, keys.iter().filter(|key| !key.is_empty()).count());
            if score > best.map_or((0, 0), |(score, _, _, _)| score) {
                best = Some((score, *way, index, rows));
            }
        }
    }
    let Some((_, way, index, rows)) = best else {
        while grid.next(cells)? {
            if cells.iter().any(|cell| !cell.is_empty()) {
                return Err(Damage::refused(format!(
                    "there is no header in its first {ROWS_SEARCHED} lines"
                )));
            }
        }
        return Ok(None);
    };
    grid.choose(way);
    for _ in 0..=index {
        grid.next(cells)?;
    }
    let titles = rows[..index]
        .iter()
        .filter(|row| row.iter().any(|cell| !cell.is_empty()));
    Ok(Some(Top {
        way,
        names: rows[index].clone(),
        titles: titles.cloned().collect(),
    }))
}

/// Gives the columns the names of the key `header`.
fn assume_top(grid: &mut dyn Grid, options: &Options, cells: &mut Cells) -> Result<Top, Damage> {
    let mut names = options.vendor.header.clone();
    let mut top = Top {
        way: b',',
        names: Vec::new(),
        titles: Vec::new(),
    };
    if options.vendor.widths.is_empty() || grid.names_its_columns() {
        let ways = grid.preview(ROWS_SEARCHED);
        let width_of = |rows: &[Vec<String>]| rows.iter().map(Vec::len).max().unwrap_or(0);
        let fit = |rows: &[Vec<String>]| {
            (
                rows.iter().filter(|row| row.len() == names.len()).count(),
                width_of(rows),
            )
        };
        if let Some((way, rows)) = ways.iter().rev().max_by_key(|(_, rows)| fit(rows)) {
            // A sheet has no cells past the last that is filled.
            let is_text = grid.encoding().is_some() || grid.names_its_columns();
            let has_cells = rows.iter().flatten().any(|cell| !cell.is_empty());
            if is_text && has_cells && width_of(rows) < names.len() {
                return Err(Damage::refused(format!(
                    "its rows have {} cells, and `header` has {} names",
                    width_of(rows),
                    names.len()
                )));
            }
            top.way = *way;
            grid.choose(*way);
            // Every row of data has a date or a time, and a title seldom fills a row.
            let is_title = |row: &&Vec<String>| {
                let filled = row.iter().filter(|cell| !cell.is_empty());
                3 * filled.count() <= names.len()
                    || !row.iter().any(|cell| cell.contains(char::is_numeric))
            };
            if grid.names_its_columns() {
                names.extend(rows.iter().flatten().skip(names.len()).cloned());
                grid.next(cells)?;
            } else if !rows.iter().all(|row| is_title(&row)) {
                top.titles = rows.iter().take_while(is_title).cloned().collect();
            }
        }
    }
    top.names = names;
    Ok(top)
}

/// Each field's value in the file's name.
fn fields_in_name(
    layout: &Layout,
    options: &Options,
    file_name: &str,
) -> Result<Vec<Option<String>>, Damage> {
    let mut values = vec![None; layout.fields.len()];
    let Some(pattern) = &options.vendor.name_fields else {
        return Ok(values);
    };
    let found = pattern.fields_in(file_name).ok_or_else(|| {
        Damage::refused(format!(
            "its name does not fit `name_fields`, which is \"{pattern}\""
        ))
    })?;
    for (name, value) in found {
        if let Some(field) = layout.fields.iter().find(|field| field.name == name) {
            values[field.index] = Some(value);
        }
    }
    Ok(values)
}

/// Reads up to the first row of data. `None` for an empty file.
pub fn find_header(
    grid: &mut dyn Grid,
    layout: &Layout,
    options: &Options,
    file_name: &str,
    cells: &mut Cells,
) -> Result<Option<Header>, Damage> {
    let from_name = fields_in_name(layout, options, file_name)?;
    let mapped = &options.columns;
    let top = if options.vendor.header.is_empty() {
        search_top(grid, layout, mapped, cells)?
    } else {
        Some(assume_top(grid, options, cells)?)
    };
    let Some(Top { way, names, titles }) = top else {
        return Ok(None);
    };
    let refuse = |cause: String| Err(Damage::Refused(Some(cells.line.max(1)), cause));
    if cells.len() > limits::COLUMNS {
        return refuse(format!(
            "it has more than {} columns, the limit",
            limits::COLUMNS
        ));
    }
    let keys: Vec<_> = names.iter().map(|name| text::key(name)).collect();
    let columns = layout.locate(&keys, mapped);
    let missing = layout.fields.iter().filter(|f| {
        columns[f.index].is_none()
            && from_name[f.index].is_none()
            && (f.required || mapped.get(f.name).is_some_and(|header| !header.is_empty()))
    });
    let mut missing: Vec<_> = missing
        .map(|f| {
            mapped
                .get(f.name)
                .map_or(format!("`{}`", f.name), |header| format!("`{header}`"))
        })
        .collect();
    for group in layout.unmet(&columns) {
        if group.iter().any(|field| from_name[field.index].is_some()) {
            continue;
        }
        let names: Vec<_> = group
            .iter()
            .map(|field| format!("`{}`", field.name))
            .collect();
        missing.push(names.join(" or "));
    }
    if !missing.is_empty() {
        // With no field found, this row is probably data.
        let is_data = columns.iter().all(Option::is_none)
            && names.iter().any(|n| n.contains(char::is_numeric));
        let advice = if is_data {
            ". If the file has no header, give one as `header`"
        } else {
            ""
        };
        let shown = names.iter().map(|name| {
            text::excerpt(&if is_data && layout.personal.is_some() {
                text::shape(name)
            } else {
                name.clone()
            })
        });
        let read_as = grid
            .encoding()
            .map(|name| format!(" (read as {name})"))
            .unwrap_or_default();
        return refuse(format!(
            "there is no column {}; found: {}{read_as}{advice}",
            listing(missing),
            listing(shown)
        ));
    }
    if let Some(&twice) = columns
        .iter()
        .flatten()
        .find(|&&at| keys[at + 1..].contains(&keys[at]))
    {
        return refuse(format!(
            "two columns are named `{}`; rename one",
            names[twice]
        ));
    }
    if let Some(personal) = &layout.personal
        && let Some(field) = personal.field_given_the_cards(&keys, &columns)
    {
        return refuse(format!(
            "`{}` would be read from a column of card numbers, and stored in the clear; mend it under `columns`",
            field.name
        ));
    }
    let named_width = keys
        .iter()
        .rposition(|key| !key.is_empty())
        .map_or(0, |last| last + 1);
    Ok(Some(Header {
        comma_separated: way == b',' && named_width > 1,
        names,
        named_width,
        titles,
        columns,
        from_name,
        widths: options.vendor.widths.clone(),
    }))
}
