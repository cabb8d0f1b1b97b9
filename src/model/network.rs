//! A street network with its demand, as the files of a network folder have it.

use super::timetable::Position;

#[derive(Clone, Debug, Default)]
pub struct Network {
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    /// Origin, destination, riders an hour.
    pub demand: Vec<(usize, usize, f64)>,
    /// Today's routes, by name.
    pub routes: Vec<(String, Vec<usize>)>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub id: String,
    pub name: String,
    pub position: Option<Position>,
    pub terminal: bool,
}

/// One direction. Where the other is not listed, it is the same.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    pub minutes: f64,
    pub length_km: Option<f64>,
}
