//! A network folder, as `alight design` reads it.

use super::sheet::{Sheet, as_text, or_empty};
use crate::{error::Result, model::network::Network};
use std::path::Path;

pub fn write(network: &Network, folder: &Path) -> Result<()> {
    let id = |node: usize| as_text(&network.nodes[node].id).into_owned();
    let flag = |is_set: bool| u8::from(is_set).to_string();

    let mut nodes = Sheet::for_programs(
        &folder.join("nodes.csv"),
        &["id", "lat", "lon", "terminal", "name"],
    )?;
    for (number, node) in network.nodes.iter().enumerate() {
        nodes.row([
            id(number),
            or_empty(node.position.map(|at| at.latitude)),
            or_empty(node.position.map(|at| at.longitude)),
            flag(node.terminal),
            as_text(&node.name).into_owned(),
        ])?;
    }
    let mut links = Sheet::for_programs(
        &folder.join("links.csv"),
        &["from", "to", "travel_time", "length_km", "one_way"],
    )?;
    for link in &network.links {
        links.row([
            id(link.from),
            id(link.to),
            link.minutes.to_string(),
            or_empty(link.length_km),
            flag(link.one_way),
        ])?;
    }
    let mut demand = Sheet::for_programs(&folder.join("demand.csv"), &["from", "to", "demand"])?;
    for &(from, to, riders) in &network.demand {
        demand.row([id(from), id(to), riders.to_string()])?;
    }
    let mut routes = Sheet::for_programs(
        &folder.join("routes.csv"),
        &["route_id", "node", "one_way", "buses_per_hour"],
    )?;
    for route in &network.routes {
        for &node in &route.nodes {
            routes.row([
                as_text(&route.name).into_owned(),
                id(node),
                flag(route.one_way),
                or_empty(route.buses_per_hour),
            ])?;
        }
    }
    for sheet in [nodes, links, demand, routes] {
        sheet.finish()?;
    }
    Ok(())
}
