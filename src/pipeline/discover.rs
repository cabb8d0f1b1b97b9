//! From a file, folder or glob in the pipeline file to the files on disk.

use crate::{
    error::what_is_near,
    model::{
        ids::{FileName, Id},
        notice::{Code, Notice},
    },
    read::{
        file_name,
        input::{Input, is_clutter},
    },
};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

const DEEPEST_FOLDER: usize = 8;

#[derive(Clone, Debug)]
pub struct Found {
    pub path: PathBuf,
    /// Relative to the pipeline file, with `/` between folders.
    pub name: String,
    /// Where it stands for many small files that are read as one, their paths.
    pub bundled: Vec<PathBuf>,
}

/// In order of name. `skip` is a folder to stay out of: the store.
pub fn discover(folder: &Path, pattern: &str, skip: Option<&Path>) -> Result<Vec<Found>, String> {
    let pattern = pattern.replace('\\', "/");
    let literal = folder.join(&pattern);
    let tops = if literal.exists() {
        vec![literal]
    } else {
        let full = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(&pattern);
        // Windows systems write .CSV.
        let options = glob::MatchOptions {
            case_sensitive: false,
            ..glob::MatchOptions::new()
        };
        let matches = glob::glob_with(&full.to_string_lossy(), options)
            .map_err(|error| format!("`{pattern}` is not a valid pattern: {}", error.msg))?;
        matches
            .flatten()
            .filter(|path| !is_clutter_path(path))
            .collect()
    };
    let (mut paths, skip) = (Vec::new(), skip.and_then(|skip| skip.canonicalize().ok()));
    tops.into_iter().for_each(|top| walk(top, 0, &mut paths));
    paths.retain(|path| {
        skip.as_ref()
            .is_none_or(|skip| !path.canonicalize().is_ok_and(|path| path.starts_with(skip)))
    });
    paths.sort();
    paths.dedup();
    let name = |path: &Path| {
        path.strip_prefix(folder)
            .unwrap_or(path)
            .to_string_lossy()
            .replace('\\', "/")
            .trim_start_matches("./")
            .to_owned()
    };
    Ok(paths
        .into_iter()
        .map(|path| Found {
            name: name(&path),
            path,
            bundled: Vec::new(),
        })
        .collect())
}

fn is_clutter_path(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| is_clutter(&name.to_string_lossy()))
}

fn walk(path: PathBuf, depth: usize, files: &mut Vec<PathBuf>) {
    // A link that leads nowhere is kept, so that it is reported.
    if path.is_file() || !path.exists() {
        files.push(path);
    } else if depth < DEEPEST_FOLDER && (depth == 0 || !path.join("store.json").exists()) {
        let entries = path
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        entries
            .filter(|entry| !is_clutter_path(entry) && !entry.ends_with("_SUCCESS"))
            .for_each(|entry| walk(entry, depth + 1, files));
    }
}

/// Says that a pattern matches nothing, and what is there instead.
pub fn nothing_at(folder: &Path, pattern: &str) -> String {
    format!(
        "no file matches `{pattern}`. {}",
        what_is_near(&folder.join(pattern))
    )
}

/// Whether the folder that a pattern looks into exists, so that it may only be empty tonight.
pub fn folder_exists(folder: &Path, pattern: &str) -> bool {
    let fixed = pattern.find(['*', '?', '[']).map_or(pattern, |wild| {
        &pattern[..pattern[..wild].rfind(['/', '\\']).unwrap_or(0)]
    });
    folder.join(fixed).is_dir()
}

/// A day has thousands of loose snapshots. Those of one folder and date are read, and remembered, as one file.
pub fn bundle_snapshots(files: Vec<Found>) -> Vec<Found> {
    let mut bundles: BTreeMap<String, Found> = BTreeMap::new();
    for file in files {
        if file.base_name().ends_with(".zip") {
            bundles.insert(file.name.clone(), file);
            continue;
        }
        let base_name = file.base_name();
        let date = file_name::date_in(&base_name).or_else(|| file_name::epoch_date_in(&base_name));
        let snapshots = date.map_or("snapshots".to_owned(), |date| {
            format!("snapshots of {date}")
        });
        let name = format!("{}/({snapshots})", file.folder())
            .trim_start_matches('/')
            .to_owned();
        let bundle = bundles.entry(name.clone()).or_insert(Found {
            path: file.path.clone(),
            name,
            bundled: Vec::new(),
        });
        bundle.bundled.push(file.path);
    }
    bundles.into_values().collect()
}

impl Found {
    pub fn folder(&self) -> &str {
        self.name.rsplit_once('/').map_or("", |(folder, _)| folder)
    }

    /// In lower case, without its folder.
    pub fn base_name(&self) -> String {
        self.name
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .to_lowercase()
    }

    pub fn paths(&self) -> &[PathBuf] {
        if self.bundled.is_empty() {
            std::slice::from_ref(&self.path)
        } else {
            &self.bundled
        }
    }

    /// Size, and time of change in nanoseconds.
    pub fn stat(&self) -> std::io::Result<(u64, u64)> {
        let mut size = 0;
        let mut changed = 0;
        for path in self.paths() {
            let metadata = path.metadata()?;
            let since = metadata.modified()?.duration_since(std::time::UNIX_EPOCH);
            size += metadata.len();
            changed = changed.max(since.map_or(0, |since| since.as_nanos() as u64));
        }
        Ok((size, changed))
    }

    pub fn content_hash(&self) -> std::io::Result<String> {
        let mut hasher = blake3::Hasher::new();
        for path in self.paths() {
            hasher.update_reader(std::fs::File::open(path)?)?;
        }
        Ok(hasher.finalize().to_hex().to_string())
    }

    pub fn inputs(&self) -> Result<Vec<Input>, Notice> {
        Input::expand(&self.path, &self.name).map_err(|cause| self.unreadable(cause))
    }

    pub fn unreadable(&self, cause: impl ToString) -> Notice {
        Notice::new(Code::UnreadableFile, cause.to_string()).in_file(FileName::new(&self.name))
    }
}
