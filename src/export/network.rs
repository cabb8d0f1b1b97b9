//! A network folder, as `alight design` reads it.

use super::sheet::{Sheet, as_text, or_empty};
use crate::{error::Result, model::network::Network};
use std::path::Path;

pub fn write(network: &Network, folder: &Path) -> Result<()> {
    let write =
        |name: &str, header: &[&'static str], rows: &mut dyn Iterator<Item = Vec<String>>| {
            let mut sheet = Sheet::for_programs(&folder.join(name), header)?;
            for row in rows {
                sheet.row(row)?;
            }
            sheet.finish().map(drop)
        };
    let id = |node: usize| as_text(&network.nodes[node].id).into_owned();
    let mut nodes = network.nodes.iter().enumerate().map(|(number, node)| {
        let (latitude, longitude) = node.position.map(|at| (at.latitude, at.longitude)).unzip();
        vec![
            id(number),
            or_empty(latitude),
            or_empty(longitude),
            u8::from(node.terminal).to_string(),
            as_text(&node.name).into_owned(),
        ]
    });
    write(
        "nodes.csv",
        &["id", "lat", "lon", "terminal", "name"],
        &mut nodes,
    )?;
    let mut links = network.links.iter().map(|link| {
        vec![
            id(link.from),
            id(link.to),
            link.minutes.to_string(),
            or_empty(link.length_km),
        ]
    });
    write(
        "links.csv",
        &["from", "to", "travel_time", "length_km"],
        &mut links,
    )?;
    write(
        "demand.csv",
        &["from", "to", "demand"],
        &mut network
            .demand
            .iter()
            .map(|&(from, to, riders)| vec![id(from), id(to), riders.to_string()]),
    )?;
    let mut stops = network.routes.iter().flat_map(|(name, nodes)| {
        nodes
            .iter()
            .map(|&node| vec![as_text(name).into_owned(), id(node)])
    });
    write("routes.csv", &["route_id", "node"], &mut stops)
}
