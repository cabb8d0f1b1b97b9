//! Today's routes, as the yardstick for a design.

use super::{
    frequencies::{self, Service},
    graph::Graph,
    lines::{self, Line},
    route::{Route, Ways},
};
use crate::model::network::Network;

pub struct Today {
    pub lines: Vec<Line>,
    pub routes: Vec<Route>,
    pub ways: Ways,
    pub service: Service,
    /// The network gave the buses an hour. Otherwise each route gets as many as its riders fill.
    pub is_as_run: bool,
}

impl Today {
    /// `None` if the network lists no routes.
    pub fn of(network: &Network, graph: &Graph, detour: f64, capacity: f64) -> Option<Self> {
        let is_as_run = network.routes.first()?.buses_per_hour.is_some();
        if !is_as_run && network.routes.iter().all(|route| !route.one_way) {
            let listed = network.routes.iter();
            let routes: Vec<Route> = listed.map(|route| Route(route.nodes.clone())).collect();
            let service = frequencies::set(graph, &routes, Ways::Both, detour, capacity);
            let lines = lines::of_today(network, graph, &service.buses_per_hour);
            return Some(Self {
                lines,
                routes,
                ways: Ways::Both,
                service,
                is_as_run,
            });
        }
        let mut lines = lines::of_today(network, graph, &[]);
        let routes: Vec<Route> = lines.iter().map(|line| Route(line.nodes.clone())).collect();
        let service = if is_as_run {
            let buses_per_hour = lines.iter().map(|line| line.buses_per_hour).collect();
            frequencies::as_run(graph, &routes, buses_per_hour, detour, capacity)
        } else {
            frequencies::set(graph, &routes, Ways::One, detour, capacity)
        };
        for (line, &buses_per_hour) in lines.iter_mut().zip(&service.buses_per_hour) {
            line.buses_per_hour = buses_per_hour;
        }
        Some(Self {
            lines,
            routes,
            ways: Ways::One,
            service,
            is_as_run,
        })
    }
}
