//! Sorts a folder's files into groups that can be one source each.

use super::{
    datums, file_names, headerless, hints,
    known::{Ids, Known},
    recognise::{self, FileContent},
};
use crate::{
    read::discover::Found,
    read::{
        formats::{Format, realtime},
        sample::Sample,
    },
};
use rayon::prelude::*;

const ROWS_SAMPLED: usize = 20_000;
/// Where each bus has a file, one file does not show all the codes.
const FILES_SAMPLED: usize = 40;

/// Files of one folder that have one header.
pub struct Group<'a> {
    pub kind: FileContent,
    pub sample: Sample,
    pub files: Vec<&'a Found>,
    pub has_header: bool,
    /// Lines of its `[[source]]` that say how its files are laid out, and what to check about them.
    pub keys: Vec<String>,
    pub doubts: Vec<String>,
    /// Where `name_fields` gives the bus. The sample's last column then stands for it.
    pub buses_in_names: Option<Ids>,
}

impl Group<'_> {
    /// For a format that has one table.
    pub fn column_of(&self, field: &str) -> Option<usize> {
        let layout = self
            .format()
            .filter(|&format| format != Format::Tides)?
            .layouts()
            .first()?;
        recognise::column(layout, &self.sample, field)
    }

    pub fn buses(&self) -> Ids {
        match (&self.buses_in_names, any_column(&self.sample, "vehicle_id")) {
            (Some(_), _) => file_names::buses(self),
            (None, Some(column)) => self.sample.cells(column).collect(),
            (None, None) => Ids::default(),
        }
    }

    pub fn has_times(&self) -> bool {
        any_column(&self.sample, "time")
            .or(any_column(&self.sample, "arrival_time"))
            .is_some()
    }

    /// Adds rows of further files, until there are enough.
    fn fill_sample(&mut self) {
        self.sample.rows.clear();
        let step = self.files.len().div_ceil(FILES_SAMPLED);
        for file in self.files.iter().step_by(step) {
            let wanted = ROWS_SAMPLED.saturating_sub(self.sample.rows.len());
            if wanted > 0
                && let Ok(Some(more)) = sample(file, wanted)
            {
                self.sample.rows.extend(more.rows);
            }
        }
    }

    fn recognise(&mut self, known: &Known) {
        self.kind = recognise::kind(&self.sample);
        if !matches!(
            self.kind,
            FileContent::Source(Format::Tides | Format::Mlit | Format::Survey) | FileContent::Stops
        ) {
            hints::apply(&mut self.sample, |sample, field| {
                any_column(sample, field).is_some()
                    || (field == "stop_id" && any_column(sample, "stop_name").is_some())
            });
            if any_column(&self.sample, "vehicle_id").is_none() && self.has_times() {
                file_names::take_buses(self);
            }
            self.kind = recognise::kind(&self.sample);
        }
        if let Some((north, east)) = self.column_of("latitude").zip(self.column_of("longitude")) {
            datums::check(self, [north, east], known);
        }
    }
    pub fn format(&self) -> Option<Format> {
        if let FileContent::Source(format) = self.kind {
            Some(format)
        } else {
            None
        }
    }
}

/// The column that any log would read a field from.
fn any_column(sample: &Sample, field: &str) -> Option<usize> {
    let formats = [
        Format::TapLog,
        Format::DoorLog,
        Format::StopLog,
        Format::Positions,
    ];
    formats
        .iter()
        .find_map(|format| recognise::column(format.layouts()[0], sample, field))
}

/// The top of a file's table, or `None` if the file holds GTFS Realtime snapshots.
fn sample(file: &Found, rows: usize) -> Result<Option<Sample>, String> {
    let inputs = file.inputs().map_err(|notice| notice.message)?;
    let input = inputs
        .iter()
        .rev()
        .find(|input| !input.base_name().ends_with(".json"))
        .ok_or("it is empty")?;
    if realtime::is_snapshot(input) {
        return Ok(None);
    }
    let sample = Sample::of(input, None, rows)?;
    if headerless::is_data(&sample) {
        return Sample::without_header(input, rows).map(Some);
    }
    Ok(Some(sample))
}

