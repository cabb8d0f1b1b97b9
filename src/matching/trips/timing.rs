//! The one rule that gives a time to a stop that nothing timed.

use crate::{
    matching::ledger::Ledger,
    model::{
        day::*,
        notice::Code,
        results::TimeSource,
        time::{HOUR_S, Instant},
    },
};

/// Between two stops, where the timetable does not say.
const USUAL_LINK_S: f64 = 75.0;
/// A trip with no time at all is put at noon.
const NOON_S: f64 = 12.0 * HOUR_S;

/// What is known of one stop of a trip, in seconds of the service day.
#[derive(Clone, Copy, Default)]
pub struct Timepoint {
    pub came_s: Option<f64>,
    pub left_s: Option<f64>,
    pub planned_s: Option<f64>,
}

/// When the bus came to each stop. Between timed stops it runs in proportion to the timetable, and
/// beyond them it keeps its delay. `None` if no stop is timed.
pub fn place_untimed(stops: &[Timepoint]) -> Option<Vec<f64>> {
    let planned_s = |from: usize, to: usize| match (stops[from].planned_s, stops[to].planned_s) {
        (Some(from_s), Some(to_s)) => Some(to_s - from_s),
        _ => None,
    };
    let link_s = |from: usize, to: usize| {
        planned_s(from, to).unwrap_or((to as f64 - from as f64) * USUAL_LINK_S)
    };
    let came = |index: usize| Some((index, stops[index].came_s?));
    let mut times_s: Vec<f64> = Vec::with_capacity(stops.len());
    let mut before: Option<(usize, f64)> = None;
    let mut after = (0..stops.len()).find_map(came);
    for (index, stop) in stops.iter().enumerate() {
        if let Some(came_s) = stop.came_s {
            times_s.push(came_s);
            before = Some((index, stop.left_s.unwrap_or(came_s)));
            after = (index + 1..stops.len()).find_map(came);
            continue;
        }
        let time_s = match (before, after) {
            (Some((from, from_s)), Some((to, to_s))) => {
                let share = match (planned_s(from, index), planned_s(from, to)) {
                    (Some(part_s), Some(whole_s)) if whole_s > 0.0 => {
                        (part_s / whole_s).clamp(0.0, 1.0)
                    }
                    _ => (index - from) as f64 / (to - from) as f64,
                };
                from_s + (to_s - from_s) * share
            }
            (Some((known, known_s)), None) | (None, Some((known, known_s))) => {
                known_s + link_s(known, index)
            }
            (None, None) => return None,
        };
        times_s.push(time_s);
    }
    Some(times_s)
}

/// A planned trip's times, with those that the timetable leaves blank placed by the same rule.
pub fn planned_times_s(departures_s: impl Iterator<Item = Option<u32>>) -> Option<Vec<f64>> {
    let timepoint = |seconds: Option<u32>| Timepoint {
        came_s: seconds.map(f64::from),
        ..Timepoint::default()
    };
    place_untimed(&departures_s.map(timepoint).collect::<Vec<_>>())
}

/// Gives each logged visit its time, and drops departures that precede their arrival.
pub fn settle_logged(trip: &mut Trip, ledger: &mut Ledger) {
    for visit in trip
        .visits
        .iter_mut()
        .filter(|visit| visit.time_source == TimeSource::Logged)
    {
        if visit.stay_s().is_some_and(|stay_s| stay_s < 0.0) {
            let cause = format!(
                "on trip {}, stop {}, the bus departs before it arrives",
                trip.id, visit.stop
            );
            ledger.note(
                Code::BackwardsClock,
                visit.source.unwrap_or(trip.source),
                cause,
            );
            visit.departure = None;
        }
        let first_opening = visit.openings().map(|opening| opening.open).min();
        visit.time = visit
            .arrival
            .or(first_opening)
            .or(visit.departure)
            .unwrap_or(visit.time);
    }
}

pub fn is_timed(visit: &Visit) -> bool {
    !matches!(
        visit.time_source,
        TimeSource::Interpolated | TimeSource::Planned
    )
}

/// Gives a time to every visit that has none of its own.
pub fn place_visits(visits: &mut [Visit], start: Instant) {
    if visits.iter().all(is_timed) {
        return;
    }
    let of_day = |time: Instant| time.seconds_since(start);
    let mut stops = Vec::new();
    for visit in visits.iter() {
        stops.push(Timepoint {
            came_s: is_timed(visit).then(|| of_day(visit.time)),
            left_s: is_timed(visit).then(|| of_day(visit.leaves())),
            planned_s: visit.scheduled.map(of_day),
        });
    }
    let mut source = TimeSource::Interpolated;
    let mut times_s = place_untimed(&stops);
    if times_s.is_none() {
        source = TimeSource::Planned;
        for stop in &mut stops {
            stop.came_s = stop.planned_s;
        }
        times_s = place_untimed(&stops);
    }
    for (index, visit) in visits.iter_mut().enumerate() {
        if !is_timed(visit) {
            let time_s = times_s
                .as_ref()
                .map_or(NOON_S + index as f64, |times_s| times_s[index]);
            visit.time = start.plus_seconds(time_s.round());
            visit.time_source = source;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bus_keeps_the_timetables_proportions_between_timed_stops_and_its_delay_beyond() {
        let mut stops = [0.0, 100.0, 200.0, 500.0, 560.0].map(|planned_s| Timepoint {
            planned_s: Some(planned_s),
            ..Timepoint::default()
        });
        assert_eq!(place_untimed(&stops), None);
        stops[1].came_s = Some(130.0);
        stops[1].left_s = Some(150.0);
        stops[3].came_s = Some(950.0);
        assert_eq!(
            place_untimed(&stops).unwrap(),
            [30.0, 130.0, 350.0, 950.0, 1_010.0]
        );
    }
}
