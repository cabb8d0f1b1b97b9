//! Drafts a pipeline file from a folder of dumps.

mod datums;
mod evidence;
mod file_names;
mod groups;
mod headerless;
mod hints;
mod known;
mod masters;
mod recognise;
mod record_layout;
mod source;

use crate::{
    error::listing,
    read::{
        discover::{Found, discover},
        feed_files::{FeedFiles, feeds_among},
        formats::{Format, gtfs},
        sample::Sample,
    },
};
pub use evidence::Advice;
use groups::Group;
use known::Known;
use recognise::FileContent;
use std::path::Path;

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
    pub advice: Advice,
    /// Why a run of the draft as it stands would fail.
    pub obstacles: Vec<String>,
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn quoted_list<T: AsRef<str>>(texts: &[T]) -> String {
    let texts: Vec<String> = texts.iter().map(|text| quoted(text.as_ref())).collect();
    format!("[{}]", texts.join(", "))
}

/// How a draft fared on the first file of each source.
#[derive(Default)]
pub struct Trial {
    /// What a run would stumble over.
    pub obstacles: Vec<String>,
    /// Codes that may change who counts as a rider, and that nobody has explained.
    pub unknown_codes: Vec<String>,
    /// Positions have door flags, but are too far apart to time the doors.
    pub flags_are_sparse: bool,
}

/// `way` leads from the pipeline file to `folder`. `try_out` is given a draft's text.
pub fn draft(folder: &Path, way: &str, try_out: impl Fn(&str) -> Trial) -> Result<Draft, String> {
    let mut files = discover(folder, ".", None).map_err(|error| error.to_string())?;
    // Known answers are for scoring, never for the pipeline.
    files.retain(|file| {
        let is_truth = file.name.split('/').any(|part| part == "truth");
        !is_truth
            && !NOT_DUMPS
                .iter()
                .any(|end| file.base_name().ends_with(&format!(".{end}")))
    });
    let all_names = listing(files.iter().map(|file| &file.name));
    let all_files = files.clone();
    let feeds = feeds_among(&files, false);
    files.retain(|file| {
        !feeds
            .iter()
            .flat_map(|feed| &feed.files)
            .any(|own| own.name == file.name)
    });
    let known = Known::from_feeds(&feeds);
    let (mut groups, unreadable) = groups::group(&files, &known);
    masters::propose_lookups(&mut groups, &known, |path| from_home(way, path));
    if groups.iter().all(|group| group.kind == FileContent::Stops) {
        return Err(format!(
            "found no table that could be a log; the files: {all_names}"
        ));
    }
    let contents = Contents {
        feed_paths: feed_paths(&feeds, &files),
        feeds,
        groups,
        unreadable,
        all_files,
        way,
        known,
    };
    let trial = try_out(&contents.compose(false).text);
    let mut draft = contents.compose(trial.flags_are_sparse);
    for doubt in trial.unknown_codes {
        draft.doubt(doubt);
    }
    draft.obstacles = trial.obstacles;
    for obstacle in draft.obstacles.clone() {
        draft.comment(&format!("CHECK: this cannot run yet: {obstacle}"));
    }
    Ok(draft)
}

fn from_home(way: &str, path: &str) -> String {
    if way.is_empty() {
        path.to_owned()
    } else {
        format!("{way}/{path}")
    }
}

/// What a folder holds.
struct Contents<'a> {
    feeds: Vec<FeedFiles>,
    feed_paths: Vec<String>,
    groups: Vec<Group<'a>>,
    unreadable: Vec<String>,
    all_files: Vec<Found>,
    known: Known,
    way: &'a str,
}

