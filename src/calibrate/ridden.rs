//! Who rode each planned trip on a stored day, from the trip's boardings and its route's flows in that hour.

use crate::{
    model::{
        ids::{RouteId, StopId, TripId},
        results::{Alighting, CategoryVisit, DayRows, Evidence, Flow},
    },
    timetable::{demand::TripDemand, schedule::Trip},
};
use rustc_hash::{FxHashMap, FxHashSet};

/// A bus that is later than this met a disruption, which no layover is meant for.
const MOST_LATENESS_S: f64 = 1_800.0;

/// Riders by route, direction, hour and origin, and then by destination.
type Flows = FxHashMap<(RouteId, u8, i32, StopId), FxHashMap<StopId, f64>>;

/// `number_of` gives a stored trip's place in `today`.
pub fn add_day(
    all: &mut [TripDemand],
    today: &[Trip],
    day: &DayRows,
    flow_rows: &[Flow],
    categories: &[CategoryVisit],
    number_of: impl Fn(TripId) -> Option<usize>,
) {
    let mut flows = Flows::default();
    for flow in flow_rows {
        let of_origin = flows
            .entry((
                flow.route_id,
                flow.direction_id,
                flow.hour,
                flow.origin_stop_id,
            ))
            .or_default();
        *of_origin.entry(flow.destination_stop_id).or_default() += flow.riders;
    }
    let mut calls_of_visits = FxHashMap::default();
    let mut logged = FxHashSet::default();
    for trip in day.trips() {
        let ids = [
            trip.row.trip_id_scheduled,
            trip.row
                .trip_id_scheduled
                .map(|_| trip.row.trip_id_performed),
        ];
        let Some(number) = ids.into_iter().flatten().find_map(&number_of) else {
            continue;
        };
        let planned = &today[number];
        let call_of = |visit: &Alighting| {
            planned
                .calls
                .iter()
                .position(|call| Some(call.sequence) == visit.scheduled_stop_sequence)
        };
        let calls: Vec<(usize, &Alighting)> = trip
            .visits
            .iter()
            .filter_map(|visit| Some((call_of(visit)?, visit)))
            .collect();
        let own = &mut all[number];
        // Two buses on one planned trip carry one day's riders.
        own.days += u32::from(logged.insert(number));
        own.summed_peak_loads += trip.row.peak_load;
        own.lateness_s.extend(
            calls
                .last()
                .filter(|(call, _)| call + 1 == planned.calls.len())
                .and_then(|(_, visit)| lateness_s(visit)),
        );
        for (place, &(from, visit)) in calls.iter().enumerate() {
            calls_of_visits.insert(
                (visit.trip_id_performed, visit.trip_stop_sequence),
                (number, from),
            );
            let mut later = calls[place + 1..].to_vec();
            later.retain(|&(to, _)| to > from && planned.calls[to].can_alight);
            if planned.calls[from].can_board {
                for (to, riders) in destinations(visit, &later, &flows) {
                    *own.riders.entry((from, to)).or_default() += riders;
                }
            }
        }
    }
    for row in categories.iter().filter(|row| row.boardings > 0.0) {
        if let Some(&(number, from)) =
            calls_of_visits.get(&(row.trip_id_performed, row.trip_stop_sequence))
        {
            *all[number]
                .categories
                .entry(from)
                .or_default()
                .entry(row.rider_category)
                .or_default() += row.boardings;
        }
    }
}

/// Shares a visit's boarders among the later calls. A stop that is passed twice takes them the first time.
fn destinations(
    visit: &Alighting,
    later: &[(usize, &Alighting)],
    flows: &Flows,
) -> Vec<(usize, f64)> {
    let of_origin = flows.get(&(
        visit.route_id,
        visit.direction_id,
        visit.hour,
        visit.stop_id,
    ));
    let mut seen = FxHashSet::default();
    let mut shares = Vec::new();
    for &(to, end) in later.iter().filter(|(_, end)| seen.insert(end.stop_id)) {
        shares.extend(
            of_origin
                .and_then(|own| own.get(&end.stop_id))
                .map(|&riders| (to, riders)),
        );
    }
    // Flows of hardly a rider are not stored, and some riders stay on through the terminal.
    if shares.is_empty() {
        shares.extend(later.iter().map(|&(to, end)| (to, end.alightings)));
    }
    shares.retain(|&(_, riders)| riders > 0.0 && visit.boardings > 0.0);
    let total: f64 = shares.iter().map(|(_, riders)| riders).sum();
    shares
        .into_iter()
        .map(|(to, riders)| (to, visit.boardings * riders / total))
        .collect()
}

fn lateness_s(visit: &Alighting) -> Option<f64> {
    let came = visit.actual_arrival_time.or(visit.actual_departure_time)?;
    let due = visit
        .schedule_arrival_time
        .or(visit.schedule_departure_time)?;
    let is_seen = visit.evidence != Evidence::Timetable;
    Some(came.seconds_since(due)).filter(|late_s| is_seen && late_s.abs() <= MOST_LATENESS_S)
}
