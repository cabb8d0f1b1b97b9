//! The answers of `summary` that the report shows.

use super::Tables;
use crate::{
    analysis::{
        distance::Measured,
        groups::{Filter, Key},
        journeys,
        rows::Row,
        stored::{comparison, ridership, transfers},
        summary::Request,
    },
    error::Result,
    model::{
        ids::RouteId,
        time::{Hours, ServiceDate},
    },
    store::Store,
};
use std::collections::BTreeSet;

/// `against` may be empty.
pub fn gather(
    store: &Store,
    dates: &[ServiceDate],
    against: &[ServiceDate],
    routes: BTreeSet<RouteId>,
) -> Result<Tables> {
    let places = store.places(dates)?;
    let filter = Filter {
        routes,
        hours: Hours::WHOLE_DAY,
    };
    let request = Request {
        keys: &[Key::Line],
        filter: &filter,
        places: &places,
        capacity: None,
    };
    let mut tables = Tables::default();
    let lines = ridership(store, dates, &request, &mut tables.measured)?;
    for row in lines.rows(&request) {
        tables.distances.push(row.to_json(Key::Line.columns()));
    }
    if !against.is_empty() {
        let compared = comparison(store, [dates, against], &request, &mut Measured::default())?;
        for row in compared.rows(&request) {
            tables.changes.push(row.to_json(Key::Line.columns()));
        }
        tables.against = against.to_vec();
    }
    if store.require_journeys(dates).is_ok() {
        let rows = transfers(store, dates, &filter)?;
        let as_json = |row: &Row| row.to_json(&journeys::TRANSFER_LABELS);
        tables.rides_without_cards_share =
            journeys::unseen_share(&store.read_days(dates, |_| true)?);
        tables.transfers = Some(rows.iter().map(as_json).collect());
    }
    Ok(tables)
}
