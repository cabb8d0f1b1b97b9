//! Finds the trips in logged visits that name no planned trip: a bus's whole day, a duty, or a trip
//! under the vendor's own number.

use super::{
    chains::{self, Chain, Costs, Sighting},
    choice::{self, Candidate, Earliness, Found},
    patterns::DayPlan,
    turns::{self, Turns},
};
use crate::{
    matching::{
        Setting, checks::unplanned::IdleVisits, draft::Draft, ledger::Ledger, taps::TapTimes,
    },
    model::{day::*, notice::Code, results::Relationship},
};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// What a chain gains for each visit that it explains.
const VISIT_GAIN: f64 = 3.0;
/// For a log that lists the stops that buses pass, a planned stop with no visit is a surprise.
const COSTS: Costs = Costs {
    missed_stop: 1.0,
    missed_end_stop: 1.0,
    stray_sighting: 1.0,
    other_route: 2.0,
    seconds_a_point: 120.0,
    long_pause: 5.0,
    boardings_only: false,
    streets: None,
};
/// For a log of halts only, it is usual.
const MISSED_HALT_COST: f64 = 0.15;
/// If one chain explains this share of the visits, they are one trip and are not cut.
const ONE_TRIP_SHARE: f64 = 0.8;
/// A trip's own id is believed as long as one chain explains this share.
const NAMED_TRIP_SHARE: f64 = 0.5;

/// Drafts that have their planned run, or state which trip they are, pass through.
pub fn find(
    drafts: Vec<Draft>,
    taps: &TapTimes,
    setting: &Setting,
    ledger: &mut Ledger,
) -> (Vec<Draft>, IdleVisits) {
    let mut idle = IdleVisits::default();
    let is_settled = |draft: &Draft| {
        let is_stated_extra = matches!(
            draft.trip.relationship,
            Some(Relationship::Added | Relationship::Unscheduled)
        );
        draft.run.is_some() || draft.trip.planned_id.is_some() || draft.tracked || is_stated_extra
    };
    let (mut settled, open): (Vec<_>, Vec<_>) = drafts.into_iter().partition(is_settled);
    if open.is_empty() {
        return (settled, idle);
    }
    let plan = DayPlan::new(setting);
    let sightings: Vec<_> = open
        .par_iter()
        .map(|draft| sightings_of(&draft.trip.visits, setting))
        .collect();
    let candidates_of = |(draft, sightings): (&Draft, &Vec<Sighting>)| {
        candidates(draft, sightings, &plan, taps, setting)
    };
    let candidates: Vec<_> = open.par_iter().zip(&sightings).map(candidates_of).collect();
    let taken: FxHashSet<_> = settled.iter().filter_map(|draft| draft.run).collect();
    let found = choice::choose(&candidates, &plan, &taken);
    let cutter = Cutter {
        turns: Turns::new(&open, setting.reference),
        plan: &plan,
        taps,
        setting,
    };
    for ((draft, sightings), found) in open.into_iter().zip(&sightings).zip(found) {
        for piece in cutter.cut(draft, sightings, &found) {
            if piece.run.is_some() || cutter.is_in_service(&piece) {
                settled.push(piece);
            } else {
                let stops = piece.trip.visits.len();
                idle.count += stops;
                idle.first.get_or_insert(piece.trip.source);
                let cause = format!("a run over {stops} stops is no planned trip and no added one");
                // Counted riders are lost with it, which deserves a warning.
                let has_counts = piece
                    .trip
                    .visits
                    .iter()
                    .any(|visit| visit.counted_on.max(visit.counted_off) > Some(0));
                let code = if has_counts {
                    Code::UnmatchedRow
                } else {
                    Code::OutOfService
                };
                ledger.leave_out(code, piece.trip.source, piece.rows, cause);
            }
        }
    }
    (settled, idle)
}

fn sightings_of(visits: &[Visit], setting: &Setting) -> Vec<Sighting> {
    let reference = setting.reference;
    let mut sightings = Vec::new();
    for (source, visit) in visits.iter().enumerate() {
        let route = visit
            .logged_route
            .and_then(|route| reference.routes.find(route));
        for &pole in reference.stops.poles(visit.stop) {
            sightings.push(Sighting {
                pole,
                source,
                came: visit.time,
                left: visit.leaves(),
                // A log's own planned time names the trip, however late the bus is.
                due: visit.scheduled.unwrap_or(visit.leaves()),
                gain: VISIT_GAIN,
                route,
                ..Sighting::default()
            });
        }
    }
    sightings
}

fn share_explained(chain: &Chain, draft: &Draft) -> f64 {
    chain.matches.len() as f64 / draft.trip.visits.len() as f64
}

fn candidates(
    draft: &Draft,
    sightings: &[Sighting],
    plan: &DayPlan,
    taps: &TapTimes,
    setting: &Setting,
) -> Vec<Candidate> {
    let missed_stop = if draft.omits_passes {
        MISSED_HALT_COST
    } else {
        COSTS.missed_stop
    };
    let mut chains = chains::find(
        sightings,
        setting.reference.patterns(),
        &Costs {
            missed_stop,
            ..COSTS
        },
    );
    chains.retain(|chain| chain.matches.len() > 1);
    let is_one_trip = chains
        .iter()
        .any(|chain| share_explained(chain, draft) >= ONE_TRIP_SHARE);
    if draft.numbered || (is_one_trip && draft.trip.logged_id.is_some()) {
        chains.retain(|chain| share_explained(chain, draft) > NAMED_TRIP_SHARE);
    }
    let mut candidates = Vec::new();
    for chain in chains {
        let span =
            sightings[chain.first().sighting].source..=sightings[chain.last().sighting].source;
        let shows_riders = may_have_riders(&draft.trip, &draft.trip.visits[span], taps);
        candidates.push(Candidate::new(
            chain,
            sightings,
            shows_riders,
            plan,
            Earliness::BY_BUS_CLOCK,
        ));
    }
    candidates
}

