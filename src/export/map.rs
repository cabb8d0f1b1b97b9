//! The network's links and stops as GeoJSON (RFC 7946), for a GIS.

use super::{Export, Written};
use crate::{
    error::Result,
    model::{ids::StopId, results::Alighting, timetable::Places},
    store::files,
};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

/// Totals over the chosen days, of all chosen routes.
#[derive(Default)]
struct Link<'a> {
    buses: u64,
    riders: f64,
    lines: BTreeSet<&'a str>,
}

#[derive(Default)]
struct Stop {
    visits: u64,
    boardings: f64,
    alightings: f64,
}

pub fn write(export: &Export) -> Result<Written> {
    let places = export.store.places(export.dates)?;
    let mut links: BTreeMap<[StopId; 2], Link> = BTreeMap::new();
    let mut stops: BTreeMap<StopId, Stop> = BTreeMap::new();
    for &date in export.dates {
        let visits = export.rows::<Alighting>(date, |visit| visit.route_id)?;
        for visit in &visits {
            let stop = stops.entry(visit.stop_id).or_default();
            stop.visits += 1;
            stop.boardings += visit.boardings;
            stop.alightings += visit.alightings;
        }
        for pair in visits
            .windows(2)
            .filter(|pair| pair[0].trip_id_performed == pair[1].trip_id_performed)
        {
            let link = links.entry([pair[0].stop_id, pair[1].stop_id]).or_default();
            link.buses += 1;
            link.riders += pair[0].departure_load;
            link.lines.insert(places.line(pair[0].route_id));
        }
    }
    let days = export.dates.len() as f64;
    let link_features = links
        .iter()
        .map(|(&ends, link)| link_feature(ends, link, days, &places))
        .collect();
    let stop_features = stops
        .iter()
        .map(|(&id, stop)| stop_feature(id, stop, days, &places))
        .collect();
    let mut written = Written {
        files: Vec::new(),
        warnings: Vec::new(),
    };
    for (name, features) in [
        ("links.geojson", link_features),
        ("stops.geojson", stop_features),
    ] {
        let path = export.folder.join(name);
        let collection = json!({"type": "FeatureCollection", "features": Value::Array(features)});
        files::write_text(&path, &format!("{collection}\n"))?;
        written.files.push(path);
    }
    let unplaced = stops
        .keys()
        .filter(|&&id| places.position(id).is_none())
        .count();
    if unplaced > 0 {
        written.warnings.push(format!(
            "{unplaced} stops have no position, so they and their links have no geometry"
        ));
    }
    Ok(written)
}

fn point(stop: StopId, places: &Places) -> Option<[f64; 2]> {
    places.position(stop).map(|at| [at.longitude, at.latitude])
}

fn to_hundredths(value: f64) -> f64 {
    (value * 100.0).round() / 100.0
}

fn link_feature([from, to]: [StopId; 2], link: &Link, days: f64, places: &Places) -> Value {
    let ends = point(from, places).zip(point(to, places));
    json!({
        "type": "Feature",
        "geometry": ends.map(|(from, to)| json!({"type": "LineString", "coordinates": [from, to]})),
        "properties": {
            "from_stop_id": from,
            "from_station": places.station(from),
            "to_stop_id": to,
            "to_station": places.station(to),
            "lines": Vec::from_iter(link.lines.iter().copied()).join(", "),
            "buses_a_day": to_hundredths(link.buses as f64 / days),
            "riders_a_day": to_hundredths(link.riders / days),
            "mean_load": to_hundredths(link.riders / link.buses as f64),
        },
    })
}

fn stop_feature(id: StopId, stop: &Stop, days: f64, places: &Places) -> Value {
    json!({
        "type": "Feature",
        "geometry": point(id, places).map(|at| json!({"type": "Point", "coordinates": at})),
        "properties": {
            "stop_id": id,
            "station": places.station(id),
            "buses_a_day": to_hundredths(stop.visits as f64 / days),
            "boardings_a_day": to_hundredths(stop.boardings / days),
            "alightings_a_day": to_hundredths(stop.alightings / days),
        },
    })
}
