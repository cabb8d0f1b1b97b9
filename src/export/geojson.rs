//! Routes as GeoJSON lines (RFC 7946).

use crate::{design::route::Route, model::network::Node};
use serde_json::{Value, json};

pub fn routes(nodes: &[Node], routes: &[Route], buses_per_hour: &[f64]) -> Result<Value, String> {
    let point = |&node: &usize| {
        nodes[node]
            .position
            .map(|at| [at.longitude, at.latitude])
            .ok_or(format!(
                "node {} has no `lat` and `lon`, which GeoJSON needs",
                nodes[node].id
            ))
    };
    let feature = |(index, (route, buses)): (usize, (&Route, &f64))| {
        let ids: Vec<_> = route.0.iter().map(|&node| &nodes[node].id).collect();
        Ok(json!({
            "type": "Feature",
            "properties": {"route": index + 1, "nodes": ids, "circular": route.is_circular(), "buses_per_hour": if buses.fract() == 0.0 { json!(*buses as u64) } else { json!(buses) }},
            "geometry": {"type": "LineString", "coordinates": route.0.iter().map(point).collect::<Result<Vec<_>, _>>()?},
        }))
    };
    Ok(
        json!({"type": "FeatureCollection", "features": routes.iter().zip(buses_per_hour).enumerate().map(feature).collect::<Result<Vec<_>, String>>()?}),
    )
}
