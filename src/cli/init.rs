use super::output;
use crate::{
    error::{AtPath, Error, Result, what_is_near},
    init::{Draft, draft},
    pipeline::trial,
};
use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

/// Look at a folder of dumps and draft a pipeline file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  alight init dumps")]
pub struct Args {
    /// The folder of dumps
    dir: PathBuf,
    /// The file to write; never overwritten [default: DIR/pipeline.toml]
    #[arg(long, value_name = "FILE")]
    to: Option<PathBuf>,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        if !self.dir.is_dir() {
            return Err(Error::usage(format!(
                "{} is not a folder. {}",
                self.dir.display(),
                what_is_near(&self.dir)
            )));
        }
        let path = self.to.unwrap_or_else(|| self.dir.join("pipeline.toml"));
        if path.symlink_metadata().is_ok() {
            return Err(Error::usage(format!(
                "{} exists, and is left as it is; `--to` names another file",
                path.display()
            )));
        }
        let home = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        fs::create_dir_all(home).at(home)?;
        let dumps = full_path(&self.dir)?;
        let home = full_path(home)?;
        let shared = dumps
            .components()
            .zip(home.components())
            .take_while(|(a, b)| a == b)
            .count();
        let way: PathBuf = home
            .components()
            .skip(shared)
            .map(|_| std::path::Component::ParentDir)
            .chain(dumps.components().skip(shared))
            .collect();
        let way = way.to_string_lossy().replace('\\', "/");
        let draft = draft(&dumps, &way, |text| trial::run(text, &home))
            .map_err(|cause| Error::usage(format!("{}: {cause}", self.dir.display())))?;
        fs::File::create_new(&path)
            .and_then(|mut file| file.write_all(draft.text.as_bytes()))
            .at(&path)?;
        for doubt in &draft.doubts {
            output::tell(format!("check: {doubt}"));
        }
        output::print(describe(&draft, &path))?;
        Ok(0)
    }
}

/// On Windows the canonical form starts with `\\?\`, under which neither `/` nor a pattern works.
fn full_path(path: &Path) -> Result<PathBuf> {
    let canonical = path.canonicalize().at(path)?;
    if cfg!(windows) {
        return std::path::absolute(path).at(path);
    }
    Ok(canonical)
}

fn describe(draft: &Draft, path: &Path) -> String {
    let mut text = draft.found.join("\n") + "\n";
    let sections = [
        ("Found", &draft.advice.found),
        ("Good for", &draft.advice.good_for),
        ("Ask the vendor for", &draft.advice.ask_for),
        ("The draft cannot run yet", &draft.obstacles),
    ];
    for (title, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
        text += &format!("\n{title}:\n");
        for line in lines {
            text += &format!("  - {line}\n");
        }
    }
    let checks = draft.doubts.len() + draft.obstacles.len();
    text += &format!(
        "\nWrote {}. Lines marked CHECK: {checks}.\n",
        path.display()
    );
    if draft.obstacles.is_empty() {
        text + &format!("Next: alight run {} --store store", path.display())
    } else {
        text + "Mend those lines, or add the files that are missing, before you run it."
    }
}
