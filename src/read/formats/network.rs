//! A network folder: `nodes`, `links`, `demand`, and today's `routes` if there are any.

use crate::{
    model::{
        ids::{Id, Joiner, StopId},
        network::{Link, Network, Node, TodaysRoute},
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

/// Buses an hour. A plan counts them in thousandths.
const FEWEST_BUSES: f64 = 0.001;
const MOST_BUSES: f64 = 1_000.0;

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
        ONE_WAY: optional "one_way";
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
        ONE_WAY: optional "one_way";
        BUSES: optional "buses_per_hour";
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

fn is_set(row: &Row, field: Field) -> Result<bool, RowError> {
    match text::key(row.text(field)).as_str() {
        "1" | "1.0" | "true" | "yes" => Ok(true),
        "0" | "0.0" | "false" | "no" | "" => Ok(false),
        _ => Err(row.is_not(field, "0 or 1")),
    }
}

fn node(row: &mut Row) -> Result<Node, RowError> {
    let terminal = is_set(row, nodes::TERMINAL)? || !row.has(nodes::TERMINAL);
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
        let node = node(row)?;
        let next = numbers.len();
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
        let minutes = row.need(links::MINUTES, amount(row, links::MINUTES, 1e-6)?)?;
        let length_km = amount(row, links::LENGTH, 0.0)?;
        let from = number(row, links::FROM)?;
        let to = number(row, links::TO)?;
        match listed.insert((from, to), (minutes, row.line())) {
            Some((other, line)) if other != minutes => Err(RowError::bad(format!(
                "line {line} gives this link another time"
            ))),
            _ => Ok(Link {
                from,
                to,
                minutes,
                length_km,
                one_way: is_set(row, links::ONE_WAY)?,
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
    let mut routes: Vec<TodaysRoute> = Vec::new();
    let add_stop = |row: &mut Row| {
        let name = row.text(routes::ROUTE);
        let node = number(row, routes::NODE)?;
        let buses_per_hour = amount(row, routes::BUSES, FEWEST_BUSES)?;
        if buses_per_hour > Some(MOST_BUSES) {
            return Err(row.is_not(routes::BUSES, &format!("{MOST_BUSES} or less")));
        }
        let one_way = is_set(row, routes::ONE_WAY)?;
        let Some(route) = routes.last_mut().filter(|route| route.name == name) else {
            routes.push(TodaysRoute {
                name: name.to_owned(),
                nodes: vec![node],
                one_way,
                buses_per_hour,
            });
            return Ok(());
        };
        if buses_per_hour.is_some() && buses_per_hour != route.buses_per_hour {
            return Err(row.is_not(routes::BUSES, "the same as on the route's first row"));
        }
        if !row.text(routes::ONE_WAY).is_empty() && one_way != route.one_way {
            return Err(row.is_not(routes::ONE_WAY, "the same as on the route's first row"));
        }
        route.nodes.push(node);
        Ok(())
    };
    if let Some(file) = routes_file {
        rows(file, routes::FIELDS, add_stop)?;
    }
    Ok(Network {
        nodes,
        links,
        demand,
        routes,
    })
}
