//! What `design` prints of two-way routes, for the objectives `coverage` and `travel-time`.

use super::comparison::{Running, ids};
use crate::{
    cli::output::{Table, or_dash, percent},
    design::{
        effects::Effects,
        frequencies::Service,
        graph::Graph,
        route::{Route, Ways},
        travel_time::{self, TravelTime},
    },
};
use serde::Serialize;

#[derive(Clone, Serialize)]
pub struct Scored<'a> {
    routes: Vec<Vec<&'a str>>,
    route_count: usize,
    pub service: Service,
    travel_time: TravelTime,
    /// Only for today and the proposal.
    #[serde(flatten)]
    pub running: Option<Running<'a>>,
}

#[derive(Serialize)]
pub struct Results<'a> {
    #[serde(flatten)]
    pub proposed: Scored<'a>,
    pub today: Option<Scored<'a>>,
    /// The last steps of pruning, the fewest routes first.
    pub steps: Vec<Scored<'a>>,
    pub candidates: Option<usize>,
    pub effects: &'a Effects<'a>,
    pub conclusion: String,
}

impl<'a> Scored<'a> {
    pub fn new(graph: &'a Graph, routes: &[Route], ways: Ways, service: Service) -> Self {
        Self {
            routes: routes.iter().map(|route| ids(graph, &route.0)).collect(),
            route_count: routes.len(),
            service,
            travel_time: travel_time::measure(graph, routes, ways),
            running: None,
        }
    }
}

pub fn describe(results: &Results, routes: &[Route], graph: &Graph) -> String {
    let mut networks = Table::new([
        "",
        ">routes",
        ">bus-km",
        ">bus-min",
        ">wait min",
        ">wait for any bus",
        ">one transfer",
        ">no short way",
        ">load factor",
        ">ride min",
        "",
    ]);
    let rows = results
        .steps
        .iter()
        .map(|step| ("", step))
        .chain([("proposed", &results.proposed)])
        .chain(results.today.iter().map(|today| ("today", today)));
    for (
        label,
        Scored {
            route_count,
            service,
            travel_time,
            ..
        },
    ) in rows
    {
        networks.row([
            label.to_owned(),
            route_count.to_string(),
            or_dash(service.bus_km, 0),
            format!("{:.0}", service.bus_minutes),
            format!("{:.1}", service.wait_minutes),
            format!("{:.1}", service.combined_wait_minutes),
            percent(Some(service.transfer_share)),
            percent(Some(service.unserved_share)),
            percent(Some(service.load_factor)),
            format!("{:.4}", travel_time.mean_minutes),
            if service.cycled { "cycled" } else { "" }.to_owned(),
        ]);
    }
    let mut list = Table::new([">route", ">buses an hour", "nodes"]);
    let name = |&node: &usize| graph.name(node);
    for (number, (route, buses)) in
        (1..).zip(routes.iter().zip(&results.proposed.service.buses_per_hour))
    {
        list.row([
            format!("{number}"),
            buses.to_string(),
            route.0.iter().map(name).collect::<Vec<_>>().join(" - "),
        ]);
    }
    format!(
        "{list}\n{}{networks}That table counts only the riders with a short way and at most one transfer. The next counts all.\n",
        results.candidates.map_or(String::new(), |count| format!(
            "Pruned from {count} candidates:\n"
        ))
    )
}