/// By counts, taps or doors. Where the bus has none of these, nothing says that it ran empty.
fn may_have_riders(trip: &Trip, visits: &[Visit], taps: &TapTimes) -> bool {
    let (Some(first), Some(last)) = (visits.first(), visits.last()) else {
        return false;
    };
    let is_counted = visits
        .iter()
        .any(|visit| visit.counted_on.max(visit.counted_off) > Some(0));
    if is_counted || taps.during(trip.vehicle, first.leaves(), last.time) {
        return true;
    }
    let has_doors = |visit: &Visit| [visit.entry, visit.exit, visit.doors] != [DoorLog::Silent; 3];
    if visits.iter().any(has_doors) {
        // One opening may be the driver's, or belong to the trip before or after.
        return visits
            .iter()
            .filter(|visit| visit.any_door_opened())
            .count()
            > 1;
    }
    !taps.has_any(trip.vehicle)
}

struct Cutter<'a> {
    turns: Turns<'a>,
    plan: &'a DayPlan<'a>,
    taps: &'a TapTimes,
    setting: &'a Setting<'a>,
}

impl Cutter<'_> {
    /// The found trips, and the runs that are left between them.
    fn cut(&self, mut draft: Draft, sightings: &[Sighting], found: &[Found]) -> Vec<Draft> {
        let is_named = draft.trip.logged_id.is_some();
        for own in found.iter().flat_map(|found| &found.chain.matches) {
            let sighting = &sightings[own.sighting];
            draft.trip.visits[sighting.source].stop = sighting.pole;
        }
        let is_whole = match found {
            [] => draft.numbered || (is_named && !turns::is_a_duty(&draft.trip.visits)),
            [only] => {
                draft.numbered
                    || (is_named && share_explained(only.chain, &draft) > NAMED_TRIP_SHARE)
            }
            _ => false,
        };
        if is_whole {
            if let [only] = found {
                self.describe(&mut draft, only);
            }
            return vec![draft];
        }
        let source = |own: chains::Match| sightings[own.sighting].source;
        let mut rest = std::mem::take(&mut draft.trip.visits);
        let mut pieces = Vec::new();
        // From the last trip back, since each takes the end of what is left.
        for (index, own) in found.iter().enumerate().rev() {
            let after = rest.split_off((source(own.chain.last()) + 1).min(rest.len()));
            pieces.extend(
                self.turns
                    .cut(after)
                    .into_iter()
                    .map(|visits| piece_of(&draft, visits)),
            );
            let first = source(own.chain.first()).min(rest.len());
            let mut visits = rest.split_off(first);
            let before = index.checked_sub(1).map(|index| found[index].chain);
            if let Some(before) =
                before.filter(|before| source(before.last()) >= first && !visits.is_empty())
            {
                let start = turns::split_off_start(&mut visits[0]);
                let mut end = std::mem::replace(&mut visits[0], start);
                if source(before.last()) == first {
                    end.stop = sightings[before.last().sighting].pole;
                }
                rest.push(end);
            }
            if !visits.is_empty() {
                let mut piece = piece_of(&draft, visits);
                self.describe(&mut piece, own);
                pieces.push(piece);
            }
        }
        pieces.extend(
            self.turns
                .cut(rest)
                .into_iter()
                .map(|visits| piece_of(&draft, visits)),
        );
        pieces
    }

    fn describe(&self, draft: &mut Draft, found: &Found) {
        let pattern = &self.setting.reference.patterns().list[found.chain.pattern];
        draft.run = found
            .departure
            .map(|departure| self.plan.departures[departure].run);
        draft.trip.route = pattern.route;
        draft.trip.direction = pattern.direction.or(draft.trip.direction);
    }

    /// For a run that is no planned trip.
    fn is_in_service(&self, draft: &Draft) -> bool {
        let trip = &draft.trip;
        let is_as_logged = trip.logged_id.is_some() && !draft.was_cut;
        if is_as_logged && (draft.numbered || !self.setting.reference.has_trips()) {
            return true;
        }
        // With a trip id of its own, only doors that stay shut throughout speak against it.
        let stays_shut = trip.visits.iter().all(|visit| !visit.any_door_opened())
            && trip
                .visits
                .iter()
                .any(|visit| [visit.exit, visit.doors].contains(&DoorLog::Shut));
        (is_as_logged && !stays_shut)
            || (trip.visits.len() > 1 && may_have_riders(trip, &trip.visits, self.taps))
    }
}

/// `visits` is not empty.
fn piece_of(whole: &Draft, visits: Vec<Visit>) -> Draft {
    let middle = &visits[visits.len() / 2];
    let trip = Trip {
        id: whole.trip.id,
        logged_id: whole.trip.logged_id,
        route: middle.logged_route.unwrap_or(whole.trip.route),
        direction: whole.trip.direction,
        vehicle: whole.trip.vehicle,
        driver: middle.logged_driver.or(whole.trip.driver),
        source: visits[0].source.unwrap_or(whole.trip.source),
        visits,
        ..Trip::default()
    };
    Draft {
        rows: trip.visits.iter().map(|visit| visit.rows as usize).sum(),
        omits_passes: whole.omits_passes,
        was_cut: true,
        trip,
        ..Draft::default()
    }
}