impl Contents<'_> {
    fn compose(&self, flags_are_sparse: bool) -> Draft {
        let Self {
            feeds, groups, way, ..
        } = self;
        let from_home = |path: &str| from_home(way, path);
        let mut draft = Draft {
            advice: evidence::advise(groups, !feeds.is_empty(), flags_are_sparse),
            ..Draft::default()
        };
        draft.comment("Drafted by `alight init`. Paths are relative to this file. Lines marked CHECK need a look.");
        draft.add_zone(feeds, groups);
        let feed_paths: Vec<String> = self.feed_paths.iter().map(|path| from_home(path)).collect();
        draft.add_key("gtfs", &feed_paths);
        if self.known.agencies.len() > 1 {
            draft.doubt("the timetable has several agencies; if the logs are not of them all, keep your own below, and remove the #".to_owned());
            draft.comment(&format!(
                "agencies = {}",
                quoted_list(&Vec::from_iter(&self.known.agencies))
            ));
        }
        if let Some(group) = groups.iter().find(|group| group.kind == FileContent::Stops) {
            draft.add_key("stops", &[from_home(&group.files[0].name)]);
        }
        draft.add_tapped_share(groups);
        for cause in &self.unreadable {
            draft.doubt(cause.clone());
        }
        for group in groups {
            for path in groups::patterns(group, &self.all_files)
                .iter()
                .map(|path| from_home(path))
            {
                match group.kind {
                    FileContent::Source(format) => {
                        draft.add_source(format, &path, group, true);
                        draft.found.push(format!("{:9} {path}", format.name()));
                    }
                    FileContent::Unsure(format) => draft.add_source(format, &path, group, false),
                    FileContent::Master => draft.found.push(format!("{:9} {path}", "master")),
                    FileContent::Unknown if !group.has_header => {
                        draft.doubt(format!(
                            "{path} was not recognised; {}",
                            group.doubts.join("; ")
                        ));
                    }
                    FileContent::Unknown => {
                        let headers = source::headers(&group.sample);
                        draft.doubt(format!("{path} was not recognised; its columns: {headers}"));
                    }
                    FileContent::Stops => {}
                }
            }
        }
        draft
    }
}

/// A folder that holds nothing but feeds is named whole, so that the next revision is found too.
fn feed_paths(feeds: &[FeedFiles], other_files: &[Found]) -> Vec<String> {
    let mut paths = Vec::new();
    for feed in feeds {
        let path = match feed.name.rsplit_once('/') {
            Some((parent, _))
                if other_files
                    .iter()
                    .all(|file| !file.name.starts_with(parent)) =>
            {
                parent.to_owned()
            }
            _ if feed.files[0].name == feed.name => feed.name.clone(),
            _ if feed.name == "." => "*.txt".to_owned(),
            _ => format!("{}/*.txt", glob::Pattern::escape(&feed.name)),
        };
        if !paths.contains(&path) {
            paths.push(path);
        }
    }
    paths
}

impl Draft {
    fn comment(&mut self, text: &str) {
        self.text += &format!("# {}\n", text.replace(char::is_control, " "));
    }

    fn doubt(&mut self, doubt: String) {
        self.comment(&format!("CHECK: {doubt}"));
        self.doubts.push(doubt);
    }

    fn add_key(&mut self, key: &str, values: &[String]) {
        let value = match values {
            [] => return,
            [only] => quoted(only),
            several => quoted_list(several),
        };
        self.text += &format!("{key} = {value}\n");
        self.found.push(format!("{key:9} {}", values.join(", ")));
    }

    fn add_zone(&mut self, feeds: &[FeedFiles], groups: &[Group]) {
        let mut inputs = feeds
            .iter()
            .flat_map(|feed| &feed.files)
            .flat_map(|file| file.inputs().unwrap_or_default());
        let agency = inputs.rfind(|input| gtfs::is_table(input, "agency"));
        let agency = agency
            .and_then(|input| Sample::of(&input, None, 1).ok())
            .unwrap_or_default();
        let zone = agency
            .rows
            .iter()
            .flatten()
            .find_map(|cell| cell.parse::<chrono_tz::Tz>().ok());
        let mut headers = groups.iter().flat_map(|group| &group.sample.header);
        let is_japanese =
            headers.any(|name| name.contains(|c| ('\u{3040}'..='\u{9fff}').contains(&c)));
        if zone.is_none() {
            self.doubt("the time zone is a guess; give the IANA name of the buses' own".to_owned());
        }
        let guess = if is_japanese { "Asia/Tokyo" } else { "UTC" };
        self.add_key(
            "timezone",
            &[zone.map_or(guess, |zone| zone.name()).to_owned()],
        );
    }

    fn add_tapped_share(&mut self, groups: &[Group]) {
        let is_cardless = |group: &Group| {
            group.format() == Some(Format::Tides)
                && group.sample.has("fare_action")
                && !group.sample.has("token_id")
        };
        if groups.iter().any(is_cardless) {
            self.doubt(
                "the fare records name no cards; if they cover every rider, remove the # below"
                    .to_owned(),
            );
        } else if self.advice.needs_tapped_share {
            self.doubt("without the entry door's times, riders who do not tap cannot be counted; give `tapped_share`, the share of riders who tap".to_owned());
        }
        self.comment(
            "The share of riders that the fare records cover is estimated, unless it is given:",
        );
        self.comment("tapped_share = 1.0");
    }
}
