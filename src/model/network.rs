//! A street network with its demand, as the files of a network folder have it.

use super::timetable::Position;

#[derive(Clone, Debug, Default)]
pub struct Network {
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    /// Origin, destination, riders an hour.
    pub demand: Vec<(usize, usize, f64)>,
    pub routes: Vec<TodaysRoute>,
}

#[derive(Clone, Debug)]
pub struct TodaysRoute {
    pub name: String,
    pub nodes: Vec<usize>,
    pub one_way: bool,
    /// In each direction that it runs.
    pub buses_per_hour: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub id: String,
    pub name: String,
    pub position: Option<Position>,
    pub terminal: bool,
}

/// One direction. Where the other is not listed, it is the same, unless this one is `one_way`.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    pub minutes: f64,
    pub length_km: Option<f64>,
    pub one_way: bool,
}
