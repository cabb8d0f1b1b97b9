//! One `[[source]]` of the pipeline file.

use super::{Texts, encoding};
use crate::{
    error::{unknown_name, what_is_near},
    model::limits,
    read::{
        decode,
        formats::Format,
        input::Input,
        scan::Options,
        settings::Settings,
        stamp::DateOrder,
        vendor::{
            VendorKeys,
            coordinates::{Angles, Crs},
            lookup::{Lookup, Master},
            name_fields::NamePattern,
        },
    },
};
use serde::Deserialize;
use std::{collections::BTreeMap, path::Path};

/// A name this near to a field's, in edits, is a slip and no column of the vendor's own.
const SLIP_EDITS: usize = 2;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SourceTable {
    pub format: Format,
    path: String,
    #[serde(default)]
    columns: BTreeMap<String, String>,
    #[serde(default)]
    values: BTreeMap<String, Texts>,
    encoding: Option<String>,
    date_order: Option<DateOrder>,
    #[serde(default)]
    header: Vec<String>,
    #[serde(default)]
    widths: Vec<usize>,
    name_fields: Option<NamePattern>,
    #[serde(default)]
    lookup: BTreeMap<String, LookupTable>,
    crs: Option<String>,
    #[serde(default)]
    angles: Angles,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LookupTable {
    path: String,
    from: String,
    to: String,
}

#[derive(Debug)]
pub struct Source {
    pub path: String,
    pub settings: Settings,
}

impl Source {
    /// Master tables are read here, from `folder`.
    pub(super) fn check(
        table: SourceTable,
        usual: &Options,
        folder: &Path,
    ) -> Result<Self, String> {
        let format = table.format;
        let in_key = |key: &str, cause: String| {
            format!("in `{key}` of the {} source, {cause}", format.name())
        };
        table
            .check_names()
            .map_err(|(key, cause)| in_key(key, cause))?;
        table
            .check_layout()
            .map_err(|(key, cause)| in_key(key, cause))?;
        let encoding = encoding(table.encoding.as_deref())?.or(usual.encoding);
        let encoding = encoding.map(|encoding| encoding.name().to_owned());
        let mut lookups = BTreeMap::new();
        for (field, lookup) in table.lookup {
            let lookup = lookup.read(folder, encoding.as_deref(), usual);
            let lookup = lookup.map_err(|cause| in_key(&format!("lookup.{field}"), cause))?;
            lookups.insert(field, lookup);
        }
        let values = table.values.into_iter();
        let settings = Settings {
            format,
            zone: usual.zone,
            encoding,
            date_order: table.date_order,
            columns: table.columns,
            values: values
                .map(|(meaning, codes)| (meaning, codes.flatten()))
                .collect(),
            vendor: VendorKeys {
                header: table.header,
                widths: table.widths,
                name_fields: table.name_fields,
                lookups,
                crs: table.crs,
                angles: table.angles,
            },
        };
        Ok(Self {
            path: table.path,
            settings,
        })
    }
}

/// A key, and what is wrong with it.
type Fault = (&'static str, String);

impl SourceTable {
    fn check_names(&self) -> Result<(), Fault> {
        let layouts = self.format.layouts();
        let mut fields = Vec::from_iter(
            layouts
                .iter()
                .flat_map(|layout| layout.fields)
                .map(|field| field.name),
        );
        if layouts.len() > 1 {
            fields.sort_unstable();
            fields.dedup();
        }
        let meanings = Vec::from_iter(self.format.meanings().iter().map(|meaning| meaning.name));
        let in_name = Vec::from_iter(self.name_fields.iter().flat_map(NamePattern::names));
        let is_slip = |name: &&str| {
            fields
                .iter()
                .any(|field| strsim::levenshtein(field, name) <= SLIP_EDITS)
        };
        let looked_up = Vec::from_iter(self.lookup.keys().map(String::as_str));
        for (key, given, known) in [
            (
                "columns",
                Vec::from_iter(self.columns.keys().map(String::as_str)),
                &fields,
            ),
            (
                "values",
                self.values.keys().map(String::as_str).collect(),
                &meanings,
            ),
            ("lookup", looked_up.clone(), &fields),
            (
                "name_fields",
                in_name.iter().copied().filter(is_slip).collect(),
                &fields,
            ),
        ] {
            if let Some(unknown) = given.into_iter().find(|name| !known.contains(name)) {
                return Err((key, unknown_name("key", unknown, known)));
            }
        }
        for field in layouts
            .iter()
            .filter_map(|layout| layout.personal)
            .flat_map(|own| own.hashed)
        {
            for (key, names) in [("lookup", &looked_up), ("name_fields", &in_name)] {
                if names.contains(&field.name) {
                    return Err((
                        key,
                        format!(
                            "`{}` cannot be used, since it would be stored in the clear",
                            field.name
                        ),
                    ));
                }
            }
        }
        Ok(())
    }

    fn check_layout(&self) -> Result<(), Fault> {
        let fail = |key, cause: &str| Err((key, cause.to_owned()));
        let has_coordinates = self.crs.is_some() || self.angles != Angles::Degrees;
        if self.format == Format::GtfsRealtime
            && (has_coordinates || !self.header.is_empty() || self.name_fields.is_some())
        {
            return fail(
                "format",
                "snapshots are no table, and take no `header`, `name_fields`, `crs` or `angles`",
            );
        }
        if self.header.len() > limits::COLUMNS {
            return Err((
                "header",
                format!("there are more than {} names, the limit", limits::COLUMNS),
            ));
        }
        if !self.widths.is_empty() && self.widths.len() != self.header.len() {
            return Err((
                "widths",
                format!(
                    "there are {} widths, and `header` has {} names; give a name for each",
                    self.widths.len(),
                    self.header.len()
                ),
            ));
        }
        if self
            .widths
            .iter()
            .any(|width| !(1..=limits::LINE_BYTES).contains(width))
        {
            return Err((
                "widths",
                format!("each must be from 1 to {} bytes", limits::LINE_BYTES),
            ));
        }
        if has_coordinates && !self.format.has_positions() {
            return fail(
                if self.crs.is_some() { "crs" } else { "angles" },
                "there are no positions for it to apply to",
            );
        }
        let crs = self
            .crs
            .as_deref()
            .map(Crs::named)
            .transpose()
            .map_err(|cause| ("crs", cause))?;
        if crs.is_some_and(|crs| !crs.has_angles()) && self.angles != Angles::Degrees {
            return fail("angles", "there are no angles, since `crs` is a map's grid");
        }
        Ok(())
    }
}

impl LookupTable {
    fn read(
        self,
        folder: &Path,
        encoding: Option<&str>,
        usual: &Options,
    ) -> Result<Lookup, String> {
        let Self { path, from, to } = self;
        let whole_path = folder.join(&path);
        let inputs = Input::expand(&whole_path, &path)
            .map_err(|cause| format!("{path}: {cause}. {}", what_is_near(&whole_path)))?;
        let options = Options {
            encoding: inputs
                .iter()
                .find_map(|input| decode::unless_unicode(input, encoding)),
            columns: BTreeMap::from([
                ("from".to_owned(), from.clone()),
                ("to".to_owned(), to.clone()),
            ]),
            ..Options::new(usual.zone)
        };
        let master = Master::read(&inputs, &options).map_err(|notice| notice.to_string())?;
        if master.is_empty() {
            return Err(format!("{path} has no row with both `{from}` and `{to}`"));
        }
        Ok(Lookup {
            path,
            from,
            to,
            master,
        })
    }
}
