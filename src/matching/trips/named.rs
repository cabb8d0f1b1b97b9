//! Trips that the log names by the timetable's ids, and whether to believe it.

use super::{
    align::align,
    assignment::{self, Bid},
    choice::Earliness,
    timing,
};
use crate::{
    fit::moments::median_of,
    matching::{Setting, draft::Draft, ledger::Ledger},
    model::{
        ids::TripId,
        limits,
        time::HOUR_S,
        timetable::{PlannedRun, PlannedTrip},
    },
};
use std::collections::BTreeMap;

/// Trips whose ids are the timetable's run within this of the day's usual delay.
const USUAL_SPREAD_S: f64 = HOUR_S / 2.0;
/// The most that the delay of a repeated trip's run may cost: about an hour late.
const HIGHEST_COST: f64 = 45.0;

/// How a logged trip compares with the planned trip of its id.
#[derive(Clone, Copy)]
struct Comparison {
    fits_stops: bool,
    /// Against the times in `stop_times.txt`.
    delay_s: Option<f64>,
}

/// Gives each draft that names a planned trip its run. A vendor's own numbers may be ids of the
/// timetable by chance, so ids count only if most of the day's fit, and each only if its stops do.
pub fn join(drafts: &mut [Draft], setting: &Setting, ledger: &mut Ledger) {
    let reference = setting.reference;
    let mut compared = Vec::new();
    for (index, draft) in drafts
        .iter_mut()
        .enumerate()
        .filter(|(_, draft)| draft.run.is_none())
    {
        let trip = &mut draft.trip;
        let stated = trip
            .planned_id
            .filter(|_| draft.names_plan && !reference.has_trips());
        let joined = trip
            .planned_id
            .and_then(|id| ledger.join("trip", id, &reference.trips, trip.source));
        trip.planned_id = stated;
        trip.plan_is_named = stated.is_some();
        if let Some(id) = joined {
            compared.push((
                index,
                id,
                compare(draft, &reference.timetable.trips[&id], setting),
            ));
        }
    }
    let is_repeated = |id: &TripId| !reference.timetable.trips[id].repeats_s.is_empty();
    let once = || {
        compared
            .iter()
            .filter(|(_, id, _)| !is_repeated(id))
            .map(|(.., comparison)| comparison)
    };
    let usual_s = median_of(once().filter_map(|own| own.delay_s)).unwrap_or(0.0);
    let is_believable = |own: &&Comparison| {
        own.fits_stops
            && own
                .delay_s
                .is_none_or(|delay_s| (delay_s - usual_s).abs() <= USUAL_SPREAD_S)
    };
    let are_timetables = 2 * once().filter(is_believable).count() >= once().count();
    if !are_timetables {
        tracing::info!(
            "{}: most of the log's trip ids do not fit the planned trips of the same ids, so trips are found by their stops and times",
            setting.date
        );
    }
    let mut repeated: BTreeMap<TripId, Vec<(usize, f64)>> = BTreeMap::new();
    for &(index, id, comparison) in &compared {
        if !(drafts[index].names_plan || (are_timetables && comparison.fits_stops)) {
            continue;
        }
        drafts[index].trip.planned_id = Some(id);
        drafts[index].trip.plan_is_named = true;
        if !is_repeated(&id) {
            drafts[index].run = Some(PlannedRun {
                trip: id,
                shift_s: 0,
            });
        } else if let Some(delay_s) = comparison.delay_s {
            let starts = drafts[index]
                .run_starts
                .zip(reference.timetable.trips[&id].start_s());
            let stated_s = starts
                .map(|(own, planned_s)| own.seconds_since(setting.start) - f64::from(planned_s));
            repeated
                .entry(id)
                .or_default()
                .push((index, stated_s.unwrap_or(delay_s)));
        }
    }
    for (id, logged) in repeated {
        share_out(&reference.timetable.trips[&id].runs(id), &logged, drafts);
    }
}

fn compare(draft: &Draft, planned: &PlannedTrip, setting: &Setting) -> Comparison {
    let visits = &draft.trip.visits;
    if visits.len().max(planned.stops.len()) > limits::STOPS_IN_TRIP {
        return Comparison {
            fits_stops: visits.len() <= planned.stops.len(),
            delay_s: None,
        };
    }
    let names = &setting.reference.stops;
    let pairs = align(visits, &planned.stops, names);
    let mut delays_s = Vec::new();
    for pair in pairs
        .iter()
        .filter(|pair| timing::is_timed(&visits[pair.visit]))
    {
        let left_s = visits[pair.visit].leaves().seconds_since(setting.start);
        delays_s.extend(
            planned.stops[pair.stop]
                .departure_s
                .map(|planned_s| left_s - f64::from(planned_s)),
        );
    }
    // A stop that the timetable does not know is no evidence against the trip, and nor is a repeat.
    let places = visits.chunk_by(|a, b| a.stop == b.stop);
    let known = places
        .filter(|same| !names.poles(same[0].stop).is_empty())
        .count();
    Comparison {
        fits_stops: planned.stops.is_empty() || 3 * pairs.len() >= 2 * known,
        delay_s: median_of(delays_s),
    }
}

/// Gives each of the drafts that name one repeated trip the run that its times fit.
fn share_out(runs: &[PlannedRun], logged: &[(usize, f64)], drafts: &mut [Draft]) {
    let mut bids = Vec::new();
    for &(_, delay_s) in logged {
        let bid = |(trip, run): (usize, &PlannedRun)| {
            let cost = Earliness::BY_BUS_CLOCK.cost(delay_s - f64::from(run.shift_s));
            Bid {
                trip,
                gain: HIGHEST_COST - cost,
            }
        };
        bids.push(
            runs.iter()
                .enumerate()
                .map(bid)
                .filter(|bid| bid.gain > 0.0)
                .collect::<Vec<_>>(),
        );
    }
    for (own, won) in assignment::solve(&bids, runs.len()).into_iter().enumerate() {
        drafts[logged[own].0].run = won.map(|won| runs[bids[own][won].trip]);
    }
}
