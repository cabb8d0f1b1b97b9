//! The two imports of LINKS Mobilys: counts by stop, and origin–destination counts.

use super::{Export, Written, planned::Planned, sheet::Sheet, whole::Remainder};
use crate::{
    error::Result,
    model::{ids::RouteId, results::*},
};
use std::collections::BTreeMap;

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

/// Rows of `stop_counts.csv` that Mobilys will not take as they are.
#[derive(Default)]
struct Troubles {
    no_agency: usize,
    sequence_zero: usize,
    not_in_feed: usize,
}

impl Troubles {
    fn warnings(&self) -> Vec<String> {
        let causes = [
            (
                self.no_agency,
                "have no `agency_id`, and Mobilys refuses them; --agency-id gives it",
            ),
            (
                self.sequence_zero,
                "have `stop_sequence` 0, as the feed does, and Mobilys refuses them; number the feed's stops from 1",
            ),
            (
                self.not_in_feed,
                "are of added trips or stops, and will not join to the feed",
            ),
        ];
        let found = causes.into_iter().filter(|&(rows, _)| rows > 0);
        found
            .map(|(rows, cause)| format!("{rows} rows of stop_counts.csv {cause}"))
            .collect()
    }
}

pub fn write(export: &Export) -> Result<Written> {
    let places = export.store.places(export.dates)?;
    let agency = |route: RouteId| {
        let of_route = || places.routes.get(&route)?.agency_id.as_deref();
        export.agency_id.or_else(of_route).unwrap_or_default()
    };
    let mut counts = Sheet::for_programs(&export.folder.join("stop_counts.csv"), &STOP_COUNTS)?;
    let mut od = Sheet::for_programs(&export.folder.join("od.csv"), &OD)?;
    let mut remainder = Remainder::default();
    let mut troubles = Troubles::default();
    export.each_day(|date, rows, wholes| {
        let day = date.0.format("%Y%m%d").to_string();
        let start =
            |route: RouteId| [day.clone(), agency(route).to_owned(), route.to_string()].into_iter();
        let planned = Planned::read(export.store, date, rows)?;
        for (row, whole) in rows.iter().zip(wholes) {
            let sequence = planned.sequence(row);
            let is_added = planned.is_added_trip(row)
                || planned.relationship(row) == Some(Relationship::Added);
            troubles.no_agency += usize::from(agency(row.route_id).is_empty());
            troubles.sequence_zero += usize::from(sequence == 0);
            troubles.not_in_feed += usize::from(is_added);
            let ids = [planned.trip_id(row).to_string(), row.stop_id.to_string()];
            let numbers =
                [sequence, whole.boardings, whole.alightings].map(|number| number.to_string());
            counts.row(start(row.route_id).chain(ids).chain(numbers))?;
        }
        let mut flows: BTreeMap<_, f64> = BTreeMap::new();
        for flow in export.store.read::<Flow>(date)? {
            *flows
                .entry((flow.route_id, flow.origin_stop_id, flow.destination_stop_id))
                .or_default() += flow.riders;
        }
        for ((route, from, to), riders) in flows {
            let riders = remainder.round(riders);
            if riders > 0 && export.has_route(route) {
                od.row(start(route).chain([from.to_string(), to.to_string(), riders.to_string()]))?;
            }
        }
        Ok(())
    })?;
    Ok(Written {
        files: vec![counts.finish()?, od.finish()?],
        warnings: troubles.warnings(),
    })
}
