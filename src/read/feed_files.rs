//! Which of some files make up a GTFS feed.

use super::{discover::Found, formats::gtfs, input::Input};
use std::collections::BTreeMap;

/// One feed on disk: an archive, or the tables in a folder.
pub struct FeedFiles {
    pub name: String,
    pub files: Vec<Found>,
}

/// The feeds among some files, in order of name. If `all_are_feeds`, an archive or a folder that
/// is damaged or lacks a table is listed too, so that reading it fails aloud.
pub fn feeds_among(files: &[Found], all_are_feeds: bool) -> Vec<FeedFiles> {
    let mut feeds = Vec::new();
    let mut folders: BTreeMap<&str, Vec<Found>> = BTreeMap::new();
    for file in files {
        let is_stop_times = |input: &Input| gtfs::is_table(input, "stop_times");
        let is_feed = match file.inputs() {
            Ok(inputs) if inputs.iter().all(Input::is_member) => {
                all_are_feeds || inputs.iter().any(is_stop_times)
            }
            Ok(_) => {
                folders.entry(file.folder()).or_default().push(file.clone());
                false
            }
            Err(_) => all_are_feeds,
        };
        if is_feed {
            feeds.push(FeedFiles {
                name: file.name.clone(),
                files: vec![file.clone()],
            });
        }
    }
    for (folder, mut files) in folders {
        let has = |table: &str| {
            files
                .iter()
                .any(|file| file.base_name().split('.').next() == Some(table))
        };
        if has("stop_times") || (all_are_feeds && has("trips")) {
            // Logs may lie in the same folder.
            files.retain(|file| gtfs::is_table_name(&file.base_name()));
            feeds.push(FeedFiles {
                name: if folder.is_empty() { "." } else { folder }.to_owned(),
                files,
            });
        }
    }
    feeds.sort_by(|a, b| a.name.cmp(&b.name));
    feeds
}
