//! Completes logged trips from the timetable: positions, planned times, and stops that the log lacks.

use crate::matching::{Draft, ledger::Ledger};
use crate::model::{day::*, ids::*, limits, notice::Code, time::Instant, timetable::*};
use rustc_hash::FxHashSet;

/// Between two stops, where nothing says better.
const USUAL_LINK_S: f64 = 75.0;

/// The timetable, indexed for joining.
#[derive(Default)]
pub struct Reference {
    pub timetable: Timetable,
    stops: Joiner<StopId>,
    trips: Joiner<TripId>,
}

impl Reference {
    pub fn new(timetable: Timetable) -> Self {
        Self {
            stops: Joiner::new(timetable.stops.keys().copied()),
            trips: Joiner::new(timetable.trips.keys().copied()),
            timetable,
        }
    }

    /// Whether `named`, an id or a name from another file, can mean the stop.
    pub fn means(&self, named: StopId, stop: StopId) -> bool {
        let name = || self.timetable.stops.get(&stop)?.stop_name.as_deref();
        as_number(named.as_str()) == as_number(stop.as_str())
            || name().is_some_and(|name| crate::model::text::fold(name) == named.as_str())
    }
}

/// Returns the trips by vehicle and time.
pub fn complete(
    mut drafts: Vec<Draft>,
    start: Instant,
    logs_passes: bool,
    reference: &Reference,
    ledger: &mut Ledger,
) -> Vec<Trip> {
    let mut unknown_stops = FxHashSet::default();
    for Draft {
        trip, names_plan, ..
    } in &mut drafts
    {
        set_times(trip, start, ledger);
        for visit in trip
            .visits
            .iter_mut()
            .filter(|visit| visit.stop != StopId::default())
        {
            let place = visit.source.unwrap_or(trip.source);
            match ledger.join("stop", visit.stop, &reference.stops, place) {
                Some(stop) => visit.stop = stop,
                None if reference.timetable.stops.is_empty()
                    || !unknown_stops.insert(visit.stop) => {}
                None => ledger.note(
                    Code::UnknownStop,
                    place,
                    format!(
                        "stop {} is not in the timetable or the stops table",
                        visit.stop
                    ),
                ),
            }
        }
        let named = trip
            .planned_id
            .filter(|_| *names_plan && reference.timetable.trips.is_empty());
        trip.planned_id = trip
            .planned_id
            .and_then(|id| ledger.join("trip", id, &reference.trips, trip.source))
            .or(named);
        if trip.planned_id.is_none() && !reference.timetable.trips.is_empty() {
            ledger.note(
                Code::UnknownTrip,
                trip.source,
                format!("trip {} is not in the timetable", trip.id),
            );
        }
    }
    // Visit records have no row for a pass, so their habit shows in whether most trips are whole.
    let lengths =
        drafts
            .iter()
            .filter(|draft| draft.numbered)
            .filter_map(|Draft { trip, .. }| {
                Some((
                    trip.visits.len(),
                    reference
                        .timetable
                        .trips
                        .get(&trip.planned_id?)?
                        .stops
                        .len(),
                ))
            });
    let lists_passes = lengths
        .map(|(logged, planned)| if logged >= planned { 1 } else { -1 })
        .sum::<i64>()
        > 0;
    drafts.sort_by_key(|draft| (draft.trip.vehicle, draft.trip.start(), draft.trip.id));
    let spans: Vec<_> = drafts
        .iter()
        .map(|Draft { trip, .. }| {
            (
                trip.vehicle,
                trip.start(),
                trip.end(),
                trip.visits[0].stop,
                trip.visits[trip.visits.len() - 1].stop,
            )
        })
        .collect();
    let position = |stop| {
        reference
            .timetable
            .stops
            .get(&stop)
            .and_then(Stop::position)
    };
    let together = |a: StopId, b: StopId| {
        a == b
            || position(a)
                .zip(position(b))
                .is_some_and(|(a, b)| a.distance_m(b) < 200.0)
    };
    for (index, draft) in drafts.iter_mut().enumerate() {
        let own = spans[index];
        let neighbour = |other: usize| {
            spans
                .get(other)
                .filter(|span| own.0.is_some() && span.0 == own.0)
        };
        // A bus that turns round on the spot had no time to run the rest of its trip.
        let free_before_s = neighbour(index.wrapping_sub(1)).map_or(f64::MAX, |b| {
            if together(b.4, own.3) {
                0.0
            } else {
                own.1.seconds_since(b.2)
            }
        });
        let free_after_s = neighbour(index + 1).map_or(f64::MAX, |a| {
            if together(a.3, own.4) {
                0.0
            } else {
                a.1.seconds_since(own.2)
            }
        });
        let logged = draft.trip.visits.len();
        if let Some(planned) = draft
            .trip
            .planned_id
            .and_then(|id| reference.timetable.trips.get(&id))
        {
            let aligned = align(&mut draft.trip, planned, start);
            let logs_passes = if draft.numbered {
                lists_passes
            } else {
                logs_passes
            };
            if aligned.len() * 5 >= logged * 4 && planned.stops.len() <= limits::STOPS_IN_TRIP {
                fill(
                    &mut draft.trip,
                    planned,
                    &aligned,
                    start,
                    logs_passes,
                    [free_before_s, free_after_s],
                    ledger,
                );
            }
        }
        number(draft, logged);
        draft
            .trip
            .visits
            .iter_mut()
            .for_each(|visit| visit.position = position(visit.stop));
    }
    drafts.into_iter().map(|draft| draft.trip).collect()
}

