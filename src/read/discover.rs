//! From a file, folder or glob in the pipeline file to the files on disk.

use crate::{
    error::{Error, Result, what_is_near},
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
    io::ErrorKind,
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
pub fn discover(folder: &Path, pattern: &str, skip: Option<&Path>) -> Result<Vec<Found>> {
    let pattern = pattern.replace('\\', "/");
    let mut paths = Vec::new();
    for top in matches(folder, &pattern)? {
        walk(top, 0, &mut paths)?;
    }
    if let Some(skip) = skip.and_then(|skip| skip.canonicalize().ok()) {
        paths.retain(|path| {
            !path
                .canonicalize()
                .is_ok_and(|path| path.starts_with(&skip))
        });
    }
    paths.sort();
    paths.dedup();
    let found = |path: PathBuf| {
        let name = path
            .strip_prefix(folder)
            .unwrap_or(&path)
            .to_string_lossy()
            .replace('\\', "/");
        Found {
            name: name.trim_start_matches("./").to_owned(),
            path,
            bundled: Vec::new(),
        }
    };
    Ok(paths.into_iter().map(found).collect())
}

/// Windows systems write .CSV.
const ANY_CASE: glob::MatchOptions = glob::MatchOptions {
    case_sensitive: false,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

/// The files and folders that a path or a pattern stands for.
fn matches(folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let literal = folder.join(pattern);
    match literal.metadata() {
        Ok(_) => return Ok(vec![literal]),
        Err(cause) if cause.kind() == ErrorKind::PermissionDenied => {
            let closed = literal.ancestors().find(|path| path.exists());
            return Err(unlisted(closed.unwrap_or(&literal), &cause));
        }
        Err(_) => {}
    }
    let full = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let invalid = |error: glob::PatternError| {
        Error::usage(format!("`{pattern}` is not a valid pattern: {}", error.msg))
    };
    let mut paths = Vec::new();
    for path in glob::glob_with(&full.to_string_lossy(), ANY_CASE).map_err(invalid)? {
        paths.push(path.map_err(|error| unlisted(error.path(), error.error()))?);
    }
    paths.retain(|path| !is_clutter_path(path));
    Ok(paths)
}

/// Whether a path or a pattern would find a file of that name, if there were one.
pub fn would_find(pattern: &str, name: &str) -> bool {
    let pattern = pattern.replace('\\', "/");
    let pattern = pattern.trim_start_matches("./").trim_end_matches('/');
    let wild = glob::Pattern::new(pattern).ok();
    let is_named = |path: &Path| {
        path == Path::new(pattern)
            || wild
                .as_ref()
                .is_some_and(|wild| wild.matches_path_with(path, ANY_CASE))
    };
    pattern == "." || Path::new(name).ancestors().any(is_named)
}

/// Files that cannot be seen must not be taken for files that are gone.
fn unlisted(folder: &Path, cause: &std::io::Error) -> Error {
    Error::failed(format!(
        "the folder {} cannot be listed: {cause}; nothing was changed",
        folder.display()
    ))
}

fn is_clutter_path(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| is_clutter(&name.to_string_lossy()))
}

fn walk(path: PathBuf, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    // A link that leads nowhere is kept, so that it is reported.
    if path.is_file() || !path.exists() {
        files.push(path);
        return Ok(());
    }
    let is_store = depth > 0 && path.join("store.json").exists();
    if depth >= DEEPEST_FOLDER || is_store || !path.is_dir() {
        return Ok(());
    }
    for entry in path.read_dir().map_err(|cause| unlisted(&path, &cause))? {
        let entry = entry.map_err(|cause| unlisted(&path, &cause))?.path();
        if !is_clutter_path(&entry) {
            walk(entry, depth + 1, files)?;
        }
    }
    Ok(())
}

/// Says that a pattern matches nothing, and what is there instead.
pub fn nothing_at(folder: &Path, pattern: &str) -> String {
    // In double quotes, TOML reads the start of `\taps` or `\new` as a control character.
    if pattern.contains(char::is_control) {
        return format!(
            "no file matches {pattern:?}; write a Windows path with / or in 'single quotes'"
        );
    }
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

/// A day has thousands of loose snapshots.
/// Those of one folder and date are read, and remembered, as one file.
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
