//! Where a ride check would help most: where the error that more days do not remove is largest.

use crate::model::{ids::*, parameters::tidy, results::StopTotal};
use serde::Serialize;
use std::collections::BTreeMap;

const STOPS_NAMED: usize = 3;

#[derive(Serialize)]
pub struct RideCheck {
    pub route_id: RouteId,
    pub direction_id: u8,
    pub riders_a_day: f64,
    /// The stops' lasting standard deviations, summed.
    pub doubtful_riders_a_day: f64,
    /// The most doubtful first.
    pub stops: Vec<StopId>,
}

/// `totals` cover `days` days.
/// The most useful check comes first, and a route that is counted already is left out.
pub fn rank(totals: &[StopTotal], days: usize) -> Vec<RideCheck> {
    let mut lines: BTreeMap<_, BTreeMap<StopId, (f64, f64)>> = BTreeMap::new();
    for total in totals {
        let stop = lines
            .entry((total.route_id, total.direction_id))
            .or_default()
            .entry(total.stop_id)
            .or_default();
        *stop = (
            stop.0 + total.alightings / days as f64,
            stop.1 + total.systematic_sd / days as f64,
        );
    }
    let checks = lines.into_iter().map(|((route_id, direction_id), stops)| {
        let mut stops: Vec<_> = stops.into_iter().collect();
        stops.sort_by(|a, b| b.1.1.total_cmp(&a.1.1));
        RideCheck {
            route_id,
            direction_id,
            riders_a_day: tidy(stops.iter().map(|stop| stop.1.0).sum()),
            doubtful_riders_a_day: tidy(stops.iter().map(|stop| stop.1.1).sum()),
            stops: stops.iter().take(STOPS_NAMED).map(|stop| stop.0).collect(),
        }
    });
    let mut checks: Vec<_> = checks
        .filter(|check| check.doubtful_riders_a_day > 0.0)
        .collect();
    checks.sort_by(|a, b| b.doubtful_riders_a_day.total_cmp(&a.doubtful_riders_a_day));
    checks
}
