use super::output;
use crate::{
    error::{AtPath, Error, Result, what_is_near},
    pipeline::draft::draft,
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
        let (dumps, home) = (
            self.dir.canonicalize().at(&self.dir)?,
            home.canonicalize().at(home)?,
        );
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
        let draft = draft(&dumps, &way.to_string_lossy().replace('\\', "/"))
            .map_err(|cause| Error::usage(format!("{}: {cause}", self.dir.display())))?;
        fs::File::create_new(&path)
            .and_then(|mut file| file.write_all(draft.text.as_bytes()))
            .at(&path)?;
        draft
            .doubts
            .iter()
            .for_each(|doubt| output::tell(format!("check: {doubt}")));
        output::print(format!(
            "{}\nWrote {}. Lines marked CHECK: {}.\nNext: alight run {1} --store store",
            draft.found.join("\n"),
            path.display(),
            draft.doubts.len()
        ))
        .map(|()| 0)
    }
}
