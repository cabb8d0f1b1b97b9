//! Finds a network folder's tables, however they were saved.

use crate::{
    cli::options::inputs,
    error::{Error, Result, what_is_near},
    model::network::Network,
    read::{formats::network, input::Input},
};
use std::path::Path;

const ENDINGS: [&str; 6] = ["csv", "csv.gz", "tsv", "txt", "xlsx", "parquet"];

fn find(folder: &Path, table: &str) -> Result<Option<Input>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if ENDINGS
            .iter()
            .any(|ending| name == format!("{table}.{ending}"))
        {
            paths.push(entry.path());
        }
    }
    match paths.iter().min() {
        Some(path) => Ok(inputs(path)?.into_iter().next()),
        None => Ok(None),
    }
}

pub fn read(folder: &Path) -> Result<Network> {
    let need = |table: &str| {
        let lacking = || {
            Error::usage(format!(
                "{} has no {table}.csv. {}",
                folder.display(),
                what_is_near(folder)
            ))
        };
        find(folder, table)?.ok_or_else(lacking)
    };
    let tables = [&need("nodes")?, &need("links")?, &need("demand")?];
    let mut network =
        network::read(tables, find(folder, "routes")?.as_ref()).map_err(Error::usage)?;
    network.routes.retain(|route| route.nodes.len() > 1);
    Ok(network)
}
