//! Holds the modules to their order: each uses only those before it.

use std::{collections::BTreeSet, path::PathBuf};

const LAYERS: [&str; 18] = [
    "model",
    "fit",
    "read",
    "deliveries",
    "matching",
    "estimate",
    "audit",
    "simulate",
    "design",
    "synth",
    "timetable",
    "store",
    "analysis",
    "calibrate",
    "report",
    "export",
    "init",
    "pipeline",
];
const TOP: &str = "cli";
/// These take values and return values.
const PURE: [&str; 9] = [
    "timetable",
    "model",
    "fit",
    "deliveries",
    "matching",
    "estimate",
    "audit",
    "simulate",
    "design",
];

/// Each file of a module, with its code up to its tests.
fn sources(module: &str) -> Vec<(PathBuf, String)> {
    let root = glob::Pattern::escape(env!("CARGO_MANIFEST_DIR"));
    let mut sources = Vec::new();
    for path in glob::glob(&format!("{root}/src/{module}/**/*.rs")).unwrap() {
        let path = path.unwrap();
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        if !path
            .file_name()
            .unwrap()
            .to_string_lossy()
            .starts_with("tests")
        {
            sources.push((path, code.to_owned()));
        }
    }
    sources
}

fn leading_word(text: &str) -> &str {
    let is_apart = |letter: char| !letter.is_alphanumeric() && letter != '_';
    text.trim_start().split(is_apart).next().unwrap_or_default()
}

/// The modules that `crate::x` and `crate::{x, y}` name.
fn modules_used(code: &str) -> BTreeSet<&str> {
    let mut used = BTreeSet::new();
    for path in code.split("crate::").skip(1) {
        used.insert(leading_word(path));
        let mut depth = 0;
        for (at, letter) in path.char_indices() {
            match letter {
                '{' => depth += 1,
                '}' => depth -= 1,
                _ => {}
            }
            if depth == 0 {
                break;
            }
            if depth == 1 && matches!(letter, '{' | ',') {
                used.insert(leading_word(&path[at + 1..]));
            }
        }
    }
    used.remove("");
    used
}

#[test]
fn grouped_and_plain_paths_are_both_seen() {
    let code = "use crate::{model::{store, time}, read::x}; crate::cli::y({a, b});";
    assert_eq!(modules_used(code), BTreeSet::from(["cli", "model", "read"]));
}

#[test]
fn a_module_uses_only_those_before_it() {
    for (index, module) in LAYERS.iter().enumerate() {
        for (path, code) in sources(module) {
            let used = modules_used(&code);
            for later in LAYERS[index + 1..].iter().chain([&TOP]) {
                assert!(!used.contains(later), "{path:?} uses {later}");
            }
            assert!(!code.contains("clap::"), "{path:?} uses clap");
        }
    }
}

#[test]
fn every_module_has_its_place_in_the_order() {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("src");
    for entry in folder.read_dir().unwrap().flatten() {
        let name = entry.file_name().into_string().unwrap();
        let is_listed = name == TOP || LAYERS.contains(&name.as_str());
        assert!(entry.path().is_file() || is_listed, "{name}");
    }
}

#[test]
fn a_pure_module_opens_no_file_and_reads_no_clock() {
    for (path, code) in PURE.into_iter().flat_map(sources) {
        for outside in ["std::fs", "File::", "::now()", "println!"] {
            assert!(!code.contains(outside), "{path:?} has {outside}");
        }
    }
}

#[test]
fn only_the_audit_raises_flags() {
    let others = LAYERS
        .iter()
        .filter(|&&module| !["model", "audit"].contains(&module));
    for (path, code) in others.chain([&TOP]).flat_map(|module| sources(module)) {
        assert!(
            !code.contains("FlagCode::") && !code.contains("Flag::new"),
            "{path:?}"
        );
    }
}
