//! Files that stay on disk and leave the pipeline file.
//! Their rows leave the results, and stay in the store.

use super::{config::Pipeline, ingest::Sources};
use crate::read::discover;
use crate::store::manifest::{Manifest, digest};
use std::collections::BTreeSet;

/// A file that is still there but in no source has been taken out.
/// One that is gone was rotated away.
pub fn settle(pipeline: &Pipeline, sources: &Sources, manifest: &mut Manifest) {
    let listed: BTreeSet<&str> = sources
        .iter()
        .flat_map(|(_, files)| files)
        .map(|file| file.name.as_str())
        .collect();
    let is_named = |name: &str| {
        listed.contains(name)
            || sources
                .iter()
                .any(|(source, _)| discover::would_find(&source.path, name))
    };
    let empty: Vec<_> = sources
        .iter()
        .filter(|(_, files)| files.is_empty())
        .map(|(source, _)| source)
        .collect();
    // A pattern that matches nothing may be a slip, and the files that it missed be meant.
    let has_new_empty = empty
        .iter()
        .any(|source| !manifest.sources.contains(&source.path));
    let empty_settings: Vec<String> = empty
        .iter()
        .map(|source| digest(&source.settings()))
        .collect();
    let mut leaving = Vec::new();
    let mut returning = Vec::new();
    for (name, file) in &mut manifest.files {
        if file.withdrawn && is_named(name) {
            file.withdrawn = false;
            returning.push(name.clone());
        }
        let may_be_meant = has_new_empty || empty_settings.contains(&file.settings);
        if !file.withdrawn
            && !may_be_meant
            && !listed.contains(name.as_str())
            && pipeline.folder.join(name).exists()
        {
            file.withdrawn = true;
            leaving.push(name.clone());
        }
    }
    for name in &leaving {
        manifest.hand_to_copy(name, |_| true);
    }
    if !leaving.is_empty() || !returning.is_empty() {
        move_parts(manifest, &returning);
    }
}

/// Puts every part on the side where its file now is.
fn move_parts(manifest: &mut Manifest, returning: &[String]) {
    let Manifest {
        files,
        parts,
        withdrawn,
        ..
    } = manifest;
    for (date, own) in parts.iter_mut() {
        let mut aside = withdrawn.remove(date).unwrap_or_default();
        // The rows of a copy are staged under the name of its original, which may still be out.
        for part in &mut aside {
            let original = files
                .get(&part.file)
                .filter(|file| file.withdrawn && part.is_of(file));
            if let Some(copy) = original.and_then(|original| {
                returning
                    .iter()
                    .find(|name| files[*name].content == original.content)
            }) {
                part.hand_to(copy);
            }
        }
        let all = std::mem::take(own).into_iter().chain(aside);
        let (aside, kept): (Vec<_>, Vec<_>) =
            all.partition(|part| files.get(&part.file).is_some_and(|file| file.withdrawn));
        *own = kept;
        if !aside.is_empty() {
            withdrawn.insert(*date, aside);
        }
    }
}

/// Before a file changes, the rows of its old bytes go to a copy that is still on disk. If there is
/// none they are its own, even if they came under the name from which it was moved.
pub fn settle_owner(name: &str, sources: &Sources, manifest: &mut Manifest) {
    let Some(content) = manifest.files.get(name).map(|file| file.content.clone()) else {
        return;
    };
    let is_listed = |name: &str| {
        sources
            .iter()
            .flat_map(|(_, files)| files)
            .any(|file| file.name == name)
    };
    let mut moved = Vec::new();
    for (other, file) in &manifest.files {
        if file.content == content && !is_listed(other) {
            moved.push(other.clone());
        }
    }
    for other in moved {
        manifest.hand_to_copy(&other, |copy| copy == name);
    }
    manifest.hand_to_copy(name, is_listed);
}
