//! Trips that were under way when a log was cut into days.

use super::Dated;
use crate::model::{
    ids::TripId,
    records::StopEvent,
    time::{HOUR_S, Instant, ServiceDate},
};
use rustc_hash::FxHashSet;

/// The longest silence within a trip that still lets it be followed across the cut.
pub const GAP_S: f64 = 900.0;

/// Books to the day before each trip that is first seen just after the `cut`,
/// and already past its first stop.
pub fn rebook(days: &mut Dated, cut: impl Fn(ServiceDate) -> Instant) {
    let trip = |event: &StopEvent| (event.trip_id, event.vehicle_id);
    for date in days.0.keys().copied().collect::<Vec<_>>() {
        let cut = cut(date);
        let events = &mut days.0.entry(date).or_default().events;
        let since_s = |event: &StopEvent| event.time.seconds_since(cut);
        let mut tails: FxHashSet<_> = events
            .iter()
            .filter(|event| event.trip_id != TripId::default())
            .filter(|event| (0.0..GAP_S).contains(&since_s(event)))
            .map(trip)
            .collect();
        if tails.is_empty() {
            continue;
        }
        // The same trip may set out again that night.
        let is_early = |event: &StopEvent| since_s(event) < 12.0 * HOUR_S;
        let others = events
            .iter()
            .filter(|event| !(is_early(event) && tails.contains(&trip(event))));
        let first_stop = others
            .filter_map(|event| event.stop_sequence)
            .min()
            .unwrap_or(1);
        for event in events.iter().filter(|event| is_early(event)) {
            if since_s(event) < 0.0
                || event
                    .stop_sequence
                    .is_none_or(|sequence| sequence <= first_stop)
            {
                tails.remove(&trip(event));
            }
        }
        let moved: Vec<_> = events
            .extract_if(.., |event| is_early(event) && tails.contains(&trip(event)))
            .collect();
        if events.is_empty() {
            days.0.remove(&date);
        }
        if !moved.is_empty() {
            days.0
                .entry(date.plus_days(-1))
                .or_default()
                .events
                .extend(moved);
        }
    }
}
