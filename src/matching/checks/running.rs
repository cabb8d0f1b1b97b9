//! Whether the day's trips can be what the buses really ran.

use crate::{
    fit::moments::median_of,
    matching::{ledger::Ledger, trips::timing::is_timed},
    model::{books::Entry, day::*, notice::Code, time::Instant},
};

/// A trip this far from its timetable is more than late.
const FAR_S: f64 = 1_800.0;
/// Half a day is no delay, so even one such trip has a wrong date.
const WRONG_DATE_S: f64 = 12.0 * 3_600.0;
/// Logs let one trip's end overlap the next one's start, but not by this long and half a trip.
const LONGEST_OVERLAP_S: f64 = 120.0;

pub fn check_delays(trips: &[Trip], ledger: &mut Ledger) {
    let mut planned = 0;
    let mut far = 0;
    let mut on_wrong_date = 0;
    for trip in trips {
        let timed = trip.visits.iter().filter(|visit| is_timed(visit));
        let Some(delay_s) = median_of(
            timed.filter_map(|visit| Some(visit.leaves().seconds_since(visit.scheduled?))),
        ) else {
            continue;
        };
        planned += 1;
        if delay_s.abs() > FAR_S {
            far += 1;
            on_wrong_date += usize::from(delay_s.abs() > WRONG_DATE_S);
            let side = if delay_s > 0.0 { "behind" } else { "ahead of" };
            let minutes = (delay_s.abs() / 60.0).round() as u32;
            let cause = format!(
                "trip {} runs {} h {:02} min {side} its timetable",
                trip.id,
                minutes / 60,
                minutes % 60
            );
            ledger.note(Code::FarFromTimetable, trip.source, cause);
        }
    }
    ledger.enter(Entry::TripsFarFromPlan, far, planned);
    ledger.enter(Entry::TripsOnWrongDate, on_wrong_date, planned);
}

/// From leaving the first logged stop to reaching the last, or to handing over to another bus.
fn under_way(trip: &Trip) -> Option<(Instant, Instant)> {
    let mut logged = trip.visits.iter().filter(|visit| is_timed(visit));
    let from = logged.next()?.leaves();
    let to = logged.next_back()?.time;
    Some((from, trip.relief.map_or(to, |relief| relief.from.min(to))))
}

/// `trips` are by vehicle and time.
pub fn check_overlaps(trips: &[Trip], ledger: &mut Ledger) {
    let mut overlapping = 0;
    for pair in trips
        .windows(2)
        .filter(|pair| pair[0].vehicle.is_some() && pair[0].vehicle == pair[1].vehicle)
    {
        let Some(((from, to), (next_from, next_to))) = under_way(&pair[0]).zip(under_way(&pair[1]))
        else {
            continue;
        };
        let overlap_s = to.min(next_to).seconds_since(from.max(next_from));
        let shorter_s = to.seconds_since(from).min(next_to.seconds_since(next_from));
        if overlap_s > LONGEST_OVERLAP_S.max(shorter_s / 2.0) {
            overlapping += 1;
            let cause = format!(
                "{} runs trips {} and {} at once",
                pair[0].bus_name(),
                pair[0].id,
                pair[1].id
            );
            ledger.note(Code::TwoTripsAtOnce, pair[1].source, cause);
        }
    }
    ledger.enter(Entry::TripsOverlapping, overlapping, trips.len());
}
