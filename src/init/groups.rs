//! Sorts a folder's files into groups that can be one source each.

use super::recognise::{self, FileContent};
use crate::{
    read::discover::Found,
    read::{
        formats::{Format, realtime},
        sample::Sample,
    },
};
use rayon::prelude::*;

const ROWS_SAMPLED: usize = 20_000;

/// Files of one folder that have one header.
pub struct Group<'a> {
    pub kind: FileContent,
    pub sample: Sample,
    pub files: Vec<&'a Found>,
}

impl Group<'_> {
    pub fn format(&self) -> Option<Format> {
        if let FileContent::Source(format) = self.kind {
            Some(format)
        } else {
            None
        }
    }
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
    Sample::of(input, None, rows).map(Some)
}

/// Also says why each file that is in no group was left out.
pub fn group(files: &[Found]) -> (Vec<Group<'_>>, Vec<String>) {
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
                Some(header) => group.sample.keys == header.keys,
                None => group.format() == Some(Format::GtfsRealtime),
            };
            same_kind && folder_pattern(group.files[0].folder()) == folder_pattern(file.folder())
        };
        if let Some(group) = groups.iter_mut().find(is_alike) {
            group.files.push(file);
            continue;
        }
        let sample =
            header.map(|header| sample(file, ROWS_SAMPLED).ok().flatten().unwrap_or(header));
        let kind = sample
            .as_ref()
            .map_or(FileContent::Source(Format::GtfsRealtime), recognise::kind);
        groups.push(Group {
            kind,
            sample: sample.unwrap_or_default(),
            files: vec![file],
        });
    }
    recognise::prefer_counts(&mut groups);
    (groups, unreadable)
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
