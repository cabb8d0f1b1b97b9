//! Drafts a pipeline file from a folder of dumps.

mod recognise;
mod source;

use super::discover::{Found, discover};
use crate::{
    error::listing,
    read::{formats::Format, input::Input, sample::Sample},
};
use rayon::prelude::*;
use recognise::Kind;

const ROWS_SAMPLED: usize = 20_000;
const NOT_DUMPS: [&str; 9] = [
    "toml", "json", "md", "html", "pdf", "png", "jpg", "docx", "log",
];

#[derive(Default)]
pub struct Draft {
    pub text: String,
    /// A line for each thing that was recognised.
    pub found: Vec<String>,
    /// What is marked CHECK.
    pub doubts: Vec<String>,
}

/// Files of one folder that have one header.
struct Group<'a> {
    kind: Kind,
    sample: Sample,
    files: Vec<&'a Found>,
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn folder_of(file: &Found) -> &str {
    file.name.rsplit_once('/').map_or("", |parts| parts.0)
}

fn table<'a>(inputs: &'a [Input], name: &str) -> Option<&'a Input> {
    inputs.iter().find(|input| input.base_name() == name)
}

/// `way` leads from the pipeline file's folder to `folder`.
pub fn draft(folder: &std::path::Path, way: &str) -> Result<Draft, String> {
    let mut files = discover(folder, ".", None)?;
    // Known answers are for scoring, never for the pipeline.
    files.retain(|file| {
        !file.name.split('/').any(|part| part == "truth")
            && !NOT_DUMPS
                .iter()
                .any(|end| file.name.to_lowercase().ends_with(&format!(".{end}")))
    });
    let from_home = |path: &str| {
        [way, path]
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join("/")
    };
    let inputs = |file: &Found| file.inputs().unwrap_or_default();
    let is_loose = |file: &Found| file.name.to_lowercase().ends_with("stop_times.txt");
    let feeds: Vec<Found> = files
        .iter()
        .filter(|file| table(&inputs(file), "stop_times.txt").is_some())
        .cloned()
        .collect();
    let in_feed = |file: &Found, feed: &Found| {
        file.name == feed.name
            || (is_loose(feed)
                && folder_of(file) == folder_of(feed)
                && file.name.to_lowercase().ends_with(".txt"))
    };
    let feed_inputs: Vec<Input> = files
        .iter()
        .filter(|file| feeds.last().is_some_and(|feed| in_feed(file, feed)))
        .flat_map(inputs)
        .collect();
    files.retain(|file| !feeds.iter().any(|feed| in_feed(file, feed)));
    let (groups, unreadable) = group(&files);
    if !groups
        .iter()
        .any(|group| !matches!(group.kind, Kind::Stops))
    {
        return Err(format!(
            "found no table that could be a log; the files: {}",
            listing(files.iter().chain(&feeds).map(|file| &file.name))
        ));
    }
    let mut draft = Draft::default();
    draft.comment("Drafted by `alight init`. Paths are relative to this file. Lines marked CHECK need a look.");
    draft.add_zone(&feed_inputs, &groups);
    if let Some(feed) = feeds.last() {
        if feeds.len() > 1 {
            draft.doubt(format!(
                "there are several timetables: {}",
                listing(feeds.iter().map(|feed| &feed.name))
            ));
        }
        let path = if is_loose(feed) {
            format!("{}/*.txt", folder_of(feed))
                .trim_start_matches('/')
                .to_owned()
        } else {
            feed.name.clone()
        };
        draft.add_key("gtfs", &from_home(&path));
    }
    groups
        .iter()
        .find(|group| group.kind == Kind::Stops)
        .inspect(|group| draft.add_key("stops", &from_home(&group.files[0].name)));
    let is = |group: &Group, formats: &[Format]| {
        formats
            .iter()
            .any(|&format| group.kind == Kind::Source(format))
    };
    if groups.iter().any(|group| {
        is(group, &[Format::Tides])
            && group.sample.has("fare_action")
            && !group.sample.has("token_id")
    }) {
        draft.doubt(
            "the fare records name no cards; if they cover every rider, remove the # below"
                .to_owned(),
        );
    }
    draft.comment(
        "The share of riders that the fare records cover is estimated, unless it is given:",
    );
    draft.comment("tapped_share = 1.0");
    if !groups
        .iter()
        .any(|group| is(group, &[Format::DoorLog, Format::Tides]))
    {
        draft.doubt("no door log or TIDES table was recognised, and a run needs one".to_owned());
    }
    unreadable.into_iter().for_each(|cause| draft.doubt(cause));
    for group in &groups {
        for path in patterns(group, &files).iter().map(|path| from_home(path)) {
            match group.kind {
                Kind::Source(format) => draft.add_source(format, &path, &group.sample, true),
                Kind::Unsure(format) => draft.add_source(format, &path, &group.sample, false),
                Kind::Unknown => draft.doubt(format!(
                    "{path} was not recognised; its columns: {}",
                    source::headers(&group.sample)
                )),
                Kind::Stops => {}
            }
            draft
                .found
                .extend(if let Kind::Source(format) = group.kind {
                    Some(format!("{:9} {path}", format.name()))
                } else {
                    None
                });
        }
    }
    Ok(draft)
}

