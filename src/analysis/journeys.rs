//! Transfers by station and pair of lines, and journeys by pair of stations.

use super::{
    groups::{self, Filter, Group, Label},
    rows::Figure,
};
use crate::model::{
    results::{Journey, RouteTotal, Transfer},
    time::{HOUR_S, Hours},
    timetable::Places,
};
use polars::prelude::PolarsResult;

/// With fewer known cards, a route's transfers are mostly missed.
const LEAST_CARD_SHARE: f64 = 0.02;

pub const TRANSFER_LABELS: [&str; 3] = ["station", "from_line", "to_line"];
pub const JOURNEY_LABELS: [&str; 2] = ["origin", "destination"];

/// Its sums are the riders, those who tapped, and all their seconds of waiting.
pub type Transfers = Group<3>;
/// Its sums are the riders, and those of them who changed buses.
pub type Journeys = Group<2>;

fn labels<const N: usize>(texts: [&str; N]) -> Vec<Label> {
    texts.map(|text| Label::Text(text.to_owned())).to_vec()
}

/// A transfer counts if the filter has either of its routes. Its station is that of the second bus.
pub fn transfers(
    rows: &[Transfer],
    filter: &Filter,
    places: &Places,
) -> PolarsResult<Vec<Transfers>> {
    let mut groups = Vec::new();
    for row in rows {
        let has_route =
            filter.routes.contains(&row.from_route_id) || filter.routes.contains(&row.to_route_id);
        if has_route && filter.hours.contains(f64::from(row.hour) * HOUR_S) {
            groups.push(Group {
                labels: labels([
                    places.station(row.to_stop_id),
                    places.line(row.from_route_id),
                    places.line(row.to_route_id),
                ]),
                sums: [row.riders, row.tapped.into(), row.riders * row.mean_wait_s],
                highest: 0.0,
            });
        }
    }
    groups::merge(&groups)
}

pub fn transfer_figures(group: &Transfers, days: usize) -> Vec<Figure> {
    let [riders, tapped, waited_s] = group.sums;
    vec![
        Figure::new("transfers", riders, 1),
        Figure::new("transfers_a_day", riders / days as f64, 1),
        Figure::new("seen_on_cards", tapped, 0),
        Figure::new("mean_wait_minutes", waited_s / riders / 60.0, 1),
    ]
}

pub fn journeys(rows: &[Journey], hours: Hours, places: &Places) -> PolarsResult<Vec<Journeys>> {
    let mut groups = Vec::new();
    for row in rows {
        if hours.contains(f64::from(row.hour) * HOUR_S) {
            groups.push(Group {
                labels: labels([
                    places.station(row.origin_stop_id),
                    places.station(row.destination_stop_id),
                ]),
                sums: [row.riders, row.riders * f64::from(row.transfers > 0)],
                highest: 0.0,
            });
        }
    }
    groups::merge(&groups)
}

pub fn journey_figures(group: &Journeys, days: usize) -> Vec<Figure> {
    let [riders, changing] = group.sums;
    vec![
        Figure::new("journeys", riders, 2),
        Figure::new("journeys_a_day", riders / days as f64, 2),
        Figure::new("transfer_share", changing / riders, 3),
    ]
}

/// The share of rides on routes and days where too few cards are known to show transfers.
pub fn unseen_share(routes: &[RouteTotal]) -> f64 {
    let is_unseen =
        |route: &&RouteTotal| f64::from(route.riders_with_card) < LEAST_CARD_SHARE * route.riders;
    let unseen: f64 = routes
        .iter()
        .filter(is_unseen)
        .map(|route| route.riders)
        .sum();
    unseen.abs()
        / routes
            .iter()
            .map(|route| route.riders)
            .sum::<f64>()
            .max(1.0)
}
