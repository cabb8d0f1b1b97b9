//! A network folder: `nodes`, `links`, `demand`, and today's `routes` if there are any.

use crate::{
    model::{
        ids::{Id, Joiner, StopId},
        network::{Link, Network, Node},
        notice::Notice,
        timetable::Position,
    },
    read::{
        input::Input,
        layout::{Field, Layout},
        row::{Row, RowError},
        scan::{Options, scan},
        text,
    },
};
use rustc_hash::FxHashMap;

mod nodes {
    crate::read::layout::fields! {
        ID: required "id" ["node_id", "node", "stop_id"];
        NAME: optional "name" ["stop_name"];
        LATITUDE: optional "lat" ["latitude", "stop_lat", "緯度"];
        LONGITUDE: optional "lon" ["longitude", "lng", "stop_lon", "経度"];
        TERMINAL: optional "terminal";
    }
}

mod links {
    crate::read::layout::fields! {
        FROM: required "from";
        TO: required "to";
        MINUTES: required "travel_time" ["minutes"];
        LENGTH: optional "length_km";
    }
}

mod demand {
    crate::read::layout::fields! {
        FROM: required "from" ["origin"];
        TO: required "to" ["destination"];
        RIDERS: required "demand" ["riders"];
    }
}

mod routes {
    crate::read::layout::fields! {
        ROUTE: required "route_id" ["route"];
        NODE: required "node" ["node_id"];
    }
}

/// A design from part of a network would mislead, so the first bad row refuses the file.
fn rows<T>(
    input: &Input,
    fields: &'static [Field],
    mut read: impl FnMut(&mut Row) -> Result<T, RowError>,
) -> Result<Vec<T>, Notice> {
    let scanned = scan(
        input,
        &Layout::of(fields),
        &Options::new(chrono_tz::UTC),
        |row, rows: &mut Vec<T>| read(row).map(|value| rows.push(value)),
    )?;
    scanned
        .notices
        .into_iter()
        .next()
        .map_or(Ok(scanned.value), Err)
}

fn amount(row: &Row, field: Field, least: f64) -> Result<Option<f64>, RowError> {
    match row.number(field)? {
        Some(value) if !(least..=1e9).contains(&value) => {
            Err(row.is_not(field, if least > 0.0 { "above 0" } else { "0 or more" }))
        }
        value => Ok(value),
    }
}

fn node(row: &mut Row) -> Result<Node, RowError> {
    let terminal = match text::key(row.text(nodes::TERMINAL)).as_str() {
        "1" | "1.0" | "true" | "yes" => true,
        "0" | "0.0" | "false" | "no" | "" => !row.has(nodes::TERMINAL),
        _ => return Err(row.is_not(nodes::TERMINAL, "0 or 1")),
    };
    let position = row
        .number(nodes::LATITUDE)?
        .zip(row.number(nodes::LONGITUDE)?)
        .map(|(latitude, longitude)| Position {
            latitude,
            longitude,
        });
    let id: StopId = row.need(nodes::ID, row.id(nodes::ID))?;
    Ok(Node {
        id: id.to_string(),
        name: row.verbatim(nodes::NAME).to_owned(),
        position,
        terminal,
    })
}

pub fn read(
    [nodes_file, links_file, demand_file]: [&Input; 3],
    routes_file: Option<&Input>,
) -> Result<Network, Notice> {
    let mut numbers: FxHashMap<StopId, usize> = FxHashMap::default();
    let nodes = rows(nodes_file, nodes::FIELDS, |row| {
        let (node, next) = (node(row)?, numbers.len());
        match numbers.insert(StopId::new(&node.id), next) {
            None => Ok(node),
            Some(_) => Err(RowError::bad(format!("node `{}` is listed twice", node.id))),
        }
    })?;
    let known = Joiner::new(numbers.keys().copied());
    let number = |row: &Row, field| {
        let found = row.id(field).and_then(|id| known.find(id));
        found
            .map(|id| numbers[&id])
            .ok_or_else(|| row.is_not(field, &format!("a node in {}", nodes_file.name)))
    };
    let mut listed = FxHashMap::default();
    let links = rows(links_file, links::FIELDS, |row| {
        let (minutes, length_km) = (
            row.need(links::MINUTES, amount(row, links::MINUTES, 1e-6)?)?,
            amount(row, links::LENGTH, 0.0)?,
        );
        let (from, to) = (number(row, links::FROM)?, number(row, links::TO)?);
        match listed.insert((from, to), (minutes, row.line())) {
            Some((other, line)) if other != minutes => Err(RowError::bad(format!(
                "line {line} gives this link another time"
            ))),
            _ => Ok(Link {
                from,
                to,
                minutes,
                length_km,
            }),
        }
    })?;
    let demand = rows(demand_file, demand::FIELDS, |row| {
        Ok((
            number(row, demand::FROM)?,
            number(row, demand::TO)?,
            row.need(demand::RIDERS, amount(row, demand::RIDERS, 0.0)?)?,
        ))
    })?;
    let stop = |row: &mut Row| {
        Ok((
            row.text(routes::ROUTE).to_owned(),
            number(row, routes::NODE)?,
        ))
    };
    let stops = routes_file
        .map(|file| rows(file, routes::FIELDS, stop))
        .transpose()?
        .unwrap_or_default();
    let routes = stops.chunk_by(|a, b| a.0 == b.0).map(|stops| {
        (
            stops[0].0.clone(),
            stops.iter().map(|stop| stop.1).collect(),
        )
    });
    Ok(Network {
        nodes,
        links,
        demand,
        routes: routes.collect(),
    })
}
