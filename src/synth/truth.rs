//! The timing that the simulated riders and drivers really had, over openings that were not held.

use super::{buses::Trip, town::Route};
use crate::fit::linear::NormalEquations;
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub struct Truth {
    pub routes: u32,
    pub riders: u64,
    pub taps: u64,
    transfers: u64,
    /// Count and sum of seconds: first alighters, later ones, closing margins.
    means: [(f64, f64); 3],
    drivers: BTreeMap<String, (f64, f64)>,
    /// Door time on riders: entry, exit.
    lines: [NormalEquations; 2],
}

impl Truth {
    pub fn new(routes: u32) -> Self {
        Self {
            routes,
            riders: 0,
            taps: 0,
            transfers: 0,
            means: Default::default(),
            drivers: BTreeMap::new(),
            lines: [(); 2].map(|()| NormalEquations::new(2)),
        }
    }

    pub fn add(&mut self, route: &Route, trips: &[Trip]) {
        let add = |sums: &mut (f64, f64), seconds: f64| *sums = (sums.0 + 1.0, sums.1 + seconds);
        for trip in trips {
            let driver = self
                .drivers
                .entry(route.driver_id(trip.driver))
                .or_default();
            for call in &trip.calls {
                for (journey, _) in call.entry.iter().flat_map(|door| &door.riders) {
                    self.riders += 1;
                    self.transfers += u64::from(journey.has_changed);
                    self.taps += u64::from(journey.card.is_some());
                }
                for (side, door) in [&call.entry, &call.exit].into_iter().enumerate() {
                    let Some(door) = door
                        .as_ref()
                        .filter(|door| !door.held && !door.riders.is_empty())
                    else {
                        continue;
                    };
                    self.lines[side].add(
                        &[door.riders.len() as f64, 1.0],
                        door.close_s - door.open_s,
                        1.0,
                    );
                    if side == 1 {
                        let mut last_s = door.open_s;
                        for (index, &(_, time_s)) in door.riders.iter().enumerate() {
                            add(
                                &mut self.means[index.min(1)],
                                time_s - std::mem::replace(&mut last_s, time_s),
                            );
                        }
                        add(&mut self.means[2], door.close_s - last_s);
                        add(driver, door.close_s - last_s);
                    }
                }
            }
        }
    }

    pub fn to_json(&self) -> Value {
        let round = |value: f64| (value * 1e3).round() / 1e3;
        let mean = |sums: &(f64, f64)| round(sums.1 / sums.0.max(1.0));
        let line = |side: usize| {
            self.lines[side]
                .solve(&[])
                .map(|line| json!({"a_s": round(line.values[0]), "b_s": round(line.values[1])}))
        };
        json!({
            "tapped_share": round(self.taps as f64 / self.riders.max(1) as f64),
            "transfers": self.transfers,
            "first_alighter_s": mean(&self.means[0]),
            "later_alighter_s": mean(&self.means[1]),
            "closing_margin_s": mean(&self.means[2]),
            "boarding": line(0),
            "alighting": line(1),
            "driver_margins_s": self.drivers.iter().map(|(id, sums)| (id, mean(sums))).collect::<BTreeMap<_, _>>(),
        })
    }
}