fn group(files: &[Found]) -> (Vec<Group<'_>>, Vec<String>) {
    let sample = |file: &Found, rows| {
        let inputs = file.inputs().map_err(|notice| notice.message)?;
        Sample::of(
            inputs
                .iter()
                .rev()
                .find(|input| !input.base_name().ends_with(".json"))
                .ok_or("it is empty")?,
            None,
            rows,
        )
    };
    let (mut groups, mut unreadable) = (Vec::<Group>::new(), Vec::new());
    for (file, header) in files.iter().zip(
        files
            .par_iter()
            .map(|file| sample(file, 0))
            .collect::<Vec<_>>(),
    ) {
        match header {
            Err(cause) => unreadable.push(format!("{} was left out: {cause}", file.name)),
            Ok(header) => match groups.iter_mut().find(|group| {
                group.sample.keys == header.keys && folder_of(group.files[0]) == folder_of(file)
            }) {
                Some(group) => group.files.push(file),
                None => groups.push(Group {
                    kind: recognise::kind(&header),
                    sample: sample(file, ROWS_SAMPLED).unwrap_or(header),
                    files: vec![file],
                }),
            },
        }
    }
    (groups, unreadable)
}

/// A pattern that will match tomorrow's file too, or else the files by name.
fn patterns(group: &Group, all: &[Found]) -> Vec<String> {
    let names: Vec<&str> = group.files.iter().map(|file| file.name.as_str()).collect();
    let name_starts = names[0].rfind('/').map_or(0, |slash| slash + 1);
    let stem_ends = names[0][name_starts..]
        .find('.')
        .map_or(names[0].len(), |dot| name_starts + dot);
    let is_shared = |end: &usize| {
        names[0].is_char_boundary(*end)
            && names.iter().all(|name| name.starts_with(&names[0][..*end]))
    };
    let dated_from = names[0][name_starts..stem_ends]
        .find(|c: char| c.is_ascii_digit())
        .map_or(stem_ends, |digit| name_starts + digit);
    let start = &names[0][..(name_starts..=dated_from)
        .rfind(is_shared)
        .unwrap_or(name_starts)];
    let ending = Some(&names[0][stem_ends..])
        .filter(|ending| names.iter().all(|name| name.ends_with(ending)))
        .unwrap_or_default();
    let matches = |file: &&Found| {
        folder_of(file) == folder_of(group.files[0])
            && file.name.starts_with(start)
            && file.name.ends_with(ending)
    };
    if (names.len() == 1 && dated_from == stem_ends)
        || all.iter().filter(matches).count() > names.len()
    {
        return names.into_iter().map(str::to_owned).collect();
    }
    vec![format!(
        "{}*{}",
        glob::Pattern::escape(start),
        glob::Pattern::escape(ending)
    )]
}

impl Draft {
    fn comment(&mut self, text: &str) {
        self.text += &format!("# {}\n", text.replace(char::is_control, " "));
    }

    fn doubt(&mut self, doubt: String) {
        self.comment(&format!("CHECK: {doubt}"));
        self.doubts.push(doubt);
    }

    fn add_key(&mut self, key: &str, value: &str) {
        self.text += &format!("{key} = {}\n", quoted(value));
        self.found.push(format!("{key:9} {value}"));
    }

    fn add_zone(&mut self, feed: &[Input], groups: &[Group]) {
        let agency = table(feed, "agency.txt").and_then(|input| Sample::of(input, None, 1).ok());
        let zone = agency.and_then(|agency| {
            agency
                .rows
                .first()?
                .iter()
                .find_map(|cell| cell.parse::<chrono_tz::Tz>().ok())
        });
        let is_japanese = groups
            .iter()
            .flat_map(|group| &group.sample.header)
            .any(|name| name.contains(|c| ('\u{3040}'..='\u{9fff}').contains(&c)));
        if zone.is_none() {
            self.doubt("the time zone is a guess; give the IANA name of the buses' own".to_owned());
        }
        self.add_key(
            "timezone",
            zone.map_or(if is_japanese { "Asia/Tokyo" } else { "UTC" }, |zone| {
                zone.name()
            }),
        );
    }
}
