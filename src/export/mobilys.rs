//! The two imports of LINKS Mobilys: counts by stop, and origin–destination counts.

use super::{Export, sheet::Sheet, whole::Remainder};
use crate::{
    error::Result,
    model::{ids::RouteId, results::*},
};
use std::{collections::BTreeMap, path::PathBuf};

const STOP_COUNTS: [&str; 8] = [
    "date",
    "agency_id",
    "route_id",
    "trip_id",
    "stop_id",
    "stop_sequence",
    "count_geton",
    "count_getoff",
];
const OD: [&str; 6] = [
    "date",
    "agency_id",
    "route_id",
    "stopid_geton",
    "stopid_getoff",
    "count",
];

pub fn write(export: &Export) -> Result<Vec<PathBuf>> {
    let (places, mut remainder) = (export.store.places()?, Remainder::default());
    let agency = |route: RouteId| {
        export
            .agency_id
            .or_else(|| places.routes.get(&route)?.agency_id.as_deref())
            .unwrap_or_default()
            .to_owned()
    };
    let (mut counts, mut od) = (
        Sheet::for_programs(&export.folder.join("stop_counts.csv"), &STOP_COUNTS)?,
        Sheet::for_programs(&export.folder.join("od.csv"), &OD)?,
    );
    export.each_day(|date, rows, wholes| {
        let start =
            |route: RouteId| [date.to_string(), agency(route), route.to_string()].into_iter();
        let planned = export.planned_ids(date)?;
        for (row, whole) in rows.iter().zip(wholes) {
            let numbers = [
                row.scheduled_stop_sequence
                    .unwrap_or(row.trip_stop_sequence),
                whole.boardings,
                whole.alightings,
            ]
            .map(|number| number.to_string());
            counts.row(
                start(row.route_id)
                    .chain([planned(row).to_string(), row.stop_id.to_string()])
                    .chain(numbers),
            )?;
        }
        let mut flows: BTreeMap<_, f64> = BTreeMap::new();
        export.store.read::<Flow>(date)?.iter().for_each(|flow| {
            *flows
                .entry((flow.route_id, flow.origin_stop_id, flow.destination_stop_id))
                .or_default() += flow.riders
        });
        let mut flows = flows
            .into_iter()
            .map(|(key, riders)| (key, remainder.round(riders)))
            .filter(|flow| flow.1 > 0);
        flows.try_for_each(|((route, from, to), riders)| {
            od.row(start(route).chain([from.to_string(), to.to_string(), riders.to_string()]))
        })
    })?;
    Ok(vec![counts.finish()?, od.finish()?])
}