/// Also says why each file that is in no group was left out.
pub fn group<'a>(files: &'a [Found], known: &Known) -> (Vec<Group<'a>>, Vec<String>) {
    let mut groups: Vec<Group> = Vec::new();
    let mut unreadable = Vec::new();
    let headers: Vec<_> = files.par_iter().map(|file| sample(file, 0)).collect();
    for (file, header) in files.iter().zip(headers) {
        let header = match header {
            Ok(header) => header,
            Err(cause) => {
                unreadable.push(format!("{} was left out: {cause}", file.name));
                continue;
            }
        };
        let is_alike = |group: &&mut Group| {
            let same_kind = match &header {
                Some(header) => {
                    group.sample.keys == header.keys
                        && (group.has_header || letters_of(group.files[0]) == letters_of(file))
                }
                None => group.format() == Some(Format::GtfsRealtime),
            };
            same_kind && folder_pattern(group.files[0].folder()) == folder_pattern(file.folder())
        };
        if let Some(group) = groups.iter_mut().find(is_alike) {
            group.files.push(file);
            continue;
        }
        groups.push(Group {
            kind: if header.is_some() {
                FileContent::Unknown
            } else {
                FileContent::Source(Format::GtfsRealtime)
            },
            has_header: header
                .as_ref()
                .is_none_or(|own| own.keys.iter().any(|key| !key.is_empty())),
            sample: header.unwrap_or_default(),
            files: vec![file],
            keys: Vec::new(),
            doubts: Vec::new(),
            buses_in_names: None,
        });
    }
    // The files that have a header go first, since their buses help to tell the others' columns.
    let mut tables = Vec::from_iter(groups.iter_mut().filter(|group| group.format().is_none()));
    tables.sort_by_key(|group| !group.has_header);
    let mut buses = Ids::default();
    for group in tables {
        group.fill_sample();
        if !group.has_header {
            headerless::name_columns(group, known, &buses);
        }
        group.recognise(known);
        buses.extend(group.buses());
    }
    recognise::prefer_counts(&mut groups);
    (groups, unreadable)
}

/// With no header, only their names tell two kinds of file apart.
fn letters_of(file: &Found) -> String {
    let name = file.base_name();
    name.chars()
        .take_while(|letter| letter.is_alphabetic())
        .collect()
}

/// A folder's path as a pattern, in which folders named for a date or an hour stand for any other.
fn folder_pattern(folder: &str) -> String {
    let mut pattern = String::new();
    for part in folder.split('/').filter(|part| !part.is_empty()) {
        let (key, value) = part.split_at(part.find('=').map_or(0, |equals| equals + 1));
        if value.len() > 1
            && value
                .chars()
                .all(|c| c.is_ascii_digit() || c == '-' || c == '_')
        {
            pattern += &format!("{}*/", glob::Pattern::escape(key));
        } else {
            pattern += &format!("{}/", glob::Pattern::escape(part));
        }
    }
    pattern
}

/// A pattern that will match tomorrow's file too, or else the files by name.
pub fn patterns(group: &Group, all: &[Found]) -> Vec<String> {
    let own_name = |file: &Found| file.name.rsplit('/').next().unwrap_or_default().to_owned();
    let names: Vec<String> = group.files.iter().map(|file| own_name(file)).collect();
    let first = &names[0];
    let stem_ends = first.find('.').unwrap_or(first.len());
    let dated_from = first[..stem_ends]
        .find(|c: char| c.is_ascii_digit())
        .unwrap_or(stem_ends);
    let is_shared = |end: &usize| {
        first.is_char_boundary(*end) && names.iter().all(|name| name.starts_with(&first[..*end]))
    };
    let start = &first[..(0..=dated_from).rfind(is_shared).unwrap_or(0)];
    let shared_ending = |from: usize| {
        Some(&first[from..]).filter(|ending| names.iter().all(|name| name.ends_with(ending)))
    };
    // `20250401_taps.csv` may lie beside `20250401_doors.csv`.
    let after_date = first[..stem_ends]
        .rfind(|c: char| c.is_ascii_digit())
        .map_or(stem_ends, |digit| digit + 1);
    let folder = folder_pattern(group.files[0].folder());
    let is_one_of_a_series = names.len() > 1 || dated_from < stem_ends || folder.contains('*');
    for ending in [
        shared_ending(stem_ends).unwrap_or_default(),
        shared_ending(after_date).unwrap_or_default(),
    ] {
        let matches = |file: &&Found| {
            let name = own_name(file);
            folder_pattern(file.folder()) == folder
                && name.starts_with(start)
                && name.ends_with(ending)
        };
        if is_one_of_a_series && all.iter().filter(matches).count() == names.len() {
            return vec![format!(
                "{folder}{}*{}",
                glob::Pattern::escape(start),
                glob::Pattern::escape(ending)
            )];
        }
    }
    group.files.iter().map(|file| file.name.clone()).collect()
}