/// Gives every visit a time, and drops departures that precede their arrival.
fn set_times(trip: &mut Trip, start: Instant, ledger: &mut Ledger) {
    let mut previous = None;
    let logged = |visit: &Visit| {
        let opens = [visit.entry, visit.exit, visit.doors]
            .into_iter()
            .filter_map(|door| Some(door.opening()?.open));
        visit
            .arrival
            .or(opens.min())
            .or(visit.departure)
            .or(Some(visit.time).filter(|&time| time != Instant::default()))
    };
    let first = trip.visits.iter().find_map(logged);
    if first.is_none() && trip.visits.iter().all(|visit| visit.scheduled.is_none()) {
        ledger.note(
            Code::UntimedTrip,
            trip.source,
            format!("trip {} has no times", trip.id),
        );
    }
    for visit in &mut trip.visits {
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
        let guess = || {
            previous
                .map(|p: Instant| p.plus_seconds(1.0))
                .or(first)
                .or(visit.scheduled)
                .unwrap_or(start.plus_seconds(43_200.0))
        };
        visit.time = logged(visit)
            .or(visit.scheduled.filter(|_| first.is_none()))
            .unwrap_or_else(guess);
        previous = Some(visit.leaves());
    }
}

/// Copies what the timetable knows, and returns (visit, planned stop) for the visits found in it.
fn align(trip: &mut Trip, planned: &PlannedTrip, start: Instant) -> Vec<(usize, usize)> {
    if trip.route == RouteId::default() {
        trip.route = planned.route;
    }
    trip.direction = trip.direction.or(planned.direction);
    let (mut aligned, mut from) = (Vec::new(), 0);
    for (index, visit) in trip.visits.iter_mut().enumerate() {
        let (rest, unnamed) = (&planned.stops[from..], visit.stop == StopId::default());
        let by_number = rest.iter().position(|p| {
            Some(p.sequence) == visit.source_sequence && (unnamed || p.stop == visit.stop)
        });
        let Some(step) = by_number.or_else(|| rest.iter().position(|p| p.stop == visit.stop))
        else {
            continue;
        };
        apply(visit, &rest[step], start);
        aligned.push((index, from + step));
        from += step + 1;
    }
    aligned
}

fn apply(visit: &mut Visit, planned: &PlannedStop, start: Instant) {
    visit.stop = planned.stop;
    visit.planned_sequence = Some(planned.sequence);
    visit.scheduled = visit
        .scheduled
        .or(planned.departure_s.map(|s| start.plus_seconds(s.into())));
    visit.no_drop_off = planned.no_drop_off;
}

