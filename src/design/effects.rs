//! What a plan does to riders, and who loses by it.
//! Every objective's plan is judged in this one way.

use super::{
    graph::Graph,
    lines::{self, Line},
    square::Square,
    strategies::{Assignment, Riders},
    travel_time::TRANSFER_MINUTES,
};
use crate::model::parameters::tidy;
use serde::Serialize;

/// Minutes. Nobody notices a smaller change in a journey.
const NOTICEABLE_MINUTES: f64 = 1.0;

/// For one hour. The means are over the riders who have a way.
#[derive(Clone, Serialize)]
pub struct Measures {
    /// Waiting, riding, and the penalty for each transfer.
    pub journey_minutes: f64,
    pub wait_minutes: f64,
    pub transfers_a_journey: f64,
    pub unserved_share: f64,
    pub bus_minutes: f64,
    pub stops_served: usize,
    pub empty_returns_per_hour: f64,
    /// Riders beyond the capacity, on each line's fullest link.
    pub riders_over_capacity: f64,
}

/// Riders are for one hour.
#[derive(Default, Serialize)]
pub struct Effects<'a> {
    /// Served today, and not by the plan.
    pub stops_losing_service: Vec<&'a str>,
    /// They have a way today, and none in the plan.
    pub riders_losing_service: f64,
    pub riders_faster: f64,
    pub riders_slower: f64,
    /// The stops where riders start who lose, the worst first.
    pub losers: Vec<Losers<'a>>,
}

#[derive(Default, Serialize)]
pub struct Losers<'a> {
    pub node: &'a str,
    pub name: &'a str,
    pub riders_losing_service: f64,
    pub riders_slower: f64,
    /// For each of the slower ones.
    pub minutes_lost: f64,
}

pub struct Judged {
    pub measures: Measures,
    is_served: Vec<bool>,
    journeys: Square<f64>,
}

pub fn riders_over_capacity(lines: &[Line], assignment: &Assignment, capacity: f64) -> f64 {
    let mut riders = 0.0;
    for (line, loads) in lines.iter().zip(&assignment.loads) {
        let fullest = loads.iter().copied().fold(0.0, f64::max);
        riders += (fullest - capacity * line.buses_per_hour).max(0.0);
    }
    riders
}

impl Judged {
    pub fn new(graph: &Graph, lines: &[Line], capacity: f64) -> Self {
        let riders = Riders::new(graph, &graph.demand, TRANSFER_MINUTES);
        let assignment = riders.assign(lines);
        let totals = assignment.totals;
        let mut is_served = vec![false; graph.size()];
        for &node in lines.iter().flat_map(|line| &line.nodes) {
            is_served[node] = true;
        }
        Self {
            measures: Measures {
                journey_minutes: tidy(totals.minutes / totals.served),
                wait_minutes: tidy(assignment.wait_minutes / totals.served),
                transfers_a_journey: ((assignment.boardings / totals.served - 1.0).max(0.0) * 1e3)
                    .round()
                    / 1e3,
                unserved_share: tidy(totals.unserved / graph.riders),
                bus_minutes: (lines::bus_minutes(graph, lines) * 10.0).round() / 10.0,
                stops_served: is_served.iter().filter(|&&is_served| is_served).count(),
                empty_returns_per_hour: (lines::empty_returns(graph, lines) * 1e3).round() / 1e3,
                riders_over_capacity: tidy(riders_over_capacity(lines, &assignment, capacity)),
            },
            journeys: riders.journeys(&assignment),
            is_served,
        }
    }

    /// Where today is not known, every stop and rider is taken to have service.
    pub fn against<'a>(&self, today: Option<&Self>, graph: &'a Graph) -> Effects<'a> {
        let mut effects = Effects::default();
        for (from, node) in graph.nodes.iter().enumerate() {
            if !self.is_served[from] && today.is_none_or(|today| today.is_served[from]) {
                effects.stops_losing_service.push(&node.id);
            }
            let mut losers = Losers {
                node: &node.id,
                name: graph.name(from),
                ..Losers::default()
            };
            for pair in (0..graph.size()).map(|to| (from, to)) {
                let riders = graph.demand[pair];
                let before = today.map(|today| today.journeys[pair]);
                let change = before.map_or(0.0, |before| self.journeys[pair] - before);
                if self.journeys[pair].is_infinite() {
                    losers.riders_losing_service +=
                        riders * f64::from(before.is_none_or(f64::is_finite));
                } else if change > NOTICEABLE_MINUTES {
                    losers.riders_slower += riders;
                    losers.minutes_lost += riders * change;
                } else if change < -NOTICEABLE_MINUTES {
                    effects.riders_faster += riders;
                }
            }
            effects.riders_losing_service += losers.riders_losing_service;
            effects.riders_slower += losers.riders_slower;
            if losers.riders_losing_service + losers.riders_slower > 0.0 {
                effects.losers.push(losers);
            }
        }
        effects.losers.sort_by(|a, b| {
            b.riders_losing_service
                .total_cmp(&a.riders_losing_service)
                .then(b.minutes_lost.total_cmp(&a.minutes_lost))
        });
        for losers in &mut effects.losers {
            losers.minutes_lost = tidy(losers.minutes_lost / losers.riders_slower);
            losers.riders_slower = tidy(losers.riders_slower);
            losers.riders_losing_service = tidy(losers.riders_losing_service);
        }
        for riders in [
            &mut effects.riders_losing_service,
            &mut effects.riders_faster,
            &mut effects.riders_slower,
        ] {
            *riders = tidy(*riders);
        }
        effects
    }
}