/// Adds the planned stops that the log lacks. Those before and after it are added only if the bus had time for them.
fn fill(
    trip: &mut Trip,
    planned: &PlannedTrip,
    aligned: &[(usize, usize)],
    start: Instant,
    logs_passes: bool,
    free_s: [f64; 2],
    ledger: &mut Ledger,
) {
    let (Some(&first), Some(&last)) = (aligned.first(), aligned.last()) else {
        return;
    };
    if aligned.len() == planned.stops.len() {
        return;
    }
    let between_s = |from: usize, to: usize| match (
        planned.stops[from].departure_s,
        planned.stops[to].departure_s,
    ) {
        (Some(from), Some(to)) => f64::from(to) - f64::from(from),
        _ => (to as f64 - from as f64) * USUAL_LINK_S,
    };
    let unlogged = |index: usize, time, passed| {
        let mut visit = Visit {
            time,
            passed,
            ..Visit::default()
        };
        apply(&mut visit, &planned.stops[index], start);
        visit
    };
    let (logged, end) = (std::mem::take(&mut trip.visits), planned.stops.len() - 1);
    let (lacks_head, lacks_tail) = (
        first.0 == 0 && first.1 > 0,
        last.0 + 1 == logged.len() && last.1 < end,
    );
    let add_head = lacks_head && free_s[0] >= between_s(0, first.1) * 0.7 + 1.0;
    let add_tail = lacks_tail && free_s[1] >= between_s(last.1, end) * 0.7 + 1.0;
    let mut visits = Vec::new();
    if add_head {
        visits.extend(
            (0..first.1)
                .map(|i| unlogged(i, logged[0].time.plus_seconds(between_s(first.1, i)), false)),
        );
    }
    for (index, visit) in logged.iter().enumerate() {
        visits.push(visit.clone());
        // A logged stop that the timetable lacks may stand in for a planned one, so only direct gaps are filled.
        if let Some(pair) = aligned
            .windows(2)
            .find(|pair| pair[0].0 == index && pair[1].0 == index + 1)
        {
            let (from, to, link_s) = (
                pair[0].1,
                pair[1].1,
                logged[index + 1].time.seconds_since(visit.leaves()),
            );
            let time = |i: usize| {
                visit
                    .leaves()
                    .plus_seconds(link_s * (i - from) as f64 / (to - from) as f64)
            };
            visits.extend((from + 1..to).map(|i| unlogged(i, time(i), !logs_passes)));
        }
    }
    if add_tail {
        let leaves = logged[last.0].leaves();
        visits.extend(
            (last.1 + 1..=end)
                .map(|i| unlogged(i, leaves.plus_seconds(between_s(last.1, i)), false)),
        );
    }
    let lost = visits
        .iter()
        .filter(|visit| visit.source.is_none() && !visit.passed)
        .count();
    if lost > 0 {
        ledger.note(
            Code::PartialTrip,
            trip.source,
            format!("the log lacks {lost} of the stops of trip {}", trip.id),
        );
    }
    if lacks_head != add_head || lacks_tail != add_tail {
        ledger.note(
            Code::ShortTurn,
            trip.source,
            format!("trip {} ran only part of its planned way", trip.id),
        );
    }
    trip.visits = visits;
}

/// Counts from 1. Where the source counts in ones, its gaps are kept, so that a lost row shifts no other.
fn number(draft: &mut Draft, logged: usize) {
    let visits = &mut draft.trip.visits;
    let numbers: Option<Vec<u32>> = visits.iter().map(|visit| visit.source_sequence).collect();
    let numbers = numbers.filter(|n| visits.len() == logged && n.is_sorted_by(|a, b| a < b));
    let kept =
        numbers.filter(|n| draft.numbered || n.windows(2).any(|pair| pair[1] == pair[0] + 1));
    for (index, visit) in visits.iter_mut().enumerate() {
        visit.sequence = match &kept {
            Some(numbers) if draft.numbered && numbers[0] > 0 => numbers[index],
            Some(numbers) => numbers[index] - numbers[0] + 1,
            None => index as u32 + 1,
        };
    }
}
